"""Score intervals for 0/1 outcomes, which hold with few events or none.

A proportion gets Wilson's interval. A comparison combines the two groups' Wilson limits: each gives
its group's variance at the limit in question (Newcombe for differences; Donner and Zou for ratios).
Every function takes critical values c, as cells by values, and returns the limit at each: the lower
one for c < 0, and the upper for c > 0.
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import SCORE_KINDS, Distribution


class _Group(NamedTuple):
    share: Array
    trials: Array
    """The number of independent trials that would give the same variance."""

    def non_events(self) -> "_Group":
        return _Group(1 - self.share, self.trials)


def limit(d: Distribution, c: Array) -> Array:
    """Return the score limits."""
    group = _Group(d.part("share")[:, None], d.part("trials")[:, None])
    base = _Group(d.part("base_share")[:, None], d.part("base_trials")[:, None])
    r, kind = d.part("share_correlation")[:, None], d.part("score_kind")[:, None]
    limits = np.full(np.broadcast_shapes(c.shape, kind.shape), np.nan)
    for code in np.unique(kind):
        match SCORE_KINDS[int(code)]:
            case "proportion":
                own = _wilson(group, c)
            case "f1":
                # F1 rises with J, the share of true positives among all but the true negatives.
                own = 2 - 2 / (1 + _wilson(group, c))
            case "difference":
                own = _difference(group, base, r, c)
            case "ratio":
                own = _ratio(group, base, r, c, odds=False)
            case _:
                # The odds ratio of events is the inverse of that of non-events. Counting the rarer
                # kind keeps the odds finite, and gives one answer whichever is called the event.
                own = np.where(
                    group.share + base.share <= 1,
                    _ratio(group, base, r, c, odds=True),
                    _ratio(base.non_events(), group.non_events(), r, c, odds=True),
                )
        limits = np.where(kind == code, own, limits)
    return limits


def _wilson(group: _Group, c: Array) -> Array:
    """Solve (p - share)^2 = c^2 p (1 - p) / n for p."""

    def smaller_root(share: Array) -> Array:
        # The product of the roots over the larger one, which does not cancel.
        k = c**2 / group.trials
        root = share**2 / (share + k / 2 + np.sqrt(k * (share * (1 - share) + k / 4)))
        return np.where(share == 0, 0.0, root)

    return np.where(c < 0, smaller_root(group.share), 1 - smaller_root(1 - group.share))


def _difference(group: _Group, base: _Group, r: Array, c: Array) -> Array:
    """Return the difference ± sqrt(a^2 + b^2 - 2 r a b), where a and b reach to the limits."""
    a, b = np.abs(_wilson(group, c) - group.share), np.abs(_wilson(base, -c) - base.share)
    reach = np.sqrt(np.maximum(a**2 + b**2 - 2 * r * a * b, 0))
    return np.asarray(group.share - base.share + np.sign(c) * reach)


def _ratio(group: _Group, base: _Group, r: Array, c: Array, odds: bool) -> Array:
    """An upper limit is the inverse of the lower limit of the inverse ratio."""
    size = np.abs(c)
    return np.where(
        c < 0,
        _lower_ratio(group, base, r, size, odds),
        1 / _lower_ratio(base, group, r, size, odds),
    )


def _lower_ratio(top: _Group, bottom: _Group, r: Array, size: Array, odds: bool) -> Array:
    """Find the R at which the lower limit of x - R y is 0.

    That is (x - R y)^2 = a^2 + R^2 b^2 - 2 r R a b, with a below x and b above y.
    """
    x, y = top.share, bottom.share
    low, high = _wilson(top, -size), _wilson(bottom, size)
    if odds:
        # Only events on top, and none below, have no finite odds; they count as half a miss.
        x = np.maximum(np.where(x == 1, 1 - 0.5 / (top.trials + 1), x), low)
        x, y, low, high = (share / (1 - share) for share in (x, y, low, high))
    a, b = x - low, high - y
    square, linear, constant = y**2 - b**2, x * y - r * a * b, low * (x + a)
    # Two forms of one root, each where it does not cancel.
    gap = np.sqrt(np.maximum(linear**2 - square * constant, 0))
    root = np.where(linear < 0, (linear - gap) / square, constant / (linear + gap))
    return np.where((low == 0) | np.isinf(high), 0.0, root)
