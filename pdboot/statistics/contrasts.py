"""Comparisons of a statistic between groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeAlias

import numpy as np

from pdboot._arrays import EPSILON, Array

Contrast: TypeAlias = tuple[tuple[int, float], ...]
"""The groups that take part, each with its weight."""


@dataclass
class DeltaVariances:
    """Delta-method variances, groups first, and covariances of groups that are drawn jointly."""

    variances: Array
    covariances: dict[tuple[int, int], Array] = field(default_factory=dict)

    def scale(self, factors: Array) -> None:
        """Multiply each group's variance by a factor."""
        self.variances = self.variances * factors
        for g, h in self.covariances:
            self.covariances[g, h] = self.covariances[g, h] * np.sqrt(factors[g] * factors[h])


@dataclass(frozen=True)
class Comparison:
    """Contrasts among `n_groups` groups: weighted sums, or for a `ratio` products of powers.

    Arrays have groups on their first axis. It may hold several sets of `n_groups`, one after
    the other, and each set is compared within itself.
    """

    n_groups: int
    contrasts: tuple[Contrast, ...]
    ratio: bool = False

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of groups that meet in a contrast."""
        members = (sorted(group for group, _ in contrast) for contrast in self.contrasts)
        return sorted({pair for groups in members for pair in combinations(groups, 2)})

    @property
    def is_pairwise(self) -> bool:
        """Whether each contrast sets one group against one other."""
        return all(sorted(w for _, w in contrast) == [-1, 1] for contrast in self.contrasts)

    def sides(self, values: Array) -> tuple[Array, Array]:
        """For pairwise contrasts, return the values of each one's group, and of its base."""
        first, second = (
            self._stack(self._group(values, g) for c in self.contrasts for g, w in c if w == sign)
            for sign in (1, -1)
        )
        return first, second

    def matrix(self) -> Array:
        """Return the weights as contrasts by groups."""
        weights = np.zeros((len(self.contrasts), self.n_groups))
        for row, contrast in zip(weights, self.contrasts, strict=True):
            for group, weight in contrast:
                row[group] = weight
        return weights

    def apply(self, values: Array) -> Array:
        """Return the contrasts of `values`."""
        return self._stack(self._value(contrast, values) for contrast in self.contrasts)

    def propagate(self, values: Array, moments: Array, power: int = 1) -> Array:
        """Add up the groups' `moments`, each times the contrast's slope to the given power."""
        return self._stack(
            sum(slope**power * self._group(moments, g) for g, slope in self._slopes(c, values))
            for c in self.contrasts
        )

    def variance(self, values: Array, delta: DeltaVariances) -> Array:
        """Return the delta-method variance of the contrasts of `values`."""
        total = self.propagate(values, delta.variances, 2)
        if not delta.covariances:
            return total
        shared = self._stack(
            sum(
                (
                    2 * slope * other * delta.covariances[g, h]
                    for (g, slope), (h, other) in combinations(self._slopes(c, values), 2)
                ),
                start=np.zeros_like(total[:1]),
            )
            for c in self.contrasts
        )
        # Each term carries rounding from its own sums, so the threshold is generous.
        return np.where(total + shared <= 1e-12 * total, 0.0, total + shared)

    def reduce(self, values: Array, reduction: Callable[[Array], Array]) -> Array:
        """Reduce, over a first axis, the values of the groups that take part in each contrast."""
        return self._stack(
            reduction(np.array([self._group(values, group) for group, _ in contrast]))
            for contrast in self.contrasts
        )

    def least(self, values: Array) -> Array:
        """Return the least of the values of the groups in each contrast."""
        return self.reduce(values, lambda members: members.min(axis=0))

    def greatest(self, values: Array, *, only_negative: bool = False) -> Array:
        """Return the greatest of them, none of which is below 0; or only of those subtracted."""
        none = np.zeros_like(self._group(values, 0))
        return self._stack(
            np.max(
                [
                    none,
                    *(self._group(values, g) for g, w in contrast if w < 0 or not only_negative),
                ],
                axis=0,
            )
            for contrast in self.contrasts
        )

    def _group(self, values: Array, group: int) -> Array:
        return values[group :: self.n_groups]

    def _stack(self, parts: Iterator[Array | int]) -> Array:
        stacked = np.stack(list(parts), axis=1)
        return stacked.reshape(-1, *stacked.shape[2:])

    def _value(self, contrast: Contrast, values: Array) -> Array:
        members = [(self._group(values, group), weight) for group, weight in contrast]
        if self.ratio:
            top, bottom = np.ones(1), np.ones(1)
            for value, weight in members:
                if weight > 0:
                    top = top * value**weight
                else:
                    bottom = bottom * value**-weight
            ratio = top / bottom
            return np.where(np.abs(ratio - 1) <= 2 * EPSILON, 1.0, ratio)
        terms = [value * weight for value, weight in members]
        total, magnitude = sum(terms), sum(np.abs(term) for term in terms)
        # Groups that tie must differ by exactly 0, or a p-value would not count the tie.
        return np.where(np.abs(total) < EPSILON * magnitude, 0.0, total)

    def _slopes(self, contrast: Contrast, values: Array) -> list[tuple[int, Array | float]]:
        if not self.ratio:
            return sorted(contrast)
        value = self._value(contrast, values)
        return [(g, weight * value / self._group(values, g)) for g, weight in sorted(contrast)]
