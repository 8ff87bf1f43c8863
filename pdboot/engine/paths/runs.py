"""Sums under blocks, at a cost for each block: its sum is the difference of two running sums."""

import threading

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.blocks import Blocks
from pdboot.designs.draws import Runs
from pdboot.designs.layout import Layout
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths import sums
from pdboot.engine.paths.features import features_of
from pdboot.engine.paths.schema import Moments
from pdboot.statistics.sums import OfSums

# In a shorter series little is saved, and ties between replicates are common enough to matter.
_FEWEST_ROWS = 1000
# A running sum has the rounding error of its largest term, in every block that follows.
_LARGEST_TERM = 1e6


def estimates(part: Part, statistic: OfSums, scheme: Blocks) -> Estimates:
    """Resample a statistic of sums. `sums.py` would draw the same blocks."""
    layout, source = part.layout, part.resamples
    features = features_of(layout, statistic, part.variables, None, fixed_sizes=True)
    schema = features.schema
    # Each feature takes a look-up for each block, where a matrix product serves many at once.
    is_worth_it = (
        layout.n_units >= _FEWEST_ROWS * layout.n_strata
        and schema.height <= (scheme.length or 0)
        and 8 * 4 * schema.height * layout.n_units <= part.workers.options.working_bytes
    )
    # The terms are standardized, so that most are near 1.
    if (
        not is_worth_it
        or np.abs(terms := features.matrix(slice(0, layout.n_units))).max() > _LARGEST_TERM
    ):
        return sums.estimates(part, statistic, scheme)
    running = _RunningSums(layout, terms)

    def resample(span: slice) -> Moments:
        totals = np.empty((layout.n_strata, schema.height, span.stop - span.start))
        for batch in source.batches(span):
            draws = source.draw(batch)
            assert isinstance(draws, Runs)
            running.fill(draws, totals[..., batch.start - span.start : batch.stop - span.start])
            part.tick(len(draws))
        return sums.fold(layout, schema, [(np.arange(layout.n_strata), totals)])

    most = part.workers.budget // (8 * 8 * layout.n_strata * schema.height)
    spans = source.spans(most, 4 * part.workers.idle)
    resampled = sums.collect(part, schema, features.scaling, resample, spans, studentized=False)
    return sums.estimates(part, statistic, scheme, resampled=resampled)


class _RunningSums:
    """Each stratum's sums of its first 0, 1, 2, ... rows, as if it were there twice in a row."""

    def __init__(self, layout: Layout, terms: Array) -> None:
        self.origins = 2 * layout.stratum_bounds[:-1] + np.arange(layout.n_strata)
        self.table = np.zeros((len(terms), 2 * layout.n_units + layout.n_strata))
        self._n_starts = self.origins[-1] + layout.stratum_sizes[-1]
        self._by_length: dict[int, Array] = {}
        self._lock = threading.Lock()
        for origin, own in zip(
            self.origins, np.split(terms, layout.stratum_bounds[1:-1], axis=1), strict=True
        ):
            np.cumsum(
                np.tile(own, 2),
                axis=1,
                out=self.table[:, origin + 1 : origin + 1 + 2 * own.shape[1]],
            )

    def fill(self, draws: Runs, totals: Array) -> None:
        """Fill strata by features by resamples."""
        for strata, _, starts, lengths in draws.runs:
            first = starts + self.origins[strata, None] if self.origins.any() else starts
            if lengths.ndim == 1:
                # All blocks but the last have one length.
                blocks = self._of_length(int(lengths[0])).take(first, axis=1)
                blocks[..., -1] = self._between(first[..., -1], lengths[-1])
            else:
                blocks = self._between(first, lengths)
            totals[strata] = blocks.sum(axis=-1).transpose(2, 0, 1)

    def _between(self, first: Array, lengths: Array) -> Array:
        blocks: Array = self.table.take(first + lengths, axis=1)
        blocks -= self.table.take(first, axis=1)
        return blocks

    def _of_length(self, length: int) -> Array:
        """Return the sum of the block at each start: one look-up misses the cache less than two."""
        with self._lock:
            if length not in self._by_length:
                ends = self.table[:, length:][:, : self._n_starts]
                self._by_length[length] = ends - self.table[:, : ends.shape[1]]
            return self._by_length[length]
