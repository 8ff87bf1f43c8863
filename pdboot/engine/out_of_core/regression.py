"""The jackknife of a regression whose units are known only by their sums of products."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from pdboot._arrays import Array, run_bounds, slices
from pdboot.designs.layout import Layout
from pdboot.engine.job import Estimates
from pdboot.engine.regression.fit import BLOCK_VALUES, ClusterSums
from pdboot.engine.regression.without_units import of_clusters
from pdboot.inference import leave_out
from pdboot.inference.distribution import JACKKNIFE
from pdboot.inference.rules.evidence import Terms
from pdboot.statistics.normal_equations import NormalEquations

# The rows are not at hand to refit without one unit. With fewer degrees of freedom than this, two
# units make nearly all of a term's variance.
_DEGREES_OF_TWO_UNITS = 1.5

ByGroup = dict[int, leave_out.Sums]


class GroupBases:
    """For each group, the step from the basis of all the rows to one that is orthonormal in it."""

    def __init__(self, statistic: NormalEquations, layout: Layout, totals: list[Array]) -> None:
        self.statistic, self.layout = statistic, layout
        products = statistic.products(statistic.declared([own.reshape(-1) for own in totals]))
        values, vectors = np.linalg.eigh(products[:, 1:, 1:])
        kept = values > 1e-12 * values.max(axis=1, keepdims=True)
        self.steps = vectors / np.sqrt(np.where(kept, values, np.inf))[:, None]
        # The change of the coefficients from the fit to all the rows, in the old basis.
        self.moves = self.steps @ self.steps.swapaxes(1, 2) @ products[:, 1:, :1]

    def sums(self, terms: list[Array], strata: Array) -> ByGroup:
        """Add up some units, in the order of their `strata`. `terms` has those of every lane."""
        lanes = np.reshape(terms, (-1, len(self.statistic.terms), len(strata)))
        return added(
            {group: self._sums(group, lanes, strata, own)}
            for group, own in self._units(lanes, strata)
        )

    def _units(self, lanes: Array, strata: Array) -> Iterator[tuple[int, Array]]:
        """Yield each group with the units that have a row in it, a few at a time."""
        layout = self.layout
        for lane, terms in enumerate(lanes):
            units = np.flatnonzero(terms[0] > 0)
            groups = layout.stratum_group[strata[units]] + lane
            edges = run_bounds(groups)
            for first, stop in itertools.pairwise(edges):
                for some in slices(stop - first, BLOCK_VALUES // len(terms)):
                    yield int(groups[first]), units[first:stop][some]

    def _sums(self, group: int, lanes: Array, strata: Array, units: Array) -> leave_out.Sums:
        terms = list(lanes[self.layout.lane_of(group)][:, units])
        products = self.statistic.products(self.statistic.declared(terms))
        grams, step = products[:, 1:, 1:], self.steps[group]
        scores = products[:, 1:, :1] - grams @ self.moves[group]
        directions = self.statistic.to_terms @ step
        effects, _ = of_clusters(directions, ClusterSums(step.T @ grams @ step, step.T @ scores))
        own = self._strata_of(group)
        edges = np.searchsorted(strata[units], np.arange(own.start, own.stop + 1))
        copies = np.ones(len(units))
        return leave_out.Sums.of(directions, effects.changes, effects.spill, copies, edges)

    def _strata_of(self, group: int) -> slice:
        units = self.layout.units_of(group)
        return slice(*np.searchsorted(self.layout.stratum_bounds, [units.start, units.stop]))

    def fill_in(self, estimates: Estimates, by_group: ByGroup) -> None:
        se, dof = np.full((2, *estimates.estimate.shape), np.nan)
        for group, sums in by_group.items():
            sizes = self.layout.stratum_sizes[self._strata_of(group)]
            se[group, ..., 0], dof[group, ..., 0] = leave_out.error_and_dof(
                sums,
                self.statistic.to_terms @ self.steps[group],
                sizes if self.layout.stratified else None,
            )
        estimates.parts |= dict(zip(JACKKNIFE, (se, dof), strict=True))
        few = (dof < _DEGREES_OF_TWO_UNITS) | self._rest_on_one(by_group, dof.shape)
        estimates.terms = Terms(on_two_units=few)

    def _rest_on_one(self, by_group: ByGroup, shape: tuple[int, ...]) -> Array:
        """Tell which terms are lost with one unit, so that the changes miss part of their error."""
        missing = np.zeros(shape, dtype=bool)
        for group, sums in by_group.items():
            variance = ((self.statistic.to_terms @ self.steps[group]) ** 2).sum(axis=1)
            missing[group, :, 0, 0] = sums.trace.sum(axis=1) < variance * (1 - 1e-6)
        return missing


def added(pieces: Iterable[ByGroup]) -> ByGroup:
    total: ByGroup = {}
    for piece in pieces:
        for group, sums in piece.items():
            total[group] = total[group] + sums if group in total else sums
    return total
