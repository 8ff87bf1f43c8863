"""Features of which each unit has only a few, as when it lies in one of many domains.

A plain product would multiply mostly zeros. Here a tile keeps only the lanes that it has, and if
those are still many, only their entries. An entry is one unit in one lane.
"""

from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, bounds_of
from pdboot.engine.draws.tiles import Tile, TileWeights

# An entry of a sparse matrix costs about as much as so many values of a dense one.
_SPARSE_COST = 8


class Scattered(NamedTuple):
    """The features of one tile."""

    lanes: Array
    """Those that have an entry."""
    matrix: Any
    """As `TileWeights.multiply` takes it, with the features of each of those lanes in turn."""
    height: int
    """The number of features in a lane."""

    @classmethod
    def of(cls, tile: Tile, places: Array, lanes: Array, values: Array) -> "Scattered":
        """Arrange the `values`, as features by entries. Their `places` in the tile ascend."""
        present, lanes = np.unique(lanes, return_inverse=True)
        height, n_strata = len(values), len(tile.strata)
        rows = lanes * height + np.arange(height)[:, None]
        n_rows, n_units = len(present) * height, n_strata * tile.width
        if len(present) * n_units <= _SPARSE_COST * len(places):
            dense = np.zeros((n_rows, n_units))
            dense[rows, places] = values
            return cls(present, dense.reshape(n_rows, n_strata, tile.width).swapaxes(0, 1), height)

        from scipy.sparse import csc_array

        rows = rows + places // tile.width * n_rows
        edges = height * bounds_of(np.bincount(places, minlength=n_units))
        by_columns = values.T.ravel(), rows.T.ravel().astype(np.int32), edges.astype(np.int32)
        return cls(present, csc_array(by_columns, (n_strata * n_rows, n_units)), height)

    def sums(self, weights: TileWeights) -> Array:
        """Return the weighted sums, as strata by the features of each lane by replicates."""
        totals = np.empty((len(weights.tile.strata), len(self.lanes) * self.height, len(weights)))
        if len(self.lanes):
            weights.multiply(self.matrix, totals, lambda done: None)
        return totals


def rows_and_matrix(tile: Tile, features: Any) -> tuple[Array | slice, Any]:
    """Return the rows that a tile has of its `UnitFeatures`, and those as `multiply` takes them."""
    if isinstance(features, np.ndarray):
        return slice(None), tile.by_stratum(features)
    places = bounds_as_codes(features.indptr)
    entries = Scattered.of(tile, places, features.indices, features.data[None])
    return entries.lanes, entries.matrix
