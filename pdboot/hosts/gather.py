"""Taking rows of a pandas object many times over, with fresh labels and the dtypes intact."""

import importlib
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array


def gatherer(data: Any) -> Callable[[Array], Any]:
    """Return the function from row positions to a new object that shares nothing with `data`."""
    if not data.flags.allows_duplicate_labels:
        return partial(_with_flag, gatherer(data.set_flags(allows_duplicate_labels=True)))
    if type(data) is pd.Series and _is_plain_numbers(data.dtype) and not data.attrs:
        return partial(_take_numbers, data.to_numpy(), data.name)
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


def _is_plain_numbers(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def _fresh_labels(rows: Array) -> pd.Index:
    return pd.RangeIndex.from_range(range(len(rows)))


def _take_numbers(values: Array, name: Hashable, rows: Array) -> "pd.Series[Any]":
    return pd.Series(values.take(rows), _fresh_labels(rows), name=name, copy=False)


def _with_flag(gather: Callable[[Array], Any], rows: Array) -> Any:
    """Forbid repeated labels again, once the rows have fresh ones."""
    return gather(rows).set_flags(allows_duplicate_labels=False)


def _take(data: Any, rows: Array) -> Any:
    resample = data.take(rows)
    resample.index = _fresh_labels(rows)
    return resample


def _take_blocks(
    from_blocks: Any, blocks: list[tuple[Any, Array]], columns: pd.Index, rows: Array
) -> Any:
    """Skip the checks of ``take``, which cost more than the gather for a thousand rows."""
    taken = [
        (v.take(rows, axis=1) if v.ndim == 2 else v.take(rows), places) for v, places in blocks
    ]
    # A view has a name of its own, but shares the table by which a column is looked up.
    return from_blocks(taken, _fresh_labels(rows), columns.view())
