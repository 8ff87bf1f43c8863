"""From a host and a design to a clean sample: which rows count, and how they are arranged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import listing, warn
from pdboot.accessors import keys, numbers
from pdboot.accessors.design import Design
from pdboot.accessors.grouping import Grouping
from pdboot.accessors.host import Host, Variable
from pdboot.designs.base import Scheme
from pdboot.designs.blocks import Blocks
from pdboot.designs.layout import Layout, arrange, cross
from pdboot.designs.population import Population
from pdboot.engine.blockwise import is_lazy, map_cells
from pdboot.statistics.base import complete_rows

# The sums of this many clusters stay in cache while unsorted rows are added to them.
_FEW_CLUSTERS = 2**14


@dataclass
class Rows:
    """The rows that count, with their codes."""

    positions: Array | None
    """Their places in the data; None is all of them."""
    count: int
    group: Array | None = None
    stratum: Array | None = None
    clusters: tuple[Array, ...] = ()
    frequency: Array | None = None
    subject: Array | None = None

    def keep(self, kept: Array) -> "Rows":
        if kept.all():
            return self
        if not kept.any():
            raise ValueError(
                "No row is left to resample: each lacks a value or a group, has a frequency of 0, "
                "or belongs to an incomplete pair."
            )
        group, stratum, frequency, subject = (
            None if codes is None else codes[kept]
            for codes in (self.group, self.stratum, self.frequency, self.subject)
        )
        positions = np.flatnonzero(kept) if self.positions is None else self.positions[kept]
        return Rows(
            positions,
            len(positions),
            group,
            stratum,
            tuple(c[kept] for c in self.clusters),
            frequency,
            subject,
        )

    def of(self, values: Any) -> Any:
        """Select these rows from the last axis of `values`."""
        return values if self.positions is None else values[..., self.positions]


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


def select_rows(
    host: Host,
    design: Design,
    grouping: Grouping,
    droppable: Sequence[Variable],
    paired: Any = None,
) -> Rows:
    """Keep the rows with a group and a frequency, and with values in some cell of `droppable`."""
    if not host.n_rows:
        raise ValueError("The data are empty, so there is nothing to resample.")
    rows = Rows(None, host.n_rows, grouping.codes)
    if grouping.codes is not None:
        rows = rows.keep(grouping.codes >= 0)
    complete = complete_rows([variable.values.reshape(-1, host.n_rows) for variable in droppable])
    if complete is not None:
        rows = rows.keep(rows.of(complete.any(axis=0)))
    if design.frequency:
        rows.frequency = _frequencies(host.column(design.frequency[0]), rows)
        rows = rows.keep(rows.frequency > 0)
    for key in design.strata:
        rows.stratum = cross(rows.stratum, _codes(host, key, "strata", rows))
    rows.clusters = tuple(_codes(host, key, "cluster", rows) for key in design.cluster)
    return rows if paired is None else _complete_pairs(host, rows, grouping, paired)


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


def mask_incomplete_pairs(variable: Variable, rows: Rows) -> Variable:
    """Where one of a subject's values is missing in a cell, make all of them so."""
    values, shape = variable.values, variable.cells.shape
    if not is_lazy(values) and complete_rows([values]) is None:
        return variable
    (masked,) = map_cells(partial(_mask_pairs, rows), [values], shape, [values.shape[-1:]])
    return replace(variable, values=masked)


def _mask_pairs(rows: Rows, block: Array) -> list[Array]:
    assert rows.subject is not None
    members = rows.of(np.arange(block.shape[1]))[np.argsort(rows.subject, kind="stable")]
    members = members.reshape(-1, np.bincount(rows.subject).max())
    masked = block.astype(np.float64)
    own = masked[:, members]
    masked[:, members] = np.where(np.isnan(own).any(axis=-1, keepdims=True), np.nan, own)
    return [masked]


def _complete_pairs(host: Host, rows: Rows, grouping: Grouping, paired: Any) -> Rows:
    if rows.frequency is not None:
        raise ValueError(
            "paired= does not combine with frequency(): give each subject its own rows."
        )
    assert rows.group is not None
    column = host.column(paired)
    known = rows.of(column.notna().to_numpy())
    rows = rows.keep(known)
    assert rows.group is not None
    subject = cross(rows.group // len(grouping.compared), _codes(host, column, "paired", rows))
    whole = np.bincount(cross(subject, rows.group))[cross(subject, rows.group)] == 1
    whole &= np.bincount(subject)[subject] == len(grouping.compared)
    for outer in (rows.stratum, *rows.clusters[:1]):
        subject = cross(outer, subject)
    if (split := whole & (np.bincount(subject)[subject] < len(grouping.compared))).any():
        warn(
            f"The rows of subject {rows.of(column.to_numpy())[split][:1].tolist()[0]!r}, and "
            "perhaps of others, lie in different strata or clusters, so they count as "
            "incomplete pairs and are left out. Give each subject one stratum and one cluster."
        )
    visits = cross(subject, rows.group)
    repeated = np.bincount(visits)[visits] > 1
    if repeated.any():
        label = rows.of(column.to_numpy())[repeated][:1].tolist()[0]
        raise ValueError(
            f"paired={column.name!r} needs one row for each subject in each group, but {label!r} "
            f"has several. Average them first, or use cluster({column.name!r}) to keep them all."
        )
    rows.subject = subject
    return rows.keep(np.bincount(subject)[subject] == len(grouping.compared))


def _codes(host: Host, key: Any, verb: str, rows: Rows) -> Array:
    factorized = keys.factorize(
        key if verb == "paired" else host.column(key), identifiers=verb != "strata"
    )
    codes: Array = rows.of(factorized.codes)
    if (codes < 0).any():
        raise ValueError(
            f"The {verb} key {factorized.name!r} is missing in {np.count_nonzero(codes < 0):,} "
            "rows. Drop those rows, or give them a label with fillna()."
        )
    return codes


def _frequencies(column: "pd.Series[Any]", rows: Rows) -> Array:
    counts = rows.of(numbers.as_numbers(column, column.name)[0])
    wrong = ~(counts >= 0) | (counts != np.floor(counts))
    if wrong.any():
        raise ValueError(
            f"The frequency {column.name!r} must hold whole numbers of at least 0, got "
            f"{counts[wrong][0]:g}. For survey or precision weights, use mean(weights=)."
        )
    whole: Array = counts.astype(np.int64)
    return whole


def _first_rows(sample: Sample) -> Array:
    """Return the place in the data of one row of each stratum."""
    layout = sample.layout
    rows = layout.stratum_bounds[:-1]
    if layout.row_unit is not None:
        rows = np.unique(layout.row_unit, return_index=True)[1][rows]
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
