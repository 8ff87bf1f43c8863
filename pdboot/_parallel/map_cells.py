"""Mapping a function over blocks of cells, at once for numpy and lazily for dask."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pdboot._arrays import Array, slices
from pdboot._options import current_options
from pdboot._parallel.threads import Workers

Kernel: TypeAlias = Callable[..., Sequence[Array]]
"""Takes arrays with one axis of cells first, and returns such arrays."""

Shape: TypeAlias = tuple[int, ...]

_BLOCK_VALUES = 2**18


def is_lazy(array: Any) -> bool:
    """Tell a dask array. One that may only wrap it, as pint's does, has a graph but no chunks."""
    return hasattr(type(array), "__dask_graph__") and hasattr(type(array), "map_blocks")


def map_cells(
    kernel: Kernel, inputs: Sequence[Any], cells: Shape, outputs: Sequence[Shape]
) -> list[Any]:
    """Apply `kernel` to inputs of shape `cells`, or with one more axis.

    Each result has the shape `cells` followed by its entry in `outputs`.
    """
    if any(map(is_lazy, inputs)):
        return _map_lazily(kernel, inputs, cells, outputs)
    count = math.prod(cells)
    widest = max(math.prod(values.shape[len(cells) :]) for values in inputs)
    blocks = list(slices(count, _BLOCK_VALUES // max(widest, 1)))
    results = [np.empty((count, *shape)) for shape in outputs]

    def fill(block: slice) -> None:
        parts = kernel(*(_block_of(values, cells, block) for values in inputs))
        for result, part in zip(results, parts, strict=True):
            result[block] = part

    workers = Workers(current_options(), count * widest, threaded=len(blocks) > 1, quiet=True)
    with workers, np.errstate(all="ignore"):
        workers.each(fill, blocks)
    return [result.reshape(cells + shape) for result, shape in zip(results, outputs, strict=True)]


def _block_of(values: Array, cells: Shape, block: slice) -> Array:
    if len(cells) < 2 or values.flags.c_contiguous:
        return values.reshape(math.prod(cells), *values.shape[len(cells) :])[block]
    # Flattening a transposed or broadcast array would copy all of it.
    picked: Array = values[np.unravel_index(np.arange(block.start, block.stop), cells)]
    return picked


def _map_lazily(
    kernel: Kernel, inputs: Sequence[Any], cells: Shape, outputs: Sequence[Shape]
) -> list[Any]:
    import dask.array as da

    axes = tuple(range(len(cells)))
    arguments: list[Any] = []
    for number, values in enumerate(inputs):
        lazy = da.asarray(values)
        if lazy.ndim > len(cells):
            arguments += [lazy.rechunk({len(cells): -1}), (*axes, -2 - number)]
        else:
            arguments += [lazy, axes]
    widths = [math.prod(shape) for shape in outputs]
    packed = da.blockwise(
        partial(_packed, kernel, len(cells)),
        (*axes, -1),
        *arguments,
        new_axes={-1: sum(widths)},
        concatenate=True,
        meta=np.empty((0,) * (len(cells) + 1)),
        token="pdboot",
    )
    starts = np.cumsum([0, *widths]).tolist()
    return [
        packed.map_blocks(
            partial(_unpacked, start, shape),
            drop_axis=[] if shape else [len(cells)],
            new_axis=list(range(len(cells) + 1, len(cells) + len(shape))) or None,
            chunks=packed.chunks[:-1] + tuple((size,) for size in shape),
            meta=np.empty((0,) * (len(cells) + len(shape))),
        )
        for start, shape in zip(starts, outputs, strict=False)
    ]


def _packed(kernel: Kernel, ndim: int, *blocks: Array) -> Array:
    """Run the kernel once for all its outputs, and lay them side by side."""
    cells = np.shape(blocks[0])[:ndim]
    count = math.prod(cells)
    with np.errstate(all="ignore"):
        parts = kernel(*(np.reshape(block, (count, *np.shape(block)[ndim:])) for block in blocks))
    packed = np.concatenate([part.reshape(count, -1) for part in parts], axis=1, dtype=np.float64)
    return packed.reshape(*cells, -1)


def _unpacked(start: int, shape: Shape, packed: Array) -> Array:
    part = packed[..., start : start + math.prod(shape)].reshape(packed.shape[:-1] + shape)
    # A small view would keep all the replicates alive.
    return part.copy() if 4 * part.size < packed.size else part
