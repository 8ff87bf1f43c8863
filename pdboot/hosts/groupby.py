"""Reading the keys of a GroupBy. There is no public view of them, so all private use is here."""

from typing import Any

import numpy as np
import pandas as pd

from pdboot.hosts.keys import Key, is_name
from pdboot.hosts.pandas_host import FrameHost


def from_groupby(grouped: Any) -> FrameHost:
    """Read one of pandas'."""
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
    return FrameHost(grouped.obj, tuple(keys), selection, exclusions, resorted, source_rows)
