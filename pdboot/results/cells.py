"""The labels of a result, and putting arrays together under them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pdboot._parallel.map_cells import Shape
from pdboot.results import times

PREFIX = "pdboot_"
OWN_ATTRS = ("pdboot_format", "seed", "block_length")


Result = TypeVar("Result", bound=xr.DataArray)


@dataclass
class Cells:
    """The labels of a result, without its replicates and its state."""

    dims: tuple[Hashable, ...]
    shape: Shape
    coords: Any
    name: Hashable = None
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    keys: dict[str, Any] = field(default_factory=dict)
    """The true labels of each dimension whose coordinate cannot hold them; see `labels.axis`."""

    @classmethod
    def of(cls, array: xr.DataArray, dim: Hashable) -> "Cells":
        """Return the labels of `array` apart from those along `dim`."""
        unwanted = [
            name for name, c in array.coords.variables.items() if is_state(name) or dim in c.dims
        ]
        dims = tuple(d for d in array.dims if d != dim)
        coords = xr.Coordinates(
            {name: c for name, c in array.coords.variables.items() if name not in unwanted},
            {name: index for name, index in array.xindexes.items() if name not in unwanted},
        )
        attrs = {key: value for key, value in array.attrs.items() if key not in OWN_ATTRS}
        return cls(dims, tuple(array.sizes[d] for d in dims), coords, array.name, attrs)

    def wrap(
        self,
        values: Any,
        unit: str | None = None,
        *,
        leading: Mapping[str, Any] | None = None,
        coords: Mapping[Hashable, Any] | None = None,
        attrs: Mapping[Hashable, Any] | None = None,
    ) -> xr.DataArray:
        """Label values; `leading` names one last axis, with its labels, that is to come first.

        Values of another quantity than the result's pass their own `attrs`.
        """
        data = times.from_ticks(values, unit)
        for name in (*(leading or ()), *(coords or ())):
            if name in self.dims or name in self.coords:
                raise ValueError(
                    f"This method's output needs the name {name!r}. Rename yours first, with "
                    "rename()."
                )
        array = assembled(
            xr.DataArray,
            xr.Variable(
                (*(leading or ()), *self.dims),
                np.moveaxis(data, -1, 0) if leading else data,
                self.attrs if attrs is None else attrs,
            ),
            self.output_name,
            merged_coords(leading or {}),
            merged_coords(self.coords),
            {name: _as_variable(values) for name, values in (coords or {}).items()},
        )
        array.encoding.update(times.encoding_of(unit))
        return array

    @property
    def output_name(self) -> Hashable:
        """The name of what a method returns. Without one it could not become a DataFrame."""
        if self.name is not None:
            return self.name
        return "value_" if "value" in (*self.dims, *self.coords) else "value"

    @property
    def title(self) -> str | None:
        """The name to show."""
        title = self.attrs.get("long_name", self.name)
        return None if title is None else str(title)


def side_by_side(*parts: Cells) -> Cells:
    """Return the labels of all the parts' dimensions, in order."""
    return Cells(
        sum((part.dims for part in parts), ()),
        sum((part.shape for part in parts), ()),
        merged_coords(*(part.coords for part in parts)),
        keys={dim: key for part in parts for dim, key in part.keys.items()},
    )


def merged_coords(*parts: Mapping[Any, Any]) -> xr.Coordinates:
    """Put coordinates side by side. Unlike ``assign_coords`` it aligns nothing, and so is quick."""
    if len(parts) == 1 and isinstance(parts[0], xr.Coordinates):
        return parts[0]
    variables: dict[Hashable, Any] = {}
    indexes: dict[Hashable, Any] = {}
    for part in filter(len, parts):
        if not isinstance(part, xr.Coordinates):
            part = xr.Coordinates(part)
        variables |= part.variables
        indexes |= part.xindexes
    return xr.Coordinates(variables, indexes)


def assembled(kind: type[Result], values: xr.Variable, name: Hashable, *parts: Any) -> Result:
    """Put an array together from coordinates that are known to fit it.

    xarray's usual way would align them, which takes as long as a small bootstrap, and would copy
    the state, which is as large as the values. A plain dict holds variables that need no index.
    """
    variables: dict[Hashable, Any] = {}
    indexes: dict[Hashable, Any] = {}
    for part in filter(len, parts):
        if isinstance(part, xr.Coordinates):
            indexes |= part.xindexes
            part = {name: variable.copy(deep=False) for name, variable in part.variables.items()}
        variables |= part
    return kind(values, variables, name=name, indexes=indexes, fastpath=True)


def _as_variable(value: Any) -> xr.Variable:
    if isinstance(value, xr.Variable):
        return value
    return xr.Variable(*value) if isinstance(value, tuple) else xr.Variable((), value)


def is_state(name: Hashable) -> bool:
    return isinstance(name, str) and name.startswith(PREFIX)
