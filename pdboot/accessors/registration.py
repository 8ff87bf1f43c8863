"""The accessor of each host, and attaching it as ``.boot``."""

import importlib.abc
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn, overload

import pandas as pd
import xarray as xr
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from pdboot._warnings import warn
from pdboot.accessors.frames import FrameHost, from_groupby
from pdboot.accessors.grids import GridHost
from pdboot.accessors.host import Host
from pdboot.accessors.request import Draw, Request
from pdboot.accessors.signatures.base import Accessor
from pdboot.accessors.signatures.reduce_columns import ReduceColumns
from pdboot.accessors.signatures.reduce_dimension import ReduceDimension
from pdboot.accessors.signatures.relate_columns import RelateColumns
from pdboot.accessors.signatures.relate_values import RelateValues
from pdboot.results.replicates import Replicates

if TYPE_CHECKING:
    import dask.dataframe as dd

_DASK = "dask.dataframe"


class _OfPandas(Accessor):
    __slots__ = ()

    @property
    def _host(self) -> Host:
        grouped = isinstance(self._data, DataFrameGroupBy | SeriesGroupBy)
        return from_groupby(self._data) if grouped else FrameHost(self._data)


class _OfXarray(Accessor):
    __slots__ = ()

    @property
    def _host(self) -> Host:
        return GridHost(self._data)


class _OfDask(Accessor):
    __slots__ = ()

    @property
    def _host(self) -> NoReturn:
        from pdboot.accessors import partitions

        raise partitions.refusal("This method")

    @property
    def _ddof(self) -> int:
        return FrameHost.ddof

    def _analyse(self, request: Request) -> Any:
        from pdboot.accessors import partitions

        return partitions.analyse(self._data, self._design, request)

    def _ols(self, y: Any, x: Any, by: Any, draw: Draw) -> Replicates:
        from pdboot.accessors import partitioned_regression

        return partitioned_regression.ols(self._data, self._design, y, x, by, draw)


class DataFrameBoot(_OfPandas, ReduceColumns, RelateColumns):
    """``.boot`` of a DataFrame or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class SeriesBoot(_OfPandas, ReduceDimension, RelateValues):
    """``.boot`` of a Series or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class DataArrayBoot(_OfXarray, ReduceDimension, RelateValues):
    """``.boot`` of a DataArray: a design's verbs, and then a statistic along one dimension."""

    __slots__ = ()


class DatasetBoot(_OfXarray, ReduceDimension, RelateColumns):
    """``.boot`` of a Dataset: a design's verbs, and then a statistic along one dimension."""

    __slots__ = ()


class DaskDataFrameBoot(_OfDask, DataFrameBoot):
    """``.boot`` of a dask DataFrame, for the statistics that are made of sums."""

    __slots__ = ()


class DaskSeriesBoot(_OfDask, SeriesBoot):
    """``.boot`` of a dask Series, for the statistics that are made of sums."""

    __slots__ = ()


_ACCESSORS: dict[type, type[Accessor]] = {
    pd.DataFrame: DataFrameBoot,
    DataFrameGroupBy: DataFrameBoot,
    pd.Series: SeriesBoot,
    SeriesGroupBy: SeriesBoot,
    xr.DataArray: DataArrayBoot,
    xr.Dataset: DatasetBoot,
}


@overload
def boot(obj: "pd.DataFrame | DataFrameGroupBy[Any, Any]") -> DataFrameBoot: ...
@overload
def boot(obj: "pd.Series[Any] | SeriesGroupBy[Any, Any]") -> SeriesBoot: ...
@overload
def boot(obj: xr.DataArray) -> DataArrayBoot: ...
@overload
def boot(obj: xr.Dataset) -> DatasetBoot: ...
@overload
def boot(obj: "dd.DataFrame") -> DataFrameBoot: ...
@overload
def boot(obj: "dd.Series") -> SeriesBoot: ...
def boot(obj: Any) -> Accessor:
    """Return ``obj.boot``, in a way that type checkers follow and no other package can replace.

    Parameters
    ----------
    obj : DataFrame, Series, their GroupBy, DataArray or Dataset
        A DataFrame or a Series may also be dask's.

    Returns
    -------
    The accessor.

    Examples
    --------
    >>> float(pdboot.boot(pdboot.datasets.reaction()).median("time").estimate)
    2.3
    """
    for host, accessor in _ACCESSORS.items():
        if isinstance(obj, host):
            return accessor(obj)
    raise TypeError(
        "boot() takes a DataFrame, a Series, their GroupBy, a DataArray or a Dataset, got a "
        f"{type(obj).__name__}. Wrap an array in pandas.Series or xarray.DataArray."
    )


class _Attribute:
    """``.boot`` for every host alike: pandas has no hook for a GroupBy, and nothing is cached."""

    def __init__(self, accessor: type[Accessor]) -> None:
        self.accessor, self.__doc__ = accessor, accessor.__doc__

    def __get__(self, obj: object, owner: type | None = None) -> Any:
        return self.accessor if obj is None else self.accessor(obj)


def _attach(accessors: dict[type, type[Accessor]]) -> None:
    if any(
        not getattr(getattr(host, "boot", boot), "__module__", "").startswith("pdboot")
        for host in accessors
    ):
        warn(
            "pdboot has replaced another package's .boot accessor. To use both, import the other "
            "one last, and write pdboot.boot(data) for pdboot."
        )
    for host, accessor in accessors.items():
        setattr(host, "boot", _Attribute(accessor))  # noqa: B010
    _ACCESSORS.update(accessors)


def _attach_to_dask(module: ModuleType) -> None:
    _attach({module.DataFrame: DaskDataFrameBoot, module.Series: DaskSeriesBoot})


class _DaskWatcher(importlib.abc.MetaPathFinder):
    """Attaches ``.boot`` when the user imports dask.dataframe, which is too slow to import here."""

    _searching = False

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname != _DASK or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(fullname)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_attach(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == _DASK:
                    _attach_to_dask(module)

            setattr(spec.loader, "exec_module", execute_and_attach)  # noqa: B010
        return spec


def register() -> None:
    """Give every host its ``.boot``."""
    _attach(dict(_ACCESSORS))
    if _DASK in sys.modules:
        _attach_to_dask(sys.modules[_DASK])
    else:
        sys.meta_path.insert(0, _DaskWatcher())
