"""Bias, standard error and their kin. Undefined replicates are left out of all of them."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import SCALES, Caveat, Distribution, among
from pdboot.inference.formula_limits import has_curve


def defined_count(replicates: Array) -> Array:
    count: Array = replicates.shape[-1] - np.isnan(replicates).sum(axis=-1)
    return count


def mean_deviation(replicates: Array, centre: Array, power: int = 1) -> Array:
    """Return the mean of ``(replicates - centre) ** power``, which keeps small differences."""
    defined = ~np.isnan(replicates)
    deviations = np.where(defined, replicates - centre[:, None], 0.0)
    mean: Array = (deviations**power).sum(axis=-1) / defined.sum(axis=-1)
    return mean


def replicate_mean(d: Distribution) -> Array:
    origin = np.where(np.isfinite(d.centre), d.centre, 0.0)
    mean: Array = origin + mean_deviation(d.replicates, origin)
    return mean


def bias(d: Distribution, method: str = "ordinary") -> Array:
    centre = d.centre if method == "ordinary" else d.mean_centre
    known = ~d.has(Caveat.SPREAD_ONLY)
    return _if_resampled(d, np.where(known, mean_deviation(d.replicates, centre), np.nan))


def standard_error(d: Distribution, center: str = "mean") -> Array:
    count = defined_count(d.replicates)
    centre = replicate_mean(d) if center == "mean" else d.estimate
    variance = mean_deviation(d.replicates, centre, 2) * count / (count - _ddof(d))
    if (scaled := d.scaled).any():
        deviations = d.replicates - d.estimate[:, None]
        by_scales = scaled_sum(deviations**2, d.parts[SCALES]) * d.part("variance_factor")
        variance = np.where(scaled, by_scales, variance)
    return _if_resampled(d, np.where(np.isinf(d.replicates).any(-1), np.inf, np.sqrt(variance)))


def allowance(d: Distribution, robust: bool) -> tuple[Array, Array]:
    """Return each result's variance over its replicates', and the degrees of freedom of that.

    They are those of a formula that the default interval rests on, or of a regression's jackknife
    if its errors may be uneven, which is to be `robust`.
    """
    straight, variance = ~has_curve(d), standard_error(d) ** 2
    by_jackknife = straight & d.offers("jackknife") & ~np.isnan(d.part("jackknife_se")) & robust
    by_classical = straight & d.offers("classical") & among(d.rule, "classical", "guarded")
    # The replicates of a mean only estimate what its formula gives.
    of_mean = straight & d.offers("classical") & among(d.rule, "studentized") & (d.link == 0)
    errors = d.part("jackknife_se"), d.classical_se * d.part("formula_scale")
    ratio = np.select(
        [by_jackknife, by_classical | of_mean], [se**2 / variance for se in errors], d.inflation
    )
    dof = np.select([by_jackknife, by_classical], [d.part("jackknife_dof"), d.classical_dof], d.dof)
    usable = np.isfinite(ratio) & (ratio > 0)
    return np.where(usable, ratio, 1.0), np.where(usable & (d.dof > 0), dof, d.dof)


def scaled_sum(products: Array, scales: Array) -> Array:
    """Return the (co)variance that replicate weights give: the sum of scale (a - a0) (b - b0).

    The defined replicates, on the last axis, take over the scales of the others.
    """
    defined = ~np.isnan(products)
    total = (np.where(defined, products, 0.0) * scales).sum(axis=-1)
    return np.asarray(total * scales.sum(axis=-1) / (defined * scales).sum(axis=-1))


def mean_squared_error(d: Distribution) -> Array:
    return _if_resampled(d, mean_deviation(d.replicates, d.centre, 2))


def covariance(d: Distribution) -> Array:
    """Return the covariance of each pair of cells, over the replicates defined in both."""
    defined = (~np.isnan(d.replicates)).astype(np.float64)
    if d.scaled.any():
        scales = np.fmax.reduce(d.parts[SCALES], initial=0)  # They are the same in every cell.
        deviations = np.where(defined, d.replicates - d.estimate[:, None], 0.0)
        matrix = (deviations * scales) @ deviations.T
        matrix *= scales.sum() / ((defined * scales) @ defined.T)
        matrix *= np.outer(*[np.sqrt(d.part("variance_factor"))] * 2)
    else:
        deviations = np.where(defined, d.replicates - replicate_mean(d)[:, None], 0.0)
        # Cells by cells: the replicates defined in both, and the first cell's sum over them.
        count, sums = defined @ defined.T, deviations @ defined.T
        matrix = (deviations @ deviations.T - sums * sums.T / count) / (count - _ddof(d))
    return _if_resampled(d, _if_resampled(d, matrix).T)


def covariances(first: Array, second: Array) -> Array:
    """Return that of each pair of results, over a last axis of replicates, which is kept."""
    both = ~np.isnan(first + second)
    count = both.sum(axis=-1, keepdims=True)
    first, second = (
        values - values.sum(axis=-1, where=both, keepdims=True) / count
        for values in (first, second)
    )
    return np.asarray((first * second).sum(axis=-1, where=both, keepdims=True) / count)


def _ddof(d: Distribution) -> Array:
    """An enumeration is the whole distribution, not a sample from it."""
    return np.where(d.has(Caveat.ENUMERATED), 0, 1)


def _if_resampled(d: Distribution, values: Array) -> Array:
    """One unit shows no spread, which is not to say that there is none."""
    return np.where(d.dof > 0, values, np.nan)


def share_below_zero(replicates: Array, scales: Array | None) -> Array:
    """Return how often a denominator's replicates, on the last axis, are negative.

    Those with `scales` may lie closer together than estimates do, so a normal curve stands in.
    """
    from scipy.special import ndtr

    if scales is None:
        return np.asarray((replicates < 0).mean(axis=-1))
    mean = replicates.mean(axis=-1, keepdims=True)
    se = np.sqrt(scaled_sum((replicates - mean) ** 2, scales))
    return np.asarray(np.nan_to_num(ndtr(-mean[..., 0] / se)))


def share_of_other_sign(replicates: Array, estimate: Array, scales: Array | None) -> Array:
    """Return how often they lie across 0 from the estimate."""
    across = share_below_zero(np.where(estimate < 0, -replicates, replicates), scales)
    return np.asarray(np.minimum(across, 0.5))
