"""What the score interval needs to know of 0/1 outcomes: each group's share, and its trials.

Arrays are groups or results, by 1 by cells by 1.
"""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine.counting import UnitCounts
from pdboot.engine.job import Estimates, Job
from pdboot.inference.accuracy import covariances, scaled_sum
from pdboot.inference.distribution import SCORE_KINDS
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import Comparison

OF_ONE_GROUP = ("share", "trials", "score_dof", "score_kind")
OF_TWO_GROUPS = (*OF_ONE_GROUP, "base_share", "base_trials", "share_correlation")


@dataclass(frozen=True)
class Events:
    """Each group's outcomes, as if they came from independent trials."""

    share: Array
    trials: Array
    dof: Array
    """Infinite where the trials are independent, so that no variance is estimated."""

    @property
    def fewest(self) -> Array:
        """The effective number of events, or of non-events if those are fewer."""
        return np.asarray(np.minimum(self.share, 1 - self.share) * self.trials)


def events_of(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts
) -> Events | None:
    """Return the events behind a statistic of 0/1 values, if it is their share, odds or total."""
    if statistic.measure == "total":
        # Where the number of rows is random, a total varies even if every row is an event.
        fixed = (counts.evenness == 1) & (not layout.joint and not layout.clustered)
        count = groups.estimate / counts.mean_weight * counts.evenness
        trials = counts.effective + np.where(fixed, 0.0, count)
        return Events(count / trials, trials, counts.units)
    if statistic.of_events is None:
        return None
    share, slope = statistic.as_share(groups.estimate)
    if groups.delta is None:
        # The design gives no variance, and so no effective size. The count itself can still warn.
        return Events(share, counts.effective, counts.units)
    variance = groups.delta.variances
    if groups.long_run is not None:
        variance = groups.long_run[0].variance
    share, variance = np.clip(share, 0, 1), variance * slope**2

    # Korn and Graubard's effective sample size, p (1 - p) / variance, is never more than that of
    # independent rows with the same weights. Where no event shows how alike a cluster's rows are,
    # each cluster counts as one trial.
    units = counts.units
    single_rows = (units == counts.observations) & (not job.scheme.hides_units)
    unbiased = units / np.maximum(units - 1, 1)
    even_units = units * counts.evenness
    if groups.even_units is not None:
        even_units = np.fmin(groups.even_units * unbiased, units)
    most = np.where(single_rows, even_units, counts.effective)
    effective = share * (1 - share) / variance * np.where(single_rows, unbiased, 1)
    unsampled = np.maximum(job.scheme.unsampled_share(layout), 1e-12)[:, None, None, None]
    if layout.unsampled is not None:
        effective = effective * unsampled  # This variance has the finite population in it already.
    varies = share * (1 - share) > 0

    if groups.long_run is not None:
        # Without events nothing shows the dependence, and each block counts as one trial.
        blocks = job.scheme.small_sample(units, counts.strata)[0] + counts.strata
        trials = np.fmin(np.where(varies, effective, blocks), most)
        return Events(share, trials, groups.long_run[0].dof)

    trials = np.fmin(np.where(varies, effective, even_units), most)
    # Strata can only lower the variance of independent, even rows, so those are their own trials.
    trials = np.where(
        single_rows & (counts.evenness == 1) & (not groups.by_replicates), units, trials
    )

    # The part of the variance that is due to clustering is known only from the few clusters in
    # which the events lie, so it takes degrees of freedom away, as in Satterthwaite's rule.
    clustering = np.where(varies, 1 - trials / most, 0.0)
    events = np.maximum(np.minimum(share, 1 - share) * trials, 1)
    dof = 1 / (1 / (units - counts.strata) + clustering**2 / (2 * events))
    return Events(share, trials / unsampled, np.where(single_rows, np.inf, dof))


def fewest_behind(job: Job, events: Events, groups: Estimates) -> Array:
    """Return the number of events that each result rests on."""
    comparison = job.comparison
    if comparison is None:
        return events.fewest
    fewest = comparison.least(events.fewest)
    if groups.delta is None or not groups.delta.covariances or not comparison.is_pairwise:
        return fewest
    # Of pairs, only those that disagree count.
    share, base = comparison.sides(events.share)
    spread = np.sqrt(share * (1 - share) * base * (1 - base))
    disagree = share + base - 2 * (share * base + _correlation(job, comparison, groups) * spread)
    return np.asarray(np.minimum(fewest, disagree * comparison.least(events.trials)))


def score_parts(
    job: Job, statistic: Statistic, events: Events, groups: Estimates, counts: UnitCounts
) -> dict[str, Array]:
    """Return the state of each result's score interval, if it has one."""
    comparison = job.comparison
    if statistic.of_events is None or groups.delta is None:
        return {}
    if comparison is not None and not comparison.is_pairwise:
        return {}
    if comparison is None:
        kind = "f1" if statistic.of_events == "f1" else "proportion"
        own = (events.share, events.trials, events.dof, np.array(SCORE_KINDS.index(kind)))
        return dict(zip(OF_ONE_GROUP, own, strict=True))
    kind = "difference"
    if comparison.ratio:
        kind = "odds ratio" if statistic.of_events == "odds" else "ratio"
    share, base_share = comparison.sides(events.share)
    trials, base_trials = comparison.sides(events.trials)
    correlation = _correlation(job, comparison, groups)
    # Newcombe's continuity correction, without which pairs that all agree would give no width.
    spread = np.sqrt(share * (1 - share) * base_share * (1 - base_share))
    corrected = np.maximum(correlation - 0.5 / (comparison.least(counts.units) * spread), 0)
    values = (
        share,
        trials,
        comparison.least(events.dof),
        np.array(SCORE_KINDS.index(kind)),
        base_share,
        base_trials,
        np.where(correlation > 0, corrected, correlation),
    )
    return dict(zip(OF_TWO_GROUPS, values, strict=True))


def _correlation(job: Job, comparison: Comparison, groups: Estimates) -> Array:
    """Return the correlation of the two estimates in each contrast: 0 if they are drawn apart."""
    assert groups.delta is not None
    if (scales := job.scheme.variance_scales) is not None:
        own, base = comparison.sides(groups.replicates - groups.estimate)
        covariance = scaled_sum(own * base, scales)[..., None]
    elif groups.by_replicates:
        covariance = covariances(*comparison.sides(groups.replicates))
    elif groups.delta.covariances:
        pairs = (sorted(group for group, _ in contrast) for contrast in comparison.contrasts)
        covariance = np.concatenate([groups.delta.covariances[g, h] for g, h in pairs])
    else:
        return np.zeros(1)
    first, second = comparison.sides(groups.delta.variances)
    correlation = np.nan_to_num(covariance / np.sqrt(first * second), posinf=0.0, neginf=0.0)
    return np.asarray(np.clip(correlation, -1, 1))
