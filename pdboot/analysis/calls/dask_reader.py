"""Reading the partitions of a dask DataFrame, and making a table of their keys."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from pdboot._arrays import Array
from pdboot.analysis import inputs
from pdboot.analysis.request import Request
from pdboot.engine.out_of_core.dask_frame import (
    compute,
    delayed,
    tree_reduce,
)
from pdboot.engine.values import not_binary
from pdboot.hosts import numbers
from pdboot.hosts.conversion import SAMPLING_WEIGHTS, Converter
from pdboot.hosts.keys import has_unit
from pdboot.hosts.pandas_host import FrameHost
from pdboot.statistics.base import Statistic, rows_that_count

COUNT, VALUED = "pdboot_count", "pdboot_valued"


@dataclass(frozen=True)
class Reader:
    """Reads the keys and the variables of one partition."""

    request: Request
    columns: list[list[Hashable]]
    """The columns of each variable."""
    groups: list[Hashable]
    design: list[Hashable]
    keeps_units: bool
    """Whether a row without a value or a group is still resampled."""
    weights: tuple[Hashable, ...]
    """The column of sampling weights, if there is one."""
    statistic: Statistic
    """The one of the request's statistics whose variables it makes."""
    origins: dict[Hashable, int] = field(default_factory=dict)

    @property
    def keys(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.groups, *self.design]))

    def read(self, partition: pd.DataFrame) -> tuple[pd.DataFrame, list[Array], Array, Array]:
        """Return the keys, the variables, their complete cells, and the rows that have a value.

        A row has a value if it has one for any statistic of the request.
        """
        host = FrameHost(partition)
        keys = pd.DataFrame(
            {name: host.column(name).array for name in self.keys}, pd.RangeIndex(len(partition))
        )
        for name in self.design:
            if keys[name].dtype.kind not in "biufmM" and not (named := has_unit(keys[name])).all():
                keys[name] = keys[name].array.take(np.where(named, keys.index, -1), allow_fill=True)
        kept = slice(None) if self.keeps_units else self._grouped(keys)
        sources = zip(self.columns, inputs.converters(self.request), strict=True)
        shared = [
            np.array([self._converted(host.column(name), converter)[kept] for name in names], float)
            for names, converter in (*sources, *(([w], SAMPLING_WEIGHTS) for w in self.weights))
        ]
        variables = self.statistic.variables_from(shared)
        valued = rows_that_count(self.request.statistics, shared)
        if valued is None:
            valued = np.ones(shared[0].shape[1], dtype=bool)
        return keys[kept], variables, ~np.isnan(sum(variables, np.zeros(1))), valued

    def counted(self, keys: pd.DataFrame, valued: Array) -> Array:
        """Tell which rows are resampled."""
        counting = self._grouped(keys) & (valued | self.request.has_total)
        if not self.keeps_units:
            return np.asarray(counting)
        return np.asarray(counting | numbers.complete_rows(keys[self.design]))

    def _grouped(self, keys: pd.DataFrame) -> Array:
        return numbers.complete_rows(keys[self.groups])

    def specimens(self, partition: pd.DataFrame) -> "list[pd.Series[Any]]":
        """Return a few rows of each input column, for `check_whole`."""
        host = FrameHost(partition)
        return [converter.telling_rows(host.column(name)) for name, converter in self._inputs]

    def check_whole(self, specimens: "Sequence[list[pd.Series[Any]]]") -> None:
        """Raise what reading the whole columns would, which no one partition can tell."""
        for (name, converter), *pieces in zip(self._inputs, *specimens, strict=True):
            numbers.require_values(converter.column(concat(pieces))[0], name)

    @property
    def _inputs(self) -> list[tuple[Hashable, Converter]]:
        pairs = zip(self.columns, inputs.converters(self.request), strict=True)
        own = [(name, converter) for names, converter in pairs for name in names]
        return own + [(name, SAMPLING_WEIGHTS) for name in self.weights]

    def survey(self, partition: pd.DataFrame) -> pd.DataFrame:
        """Return for each combination of keys its rows, its complete rows and typical values."""
        keys, variables, complete, valued = self.read(partition)
        counted = self.counted(keys, valued)
        for name in self.design:
            if keys[name][counted].isna().any():
                raise ValueError(
                    f"The key {name!r} is missing in some rows, or blank. Drop them, or label them "
                    "with fillna()."
                )
        figures = {COUNT: counted, VALUED: valued} | {
            f"pdboot_complete_{k}": cell for k, cell in enumerate(complete)
        }
        figures |= {f"pdboot_other_{k}": not_binary(cell) for k, cell in enumerate(variables[0])}
        for index, marks in enumerate(self.statistic.lopsided_gaps(variables)):
            figures |= {f"pdboot_gap_{index}_{k}": cell for k, cell in enumerate(marks)}
        for power in (1, 2, 3, 4) if self.statistic.weighted else ():
            weights = np.where(complete, variables[-1] ** power, 0.0)
            figures |= {f"pdboot_weight_{power}_{k}": cell for k, cell in enumerate(weights)}
        for power in (1, 2, 3) if self.request.compare is not None else ():
            powers = np.where(complete, variables[0] ** power, 0.0)
            figures |= {f"pdboot_power_{power}_{k}": cell for k, cell in enumerate(powers)}
        for index, values in enumerate(variables):
            figures |= {f"pdboot_negative_{index}_{k}": cell < 0 for k, cell in enumerate(values)}
            figures |= {f"pdboot_typical_{index}_{k}": cell for k, cell in enumerate(values)}
        return self.merged(keys.assign(**figures), typical="median")

    def merged(self, *tables: pd.DataFrame, typical: str = "first") -> pd.DataFrame:
        table = pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)
        for name in self.keys:
            if isinstance(tables[0][name].dtype, pd.CategoricalDtype):
                # Partitions may differ in their categories, whose order compute() would keep.
                table[name] = concat([own[name] for own in tables]).array
        how = {
            name: typical if str(name).startswith("pdboot_typical") else "sum"
            for name in table
            if name not in self.keys
        }
        grouped = table.groupby(
            [table[name] for name in self.keys] or np.zeros(len(table)),
            observed=True,
            sort=False,
            dropna=not self.keeps_units,
        )
        return grouped.agg(how).reset_index(drop=not self.keys)

    def locate(self, keys: pd.DataFrame, entries: pd.DataFrame) -> Array:
        """Return the place of each row's keys among `entries`, or -1."""
        if not self.keys:
            return np.zeros(len(keys), dtype=np.int64)
        known, wanted = (pd.MultiIndex.from_frame(table[self.keys]) for table in (entries, keys))
        return known.get_indexer(wanted)

    def rows(self, partition: pd.DataFrame, entries: pd.DataFrame) -> tuple[Array, list[Array]]:
        keys, variables, _, valued = self.read(partition)
        counted = self.counted(keys, valued)
        places = self.locate(keys[counted], entries)
        if (places < 0).any():
            raise ValueError(
                "The partitions changed between two passes. Seed whatever makes them, or "
                "persist() them."
            )
        return places, variables if counted.all() else [values[:, counted] for values in variables]

    def _converted(self, column: "pd.Series[Any]", converter: Converter) -> Array:
        if column.name in self.origins:
            # Large integers are measured from the first, so every partition starts with the same.
            first = pd.Series([self.origins[column.name]], dtype=column.dtype, name=column.name)
            return converter.column(pd.concat([first, column]), whole=False)[0][1:]
        values, _ = replace(converter, recentre=False).column(column, whole=False)
        if converter.recentre and column.dtype.kind in "iu":
            large = np.flatnonzero(np.abs(values) > numbers.EXACT_IN_FLOAT)
            if len(large):
                raise _NeedsOrigin(column.name, int(column.iloc[large[0]]))
        return values


class _NeedsOrigin(Exception):
    """A column's name, and one of its integers, which are too large for a float."""


def compute_checked(reader: Reader, partitions: list[Any], wanted: list[Any]) -> list[Any]:
    """Compute some values, and in the same pass check the input columns as a whole."""
    take = delayed(partial(Reader.specimens, reader), pure=False)
    values, specimens = compute(wanted, [take(part) for part in partitions])
    reader.check_whole(specimens)
    return list(values)


def surveyed(reader: Reader, partitions: list[Any], clustered: bool) -> tuple[Reader, Any]:
    """Return each partition's table of keys; those of clusters are large, and come merged."""
    surveys = [delayed(partial(Reader.survey, reader), pure=False)(part) for part in partitions]
    if clustered:
        surveys = [tree_reduce(partial(Reader.merged, reader), surveys)]
    try:
        return reader, compute_checked(reader, partitions, surveys)
    except _NeedsOrigin as needed:
        name, origin = needed.args
    return surveyed(replace(reader, origins=reader.origins | {name: origin}), partitions, clustered)


def figures_of(table: pd.DataFrame, kind: str) -> Array:
    """Return one kind of the figures of `Reader.survey`, as cells by lines."""
    return table.filter(like=f"pdboot_{kind}_").to_numpy(np.float64).T
