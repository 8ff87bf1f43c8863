"""What remains of a distribution's state after arithmetic on its replicates."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Literal, TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, formula_limits
from pdboot.inference.coefficients import Coefficients
from pdboot.inference.distribution import (
    CROSSINGS,
    CURVE,
    JACKKNIFE,
    METHODS,
    OPTIONAL,
    QUOTED,
    SCALES,
    Caveat,
    Distribution,
    among,
    bits,
    still_offered,
)
from pdboot.inference.rules import choose, judge, later_defaults
from pdboot.inference.rules.evidence import Combination, FunctionEvidence

_NEED_EVERY_REPLICATE = bits(["bc", "bca", "expanded_bca"])
_NEED_ORDER = _NEED_EVERY_REPLICATE | bits(["studentized", "restricted", "guarded"])
_REACH, _RANGE = ("reach_lower", "reach_upper"), ("floor", "ceiling")
_KEPT_BETWEEN = bits(METHODS) & ~(_NEED_ORDER | formula_limits.FORMULAS | bits(["improved"]))

Form: TypeAlias = Literal["difference", "linear", "quotient", "other"]
"""What a function of several results is."""
LINEAR_FORMS = ("difference", "linear")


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
        | _support_after(d, function, replicates, slope, affine),
    )


def _lopsidedness(d: Distribution, function: Callable[[Array], Array]) -> Array:
    """Return how far off centre a function puts an interval of two standard errors each way."""
    reach = 2 * accuracy.standard_error(d)
    low, middle, high = function(d.estimate[:, None] + reach[:, None] * [-1, 0, 1]).T
    return np.asarray(np.abs(middle - (low + high) / 2) / np.abs(high - low))


def parts_after(
    parts: Collection[str], n_results: int, affine: bool, with_formula: bool
) -> list[str]:
    """Name the optional parts that arithmetic on some results gives, in their stored order."""
    if n_results > 1:
        names = {*_REACH, "reason", *((*JACKKNIFE, "function") if with_formula else ())}
        names.update({*parts} & {SCALES, *QUOTED})
    else:
        names = {*parts} if affine else {*parts, *_REACH, *_RANGE}
        # A falling function swaps the two of a pair.
        names.update(*(pair for pair in (_REACH, _RANGE) if names & {*pair}))
        if with_formula:
            names.update(formula_limits.AFFINE_PARTS, [] if affine else [CURVE])
        if with_formula and affine and "function" in names:
            names.add("function_scale")
    return [name for name in OPTIONAL if name in names]


def of_several(
    parts: Sequence[Distribution],
    function: Callable[..., Array],
    form: Form,
    coefficients: Coefficients | None,
) -> Distribution:
    """Combine selections of one result, replicate by replicate.

    Only a difference has a natural null. A quotient has a pole where the last part changes sign.
    """
    is_linear = coefficients is not None and form in LINEAR_FORMS
    slopes = _slopes(function, len(parts), len(parts[0].n)) if is_linear else None
    return _combined(parts, function, form, coefficients, slopes)


def weighted_sum(
    parts: Sequence[Distribution], weights: Array, coefficients: Coefficients | None, apart: bool
) -> Distribution:
    """Add up selections of one result, with `weights` as parts by cells. One of 0 skips a NaN.

    They are `apart` if no two of them have a unit in common.
    """

    def function(*values: Array) -> Array:
        total = np.zeros_like(values[0])
        for weight, term in zip(weights[..., None], values, strict=True):
            total += np.where(weight == 0, 0.0, weight * term)
        return total

    # As in a difference, the null of the sum is the sum of the nulls.
    total = _combined(parts, function, "difference", coefficients, weights)
    if not apart or coefficients is not None:
        return total
    # Satterthwaite's degrees of freedom are (sum of v)^2 / sum of (v^2 / dof).
    figures = [(d.n, d.dof, d.inflation, accuracy.standard_error(d) ** 2) for d in parts]
    n, dof, inflation, shown = np.moveaxis(np.array(figures), 1, 0)
    n, shown, variances = (
        np.where(weights == 0, 0.0, figure)
        for figure in (n, weights**2 * shown, weights**2 * shown * inflation)
    )
    variance = variances.sum(axis=0)
    pooled_dof = variance**2 / np.where(variances == 0, 0.0, variances**2 / dof).sum(axis=0)
    known = np.isfinite(pooled_dof)
    return replace(
        total,
        n=n.sum(axis=0),
        dof=np.where(known, pooled_dof, total.dof),
        inflation=np.where(known, variance / shown.sum(axis=0), total.inflation),
    )


def of_averaged_series(
    total: Distribution, parts: Sequence[Distribution], weights: Array
) -> Distribution:
    """Mark a `weighted_sum` of time series that is far steadier than they are.

    The block length and the allowance for persistence were chosen for each series by itself. A
    slow signal that they share may be a small part of each, and yet most of their sum.
    """
    errors = np.array([accuracy.standard_error(d) for d in parts])
    if_alike = np.where(weights == 0, 0.0, np.abs(weights) * errors).sum(axis=0)
    evidence = FunctionEvidence(share_of_error=accuracy.standard_error(total) / if_alike)
    return replace(total, caveats=judge.marked(total.caveats, evidence))


def _combined(
    parts: Sequence[Distribution],
    function: Callable[..., Array],
    form: Form,
    coefficients: Coefficients | None,
    slopes: Array | None,
) -> Distribution:
    """The degrees of freedom are the fewest among the parts that count, as any `slopes` show."""
    points = function(*(np.column_stack([d.estimate, d.centre, d.null]) for d in parts))
    unknown, first = np.full(len(points), np.nan), parts[0]
    used = np.ones((len(parts), len(points)), dtype=bool)
    if slopes is not None:
        used = (slopes != 0) | ~slopes.any(axis=0)

    def worst(ufunc: np.ufunc, values: Iterable[Array], idle: float) -> Array:
        return np.asarray(ufunc.reduce(np.where(used, list(values), idle)))

    methods = worst(np.bitwise_and, (d.methods.astype(np.int64) for d in parts), -1)
    # Either side of any part may decide either limit.
    reach = worst(np.maximum, (np.maximum(*map(d.part, _REACH)) for d in parts), 0)
    caveats = worst(np.bitwise_or, (d.caveats.astype(np.int64) for d in parts), 0)
    quoted = {name: worst(np.fmin, (d.part(name) for d in parts), np.inf) for name in QUOTED}
    if len(parts) == 2 and all("trials" in d.parts for d in parts):
        disagreements = _disagreements(*parts)
        caveats = judge.marked(caveats, FunctionEvidence(disagreements=disagreements))
        quoted["events"] = np.fmin(quoted["events"], disagreements)
    if form == "quotient":
        divisor = parts[-1]
        flipped = accuracy.share_of_other_sign(
            divisor.replicates, divisor.estimate[:, None], divisor.parts.get(SCALES)
        )
        caveats = judge.marked(caveats, FunctionEvidence(flipped=flipped, reach=reach))
        reach = np.maximum(reach, flipped)
    combined = replace(
        first,
        replicates=function(*(d.replicates for d in parts)),
        limits=None,
        estimate=points[:, 0],
        centre=points[:, 1],
        mean_centre=unknown,
        null=points[:, 2] if form == "difference" else unknown,
        acceleration=unknown,
        n=worst(np.minimum, (d.n for d in parts), np.inf),
        dof=worst(np.minimum, (d.dof for d in parts), np.inf),
        inflation=worst(np.maximum, (d.inflation for d in parts), 0),
        methods=(methods & _KEPT_BETWEEN).astype(np.float64),
        caveats=caveats.astype(np.float64),
        parts=dict.fromkeys(_REACH, reach) | quoted,
    )
    if SCALES in first.parts:
        combined.parts[SCALES] = reduce(np.fmax, (d.parts[SCALES] for d in parts))
    evidence = Combination(
        by_spread=combined.has(Caveat.BY_SPREAD),
        some_basic=worst(np.logical_or, (among(d.rule, "basic") for d in parts), False),
    )
    combined.rule, combined.parts["reason"] = choose.decide(later_defaults.OF_FUNCTIONS, evidence)
    if coefficients is None:
        return combined
    if slopes is None:
        return coefficients.widened(combined, parts, used)
    return coefficients.linear(combined, parts, slopes, evidence)


def _disagreements(first: Distribution, second: Distribution) -> Array:
    """Return about how many rows two shares differ on, which is all that their comparison rests on.

    Of n rows with the shares p and q and the correlation r, they are n (p + q - 2 P(both)), where
    P(both) = p q + r sqrt(p (1 - p) q (1 - q)). It is NaN for a result that is no share.
    """
    a, b = (np.nan_to_num(d.replicates - d.estimate[:, None], posinf=0.0) for d in (first, second))
    # Either may have been scaled, or turned round, since it was a share.
    r = np.nan_to_num(np.abs((a * b).sum(-1)) / np.sqrt((a**2).sum(-1) * (b**2).sum(-1)))
    p, q = first.part("share"), second.part("share")
    both = p * q + r * np.sqrt(p * (1 - p) * q * (1 - q))
    return np.asarray(np.minimum(first.part("trials"), second.part("trials")) * (p + q - 2 * both))


def _slopes(function: Callable[..., Array], n_parts: int, n_cells: int) -> Array:
    """Return those of a linear function, as parts by cells."""
    probes = np.eye(n_parts, n_parts + 1)[:, None].repeat(n_cells, axis=1)
    values = function(*probes)
    return np.asarray((values[:, :-1] - values[:, -1:]).T)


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
