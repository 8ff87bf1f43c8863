"""What each unit does to a statistic: the jackknife, and the jackknife after the bootstrap."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pdboot._arrays import Array, segment_sum
from pdboot._options import Options
from pdboot._parallel.threads import Workers
from pdboot.engine import jackknife
from pdboot.engine.job import Job, Part
from pdboot.engine.paths import general, sums
from pdboot.engine.paths.features import Features, features_of
from pdboot.engine.plan import resamples_of_functions
from pdboot.engine.regression import pairs
from pdboot.statistics.base import Statistic, Variables
from pdboot.statistics.regression import Regression
from pdboot.statistics.sums import OfSums


@contextmanager
def whole_part(job: Job, variables: Variables, options: Options, work: float = 0) -> Iterator[Part]:
    """Yield all the data as one part, with the draws that a function of the rows gets."""
    source = resamples_of_functions(job)
    rows = slice(None) if job.order is None else job.order
    arranged = [np.ascontiguousarray(values[:, rows], np.float64) for values in variables]
    with (
        Workers(options, work, threaded=not job.custom) as workers,
        np.errstate(all="ignore"),
    ):
        yield Part(job, job.layout, arranged, source, source, workers)


def _evaluation(part: Part, statistic: Statistic) -> general.Evaluates:
    if isinstance(statistic, Regression):
        return pairs.Evaluation(part, statistic)
    return general.Evaluation(statistic, part.layout, part.variables, part.workers.budget)


def leave_one_out(job: Job, variables: Variables, options: Options) -> tuple[Array, Array]:
    """Return each group's estimate, and its change without each unit, on a last axis."""
    (statistic,) = job.statistics
    with whole_part(job, variables, options) as part:
        evaluation = _evaluation(part, statistic)
        estimate = evaluation.observed()
        if isinstance(statistic, OfSums):
            changes = _subtract_each_unit(part, statistic, evaluation, estimate)
        else:
            pieces = general.leave_out(part, evaluation, estimate, every_unit=True)
            changes = np.concatenate([piece.changes for piece in pieces], axis=-1)
    return estimate, _by_group(job, changes)


def _subtract_each_unit(
    part: Part, statistic: OfSums, evaluation: general.Evaluates, estimate: Array
) -> Array:
    """Take each unit's terms from the sums, but evaluate afresh where that would lose digits."""
    layout = part.layout
    features = features_of(layout, statistic, part.variables, None)
    totals = features.schema.by_group(sums.observe(features, layout.multiplicity).sums)
    pieces = features.leave_one_out(totals)
    changes = np.concatenate([piece.changes for piece in pieces], axis=-1)
    dominant = list(_dominant_units(features)[:, None])
    for (unit,), draws in jackknife.without(layout, dominant, batch=1):
        groups = slice(None) if layout.joint else layout.stratum_group[layout.stratum_of(unit)]
        changes[..., unit] = (evaluation.on(draws) - estimate)[groups][..., 0]
    return changes


def _dominant_units(features: Features) -> Array:
    """Find the outliers that hold nearly all of a sum, which subtraction would leave no digits."""
    layout = features.layout
    bounds = np.array([0, layout.n_units]) if layout.joint else layout.stratum_bounds
    sizes = np.abs(np.concatenate(features.terms(slice(0, layout.n_units))))
    totals = np.repeat(segment_sum(sizes, bounds), np.diff(bounds), axis=-1)
    return np.flatnonzero((sizes > (1 - 1e-4) * totals).any(axis=0))


def without_each_unit(
    job: Job, variables: Variables, options: Options
) -> tuple[Array, Array, Array]:
    """Return, for the resamples that lack each unit, their number, mean shift and spread.

    The last two are in standard errors of all the replicates. Arrays are groups by outputs by
    cells by units.
    """
    (statistic,), layout = job.statistics, job.layout
    with whole_part(job, variables, options, job.n_resamples * layout.n_rows * job.n_cells) as part:
        source = part.resamples
        evaluation = _evaluation(part, statistic)
        estimate = evaluation.observed()

        def powers(batch: slice) -> Array:
            draws = source.draw(batch)
            deviations = evaluation.on(draws, first=batch.start) - estimate
            defined = np.isfinite(deviations)
            deviations = np.where(defined, deviations, 0.0)
            # Replicates by units, with a last column that stands for all the replicates.
            absent = np.column_stack([draws.unit_weights() == 0, np.ones(len(draws))])
            part.tick(len(draws))
            total: Array = np.array([defined, deviations, deviations**2]) @ absent
            return total

        totals: Any = sum(part.workers.map(powers, source.batches()))
        count, first, second = totals
        mean = first / count
        spread = np.sqrt(np.maximum(second - mean * first, 0) / (count - 1))
        se = spread[..., -1:]
        shift, ratio = (mean[..., :-1] - mean[..., -1:]) / se, spread[..., :-1] / se
    return _by_group(job, count[..., :-1]), _by_group(job, shift), _by_group(job, ratio)


def _by_group(job: Job, values: Array) -> Array:
    """Give each unit a value in its own group only, unless units span groups."""
    layout = job.layout
    if layout.joint and layout.clustered:
        return values
    in_group = np.zeros((layout.n_groups, layout.n_units), dtype=bool)
    in_group[layout.row_group, layout.units_of_rows] = True
    return np.where(in_group[:, None, None], values, np.nan)
