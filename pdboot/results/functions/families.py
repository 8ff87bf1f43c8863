"""Handing a kernel whole families of results: all those along some dimensions."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import map_cells
from pdboot._size import check_working_size
from pdboot.results import storage
from pdboot.results.functions.forms import operands_of
from pdboot.results.storage import Stored

# About so many copies of one family's replicates are at work at once.
_COPIES = 8


def by_family(
    result: xr.DataArray,
    others: Sequence[Hashable],
    along: Sequence[Hashable],
    kernel: Callable[..., Array],
    shape: tuple[int, ...],
) -> Any:
    """Apply ``kernel(state, count)`` to whole families: the `count` results `along` some dims."""
    (stored,) = operands_of([result.transpose(*others, *along, ...)])
    outer = stored.cells.shape[: len(others)]
    count = math.prod(stored.cells.shape[len(others) :])
    check_working_size(
        _COPIES * count * stored.size,
        f"Comparing {count:,} results with each other",
        "Select the results that matter, or keep fewer replicates with isel(replicate=slice(999)).",
    )
    block = partial(_family_block, tuple(stored.arrays), count, kernel)
    return map_cells(block, _end_to_end(stored, outer), outer, [(*shape, stored.size)])[0]


def _end_to_end(stored: Stored, outer: tuple[int, ...]) -> list[Any]:
    """Return the state with each family's on a last axis."""
    if not stored.lazy:
        return [values.reshape(*outer, -1) for values in stored.arrays.values()]
    import dask.array as da

    replicates = da.asarray(stored.arrays["replicates"])
    chunks = replicates.rechunk(
        ("auto",) * len(outer) + (-1,) * (replicates.ndim - len(outer))
    ).chunks
    return [
        da.asarray(values).rechunk(chunks[: values.ndim]).reshape(*outer, -1)
        for values in stored.arrays.values()
    ]


def _family_block(
    names: tuple[str, ...], count: int, kernel: Callable[..., Array], *blocks: Array
) -> list[Array]:
    n_results = len(blocks[0]) * count
    arrays = {
        name: block.reshape((n_results, -1) if name in storage.DRAWS else n_results)
        for name, block in zip(names, blocks, strict=True)
    }
    return [kernel(arrays, count)]
