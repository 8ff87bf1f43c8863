"""Keys that group rows, as integer codes."""

import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import listing, warn


@dataclass(frozen=True)
class Key:
    """A code for each row, -1 where the key is missing, and the label of each code."""

    name: Hashable
    codes: Array
    labels: pd.Index


def factorize(column: "pd.Series[Any]", *, identifiers: bool = False) -> Key:
    """Number the labels that occur, in category order or else sorted, as ``groupby`` does.

    `identifiers`, such as the ids of clusters, may well differ only in case.
    """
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
        codes, labels = pd.factorize(column)
        order = np.argsort([f"{type(label).__name__} {label}" for label in labels])
        codes, labels = np.append(np.argsort(order), -1)[codes], labels[order]
    key = Key(column.name, codes, pd.Index(labels))
    warn_of_twins(key, identifiers=identifiers)
    return key


def warn_of_twins(key: Key, *, identifiers: bool = False) -> None:
    """Warn of labels that differ only in spaces or case; pandas keeps them apart, and so do we."""
    if key.labels.dtype.kind in "biufmM":
        return
    alike = defaultdict(list)
    for label in key.labels.tolist():
        if isinstance(label, str):
            plain = " ".join(unicodedata.normalize("NFKC", label).replace("\ufeff", "").split())
            alike[plain if identifiers else plain.casefold()].append(label)
    twins = [" and ".join(map(repr, labels)) for labels in alike.values() if len(labels) > 1]
    if twins:
        warn(
            f"The key {key.name!r} has labels that differ only in spaces, case or encoding, "
            f"and are kept apart: {listing(twins)}. To join them, use "
            ".str.strip().str.lower().str.normalize('NFKC')."
        )


def distinct_values(column: "pd.Series[Any]") -> list[Any]:
    """Return each value that a column has. A blank is missing."""
    values = pd.Index(column.unique()).dropna().tolist()
    return [value for value in values if not isinstance(value, str) or value.strip()]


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
