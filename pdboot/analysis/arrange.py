"""Arranging the rows that count, and settling what the design takes from the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.rows import Rows
from pdboot.designs.base import Scheme
from pdboot.designs.blocks import Blocks
from pdboot.designs.layout import Layout, arrange, cross
from pdboot.designs.population import Population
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
    sample = Sample(replace(layout, stratified=bool(design.strata)), order, scheme)
    if isinstance(scheme, Population):
        sample.scheme = Population(_population_sizes(host, design, sample))
    sample.scheme.check(sample.layout)
    if design.strata and (layout.stratum_sizes == 1).any():
        sample.notes.append(_note_lone_strata(host, design, sample))
    if isinstance(scheme, Blocks) and not _in_time_order(
        host.row_labels(), sample, host.inspectable
    ):
        sample.notes.append(
            "The time index is not sorted, and blocks() joins rows in the order that they stand "
            "in. Sort by time first; for a panel, name each series in strata() or by=."
        )
    return sample


def _first_rows(sample: Sample) -> Array:
    """Return the place in the data of one row of each stratum."""
    layout = sample.layout
    rows = layout.stratum_bounds[:-1]
    if layout.row_unit is not None:
        rows = layout.first_rows()[rows]
    places: Array = rows if sample.order is None else sample.order[rows]
    return places


def _stratum_labels(host: Host, design: Design, places: Array) -> list[Any]:
    columns = [host.column(key).iloc[places].tolist() for key in design.strata]
    return columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))


def _note_lone_strata(host: Host, design: Design, sample: Sample) -> str:
    lone = _first_rows(sample)[sample.layout.stratum_sizes == 1]
    labels = [repr(label) for label in _stratum_labels(host, design, lone[:5])]
    return (
        f"Some strata have one unit only ({listing(labels, len(lone))}). It is in every resample, "
        "so its spread is missing from the result. Merge such a stratum with a similar one."
    )


def _population_sizes(host: Host, design: Design, sample: Sample) -> tuple[int, ...]:
    size, first = design.population, _first_rows(sample)
    if isinstance(size, str):
        column = host.column(size)
        layout = sample.layout
        units = np.arange(layout.n_rows) if layout.row_unit is None else layout.row_unit
        values = numbers.as_numbers(column, size)[0]
        if (values[sample.positions] != values[first][layout.stratum_of(units)]).any():
            raise ValueError(
                f"The population size {size!r} must be given, and the same, throughout each "
                "stratum."
            )
        sizes = values[first].tolist()
    elif bool(design.strata) != isinstance(size, Mapping):
        raise ValueError(
            "With strata(), population() takes each stratum's size, as a dict or the name of a "
            f"column; without, it takes one number. Got {size!r}."
        )
    elif design.strata:
        labels = _stratum_labels(host, design, first)
        if lacking := [repr(label) for label in labels if label not in size]:
            raise ValueError(f"population() has no size for the strata {listing(lacking)}.")
        sizes = [size[label] for label in labels]
    else:
        sizes = [size]
    return tuple(_checks.whole_number("population size", total) for total in sizes)


def _in_time_order(index: pd.Index, sample: Sample, times_only: bool) -> bool:
    """Tell whether each series runs one way in time. A frame's numeric index may be anything."""
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    for level in levels:
        dated = (
            level.dtype.kind in "mM"
            or level.inferred_type in ("period", "date")
            or hasattr(level, "calendar")
        )
        if dated or (not times_only and len(levels) == 1 and level.dtype.kind in "iuf"):
            steps = np.diff(pd.factorize(level, sort=True)[0][sample.positions])
            steps[sample.layout.stratum_bounds[1:-1] - 1] = 0
            return bool((steps >= 0).all() or (steps <= 0).all())
    return True
