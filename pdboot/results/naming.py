"""Names for the cells of a result, in tables, messages and plots."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.engine.parallel.map_cells import is_lazy
from pdboot.results.storage import Cells


def index_of(cells: Cells, default: str) -> pd.Index:
    """Return a row label for each cell."""
    if not cells.dims:
        if "contrast" in cells.coords:
            return pd.Index([str(cells.coords["contrast"].item())], name="contrast")
        return pd.Index([cells.title or default])
    indexes: list[pd.Index] = [
        cells.coords[dim].to_index() if dim in cells.coords else pd.RangeIndex(size, name=dim)
        for dim, size in zip(cells.dims, cells.shape, strict=True)
    ]
    if len(indexes) == 1:
        return indexes[0]
    return pd.MultiIndex.from_product(
        [index.to_flat_index() for index in indexes], names=cells.dims
    )


def fixed_labels(cells: Cells) -> dict[str, str]:
    """Return the labels that all cells share, such as those of a selection."""
    shared = {
        name: c.variable for name, c in cells.coords.items() if not c.ndim and not is_lazy(c.data)
    }
    return {
        str(name): f"{v.item():g}" if v.dtype.kind == "f" else str(v.values)
        for name, v in shared.items()
    }


def names_of(cells: Cells, positions: Iterable[int]) -> list[str]:
    """Return ``"dim=label"`` for the cells at some flat positions."""
    names = []
    for position in positions:
        place = zip(cells.dims, np.unravel_index(position, cells.shape), strict=True)
        parts = [
            f"{dim}={cells.coords[dim].to_index()[i] if dim in cells.coords else i}"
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
