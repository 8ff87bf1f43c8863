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
from pdboot.inference.coefficients import MOST_KEPT_VALUES, Coefficients, Ledger
from pdboot.inference.distribution import CURVE, PER_CELL, Caveat, bits, still_offered
from pdboot.inference.transform import Form
from pdboot.results import doubts, labels, storage, times
from pdboot.results.base import VerifiedArray
from pdboot.results.cells import Cells, Result
from pdboot.results.storage import Arrays, Stored

_SEPARATE = "it combines separate calls, or different replicates of one, whose draws do not match"
_VARYING = "it was combined with values that differ from replicate to replicate"
_AFFINE = (np.add, np.subtract, np.multiply, np.negative, np.positive)
_FORMS: dict[np.ufunc, Form] = {
    np.add: "linear",
    np.subtract: "difference",
    np.true_divide: "quotient",
}


def apply_ufunc(kind: type[Result], ufunc: np.ufunc, operands: Sequence[Any]) -> Any:
    """Apply a ufunc to results and constants."""
    first = next(operand for operand in operands if isinstance(operand, kind))
    affine = ufunc in _AFFINE or (ufunc is np.true_divide and operands[0] is first)
    return combine(kind, ufunc, operands, affine=affine, form=_FORMS.get(ufunc, "other"))


def combine(
    kind: type[Result],
    function: Callable[..., Any],
    operands: Sequence[Any],
    *,
    affine: bool,
    form: Form,
    keys: dict[str, Any] | None = None,
) -> Any:
    """Apply an elementwise function to the replicates, and to what inference needs of them.

    It is `affine` in one result, or has some `form` in several. `keys` has the true labels of any
    dimension that the constants add.
    """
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
        return on_values(_SEPARATE)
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
    cells = replace(Cells.of(template, dim), keys=keys or {})
    is_result = [isinstance(a, kind) and dim in a.dims for a in arrays]
    try:
        parts = [
            Stored.read(a, PER_CELL, cells)
            for a, is_one in zip(arrays, is_result, strict=True)
            if is_one
        ]
    except storage.StaleResultError as error:
        return on_values(error.reason)
    if len({(part.record["run"], tuple(part.record["span"]), part.size) for part in parts}) > 1:
        return on_values(_SEPARATE)

    sizes = dict(zip(cells.dims, cells.shape, strict=True))
    constants = [
        storage.broadcast(a.variable, sizes)
        for a, is_one in zip(arrays, is_result, strict=True)
        if not is_one
    ]
    unit = times.unit_of(template.dtype)
    readers = [(part.reader(), len(part.inputs()), part.unit) for part in parts]
    record = parts[0].record
    coefficients = coefficients_of(parts, math.prod(cells.shape))
    stays_straight = coefficients is not None and form in transform.LINEAR_FORMS
    with_formula = record.get("formula", False) if len(parts) == 1 else stays_straight
    optional = transform.parts_after(record.get("parts", ()), len(parts), affine, with_formula)
    lazy = any(is_lazy(array.data) for array in arrays)
    n_draws = parts[0].size * sum(name in parts[0].arrays for name in storage.DRAWS)
    if not lazy and math.prod(cells.shape) > max(a.size for a in arrays) // parts[0].size:
        check_size(math.prod(cells.shape) * n_draws, remedy="Take fewer values at a time.")
    kernel = _Combination(
        function, is_result, readers, unit, affine, form, coefficients, optional, lazy
    )
    has_limits = "limits" in parts[0].arrays and len(parts) == 1
    names = ["replicates", *(["limits"] if has_limits else []), *PER_CELL, *optional]
    shapes = [(parts[0].size,) if name in storage.DRAWS else () for name in names]
    inputs = [values for part in parts for values in part.inputs()] + constants
    *state, fingerprints, lost = map_cells(kernel, inputs, cells.shape, [*shapes, (), ()])
    if not kernel.lazy:
        doubts.report_lost(lost.ravel(), parts[0].size, cells)
    record = record | {"formula": with_formula, "unit": unit, "model": None, "derived": True}
    if len(parts) > 1 or set(cells.dims) != set(first.dims) - {dim}:
        record.pop("apart", None)  # Its results may now have units in common.
    new_state, extras = dict(zip(names, state, strict=True)), {}
    if coefficients is not None and "function" in new_state and not lazy:
        extras = storage.ledger_extras(coefficients.ledger, new_state["function"])
    result = replace(parts[0], arrays=new_state, record=record, extras=extras)
    return result.write(kind, fingerprints, template.dims)


def coefficients_of(parts: list[Stored], n_cells: int) -> Coefficients | None:
    """Return what arithmetic needs to know of results that are a regression's."""
    if "regression" not in (record := parts[0].record):
        return None
    ledgers = {id(kept): kept for part in parts if (kept := part.extras.get("ledger")) is not None}
    facts = record["regression"]
    few = n_cells * (facts["n_terms"] + 3) <= MOST_KEPT_VALUES
    return Coefficients(Ledger(*ledgers.values()), facts["robust"], facts["fewest_dof"], few)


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
    return {name: a[..., positions] if name in storage.DRAWS else a for name, a in arrays.items()}


def _slice_block(
    reader: Callable[..., tuple[Arrays, Array]], positions: slice, *blocks: Array
) -> list[Array]:
    arrays, intact = reader(*blocks)
    # Part of an enumeration is not a random sample of it.
    intact &= ~storage.as_distribution(arrays).has(Caveat.ENUMERATED)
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
class _Combination:
    """The kernel of `combine`, on one block of cells."""

    function: Callable[..., Any]
    is_result: list[bool]
    readers: list[tuple[Callable[..., tuple[Arrays, Array]], int, str | None]]
    unit: str | None
    affine: bool
    form: Form
    coefficients: Coefficients | None
    optional: list[str]
    """The optional parts to keep."""
    lazy: bool

    def __call__(self, *blocks: Array) -> list[Array]:
        parts, intact, rest = [], np.ones(len(blocks[0]), dtype=bool), blocks
        for reader, count, _ in self.readers:
            arrays, verified = reader(*rest[:count])
            parts.append(storage.as_distribution(arrays))
            intact, rest = intact & verified, rest[count:]

        def on_ticks(*ticks: Array) -> Array:
            values = (
                times.from_ticks(t, unit) for t, (*_, unit) in zip(ticks, self.readers, strict=True)
            )
            constants = (constant[:, None] for constant in rest)
            outcome = self.function(
                *(next(values if is_one else constants) for is_one in self.is_result)
            )
            result: Array = times.to_ticks(outcome, self.unit)
            return result

        if len(parts) == 1:
            combined = transform.of_one(
                parts[0], on_ticks, self.affine, "formula_origin" in self.optional
            )
        else:
            combined = transform.of_several(parts, on_ticks, self.form, self.coefficients)
        combined.parts = {name: combined.parts[name] for name in self.optional}
        arrays = storage.as_arrays(combined)
        lost = np.zeros(len(intact))
        for cell in np.flatnonzero(
            np.isnan(combined.replicates.min(axis=-1)) & np.isfinite(combined.estimate)
        ):
            defined = ~np.isnan([part.replicates[cell] for part in parts]).any(axis=0)
            lost[cell] = np.isnan(combined.replicates[cell, defined]).sum()
        if self.lazy:
            doubts.report_lost(lost, combined.replicates.shape[-1], None)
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
