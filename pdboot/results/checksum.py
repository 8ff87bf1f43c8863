"""A fingerprint of each cell's values and state, by which a stale result is known.

xarray carries coordinates through operations that change the values, with no sign of it.
This function is part of the saved format: results of format 1 must always verify.
"""

import hashlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pdboot._arrays import Array

_CANONICAL_NAN = np.uint64(0x7FF8000000000000)


def fingerprint(draws: Array, per_cell: Sequence[Array]) -> Array:
    """Hash each cell's draws, in their order, and its other values, to a whole float."""
    total = _hash(draws) + _hash(np.column_stack(per_cell)) * np.uint64(0x9E3779B97F4A7C15)
    return (total >> np.uint64(12)).astype(np.float64)


def salted(fingerprints: Array, text: str) -> Array:
    """Bind fingerprints to the description of their result.

    The outcome is scaled far below any tolerance, so that ``assert_allclose`` on two results
    compares their values and not their checksums.
    """
    salt = int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])
    checksums: Array = (fingerprints + salt) * 2.0**-120
    return checksums


def unsalted(checksums: Array, text: str) -> Array:
    """Return the fingerprints that were `salted`."""
    fingerprints: Array = (checksums - salted(np.zeros(()), text)) * 2.0**120
    return fingerprints


def _hash(values: Array) -> Array:
    values = np.ascontiguousarray(values, dtype=np.float64)
    bits = values.view(np.uint64)
    if values.size and np.isnan(values.min()):
        # A file does not keep the sign or the payload of a NaN.
        bits = np.where(np.isnan(values), _CANONICAL_NAN, bits)
    # Folding the high half down keeps an even number of changed signs from cancelling.
    mixed = bits >> np.uint64(32)
    mixed ^= bits
    total: Array = np.einsum("cb,b->c", mixed, _weights(values.shape[1]))
    return total


@lru_cache(maxsize=4)
def _weights(length: int) -> Array:
    """Return an odd multiplier for each position, by the SplitMix64 mixing function."""
    z = np.arange(1, length + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    weights: Array = (z ^ (z >> np.uint64(31))) | np.uint64(1)
    return weights
