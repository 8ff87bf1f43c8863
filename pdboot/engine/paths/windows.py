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
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, bounds_of, effective_size, run_bounds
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
    members: Array
    """Each row's place among the `units`."""
    units: Array
    """Those that have rows in the group, in order."""
    factors: Array
    """Each row's weight when its unit has the weight 1."""
    sampling: Array | None


class _Windows:
    """One sample's windows, and the gaps before, between and after them."""

    def __init__(self, rows: _SortedRows, statistic: OfCuts, reach: float) -> None:
        self.rows, self.statistic = rows, statistic
        self.cuts = np.unique(statistic.cuts)
        self.gaps = _gaps(rows, self.cuts, reach)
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

    def features(self) -> list[Array]:
        """Return each member's weight in each gap; then for any means, and for Kish's size."""
        rows = self.rows
        parts = [(gap, rows.factors[gap]) for gap in self.gaps]
        if self.statistic.needs_means_between:
            for gap, (low, high) in zip(self.gaps, self.ends, strict=True):
                shares = (rows.values[gap] - low) / (high - low or 1.0)
                parts.append((gap, rows.factors[gap] * shares))
        if rows.sampling is not None:
            parts.append((slice(None), rows.factors * rows.sampling))
        return [np.bincount(rows.members[own], values, len(rows.units)) for own, values in parts]

    def values(self, totals: Array, counts: Array, plugin: bool) -> tuple[Array, Array]:
        """Return outputs by resamples, and which resamples have a cut too near a gap.

        `totals` is features by resamples, and `counts` resamples by the rows that are kept.
        """
        n_gaps, n_kept = len(self.gaps), len(self.kept)
        everything = np.empty((len(counts), n_kept + 2 * n_gaps))
        weights = np.multiply(counts, self.rows.factors[self.kept], out=everything[:, :n_kept])
        in_gaps = totals[:n_gaps].T
        high = np.zeros_like(in_gaps)
        if self.statistic.needs_means_between:
            high = totals[n_gaps : 2 * n_gaps].T
            if self.rows.sampling is None:
                high = np.round(high / _FINEST_WEIGHT) * _FINEST_WEIGHT
        everything[:, n_kept::2], everything[:, n_kept + 1 :: 2] = in_gaps - high, high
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


def _gaps(rows: _SortedRows, cuts: Array, reach: float) -> list[slice]:
    """Return the runs of sorted rows between windows that are `reach` times the usual width."""
    n = len(rows.values)
    shares = np.cumsum(rows.factors) / rows.factors.sum()
    gaps, start = [], 0
    for cut in cuts:
        # The standard error of the share of the weight below the cut, from the units' parts in it.
        parts = np.bincount(rows.members, rows.factors * ((shares <= cut) - cut))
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
        self.windows = [_Windows(rows, statistic, reach) for rows in samples]
        # Groups that are resampled apart have no unit in common, and so share rows of features.
        heights = [0] * layout.n_groups_apart
        self.places, entries = [], []
        for own in self.windows:
            features, group = own.features(), 0 if layout.joint else own.rows.group
            self.places.append((group, slice(heights[group], heights[group] + len(features))))
            entries += [(row, own.rows.units, x) for row, x in enumerate(features, heights[group])]
            heights[group] += len(features)
        shape = max(*heights, 1), layout.n_units
        self.matrix = _matrix_of(entries, shape, sparse=layout.joint and layout.n_groups > 1)
        units = [own.rows.units[own.rows.members[own.kept]] for own in self.windows]
        is_picked = np.zeros(layout.n_units, dtype=bool)
        is_picked[np.concatenate(units)] = True
        self.picked, column = np.flatnonzero(is_picked), np.cumsum(is_picked) - 1
        self.columns = [column[own] for own in units]

    def _features(self, units: Array | slice) -> Any:
        # A slice of a sparse matrix is a copy.
        is_all = isinstance(units, slice) and units == slice(0, self.matrix.shape[1])
        return self.matrix if is_all else self.matrix[:, units]

    def fill(self, sums: Sums, plugin: bool, out: Array, wanted: Array) -> None:
        """Write the `wanted` groups, cells and resamples, and unmark those that are settled."""
        totals, counts = sums(self._features, self.picked)
        for own, place, columns in zip(self.windows, self.places, self.columns, strict=True):
            group, cell = own.rows.group, own.rows.cell
            values, missed = own.values(totals[place], counts.take(columns, axis=1), plugin)
            np.copyto(out[group, :, cell], values, where=wanted[group, cell])
            wanted[group, cell] &= missed


def _matrix_of(rows: list[tuple[int, Array, Array]], shape: tuple[int, int], sparse: bool) -> Any:
    """Return features by units, from some rows, each with its units and their values."""
    if not (sparse and rows):
        matrix = np.zeros(shape)
        for row, units, values in rows:
            matrix[row, units] = values
        return matrix

    from scipy.sparse import csr_array

    # Domains have a row for each of their features, in order.
    _, places, numbers = zip(*rows, strict=True)
    edges = bounds_of(np.array([len(own) for own in places]))
    matrix_of_domains = csr_array((np.concatenate(numbers), np.concatenate(places), edges), shape)
    matrix_of_domains.eliminate_zeros()
    return matrix_of_domains.tocsc()


class Evaluation(general.Evaluates):
    """A statistic of cuts under any draws, as `general.Evaluation` gives any other."""

    def __init__(self, part: Part, statistic: OfCuts) -> None:
        self.part, self.layout, self.statistic = part, part.layout, statistic
        self._units_of_rows = self.layout.units_of_rows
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
        units = self._units_of_rows[own]
        runs = run_bounds(units)
        members = bounds_as_codes(runs)[order]
        return _SortedRows(group, cell, values[order], members, units[runs[:-1]], factors, sampling)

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
    kept = [len(own) for own in evaluation.level(0).columns] if evaluation.samples else [0]
    width = 1 + 2 * sum(kept) + 6 * max(kept)
    spans = source.spans(part.workers.budget // (8 * width), part.workers.idle)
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
