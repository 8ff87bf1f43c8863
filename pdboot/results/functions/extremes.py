"""The greatest, the least and the ranks of some results, with limits by projection."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array, slices
from pdboot.inference.functions import projection
from pdboot.inference.long_run import Series
from pdboot.results import storage, times
from pdboot.results.cells import Result
from pdboot.results.functions.families import by_family
from pdboot.results.functions.forms import OfLabelled, operands_of, sample_of
from pdboot.results.functions.lifting import lift, series_of
from pdboot.results.storage import Arrays

# Ranking takes this many differences in a few minutes.
_MOST_DIFFERENCES = 10**11


def extreme(
    result: Result, template: xr.DataArray, pick: Callable[[Any], Any], sign: int
) -> Result:
    """Return the maximum that `pick` takes; with a `sign` of -1 it is a minimum."""
    along = [dim for dim in result.dims if dim not in template.dims]
    function = OfLabelled(pick, [result], template, along, skips_nan=True)
    (stored,) = function.operands
    (curve,) = by_family(stored, along, partial(_of_maximum, sign), [(stored.size,)])
    return lift(type(result), function, curve)


def ranked(result: Result, dim: Hashable, ascending: bool, keep_attrs: bool) -> Result:
    """Return the ranks along a dimension. Ties get the mean of theirs."""
    count, others = (
        result.sizes[dim],
        [d for d in result.dims if d not in (dim, storage.replicate_dim(result))],
    )
    if count * result.size > _MOST_DIFFERENCES:
        raise ValueError(
            f"Ranking {count:,} results would take {count * result.size:.1e} differences of "
            "replicates. Select the results that matter, or keep fewer replicates with "
            "isel(replicate=slice(999))."
        )
    (stored,) = operands_of([result])
    kernel = partial(_of_ranks, ascending, series_of([stored]))
    (curve,) = by_family(stored, [dim], kernel, [(count, stored.size)])
    rank = partial(ranks_along, dim=dim, ascending=ascending, keep_attrs=keep_attrs)
    function = OfLabelled(rank, [result], rank(sample_of(result)), [dim], skips_nan=True)
    in_order = xr.Variable((*others, dim, function.dim), curve).transpose(*function.cells.dims, ...)
    return lift(type(result), function, in_order.data)


def ranks_along(
    array: xr.DataArray, dim: Hashable, ascending: bool, keep_attrs: bool
) -> xr.DataArray:
    """Rank a plain array, as xarray would if it had bottleneck."""
    ranks: xr.DataArray = xr.apply_ufunc(
        partial(_ranks, 1 if ascending else -1),
        array.chunk({dim: -1}) if array.chunks else array,
        input_core_dims=[[dim]],
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=True,
    )
    ranks.attrs = array.attrs if keep_attrs else {}
    return ranks.transpose(*array.dims)


def _ranks(sign: int, values: Array) -> Array:
    from scipy.stats import rankdata

    numbers = sign * times.to_ticks(values, times.unit_of(values.dtype))
    missing = np.isnan(numbers)
    # Missing values go last, behind any infinite ones.
    ranks = rankdata(np.where(missing, np.inf, np.nan_to_num(numbers)), axis=-1)
    return np.where(missing, np.nan, ranks)


def _of_maximum(sign: int, arrays: Arrays, count: int) -> list[Array]:
    return [projection.of_maximum(storage.as_distribution(arrays), count, sign)]


def _of_ranks(ascending: bool, series: Series | None, arrays: Arrays, count: int) -> list[Array]:
    d = storage.as_distribution(arrays)
    families = map(d.select, slices(len(d.n), count))
    return [np.array([projection.of_ranks(family, ascending, series) for family in families])]
