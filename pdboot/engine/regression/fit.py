"""One fit, the units that its rows belong to, and its robust variance."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array, above_rounding, run_bounds, segment_sum, slices
from pdboot.engine.job import Part
from pdboot.statistics.basis import Grams, block_products
from pdboot.statistics.regression import Regression

BLOCK_VALUES = 2**17
"""An array of this many values stays in the processor's cache."""


class ClusterSums(NamedTuple):
    """All that least squares needs of whole clusters."""

    grams: Array
    """Q_g'Q_g, as clusters by rank by rank."""
    scores: Array
    """Q_g'e_g, as clusters by rank by cells."""


class Fit:
    """The fit of some cells of one group, which have the same complete rows.

    Arrays of results are replicates by terms by cells.

    Attributes
    ----------
    q, to_terms, residuals, estimate : those of its `Solution`
    levels : its absorbed levels, unless each lies within a cluster and so needs no more care
    complete : which of the group's rows it has
    units, strata : the number and the stratum of each unit that has rows here
    """

    def __init__(
        self, part: Part, statistic: Regression, group: int, cells: Array, rows: Array
    ) -> None:
        layout = part.layout
        self.layout, self.group, self.cells = layout, group, cells
        # All the fits of a part are held at once, so each has its share of the budget.
        self.budget = part.workers.budget * len(rows) // layout.n_rows * len(cells) // part.n_cells
        self.rows: Array | slice = (
            layout.rows_of(group)
            if rows.all()
            else np.flatnonzero(rows) + layout.group_bounds[group]
        )
        self.complete, self.weighted = rows, statistic.weighted
        self.frequency = None if layout.frequency is None else layout.frequency[self.rows]
        if layout.row_unit is None and isinstance(self.rows, slice):
            unit = np.arange(self.rows.start, self.rows.stop)
        else:
            unit = layout.units_of_rows[self.rows]
        self.units = unit[self.unit_bounds[:-1]] if layout.clustered else unit
        self.strata = layout.stratum_of(self.units).astype(np.int32)
        self.rows_are_units = layout.row_unit is None and not (
            layout.stratified or layout.unsampled is not None
        )
        self.whole_clusters = layout.clustered and not layout.inner_stages

        response, *others = (values[:, self.rows] for values in part.variables)
        self.solution = solution = statistic.solve(
            [response[cells], *others], self.frequency, unit if self.whole_clusters else None
        )
        self.q, self.to_terms = solution.q, solution.to_terms
        self.residuals, self.estimate = solution.residuals, solution.estimate
        self.levels = None if solution.levels is None or solution.levels.nested else solution.levels
        self.n = len(self.q) if self.frequency is None else int(self.frequency.sum())
        self.grams = Grams(self.q, self.budget)

    @cached_property
    def unit_bounds(self) -> Array:
        """The edges of the `units` among the rows."""
        return run_bounds(self.layout.units_of_rows[self.rows])

    @property
    def rank(self) -> int:
        return int(self.q.shape[1])

    def put(self, into: Array, values: Array, span: slice = slice(None)) -> None:
        """Write replicates by terms by cells into groups by terms by cells by replicates."""
        cells = slice(None) if len(self.cells) == into.shape[2] else self.cells
        into[self.group][:, cells, span] = np.moveaxis(values, 0, -1)

    # A resampling vector has a weight for each unit of the layout; with inner stages, for each row.

    def unit_weights(self, vectors: Array) -> Array:
        return vectors[:, self.rows if self.layout.row_unit is None else self.units]

    def row_weights(self, vectors: Array) -> Array:
        if self.layout.row_unit is None or self.layout.inner_stages:
            return vectors[:, self.rows]
        weights = vectors.take(self.layout.row_unit[self.rows], axis=1)
        inside_clusters = self.layout.clustered and self.frequency is not None
        return weights * self.frequency if inside_clusters else weights

    def by_unit(self, values: Array) -> Array:
        """Add up each unit's rows, on the last axis."""
        if not self.layout.clustered:
            return values
        weighted = values if self.frequency is None else values * self.frequency
        return segment_sum(weighted, self.unit_bounds)

    def by_unit_and_level(self, values: Array) -> Any:
        """Add up the rows of each unit in each of `levels`, as a sparse units-by-levels matrix."""
        from scipy.sparse import csr_array

        assert self.levels is not None
        weighted = values * self.levels.copies if self.layout.clustered else values
        shape = len(self.units), len(self.levels.sizes)
        sums = csr_array((weighted, self.levels.codes, self.unit_bounds), shape, copy=True)
        sums.sum_duplicates()
        return sums

    def sums_of(self, clusters: slice) -> ClusterSums:
        bounds = self.unit_bounds[clusters.start : clusters.stop + 1]
        rows, bounds = slice(bounds[0], bounds[-1]), bounds - bounds[0]
        q = self.q[rows]
        weighted = q if self.frequency is None else q * self.frequency[rows, None]
        products = block_products(weighted, np.hstack([q, self.residuals[:, rows].T]), bounds)
        return ClusterSums(*map(np.ascontiguousarray, np.split(products, [self.rank], axis=2)))

    @cached_property
    def cluster_sums(self) -> ClusterSums | None:
        """The sums of every cluster, unless they would take far more room than the rows."""
        size = len(self.units) * self.rank**2
        if not self.whole_clusters or size > max(self.budget // 32, 2 * self.q.size):
            return None
        return self.sums_of(slice(0, len(self.units)))

    def sandwich(
        self, unit_weights: Array | None, errors: Array, bread: Array, moves: Array, grams: Grams
    ) -> Array:
        """Return the robust variance of each term.

        It is bread (sum over units of w s s') bread' n / (n - 1), where a unit's score s is the sum
        of q e over its rows, and e is the replicate's own residual: errors - Q moves.

        `unit_weights` is replicates by units; `errors`, replicates or 1 by cells by rows; `bread`,
        replicates or 1 by terms by rank; and `moves`, replicates by cells by rank. `grams` has Q.
        """
        q, rank, cells, variances = grams.columns, self.rank, len(self.cells), []
        values_per_replicate = cells * len(q) * (1 if self.rows_are_units else rank)
        for some in slices(len(moves), BLOCK_VALUES // values_per_replicate):
            own = bread if len(bread) == 1 else bread[some]
            weights = None if unit_weights is None else unit_weights[some]
            # What each replicate's fit leaves of its errors, as replicates by cells by rows.
            left = (moves[some].reshape(-1, rank) @ q.T).reshape(-1, cells, len(q))
            np.subtract(errors if len(errors) == 1 else errors[some], left, out=left)
            if self.rows_are_units:
                # The meat is Q' diag(w e^2) Q.
                left *= left
                if weights is not None:
                    left *= weights[:, None]
                meat = grams(left.reshape(-1, len(q))).reshape(-1, cells, rank, rank)
                variance = ((own[:, None] @ meat) * own[:, None]).sum(axis=-1)
                variance *= self.n / max(self.n - 1, 1)
            else:
                scores = self.by_unit(left[:, :, None] * q.T)
                variance = self.between_units(weights, own[:, None] @ scores)
            variances.append(variance.swapaxes(1, 2))
        return self.above_rounding(np.concatenate(variances), bread)

    def between_units(self, weights: Array | None, influences: Array) -> Array:
        """Return the sum over strata of n / (n - 1) times the units' squares about their mean.

        `influences` is replicates by cells by terms by units.
        """
        weighted = influences if weights is None else influences * weights[:, None, None]
        runs = run_bounds(self.strata)
        strata = self.strata[runs[:-1]]
        n = self.layout.stratum_sizes[strata]
        squares = segment_sum(weighted * influences, runs)
        centred = above_rounding(squares - segment_sum(weighted, runs) ** 2 / n, squares)
        return np.asarray(centred @ self.layout.variance_factors[strata])

    def above_rounding(self, variances: Array, bread: Array) -> Array:
        """Set to 0 the variance of a resample that is fitted exactly, but for rounding."""
        size = self._mean_squares * (bread**2).sum(axis=-1, keepdims=True)
        return above_rounding(variances, 1e-6 * size)

    @cached_property
    def _mean_squares(self) -> Array:
        return self.solution.typical_error**2

    @property
    def spare_rows(self) -> int:
        return self.n - self.solution.n_parameters

    def classical(self, squares: Array) -> Array:
        """Return s^2 (X'X)^-1 from sums of squared residuals, which are replicates by cells."""
        variance = self.solution.error_variance(squares, self.spare_rows)
        return np.asarray((self.to_terms**2).sum(axis=1)[:, None] * variance[:, None])


def fits_of(part: Part, statistic: Regression) -> Iterator[Fit]:
    for group in part.filled_groups():
        for cells, rows in statistic.fitted_together(part.of_group(group)):
            yield Fit(part, statistic, group, cells, rows)
