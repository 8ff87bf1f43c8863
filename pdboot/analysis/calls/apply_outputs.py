"""What the user's function returns, as numbers under fixed labels."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._size import check_results
from pdboot._warnings import warn
from pdboot.results import labels, times
from pdboot.results.cells import Cells, merged_coords, side_by_side
from pdboot.results.storage import REPLICATE


@dataclass
class Returned:
    """One returned value. An axis has no index where it was given no labels."""

    values: Array
    names: list[Hashable]
    indexes: list[pd.Index | None]
    coords: dict[Hashable, Any] = field(default_factory=dict)
    attrs: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, value: Any, order: Sequence[Hashable] = ()) -> "Returned":
        """Take a value apart; a DataArray's dimensions are put in `order`."""
        if hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, xr.Dataset):
            value = value.to_dataarray("column")
        if isinstance(value, xr.DataArray):
            value = value.transpose(*(dim for dim in order if dim in value.dims), ...)
            indexes = [value.indexes.get(dim) for dim in value.dims]
            others = {
                name: c.variable
                for name, c in value.coords.items()
                if name not in value.indexes and c.ndim
            }
            return cls(value.to_numpy(), list(value.dims), indexes, others, value.attrs)
        if isinstance(value, Mapping):
            index = pd.Index(list(value), tupleize_cols=False)
            return cls(_array([_item(item) for item in value.values()]), [None], [index])
        if isinstance(value, pd.Series | pd.DataFrame):
            names = [axis.name for axis in value.axes]
            names[1:] = [name or "column" for name in names[1:]]
            return cls(value.to_numpy(), names, list(value.axes))
        values = _array(
            [_item(item) for item in value] if isinstance(value, list | tuple) else _scalar(value)
        )
        return cls(values, [None] * values.ndim, [None] * values.ndim)


class Outputs:
    """The labels that the function gave on the data, to which every resample's are aligned."""

    def __init__(self, observed: Sequence[Any]) -> None:
        # A group on which the function failed says nothing of its labels.
        shaped = [value for value in observed if not _is_failure(value)] or observed
        first = Returned.of(shaped[0])
        others = [Returned.of(value, first.names) for value in shaped[1:]]
        self._failed_on_data = _is_failure(shaped[0])
        self.unit = times.unit_of(_typed(first.values).dtype)
        self.names = first.names
        self.sizes = list(first.values.shape)
        self.indexes = list(first.indexes)
        self.are_counts = getattr(shaped[0], "name", None) in ("count", "proportion")
        """Whether it seems to be what pandas' ``value_counts`` returns."""
        self._warned = False
        for axis, index in enumerate(first.indexes):
            for other in others:
                own = other.indexes[axis] if len(other.indexes) == len(first.indexes) else None
                if index is not None and own is not None and not own.equals(index):
                    index = index.append(own.difference(index, sort=False))
            if isinstance(index, pd.MultiIndex):
                levels = [index.unique(level) for level in range(index.nlevels)]
                check_results(math.prod(map(len, levels)), 1)
                index = pd.MultiIndex.from_product(levels, names=index.names)
            if index is not None:
                self.indexes[axis], self.sizes[axis] = index, len(index)
        self.cells = self._cells(first if self.sizes == list(first.values.shape) else None)
        self.size = math.prod(self.sizes)
        if not self.size:
            raise ValueError(
                "The function returned nothing on the data: an empty result has no statistic."
            )
        for value in observed:
            self.flatten(value)

    def flatten(self, value: Any) -> Any:
        """Return the numbers in the order of the labels, with NaN for a label that is absent."""
        if isinstance(value, float) and not self.sizes and self.unit is None:
            return value
        if _is_failure(value):
            return np.full(self.size, np.nan)
        returned = Returned.of(value, self.names)
        values = self._numbers(returned.values)
        if values.ndim == len(self.sizes):
            for axis, (index, own) in enumerate(zip(self.indexes, returned.indexes, strict=True)):
                if index is not None and own is not None and not own.equals(index):
                    values = self._aligned(values, axis, own, index)
        if self._failed_on_data and values.ndim:
            raise ValueError(
                "The function returned one missing value on the data, and several values on a "
                "resample. Make it work on the data, or return NaN there under the same labels."
            )
        if list(values.shape) != self.sizes:
            raise ValueError(
                f"The function returned the shape {tuple(self.sizes)} on the data, and now "
                f"{values.shape}. Return a Series or a dict, so that values can be matched by "
                "label."
            )
        return values.ravel()

    def flatten_many(self, value: Any, count: int) -> Array:
        """Return outputs by resamples, from a value whose first axis is the resamples."""
        values = self._numbers(stacked(value, count).values)
        if list(values.shape[1:]) != self.sizes:
            raise ValueError(
                f"The function returned {tuple(self.sizes)} values for the data, and now "
                f"{values.shape[1:]}."
            )
        return values.reshape(count, -1).T

    def _numbers(self, values: Array) -> Array:
        values = _typed(values)
        if (values.dtype.kind in "mM") != (self.unit is not None) and not pd.isna(values).all():
            raise TypeError("The function must return times always, or numbers always.")
        if pd.isna(values).all():
            return np.full(values.shape, np.nan)
        ticks: Array = times.to_ticks(values, self.unit)
        return ticks

    def _aligned(self, values: Array, axis: int, own: pd.Index, index: pd.Index) -> Array:
        if not (own.is_unique and index.is_unique):
            raise ValueError(
                "The function returns repeated labels that vary between resamples. Make them "
                "unique."
            )
        if not self._warned and not own.isin(index).all():
            self._warned = True
            warn(
                f"The function returned the label {own[~own.isin(index)][0]!r} on a resample "
                "but not on the data. Such labels have no estimate, and are left out."
            )
        padded = np.concatenate(
            [
                values,
                np.full_like(
                    values, np.nan, shape=(*values.shape[:axis], 1, *values.shape[axis + 1 :])
                ),
            ],
            axis,
        )
        return padded.take(own.get_indexer(index), axis)

    def _cells(self, first: Returned | None) -> Cells:
        axes: list[tuple[Hashable, Any]] = []
        for name, size, index in zip(self.names, self.sizes, self.indexes, strict=True):
            if isinstance(index, pd.MultiIndex):
                axes += [
                    (index.names[level], index.unique(level)) for level in range(index.nlevels)
                ]
            else:
                axes.append((name, pd.RangeIndex(size) if index is None else index))
        parts: dict[str, Cells] = {}
        for name, own in axes:
            base = dim = "statistic" if name is None else str(name)
            while dim in parts:
                dim = f"{base}_{len(parts) + 1}"
            parts[dim] = labels.axis(dim, own)
        cells = side_by_side(*parts.values())
        if first is not None:
            others = {name: c for name, c in first.coords.items() if set(c.dims) <= set(cells.dims)}
            cells.coords = merged_coords(cells.coords, others)
            cells.attrs = dict(first.attrs)
        return cells


def is_defined(value: Any) -> bool:
    """Tell whether a returned value holds any number."""
    return not (_is_failure(value) or pd.isna(_typed(Returned.of(value).values)).all())


def same_numbers(first: Any, second: Any) -> bool:
    """Tell whether two returned values hold the same numbers, whatever their labels."""
    if _is_failure(first) or _is_failure(second):
        return _is_failure(first) and _is_failure(second)
    a, b = (_typed(Returned.of(value).values) for value in (first, second))
    if a.shape != b.shape or (a.dtype.kind in "mM") != (b.dtype.kind in "mM"):
        return False
    x, y = (times.to_ticks(values, times.unit_of(a.dtype)) for values in (a, b))
    return bool(np.allclose(x, y, rtol=1e-9, atol=0, equal_nan=True))


def stacked(value: Any, count: int) -> xr.DataArray:
    """Return what a vectorized function gave, with the resamples first."""
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        parts = [stacked(item, count) for item in value.values()]
        value = xr.concat(parts, pd.Index(list(value), name="statistic"))
    if isinstance(value, xr.Dataset):
        value = value.to_dataarray("column")
    if not isinstance(value, xr.DataArray) and np.ndim(value):
        names = [REPLICATE, "statistic", *(f"statistic_{k}" for k in range(2, np.ndim(value)))]
        value = xr.DataArray(np.asarray(value), dims=names[: np.ndim(value)])
    if not isinstance(value, xr.DataArray) or value.sizes.get(REPLICATE) != count:
        raise ValueError(
            f"With vectorized=True the function must return a value for each of the {count} "
            f"resamples, on its first axis, got the shape {np.shape(value)}. Reduce over the last "
            "axis only, as in x.mean(axis=-1)."
        )
    return value.transpose(REPLICATE, ...)


def _is_failure(value: Any) -> bool:
    """Tell a lone None or NaN, by which a function says that it has no value."""
    return value is None or (pd.api.types.is_scalar(value) and bool(pd.isna(value)))


def _item(value: Any) -> Any:
    return np.nan if value is None else _scalar(value)


def _scalar(value: Any) -> Any:
    return np.nan if value is pd.NA else times.as_numpy(value)


def _array(value: Any) -> Array:
    try:
        return np.asarray(value)
    except ValueError:
        raise TypeError(
            "The function returned parts of different shapes. Return one number for each label."
        ) from None


def _typed(values: Array) -> Array:
    if values.dtype.kind in "biufmM":
        return values
    cells = values.ravel().tolist()
    if values.dtype.kind == "O" and not any(
        isinstance(cell, str) or (cell is None and not values.ndim) for cell in cells
    ):
        try:
            return np.where(pd.isna(values), np.nan, values).astype(np.float64)
        except (TypeError, ValueError):
            pass
    raise TypeError(
        "The function must return real numbers or times: one, or a dict, Series, DataFrame, array "
        f"or DataArray of them. Got {cells[0] if len(cells) == 1 else cells[:5]!r}."
    )
