"""The factors that bring weights to known totals, for many sets of weights at once.

Rows that are alike in every margin get one factor, so they are added up into a cell first. Arrays
are cells, or totals, by sets of weights.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from pdboot._arrays import Array, slices

Method: TypeAlias = Literal["raking", "linear"]

# A total is met if it is missed by less than this share of its size.
_TOLERANCE = 1e-11
_MOST_SWEEPS, _MOST_STEPS = 40, 60
_HESSIAN_VALUES = 2**20


class Calibrator:
    """A cell's factor is exp(x'b) under raking, and 1 + x'b under the linear method.

    Here x has a 1 for the cell's level of each margin, and then its numbers; and b is such that the
    weighted sum of x is `totals`.
    """

    def __init__(
        self, levels: Sequence[Array], numbers: Array, totals: Array, method: Method
    ) -> None:
        """`levels` has each margin's level of each cell. `numbers` is columns by cells."""
        from scipy import sparse

        cells = np.arange(numbers.shape[1])
        self.levels, self.totals, self.method = list(levels), totals[:, None], method
        self.margins = [sparse.csr_array((np.ones(len(cells)), (own, cells))) for own in levels]
        self.n_levels = len(totals) - len(numbers)
        # Each cell's entries of x, and their places: entries by cells.
        starts = np.cumsum([0, *(own.shape[0] for own in self.margins)])
        self._entries = np.vstack([np.ones((len(levels), len(cells))), numbers])
        self._places = np.array(
            [start + own for start, own in zip(starts, levels, strict=False)]
            + [np.full(len(cells), self.n_levels + k) for k in range(len(numbers))]
        )
        self.x = self._by_cell(self._entries, self._places, len(totals))
        self._magnitudes = abs(self.x)

    @staticmethod
    def _by_cell(entries: Array, places: Array, height: int) -> Any:
        from scipy import sparse

        cells = np.broadcast_to(np.arange(entries.shape[-1]), entries.shape)
        where = places.ravel(), cells.ravel()
        return sparse.csr_array((entries.ravel(), where), (height, entries.shape[-1]))

    @cached_property
    def _products(self) -> Any:
        """What takes the cells' weights to the entries of sum(w x x')."""
        size, entries, places = len(self.totals), self._entries, self._places
        return self._by_cell(entries[:, None] * entries, size * places[:, None] + places, size**2)

    def misses(self, weights: Array) -> Array:
        """Return how far each total is off, as a share of its size."""
        sizes = np.abs(self.totals) + self._magnitudes @ np.abs(weights)
        return np.asarray(np.abs(self.x @ weights - self.totals) / sizes)

    def factors(self, weights: Array, start: Array | None = None) -> tuple[Array, Array]:
        """Return the factors, and which sets of weights they bring to the totals.

        `start` is the factors of like weights.
        """
        factors = (
            np.ones_like(weights) if start is None else np.tile(start[:, None], weights.shape[1])
        )
        has_levels = ((self.x @ weights)[: self.n_levels] > 0).all(axis=0)
        with np.errstate(all="ignore"):
            only_levels = self.n_levels == len(self.totals)
            if only_levels and (self.method == "raking" or len(self.margins) == 1):
                self._rake(weights, factors, has_levels)
            unmet = np.flatnonzero(has_levels & ~self._meets(weights * factors))
            for some in slices(len(unmet), _HESSIAN_VALUES // len(self.totals) ** 2):
                self._newton(weights, factors, unmet[some])
            return factors, has_levels & self._meets(weights * factors)

    def _meets(self, weights: Array) -> Array:
        return np.asarray(self.misses(weights).max(axis=0) < _TOLERANCE)

    def _rake(self, weights: Array, factors: Array, wanted: Array) -> None:
        """Meet each margin in turn. That is quick, unless the margins are nearly the same."""
        totals = np.split(self.totals, np.cumsum([own.shape[0] for own in self.margins])[:-1])
        for _ in range(_MOST_SWEEPS):
            greatest = 0.0
            for margin, levels, total in zip(self.margins, self.levels, totals, strict=True):
                ratios = np.where(wanted, total / (margin @ (weights * factors)), 1.0)
                factors *= ratios[levels]
                greatest = max(greatest, np.abs(ratios - 1).max())
            if greatest < _TOLERANCE:
                return

    def _newton(self, weights: Array, factors: Array, unmet: Array) -> None:
        size, raking = len(self.totals), self.method == "raking"
        for _ in range(_MOST_STEPS if raking else 3):
            own, adjusted = weights[:, unmet], weights[:, unmet] * factors[:, unmet]
            hessians = (self._products @ (adjusted if raking else own)).T.reshape(-1, size, size)
            # Every margin repeats the grand total. A slight ridge settles what that leaves open.
            diagonals = np.einsum("bkk->bk", hessians)
            diagonals += 1e-10 * np.abs(diagonals) + 1e-300
            gaps = (self.totals - self.x @ adjusted).T[..., None]
            moves = self.x.T @ np.linalg.solve(hessians, gaps)[..., 0].T
            if raking:
                # A step that changes no weight by more than a factor of e is sure to gain.
                moves[own == 0] = 0.0
                factors[:, unmet] *= np.exp(moves / np.maximum(np.abs(moves).max(axis=0), 1))
            else:
                factors[:, unmet] += moves
            finite = np.isfinite(factors[:, unmet]).all(axis=0)
            unmet = unmet[finite & ~self._meets(own * factors[:, unmet])]
            if not len(unmet):
                return
