"""The two forms in which `lifting.py` is handed a function: as xarray code, or as its weights.

Both take and give arrays of float ticks, with the cells first and then any number of columns.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdboot._arrays import Array, slices
from pdboot._parallel.map_cells import is_lazy
from pdboot.inference.distribution import PER_CELL
from pdboot.results import storage, times
from pdboot.results.cells import Cells
from pdboot.results.storage import SEPARATE, StaleResultError, Stored

MIXES = (
    "func must treat each replicate by itself, but it mixes them, as a - a.mean() does, or is "
    "random. Name the dimensions that it is to work along, as in a - a.mean('group')."
)
# So many values of the replicates stay in the cache while they are added up.
_BLOCK_VALUES = 2**18


def operands_of(results: Sequence[xr.DataArray]) -> list[Stored]:
    """Take apart results that are of the same resamples."""
    operands = [Stored.read(result, PER_CELL) for result in results]
    # Results that were joined name their resamples cell by cell, and `lift` compares those.
    runs = {o.record["run"] for o in operands if "run" not in o.arrays}
    if len(runs) > 1 or len({(tuple(o.record["span"]), o.size, o.dim) for o in operands}) > 1:
        raise StaleResultError(SEPARATE)
    return operands


def sample_of(result: xr.DataArray) -> xr.DataArray:
    """Return two replicates as a plain array, from which xarray decides labels and dtype."""
    return storage.without_state(result).isel({storage.replicate_dim(result): slice(2)})


def _relabelled(cells: Cells, template: xr.DataArray) -> Iterator[Hashable]:
    """Yield the dimensions that a function has dropped, or given other labels."""
    for dim, size in zip(cells.dims, cells.shape, strict=True):
        before, after = (coords.indexes.get(dim) for coords in (cells.coords, template))
        if template.sizes.get(dim) != size or not (before is None or before.equals(after)):
            yield dim


class Function(ABC):
    """A function of some results, with the labels of its own."""

    slopes: Any = None
    """If they are known without probing: for each new result, those on the parts `along`."""
    lazy = foreign = skips_nan = divides = False

    def __init__(
        self, operands: list[Stored], template: xr.DataArray, along: Collection[Hashable]
    ) -> None:
        self.operands, self.dim, self.dims = operands, operands[0].dim, template.dims
        relabelled = {dim for operand in operands for dim in _relabelled(operand.cells, template)}
        self.unit, self._along = times.unit_of(template.dtype), {*along, *relabelled}
        cells = Cells.of(template, self.dim)
        keys = {name: key for operand in operands for name, key in operand.cells.keys.items()}
        gone = {dim for operand in operands for dim in operand.cells.dims} - set(cells.coords)
        self.cells = replace(cells, keys={n: key for n, key in keys.items() if n not in gone})

    def along(self, operand: Stored) -> list[Hashable]:
        """Return the dimensions of a result along which one value of the function may use many."""
        return [dim for dim in operand.cells.dims if dim in self._along]

    @abstractmethod
    def on(self, arrays: Sequence[Any]) -> Any:
        """Return its values, given some columns of each result."""

    def of_replicates(self) -> Any:
        return self.on([operand.arrays["replicates"] for operand in self.operands])

    def of_probes(self, arrays: Sequence[Any], genuine: Array) -> Any:
        """Return its values at columns of which only some are `genuine`."""
        with np.errstate(all="ignore"):
            return self.on(arrays)


class OfLabelled(Function):
    """A function of plain DataArrays.

    It may be `foreign`, the user's own; it may skip missing values, or divide by its last operand.
    """

    def __init__(
        self,
        function: Callable[..., xr.DataArray],
        results: Sequence[xr.DataArray],
        template: xr.DataArray,
        along: Collection[Hashable],
        *,
        foreign: bool = False,
        skips_nan: bool = False,
        divides: bool = False,
    ) -> None:
        super().__init__(operands_of(results), template, along)
        self.function, self.orders = function, [result.dims for result in results]
        self.foreign, self.skips_nan, self.divides = foreign, skips_nan, divides
        self.lazy = is_lazy(template.data)

    def on(self, arrays: Sequence[Any]) -> Any:
        columns, labelled = {str(self.dim): np.arange(arrays[0].shape[-1])}, []
        for operand, values, order in zip(self.operands, arrays, self.orders, strict=True):
            # The user's function may change what it is given.
            array = operand.cells.wrap(
                values.copy() if self.foreign else values, operand.unit, leading=columns
            )
            array.name = operand.cells.name
            labelled.append(array.transpose(*order))
        outcome = self.function(*labelled)
        sizes = dict(
            zip((*self.cells.dims, self.dim), (*self.cells.shape, arrays[0].shape[-1]), strict=True)
        )
        if dict(outcome.sizes) != sizes:
            raise ValueError(MIXES)
        return times.to_ticks(outcome.variable.transpose(*sizes).data, self.unit)

    def of_replicates(self) -> Any:
        arrays = []
        for operand in self.operands:
            values, absent = operand.arrays["replicates"], np.isnan(operand.arrays["estimate"])
            # A result that is skipped for its estimate must be skipped in every replicate.
            masks = self.skips_nan and (operand.lazy or absent.any())
            arrays.append(np.where(absent[..., None], np.nan, values) if masks else values)
        return self.on(arrays)

    def of_probes(self, arrays: Sequence[Any], genuine: Array) -> Any:
        try:
            return super().of_probes(arrays, genuine)
        except Exception:
            if not self.foreign or any(map(is_lazy, arrays)):
                raise
        # The user's function refuses values outside its domain, so its shape stays unknown.
        values = np.full((*self.cells.shape, arrays[0].shape[-1]), np.nan)
        values[..., genuine] = self.on([columns[..., genuine] for columns in arrays])
        return values


class WeightedSum(Function):
    """A sum over some dimensions of one result. A weight of 0 skips a NaN."""

    def __init__(self, operand: Stored, weights: xr.Variable, template: xr.DataArray) -> None:
        super().__init__([operand], template, ())
        along, self.lazy = self.along(operand), is_lazy(weights.data)
        old, new = (dict(zip(c.dims, c.shape, strict=True)) for c in (operand.cells, self.cells))
        self.weights = weights.set_dims(new | {dim: old[dim] for dim in along}).astype(np.float64)
        whole = self.weights.chunk(dict.fromkeys(along, -1)) if self.lazy else self.weights
        self.slopes = whole.data.reshape(*self.cells.shape, -1)

    def on(self, arrays: Sequence[Any]) -> Any:
        (operand,), (values,) = self.operands, arrays
        terms, along = xr.Variable((*operand.cells.dims, self.dim), values), self.along(operand)
        if self.lazy or is_lazy(values):
            # dask adds up chunk by chunk.
            total = (terms * self.weights).where(self.weights != 0, 0.0).sum(along, skipna=False)
            return total.transpose(*self.cells.dims, self.dim).data
        shared = [dim for dim in self.cells.dims if dim in terms.dims]
        added = [dim for dim in self.cells.dims if dim not in shared]
        outer = [terms.sizes[dim] for dim in shared]
        matrix = terms.transpose(*shared, *along, self.dim).data.reshape(
            *outer, -1, values.shape[-1]
        )
        weights = self.weights.transpose(*shared, *added, *along).data
        sums = _product(weights.reshape(*outer, -1, matrix.shape[-2]), matrix)
        shape = [self.weights.sizes[dim] for dim in (*shared, *added)]
        labelled = xr.Variable((*shared, *added, self.dim), sums.reshape(*shape, -1))
        return labelled.transpose(*self.cells.dims, self.dim).data


def _product(weights: Array, values: Array) -> Array:
    """Return ``weights @ values``, in which 0 times anything is 0."""
    *outer, count, width = values.shape
    total = np.zeros((*weights.shape[:-1], width))
    with np.errstate(invalid="ignore"):
        for some in slices(
            count, max(_BLOCK_VALUES // (math.prod(outer) * width), weights.shape[-2])
        ):
            w, block = weights[..., some], values[..., some, :]
            product = w @ block
            if not np.isfinite(product.sum()):
                finite = np.isfinite(block)
                product = w @ np.where(finite, block, 0.0)
                counts = ~finite.all(axis=-1) & (w != 0).any(axis=-2)
                for k in np.flatnonzero(counts.reshape(-1, counts.shape[-1]).any(axis=0)):
                    odd = (
                        w[..., k, None]
                        * np.where(finite[..., k, :], 0.0, block[..., k, :])[..., None, :]
                    )
                    product += np.where(w[..., k, None] == 0, 0.0, odd)
            total += product
    return total
