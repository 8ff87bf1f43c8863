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
        family, (response,) = self.family, variables[0]
        family.check(response)
        copies = sampling if frequency is None else sampling * frequency
        x, to_terms, start, linear = self._start(variables, copies)
        found = Likelihood(family, response, linear, Grams(x, 0), to_terms).maxima(copies[None])
        linear += x @ found.moves[0]
        estimate = to_terms @ (start + found.moves[0]) + found.fate[0]

        # Separated rows stay so in every resample, and say nothing of the finite terms.
        counts = ~found.separated[0]
        root = np.sqrt(np.maximum(family.variance_at(linear), _LEAST_VARIANCE)) * counts
        values, vectors = np.linalg.eigh(Grams(x, 0)((copies * root**2)[None])[0])
        kept = values > LOST_RANK
        # A direction that only separated rows tell is dropped; one of zeros stands in for none.
        whitening = vectors[:, kept] / np.sqrt(values[kept]) if kept.any() else 0 * vectors[:, :1]
        x, told = x @ whitening, np.isfinite(estimate)
        x *= counts[:, None]
        pearson = response - family.mean(linear)
        pearson *= np.sqrt(sampling) * counts
        np.divide(pearson, root, where=counts, out=pearson)
        root *= np.sqrt(sampling)
        return GlmSolution(
            q=x * root[:, None],
            to_terms=np.where(told[:, None], to_terms @ whitening, np.nan),
            residuals=pearson[None],
            estimate=estimate[:, None],
            x=x,
            linear=linear,
            response=response,
            sampling=sampling,
        )

    def _start(self, variables: Variables, copies: Array) -> tuple[Array, Array, Array, Array]:
        """Start from least squares, in a basis in which the information is about the identity.

        Return that basis, its `to_terms`, the coefficients in it, and their linear predictor.
        """
        family, (response,), first_offset = self.family, variables[0], 1 + self.n_outputs
        basis = orthonormal_basis(np.concatenate(variables[1:first_offset]).T, copies)
        near, offset = family.start(response), sum(own[0] for own in variables[first_offset:])
        scale = np.average(family.variance(family.mean(near)), weights=copies) ** -0.5
        x = basis.columns
        x *= scale
        start = (copies * (near - offset)) @ x / scale**2
        return x, basis.to_terms * scale, start, offset + x @ start
