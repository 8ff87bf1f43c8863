"""Keys that group rows, as integer codes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.hosts.twins import warn_of_twins


@dataclass(frozen=True)
class Key:
    """A code for each row, -1 where the key is missing, and the label of each code."""

    name: Hashable
    codes: Array
    labels: pd.Index

    @property
    def subject(self) -> str:
        return f"The key {self.name!r}"


def factorize(column: "pd.Series[Any]") -> Key:
    """Number the labels that occur, in category order or else sorted, as ``groupby`` does."""
    key = _coded(column)
    warn_of_twins(key.subject, key.labels)
    return key


def unit_key(column: "pd.Series[Any]", *, identifiers: bool = True) -> Key:
    """Number the strata, clusters, subjects or absorbed levels. A blank is missing."""
    key = blank_as_missing(_coded(column))
    warn_of_twins(key.subject, key.labels, identifiers=identifiers)
    return key


def _coded(column: "pd.Series[Any]") -> Key:
    if (
        column.dtype == np.int64
        and len(column)
        and 0 <= column.min() <= column.max() <= len(column)
    ):
        # Small whole numbers are their own codes but for gaps, and need no hashing.
        values = column.to_numpy()
        occurs = np.bincount(values) > 0
        dense = values if occurs.all() else (np.cumsum(occurs) - 1)[values]
        return Key(column.name, dense, pd.Index(np.flatnonzero(occurs)))
    try:
        codes, labels = pd.factorize(column, sort=True)
    except TypeError:
        _refuse_collections(column, list | set | dict | np.ndarray)
        codes, labels = pd.factorize(column)
        order = np.argsort([f"{type(label).__name__} {label}" for label in labels])
        codes, labels = np.append(np.argsort(order), -1)[codes], labels[order]
    return Key(column.name, codes, pd.Index(labels))


def _refuse_collections(column: "pd.Series[Any]", kinds: Any) -> None:
    for cell in column:
        if isinstance(cell, kinds):
            raise TypeError(
                f"Each row of {column.name!r} must hold one label or number, but one holds the "
                f"{type(cell).__name__} {cell!r}. Give each label its own column of True and "
                "False, or its own row with explode(). To take a whole cell as one label, use "
                ".map(str)."
            )


def blank_as_missing(key: Key) -> Key:
    """Stata and SAS have no missing text but the empty one, which names no unit of a design."""
    if key.labels.dtype.kind in "biufmM":
        return key
    named = np.array([not is_blank(label) for label in key.labels.tolist()], dtype=bool)
    if named.all():
        return key
    renumbered = np.append(np.where(named, np.cumsum(named) - 1, -1), -1)
    return Key(key.name, renumbered[key.codes], key.labels[named])


def is_blank(label: Any) -> bool:
    return isinstance(label, str | bytes) and not label.strip()


def has_unit(column: "pd.Series[Any]") -> Array:
    """Mark the rows in which a key of a design is neither missing nor blank."""
    if column.dtype.kind in "biufmM":
        return column.notna().to_numpy()
    return blank_as_missing(_coded(column)).codes >= 0


def distinct_values(column: "pd.Series[Any]") -> list[Any]:
    """Return each value that a column has. A blank is missing."""
    if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
        _refuse_collections(column, list | tuple | set | frozenset | dict | np.ndarray)
    values = pd.Index(column.unique()).dropna()
    # A function of the user's is to get floats of the width that they had.
    listed = list(values.to_numpy()) if values.dtype == np.float32 else values.tolist()
    return [value for value in listed if not is_blank(value)]


def as_list(keys: Any) -> list[Any]:
    """Return several keys or columns as a list; a tuple is one name, as in pandas."""
    return [] if keys is None else list(keys) if isinstance(keys, list) else [keys]


def is_name(key: Any) -> bool:
    """Tell a key's name from its values."""
    return isinstance(key, tuple) or pd.api.types.is_scalar(key)


def given_name(key: Any) -> Any:
    """Return a key's name, or the name that its values carry; None if they have none."""
    if isinstance(key, pd.Grouper):
        return vars(key)["key"]
    return key if is_name(key) else getattr(key, "name", None)


def combinations(keys: Sequence[Key]) -> tuple[Array, list[Any]]:
    """Number the combinations of keys that occur, and return their labels too."""
    if len(keys) == 1:
        return keys[0].codes, keys[0].labels.tolist()
    shape = tuple(len(key.labels) for key in keys)
    flat = grid_codes(keys)
    occurring = np.unique(flat[flat >= 0])
    codes = np.where(flat >= 0, np.searchsorted(occurring, flat), -1)
    parts = (
        key.labels[place].tolist()
        for key, place in zip(keys, np.unravel_index(occurring, shape), strict=True)
    )
    return codes, list(zip(*parts, strict=True))


def grid_codes(keys: Sequence[Key]) -> Array:
    """Return each row's place among all combinations of the keys' labels."""
    codes = keys[0].codes
    for key in keys[1:]:
        missing = (codes < 0) | (key.codes < 0)
        codes = np.where(missing, -1, codes.astype(np.int64) * len(key.labels) + key.codes)
    return codes
