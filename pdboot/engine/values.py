"""What kind of values each cell holds, over all its groups."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array

_PROBED_ROWS = 64


@dataclass(frozen=True)
class ValueKinds:
    """A boolean for each cell, about the first variable."""

    non_negative: Array
    binary: Array
    """Every value is 0 or 1. A group of zeros is no proportion if another has other values."""

    def select(self, cells: slice) -> "ValueKinds":
        if len(self.binary) == 1:
            return self
        return ValueKinds(self.non_negative[cells], self.binary[cells])


def kinds_of(values: Array, signs_matter: bool) -> ValueKinds:
    """Look at cells by rows; a few rows are enough to rule out most data."""
    binary = np.asarray(~not_binary(values[:, :_PROBED_ROWS]).any(axis=1))
    for cell in np.flatnonzero(binary):
        binary[cell] = not not_binary(values[cell]).any()
    non_negative = ~(np.fmin.reduce(values, axis=1) < 0) if signs_matter else binary
    return ValueKinds(non_negative, binary)


def not_binary(values: Array) -> Array:
    """Mark the values that are neither 0, 1 nor missing."""
    return np.asarray((values != 0) & (values != 1) & (values == values))
