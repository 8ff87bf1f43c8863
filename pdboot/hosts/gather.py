"""Taking rows of a pandas object many times over, with fresh labels and the dtypes intact."""

import importlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array


def gatherer(data: Any) -> Callable[[Array], Any]:
    """Return the function from row positions to a new object that shares nothing with `data`."""
    if not data.flags.allows_duplicate_labels:
        return partial(_with_flag, gatherer(data.set_flags(allows_duplicate_labels=True)))
    try:
        from_blocks = importlib.import_module("pandas.api.internals").create_dataframe_from_blocks
    except (ImportError, AttributeError):  # before pandas 3
        from_blocks = None
    if from_blocks is None or type(data) is not pd.DataFrame or data.attrs:
        # One copy also joins the columns of each dtype, so that a resample is one gather.
        return partial(_take, data.reset_index(drop=True).copy())
    numeric, blocks = defaultdict(list), []
    for place, (_, column) in enumerate(data.items()):
        if isinstance(column.dtype, np.dtype):
            numeric[column.dtype].append((place, column.to_numpy()))
        elif isinstance(column.dtype, pd.DatetimeTZDtype | pd.PeriodDtype):
            return partial(_take, data.reset_index(drop=True).copy())
        else:
            blocks.append((column.array, np.array([place])))
    for columns in numeric.values():
        places, values = zip(*columns, strict=True)
        blocks.append((np.stack(values), np.array(places)))
    return partial(_take_blocks, from_blocks, blocks, data.columns)


def _with_flag(gather: Callable[[Array], Any], rows: Array) -> Any:
    """Forbid repeated labels again, once the rows have fresh ones."""
    return gather(rows).set_flags(allows_duplicate_labels=False)


def _take(data: Any, rows: Array) -> Any:
    resample = data.take(rows)
    resample.index = pd.RangeIndex(len(rows))
    return resample


def _take_blocks(
    from_blocks: Any, blocks: list[tuple[Any, Array]], columns: pd.Index, rows: Array
) -> Any:
    """Skip the checks of ``take``, which cost more than the gather for a thousand rows."""
    taken = [
        (v.take(rows, axis=1) if v.ndim == 2 else v.take(rows), places) for v, places in blocks
    ]
    return from_blocks(taken, pd.RangeIndex(len(rows)), columns.copy())
