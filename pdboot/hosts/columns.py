"""Single columns: aligning them, and labelling what is read from them."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot.results.cells import Cells
from pdboot.results.labels import axis, single_cell
from pdboot.results.times import SOURCE_ZONE, zone_name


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
        return values.set_flags(allows_duplicate_labels=True).reindex(index)
    if np.ndim(values) != 1 or len(values) != len(index):
        raise ValueError(
            f"Expected a name, or one value for each of the {len(index):,} rows, got a "
            f"{type(values).__name__} of shape {np.shape(values)}."
        )
    name = getattr(values, "name", None)
    bare = values.to_numpy() if isinstance(values, xr.DataArray) else values
    return pd.Series(bare, index, name=name, copy=False)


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


def cells_of(columns: "list[pd.Series[Any]]", several: bool, data: Any) -> Cells:
    """Return the labels of a variable that is read from these columns of `data`."""
    names = [column.name for column in columns]
    cells = single_cell(names[0])
    if several:
        names = [place if name is None else name for place, name in enumerate(names)]
        cells = axis("column", _among(names, getattr(data, "columns", pd.Index([]))))
    if isinstance(dtype := columns[0].dtype, pd.DatetimeTZDtype):
        cells.attrs |= {"time_zone": "UTC", SOURCE_ZONE: zone_name(dtype.tz)}
    return cells


def _among(names: list[Hashable], columns: pd.Index) -> Iterable[Hashable]:
    """Return names as a part of the frame's own columns, such as a MultiIndex, if they are."""
    if columns.inferred_type == "string" or not all(name in columns for name in names):
        return names
    distinct = columns.unique()
    return distinct.take(np.array([distinct.get_loc(name) for name in names]))
