"""Filling in what the rules judge a result by, for rows in memory and in dask alike.

Arrays are groups or results, by outputs by cells by 1, or broadcast to that.
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine import skewness, unequal_units
from pdboot.engine.counting import UnitCounts
from pdboot.engine.events import events_of, fewest_behind, score_parts
from pdboot.engine.job import Estimates, Job
from pdboot.engine.values import ValueKinds
from pdboot.inference.accuracy import share_of_other_sign
from pdboot.inference.distribution import OPTIONAL, SCALES
from pdboot.inference.rules import checks, degrees, offers, symptoms
from pdboot.inference.rules.evidence import Evidence, Setting, Terms
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import Comparison

_PROBED_REPLICATES = 32
# The user's function borrows the persistence of a column that it may not use, such as a key.
_LEAST_BORROWED_SHARE = 0.5
_INFINITE = np.full(1, np.inf)


class Support(NamedTuple):
    """How much the sample shows of each result."""

    evidence: Evidence
    inflation: Array
    parts: dict[str, Array]
    """Optional state, by its name in `Distribution`."""


def support_of(
    job: Job,
    layout: Layout,
    statistic: Statistic,
    groups: Estimates,
    counts: UnitCounts,
    kinds: ValueKinds,
    results: Estimates,
    has_classical: Array,
) -> Support:
    """Gather what limits the inference on the `results`, which are made from the `groups`."""
    setting = job.setting(statistic)
    even_dof, inflation = _degrees_and_inflation(job, layout, statistic, groups, counts)
    dof, inflation, leverage_dof = _by_shares(job, setting, groups, counts, even_dof, inflation)
    exact = _exact(job, groups)
    dof, even_dof = (np.where(exact, np.inf, own) for own in (dof, even_dof))
    lower, upper = _reach(job, setting, statistic, groups, counts)
    flipped = _flipped(job, groups, counts)

    parts = {"reach_lower": np.maximum(lower, flipped), "reach_upper": np.maximum(upper, flipped)}
    parts |= _parameter_range(job, statistic, kinds, results.estimate)
    if job.comparison is None and not job.scheme.models_values:
        parts["score_shift"] = statistic.score_shift(counts.effective)
    parts |= groups.parts
    if job.comparison is not None and groups.skewness is not None:
        skew = skewness.of_contrasts(job.comparison, counts.effective, groups.skewness)
        parts["skew"] = np.where(kinds.binary[:, None], 0.0, skew)
    if groups.without_spread is not None:
        parts["without_spread"] = _chance_without_spread(job, groups.without_spread)
    if (scales := job.scheme.variance_scales) is not None:
        parts[SCALES] = np.broadcast_to(scales, results.replicates.shape).copy()

    binary, fewest_events = kinds.binary[:, None], _INFINITE
    if binary.any() and (events := events_of(job, layout, statistic, groups, counts)):
        fewest_events = np.where(binary & ~exact, fewest_behind(job, events, groups), np.inf)
        for name, values in score_parts(job, statistic, events, groups, counts).items():
            parts[name] = np.where(binary, values, OPTIONAL[name])

    evidence = Evidence(
        **vars(setting),
        estimate=results.estimate,
        centre=results.centre,
        replicates=results.replicates,
        dof=dof,
        even_dof=even_dof,
        leverage_dof=leverage_dof,
        greatest_share=0.0 if groups.shares is None else groups.shares.greatest,
        strata_inflation=_small_sample(job, counts, counts.strata)[1],
        has_classical=has_classical,
        refused=offers.refusals(setting),
        events=fewest_events,
        denominator_distance=_denominator_distance(job, statistic, groups, kinds),
        term_dof=parts.get("jackknife_dof", _INFINITE),
        terms=groups.terms or Terms(),
        effective_length=groups.long_run[1].effective_length if groups.long_run else _INFINITE,
        extreme=np.array(statistic.extremes)[:, None, None],
        some_group_constant=_some_group_constant(job, groups, counts),
        flipped=flipped,
        reach=np.maximum(lower, upper),
    )
    parts |= {
        "events": evidence.events,
        "denominator_distance": evidence.denominator_distance,
        "effective_units": np.nan_to_num(evidence.terms.effective_units, nan=np.inf, posinf=np.inf),
        "effective_length": evidence.effective_length,
    }
    return Support(evidence, inflation, parts)


def _degrees_and_inflation(
    job: Job, layout: Layout, statistic: Statistic, groups: Estimates, counts: UnitCounts
) -> tuple[Array, Array]:
    lost = counts.strata
    if groups.terms is not None and not layout.clustered and not job.scheme.serial:
        # Each fitted parameter takes a degree of freedom from the rows, as a stratum does.
        lost = np.fmax(lost, counts.units - groups.terms.spare_rows)
    dof, inflation = _small_sample(job, counts, lost)
    if groups.terms is not None:
        # A term of a regression may have no residuals, or no second cluster, to show its error.
        dof = np.where(groups.terms.spare_rows > 0, dof, 0.0)
    if groups.long_run is not None:
        _, serial = groups.long_run
        share = job.scheme.captured_share(serial.persistence)
        if statistic.n_unmodelled:
            share = np.maximum(share, _LEAST_BORROWED_SHARE)
        inflation = inflation / share
        if not statistic.smooth:
            # That share is itself an estimate, about as noisy as a long-run variance.
            dof = np.fmin(dof, serial.dof)
    return dof, inflation


def _by_shares(
    job: Job, setting: Setting, groups: Estimates, counts: UnitCounts, even: Array, inflation: Array
) -> tuple[Array, Array, Array]:
    """Allow for unequal units: return the degrees of freedom, the inflation, and the worst dof."""
    dof, worst, unequal = even, _INFINITE, setting.design == "survey"
    units = (groups.terms or Terms()).effective_units
    if job.scheme.hides_units:
        dof = np.fmin(dof, degrees.of_hidden_units(dof, units))
    elif setting.calibrated and "jackknife_dof" in groups.parts:
        # A thin term cannot have the jackknife's interval here, but still its degrees of freedom.
        dof = np.fmin(dof, groups.parts["jackknife_dof"])
    if counts.leverages is not None and degrees.reads_weights(setting):
        by_weight = unequal_units.of_leverages(counts.leverages, job.comparison)
        worst, unequal = (
            by_weight.worst_dof,
            degrees.are_unequal(setting, even, by_weight.worst_dof),
        )
        inflation = np.where(unequal, np.fmax(inflation, by_weight.inflation), inflation)
        dof = np.where(unequal, np.fmin(dof, by_weight.dof), dof)
    if groups.shares is not None:
        unequal = unequal | degrees.is_uneven_glm(setting, even, units, groups.shares.dof)
        shown = degrees.shown_by_shares(groups.shares.dof, worst)
        dof = np.where(unequal & np.isfinite(dof), np.fmin(dof, shown), dof)
    return dof, inflation, worst


def _exact(job: Job, groups: Estimates) -> Array:
    """Mark the results that rest only on values without error."""
    if groups.exact is None:
        return np.zeros(1, dtype=bool)
    return groups.exact if job.comparison is None else job.comparison.least(groups.exact)


def _small_sample(job: Job, counts: UnitCounts, lost: Array) -> tuple[Array, Array]:
    """Return the degrees of freedom and the inflation; a contrast takes its worst group's."""
    dof, inflation = job.scheme.small_sample(counts.units, lost)
    if job.comparison is None:
        return dof, inflation
    return job.comparison.least(dof), job.comparison.greatest(inflation)


def _reach(
    job: Job, setting: Setting, statistic: Statistic, groups: Estimates, counts: UnitCounts
) -> tuple[Array, Array]:
    """Return the least tails for which the values support a lower, and an upper, limit."""
    reach = statistic.reach(counts.effective)
    if checks.may_pile_up(setting):
        reach = symptoms.walls(groups.replicates)
    none = np.zeros_like(counts.units)
    lower, upper = (checks.counted_reach(setting, side) for side in reach or (none, none))
    if job.comparison is not None:
        lower = upper = job.comparison.greatest(np.maximum(lower, upper))
    return lower, upper


def _flipped(job: Job, groups: Estimates, counts: UnitCounts) -> Array:
    """Return how often a denominator, within a group or between groups, has the other sign."""
    within = np.zeros_like(counts.units) if groups.flipped is None else groups.flipped
    if (comparison := job.comparison) is None:
        return within
    between = _flipped_baselines(job, comparison, groups)
    return np.asarray(np.maximum(comparison.greatest(within), between))


def _chance_without_spread(job: Job, of_groups: Array) -> Array:
    """A difference has no spread if no group has any. A ratio is lost with either group."""
    if job.comparison is None:
        return of_groups
    combine = np.fmax if job.by_ratio else np.multiply
    return job.comparison.reduce(of_groups, combine.reduce)


def _some_group_constant(job: Job, groups: Estimates, counts: UnitCounts) -> Array | bool:
    """If all of them are, the replicates are all equal, which is said when they are made."""
    if (comparison := job.comparison) is None:
        return False
    sampled = (counts.units > counts.strata) & np.isfinite(counts.strata)
    if groups.exact is not None:
        sampled = sampled & ~groups.exact
    constant = _without_spread(groups) & sampled
    return np.asarray(comparison.greatest(constant) & ~comparison.least(constant))


def _parameter_range(
    job: Job, statistic: Statistic, kinds: ValueKinds, estimate: Array
) -> dict[str, Array]:
    """Return the least and the greatest value that each result's parameter can have."""
    binary = kinds.binary[:, None]
    floor, ceiling = (np.full(binary.shape, float(end)) for end in statistic.bounds)
    if statistic.measure in ("location", "total"):
        floor[binary] = 0.0
    if statistic.measure == "location":
        ceiling[binary] = 1.0

    comparison = job.comparison
    if job.by_ratio:
        floor, ceiling = np.where(floor >= 0, 0.0, -np.inf), np.full(binary.shape, np.inf)
    elif comparison is not None:
        totals = [[sum(max(s * w, 0) for _, w in c) for c in comparison.contrasts] for s in (1, -1)]
        up, down = np.tile(totals, len(estimate) // len(comparison.contrasts))[
            ..., None, None, None
        ]
        floor, ceiling = (
            np.where(up > 0, up * first, 0.0) - np.where(down > 0, down * second, 0.0)
            for first, second in ((floor, ceiling), (ceiling, floor))
        )
    # An estimate that is adjusted for bias, as a kurtosis is, may lie outside.
    return {"floor": np.fmin(floor, estimate), "ceiling": np.fmax(ceiling, estimate)}


def _denominator_distance(
    job: Job, statistic: Statistic, groups: Estimates, kinds: ValueKinds
) -> Array:
    comparison, errors = job.comparison, groups.denominator_errors
    of_means = statistic.measure in ("location", "total", "quotient")
    if job.by_ratio and of_means and groups.delta is not None:
        of_groups = np.abs(groups.estimate) / np.sqrt(groups.delta.variances)
        errors = of_groups if errors is None else np.fmin(errors, of_groups)
    if errors is None:
        return np.full(1, np.inf)
    errors = np.where(kinds.non_negative[:, None] | np.isnan(errors), np.inf, errors)
    return errors if comparison is None else comparison.least(errors)


def _without_spread(groups: Estimates) -> Array:
    if groups.delta is not None:
        return np.asarray(groups.delta.variances == 0)
    first = groups.replicates[..., :1]
    constant = (groups.replicates[..., :_PROBED_REPLICATES] == first).all(axis=-1, keepdims=True)
    if constant.any():
        constant = (groups.replicates == first).all(axis=-1, keepdims=True)
    return np.asarray(constant & (groups.replicates.shape[-1] >= _PROBED_REPLICATES))


def _flipped_baselines(job: Job, comparison: Comparison, groups: Estimates) -> Array:
    """Return how often a group that a ratio divides by has the other sign in a replicate."""
    if not comparison.ratio:
        return np.zeros(1)
    flipped = share_of_other_sign(groups.replicates, groups.estimate, job.scheme.variance_scales)
    return comparison.greatest(flipped[..., None], only_negative=True)
