"""The true labels of a key, as JSON.

A result's coordinates hold only what netCDF can, so an interval or a zoned date is text there. A
table must have the labels themselves, or it would not join to the user's data. Nothing here runs
code from a file: a label of any other type stays text.
"""

import datetime
import decimal
import enum
import fractions
import importlib
import uuid
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from pdboot.results import times

# Types that are rebuilt from their text.
_FROM_TEXT: dict[str, tuple[type, Callable[[str], Any]]] = {
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
    "decimal": (decimal.Decimal, decimal.Decimal),
    "fraction": (fractions.Fraction, fractions.Fraction),
    "uuid": (uuid.UUID, uuid.UUID),
    "complex": (complex, complex),
}


def encode(label: Any) -> Any:
    """Return a label as JSON: itself, or a dict from its kind to its parts."""
    if isinstance(label, enum.Enum):
        return {"enum": [type(label).__module__, type(label).__qualname__, label.name, str(label)]}
    if label is pd.NA or label is pd.NaT:
        return {"missing": str(label)}
    if isinstance(label, datetime.datetime | np.datetime64):
        stamp = pd.Timestamp(label)
        zone = None if stamp.tz is None else times.zone_name(stamp.tz)
        return {"timestamp": [int(stamp.asm8.astype(np.int64)), stamp.unit, zone]}
    if isinstance(label, datetime.timedelta | np.timedelta64):
        span = pd.Timedelta(label)
        return {"timedelta": [int(span.asm8.astype(np.int64)), span.unit]}
    if isinstance(label, np.generic):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return {"tuple": [encode(item) for item in label]}
    if isinstance(label, pd.Interval):
        return {"interval": [encode(label.left), encode(label.right), label.closed]}
    if isinstance(label, pd.Period):
        return {"period": [label.ordinal, label.freqstr]}
    if isinstance(label, bytes):
        return {"bytes": label.hex()}
    if type(label).__module__.startswith("cftime"):
        fields = [*label.timetuple()[:6], label.microsecond]
        return {"cftime": [type(label).__name__, label.calendar, *fields]}
    kinds = (kind for kind, (own, _) in _FROM_TEXT.items() if isinstance(label, own))
    return {next(kinds, "other"): str(label)}


def decode(encoded: Any) -> Any:
    """Return the label that `encode` was given, or its text."""
    if not isinstance(encoded, dict):
        return encoded
    ((kind, parts),) = encoded.items()
    match kind:
        case "enum":
            return _enum_member(*parts)
        case "missing":
            return pd.NaT if parts == "NaT" else pd.NA
        case "timestamp":
            dates = pd.DatetimeIndex([np.datetime64(*parts[:2])])
            return (dates if parts[2] is None else times.in_zone(dates, parts[2]))[0]
        case "timedelta":
            return pd.Timedelta(np.timedelta64(*parts))
        case "tuple":
            return tuple(map(decode, parts))
        case "interval":
            return pd.Interval(*map(decode, parts))
        case "period":
            return pd.Period(ordinal=parts[0], freq=parts[1])
        case "bytes":
            return bytes.fromhex(parts)
        case "cftime":
            return _calendar_date(*parts)
    return _FROM_TEXT[kind][1](parts) if kind in _FROM_TEXT else parts


def encode_index(index: pd.Index) -> dict[str, Any]:
    """Return an index as JSON, with its dtype and its name."""
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(k)) for k in range(index.nlevels)]}
    if isinstance(index, pd.CategoricalIndex):
        return {
            "name": encode(index.name),
            "categories": encode_index(index.categories),
            "ordered": bool(index.ordered),
            "codes": index.codes.tolist(),
        }
    return {
        "name": encode(index.name),
        "dtype": _dtype_name(index.dtype),
        "freq": getattr(index, "freqstr", None) if index.dtype.kind in "mM" else None,
        "values": [encode(label) for label in index],
    }


def decode_index(encoded: dict[str, Any]) -> pd.Index:
    """Return the index that `encode_index` was given."""
    if "levels" in encoded:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in encoded["levels"]])
    name = decode(encoded["name"])
    if "codes" in encoded:
        dtype = pd.CategoricalDtype(decode_index(encoded["categories"]), encoded["ordered"])
        return pd.CategoricalIndex(
            pd.Categorical.from_codes(encoded["codes"], dtype=dtype), name=name
        )
    values = [decode(label) for label in encoded["values"]]
    try:
        index: Any = pd.Index(values, encoded["dtype"], name=name, tupleize_cols=False)
        if encoded["freq"]:
            index = type(index)(index, freq=encoded["freq"])
    except (TypeError, ValueError, ImportError, NotImplementedError):
        # pandas cannot read every dtype's or frequency's own text. The labels still join.
        index = pd.Index(values, name=name, tupleize_cols=False)
    return cast(pd.Index, index)


def _dtype_name(dtype: Any) -> str | None:
    if isinstance(dtype, pd.DatetimeTZDtype):
        return None  # The dates themselves have the unit and the zone.
    if isinstance(dtype, pd.StringDtype) and dtype.na_value is pd.NA:
        return f"string[{dtype.storage}]"
    # Arrow's own text for its strings would be read as pandas' string dtype.
    return "utf8[pyarrow]" if str(dtype) == "string[pyarrow]" else str(dtype)


def _enum_member(module: str, qualname: str, name: str, text: str) -> Any:
    """Find a member among the enumerations that the program has already defined."""

    def descendants(kind: type[enum.Enum]) -> Iterator[type[enum.Enum]]:
        for child in reversed(kind.__subclasses__()):
            yield child
            yield from descendants(child)

    for kind in descendants(enum.Enum):
        if (kind.__module__, kind.__qualname__) == (module, qualname):
            return kind.__members__.get(name, text)
    return text


def _calendar_date(kind: str, calendar: str, *fields: int) -> Any:
    cftime = importlib.import_module("cftime")
    own = getattr(cftime, kind) if kind.startswith("Datetime") else cftime.datetime
    return own(*fields, calendar=calendar)
