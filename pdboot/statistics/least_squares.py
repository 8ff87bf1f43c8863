"""Least squares."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import EPSILON, Array
from pdboot.statistics.absorbed import within_levels
from pdboot.statistics.base import Variables
from pdboot.statistics.basis import orthonormal_basis
from pdboot.statistics.regression import Regression, Solution


@dataclass
class LeastSquares(Regression):
    """Any variables after the predictors are the codes of keys whose effects are absorbed."""

    n_outputs: int
    absorbs: bool = False

    name, linear = "ols", True

    def solve(
        self, variables: Variables, frequency: Array | None = None, clusters: Array | None = None
    ) -> Solution:
        variables, sampling = self.without_weights(variables)
        response, weights = variables[0], frequency
        if self.weighted:
            weights = sampling if frequency is None else sampling * frequency
        predictors, keys = np.split(np.concatenate(variables[1:]), [self.n_outputs])
        # Where there is an intercept, taking out one response first keeps the digits of the rest.
        intercept = (predictors == 1).all(axis=1)
        origin = response[:, :1] * (intercept.sum() == 1 or len(keys) > 0)
        response = response - origin
        noise = 64 * EPSILON * np.abs(response).max(axis=1, keepdims=True)

        levels = None
        if len(keys):
            copies = np.ones(len(sampling)) if frequency is None else frequency * 1.0
            roots = np.sqrt(sampling)
            levels, predictors = within_levels(predictors, keys, copies, roots, clusters)
            response = levels.demeaned(response)

        basis = orthonormal_basis(predictors.T, weights)
        del predictors, keys  # They are as large as the basis.
        to_terms = basis.to_terms[: self.n_outputs]
        q = np.ascontiguousarray(basis.columns)
        projected = (response if weights is None else response * weights) @ q
        residuals = response - projected @ q.T
        # An exact fit leaves rounding error, which must not pass for a residual.
        residuals *= np.abs(residuals).max(axis=1, keepdims=True) > noise
        estimate = to_terms @ projected.T + intercept[:, None] * origin.T
        if self.weighted:
            roots = np.sqrt(sampling)
            q *= roots[:, None]
            residuals *= roots
        return Solution(q, to_terms, residuals, estimate, levels)
