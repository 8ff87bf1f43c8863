"""How a result keeps its state: in coordinates and plain attributes, under a checksum.

There is a float coordinate ``pdboot_<name>`` for each piece of state, and the coordinate
``pdboot_checksum``, whose ``record`` attribute describes the result in JSON. Format 2 lists in that
record the optional ``parts`` that follow the required ones. Format 1 is read as having none.
"""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pdboot._arrays import Array
from pdboot._parallel.map_cells import Shape, is_lazy, map_cells
from pdboot.inference.coefficients import Ledger
from pdboot.inference.distribution import CURVE, OF_EACH_REPLICATE, OPTIONAL, PER_CELL, Distribution
from pdboot.results import times
from pdboot.results.cells import (
    OWN_ATTRS,
    PREFIX,
    Cells,
    Result,
    assembled,
    is_state,
    merged_coords,
)
from pdboot.results.checksum import fingerprint, salted, unsalted

FORMAT = 2
REPLICATE = "replicate"
CHECKSUM = PREFIX + "checksum"
_MARK = {PREFIX + "axis": REPLICATE}
# This mark is in the checksum's encoding, which xarray carries along but which no file can hold.
_TRUSTED = PREFIX + "trusted"
DRAWS = ("replicates", "limits", *OF_EACH_REPLICATE)

CHANGED = "its values were changed, cut, masked, reordered or joined with others after it was made"
SEPARATE = "it combines separate calls, or different replicates of one, whose draws do not match"
OTHER_SCALES = "it combines results whose replicates are weighed in different ways"
TO_COMBINE = (
    "For results of the same rows, make the calls on one accessor that ends in shared(), or "
    "write one apply(). For results of separate data, join them with pdboot.concat(results, dim, "
    "independent=True)."
)
_REMEDIES = {
    SEPARATE: TO_COMBINE,
    OTHER_SCALES: "Select the results of one design first, or compare their estimate and se().",
}

Arrays: TypeAlias = dict[str, Any]
"""The state by name: ``replicates``, perhaps ``limits``, the per-cell values, and any parts."""


class StaleResultError(ValueError):
    """Raised by the methods of a result whose values were changed after it was made.

    Parameters
    ----------
    reason : str
        What was done to the result.

    Examples
    --------
    >>> result = pdboot.datasets.cork().boot.mean("diameter", rng=0)
    >>> try:
    ...     result.round(1).ci()
    ... except pdboot.StaleResultError as error:
    ...     print(str(error)[:42])
    This is no longer a whole bootstrap result
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        remedy = _REMEDIES.get(
            self.reason,
            "To round or mask, do it to the summary() or ci() of the original result. For a "
            "function of a result, use its apply(); to relate two calls, use shared() or "
            "pdboot.concat().",
        )
        return f"This is no longer a whole bootstrap result: {self.reason}. {remedy}"


@dataclass
class Stored:
    """A result taken apart. Arrays have the cells first, and times are float ticks."""

    cells: Cells
    arrays: Arrays
    record: dict[str, Any]
    dim: Hashable = REPLICATE
    replicate_labels: Any = None
    own_attrs: dict[Hashable, Any] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    """Small arrays that are kept beside the record."""
    checksum: Any = None
    trusted: bool = True
    """Whether any code in its formula is the user's own, and not a file's."""

    @classmethod
    def read(cls, array: xr.DataArray, names: Sequence[str], like: Cells | None = None) -> "Stored":
        """Take a result apart, broadcast to the cells `like` another's. `compute` verifies it."""
        variables = array.coords.variables
        if CHECKSUM not in variables or "record" not in variables[CHECKSUM].attrs:
            raise StaleResultError("the coordinates that hold its estimate were dropped")
        extras = dict(variables[CHECKSUM].attrs)
        record = json.loads(extras.pop("record"))
        if "invalid" in record:
            raise StaleResultError(record["invalid"])
        parts = record.get("parts", [])
        if record["format"] > FORMAT or not set(parts) <= set(OPTIONAL):
            raise ValueError(
                f"This result was saved by a later release, in format {record['format']}. Upgrade "
                "pdboot to open it."
            )
        dim = replicate_dim(array)
        wanted = [*(["limits"] if record["limits"] else []), *names, *parts]
        if dim is None or any(PREFIX + name not in variables for name in wanted):
            raise StaleResultError(
                "its replicates, or the coordinates that hold its estimate, were dropped"
            )
        numeric = array.dtype.kind in ("f" if record["unit"] is None else "mM")
        cells = like or Cells.of(array, dim)
        cells.keys = cells.keys | json.loads(extras.pop("keys", "{}"))
        sizes = dict(zip(cells.dims, cells.shape, strict=True))

        def spread(variable: xr.Variable, draws: bool) -> Any:
            if not numeric or (dim in variable.dims) != draws:
                raise StaleResultError(CHANGED)
            return broadcast(variable, sizes | {dim: array.sizes[dim]} if draws else sizes)

        arrays = {"replicates": times.to_ticks(spread(array.variable, True), record["unit"])}
        arrays |= {name: spread(variables[PREFIX + name], name in DRAWS) for name in wanted}
        labels = variables[dim].to_numpy() if dim in variables else None
        own_attrs = {key: value for key, value in array.attrs.items() if key in OWN_ATTRS}
        return cls(
            cells,
            arrays,
            record,
            dim,
            labels,
            own_attrs,
            extras,
            spread(variables[CHECKSUM], False),
            variables[CHECKSUM].encoding.get(_TRUSTED) is True,
        )

    @property
    def size(self) -> int:
        size: int = self.arrays["replicates"].shape[-1]
        return size

    @property
    def unit(self) -> str | None:
        unit: str | None = self.record["unit"]
        return unit

    @property
    def lazy(self) -> bool:
        return any(map(is_lazy, self.arrays.values()))

    @property
    def subject(self) -> str | None:
        """What the statistic is of, where that has a name."""
        subject: str | None = self.record.get("subject", self.cells.title)
        return subject

    @property
    def fingerprints(self) -> Any:
        """Those that the checksum claims, unverified."""
        return unsalted(self.checksum, _text(self.record))

    def spread_over(self, cells: Cells) -> "Stored":
        """Repeat the state along the dimensions of `cells` that it lacks, and take their order."""
        sizes = dict(zip(cells.dims, cells.shape, strict=True))

        def spread(values: Any, draws: bool) -> Any:
            last = {self.dim: self.size} if draws else {}
            return broadcast(xr.Variable((*self.cells.dims, *last), values), sizes | last)

        arrays = {name: spread(values, name in DRAWS) for name, values in self.arrays.items()}
        # Its own name and attributes stay, since they say what it is of.
        cells = replace(cells, name=self.cells.name, attrs=self.cells.attrs)
        return replace(self, cells=cells, arrays=arrays, checksum=spread(self.checksum, False))

    def inputs(self) -> list[Any]:
        """Return the arrays that `reader` takes."""
        return [*self.arrays.values(), self.checksum]

    def reader(self) -> Callable[..., tuple[Arrays, Array]]:
        """Return a function from blocks of `inputs` to the state, and which cells are intact."""
        return partial(_read_block, tuple(self.arrays), _text(self.record))

    def compute(
        self, kernel: Callable[..., Sequence[Array]], outputs: Sequence[Shape], *others: Any
    ) -> list[Any]:
        """Apply ``kernel(state, *others)`` to blocks of cells, refusing any that are stale."""
        verified = partial(_verified, self.reader(), len(self.arrays) + 1, kernel)
        spread = [np.broadcast_to(other, self.cells.shape) for other in others]
        return map_cells(verified, [*self.inputs(), *spread], self.cells.shape, outputs)

    def write(
        self, kind: type[Result], fingerprints: Any, order: Sequence[Hashable] | None = None
    ) -> Result:
        """Put a result together. A NaN among the `fingerprints` leaves that cell stale."""
        cells, unit = self.cells, self.unit
        parts = [name for name in self.arrays if name in OPTIONAL]
        layout = {"format": FORMAT, "limits": "limits" in self.arrays, "parts": parts}
        text = _text(self.record | layout)
        everything = (*cells.dims, self.dim)
        order = tuple(order or (self.dim, *cells.dims))
        per_cell = [d for d in order if d != self.dim]

        def variable(values: Any, attrs: Mapping[Any, Any] | None = None) -> xr.Variable:
            if values.ndim > len(cells.dims):
                return xr.Variable(everything, values, attrs).transpose(*order)
            plain = xr.Variable(cells.dims, values, attrs)
            return plain if per_cell == list(cells.dims) else plain.transpose(*per_cell)

        state: dict[Hashable, Any] = {
            PREFIX + name: variable(a) for name, a in self.arrays.items() if name != "replicates"
        }
        attached = self.extras | ({"keys": json.dumps(cells.keys)} if cells.keys else {})
        state[CHECKSUM] = variable(salted(fingerprints, text), {"record": text} | attached)
        if self.record.get("model"):
            state[CHECKSUM].encoding[_TRUSTED] = self.trusted
        labels = np.arange(self.size) if self.replicate_labels is None else self.replicate_labels
        axis = xr.Coordinates({self.dim: ((self.dim,), labels, _MARK)})
        attrs = cells.attrs | self.own_attrs | {"pdboot_format": FORMAT}
        values = variable(times.from_ticks(self.arrays["replicates"], unit), attrs)
        result = assembled(kind, values, cells.name, merged_coords(cells.coords), state, axis)
        result.encoding.update(times.encoding_of(unit))
        return result


def broadcast(variable: xr.Variable, sizes: Mapping[Hashable, int]) -> Any:
    """Return a variable's data with exactly the given dimensions."""
    return variable.data if variable.dims == tuple(sizes) else variable.set_dims(sizes).data


def replicate_dim(array: xr.DataArray) -> Hashable | None:
    """Find the dimension of replicates, also after it was renamed."""
    variables = array.coords.variables
    marked = [
        dim
        for dim in array.dims
        if dim in variables and _MARK.items() <= variables[dim].attrs.items()
    ]
    return marked[0] if marked else REPLICATE if REPLICATE in array.dims else None


def without_state(array: xr.DataArray) -> xr.DataArray:
    """Return an ordinary DataArray with the same values and the user's labels."""
    bare = xr.DataArray(array.drop_vars([name for name in array.coords if is_state(name)]))
    bare.attrs = {key: value for key, value in array.attrs.items() if key not in OWN_ATTRS}
    return bare


def as_plain(array: xr.DataArray) -> xr.DataArray:
    """Return `without_state`, with a name, and with no mark on the dimension of replicates."""
    plain = without_state(array).rename(Cells.of(array, None).output_name)
    if (dim := replicate_dim(plain)) in plain.coords:
        plain = plain.assign_coords({dim: plain[dim].values})
    return plain


def invalidated(kind: type[Result], array: xr.DataArray, reason: str) -> Result:
    """Return values whose inference methods refuse, with the reason."""
    marker = xr.Variable((), np.nan, {"record": json.dumps({"invalid": reason})})
    return kind(without_state(array)).assign_coords({CHECKSUM: marker})


def with_trust(array: xr.DataArray, trusted: bool) -> xr.DataArray:
    """Say whether a result's formula may run any code."""
    if CHECKSUM not in array.coords:
        return array
    array = array.copy(deep=False)
    checksum = array.coords.variables[CHECKSUM]
    checksum.encoding = checksum.encoding | {_TRUSTED: trusted}
    return array


def state_names(array: xr.DataArray) -> list[Hashable]:
    return [name for name in array.coords if is_state(name)]


def _text(record: dict[str, Any]) -> str:
    return json.dumps(record, sort_keys=True)


def fingerprint_of(arrays: Arrays) -> Array:
    per_cell = [values for name, values in arrays.items() if name not in DRAWS]
    if CURVE in arrays:
        # Equal replicates can be shuffled unseen, but the curve cannot.
        per_cell.append(fingerprint(arrays[CURVE], per_cell[:1]))
    return fingerprint(arrays["replicates"], per_cell)


def _read_block(names: tuple[str, ...], text: str, *blocks: Array) -> tuple[Arrays, Array]:
    arrays = dict(zip(names, blocks, strict=False))
    return arrays, salted(fingerprint_of(arrays), text) == blocks[-1]


def _verified(
    reader: Callable[..., tuple[Arrays, Array]],
    count: int,
    kernel: Callable[..., Sequence[Array]],
    *blocks: Array,
) -> Sequence[Array]:
    arrays, intact = reader(*blocks[:count])
    if not intact.all():
        raise StaleResultError(CHANGED)
    return kernel(arrays, *blocks[count:])


def kind_of(array: xr.DataArray) -> str | None:
    """Return the name of the class that made a result, if that is still known."""
    attrs = array.coords[CHECKSUM].attrs if CHECKSUM in array.coords else {}
    kind: str | None = json.loads(attrs.get("record", "{}")).get("kind")
    return kind


def as_distribution(arrays: Arrays) -> Distribution:
    required = {name: arrays[name] for name in PER_CELL}
    parts = {name: values for name, values in arrays.items() if name in OPTIONAL}
    return Distribution(arrays["replicates"], arrays.get("limits"), **required, parts=parts)


def as_arrays(d: Distribution) -> Arrays:
    """Return the state in the order in which it is stored."""
    limits = {} if d.limits is None else {"limits": d.limits}
    required = {name: getattr(d, name) for name in PER_CELL}
    parts = {name: d.parts[name] for name in OPTIONAL if name in d.parts}
    return {"replicates": d.replicates} | limits | required | parts


def ledger_extras(ledger: Ledger, functions: Array) -> dict[str, Array]:
    """Return the attribute that keeps some functions of a regression's terms, if any is known."""
    packed = ledger.packed(functions)
    return {"ledger": packed} if len(packed) else {}
