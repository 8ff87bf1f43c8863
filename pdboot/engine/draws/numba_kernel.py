"""The compiled twin of `uniform_counts.count_with_numpy`. Importing this module imports numba."""

from typing import Any

import numba
import numpy as np

from pdboot._arrays import Array
from pdboot._seed_constants import TILE_UNITS

_jit: Any = numba.njit
_BITS, _LOW = np.uint64(16), np.uint64(0xFFFF)
_TILE_MASK, _UNUSED_BITS = np.uint64(TILE_UNITS - 1), 17 - TILE_UNITS.bit_length()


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


def _resume(state: Array, draws: Array, out: Array) -> None:
    """Count rows from a generator's `state`, then its unused bits and their number; update it."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    spare, spares = state[4], int(state[5])
    width, threshold = np.uint64(out.shape[1]), np.uint16(65536 % out.shape[1])
    tally = np.zeros(out.shape[1], np.int32)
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


def _count(state: Array, draws: Array, out: Array) -> None:
    _count_rows(np.concatenate((state, np.zeros(2, np.uint64))), draws, out)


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
                _count_rows(state, draws[first : first + rows], counts[:rows])
                product = features[stratum] @ counts[:rows].T
                for feature in range(height):
                    for row in range(rows):
                        totals[stratum, feature, first + row] = product[feature, row]


fill = _jit("void(u8[::1], i8[::1], f8[:, ::1])", cache=True, nogil=True)(_count)
fill_and_sum = _jit(
    "void(u8[:, ::1], i8[::1], i8, i8, f8[:, :, ::1], f8[:, :, :])", cache=True, nogil=True
)(_sum)
