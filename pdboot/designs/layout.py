"""How rows belong to groups, strata and the units that are resampled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, bounds_of, run_bounds, segment_sum


@dataclass(frozen=True)
class Layout:
    """The structure of a sample whose rows are sorted by group, then by unit.

    A unit is what a design draws: a row, or a cluster. Units are numbered stratum by stratum.
    Groups are resampled apart, each stratum lying in one group, unless the layout is `joint`:
    then one draw serves them all. A unit may then span groups, or lie in none and have no rows.
    """

    group_bounds: Array
    """Group g has the rows ``group_bounds[g]:group_bounds[g + 1]``, perhaps none."""
    stratum_bounds: Array
    """Stratum h has the units ``stratum_bounds[h]:stratum_bounds[h + 1]``, at least one."""
    stratum_group: Array
    """The group of each stratum; 0 in a joint layout."""
    row_unit: Array | None = None
    """The unit of each row; None where rows are the units."""
    inner_stages: tuple[Array, ...] = ()
    """For each stage of clusters inside the units, the cluster of each row."""
    outside_stages: tuple[Array, ...] = ()
    """With inner stages, the unit and the inner clusters of each row that lies in no group."""
    frequency: Array | None = None
    """How many observations each row stands for."""
    clustered: bool = False
    """Whether a unit may have several rows. A joint layout has `row_unit` even if it is not."""
    unit_frequency: Array | None = None
    """In a joint layout of rows, the frequency of every unit, with a row here or not."""
    joint: bool = False
    stratified: bool = False
    """Whether there are strata beyond the groups."""
    units_sorted: bool = True
    """Whether the rows of each cluster, within a group, are together."""
    crossing: tuple[Array, ...] = ()
    """For each key of crossed clusters, the level of each unit. The units are then the rows."""
    unsampled: Array | None = None
    """For each stratum, the share of a finite population that is not in the sample."""
    places: Array | None = None
    """The place of each row in the data, for a design whose weights lie there."""

    @property
    def n_rows(self) -> int:
        return int(self.group_bounds[-1])

    @property
    def n_units(self) -> int:
        return int(self.stratum_bounds[-1])

    @property
    def n_groups(self) -> int:
        return len(self.group_bounds) - 1

    @property
    def n_strata(self) -> int:
        return len(self.stratum_group)

    @property
    def multiplicity(self) -> Array | None:
        """How many units each unit stands for; inside a cluster, frequencies only weigh rows."""
        return self.frequency if self.row_unit is None else self.unit_frequency

    @cached_property
    def stratum_sizes(self) -> Array:
        """The number of units that a resample draws from each stratum."""
        if self.multiplicity is None:
            return np.diff(self.stratum_bounds)
        return segment_sum(self.multiplicity, self.stratum_bounds)

    @cached_property
    def unsampled_shares(self) -> Array:
        return np.ones(self.n_strata) if self.unsampled is None else self.unsampled

    @cached_property
    def variance_factors(self) -> Array:
        """What takes the squares of each stratum's units, about their mean, to a variance."""
        n = self.stratum_sizes
        return np.asarray(np.where(n > 1, n / np.maximum(n - 1, 1), 0.0) * self.unsampled_shares)

    @cached_property
    def strata_by_width(self) -> list[tuple[int, Array]]:
        """The strata that have each number of distinct units, to be drawn side by side."""
        widths = np.diff(self.stratum_bounds)
        return [(int(width), np.flatnonzero(widths == width)) for width in np.unique(widths)]

    @cached_property
    def row_group(self) -> Array:
        return bounds_as_codes(self.group_bounds)

    @cached_property
    def unit_stratum(self) -> Array:
        return bounds_as_codes(self.stratum_bounds)

    @cached_property
    def cluster_bounds(self) -> Array:
        """The edges of the runs of rows that share a group and a cluster."""
        assert self.row_unit is not None and self.units_sorted
        if not self.clustered:
            return np.arange(self.n_rows + 1)
        return run_bounds(self.row_unit, self.row_group)

    @property
    def n_members(self) -> int:
        """The number of units in each group, added up."""
        return len(self.cluster_bounds) - 1 if self.clustered else self.n_rows

    @cached_property
    def stage_tree(self) -> tuple[list[Array], Array]:
        """For each stage the edges of each cluster's children, and the rows in leaf order.

        Rows in no group are drawn like the others, and have the numbers from `n_rows` on.
        """
        assert self.row_unit is not None
        stages = (self.row_unit, *self.inner_stages)
        if self.outside_stages:
            stages = tuple(map(np.concatenate, zip(stages, self.outside_stages, strict=True)))
        rows = np.argsort(stages[-1], kind="stable")
        edges = [run_bounds(stage[rows]) for stage in stages]
        # Some groups of a joint layout have no rows in some of its units.
        edges[0] = np.searchsorted(stages[0][rows], np.arange(self.n_units + 1))
        children = [np.searchsorted(edges[k + 1], edges[k]) for k in range(len(edges) - 1)]
        return [*children, edges[-1]], rows

    @property
    def units_of_rows(self) -> Array:
        return np.arange(self.n_rows) if self.row_unit is None else self.row_unit

    @property
    def n_groups_apart(self) -> int:
        """The number of groups that are resampled apart. A joint layout's count as one."""
        return 1 if self.joint else self.n_groups

    def stratum_of(self, units: Array) -> Array:
        return np.searchsorted(self.stratum_bounds, units, side="right") - 1

    def lane_of(self, group: int) -> int:
        """Return the group's own lane of sums in a joint layout; otherwise there is only lane 0."""
        return group if self.joint else 0

    def greatest_by_group(self, of_strata: Array) -> Array:
        """Return the greatest value among the strata that hold each group's rows, or else 0."""
        of_rows = of_strata[self.stratum_of(self.units_of_rows)]
        return np.array([of_rows[self.rows_of(g)].max(initial=0) for g in range(self.n_groups)])

    def rows_of(self, group: int) -> slice:
        return slice(int(self.group_bounds[group]), int(self.group_bounds[group + 1]))

    def units_of(self, group: int) -> slice:
        """Return the units that are drawn for a group: all of them in a joint layout."""
        if self.joint:
            return slice(0, self.n_units)
        first, last = np.searchsorted(self.stratum_group, [group, group + 1])
        return slice(int(self.stratum_bounds[first]), int(self.stratum_bounds[last]))

    def row_weights(self, unit_weights: Array) -> Array:
        """Spread weights, with units on the last axis, over the rows."""
        if self.row_unit is None:
            return unit_weights
        weights = unit_weights.take(self.row_unit, axis=-1)
        return (
            weights * self.frequency if self.clustered and self.frequency is not None else weights
        )

    def observed_weights(self) -> Array:
        """Return the weights of the units that give the sample itself."""
        if self.multiplicity is None:
            return np.ones(self.n_units)
        return self.multiplicity.astype(np.float64)

    def select(self, groups: slice) -> tuple[slice, "Layout"]:
        """Return the rows and the layout of some consecutive groups."""
        if groups.stop - groups.start == self.n_groups:
            return slice(0, self.n_rows), self
        bounds = self.group_bounds[groups.start : groups.stop + 1]
        rows = slice(int(bounds[0]), int(bounds[-1]))
        part = replace(
            self,
            group_bounds=bounds - bounds[0],
            row_unit=None if self.row_unit is None else self.row_unit[rows],
            inner_stages=tuple(stage[rows] for stage in self.inner_stages),
            frequency=None if self.frequency is None else self.frequency[rows],
            places=None if self.places is None else self.places[rows],
        )
        if self.joint:
            return rows, part
        first, last = np.searchsorted(self.stratum_group, [groups.start, groups.stop])
        return rows, replace(
            part,
            stratum_bounds=self.stratum_bounds[first : last + 1] - self.stratum_bounds[first],
            stratum_group=self.stratum_group[first:last] - groups.start,
            row_unit=None if part.row_unit is None else part.row_unit - part.row_unit[:1],
            inner_stages=tuple(stage - stage[:1] for stage in part.inner_stages),
        )


def arrange(
    n_rows: int,
    *,
    group: Array | None = None,
    n_groups: int = 1,
    stratum: Array | None = None,
    clusters: tuple[Array, ...] = (),
    frequency: Array | None = None,
    joint: bool = False,
    sort_units: bool = True,
) -> tuple[Array | None, Layout]:
    """Return the order that sorts the rows (None if they are sorted), and their layout.

    Keys are codes from 0. A cluster's code need only be distinct within its stratum and its
    outer cluster. Clusters that span groups make the layout joint. Sums over clusters need no
    sort, which takes longer than they do: without `sort_units`, only the groups are in order.

    In a joint layout a row may have the group -1. It is left out, but its unit is still drawn.
    """
    n_outside, sizes = 0, np.array([n_rows])
    if group is not None:
        n_outside = int(np.count_nonzero(group < 0)) if joint else 0
        sizes = np.bincount(group[group >= 0] if n_outside else group, minlength=n_groups)
    grouped = group is not None and (n_groups > 1 or n_outside > 0)
    unit = cross(stratum, clusters[0]) if clusters else None
    if grouped and unit is not None and not joint:
        joint = spans_groups(unit, group)
    joint = joint and grouped
    if joint and unit is None:
        unit = cross(stratum, np.arange(n_rows))

    # Groups that are resampled apart cut the strata, and so act as strata themselves.
    apart = group if grouped and not joint else None
    row_stratum = None if apart is None else cross(None, apart)
    if stratum is not None:
        row_stratum = cross(row_stratum, stratum)

    # Each stage's code for each row, numbered so that sorting by the last sorts by them all.
    stages: list[Array] = []
    if unit is not None:
        stages.append(unit if apart is None else cross(apart, unit))
        for inner in clusters[1:]:
            stages.append(cross(stages[-1], inner))
    if not stages:
        order = _sorting(row_stratum)
    elif sort_units:
        order = _sorting(stages[-1])
        if joint and group is not None:
            # A stable sort keeps the units in order within each group.
            by_group = _sorting((group if order is None else group[order]) + 1)
            if by_group is not None:
                order = by_group if order is None else order[by_group]
    else:
        order = _sorting(group)

    n_units = int(stages[0].max()) + 1 if stages else n_rows
    stratum_sizes, stratum_group = np.array([n_units]), np.zeros(1, dtype=np.int64)
    if row_stratum is not None:
        unit_stratum = row_stratum
        if stages:
            unit_stratum = np.empty(n_units, dtype=np.int64)
            unit_stratum[stages[0]] = row_stratum
        stratum_sizes = np.bincount(unit_stratum)
        stratum_group = np.zeros(len(stratum_sizes), dtype=np.int64)
        if apart is not None:
            stratum_group[row_stratum] = apart

    unit_frequency = None
    if joint and not clusters and frequency is not None:
        unit_frequency = np.empty_like(frequency)
        unit_frequency[stages[0]] = frequency
    outside_stages: tuple[Array, ...] = ()
    if n_outside:
        # The rows outside every group have been sorted to the front.
        outside, order = np.split(np.arange(n_rows) if order is None else order, [n_outside])
        outside_stages = tuple(stage[outside] for stage in stages if len(stages) > 1)
    if order is not None:
        stages = [stage[order] for stage in stages]
        frequency = None if frequency is None else frequency[order]
    return order, Layout(
        group_bounds=bounds_of(sizes),
        stratum_bounds=bounds_of(stratum_sizes),
        stratum_group=stratum_group,
        row_unit=stages[0] if stages else None,
        inner_stages=tuple(stages[1:]),
        outside_stages=outside_stages,
        frequency=frequency,
        clustered=bool(clusters),
        unit_frequency=unit_frequency,
        joint=joint,
        stratified=stratum is not None,
        units_sorted=sort_units,
    )


def cross(outer: Array | None, inner: Array) -> Array:
    """Number the combinations of two keys that occur, in sorted order; None is no key."""
    codes = inner if outer is None else outer.astype(np.int64) * (int(inner.max()) + 1) + inner
    if codes.max() > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    occurs = np.bincount(codes) > 0
    return codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]


def spans_groups(unit: Array, group: Array | None) -> bool:
    """Tell whether any unit, or any stratum, has rows in two groups."""
    one_of_its_groups = np.empty(unit.max() + 1, dtype=np.int64)
    one_of_its_groups[unit] = group
    return bool((one_of_its_groups[unit] != group).any())


def _sorting(codes: Array | None) -> Array | None:
    if codes is None or (codes[1:] >= codes[:-1]).all():
        return None
    # numpy sorts 16-bit integers by radix, in linear time.
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
