"""Limits of a maximum and of ranks that hold at ties, where no percentile of the replicates does.

Both come as tables over critical values, as `formula_limits.py` keeps them. The results of one
family lie side by side in a `Distribution`.
"""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import formula_limits, intervals, long_run
from pdboot.inference.distribution import COSINES, SCALES, Caveat, Distribution, among
from pdboot.inference.functions.parts import moments
from pdboot.inference.quantiles import SortedDraws
from pdboot.inference.rules.evidence import BY_FORMULA
from pdboot.inference.rules.rows import FEWEST_DEGREES
from pdboot.inference.rules.wording import NOTABLE_TAIL

# The tails at which the parts' limits are taken, with the usual ones among them.
_TAILS = np.array(
    [0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.035, 0.025, 0.016, 0.01, 0.005, 0.0025, 0.001]
    + [10.0**-power for power in (3.3, 4, 5, 7, 10)]
)


def of_maximum(d: Distribution, count: int, sign: int) -> Array:
    """Return the limits of the greatest of each `count` results; with a `sign` of -1, the least.

    The maximum is at least the greatest of lower limits that hold all at once. It is at most the
    upper limit of whichever result is truly the greatest, and so at most the greatest of those.
    """
    from scipy.special import ndtri

    size, present = d.replicates.shape[-1], ~np.isnan(d.estimate).reshape(-1, count)
    bonferroni = _TAILS / np.maximum(present.sum(axis=1, keepdims=True), 1)
    escapes = intervals.escape_levels(d, "auto", "greater" if sign > 0 else "less")
    first = SortedDraws(escapes.reshape(-1, count, size).min(axis=1))
    levels = np.column_stack([first.quantile(np.full(len(present), tail)) for tail in _TAILS])
    shown = (_TAILS * size >= 1) & ~d.has(Caveat.SPREAD_ONLY).reshape(-1, count).any(
        1, keepdims=True
    )
    joint = np.where(shown, np.clip(levels, bonferroni, _TAILS), bonferroni).repeat(count, axis=0)
    inner, outer = (
        # The maximum of results of which one has no interval has none either.
        np.where(present[..., None], sign * limits.reshape(*present.shape, -1), -np.inf).max(axis=1)
        for limits in (
            _limits(d, joint, -sign),
            _limits(d, np.broadcast_to(_TAILS, joint.shape), sign),
        )
    )
    limits = np.hstack([np.minimum.accumulate(inner, 1)[:, :0:-1], np.maximum.accumulate(outer, 1)])
    critical = np.r_[ndtri(_TAILS[:0:-1]), -ndtri(_TAILS)]
    curve = formula_limits.tabulated(critical, limits, size)
    return np.asarray(curve if sign > 0 else -curve[:, ::-1])


def _limits(d: Distribution, tails: Array, side: int) -> Array:
    """Return the default limits on one side. Where replicates run out, a t limit may be farther."""
    from scipy.special import stdtrit

    limits = side * intervals.default_limits(d, tails if side < 0 else 1 - tails)
    se = np.sqrt(moments(d)[0] * np.fmax(d.inflation, 1))
    by_t = (
        side * d.estimate[:, None] - stdtrit(np.minimum(d.dof, 1e9)[:, None], tails) * se[:, None]
    )
    thin = (tails < NOTABLE_TAIL) | (d.dof < FEWEST_DEGREES)[:, None]
    thin &= ~among(intervals.choose(d, "auto"), *BY_FORMULA)[:, None]
    limits = side * np.where(thin, np.fmax(limits, by_t), limits)
    limits = np.clip(limits, d.part("floor")[:, None], d.part("ceiling")[:, None])
    return np.where(d.dof[:, None] > 0, limits, np.nan)


def of_ranks(d: Distribution, ascending: bool, series: long_run.Series | None) -> Array:
    """Return the limits of the ranks of one family (Mogstad, Romano, Shaikh and Wilhelm).

    A rank is at least 1 plus the number of results that it surely exceeds, and at most their number
    less those that surely exceed it. "Surely" holds for all of one result's differences at once.
    """
    from scipy.special import ndtr

    curves, size = np.full(d.replicates.shape, np.nan), d.replicates.shape[-1]
    present = np.flatnonzero(~np.isnan(d.estimate))
    differences = _Differences(d.select(present), series)
    critical = formula_limits.knots(size)
    tails = ndtr(-np.abs(critical))
    for place, cell in enumerate(present):
        exceeds, is_exceeded = differences.p_values(place)[:: 1 if ascending else -1]
        lowest, highest = (np.searchsorted(np.sort(p), tails) for p in (exceeds, is_exceeded))
        curves[cell] = np.where(critical < 0, 1 + lowest, len(present) - highest)
    return curves


class _Differences:
    """Those of each result from all the others, one result at a time: k results have k^2."""

    def __init__(self, d: Distribution, series: long_run.Series | None) -> None:
        variance, mean, _ = moments(d)
        self.d, self.series = d, series
        # An allowance for a thin design is the jackknife's variance over the replicates'.
        self.inflation = np.fmax(
            d.inflation, np.nan_to_num(d.part("jackknife_se") ** 2 / variance, posinf=0)
        )
        self.dof = np.minimum(np.fmin(d.dof, d.part("jackknife_dof")), 1e9)
        moves = d.replicates - np.where(d.scaled, d.estimate, mean)[:, None]
        defined = np.isfinite(moves)
        # These are scaled so that a sum of products is a covariance.
        scales = d.parts[SCALES] if d.scaled.any() else 1 / defined.sum(axis=1, keepdims=True)
        self.moves = np.where(defined, moves * np.sqrt(scales), 0.0)
        self.variance = np.einsum("cb,cb->c", self.moves, self.moves)
        self.unit = float(np.sqrt(self.variance.max(initial=0))) or 1.0
        # The k^2 B differences take half the time in 32 bits.
        self.narrow = (self.moves * np.sqrt(moves.shape[1]) / self.unit).astype(np.float32)
        self.shows_dependence = not d.has(Caveat.SPREAD_ONLY).any()

    def p_values(self, place: int) -> tuple[Array, Array]:
        """Return the simultaneous p-values that a result is above, and below, each other one."""
        from scipy.special import ndtri, stdtr

        both = self.variance[place] + self.variance
        variance = both - 2 * self.moves @ self.moves[place]
        variance = np.where(variance > 1e-12 * both, variance, np.inf)
        full, dof = self._corrected(place, variance)
        t = (self.d.estimate[place] - self.d.estimate) / np.sqrt(full)
        scores = self.narrow[place] - self.narrow
        scores *= (self.unit / np.sqrt(variance)).astype(np.float32)[:, None]
        found = []
        for sign, greatest in ((1, scores.max(axis=0)), (-1, -scores.min(axis=0))):
            single = np.nan_to_num(stdtr(dof, -sign * t), nan=1.0)
            bonferroni = np.minimum(single * max(len(t) - 1, 1), 1)
            beyond = len(greatest) - np.searchsorted(np.sort(greatest), -ndtri(single))
            joint = np.clip((beyond + 1) / (len(greatest) + 1), single, bonferroni)
            found.append(joint if self.shows_dependence else bonferroni)
        return found[0], found[1]

    def _corrected(self, place: int, variance: Array) -> tuple[Array, Array]:
        """Return the differences' variances for a t interval, and their degrees of freedom."""
        full = variance * np.fmax(self.inflation[place], self.inflation)
        dof = np.minimum(self.dof[place], self.dof)
        if self.series is None:
            return full, dof
        cosines = self.d.parts[COSINES][:, : self.series.n_cosines]
        found = long_run.of_cosines(np.nan_to_num(cosines[place] - cosines), self.series)
        factor = self.d.part("long_run_factor")
        known = found.variance > 0
        return (
            np.where(known, found.variance * np.maximum(factor[place], factor), full),
            np.where(known & (dof > 0), found.dof, dof),
        )
