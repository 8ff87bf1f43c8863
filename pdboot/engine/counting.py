"""Counting the units behind each result."""

from dataclasses import dataclass, replace

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum
from pdboot.designs.layout import Layout
from pdboot.statistics.contrasts import Comparison


@dataclass(frozen=True)
class UnitCounts:
    """Arrays of groups by 1 by cells by 1, but for `total`, which is by result."""

    units: Array
    strata: Array
    total: Array
    gap_factor: Array | None = None
    """What takes a variance from the n / (n - 1) of all units to that of the complete ones."""


def with_gaps(counts: UnitCounts, everyone: UnitCounts) -> UnitCounts:
    """Note how the counts of complete units differ from those of all."""
    ours, theirs = (c.units / (c.units - c.strata) for c in (counts, everyone))
    return replace(counts, gap_factor=np.nan_to_num(ours / theirs, nan=1.0, posinf=1.0))


def count_units(
    layout: Layout, complete: Array | None, comparison: Comparison | None
) -> UnitCounts:
    """Count the units, and the strata, that have a complete row in each group and cell."""
    if layout.row_unit is None or (complete is None and not layout.joint):
        present = layout.stratum_sizes[None]
        if complete is not None:
            weights = complete if layout.frequency is None else complete * layout.frequency
            present = segment_sum(weights, layout.stratum_bounds)
        return count_from_strata(present, layout.stratum_group, layout.n_groups, comparison)

    # A run is the rows of one cluster within one group; `found` is cells by runs.
    runs = layout.cluster_bounds
    unit = layout.row_unit[runs[:-1]]
    group = np.searchsorted(layout.group_bounds, runs[:-1], "right") - 1
    found = (
        np.ones((1, len(unit)), dtype=bool) if complete is None else segment_sum(complete, runs) > 0
    )
    cells = run_bounds(group, layout.stratum_of(unit))
    counts = count_from_strata(
        segment_sum(found, cells), group[cells[:-1]], layout.n_groups, comparison
    )
    if not layout.joint or comparison is None:
        return counts
    # A cluster that spans the groups of a contrast is still one unit.
    spans = np.zeros((layout.n_groups, len(found), layout.n_units), dtype=bool)
    spans[group, :, unit] = found.T
    total = comparison.reduce(spans, lambda members: members.any(axis=0).sum(axis=-1))
    return UnitCounts(counts.units, counts.strata, total[:, None, :, None].astype(np.float64))


def count_from_strata(
    present: Array, group: Array, n_groups: int, comparison: Comparison | None
) -> UnitCounts:
    """Add up the units `present` in each cell and stratum, given each stratum's group."""
    bounds = np.searchsorted(group, np.arange(n_groups + 1))
    units, strata = (
        segment_sum(counts, bounds).T[:, None, :, None].astype(float)
        for counts in (present, present > 0)
    )
    total = units if comparison is None else comparison.reduce(units, lambda n: n.sum(axis=0))
    return UnitCounts(units, strata, total)
