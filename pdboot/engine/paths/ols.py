"""Resampling a regression: pairs under any weights, or new errors about the fitted values."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot.designs.parametric import Parametric
from pdboot.designs.wild import Wild
from pdboot.engine.draws.sources import SchemeSource
from pdboot.engine.jackknife import influence_powers
from pdboot.engine.job import Estimates, LeftOut, Part
from pdboot.engine.paths.ols_fit import Fit
from pdboot.engine.paths.wild import multipliers
from pdboot.statistics.base import complete_rows
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.least_squares import LeastSquares


def estimates(part: Part, statistic: LeastSquares) -> Estimates:
    """Resample the coefficients of each group and cell."""
    scheme, size = part.job.scheme, part.job.n_resamples
    fits = list(_fits(part))
    estimate, variance, classical, dof = (part.blank(statistic, 1) for _ in range(4))
    # Errors that are drawn alike for every row call for the textbook standard error.
    robust = scheme.reweights or isinstance(scheme, Wild) or part.layout.stratified
    for fit in fits:
        errors = fit.residuals[None]
        squares = (errors**2 if fit.frequency is None else errors**2 * fit.frequency).sum(axis=-1)
        weights = (
            None if part.layout.multiplicity is None else part.layout.multiplicity[None, fit.units]
        )
        unmoved = np.zeros((1, len(fit.cells), fit.q.shape[1]))
        sandwich = fit.sandwich(weights, errors, fit.to_terms[None], unmoved)
        _put(estimate, fit, fit.estimate[None])
        _put(classical, fit, fit.classical(squares))
        _put(variance, fit, sandwich if robust else fit.classical(squares))
        spare_rows = fit.n - fit.q.shape[1]
        dof[fit.group][:, fit.cells] = np.where(fit.rests_on_one_cluster(), 0, spare_rows)[
            :, None, None
        ]

    replicates = part.blank(statistic, size)
    delta = (
        None if "studentized" in scheme.refusals() else DeltaVariances(part.blank(statistic, size))
    )
    result = Estimates(
        estimate, estimate, replicates, DeltaVariances(variance), delta, classical=(classical, dof)
    )
    if not scheme.reweights:
        _redraw_errors(part, fits, result, robust)
        return result
    mean_weights = _reweight_pairs(part, fits, result)
    result.mean_centre = _at_weights(part, fits, estimate, mean_weights)
    if (expected := scheme.expected_weights(part.layout)) is not None:
        result.centre = _at_weights(part, fits, estimate, expected)
    result.influence = lambda: influence_powers(_leave_one_out(part, statistic, fits), part.layout)
    return result


def _fits(part: Part) -> Iterator[Fit]:
    for group in part.filled_groups():
        variables = part.of_group(group)
        complete = complete_rows(variables)
        if complete is None:
            complete = np.ones((1, variables[0].shape[1]), dtype=bool)
        patterns, pattern_of = np.unique(
            np.packbits(complete, axis=1).view(f"V{-(-complete.shape[1] // 8)}"),
            return_index=True,
            return_inverse=True,
        )[1:]
        pattern_of = np.broadcast_to(pattern_of.ravel(), part.n_cells)
        for index, example in enumerate(patterns):
            if complete[example].any():
                yield Fit(part, group, np.flatnonzero(pattern_of == index), complete[example])


def _put(into: Array, fit: Fit, values: Array, span: slice = slice(None)) -> None:
    """Write replicates by terms by cells."""
    into[fit.group][:, fit.cells, span] = np.moveaxis(values, 0, -1)


def _reweight_pairs(part: Part, fits: list[Fit], result: Estimates) -> Array:
    """Fill in the replicates, and return the mean weight of each row."""
    layout, source = part.layout, part.source

    def fill(span: slice) -> Array:
        if layout.inner_stages:
            assert isinstance(source, SchemeSource)
            units = rows = np.concatenate(
                [source.draw(b).row_weights() for b in source.batches(span)]
            )
        else:
            units = source.vectors(span)
            rows = layout.row_weights(units)
        for fit in fits:
            weights = rows[:, fit.rows]
            change, bread, moves = fit.solve(weights, fit.residuals[None])
            _put(result.replicates, fit, fit.estimate + change, span)
            if result.replicate_delta is not None:
                own = weights if layout.row_unit is None else units[:, fit.units]
                variance = fit.sandwich(own, fit.residuals[None], bread, moves)
                _put(result.replicate_delta.variances, fit, variance, span)
        part.tick(span.stop - span.start)
        total: Array = rows.sum(axis=0)
        return total

    terms = len(part.variables) - 1
    per_replicate = 8 * (4 * layout.n_rows + 8 * terms * (terms + part.n_cells))
    spans = source.spans(min(part.workers.budget, 2**25) // per_replicate, part.workers.idle)
    mean: Array = sum(part.workers.map(fill, spans), np.zeros(1)) / source.n_resamples
    return mean


def _at_weights(part: Part, fits: list[Fit], estimate: Array, row_weights: Array) -> Array:
    values = estimate.copy()
    for fit in fits:
        _put(
            values,
            fit,
            fit.estimate + fit.solve(row_weights[None, fit.rows], fit.residuals[None])[0],
        )
    return values


def _redraw_errors(part: Part, fits: list[Fit], result: Estimates, robust: bool) -> None:
    source, delta = part.source, result.replicate_delta
    assert isinstance(source, SchemeSource) and delta is not None
    draw_errors = _error_source(part, source, fits)

    def fill(batch: slice) -> None:
        for fit, errors_of in zip(fits, draw_errors(batch), strict=True):
            for some in slices(
                batch.stop - batch.start, part.workers.budget // (32 * fit.residuals.size)
            ):
                errors, span = (
                    errors_of(some),
                    slice(batch.start + some.start, batch.start + some.stop),
                )
                change, bread, moves = fit.solve(None, errors)
                _put(result.replicates, fit, fit.estimate + change, span)
                if robust:
                    variance = fit.sandwich(None, errors, bread, moves)
                else:
                    variance = fit.classical(((errors - moves @ fit.q.T) ** 2).sum(axis=-1))
                _put(delta.variances, fit, variance, span)
        part.tick(batch.stop - batch.start)

    part.workers.each(fill, source.batches())


def _error_source(
    part: Part, source: SchemeSource, fits: list[Fit]
) -> Callable[[slice], Iterator[Callable[[slice], Array]]]:
    """Return a function that yields, for a batch, each fit's errors for any piece of the batch."""
    scheme, layout = part.job.scheme, part.layout

    def wild(batch: slice) -> Iterator[Callable[[slice], Array]]:
        weights = layout.row_weights(multipliers(part, batch))
        for fit in fits:
            yield partial(lambda fit, some: weights[some, fit.rows][:, None] * fit.residuals, fit)

    def resampled(batch: slice) -> Iterator[Callable[[slice], Array]]:
        # One uniform number for each row serves every cell, whichever rows it lacks.
        uniform = source.generator(batch).random((batch.stop - batch.start, layout.n_rows))
        for fit in fits:
            runs = run_bounds(fit.strata)
            sizes = np.diff(runs)
            centred = fit.residuals - np.repeat(
                segment_sum(fit.residuals, runs) / sizes, sizes, axis=1
            )
            picks = np.repeat(runs[:-1], sizes) + (
                uniform[:, fit.rows] * np.repeat(sizes, sizes)
            ).astype(np.int64)
            yield partial(
                lambda values, picks, some: values[:, picks[some]].swapaxes(0, 1), centred, picks
            )

    if not isinstance(scheme, Parametric):
        return wild if isinstance(scheme, Wild) else resampled
    models = [scheme.fit(fit.residuals, ddof=fit.q.shape[1]) for fit in fits]

    def simulated(batch: slice) -> Iterator[Callable[[slice], Array]]:
        rng = source.generator(batch)
        for fit, model in zip(fits, models, strict=True):
            errors = model.sample(rng, batch.stop - batch.start, len(fit.q)).swapaxes(0, 1)
            yield (errors - fit.residuals.mean(axis=1, keepdims=True)).__getitem__

    return simulated


def _leave_one_out(part: Part, statistic: LeastSquares, fits: list[Fit]) -> Iterator[LeftOut]:
    layout = part.layout
    changes = np.zeros(
        (layout.n_groups if layout.joint else 1, statistic.n_outputs, part.n_cells, layout.n_units)
    )
    for fit in fits:
        changes[fit.group * layout.joint][:, fit.cells[:, None], fit.units] = (
            fit.changes_without_each_unit()
        )
    yield LeftOut(changes, layout.unit_stratum, layout.multiplicity)
