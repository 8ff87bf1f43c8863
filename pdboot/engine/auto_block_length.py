"""Which series of a job decide the automatic length of its blocks."""

from dataclasses import replace

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.designs import block_length
from pdboot.designs.base import Scheme
from pdboot.designs.blocks import Blocks
from pdboot.engine.job import Job
from pdboot.statistics.base import Variables
from pdboot.statistics.least_squares import orthonormal_basis


def undecided_blocks(scheme: Scheme) -> Blocks | None:
    """Return the scheme, if it is one of blocks whose length is still to be chosen."""
    return scheme if isinstance(scheme, Blocks) and scheme.length is None else None


def with_block_length(job: Job, variables: Variables) -> Job:
    """Choose the length of blocks from the data, unless it was given."""
    if (scheme := undecided_blocks(job.scheme)) is None:
        return job
    length = block_length.shared_length(lengths_of(job, variables, scheme.kind), scheme.kind)
    return replace(job, scheme=replace(scheme, length=length))


def lengths_of(job: Job, variables: Variables, kind: str) -> list[Array]:
    """Return each variable's own lengths, as cells by strata.

    In a regression only the errors' dependence counts. A trend would ask for the longest blocks.
    """
    series = [values if job.order is None else values[:, job.order] for values in variables]
    if not job.statistics[0].regression:
        return [block_length.optimal_lengths(values, job.layout, kind) for values in series]
    response, predictors = series[0], np.concatenate(series[1:]).T
    lengths = np.empty((len(response), job.layout.n_strata))
    for cells in slices(len(response), 2**20 // job.layout.n_rows):
        residuals = response[cells].astype(np.float64)
        for group in range(job.layout.n_groups):
            rows = job.layout.rows_of(group)
            _subtract_fit(residuals[:, rows], predictors[rows])
        lengths[cells] = block_length.optimal_lengths(residuals, job.layout, kind)
    return [lengths, *(np.full((1, job.layout.n_strata), np.nan) for _ in series[1:])]


def _subtract_fit(responses: Array, predictors: Array) -> None:
    complete = ~np.isnan(responses + predictors.sum(axis=1))
    responses[~complete] = np.nan
    whole = complete.all(axis=1)
    for cells in [np.flatnonzero(whole), *np.flatnonzero(~whole)[:, None]]:
        if len(cells) and (rows := np.flatnonzero(complete[cells[0]])).size:
            basis = orthonormal_basis(predictors[rows]).columns
            own = np.ix_(cells, rows)
            responses[own] -= responses[own] @ basis @ basis.T
