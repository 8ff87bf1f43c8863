"""Intervals and the p-values that invert them, each cell by its own method."""

from collections.abc import Iterator
from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.methods import Method, build
from pdboot.inference.rules import judge, method_checks
from pdboot.inference.rules.choose import after_fallbacks
from pdboot.inference.rules.evidence import BY_FORMULA, Claim

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
ALTERNATIVES: tuple[Alternative, ...] = get_args(Alternative)
_SIDES = {"two-sided": ("lower", "upper"), "less": ("upper",), "greater": ("lower",)}


def choose(d: Distribution, method: str) -> Array:
    """Return the position in METHODS of the method that each cell uses."""
    if method != "auto":
        return np.full(len(d.rule), METHODS.index(method))
    return after_fallbacks(d).rule.astype(np.int64)


def interval(
    d: Distribution, alpha: Array, method: str, alternative: str
) -> tuple[Array, Array, Array]:
    """Return each cell's limits at the level 1 - `alpha`, its method, and its doubts."""
    claim = _claim(d, method)
    limits = np.tile([-np.inf, np.inf], (len(d.dof), 1))
    beyond: Array = np.zeros(len(d.dof), dtype=np.int64)
    tail = alpha / 2 if alternative == "two-sided" else alpha
    methods = list(_methods(claim))
    for column, side in enumerate(("lower", "upper")):
        if side in _SIDES[alternative]:
            claim.tails[side] = tail
            probability = tail if side == "lower" else 1 - tail
            for cells, applied in methods:
                limits[cells, column], signs = applied.limit(probability[cells])
                claim.notice(cells, signs)
            beyond |= judge.beyond_reach(judge.reaches(claim, side), tail)
    claim.limits = np.clip(limits, d.part("floor")[:, None], d.part("ceiling")[:, None])
    usable = claim.usable
    doubts = judge.verdict(claim, beyond, usable)
    return np.where(usable[:, None], claim.limits, np.nan), claim.chosen, doubts


def p_value(
    d: Distribution, given: Array | None, method: str, alternative: str
) -> tuple[Array, Array]:
    """Return the least alpha at which the interval leaves out a null, and the doubts."""
    claim, null = _claim(d, method), d.null if given is None else given
    claim.notice(slice(None), {"default null": np.array(given is None)})
    # The tail probability at which the lower, and the upper, limit is the null.
    tails = {side: np.empty(len(null)) for side in ("lower", "upper")}
    for cells, applied in _methods(claim):
        tails["lower"][cells] = applied.confidence(null[cells], above_ties=True)
        tails["upper"][cells] = 1 - applied.confidence(null[cells], above_ties=False)
        claim.notice(cells, applied.signs_at(null[cells]))
    # A limit is cut off at the end of the range, so it never passes a null there or beyond.
    floor, ceiling = d.part("floor"), d.part("ceiling")
    tails["lower"] = np.select([null < floor, null >= ceiling], [0.0, 1.0], tails["lower"])
    tails["upper"] = np.select([null > ceiling, null <= floor], [0.0, 1.0], tails["upper"])
    # Replicates cannot resolve a tail below 1 / (B + 1); a formula can, down to rounding.
    formula = claim.uses(*BY_FORMULA)
    least = np.where(formula, 1e-16, 1 / (accuracy.defined_count(d.replicates) + 1))
    farthest = np.fmax(least, method_checks.reach_of_replicates(claim))

    p, beyond = np.ones(len(null)), np.zeros(len(null), dtype=np.int64)
    for side in _SIDES[alternative]:
        reaches = judge.reaches(claim, side)
        tail, found = judge.supported_tail(reaches, np.maximum(tails[side], least))
        claim.tails[side] = tail
        claim.notice(slice(None), {"least p-value": ~formula & (tails[side] <= farthest)})
        p, beyond = np.minimum(p, tail * len(_SIDES[alternative])), beyond | found
    usable = claim.usable & ~np.isnan(null)
    return np.where(usable, p, np.nan), judge.verdict(claim, beyond, usable)


def default_limits(d: Distribution, probabilities: Array) -> Array:
    """Return the default method's limits at many probabilities, as cells by those."""
    limits = np.empty(probabilities.shape)
    for cells, applied in _methods(_claim(d, "auto")):
        limits[cells] = np.column_stack([applied.limit(p)[0] for p in probabilities[cells].T])
    return limits


def escape_levels(d: Distribution, method: str, alternative: str) -> Array:
    """Return, by cell and replicate, the least alpha at which the replicate is outside."""
    levels, claim = np.empty_like(d.replicates), _claim(d, method)
    for cells, applied in _methods(claim):
        low, high = applied.extremity()
        sides = {"greater": low, "less": high}
        levels[cells] = sides[alternative] if alternative in sides else 2 * np.minimum(low, high)
    return np.where(np.isnan(levels) | ~claim.usable[:, None], 1.0, levels)


def _claim(d: Distribution, method: str) -> Claim:
    return Claim(d, choose(d, method), by_default=method == "auto")


def _methods(claim: Claim) -> Iterator[tuple[Array | slice, Method]]:
    # A regression's term is guarded by another formula than any result that stands beside it.
    kinds = 2 * claim.chosen + (claim.uses("guarded") & claim.d.offers("jackknife"))
    codes = np.unique(kinds)
    for code in codes:
        cells = slice(None) if len(codes) == 1 else np.flatnonzero(kinds == code)
        yield cells, build(METHODS[code // 2], claim.d.select(cells), finite=claim.by_default)
