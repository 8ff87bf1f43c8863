"""The labelled estimate, bias, standard error, mean squared error and covariance."""

import math
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._options import current_options
from pdboot.inference import accuracy
from pdboot.inference.distribution import Distribution
from pdboot.inference.rules import judge
from pdboot.inference.rules.wording import Asked
from pdboot.results import doubts, intervals, labels, tables, times
from pdboot.results.doubts import About
from pdboot.results.storage import Stored, as_arrays

BiasMethod: TypeAlias = Literal["ordinary", "improved"]
Center: TypeAlias = Literal["mean", "estimate"]
_ASKED = Asked("standard error")


def estimate(stored: Stored) -> xr.DataArray:
    found = stored.cells.wrap(intervals.compute(stored, None, _estimate, [()])[0], stored.unit)
    if stored.record.get("nameless"):
        found.name = stored.cells.name  # It is to be identical to the host's own result.
    return found


def bias(stored: Stored, method: str, *, corrected: bool = False) -> xr.DataArray:
    _checks.one_of("method", method, get_args(BiasMethod))
    intervals.check_distribution(stored, "The bias")
    needed = None if method == "ordinary" else method
    (values,) = intervals.compute(stored, needed, partial(_bias, method, corrected), [()])
    return stored.cells.wrap(values, stored.unit if corrected else times.span_of(stored.unit))


def standard_error(stored: Stored, center: str) -> xr.DataArray:
    _checks.one_of("center", center, get_args(Center))
    kernel = partial(_se, center, stored.record if stored.lazy else None)
    values, found = intervals.compute(stored, None, kernel, [(), ()])
    if not stored.lazy:
        doubts.report(found, About.of(stored), _ASKED)
    return stored.cells.wrap(values, times.span_of(stored.unit))


def mean_squared_error(stored: Stored) -> xr.DataArray:
    _refuse_squared_times(stored)
    intervals.check_distribution(stored, "mse()")
    return stored.cells.wrap(intervals.compute(stored, None, _mse, [()])[0], attrs={})


def covariance(stored: Stored) -> xr.DataArray:
    _refuse_squared_times(stored)
    cells = stored.cells
    count = math.prod(cells.shape)
    if 8 * 4 * count**2 > current_options().result_bytes:
        raise ValueError(
            f"The covariance of {count:,} results takes {32 * count**2 / 1e6:,.0f} MB to compute, "
            "more than memory_limit. Select fewer results, or raise the limit."
        )
    stored = tables.in_memory(stored)
    intervals.check_one_run(stored, "covariance()", "Select those of one call.")
    d = tables.loaded(stored)
    doubts.report(judge.of_standard_error(d), About.of(stored), _ASKED)
    with np.errstate(all="ignore"):
        matrix = accuracy.covariance(d)
    twins = {dim: f"{dim}_2" for dim in cells.dims}
    labels.check_names(cells.coords, twins.values())
    second = {twin: cells.coords[dim].values for dim, twin in twins.items() if dim in cells.coords}
    dims = (*cells.dims, *twins.values())
    return xr.DataArray(
        matrix.reshape(cells.shape * 2), cells.coords, dims, cells.output_name
    ).assign_coords(second)


def _estimate(d: Distribution) -> list[Array]:
    return [d.estimate]


def _bias(method: str, corrected: bool, d: Distribution) -> list[Array]:
    values = accuracy.bias(d, method)
    return [d.estimate - values if corrected else values]


def _se(center: str, record: dict[str, Any] | None, d: Distribution) -> list[Array]:
    found = judge.of_standard_error(d)
    if record is not None:
        doubts.report(found, About.of_block(as_arrays(d), record), _ASKED)
    return [accuracy.standard_error(d, center), found]


def _mse(d: Distribution) -> list[Array]:
    return [accuracy.mean_squared_error(d)]


def _refuse_squared_times(stored: Stored) -> None:
    if stored.unit is not None:
        raise TypeError(
            "A squared time has no dtype. Turn the result into numbers first, as in "
            "(result - result.estimate) / np.timedelta64(1, 's')."
        )
