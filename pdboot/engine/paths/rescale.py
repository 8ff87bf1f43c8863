"""Designs whose raw replicates are not yet on the scale, or about the centre, of the sample's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdboot._arrays import EPSILON, Array, effective_size, segment_sum
from pdboot.designs.base import Scheme
from pdboot.designs.independent import Subsample
from pdboot.designs.population import CompletedPopulations, Population, ScaledPopulations
from pdboot.engine.job import Estimates, Part
from pdboot.inference import studentize
from pdboot.inference.accuracy import scaled_sum
from pdboot.statistics.base import Statistic, complete_rows
from pdboot.statistics.contrasts import DeltaVariances


def rescale_subsamples(
    part: Part, statistic: Statistic, scheme: Subsample, groups: Estimates
) -> None:
    """Bring the spread of m units to that of all n: centre + (replicate - centre) (m / n)^rate."""
    layout = part.layout
    n = np.ones(layout.n_groups)
    if layout.joint and layout.row_unit is not None:
        n[:] = layout.stratum_sizes[layout.stratum_of(layout.row_unit[:1])]
    else:
        n[layout.stratum_group] = layout.stratum_sizes
    n = n[:, None, None, None]
    if not scheme.replace:
        # Without replacement, a ddof=1 variance is centred on the sample's own.
        groups.centre = groups.estimate
    shrinkage = scheme.shrinkage(n)
    errors = (
        groups.replicates * (n / scheme.m if statistic.measure == "total" else 1) - groups.centre
    )
    if statistic.smooth and scheme.rate in (None, 0.5):
        # The bias of a smooth statistic shrinks as the variance does, not as the spread.
        errors -= _finite_mean(errors) * (1 - shrinkage)
    groups.replicates = groups.centre + errors * shrinkage


def centre_on_populations(
    part: Part,
    statistic: Statistic,
    scheme: Population,
    groups: Estimates,
    evaluate: Callable[[Part, Statistic, Scheme], Estimates],
) -> None:
    """Measure each replicate from its own population, so that completions add no spread."""
    layout = part.layout
    scaled = statistic.measure == "total" or layout.n_strata > 1
    populations = (ScaledPopulations if scaled else CompletedPopulations)(scheme)
    size = 1 if scheme.is_whole_multiple(layout) else part.job.n_resamples
    source = part.resamples.under(populations, size)
    job = replace(part.job, scheme=populations, n_resamples=size)
    own = evaluate(
        replace(part, job=job, resamples=source, source=source), statistic, populations
    ).replicates
    groups.centre = _finite_mean(own)
    if size == 1:
        return
    link = job.link(statistic)
    step = studentize.to_link(link, groups.centre) - studentize.to_link(link, own)
    moved = studentize.move(link, groups.replicates, np.where(np.isfinite(step), step, 0.0))
    if groups.replicate_delta is not None and link != "identity":
        # The standard error on the link's scale stays as it was.
        stretch = studentize.link_slope(link, groups.replicates) / studentize.link_slope(
            link, moved
        )
        groups.replicate_delta.scale(np.nan_to_num(stretch, nan=1.0) ** 2)
    groups.replicates = moved


def _finite_mean(values: Array) -> Array:
    finite = np.isfinite(values)
    mean: Array = np.where(finite, values, 0).sum(-1, keepdims=True) / finite.sum(-1, keepdims=True)
    return mean


def restore_ddof(part: Part, statistic: Statistic, groups: Estimates) -> None:
    """Give a survey's replicates, which are plug-in values, the ``ddof`` that the estimate has."""
    if not statistic.uses_size:
        return
    complete, weights = complete_rows(part.variables), part.variables[-1]
    weights = weights if complete is None else np.where(complete, weights, 0.0)
    total, squares = (segment_sum(weights**power, part.layout.group_bounds) for power in (1, 2))
    factor = statistic.ddof_factor(effective_size(total, squares).T[:, None, :, None])
    if factor is not None:
        groups.replicates *= factor
        groups.centre = groups.estimate
        groups.mean_centre = None if groups.mean_centre is None else groups.mean_centre * factor


def centre_on_estimate(scales: Array, groups: Estimates) -> None:
    """Ready given replicates for a variance about the estimate, which also replaces the rows' own.

    They are moved by as much as any correction for the sample's size moves the estimate.
    """
    groups.replicates += np.nan_to_num(groups.estimate - groups.centre, posinf=0.0, neginf=0.0)
    # Weights that leave a group as it is must leave its value too, and not move it by rounding.
    unmoved = np.abs(groups.replicates - groups.estimate) <= 4 * EPSILON * np.abs(groups.estimate)
    np.copyto(groups.replicates, groups.estimate, where=unmoved & np.isfinite(groups.estimate))
    groups.centre = groups.estimate
    variances = scaled_sum((groups.replicates - groups.estimate) ** 2, scales)
    groups.delta = DeltaVariances(variances[..., None])
