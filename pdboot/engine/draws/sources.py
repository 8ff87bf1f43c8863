"""Where the weights for a matrix product come from, one tile of units at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pdboot._arrays import Array, as_slice, slices
from pdboot._seed_constants import BATCH_DRAWS, LARGEST_BATCH, SPLIT_REPLICATES, TILE_UNITS
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws, UnitFeatures, Weights
from pdboot.designs.layout import Layout
from pdboot.engine.draws.scattered import rows_and_matrix
from pdboot.engine.draws.streams import Streams, Use
from pdboot.engine.draws.tiles import DrawnWeights, GivenWeights, Tile, TileWeights, tiles_of
from pdboot.engine.draws.uniform_counts import COUNT, count_maker_for

# So many weights are drawn at a time, where only their sums are wanted.
_WEIGHTS_HELD = 2**19


def batch_size(draws: int) -> int:
    """Return the number of replicates that share a stream: a power of two."""
    return min(LARGEST_BATCH, 1 << max(0, (BATCH_DRAWS // max(draws, 1)).bit_length() - 1))


class Source(ABC):
    """The resampling vectors of one part of a run."""

    batch: int
    """A span of replicates starts at a multiple of this."""
    chunk = SPLIT_REPLICATES
    """And it lies within one run of this many."""

    def __init__(self, layout: Layout, streams: Streams, n_resamples: int) -> None:
        self.layout, self.streams, self.n_resamples = layout, streams, n_resamples

    @cached_property
    def tiles(self) -> list[Tile]:
        return tiles_of(self.layout)

    @abstractmethod
    def weights(self, span: slice) -> Iterator[TileWeights]:
        """Yield the weights of each tile, which any thread may draw."""

    def spans(self, most: int, at_least: int = 1) -> list[slice]:
        """Cut the replicates into spans of about `most`, and into `at_least` so many."""
        spans: list[slice] = []
        for chunk in slices(self.n_resamples, self.chunk):
            batches = math.ceil((chunk.stop - chunk.start) / self.batch)
            batches_per_span = max(1, most // self.batch)
            count = min(batches, max(at_least, math.ceil(batches / batches_per_span)))
            edges = [chunk.start + k * batches // count * self.batch for k in range(count)]
            spans += map(slice, edges, [*edges[1:], chunk.stop])
        return spans

    def vectors(self, span: slice) -> Array:
        """Return whole resampling vectors, as replicates by units."""
        return self.from_tiles(span, np.float64)

    def from_tiles(self, span: slice, dtype: type) -> Array:
        """Put such vectors together from the weights of their tiles."""
        vectors: Array = np.empty((span.stop - span.start, self.layout.n_units), dtype)
        for weights in self.weights(span):
            for where, block in weights.blocks():
                vectors[where, weights.tile.units] = block.swapaxes(0, 1).reshape(
                    block.shape[1], -1
                )
        return vectors

    def sums(self, span: slice, features: UnitFeatures, picked: Array) -> tuple[Array, Array]:
        """Return what `Draws.sums` does for the resamples of a span."""
        step = self.batch * max(1, _WEIGHTS_HELD // (self.batch * self.layout.n_units))
        totals, weights = zip(
            *(
                Weights(self.layout, self.vectors(some)).sums(features, picked)
                for some in slices(span.stop, step, span.start)
            ),
            strict=True,
        )
        return np.concatenate(totals, axis=-1), np.concatenate(weights)


class SchemeSource(Source):
    """Whole resamples from a design's own `draw`, a batch at a time: the plain way."""

    def __init__(
        self, layout: Layout, streams: Streams, n_resamples: int, scheme: Scheme, width: int
    ) -> None:
        """`width` is the number of values that a resample takes to evaluate."""
        super().__init__(layout, streams, n_resamples)
        self.scheme, self.width = scheme, width
        self.batch = batch_size(width)
        self._latest: tuple[int, Draws] | None = None

    @cached_property
    def tiles(self) -> list[Tile]:
        """Long vectors come few at a time, so narrow tiles would make very many small products."""
        return tiles_of(self.layout, int(np.clip(self.layout.n_units // 16, TILE_UNITS, 2**15)))

    def under(self, scheme: Scheme, n_resamples: int) -> "SchemeSource":
        """Return what another scheme makes of the same streams."""
        return type(self)(self.layout, self.streams, n_resamples, scheme, self.width)

    def batches(self, span: slice | None = None) -> list[slice]:
        span = span or slice(0, self.n_resamples)
        return list(slices(span.stop, self.batch, span.start))

    def generator(self, batch: slice) -> np.random.Generator:
        return self.streams.generator(Use.BATCH, batch.start // self.batch)

    def draw(self, batch: slice) -> Draws:
        draws = self.scheme.batch(self.layout, self.generator(batch), batch)
        if batch.start == 0 and not self.scheme.fractional and not draws.looks_whole():
            raise TypeError(
                f"{self.scheme.verb}() declares whole weights, but drew others, which would be "
                "truncated. Declare weight_kind = WeightKind.REAL."
            )
        return draws

    def draw_once(self, batch: slice) -> Draws:
        """Draw a batch that is evaluated piece by piece, keeping it for the next piece."""
        start, draws = self._latest or (None, None)
        if draws is None or start != batch.start:
            draws = self.draw(batch)
            self._latest = batch.start, draws
        return draws

    def vectors(self, span: slice) -> Array:
        if len(batches := self.batches(span)) == 1:
            return self.draw(span).unit_weights()
        vectors = np.empty((span.stop - span.start, self.layout.n_units))
        for batch, own in zip(batches, slices(len(vectors), self.batch), strict=True):
            vectors[own] = self.draw(batch).unit_weights()
        return vectors

    def weights(self, span: slice) -> Iterator[TileWeights]:
        vectors = self.vectors(span)
        for tile in self.tiles:
            yield GivenWeights(tile, vectors)


class TiledSource(Source):
    """Draws with replacement, made tile by tile so that no whole vector ever exists.

    A wide stratum's draws are dealt to its tiles down a binary tree of binomials, which is the
    multinomial distribution. Each node, and each batch of each tile, has its own stream, so any
    tile can be drawn without the others.
    """

    def __init__(self, layout: Layout, streams: Streams, n_resamples: int) -> None:
        super().__init__(layout, streams, n_resamples)
        widest = max(len(tile.strata) * tile.width for tile in self.tiles)
        self.batch = batch_size(widest)

    def tiles_with(self, units: Array) -> Array:
        """Mark the tiles that hold any of the given units."""
        starts, tile_of = self._starts
        wanted = np.zeros(len(self.tiles), dtype=bool)
        wanted[tile_of[np.searchsorted(starts, units, side="right") - 1]] = True
        return wanted

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        starts = np.concatenate([tile.starts for tile in self.tiles])
        tile_of = np.repeat(np.arange(len(self.tiles)), [len(tile.starts) for tile in self.tiles])
        order = np.argsort(starts)
        return starts[order], tile_of[order]

    def weights(self, span: slice, wanted: Array | None = None) -> Iterator[DrawnWeights]:
        """Yield the weights of each tile; `wanted` marks the tiles to draw, if not all."""
        count = count_maker_for(self.layout.n_units * (span.stop - span.start))
        index = 0
        while index < len(self.tiles):
            size = int(self.layout.stratum_sizes[self.tiles[index].strata[0]])
            pieces = range(index, index + math.ceil(size / TILE_UNITS))
            # Binomials are drawn in sequence, so a span needs those since its chunk began.
            since = span.stop - span.start + span.start % self.chunk
            for piece, draws in self._deal(pieces, np.full(since, size), span, wanted):
                yield DrawnWeights(
                    self.tiles[piece],
                    partial(self._states, piece, span),
                    draws[span.start - span.stop :],
                    self.batch,
                    count,
                )
            index = pieces.stop

    def sums(self, span: slice, features: UnitFeatures, picked: Array) -> tuple[Array, Array]:
        """No whole vector is made, and a tile is drawn only if more than its total counts."""
        layout, size = self.layout, span.stop - span.start
        place = np.full(layout.n_units, -1, dtype=np.int32)
        place[picked] = np.arange(len(picked))
        totals = np.zeros((layout.n_groups_apart, features(slice(0, 1)).shape[0], size))
        chosen = np.empty((size, len(picked)), dtype=COUNT)
        for weights in self.weights(span):
            tile = weights.tile
            rows, matrix = rows_and_matrix(tile, features(tile.units))
            places = place[tile.units]
            of_strata, own = weights.sums(matrix, np.flatnonzero(places >= 0))
            if own.size:
                chosen[:, as_slice(places[places >= 0])] = own
            for group, values in zip(layout.stratum_group[tile.strata], of_strata, strict=True):
                totals[group, rows] += values
        return totals, chosen

    def _states(self, tile: int, span: slice) -> Array:
        """Return the SFC64 state of each of a tile's batches within a span."""
        bits = self.streams.generator(Use.TILE, tile).bit_generator
        states: Array = bits.random_raw(4 * math.ceil(span.stop / self.batch)).reshape(-1, 4)
        return states[span.start // self.batch :]

    def _deal(
        self, pieces: range, draws: Array, span: slice, wanted: Array | None
    ) -> Iterator[tuple[int, Array]]:
        if wanted is not None and not wanted[pieces.start : pieces.stop].any():
            return
        if len(pieces) == 1:
            yield pieces.start, draws
            return
        half = len(pieces) // 2
        units = (len(pieces) - 1) * TILE_UNITS + self.tiles[pieces[-1]].width
        chunk = span.start // self.chunk
        rng = self.streams.generator(Use.SPLIT, pieces.start, pieces.stop, chunk)
        left = rng.binomial(draws, half * TILE_UNITS / units)
        yield from self._deal(pieces[:half], left, span, wanted)
        yield from self._deal(pieces[half:], draws - left, span, wanted)


class StoredSource(Source):
    """Another source's vectors, drawn once to serve many blocks of cells."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.layout, source.streams, source.n_resamples)
        self.batch = 1
        self._vectors = np.concatenate([source.vectors(s) for s in source.spans(self.n_resamples)])

    def vectors(self, span: slice) -> Array:
        return self._vectors[span]

    def weights(self, span: slice) -> Iterator[TileWeights]:
        for tile in self.tiles:
            yield GivenWeights(tile, self._vectors[span])
