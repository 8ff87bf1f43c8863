"""How a job is cut into sets of groups, and how their results are put together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdboot._arrays import slices
from pdboot._seed_constants import PART_REPLICATES
from pdboot.designs.independent import InStages
from pdboot.designs.layout import Layout
from pdboot.designs.randomized import Randomized
from pdboot.engine.draws.streams import Streams
from pdboot.engine.interval_choice import refusals
from pdboot.engine.job import Job
from pdboot.inference.distribution import PER_CELL, Distribution


class GroupSet(NamedTuple):
    """Some consecutive groups, and the place of their results."""

    groups: slice
    rows: slice
    results: slice
    layout: Layout
    streams: Streams


def group_sets(job: Job) -> Iterator[GroupSet]:
    """Yield the sets that have rows. Those of a joint layout all get the same streams."""
    n_sets = job.layout.n_groups // job.groups_per_set
    for index, sets in enumerate(slices(n_sets, _sets_per_part(job, n_sets))):
        groups = slice(sets.start * job.groups_per_set, sets.stop * job.groups_per_set)
        results = slice(sets.start * job.results_per_set, sets.stop * job.results_per_set)
        rows, layout = job.layout.select(groups)
        if layout.n_rows:
            yield GroupSet(
                groups, rows, results, layout, Streams(job.seed, 0 if layout.joint else index)
            )


def _sets_per_part(job: Job, n_sets: int) -> int:
    scheme = job.scheme
    if job.layout.joint:
        # Inner stages that span groups must be redrawn with all their rows in sight.
        return n_sets if isinstance(scheme, InStages) else 1
    if isinstance(scheme, Randomized):
        return 1
    # A function must see the resamples that samples() and counts() give, of all groups at once.
    if job.enumerated or any(statistic.custom for statistic in job.statistics):
        return n_sets
    return PART_REPLICATES // (job.n_resamples * job.groups_per_set)


def has_limits(job: Job) -> bool:
    """Tell whether the result will hold the limits of a studentized interval."""
    return not job.pivots and any("studentized" not in refusals(job, s) for s in job.statistics)


def result_size(job: Job) -> int:
    """Return the number of floats in the replicates and the limits of a result."""
    return math.prod(job.shape) * job.n_cells * job.n_resamples * (1 + has_limits(job))


def blank(job: Job) -> Distribution:
    """Return the result of groups with no rows."""
    shape = (*job.shape, job.n_cells)
    draws = [np.empty((*shape, job.n_resamples)) for _ in range(1 + has_limits(job))]
    empty = np.diff(job.layout.group_bounds[:: job.groups_per_set]) == 0
    for values in draws:
        values[np.repeat(empty, job.results_per_set)] = np.nan
    per_cell = {name: np.full(shape, np.nan) for name in PER_CELL}
    for name in ("null", "n", "dof", "link", "rule", "caveats"):
        per_cell[name][...] = 0
    per_cell["methods"][...] = -1
    return Distribution(draws[0], draws[1] if len(draws) > 1 else None, **per_cell)


def paste(out: Distribution, where: tuple[slice, slice, slice], piece: Distribution) -> None:
    out.replicates[where] = piece.replicates
    if out.limits is not None:
        out.limits[where] = np.nan if piece.limits is None else piece.limits
    for name in PER_CELL:
        getattr(out, name)[where] = getattr(piece, name)
