"""Lunneborg's re-randomization of a local population."""

import numpy as np

from pdboot._arrays import Array, above_rounding, bounds_of, segment_sum
from pdboot.designs import randomized
from pdboot.designs.randomized import Randomized
from pdboot.engine.draws.streams import Use
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.features import features_of
from pdboot.engine.paths.sums import observe
from pdboot.inference import studentize
from pdboot.statistics.sums import OfSums


def estimates(part: Part, statistic: OfSums, scheme: Randomized) -> Estimates:
    """Estimate each arm's mean, and assign the cases again for the contrasts' replicates."""
    features = features_of(part.layout, statistic, part.variables, [])
    moments = observe(features, None)
    estimate = statistic.value(moments.sums, features.scaling)
    delta = features.schema.delta(moments, features.scaling)
    offsets = _deviations_and_reaches(part, scheme)
    return Estimates(estimate, estimate, estimate, delta, rerandomized=offsets)


def _deviations_and_reaches(part: Part, scheme: Randomized) -> tuple[Array, Array]:
    """Return the replicates, and the limits that they imply, less the estimate.

    Both are contrasts by replicates. A limit is a pivot times the bootstrap standard error.
    """
    comparison = part.job.comparison
    assert comparison is not None
    values = part.variables[0][0]
    if np.isnan(values).any():
        raise ValueError("randomized() needs a response for every case. Drop the missing ones.")
    weights = comparison.matrix()
    aligned = scheme.aligned_population(np.split(values, part.layout.group_bounds[1:-1]))
    high, high_se, high_reach = _rerandomize(part, aligned, weights, aligned=True)
    if scheme.rho is None:
        return high, high_reach

    shuffled = randomized.uncorrelated_population(aligned, part.streams.generator(Use.PAIRING))
    _, low_se, low_reach = _rerandomize(part, shuffled, weights, aligned=False)
    first, second = np.array([[g for g, _ in contrast] for contrast in comparison.contrasts]).T
    r_min, r_max = (
        (scores[first] * scores[second]).sum(axis=1, keepdims=True)
        for scores in map(randomized.standard_scores, (shuffled, aligned))
    )
    se = randomized.interpolate(low_se, high_se, scheme.rho, r_min, r_max)
    # Matching the two runs rank by rank interpolates each half-width at every level.
    order = np.argsort(high_reach, axis=1)
    ranked = randomized.interpolate(
        np.sort(low_reach), np.sort(high_reach), scheme.rho, r_min, r_max
    )
    reach = np.empty_like(ranked)
    np.put_along_axis(reach, order, ranked, axis=1)
    return high * np.where(high_se > 0, se / high_se, 0.0), reach


def _rerandomize(
    part: Part, population: Array, weights: Array, *, aligned: bool
) -> tuple[Array, Array, Array]:
    source, sizes = part.resamples, np.diff(part.layout.group_bounds)
    # Centring each arm centres the replicates on this population's own effect.
    centred = population - population[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    arm, bounds = part.layout.row_group, bounds_of(sizes)
    deviations, variances = np.empty((2, len(weights), source.n_resamples))

    def fill(batch: slice) -> None:
        cases = np.tile(np.arange(len(arm)), (batch.stop - batch.start, 1))
        responses = centred[arm, source.generator(batch).permuted(cases, axis=1)]
        means = segment_sum(responses, bounds) / sizes
        squares = segment_sum(responses**2, bounds)
        spread = np.sqrt(above_rounding(squares - sizes * means**2, squares) / (sizes - 1))
        deviations[:, batch] = weights @ means.T
        variances[:, batch] = randomized.neyman_variance(weights, spread.T, sizes, aligned)
        part.tick(batch.stop - batch.start, 0.5)

    part.workers.each(fill, source.batches())
    se = np.sqrt((deviations**2).sum(axis=1, keepdims=True) / max(source.n_resamples - 1, 1))
    zero = np.zeros_like(se)
    pivots = studentize.pivots("identity", deviations, variances, zero)
    return deviations, se, studentize.implied_limits("identity", pivots, deviations, zero, se, zero)
