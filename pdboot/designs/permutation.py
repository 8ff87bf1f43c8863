"""Arrangements of group labels over units, within strata."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout


@dataclass(frozen=True)
class Arrangements:
    """The ways to deal out `labels`, one for each unit, within each stratum of `layout`."""

    layout: Layout
    labels: Array

    def count(self, most: int) -> int | None:
        """Return the number of distinct arrangements, or None if there are more than `most`."""
        total = 1
        for labels in self._strata():
            remaining = len(labels)
            for size in np.bincount(labels).tolist():
                if min(size, remaining - size) > most.bit_length():
                    return None
                total *= math.comb(remaining, size)
                remaining -= size
            if total > most:
                return None
        return total

    def random(self, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` arrangements."""
        dealt = np.tile(self.labels, (size, 1))
        for width, strata in self.layout.strata_by_width:
            units = self.layout.stratum_bounds[strata, None] + np.arange(width)
            dealt[:, units] = rng.permuted(dealt[:, units], axis=2)
        return dealt

    def listed(self, numbers: slice) -> Array:
        """Return the arrangements with the given numbers: digits, one for each stratum."""
        rest = np.arange(numbers.start, numbers.stop)
        parts = []
        for table in self._tables:
            rest, digit = np.divmod(rest, len(table))
            parts.append(table[digit])
        return np.hstack(parts)

    def _strata(self) -> list[Array]:
        return np.split(self.labels, self.layout.stratum_bounds[1:-1])

    @cached_property
    def _tables(self) -> list[Array]:
        return [_distinct_orders(labels) for labels in self._strata()]


def _distinct_orders(labels: Array) -> Array:
    """List the distinct orders of `labels`, by placing one label at a time among the others."""
    values, sizes = np.unique(labels, return_counts=True)
    commonest, *others = np.argsort(-sizes, kind="stable")
    orders = np.full((1, sizes[commonest]), values[commonest], np.min_scalar_type(values[-1]))
    for label in others:
        width = orders.shape[1] + sizes[label]
        places = np.array(list(itertools.combinations(range(width), sizes[label])))
        free = np.ones((len(places), width), dtype=bool)
        np.put_along_axis(free, places, False, axis=1)
        longer = np.full((len(orders), len(places), width), values[label], orders.dtype)
        longer[:, free] = np.tile(orders, len(places))
        orders = longer.reshape(-1, width)
    return orders
