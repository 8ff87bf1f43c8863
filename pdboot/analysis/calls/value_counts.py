"""How often each label occurs: the sum, or the mean, of one indicator for each."""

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
from pdboot.hosts.keys import factorize
from pdboot.results import labels
from pdboot.results.replicates import Replicates
from pdboot.statistics.moments import Count, Share


def value_counts(
    host: Host, design: Design, key: Any, normalize: bool, by: Any, resampling: Resampling
) -> Replicates:
    """Resample the count, or the share, of each label of a key."""
    statistic = Share() if _checks.flag("normalize", normalize) else Count()
    request = Request(statistic.name, (statistic,), (key,), resampling, by=by)
    host = pipeline.bind(host, design, request)
    column = host.own_values() if key is None else host.column(key)
    codes, levels = _commonest_first(column)
    check_working_size(
        2 * len(levels) * len(codes),
        f"Counting the {len(levels):,} labels of {column.name!r}",
        "Bin the values with pandas.cut, or merge the rare labels.",
    )
    indicators = np.where(codes < 0, np.nan, codes == np.arange(len(levels))[:, None])
    numbers.require_values(indicators, column.name)
    dim = "label" if column.name is None else labels.name_of(column.name)
    cells = replace(labels.axis(dim, levels), name=statistic.name)
    prepared = pipeline.arrange(host, design, request, [Variable(indicators, cells)])
    prepared.record = {"subject": dim}
    result: Replicates = pipeline.resample(prepared)
    return result


def _commonest_first(column: "pd.Series[Any]") -> tuple[Array, pd.Index]:
    """Return each row's code, and the labels in pandas' order, with any unused categories."""
    key, levels = factorize(column), column.value_counts().index
    return np.append(levels.get_indexer(key.labels), -1)[key.codes], levels
