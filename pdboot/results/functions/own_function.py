"""The user's own function of some results."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._parallel.map_cells import is_lazy
from pdboot.results import labels, storage
from pdboot.results.cells import Result
from pdboot.results.functions import arithmetic
from pdboot.results.functions.forms import MIXES, OfLabelled, operands_of, sample_of
from pdboot.results.functions.lifting import lift

# Made-up replicates, on which a function shows its kind without any data being read.
_TRIAL_SCALES = np.array([0.5, 0.9, 3, 40, 1e6, -0.5, -3, -1e6])


def applied(result: Result, func: Callable[..., Any], others: Sequence[Any]) -> Result:
    """Return `func` of the results, as a result."""
    if not callable(func):
        raise TypeError(f"func must be a function of DataArrays, got {func!r}.")
    for other in others:
        if not isinstance(other, type(result)):
            raise TypeError(
                f"The arguments after func must be results, got a {type(other).__name__}. Let func "
                "take any constant from its surroundings, as lambda a: a * weights does."
            )
    results, function = [result, *others], partial(_checked, func)
    dim = operands_of(results)[0].dim
    with np.errstate(all="ignore"):
        template = function(*(sample_of(each).copy() for each in results))
    if template.sizes.get(dim) != min(2, result.sizes[dim]):
        raise ValueError(
            f"func must return an array that keeps the dimension {dim!r} whole. {MIXES}"
        )
    labels.check_names([name for name in template.coords if name != dim], [])
    if (
        not others
        and (is_affine := _if_elementwise(function, sample_of(result), template)) is not None
    ):
        elementwise = partial(_elementwise, function, str(dim), template)
        outcome: Result = arithmetic.elementwise(
            type(result), elementwise, [result], is_affine, keeps_null=is_affine
        )
        return outcome
    if is_lazy(result.data):
        _refuse_mixing(function, results)
    every_dim = {name for each in results for name in each.dims}
    return lift(type(result), OfLabelled(function, results, template, every_dim, foreign=True))


def _checked(func: Callable[..., Any], *arrays: xr.DataArray) -> xr.DataArray:
    outcome = func(*arrays)
    if not isinstance(outcome, xr.DataArray) or outcome.dtype.kind not in "biufmM":
        raise TypeError(
            f"func must return a DataArray of numbers, got a {type(outcome).__name__}. For several "
            "values, join them along a new dimension with xarray.concat."
        )
    if storage.state_names(outcome):
        raise ValueError(
            "func used a result from its surroundings, whose estimate would not follow. Pass that "
            "result after func, as in first.apply(lambda a, b: a - b, second)."
        )
    return outcome.astype(np.float64) if outcome.dtype.kind in "biu" else outcome


def _made_up(sample: xr.DataArray) -> xr.DataArray:
    dim = storage.replicate_dim(sample)
    like = sample.isel({dim: np.zeros(len(_TRIAL_SCALES), int)}).transpose(..., dim)
    values = np.random.default_rng(0).uniform(0.5, 1, like.shape) * _TRIAL_SCALES
    return like.copy(data=values).assign_coords({dim: np.arange(len(_TRIAL_SCALES))})


def _if_elementwise(
    function: Callable[..., xr.DataArray], sample: xr.DataArray, template: xr.DataArray
) -> bool | None:
    """Tell whether a function of each value by itself is affine. None if it is no such function."""
    if sample.dtype.kind != "f" or template.dims != sample.dims or template.dtype.kind != "f":
        return None
    trial, dim = _made_up(sample), str(storage.replicate_dim(sample))
    values = trial.values.reshape(-1, len(_TRIAL_SCALES))
    try:
        with np.errstate(all="ignore"):
            whole = function(trial.copy()).transpose(*trial.dims).values.reshape(values.shape)
            flat = _elementwise(function, dim, template, values.copy())
            alone = [
                _elementwise(function, dim, template, values[-1:, [k]])
                for k in range(values.shape[1])
            ]
    except Exception:  # It needs its labels, or real values.
        return None
    same = partial(np.allclose, rtol=1e-12, atol=0, equal_nan=True)
    if flat.shape != whole.shape or np.isnan(whole).all():
        return None
    if not (same(whole, flat) and same(whole[-1:], np.hstack(alone))):
        return None
    x, y = values[-1], whole[-1]
    if not np.isfinite(y).all():
        return False
    line = y[0] + (x - x[0]) * (y[4] - y[0]) / (x[4] - x[0])
    return bool(np.allclose(y, line, rtol=1e-9, atol=1e-9 * np.abs(y[:3]).max()))


def _elementwise(
    function: Callable[..., xr.DataArray], dim: str, template: xr.DataArray, values: Any
) -> Any:
    """Call such a function on a block of cells by replicates; or on an array, for its labels."""
    if isinstance(values, xr.DataArray):
        return template.isel({dim: slice(values.sizes[dim])})
    return (
        function(xr.DataArray(values.copy(), dims=("pdboot_cell", dim))).transpose(..., dim).values
    )


def _refuse_mixing(function: Callable[..., xr.DataArray], results: Sequence[xr.DataArray]) -> None:
    """A lazy result would show that only when it is computed. Made-up values may show it now."""
    dim = storage.replicate_dim(results[0])
    if any(result.dtype.kind != "f" for result in results):
        return
    trials = [_made_up(sample_of(result)).transpose(*result.dims) for result in results]
    with np.errstate(all="ignore"):
        among_all = function(*(trial.copy() for trial in trials)).isel({dim: slice(1, 3)})
        alone = function(*(trial.isel({dim: slice(1, 3)}) for trial in trials))
    if not np.allclose(among_all, alone, equal_nan=True):
        raise ValueError(MIXES)
