"""Signs of trouble in the shape of the replicates, which lie on the last axis.

A built-in statistic states most of its own limits. The user's function may be a maximum, a ratio or
a variance, and nothing but its replicates can tell.
"""

import numpy as np

from pdboot._arrays import ROUNDING, Array

# With fewer distinct values the data are discrete, and ties at an end say nothing.
_FEWEST_DISTINCT = 5
_FEWEST_TIES = 5


def walls(replicates: Array) -> tuple[Array, Array]:
    """Return the share of replicates that are tied at the least, and at the greatest, value.

    The function then rests on the sample's last few values, as a far quantile does. The share is
    about the chance that the truth lies beyond them, and so is the reach on that side.
    """
    ties = np.stack(
        [
            (replicates == end.reduce(replicates, axis=-1, keepdims=True)).sum(axis=-1)
            for end in (np.fmin, np.fmax)
        ]
    )
    ties[ties < _FEWEST_TIES] = 0
    suspects = ties.any(axis=0)
    steps = (np.diff(np.sort(replicates[suspects]), axis=-1) > 0).sum(axis=-1)
    ties[:, suspects] *= steps + 1 >= _FEWEST_DISTINCT
    lower, upper = ties[..., None] / replicates.shape[-1]
    return lower, upper


def all_equal(replicates: Array) -> Array:
    """Tell where the defined replicates have one value."""
    return np.asarray(np.fmax.reduce(replicates, axis=-1) == np.fmin.reduce(replicates, axis=-1))


def has_few_ties(replicates: Array) -> Array:
    """Tell whether most of the first 200 replicates differ."""
    steps = np.diff(np.sort(replicates[..., :200]), axis=-1) > 0
    return np.asarray(2 * steps.sum(axis=-1, keepdims=True) > steps.shape[-1])


def mostly_undefined(replicates: Array) -> Array:
    """Tell, for cells by replicates, where over half are NaN."""
    # A few replicates rule out most cells cheaply.
    found = np.array(np.isnan(replicates[:, :: max(1, replicates.shape[-1] // 32)]).any(axis=-1))
    found[found] = np.isnan(replicates[found]).mean(axis=-1) > 0.5
    return np.asarray(found)


def heavy_tailed(replicates: Array, ratio: float) -> Array:
    """Tell whether the central 99% is over `ratio` times as wide as the central 80%."""
    shares = np.array([0.005, 0.1, 0.9, 0.995])
    last = np.maximum((~np.isnan(replicates)).sum(axis=-1, keepdims=True) - 1, 0)
    places = np.rint(shares * last).astype(np.int64)
    ends = np.take_along_axis(np.sort(replicates), places, axis=-1)
    wide, central = ends[..., 3:] - ends[..., :1], ends[..., 2:3] - ends[..., 1:2]
    varies = central > ROUNDING * np.abs(ends[..., 1:2])
    return np.asarray(varies & (wide > ratio * central))


def too_biased(replicates: Array, estimate: Array, notable: Array) -> Array:
    """Tell whether the median bias is over `notable` standard errors, and beyond chance."""
    from scipy.special import ndtri

    slack, size = ROUNDING * np.abs(estimate), replicates.shape[-1]
    balance = (replicates < estimate - slack).sum(-1) - (replicates > estimate + slack).sum(-1)
    z0 = ndtri(0.5 + balance[..., None] / size / 2)
    chance = 4 * np.sqrt(np.pi / 2 / size)  # Four standard errors of a median's normal score.
    return np.asarray(np.abs(z0) > np.maximum(notable, chance))


def far_limits(replicates: Array, estimate: Array, limits: Array, ranges: Array) -> Array:
    """Tell where a finite limit is over `ranges` times the replicates' range from the estimate."""
    distance = np.where(np.isfinite(limits), np.abs(limits - estimate[:, None]), 0.0).max(axis=1)
    distance /= ranges
    # The range of a few replicates is at most that of all, which rules out most cells cheaply.
    suspects = np.flatnonzero(distance > np.ptp(replicates[:, :16], axis=1))
    values = replicates[suspects]
    span = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    far = np.zeros(len(limits), dtype=bool)
    far[suspects] = (span > 0) & (distance[suspects] > span)
    return far


def count_distinct(values: Array) -> int:
    """Count the values that differ by more than rounding."""
    if not len(values):
        return 0
    return 1 + int((np.diff(np.sort(values)) > 1e-9 * np.ptp(values)).sum())


def count_modes(values: Array) -> int:
    """Count the peaks of a kernel density that stand clear of Monte Carlo noise."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        return 1
    bins, kernel = 256, 5.0
    counts = np.histogram(values, bins, (low, high))[0].astype(np.float64)
    density = gaussian_filter1d(np.pad(counts, 32), kernel)
    peaks, shape = find_peaks(density, prominence=0.05 * density.max())
    # A Gaussian kernel of width h averages 2 sqrt(pi) h Poisson counts; a prominence has two.
    noise = np.sqrt(2 * density[peaks] / (2 * np.sqrt(np.pi) * kernel))
    return int((shape["prominences"] > 4 * noise).sum())
