"""Quantiles and trimmed means of many rows, from a few sums and a few windows of the sorted rows.

A resample's median lies within a few standard errors of the data's. So only the rows in a window
around it need their own weights. All those below the window count as one row, whose weight is one
more weighted sum, and so do those above. The statistic is then evaluated on a few thousand rows in
place of all. Where a resample's quantile falls outside its window, it is taken again with a wider
one, so the result is that of the general path.
"""

import threading
from collections.abc import Callable
from functools import partial
from itertools import count, product
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, effective_size
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws, UnitFeatures, Weights
from pdboot.engine import jackknife
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths import general
from pdboot.statistics.base import with_weights_of_sample
from pdboot.statistics.ranks import OfCuts

# A window reaches this many standard errors, and this many rows more, to each side.
_ERRORS, _SPARE_ROWS = 5.0, 24
_WIDENING = 3
# Interpolation and trimming look this many observations past a cut.
_MARGIN = 2
# Multiples of this add up without rounding, so that whole weights keep a whole total.
_FINEST_WEIGHT = 2.0**-24

Sums = Callable[[UnitFeatures, Array], tuple[Array, Array]]
"""`Draws.sums` for some resamples, given the features and the picked units."""


class _SortedRows(NamedTuple):
    """The complete rows of one group and cell, in the order of their values."""

    group: int
    cell: int
    values: Array
    units: Array
    factors: Array
    """Each row's weight when its unit has the weight 1."""
    sampling: Array | None


class _Windows:
    """One sample's windows, and the gaps before, between and after them."""

    def __init__(self, rows: _SortedRows, statistic: OfCuts, n_units: int, reach: float) -> None:
        self.rows, self.statistic = rows, statistic
        self.cuts = np.unique(statistic.cuts)
        self.gaps = _gaps(rows, self.cuts, n_units, reach)
        in_windows = np.ones(len(rows.values), dtype=bool)
        for gap in self.gaps:
            in_windows[gap] = False
        self.kept = np.flatnonzero(in_windows)
        # A gap becomes two rows, with its least and its greatest value. How its weight is split
        # between them gives its mean.
        ends = np.array([[gap.start, gap.stop - 1] for gap in self.gaps], dtype=int).reshape(-1, 2)
        self.ends = rows.values[ends]
        self.evaluate = statistic.evaluator([np.append(rows.values[self.kept], self.ends)[None]])
        self._gaps_before = np.searchsorted(self.kept, ends[:, 0])

    def features(self, n_units: int) -> list[Array]:
        """Return each unit's weight in each gap; then for any means, and for Kish's size."""
        rows = self.rows
        parts = [(gap, rows.factors[gap]) for gap in self.gaps]
        if self.statistic.needs_means_between:
            for gap, (low, high) in zip(self.gaps, self.ends, strict=True):
                shares = (rows.values[gap] - low) / (high - low or 1.0)
                parts.append((gap, rows.factors[gap] * shares))
        if rows.sampling is not None:
            parts.append((slice(None), rows.factors * rows.sampling))
        return [np.bincount(rows.units[own], values, n_units) for own, values in parts]

    def values(self, totals: Array, counts: Array, plugin: bool) -> tuple[Array, Array]:
        """Return outputs by resamples, and which resamples have a cut too near a gap.

        `totals` is features by resamples, and `counts` resamples by the rows that are kept.
        """
        n_gaps, weights = len(self.gaps), counts * self.rows.factors[self.kept]
        in_gaps = totals[:n_gaps].T
        high = np.zeros_like(in_gaps)
        if self.statistic.needs_means_between:
            high = totals[n_gaps : 2 * n_gaps].T
            if self.rows.sampling is None:
                high = np.round(high / _FINEST_WEIGHT) * _FINEST_WEIGHT
        both = np.stack([in_gaps - high, high], axis=-1).reshape(len(counts), -1)
        everything = np.hstack([weights, both])
        total = size = everything.sum(axis=1)
        if self.rows.sampling is None:
            values = self.evaluate(everything, plugin)
        else:
            squares = totals[-1] if self.statistic.uses_size and not plugin else None
            values = with_weights_of_sample(self.evaluate, everything, squares)
            size = effective_size(total, totals[-1])
        # The shares of the weight at which each gap starts and ends: resamples by gaps.
        before = np.array([weights[:, :rows].sum(axis=1) for rows in self._gaps_before]).T
        stop = (before.reshape(in_gaps.shape) + in_gaps.cumsum(axis=1)) / total[:, None]
        start, margin = stop - in_gaps / total[:, None], _MARGIN / size[:, None]
        missed = [((start - margin < cut) & (cut < stop + margin)).any(axis=1) for cut in self.cuts]
        return values[:, 0], np.any(missed, axis=0)


def _gaps(rows: _SortedRows, cuts: Array, n_units: int, reach: float) -> list[slice]:
    """Return the runs of sorted rows between windows that are `reach` times the usual width."""
    n = len(rows.values)
    shares = np.cumsum(rows.factors) / rows.factors.sum()
    gaps, start = [], 0
    for cut in cuts:
        # The standard error of the share of the weight below the cut, from the units' parts in it.
        parts = np.bincount(rows.units, rows.factors * ((shares <= cut) - cut), n_units)
        error = reach * _ERRORS * np.linalg.norm(parts) / rows.factors.sum()
        first, last = np.searchsorted(shares, [cut - error, cut + error])
        spare = int(reach * _SPARE_ROWS)
        gaps.append(slice(start, max(first - spare, 0)))
        start = max(start, min(last + spare, n))
    return [gap for gap in (*gaps, slice(start, n)) if gap.stop > gap.start]


class _Level:
    """The windows of one width for all groups and cells, with their features stacked."""

    def __init__(
        self, part: Part, statistic: OfCuts, samples: list[_SortedRows], reach: float
    ) -> None:
        layout = part.layout
        self.windows = [_Windows(rows, statistic, layout.n_units, reach) for rows in samples]
        # Groups that are resampled apart have no unit in common, and so share rows of features.
        heights = [0] * layout.n_groups_apart
        self.places = []
        stacked: list[Array] = []
        for own in self.windows:
            features, group = own.features(layout.n_units), 0 if layout.joint else own.rows.group
            self.places.append((group, slice(heights[group], heights[group] + len(features))))
            for place, values in enumerate(features, heights[group]):
                if place < len(stacked):
                    stacked[place] += values
                else:
                    stacked.append(values)
            heights[group] += len(features)
        self.matrix = np.array(stacked or [np.zeros(layout.n_units)])
        units = [own.rows.units[own.kept] for own in self.windows]
        self.picked = np.unique(np.concatenate(units))
        self.columns = [np.searchsorted(self.picked, own) for own in units]

    def fill(self, sums: Sums, plugin: bool, out: Array, wanted: Array) -> None:
        """Write the `wanted` groups, cells and resamples, and unmark those that are settled."""
        totals, counts = sums(lambda units: self.matrix[:, units], self.picked)
        for own, place, columns in zip(self.windows, self.places, self.columns, strict=True):
            group, cell = own.rows.group, own.rows.cell
            values, missed = own.values(totals[place], counts.take(columns, axis=1), plugin)
            np.copyto(out[group, :, cell], values, where=wanted[group, cell])
            wanted[group, cell] &= missed


class Evaluation(general.Evaluates):
    """A statistic of cuts under any draws, as `general.Evaluation` gives any other."""

    def __init__(self, part: Part, statistic: OfCuts) -> None:
        self.part, self.layout, self.statistic = part, part.layout, statistic
        self.samples = [
            rows
            for group, cell in product(part.filled_groups(), range(part.n_cells))
            if len((rows := self._sorted(group, cell)).values)
        ]
        self._levels: dict[int, _Level] = {}
        self._lock = threading.Lock()

    def _sorted(self, group: int, cell: int) -> _SortedRows:
        layout, own = self.layout, self.layout.rows_of(group)
        values, *weights = (v[cell % len(v)] for v in self.part.of_group(group))
        complete = np.flatnonzero(~np.isnan(values + weights[0] if weights else values))
        order = complete[np.argsort(values[complete])]
        sampling = weights[0][order] if weights else None
        factors = np.ones(len(order)) if sampling is None else sampling
        if layout.frequency is not None:
            factors = factors * layout.frequency[own][order]
        return _SortedRows(
            group, cell, values[order], layout.units_of_rows[own][order], factors, sampling
        )

    def level(self, number: int) -> _Level:
        with self._lock:
            if number not in self._levels:
                self._levels[number] = _Level(
                    self.part, self.statistic, self.samples, _WIDENING**number
                )
            return self._levels[number]

    def of_sums(self, sums: Sums, size: int, plugin: bool) -> Array:
        """Return groups by outputs by cells by resamples. The widest windows have no gap."""
        out = self.part.blank(self.statistic, size)
        wanted = np.zeros((len(out), self.part.n_cells, size), dtype=bool)
        for rows in self.samples:
            wanted[rows.group, rows.cell] = True
        numbers = count()
        while wanted.any():
            self.level(next(numbers)).fill(sums, plugin, out, wanted)
        return out

    def on(
        self,
        draws: Draws,
        *,
        plugin: bool = False,
        only: int | None = None,
        first: int | None = None,
    ) -> Array:
        return self.of_sums(draws.sums, len(draws), plugin)


def estimates(part: Part, statistic: OfCuts, scheme: Scheme) -> Estimates:
    """Resample a quantile or a trimmed mean, under any design that gives whole units a weight."""
    layout, source, evaluation = part.layout, part.source, Evaluation(part, statistic)
    estimate = evaluation.observed()
    result = Estimates(estimate, estimate, part.blank(statistic, source.n_resamples))

    def fill(span: slice) -> None:
        size = span.stop - span.start
        sums = partial(source.sums, span)
        result.replicates[..., span] = evaluation.of_sums(sums, size, scheme.fractional)
        part.tick(size)

    # The weights in the windows are copied a few times.
    width = 1 + 8 * sum(map(len, evaluation.level(0).columns)) if evaluation.samples else 1
    with_vectors = width + (4 * layout.n_units if source is part.resamples else 0)
    spans = source.spans(part.workers.budget // (8 * with_vectors), part.workers.idle)
    part.workers.each(fill, spans)
    if (expected := scheme.expected_weights(layout)) is not None:
        result.centre = evaluation.on(Weights(layout, expected[None]), plugin=True)
    result.influence = lambda: jackknife.influence_powers(
        general.leave_out(part, evaluation, estimate, width=width),
        layout,
        estimate,
        part.job.comparison,
    )
    return result
