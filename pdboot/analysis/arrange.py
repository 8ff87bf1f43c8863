"""Arranging the rows that count, and settling what the design takes from the data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.rows import Rows
from pdboot.designs.base import Scheme
from pdboot.designs.layout import Layout, arrange, cross
from pdboot.hosts import numbers
from pdboot.hosts.base import Host

# The sums of this many clusters stay in cache while unsorted rows are added to them.
_FEW_CLUSTERS = 2**14


@dataclass
class Sample:
    """All that the engine needs to know of the rows."""

    layout: Layout
    order: Array | None
    """The place in the data of each row of the layout."""
    scheme: Scheme
    notes: list[str] = field(default_factory=list)
    """What to warn of."""

    @property
    def positions(self) -> Array:
        return np.arange(self.layout.n_rows) if self.order is None else self.order


def arrange_rows(
    host: Host, design: Design, grouping: Grouping, rows: Rows, only_sums: bool = False
) -> Sample:
    """Sort the rows for the design, and settle what the design takes from the data.

    With `only_sums`, the statistics need no more of a cluster than the sums of its complete rows.
    """
    scheme, stratum = design.scheme, rows.stratum
    clusters = rows.clusters or (() if rows.subject is None else (rows.subject,))
    if clusters and grouping.comparison and grouping.n_sets > 1 and not scheme.spans_groups:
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
        joint=scheme.spans_groups,
        sort_units=not (
            only_sums
            and grouping.n_groups == len(clusters) == 1
            and clusters[0].max() < _FEW_CLUSTERS
        ),
    )
    if rows.positions is not None:
        order = rows.positions if order is None else rows.positions[order]
    layout = replace(layout, stratified=bool(design.strata))
    data = _ArrangedData(host, design, layout, order)
    scheme = scheme.settled(data)
    scheme.check_layout(layout)
    return Sample(layout, order, scheme, [*_notes_on_strata(data), *scheme.notes_on_data(data)])


@dataclass(frozen=True)
class _ArrangedData:
    """Answers what a design asks of the data; `designs.facts.Data` lists the questions."""

    host: Host
    design: Design
    layout: Layout
    order: Array | None

    def stratum_labels(self) -> list[Any]:
        places = self._first_rows()
        columns = [self.host.column(key).iloc[places].tolist() for key in self.design.strata]
        return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))

    def stratum_values(self, key: Any) -> list[float] | None:
        layout, values = self.layout, numbers.as_numbers(self.host.column(key), key)[0]
        units = np.arange(layout.n_rows) if layout.row_unit is None else layout.row_unit
        first = values[self._first_rows()]
        alike = (self._arranged(values) == first[layout.stratum_of(units)]).all()
        return first.tolist() if alike else None

    def in_time_order(self) -> bool:
        steps = self._time_steps()
        return steps is None or bool((steps >= 0).all() or (steps <= 0).all())

    def _time_steps(self) -> Array | None:
        """Return the steps in rank of time within each stratum; None if no label is a time."""
        index = self.host.row_labels()
        for level in map(index.get_level_values, range(index.nlevels)):
            dated = (
                level.dtype.kind in "mM"
                or level.inferred_type in ("period", "date")
                or hasattr(level, "calendar")
            )
            # A grid's numeric coordinate is a time, but a frame's numeric index may be anything.
            numbered = (
                not self.host.inspectable and index.nlevels == 1 and level.dtype.kind in "iuf"
            )
            if dated or numbered:
                steps = np.diff(self._arranged(pd.factorize(level, sort=True)[0]))
                return np.delete(steps, self.layout.stratum_bounds[1:-1] - 1)
        return None

    def _arranged(self, values: Array) -> Array:
        return values if self.order is None else values[self.order]

    def _first_rows(self) -> Array:
        """Return the place in the data of one row of each stratum."""
        rows = self.layout.stratum_bounds[:-1]
        if self.layout.row_unit is not None:
            rows = self.layout.first_rows()[rows]
        return rows if self.order is None else self.order[rows]


def _notes_on_strata(data: _ArrangedData) -> list[str]:
    lone = np.flatnonzero(data.layout.stratum_sizes == 1)
    if not data.layout.stratified or not len(lone):
        return []
    labels = data.stratum_labels()
    shown = listing([repr(labels[stratum]) for stratum in lone[:5]], len(lone))
    return [
        f"Some strata have one unit only ({shown}). It is in every resample, "
        "so its spread is missing from the result. Merge such a stratum with a similar one."
    ]
