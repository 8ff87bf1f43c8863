"""Wild draws of means and sums: the estimate plus each unit's influence times its weight."""

import numpy as np

from pdboot._arrays import Array, above_rounding
from pdboot.designs.layout import Layout
from pdboot.designs.wild import Wild, enumerated_signs
from pdboot.engine.draws.sources import SchemeSource
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.features import features_of
from pdboot.engine.paths.sums import observe
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.sums import OfSums


def multipliers(part: Part, batch: slice) -> Array:
    """Return the weights of a batch of replicates, as replicates by units."""
    scheme, source, layout = part.job.scheme, part.source, part.layout
    assert isinstance(scheme, Wild) and isinstance(source, SchemeSource)
    if part.job.enumerated:
        return enumerated_signs(layout.n_units, batch)
    return scheme.multipliers(layout.n_units, source.generator(batch), batch.stop - batch.start)


def estimates(part: Part, statistic: OfSums) -> Estimates:
    """Resample a mean or a sum with wild weights."""
    layout, source, pairs = part.layout, part.source, part.job.joint_pairs
    assert isinstance(source, SchemeSource)
    features = features_of(layout, statistic, part.variables, pairs)
    observed = observe(features, None)
    estimate = statistic.value(features.schema.by_group(observed.sums), features.scaling)
    terms = features.terms(slice(0, layout.n_units))
    groups = {}
    for group in part.filled_groups():
        count, total = (
            term[:, _units_of(layout, group)] for term in terms[2 * group * layout.joint :][:2]
        )
        centre, scale = features.scaling.centres[0][group, 0], features.scaling.scales[0][group, 0]
        if statistic.measure == "total":
            total, count = total * scale + count * centre, np.ones_like(count)
        else:
            total = total * scale / count.sum(axis=1, keepdims=True)
        share = count / count.sum(axis=1, keepdims=True)
        groups[group] = total - share * total.sum(axis=1, keepdims=True), share

    size = source.n_resamples
    replicates = part.blank(statistic, size)
    delta = DeltaVariances(
        part.blank(statistic, size), {pair: replicates[:1].copy() for pair in pairs}
    )

    def fill(batch: slice) -> None:
        weights = multipliers(part, batch).T
        own = {group: weights[_units_of(layout, group)] for group in groups}
        shifts = {group: groups[group][0] @ own[group] for group in groups}
        for group in groups:
            replicates[group, 0, :, batch] = estimate[group, 0] + shifts[group]
        for g, h in [(group, group) for group in groups] + pairs:
            if g in groups and h in groups:
                value = _covariance(groups[g], groups[h], shifts[g], shifts[h], own[g])
                (delta.variances[g] if g == h else delta.covariances[g, h][0])[0, :, batch] = value
        part.tick(batch.stop - batch.start)

    part.workers.each(fill, source.batches())
    return Estimates(
        estimate, estimate, replicates, features.schema.delta(observed, features.scaling), delta
    )


def _units_of(layout: Layout, group: int) -> slice:
    """Return the units of a group's stratum; sets of groups that share no cluster each have one."""
    if layout.row_unit is None or not layout.joint:
        return layout.units_of(group)
    (stratum,) = layout.stratum_of(layout.row_unit[layout.rows_of(group)][:1])
    return slice(*layout.stratum_bounds[stratum : stratum + 2])


def _covariance(
    first: tuple[Array, Array],
    second: tuple[Array, Array],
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
