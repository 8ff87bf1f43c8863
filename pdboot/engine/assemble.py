"""From each group's estimates to the distribution of the results."""

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife
from pdboot.engine.counting import UnitCounts
from pdboot.engine.interval_choice import default_method, refusals, textbook_kind
from pdboot.engine.job import Estimates, Job
from pdboot.inference import studentize
from pdboot.inference.distribution import LINKS, METHODS, Caveat, Distribution, bits
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import DeltaVariances

# Strata are small where they leave less than 0.9 of the standard error.
_SMALL_STRATA_INFLATION = 1 / 0.9**2


def assemble(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts
) -> Distribution:
    """Apply the contrasts, studentize, and record what each interval method needs."""
    comparison, link = job.comparison, job.link(statistic)

    def contrast(values: Array) -> Array:
        values = np.where(counts.units > 0, values, np.nan) if (counts.units == 0).any() else values
        return values if comparison is None else comparison.apply(values)

    def variance(values: Array, delta: DeltaVariances) -> Array:
        return delta.variances if comparison is None else comparison.variance(values, delta)

    if counts.gap_factor is not None and statistic.measure != "total" and groups.classical is None:
        for delta in filter(None, (groups.delta, groups.replicate_delta)):
            delta.scale(counts.gap_factor)
    refused = set(refusals(job, statistic))
    estimate, centre, replicates = map(
        contrast, (groups.estimate, groups.centre, groups.replicates)
    )
    unknown = np.full(1, np.nan)
    se = unknown if groups.delta is None else np.sqrt(variance(groups.estimate, groups.delta))
    limits = None
    if "studentized" not in refused and groups.replicate_delta is not None:
        t = studentize.pivots(
            link, replicates, variance(groups.replicates, groups.replicate_delta), centre
        )
        if job.pivots:
            replicates = t
        else:
            limits = studentize.implied_limits(link, t, replicates, estimate, se, centre)
    if groups.rerandomized is not None:
        replicates, limits = (estimate + offsets[:, None, None] for offsets in groups.rerandomized)

    if groups.influence is None:
        refused.update(BCA)
    acceleration = unknown
    if "bca" not in refused and groups.influence is not None:
        acceleration = jackknife.acceleration(
            groups.influence(), layout, groups.estimate, comparison
        )

    dof, inflation = job.scheme.small_sample(counts.units, counts.strata)
    if groups.classical is not None:
        # A term of a regression may have no residuals, or no second cluster, to show its error.
        dof = np.where(groups.classical[1] > 0, dof, 0.0)
    classical_se, classical_dof = (unknown, unknown)
    if "classical" not in refused:
        classical_se, classical_dof = _classical(job, layout, statistic, groups, counts, se)
    if comparison is not None:
        dof = comparison.reduce(dof, lambda members: members.min(axis=0))
        inflation = comparison.reduce(inflation, lambda members: members.max(axis=0))

    extreme = np.array(statistic.extremes)[:, None, None] & (not job.scheme.holds_for_extremes)
    caveats = (
        extreme * Caveat.EXTREME.value
        + (layout.stratified and job.scheme.shrinks_with_strata)
        * (inflation > _SMALL_STRATA_INFLATION)
        * Caveat.SMALL_STRATA.value
        + job.enumerated * Caveat.ENUMERATED.value
    )
    per_cell = {
        "estimate": estimate,
        "centre": centre,
        "mean_centre": unknown if groups.mean_centre is None else contrast(groups.mean_centre),
        "null": float(comparison is not None and comparison.ratio),
        "acceleration": acceleration,
        "n": counts.total,
        "dof": dof,
        "inflation": np.where(dof > 0, inflation, np.nan),
        "classical_se": se if job.pivots else classical_se,
        "classical_dof": classical_dof,
        "link": LINKS.index(link),
        "rule": default_method(job, layout, statistic, inflation),
        "methods": bits(set(METHODS) - refused),
        "caveats": caveats,
    }
    table = np.empty((len(per_cell), *estimate.shape))
    for row, values in zip(table, per_cell.values(), strict=True):
        row[...] = values
    return Distribution(replicates, limits, **dict(zip(per_cell, table[..., 0], strict=True)))


def _classical(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts, se: Array
) -> tuple[Array, Array]:
    """Return the textbook standard error, on the result's scale, and its degrees of freedom."""
    comparison, n, dof = job.comparison, counts.units, counts.units - counts.strata
    assert groups.delta is not None
    if groups.classical is not None:
        return np.sqrt(groups.classical[0]), groups.classical[1]
    if textbook_kind(job, statistic) == "fisher":
        return (1 - groups.estimate**2) / np.sqrt(np.where(n > 3, n - 3, np.nan)), np.full(
            1, np.inf
        )
    if comparison is None:
        return se, dof
    variances = groups.delta.variances
    if textbook_kind(job, statistic) == "wald":
        # The binomial variance is p (1 - p) / n, without the n / (n - 1) of a sample variance.
        if not layout.joint and layout.row_unit is None:
            se = np.sqrt(comparison.propagate(groups.estimate, variances * dof / n, 2))
        return se, np.full(1, np.inf)
    fewest = comparison.reduce(dof, lambda members: members.min(axis=0))
    if layout.joint:
        return se, fewest
    welch = se**4 / comparison.propagate(groups.estimate, variances**2 / dof, 4)
    return se, np.where(se > 0, welch, fewest)
