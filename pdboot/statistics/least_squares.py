"""Least squares."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import EPSILON, Array
from pdboot.statistics.base import Variables
from pdboot.statistics.basis import orthonormal_basis
from pdboot.statistics.regression import Regression, Solution


@dataclass
class LeastSquares(Regression):
    n_outputs: int

    name, linear = "ols", True

    def solve(
        self, variables: Variables, frequency: Array | None = None, clusters: Array | None = None
    ) -> Solution:
        response, predictors = variables[0], np.concatenate(variables[1:])
        # Where there is an intercept, taking out one response first keeps the digits of the rest.
        intercept = (predictors == 1).all(axis=1)
        origin = response[:, :1] * (intercept.sum() == 1)
        response = response - origin
        noise = 64 * EPSILON * np.abs(response).max(axis=1, keepdims=True)

        basis = orthonormal_basis(predictors.T, frequency)
        q = np.ascontiguousarray(basis.columns)
        projected = response @ (q if frequency is None else q * frequency[:, None])
        residuals = response - projected @ q.T
        # An exact fit leaves rounding error, which must not pass for a residual.
        residuals *= np.abs(residuals).max(axis=1, keepdims=True) > noise
        estimate = basis.to_terms @ projected.T + intercept[:, None] * origin.T
        return Solution(q, basis.to_terms, residuals, estimate)
