"""Leaving units out, and the acceleration of BCa that follows from it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, bounds_of, run_bounds, segment_sum, slices
from pdboot._seed_constants import MOST_JACKKNIFE_SETS
from pdboot.designs.draws import Draws, Resample, UnitFeatures, Weights
from pdboot.designs.layout import Layout
from pdboot.engine.draws.streams import Streams, Use
from pdboot.engine.job import LeftOut
from pdboot.statistics.contrasts import Comparison


def sets_to_leave_out(layout: Layout, group: int, streams: Streams | None) -> list[Array]:
    """Return sets of units, each within a stratum; without `streams`, every unit by itself."""
    units = layout.units_of(group)
    count = units.stop - units.start
    if streams is None or count <= MOST_JACKKNIFE_SETS or layout.multiplicity is not None:
        return list(np.arange(units.start, units.stop)[:, None])
    rng = streams.generator(Use.JACKKNIFE, 0 if layout.joint else group)
    first, last = layout.stratum_of(np.array([units.start, units.stop - 1]))
    sets: list[Array] = []
    for stratum in range(first, last + 1):
        width = int(layout.stratum_sizes[stratum])
        # Sets of unequal size would show their size, in a total, as influence.
        size = max(1, min(math.ceil(count / MOST_JACKKNIFE_SETS), width // 4))
        shuffled = layout.stratum_bounds[stratum] + rng.permutation(width)
        sets += list(shuffled[: width // size * size].reshape(-1, size))
    return sets


@dataclass(frozen=True)
class Without(Draws):
    """The sample without one copy of each unit of a set, for each of some sets."""

    layout: Layout
    sets: list[Array]

    def __len__(self) -> int:
        return len(self.sets)

    def select(self, some: slice) -> Draws:
        return Without(self.layout, self.sets[some])

    def unit_weights(self) -> Array:
        weights = np.tile(self.layout.observed_weights(), (len(self), 1))
        for row, units in zip(weights, self.sets, strict=True):
            row[units] -= 1
        return weights

    def row_weights(self) -> Array:
        return self.layout.row_weights(self.unit_weights())

    def resample(self, index: int) -> Resample:
        return Weights(self.layout, self.select(slice(index, index + 1)).unit_weights()).resample(0)

    def sums(self, features: UnitFeatures, picked: Array) -> tuple[Array, Array]:
        """Take each set's part from those of the sample."""
        layout, units = self.layout, np.concatenate(self.sets)
        whole = Weights(layout, layout.observed_weights()[None]).sums(features, picked)
        totals, weights = whole[0].repeat(len(self), axis=2), whole[1].repeat(len(self), axis=0)
        bounds, numbers = bounds_of(np.array(list(map(len, self.sets)))), np.arange(len(self))
        groups = layout.stratum_group[layout.stratum_of(units[bounds[:-1]])]
        totals[groups, :, numbers] -= _sums_of_sets(features(units), bounds).T
        places = np.flatnonzero(np.isin(units, picked, kind="table"))
        owners = np.searchsorted(bounds, places, side="right") - 1
        weights[owners, np.searchsorted(picked, units[places])] -= 1
        return totals, weights


def _sums_of_sets(features: Any, bounds: Array) -> Array:
    if isinstance(features, np.ndarray):
        return segment_sum(features, bounds)
    sets = bounds_as_codes(bounds)
    sums, entries = np.zeros((features.shape[0], len(bounds) - 1)), features.tocoo()
    np.add.at(sums, (entries.row, sets[entries.col]), entries.data)
    return sums


def without(layout: Layout, sets: list[Array], batch: int) -> Iterator[tuple[Array, Draws]]:
    """Yield the sample without each set, a batch at a time, with each set's first unit."""
    for some in slices(len(sets), batch):
        yield np.array([units[0] for units in sets[some]]), Without(layout, sets[some])


def influence_powers(
    left_out: Iterable[LeftOut],
    layout: Layout,
    estimate: Array | None = None,
    comparison: Comparison | None = None,
) -> Array:
    """Sum the powers 0 to 4 of the changes in each stratum: powers first, and strata last.

    In a joint layout a unit changes several groups at once, so the sums are of the contrasts.
    """
    powers: Array | None = None
    for changes, strata, multiplicity in left_out:
        if layout.joint and comparison is not None and estimate is not None:
            changes = comparison.propagate(estimate, changes)
        if powers is None:
            powers = np.zeros((5, *changes.shape[:-1], layout.n_strata))
        runs = run_bounds(strata)
        term = np.ones(len(strata)) if multiplicity is None else multiplicity.astype(np.float64)
        for power in range(5):
            powers[power][..., strata[runs[:-1]]] += segment_sum(term, runs)
            term = term * changes
    assert powers is not None
    return powers


def across_domains(
    powers: Array, layout: Layout, estimate: Array, comparison: Comparison | None
) -> Array:
    """Return the `influence_powers` of a joint layout, given those of each group's own units.

    The other units count too, with no change. With a `comparison` the units must be rows, each of
    which moves a contrast through one group alone.
    """
    if comparison is not None:
        powers = np.array([comparison.propagate(estimate, own, k) for k, own in enumerate(powers)])
    powers[0] = layout.stratum_sizes
    return powers


def acceleration(
    powers: Array, layout: Layout, estimate: Array, comparison: Comparison | None
) -> Array:
    """Return sum(d^3) / (6 sum(d^2)^1.5) for each result, over the influences d of all units.

    An influence is (n - 1) / n times the distance of a leave-out value below its stratum's
    mean (Efron and Tibshirani, equation 15.36). A contrast weighs its groups' by its slopes.
    """
    # Each is groups (or 1, unless the layout is joint) by outputs by cells by strata.
    count, first, second, third, _ = powers
    mean = first / count
    # The sums of (mean - change)^2 and of (mean - change)^3, from those of the raw powers.
    moments = np.array([second - mean * first, 3 * mean * second - third - 2 * mean**2 * first])
    moments[:, ~(moments[0] > 1e-12 * second)] = 0.0
    if layout.joint:
        squares, cubes = moments.sum(axis=-1, keepdims=True)
    else:
        bounds = np.searchsorted(layout.stratum_group, np.arange(layout.n_groups + 1))
        sets = segment_sum(count, bounds)
        squares, cubes = segment_sum(moments, bounds)
        shrink = np.nan_to_num((sets - 1) / sets)
        squares, cubes = (np.swapaxes(m, 0, 3) for m in (squares * shrink**2, cubes * shrink**3))
        if comparison is not None:
            squares = comparison.propagate(estimate, squares, 2)
            cubes = comparison.propagate(estimate, cubes, 3)
    skew: Array = np.nan_to_num(cubes / squares / (6 * np.sqrt(squares)), posinf=0.0, neginf=0.0)
    return skew
