"""What a result must record for `inference/rules/judge.py` to judge its limits.

Arrays are groups or results, by outputs by cells by 1, or broadcast to that.
"""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import DISTRIBUTION
from pdboot.designs.layout import Layout
from pdboot.engine.counting import UnitCounts
from pdboot.engine.events import events_of, fewest_behind, score_parts
from pdboot.engine.job import Estimates, Job
from pdboot.engine.values import ValueKinds
from pdboot.inference.distribution import OPTIONAL, SCALES, Caveat
from pdboot.inference.rules import symptoms
from pdboot.inference.rules.defaults import shrinks_with_strata
from pdboot.inference.rules.judge import share_of_other_sign
from pdboot.inference.rules.rows import FEW_DEGREES
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import Comparison

# Strata are small where they leave less than 0.9 of the standard error.
_SMALL_STRATA_INFLATION = 1 / 0.9**2
_PROBED_REPLICATES = 32
# With fewer events than this in a group, no interval that is read from the replicates holds.
_FEW_EVENTS = 5
_SHORTEST_EFFECTIVE_LENGTH = 3
# Efron and Tibshirani's rule of thumb.
_NOTABLE_BIAS = 0.25
# The user's function borrows the persistence of a column that it may not use, such as a key.
_LEAST_BORROWED_SHARE = 0.5


@dataclass
class Support:
    """How much the sample shows of each result."""

    dof: Array
    inflation: Array
    strata_inflation: Array
    """The part of the inflation that the design's strata cause."""
    denominator_distance: Array
    fewest_events: Array
    """Infinite unless the values are 0 or 1."""
    caveats: Array
    parts: dict[str, Array]
    """Optional state, by its name in `Distribution`."""

    def add(self, caveat: Caveat, where: Array) -> None:
        self.caveats = self.caveats | np.where(where, caveat.value, 0)

    def has(self, caveat: Caveat) -> Array:
        return np.asarray(self.caveats & caveat.value > 0)


def support_of(
    job: Job,
    layout: Layout,
    statistic: Statistic,
    groups: Estimates,
    counts: UnitCounts,
    kinds: ValueKinds,
    results: Estimates,
) -> Support:
    """Gather what limits the inference on the `results`, which are made from the `groups`."""
    estimate, replicates = results.estimate, results.replicates
    dof, inflation = _small_sample(job, counts, counts.strata)
    caveats, parts = _caveats_and_reach(job, layout, statistic, groups, counts, inflation)
    parts |= _parameter_range(job, statistic, kinds, estimate)
    if job.comparison is None and not job.scheme.models_values:
        parts["score_shift"] = statistic.score_shift(counts.effective)
    parts |= groups.parts
    if (scales := job.scheme.variance_scales) is not None:
        parts[SCALES] = np.broadcast_to(scales, replicates.shape).copy()
    distance = _denominator_distance(job, statistic, groups, kinds)
    known = Support(dof, inflation, inflation, distance, np.full(1, np.inf), caveats, parts)

    if groups.classical is not None:
        spare_rows = groups.classical[1]
        if not layout.clustered and not job.scheme.serial:
            # Each fitted parameter takes a degree of freedom from the rows, as a stratum does.
            lost = np.fmax(counts.strata, counts.units - spare_rows)
            known.dof, known.inflation = _small_sample(job, counts, lost)
        # A term of a regression may have no residuals, or no second cluster, to show its error.
        known.dof = np.where(spare_rows > 0, known.dof, 0.0)

    if groups.long_run is not None:
        _, serial = groups.long_run
        share = job.scheme.captured_share(serial.persistence)
        if statistic.n_unmodelled:
            share = np.maximum(share, _LEAST_BORROWED_SHARE)
        known.inflation = known.inflation / share
        if not statistic.smooth:
            # That share is itself an estimate, about as noisy as a long-run variance.
            known.dof = np.fmin(known.dof, serial.dof)
        known.add(Caveat.SLOW, serial.effective_length < _SHORTEST_EFFECTIVE_LENGTH)

    if statistic.custom and _shows_shape(job):
        known.add(Caveat.HEAVY_TAILS, symptoms.heavy_tailed(replicates))
    if np.isfinite(notable := _notable_bias(job, layout, statistic, known.dof)).any():
        centre = results.centre if job.scheme.models_values else estimate
        known.add(Caveat.BIASED, symptoms.too_biased(replicates, centre, notable))

    binary = kinds.binary[:, None]
    if binary.any() and (events := events_of(job, layout, statistic, groups, counts)):
        known.fewest_events = np.where(binary, fewest_behind(job, events, groups), np.inf)
        known.add(Caveat.FEW_EVENTS, known.fewest_events < _FEW_EVENTS)
        for name, values in score_parts(job, statistic, events, groups, counts).items():
            known.parts[name] = np.where(binary, values, OPTIONAL[name])
    return known


def _shows_shape(job: Job) -> bool:
    """Tell whether the replicates' shape is that of the data's own sampling distribution."""
    return not job.scheme.models_values and DISTRIBUTION not in job.scheme.refusals()


def _notable_bias(job: Job, layout: Layout, statistic: Statistic, dof: Array) -> Array:
    """Return the median bias, in standard errors, that is more than the default interval bears."""
    scheme, any_bias = job.scheme, np.full(1, np.inf)
    if DISTRIBUTION in scheme.refusals():
        return any_bias
    if job.pivots or any(statistic.extremes) or (statistic.custom and scheme.holds_for_extremes):
        return any_bias
    if scheme.verb == "bayesian":
        return np.full(1, _NOTABLE_BIAS)
    if scheme.serial:
        # The ends of a series give moving blocks a small bias of their own.
        return np.full(1, 2 * _NOTABLE_BIAS) if statistic.custom else any_bias
    # A built-in statistic's pivot takes care of its bias, but not from a few clusters.
    pivotal = not statistic.custom and (statistic.smooth or not scheme.models_values)
    if pivotal and not (layout.clustered or layout.crossing):
        return any_bias
    return np.where(dof < FEW_DEGREES, _NOTABLE_BIAS, any_bias)


def _small_sample(job: Job, counts: UnitCounts, lost: Array) -> tuple[Array, Array]:
    """Return the degrees of freedom and the inflation; a contrast takes its worst group's."""
    dof, inflation = job.scheme.small_sample(counts.units, lost)
    if job.comparison is None:
        return dof, inflation
    return job.comparison.least(dof), job.comparison.greatest(inflation)


def _caveats_and_reach(
    job: Job,
    layout: Layout,
    statistic: Statistic,
    groups: Estimates,
    counts: UnitCounts,
    inflation: Array,
) -> tuple[Array, dict[str, Array]]:
    """Return the bits of each result's caveats, and its reach on each side."""
    scheme, comparison = job.scheme, job.comparison
    reach = None if scheme.models_values else statistic.reach(counts.effective)
    by_walls = statistic.custom and not scheme.holds_for_extremes and _shows_shape(job)
    if by_walls:
        reach = symptoms.walls(groups.replicates)
    lower, upper = reach or (np.zeros_like(counts.units),) * 2
    pole = np.zeros_like(counts.units) if groups.flipped is None else groups.flipped
    no_spread: Array | bool = False
    if comparison is not None:
        lower = upper = comparison.greatest(np.maximum(lower, upper))
        pole = np.maximum(comparison.greatest(pole), _flipped_baselines(job, comparison, groups))
        # If no group has any, the replicates are all equal, which is said when they are made.
        sampled = (counts.units > counts.strata) & np.isfinite(counts.strata)
        constant = _without_spread(groups) & sampled
        no_spread = comparison.greatest(constant) & ~comparison.least(constant)

    extreme = np.array(statistic.extremes)[:, None, None]
    shrunk = shrinks_with_strata(job.setting(statistic))
    where = {
        Caveat.EXTREME: extreme & (not scheme.holds_for_extremes),
        Caveat.SMALL_STRATA: shrunk & (inflation > _SMALL_STRATA_INFLATION),
        Caveat.ENUMERATED: job.enumerated,
        Caveat.OWN_UNITS: not scheme.models_values,
        Caveat.NO_SPREAD: no_spread,
        Caveat.WALL: by_walls,
        Caveat.SPREAD_ONLY: DISTRIBUTION in scheme.refusals(),
        Caveat.SMALL_STEPS: statistic.stepwise and scheme.takes_small_steps,
        Caveat.POLE: pole > np.maximum(lower, upper),
    }
    bits = np.asarray(sum(np.where(holds, caveat.value, 0) for caveat, holds in where.items()))
    return (
        bits if groups.caveats is None else bits | groups.caveats,
        {"reach_lower": np.maximum(lower, pole), "reach_upper": np.maximum(upper, pole)},
    )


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
