"""The jackknife of a regression on partitioned rows, and what its terms rest on."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array, run_bounds, slices
from pdboot.designs.layout import Layout
from pdboot.engine.job import Estimates
from pdboot.engine.regression.fit import BLOCK_VALUES, ClusterSums
from pdboot.engine.regression.without_units import of_clusters
from pdboot.engine.skewness import from_moments
from pdboot.inference import leave_out
from pdboot.inference.distribution import JACKKNIFE
from pdboot.inference.rules.checks import MOST_DOF_OF_TWO_UNITS
from pdboot.inference.rules.evidence import Terms
from pdboot.statistics.base import Variables
from pdboot.statistics.basis import invert
from pdboot.statistics.normal_equations import NormalEquations
from pdboot.statistics.regression import EXACT_FIT

# A term rests on two units only if they have great leverage, and the leverages add up to the rank,
# which is at most 11. So it is enough to keep this many.
_KEPT_UNITS = 64


@dataclass(frozen=True)
class UnitSums:
    """What some units of one group add to its figures. Those of other units can be added."""

    jackknife: leave_out.Sums
    squared_shares: Array
    """For each term, the sum of g^2 in `Terms.effective_units`."""
    levers: Array
    """Q_g'Q_g for the units of greatest leverage."""

    def __add__(self, other: "UnitSums") -> "UnitSums":
        return UnitSums(
            self.jackknife + other.jackknife,
            self.squared_shares + other.squared_shares,
            _greatest_levers(np.concatenate([self.levers, other.levers])),
        )


ByGroup = dict[int, UnitSums]


class GroupBases:
    """For each group, the step from the basis of all the rows to one that is orthonormal in it."""

    def __init__(self, statistic: NormalEquations, layout: Layout, totals: list[Array]) -> None:
        self.statistic, self.layout = statistic, layout
        products = statistic.products(statistic.declared([total.reshape(-1) for total in totals]))
        values, vectors = np.linalg.eigh(products[:, 1:, 1:])
        kept = values > 1e-12 * values.max(axis=1, keepdims=True)
        self.ranks = kept.sum(axis=1)
        self.steps = vectors / np.sqrt(np.where(kept, values, np.inf))[:, None]
        # The change of the coefficients from the fit to all the rows, in the old basis.
        self.moves = self.steps @ self.steps.swapaxes(1, 2) @ products[:, 1:, :1]

    def sums(self, terms: list[Array], strata: Array) -> ByGroup:
        """Add up some units, in the order of their `strata`. `terms` has those of every lane."""
        lanes = np.reshape(terms, (-1, len(self.statistic.terms), len(strata)))
        return added(
            {group: self._sums(group, lanes, strata, units)}
            for group, units in self._units(lanes, strata)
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

    def _sums(self, group: int, lanes: Array, strata: Array, units: Array) -> UnitSums:
        terms = list(lanes[self.layout.lane_of(group)][:, units])
        products = self.statistic.products(self.statistic.declared(terms))
        grams, step = products[:, 1:, 1:], self.steps[group]
        scores = products[:, 1:, :1] - grams @ self.moves[group]
        directions = self.statistic.to_terms @ step
        grams = step.T @ grams @ step
        effects, _ = of_clusters(directions, ClusterSums(grams, step.T @ scores))
        of_group = self._strata_of(group)
        edges = np.searchsorted(strata[units], np.arange(of_group.start, of_group.stop + 1))
        copies = np.ones(len(units))
        shares = ((directions @ grams) * directions).sum(axis=-1)
        return UnitSums(
            leave_out.Sums.of(directions, effects.changes, effects.spill, copies, edges),
            (shares**2).sum(axis=0),
            _greatest_levers(grams),
        )

    def row_sums(self, groups: Array, variables: Variables) -> Array:
        """Return sums by group: of 1, e^2 and e^3; each term's exact part; and its pulls cubed.

        `groups` has each row's; -1 leaves the row out.
        """
        statistic, n_groups = self.statistic, self.layout.n_groups
        to_pulls = statistic.to_terms @ self.steps @ self.steps.swapaxes(1, 2)
        totals = np.zeros((n_groups, 3 + 2 * statistic.n_outputs))
        for some in slices(len(groups), BLOCK_VALUES // len(variables)):
            values, group = np.concatenate([v[:, some] for v in variables]), groups[some]
            counted = (group >= 0) & ~np.isnan(values).any(axis=0)
            values, group = values[:, counted], group[counted]
            roots = np.sqrt(values[-1]) if statistic.weighted else np.ones(len(group))
            basis = values[1 : 1 + statistic.n_outputs].T
            residuals = values[0] - (basis * self.moves[group, :, 0]).sum(axis=1)
            exact = np.abs(residuals) < EXACT_FIT * statistic.typical_error
            errors, pulls = (
                roots * residuals,
                roots * np.einsum("ntk,nk->tn", to_pulls[group], basis),
            )
            squares = errors**2, pulls**2
            terms = (
                None,
                squares[0],
                squares[0] * errors,
                *squares[1] * exact,
                *squares[1] * pulls,
            )
            totals += np.column_stack([np.bincount(group, term, n_groups) for term in terms])
        return totals

    def _strata_of(self, group: int) -> slice:
        units = self.layout.units_of(group)
        return slice(*np.searchsorted(self.layout.stratum_bounds, [units.start, units.stop]))

    def fill_in(self, estimates: Estimates, by_group: ByGroup, row_sums: Array) -> None:
        """Add what `observed.observe` gives for rows in memory."""
        figures = np.full((9, *estimates.estimate.shape), np.nan)
        for group, sums in by_group.items():
            found = self._figures(group, sums, row_sums[group])
            figures[:, group, :, 0, 0] = np.broadcast_arrays(*found)
        se, dof, skew, *of_terms = figures
        estimates.parts["skew"] = np.nan_to_num(skew)
        estimates.classical, effective, exact, on_two, n_parameters, spare_rows = of_terms
        estimates.parts |= dict(zip(JACKKNIFE, (se, dof), strict=True))
        estimates.terms = Terms(effective, exact, on_two == 1, n_parameters, spare_rows)

    def _figures(self, group: int, sums: UnitSums, row_sums: Array) -> tuple[Array, ...]:
        directions = self.statistic.to_terms @ self.steps[group]
        sizes = self.layout.stratum_sizes[self._strata_of(group)]
        se, dof = leave_out.error_and_dof(
            sums.jackknife, directions, sizes if self.layout.stratified else None
        )
        variance, spare_rows = (directions**2).sum(axis=1), row_sums[0] - self.ranks[group]
        exact, cubed_pulls = np.split(row_sums[3:], 2)
        # A term that is lost with one cluster has changes that miss part of its error.
        lost = self.layout.clustered & (sums.jackknife.trace.sum(axis=1) < variance * (1 - 1e-6))
        suspects = (dof[:, 0] < MOST_DOF_OF_TWO_UNITS) & ~lost
        return (
            se[:, 0],
            dof[:, 0],
            from_moments(*row_sums[:3]) * cubed_pulls / variance**1.5,
            variance * row_sums[1] / spare_rows,
            variance**2 / sums.squared_shares,
            exact / variance,
            _on_two_units(directions, sums.levers, suspects),
            self.ranks[group],
            np.where(lost, 0, spare_rows),
        )


def _greatest_levers(grams: Array) -> Array:
    if len(grams) <= _KEPT_UNITS:
        return grams
    leverages = np.trace(grams, axis1=1, axis2=2)
    return np.asarray(grams[np.argpartition(-leverages, _KEPT_UNITS)[:_KEPT_UNITS]])


def _on_two_units(directions: Array, levers: Array, suspects: Array) -> Array:
    """Tell which suspect terms are lost without the unit that matters most and one other."""
    found = np.zeros(len(directions), dtype=bool)
    for term in np.flatnonzero(suspects) if len(levers) > 1 else ():
        direction = directions[term, None]
        effects, _ = of_clusters(direction, ClusterSums(levers, levers[..., :0]))
        heaviest = (direction @ effects.spill[0]).argmax()
        pairs = np.delete(levers, heaviest, axis=0) + levers[heaviest]
        found[term] = invert(np.eye(direction.shape[1]) - pairs, direction)[1].any()
    return found


def added(pieces: Iterable[ByGroup]) -> ByGroup:
    total: ByGroup = {}
    for piece in pieces:
        for group, sums in piece.items():
            total[group] = total[group] + sums if group in total else sums
    return total
