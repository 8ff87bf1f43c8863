"""Single columns: aligning them, reading events, and labelling what is read from them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.hosts import numbers
from pdboot.hosts.keys import factorize
from pdboot.results.labels import single_cell, storable
from pdboot.results.storage import Cells
from pdboot.results.times import SOURCE_ZONE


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
        categories = getattr(column.dtype, "categories", None)
        coded = (
            set(categories) <= {0, 1} if categories is not None else not numbers.is_labels(column)
        )
        values = numbers.as_numbers(column, column.name)[0] if coded else None
        if values is None or ((values != 0) & (values != 1) & ~np.isnan(values)).any():
            raise ValueError(
                f"{numbers.describe(column.name)} must be boolean or 0/1. For other outcomes, name "
                "the one that counts, as in event='yes'."
            )
        return values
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
