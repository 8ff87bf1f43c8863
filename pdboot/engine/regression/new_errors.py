"""Refitting to the fitted values plus new errors, which only regresses those errors."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot.designs.parametric import Parametric
from pdboot.designs.wild import Residuals
from pdboot.engine.job import Estimates, Part
from pdboot.engine.regression.fit import Fit, fits_of
from pdboot.engine.regression.observed import observe
from pdboot.statistics.least_squares import LeastSquares

Errors: TypeAlias = Callable[[slice], Array]
"""From a piece of a batch to one fit's new errors, as replicates by cells by rows."""


def resampled(part: Part, statistic: LeastSquares, scheme: Residuals) -> Estimates:
    """Give each row the centred residual of a random row of its stratum."""
    fits = list(fits_of(part, statistic))

    def picked(residuals: Array, picks: Array, some: slice) -> Array:
        return residuals[:, picks[some]].swapaxes(0, 1)

    def errors(batch: slice) -> Iterator[Errors]:
        # One uniform number for each row serves every cell, whichever rows it lacks.
        shape = (batch.stop - batch.start, part.layout.n_rows)
        uniform = part.resamples.generator(batch).random(shape)
        for fit in fits:
            strata = run_bounds(fit.strata)
            sizes = np.diff(strata)
            means = np.repeat(segment_sum(fit.residuals, strata) / sizes, sizes, axis=1)
            offsets = (uniform[:, fit.rows] * np.repeat(sizes, sizes)).astype(np.int64)
            yield partial(picked, fit.residuals - means, np.repeat(strata[:-1], sizes) + offsets)

    # Errors that are drawn alike for every row call for the textbook standard error.
    return _redraw(part, statistic, fits, errors, robust=part.layout.stratified)


def simulated(part: Part, statistic: LeastSquares, scheme: Parametric) -> Estimates:
    """Draw the errors from a model of the residuals."""
    fits = list(fits_of(part, statistic))
    models = [scheme.fit(fit.residuals, ddof=fit.solution.n_parameters) for fit in fits]

    def errors(batch: slice) -> Iterator[Errors]:
        rng = part.resamples.generator(batch)
        for fit, model in zip(fits, models, strict=True):
            drawn = model.sample(rng, batch.stop - batch.start, len(fit.q)).swapaxes(0, 1)
            yield (drawn - fit.residuals.mean(axis=1, keepdims=True)).__getitem__

    return _redraw(part, statistic, fits, errors, robust=False)


def _redraw(
    part: Part,
    statistic: LeastSquares,
    fits: list[Fit],
    errors_of_each_fit: Callable[[slice], Iterator[Errors]],
    robust: bool,
) -> Estimates:
    result = observe(part, statistic, fits, robust)
    delta = result.replicate_delta
    assert delta is not None

    def fill(batch: slice) -> None:
        for fit, errors_of in zip(fits, errors_of_each_fit(batch), strict=True):
            step = part.workers.budget // (8 * 4 * fit.residuals.size)
            for some in slices(batch.stop - batch.start, step):
                errors, levels = errors_of(some), fit.levels
                errors = errors if levels is None else levels.demeaned(errors)
                span = slice(batch.start + some.start, batch.start + some.stop)
                moves = errors @ fit.q
                fit.put(result.replicates, fit.estimate + fit.to_terms @ moves.swapaxes(1, 2), span)
                if robust:
                    variance = fit.sandwich(None, errors, fit.to_terms[None], moves, fit.grams)
                else:
                    variance = fit.classical(((errors - moves @ fit.q.T) ** 2).sum(axis=-1))
                fit.put(delta.variances, variance, span)
        part.tick(batch.stop - batch.start)

    part.workers.each(fill, part.resamples.batches())
    return result
