"""A job on a chunked grid: each chunk of cells is a run of its own, with the same seed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._options import Options
from pdboot._parallel.map_cells import Shape, map_cells
from pdboot.designs import block_length
from pdboot.engine.auto_block_length import lengths_of, undecided_blocks
from pdboot.engine.job import Job
from pdboot.engine.outcome import has_limits, n_arrays_of_draws, optional_parts
from pdboot.engine.run import run
from pdboot.inference.distribution import OF_EACH_REPLICATE, PER_CELL, Distribution

# A chunk's replicates, with their copies on the way to an interval, stay within the budget.
_SHARE_OF_BUDGET = 4


def run_lazily(
    job: Job, variables: Sequence[Any], cells: Shape, outputs: Shape, options: Options
) -> tuple[Distribution, dict[str, Any]]:
    """Return dask arrays shaped as `cells`, then `outputs`, and the block length if it is chosen.

    Each variable is shaped as `cells` then rows, or is one row of values for all cells.
    """
    import dask.array as da

    shared = [values.ndim == 1 and bool(cells) for values in variables]
    per_cell = 8 * math.prod(outputs) * job.n_resamples * n_arrays_of_draws(job)
    most = options.working_bytes // _SHARE_OF_BUDGET // max(per_cell, 8 * variables[0].shape[-1])
    lazy = next(v for v, alike in zip(variables, shared, strict=True) if not alike)
    chunks = (*_split(da.asarray(lazy).chunks[:-1], max(1, most)), -1)
    inputs = [
        da.broadcast_to(
            da.asarray(v).rechunk(-1), (*cells, v.shape[-1]), chunks=(*chunks[:-1], v.shape[-1:])
        )
        if alike
        else da.asarray(v).rechunk(chunks)
        for v, alike in zip(variables, shared, strict=True)
    ]
    settled = {}
    if blocks := undecided_blocks(job.scheme):
        measure = partial(_lengths, job, blocks.kind, shared)
        (lengths,) = map_cells(measure, inputs, cells, [(job.layout.n_strata, 2)])
        whole = lengths.rechunk(-1)
        settled["block_length"] = length = da.blockwise(
            partial(_shared_length, blocks.kind),
            (),
            whole,
            tuple(range(whole.ndim)),
            concatenate=True,
            meta=np.empty(()),
        )
        inputs.append(da.broadcast_to(length, cells, chunks=chunks[:-1]))

    draws, optional = (*outputs, job.n_resamples), optional_parts(job)
    shapes = [draws] * (1 + has_limits(job)) + [outputs] * len(PER_CELL)
    shapes += [draws if name in OF_EACH_REPLICATE else outputs for name in optional]
    kernel = partial(_run_chunk, job, shared, options.within_task())
    arrays = iter(map_cells(kernel, inputs, cells, shapes))
    replicates, limits = next(arrays), next(arrays) if has_limits(job) else None
    required = {name: next(arrays) for name in PER_CELL}
    parts = dict(zip(optional, arrays, strict=True))
    return Distribution(replicates, limits, **required, parts=parts), settled


def _run_chunk(job: Job, shared: list[bool], options: Options, *blocks: Array) -> list[Array]:
    variables = _own_cells(shared, blocks)
    job = replace(job, n_cells=len(blocks[0]))
    if undecided := undecided_blocks(job.scheme):
        job = replace(job, scheme=replace(undecided, length=float(blocks[-1][0])))
    d = run(job, variables, options)
    draws = [d.replicates] if d.limits is None else [d.replicates, d.limits]
    per_cell = [*(getattr(d, name) for name in PER_CELL), *map(d.part, optional_parts(job))]
    return [np.moveaxis(values, 2, 0) for values in draws + per_cell]


def _own_cells(shared: list[bool], blocks: Sequence[Array]) -> list[Array]:
    """Undo the broadcasting of the variables that all cells share."""
    return [values[:1] if alike else values for values, alike in zip(blocks, shared, strict=False)]


def _lengths(job: Job, kind: str, shared: list[bool], *blocks: Array) -> list[Array]:
    return [lengths_of(job, _own_cells(shared, blocks), kind)]


def _shared_length(kind: str, lengths: Array) -> Array:
    return np.array(block_length.shared_length(lengths, kind))


def _split(chunks: tuple[tuple[int, ...], ...], most: int) -> tuple[tuple[int, ...], ...]:
    """Cut chunks, never across their edges, until none has more than `most` cells."""
    limits = [max(sizes) for sizes in chunks]
    while math.prod(limits) > most:
        longest = int(np.argmax(limits))
        limits[longest] = math.ceil(limits[longest] / 2)
    return tuple(
        tuple(min(limit, size - start) for size in sizes for start in range(0, size, limit))
        for sizes, limit in zip(chunks, limits, strict=True)
    )
