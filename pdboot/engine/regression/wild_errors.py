"""Least squares with each unit's residuals multiplied by a weight, from the units' sums alone.

Take one term, whose row of T is u. Unit g has the score s_g = Q_g'e_g, the influence C_g = s_g u,
and the pull D_g = Q_g'Q_g u. Under weights v the basis moves by m = sum(v_g s_g), and the term by
m u. The unit's influence in that resample is K_g = C_g v_g - D_g m, and the variance is sum(K_g^2).

Imposing a null that lies b below the estimate adds b Q u / |u|^2 to the residuals. So one more
source of residuals, with the scores D_g / |u|^2, is resampled beside the cells' own, and the
restricted test of any null follows from the two.

An absorbed level that cuts across the units is refitted too. It is one more column of the basis, an
indicator over the root of its size, with scores and pulls that are mostly 0.
"""

from collections.abc import Iterable

import numpy as np

from pdboot._arrays import Array, above_rounding, slices
from pdboot.designs.wild import Wild
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.wild import multipliers
from pdboot.engine.regression.fit import Fit, fits_of
from pdboot.engine.regression.observed import observe
from pdboot.inference import restricted
from pdboot.inference.distribution import CROSSINGS
from pdboot.inference.restricted import Pivots
from pdboot.statistics.least_squares import LeastSquares

_MOST_SPAN_BYTES = 2**25


class _Term:
    """One term's sums. Squaring K out makes each sum over the units a matrix product."""

    def __init__(self, fit: Fit, scores: Array, direction: Array) -> None:
        """`scores` is cells by rank by units."""
        self.direction = direction
        self.pull = fit.by_unit(fit.q.T * (fit.q @ direction))  # rank by units
        # Sources are the cells and then the null. These are sources by rank by units.
        self.scores = np.concatenate([scores, self.pull[None] / (direction @ direction)])
        self.influences = direction @ self.scores  # sources by units
        self._pulled = self.influences[:, None] * self.pull
        self._products = np.array([self.influences**2, self.influences * self.influences[-1]])
        self._pull_gram = self.pull @ self.pull.T
        self._levels = None if fit.levels is None else _LevelSums(fit, self)

    def resample(self, weights: Array, squares: Array) -> Pivots:
        """Return the five numbers, in the response's unit, as replicates by cells."""
        moves, pulled = (np.tensordot(weights, own, (1, 2)) for own in (self.scores, self._pulled))
        leading, leading_with_null = np.tensordot(squares, self._products, (1, 2)).swapaxes(0, 1)
        # For two sources, sum(K K') = sum(C C' v^2) + m r' + m' r, with r = D'D m / 2 - sum(v C D).
        rest = moves @ self._pull_gram / 2 - pulled
        changes = moves @ self.direction
        if self._levels is not None:
            moves, rest = self._levels.extended(weights, moves, rest)
        variances = above_rounding(leading + 2 * (moves * rest).sum(axis=-1), leading)
        with_null = leading_with_null + (moves * rest[:, -1:] + moves[:, -1:] * rest).sum(axis=-1)
        return _five_numbers(changes, variances, with_null)


class _LevelSums:
    """A term's sums for the absorbed levels, as sparse matrices."""

    def __init__(self, fit: Fit, term: _Term) -> None:
        from scipy.sparse import vstack

        assert fit.levels is not None
        indicator = fit.levels.indicator
        # Units by levels.
        self._pull = fit.by_unit_and_level(indicator * (fit.q @ term.direction))
        scores = [fit.by_unit_and_level(indicator * own) for own in fit.residuals]
        scores.append(self._pull / (term.direction @ term.direction))
        pulled = [self._pull.multiply(own[:, None]) for own in term.influences]
        self._sums = vstack([own.T for own in (*scores, *pulled)], "csr")
        self._with_basis = term.pull @ self._pull  # rank by levels
        # D'D is quicker than its two factors in turn, unless a unit has many levels.
        sparse = (np.diff(self._pull.indptr) ** 2.0).sum() <= 2 * self._pull.nnz
        self._factors = [self._pull.T @ self._pull] if sparse else [self._pull, self._pull.T]

    def extended(self, weights: Array, moves: Array, rest: Array) -> tuple[Array, Array]:
        """Append the levels' columns to m and r, which are replicates by sources by rank."""
        size, n_levels = len(weights), self._pull.shape[1]
        own, pulled = (self._sums @ weights.T).reshape(2, -1, n_levels, size).transpose(0, 3, 1, 2)
        spread = own.reshape(-1, n_levels).T
        for factor in self._factors:
            spread = factor @ spread
        own_rest = (spread.T.reshape(own.shape) + moves @ self._with_basis) / 2 - pulled
        rest = rest + own @ self._with_basis.T / 2
        return np.concatenate([moves, own], axis=-1), np.concatenate([rest, own_rest], axis=-1)


def _five_numbers(changes: Array, variances: Array, with_null: Array) -> Pivots:
    """Pair each cell's figures with those of the null, which is the last source."""
    own, null = np.s_[:, :-1], np.s_[:, -1:]
    figures = changes[own], changes[null], variances[own], with_null[own], variances[null]
    return Pivots(*np.broadcast_arrays(*figures))


class _Terms:
    """Those of every term of a fit, which are kept if there is room."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.scores = fit, fit.by_unit(fit.residuals[:, None] * fit.q.T)
        columns = fit.rank
        if fit.levels is not None:
            columns = max(fit.solution.n_parameters, len(fit.units) // 4)
        self.width = (len(fit.cells) + 1) * columns
        """The values of one replicate in each of the arrays that it is worked on in."""
        fits_budget = 8 * 8 * self.scores.size * len(fit.to_terms) <= fit.budget
        self._kept = list(self._made()) if fits_budget else None

    def _made(self) -> Iterable[_Term]:
        return (_Term(self.fit, self.scores, direction) for direction in self.fit.to_terms)

    def resample(self, vectors: Array) -> Array:
        """Return the figures of `_Term.resample`, each as replicates by terms by cells."""
        weights = self.fit.unit_weights(vectors)
        squares = weights**2
        found = [term.resample(weights, squares) for term in self._kept or self._made()]
        return np.stack([np.array(own) for own in found], axis=2)


def estimates(part: Part, statistic: LeastSquares, scheme: Wild) -> Estimates:
    """Resample least squares with wild weights."""
    layout, source = part.layout, part.resamples
    all_terms = [_Terms(fit) for fit in fits_of(part, statistic)]
    result = observe(part, statistic, [terms.fit for terms in all_terms], robust=True)
    observed, delta = result.delta, result.replicate_delta
    assert observed is not None and delta is not None
    for terms in all_terms:
        # The data's variance must be of the same form as the replicates', with no n / (n - 1).
        variance = Pivots(*terms.resample(np.ones((1, layout.n_units)))).k0
        terms.fit.put(observed.variances, terms.fit.above_rounding(variance, terms.fit.to_terms))
    result.parts |= {name: part.blank(statistic, source.n_resamples) for name in CROSSINGS}

    def fill(span: slice) -> None:
        vectors = np.concatenate([multipliers(part, scheme, own) for own in source.batches(span)])
        pivots = Pivots(*(part.blank(statistic, len(vectors)) for _ in Pivots._fields))
        for terms in all_terms:
            fit = terms.fit
            for some in slices(len(vectors), room // (8 * 8 * terms.width)):
                found = Pivots(*terms.resample(vectors[some]))
                fit.above_rounding(found.k0, fit.to_terms)
                for into, values in zip(pivots, found, strict=True):
                    fit.put(into, values, some)
        result.replicates[..., span] = result.estimate + pivots.n0
        delta.variances[..., span] = pivots.k0
        nulls = _crossings(pivots, result.estimate, np.sqrt(observed.variances))
        for name, values in zip(CROSSINGS, nulls, strict=True):
            result.parts[name][..., span] = values
        part.tick(len(vectors))

    room = min(part.workers.budget, _MOST_SPAN_BYTES)
    per_replicate = 8 * (3 * layout.n_units + 24 * result.estimate.size)
    part.workers.each(fill, source.spans(room // per_replicate, part.workers.idle))
    return result


def _crossings(pivots: Pivots, estimate: Array, se: Array) -> Array:
    """Return the three nulls at which each replicate may cross."""
    n0, n1, k0, k1, k2 = pivots
    scaled = Pivots(*(own.ravel() for own in (n0 / se, n1, k0 / se**2, k1 / se, k2)))
    nulls = estimate - restricted.crossings(scaled).reshape(3, *n0.shape) * se
    # An exact fit rejects every other value.
    nulls[0] = np.where(se == 0, estimate, nulls[0])
    return np.asarray(nulls)
