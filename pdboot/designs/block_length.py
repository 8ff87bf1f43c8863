"""The automatic block length of Politis and White (2004), as corrected in 2009."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pdboot._arrays import Array, slices
from pdboot.designs.layout import Layout

# One length serves all cells and series. Blocks that are too short narrow an interval, while long
# ones only add noise, so it is the greatest; among very many, the greatest is only an outlier.
_FEW_SERIES = 40
_QUANTILE_OF_MANY = 0.95


def optimal_lengths(values: Array, layout: Layout, kind: str) -> Array:
    """Return the best length for each cell and stratum of `values`, which is cells by rows."""
    lengths = np.empty((len(values), layout.n_strata))
    bounds = layout.stratum_bounds
    for stratum in range(layout.n_strata):
        series = values[:, bounds[stratum] : bounds[stratum + 1]]
        for cells in slices(len(values), 2**20 // series.shape[1]):
            lengths[cells, stratum] = _optimal_length(series[cells], kind)
    return lengths


def shared_length(by_variable: list[Array], kind: str) -> float:
    """Reduce the lengths of each variable's series to the one that they all use."""
    length = 1.0
    for lengths in by_variable:
        if (known := lengths[np.isfinite(lengths)]).size:
            share = 1 if known.size <= _FEW_SERIES else _QUANTILE_OF_MANY
            length = max(length, float(np.quantile(known, share)))
    return length if kind == "stationary" else float(math.ceil(length))


def _optimal_length(series: Array, kind: str) -> Array:
    from scipy.fft import next_fast_len

    n = series.shape[1]
    present = ~np.isnan(series)
    quiet_lags = max(5, int(math.log10(n)))
    most_lags = math.ceil(math.sqrt(n)) + quiet_lags
    with np.errstate(all="ignore"):
        centred = np.where(present, series, 0.0).astype(np.float64)
        centred -= centred.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
        centred[~present] = 0.0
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
        spread = (2 if kind == "stationary" else 4 / 3) * long_run**2
        length: Array = np.cbrt(2 * slope**2 / spread * n)
    return np.minimum(length, math.ceil(min(3 * math.sqrt(n), n / 3)))
