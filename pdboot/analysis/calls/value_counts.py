"""How often each label occurs: the sum, or the mean, of one indicator for each."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._size import check_working_size
from pdboot.analysis import pipeline
from pdboot.analysis.design import Design
from pdboot.analysis.request import Request, Resampling
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import factorize, is_name
from pdboot.results import labels
from pdboot.results.cells import side_by_side
from pdboot.results.replicates import Replicates
from pdboot.statistics.moments import Count, Share


def value_counts(
    host: Host, design: Design, key: Any, normalize: bool, by: Any, resampling: Resampling
) -> Replicates:
    """Resample the count, or the share, of each label of a key or each combination of several."""
    statistic = Share() if _checks.flag("normalize", normalize) else Count()
    request = Request(statistic.name, (statistic,), (key,), resampling, by=by)
    host = pipeline.bind(host, design, request)
    keys = key if _lists_keys(host, key) else [key]
    columns = [host.own_values() if each is None else host.column(each) for each in keys]
    codes, levels = zip(*map(_commonest_first, columns), strict=True)
    shape, names = tuple(map(len, levels)), " and ".join(repr(each.name) for each in columns)
    check_working_size(
        2 * math.prod(shape) * host.n_rows,
        f"Counting the {math.prod(shape):,} labels of {names}",
        "Bin the values with pandas.cut, or merge the rare labels.",
    )
    for own, column in zip(codes, columns, strict=True):
        numbers.require_values(np.where(own < 0, np.nan, own), column.name)
    places = np.ravel_multi_index(codes, shape, mode="clip")
    indicators = places == np.arange(math.prod(shape)).reshape(*shape, 1)
    indicators = np.where(np.min(codes, axis=0) < 0, np.nan, indicators)
    dims = ["label" if each.name is None else labels.name_of(each.name) for each in columns]
    labels.check_names(dims, [])
    cells = replace(side_by_side(*map(labels.axis, dims, levels)), name=statistic.name)
    prepared = pipeline.arrange(host, design, request, [Variable(indicators, cells)])
    prepared.record = {"subject": " and ".join(dims)}
    result: Replicates = pipeline.resample(prepared)
    return result


def _lists_keys(host: Host, key: Any) -> bool:
    """A list may also be one label for each row."""
    if not isinstance(key, list):
        return False
    if not key:
        raise ValueError("value_counts() needs a column, got an empty list.")
    names = host.names()
    return len(key) != host.n_rows or all(is_name(each) and each in names for each in key)


def _commonest_first(column: "pd.Series[Any]") -> tuple[Array, pd.Index]:
    """Return each row's code, and the labels in pandas' order, with any unused categories."""
    key, levels = factorize(column), column.value_counts().index
    return np.append(levels.get_indexer(key.labels), -1)[key.codes], levels
