"""Operations that carry a result's state along: elementwise functions, and slices."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._size import check_size
from pdboot.inference import formula_limits, transform
from pdboot.inference.coefficients import Ledger
from pdboot.inference.distribution import COSINES, CURVE, PER_CELL, Caveat, bits, still_offered
from pdboot.results import doubts, labels, storage, times
from pdboot.results.base import VerifiedArray
from pdboot.results.cells import Cells, Result
from pdboot.results.functions.forms import OfLabelled
from pdboot.results.functions.lifting import lift
from pdboot.results.storage import SEPARATE, Arrays, Stored

_VARYING = "it was combined with values that differ from replicate to replicate"
_AFFINE = (np.add, np.subtract, np.multiply, np.negative, np.positive)


def apply_ufunc(kind: type[Result], ufunc: np.ufunc, operands: Sequence[Any]) -> Any:
    """Apply a ufunc to results and constants."""
    first = next(operand for operand in operands if isinstance(operand, kind))
    affine = ufunc in _AFFINE or (ufunc is np.true_divide and operands[0] is first)
    return elementwise(kind, ufunc, operands, affine)


def elementwise(
    kind: type[Result],
    function: Callable[..., Any],
    operands: Sequence[Any],
    affine: bool,
    keeps_null: bool = True,
) -> Any:
    """Apply an elementwise function to results and constants. Of one result it may be `affine`."""
    first = next(operand for operand in operands if isinstance(operand, kind))
    dim = storage.replicate_dim(first)
    operands = [times.as_numpy(operand) for operand in operands]

    def on_values(reason: str) -> Any:
        bare = [storage.without_state(o) if isinstance(o, VerifiedArray) else o for o in operands]
        values = function(*bare)
        numeric = isinstance(values, xr.DataArray) and values.dtype.kind in "fmM"
        return (
            storage.invalidated(kind, values, reason) if numeric and dim in values.dims else values
        )

    labelled = [_as_dataarray(operand, first) for operand in operands]
    arrays = [array for array in labelled if array is not None]
    if dim is None or len(arrays) < len(operands):
        return on_values(_VARYING)
    if any(dim in array.dims and not isinstance(array, kind) for array in arrays):
        return on_values(_VARYING)
    if any(storage.replicate_dim(array) not in (dim, None) for array in arrays):
        return on_values(SEPARATE)
    arrays = [a if isinstance(a, kind) else labels.like_stored(a, first) for a in arrays]
    arrays = list(xr.align(*arrays, join="inner", copy=False, exclude=[dim]))
    # xarray itself decides the labels and the dtype, from no replicates at all.
    empty = [storage.without_state(a).isel({dim: slice(0)}, missing_dims="ignore") for a in arrays]
    template = function(
        *(
            e if isinstance(o, xr.DataArray) or e.ndim else o
            for e, o in zip(empty, operands, strict=True)
        )
    )
    if template.dtype.kind not in "fmM":
        return on_values(_VARYING)
    is_result = [isinstance(a, kind) and dim in a.dims for a in arrays]
    try:
        if all(is_result) and len(arrays) > 1:
            divides, lazy = function is np.true_divide, is_lazy(template.data)
            of_arrays = partial(_in_tasks, function, template.dtype) if lazy else function
            return lift(kind, OfLabelled(of_arrays, arrays, template, (), divides=divides))
        return _of_one(kind, function, arrays, is_result.index(True), template, affine, keeps_null)
    except storage.StaleResultError as error:
        return on_values(error.reason)


def _in_tasks(function: Callable[..., Any], dtype: Any, *arrays: xr.DataArray) -> Any:
    """A probe may divide 0 by 0, and a dask task does not inherit numpy's silence about that."""
    quiet = partial(_quietly, function)
    return xr.apply_ufunc(quiet, *arrays, dask="parallelized", output_dtypes=[dtype])


def _quietly(function: Callable[..., Any], *values: Array) -> Any:
    with np.errstate(all="ignore"):
        return function(*values)


def _of_one(
    kind: type[Result],
    function: Callable[..., Any],
    arrays: list[xr.DataArray],
    place: int,
    template: xr.DataArray,
    affine: bool,
    keeps_null: bool,
) -> Result:
    """The result is at one `place` among the arrays, and the others are constants."""
    result = arrays[place]
    cells = Cells.of(template, storage.replicate_dim(result))
    stored, n_cells = Stored.read(result, PER_CELL, cells), math.prod(cells.shape)
    sizes = dict(zip(cells.dims, cells.shape, strict=True))
    constants = [storage.broadcast(a.variable, sizes) for k, a in enumerate(arrays) if k != place]
    with_formula, unit = stored.record.get("formula", False), times.unit_of(template.dtype)
    optional = transform.parts_after(stored.record.get("parts", ()), affine, with_formula)
    lazy = any(is_lazy(array.data) for array in arrays)
    if not lazy and n_cells > max(a.size for a in arrays) // stored.size:
        n_draws = stored.size * sum(name in stored.arrays for name in storage.DRAWS)
        check_size(n_cells * n_draws, remedy="Take fewer values at a time.")
    kernel = _OfOne(
        function,
        place,
        len(constants),
        stored.reader(),
        (stored.unit, unit),
        affine,
        keeps_null,
        optional,
        lazy,
    )
    names = ["replicates", *(["limits"] if "limits" in stored.arrays else []), *PER_CELL, *optional]
    shapes = [(stored.size,) if name in storage.DRAWS else () for name in names]
    inputs = [*stored.inputs(), *constants]
    *state, fingerprints, lost = map_cells(kernel, inputs, cells.shape, [*shapes, (), ()])
    if not lazy:
        doubts.report_lost(lost.ravel(), stored.size, cells)
    record = stored.record | {"formula": with_formula, "unit": unit, "model": None, "derived": True}
    if set(cells.dims) != set(result.dims) - {stored.dim}:
        record.pop("apart", None)  # Its results may now have units in common.
    arrays_after, extras = dict(zip(names, state, strict=True)), {}
    if "ledger" in stored.extras and "function" in arrays_after and not lazy:
        extras = storage.ledger_extras(Ledger(stored.extras["ledger"]), arrays_after["function"])
    outcome = replace(stored, arrays=arrays_after, record=record, extras=extras)
    return outcome.write(kind, fingerprints, template.dims)


def slice_replicates(result: Result, dim: Hashable, positions: slice) -> Result:
    """Keep some replicates, once the checksum of all of them has been verified."""
    kept = range(result.sizes[dim])[positions]
    sliced = xr.DataArray.isel(result, {dim: positions})
    if len(kept) in (0, result.sizes[dim]) or kept.step < 0:
        return sliced
    try:
        stored = Stored.read(result, PER_CELL)
    except storage.StaleResultError:
        return sliced
    kernel = partial(_slice_block, stored.reader(), positions)
    redone = {"methods": ()} | ({CURVE: (len(kept),)} if CURVE in stored.arrays else {})
    shapes = [*redone.values(), ()]
    *values, fingerprints = map_cells(kernel, stored.inputs(), stored.cells.shape, shapes)
    span = range(*stored.record["span"])[positions]
    stored.record["span"] = [span.start, span.stop, span.step]
    stored.record["refusals"]["improved"] = "it needs the resampling vectors of all the replicates"
    stored.arrays = _sliced(stored.arrays, positions) | dict(zip(redone, values, strict=True))
    if stored.replicate_labels is not None:
        stored.replicate_labels = stored.replicate_labels[positions]
    return stored.write(type(result), fingerprints, result.dims)


def _sliced(arrays: Arrays, positions: slice) -> Arrays:
    sliced = {name: a[..., positions] if name in storage.DRAWS else a for name, a in arrays.items()}
    if COSINES in arrays:
        # They only borrow the replicates' axis, and stand at its start.
        sliced[COSINES] = arrays[COSINES][..., : sliced["replicates"].shape[-1]]
    return sliced


def _slice_block(
    reader: Callable[..., tuple[Arrays, Array]], positions: slice, *blocks: Array
) -> list[Array]:
    arrays, intact = reader(*blocks)
    # Part of an enumeration, or of replicates with scales, is not a random sample of them.
    intact &= ~storage.as_distribution(arrays).has(Caveat.ENUMERATED | Caveat.SPREAD_ONLY)
    sliced, lost = _sliced(arrays, positions), bits(["improved"])
    size = sliced["replicates"].shape[-1]
    if CURVE in arrays and size < formula_limits.FEWEST_KNOTS:
        lost |= formula_limits.FORMULAS
    redone = {
        "methods": still_offered(arrays["methods"].astype(np.int64) & ~lost).astype(np.float64)
    }
    if CURVE in arrays:
        redone[CURVE] = formula_limits.with_fewer_knots(arrays[CURVE], size)
    return [*redone.values(), np.where(intact, storage.fingerprint_of(sliced | redone), np.nan)]


@dataclass
class _OfOne:
    """The kernel of a function of one result, on one block of cells."""

    function: Callable[..., Any]
    place: int
    n_constants: int
    reader: Callable[..., tuple[Arrays, Array]]
    units: tuple[str | None, str | None]
    """The units of time before and after."""
    affine: bool
    keeps_null: bool
    optional: list[str]
    """The optional parts to keep."""
    lazy: bool

    def __call__(self, *blocks: Array) -> list[Array]:
        split = len(blocks) - self.n_constants
        arrays, intact = self.reader(*blocks[:split])
        before = storage.as_distribution(arrays)

        def on_ticks(ticks: Array) -> Array:
            operands = [constant[:, None] for constant in blocks[split:]]
            operands.insert(self.place, times.from_ticks(ticks, self.units[0]))
            result: Array = times.to_ticks(self.function(*operands), self.units[1])
            return result

        d = transform.of_one(before, on_ticks, self.affine, "formula_origin" in self.optional)
        d.parts = {name: d.parts[name] for name in self.optional}
        if not self.keeps_null:
            d.null = d.null * np.nan
        arrays, lost = storage.as_arrays(d), np.zeros(len(intact))
        cells = np.flatnonzero(np.isnan(d.replicates.min(axis=-1)) & np.isfinite(d.estimate))
        lost[cells] = (np.isnan(d.replicates[cells]) & ~np.isnan(before.replicates[cells])).sum(
            axis=1
        )
        if self.lazy:
            doubts.report_lost(lost, d.replicates.shape[-1], None)
        return [*arrays.values(), np.where(intact, storage.fingerprint_of(arrays), np.nan), lost]


def _as_dataarray(operand: Any, result: xr.DataArray) -> xr.DataArray | None:
    """Label an operand as xarray would broadcast it against `result`, if it is an array."""
    if isinstance(operand, xr.DataArray):
        return operand
    if isinstance(operand, xr.Variable):
        return xr.DataArray(operand)
    if isinstance(operand, xr.Dataset) or (values := np.asarray(operand)).ndim > result.ndim:
        return None
    array = xr.DataArray(values, dims=result.dims[result.ndim - values.ndim :])
    return array.squeeze() if values.dtype.kind in "biufmM" else None
