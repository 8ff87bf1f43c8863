"""From each group's estimates to the distribution of the results.

Arrays come in as groups by outputs by cells by replicates, with a last axis of 1 for a value on
the data. A comparison turns the axis of groups into one of contrasts.
"""

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife, support
from pdboot.engine.counting import UnitCounts
from pdboot.engine.interval_choice import default_method, refusals, textbook_kind
from pdboot.engine.job import Estimates, Job
from pdboot.engine.outcome import optional_parts
from pdboot.engine.values import ValueKinds
from pdboot.inference import studentize
from pdboot.inference.distribution import LINKS, METHODS, OPTIONAL, Distribution, bits
from pdboot.inference.support import FEWEST_DEGREES
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import DeltaVariances

_UNKNOWN = np.full(1, np.nan)
_NORMAL_DOF = np.full(1, np.inf)


def assemble(
    job: Job,
    layout: Layout,
    statistic: Statistic,
    groups: Estimates,
    counts: UnitCounts,
    kinds: ValueKinds,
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
    estimate, centre = contrast(groups.estimate), contrast(groups.centre)
    replicates, limits = contrast(groups.replicates), None
    se = _UNKNOWN if groups.delta is None else np.sqrt(variance(groups.estimate, groups.delta))

    if groups.rerandomized is not None:
        replicates, limits = (estimate + offsets[:, None, None] for offsets in groups.rerandomized)
    elif "studentized" not in refused and groups.replicate_delta is not None:
        # t* = (replicate - centre) / se*, and the limit that it implies is estimate - t* se.
        variances = variance(groups.replicates, groups.replicate_delta)
        t = studentize.pivots(link, replicates, variances, centre)
        if job.pivots:
            replicates = t
        else:
            limits = studentize.implied_limits(link, t, replicates, estimate, se, centre)

    acceleration = _UNKNOWN
    if groups.influence is None:
        refused.update(BCA)
    elif "bca" not in refused:
        powers = groups.influence()
        acceleration = jackknife.acceleration(powers, layout, groups.estimate, comparison)

    classical_se, classical_dof = _UNKNOWN, _UNKNOWN
    if "classical" not in refused:
        classical_se, classical_dof = _classical(job, layout, statistic, groups, counts, se)
    dof, inflation = _small_sample(job, counts, counts.strata)
    caveats, parts = support.caveats_and_reach(job, layout, statistic, groups, counts, inflation)
    parts |= support.parameter_range(job, statistic, kinds, estimate)
    if comparison is None and not job.scheme.models_values:
        parts["score_shift"] = statistic.score_shift(counts.observations)
    rule = default_method(job, layout, statistic, inflation)
    if groups.classical is not None:
        # A term of a regression may have no residuals, or no second cluster, to show its error.
        spare_rows = groups.classical[1]
        if not layout.clustered and not job.scheme.serial:
            # Each fitted parameter takes a degree of freedom from the rows, as a stratum does.
            lost = np.fmax(counts.strata, counts.units - spare_rows)
            dof, inflation = _small_sample(job, counts, lost)
        dof = np.where(spare_rows > 0, dof, 0.0)
    if "classical" not in refused and not job.scheme.models_values:
        rule = np.where(
            (dof < FEWEST_DEGREES) & np.isfinite(classical_se), METHODS.index("classical"), rule
        )

    per_cell = {
        "estimate": estimate,
        "centre": centre,
        "mean_centre": _UNKNOWN if groups.mean_centre is None else contrast(groups.mean_centre),
        "null": 1.0 if comparison is not None and comparison.ratio else 0.0,
        "acceleration": acceleration,
        "n": counts.total,
        "dof": dof,
        "inflation": np.where(dof > 0, inflation, np.nan),
        "classical_se": se if job.pivots else classical_se,
        "classical_dof": classical_dof,
        "link": LINKS.index(link),
        "rule": rule,
        "methods": bits(set(METHODS) - refused),
        "caveats": caveats,
    }
    # Broadcast each to results by outputs by cells.
    values = per_cell | {name: parts.get(name, OPTIONAL[name]) for name in optional_parts(job)}
    table = np.empty((len(values), *estimate.shape))
    for row, own in zip(table, values.values(), strict=True):
        row[...] = own
    state = dict(zip(values, table[..., 0], strict=True))
    required = {name: state.pop(name) for name in per_cell}
    return Distribution(replicates, limits, **required, parts=state)


def _small_sample(job: Job, counts: UnitCounts, lost: Array) -> tuple[Array, Array]:
    """Return the degrees of freedom and the inflation; a contrast takes its worst group's."""
    dof, inflation = job.scheme.small_sample(counts.units, lost)
    if job.comparison is None:
        return dof, inflation
    return job.comparison.least(dof), job.comparison.greatest(inflation)


def _classical(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts, se: Array
) -> tuple[Array, Array]:
    """Return the textbook standard error, on the result's scale, and its degrees of freedom."""
    comparison, n, dof = job.comparison, counts.units, counts.units - counts.strata
    assert groups.delta is not None
    if groups.classical is not None:
        return np.sqrt(groups.classical[0]), groups.classical[1]
    if textbook_kind(job, statistic) == "fisher":
        # Fisher's z has the standard error 1 / sqrt(n - 3), and dr / dz is 1 - r^2.
        return (1 - groups.estimate**2) / np.sqrt(np.where(n > 3, n - 3, np.nan)), _NORMAL_DOF
    if comparison is None:
        return se, dof
    variances = groups.delta.variances
    if textbook_kind(job, statistic) == "wald":
        # The binomial variance is p (1 - p) / n, without the n / (n - 1) of a sample variance.
        if not layout.joint and not layout.clustered:
            se = np.sqrt(comparison.propagate(groups.estimate, variances * dof / n, 2))
        return se, _NORMAL_DOF
    fewest = comparison.least(dof)
    if layout.joint:
        return se, fewest
    # Welch and Satterthwaite: (sum of v)^2 / sum of (v^2 / dof), over the groups' shares v.
    welch = se**4 / comparison.propagate(groups.estimate, variances**2 / dof, 4)
    return se, np.where(se > 0, welch, fewest)
