"""Quantiles by numpy's default rule, and their inverse, with NaN left out and infinities kept."""

import zlib

import numpy as np

from pdboot._arrays import Array

_WORTH_SELECTING = 2**15
_WIDEST_TAIL = 0.06


class SortedDraws:
    """The draws of each cell, in order."""

    def __init__(self, draws: Array) -> None:
        self.values = np.sort(draws, axis=-1)
        self.count = np.full(len(draws), draws.shape[-1])
        gappy = np.isnan(self.values[:, -1])
        self.count[gappy] -= np.isnan(self.values[gappy]).sum(axis=-1)

    def at(self, rank: Array) -> Array:
        """Return one order statistic of each cell, from 0."""
        rank = np.clip(rank, 0, np.maximum(self.count - 1, 0))
        values: Array = self.values[np.arange(len(rank)), rank]
        return values

    def quantile(self, probability: Array) -> Array:
        position = np.nan_to_num(probability) * (self.count - 1)
        # 0.025 * 40 must be the rank 1, or the sliver of an infinite neighbour would swamp it.
        position = np.where(
            np.abs(position - np.rint(position)) < 1e-9, np.rint(position), position
        )
        rank = np.floor(position).astype(np.int64)
        fraction = position - rank
        low, high = self.at(rank), self.at(rank + 1)
        infinite = np.where(np.isinf(low) & ~(np.isinf(high) & (probability > 0.5)), low, high)
        between = np.where(np.isinf(low) | np.isinf(high), infinite, low + (high - low) * fraction)
        return np.where(np.isnan(probability), np.nan, np.where(fraction == 0, low, between))

    def position(self, value: Array, *, above_ties: bool) -> Array:
        """Return the greatest, or else the least, probability whose quantile is `value`."""
        compare = np.less_equal if above_ties else np.less
        passed = compare(self.values, value[:, None]).sum(axis=-1)
        low, high = self.at(passed - 1), self.at(passed)
        fraction = np.where(np.isneginf(low), 1.0, np.nan_to_num((value - low) / (high - low)))
        inside = (passed - 1 + fraction) / (self.count - 1)
        position = np.where(passed == 0, 0.0, np.where(passed == self.count, 1.0, inside))
        return np.where(self.count > 0, position, np.nan)

    def clip_infinities(self) -> Array:
        """Replace infinite draws by the extreme finite ones; return the larger side's share."""
        share = np.zeros(len(self.count))
        cells = np.flatnonzero(np.isinf(self.values[:, 0]) | np.isinf(self.at(self.count - 1)))
        below, above = np.zeros_like(self.count), np.zeros_like(self.count)
        below[cells] = np.isneginf(self.values[cells]).sum(axis=-1)
        above[cells] = np.isposinf(self.values[cells]).sum(axis=-1)
        low, high = self.at(below)[cells], self.at(self.count - 1 - above)[cells]
        self.values[cells] = np.clip(self.values[cells], low[:, None], high[:, None])
        share[cells] = np.maximum(below, above)[cells] / self.count[cells]
        return share


def tail_quantile(draws: Array, probability: Array) -> Array | None:
    """Return quantiles of finite draws in one tail, sorting only that; None if it saves nothing.

    Among the extremes of some disjoint sets of the draws, the k-th has at least k draws as far
    out as itself, and few more.
    """
    size, upper = draws.shape[-1], bool((probability > 0.5).all())
    tail = 1 - probability if upper else probability
    if draws.size < _WORTH_SELECTING or not (tail < _WIDEST_TAIL).all() or size < 100:
        return None
    needed = int(tail.max() * (size - 1)) + 3
    # `sign` turns an upper tail into a lower one. Every draw beyond `edge` is kept, in `slot`.
    sets, sign = 3 * needed, -1.0 if upper else 1.0
    stacked = draws[:, : size // sets * sets].reshape(len(draws), -1, sets)
    extremes = -stacked.max(axis=1) if upper else stacked.min(axis=1)
    edge = sign * np.sort(extremes)[:, needed - 1, None]
    cell, place = np.divmod(np.flatnonzero(draws >= edge if upper else draws <= edge), size)
    slot = np.arange(len(cell)) - np.searchsorted(cell, np.arange(len(draws)))[cell]
    kept = np.full((len(draws), slot.max() + 1), np.inf)
    kept[cell, slot] = sign * draws[cell, place]
    outermost = SortedDraws(kept)
    outermost.count[:] = size
    return sign * outermost.quantile(tail)


def spread_ranks(draws: Array) -> Array:
    """Return each draw's rank in its cell, from 0, with NaN last and ties in a haphazard order.

    With one rank for all its ties, no draw of a coarse distribution would be extreme, and many
    such results would seem to fail together no more often than one does. The order follows from
    the cell's own draws: it is alike only in cells that are, however they are chunked.
    """
    order, size = np.argsort(draws, axis=-1), draws.shape[-1]
    ordered = np.take_along_axis(draws, order, axis=-1)
    for cell in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=-1)):
        pattern = np.searchsorted(ordered[cell], draws[cell])
        rng = np.random.default_rng(zlib.crc32(pattern.tobytes()))
        order[cell] = np.lexsort((rng.random(size), pattern))
    ranks = np.empty(draws.shape)
    np.put_along_axis(ranks, order, np.arange(size), axis=-1)
    return ranks
