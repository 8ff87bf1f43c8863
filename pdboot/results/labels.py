"""The labels of a result: stored in forms that netCDF can hold, and shown to people."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._matching import places_of
from pdboot._parallel.map_cells import is_lazy
from pdboot._warnings import listing
from pdboot.results import key_types
from pdboot.results.cells import PREFIX, Cells
from pdboot.results.storage import REPLICATE

INTERCEPT = "Intercept"
"""The label of a regression's constant term."""
_TEXT = pd.Index(["text"]).dtype
_RESERVED = (REPLICATE, "bound", "ci_level", "ci_method")


def storable(labels: Iterable[Any]) -> Array:
    """Return numbers, booleans and xarray's own times as they are, and anything else as text."""
    if isinstance(labels, xr.CFTimeIndex):
        return labels.to_numpy()
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels), tupleize_cols=False)
    if (
        isinstance(index, pd.CategoricalIndex)
        or index.dtype == object
        or not isinstance(index.dtype, np.dtype)
    ):
        index = pd.Index(list(index.to_flat_index()), tupleize_cols=False)
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        return index.to_numpy()
    texts = [str(label) for label in index]
    if len(set(texts)) < len(set(index)):
        # The number 1 and the text "1" are different groups.
        texts = [repr(label) for label in index]
    return np.array(texts, dtype=str)


def axis(dim: str, labels: Iterable[Any]) -> Cells:
    """Label one dimension, and keep the true labels where its coordinate will differ from them."""
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels), tupleize_cols=False)
    stored = storable(index)
    if index.dtype == object and not isinstance(index, pd.MultiIndex | xr.CFTimeIndex):
        index = index.infer_objects()  # As groupby does.
    cells = Cells((dim,), (len(stored),), {dim: stored})
    plain = index.dtype in (np.int64, np.float64, _TEXT) and not isinstance(index, pd.MultiIndex)
    if plain and index.dtype == _TEXT:
        plain = all(type(label) is str for label in index)
    if not plain or not isinstance(index.name, str | None):
        cells.keys[dim] = {"stored": _texts(stored), "index": key_types.encode_index(index)}
    return cells


def _texts(stored: Array) -> list[str]:
    """Return a coordinate's values in a form that a file, and xarray's units of time, keep."""
    if stored.dtype.kind in "mM":
        return [str(time) for time in pd.Index(stored)]
    return [str(value) for value in stored.tolist()]


def as_stored(array: xr.DataArray, dim: Hashable, wanted: Any) -> Any:
    """Return a table's label, or several, as the coordinate holds it: as text, or a wider float."""
    if dim not in array.indexes or array.coords.variables[dim].dtype.kind not in "UOf":
        return wanted
    several = isinstance(wanted, list | pd.Index)
    if isinstance(index := array.indexes[dim], pd.MultiIndex):
        # A row of several levels also answers to its text.
        asked = wanted if isinstance(wanted, list) else [wanted]
        if dim not in array.dims or not all(isinstance(text, str) for text in asked):
            return wanted
        rows = dict(zip(storable(index).tolist(), index, strict=True))
        found = [rows.get(text, text) for text in asked]
        return found if several else found[0]
    if array.coords.variables[dim].dtype.kind == "f" and (several or isinstance(wanted, float)):
        floats = array.indexes[dim].tolist()
        places = places_of(wanted if several else [wanted], floats)
        found = [floats[place] for place in places]
        return wanted if -1 in places else found if several else found[0]
    if not (several or isinstance(wanted, Hashable)) or isinstance(wanted, str | slice):
        return wanted
    known, texts = array.indexes[dim], storable(wanted if several else [wanted])
    if texts.dtype.kind != "U" or known.inferred_type != "string" or not set(texts) <= set(known):
        return wanted
    return texts.tolist() if several else str(texts[0])


def like_stored(other: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """Give an array's labels the form that a result holds them in, so that the two align."""
    for dim, index in other.indexes.items():
        if index.nlevels == 1 and (stored := as_stored(result, dim, index)) is not index:
            other = other.assign_coords({dim: stored})
    return other


def name_of(label: Hashable) -> str:
    """Return a column's label as text."""
    return "_".join(map(str, label)) if isinstance(label, tuple) else str(label)


def single_cell(label: Hashable) -> Cells:
    """Label one result. A name that netCDF would reject is kept as its ``long_name``."""
    if label is None:
        return Cells((), (), {})
    text = name_of(label)
    name = re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", text) or "_"
    return Cells((), (), {}, name, {} if name == text else {"long_name": text})


def renamed(cells: Cells, old: str, new: str) -> Cells:
    """Give one dimension another name."""
    return replace(
        cells,
        dims=tuple(new if dim == old else dim for dim in cells.dims),
        coords=xr.Dataset(coords=cells.coords).rename({old: new}).coords,
        keys={new if dim == old else dim: key for dim, key in cells.keys.items()},
    )


def agreed_attrs(each: Sequence[Mapping[Hashable, Any]]) -> dict[Hashable, Any]:
    """Return the attributes, such as units, that several variables have alike."""
    return {
        key: value
        for key, value in each[0].items()
        if all(key in attrs and np.array_equal(attrs[key], value) for attrs in each)
    }


def column_along(coords: Mapping[Any, Any]) -> Hashable | None:
    """Return the dimension along which ``column`` is a second label, as after agg() of a dict."""
    dims = coords["column"].dims if "column" in coords else ()
    return dims[0] if dims == ("statistic",) else None


def places_of_columns(columns: Array, wanted: Any) -> Array:
    """Return where one label, or each of a list, stands among labels that repeat."""
    places = []
    for label in wanted if isinstance(wanted, list) else [wanted]:
        matching = [place for place, column in enumerate(columns) if str(column) == str(label)]
        if not matching:
            raise KeyError(f"There is no column {label!r} among {sorted(set(columns.tolist()))}.")
        places += matching
    return np.array(places)


def check_names(users: Iterable[Hashable], ours: Iterable[Hashable]) -> None:
    """Refuse dimensions and coordinates of the result that would share a name."""
    taken, seen = {*_RESERVED, *ours}, set()
    for name in users:
        if name in seen:
            raise ValueError(
                f"Two keys, dimensions or coordinates of the result would be named {name!r}. "
                "Rename yours, or give each key its own name."
            )
        if name in taken or str(name).startswith(PREFIX):
            raise ValueError(
                f"The result needs the name {name!r} for something else, so it cannot also label "
                "your key, dimension or coordinate. Rename that first."
            )
        seen.add(name)


def index_of(cells: Cells, default: str) -> pd.Index:
    """Return a row label for each cell."""
    if not cells.dims:
        if "contrast" in cells.coords:
            return pd.Index([str(cells.coords["contrast"].item())], name="contrast")
        return pd.Index([cells.title or default])
    levels = [_levels_of(cells, dim) for dim in cells.dims]
    if (dim := column_along(cells.coords)) is not None:
        levels[cells.dims.index(dim)].insert(0, pd.Index(cells.coords["column"], name="column"))
    if len(levels) == 1 and len(levels[0]) == 1:
        return levels[0][0]
    places = np.indices(cells.shape).reshape(len(cells.shape), -1)
    return pd.MultiIndex.from_arrays(
        [
            level.to_flat_index().take(place).rename(level.name if level.nlevels == 1 else dim)
            for dim, of_dim, place in zip(cells.dims, levels, places, strict=True)
            for level in of_dim
        ]
    )


def index_along(cells: Cells, dim: Hashable) -> pd.Index:
    """Return the true labels of one dimension."""
    levels = _levels_of(cells, dim)
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _levels_of(cells: Cells, dim: Hashable) -> list[pd.Index]:
    """Return a dimension's true labels, in several levels if they were a MultiIndex."""
    if dim not in cells.coords:
        return [pd.RangeIndex(cells.shape[cells.dims.index(dim)], name=dim)]
    shown = cells.coords[dim].to_index()
    # A dimension that was renamed is known by its labels, among the keys whose name is gone.
    names = (
        [dim] if dim in cells.keys else [name for name in cells.keys if name not in cells.coords]
    )
    for name in names:
        key = cells.keys[str(name)]
        known = {text: place for place, text in enumerate(key["stored"])}
        places = [known.get(text, -1) for text in _texts(cells.coords[dim].values)]
        if -1 in places or (name != dim and shown.dtype.kind in "biuf"):
            continue
        index = key_types.decode_index(key["index"])
        index = index if places == list(range(len(index))) else index.take(places)
        if index.nlevels > 1:
            return [index.get_level_values(level) for level in range(index.nlevels)]
        own_name = name == dim and index.name is not None and name_of(index.name) == dim
        return [index.rename(index.name if own_name else dim)]
    return [shown]


def fixed_labels(cells: Cells) -> dict[str, str]:
    """Return the labels that all cells share, such as those of a selection."""
    shared = {
        name: c.variable for name, c in cells.coords.items() if not c.ndim and not is_lazy(c.data)
    }
    return {
        str(name): f"{v.item():g}" if v.dtype.kind == "f" else str(v.values)
        for name, v in shared.items()
        # The levels of a MultiIndex stand beside their tuple.
        if not (v.dtype == object and isinstance(v.item(), tuple))
    }


def names_of(cells: Cells, positions: Iterable[int]) -> list[str]:
    """Return ``"dim=label"`` for the cells at some flat positions."""
    names = []
    for position in positions:
        place = list(zip(cells.dims, np.unravel_index(position, cells.shape), strict=True))
        place += [("column", i) for dim, i in place if dim == column_along(cells.coords)]
        parts = [
            f"{dim}={cells.coords[dim].to_index().to_flat_index()[i] if dim in cells.coords else i}"
            for dim, i in place
        ]
        names.append(parts[0] if len(parts) == 1 else f"({', '.join(parts)})")
    return names


def where(cells: Cells | None, affected: Array) -> str:
    """Return " for g=a, g=b"; without labels, as in a dask task, a count."""
    positions = np.flatnonzero(affected)
    if cells is None:
        return f" in {len(positions):,} cells of a chunk"
    if not cells.dims:
        return ""
    return " for " + listing(names_of(cells, positions[:5]), len(positions))
