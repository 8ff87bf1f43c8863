"""Masks and new labels, which only choose or move results. Each keeps all its state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdboot.inference.distribution import OPTIONAL, empty_state
from pdboot.results import storage
from pdboot.results.cells import PREFIX, Cells, Result
from pdboot.results.functions.forms import operands_of
from pdboot.results.storage import Arrays

_PRESENT, _FINGERPRINT = PREFIX + "present", PREFIX + "fingerprint"


def moved(result: Result, template: xr.DataArray, move: Callable[[Any], Any]) -> Result:
    """Move the state as `move` moved the values into the `template`. A gap is an empty result."""
    (stored,) = operands_of([result])
    dims, dim = stored.cells.dims, stored.dim
    state = {
        PREFIX + name: ((*dims, dim) if name in storage.DRAWS else dims, values)
        for name, values in stored.arrays.items()
    }
    # The fingerprints move too, so a stale result stays so, and nothing need be read.
    state |= {
        _PRESENT: (dims, np.ones(stored.cells.shape)),
        _FINGERPRINT: (dims, stored.fingerprints),
    }
    found = move(xr.Dataset(state, stored.cells.coords)).variables

    cells = replace(Cells.of(template, dim), keys=stored.cells.keys)
    sizes = dict(zip(cells.dims, cells.shape, strict=True))
    present = storage.broadcast(found[_PRESENT], sizes) == 1
    arrays: Arrays = {}
    empty: Arrays = {}
    for name in stored.arrays:
        filler = (OPTIONAL | empty_state()).get(name, np.nan)
        if name in storage.DRAWS:
            empty[name] = np.full((1, stored.size), filler)
            arrays[name] = storage.broadcast(found[PREFIX + name], sizes | {dim: stored.size})
        else:
            empty[name] = np.full(1, filler, np.float64)
            arrays[name] = np.where(present, storage.broadcast(found[PREFIX + name], sizes), filler)
    fingerprints = storage.broadcast(found[_FINGERPRINT], sizes)
    fingerprints = np.where(present, fingerprints, storage.fingerprint_of(empty)[0])
    return replace(stored, cells=cells, arrays=arrays).write(
        type(result), fingerprints, template.dims
    )
