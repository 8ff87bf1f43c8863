"""The standard error and the degrees of freedom of the textbook interval."""

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine.counting import UnitCounts
from pdboot.engine.job import Estimates, Job
from pdboot.inference.accuracy import covariances, scaled_sum
from pdboot.inference.rules.offers import textbook_kind
from pdboot.statistics.base import Statistic

_NORMAL_DOF = np.full(1, np.inf)


def welch_degrees(job: Job, groups: Estimates, counts: UnitCounts) -> Array:
    """Return, for each contrast, the denominator's in Welch's test that all its set are equal."""
    variances = (
        groups.replicates.var(-1, keepdims=True) if groups.delta is None else groups.delta.variances
    )
    precisions = (groups.estimate**2 if job.by_ratio else 1) / variances
    k, dof = job.groups_per_set, counts.units - counts.strata
    precisions, dof = (values.reshape(-1, k, *values.shape[1:]) for values in (precisions, dof))
    total = ((1 - precisions / precisions.sum(axis=1, keepdims=True)) ** 2 / dof).sum(axis=1)
    return np.repeat((k**2 - 1) / (3 * total), job.results_per_set, axis=0)


def error_of_replicates(job: Job, estimate: Array, replicates: Array) -> Array:
    """Return their standard deviation; for a ratio, the estimate times that of their logs."""
    values = np.log(replicates / estimate) * np.abs(estimate) if job.by_ratio else replicates
    # A ratio that changes its sign has no such error. One that is undefined is left out.
    values = np.where(np.isnan(values) & ~np.isnan(replicates), np.inf, values)
    spread = np.sqrt(covariances(values, values))
    return np.where(np.isfinite(spread), spread, np.nan)


def textbook_error(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts, se: Array
) -> tuple[Array, Array]:
    """Return the textbook standard error, on the result's scale, and its degrees of freedom."""
    comparison, n, dof = job.comparison, counts.units, counts.units - counts.strata
    if groups.long_run is not None:
        _, results = groups.long_run
        return np.sqrt(results.variance), results.dof
    if (scales := job.scheme.variance_scales) is not None:
        assert comparison is not None
        estimate = comparison.apply(groups.estimate)
        factors = comparison.apply(groups.replicates) / estimate
        logs = np.log(np.maximum(factors, 0))
        se = np.abs(estimate) * np.sqrt(scaled_sum(logs**2, scales))[..., None]
        return se, comparison.least(dof)
    assert groups.delta is not None
    kind = textbook_kind(job.setting(statistic))
    if groups.classical is not None and kind != "student":
        assert groups.terms is not None
        spare_rows = np.asarray(groups.terms.spare_rows)
        return np.sqrt(groups.classical), _NORMAL_DOF if kind == "wald" else spare_rows
    if kind == "fisher":
        # Fisher's z has the standard error 1 / sqrt(n - 3), and dr / dz is 1 - r^2.
        return (1 - groups.estimate**2) / np.sqrt(np.where(n > 3, n - 3, np.nan)), _NORMAL_DOF
    if comparison is None:
        return se, dof
    variances = groups.delta.variances
    if kind == "wald":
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
