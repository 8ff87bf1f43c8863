"""The one way by which a function of several results becomes a result.

The function runs on the replicates, and then on some extra columns: the estimate, the centre, the
null, and points that show which results it uses and whether it is linear. Those values are all that
`inference/functions/several.py` needs. With dask arrays, every step stays lazy.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import map_cells
from pdboot._size import check_size, check_working_size
from pdboot.inference.coefficients import MOST_KEPT_VALUES, Ledger
from pdboot.inference.distribution import (
    COSINES,
    CURVE,
    JACKKNIFE,
    OPTIONAL,
    PER_CELL,
    QUOTED,
    SCALES,
    bits,
)
from pdboot.inference.functions import several
from pdboot.inference.functions.of_terms import Coefficients
from pdboot.inference.functions.parts import (
    FIGURES,
    Parts,
    digest_of,
    figure,
    figures_of,
    in_classes,
)
from pdboot.inference.functions.probes import Probes, slopes_of
from pdboot.inference.long_run import Series
from pdboot.results import doubts, records, storage, times
from pdboot.results.cells import Cells, Result
from pdboot.results.functions.forms import MIXES, Function
from pdboot.results.storage import Arrays, Stored

# Each result gets two columns of its own while they take no more than this many values in all.
# Beyond that, results are probed in classes, and are judged by the worst of their class.
_MOST_PROBED_VALUES = 2**25
_CLASSES = 251


def lift(kind: type[Result], function: Function, curve: Any = None) -> Result:
    """Return a function of some results as a result. `curve` has any limits by projection."""
    operands, cells, size = function.operands, function.cells, function.operands[0].size
    first, n_cells = operands[0], math.prod(cells.shape)
    lazy = function.lazy or any(operand.lazy for operand in operands)
    if not lazy and n_cells > max(math.prod(operand.cells.shape) for operand in operands):
        check_size(n_cells * size, remedy="Take fewer values at a time.")
    series, record = series_of(operands), records.merged(operands)
    known = several.Circumstances(
        Probes(size, 0 if series is None else series.n_cosines, function.slopes is None),
        _coefficients_of(operands, record, n_cells),
        record.get("serial", False),
        series,
        float(function.unit is not None),
        curve is not None,
        function.divides,
    )
    tables, columns = zip(
        *(_described(operand, function, known) for operand in operands), strict=True
    )
    counts = [math.prod(_shape(o.cells, function.along(o))) for o in operands]
    widest = max(n_cells * len(FIGURES) // 8, *(math.prod(o.cells.shape) for o in operands))
    by_classes = function.slopes is None and 2 * sum(counts) * widest > _MOST_PROBED_VALUES
    widths = [min(count, _CLASSES) if by_classes else count for count in counts]

    inputs = {"replicates": function.of_replicates()}
    if function.slopes is None:
        nudged = _nudged(function, tables, widths)
        both = [np.concatenate(pair, axis=-1) for pair in zip(columns, nudged, strict=True)]
        inputs["columns"] = function.of_probes(both, known.probes.genuine)
    else:
        inputs |= {"columns": function.on(columns), "slopes": function.slopes}
    if function.skips_nan and (lazy or any(figure(table, "undefined").any() for table in tables)):
        inputs["gaps"] = function.on(
            [_gaps_as_steps(*pair) for pair in zip(operands, tables, strict=True)]
        )
    if scaled := [operand.arrays[SCALES] for operand in operands if SCALES in operand.arrays]:
        # They are the same in every cell that has any, or else the kernel refuses.
        scales = np.nan_to_num(scaled[0]).max(axis=tuple(range(scaled[0].ndim - 1)))
        inputs[SCALES] = np.broadcast_to(scales, (*cells.shape, size))
    if curve is not None:
        inputs[CURVE] = curve
    spread = [
        _for_each_cell(table, operand, function, width)
        for table, operand, width in zip(tables, operands, widths, strict=True)
    ]

    optional = _optional_parts(operands, record, known)
    names = ["replicates", *PER_CELL, *optional]
    kernel = _Kernel(tuple(inputs), known, optional, function.unit, function.foreign, lazy)
    shapes = [(size,) if name in storage.DRAWS else () for name in names]
    *state, fingerprints, lost = map_cells(
        kernel, [*inputs.values(), *spread], cells.shape, [*shapes, (), ()]
    )
    arrays, extras = dict(zip(names, state, strict=True)), {}
    if not lazy:
        doubts.report_lost(lost.ravel(), size, cells)
        if known.coefficients is not None:
            extras = storage.ledger_extras(known.coefficients.ledger, arrays["function"])
    has_formula = known.coefficients is not None or known.serial or known.projects
    has_formula |= "imputations" in optional and bool(record.get("formula"))
    record.pop("apart", None)
    record |= {"formula": has_formula, "unit": function.unit, "model": None, "derived": True}
    if len({(o.cells.name, o.cells.title) for o in operands}) > 1 and "call" in record:
        # xarray may pass on the first one's name, which would then label the whole.
        attrs = {key: value for key, value in cells.attrs.items() if key != "long_name"}
        cells = replace(cells, name=None, attrs=attrs)
    outcome = replace(first, cells=cells, arrays=arrays, record=record, extras=extras)
    return outcome.write(kind, fingerprints, function.dims)


def _coefficients_of(
    operands: Sequence[Stored], record: records.Record, n_cells: int
) -> Coefficients | None:
    """Return what a function needs to know of results that are a regression's."""
    if "regression" not in record:
        return None
    ledgers = {
        id(kept): kept for each in operands if (kept := each.extras.get("ledger")) is not None
    }
    facts = record["regression"]
    few = n_cells * (facts["n_terms"] + 3) <= MOST_KEPT_VALUES
    ledger = Ledger(*ledgers.values())
    return Coefficients(ledger, facts["robust"], facts["fewest_dof"], few, facts["n_terms"])


def series_of(operands: Sequence[Stored]) -> Series | None:
    """Return the series whose cosines all the results still have."""
    if not all(COSINES in operand.arrays for operand in operands):
        return None
    if any(operand.record["series"] != operands[0].record["series"] for operand in operands):
        return None
    series = Series(*map(tuple, operands[0].record["series"]))
    return series if series.n_cosines <= operands[0].size else None


def _shape(cells: Cells, dims: Sequence[Hashable]) -> list[int]:
    return [cells.shape[cells.dims.index(dim)] for dim in dims]


def _described(operand: Stored, function: Function, known: several.Circumstances) -> list[Any]:
    """Return the table of a result's figures, and its extra columns."""
    divides = function.divides and operand is function.operands[-1]
    origin = records.number_of(operand.record["run"]), records.number_of(records.call_of(operand))
    of_times = operand.unit is not None
    kernel = partial(_describe_block, operand.reader(), known, origin, divides, of_times)
    inputs = [*operand.inputs(), _sets_by_position(operand, len(function.operands) == 1)]
    return map_cells(kernel, inputs, operand.cells.shape, [(len(FIGURES),), (known.probes.width,)])


def _sets_by_position(operand: Stored, alone: bool) -> Array:
    """A result of 0.2.0 names the dimensions along which its groups have units of their own."""
    apart = [alone and dim in operand.record.get("apart", ()) for dim in operand.cells.dims]
    shape = [
        size if is_apart else 1 for size, is_apart in zip(operand.cells.shape, apart, strict=True)
    ]
    numbers = np.arange(math.prod(shape)).reshape(shape) if any(apart) else np.nan
    return np.broadcast_to(numbers, operand.cells.shape)


def _describe_block(
    reader: Callable[..., tuple[Arrays, Array]],
    known: several.Circumstances,
    origin: tuple[float, float],
    divides: bool,
    of_times: bool,
    *blocks: Array,
) -> list[Array]:
    arrays, intact = reader(*blocks[:-1])
    run, call = origin
    d = storage.as_distribution({"sets": blocks[-1], "run": np.full(len(intact), run)} | arrays)
    d.parts["place"] = d.part("place") + call
    # The last bits of an estimate are as good as random, and the same wherever it is selected.
    seeds = (np.nan_to_num(d.estimate + d.replicates[:, 0]).view(np.int64) % 999_983).astype(float)
    table = figures_of(d, intact, seeds, divides, known.projects)
    # Times have no natural 0, and would overflow as far from their estimate.
    far_step = 10 * figure(table, "step") + (0 if of_times else 2 * np.abs(d.estimate))
    return [table, known.probes.columns(d, np.sqrt(figure(table, "variance")), far_step, seeds)]


def _nudged(function: Function, tables: Sequence[Any], widths: list[int]) -> list[Any]:
    """Return each result's estimate, in columns that each move one part a step up or down."""
    nudged, starts = [], np.cumsum([0, *widths])
    for operand, table, width, start in zip(
        function.operands, tables, widths, starts, strict=False
    ):
        along, cells = function.along(operand), operand.cells
        shape = [
            size if dim in along else 1 for dim, size in zip(cells.dims, cells.shape, strict=True)
        ]
        check_working_size(
            4 * math.prod(shape if operand.lazy else cells.shape) * int(starts[-1]),
            "Finding what the function does to each result",
            "Select fewer results first.",
        )
        column = start + np.arange(math.prod(shape)).reshape(*shape, 1) % width
        is_own = (column == np.arange(starts[-1])).astype(np.int8)
        signs = np.concatenate([is_own, -is_own], axis=-1)
        nudged.append(
            operand.arrays["estimate"][..., None] + figure(table, "step")[..., None] * signs
        )
    return nudged


def _gaps_as_steps(operand: Stored, table: Any) -> Any:
    """Return the estimate for each replicate, moved by a step where that one is undefined."""
    gaps = np.isnan(operand.arrays["replicates"])
    return operand.arrays["estimate"][..., None] + figure(table, "step")[..., None] * gaps


def _for_each_cell(table: Any, operand: Stored, function: Function, width: int) -> Any:
    """Return, for each new result, the figures of all the parts that it may use, end to end."""
    along = function.along(operand)
    others = [dim for dim in operand.cells.dims if dim not in along]
    count, shape = math.prod(_shape(operand.cells, along)), tuple(_shape(operand.cells, others))
    check_working_size(
        4 * count * len(FIGURES),
        "The results behind one value",
        "Average the data first, and take the statistic of that.",
    )
    labelled = xr.Variable((*operand.cells.dims, operand.dim), table)
    if operand.lazy:
        labelled = labelled.chunk(dict.fromkeys(along, -1))
    flat = labelled.transpose(*others, *along, operand.dim).data.reshape(*shape, -1)
    if width < count:
        (flat,) = map_cells(
            partial(_classes_block, width), [flat], shape, [(width * len(FIGURES),)]
        )
    sizes = dict(zip(function.cells.dims, function.cells.shape, strict=True))
    return storage.broadcast(
        xr.Variable((*others, operand.dim), flat), sizes | {operand.dim: flat.shape[-1]}
    )


def _classes_block(width: int, flat: Array) -> list[Array]:
    return [in_classes(flat.reshape(len(flat), -1, len(FIGURES)), width).reshape(len(flat), -1)]


def _optional_parts(
    operands: Sequence[Stored], record: records.Record, known: several.Circumstances
) -> list[str]:
    stored = {name for operand in operands for name in operand.arrays}
    names = {"reach_lower", "reach_upper", "reason", "n_parts", *(stored & {SCALES, *QUOTED})}
    names |= stored & set(several.OF_IMPUTED)
    names |= stored & set(several.OF_ORIGIN) - (set() if "sources" in record else {"source"})
    if "sets" in stored or "apart" in operands[0].record:
        names |= {"sets", "pooled_share"}
    if known.coefficients is not None:
        names |= {*JACKKNIFE, "function"}
    if known.projects:
        names.add(CURVE)
    elif known.series is not None:
        names |= {COSINES, "long_run_factor"}
    return [name for name in OPTIONAL if name in names]


def _scales_of_one_run(parts: Parts, scales: Array | None) -> Array | None:
    """Refuse parts whose replicates do not match, and return the scales that they have."""
    if np.isnan(parts.worst("run")).any():
        raise storage.StaleResultError(storage.SEPARATE)
    if scales is None:
        return None
    digest = parts.worst("scales")
    if not ((digest == 0) | np.isclose(digest, digest_of(scales), rtol=1e-12, atol=0)).all():
        raise storage.StaleResultError(storage.OTHER_SCALES)
    return np.where(digest[:, None] == 0, np.nan, scales)


@dataclass
class _Kernel:
    """From the function's values to the state, on one block of the new results."""

    names: tuple[str, ...]
    """Those of the inputs that come before the parts' figures."""
    known: several.Circumstances
    optional: list[str]
    unit: str | None
    foreign: bool
    lazy: bool

    def __call__(self, *blocks: Array) -> list[Array]:
        given, known = dict(zip(self.names, blocks, strict=False)), self.known
        table = np.hstack(blocks[len(self.names) :]).reshape(len(blocks[0]), -1, len(FIGURES))
        columns, nudged = np.split(given["columns"], [known.probes.width], axis=1)
        replicates, estimate = given["replicates"], columns[:, 0]
        if self.foreign and known.probes.mixes(columns, replicates).any():
            raise ValueError(MIXES)
        if "gaps" in given:
            # The estimate decides which results count, so that every replicate is of the same ones.
            skipped = ~np.isclose(
                given["gaps"], estimate[:, None], rtol=1e-12, atol=0, equal_nan=True
            )
            replicates = np.where(skipped, np.nan, replicates)
        replicates = times.to_ticks(times.from_ticks(replicates, self.unit), self.unit)
        slopes = given.get("slopes")
        if slopes is None:
            slopes = slopes_of(nudged, estimate, figure(table, "step"), known.resolution)
        # The total of a group without rows is 0. It counts in a mean, but has no error to add.
        parts = Parts(table, np.where(figure(table, "empty_total") != 0, 0.0, slopes))
        # The limits of a maximum rest on all its results, also on those that are far below it.
        compared = Parts(table, np.ones_like(slopes)) if known.projects else parts
        scales = _scales_of_one_run(compared, given.get(SCALES))
        d = several.combined(replicates, columns, parts, scales, known)
        if known.projects:
            d.methods = d.methods + bits(["projection"]) * ~d.offers("projection")
            d.parts[CURVE] = given[CURVE]
        d.parts = {name: d.part(name) for name in self.optional}
        arrays = storage.as_arrays(d)
        lost = np.isnan(replicates).sum(axis=1) - parts.worst("undefined")
        lost = np.where(np.isfinite(estimate) & (d.dof > 0), np.maximum(lost, 0), 0)
        if self.lazy:
            doubts.report_lost(lost, replicates.shape[-1], None)
        intact = figure(table, "intact").all(axis=1)
        return [*arrays.values(), np.where(intact, storage.fingerprint_of(arrays), np.nan), lost]
