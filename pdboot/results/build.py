"""Turning the engine's arrays into a result, and saying what is amiss with it."""

import hashlib
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._warnings import warn
from pdboot.inference.distribution import METHODS
from pdboot.inference.rules.evidence import Tally
from pdboot.inference.rules.notes import ON_REPLICATES
from pdboot.inference.rules.wording import Affected
from pdboot.results import labels, times
from pdboot.results.cells import Cells, Result
from pdboot.results.storage import Arrays, Stored, fingerprint_of

_LARGEST_NETCDF3_INTEGER = 2**31 - 1
# For each cell, whether it has each finding, and then its undefined and infinite replicates.
_FINDINGS = len(ON_REPLICATES) + 2
_OVERFLOW = (
    "Some values are too large for {unit}, and become NaT. Divide the durations by a unit first, "
    "as in x / np.timedelta64(1, 'h')."
)


def build(
    kind: type[Result],
    arrays: Arrays,
    cells: Cells,
    *,
    seed: int,
    record: dict[str, Any],
    notes: Sequence[str] = (),
    attrs: dict[Hashable, Any] | None = None,
    extras: dict[str, Any] | None = None,
) -> Result:
    """Seal the state of a new result. One warning holds the `notes` and all that is found."""
    unit, size = record["unit"], arrays["replicates"].shape[-1]
    if unit is not None:
        rounded = times.to_ticks(times.from_ticks(arrays["replicates"], unit), unit)
        if not is_lazy(rounded) and (np.isfinite(arrays["replicates"]) & np.isnan(rounded)).any():
            notes = [*notes, _OVERFLOW.format(unit=unit)]
        arrays = arrays | {"replicates": rounded}
    own: dict[Hashable, Any] = {"seed": seed_attribute(seed)}
    stored = Stored(cells, arrays, record, own_attrs=own | (attrs or {}), extras=extras or {})
    kernel = partial(_inspect, tuple(arrays), record, stored.lazy)
    fingerprints, found = map_cells(kernel, list(arrays.values()), cells.shape, [(), (_FINDINGS,)])
    messages = [
        *notes,
        *([] if stored.lazy else _messages(found.reshape(-1, _FINDINGS), size, cells, record)),
    ]
    if messages:
        warn(" ".join(messages))
    # Results are parts of one run only if they were cut from the very same replicates.
    identity = fingerprints.name.encode() if stored.lazy else fingerprints.tobytes()
    run = hashlib.sha256(f"{seed}".encode() + identity).hexdigest()[:16]
    stored.record = record | {"run": run, "span": [0, size, 1]}
    return stored.write(kind, fingerprints)


def amiss(stored: Stored) -> list[str]:
    """Return again what was found when a result in memory was made, for its printed table."""
    kernel = partial(_inspect, tuple(stored.arrays), stored.record, False)
    _, found = map_cells(
        kernel, list(stored.arrays.values()), stored.cells.shape, [(), (_FINDINGS,)]
    )
    return _messages(found.reshape(-1, _FINDINGS), stored.size, stored.cells, stored.record)


def seed_attribute(seed: int) -> int | str:
    """Return a seed as netCDF can hold it, in a form that ``rng=`` takes."""
    return seed if seed <= _LARGEST_NETCDF3_INTEGER else str(seed)


def _inspect(
    names: tuple[str, ...], record: dict[str, Any], lazy: bool, *blocks: Array
) -> list[Array]:
    """Return the fingerprints, and what is found in each cell."""
    arrays = dict(zip(names, blocks, strict=True))
    tally = _tally(arrays, record)
    holds = (finding.holds(tally, finding.thresholds) for finding in ON_REPLICATES)
    found = np.column_stack([*holds, tally.undefined, tally.infinite])
    if lazy and (messages := _messages(found, tally.size, None, record)):
        warn(" ".join(messages))
    return [fingerprint_of(arrays), found]


def _tally(arrays: Arrays, record: dict[str, Any]) -> Tally:
    values, resampled = arrays["replicates"], arrays["dof"] > 0
    low, high = values.min(axis=-1), values.max(axis=-1)
    odd = np.flatnonzero(resampled & ~(np.isfinite(low) & np.isfinite(high)))
    low[odd] = np.fmin.reduce(values[odd], axis=-1)
    high[odd] = np.fmax.reduce(values[odd], axis=-1)
    undefined, infinite = np.zeros((2, len(values)))
    undefined[odd], infinite[odd] = np.isnan(values[odd]).sum(-1), np.isinf(values[odd]).sum(-1)
    test = "observed" in arrays
    return Tally(
        size=values.shape[-1],
        n=arrays["n"],
        dof=arrays["dof"],
        estimate=arrays["observed" if test else "estimate"],
        constant=resampled & (low == high) & (values.shape[-1] > 1),
        undefined=undefined,
        infinite=infinite,
        takes_score="share" in arrays and arrays["rule"] == METHODS.index("score"),
        test=test,
        may_diverge="why_infinite" in record,
        may_be_empty="why_empty" in record,
    )


def _messages(found: Array, size: int, cells: Cells | None, record: dict[str, Any]) -> list[str]:
    *masks, undefined, infinite = found.T
    messages = []
    for finding, mask in zip(ON_REPLICATES, masks, strict=True):
        if mask.any():
            counts = {"undefined": undefined[mask > 0], "infinite": infinite[mask > 0]}
            messages.append(
                finding.words(Affected(labels.where(cells, mask), size, 0.0, counts, record))
            )
    return messages
