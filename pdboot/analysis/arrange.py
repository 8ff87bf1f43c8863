"""Arranging the rows that count, and settling what the design takes from the data."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._matching import places_of
from pdboot._warnings import listing
from pdboot.analysis import time_order
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.rows import Rows, codes_of
from pdboot.designs.base import Scheme
from pdboot.designs.facts import WeightColumn
from pdboot.designs.layout import Layout, arrange, cross, spans_groups
from pdboot.hosts import numbers, replicate_weights
from pdboot.hosts.base import Host
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data

# The sums of this many clusters stay in cache while unsorted rows are added to them.
_FEW_CLUSTERS = 2**14


@dataclass
class Sample:
    """All that the engine needs to know of the rows."""

    layout: Layout
    order: Array | None
    """The place in the data of each row of the layout."""
    scheme: Scheme
    rows: Rows
    """The rows as they were before they were sorted."""
    notes: list[str] = field(default_factory=list)
    """What to warn of."""

    @property
    def positions(self) -> Array:
        return np.arange(self.layout.n_rows) if self.order is None else self.order


def arrange_rows(
    host: Host,
    design: Design,
    grouping: Grouping,
    rows: Rows,
    only_sums: bool = False,
    together: bool = False,
) -> Sample:
    """Sort the rows for the design, and settle what the design takes from the data.

    With `only_sums`, the statistics need no more of a cluster than the sums of its complete rows.
    With `together`, one draw must serve all groups.
    """
    scheme, stratum = design.scheme, rows.stratum
    clusters = rows.clusters or (() if rows.subject is None else (rows.subject,))
    cut_strata = _groups_cut_strata(rows) if design.strata or rows.keeps_units else False
    joint = scheme.spans_groups or rows.keeps_all or (rows.keeps_units and cut_strata)
    # Given weights serve all groups as they are.
    joint = joint or (together and not scheme.hides_units)
    if clusters and grouping.comparison and grouping.n_sets > 1 and not joint:
        # Sets of groups that share no cluster are resampled apart, like any other groups.
        assert rows.group is not None
        sets, units = rows.group // len(grouping.compared), cross(stratum, clusters[0])
        if cross(sets, units).max() == units.max():
            stratum = cross(stratum, sets)
    order, layout = arrange(
        rows.count,
        group=rows.group,
        n_groups=grouping.n_groups,
        stratum=stratum,
        clusters=clusters,
        frequency=rows.frequency,
        joint=joint,
        sort_units=not (
            only_sums
            and not joint
            and grouping.n_groups == len(clusters) == 1
            and clusters[0].max() < _FEW_CLUSTERS
        ),
    )
    if rows.positions is not None:
        order = rows.positions if order is None else rows.positions[order]
    crossing = tuple(cross(None, codes_of(host, key, scheme.verb, rows)) for key in scheme.crossing)
    layout = replace(layout, stratified=bool(design.strata), crossing=crossing)
    data = _ArrangedData(host, design, layout, order, bool(design.strata) and cut_strata)
    scheme, layout = scheme.settled(data), scheme.layout_of(data)
    scheme.check_layout(layout)
    # In a table of frequencies, every row may well be a group.
    notes = [] if design.frequency else [*grouping.notes]
    notes += on_data(Arrangement(**_lone_strata(data, layout), **scheme.observations(data)))
    return Sample(layout, order, scheme, rows, notes)


def _groups_cut_strata(rows: Rows) -> bool:
    """Tell whether some group is not a union of strata; without strata, all rows are one."""
    if rows.group is None:
        return False
    stratum = np.zeros(rows.count, dtype=np.int64) if rows.stratum is None else rows.stratum
    return spans_groups(stratum, rows.group)


@dataclass(frozen=True)
class _ArrangedData:
    """Answers what a design asks of the data; `designs.facts.Data` lists the questions."""

    host: Host
    design: Design
    layout: Layout
    order: Array | None
    has_domains: bool

    @property
    def places(self) -> Array:
        return np.arange(self.layout.n_rows) if self.order is None else self.order

    def replicate_columns(
        self, keys: Sequence[Any]
    ) -> tuple[Array, tuple[WeightColumn, ...], tuple[str, ...]]:
        return replicate_weights.read(self.host, self.design.weights[0], keys)

    def stratum_labels(self) -> list[Any]:
        places = self._first_rows()
        columns = [self.host.column(key).iloc[places].tolist() for key in self.design.strata]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def strata_named(self, labels: Sequence[Any]) -> list[int]:
        return places_of(labels, self.stratum_labels())

    def stratum_values(self, key: Any) -> list[float] | None:
        values = self._arranged(numbers.as_numbers(self.host.column(key), key)[0])
        by_stratum = pd.Series(values).groupby(self._row_stratum)
        alike = (by_stratum.nunique() == 1).all()
        return by_stratum.first().tolist() if alike else None

    def in_time_order(self) -> bool:
        in_order = np.argsort(self.layout.units_of_rows, kind="stable")
        verdict = True
        for ranks in time_order.possible_orders(self.host):
            ranks = self._arranged(ranks)[in_order]
            strata = self._row_stratum[in_order][ranks >= 0]
            steps = np.diff(ranks[ranks >= 0])[np.diff(strata) == 0]
            if verdict := bool((steps >= 0).all() or (steps <= 0).all()):
                break
        return verdict

    def distinct_times(self) -> float:
        candidates = [
            self._index_times(numbered=False),
            self.host.time_column(),
            self._index_times(numbered=True),
        ]
        times = next((found for found in candidates if found is not None), None)
        if times is None:
            return 1.0
        distinct = cross(self._row_stratum, self._ranks(times) + 1).max() + 1
        return float(distinct / self.layout.n_rows)

    def _index_times(self, numbered: bool) -> pd.Index | None:
        """Return the first level of the row labels that holds dates, or if `numbered` numbers."""
        index = self.host.row_labels()
        for level in time_order.levels_of(index):
            is_number = index.nlevels == 1 and level.dtype.kind in "iuf"
            if time_order.is_dated(level) or (numbered and is_number):
                return level
        return None

    def _ranks(self, times: pd.Index) -> Array:
        return self._arranged(pd.factorize(times, sort=True)[0])

    @cached_property
    def _row_stratum(self) -> Array:
        return self.layout.stratum_of(self.layout.units_of_rows)

    def _arranged(self, values: Array) -> Array:
        return values if self.order is None else values[self.order]

    def _first_rows(self) -> Array:
        """Return the place in the data of one row of each stratum."""
        rows = np.unique(self._row_stratum, return_index=True)[1]
        return rows if self.order is None else self.order[rows]


def _lone_strata(data: _ArrangedData, layout: Layout) -> dict[str, Any]:
    # A unit that was taken with certainty has no spread to miss.
    lone = np.flatnonzero((layout.stratum_sizes == 1) & (layout.unsampled_shares > 0))
    if not layout.stratified or not len(lone):
        return {}
    labels = data.stratum_labels()
    shown = listing([repr(labels[stratum]) for stratum in lone[:5]], len(lone))
    return {"n_lone_strata": len(lone), "lone_strata": shown}
