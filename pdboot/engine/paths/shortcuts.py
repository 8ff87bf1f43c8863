"""Two ways to draw from exactly the bootstrap distribution without a weight for each row."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pdboot._arrays import Array, slices
from pdboot._seed_constants import MOST_COLLAPSED_COLUMNS, PROBED_ROWS, ROWS_PER_DISTINCT
from pdboot.designs.base import Scheme
from pdboot.designs.layout import arrange, cross
from pdboot.engine.draws.streams import Use
from pdboot.engine.jackknife import influence_powers
from pdboot.engine.job import Estimates, Job, LeftOut, Part
from pdboot.statistics.base import Variables
from pdboot.statistics.ranks import Quantiles


def order_statistics(part: Part, statistic: Quantiles, scheme: Scheme) -> Estimates:
    """Draw only the order statistics that the quantiles need, jointly.

    With independent gamma gaps, the k-th smallest of n uniforms is the sum of the first k of
    n + 1 exponentials over their total. Its place in the sorted data is a resample's k-th value.
    """
    size = part.job.n_resamples
    estimate, replicates = part.blank(statistic, 1), part.blank(statistic, size)
    rng = part.streams.generator(Use.ORDER_STATISTICS)
    samples = {group: _SortedSample(part, group) for group in part.filled_groups()}
    for group, sample in samples.items():
        quantiles = [s for s in part.job.statistics if isinstance(s, Quantiles)]
        ranks = sorted(set().union(*(s.ranks(sample.n) for s in quantiles)))
        gaps = np.diff([-1, *ranks, sample.n])
        estimate[group, :, 0] = statistic.from_order(sample.at, np.array([sample.n]))
        for span in slices(size, 2**19 // len(gaps)):
            sums = rng.standard_gamma(gaps, (span.stop - span.start, len(gaps))).cumsum(axis=1)
            drawn = dict(
                zip(ranks, sample.at(sums[:, :-1] / sums[:, -1:] * sample.n).T, strict=True)
            )
            values = statistic.from_order(partial(_at_rank, drawn), np.array([sample.n]))
            replicates[group, :, 0, span] = values
            part.tick(span.stop - span.start, len(sample.values) / part.layout.n_rows)

    def left_out() -> Iterator[LeftOut]:
        for stratum, (group, sample) in enumerate(samples.items()):
            # Leaving out any row between two ranks that matter has the same effect.
            ranks = np.array(sorted(statistic.ranks(max(sample.n - 1, 1))))
            edges = np.unique([0, *(ranks + 1), sample.n])
            values = statistic.from_order(
                partial(sample.without, edges[:-1]), np.array([sample.n - 1])
            )
            changes = values[None, :, None] - estimate[group]
            yield LeftOut(changes, np.full(len(edges) - 1, stratum), np.diff(edges))

    return Estimates(
        estimate, estimate, replicates, influence=lambda: influence_powers(left_out(), part.layout)
    )


def _at_rank(drawn: dict[int, Array], rank: Array) -> Array:
    return drawn[int(rank[0])]


class _SortedSample:
    def __init__(self, part: Part, group: int) -> None:
        values, frequency = part.of_group(group)[0][0], part.layout.frequency
        self.reached: Array | None = None
        if frequency is None:
            self.values, self.n = np.sort(values), len(values)
        else:
            order = np.argsort(values)
            self.values = values[order]
            self.reached = np.cumsum(frequency[part.layout.rows_of(group)][order])
            self.n = int(self.reached[-1])

    def at(self, rank: Array) -> Array:
        index = np.clip(rank.astype(np.int64), 0, self.n - 1)
        values: Array = self.values[
            index if self.reached is None else np.searchsorted(self.reached, index, side="right")
        ]
        return values

    def without(self, left_out: Array, rank: Array) -> Array:
        return self.at(rank + (rank >= left_out))


def collapse_repeats(job: Job, variables: Variables) -> tuple[Job, Variables]:
    """Replace many copies of few rows by their frequencies, for one multinomial draw."""
    layout = job.layout
    columns = [column for values in variables for column in values[: MOST_COLLAPSED_COLUMNS + 1]]
    most = layout.n_rows // ROWS_PER_DISTINCT
    possible = (
        layout.frequency is None
        and len(columns) <= MOST_COLLAPSED_COLUMNS
        and most > layout.n_strata
    )
    if not possible:
        return job, variables
    step = max(1, layout.n_rows // PROBED_ROWS)
    if any(len(np.unique(column[::step])) > min(most, PROBED_ROWS // 2) for column in columns):
        return job, variables

    # In a joint layout a unit may lie in no group. It then has no row, and its values are unused.
    unit_row = np.zeros(layout.n_units, dtype=np.int64)
    unit_row[layout.units_of_rows] = np.arange(layout.n_rows) if job.order is None else job.order
    unit_group = np.full(layout.n_units, -1)
    unit_group[layout.units_of_rows] = layout.row_group

    stratum = layout.unit_stratum
    codes = cross(stratum, unit_group + 1) if layout.joint else stratum
    for column in columns:
        ordered = column[unit_row]
        codes = cross(codes, np.searchsorted(np.unique(ordered), ordered))
    frequency = np.bincount(codes)
    if len(frequency) > most:
        return job, variables
    example = np.empty(len(frequency), dtype=np.int64)
    example[codes] = np.arange(len(codes))
    order, collapsed = arrange(
        len(example),
        group=unit_group[example],
        n_groups=layout.n_groups,
        stratum=stratum[example],
        frequency=frequency,
        joint=layout.joint,
    )
    collapsed = replace(collapsed, stratified=layout.stratified)
    rows = unit_row[example if order is None else example[order]]
    return replace(job, layout=collapsed, order=None), [values[:, rows] for values in variables]


def sorted_by_value(job: Job, values: Array) -> Job:
    """Sort each stratum's rows. Most tiles then lie in a gap of `windows.py`, and need no draw."""
    rows = np.arange(job.layout.n_rows) if job.order is None else job.order
    by_value = np.argsort(values[rows], kind="stable")
    stratum = job.layout.unit_stratum.astype(np.min_scalar_type(job.layout.n_strata))
    return replace(job, order=rows[by_value[np.argsort(stratum[by_value], kind="stable")]])
