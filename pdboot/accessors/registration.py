"""Attaching ``.boot`` to each host. The accessors themselves are imported on first use."""

import importlib.abc
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any, overload

import pandas as pd
import xarray as xr
from pandas.api.typing import DataFrameGroupBy, Resampler, SeriesGroupBy
from xarray.core.groupby import DataArrayGroupBy, DatasetGroupBy
from xarray.core.resample import DataArrayResample, DatasetResample

from pdboot._warnings import warn

if TYPE_CHECKING:
    import dask.dataframe as dd

    from pdboot.accessors.base import Accessor
    from pdboot.accessors.classes import DataArrayBoot, DataFrameBoot, DatasetBoot, SeriesBoot

_DASK = "dask.dataframe"
_ACCESSORS: dict[type, str] = {
    pd.DataFrame: "DataFrameBoot",
    DataFrameGroupBy: "DataFrameBoot",
    pd.Series: "SeriesBoot",
    SeriesGroupBy: "SeriesBoot",
    Resampler: "DataFrameBoot",
    **dict.fromkeys((xr.DataArray, DataArrayGroupBy, DataArrayResample), "DataArrayBoot"),
    **dict.fromkeys((xr.Dataset, DatasetGroupBy, DatasetResample), "DatasetBoot"),
}


def _accessor(name: str) -> "type[Accessor]":
    from pdboot.accessors import classes

    accessor: type[Accessor] = getattr(classes, name)
    return accessor


def _accessor_of(obj: Any, name: str) -> "Accessor":
    if isinstance(obj, Resampler):
        if hasattr(obj, "_groupby"):
            raise TypeError(
                "groupby().resample() gives each group bins of its own. For one set of bins, write "
                "groupby([key, pd.Grouper(freq=...)]).boot, or resample(...).boot with by=key."
            )
        # One class serves a DataFrame and a Series.
        name = "SeriesBoot" if isinstance(obj.obj, pd.Series) else name
    return _accessor(name)(obj)


@overload
def boot(obj: "pd.DataFrame | DataFrameGroupBy[Any, Any]") -> "DataFrameBoot": ...
@overload
def boot(obj: "pd.Series[Any] | SeriesGroupBy[Any, Any]") -> "SeriesBoot": ...
@overload
def boot(obj: xr.DataArray | DataArrayGroupBy | DataArrayResample) -> "DataArrayBoot": ...
@overload
def boot(obj: xr.Dataset | DatasetGroupBy | DatasetResample) -> "DatasetBoot": ...
@overload
def boot(obj: "Resampler[pd.DataFrame]") -> "DataFrameBoot": ...
@overload
def boot(obj: "Resampler[pd.Series[Any]]") -> "SeriesBoot": ...
@overload
def boot(obj: "dd.DataFrame") -> "DataFrameBoot": ...
@overload
def boot(obj: "dd.Series") -> "SeriesBoot": ...
def boot(obj: Any) -> "Accessor":
    """Return ``obj.boot``, in a way that type checkers follow and no other package can replace.

    Parameters
    ----------
    obj : DataFrame, Series, DataArray or Dataset
        Or what its ``groupby`` or ``resample`` returns. A DataFrame or a Series may be dask's.

    Returns
    -------
    The accessor.

    Examples
    --------
    >>> float(pdboot.boot(pdboot.datasets.reaction()).median("time").estimate)
    2.3
    """
    for host, name in _ACCESSORS.items():
        if isinstance(obj, host):
            return _accessor_of(obj, name)
    package = type(obj).__module__.partition(".")[0]
    kind = type(obj).__name__ if package == "builtins" else f"{package} {type(obj).__name__}"
    remedy = "Wrap an array in pandas.Series or xarray.DataArray."
    if hasattr(obj, "to_pandas") or package == "polars":
        remedy = "Convert it with to_pandas(), after collect() if it is lazy."
    raise TypeError(
        "boot() takes pandas' DataFrame, Series or GroupBy, or xarray's DataArray or Dataset, got "
        f"a {kind}. {remedy}"
    )


class _Attribute:
    """``.boot`` for every host alike: pandas has no hook for a GroupBy, and nothing is cached."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, obj: object, owner: type | None = None) -> Any:
        return _accessor(self.name) if obj is None else _accessor_of(obj, self.name)


def _attach(accessors: dict[type, str]) -> None:
    others = (vars(host).get("boot") for host in accessors)
    if any(other is not None and not isinstance(other, _Attribute) for other in others):
        warn(
            "pdboot has replaced another package's .boot accessor. To use both, import the other "
            "one last, and write pdboot.boot(data) for pdboot."
        )
    for host, accessor in accessors.items():
        setattr(host, "boot", _Attribute(accessor))  # noqa: B010
    _ACCESSORS.update(accessors)


def _attach_to_dask(module: ModuleType) -> None:
    _attach({module.DataFrame: "DaskDataFrameBoot", module.Series: "DaskSeriesBoot"})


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
