"""DataArray and Dataset as hosts, in memory or chunked."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy
from pdboot.hosts import numbers
from pdboot.hosts.base import UNEQUAL_LISTS, Host, Variable
from pdboot.hosts.columns import aligned, as_ids
from pdboot.hosts.conversion import NUMBERS, Converter
from pdboot.hosts.groupby import SEVERAL_DIMENSIONS
from pdboot.hosts.keys import Key, distinct_values, is_name
from pdboot.hosts.lookup import not_found
from pdboot.hosts.stand_ins import as_meant
from pdboot.results import times
from pdboot.results.cells import Cells
from pdboot.results.labels import agreed_attrs, storable
from pdboot.results.storage import REPLICATE, without_state


@dataclass(frozen=True)
class GridHost(Host):
    data: Any
    dim: Hashable = None
    groups: tuple[Key, ...] = ()

    ddof, inspectable = 0, False

    @property
    def n_rows(self) -> int:
        return int(self.data.sizes[self.dim])

    @property
    def n_values(self) -> int:
        return int(self.data.nbytes // 8)

    def along(self, dim: Hashable, hints: Sequence[Any]) -> Host:
        dims = list(self.data.dims)
        if self.groups and dim not in (None, self.dim):
            raise ValueError(
                f"The groups lie along {self.dim!r}, so that is the dimension to resample, got "
                f"{dim!r}. Reduce over any other first, or leave out the groupby()."
            )
        dim = self.dim if self.groups else dim
        if dim is None:
            arrays = [
                self._array(hint)
                for hint in hints
                if isinstance(hint, xr.DataArray) or is_name(hint)
            ]
            fitting = [d for d in dims if all(d in array.dims for array in arrays)]
            if len(fitting) != 1:
                raise ValueError(
                    f"Name the dimension to resample, one of {fitting or dims}, as in "
                    f"mean({(fitting or dims or ['time'])[0]!r}) or dim=."
                )
            dim = fitting[0]
        if not is_name(dim) or (isinstance(dim, tuple) and dim and set(dim) <= set(dims)):
            raise TypeError(f"dim must name one dimension, got {dim!r}. {SEVERAL_DIMENSIONS}")
        if dim not in dims:
            raise not_found(dim, dims, "dimension")
        data = without_state(self.data) if isinstance(self.data, xr.DataArray) else self.data
        if not data.sizes[dim]:
            names = list(data.data_vars) if isinstance(data, xr.Dataset) else [data.name]
            raise ValueError(
                f"The dimension {dim!r} of {names} is empty, so there is nothing to resample."
            )
        return GridHost(data, dim, self.groups)

    def key(self, key: Any) -> Key:
        found = super().key(key)
        # xarray knows the dates of other calendars, and gives them their own kind of index.
        indexed = xr.Variable("label", found.labels.to_numpy()).to_index()
        return replace(found, labels=indexed) if isinstance(indexed, xr.CFTimeIndex) else found

    def _column(self, key: Any) -> "pd.Series[Any]":
        array = self._array(key)
        if array.dims != (self.dim,):
            raise ValueError(
                f"{array.name!r} must lie along {self.dim!r} alone, but has the dimensions "
                f"{array.dims}."
            )
        if is_lazy(_plain_data(array)):
            # A key is asked for several times, and is computed once.
            if array.data.name not in self._computed:
                self._computed[array.data.name] = array.variable.to_numpy()
            array = xr.DataArray(self._computed[array.data.name], dims=array.dims, name=array.name)
        values = array.variable.data
        return pd.Series(
            values if isinstance(values, pd.Categorical) else array.to_pandas().array,
            name=array.name,
        )

    def names(self, data_only: bool = False) -> list[Hashable]:
        variables = list(self.data.data_vars) if isinstance(self.data, xr.Dataset) else []
        return variables if data_only else [*self.data.coords, *variables]

    def glimpse(
        self, rows: Array, names: Sequence[Hashable]
    ) -> "Iterator[pd.Series[Any] | pd.Index]":
        data, known = self.data, set(names)
        arrays = [data[name].variable for name in sorted(known & {*self.names()}, key=str)]
        for array in (*arrays, *([data.variable] if isinstance(data, xr.DataArray) else [])):
            if self.dim not in array.dims:
                continue
            if array.chunks is not None:
                # The name of a dask array follows from its source.
                yield pd.Index([getattr(array.data, "name", "")])
                continue
            steps = {dim: slice(None, None, size // 4 + 1) for dim, size in array.sizes.items()}
            yield pd.Series(array.isel(steps | {self.dim: rows}).to_numpy().ravel())

    def variables(
        self, specs: Sequence[Any], converters: Sequence[Converter], keys: Sequence[Any]
    ) -> list[Variable]:
        arrays = [self._values(spec, keys) for spec in specs]
        listed = [
            array["column"]
            for array in arrays
            if "column" in array.dims and isinstance(self.data, xr.Dataset)
        ]
        if len({labels.size for labels in listed}) > 1:
            raise ValueError(UNEQUAL_LISTS)
        if listed:
            arrays = [
                a.assign_coords(column=listed[0].values) if "column" in a.dims else a
                for a in arrays
            ]
        fields = [array for array in arrays if array.ndim > 1]
        whole = xr.broadcast(*fields) if len(fields) > 1 else fields
        cells = Cells.of(whole[0] if whole else arrays[0], self.dim)
        spread = iter(whole)
        return [
            self._variable(
                next(spread) if a.ndim > 1 else a,
                replace(cells, name=a.name, attrs=dict(a.attrs)),
                converter,
            )
            for a, converter in zip(arrays, converters, strict=True)
        ]

    def numeric_names(self, keys: Sequence[Any]) -> list[Hashable]:
        taken = [*map(self.own_name, keys), *(key.name for key in self.groups)]
        names = [
            name
            for name, variable in self.data.data_vars.items()
            if self.dim in variable.dims and variable.dtype.kind in "biuf" and name not in taken
        ]
        if not names:
            raise ValueError(f"No numeric variable lies along {self.dim!r}, apart from the keys.")
        return names

    def distinct(self, spec: Any) -> list[list[Any] | None]:
        several = isinstance(spec, list) and isinstance(self.data, xr.Dataset)
        return [_distinct(self._values(one_spec, [])) for one_spec in (spec if several else [spec])]

    def row_labels(self) -> pd.Index:
        index: pd.Index = self.data.get_index(self.dim)
        return index if isinstance(index, pd.MultiIndex) else index.rename(self.dim)

    def other_labels(self) -> Iterator[pd.Index]:
        for name, coordinate in self.data.coords.items():
            if coordinate.dims == (self.dim,) and coordinate.dtype.kind in "mMOUT":
                yield pd.Index(self.column(name))

    def take(self, rows: Array, ids: Sequence[tuple[Hashable, Array]] = ()) -> Any:
        resample = self._unlabelled.isel({self.dim: rows}).copy()
        if self.dim in self.data.indexes:
            resample = resample.assign_coords({self.dim: np.arange(len(rows))})
        for name, codes in ids:
            if name in resample.coords or name in getattr(resample, "data_vars", ()):
                resample[name] = self.dim, np.asarray(as_ids(codes, resample[name].dtype))
        return resample

    @property
    def nameless(self) -> bool:
        return isinstance(self.data, xr.DataArray) and self.data.name is None

    @property
    def row_dim(self) -> Hashable:
        return self.dim

    def with_labels(self, resample: Any, labels: pd.Index) -> Any:
        if isinstance(labels, pd.MultiIndex):
            levels = xr.Coordinates.from_pandas_multiindex(labels, self.dim)
            return resample.drop_vars(list(labels.names)).assign_coords(levels)
        attrs = self.data[self.dim].attrs
        return resample.assign_coords({self.dim: (self.dim, labels, attrs)})

    def as_weights(self, weights: Array) -> Any:
        return xr.DataArray(weights, dims=(REPLICATE, self.dim)[-weights.ndim :])

    def take_many(self, rows: Array) -> Any:
        picks = xr.Variable((REPLICATE, self.dim), rows)
        return self._unlabelled.isel({self.dim: picks}).copy().transpose(REPLICATE, ..., self.dim)

    def modelled(self, keys: Sequence[Any]) -> Array:
        if isinstance(self.data, xr.Dataset):
            raise TypeError("parametric() runs a function on a DataArray only. Use to_dataarray().")
        values: Array = self.numbers(None, keys).values
        return values.reshape(-1, self.n_rows).astype(np.float64)

    def with_values(self, resample: Any, keys: Sequence[Any], values: Array) -> Any:
        last = resample.transpose(..., self.dim)
        return last.copy(data=values.reshape(last.shape).copy()).transpose(*resample.dims)

    def restricted(self, specs: Sequence[Any]) -> Host:
        return replace(self, data=self.data[[self._array(spec).name for spec in specs]])

    @cached_property
    def _computed(self) -> dict[str, Array]:
        return {}

    @cached_property
    def _unlabelled(self) -> Any:
        if any(self.data.chunksizes.values()):
            raise ValueError(
                "Your own function, and samples(), need the data in memory. Call .compute() first, "
                "or pass the function to agg(), which stays lazy and calls it cell by cell."
            )
        data, index = self.data, self.data.indexes.get(self.dim)
        if isinstance(index, pd.MultiIndex):
            return data.reset_index(self.dim)
        return data if index is None else data.drop_vars(self.dim)

    def _array(self, spec: Any) -> xr.DataArray:
        """Return a variable, a coordinate or outside values, aligned with the data."""
        data = self.data
        if is_name(spec):
            try:
                found: xr.DataArray = (
                    data[spec] if isinstance(data, xr.Dataset) else data.coords[spec]
                )
            except (KeyError, AttributeError):
                names = list(data.variables if isinstance(data, xr.Dataset) else data.coords)
                raise not_found(spec, names, "variable or coordinate") from None
            return found
        if not isinstance(spec, xr.DataArray):
            column = aligned(spec, self.row_labels())
            values = column.array if getattr(column.dtype, "ordered", False) else column.to_numpy()
            return xr.DataArray(values, dims=[self.dim], name=column.name)
        for dim in set(spec.indexes) & set(data.indexes) & set(spec.dims):
            if not data.indexes[dim].isin(spec.indexes[dim]).any():
                raise ValueError(
                    f"{spec.name!r} shares no label of {dim!r} with the data, so they cannot "
                    "be aligned."
                )
        return without_state(xr.align(data, spec, join="left", copy=False)[1])

    def _values(self, spec: Any, keys: Sequence[Any]) -> xr.DataArray:
        data = self.data
        if spec is None and isinstance(data, xr.DataArray):
            return data
        if spec is None:
            spec = self.numeric_names(keys)
        if isinstance(spec, list) and isinstance(data, xr.Dataset):
            arrays = [self._array(name) for name in spec]
            for source in arrays:
                if not is_lazy(_plain_data(source)) and source.dtype.kind == "f":
                    _converted(source.data, NUMBERS, source.name)
            numbers.common_unit(spec, (times.unit_of(array.dtype) for array in arrays))
            array = (
                data[spec]
                .reset_coords([n for n in spec if n in data.coords])
                .to_dataarray("column")
            )
            array.attrs = agreed_attrs([source.attrs for source in arrays])
            array = array.assign_coords(column=storable(spec))
        else:
            array = self._array(spec)
        if self.dim not in array.dims:
            raise ValueError(
                f"{array.name!r} does not lie along {self.dim!r}; it has {array.dims}."
            )
        found: xr.DataArray = array
        return found

    def _variable(self, array: xr.DataArray, cells: Cells, converter: Converter) -> Variable:
        name = cells.name
        values = _plain_data(array.transpose(*(cells.dims if array.ndim > 1 else ()), self.dim))
        if is_lazy(values):
            if converter.recentre and values.dtype.kind in "iumM":
                # A cell's integers are measured from its first, so its rows must be in one chunk.
                values = values.rechunk({values.ndim - 1: -1})
        elif not isinstance(values, np.ndarray):
            values, unit = converter.column(pd.Series(self.column(array), name=name))
            return Variable(values, cells, unit)
        return Variable(_converted(values, converter, name), cells, converter.unit_of(values.dtype))


def _distinct(array: xr.DataArray) -> list[Any] | None:
    if is_lazy(_plain_data(array)) and array.dtype.kind in "biuf":
        return [False, True] if array.dtype == bool else None
    return distinct_values(as_meant(pd.Series(array.to_numpy().ravel())))


def _plain_data(array: xr.DataArray) -> Any:
    """Return numpy's, pandas' or dask's array. Any other has a meaning that numbers would lose."""
    data = array.variable.data
    held = data
    if is_lazy(data):
        from dask.array.utils import meta_from_array

        held = meta_from_array(data)
    package = type(held).__module__.partition(".")[0]
    if isinstance(held, np.ndarray) or package in ("pandas", "xarray"):
        return data
    remedy = "Call .pint.dequantify() first, which keeps the unit as an attribute, or"
    raise TypeError(
        f"{numbers.describe(array.name)} is backed by a {package} array, and pdboot reads numpy's "
        f"and dask's. {remedy if package == 'pint' else 'Convert it first, with'} .as_numpy()."
    )


def _converted(values: Any, converter: Converter, name: Hashable) -> Any:
    """Convert values now, or each chunk when it is computed."""
    if not is_lazy(values):
        converted = converter.array(values, name)
        numbers.require_values(converted, name)
        return converted
    dtype = values.dtype if values.dtype.kind == "f" else np.dtype(np.float64)
    meta = np.empty((0,) * values.ndim, dtype)
    # A cell's rows come together in any case. If all cells do too, the whole can be checked.
    whole = set(values.numblocks[:-1]) <= {1}
    values = values.rechunk(-1) if whole else values
    return values.map_blocks(partial(_converted_chunk, converter, name, dtype, whole), meta=meta)


def _converted_chunk(
    converter: Converter, name: Hashable, dtype: Any, whole: bool, chunk: Array
) -> Array:
    converted = _converted(chunk, converter, name) if whole else converter.array(chunk, name, False)
    return np.asarray(converted, dtype)
