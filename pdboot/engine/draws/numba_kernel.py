"""The compiled twin of `uniform_counts.count_with_numpy`. Importing this module imports numba."""

from typing import Any

import numba
import numpy as np

from pdboot._arrays import Array
from pdboot._seed_constants import TILE_UNITS

_jit: Any = numba.njit
_BITS, _LOW = np.uint64(16), np.uint64(0xFFFF)
_TILE_MASK, _UNUSED_BITS = np.uint64(TILE_UNITS - 1), 17 - TILE_UNITS.bit_length()
# So many replicates take each entry of a sparse matrix together.
_SIDE_BY_SIDE = 32


def _sfc64(a: Any, b: Any, c: Any, counter: Any) -> tuple[Any, ...]:
    """Return the generator's next word, and then its next state."""
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return (
        word,
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + word,
        counter + np.uint64(1),
    )


_step = _jit(_sfc64)


def _resume(state: Array, draws: Array, out: Array, n_units: int) -> None:
    """Count rows from a generator's `state`, then its unused bits and their number; update it."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    spare, spares = state[4], int(state[5])
    width, threshold = np.uint64(n_units), np.uint16(65536 % n_units)
    tally = np.zeros(n_units, np.int32)
    for row in range(out.shape[0]):
        needed = draws[row]
        while needed > 0:
            if spares or needed < 4:
                # A word that straddles two rows is taken one value at a time.
                if not spares:
                    spare, a, b, c, counter = _step(a, b, c, counter)
                    spares = 4
                product = (spare & _LOW) * width
                if np.uint16(product) >= threshold:
                    tally[product >> _BITS] += 1
                    needed -= 1
                spare, spares = spare >> _BITS, spares - 1
                continue
            words, needed = needed // 4, needed % 4
            if width == TILE_UNITS:
                # A full tile is a power of two wide, so it needs no product and rejects nothing.
                for _ in range(words):
                    word, a, b, c, counter = _step(a, b, c, counter)
                    for shift in range(_UNUSED_BITS, 64, 16):
                        tally[(word >> np.uint64(shift)) & _TILE_MASK] += 1
                continue
            for _ in range(words):
                word, a, b, c, counter = _step(a, b, c, counter)
                for shift in range(0, 64, 16):
                    product = ((word >> np.uint64(shift)) & _LOW) * width
                    if np.uint16(product) < threshold:
                        needed += 1
                    else:
                        tally[product >> _BITS] += 1
        for unit in range(len(tally)):
            out[row, unit] = tally[unit]
        tally[:] = 0
    state[0], state[1], state[2], state[3], state[4], state[5] = a, b, c, counter, spare, spares


_count_rows = _jit(_resume)


def _count(states: Array, batch: int, draws: Array, out: Array) -> None:
    for index in range(len(states)):
        state, first = np.concatenate((states[index], np.zeros(2, np.uint64))), index * batch
        _count_rows(state, draws[first : first + batch], out[first : first + batch], out.shape[1])


def _sum(
    states: Array, draws: Array, batch: int, step: int, features: Array, totals: Array
) -> None:
    """Count and multiply in one call, since handing the GIL back and forth stalls the threads."""
    strata, height, width = features.shape
    counts = np.empty((step, width))
    for index in range(len(states)):
        state = np.concatenate((states[index], np.zeros(2, np.uint64)))
        stop = min((index + 1) * batch, len(draws))
        for stratum in range(strata):
            for first in range(index * batch, stop, step):
                rows = min(step, stop - first)
                _count_rows(state, draws[first : first + rows], counts[:rows], width)
                product = features[stratum] @ counts[:rows].T
                for feature in range(height):
                    for row in range(rows):
                        totals[stratum, feature, first + row] = product[feature, row]


def _sum_sparse(
    states: Array, draws: Array, batch: int, edges: Array, rows: Array, values: Array, totals: Array
) -> None:
    """The same for a sparse matrix: unit u has the `rows` and `values` from ``edges[u]`` on."""
    strata, height, _ = totals.shape
    width = (len(edges) - 1) // strata
    # The padding keeps one unit's counts out of a single set of the cache.
    padded = np.zeros((_SIDE_BY_SIDE, width + 16), np.int32)
    sums, of_unit = np.empty((strata * height, _SIDE_BY_SIDE)), np.empty(_SIDE_BY_SIDE)
    # Small batches stand side by side too. Each goes on from its own state in the next stratum.
    running = np.zeros((len(states), 6), np.uint64)
    for index in range(len(states)):
        for word in range(4):
            running[index, word] = states[index, word]
    together = max(batch, _SIDE_BY_SIDE)
    for start in range(0, len(draws), together):
        stop = min(start + together, len(draws))
        for stratum in range(strata):
            own, own_edges = sums[stratum * height :][:height], edges[stratum * width :]
            for first in range(start, stop, _SIDE_BY_SIDE):
                size = min(_SIDE_BY_SIDE, stop - first)
                for low in range(0, size, batch):
                    high, state = min(low + batch, size), running[(first + low) // batch]
                    _count_rows(state, draws[first + low : first + high], padded[low:high], width)
                own[:] = 0.0
                for unit in range(width):
                    for k in range(size):
                        of_unit[k] = padded[k, unit]
                    for entry in range(own_edges[unit], own_edges[unit + 1]):
                        row, value = rows[entry], values[entry]
                        for k in range(size):
                            sums[row, k] += value * of_unit[k]
                for feature in range(height):
                    for k in range(size):
                        totals[stratum, feature, first + k] = own[feature, k]


fill = _jit("void(u8[:, ::1], i8, i8[::1], f8[:, ::1])", cache=True, nogil=True)(_count)
fill_and_sum = _jit(
    "void(u8[:, ::1], i8[::1], i8, i8, f8[:, :, ::1], f8[:, :, :])", cache=True, nogil=True
)(_sum)
fill_and_sum_sparse = _jit(
    "void(u8[:, ::1], i8[::1], i8, u4[::1], u4[::1], f8[::1], f8[:, :, :])", cache=True, nogil=True
)(_sum_sparse)
