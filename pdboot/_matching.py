"""Finding a label that the user names: a group, an event, a stratum, or a level to predict."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def place_of(wanted: Any, labels: Iterable[Any]) -> int:
    """Return the place of the label that `wanted` means, or -1.

    It means what pandas' ``==`` would match in the column that the labels came from.
    """
    known = list(labels)
    for matches in (_equal, _equal_as_stored):
        for place, label in enumerate(known):
            if _by_parts(matches, wanted, label):
                return place
    return -1


def places_of(wanted: Iterable[Any], labels: Iterable[Any]) -> list[int]:
    """Return the `place_of` each of many labels."""
    known = list(labels)
    exact = {label: place for place, label in reversed(list(enumerate(known)))}
    return [exact[label] if label in exact else place_of(label, known) for label in wanted]


def is_widened(values: Any) -> Any:
    """Tell which floats were held in 32 bits: 0.1 then reads 0.10000000149011612."""
    wide = np.asarray(values, np.float64)
    with np.errstate(over="ignore"):
        narrow = wide.astype(np.float32)
    return (narrow == wide) & (narrow.astype(str).astype(np.float64) != wide)


def _by_parts(matches: Any, wanted: Any, label: Any) -> bool:
    if isinstance(wanted, tuple) and isinstance(label, tuple):
        pairs = zip(wanted, label, strict=False)
        return len(wanted) == len(label) and all(_by_parts(matches, *pair) for pair in pairs)
    return bool(matches(wanted, label))


def _equal(wanted: Any, label: Any) -> bool:
    if isinstance(wanted, tuple) != isinstance(label, tuple):
        return False  # numpy would compare a number with each part.
    same = wanted == label
    return isinstance(same, bool | np.bool_) and bool(same)


def _equal_as_stored(wanted: Any, label: Any) -> bool:
    """Compare as a column does, which first gives the value its own dtype."""
    if all(isinstance(value, float | np.floating) for value in (wanted, label)):
        for narrow, other in ((label, wanted), (wanted, label)):
            if is_widened(narrow) and abs(other) < 1e38 and np.float32(other) == np.float32(narrow):
                return True
    if isinstance(wanted, str) and isinstance(label, pd.Timestamp | pd.Timedelta | pd.Period):
        try:
            return bool((pd.Index([label]) == wanted)[0])
        except (TypeError, ValueError):
            return False
    return _equal(wanted, label)
