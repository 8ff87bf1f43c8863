"""Least squares as a function of sums, for rows that are never all in one place."""

from itertools import combinations_with_replacement

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Variables
from pdboot.statistics.basis import invert
from pdboot.statistics.sums import OfSums, Scaling, Sums


class NormalEquations(OfSums):
    """The coefficients ``fitted + to_terms (Q'WQ)^-1 Q'We``.

    Its variables are the residuals e of the fit to all the data, and then the columns of an
    orthonormal basis Q, so that the sums are well scaled and none cancels.
    """

    name, kind, classical = "ols", "ols", "regression"
    regression = linear = True

    def __init__(self, fitted: Array, to_terms: Array, typical_error: float) -> None:
        self.typical_error = typical_error
        self.fitted, self.to_terms, self.n_outputs = fitted, to_terms, len(fitted)
        size = len(fitted) + 1
        self.pairs = list(combinations_with_replacement(range(size), 2))[1:]
        products = (np.bincount(pair, minlength=size) for pair in self.pairs)
        self.terms = ((0,) * size, *(tuple(powers.tolist()) for powers in products))
        self.degrees = (0,) * size

    def scaling(self, variables: Variables, group_bounds: Array) -> Scaling:
        zeros = np.zeros((len(group_bounds) - 1, 1, 1, 1))
        return Scaling([zeros] * len(variables), [zeros + 1] * len(variables))

    def derived(self, inputs: Variables) -> list[Array]:
        response, *predictors = inputs
        matrix = np.concatenate([np.ones_like(response), *predictors])
        return [response - self.fitted @ matrix, *(self.to_terms.T @ matrix)[:, None]]

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        bread, moves = self._solve(sums)
        lost = np.isnan(bread[..., 0])
        return np.moveaxis(
            np.where(lost, np.nan, self.fitted + moves @ self.to_terms.T)[:, 0], -1, 1
        )

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        bread, moves = self._solve(sums)
        # With the residual as variable 0, the change is bread (d(Q'We) - d(Q'WQ) moves).
        bread = np.concatenate([np.zeros_like(bread[..., :1]), bread], axis=-1)
        moves = np.concatenate([np.ones_like(moves[..., :1]), -moves], axis=-1)[..., None, :]
        slopes = (
            bread[..., j] * moves[..., i] + (i != j) * bread[..., i] * moves[..., j]
            for i, j in self.pairs
        )
        return [np.zeros(1), *(np.moveaxis(slope[:, 0], -1, 1) for slope in slopes)]

    def products(self, sums: Sums) -> Array:
        """Return [e Q]'W[e Q] on two last axes, apart from its first entry."""
        products = np.zeros((*sums[1].shape, self.n_outputs + 1, self.n_outputs + 1))
        for (i, j), total in zip(self.pairs, sums[1:], strict=True):
            products[..., i, j] = products[..., j, i] = total
        return products

    def _solve(self, sums: Sums) -> tuple[Array, Array]:
        """Return ``to_terms (Q'WQ)^-1`` and ``(Q'WQ)^-1 Q'We``, on last axes."""
        size, shape = self.n_outputs, sums[1].shape
        products = self.products(sums)
        inverses, lost = invert(products[..., 1:, 1:].reshape(-1, size, size), self.to_terms)
        bread = np.where(lost[..., None], np.nan, self.to_terms @ inverses)
        moves = inverses.reshape(*shape, size, size) @ products[..., 1:, :1]
        return bread.reshape(*shape, size, size), moves[..., 0]
