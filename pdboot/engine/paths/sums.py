"""The fast path: a batch of replicates is ``finish(features @ weights)``."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby

import numpy as np

from pdboot._arrays import Array, run_bounds
from pdboot.designs.base import Scheme
from pdboot.designs.layout import Layout
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths import domains
from pdboot.engine.paths.features import Features, TileTotals, features_of
from pdboot.engine.paths.schema import FeatureSchema, Moments, Pair
from pdboot.inference.accuracy import share_below_zero
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.sums import OfSums, Scaling

# So many replicates repay one reading of the features from memory.
_REPAYING_FEATURES = 32


def estimates(
    part: Part,
    statistic: OfSums,
    scheme: Scheme,
    fixed_sizes: bool = False,
    resampled: Estimates | None = None,
) -> Estimates:
    """Resample a statistic of sums, unless a quicker path has it `resampled` already.

    With `fixed_sizes`, each stratum's weights sum to its size.
    """
    studentized = "studentized" not in scheme.refusals()
    needs_variance = studentized or not ("classical" in scheme.refusals() or scheme.hides_units)
    pairs = part.job.joint_pairs if needs_variance else None
    features = _features_of(part, statistic, pairs, fixed_sizes)
    if resampled is not None:
        return _with_observed(part, features, resampled)
    if studentized or pairs is None or not part.layout.joint:
        return from_features(part, features, studentized)
    # Only the data's own variance needs each domain's products of terms.
    for_values = _features_of(part, statistic, None, fixed_sizes)
    return _with_observed(part, features, _resampled(part, for_values, studentized))


def _features_of(
    part: Part, statistic: OfSums, pairs: list[Pair] | None, fixed_sizes: bool
) -> Features:
    if domains.are_sparse(part.layout, pairs):
        return domains.features_of(part.layout, statistic, part.variables, pairs)
    return features_of(part.layout, statistic, part.variables, pairs, fixed_sizes)


def from_features(part: Part, features: Features, studentized: bool) -> Estimates:
    """Resample the units that `features` describe."""
    return _with_observed(part, features, _resampled(part, features, studentized))


def _resampled(part: Part, features: Features, studentized: bool) -> Estimates:
    layout, schema = part.layout, features.schema
    if features.stored_bytes <= part.workers.budget * part.workers.idle // 2:
        features.store(part.workers)

    def resample(span: slice) -> Moments:
        tiles = part.workers.map(
            lambda weights: features.tile_totals(weights, part.tick),
            part.source.weights(span),
        )
        return fold(layout, schema, whole_strata(tiles, schema.height))

    return collect(part, schema, features.scaling, resample, _spans(part, schema), studentized)


def _with_observed(part: Part, features: Features, result: Estimates) -> Estimates:
    """Add all that does not come from the resamples."""
    layout, schema, scaling = part.layout, features.schema, features.scaling
    observed = observe(features, layout.multiplicity)
    sums = schema.by_group(observed.sums)
    add_observed(result, schema, scaling, observed)
    if (expected := part.job.scheme.expected_weights(layout)) is not None:
        centred = schema.by_group(observe(features, expected).sums)
        result.centre = schema.statistic.value(centred, scaling, plugin=True)
    result.influence = lambda: features.influence_powers(sums, result.estimate, part.job.comparison)
    return result


def add_observed(
    result: Estimates, schema: FeatureSchema, scaling: Scaling, observed: Moments
) -> None:
    """Fill in the statistic's values on the data."""
    sums = schema.by_group(observed.sums)
    result.estimate = schema.statistic.value(sums, scaling)
    result.centre = schema.statistic.value(sums, scaling, plugin=True)
    result.delta = schema.delta(observed, scaling) if schema.pairs else None
    if schema.pairs and (found := schema.statistic.denominator(sums, scaling)):
        denominator, slopes = found
        noise = schema.variances(observed, slopes)
        result.denominator_errors = np.abs(denominator) / np.sqrt(noise.variances)
    term, count = schema.statistic.weight_term, len(schema.statistic.terms)
    if schema.statistic.of_events and term in observed.squares:
        squares = [observed.squares[lane * count + term] for lane in range(schema.lanes)]
        result.even_units = sums[term] ** 2 / np.concatenate(squares)


def collect(
    part: Part,
    schema: FeatureSchema,
    scaling: Scaling,
    resample: Callable[[slice], Moments],
    spans: list[slice],
    studentized: bool,
) -> Estimates:
    """Turn the moments of each span into replicates; the caller adds the observed values."""
    statistic, plugin = schema.statistic, part.job.scheme.fractional

    def finish(span: slice) -> tuple[Array, DeltaVariances | None, list[Array], Array | None]:
        moments = resample(span)
        sums = schema.by_group(moments.sums)
        delta = schema.delta(moments, scaling) if studentized else None
        totals = [values.mean(axis=-1, keepdims=True) * (span.stop - span.start) for values in sums]
        found = statistic.denominator(sums, scaling)
        divisors = None if found is None else found[0]
        return statistic.value(sums, scaling, plugin), delta, totals, divisors

    # Threads that share out many tiles build each tile's features once.
    by_tiles = len(part.source.tiles) >= 4 * part.workers.idle and len(spans) < 4
    values, deltas, totals, denominators = zip(
        *(map if by_tiles else part.workers.map)(finish, spans), strict=True
    )
    mean_sums = [
        np.sum(column, axis=0) / part.job.n_resamples for column in zip(*totals, strict=True)
    ]
    mean_centre = statistic.value(mean_sums, scaling, plugin=True)
    delta = None
    if studentized:
        covariances = {
            pair: _join([s.covariances[pair] for s in deltas]) for pair in schema.lane_pairs
        }
        delta = DeltaVariances(_join([s.variances for s in deltas]), covariances)
    result = Estimates(mean_centre, mean_centre, _join(values), None, delta, mean_centre)
    if denominators[0] is not None:
        divisors, scales = _join(denominators), part.job.scheme.variance_scales
        negative = share_below_zero(divisors, scales)[..., None]
        result.flipped = np.minimum(negative, 1 - negative)
    return result


def observe(features: Features, weights: Array | None) -> Moments:
    """Return the moments under one weight for each unit; None is 1 for each."""
    layout, totals = features.layout, features.stratum_totals(weights)
    return fold(layout, features.schema, [(np.arange(layout.n_strata), totals[..., None])])


def whole_strata(tiles: Iterable[TileTotals], height: int) -> Iterator[tuple[Array, Array]]:
    """Add up the pieces of wide strata, for each of `height` features."""
    for _, pieces in groupby(tiles, lambda piece: piece.tile.strata[0]):
        totals = None
        for tile, values, features in pieces:
            strata = tile.strata
            if totals is None and features is None:
                totals = values
                continue
            if totals is None:
                totals = np.zeros((len(strata), height, values.shape[-1]))
            totals[:, slice(None) if features is None else features] += values
        assert totals is not None
        yield strata, totals


def fold(layout: Layout, schema: FeatureSchema, pieces: Iterable[tuple[Array, Array]]) -> Moments:
    """Add the moments of whole strata into those of their groups."""
    n_groups = layout.n_groups_apart
    total: Moments | None = None
    for strata, totals in pieces:
        moments = schema.moments(
            totals, layout.stratum_sizes[strata], layout.variance_factors[strata]
        )
        if (
            len(strata) == layout.n_strata == n_groups
            and (layout.stratum_group[strata] == strata).all()
        ):
            return moments
        if total is None:
            total = moments.like([np.zeros((n_groups, *a.shape[1:])) for a in moments.arrays()])
        groups = layout.stratum_group[strata]
        starts = run_bounds(groups)[:-1]
        for into, values in zip(total.arrays(), moments.arrays(), strict=True):
            into[groups[starts]] += (
                values if len(starts) == len(groups) else np.add.reduceat(values, starts)
            )
    assert total is not None
    return total


def _spans(part: Part, schema: FeatureSchema) -> list[slice]:
    layout, source, idle = part.layout, part.source, part.workers.idle
    widest = max(len(tile.strata) for tile in source.tiles)
    per_replicate = (
        8 * schema.n_moments * (4 * widest + (1 if layout.joint else 4 * layout.n_groups))
    )
    room = part.workers.budget // 2
    most = room // per_replicate
    if source is part.resamples:
        # Fewer whole vectors stay in cache. But each span reads all the features, so it needs some.
        vector = 8 * layout.n_units
        fitting, cached = room // (per_replicate + vector), room // (per_replicate + 4 * vector)
        most = max(cached, min(fitting, _REPAYING_FEATURES))
    return source.spans(most, idle if len(source.tiles) < 4 * idle else 1)


def _join(spans: Iterable[Array]) -> Array:
    first, *rest = spans
    return np.concatenate([first, *rest], axis=-1) if rest else first
