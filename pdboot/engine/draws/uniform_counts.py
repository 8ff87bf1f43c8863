"""Counts of exactly uniform draws over a tile of units, from raw random bits.

Each 64-bit SFC64 word gives four 16-bit values. A value v picks unit ``v * width >> 16``, unless
the low half of that product is under ``2**16 % width``; rejecting those leaves every unit the
same number of values (Lemire, 2019). The numpy path and the compiled one give the same counts.
"""

import importlib
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array, bounds_of
from pdboot._parallel.threads import thread_pools

# Importing numba and loading the kernel take as long as numpy spends on this many more draws.
_DRAWS_TO_REPAY_IMPORT = 2e8
_DRAWS_TO_REPAY_LOADING = 5e7

COUNT = np.uint16
"""Short integers keep the counts in cache. A tile has far too few draws to overflow them."""


class CountMaker(NamedTuple):
    """One way to make the counts."""

    fill: Callable[[Array, int, Array, Array], None]
    """Takes an SFC64 state for each batch of rows, that batch, and each row's number of draws. It
    fills rows by units of counts."""
    kernel: Any = None
    """The compiled module, which can also multiply on the way."""


_local = threading.local()
_lock = threading.Lock()
_draws_so_far = 0.0
_compiled: CountMaker | None = None


def count_maker_for(draws: float) -> CountMaker:
    """Return the compiled kernel once this process has drawn enough to repay it."""
    global _draws_so_far, _compiled
    with _lock:
        _draws_so_far += draws
        needed = _DRAWS_TO_REPAY_LOADING if sys.modules.get("numba") else _DRAWS_TO_REPAY_IMPORT
        if _compiled is None and _draws_so_far >= needed:
            _compiled = _load_kernel()
        return _compiled or CountMaker(count_with_numpy)


def _load_kernel() -> CountMaker:
    # numba may be absent or not suit this numpy, and its cache may be damaged or unwritable. Each
    # has an error of its own, and only speed is lost.
    with suppress(Exception):
        if not importlib.import_module("numba").config.DISABLE_JIT:
            from pdboot.engine.draws import numba_kernel

            # numba has now loaded scipy's BLAS, whose threads must be limited too.
            thread_pools.cache_clear()
            return CountMaker(numba_kernel.fill, numba_kernel)
    return CountMaker(count_with_numpy)


def count_with_numpy(states: Array, batch: int, draws: Array, out: Array) -> None:
    """Fill rows by units of counts. A sparse matrix adds up its repeated entries as
    ``bincount`` would, but with one pass in place of five, and without holding the GIL."""
    edges, width = bounds_of(draws).astype(np.int32), out.shape[1]
    needed = np.add.reduceat(draws, np.arange(0, len(draws), batch)).tolist()
    pieces = [_accepted_values(*own, width) for own in zip(states, needed, strict=True)]
    values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    if width & (width - 1):
        picks = np.multiply(values, width, dtype=np.int32)
        picks >>= 16
    else:
        values >>= 17 - width.bit_length()
        picks = values.astype(np.int32)
    matrix = _matrix_of(out.shape)
    matrix.data = _ones(len(picks).bit_length())[: len(picks)]
    matrix.indices, matrix.indptr = picks, edges
    out[...] = matrix.toarray()


def _matrix_of(shape: tuple[int, ...]) -> Any:
    """Return this thread's sparse matrix, to be filled again: a new one is slow to check itself."""
    from scipy.sparse import csr_array

    if not hasattr(_local, "matrix_of"):
        _local.matrix_of = lru_cache(maxsize=4)(partial(csr_array, dtype=COUNT))
    return _local.matrix_of(shape)


@cache
def _ones(bits: int) -> Array:
    return np.ones(1 << bits, dtype=COUNT)


def _accepted_values(state: Array, needed: int, width: int) -> Array:
    if not hasattr(_local, "bits"):
        _local.bits = np.random.SFC64(0)
    bits = _local.bits
    bits.state = {
        "bit_generator": "SFC64",
        "state": {"state": state},
        "has_uint32": 0,
        "uinteger": 0,
    }
    threshold = 2**16 % width

    def accepted(count: int) -> Array:
        # A few words more than are expected to be needed make a second round rare.
        accepted_per_word = 4 * (1 - threshold / 2**16)
        words = bits.random_raw(int(count / accepted_per_word * 1.002) + 32)
        values: Array = words.view(np.uint16)
        return values[values * np.uint16(width) >= threshold] if threshold else values

    values = accepted(needed)
    while len(values) < needed:
        values = np.concatenate([values, accepted(needed - len(values))])
    return values[:needed]
