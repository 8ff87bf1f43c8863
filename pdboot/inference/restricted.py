"""The wild bootstrap test with the null imposed, solved for every null at once.

Let the null lie x standard errors below the estimate, so that the observed t is x. The residuals
under that null are linear in x, and so a replicate has

    t*(x) = (n0 + n1 x) / sqrt(k0 + 2 k1 x + k2 x^2).

It is at least as extreme as the data where the excess, x sqrt(k0 + 2 k1 x + k2 x^2) - n0 - n1 x, is
not positive. The excess is concave up to one point and convex after it, so it crosses 0 once or
three times. A result keeps the nulls at which it does, its crossings. They follow any monotone
function of the result, and counting them gives each p-value and each limit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array

# A crossing beyond this many standard errors is as good as none.
_FAR = 1e6
_TIE = 1e-9
_NEWTON_STEPS, _HALVINGS = 8, 52


class Pivots(NamedTuple):
    """The five numbers of each replicate, in units of the data's standard error."""

    n0: Array
    n1: Array
    k0: Array
    k1: Array
    k2: Array

    def select(self, which: Array) -> "Pivots":
        return Pivots(*(values[which] for values in self))

    def spread(self, x: Array) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.k0 + x * (2 * self.k1 + self.k2 * x), 1e-300)))

    def excess(self, x: Array) -> Array:
        return np.asarray(x * (self.spread(x) - self.n1) - self.n0)

    def slope(self, x: Array) -> Array:
        spread = self.spread(x)
        return np.asarray(spread + x * (self.k1 + self.k2 * x) / spread - self.n1)

    def inflection(self) -> Array:
        """Solve 2 z^3 + 3 d z = k1 d, where z = k1 + k2 x and d = k0 k2 - k1^2."""
        root = np.sqrt(np.maximum(2 * (self.k0 * self.k2 - self.k1**2), 1e-300))
        z = root * np.sinh(np.arcsinh(self.k1 / root) / 3)
        return np.where(self.k2 > 0, np.clip((z - self.k1) / self.k2, -_FAR, _FAR), 0.0)


def crossings(pivots: Pivots) -> Array:
    """Return the values of x at which each of a flat array of replicates crosses, as 3 by them.

    The last two are NaN if it crosses once. All are NaN if it ties at every null, as the data's own
    pattern of signs does.
    """
    bound = np.sqrt(pivots.k0 * pivots.k2)
    pivots = pivots._replace(k1=np.clip(pivots.k1, -bound, bound))
    found = np.full((3, len(pivots.n0)), np.nan)
    # Where the excess only rises, Newton's method converges from any start.
    x = pivots.n0 / pivots.spread(np.zeros(1))
    for _ in range(_NEWTON_STEPS):
        step = pivots.excess(x) / pivots.slope(x)
        x = x - step
        solved = np.abs(step) < 1e-7 * (1 + np.abs(x))  # The error is now about its square.
        if solved.mean() > 0.999:
            break
    solved &= (pivots.slope(pivots.inflection()) > _TIE) & (np.abs(x) < _FAR)
    found[0, solved] = x[solved]
    gap = np.abs(pivots.n0) + np.abs(np.sqrt(pivots.k0) - pivots.n1)
    tied = (gap < _TIE) & (pivots.k2 == 0)
    found[0, tied] = np.nan
    if (rest := ~solved & ~tied & np.isfinite(gap)).any():
        found[:, rest] = _by_halving(pivots.select(rest))
    return found


def _by_halving(pivots: Pivots) -> Array:
    """Find the excess's peak and its trough, and then a crossing on each stretch between them."""
    bend = pivots.inflection()
    far, signs = np.full_like(bend, _FAR), np.array([[1.0], [-1.0], [1.0]])
    turns = _root(lambda x: signs[1:] * pivots.slope(x), np.array([-far, bend, far]))
    roots = _root(lambda x: signs * pivots.excess(x), np.array([-far, *turns, far]))
    roots = np.where(np.abs(roots) > _FAR / 2, np.sign(roots) * np.inf, roots)
    at_peak, at_trough = pivots.excess(turns)
    only = np.where(at_peak <= 0, roots[2], roots[0])
    once = np.array([only, only * np.nan, only * np.nan])
    return np.where((at_peak > 0) & (at_trough < 0), roots, once)


def _root(rising: Callable[[Array], Array], edges: Array) -> Array:
    """Return where a function passes 0 between each two edges, or the edge nearest to that."""
    low, width = np.arcsinh(edges[:-1]), np.diff(np.arcsinh(edges), axis=0)
    for _ in range(_HALVINGS):
        width = width / 2
        low = low + width * (rising(np.sinh(low + width)) < 0)
    return np.asarray(np.sinh(low))


class LowerTail:
    """The p-value against greater values, as a function of the null, for each cell.

    It rises by one replicate at a first or a third crossing, and falls by one at a second. For the
    upper tail, pass the crossings with their signs turned.
    """

    def __init__(self, crossings: Array, defined: Array, exact: Array) -> None:
        """`crossings` is 3 by cells by replicates. `exact` marks the cells that are enumerated."""
        first, second, third = crossings
        # Random draws are joined by the data's own pattern, which always ties.
        self.ties = (defined & np.isnan(first)).sum(axis=1) + ~exact
        self.total = defined.sum(axis=1) + ~exact
        thrice = ~np.isnan(second).all(axis=0)
        # At one null a fall is taken before a rise, so that it makes no false peak.
        nulls = np.hstack([second[:, thrice], first, third[:, thrice]])
        order = np.argsort(nulls, axis=1, kind="stable")
        self.nulls = np.take_along_axis(nulls, order, axis=1)
        steps = np.where(order < thrice.sum(), -1, 1) * ~np.isnan(self.nulls)
        self.p_values = (self.ties[:, None] + steps.cumsum(axis=1)) / self.total[:, None]
        """The p-value from each of `nulls` on."""

    def at(self, null: Array) -> Array:
        passed = (self.nulls <= null[:, None]).sum(axis=1)
        found = self.p_values[np.arange(len(null)), passed - 1]
        return np.asarray(np.where(passed > 0, found, self.ties / self.total))

    def limit(self, tail: Array) -> tuple[Array, Array]:
        """Return the least null that is accepted, and the length of those rejected above it."""
        accepted = self.p_values > tail[:, None] * (1 + 1e-9)
        always = self.ties / self.total > tail * (1 + 1e-9)
        least = np.take_along_axis(self.nulls, accepted.argmax(axis=1)[:, None], axis=1)[:, 0]
        least = np.where(always, -np.inf, np.where(accepted.any(axis=1), least, np.inf))
        in_gap = np.logical_or.accumulate(accepted, axis=1) & ~accepted
        return least, np.nansum(np.where(in_gap[:, :-1], np.diff(self.nulls, axis=1), 0.0), axis=1)
