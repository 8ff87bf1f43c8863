"""Tiles of units whose weights stay in cache, and their products with the features."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdboot._arrays import Array, as_slice, slices
from pdboot._seed_constants import BATCH_DRAWS, LARGEST_BATCH, TILE_STRATA, TILE_UNITS
from pdboot.designs.layout import Layout
from pdboot.engine.draws.uniform_counts import COUNT, CountMaker

# With more features than this the product outweighs the calls around it.
_MOST_FUSED_FEATURES = 64
_BATCHES_PER_CALL = 32
_CACHED_COUNTS = 2**15
# Up to this many multiplications OpenBLAS skips packing its operands, which halves the time.
_SMALL_PRODUCT = 10**6
# The weights of more replicates than this are slow to transpose, since their rows share cache sets.
_TRANSPOSED_TOGETHER = 8


@dataclass(frozen=True)
class Tile:
    """Some whole strata of one width, or a piece of one wide stratum."""

    strata: Array
    starts: Array
    """The first unit in each."""
    width: int

    @cached_property
    def units(self) -> Array | slice:
        first, size = int(self.starts[0]), len(self.starts) * self.width
        if self.starts[-1] + self.width - first == size:
            return slice(first, first + size)
        return (self.starts[:, None] + np.arange(self.width)).ravel()

    def by_stratum(self, features: Array) -> Array:
        """Turn features by the tile's units into strata by features by units."""
        return features.reshape(-1, len(self.strata), self.width).swapaxes(0, 1)


def tiles_of(layout: Layout, widest: int = TILE_UNITS) -> list[Tile]:
    """Cut the units into tiles whose counts stay in cache. A stratum's pieces are consecutive."""
    tiles = []
    for width, strata in layout.strata_by_width:
        starts = layout.stratum_bounds[strata]
        for some in slices(len(strata), min(TILE_STRATA, widest // width)):
            tiles += [
                Tile(strata[some], starts[some] + piece.start, piece.stop - piece.start)
                for piece in slices(width, widest)
            ]
    return tiles


@dataclass
class TileWeights(ABC):
    """A tile's weights in a span of replicates."""

    tile: Tile

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of replicates."""

    @abstractmethod
    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield positions in the span, with weights as strata by replicates by units."""

    def multiply(self, features: Any, totals: Array, done: Callable[[int], None]) -> None:
        """Fill strata by features by replicates, and report the replicates `done` on the way.

        The `features` are strata by features by units, or a sparse matrix with those of each
        stratum as a block of its diagonal.
        """
        for where, weights in self.blocks():
            _multiply(features, weights, totals[..., where])
            done(where.stop - where.start)


@dataclass
class GivenWeights(TileWeights):
    """Weights that are cut from whole resampling vectors."""

    vectors: Array

    def __len__(self) -> int:
        return len(self.vectors)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        size = len(self.vectors)
        block = self.vectors[:, self.tile.units].reshape(size, len(self.tile.strata), -1)
        yield slice(0, size), block.swapaxes(0, 1)


@dataclass
class DrawnWeights(TileWeights):
    """Counts that are drawn when they are needed, a batch from each of some random states."""

    make_states: Callable[[], Array]
    draws: Array
    """How many draws each replicate has in each of the tile's strata."""
    batch: int
    maker: CountMaker

    def __len__(self) -> int:
        return len(self.draws)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        strata, width = len(self.tile.strata), self.tile.width
        # Small batches of one stratum are counted together, since each call has its own cost.
        together = max(1, BATCH_DRAWS // (self.batch * width)) if strata == 1 else 1
        states, step = self.make_states(), together * self.batch
        buffer = np.empty((min(step, len(self)) * strata, width))
        for some, where in zip(slices(len(states), together), slices(len(self), step), strict=True):
            rows = np.concatenate([self.draws[where]] * strata)
            self.maker.fill(states[some], self.batch * strata, rows, buffer[: len(rows)])
            yield where, buffer[: len(rows)].reshape(strata, -1, width)

    def multiply(self, features: Any, totals: Array, done: Callable[[int], None]) -> None:
        kernel, is_dense = self.maker.kernel, isinstance(features, np.ndarray)
        if kernel is None or (is_dense and features.shape[1] > _MOST_FUSED_FEATURES):
            super().multiply(features, totals, done)
            return
        if is_dense:
            fused, matrix = kernel.fill_and_sum, (_step(features), np.ascontiguousarray(features))
        else:
            fused, matrix = kernel.fill_and_sum_sparse, _columns_of(features)
        states = self.make_states()
        for some in slices(len(states), max(_BATCHES_PER_CALL, LARGEST_BATCH // self.batch)):
            where = slice(some.start * self.batch, some.stop * self.batch)
            fused(states[some], self.draws[where], self.batch, *matrix, totals[..., where])
            done(len(self.draws[where]))

    def sums(self, features: Any, picked: Array) -> tuple[Array, Array]:
        """Return what `multiply` fills, and the counts at the `picked` places among the units."""
        strata, is_dense = len(self.tile.strata), isinstance(features, np.ndarray)
        height = features.shape[1] if is_dense else features.shape[0] // strata
        totals = np.empty((strata, height, len(self)))
        counts = np.empty((len(self), len(picked)), dtype=COUNT)
        if len(picked):
            places = as_slice(picked)
            for where, weights in self.blocks():
                _multiply(features, weights, totals[..., where])
                counts[where] = weights.swapaxes(0, 1).reshape(weights.shape[1], -1)[:, places]
        elif is_dense and (features == features[..., :1]).all():
            totals[...] = features[..., :1] * self.draws
        else:
            self.multiply(features, totals, lambda done: None)
        return totals, counts


def _columns_of(sparse: Any) -> tuple[Any, ...]:
    """Return the arrays of a matrix that is stored by columns, in the types of the kernel."""
    places = (own.astype(np.int32, copy=False) for own in (sparse.indptr, sparse.indices))
    return *(own.view(np.uint32) for own in places), sparse.data


def _step(features: Array) -> int:
    """Return the number of replicates to multiply at a time: a power of two."""
    _, height, width = features.shape
    return 1 << max(
        0, min(_CACHED_COUNTS // width, _SMALL_PRODUCT // (width * height)).bit_length() - 1
    )


def _multiply(features: Any, weights: Array, totals: Array) -> None:
    """Multiply in the steps that the kernel takes, but with one call for all of them."""
    if not isinstance(features, np.ndarray):
        _multiply_sparse(features, weights, totals)
        return
    if not features.size:
        return
    (strata, height, width), step = features.shape, _step(features)
    # Features that outgrow the cache would be read again in each step.
    in_steps = (
        height <= _MOST_FUSED_FEATURES and height * width <= _MOST_FUSED_FEATURES * TILE_UNITS
    )
    whole = weights.shape[1] // step * step if in_steps else 0
    if whole:
        stack = weights[:, :whole].reshape(strata, -1, step, width).swapaxes(2, 3)
        totals[..., :whole] = (
            (features[:, None] @ stack).swapaxes(1, 2).reshape(strata, height, whole)
        )
    np.matmul(features, weights[:, whole:].swapaxes(1, 2), out=totals[..., whole:])


def _multiply_sparse(features: Any, weights: Array, totals: Array) -> None:
    strata, size, width = weights.shape
    for some in slices(size, max(_CACHED_COUNTS // (strata * width), 32)):
        own = weights[:, some]
        by_unit = np.empty((strata, width, own.shape[1]))
        for few in slices(own.shape[1], _TRANSPOSED_TOGETHER):
            by_unit[..., few] = own[:, few].swapaxes(1, 2)
        product = features @ by_unit.reshape(strata * width, -1)
        totals[..., some] = product.reshape(strata, -1, own.shape[1])
