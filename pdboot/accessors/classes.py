"""The accessor class of each host."""

from collections.abc import Hashable, Mapping
from typing import Any, NoReturn

import pandas as pd
import xarray as xr

from pdboot.accessors.association import AssociationOfColumns, AssociationOfValues
from pdboot.accessors.base import Accessor
from pdboot.accessors.comparisons import ComparisonsOfColumns, ComparisonsOfValues
from pdboot.accessors.diagnostics import DiagnosticsOfColumns, DiagnosticsOfValues
from pdboot.accessors.effects import EffectsOfColumns, EffectsOfValues
from pdboot.accessors.frequencies import FrequenciesOfColumns, FrequenciesOfValues
from pdboot.accessors.hypothesis import TestsOfColumns, TestsOfValues
from pdboot.accessors.metrics import MetricsOfColumns, MetricsOfValues
from pdboot.accessors.models import ModelsOfColumns, ModelsOfValues
from pdboot.accessors.summaries import SummariesOfColumns, SummariesOfValues
from pdboot.analysis.request import N_RESAMPLES, Request, Resampling
from pdboot.designs.calibration import Method
from pdboot.engine.draws.streams import Seed
from pdboot.hosts import groupby
from pdboot.hosts.base import Host
from pdboot.hosts.pandas_host import FrameHost
from pdboot.hosts.xarray_host import GridHost
from pdboot.results.replicates import Replicates


class RelationsOfColumns(
    AssociationOfColumns,
    ComparisonsOfColumns,
    EffectsOfColumns,
    FrequenciesOfColumns,
    MetricsOfColumns,
    ModelsOfColumns,
    TestsOfColumns,
    DiagnosticsOfColumns,
):
    """The statistics that take other columns or keys."""

    __slots__ = ()


class RelationsOfValues(
    AssociationOfValues,
    ComparisonsOfValues,
    EffectsOfValues,
    FrequenciesOfValues,
    MetricsOfValues,
    ModelsOfValues,
    TestsOfValues,
    DiagnosticsOfValues,
):
    """The statistics that take other values or keys."""

    __slots__ = ()


class _OfPandas(Accessor):
    __slots__ = ()
    _ddof = FrameHost.ddof

    @property
    def _host(self) -> Host:
        if isinstance(self._data, pd.DataFrame | pd.Series):
            return FrameHost(self._data)
        return FrameHost(**vars(groupby.of_pandas(self._data)))


class _OfXarray(Accessor):
    __slots__ = ()
    _ddof = GridHost.ddof

    @property
    def _host(self) -> Host:
        if isinstance(self._data, xr.DataArray | xr.Dataset):
            return GridHost(self._data)
        return GridHost(*groupby.of_xarray(self._data))


class _OfDask(Accessor):
    __slots__ = ()

    @property
    def _host(self) -> NoReturn:
        from pdboot.analysis.calls import dask_frame

        raise dask_frame.refusal("This method")

    @property
    def _outline(self) -> Host:
        from dask.dataframe.dispatch import make_meta

        return FrameHost(make_meta(self._data))

    def _distinct(self, spec: Any, dim: Hashable, hints: list[Any]) -> list[list[Any] | None]:
        from pdboot.analysis.calls import dask_frame

        return dask_frame.distinct(self._data, spec)

    def shared(
        self, n_resamples: int = N_RESAMPLES, *, dim: Hashable = None, rng: Seed = None
    ) -> NoReturn:
        raise TypeError(
            "shared() gives each row a weight by its place among all the rows, and a dask "
            "DataFrame's are drawn group by group in their partitions. Ask for several columns or "
            "statistics in one call; or select the columns that you need, and call "
            ".compute() first."
        )

    def calibrate(self, margins: Mapping[Any, Any], *, method: Method = "raking") -> NoReturn:
        from pdboot.analysis.calls import dask_frame

        raise dask_frame.refusal("calibrate()")

    shared.__doc__ = Accessor.shared.__doc__
    calibrate.__doc__ = Accessor.calibrate.__doc__

    def _analyse(self, request: Request) -> Any:
        from pdboot.analysis.calls import dask_frame

        return dask_frame.analyse(self._data, self._design, request)

    def _ols(self, y: Any, x: Any, absorb: Any, by: Any, resampling: Resampling) -> Replicates:
        from pdboot.analysis.calls import dask_frame, dask_ols

        if absorb is not None:
            raise dask_frame.refusal("absorb=")
        return dask_ols.ols(self._data, self._design, y, x, by, resampling)


class DataFrameBoot(_OfPandas, SummariesOfColumns, RelationsOfColumns):
    """``.boot`` of a DataFrame or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class SeriesBoot(_OfPandas, SummariesOfValues, RelationsOfValues):
    """``.boot`` of a Series or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class DataArrayBoot(_OfXarray, SummariesOfValues, RelationsOfValues):
    """``.boot`` of a DataArray or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class DatasetBoot(_OfXarray, SummariesOfValues, RelationsOfColumns):
    """``.boot`` of a Dataset or its GroupBy: a design's verbs, and then a statistic."""

    __slots__ = ()


class DaskDataFrameBoot(_OfDask, DataFrameBoot):
    """``.boot`` of a dask DataFrame, for the statistics that are made of sums."""

    __slots__ = ()


class DaskSeriesBoot(_OfDask, SeriesBoot):
    """``.boot`` of a dask Series, for the statistics that are made of sums."""

    __slots__ = ()
