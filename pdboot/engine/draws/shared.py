"""Resamples that depend on the seed and the units alone, whichever path asks for them.

A path otherwise takes the draws that suit it: tiles, or batches as large as its rows allow. Here
the units decide the batches, and a path that wants whole resamples, or fewer at a time, gets the
same draws in that form.
"""

import threading

from pdboot._seed_constants import (
    BATCH_DRAWS,
    FEWEST_SHARED,
    SHARED_DRAWS,
    SHARED_SPLIT_BATCHES,
    SPLIT_REPLICATES,
)
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws, Weights
from pdboot.designs.layout import Layout
from pdboot.engine.draws.sources import SchemeSource, TiledSource, batch_size
from pdboot.engine.draws.streams import Streams, Use
from pdboot.engine.draws.uniform_counts import COUNT


class SharedTiles(TiledSource):
    """Tiles in batches so small that whole vectors can be made of them too."""

    def __init__(self, layout: Layout, streams: Streams, n_resamples: int) -> None:
        super().__init__(layout, streams, n_resamples)
        whole = batch_size(layout.n_units * BATCH_DRAWS // SHARED_DRAWS)
        self.batch = min(self.batch, max(whole, FEWEST_SHARED))
        self.chunk = min(SPLIT_REPLICATES, SHARED_SPLIT_BATCHES * self.batch)


class SharedResamples(SchemeSource):
    """The design's own draws, handed out in batches that may be smaller than those of a stream."""

    def __init__(
        self, layout: Layout, streams: Streams, n_resamples: int, scheme: Scheme, width: int
    ) -> None:
        super().__init__(layout, streams, n_resamples, scheme, width)
        self.drawn_together = self._stream_batch()
        # Multipliers are drawn by their path, which so must take a stream's batch whole.
        if self.batch > self.drawn_together or not scheme.reweights:
            self.batch = self.drawn_together
        self._by_thread: dict[int, tuple[int, Draws]] = {}

    def _stream_batch(self) -> int:
        layout = self.layout
        # A resample in stages is a list of its rows, which include those in no group.
        return batch_size(len(layout.stage_tree[1]) if layout.inner_stages else layout.n_units)

    def _of_stream(self, replicates: slice) -> Draws:
        rng = self.streams.generator(Use.BATCH, replicates.start // self.drawn_together)
        return self.scheme.batch(self.layout, rng, replicates)

    def draw(self, batch: slice) -> Draws:
        start = batch.start - batch.start % self.drawn_together
        whole = slice(start, min(start + self.drawn_together, self.n_resamples))
        if whole == batch:
            return self._of_stream(whole)
        thread = threading.get_ident()
        if self._by_thread.get(thread, (None,))[0] != start:
            self._by_thread[thread] = start, self._of_stream(whole)
        return self._by_thread[thread][1].select(slice(batch.start - start, batch.stop - start))


class FromSharedTiles(SharedResamples):
    """Whole resamples that are put together from the `tiles`."""

    def __init__(
        self, layout: Layout, streams: Streams, n_resamples: int, scheme: Scheme, width: int
    ) -> None:
        self.tiled = SharedTiles(layout, streams, n_resamples)
        super().__init__(layout, streams, n_resamples, scheme, width)

    def _stream_batch(self) -> int:
        return self.tiled.batch

    def _of_stream(self, replicates: slice) -> Draws:
        return Weights(self.layout, self.tiled.from_tiles(replicates, COUNT))
