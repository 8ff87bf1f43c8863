"""Least squares with each unit's residuals multiplied by a weight, from the units' sums alone.

Take one term, whose row of T is u. Unit g has the score s_g = Q_g'e_g, the influence C_g = s_g u,
and the pull D_g = Q_g'Q_g u. Under weights v the basis moves by m = sum(v_g s_g), and the term by
m u. The unit's influence in that resample is K_g = C_g v_g - D_g m, and the variance is sum(K_g^2).
"""

from collections.abc import Iterable

import numpy as np

from pdboot._arrays import Array, above_rounding, slices
from pdboot.designs.wild import Wild
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.wild import multipliers
from pdboot.engine.regression.fit import Fit, fits_of
from pdboot.engine.regression.observed import observe
from pdboot.statistics.least_squares import LeastSquares

_MOST_SPAN_BYTES = 2**25


class _Term:
    """One term's sums. Squaring K out makes each sum over the units a matrix product."""

    def __init__(self, fit: Fit, scores: Array, direction: Array) -> None:
        """`scores` is cells by rank by units."""
        self.direction = direction
        self.pull = fit.by_unit(fit.q.T * (fit.q @ direction))  # rank by units
        self.scores = scores
        self.influences = direction @ self.scores  # cells by units
        self._pulled = self.influences[:, None] * self.pull
        self._pull_gram = self.pull @ self.pull.T

    def resample(self, weights: Array, squares: Array) -> tuple[Array, Array]:
        """Return the term's change and its variance, as replicates by cells."""
        moves, pulled = (np.tensordot(weights, own, (1, 2)) for own in (self.scores, self._pulled))
        # sum(K^2) = sum(C^2 v^2) - 2 m sum(v C D) + m D'D m
        leading = squares @ (self.influences**2).T
        variances = leading + ((moves @ self._pull_gram - 2 * pulled) * moves).sum(axis=-1)
        return moves @ self.direction, above_rounding(variances, leading)


class _Terms:
    """Those of every term of a fit, which are kept if there is room."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.scores = fit, fit.by_unit(fit.residuals[:, None] * fit.q.T)
        fits_budget = 8 * 4 * self.scores.size * len(fit.to_terms) <= fit.budget
        self._kept = list(self._made()) if fits_budget else None

    def _made(self) -> Iterable[_Term]:
        return (_Term(self.fit, self.scores, direction) for direction in self.fit.to_terms)

    def resample(self, vectors: Array) -> Array:
        """Return the figures of `_Term.resample`, each as replicates by terms by cells."""
        weights = self.fit.unit_weights(vectors)
        squares = weights**2
        found = [term.resample(weights, squares) for term in self._kept or self._made()]
        return np.stack(found, axis=2)


def estimates(part: Part, statistic: LeastSquares, scheme: Wild) -> Estimates:
    """Resample least squares with wild weights."""
    layout, source = part.layout, part.resamples
    all_terms = [_Terms(fit) for fit in fits_of(part, statistic)]
    result = observe(part, statistic, [terms.fit for terms in all_terms], robust=True)
    observed, delta = result.delta, result.replicate_delta
    assert observed is not None and delta is not None
    for terms in all_terms:
        # The data's variance must be of the same form as the replicates', with no n / (n - 1).
        _, variance = terms.resample(np.ones((1, layout.n_units)))
        terms.fit.put(observed.variances, terms.fit.above_rounding(variance, terms.fit.to_terms))

    def fill(span: slice) -> None:
        vectors = np.concatenate([multipliers(part, scheme, own) for own in source.batches(span)])
        for terms in all_terms:
            fit = terms.fit
            for some in slices(len(vectors), room // (8 * 8 * fit.rank * (len(fit.cells) + 1))):
                changes, variances = terms.resample(vectors[some])
                own = slice(span.start + some.start, span.start + some.stop)
                fit.put(result.replicates, fit.estimate + changes, own)
                fit.put(delta.variances, fit.above_rounding(variances, fit.to_terms), own)
        part.tick(len(vectors))

    room = min(part.workers.budget, _MOST_SPAN_BYTES)
    part.workers.each(fill, source.spans(room // (8 * 3 * layout.n_units), part.workers.idle))
    return result
