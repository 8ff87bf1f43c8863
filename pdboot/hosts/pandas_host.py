"""DataFrame and Series as hosts."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.columns import aligned, as_ids, cells_of
from pdboot.hosts.conversion import Converter
from pdboot.hosts.gather import gatherer
from pdboot.hosts.keys import Key, distinct_values, is_name
from pdboot.hosts.lookup import not_found
from pdboot.hosts.stand_ins import as_meant
from pdboot.results.storage import REPLICATE


@dataclass(frozen=True)
class FrameHost(Host):
    data: Any
    groups: tuple[Key, ...] = ()
    selection: Any = None
    """The columns that a GroupBy was narrowed to."""
    key_columns: tuple[Hashable, ...] = ()
    """The columns that are keys of a GroupBy."""
    resorted: bool = False
    """Whether a GroupBy has put the rows in another order than the user's."""
    source_rows: Array | None = None
    """The place of each row in the user's own data, if they were resorted and that is known."""

    ddof, inspectable = 1, True

    @property
    def n_rows(self) -> int:
        return len(self.data)

    @property
    def n_values(self) -> int:
        return int(self.data.size)

    def along(self, dim: Hashable, hints: Sequence[Any]) -> Host:
        if dim is not None:
            raise ValueError(
                f"pandas objects are resampled by rows, and have no dimension {dim!r}. A Series "
                "takes no column name either: leave that argument out."
            )
        return self

    def _column(self, key: Any) -> "pd.Series[Any]":
        data = self.data
        if not is_name(key):
            return self._matched(key) if self.resorted else aligned(key, data.index)
        is_frame = isinstance(data, pd.DataFrame)
        if is_frame and key in data.columns:
            column = data[key]
            if isinstance(column, pd.DataFrame):
                raise ValueError(
                    f"{column.shape[1]} columns go by {key!r}. Give each its own name."
                )
            return column  # type: ignore[no-any-return]
        if key is not None and key in data.index.names:
            return pd.Series(
                data.index.get_level_values(data.index.names.index(key)), data.index, name=key
            )
        if is_frame:
            raise not_found(key, list(data.columns), "column", data)
        raise KeyError(
            f"A Series has no column {key!r}. Pass a Series or an array in its place, or call "
            ".boot on the DataFrame."
        )

    def names(self, data_only: bool = False) -> list[Hashable]:
        levels = [] if data_only else [name for name in self.data.index.names if name is not None]
        return [*levels, *getattr(self.data, "columns", ())]

    def glimpse(
        self, rows: Array, names: Sequence[Hashable]
    ) -> "Iterator[pd.Series[Any] | pd.Index]":
        some = self.data.iloc[rows]
        yield some.index
        if isinstance(some, pd.Series):
            yield some
        else:
            known = set(names)
            yield from (column for name, column in some.items() if name in known)

    def in_source_order(self) -> tuple[Host, Array | None]:
        if self.source_rows is None:
            return self, None
        return FrameHost(self.data.iloc[np.argsort(self.source_rows)]), self.source_rows

    def own_values(self) -> "pd.Series[Any]":
        if not isinstance(self.data, pd.Series):
            raise TypeError("A DataFrame has several columns. Name the one that you mean.")
        return as_meant(self.data)

    def _matched(self, values: Any) -> "pd.Series[Any]":
        """Match outside values, which are in the user's order, to rows that were resorted."""
        index = self.data.index
        if self.source_rows is not None:
            in_source = aligned(values, index[np.argsort(self.source_rows)])
            return in_source.iloc[self.source_rows]
        if not (isinstance(values, pd.Series) and values.index.is_unique):
            raise ValueError(
                "pd.Grouper(sort=True) has sorted the rows, so an array, or a Series with repeated "
                "labels, cannot be matched to them. Pass a name, or group by the key itself."
            )
        return aligned(values, index)

    def variables(
        self, specs: Sequence[Any], converters: Sequence[Converter], keys: Sequence[Any]
    ) -> list[Variable]:
        variables = []
        for spec, converter in zip(specs, converters, strict=True):
            columns, several = self.columns(spec, keys)
            values, units = zip(*map(converter.column, columns), strict=True)
            unit = numbers.common_unit([column.name for column in columns], units)
            for own, column in zip(values, columns, strict=True):
                numbers.require_values(own, column.name)
            stacked = np.array(values) if several else values[0]
            variables.append(Variable(stacked, cells_of(columns, several, self.data), unit))
        return variables

    def columns(self, spec: Any, keys: Sequence[Any]) -> "tuple[list[pd.Series[Any]], bool]":
        """Return the columns that `spec` means, and whether they make a dimension."""
        if spec is None and isinstance(self.data, pd.Series):
            return [as_meant(self.data)], False
        if spec is None:
            taken = [self.own_name(key) for key in keys]
            taken += self.key_columns if self.selection is None else ()
            offered = [self.column(name) for name in self._selected.columns if name not in taken]
            columns = [column for column in offered if numbers.is_numeric(column)]
            if not columns:
                raise ValueError(
                    f"There is no numeric column among {listing([repr(c.name) for c in offered])}. "
                    "Name the column, or check that the file was read with the right sep= "
                    "and decimal=."
                )
            return columns, True
        if isinstance(spec, pd.DataFrame):
            spec = [column for _, column in spec.items()]
        of_series = isinstance(spec, list) and any(isinstance(own, pd.Series) for own in spec[:1])
        if of_series or (isinstance(spec, list | pd.Index) and isinstance(self.data, pd.DataFrame)):
            if not len(spec):
                raise ValueError("The list of columns is empty. Name one, or leave it out for all.")
            return [self.column(name) for name in spec], True
        return [self.column(spec)], False

    def numeric_names(self, keys: Sequence[Any]) -> list[Hashable]:
        return [column.name for column in self.columns(None, keys)[0]]

    def distinct(self, spec: Any) -> list[list[Any] | None]:
        return [distinct_values(column) for column in self.columns(spec, [])[0]]

    def row_labels(self) -> pd.Index:
        index: pd.Index = self.data.index
        return index

    def take(self, rows: Array, ids: Sequence[tuple[Hashable, Array]] = ()) -> Any:
        resample = self._gather(rows)
        if ids and isinstance(resample, pd.DataFrame):
            for name, own in ids:
                if name in resample.columns:
                    resample[name] = as_ids(own, resample[name].dtype)
        return resample

    def other_labels(self) -> Iterator[pd.Index]:
        """Those are any dates, and a column of text that the rows may have been sorted by."""
        for _, column in self.data.items() if isinstance(self.data, pd.DataFrame) else ():
            if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
                yield pd.Index(column)
            elif column.dtype.kind in "OU" and len(column) and isinstance(column.iloc[0], str):
                labels = pd.Index(column.dropna().unique())
                if labels.is_monotonic_increasing or labels.is_monotonic_decreasing:
                    yield pd.Index(column)

    def time_column(self) -> pd.Index | None:
        if not isinstance(self.data, pd.DataFrame):
            return None
        dated = [
            column
            for _, column in self.data.items()
            if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        ]
        return pd.Index(dated[0]) if len(dated) == 1 else None

    def with_labels(self, resample: Any, labels: pd.Index) -> Any:
        return resample.set_flags(allows_duplicate_labels=True).set_axis(labels)

    def take_many(self, rows: Array) -> Any:
        def gathered(column: "pd.Series[Any]") -> xr.DataArray:
            return xr.DataArray(
                column.to_numpy()[rows], dims=(REPLICATE, self.row_dim), name=column.name
            )

        data = self._selected
        if isinstance(data, pd.Series):
            return gathered(data)
        return xr.Dataset({name: gathered(column) for name, column in data.items()})

    def modelled(self, keys: Sequence[Any]) -> Array:
        columns = self.columns(None, keys)[0]
        if isinstance(self.data, pd.DataFrame):
            known = [c.name for c in columns if c.dtype.kind != "b"] + [
                k for k in keys if is_name(k)
            ]
            others = [n for n in self._selected if n not in known + list(self.key_columns)]
            if others:
                raise ValueError(
                    f"parametric() models numbers, and would cut their tie to {others}. Drop those "
                    "columns, or name them in strata() to fit a model to each group."
                )
        return np.array([numbers.as_numbers(column, column.name)[0] for column in columns], float)

    def with_values(self, resample: Any, keys: Sequence[Any], values: Array) -> Any:
        if isinstance(resample, pd.Series):
            return pd.Series(values[0], name=resample.name)
        for column, own in zip(self.columns(None, keys)[0], values, strict=True):
            resample[column.name] = own
        return resample

    def restricted(self, specs: Sequence[Any]) -> Host:
        names = [self.column(spec).name for spec in specs]
        return replace(self, selection=names)

    @cached_property
    def _selected(self) -> Any:
        return self.data if self.selection is None else self.data[self.selection]

    @cached_property
    def _gather(self) -> Callable[[Array], Any]:
        return gatherer(self._selected)
