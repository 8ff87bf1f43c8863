"""Logistic and Poisson regression."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Variables
from pdboot.statistics.basis import LOST_RANK, Grams, orthonormal_basis
from pdboot.statistics.families import Family
from pdboot.statistics.newton import Likelihood
from pdboot.statistics.regression import Regression, Solution

# A row that is fitted very badly has the score x (y - mean), however small its variance.
_LEAST_VARIANCE = 1e-100


@dataclass(frozen=True)
class GlmSolution(Solution):
    """Near its maximum the fit is least squares, of Pearson's residuals on x root(variance)."""

    x: Array = field(kw_only=True)
    """Rows by rank: the predictors in the basis. A row that is separated has zeros."""
    linear: Array = field(kw_only=True)
    response: Array = field(kw_only=True)
    sampling: Array = field(kw_only=True)
    """Each row's sampling weight."""

    @property
    def typical_error(self) -> Array:
        """One badly fitted row has a huge residual, which is no measure of the rest."""
        return np.minimum(super().typical_error, 1.0)

    def error_variance(self, squares: Array, spare_rows: int) -> Array:
        """The family fixes that of Pearson's residuals at 1."""
        return np.ones_like(squares)


@dataclass
class GeneralizedLinear(Regression):
    """Any variable after the predictors is an offset."""

    family: Family
    n_outputs: int

    name, kind, classical = "glm", "glm", "wald"
    may_diverge = True

    def fitted_together(self, variables: Variables) -> Iterator[tuple[Array, Array]]:
        """Each cell has its own variances, and so its own basis."""
        for cells, rows in super().fitted_together(variables):
            yield from ((cell, rows) for cell in cells[:, None])

    def solve(
        self, variables: Variables, frequency: Array | None = None, clusters: Array | None = None
    ) -> GlmSolution:
        variables, sampling = self.without_weights(variables)
        family, (response,), roots = self.family, variables[0], np.sqrt(sampling)
        family.check(response)
        predictors, offsets = np.split(np.concatenate(variables[1:]), [self.n_outputs])
        offset, copies = (
            offsets.sum(axis=0),
            sampling if frequency is None else sampling * frequency,
        )

        # Start from least squares, in a basis in which the information is then about the identity.
        basis, near = orthonormal_basis(predictors.T, copies), family.start(response)
        scale = np.average(family.variance(family.mean(near)), weights=copies) ** -0.5
        x, to_terms = basis.columns * scale, basis.to_terms * scale
        start = (copies * (near - offset)) @ x / scale**2
        likelihood = Likelihood(family, response, offset + x @ start, Grams(x, 0), to_terms)
        found = likelihood.maxima(copies[None] * 1.0)
        coefficients = start + found.moves[0]
        linear, estimate = offset + x @ coefficients, to_terms @ coefficients + found.fate[0]

        # Separated rows stay so in every resample, and say nothing of the finite terms.
        counts = ~found.separated[0]
        mean = family.mean(linear)
        root = np.sqrt(np.maximum(family.variance_at(linear), _LEAST_VARIANCE)) * counts
        values, vectors = np.linalg.eigh(Grams(x, 0)((copies * root**2)[None])[0])
        kept = values > LOST_RANK
        # A direction that only separated rows tell is dropped; one of zeros stands in for none.
        whitening = vectors[:, kept] / np.sqrt(values[kept]) if kept.any() else 0 * vectors[:, :1]
        x, told = x @ whitening * counts[:, None], np.isfinite(estimate)
        pearson = np.divide(response - mean, root, where=root > 0, out=np.zeros_like(root))
        return GlmSolution(
            q=x * (root * roots)[:, None],
            to_terms=np.where(told[:, None], to_terms @ whitening, np.nan),
            residuals=(pearson * roots)[None],
            estimate=estimate[:, None],
            x=x,
            linear=linear,
            response=response,
            sampling=sampling,
        )
