"""Reweighting each row's response and predictors together."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot._seed_constants import MOST_MOMENT_TERMS
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.general import Evaluates
from pdboot.engine.regression.fit import BLOCK_VALUES, ClusterSums, Fit, fits_of
from pdboot.engine.regression.moments import FitMoments
from pdboot.engine.regression.observed import observe
from pdboot.statistics.absorbed import Levels
from pdboot.statistics.basis import invert
from pdboot.statistics.regression import Regression

_MOST_SPAN_BYTES = 2**25
_VALUES_FOR_MOMENTS, _REPLICATES_OF_MOMENTS = 2048, 4096


class Refit(NamedTuple):
    """Arrays of replicates by terms by cells."""

    values: Array
    variances: Array | None = None


class Refitter:
    """Fits least squares again under other weights, from the rows."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    @property
    def step(self) -> int:
        """The number of resamples to take at once."""
        fit = self.fit
        per_replicate = 4 * len(fit.q) + 8 * fit.rank * (fit.rank + len(fit.cells))
        return _MOST_SPAN_BYTES // (8 * per_replicate)

    def __call__(self, vectors: Array, studentized: bool) -> Refit:
        fit = self.fit
        weights = fit.row_weights(vectors)
        values, bread, moves = self.solved(fit.grams(weights), self.scores(weights))
        if not studentized:
            return Refit(values)
        units = fit.unit_weights(vectors)
        return Refit(values, fit.sandwich(units, fit.residuals[None], bread, moves, fit.grams))

    def scores(self, weights: Array) -> Array:
        """Return Q'We, as replicates by cells by rank."""
        fit = self.fit
        if fit.residuals.size * fit.rank > fit.budget // 32:
            return np.asarray((weights[:, None] * fit.residuals) @ fit.q)
        return np.reshape(weights @ self._row_scores, (len(weights), len(fit.cells), -1))

    @cached_property
    def _row_scores(self) -> Array:
        fit = self.fit
        return np.reshape(fit.residuals.T[:, :, None] * fit.q[:, None], (len(fit.q), -1))

    def solved(self, grams: Array, scores: Array) -> tuple[Array, Array, Array]:
        """Return the coefficients; the bread, T (Q'WQ)^-1; and the moves, (Q'WQ)^-1 Q'We."""
        inverses, lost = invert(grams, self.fit.to_terms)
        bread = np.where(lost[..., None], np.nan, self.fit.to_terms @ inverses)
        return self.fit.estimate + bread @ scores.swapaxes(1, 2), bread, scores @ inverses


class FromMoments(Refitter):
    """The same from sums of products, where rows are the units and the terms are few."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self._moments = FitMoments(fit)

    @classmethod
    def suits(cls, fit: Fit) -> bool:
        few_terms = fit.rows_are_units and fit.rank <= MOST_MOMENT_TERMS
        worth_it = fit.residuals.size >= _VALUES_FOR_MOMENTS
        return few_terms and worth_it and 32 * FitMoments(fit).height * len(fit.q) <= fit.budget

    @property
    def step(self) -> int:
        return min(super().step, 2 * BLOCK_VALUES // self._moments.height)

    @cached_property
    def _features(self) -> Array:
        return self._moments.features(slice(None))

    def __call__(self, vectors: Array, studentized: bool) -> Refit:
        if studentized:
            found = Refit(*self._moments.refit(self.fit.row_weights(vectors) @ self._features.T))
            if found.variances is not None:
                return found
        return super().__call__(vectors, studentized)


class FromClusterSums(Refitter):
    """The same from each cluster's sums, so that the cost does not depend on the rows."""

    def __init__(self, fit: Fit, sums: ClusterSums) -> None:
        super().__init__(fit)
        # Rank by rank by clusters, and cells by rank by clusters.
        self._grams, self._scores = (np.ascontiguousarray(own.T) for own in sums)

    @property
    def step(self) -> int:
        return 2 * BLOCK_VALUES // (self._scores.size + self.fit.rank**2)

    def __call__(self, vectors: Array, studentized: bool) -> Refit:
        fit, weights = self.fit, self.fit.unit_weights(vectors)
        grams, scores = (np.tensordot(weights, own, (1, 2)) for own in (self._grams, self._scores))
        values, bread, moves = self.solved(grams, scores)
        if not studentized:
            return Refit(values)
        # A cluster's score in a resample is Q_g'e_g - Q_g'Q_g moves.
        own_scores = self._scores - np.tensordot(moves, self._grams, 1)
        variances = fit.between_units(weights, bread[:, None] @ own_scores).swapaxes(1, 2)
        return Refit(values, fit.above_rounding(variances, bread))


class WithinLevels(Refitter):
    """The same with absorbed levels that cut across the units, whose means each resample moves."""

    def __init__(self, fit: Fit, levels: Levels) -> None:
        from scipy.sparse import vstack

        super().__init__(fit)
        self._codes, self._roots = levels.codes, levels.roots if fit.weighted else None
        columns = [levels.roots, *fit.q.T, *fit.residuals]
        self._summing = vstack([levels.summing(own * levels.roots) for own in columns], "csr")
        self._shape = len(columns), len(levels.sizes), -1

    @property
    def step(self) -> int:
        per_replicate = self.fit.residuals.size * (1 + len(self.fit.to_terms))
        return min(super().step, 4 * BLOCK_VALUES // int(per_replicate + self._summing.shape[0]))

    def __call__(self, vectors: Array, studentized: bool) -> Refit:
        fit, weights = self.fit, self.fit.row_weights(vectors)
        # Replicates by (count, basis, cells) by levels.
        sums = np.moveaxis((self._summing @ weights.T).reshape(self._shape), -1, 0).copy()
        means = sums[:, 1:] / np.where(sums[:, :1] != 0, sums[:, :1], 1.0)
        of_basis, of_residuals = np.split(means, [fit.rank], axis=1)
        # A sum of products within levels is the whole sum, less that between the levels.
        grams, scores = np.split(sums[:, 1:] @ of_basis.swapaxes(1, 2), [fit.rank], axis=1)
        values, bread, moves = self.solved(
            fit.grams(weights) - grams, self.scores(weights) - scores
        )
        if not studentized:
            return Refit(values)

        # A row's influence is its lever, bread q, times its residual, each less its level's mean.
        levers = np.tensordot(bread, fit.q, (2, 1))
        levers -= self._in_rows(bread @ of_basis)
        left = self._in_rows(moves @ of_basis - of_residuals)
        left += fit.residuals
        left -= np.tensordot(moves, fit.q, (2, 1))
        if fit.rows_are_units:
            left *= left
            left *= weights[:, None]
            levers *= levers
            variances = levers @ left.swapaxes(1, 2) * (fit.n / max(fit.n - 1, 1))
        else:
            influences = fit.by_unit(left[:, :, None] * levers[:, None])
            variances = fit.between_units(fit.unit_weights(vectors), influences).swapaxes(1, 2)
        return Refit(values, fit.above_rounding(variances, bread))

    def _in_rows(self, means: Array) -> Array:
        """Give each row its level's value, in the scale of the basis."""
        values = means.take(self._codes, axis=-1)
        return values if self._roots is None else values * self._roots


def least_squares_refitter(fit: Fit) -> Refitter:
    if fit.levels is not None:
        return WithinLevels(fit, fit.levels)
    if FromMoments.suits(fit):
        return FromMoments(fit)
    return Refitter(fit) if fit.cluster_sums is None else FromClusterSums(fit, fit.cluster_sums)


def estimates(
    part: Part,
    statistic: Regression,
    scheme: Scheme,
    refitter_of: Callable[[Fit], Refitter] = least_squares_refitter,
) -> Estimates:
    """Resample a regression under any design that reweights the rows."""
    refitters = [refitter_of(fit) for fit in fits_of(part, statistic)]
    result = observe(part, statistic, [own.fit for own in refitters], robust=True)
    layout, source, delta = part.layout, part.source, result.replicate_delta
    # Only the improved bias reads the fit under the mean weights.
    has_mean_centre = "improved" not in scheme.refusals()

    def fill(span: slice) -> Array:
        if layout.inner_stages:
            batches = map(part.resamples.draw, part.resamples.batches(span))
            vectors = np.concatenate([draws.row_weights() for draws in batches])
        else:
            vectors = source.vectors(span)
        variances = None if delta is None else delta.variances[..., span]
        refit_all(refitters, vectors, result.replicates[..., span], variances)
        part.tick(len(vectors))
        return np.asarray(vectors.sum(axis=0) if has_mean_centre else 0.0)

    def at(vector: Array) -> Array:
        return refit_all(refitters, vector[None], result.estimate.copy())

    width = layout.n_rows if layout.inner_stages else layout.n_units
    most = min(part.workers.budget, _MOST_SPAN_BYTES) // (8 * 4 * width)
    total = sum(part.workers.map(fill, source.spans(most, part.workers.idle)), np.zeros(1))
    if has_mean_centre:
        result.mean_centre = at(total / source.n_resamples)
    if (expected := scheme.expected_weights(layout)) is not None:
        result.centre = at(expected)
    return result


def from_tiles(part: Part, statistic: Regression, scheme: Scheme) -> Estimates:
    """Resample one long fit from its `FitMoments`, so that no whole vector of weights is made."""
    (fit,) = fits_of(part, statistic)
    moments, source = FitMoments(fit), part.source

    def sums(span: slice) -> Array:
        totals = source.sums(span, moments.features, np.empty(0, dtype=np.int64))[0][0]
        part.tick(span.stop - span.start)
        return np.asarray(totals.T)

    result = observe(part, statistic, [fit], robust=True)
    assert result.replicate_delta is not None
    spans, total = source.spans(_REPLICATES_OF_MOMENTS, part.workers.idle), np.zeros(moments.height)
    for span, totals in zip(spans, part.workers.map(sums, spans), strict=True):
        values, variances = moments.refit(totals)
        if variances is None:
            return estimates(replace(part, source=part.resamples), statistic, scheme)
        fit.put(result.replicates, values, span)
        fit.put(result.replicate_delta.variances, variances, span)
        total += totals.sum(axis=0)
    result.mean_centre = result.estimate.copy()
    fit.put(result.mean_centre, moments.refit(total[None] / source.n_resamples)[0])
    return result


def refit_all(
    refitters: list[Refitter], vectors: Array, values: Array, variances: Array | None = None
) -> Array:
    """Fill in, and return, groups by terms by cells by replicates."""
    for refit in refitters:
        for some in slices(len(vectors), refit.step):
            found = refit(vectors[some], variances is not None)
            refit.fit.put(values, found.values, some)
            if variances is not None and found.variances is not None:
                refit.fit.put(variances, found.variances, some)
    return values


class Evaluation(Evaluates):
    """Least squares under any draws, as `general.Evaluation` gives any other statistic."""

    def __init__(self, part: Part, statistic: Regression) -> None:
        self._blank = partial(part.blank, statistic)
        self._refitters = [least_squares_refitter(fit) for fit in fits_of(part, statistic)]
        self.layout = part.layout

    def on(self, draws: Draws, *, only: int | None = None, first: int | None = None) -> Array:
        """Return groups by terms by cells by resamples, for all groups or `only` one."""
        refitters = [own for own in self._refitters if only in (None, own.fit.group)]
        return refit_all(refitters, draws.unit_weights(), self._blank(len(draws)))
