"""Sums and means of a result over its other dimensions, with or without weights."""

from typing import Any

import numpy as np
import xarray as xr

from pdboot.results import labels, storage
from pdboot.results.cells import Result
from pdboot.results.functions.forms import WeightedSum, operands_of
from pdboot.results.functions.lifting import lift

KNOWN_OPTIONS = {"skipna", "min_count", "keep_attrs"}


def aligned(result: Result, weights: xr.DataArray) -> tuple[Result, xr.DataArray]:
    """Keep the labels that both have, as xarray does."""
    return xr.align(result, labels.like_stored(weights, result), join="inner", copy=False)


def summed(
    result: Result,
    template: xr.DataArray,
    weights: xr.DataArray | None,
    *,
    is_mean: bool = False,
    skipna: bool | None = None,
    min_count: int | None = None,
    **_: Any,
) -> Result:
    """Add up a result over the dimensions that xarray's own outcome, the `template`, lacks."""
    (operand,) = operands_of([result])
    # The estimate decides which results count, so that every replicate is of the same ones.
    present = xr.Variable(operand.cells.dims, ~np.isnan(operand.arrays["estimate"]))
    factors = present * (1.0 if weights is None else weights.variable)
    gone = [dim for dim in factors.dims if dim not in template.dims]
    if is_mean:
        total = factors.sum(gone, skipna=False)
        factors = factors / total.where(total != 0)
    if skipna is False:
        factors = factors.where(present)
    if min_count:
        factors = factors.where(present.sum(gone) >= min_count)
    factors = factors.sum([dim for dim in gone if dim not in result.dims], skipna=False)
    return lift(type(result), WeightedSum(operand, factors, template))


def keeps_replicates(result: xr.DataArray, template: Any) -> bool:
    """Tell whether what xarray made of `sample_of` a result is numbers for each replicate."""
    if not isinstance(template, xr.DataArray) or template.dtype.kind not in "fmM":
        return False
    dim = storage.replicate_dim(result)
    return bool(template.size and result.size) and template.sizes.get(dim) == min(
        2, result.sizes[dim]
    )
