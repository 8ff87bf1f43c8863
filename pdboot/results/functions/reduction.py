"""Means and sums of a result over its other dimensions, taken replicate by replicate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import map_cells
from pdboot._size import check_working_size
from pdboot.inference import transform
from pdboot.inference.coefficients import Coefficients
from pdboot.inference.distribution import PER_CELL
from pdboot.results import storage, times
from pdboot.results.cells import Cells, Result
from pdboot.results.functions.arithmetic import coefficients_of
from pdboot.results.storage import Arrays, Stored

_KNOWN_OPTIONS = {"skipna", "min_count", "keep_attrs"}


def reduced(result: Result, method: str, dim: Any, options: dict[str, Any]) -> Any:
    """Apply xarray's ``mean`` or ``sum``. Unless it is over the replicates, the state follows."""
    plain, along = getattr(xr.DataArray, method), storage.replicate_dim(result)
    if along is None or dim is None or options.keys() - _KNOWN_OPTIONS:
        return plain(result, dim, **options)
    # xarray itself decides the labels and the dtype.
    template = plain(storage.without_state(result).isel({along: slice(1)}), dim, **options)
    if along not in template.dims:
        return plain(result, dim, **options)
    cells = Cells.of(template, along)
    gone = [name for name in result.dims if name not in template.dims]
    count = math.prod(result.sizes[name] for name in gone)
    try:
        stored = Stored.read(result.transpose(*cells.dims, *gone, along), PER_CELL)
    except storage.StaleResultError as error:
        return storage.invalidated(type(result), plain(result, dim, **options), error.reason)
    if not count:
        return plain(result, dim, **options)
    cells.keys = {name: key for name, key in stored.cells.keys.items() if name not in gone}

    coefficients = coefficients_of([stored], math.prod(cells.shape))
    if coefficients is not None and "term" in cells.coords:
        coefficients = coefficients._replace(alike=True)
    optional = transform.parts_after(
        stored.record.get("parts", ()), 2, True, coefficients is not None
    )
    kernel = _Sum(
        stored.reader(),
        count,
        [values.ndim > len(stored.cells.dims) for values in stored.inputs()],
        method == "mean",
        set(gone) <= set(stored.record.get("apart", ())),
        stored.record.get("serial", False),
        options.get("skipna") is not False,
        options.get("min_count") or 0,
        stored.unit,
        coefficients,
        optional,
    )
    names = ["replicates", *PER_CELL, *optional]
    shapes = [(stored.size,) if name in storage.DRAWS else () for name in names]
    inputs = _end_to_end(stored, cells)
    *state, fingerprints = map_cells(kernel, inputs, cells.shape, [*shapes, ()])

    arrays, extras = dict(zip(names, state, strict=True)), {}
    if coefficients is not None and not stored.lazy:
        extras = storage.ledger_extras(coefficients.ledger, arrays["function"])
    record = stored.record | {"formula": coefficients is not None, "model": None, "derived": True}
    outcome = replace(stored, cells=cells, arrays=arrays, record=record, extras=extras)
    return outcome.write(type(result), fingerprints, template.dims)


def _end_to_end(stored: Stored, kept: Cells) -> list[Any]:
    """Return the state with all that is to be added up for one new cell on a last axis."""
    if not stored.lazy:
        return [values.reshape(*kept.shape, -1) for values in stored.inputs()]
    check_working_size(
        sum(values.size for values in stored.inputs()) // math.prod(kept.shape),
        "The replicates behind one mean or sum",
        "Average the data first, and take the statistic of that.",
    )
    import dask.array as da

    n_kept, replicates = len(kept.dims), da.asarray(stored.arrays["replicates"])
    chunks = replicates.rechunk(("auto",) * n_kept + (-1,) * (replicates.ndim - n_kept)).chunks
    return [
        da.asarray(values).rechunk(chunks[: values.ndim]).reshape(*kept.shape, -1)
        for values in stored.inputs()
    ]


@dataclass
class _Sum:
    """The kernel, on one block of the new cells."""

    reader: Callable[..., tuple[Arrays, Array]]
    count: int
    """The number of old cells behind each new one."""
    has_draws: list[bool]
    is_mean: bool
    apart: bool
    serial: bool
    skips_empty: bool
    fewest: int
    unit: str | None
    coefficients: Coefficients | None
    optional: list[str]

    def __call__(self, *blocks: Array) -> list[Array]:
        n_old = len(blocks[0]) * self.count
        arrays, intact = self.reader(
            *(
                block.reshape((n_old, -1) if draws else n_old)
                for block, draws in zip(blocks, self.has_draws, strict=True)
            )
        )
        d = storage.as_distribution(arrays)
        # The estimate decides which cells count, so that every replicate is of the same ones.
        counted = ~(np.isnan(d.estimate) & self.skips_empty).reshape(-1, self.count).T
        size = counted.sum(axis=0)
        weights = np.where(size < self.fewest, np.nan, counted / (size if self.is_mean else 1))
        # The total of a group without rows is 0. It counts in a mean, but has no error to add.
        weights[((d.n == 0) & (d.estimate == 0)).reshape(-1, self.count).T] = 0.0
        parts = [d.select(slice(place, None, self.count)) for place in range(self.count)]
        total = transform.weighted_sum(parts, weights, self.coefficients, self.apart)
        if self.serial and not self.apart:
            total = transform.of_averaged_series(total, parts, weights)
        total.parts = {name: total.parts[name] for name in self.optional}
        total.replicates = times.to_ticks(times.from_ticks(total.replicates, self.unit), self.unit)
        state = storage.as_arrays(total)
        whole = intact.reshape(-1, self.count).all(axis=1)
        return [*state.values(), np.where(whole, storage.fingerprint_of(state), np.nan)]
