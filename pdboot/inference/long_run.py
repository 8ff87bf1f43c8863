"""The variance of a sum of serially dependent values, by prewhitening and a cosine transform.

For a centred series u of length n:

1. r is its lag-1 regression coefficient, plus (1 + 3 r) / n for the bias; e_t = u_t - r u_(t-1).
   The first step has none before it, and keeps its place as sqrt(1 - r^2) u_1 (Prais and Winsten).
2. c holds the first nu = floor(0.4 n^(2/3)) coefficients of the orthonormal cosine transform of e,
   after the constant (Lazarus, Lewis, Stock and Watson).
3. The variance of sum(u) is n mean(c^2) / (1 - r)^2, with nu degrees of freedom.

Several independent series share one r, which is steadier where they are short.

A function of results no longer has its series. But the cosine coefficients of u are linear in it,
so each result keeps its first 4 nu, and they pass through the function. Then r is fitted to their
squares by Whittle's likelihood, and they are whitened in place of the series.
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, segment_sum

# Beyond this r the division by 1 - r is mostly noise, unless the series is long enough to show it.
_MOST_PERSISTENCE = 0.97
# From fewer steps in all, r is mostly noise, and a negative one would pass for precision.
_FEWEST_STEPS = 8
_TRIED_PERSISTENCES = 100
# From fewer cosines, independent rows would too often seem to be a slow series.
_FEWEST_COSINES = 20


class LongRun(NamedTuple):
    """Arrays with the shape of the series, less their last axis."""

    variance: Array
    dof: Array
    persistence: Array
    """The coefficient r."""
    effective_length: Array
    """The number of independent values that would give one series' mean as precisely."""


def n_cosines(length: int) -> int:
    return max(1, int(0.4 * length ** (2 / 3) + 1e-9))


class Series(NamedTuple):
    """The independent series whose cosines a result keeps, end to end."""

    lengths: tuple[int, ...]
    counts: tuple[int, ...]
    """The number of cosines of each."""

    @classmethod
    def of(cls, lengths: list[int], room: int) -> "Series | None":
        """Keep as many cosines as there is `room` for; None if that is too few."""
        counts = [
            min(max(4 * n_cosines(n), _FEWEST_COSINES), n - 1, room // len(lengths))
            for n in lengths
        ]
        enough = all(k >= n_cosines(n) and n > 3 for k, n in zip(counts, lengths, strict=True))
        return cls(tuple(lengths), tuple(counts)) if enough else None

    @property
    def n_cosines(self) -> int:
        return sum(self.counts)


def cosines_of(series: Array, bounds: Array, counts: tuple[int, ...]) -> Array:
    """Return the first cosine coefficients of each series; NaN where a long gap would hide them."""
    from scipy.fft import dct

    pieces = zip(np.split(series, bounds[1:-1], axis=-1), counts, strict=True)
    cosines = np.concatenate([dct(u, norm="ortho")[..., 1 : k + 1] for u, k in pieces], axis=-1)
    with_gaps = (series == 0).any(axis=-1) & series.any(axis=-1)
    with_gaps[with_gaps] = _long_gaps(series[with_gaps], bounds).any(axis=-1)
    return np.where(with_gaps[..., None], np.nan, cosines)


def of_cosines(cosines: Array, series: Series) -> LongRun:
    """Estimate the variance of the sum of some series from their cosines (cells by those)."""
    length = float(np.mean(series.lengths))
    r = 1 - np.geomspace(1 - max(_MOST_PERSISTENCE, 1 - 3 / length), 1.5, _TRIED_PERSISTENCES)
    loss, variances = np.zeros((len(cosines), len(r))), []
    pieces = np.split(cosines**2, np.cumsum(series.counts)[:-1], axis=1)
    for n, squares in zip(series.lengths, pieces, strict=True):
        # The spectrum of an AR(1) goes as 1 over these, which are cosines by trials of r.
        frequencies = np.pi * np.arange(1, squares.shape[1] + 1) / n
        gains = 1 + r**2 - 2 * r * np.cos(frequencies)[:, None]
        whitened, nu = squares @ gains, n_cosines(n)
        loss += np.where(whitened > 0, len(gains) * np.log(whitened) - np.log(gains).sum(axis=0), 0)
        variances.append(n * (squares[:, :nu] @ gains[:nu]) / nu / (1 - r) ** 2)
    # As a regression does, the likelihood takes r too low, by (1 + 3 r) / n.
    fitted = r[loss.argmin(axis=1), None]
    best = np.abs(r - fitted - (1 + 3 * fitted) / sum(series.lengths)).argmin(axis=1)
    each = np.array(variances)[:, np.arange(len(best)), best]
    noise = (each**2 / np.vectorize(n_cosines)(series.lengths)[:, None]).sum(axis=0)
    variance, found = each.sum(axis=0), r[best]
    return LongRun(variance, variance**2 / noise, found, length * (1 - found) / (1 + found))


def persistence(series: Array, bounds: Array) -> Array:
    """Return r for series that lie end to end on the last axis, between `bounds`."""
    centred = _centred(series, bounds)
    has_next = np.ones(series.shape[-1] - 1)
    has_next[bounds[1:-1] - 1] = 0
    earlier, later = centred[..., :-1] * has_next, centred[..., 1:]
    r = np.nan_to_num((earlier * later).sum(axis=-1) / (earlier**2).sum(axis=-1))
    length, count = np.diff(bounds).mean(), len(bounds) - 1
    # Centring each series costs (1 + r) / length, and among many short ones (1 + r) / (length - 2)
    # (Nickell). The regression's own bias, 2 r / n, shrinks with all their rows.
    bias = (1 + r) / max(length - 2 * (1 - 1 / count), 1) + 2 * r / (length * count)
    most = max(_MOST_PERSISTENCE, 1 - 3 / length)
    return np.asarray(np.clip(r + bias, -_MOST_PERSISTENCE, most))


def long_run_across_gaps(series: Array, bounds: Array) -> LongRun:
    """Return `long_run`, after closing each long run of zeros, which stand for missing rows.

    The values on one short stretch sum to 0, so the slow cosines would see almost nothing of them.
    """
    flat = series.reshape(-1, series.shape[-1])
    with_gaps = np.flatnonzero((flat == 0).any(axis=1) & flat.any(axis=1))
    found = LongRun(*(np.array(values).reshape(-1) for values in long_run(flat, bounds)))
    kept = ~_long_gaps(flat[with_gaps], bounds)
    shortened = ~kept.all(axis=1)
    gappy, kept = with_gaps[shortened], kept[shortened]
    lengths, pattern = np.unique(segment_sum(kept * 1, bounds), axis=0, return_inverse=True)
    for index, kept_lengths in enumerate(lengths):
        alike = pattern.ravel() == index
        closed = flat[gappy[alike]][kept[alike]].reshape(-1, kept_lengths.sum())
        results = long_run(closed, np.append(0, kept_lengths[kept_lengths > 0].cumsum()))
        for into, values in zip(found, results, strict=True):
            into[gappy[alike]] = values
    found.effective_length[with_gaps] = np.fmin(
        found.effective_length[with_gaps], _length_between_gaps(flat[with_gaps], bounds)
    )
    return LongRun(*(values.reshape(series.shape[:-1]) for values in found))


def _length_between_gaps(series: Array, bounds: Array) -> Array:
    """Return the effective length by the neighbours that are both there; NaN if those are few.

    In a slow series, the 0 of a missing row is a jump, and a few such hide how slow it is.
    """
    both = (series[:, :-1] != 0) & (series[:, 1:] != 0)
    both[:, bounds[1:-1] - 1] = False
    earlier, later = series[:, :-1] * both, series[:, 1:] * both
    r = 2 * (earlier * later).sum(axis=1) / (earlier**2 + later**2).sum(axis=1)
    length = np.diff(bounds).mean() * (1 - r) / (1 + r)
    return np.where(2 * both.sum(axis=1) > both.shape[1], length, np.nan)


def long_run(series: Array, bounds: Array) -> LongRun:
    """Estimate the variance of the sum of independent series that lie between `bounds`."""
    from scipy.fft import dct

    r, centred, lengths = persistence(series, bounds), _centred(series, bounds), np.diff(bounds)
    variance, noise = np.zeros((2, *series.shape[:-1]))
    for n in np.unique(lengths[lengths > 1]).tolist():
        # The series of one length, on a new axis before the last.
        u = centred[..., bounds[:-1][lengths == n, None] + np.arange(n)]
        nu = n_cosines(n)
        if n == 2:
            each = 2 * (u**2).sum(axis=-1)
        else:
            own_r = r[..., None, None]
            first, later = np.sqrt(1 - own_r**2) * u[..., :1], u[..., 1:] - own_r * u[..., :-1]
            e = np.concatenate([first, later], axis=-1)
            c = dct(e, norm="ortho")[..., 1 : nu + 1]
            each = n * (c**2).mean(axis=-1) / (1 - r[..., None]) ** 2
        variance += each.sum(axis=-1)
        noise += (each**2).sum(axis=-1) / nu
    # Satterthwaite's degrees of freedom, which for one series are nu.
    dof = np.where(noise > 0, variance**2 / noise, n_cosines(int(lengths.max())))
    known_length = lengths.mean() if lengths.sum() >= _FEWEST_STEPS else 0.0
    return LongRun(variance, dof, r, known_length * (1 - r) / (1 + r))


def regression_correction(weights: Array, basis: Array, bounds: Array) -> tuple[Array, Array]:
    """Return a factor for the variance of each coefficient, and its degrees of freedom.

    The series is w_t e_t, for a coefficient's `weights` (terms by rows) and the residuals.
    Residuals lack what the `basis` (rows by rank) has fitted, and uneven weights leave fewer
    degrees of freedom. Under even errors the cosine coefficients have the covariance
    Q = C W (I - B B') W C'. So the estimate has the mean n tr(Q) / nu where the truth is sum(w^2),
    and tr(Q)^2 / tr(Q^2) degrees of freedom.
    """
    from scipy.fft import dct

    mean, noise = np.zeros((2, len(weights)))
    for first, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        n, rows = stop - first, slice(first, stop)
        if n < 3:
            continue
        k = np.arange(1, n_cosines(n) + 1)
        for term, w in enumerate(weights[:, rows]):
            # A product of two cosines is half the sum of those of their sum and their difference.
            sums = np.append(dct(w**2) / 2, 0.0) / len(w)
            squares = sums[np.abs(k[:, None] - k)] + sums[np.minimum(k[:, None] + k, len(w))]
            fitted = dct(w[:, None] * basis[rows], axis=0, norm="ortho")[k]
            q = (squares - fitted @ fitted.T) * n / len(k)
            mean[term] += np.trace(q)
            noise[term] += (q**2).sum()
    return (weights**2).sum(axis=1) / mean, mean**2 / noise


def _long_gaps(series: Array, bounds: Array) -> Array:
    """Mark the runs of zeros that are at least half a period of the fastest cosine."""
    lengths, step = np.diff(bounds), np.arange(series.shape[-1])
    first, stop, half_period = (
        np.repeat(values, lengths)
        for values in (bounds[:-1], bounds[1:], lengths / np.vectorize(n_cosines)(lengths))
    )
    # The places of the nearest values before and after each step, or the ends of its series.
    before = np.maximum.accumulate(np.where(series != 0, step, first - 1), axis=-1)
    after = np.minimum.accumulate(np.where(series != 0, step, stop)[:, ::-1], axis=-1)[:, ::-1]
    return np.asarray(after - before - 1 >= half_period)


def _centred(series: Array, bounds: Array) -> Array:
    lengths = np.diff(bounds)
    return np.asarray(series - np.repeat(segment_sum(series, bounds) / lengths, lengths, axis=-1))
