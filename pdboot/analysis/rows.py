"""Which of a host's rows count, with the codes of their keys."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.designs.layout import cross
from pdboot.hosts import keys, numbers
from pdboot.hosts.base import Host

NO_ROWS = (
    "No row is left to resample: each lacks a value or a group, has a frequency of 0, or belongs "
    "to an incomplete pair. paired= needs each subject in every group; if subjects are in only "
    "some, as in one arm of a trial, use cluster() instead."
)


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
    keeps_units: bool = False
    """Whether a row that counts for nothing is still a unit. If it has no group, that is -1."""
    keeps_all: bool = False
    """Whether that holds in every stratum, so that the units do not depend on the call."""

    def keep(self, kept: Array) -> "Rows":
        if kept.all():
            return self
        if not kept.any():
            raise ValueError(NO_ROWS)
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
            self.keeps_units,
            self.keeps_all,
        )

    def without_idle_strata(self, counting: Array) -> "Rows":
        """Drop the strata in which no row counts, since they can add nothing."""
        if self.stratum is None or self.keeps_all or not counting.any():
            return self.keep(np.full(self.count, counting.any()))
        return self.keep(np.bincount(self.stratum, counting)[self.stratum] > 0)

    def of(self, values: Any) -> Any:
        """Select these rows from the last axis of `values`."""
        return values if self.positions is None else values[..., self.positions]


def select_rows(
    host: Host, design: Design, grouping: Grouping, valued: Array | None, keeps_units: bool
) -> Rows:
    """Keep the rows that count: those with a group and a frequency that are `valued`.

    With `keeps_units` the others stay too, as far as the design's keys can place them.
    """
    if not host.n_rows:
        raise ValueError("The data are empty, so there is nothing to resample.")
    keeps_all = keeps_units and design.fixing_verb is not None
    rows = Rows(None, host.n_rows, grouping.codes, keeps_units=keeps_units, keeps_all=keeps_all)
    counting = valued
    if grouping.codes is not None:
        counting = grouping.codes >= 0 if valued is None else valued & (grouping.codes >= 0)
    if counting is not None and counting.all():
        counting = None
    if counting is not None:
        rows = rows.keep(counting | _placed(host, design) if keeps_units else counting)
    if design.frequency:
        rows.frequency = frequencies(host.column(design.frequency[0]), rows.positions)
        rows = rows.keep(rows.frequency > 0)
    for key in design.strata:
        rows.stratum = cross(rows.stratum, codes_of(host, key, "strata", rows))
    rows.clusters = tuple(codes_of(host, key, "cluster", rows) for key in design.cluster)
    if keeps_units and counting is not None:
        rows = rows.without_idle_strata(rows.of(counting))
    return rows


def _placed(host: Host, design: Design) -> Array:
    """Mark the rows that have every key of the design."""
    placed = np.ones(host.n_rows, dtype=bool)
    for key in (*design.strata, *design.cluster, *design.frequency, *design.scheme.crossing):
        placed &= keys.has_unit(host.column(key))
    return placed


def codes_of(host: Host, key: Any, verb: str, rows: Rows) -> Array:
    factorized = keys.unit_key(host.column(key), identifiers=verb != "strata")
    codes: Array = rows.of(factorized.codes)
    if (codes < 0).any():
        raise ValueError(
            f"The {verb} key {factorized.name!r} is missing in {np.count_nonzero(codes < 0):,} "
            "rows; blank text counts as missing. Drop those rows, or give them a label with "
            "fillna() or replace()."
        )
    return codes


def frequencies(column: "pd.Series[Any]", places: Array | None) -> Array:
    """Return the counts of some rows; None is all of them."""
    counts = numbers.as_numbers(column, column.name)[0][slice(None) if places is None else places]
    wrong = ~(counts >= 0) | (counts != np.floor(counts))
    if wrong.any():
        raise ValueError(
            f"The frequency {column.name!r} must hold whole numbers of at least 0, got "
            f"{counts[wrong][0]:g}. For sampling weights, use the verb weights()."
        )
    if counts.sum() > numbers.EXACT_IN_FLOAT:
        raise ValueError(
            f"The frequency {column.name!r} adds up to {counts.sum():g}, more than a float counts "
            "exactly. Check that it holds counts."
        )
    whole: Array = counts.astype(np.int64)
    return whole
