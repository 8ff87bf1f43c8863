"""Several results as one, with a new dimension. Each keeps all its state."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._arrays import Array, bounds_of
from pdboot._parallel.map_cells import is_lazy
from pdboot._size import check_size
from pdboot.designs.base import DISTRIBUTION
from pdboot.inference import formula_limits
from pdboot.inference.coefficients import Ledger
from pdboot.inference.distribution import COSINES, CURVE, OPTIONAL, PER_CELL, SCALES
from pdboot.results import labels, records, storage
from pdboot.results.combining import common_labels
from pdboot.results.replicates import Replicates
from pdboot.results.storage import Arrays, Stored


def concat(
    results: Mapping[Any, Replicates] | Sequence[Replicates],
    dim: Hashable,
    *,
    independent: bool = False,
) -> Replicates:
    """Join results into one, with a new dimension.

    Each keeps its own design and interval, so any results can stand in one table or plot. To
    combine them along `dim`, as a difference does, they must be of `shared` resamples, or
    `independent`.

    Parameters
    ----------
    results : dict or list of Replicates
        They need equally many replicates. A dict's keys are the new labels. Other labels are
        joined, with NaN in the gaps, and a result that lacks a dimension is repeated along it.
    dim : str
        The name of the new dimension.
    independent : bool
        Your word that each is of separate data. Their replicates are then shuffled, so that one
        seed does not tie them together. Those of replicate weights are laid end to end.

    Returns
    -------
    Replicates

    Examples
    --------
    >>> cable = pdboot.datasets.cable()
    >>> means = {name: rows.boot.mean("time", rng=0) for name, rows in cable.groupby("cable")}
    >>> both = pdboot.concat(means, "cable", independent=True)
    >>> both.diff("cable").ci().values.round(0).ravel()
    array([-4., -1.])
    """
    given, names = _listed(results, dim)
    dim = str(dim)
    originals = [result._stored() for result in given]
    stacked = _checks.flag("independent", independent) and all(map(_only_spread, originals))
    _check_alike(originals, dim, stacked)
    aligned = [Stored.read(result, PER_CELL) for result in common_labels.aligned(given)]
    shared = common_labels.shared_cells(aligned, originals)
    cells = common_labels.with_new_dimension(shared, aligned, dim, names)
    parts = [part.spread_over(shared) for part in aligned]

    record = _record(parts, independent)
    edges = bounds_of(np.array([part.size for part in parts]))
    size = int(edges[-1]) if stacked else parts[0].size
    origins = _origins(parts, record, independent)
    names_of_state = _state_names(parts, origins, record)
    if not any(part.lazy for part in parts):
        draws = sum(name in storage.DRAWS for name in names_of_state)
        check_size(int(np.prod(cells.shape)) * size * draws, remedy="Join fewer results.")
    shapes = [(size,) if name in storage.DRAWS else () for name in names_of_state]
    each, scales = [], _scales_end_to_end(parts) if stacked else None
    for place, (part, origin) in enumerate(zip(parts, origins, strict=True)):
        places = None
        if stacked:
            places = np.arange(edges[place], edges[place + 1])
        elif independent:
            places = np.random.default_rng([int(record["run"], 16), place]).permutation(size)
        kernel = _Member(names_of_state, tuple(origin), places, size, scales)
        each.append(part.compute(kernel, [*shapes, ()], *origin.values()))
    *state, fingerprints = (np.stack(arrays) for arrays in zip(*each, strict=True))
    arrays = dict(zip(names_of_state, state, strict=True))
    # Which call a cell is of can be known without computing a lazy result.
    arrays |= {name: np.stack([origin[name] for origin in origins]) for name in origins[0]}

    ledger = Ledger(*(part.extras["ledger"] for part in parts if "ledger" in part.extras))
    extras = {"ledger": ledger.whole()} if ledger.entries else {}
    own_attrs = labels.agreed_attrs([part.own_attrs for part in parts])
    trusted = all(part.trusted for part in parts)
    joined = Stored(cells, arrays, record | {"span": _span(parts, record, size)}, parts[0].dim)
    return replace(joined, own_attrs=own_attrs, extras=extras, trusted=trusted).write(
        Replicates, fingerprints
    )


def _listed(results: Any, dim: Any) -> tuple[list[Replicates], list[Any] | None]:
    """Return the results, and their labels if they have any."""
    if not isinstance(results, Mapping | list | tuple):
        raise TypeError(
            f"results must be a dict or a list of results, got a {type(results).__name__}."
        )
    given = list(results.values() if isinstance(results, Mapping) else results)
    if not given:
        raise ValueError("There are no results to join. Pass at least one.")
    for result in given:
        if not isinstance(result, Replicates):
            raise TypeError(
                f"concat() joins the results of statistics, got a {type(result).__name__}. For "
                "intervals, tests or tables, use xarray.concat or pandas.concat; for a result "
                "from a file, Replicates.from_dataarray()."
            )
    if not isinstance(dim, str):
        raise TypeError(f"dim must be the name of the new dimension, got {dim!r}.")
    return given, list(results) if isinstance(results, Mapping) else None


def _only_spread(part: Stored) -> bool:
    """Tell whether the replicates give just a variance, which a shuffle of so few would spoil."""
    return DISTRIBUTION in part.record["refusals"] and part.record["uniform"]


def _check_alike(parts: Sequence[Stored], dim: str, stacked: bool) -> None:
    labels.check_names([dim], [part.dim for part in parts])
    for part in parts:
        if dim in part.cells.dims or (dim in part.cells.coords and part.cells.coords[dim].ndim):
            raise ValueError(
                f"A result has the labels {dim!r} already, and concat() makes a new dimension. "
                "Choose another name."
            )
    if len(sizes := sorted({part.size for part in parts})) > 1 and not stacked:
        raise ValueError(
            f"The results must have equally many replicates, got {sizes}. Give the calls one "
            f"n_resamples, or keep the first of each with isel(replicate=slice({sizes[0]}))."
        )
    if len(units := {part.unit or "numbers" for part in parts}) > 1:
        raise TypeError(
            f"The results must be of one kind, got {sorted(units)}. Turn durations into numbers "
            "first, as in result / np.timedelta64(1, 's')."
        )


def _is_one_run(parts: Sequence[Stored]) -> bool:
    draws = {(part.record["run"], *part.record["span"]) for part in parts}
    return len(draws) == 1 and not any("run" in part.arrays for part in parts)


def _record(parts: Sequence[Stored], independent: bool) -> records.Record:
    record = records.merged(parts)
    record.pop("apart", None)
    record["sources"] = [
        source for part in parts for source in part.record.get("sources", [records.as_source(part)])
    ]
    record["call"] = records.name_of(independent, *map(records.call_of, parts))
    if independent or not _is_one_run(parts):
        draws = [(part.record["run"], part.record["span"]) for part in parts]
        record["run"] = records.name_of(independent, draws)
    return record


def _span(parts: Sequence[Stored], record: records.Record, size: int) -> list[int]:
    return (
        list(parts[0].record["span"]) if record["run"] == parts[0].record["run"] else [0, size, 1]
    )


def _origins(parts: Sequence[Stored], record: records.Record, independent: bool) -> list[Arrays]:
    """Return, for each result, the state that says which call and which rows its cells are of."""
    origins, n_sources = [], 0
    runs = [_runs_of(part) for part in parts]
    mixed = [len(np.unique(own[own != 0])) > 1 for own in runs]
    if independent:
        # They are now one set of resamples, but for any that held several sets itself.
        whole = records.number_of(record["run"])
        runs = [
            own + whole + place if mixed[place] else np.array(whole)
            for place, own in enumerate(runs)
        ]
    for place, part in enumerate(parts):
        origin = {"source": np.asarray(part.arrays.get("source", 0.0)) + n_sources}
        n_sources += len(part.record.get("sources", [None]))
        if any("run" in each.arrays for each in parts) or not (independent or _is_one_run(parts)):
            origin["run"] = runs[place]
        if independent:
            origin |= {"sets": _own_sets(part) * len(parts) + place, "grouping": 0.0}
        origins.append({k: np.broadcast_to(v, part.cells.shape) * 1.0 for k, v in origin.items()})
    return origins


def _runs_of(part: Stored) -> Array:
    """Number the resamples of each cell. A slice of some has another number than they have."""
    start, _, step = part.record["span"]
    runs = np.asarray(part.arrays.get("run", records.number_of(part.record["run"])))
    offset = 0 if (start, step) == (0, 1) else records.number_of(records.name_of(start, step))
    return np.where(runs == 0, 0.0, runs + offset)


def _own_sets(part: Stored) -> Any:
    """Keep a result's separate sets of groups if each cell is of one. Otherwise it is one set."""
    sets = part.arrays.get("sets")
    if sets is None or is_lazy(sets) or "sources" in part.record or (sets < 0).any():
        return 0.0
    return sets


def _state_names(
    parts: Sequence[Stored], origins: list[Arrays], record: records.Record
) -> list[str]:
    kept = {name for part in parts for name in part.arrays} | set(origins[0])
    if "series" not in record:
        kept.discard(COSINES)  # Those of different series do not match.
    return [
        "replicates",
        *({"limits"} & kept),
        *PER_CELL,
        *(name for name in OPTIONAL if name in kept),
    ]


def _scales_end_to_end(parts: Sequence[Stored]) -> Array:
    each = (part.arrays[SCALES].reshape(-1, part.size) for part in parts)
    return np.concatenate([np.asarray(np.nan_to_num(scales).max(axis=0)) for scales in each])


@dataclass(frozen=True)
class _Member:
    """Gives a block of one result all the state that any of them has, and its fingerprints."""

    names: list[str]
    origin: tuple[str, ...]
    """The names of the state that comes after the block's own."""
    places: Array | None
    """Where each replicate goes, among `size`. In any other place the result is its estimate."""
    size: int
    scales: Array | None

    def __call__(self, own: Arrays, *origin: Array) -> list[Array]:
        d = storage.as_distribution(own)
        # These are what a result without them stands for.
        absent = {"limits": np.full_like(d.replicates, np.nan), "formula_origin": d.estimate}
        known = absent | own | dict(zip(self.origin, origin, strict=True))
        arrays = {name: known[name] if name in known else d.part(name) for name in self.names}
        for name in arrays.keys() & storage.DRAWS if self.places is not None else ():
            arrays[name] = self._placed(name, arrays[name], d.estimate)
        return [*arrays.values(), storage.fingerprint_of(arrays)]

    def _placed(self, name: str, values: Array, estimate: Array) -> Array:
        if name == SCALES and self.scales is not None:
            return np.tile(self.scales, (len(values), 1))
        if name in (CURVE, COSINES):  # They only borrow the replicates' axis.
            same = values.shape[1] == self.size
            return values if same else formula_limits.with_fewer_knots(values, self.size)
        placed = np.repeat(estimate[:, None], self.size, axis=1)
        placed[:, self.places] = values
        return placed
