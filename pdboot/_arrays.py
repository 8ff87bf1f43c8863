"""Array helpers that every layer shares."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(np.float64).eps)

# A difference of sums of squares below this share of its terms is rounding error.
ROUNDING = 1e-13


def bounds_of(sizes: Array) -> Array:
    """Return the edges of consecutive segments with the given sizes."""
    bounds = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds


def bounds_as_codes(bounds: Array) -> Array:
    """Return, for each place, the number of the segment that it lies in."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def run_bounds(*keys: Array) -> Array:
    """Return the edges of the runs over which no key changes."""
    length = len(keys[0])
    starts = np.zeros(length, dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return np.append(np.flatnonzero(starts), length)


def segment_sum(values: Array, bounds: Array) -> Array:
    """Sum consecutive segments of the last axis; an empty segment sums to 0."""
    filled = bounds[1:] > bounds[:-1]
    dtype = np.int64 if values.dtype == bool else values.dtype
    if filled.all():
        return np.add.reduceat(values, bounds[:-1], axis=-1, dtype=dtype)
    sums = np.zeros((*values.shape[:-1], len(filled)), dtype=dtype)
    if filled.any():
        sums[..., filled] = np.add.reduceat(values, bounds[:-1][filled], axis=-1, dtype=dtype)
    return sums


def concatenated_ranges(starts: Array, sizes: Array) -> Array:
    """Return ``arange(start, start + size)`` for each pair, end to end."""
    bounds = bounds_of(sizes)
    ranges: Array = np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], sizes)
    return ranges


def slices(stop: int, step: int, start: int = 0) -> Iterator[slice]:
    """Cut ``range(start, stop)`` into slices of at most `step` items, and of at least one."""
    step = max(1, step)
    return (slice(first, min(first + step, stop)) for first in range(start, stop, step))


def as_slice(places: Array) -> Array | slice:
    """Return places as a slice if they are consecutive, which is quicker to index by."""
    spans_them = len(places) and places[-1] - places[0] == len(places) - 1
    is_run = spans_them and (places[1:] > places[:-1]).all()
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


def triangle_of(matrix: Array) -> Array:
    """Return the R of the QR decomposition of a matrix, or of each in a stack."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def above_rounding(difference: Array, magnitude: Array) -> Array:
    """Set to 0, in place, a variance that is rounding error on terms of the given magnitude."""
    if (is_rounding := difference <= ROUNDING * magnitude).any():
        difference[is_rounding] = 0.0
    return difference


def detrended(values: Array) -> Array:
    """Return each series on the last axis less its least-squares line; 0 where it is missing."""
    present = ~np.isnan(values)

    def centred(series: Array) -> Array:
        filled = np.where(present, series, 0.0)
        mean = filled.sum(axis=-1, keepdims=True) / present.sum(axis=-1, keepdims=True)
        return np.where(present, filled - mean, 0.0)

    y, t = centred(values), centred(np.arange(values.shape[-1]))
    slope = np.nan_to_num((y * t).sum(axis=-1, keepdims=True) / (t**2).sum(axis=-1, keepdims=True))
    residuals = y - slope * t
    # A column that only counts the rows leaves rounding error, which is no series.
    left, whole = ((series**2).sum(axis=-1, keepdims=True) for series in (residuals, y))
    return np.where(left > ROUNDING * whole, residuals, 0.0)


def effective_size(total: Array, squares: Array) -> Array:
    """Return Kish's (sum w)^2 / sum(w^2). For equal weights it is their number, exactly."""
    size = total**2 / squares
    whole = np.round(size)
    return np.asarray(np.where(np.abs(size - whole) < 1e-11 * size, whole, size))
