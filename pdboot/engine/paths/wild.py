"""Wild draws of means and sums: the estimate plus each unit's influence times its weight."""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, above_rounding
from pdboot.designs.layout import Layout
from pdboot.designs.wild import Wild, enumerated_signs
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.features import Features, features_of
from pdboot.engine.paths.sums import observe
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.sums import OfSums


class _Influences(NamedTuple):
    """One group's units, as cells by units."""

    values: Array
    """Each unit's summed residuals, in the estimate's scale. They add up to 0."""
    shares: Array
    """Each unit's share of the group, by which a shift of the estimate enters its residual."""


def multipliers(part: Part, scheme: Wild, batch: slice) -> Array:
    """Return the weights of a batch of replicates, as replicates by units."""
    n_units = part.layout.n_units
    if part.job.enumerated:
        return enumerated_signs(n_units, batch)
    return scheme.multipliers(n_units, part.resamples.generator(batch), batch.stop - batch.start)


def estimates(part: Part, statistic: OfSums, scheme: Wild) -> Estimates:
    """Resample a mean or a sum with wild weights."""
    layout, pairs, size = part.layout, part.job.joint_pairs, part.job.n_resamples
    features = features_of(layout, statistic, part.variables, pairs)
    observed = observe(features, None)
    estimate = statistic.value(features.schema.by_group(observed.sums), features.scaling)
    terms = features.terms(slice(0, layout.n_units))
    groups = {group: _influences(features, terms, group) for group in part.filled_groups()}

    replicates = part.blank(statistic, size)
    covariances = {pair: replicates[:1].copy() for pair in pairs}
    delta = DeltaVariances(part.blank(statistic, size), covariances)

    def fill(batch: slice) -> None:
        weights = multipliers(part, scheme, batch).T  # units by replicates
        own = {group: weights[_units_of(layout, group)] for group in groups}
        shifts = {group: groups[group].values @ own[group] for group in groups}

        def covariance(g: int, h: int) -> Array:
            return _covariance(groups[g], groups[h], shifts[g], shifts[h], own[g])

        for group in groups:
            replicates[group, 0, :, batch] = estimate[group, 0] + shifts[group]
            delta.variances[group, 0, :, batch] = covariance(group, group)
        for g, h in pairs:
            if g in groups and h in groups:
                covariances[g, h][0, 0, :, batch] = covariance(g, h)
        part.tick(batch.stop - batch.start)

    part.workers.each(fill, part.resamples.batches())
    observed_delta = features.schema.delta(observed, features.scaling)
    return Estimates(estimate, estimate, replicates, observed_delta, delta)


def _influences(features: Features, terms: list[Array], group: int) -> _Influences:
    layout, scaling = features.layout, features.scaling
    statistic, units = features.schema.statistic, _units_of(layout, group)
    # A lane ends in two terms: each unit's count or weight, and the sum of its standardized values.
    end = len(statistic.terms) * (layout.lane_of(group) + 1)
    count, total = (term[:, units] for term in terms[end - 2 : end])
    centre, scale = scaling.centres[0][group, 0], scaling.scales[0][group, 0]
    if statistic.measure == "total":
        of_weights = scaling.scales[-1][group, 0] if statistic.weighted else 1.0
        total, count = (total * scale + count * centre) * of_weights, np.ones_like(count)
    else:
        total = total * scale / count.sum(axis=1, keepdims=True)
    shares = count / count.sum(axis=1, keepdims=True)
    return _Influences(total - shares * total.sum(axis=1, keepdims=True), shares)


def _units_of(layout: Layout, group: int) -> slice:
    """Return the units of a group's stratum; sets of groups that share no cluster each have one."""
    if layout.row_unit is None or not layout.joint:
        return layout.units_of(group)
    (stratum,) = layout.stratum_of(layout.row_unit[layout.rows_of(group)][:1])
    return slice(*layout.stratum_bounds[stratum : stratum + 2])


def _covariance(
    first: _Influences,
    second: _Influences,
    shift: Array,
    other: Array,
    weights: Array,
) -> Array:
    """Return n / (n - 1) sum(e f) over the new residuals e = weight influence - share shift."""
    (a, share_a), (b, share_b), n = first, second, len(weights)
    products = (a * b) @ weights**2
    centred = (
        products
        - other * ((a * share_b) @ weights)
        - shift * ((b * share_a) @ weights)
        + shift * other * (share_a * share_b).sum(axis=1, keepdims=True)
    )
    covariance: Array = above_rounding(centred, products) if a is b else centred
    return covariance * (n / max(n - 1, 1))
