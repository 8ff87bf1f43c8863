"""Counting the units behind each result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot._arrays import Array, effective_size, run_bounds, segment_sum
from pdboot.designs.layout import Layout
from pdboot.statistics.contrasts import Comparison


@dataclass(frozen=True)
class UnitCounts:
    """Arrays of groups by 1 by cells by 1, but for `total`, which is by result."""

    units: Array
    """The units that have a complete row in the group."""
    strata: Array
    """The degrees of freedom that centring takes. A stratum takes the share of its units that
    count, so each whole one takes 1; and the group's own mean takes at least 1 in all."""
    observations: Array
    total: Array
    gap_factor: Array | None
    """What takes a variance from the n / (n - 1) of all units to that of those that count."""
    filled_strata: Array
    """The strata that have such a unit."""
    evenness: Array | float = 1.0
    """Kish's effective number of observations, as a share of them."""
    mean_weight: Array | float = 1.0
    leverages: Array | None = None
    """With h each unit's share of its group's weight, the sums of h^2, h^3 and h^4, on a first
    axis. None if the units are single rows of equal weight."""

    def fewest(self, other: "UnitCounts") -> "UnitCounts":
        """Take, for each group and cell, the units of whichever has fewer; `total` stays."""
        fewer = other.units < self.units
        chosen: dict[str, Any] = {
            name: np.where(fewer, getattr(other, name), getattr(self, name))
            for name in ("units", "strata", "filled_strata")
        }
        return replace(self, **chosen)

    @property
    def effective(self) -> Array:
        return np.asarray(self.observations * self.evenness)

    def by_whole_strata(self, unsampled: Array) -> "UnitCounts":
        """Count as a survey does. One unit in each of several strata still shows some spread.

        A group with no `unsampled` share is exact, which is to have infinite degrees of freedom.
        """
        strata = np.minimum(self.filled_strata, np.maximum(self.units - 1, self.strata))
        strata = np.where((_by_group(unsampled[None]) == 0) & (self.units > 0), -np.inf, strata)
        return replace(self, strata=strata, gap_factor=None)

    def with_degrees(self, degrees: Array) -> "UnitCounts":
        """Leave each group no more degrees of freedom than the design says it has."""
        strata = np.maximum(self.units - np.maximum(_by_group(degrees), 0), self.strata)
        return replace(self, strata=strata, gap_factor=None)

    def weighted(self, layout: Layout, weights: Array, squares: Array) -> "UnitCounts":
        """Add what sampling weights show, from each row's sum of them and of their squares."""
        total, squares = (
            _by_group(segment_sum(own, layout.group_bounds)) for own in (weights, squares)
        )
        evenness = np.nan_to_num(effective_size(total, squares) / self.observations, nan=1.0)
        return replace(self, evenness=evenness, mean_weight=total / self.observations)

    def of_unequal_units(self, layout: Layout, powers: list[Array]) -> "UnitCounts":
        """Add the `leverages`, from each row's sums of the powers 1 to 4 of its weights.

        For clusters, the first alone is read.
        """
        bounds = layout.group_bounds
        if layout.clustered and layout.n_groups == 1:
            sizes = np.array([np.bincount(layout.units_of_rows, cell) for cell in powers[0]])
            powers, bounds = [sizes**k for k in range(1, 5)], np.array([0, sizes.shape[1]])
        elif layout.clustered:
            sizes = segment_sum(powers[0], layout.cluster_bounds)
            powers = [sizes**k for k in range(1, 5)]
            bounds = np.searchsorted(layout.cluster_bounds, bounds)
        total, *sums = (_by_group(segment_sum(values, bounds)) for values in powers)
        return replace(self, leverages=np.array([sums[k - 2] / total**k for k in (2, 3, 4)]))


def count_units(
    layout: Layout, complete: Array | None, comparison: Comparison | None
) -> UnitCounts:
    """Count the units and observations in each group and cell.

    `complete` is cells by rows: whether each row is complete, or how many of its observations are.
    None is all of them.
    """
    observed = complete
    if layout.frequency is not None and (complete is None or complete.dtype == bool):
        observed = layout.frequency[None] if complete is None else complete * layout.frequency
    observations = (
        np.diff(layout.group_bounds)[None]
        if observed is None
        else segment_sum(observed, layout.group_bounds)
    )

    if layout.crossing:
        # What limits inference is the key with the fewer levels.
        units = _by_group(np.minimum(*(_levels(layout, own, complete) for own in layout.crossing)))
        fewest = units if comparison is None else comparison.least(units)
        return UnitCounts(
            units, np.minimum(units, 1), _by_group(observations), fewest, None, np.minimum(units, 1)
        )

    # `present` is cells by strata: the units that count. A joint layout lists each group's strata.
    group, stratum, total = layout.stratum_group, np.arange(layout.n_strata), None
    if complete is None and not layout.joint:
        present = layout.stratum_sizes[None]
    elif observed is not None and layout.row_unit is None:
        present = segment_sum(observed, layout.stratum_bounds)
    else:
        # A run is the rows of one unit within one group; `found` is cells by runs.
        runs = layout.cluster_bounds
        unit, group = layout.units_of_rows[runs[:-1]], layout.row_group[runs[:-1]]
        found = np.ones((1, len(unit))) if observed is None else segment_sum(observed, runs)
        found = found > 0 if layout.clustered else found
        edges = run_bounds(group, layout.stratum_of(unit))
        if layout.joint and layout.clustered and comparison is not None:
            total = _units_in_contrasts(layout, found, group, unit, comparison)
        present = segment_sum(found, edges)
        group, stratum = group[edges[:-1]], layout.stratum_of(unit[edges[:-1]])

    bounds = np.searchsorted(group, np.arange(layout.n_groups + 1))
    units = _by_group(segment_sum(present, bounds))
    shares = _by_group(segment_sum(present / layout.stratum_sizes[stratum], bounds))
    strata = np.maximum(shares, np.minimum(units, 1))
    gap_factor = None
    if (strata > shares).any():
        gap_factor = np.where(units > strata, (units - shares) / np.maximum(units - 1, 1), 1.0)
        gap_factor[strata == shares] = 1.0
    if total is None:
        total = units if comparison is None else comparison.reduce(units, lambda n: n.sum(axis=0))
    filled = _by_group(segment_sum(present > 0, bounds))
    return UnitCounts(units, strata, _by_group(observations), total, gap_factor, filled)


def _levels(layout: Layout, unit_level: Array, complete: Array | None) -> Array:
    """Count the levels that have a complete row, as cells by groups."""
    level = unit_level[layout.units_of_rows]
    order = np.lexsort((level, layout.row_group))
    runs = run_bounds(layout.row_group, level[order])
    found = np.ones((1, len(runs) - 1), bool)
    if complete is not None:
        found = segment_sum(complete[:, order], runs) > 0
    return segment_sum(found, np.searchsorted(runs, layout.group_bounds))


def _units_in_contrasts(
    layout: Layout, found: Array, group: Array, unit: Array, comparison: Comparison
) -> Array:
    """Count a cluster that spans the groups of a contrast as one unit."""
    spans = np.zeros((layout.n_groups, len(found), layout.n_units), dtype=bool)
    spans[group, :, unit] = found.T
    total = comparison.reduce(spans, lambda members: members.any(axis=0).sum(axis=-1))
    return total[:, None, :, None].astype(np.float64)


def _by_group(counts: Array) -> Array:
    """Turn cells by groups into groups by 1 by cells by 1."""
    return counts.T[:, None, :, None].astype(np.float64)
