"""The record of a result that is made of several calls.

After ``concat`` it also lists the `sources`, one for each call, and each cell keeps the place of
its own, so that a warning or an explanation speaks of the design that the cell has.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from pdboot._parallel.map_cells import is_lazy
from pdboot._warnings import listing
from pdboot.results.storage import Stored

Record: TypeAlias = dict[str, Any]

# What words need of a call.
_OF_SOURCE = (
    *("statistic", "design", "setting", "notes", "refusals", "derived", "regression", "pooled"),
    *("why_undefined", "why_infinite", "why_empty", "covariates", "left_out"),
)
# These describe a result only if they hold for all of it.
_IF_AGREED = (
    "model",
    "series",
    "symmetric",
    "nameless",
    "apart",
    "sources",
    "pooled",
    "n_compared",
    "compared",
)

MOST_PLOTTED_GROUPS, MOST_PLOTTED_CONTRASTS = 24, 100
"""A comparison of no more than these keeps what an estimation plot needs."""


def name_of(*pieces: object) -> str:
    """Make the name of a run, or of a call, from those of others."""
    return hashlib.sha256(repr(pieces).encode()).hexdigest()[:16]


def number_of(name: str) -> float:
    """Return a name as a whole number, small enough that sums of some are exact."""
    return float(int(name[:11], 16))


def call_of(stored: Stored) -> str:
    """Name the call that made a result. Unless its resamples are shared, that is its run."""
    return str(stored.record.get("call", stored.record["run"]))


def as_source(stored: Stored) -> Record:
    """Return what words need of a result that is of one call."""
    source = {key: stored.record[key] for key in _OF_SOURCE if key in stored.record}
    seed = stored.own_attrs.get("seed")
    return source | {"subject": stored.subject, "seed": None if seed is None else str(seed)}


def merged(results: Sequence[Stored]) -> Record:
    """Return one record for some results."""
    calls = {call_of(each): each for each in results}
    if len(calls) == 1:
        return dict(results[0].record)
    records = [each.record for each in calls.values()]
    record = {key: value for each in reversed(records) for key, value in each.items()}
    for key in _IF_AGREED:
        if any(each.get(key) != record.get(key) for each in records):
            record.pop(key, None)
    if fits := [each["regression"] for each in records if "regression" in each]:
        record["regression"] = {key: max(fit[key] for fit in fits) for key in fits[0]}
    if "effects" in record:
        record["effects"] = {k: v for each in records for k, v in each.get("effects", {}).items()}
    refused = [set(each["refusals"]) if each["uniform"] else None for each in records]
    record |= _in_words([as_source(each) for each in calls.values()])
    return record | {
        "call": name_of(*calls),
        "formula": any(each.get("formula") for each in records),
        "uniform": refused[0] is not None and all(each == refused[0] for each in refused),
    }


def _in_words(sources: Sequence[Record]) -> Record:
    """Join what several calls say of themselves."""
    record = {key: sources[0][key] for key in ("statistic", "subject")}
    subjects = list(dict.fromkeys(map(subject_of, sources)))
    if len(subjects) > 1:
        statistic = " and ".join(subjects) if len(subjects) == 2 else listing(subjects, most=3)
        record |= {"statistic": statistic, "subject": None}
    notes = [note for each in sources for note in each.get("notes", ())]
    if left_out := [name for each in sources for name in each.get("left_out", ())]:
        record["left_out"] = list(dict.fromkeys(left_out))
    return record | {
        "design": " or ".join(dict.fromkeys(each["design"] for each in sources)),
        "derived": all(each.get("derived") for each in sources),
        "notes": list(dict.fromkeys(notes)),
        "refusals": {key: why for each in sources for key, why in each["refusals"].items()},
    }


def subject_of(record: Record) -> str:
    """Name a statistic, and what it is of."""
    statistic, subject = record["statistic"], record["subject"]
    return f"{statistic} of {subject}" if subject else str(statistic)


def terms_left_out(record: Record) -> list[str]:
    """Return a sentence on the columns of a formula that were not fitted, if there are any."""
    if not (names := record.get("left_out")):
        return []
    return [f"Left out, since the rest of the model explains them: {listing(names, most=12)}."]


def of_source(record: Record, place: int) -> Record:
    """Return the record as it holds for the cells of one source."""
    source: Record = record["sources"][place]
    general = {key: value for key, value in record.items() if key not in _OF_SOURCE}
    derived = record.get("derived") or source.get("derived")
    reasons = {key: value for key, value in record.items() if key.startswith("why_")}
    return general | reasons | source | {"derived": derived}


def of_present(stored: Stored) -> Record:
    """Return the record for words about a result, without the calls that were selected away."""
    record, places = stored.record | {"subject": stored.subject}, stored.arrays.get("source")
    if places is None or is_lazy(places) or not places.size or np.isnan(places).any():
        return record
    sources = [of_source(record, int(place)) for place in np.unique(places)]
    return record | _in_words(sources)
