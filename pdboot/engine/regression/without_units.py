"""How a fit changes when each unit is left out. `inference/leave_out.py` has the notation."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, run_bounds, segment_sum, slices
from pdboot.engine.regression.fit import BLOCK_VALUES, ClusterSums, Fit
from pdboot.inference import leave_out
from pdboot.statistics.absorbed import Levels
from pdboot.statistics.basis import block_products, invert

# The spills of as many terms as take this many values are held at once.
_MOST_SPILL_VALUES = 2**22
# A row with less than this left of its leverage fits itself exactly.
_LEAST_FREE = 1e-10


class Effects(NamedTuple):
    """What leaving out each unit does to some terms."""

    changes: Array
    """Terms by cells by units."""
    spill: Array
    """Terms by rank by units."""
    ever_lost: Array
    """Which terms are lost with some one cluster, whose own error they so cannot show."""
    into_levels: Sequence[Any] = ()
    """For each term, the spill into any absorbed levels: a sparse matrix of units by levels."""


class Jackknife(NamedTuple):
    """Arrays with the terms first."""

    powers: Array
    """The sums of the changes' powers 1 to 4: terms by powers by cells by the fit's strata."""
    ever_lost: Array
    se: Array
    dof: Array
    heaviest: Array
    """The place among the units of the one that matters most."""


def jackknife_of(fit: Fit) -> Jackknife:
    runs = _runs_of_units(fit)
    step = _MOST_SPILL_VALUES // (fit.rank * max(runs[0].stop, fit.rank))
    pieces = (_of_terms(fit, fit.to_terms[some], runs) for some in slices(len(fit.to_terms), step))
    return Jackknife(*map(np.concatenate, zip(*pieces, strict=True)))


def _runs_of_units(fit: Fit) -> list[slice]:
    """Rows are taken some at a time, unless absorbed levels tie them together."""
    is_plain = not fit.layout.clustered and fit.levels is None
    return fit.grams.blocks if is_plain else [slice(0, len(fit.units))]


def _of_terms(fit: Fit, directions: Array, runs: list[slice]) -> Jackknife:
    all_strata, total = run_bounds(fit.strata), None
    powers = np.zeros((len(directions), 4, len(fit.cells), len(all_strata) - 1))
    heaviest, weight = np.zeros(len(directions), dtype=np.intp), np.full(len(directions), -np.inf)
    for units in runs:
        effects, copies = effects_on(fit, directions, units), copies_of(fit, units)
        strata = np.clip(all_strata, units.start, units.stop) - units.start
        sums = leave_out.Sums.of(directions, effects.changes, effects.spill, copies, strata)
        if effects.into_levels:
            sums = sums.with_levels(effects.spill, effects.into_levels, copies, strata)
        total, term = sums if total is None else total + sums, copies
        for power in range(4):
            term = term * effects.changes
            powers[:, power] += segment_sum(term, strata)
        weights = (directions[:, None] @ effects.spill)[:, 0]
        greatest = weights.max(axis=1)
        heaviest = np.where(greatest > weight, units.start + weights.argmax(axis=1), heaviest)
        weight = np.fmax(weight, greatest)
    assert total is not None
    se, dof = leave_out.error_and_dof(total, directions, stratum_sizes_of(fit))
    return Jackknife(powers, effects.ever_lost, se, dof, heaviest)


def copies_of(fit: Fit, some: slice = slice(None)) -> Array:
    multiplicity, units = fit.layout.multiplicity, fit.units[some]
    return np.ones(len(units)) if multiplicity is None else multiplicity[units] * 1.0


def stratum_sizes_of(fit: Fit) -> Array | None:
    return fit.layout.stratum_sizes[np.unique(fit.strata)] if fit.layout.stratified else None


def effects_on(fit: Fit, directions: Array, units: slice = slice(None)) -> Effects:
    """Return the effects of all units, or of one of the `_runs_of_units`."""
    if fit.layout.clustered:
        effects = _of_whole_clusters(fit, directions)
    else:
        effects = _of_rows(fit, directions, units)
    if fit.layout.unsampled is None:
        return effects
    # In a finite population, only the share that was not sampled adds to the variance.
    unsampled = fit.layout.unsampled[fit.strata[units]]
    return effects._replace(changes=effects.changes * np.sqrt(unsampled))


def _of_whole_clusters(fit: Fit, directions: Array) -> Effects:
    shared = None if fit.levels is None else _SharedLevels(fit, fit.levels)
    pieces, steered = [], []
    for some in slices(len(fit.units), BLOCK_VALUES // (fit.rank * (fit.rank + len(fit.cells)))):
        sums = fit.sums_of(some)
        effects, own = of_clusters(directions, sums if shared is None else shared.added(sums, some))
        pieces.append(effects)
        steered.append(own)
    changes, spill, lost, _ = zip(*pieces, strict=True)
    return Effects(
        np.concatenate(changes, -1),
        np.concatenate(spill, -1),
        functools.reduce(np.logical_or, lost),
        () if shared is None else shared.spill(np.concatenate(steered)),
    )


def _of_rows(fit: Fit, directions: Array, rows: slice) -> Effects:
    """A row with the leverage h = |q|^2 has the weight w = q u / (1 - h) on its residual."""
    indicator = 0.0 if fit.levels is None else fit.levels.indicator
    q = np.ascontiguousarray(fit.q[rows].T)
    free = 1 - (q**2).sum(axis=0) - indicator**2
    weights = directions @ q / np.where(free > _LEAST_FREE, free, np.inf)
    return Effects(
        -weights[:, None] * fit.residuals[:, rows],
        weights[:, None] * q,
        np.zeros(len(directions), dtype=bool),
        [fit.by_unit_and_level(own * indicator) for own in weights] if fit.levels else (),
    )


def lost_with_another_row(fit: Fit, directions: Array, row: int) -> Array:
    """Tell which terms rest on one row once `row` is left out, by updating the hat matrix."""
    free, hat = 1 - (fit.q**2).sum(axis=1), fit.q @ fit.q[row]
    if (levels := fit.levels) is not None:
        free -= levels.indicator**2
        hat += levels.indicator * levels.indicator[row] * (levels.codes == levels.codes[row])
    weights = directions @ fit.q.T
    weights += weights[:, row, None] * hat / free[row]
    exact = free - hat**2 / free[row] < 100 * _LEAST_FREE
    exact[row] &= copies_of(fit)[row] > 1
    leans = np.abs(weights) > 1e-6 * np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray((leans & exact).any(axis=1))


def of_clusters(directions: Array, sums: ClusterSums) -> tuple[Effects, Array]:
    """A cluster has the weights w = Q_g z on its residuals, where z = (I - Q_g'Q_g)^-1 u.

    Also return z, as clusters by terms by rank.
    """
    inverses, lost = invert(np.eye(directions.shape[1]) - sums.grams, directions)
    steered = np.where(lost[..., None], 0.0, directions @ inverses)
    changes, spill = (np.moveaxis(steered @ own, 0, -1) for own in (-sums.scores, sums.grams))
    return Effects(changes, spill, np.asarray(lost.any(axis=0))), steered


class _SharedLevels:
    """Absorbed levels that have rows in several clusters.

    Without a cluster that has m of a level's n rows, the level's mean moves too. If those rows add
    up to S, that takes S S' / (n - m) more from the sums of products.
    """

    def __init__(self, fit: Fit, levels: Levels) -> None:
        self.counts = fit.by_unit_and_level(levels.roots**2)
        self.rank, self.sizes = fit.rank, levels.sizes[self.counts.indices]
        left = self.sizes - self.counts.data
        self.left = np.where(left > _LEAST_FREE * self.sizes, left, np.inf)
        # One row for each level in each cluster, and a column for the basis and for each cell.
        columns = (own * levels.roots for own in (*fit.q.T, *fit.residuals))
        self.sums = np.column_stack([fit.by_unit_and_level(own).data for own in columns])

    def added(self, sums: ClusterSums, clusters: slice) -> ClusterSums:
        bounds = self.counts.indptr[clusters.start : clusters.stop + 1]
        own = slice(bounds[0], bounds[-1])
        scaled = self.sums[own, : self.rank] / self.left[own, None]
        more = block_products(scaled, self.sums[own], bounds - bounds[0])
        return ClusterSums(
            sums.grams + more[..., : self.rank], sums.scores + more[..., self.rank :]
        )

    def spill(self, steered: Array) -> list[Any]:
        """Return each term's: the sum of w in a level, over the root of the level's size."""
        from scipy.sparse import csr_array

        places, factors = (self.counts.indices, self.counts.indptr), np.sqrt(self.sizes) / self.left
        cluster = bounds_as_codes(self.counts.indptr)
        totals = (
            (z[cluster] * self.sums[:, : self.rank]).sum(axis=1) for z in steered.swapaxes(0, 1)
        )
        return [csr_array((own * factors, *places), self.counts.shape) for own in totals]
