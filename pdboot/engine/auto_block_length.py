"""Which series of a job decide the automatic length of its blocks."""

from dataclasses import replace

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.designs import block_length
from pdboot.designs.base import Scheme
from pdboot.designs.blocks import Blocks
from pdboot.engine.job import Job
from pdboot.engine.serial import influence_series
from pdboot.inference.long_run import persistence
from pdboot.statistics.base import Statistic, Variables

_BLOCK_VALUES = 2**20


def undecided_blocks(scheme: Scheme) -> Blocks | None:
    """Return the scheme, if it is one of blocks whose length is still to be chosen."""
    return scheme if isinstance(scheme, Blocks) and scheme.length is None else None


def with_block_length(job: Job, variables: Variables) -> Job:
    """Choose the length of blocks from the statistics' influences, unless it was given."""
    if (scheme := undecided_blocks(job.scheme)) is None:
        return job
    length = block_length.shared_length(lengths_of(job, variables, scheme.kind), scheme.kind)
    return replace(job, scheme=replace(scheme, length=length))


def with_series_of_function(job: Job, columns: Array | None) -> Job:
    """Do that for the user's function, which may use any of `columns`, by level or by spread."""
    if columns is None:
        return job
    # A column that only rises or only falls is a key or a clock, unless there is no other.
    steps = np.diff(columns)
    wavers = (steps > 0).any(axis=1) & (steps < 0).any(axis=1)
    columns = columns[wavers] if wavers.any() else columns
    levels = replace(job, statistics=(Statistic(),))
    if scheme := undecided_blocks(job.scheme):
        squares = Statistic().influences([columns])[0] ** 2
        series = np.concatenate([columns, np.where(np.isnan(columns), np.nan, squares)])
        length = block_length.shared_length(lengths_of(levels, [series], scheme.kind), scheme.kind)
        job = replace(job, scheme=replace(scheme, length=length))
    with np.errstate(all="ignore"):
        found = [
            persistence(series[0], bounds)
            for _, bounds, series in influence_series(
                job.layout, Statistic(), _sorted(job, [columns])
            )
        ]
    return replace(job, persistence=block_length.shared_persistence(np.ravel(found)))


def lengths_of(job: Job, variables: Variables, kind: str) -> Array:
    """Return the pair of lengths of each cell and stratum, as `optimal_lengths` does.

    Among several statistics, outputs or domains, it is the greatest.
    """
    layout, n_cells = job.layout, max(len(values) for values in variables)
    lengths = np.full((n_cells, layout.n_strata, 2), np.nan)
    with np.errstate(all="ignore"):
        for cells in slices(n_cells, _BLOCK_VALUES // layout.n_units):
            shared = _sorted(
                job, [values if len(values) == 1 else values[cells] for values in variables]
            )
            for statistic in job.statistics:
                own = statistic.variables_from(shared)
                for group, bounds, series in influence_series(layout, statistic, own):
                    first = int(layout.stratum_of(np.array(layout.units_of(group).start)))
                    into = lengths[cells, first : first + len(bounds) - 1]
                    for output in series:
                        np.fmax(into, block_length.optimal_lengths(output, bounds, kind), out=into)
    return lengths


def _sorted(job: Job, variables: Variables) -> list[Array]:
    rows = slice(None) if job.order is None else job.order
    return [values[:, rows].astype(np.float64, copy=False) for values in variables]
