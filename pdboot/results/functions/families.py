"""Handing a kernel whole families of results: all those along some dimensions."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import Shape, is_lazy, map_cells
from pdboot._size import check_working_size
from pdboot.results import storage
from pdboot.results.cells import Cells
from pdboot.results.storage import Arrays, Stored

# About so many copies of one family's replicates are at work at once.
_COPIES = 8


def by_family(
    stored: Stored,
    along: Sequence[Hashable],
    kernel: Callable[..., Sequence[Array]],
    outputs: Sequence[Shape],
    *others: Any,
) -> list[Any]:
    """Apply ``kernel(state, count, *others)`` to the families of `count` results `along` some dims.

    The kernel gets some families end to end, verified, and returns arrays with a row for each.
    `others` have a value for each result.
    """
    cells = stored.cells
    order = [cells.dims.index(dim) for dim in (*(d for d in cells.dims if d not in along), *along)]
    shape = tuple(cells.shape[place] for place in order)
    outer = shape[: len(shape) - len(along)]
    count = math.prod(shape[len(outer) :])
    check_working_size(
        _COPIES * count * stored.size,
        f"Taking {count:,} results together",
        "Select the results that matter, or keep fewer replicates with isel(replicate=slice(999)).",
    )
    inputs = [*stored.inputs(), *(np.broadcast_to(values, cells.shape) for values in others)]
    inputs = [values.transpose(*order, *range(len(order), values.ndim)) for values in inputs]
    of_draws = tuple(values.ndim > len(order) for values in inputs)
    block = partial(_family_block, stored.reader(), of_draws, len(others), count, kernel)
    return map_cells(block, _end_to_end(inputs, outer), outer, outputs)


def _end_to_end(inputs: list[Any], outer: Shape) -> list[Any]:
    """Return the arrays, of which the replicates come first, with each family's on a last axis."""
    if not any(map(is_lazy, inputs)):
        return [values.reshape(*outer, -1) for values in inputs]
    import dask.array as da

    replicates = da.asarray(inputs[0])
    chunks = replicates.rechunk(
        ("auto",) * len(outer) + (-1,) * (replicates.ndim - len(outer))
    ).chunks
    return [
        da.asarray(values).rechunk(chunks[: values.ndim]).reshape(*outer, -1) for values in inputs
    ]


def _family_block(
    reader: Callable[..., tuple[Arrays, Array]],
    of_draws: tuple[bool, ...],
    n_others: int,
    count: int,
    kernel: Callable[..., Sequence[Array]],
    *blocks: Array,
) -> Sequence[Array]:
    n_results, split = len(blocks[0]) * count, len(blocks) - n_others
    flat = [
        block.reshape((n_results, -1) if draws else n_results)
        for block, draws in zip(blocks, of_draws, strict=True)
    ]
    arrays, intact = reader(*flat[:split])
    if not intact.all():
        raise storage.StaleResultError(storage.CHANGED)
    return kernel(arrays, count, *flat[split:])


def without(cells: Cells, along: Sequence[Hashable]) -> Cells:
    """Return the labels of the families."""
    kept = [place for place, dim in enumerate(cells.dims) if dim not in along]
    coords = xr.Dataset(coords=cells.coords).drop_dims(along, errors="ignore").coords
    return replace(
        cells,
        dims=tuple(cells.dims[place] for place in kept),
        shape=tuple(cells.shape[place] for place in kept),
        coords=coords,
        keys={name: key for name, key in cells.keys.items() if name not in along},
    )
