"""Resampling a regression: pairs under any weights, or new errors about the fitted values."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot.designs.base import Scheme
from pdboot.designs.parametric import Parametric
from pdboot.designs.wild import Residuals, Wild
from pdboot.engine.jackknife import influence_powers
from pdboot.engine.job import Estimates, LeftOut, Part
from pdboot.engine.paths.wild import multipliers
from pdboot.engine.regression.fit import Fit
from pdboot.inference.distribution import Caveat
from pdboot.statistics.base import complete_rows
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.least_squares import LeastSquares

# Resampled rows show that they are few in a long-tailed pivot. Rows that only change sign do not.
_FEWEST_RESAMPLED_UNITS, _FEWEST_FIXED_UNITS = 3, 5.5

Errors: TypeAlias = Callable[[slice], Array]
"""From a piece of a batch to one fit's new errors, as replicates by cells by rows."""


def from_pairs(part: Part, statistic: LeastSquares, scheme: Scheme) -> Estimates:
    """Reweight each row's response and predictors together."""
    fits = list(fits_of(part))
    result = _observed(part, statistic, fits, robust=True)
    mean_weights = _reweight_pairs(part, fits, result)
    result.mean_centre = _at_weights(part, fits, result.estimate, mean_weights)
    if (expected := scheme.expected_weights(part.layout)) is not None:
        result.centre = _at_weights(part, fits, result.estimate, expected)
    result.influence = lambda: influence_powers(_leave_one_out(part, statistic, fits), part.layout)
    return result


def with_wild_errors(part: Part, statistic: LeastSquares, scheme: Wild) -> Estimates:
    """Multiply each unit's residuals by its weight."""
    fits = list(fits_of(part))

    def multiplied(fit: Fit, weights: Array, some: slice) -> Array:
        errors: Array = weights[some, fit.rows][:, None] * fit.residuals
        return errors

    def errors(batch: slice) -> Iterator[Errors]:
        weights = part.layout.row_weights(multipliers(part, scheme, batch))
        return (partial(multiplied, fit, weights) for fit in fits)

    return _redraw_errors(part, statistic, fits, errors, robust=True)


def with_resampled_errors(part: Part, statistic: LeastSquares, scheme: Residuals) -> Estimates:
    """Give each row the centred residual of a random row of its stratum."""
    fits = list(fits_of(part))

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
    return _redraw_errors(part, statistic, fits, errors, robust=part.layout.stratified)


def with_simulated_errors(part: Part, statistic: LeastSquares, scheme: Parametric) -> Estimates:
    """Draw the errors from a model of the residuals."""
    fits = list(fits_of(part))
    models = [scheme.fit(fit.residuals, ddof=fit.q.shape[1]) for fit in fits]

    def errors(batch: slice) -> Iterator[Errors]:
        rng = part.resamples.generator(batch)
        for fit, model in zip(fits, models, strict=True):
            drawn = model.sample(rng, batch.stop - batch.start, len(fit.q)).swapaxes(0, 1)
            yield (drawn - fit.residuals.mean(axis=1, keepdims=True)).__getitem__

    return _redraw_errors(part, statistic, fits, errors, robust=False)


def _observed(part: Part, statistic: LeastSquares, fits: list[Fit], robust: bool) -> Estimates:
    """Return the fits to the data, with room for the replicates.

    The variance to studentize by is the sandwich if `robust`, and else the textbook one.
    """
    multiplicity, size = part.layout.multiplicity, part.job.n_resamples
    estimate, variance, classical, dof = (part.blank(statistic, 1) for _ in range(4))
    caveats = np.zeros(estimate.shape, dtype=np.int64)
    for fit in fits:
        if robust:
            _put(caveats, fit, _caveats_of_terms(fit, part.job.scheme)[None])
        errors = fit.residuals[None]
        squares = (errors**2 if fit.frequency is None else errors**2 * fit.frequency).sum(axis=-1)
        weights = None if multiplicity is None else multiplicity[None, fit.units]
        unmoved = np.zeros((1, len(fit.cells), fit.q.shape[1]))
        sandwich = fit.sandwich(weights, errors, fit.to_terms[None], unmoved)
        spare_rows = np.where(fit.rests_on_one_cluster(), 0, fit.n - fit.q.shape[1])
        _put(estimate, fit, fit.estimate[None])
        _put(classical, fit, fit.classical(squares))
        _put(variance, fit, sandwich if robust else fit.classical(squares))
        _put(dof, fit, spare_rows[None, :, None])

    studentized = "studentized" not in part.job.scheme.refusals()
    return Estimates(
        estimate,
        estimate,
        part.blank(statistic, size),
        DeltaVariances(variance),
        DeltaVariances(part.blank(statistic, size)) if studentized else None,
        classical=(classical, dof),
        caveats=caveats,
    )


def _caveats_of_terms(fit: Fit, scheme: Scheme) -> Array:
    """Find the terms whose own rows cannot show their error, as terms by cells."""
    effective, unseen = fit.leverage_of_terms()
    fewest = _FEWEST_RESAMPLED_UNITS if scheme.reweights else _FEWEST_FIXED_UNITS
    few_rows = np.where(effective < fewest, Caveat.FEW_ROWS.value, 0)
    return few_rows[:, None] | np.where(unseen > 0.5, Caveat.NO_SPREAD.value, 0)


def fits_of(part: Part) -> Iterator[Fit]:
    for group in part.filled_groups():
        variables = part.of_group(group)
        complete = complete_rows(variables)
        if complete is None:
            complete = np.ones((1, variables[0].shape[1]), dtype=bool)
        # Cells with the same complete rows share a fit. Each cell's pattern becomes one value.
        packed = np.packbits(complete, axis=1)
        as_values = packed.view(f"V{packed.shape[1]}")
        _, patterns, pattern_of = np.unique(as_values, return_index=True, return_inverse=True)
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
            batches = map(part.resamples.draw, part.resamples.batches(span))
            units = rows = np.concatenate([draws.row_weights() for draws in batches])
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


def _redraw_errors(
    part: Part,
    statistic: LeastSquares,
    fits: list[Fit],
    errors_of_each_fit: Callable[[slice], Iterator[Errors]],
    robust: bool,
) -> Estimates:
    """Refit to the fitted values plus new errors, which only regresses those errors."""
    result = _observed(part, statistic, fits, robust)
    delta = result.replicate_delta
    assert delta is not None

    def fill(batch: slice) -> None:
        for fit, errors_of in zip(fits, errors_of_each_fit(batch), strict=True):
            step = part.workers.budget // (8 * 4 * fit.residuals.size)
            for some in slices(batch.stop - batch.start, step):
                errors = errors_of(some)
                span = slice(batch.start + some.start, batch.start + some.stop)
                change, bread, moves = fit.solve(None, errors)
                _put(result.replicates, fit, fit.estimate + change, span)
                if robust:
                    variance = fit.sandwich(None, errors, bread, moves)
                else:
                    variance = fit.classical(((errors - moves @ fit.q.T) ** 2).sum(axis=-1))
                _put(delta.variances, fit, variance, span)
        part.tick(batch.stop - batch.start)

    part.workers.each(fill, part.resamples.batches())
    return result


def _leave_one_out(part: Part, statistic: LeastSquares, fits: list[Fit]) -> Iterator[LeftOut]:
    layout = part.layout
    changes = np.zeros(
        (layout.n_groups if layout.joint else 1, statistic.n_outputs, part.n_cells, layout.n_units)
    )
    for fit in fits:
        changes[layout.lane_of(fit.group)][:, fit.cells[:, None], fit.units] = (
            fit.changes_without_each_unit()
        )
    yield LeftOut(changes, layout.unit_stratum, layout.multiplicity)
