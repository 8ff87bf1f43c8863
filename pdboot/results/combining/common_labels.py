"""One set of labels for results that are to stand side by side."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from pdboot._parallel.map_cells import is_lazy
from pdboot.results import labels, storage
from pdboot.results.cells import Cells, merged_coords, side_by_side
from pdboot.results.storage import Stored


def aligned(results: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Give each result all the labels along its dimensions, with a gap for any that it lacks."""
    along = storage.replicate_dim(results[0])
    results = [
        each if (own := storage.replicate_dim(each)) == along else each.rename({own: along})
        for each in results
    ]
    for dim in dict.fromkeys(dim for each in results for dim in each.dims if dim != along):
        # One label that was selected stands among the others' labels.
        results = [
            each.expand_dims(dim) if dim in each.coords and not each[dim].ndim else each
            for each in results
        ]
        having = [each for each in results if dim in each.dims]
        indexes = [each.get_index(dim) for each in having]
        if all(index.equals(indexes[0]) for index in indexes):
            continue
        if not all(dim in each.indexes and each.indexes[dim].is_unique for each in having):
            raise ValueError(
                f"The results differ along {dim!r}, and its labels are missing or repeat, so they "
                "cannot be matched. Give each position a label of its own, with assign_coords()."
            )
        union = _union(indexes)
        results = [each.reindex({dim: union}) if dim in each.dims else each for each in results]
    return list(results)


def _union(indexes: list[pd.Index]) -> pd.Index:
    """Numbers and times that were in order stay so. Others, such as terms, come as they appear."""
    union = _appended(indexes).unique()
    in_order = all(index.is_monotonic_increasing for index in indexes)
    if union.dtype.kind in "biufmM":
        return union.sort_values() if in_order else union
    if len({index.dtype.kind in "biufmM" for index in indexes}) > 1:
        raise ValueError(
            f"Along {indexes[0].name!r}, some results have numbers or times as labels, and others "
            "text. Give them one kind, with assign_coords()."
        )
    return union


def shared_cells(parts: Sequence[Stored], originals: Sequence[Stored]) -> Cells:
    """Return the labels that results have in common once they are `aligned`."""
    sizes = {
        dim: size
        for part in parts
        for dim, size in zip(part.cells.dims, part.cells.shape, strict=True)
    }
    indexed = {name for part in parts for name in part.cells.coords.xindexes}
    unequal = {
        name for part in parts for name in part.cells.coords if not _agree(parts, name)
    } - indexed
    coords = merged_coords(
        *(
            xr.Dataset(coords=part.cells.coords).drop_vars(unequal, errors="ignore").coords
            for part in parts
        )
    )
    names = {part.cells.name for part in parts}
    attrs = labels.agreed_attrs([part.cells.attrs for part in parts])
    cells = Cells(tuple(sizes), tuple(sizes.values()), coords, None, attrs)
    keys = {name: key for part in reversed(parts) for name, key in part.cells.keys.items()}
    for dim in sizes.keys() & keys.keys():
        keys |= _true_labels(cells, str(dim), [part.cells for part in originals])
    return replace(cells, name=names.pop() if len(names) == 1 else None, keys=keys)


def _agree(parts: Sequence[Stored], name: Hashable) -> bool:
    each = [part.cells.coords.variables.get(name) for part in parts]
    if any(variable is None or is_lazy(variable.data) for variable in each):
        return False
    return all(variable.equals(each[0]) for variable in each)


def _true_labels(joined: Cells, dim: str, each: Sequence[Cells]) -> dict[str, Any]:
    """Return the keys by which a table shows the labels that a coordinate could not hold."""
    having = [cells for cells in each if dim in cells.dims and dim in cells.coords]
    if not having or all(cells.keys.get(dim) == having[0].keys.get(dim) for cells in having):
        return {}
    stored = _appended([cells.coords[dim].to_index() for cells in having])
    true = _appended([labels.index_along(cells, dim) for cells in having])[~stored.duplicated()]
    places = stored.unique().get_indexer(joined.coords[dim].to_index())
    return {} if -1 in places else labels.axis(dim, true.take(places)).keys


def _appended(indexes: list[pd.Index]) -> pd.Index:
    return indexes[0].append(indexes[1:])


def with_new_dimension(cells: Cells, parts: Sequence[Stored], dim: str, names: Any) -> Cells:
    """Put the new dimension first. A label that each result has one of comes to lie along it."""
    single = {
        name: [part.cells.coords[name].values[()] for part in parts]
        for name in parts[0].cells.coords
        if all(_has_one(part.cells, name) for part in parts)
    }
    own = single.pop(dim, range(len(parts)))
    coords = xr.Dataset(coords=cells.coords).drop_vars(dim, errors="ignore").coords
    along = {name: (dim, labels.storable(v)) for name, v in single.items() if name not in coords}
    joined = side_by_side(
        labels.axis(dim, own if names is None else names),
        replace(cells, coords=coords, keys={k: v for k, v in cells.keys.items() if k != dim}),
        Cells((), (), along),
    )
    return replace(joined, name=cells.name, attrs=cells.attrs)


def _has_one(cells: Cells, name: Hashable) -> bool:
    variable = cells.coords.variables.get(name)
    return variable is not None and not variable.ndim and not is_lazy(variable.data)
