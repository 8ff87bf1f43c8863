"""A batch of resamples, seen as weights or as rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pdboot._arrays import Array, bounds_of, concatenated_ranges
from pdboot.designs.layout import Layout

UnitFeatures: TypeAlias = Callable[[Array | slice], Any]
"""Gives features by units, for some units: an array, or a sparse matrix stored by columns."""


class Resample(NamedTuple):
    """The rows of one resample, in the order drawn."""

    rows: Array
    copies: tuple[Array, ...] = ()
    """For each stage of clusters, an id for each row that tells apart two draws of a cluster."""


class Draws(ABC):
    """A batch of resamples."""

    layout: Layout

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def row_weights(self) -> Array:
        """Return how often each row is in each resample, as floats."""

    @abstractmethod
    def resample(self, index: int) -> Resample:
        """Return the rows of one resample."""

    @abstractmethod
    def select(self, some: slice) -> "Draws":
        """Return some of the resamples."""

    def unit_weights(self) -> Array:
        """Return how often each unit is in each resample, as floats."""
        raise NotImplementedError("Only whole units have a weight.")

    def sums(self, features: UnitFeatures, picked: Array) -> tuple[Array, Array]:
        """Return the weighted sums of some features, and the weights of the `picked` units.

        The first is groups by features by resamples; a joint layout counts as one group. The second
        is resamples by those units, which are distinct and in order.
        """
        layout, vectors = self.layout, self.unit_weights()
        groups = map(layout.units_of, range(layout.n_groups_apart))
        totals = np.array([features(units) @ vectors[:, units].T for units in groups])
        return totals, vectors.take(picked, axis=1)

    def looks_whole(self) -> bool:
        """Tell whether the first resample is a count of each row."""
        return True


@dataclass(frozen=True)
class Picks(Draws):
    """Resamples given by the units that were drawn, one row of `units` each."""

    layout: Layout
    units: Array

    def __len__(self) -> int:
        return len(self.units)

    def select(self, some: slice) -> Draws:
        return Picks(self.layout, self.units[some])

    def unit_weights(self) -> Array:
        size, n_units = len(self), self.layout.n_units
        flat = self.units + np.arange(size)[:, None] * n_units
        counts = np.bincount(flat.ravel(), minlength=size * n_units)
        return counts.reshape(size, n_units).astype(np.float64)

    def row_weights(self) -> Array:
        return self.layout.row_weights(self.unit_weights())

    def resample(self, index: int) -> Resample:
        return expand(self.layout, self.units[index])


@dataclass(frozen=True)
class Weights(Draws):
    """Resamples given by a weight for each unit, one row of `weights` each."""

    layout: Layout
    weights: Array

    def __len__(self) -> int:
        return len(self.weights)

    def select(self, some: slice) -> Draws:
        return Weights(self.layout, self.weights[some])

    def unit_weights(self) -> Array:
        return self.weights.astype(np.float64, copy=False)

    def row_weights(self) -> Array:
        return self.layout.row_weights(self.unit_weights())

    def looks_whole(self) -> bool:
        first = self.weights[0]
        return bool(((first >= 0) & (first == np.floor(first))).all())

    def resample(self, index: int) -> Resample:
        counts = self.weights[index].astype(np.int64)
        return expand(self.layout, np.repeat(np.arange(len(counts)), counts))


@dataclass(frozen=True)
class Listed(Draws):
    """Resamples that differ in length, given one by one."""

    layout: Layout
    resamples: list[Resample]

    def __len__(self) -> int:
        return len(self.resamples)

    def select(self, some: slice) -> Draws:
        return Listed(self.layout, self.resamples[some])

    def row_weights(self) -> Array:
        counts = [np.bincount(rows, minlength=self.layout.n_rows) for rows, _ in self.resamples]
        return np.array(counts, dtype=np.float64)

    def resample(self, index: int) -> Resample:
        return self.resamples[index]


class RunsOfStrata(NamedTuple):
    """Runs of consecutive rows in some strata of n rows. After the last row comes the first."""

    strata: Array
    n: int
    starts: Array
    """Resamples by strata by runs, counted from each stratum's first row."""
    lengths: Array
    """The same, or one for each run of all resamples and strata. They add up to n."""


@dataclass(frozen=True)
class Runs(Draws):
    """Resamples given by runs of rows."""

    layout: Layout
    runs: list[RunsOfStrata]

    def __len__(self) -> int:
        return len(self.runs[0].starts)

    @cached_property
    def _picks(self) -> Picks:
        picks = np.empty((len(self), self.layout.n_units), dtype=np.int64)
        for strata, n, starts, lengths in self.runs:
            first = self.layout.stratum_bounds[strata, None]
            rows = concatenated_ranges(
                starts.ravel(), np.broadcast_to(lengths, starts.shape).ravel()
            )
            rows[rows >= n] -= n
            picks[:, first + np.arange(n)] = rows.reshape(len(self), len(strata), n) + first
        return Picks(self.layout, picks)

    def select(self, some: slice) -> Draws:
        return self._picks.select(some)

    def unit_weights(self) -> Array:
        return self._picks.unit_weights()

    def row_weights(self) -> Array:
        return self._picks.row_weights()

    def resample(self, index: int) -> Resample:
        return self._picks.resample(index)


def expand(layout: Layout, units: Array, rng: np.random.Generator | None = None) -> Resample:
    """Return the rows of the given units; with `rng`, inner stages are redrawn in each copy."""
    if layout.row_unit is None:
        return Resample(units)
    levels, leaf_rows = layout.stage_tree
    members = units
    copies: list[Array] = []
    for depth, bounds in enumerate(levels):
        starts = bounds[members]
        sizes = bounds[members + 1] - starts
        copies = [np.repeat(ids, sizes) for ids in (*copies, np.arange(len(members)))]
        if rng is not None and depth < len(levels) - 1:
            members = np.repeat(starts, sizes) + rng.integers(np.repeat(sizes, sizes))
        else:
            members = concatenated_ranges(starts, sizes)
    rows = leaf_rows[members]
    if layout.outside_stages:
        inside = rows < layout.n_rows
        rows, copies = rows[inside], [ids[inside] for ids in copies]
    if not layout.clustered:
        return Resample(rows)
    if layout.frequency is not None:
        repeats = layout.frequency[rows]
        rows = np.repeat(rows, repeats)
        copies = [np.repeat(ids, repeats) for ids in copies]
    return Resample(rows, tuple(copies))


def split_by_group(layout: Layout, resample: Resample) -> list[Resample]:
    """Split a resample into its groups, with rows numbered from each group's first."""
    if layout.n_groups == 1:
        return [resample]
    group = layout.row_group[resample.rows]
    order = np.argsort(group, kind="stable")
    bounds = bounds_of(np.bincount(group, minlength=layout.n_groups))
    return [
        Resample(resample.rows[own] - first, tuple(ids[own] for ids in resample.copies))
        for own, first in zip(np.split(order, bounds[1:-1]), layout.group_bounds, strict=False)
    ]
