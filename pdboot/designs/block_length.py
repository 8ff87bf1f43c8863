"""The automatic block length of Politis and White (2004), as corrected in 2009."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdboot._arrays import Array, slices

# One length serves all cells and series. Blocks that are too short narrow an interval, while long
# ones only add noise, so among a few it is the greatest. Among very many, that is only an outlier.
_FEW_SERIES = 40


def optimal_lengths(series: Array, bounds: Array, kind: str) -> Array:
    """Measure each series between `bounds` in each row of `series`.

    The result is rows by series by 2: the best length, and that of a first-order autoregression
    with the same lag-1 correlation, which is cruder and far steadier.
    """
    lengths = np.empty((len(series), len(bounds) - 1, 2))
    for stratum, (first, stop) in enumerate(pairwise(bounds)):
        for some in slices(len(series), 2**20 // int(stop - first)):
            lengths[some, stratum] = _optimal_length(series[some, first:stop], kind)
    return lengths


def shared_length(lengths: Array, kind: str) -> float:
    """Reduce the lengths of many series, with their pair on a last axis, to one for them all."""
    best, steady = lengths.reshape(-1, 2)[np.isfinite(lengths[..., 0].ravel())].T
    length = 1.0
    if len(best):
        length = max(length, float(np.median(best)))
    if 0 < len(best) <= _FEW_SERIES:
        # The greatest of several noisy lengths counts only as far as its series' lag 1 bears out.
        length = max(length, float(np.minimum(best, 2 * steady).max()))
    return length if kind == "stationary" else float(math.ceil(length))


def shared_persistence(coefficients: Array) -> float:
    """Reduce the lag-1 coefficients of many series to one, on the same grounds."""
    return float(
        coefficients.max() if len(coefficients) <= _FEW_SERIES else np.median(coefficients)
    )


def _optimal_length(series: Array, kind: str) -> Array:
    from scipy.fft import next_fast_len

    n = series.shape[1]
    quiet_lags = max(5, int(math.log10(n)))
    most_lags = math.ceil(math.sqrt(n)) + quiet_lags
    with np.errstate(all="ignore"):
        centred = series - series.mean(axis=1, keepdims=True)
        size = next_fast_len(n + most_lags, real=True)
        power = np.abs(np.fft.rfft(centred, size)) ** 2
        covariances = np.fft.irfft(power, size)[:, : most_lags + 1]
        correlations = covariances / covariances[:, :1]

        # The window reaches twice as far as the first lag that starts a quiet stretch.
        # Each lag is judged against the spread of the rows that overlap beyond it.
        kept = np.maximum(n - 2 - np.arange(most_lags), 0)
        early, late = (np.cumsum(rows**2, axis=1)[:, kept] for rows in (centred, centred[:, ::-1]))
        quiet = np.abs(covariances[:, :-1]) < 2 * np.sqrt(math.log10(n) / n * early * late)
        stretches: Any = sliding_window_view(quiet, quiet_lags, axis=1).all(axis=2)
        first = np.where(stretches.any(axis=1), stretches.argmax(axis=1), most_lags)
        reach = np.minimum(2 * np.maximum(first, 1), most_lags)
        lags = np.arange(1, most_lags + 1)
        flat_top = np.clip(2 * (1 - lags / reach[:, None]), 0, 1)
        weighted = flat_top * correlations[:, 1:]

        # b = (2 G^2 / D)^(1/3) n^(1/3), with D = 2 g(0)^2, or 4/3 g(0)^2 for fixed lengths.
        slope, long_run = 2 * weighted @ lags, 1 + 2 * weighted.sum(axis=1)
        # In an autoregression, G / g(0) is 2 r / (1 - r^2).
        r = np.maximum(correlations[:, 1], 0)
        ratios = np.column_stack([slope / long_run, 2 * r / (1 - r**2)])
        lengths: Array = np.cbrt(2 * ratios**2 / (2 if kind == "stationary" else 4 / 3) * n)
    return np.minimum(lengths, math.ceil(min(3 * math.sqrt(n), n / 3)))
