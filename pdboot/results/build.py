"""Turning the engine's arrays into a result, and saying what is amiss with it."""

import hashlib
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._warnings import warn
from pdboot.results import doubts, times
from pdboot.results.cells import Cells, Result
from pdboot.results.doubts import About
from pdboot.results.records import name_of
from pdboot.results.storage import Arrays, Stored, fingerprint_of

_LARGEST_NETCDF3_INTEGER = 2**31 - 1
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
    shared: str | None = None,
) -> Result:
    """Seal the state of a new result. One warning holds the `notes` and all that is found.

    `shared` names its resamples, if other calls have them too.
    """
    unit, size = record["unit"], arrays["replicates"].shape[-1]
    if unit is not None:
        rounded = times.to_ticks(times.from_ticks(arrays["replicates"], unit), unit)
        if not is_lazy(rounded) and (np.isfinite(arrays["replicates"]) & np.isnan(rounded)).any():
            notes = [*notes, _OVERFLOW.format(unit=unit)]
        arrays = arrays | {"replicates": rounded}
    seeded: dict[Hashable, Any] = {"seed": seed_attribute(seed)}
    stored = Stored(cells, arrays, record, own_attrs=seeded | (attrs or {}), extras=extras or {})
    kernel = partial(_inspect, tuple(arrays), record, stored.lazy)
    fingerprints, found = map_cells(
        kernel, list(arrays.values()), cells.shape, [(), (doubts.FINDINGS_WIDTH,)]
    )
    messages = [*notes, *([] if stored.lazy else doubts.findings_in_words(found, About.of(stored)))]
    if messages:
        warn(" ".join(messages))
    # Results are parts of one run only if they were cut from the very same replicates.
    identity = fingerprints.name.encode() if stored.lazy else fingerprints.tobytes()
    run = hashlib.sha256(f"{seed}".encode() + identity).hexdigest()[:16]
    names = (
        {"run": run}
        if shared is None
        else {"run": shared, "call": name_of(run, cells.name, record)}
    )
    stored.record = record | names | {"span": [0, size, 1]}
    return stored.write(kind, fingerprints)


def amiss(stored: Stored) -> list[str]:
    """Return again what was found when a result in memory was made, for its printed table."""
    kernel = partial(_inspect, tuple(stored.arrays), stored.record, False)
    _, found = map_cells(
        kernel, list(stored.arrays.values()), stored.cells.shape, [(), (doubts.FINDINGS_WIDTH,)]
    )
    return doubts.findings_in_words(found, About.of(stored))


def seed_attribute(seed: int) -> int | str:
    """Return a seed as netCDF can hold it, in a form that ``rng=`` takes."""
    return seed if seed <= _LARGEST_NETCDF3_INTEGER else str(seed)


def _inspect(
    names: tuple[str, ...], record: dict[str, Any], lazy: bool, *blocks: Array
) -> list[Array]:
    """Return the fingerprints, and what is found in each cell."""
    arrays = dict(zip(names, blocks, strict=True))
    found = doubts.findings(arrays, record)
    if lazy and (messages := doubts.findings_in_words(found, About.of_block(arrays, record))):
        warn(" ".join(messages))
    return [fingerprint_of(arrays), found]
