"""Reading the keys of a GroupBy. There is no public view of them, so all private use is here."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.hosts.keys import Key, is_name

SEVERAL_DIMENSIONS = (
    "To resample several, stack() them into one, and say what its values share, or the interval "
    "will be too narrow: .boot.crossed('year', 'member') if each year and each member has an "
    "effect of its own, or .boot.cluster('year') if only the years do. Or average over the others "
    "first."
)


@dataclass(frozen=True)
class PandasGroups:
    """The arguments of a `FrameHost`, which describes each."""

    data: Any
    groups: tuple[Key, ...]
    selection: Any
    key_columns: tuple[Any, ...]
    resorted: bool
    source_rows: Array | None


def of_pandas(grouped: Any) -> PandasGroups:
    """Read one of pandas', or what its ``resample`` returns."""
    grouper, source_rows = grouped._grouper, None
    if hasattr(grouper, "bins"):
        # The rows have been sorted into bins of time, with a first one for any missing dates.
        labels, source_rows = grouper.binlabels, grouper.indexer
        dated = np.where(labels.isna(), -1, np.cumsum(labels.notna()) - 1)
        codes = np.repeat(dated, np.diff(grouper.bins, prepend=0))
        keys = [Key(labels.name, codes, labels.dropna() if labels.hasnans else labels)]
        resorted = source_rows is not None
    else:
        keys = []
        for own in grouper.groupings:
            labels = pd.Index(own.uniques if hasattr(own, "uniques") else own._group_index)
            if isinstance(labels, pd.CategoricalIndex) and own._orig_cats is not None:
                labels = labels.set_categories(own._orig_cats)
            keys.append(Key(own.name, np.asarray(own.codes, dtype=np.int64), labels))
        resorted = isinstance(grouped.keys, pd.Grouper) and getattr(grouped.keys, "sort", False)
    selection = grouped._selection if isinstance(grouped.obj, pd.DataFrame) else None
    if selection is not None:
        selection = [selection] if is_name(selection) else list(selection)
    exclusions = tuple(grouped.exclusions)
    return PandasGroups(grouped.obj, tuple(keys), selection, exclusions, resorted, source_rows)


def of_grouper(grouper: pd.Grouper, table: pd.DataFrame) -> Key:
    """Return the key that a Grouper makes of a table with the rows' labels and its own column."""
    place = object()  # It can be no name of the user's.
    table[place] = np.arange(len(table))
    # A Grouper remembers the last table that it sorted.
    read = of_pandas(table.groupby(copy(grouper), observed=True))
    (key,) = read.groups
    codes = np.empty_like(key.codes)
    codes[read.data[place].to_numpy()] = key.codes
    return Key(key.name, codes, key.labels)


def of_xarray(grouped: Any) -> tuple[Any, Any, tuple[Key, ...]]:
    """Return the data of one of xarray's, the dimension that is grouped, and the keys."""
    # xarray gives overlapping groups one layer of codes for each set, on a dimension of its own.
    if any(set(own.codes.dims) - set(grouped._original_obj.dims) for own in grouped.groupers):
        raise ValueError(
            "The groups overlap, and .boot gives each row one group. Make one call for each set of "
            "groups that do not overlap, such as SeasonGrouper(['DJFM', 'JJAS'])."
        )
    if grouped._stacked_dim is not None:
        raise ValueError(
            "The groups span several dimensions, and .boot resamples one; group by a coordinate "
            f"of the stacked one. {SEVERAL_DIMENSIONS}"
        )
    dim = grouped._group_dim
    keys = (
        Key(
            dim if own.name == "__resample_dim__" else own.name,
            np.asarray(own.codes, dtype=np.int64),
            own.full_index,
        )
        for own in grouped.groupers
    )
    return grouped._original_obj, dim, tuple(keys)
