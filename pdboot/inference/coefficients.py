"""What a regression keeps so that a function of its terms, such as a prediction, has a jackknife.

That needs what each unit does to every term, which no one term's state can hold. So a result keeps
a `Ledger` of its fits beside its cells, and each cell keeps the key of the function that it is.
"""

import hashlib
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.inference import leave_out

MOST_KEPT_VALUES = 2**16
"""The fits of one result may take this many values, and so may its functions."""


class KeptFit(NamedTuple):
    """The arguments of `leave_out.Sums.of` for the terms of one cell, and the strata's sizes."""

    directions: Array
    changes: Array
    spill: Array
    copies: Array
    strata: Array
    sizes: Array
    """Empty if there are no strata."""

    def packed(self) -> Array:
        shape = (*self.spill.shape, len(self.strata), len(self.sizes))
        return np.concatenate([shape, *(np.ravel(values) for values in self)])

    @classmethod
    def unpacked(cls, values: Array) -> "KeptFit":
        terms, rank, units, edges, sizes = values[:5].astype(int)
        shapes = [(terms, rank), (terms, 1, units), (terms, rank, units), units, edges, sizes]
        pieces = np.split(values[5:], np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        fit = cls(*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))
        return fit._replace(strata=fit.strata.astype(int))

    def jackknife(self, weights: Array) -> Array:
        """Return the standard error and the degrees of freedom of functions (rows) of the terms."""
        found = np.empty((2, len(weights)))
        for some in slices(len(weights), 2**20 // self.spill[0].size):
            # A term that could not be estimated is NaN, and must not spoil what gives it no weight.
            directions, changes, spill = (
                np.tensordot(weights[some], np.nan_to_num(by_term), 1) for by_term in self[:3]
            )
            sums = leave_out.Sums.of(directions, changes, spill, self.copies, self.strata)
            sizes = self.sizes if len(self.sizes) else None
            found[:, some] = np.array(leave_out.error_and_dof(sums, directions, sizes))[..., 0]
        return found


class Ledger:
    """Arrays under keys that follow from their values, so that no key can find another's.

    An entry is a packed fit, or a linear function: the key of a fit, and a weight for each term.
    """

    def __init__(self, *packed: Array) -> None:
        self.entries: dict[float, Array] = {}
        for values in map(np.asarray, packed):
            start = 0
            while start < len(values):
                stop = start + 2 + int(values[start + 1])
                self.entries[values[start]], start = values[start + 2 : stop], stop

    def add(self, values: Array) -> float:
        # Like a checksum, a key is scaled far below any tolerance of a comparison of results.
        key = int.from_bytes(hashlib.sha256(values.tobytes()).digest()[:6]) * 2.0**-120
        self.entries[key] = values
        return key

    def add_fit(self, fit: KeptFit) -> Array:
        """Return the key of each of the fit's terms."""
        key = self.add(fit.packed())
        return np.array([self.add(np.append(key, row)) for row in np.eye(len(fit.directions))])

    def packed(self, functions: Array) -> Array:
        """Return the given functions and their fits as one array."""
        keys = self.entries.keys() & set(np.ravel(functions).tolist())
        return self._packed(keys | {self.entries[key][0] for key in keys})

    def whole(self) -> Array:
        return self._packed(set(self.entries))

    def _packed(self, keys: set[float]) -> Array:
        pieces = [
            np.append([key, len(self.entries[key])], self.entries[key]) for key in sorted(keys)
        ]
        return np.concatenate([np.empty(0), *pieces])

    def combined(self, keys: Array, slopes: Array) -> Array | None:
        """Return the entry of a weighted sum of functions, if all are of one fit."""
        if not all(key in self.entries for key in keys) or not np.isfinite(slopes).all():
            return None
        entries = [self.entries[key] for key in keys]
        if len({entry[0] for entry in entries}) != 1:
            return None
        return np.append(entries[0][0], slopes @ np.array(entries)[:, 1:])
