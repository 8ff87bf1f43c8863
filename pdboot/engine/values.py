"""What kind of values each cell holds, over all its groups."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Variables

_PROBED_ROWS = 64


@dataclass(frozen=True)
class ValueKinds:
    """A boolean for each cell."""

    non_negative: Array
    """No value is below 0 in a variable that a ratio divides by."""
    binary: Array
    """The first variable is all 0 or 1. A group of zeros is no proportion beside other values."""

    def select(self, cells: slice) -> "ValueKinds":
        if len(self.binary) == 1:
            return self
        return ValueKinds(self.non_negative[cells], self.binary[cells])


def kinds_of(variables: Variables, rows: Array | None, divisors: list[int]) -> ValueKinds:
    """Look at the `rows` that count, of cells by rows. A few are enough to rule out most data."""
    values = variables[0]
    counted = slice(None) if rows is None or len(rows) == values.shape[1] else rows
    probed = slice(_PROBED_ROWS) if rows is None else rows[:_PROBED_ROWS]
    binary = np.asarray(~not_binary(values[:, probed]).any(axis=1))
    for cell in np.flatnonzero(binary):
        binary[cell] = not not_binary(values[cell, counted]).any()
    non_negative = np.ones_like(binary)
    for place in divisors:
        non_negative = non_negative & ~(np.fmin.reduce(variables[place][:, counted], axis=1) < 0)
    return ValueKinds(*np.broadcast_arrays(non_negative, binary))


def not_binary(values: Array) -> Array:
    """Mark the values that are neither 0, 1 nor missing."""
    return np.asarray((values != 0) & (values != 1) & (values == values))
