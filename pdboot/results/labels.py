"""Users' labels, in forms that netCDF can hold and that cannot be mistaken for pdboot's."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.results.storage import PREFIX, REPLICATE, Cells

_RESERVED = (REPLICATE, "bound", "ci_level", "ci_method")


def storable(labels: Iterable[Any]) -> Array:
    """Return numbers, booleans and plain times as they are, and anything else as text."""
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels), tupleize_cols=False)
    if (
        isinstance(index, pd.CategoricalIndex)
        or index.dtype == object
        or not isinstance(index.dtype, np.dtype)
    ):
        index = pd.Index(list(index.to_flat_index()), tupleize_cols=False)
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        return index.to_numpy()
    texts = [str(label) for label in index]
    if len(set(texts)) < len(set(index)):
        # The number 1 and the text "1" are different groups.
        texts = [repr(label) for label in index]
    return np.array(texts, dtype=str)


def name_of(label: Hashable) -> str:
    """Return a column's label as text."""
    return "_".join(map(str, label)) if isinstance(label, tuple) else str(label)


def single_cell(label: Hashable) -> Cells:
    """Label one result. A name that netCDF would reject is kept as its ``long_name``."""
    if label is None:
        return Cells((), (), {})
    text = name_of(label)
    name = re.sub(r"^\W|[/\x00-\x1f]|\s$", "_", text) or "_"
    return Cells((), (), {}, name, {} if name == text else {"long_name": text})


def check_names(users: Iterable[Hashable], ours: Iterable[Hashable]) -> None:
    """Refuse dimensions and coordinates of the result that would share a name."""
    taken, seen = {*_RESERVED, *ours}, set()
    for name in users:
        if name in seen:
            raise ValueError(
                f"Two keys, dimensions or coordinates of the result would be named {name!r}. "
                "Rename yours, or give each key its own name."
            )
        if name in taken or str(name).startswith(PREFIX):
            raise ValueError(
                f"The result needs the name {name!r} for something else, so it cannot also label "
                "your key, dimension or coordinate. Rename that first."
            )
        seen.add(name)
