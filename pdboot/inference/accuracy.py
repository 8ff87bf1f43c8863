"""Bias, standard error and their kin. Undefined replicates are left out of all of them."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import Caveat, Distribution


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
    return _if_resampled(d, mean_deviation(d.replicates, centre))


def standard_error(d: Distribution, center: str = "mean") -> Array:
    count = defined_count(d.replicates)
    centre = replicate_mean(d) if center == "mean" else d.estimate
    variance = mean_deviation(d.replicates, centre, 2) * count / (count - _ddof(d))
    return _if_resampled(d, np.where(np.isinf(d.replicates).any(-1), np.inf, np.sqrt(variance)))


def mean_squared_error(d: Distribution) -> Array:
    return _if_resampled(d, mean_deviation(d.replicates, d.centre, 2))


def covariance(d: Distribution) -> Array:
    """Return the covariance of each pair of cells, over the replicates defined in both."""
    defined = (~np.isnan(d.replicates)).astype(np.float64)
    deviations = np.where(defined, d.replicates - replicate_mean(d)[:, None], 0.0)
    # Cells by cells: the replicates defined in both, and the first cell's sum over them.
    count, sums = defined @ defined.T, deviations @ defined.T
    matrix = (deviations @ deviations.T - sums * sums.T / count) / (count - _ddof(d))
    return _if_resampled(d, _if_resampled(d, matrix).T)


def _ddof(d: Distribution) -> Array:
    """An enumeration is the whole distribution, not a sample from it."""
    return np.where(d.has(Caveat.ENUMERATED), 0, 1)


def _if_resampled(d: Distribution, values: Array) -> Array:
    """One unit shows no spread, which is not to say that there is none."""
    return np.where(d.dof > 0, values, np.nan)
