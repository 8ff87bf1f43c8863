"""Fixed effects that are fitted but not reported.

The effects of one key are taken out by subtracting each level's mean. Those of any other keys are
indicator columns beside the predictors, so the fit is exact however unbalanced the panel.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdboot._arrays import Array

MOST_INDICATORS_BESIDE_NESTED = 64
"""Subtracting the means of a key that lies within the clusters need be done only once. That is
worth this many indicator columns for the other keys."""
# A column of which the absorbed effects leave less than this share is left with rounding error.
_ABSORBED = 1e-10


@dataclass(frozen=True)
class Levels:
    """The levels of the key whose means are subtracted."""

    codes: Array
    copies: Array
    """The frequency of each row."""
    roots: Array
    """The root of each row's sampling weight. In the fit's basis it stands for an indicator's 1."""
    nested: bool
    """Whether each level lies within one cluster, so that its means are those of any resample."""

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes, self.copies * self.roots**2)

    @cached_property
    def indicator(self) -> Array:
        """Each row's entry in its own level's column of the orthonormal basis."""
        return np.asarray(self.roots * self.sizes[self.codes] ** -0.5)

    def summing(self, values: Array) -> Any:
        """Return the sparse levels-by-rows matrix that adds up weights times `values`."""
        from scipy.sparse import csr_array

        return csr_array((values, (self.codes, np.arange(len(self.codes)))))

    @cached_property
    def _averaging(self) -> Any:
        return self.summing(self.copies * self.roots**2 / self.sizes[self.codes])

    def demeaned(self, values: Array) -> Array:
        """Subtract each level's mean from values whose last axis is the rows."""
        flat = values.reshape(-1, len(self.codes))
        means = (self._averaging @ flat.T).T
        return np.reshape(flat - means.take(self.codes, axis=1), values.shape)


def within_levels(
    predictors: Array, keys: Array, copies: Array, roots: Array, clusters: Array | None
) -> tuple[Levels, Array]:
    """Return one key's levels; and less their means, the predictors and the others' indicators."""
    levels, indicators = _levels_and_indicators(keys, copies, roots, clusters)
    whole = np.concatenate([predictors - predictors[:, :1], indicators])
    within = levels.demeaned(whole)
    within[np.abs(within).max(axis=1) <= _ABSORBED * np.abs(whole).max(axis=1)] = 0
    return levels, within


def _levels_and_indicators(
    keys: Array, copies: Array, roots: Array, clusters: Array | None
) -> tuple[Levels, Array]:
    """Choose among the `keys` (keys by rows); return the others as indicators by rows."""
    codes = [np.unique(key, return_inverse=True)[1] for key in keys]
    counts = np.array([own.max() + 1 for own in codes])
    nested = np.array([clusters is not None and _lies_within(own, clusters) for own in codes])
    cheap = nested & (counts.sum() - counts <= MOST_INDICATORS_BESIDE_NESTED)
    chosen = int(np.argmax(counts * cheap if cheap.any() else counts))
    indicators = [
        own == np.arange(1, count)[:, None]
        for index, (own, count) in enumerate(zip(codes, counts, strict=True))
        if index != chosen
    ]
    levels = Levels(codes[chosen], copies, roots, bool(nested[chosen]))
    return levels, np.concatenate([np.empty((0, keys.shape[1])), *indicators])


def _lies_within(codes: Array, clusters: Array) -> bool:
    one_of_its_clusters = np.empty(codes.max() + 1, dtype=clusters.dtype)
    one_of_its_clusters[codes] = clusters
    return bool((one_of_its_clusters[codes] == clusters).all())
