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
from pdboot.results import labels, times
from pdboot.results.cells import Cells, Result
from pdboot.results.storage import Arrays, Stored, fingerprint_of

_LARGEST_NETCDF3_INTEGER = 2**31 - 1
_RARE_SHARE = 0.01
_FINDINGS = 6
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
    """Return fingerprints, and for each cell: one unit, no spread, undefined, infinite.

    Two more mark an estimate that has diverged, or is undefined, where the record says why.
    """
    arrays = dict(zip(names, blocks, strict=True))
    values, found = arrays["replicates"], np.zeros((len(blocks[0]), _FINDINGS))
    resampled = arrays["dof"] > 0
    low, high = values.min(axis=-1), values.max(axis=-1)
    odd = np.flatnonzero(resampled & ~(np.isfinite(low) & np.isfinite(high)))
    low[odd] = np.fmin.reduce(values[odd], axis=-1)
    high[odd] = np.fmax.reduce(values[odd], axis=-1)
    if "why_infinite" in record:
        found[:, 4] = ~np.isfinite(arrays["estimate"]) & (arrays["n"] > 0)
    if "why_empty" in record:
        found[:, 5] = np.isnan(arrays["estimate"])
    found[:, 0] = (arrays["n"] > 0) & ~resampled & ~found[:, 4:].any(axis=1)
    found[:, 1] = resampled & np.isfinite(arrays["dof"]) & (low == high) & (values.shape[-1] > 1)
    found[odd, 2] = np.isnan(values[odd]).sum(-1)
    found[odd, 3] = np.isinf(values[odd]).sum(-1)
    if "share" in arrays:
        # The score interval does not read the replicates, and a rare resample without events is
        # no cause for alarm.
        rare = found[:, 2:4].sum(axis=1) < _RARE_SHARE * values.shape[-1]
        found[rare & (arrays["rule"] == METHODS.index("score")), 2:4] = 0
    if "observed" in arrays:
        # An infinite t, from a resample without spread, is simply an extreme draw.
        found[:, 3] = 0
    if lazy and (messages := _messages(found, values.shape[-1], None, record)):
        warn(" ".join(messages))
    return [fingerprint_of(arrays), found]


def _messages(found: Array, size: int, cells: Cells | None, record: dict[str, Any]) -> list[str]:
    single, constant, undefined, infinite, diverged, empty = found.T

    def count(counts: Array) -> str:
        return (
            f"{'Up to ' if np.count_nonzero(counts) > 1 else ''}{int(counts.max()):,} of {size:,}"
        )

    messages = []
    if single.any():
        messages.append(
            f"There are too few units to show any spread{labels.where(cells, single)}, so "
            "inference there is NaN. It needs two rows or clusters behind each group or term, two "
            "in some stratum, and more rows than terms."
        )
    if constant.any():
        messages.append(
            f"All replicates are equal{labels.where(cells, constant)}: the data are constant, or "
            "have no events. A standard error of 0 does not show that the estimate is exact."
        )
    if undefined.any():
        messages.append(
            f"{count(undefined)} replicates are undefined{labels.where(cells, undefined)}, and are "
            "left out by every method."
        )
        messages += filter(None, [record.get("why_undefined")])
    if infinite.any():
        messages.append(
            f"{count(infinite)} replicates are infinite{labels.where(cells, infinite)}. They are "
            "kept as extremes, so the standard error is infinite and a limit may be."
        )
        if reason := record.get("why_infinite"):
            messages.append(
                f"In those resamples {reason}. bayesian() keeps every row, and never separates."
            )
    if empty.any():
        messages.append(
            f"The estimate is undefined{labels.where(cells, empty)}: {record['why_empty']}"
        )
    if diverged.any():
        messages.append(
            f"The estimate is infinite or undefined{labels.where(cells, diverged)}, and has no "
            f"interval: in the data {record['why_infinite']}; or else a level is absent, or one "
            "value of a predictor is a million times the rest. Any finite terms are fitted to the "
            "other rows. Merge or drop such a level; if it is the baseline, put another first."
        )
    return messages
