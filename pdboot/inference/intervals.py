"""Intervals and the p-values that invert them, each cell by its own method."""

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.methods import Method, build
from pdboot.inference.rules import defaults, judge

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
ALTERNATIVES: tuple[Alternative, ...] = get_args(Alternative)
_SIDES = {"two-sided": ("lower", "upper"), "less": ("upper",), "greater": ("lower",)}


def choose(d: Distribution, method: str) -> Array:
    """Return the position in METHODS of the method that each cell uses."""
    if method != "auto":
        return np.full(len(d.rule), METHODS.index(method))
    return defaults.after_fallbacks(d)


def interval(
    d: Distribution, alpha: Array, method: str, alternative: str
) -> tuple[Array, Array, Array]:
    """Return each cell's limits at the level 1 - `alpha`, its method, and its doubts."""
    chosen = choose(d, method)
    limits = np.tile([-np.inf, np.inf], (len(chosen), 1))
    doubts: Array = np.zeros(len(chosen), dtype=np.int64)
    tail = alpha / 2 if alternative == "two-sided" else alpha
    rules = list(_methods(d, chosen, method))
    for column, side in enumerate(("lower", "upper")):
        if side in _SIDES[alternative]:
            probability = tail if side == "lower" else 1 - tail
            for cells, rule in rules:
                limits[cells, column], found = rule.limit(probability[cells])
                doubts[cells] |= found
            doubts |= judge.of_limit(judge.reaches(d, chosen, side, method == "auto"), tail)
    limits = np.clip(limits, d.part("floor")[:, None], d.part("ceiling")[:, None])
    doubts |= np.where(judge.among(chosen, "studentized"), judge.of_far_limits(d, limits), 0)
    usable = _usable(d, chosen)
    doubts = np.where(usable, doubts, 0) | judge.at_any_level(d, chosen, method == "auto")
    return np.where(usable[:, None], limits, np.nan), chosen, judge.worth_saying(d, doubts)


def p_value(d: Distribution, null: Array, method: str, alternative: str) -> tuple[Array, Array]:
    """Return the least alpha at which the interval leaves out `null`, and the doubts."""
    chosen = choose(d, method)
    # The tail probability at which the lower, and the upper, limit is the null.
    tails = {side: np.empty(len(chosen)) for side in ("lower", "upper")}
    doubts: Array = np.zeros(len(chosen), dtype=np.int64)
    for cells, rule in _methods(d, chosen, method):
        tails["lower"][cells] = rule.confidence(null[cells], above_ties=True)
        tails["upper"][cells] = 1 - rule.confidence(null[cells], above_ties=False)
        doubts[cells] = rule.doubts_at(null[cells])
    # A limit is cut off at the end of the range, so it never passes a null there or beyond.
    floor, ceiling = d.part("floor"), d.part("ceiling")
    tails["lower"] = np.select([null < floor, null >= ceiling], [0.0, 1.0], tails["lower"])
    tails["upper"] = np.select([null > ceiling, null <= floor], [0.0, 1.0], tails["upper"])
    # Replicates cannot resolve a tail below 1 / (B + 1); a formula can, down to rounding.
    formula = judge.among(chosen, *judge.BY_FORMULA)
    least = np.where(formula, 1e-16, 1 / (accuracy.defined_count(d.replicates) + 1))

    p = np.ones(len(chosen))
    for side in _SIDES[alternative]:
        reaches = judge.reaches(d, chosen, side, method == "auto")
        tail, found = judge.supported_tail(reaches, np.maximum(tails[side], least))
        farthest = np.fmax(least, reaches.get(judge.Doubt.BEYOND_REPLICATES, 0.0))
        found |= judge.flagged(~formula & (tails[side] <= farthest), judge.Doubt.UNRESOLVED)
        p, doubts = np.minimum(p, tail * len(_SIDES[alternative])), doubts | found
    usable = _usable(d, chosen) & ~np.isnan(null)
    doubts = np.where(usable, doubts, 0) | judge.at_any_level(d, chosen, method == "auto")
    return np.where(usable, p, np.nan), judge.worth_saying(d, doubts)


def escape_levels(d: Distribution, method: str, alternative: str) -> Array:
    """Return, by cell and replicate, the least alpha at which the replicate is outside."""
    levels, chosen = np.empty_like(d.replicates), choose(d, method)
    for cells, rule in _methods(d, chosen, method):
        low, high = rule.extremity()
        sides = {"greater": low, "less": high}
        levels[cells] = sides[alternative] if alternative in sides else 2 * np.minimum(low, high)
    return np.where(np.isnan(levels) | ~_usable(d, chosen)[:, None], 1.0, levels)


def _methods(d: Distribution, chosen: Array, asked: str) -> Iterator[tuple[Array | slice, Method]]:
    codes = np.unique(chosen)
    for code in codes:
        cells = slice(None) if len(codes) == 1 else np.flatnonzero(chosen == code)
        yield cells, build(METHODS[code], d.select(cells), finite=asked == "auto")


def _usable(d: Distribution, chosen: Array) -> Array:
    # A ratio of no events to none has no estimate, but its score interval is every value.
    usable: Array = (d.dof > 0) & (~np.isnan(d.estimate) | judge.among(chosen, "score"))
    return usable
