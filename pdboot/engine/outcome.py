"""The arrays that a job fills: their size, and putting the parts' results into them."""

import numpy as np

from pdboot.engine import events
from pdboot.engine.job import Job
from pdboot.inference.distribution import (
    COSINES,
    CROSSINGS,
    JACKKNIFE,
    OF_EACH_REPLICATE,
    OPTIONAL,
    PER_CELL,
    SCALES,
    Distribution,
    empty_state,
)


def has_limits(job: Job) -> bool:
    """Tell whether the result will hold the limits of a studentized interval."""
    return not job.pivots and any("studentized" not in job.refusals(s) for s in job.statistics)


def n_arrays_of_draws(job: Job) -> int:
    """Return how many arrays have a value for each replicate: the replicates, limits and parts."""
    return 1 + has_limits(job) + sum(name in OF_EACH_REPLICATE for name in optional_parts(job))


def optional_parts(job: Job) -> list[str]:
    """Name the optional state that the result of a job has."""
    parts = ["reach_lower", "reach_upper", "floor", "ceiling", "score_shift", "reason"]
    if any(statistic.of_events or statistic.measure == "total" for statistic in job.statistics):
        parts.append("events")
    if any(map(job.divisors, job.statistics)):
        parts.append("denominator_distance")
    if any(statistic.regression for statistic in job.statistics):
        parts.append("effective_units")
    if any(map(job.is_one_quantile, job.statistics)):
        parts.append("tied")
    if job.comparison is not None or any(statistic.kind == "ols" for statistic in job.statistics):
        parts.append("skew")
    if job.scheme.reweights and has_limits(job):
        parts.append("without_spread")
    if job.compares_separate_groups:
        parts.append("welch_dof")
    if job.scheme.serial:
        parts.append("effective_length")
    if job.series is not None:
        parts += [COSINES, "long_run_factor"]
    if any("score" not in job.refusals(statistic) for statistic in job.statistics):
        parts += events.OF_ONE_GROUP if job.comparison is None else events.OF_TWO_GROUPS
    if any("jackknife" not in job.refusals(statistic) for statistic in job.statistics):
        parts += [*JACKKNIFE, *(["function"] if job.ledger else [])]
    if any("restricted" not in job.refusals(statistic) for statistic in job.statistics):
        parts += CROSSINGS
    if job.scheme.variance_scales is not None:
        parts.append(SCALES)
    return parts


def blank(job: Job) -> Distribution:
    """Return the result of groups with no rows."""
    shape = (*job.shape, job.n_cells)
    draws = [np.empty((*shape, job.n_resamples)) for _ in range(1 + has_limits(job))]
    empty = np.diff(job.layout.group_bounds[:: job.groups_per_set]) == 0
    for values in draws:
        values[np.repeat(empty, job.results_per_set)] = np.nan
    per_cell = {name: np.full(shape, value) for name, value in empty_state().items()}
    parts = {
        name: np.full(draws[0].shape if name in OF_EACH_REPLICATE else shape, OPTIONAL[name])
        for name in optional_parts(job)
    }
    return Distribution(draws[0], draws[1] if len(draws) > 1 else None, **per_cell, parts=parts)


def paste(out: Distribution, where: tuple[slice, slice, slice], piece: Distribution) -> None:
    out.replicates[where] = piece.replicates
    if out.limits is not None:
        out.limits[where] = np.nan if piece.limits is None else piece.limits
    for name in PER_CELL:
        getattr(out, name)[where] = getattr(piece, name)
    for name, values in out.parts.items():
        values[where] = piece.parts[name]
