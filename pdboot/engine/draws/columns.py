"""Replicate weights, read from their columns a tile at a time.

A column over the main weight is a unit's weight. Dividing the features by the main weight instead
gives the same sums, with one division for each row in place of one for each row and column.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._arrays import Array, as_slice, slices
from pdboot._seed_constants import TILE_UNITS
from pdboot.designs.facts import WeightColumn
from pdboot.designs.layout import Layout
from pdboot.designs.replicate_weights import ReplicateWeights, as_divisors, read_into
from pdboot.engine.draws.sources import Source
from pdboot.engine.draws.streams import Streams
from pdboot.engine.draws.tiles import TileWeights, tiles_of

# Each column is a call of its own, which wide tiles repay. Their features take at most this many
# values, unless they are of many cells.
_WIDEST_TILE, _TILE_VALUES = 2**15, 2**16
_COLUMNS_TOGETHER = 8


class ColumnSource(Source):
    """The weights of a layout whose units are its rows."""

    batch = 1

    def __init__(
        self, layout: Layout, streams: Streams, scheme: ReplicateWeights, n_cells: int
    ) -> None:
        super().__init__(layout, streams, len(scheme.columns))
        self.scheme = scheme
        self.tiles = tiles_of(layout, min(max(_TILE_VALUES // n_cells, TILE_UNITS), _WIDEST_TILE))

    def weights(self, span: slice) -> Iterator[TileWeights]:
        assert self.layout.places is not None and self.scheme.main is not None
        for tile in self.tiles:
            places = self.layout.places[tile.units]
            yield _OfColumns(tile, places, self.scheme.main, self.scheme.columns[span])


@dataclass
class _OfColumns(TileWeights):
    places: Array
    main: Array
    columns: tuple[WeightColumn, ...]

    def __len__(self) -> int:
        return len(self.columns)

    def _read(self) -> Iterator[tuple[slice, Array]]:
        """Yield the columns themselves, as `blocks` does the weights."""
        rows, strata = as_slice(self.places), len(self.tile.strata)
        together = max(_COLUMNS_TOGETHER, _TILE_VALUES // len(self.places))
        buffer = np.empty((min(together, len(self)), len(self.places)))
        for some in slices(len(self), len(buffer)):
            block = read_into(buffer[: some.stop - some.start], self.columns[some], rows)
            yield some, block.reshape(len(block), strata, -1).swapaxes(0, 1)

    def _divisors(self) -> Array:
        return as_divisors(self.main[as_slice(self.places)]).reshape(len(self.tile.strata), 1, -1)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        divisors = self._divisors()
        return ((some, block / divisors) for some, block in self._read())

    def multiply(self, features: Any, totals: Array, done: Callable[[int], None]) -> None:
        divided = features / self._divisors()
        for some, block in self._read():
            # matmul would hold the GIL for so few products, however long they are.
            for into, own, columns in zip(totals, divided, block, strict=True):
                into[:, some] = np.dot(own, columns.T)
        done(len(self))
