"""Refitting a generalized linear model under other weights."""

from functools import partial

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import Scheme
from pdboot.engine.job import Estimates, Part
from pdboot.engine.regression import pairs
from pdboot.engine.regression.fit import BLOCK_VALUES, Fit
from pdboot.engine.regression.pairs import Refit, Refitter
from pdboot.statistics.basis import Grams
from pdboot.statistics.families import Family
from pdboot.statistics.glm import GeneralizedLinear, GlmSolution
from pdboot.statistics.newton import Likelihood


class ByNewton(Refitter):
    """Starts each resample from the fit to the data, which is a few steps away."""

    def __init__(self, family: Family, fit: Fit) -> None:
        super().__init__(fit)
        own = fit.solution
        assert isinstance(own, GlmSolution)
        grams, self.sampling = Grams(own.x, fit.budget), own.sampling
        self.likelihood = Likelihood(family, own.response, own.linear, grams, own.to_terms)

    @property
    def step(self) -> int:
        return min(super().step, BLOCK_VALUES // len(self.fit.q))

    def __call__(self, vectors: Array, studentized: bool) -> Refit:
        fit = self.fit
        found = self.likelihood.maxima(self._weighted(fit.row_weights(vectors)), studentized)
        values = fit.estimate + (found.moves @ fit.to_terms.T + found.fate)[..., None]
        values = np.where(np.isinf(fit.estimate), fit.estimate, values)
        if not studentized:
            return Refit(values)
        bread, unmoved = fit.to_terms @ found.inverses, np.zeros_like(found.moves)[:, None]
        errors, weights = self._weighted(found.residuals)[:, None], fit.unit_weights(vectors)
        return Refit(values, fit.sandwich(weights, errors, bread, unmoved, self.likelihood.grams))

    def _weighted(self, values: Array) -> Array:
        return values * self.sampling if self.fit.weighted else values


def estimates(part: Part, statistic: GeneralizedLinear, scheme: Scheme) -> Estimates:
    return pairs.estimates(part, statistic, scheme, partial(ByNewton, statistic.family))
