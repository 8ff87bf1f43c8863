"""Least squares."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Statistic, Variables
from pdboot.statistics.basis import orthonormal_basis


@dataclass
class LeastSquares(Statistic):
    """The coefficients of the first variable on the others, which all cells share."""

    n_outputs: int

    name, classical, preferred = "ols", "regression", "studentized"
    regression = linear = smooth = takes_mean_weights = True

    def influences(self, variables: Variables) -> Array:
        """Return the residuals, for all terms at once: only the errors' dependence counts."""
        predictors = np.concatenate(variables[1:]).T
        residuals = variables[0].astype(np.float64)
        complete = ~np.isnan(residuals + predictors.sum(axis=1))
        residuals[~complete] = 0.0
        whole = complete.all(axis=1)
        # The cells that have every row share one basis, and each of the others has its own.
        for cells in [np.flatnonzero(whole), *np.flatnonzero(~whole)[:, None]]:
            if len(cells) and (rows := np.flatnonzero(complete[cells[0]])).size:
                basis, own = orthonormal_basis(predictors[rows]).columns, np.ix_(cells, rows)
                residuals[own] -= residuals[own] @ basis @ basis.T
        return residuals[None]
