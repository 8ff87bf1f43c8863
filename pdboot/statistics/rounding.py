"""Predictors that only their rounding tells apart, as Celsius and Fahrenheit in 32 bits."""

import numpy as np

from pdboot._arrays import Array

NARROW_EPSILON = float(np.finfo(np.float32).eps)
# A direction is lost if a change in the last digit moves it by this share of its length.
_NOTABLE_MOVE = 0.2
_PROBED_VALUES = 32
_EXACT_IN_32_BITS = 2**24


def was_narrow(values: Array) -> bool:
    """Tell whether 64-bit floats were rounded to 32 bits. Small whole numbers lose nothing so."""
    with np.errstate(over="ignore"):
        for some in (values[:_PROBED_VALUES], values):
            if not np.array_equal(some.astype(np.float32), some, equal_nan=True):
                return False
    return bool(((values > np.floor(values)) | (np.abs(values) > _EXACT_IN_32_BITS)).any())


def last_digit_changed(values: Array, rng: np.random.Generator) -> Array:
    """Return values that 32 bits could hardly tell from the given ones."""
    return np.asarray(values * (1 + NARROW_EPSILON * rng.choice([-1, 1], values.shape)))


def lost_in_rounding(to_terms: Array, changes: Array) -> Array:
    """Tell which terms rest on directions that are no larger than rounding.

    The basis X T is orthonormal, so under the `changes` D of X (rows by terms), the singular values
    of D T are the shares by which its directions move. A term's variance is its squared row of T.
    """
    moves = changes @ to_terms
    squares, directions = np.linalg.eigh(moves.T @ moves)
    along_lost = to_terms @ directions[:, squares > _NOTABLE_MOVE**2]
    return np.asarray((along_lost**2).sum(axis=1) > 0.5 * (to_terms**2).sum(axis=1))
