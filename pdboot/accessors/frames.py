"""DataFrame and Series as hosts."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.accessors import numbers
from pdboot.accessors.gather import gatherer
from pdboot.accessors.host import Host, Variable
from pdboot.accessors.keys import Key, factorize, is_name
from pdboot.accessors.lookup import not_found
from pdboot.results.labels import single_cell, storable
from pdboot.results.storage import REPLICATE, Cells
from pdboot.results.times import SOURCE_ZONE


@dataclass(frozen=True)
class FrameHost(Host):
    data: Any
    groups: tuple[Key, ...] = ()
    selection: Any = None
    """The columns that a GroupBy was narrowed to."""

    ddof, inspectable = 1, True

    @property
    def n_rows(self) -> int:
        return len(self.data)

    def along(self, dim: Hashable, hints: Sequence[Any]) -> Host:
        if dim is not None:
            raise ValueError(
                f"pandas objects are resampled by rows, and have no dimension {dim!r}. A Series "
                "takes no column name either: leave that argument out."
            )
        return self

    def column(self, key: Any) -> "pd.Series[Any]":
        data = self.data
        if not is_name(key):
            return aligned(key, data.index)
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

    def variables(
        self, specs: Sequence[Any], keys: Sequence[Any], recentre: bool
    ) -> list[Variable]:
        variables = []
        for spec in specs:
            columns, several = self.columns(spec, keys)
            read = [numbers.as_numbers(column, column.name, recentre) for column in columns]
            units = {unit for _, unit in read}
            if len(units) > 1:
                raise TypeError(
                    f"The columns {[c.name for c in columns]} differ in their kind or unit of "
                    "time, and one result has one dtype. Take them one at a time."
                )
            variables.append(
                _variable([values for values, _ in read], columns, several, units.pop())
            )
        return variables

    def events(self, spec: Any, keys: Sequence[Any], event: Any) -> Variable:
        columns, several = self.columns(spec, keys)
        return _variable([as_events(column, event) for column in columns], columns, several)

    def columns(self, spec: Any, keys: Sequence[Any]) -> "tuple[list[pd.Series[Any]], bool]":
        """Return the columns that `spec` means, and whether they make a dimension."""
        if spec is None and isinstance(self.data, pd.Series):
            return [self.data], False
        if spec is None:
            taken = [key if is_name(key) else getattr(key, "name", None) for key in keys]
            taken += [key.name for key in self.groups if self.selection is None]
            offered = [self.column(name) for name in self._selected.columns if name not in taken]
            columns = [column for column in offered if numbers.is_numeric(column)]
            if not columns:
                raise ValueError(
                    f"There is no numeric column among {listing([repr(c.name) for c in offered])}. "
                    "Name the column, or check that the file was read with the right sep= "
                    "and decimal=."
                )
            return columns, True
        if isinstance(spec, list | pd.Index) and isinstance(self.data, pd.DataFrame):
            if not len(spec):
                raise ValueError("The list of columns is empty. Name one, or leave it out for all.")
            return [self.column(name) for name in spec], True
        return [self.column(spec)], False

    def row_labels(self) -> pd.Index:
        index: pd.Index = self.data.index
        return index

    def take(self, rows: Array, ids: Sequence[tuple[Any, Array]] = ()) -> Any:
        resample = self._gather(rows)
        if isinstance(resample, pd.DataFrame):
            for key, own in ids:
                name = key if is_name(key) else getattr(key, "name", None)
                if name in resample.columns:
                    resample[name] = as_ids(own, resample[name].dtype)
        return resample

    def with_own_labels(self, resample: Any, rows: Array) -> Any:
        index = self.data.index
        return (
            None
            if index.equals(pd.RangeIndex(len(index))) and index.name is None
            else resample.set_axis(index[rows])
        )

    def take_many(self, rows: Array) -> Any:
        def gathered(column: "pd.Series[Any]") -> xr.DataArray:
            return xr.DataArray(column.to_numpy()[rows], dims=(REPLICATE, "row"), name=column.name)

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
            others = [
                n for n in self._selected if n not in known + [key.name for key in self.groups]
            ]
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


def from_groupby(grouped: Any) -> FrameHost:
    """Read a GroupBy. pandas has no public view of its keys, so all private use is here."""
    keys = []
    for grouping in grouped._grouper.groupings:
        labels = grouping.uniques if hasattr(grouping, "uniques") else grouping._group_index
        codes = np.asarray(grouping.codes, dtype=np.int64)
        keys.append(Key(grouping.name, codes, pd.Index(labels)))
    selection = grouped._selection if isinstance(grouped.obj, pd.DataFrame) else None
    if selection is not None:
        selection = [selection] if is_name(selection) else list(selection)
    return FrameHost(grouped.obj, tuple(keys), selection)


def aligned(values: Any, index: pd.Index) -> "pd.Series[Any]":
    """Match a Series to the rows by its index, and anything else by position."""
    if isinstance(values, pd.Series):
        if values.index.equals(index):
            return values
        if not values.index.is_unique:
            raise ValueError(
                f"The Series {values.name!r} has repeated labels and another index than the data, "
                "so it cannot be aligned. Pass .to_numpy() to match it by position."
            )
        if not index.isin(values.index).any():
            raise ValueError(
                f"The Series {values.name!r} shares no index label with the data. Pass "
                ".to_numpy() to match it by position."
            )
        return values.reindex(index)
    if np.ndim(values) != 1 or len(values) != len(index):
        raise ValueError(
            f"Expected a name, or one value for each of the {len(index):,} rows, got a "
            f"{type(values).__name__} of shape {np.shape(values)}."
        )
    name = getattr(values, "name", None)
    return pd.Series(
        values.to_numpy() if isinstance(values, xr.DataArray) else values, index, name=name
    )


def as_events(column: "pd.Series[Any]", event: Any, *, must_occur: bool = True) -> Array:
    """Return 1 for the event and 0 for any other outcome; a blank is missing."""
    if event is None:
        return checked_binary(
            None
            if numbers.is_labels(column) and not _binary_categories(column)
            else numbers.as_numbers(column, column.name)[0],
            column.name,
        )
    key = factorize(column)
    labels = key.labels.tolist()
    if must_occur and event not in labels and len(labels) > 1:
        raise ValueError(
            f"event={event!r} does not occur in {column.name!r}, which has "
            f"{listing([repr(x) for x in labels])}."
        )
    marks = [np.nan if isinstance(x, str) and not x.strip() else float(x == event) for x in labels]
    outcomes: Array = np.array([*marks, np.nan])[key.codes]
    return outcomes


def _binary_categories(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and set(column.dtype.categories) <= {0, 1}


def checked_binary(values: Array | None, name: Hashable) -> Array:
    """Refuse outcomes that are labels (None), or numbers other than 0 and 1."""
    if values is None or (
        values.dtype != bool and ((values != 0) & (values != 1) & (values == values)).any()
    ):
        raise ValueError(
            f"{numbers.describe(name)} must be boolean or 0/1. For other outcomes, name the one "
            "that counts, as in event='yes'."
        )
    return values


def as_ids(ids: Array, dtype: Any) -> Any:
    """Return whole numbers in the dtype of the key that they replace, as far as it holds them."""
    if isinstance(dtype, pd.CategoricalDtype):
        return pd.Categorical(as_ids(ids, dtype.categories.dtype))
    if dtype.kind in "iuf":
        fits = dtype.itemsize >= 4 or (
            dtype.kind != "f" and ids.max(initial=0) < 2 ** (8 * dtype.itemsize - 1)
        )
        return pd.Series(ids).astype(dtype).array if fits else ids
    if dtype.kind == "U" and isinstance(dtype, np.dtype):
        return ids.astype(str)
    return pd.Series(ids.astype(str), dtype=dtype) if pd.api.types.is_string_dtype(dtype) else ids


def _variable(
    values: list[Array], columns: "list[pd.Series[Any]]", several: bool, unit: str | None = None
) -> Variable:
    for own, column in zip(values, columns, strict=True):
        numbers.require_values(own, column.name)
    return Variable(np.array(values) if several else values[0], cells_of(columns, several), unit)


def cells_of(columns: "list[pd.Series[Any]]", several: bool) -> Cells:
    """Return the labels of a variable that is read from these columns."""
    names = [column.name for column in columns]
    cells = (
        Cells(("column",), (len(names),), {"column": storable(names)})
        if several
        else single_cell(names[0])
    )
    if isinstance(dtype := columns[0].dtype, pd.DatetimeTZDtype):
        cells.attrs |= {"time_zone": "UTC", SOURCE_ZONE: str(dtype.tz)}
    return cells
