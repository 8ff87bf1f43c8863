"""One least-squares fit, and how it changes under other weights or other errors."""

from functools import cached_property

import numpy as np

from pdboot._arrays import EPSILON, Array, above_rounding, run_bounds, segment_sum, slices
from pdboot.engine.job import Part
from pdboot.statistics.basis import invert, orthonormal_basis

_BLOCK_VALUES = 2**17


class Fit:
    """The fit of some cells of one group, which have the same complete rows.

    In an orthonormal basis Q, with residuals e, a resample with weights W moves the coefficients
    by T (Q'WQ)^-1 Q'We, where T takes coefficients in the basis to those of the terms. Arrays of
    results are replicates by terms by cells.

    Attributes
    ----------
    q : rows by rank
    to_terms : terms by rank; T
    residuals : cells by rows
    estimate : terms by cells
    units, strata : the number and the stratum of each unit that has rows here
    unit_bounds : the edges of those units among the rows
    """

    def __init__(self, part: Part, group: int, cells: Array, rows: Array) -> None:
        layout = part.layout
        self.layout, self.group, self.cells = layout, group, cells
        # All the fits of a part are held at once, so each has its share of the budget.
        self.budget = part.workers.budget * len(rows) // layout.n_rows * len(cells) // part.n_cells
        self.rows: Array | slice = (
            layout.rows_of(group)
            if rows.all()
            else np.flatnonzero(rows) + layout.group_bounds[group]
        )
        self.frequency = None if layout.frequency is None else layout.frequency[self.rows]
        response, *predictors = (values[:, self.rows] for values in part.variables)
        basis = orthonormal_basis(np.concatenate(predictors).T, self.frequency)
        self.q, self.to_terms = np.ascontiguousarray(basis.columns), basis.to_terms
        response = response[cells]
        weighted = self.q if self.frequency is None else self.q * self.frequency[:, None]
        # Where there is an intercept, taking out one response first keeps the digits of the rest.
        intercept = np.array([(values == 1).all() for values in predictors])
        origin = response[:, :1] * (intercept.sum() == 1)
        projected = (response - origin) @ weighted
        residuals = response - origin - projected @ self.q.T
        # An exact fit leaves rounding error, which must not pass for a residual.
        noise = 64 * EPSILON * np.abs(response - origin).max(axis=1, keepdims=True)
        self.residuals = residuals * (np.abs(residuals).max(axis=1, keepdims=True) > noise)
        self.estimate = self.to_terms @ projected.T + intercept[:, None] * origin.T
        self.n = len(self.q) if self.frequency is None else int(self.frequency.sum())

        unit = layout.units_of_rows[self.rows]
        self.unit_bounds = run_bounds(unit)
        self.units = unit[self.unit_bounds[:-1]]
        self.strata = layout.stratum_of(self.units)
        self.simple = layout.row_unit is None and not layout.stratified
        self._upper = np.triu_indices(self.q.shape[1])

    def gram(self, weights: Array) -> Array:
        """Return Q'WQ for each row of `weights`."""
        rank = self.q.shape[1]
        if self._row_products is None:
            return np.array([(self.q.T * row) @ self.q for row in weights])
        grams = np.empty((len(weights), rank, rank))
        i, j = self._upper
        grams[:, i, j] = grams[:, j, i] = weights @ self._row_products
        return grams

    @cached_property
    def _row_products(self) -> Array | None:
        i, j = self._upper
        return self.q[:, i] * self.q[:, j] if 8 * 3 * len(i) * len(self.q) <= self.budget else None

    def solve(self, weights: Array | None, errors: Array) -> tuple[Array, Array, Array]:
        """Regress `errors` (replicates or 1, by cells, by rows) on the basis.

        Return the change of each term, the matrix that gives it from Q'We, and the change in the
        basis as replicates by cells by rank.
        """
        if weights is None:
            moves = errors @ self.q
            return self.to_terms @ moves.swapaxes(1, 2), self.to_terms[None], moves
        inverses, lost = invert(self.gram(weights), self.to_terms)
        if len(errors) == 1 and errors.size * self.q.shape[1] <= self.budget // 32:
            sums = (weights @ self._scores).reshape(len(weights), len(self.cells), -1)
        else:
            sums = (weights[:, None] * errors) @ self.q
        bread = np.where(lost[..., None], np.nan, self.to_terms @ inverses)
        return bread @ sums.swapaxes(1, 2), bread, sums @ inverses

    @cached_property
    def _scores(self) -> Array:
        scores: Array = self.residuals.T[:, :, None] * self.q[:, None]
        return scores.reshape(len(self.q), -1)

    def sandwich(
        self, unit_weights: Array | None, errors: Array, bread: Array, moves: Array
    ) -> Array:
        """Return the robust variance of each term, as replicates by terms by cells.

        It is bread (sum over units of w s s') bread' n / (n - 1), where a unit's score s is the sum
        of q e over its rows, and e is the replicate's own residual: errors - Q moves.

        `unit_weights` is replicates by units; `errors`, replicates or 1 by cells by rows; `bread`,
        replicates or 1 by terms by rank; and `moves`, replicates by cells by rank.
        """
        variances = []
        rank, cells = self.q.shape[1], len(self.cells)
        values_per_replicate = cells * len(self.q) * (1 if self.simple else rank)
        for some in slices(len(moves), _BLOCK_VALUES // values_per_replicate):
            own = bread if len(bread) == 1 else bread[some]
            weights = None if unit_weights is None else unit_weights[some]
            # What each replicate's fit leaves of its errors, as replicates by cells by rows.
            left = (moves[some].reshape(-1, rank) @ self.q.T).reshape(-1, cells, len(self.q))
            np.subtract(errors if len(errors) == 1 else errors[some], left, out=left)
            if self.simple:
                # Each row is a unit, so the meat is Q' diag(w e^2) Q.
                left *= left
                if weights is not None:
                    left *= weights[:, None]
                meat = self.gram(left.reshape(-1, len(self.q))).reshape(-1, cells, rank, rank)
                variance = ((own[:, None] @ meat) * own[:, None]).sum(axis=-1) * (
                    self.n / max(self.n - 1, 1)
                )
            else:
                variance = self._between_units(weights, left, own)
            variances.append(variance.swapaxes(1, 2))
        total = np.concatenate(variances)
        # A resample that is fitted exactly leaves residuals of rounding size only.
        size = np.mean(self.residuals**2, axis=1) * (bread**2).sum(axis=-1, keepdims=True)
        return above_rounding(total, 1e-6 * size)

    def _between_units(self, weights: Array | None, residuals: Array, bread: Array) -> Array:
        """Return the sum over strata of n / (n - 1) times the units' squares about their mean."""
        if self.layout.clustered and self.frequency is not None:
            residuals = residuals * self.frequency
        # Replicates by cells by rank by units, and then with terms in place of the rank.
        scores = segment_sum(residuals[:, :, None] * self.q.T, self.unit_bounds)
        influence = bread[:, None] @ scores
        weighted = influence if weights is None else influence * weights[:, None, None]
        runs = run_bounds(self.strata)
        n = self.layout.stratum_sizes[self.strata[runs[:-1]]]
        squares = segment_sum(weighted * influence, runs)
        centred = above_rounding(squares - segment_sum(weighted, runs) ** 2 / n, squares)
        variance: Array = centred @ (n / np.maximum(n - 1, 1))
        return variance

    def classical(self, squares: Array) -> Array:
        """Return s^2 (X'X)^-1 from sums of squared residuals, as replicates by cells."""
        variance: Array = (self.to_terms**2).sum(axis=1)[:, None] * squares[:, None]
        return variance / np.float64(self.n - self.q.shape[1])

    def changes_without_each_unit(self) -> Array:
        """Return -(I - Q_u'Q_u)^-1 Q_u'e_u, as terms by cells by units."""
        if not self.layout.clustered:
            # For one row that inverse divides by 1 - h, with the leverage h = |q|^2.
            free = 1 - (self.q**2).sum(axis=1)
            moved: Array = -(self.to_terms @ self.q.T)[:, None] * (
                self.residuals / np.where(free > 1e-10, free, np.inf)
            )
            return moved
        return self._without_each_cluster[0]

    def leverage_of_terms(self) -> tuple[Array, Array]:
        """Return the effective number of units behind each term, and a share without spread.

        A coefficient is a weighted sum of the responses, so under even errors a unit makes the
        share g = sum(w^2) of its variance. The effective number is (sum g)^2 / sum(g^2). The share,
        as terms by cells, is that of the rows whose residual is 0.
        """
        copies = np.ones(len(self.q)) if self.frequency is None else self.frequency
        sizes = np.abs(self.residuals)
        exact = sizes < 1e-9 * sizes.max(axis=1, keepdims=True)  # cells by rows
        effective, unseen = [], []
        for terms in slices(len(self.to_terms), _BLOCK_VALUES // len(self.q)):
            per_copy = (self.to_terms[terms] @ self.q.T) ** 2  # terms by rows
            shares = per_copy * copies
            total = shares.sum(axis=1)
            if self.layout.clustered:
                squares = segment_sum(shares, self.unit_bounds) ** 2
            else:
                squares = shares * per_copy
            effective.append(total**2 / squares.sum(axis=1))
            unseen.append(shares @ exact.T / total[:, None])
        return np.concatenate(effective), np.concatenate(unseen)

    def rests_on_one_cluster(self) -> Array:
        """Tell which terms are lost with some one cluster, whose own error they cannot show."""
        if not self.layout.clustered:
            return np.zeros(len(self.to_terms), dtype=bool)
        return self._without_each_cluster[1]

    @cached_property
    def _without_each_cluster(self) -> tuple[Array, Array]:
        rank = self.q.shape[1]
        changes = []
        ever_lost = np.zeros(len(self.to_terms), dtype=bool)
        weighted = self.q if self.frequency is None else self.q * self.frequency[:, None]
        for some in slices(len(self.units), _BLOCK_VALUES // (rank * (rank + len(self.cells)))):
            edges = self.unit_bounds[some.start : some.stop + 1].tolist()
            clusters = list(map(slice, edges, edges[1:]))
            grams = np.array([weighted[rows].T @ self.q[rows] for rows in clusters])
            scores = np.array([weighted[rows].T @ self.residuals[:, rows].T for rows in clusters])
            inverses, lost = invert(np.eye(rank) - grams, self.to_terms)
            changes.append(np.where(lost[..., None], 0.0, -self.to_terms @ inverses @ scores))
            ever_lost |= lost.any(axis=0)
        return np.moveaxis(np.concatenate(changes), 0, -1), ever_lost
