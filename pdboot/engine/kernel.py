"""The compiled twin of `counts.count_with_numpy`. Importing this module imports numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pdboot._arrays import Array

_WORDS = 512
_jit: Any = numba.njit


def _count(state: Array, draws: Array, out: Array) -> None:
    a, b, c, counter = state[0], state[1], state[2], state[3]
    words = np.empty(_WORDS, np.uint64)
    values = words.view(np.uint16)
    width = np.uint32(out.shape[1])
    threshold = np.uint32(65536 % out.shape[1])
    tally = np.zeros(out.shape[1], np.int32)
    used = len(values)
    for row in range(out.shape[0]):
        needed = draws[row]
        while needed > 0:
            if used == len(values):
                for index in range(_WORDS):  # SFC64, as in numpy
                    word = a + b + counter
                    counter += np.uint64(1)
                    a = b ^ (b >> np.uint64(11))
                    b = c + (c << np.uint64(3))
                    c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
                    words[index] = word
                used = 0
            taken = values[used : used + needed]
            used += len(taken)
            if threshold == 0:
                for index in range(len(taken)):
                    tally[np.uint32(taken[index] * width) >> np.uint32(16)] += 1
                needed -= len(taken)
            else:
                for index in range(len(taken)):
                    product = np.uint32(taken[index] * width)
                    kept = np.int32((product & np.uint32(0xFFFF)) >= threshold)
                    tally[product >> np.uint32(16)] += kept
                    needed -= kept
        for unit in range(len(tally)):
            out[row, unit] = tally[unit]
            tally[unit] = 0


count_compiled: Callable[[Array, Array, Array], None] = _jit(
    "void(uint64[::1], int64[::1], float64[:, ::1])", cache=True, nogil=True
)(_count)
