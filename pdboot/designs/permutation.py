"""Arrangements of group labels over units, within strata."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot._arrays import Array
from pdboot._seed_constants import TOSSED_UNITS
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
        dealt = np.tile(self._short_labels, (size, 1))
        for width, strata in self.layout.strata_by_width:
            starts = self.layout.stratum_bounds[strata]
            if width >= TOSSED_UNITS and self._short_labels.dtype == bool:
                for own in (slice(start, start + width) for start in starts):
                    dealt[:, own] = _subsets(width, int(np.count_nonzero(dealt[0, own])), rng, size)
            else:
                units = starts[:, None] + np.arange(width)
                dealt[:, units] = rng.permuted(dealt[:, units], axis=2)
        return dealt

    @cached_property
    def _short_labels(self) -> Array:
        """Two labels are booleans."""
        return self.labels.astype(bool) if self.labels.max() == 1 else self.labels

    def listed(self, numbers: slice) -> Array:
        """Return the arrangements with the given numbers.

        In each stratum one label after another is placed among those before it, and each choice
        of places is one digit of the number.
        """
        rest, parts = np.arange(numbers.start, numbers.stop), []
        for commonest, insertions in self._recipes:
            orders = np.tile(commonest, (len(rest), 1))
            for label, places in insertions:
                rest, digit = np.divmod(rest, len(places))
                longer = np.full((len(rest), orders.shape[1] + places.shape[1]), -1)
                np.put_along_axis(longer, places[digit], label, axis=1)
                longer[longer < 0] = orders.ravel()
                orders = longer
            parts.append(orders)
        return np.hstack(parts)

    def _strata(self) -> list[Array]:
        return np.split(self.labels, self.layout.stratum_bounds[1:-1])

    @cached_property
    def _recipes(self) -> list[tuple[Array, list[tuple[int, Array]]]]:
        """For each stratum its commonest label's units, and the other labels' choices of places."""
        recipes = []
        for labels in self._strata():
            sizes = np.bincount(labels)
            commonest, *others = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
            widths = sizes[commonest] + np.cumsum(sizes[others])
            insertions = [
                (label, np.array(list(itertools.combinations(range(width), sizes[label]))))
                for label, width in zip(others, widths, strict=True)
            ]
            recipes.append((np.full(sizes[commonest], commonest), insertions))
        return recipes


def _subsets(n: int, k: int, rng: np.random.Generator, size: int) -> Array:
    """Mark `k` of `n` units in each of `size` rows, every choice being as likely as any other.

    Each unit tosses a coin, which takes a random byte. Then units that are picked at random change
    sides until the count is right. Neither step favours a unit, so the result cannot.
    """
    tosses = rng.bit_generator.random_raw(math.ceil(size * n / 8)).view(np.uint8)
    members = tosses[: size * n].reshape(size, n) < min(round(256 * k / n), 255)
    for row in members:
        while surplus := np.count_nonzero(row) - k:
            # Picks that are on the other side, or are repeated, change nothing.
            share = (k + surplus if surplus > 0 else n - k - surplus) / n
            picks = rng.integers(n, size=math.ceil((abs(surplus) + 8) / share * 1.1))
            row[picks[row[picks] == (surplus > 0)][: abs(surplus)]] = surplus < 0
    return members
