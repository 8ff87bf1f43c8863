"""What remains of a distribution's state after a function of that one result."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, formula_limits
from pdboot.inference.distribution import (
    COSINES,
    CROSSINGS,
    CURVE,
    OPTIONAL,
    Caveat,
    Distribution,
    bits,
    still_offered,
)
from pdboot.inference.rules import judge
from pdboot.inference.rules.evidence import FunctionEvidence

_NEED_EVERY_REPLICATE = bits(["bc", "bca", "expanded_bca"])
_NEED_ORDER = _NEED_EVERY_REPLICATE | bits(["studentized", "restricted", "guarded"])
_REACH, _RANGE = ("reach_lower", "reach_upper"), ("floor", "ceiling")


def of_one(
    d: Distribution, function: Callable[[Array], Array], affine: bool, with_formula: bool
) -> Distribution:
    """Apply an elementwise function of cells-by-values arrays to one distribution.

    BCa and the studentized interval commute with a monotone function, the acceleration taking
    the sign of its slope. Where the function is not monotone over the draws they are dropped.
    One formula is kept too, if the result is one `with_formula`.
    """
    replicates = function(d.replicates)
    points = function(np.column_stack([d.estimate, d.centre, d.mean_centre, d.null]))
    slope = _direction(d.replicates, replicates, affine)
    methods = d.methods.astype(np.int64) & ~formula_limits.FORMULAS
    formula: dict[str, Array] = {}
    if with_formula:
        formula = (formula_limits.after_affine if affine else formula_limits.after_any)(d, function)
        if affine or d.replicates.shape[-1] >= formula_limits.FEWEST_KNOTS:
            methods |= formula_limits.carried(d)
    methods[np.isnan(slope)] &= ~_NEED_ORDER
    methods[(np.isnan(replicates) & ~np.isnan(d.replicates)).any(axis=-1)] &= ~_NEED_EVERY_REPLICATE

    def of_limits(before: Array, method: str) -> Array:
        """Carry the limits that the replicates imply, and drop their method if they turn."""
        after = function(before)
        if not affine:
            finite = np.where(np.isinf(before), np.nan, before)
            both = _direction(np.hstack([d.replicates, finite]), np.hstack([replicates, after]))
            methods[np.isnan(both)] &= ~bits([method])
        # A limit outside the function's domain is as far out as a limit can be.
        beyond = np.isinf(before) | (np.isnan(after) & ~np.isnan(replicates) & ~np.isnan(before))
        if not beyond.any():
            return after
        side = np.sign(before - d.estimate[:, None]) * slope[:, None]
        return np.where(beyond, np.where(side == 0, replicates, side * np.inf), after)

    limits = None if d.limits is None else of_limits(d.limits, "studentized")
    crossings = {
        name: of_limits(d.parts[name], "restricted") for name in d.parts.keys() & CROSSINGS
    }

    estimate, centre, mean_centre, null = points.T
    if not affine:
        # A null on a fold, as 0 is for abs, could never be among the replicates.
        with_null = _direction(
            np.column_stack([d.replicates, d.null]), np.column_stack([replicates, null])
        )
        null = np.where(np.isnan(with_null), np.nan, null)
    by_spread, lopsidedness = d.has(Caveat.BY_SPREAD), np.zeros(1)
    if not affine and by_spread.any():
        lopsidedness = np.where(by_spread, _lopsidedness(d, function), 0.0)
    caveats = judge.marked(d.caveats, FunctionEvidence(np.isnan(slope), lopsidedness))
    shift = {name: d.part(name) * np.nan_to_num(slope) for name in ("score_shift", "skew")}
    return replace(
        d,
        replicates=replicates,
        limits=limits,
        estimate=estimate,
        centre=centre,
        mean_centre=mean_centre,
        null=np.where(np.isfinite(null), null, np.nan),
        acceleration=d.acceleration * np.nan_to_num(slope),
        methods=still_offered(methods).astype(np.float64),
        caveats=caveats,
        parts=d.parts
        | crossings
        | shift
        | formula
        | _cosines_after(d, function)
        | _support_after(d, function, replicates, slope, affine),
    )


def _lopsidedness(d: Distribution, function: Callable[[Array], Array]) -> Array:
    """Return how far off centre a function puts an interval of two standard errors each way."""
    reach = 2 * accuracy.standard_error(d)
    low, middle, high = function(d.estimate[:, None] + reach[:, None] * [-1, 0, 1]).T
    return np.asarray(np.abs(middle - (low + high) / 2) / np.abs(high - low))


def parts_after(parts: Collection[str], affine: bool, with_formula: bool) -> list[str]:
    """Name the optional parts that a function of one result gives, in their stored order."""
    names = {*parts} if affine else {*parts, *_REACH, *_RANGE}
    # A falling function swaps the two of a pair.
    names.update(*(pair for pair in (_REACH, _RANGE) if names & {*pair}))
    if with_formula:
        names.update(formula_limits.AFFINE_PARTS, [] if affine else [CURVE])
    if with_formula and affine and "function" in names:
        names.add("function_scale")
    return [name for name in OPTIONAL if name in names]


def _cosines_after(d: Distribution, function: Callable[[Array], Array]) -> dict[str, Array]:
    """They are small moves of the estimate, so they pass through a smooth function as its slope."""
    if COSINES not in d.parts:
        return {}
    cosines, estimate = d.parts[COSINES].copy(), d.estimate[:, None]
    kept = slice(max(1, (~np.isnan(cosines)).sum(axis=1).max(initial=0)))
    moved = function(estimate + np.nan_to_num(cosines[:, kept])) - function(estimate)
    cosines[:, kept] = np.where(np.isnan(cosines[:, kept]), np.nan, moved)
    return {COSINES: cosines}


def _support_after(
    d: Distribution,
    function: Callable[[Array], Array],
    after: Array,
    slope: Array,
    affine: bool,
) -> dict[str, Array]:
    """Return the reach and the range, given the replicates `after` the function."""
    if affine and not {*_REACH, *_RANGE} & set(d.parts):
        return {}
    reach = np.column_stack([d.part(name) for name in _REACH])
    reach = np.where(slope[:, None] < 0, reach[:, ::-1], reach)
    for cell in np.flatnonzero(np.isnan(slope)):
        reach[cell] = np.maximum(reach[cell].max(), _folds(d.replicates[cell], after[cell]))

    # The function is known only among the replicates, so the image of an end of the range counts
    # only if it is still beyond them all, and on the side that the slope gives.
    ends = function(np.column_stack([d.part(name) for name in _RANGE]))
    known = np.column_stack([after, function(d.estimate[:, None])])
    if affine:
        floor, ceiling = np.sort(ends, axis=1).T
    else:
        floor, ceiling = np.where(slope[:, None] < 0, ends[:, ::-1], ends).T
    monotone = affine | (np.abs(slope) == 1)
    floor = np.where(monotone & (floor <= np.fmin.reduce(known, axis=1)), floor, -np.inf)
    ceiling = np.where(monotone & (ceiling >= np.fmax.reduce(known, axis=1)), ceiling, np.inf)
    return dict(zip((*_REACH, *_RANGE), (*reach.T, floor, ceiling), strict=True))


def _folds(before: Array, after: Array) -> Array:
    """Return the share of replicates that are folded back from the least, and the greatest, value.

    The truth may lie right at the turn. An interval of the original holds that point only if its
    tail is below the share of replicates beyond it.
    """
    defined = ~np.isnan(before + after)
    ordered = after[defined][np.argsort(before[defined])]
    if not len(ordered):
        return np.zeros(2)
    shares = []
    for extreme in (ordered.min(), ordered.max()):
        places = np.flatnonzero(ordered == extreme)
        shares.append(min(places[0], len(ordered) - 1 - places[-1]) / len(ordered))
    return np.array(shares)


def _direction(before: Array, after: Array, affine: bool = False) -> Array:
    """Return 1, -1 or 0 for each cell where `after` rises, falls or stays with `before`.

    It is NaN where `after` does both.
    """
    if affine:
        finite = np.isfinite(before)
        ends = [
            np.where(finite, before, np.inf).argmin(-1),
            np.where(finite, before, -np.inf).argmax(-1),
        ]
        order = np.column_stack(ends)
    else:
        order = np.argsort(np.where(np.isnan(after), np.nan, before), axis=-1)
    ordered = np.take_along_axis(np.where(np.isnan(before), np.nan, after), order, axis=-1)
    steps = np.diff(ordered, axis=-1)
    slack = 0.0 if affine else 1e-13 * np.nan_to_num(np.abs(ordered[:, 1:]), posinf=0.0)
    rises, falls = (steps > slack).any(axis=-1), (steps < -slack).any(axis=-1)
    return np.where(rises & falls, np.nan, rises.astype(np.float64) - falls)
