"""One labelled result from those of several imputations or plausible values."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import DISTRIBUTION
from pdboot.inference.distribution import METHODS, OPTIONAL, PER_CELL, SCALES
from pdboot.inference.functions import imputations
from pdboot.results import intervals, records, storage, times
from pdboot.results.cells import Result
from pdboot.results.functions import families
from pdboot.results.storage import Arrays, Stored

_ONLY_A_VARIANCE = "Rubin's rules give a variance, but no distribution"
_OFFERED = ("t", "normal", "classical")
# A pooled result has no ledger, series or sources of its own.
_OF_ITS_PARTS = ("regression", "serial", "series", "apart", "sources", "call")
_RUN_NUMBERS = 2.0**44


def pool(kind: type[Result], stored: Stored, dim: Hashable) -> Result:
    """Apply Rubin's rules along a dimension."""
    count = _count(stored, dim)
    intervals.check_offered(stored, "t")
    kept = imputations.kept_replicates(count, stored.size, SCALES in stored.arrays)
    # It keeps the names of several runs only if it is still of several.
    of_runs = ["run"] if "run" in stored.arrays else []
    optional = [name for name in OPTIONAL if name in (*imputations.PARTS, *of_runs)]
    names, size = ["replicates", *PER_CELL, *optional], len(kept[0]) + count
    shapes = [(size,) if name in storage.DRAWS else () for name in names]
    kernel = partial(_pooled_block, kept, optional, stored.unit)
    *state, fingerprints = families.by_family(stored, [dim], kernel, [*shapes, ()])
    pooled = replace(
        stored,
        cells=families.without(stored.cells, [dim]),
        arrays=dict(zip(names, state, strict=True)),
        record=_record(stored, dim, count, size),
        replicate_labels=None,
        extras={},
    )
    return pooled.write(kind, fingerprints)


def _count(stored: Stored, dim: Hashable) -> int:
    sizes = dict(zip(stored.cells.dims, stored.cells.shape, strict=True))
    if dim not in sizes:
        raise ValueError(
            f"There is no dimension {dim!r} to pool along; the result has {list(sizes)}. Pass the "
            "statistic a list of the imputed columns, or join one call for each data set with "
            "pdboot.concat()."
        )
    if sizes[dim] < 2:
        raise ValueError(
            f"Pooling needs two imputations or more, but {dim!r} has {sizes[dim]}. One cannot show "
            "how uncertain the missing values are."
        )
    return sizes[dim]


def _record(stored: Stored, dim: Hashable, count: int, size: int) -> records.Record:
    record = {key: value for key, value in stored.record.items() if key not in _OF_ITS_PARTS}
    refused = [DISTRIBUTION, *(method for method in METHODS if method not in _OFFERED)]
    return record | {
        # Two pooled results combine where their imputations did, one by one.
        "run": records.name_of(record["run"], record["span"], str(dim), count),
        "call": records.name_of(records.call_of(stored), str(dim)),
        "span": [0, size, 1],
        "pooled": count,
        "formula": True,
        "refusals": dict.fromkeys(refused, _ONLY_A_VARIANCE),
        "uniform": True,
    }


def _pooled_block(
    kept: tuple[Array, Array], optional: list[str], unit: str | None, arrays: Arrays, count: int
) -> list[Array]:
    before = storage.as_distribution(arrays)
    d = imputations.pooled(before, count, kept)
    d.replicates = times.to_ticks(times.from_ticks(d.replicates, unit), unit)
    if "run" in optional:
        runs = before.parts["run"].reshape(-1, count)
        mixed = (runs * np.arange(1, count + 1) % _RUN_NUMBERS).sum(axis=1) % _RUN_NUMBERS
        d.parts["run"] = np.where(runs.all(axis=1), mixed, 0.0)
    pooled = storage.as_arrays(d)
    return [*pooled.values(), storage.fingerprint_of(pooled)]
