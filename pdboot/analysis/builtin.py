"""Requests for the built-in statistics, from the arguments that users pass."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot.analysis.request import WIDE_PAIRS, GroupsToCompare, Request, Resampling
from pdboot.results.cells import Cells
from pdboot.results.labels import axis, storable
from pdboot.statistics import moments, ranks
from pdboot.statistics.base import OfRows, Statistic, Variables
from pdboot.statistics.fitted import FittedQuantiles
from pdboot.statistics.registry import OF_ONE_VARIABLE, OneVariableName

CorrelationMethod: TypeAlias = Literal["pearson", "spearman"]
Stat: TypeAlias = OneVariableName | Callable[..., Any]
Stats: TypeAlias = Stat | Sequence[Stat] | Mapping[Any, Stat | Sequence[Stat]]
ComparedStats: TypeAlias = Stats | Literal["quantile"] | Sequence[Stat | Literal["quantile"]]


@dataclass
class OfEachCell(OfRows):
    """The user's function of one column, which it gets as a Series without missing values."""

    function: Callable[..., Any]
    name: str

    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        results = np.full((1, len(variables[0])), np.nan)
        for cell, values in enumerate(variables[0][:, rows]):
            present = values[~np.isnan(values)]
            if len(present):
                result = self.function(pd.Series(present, copy=False))
                if np.ndim(result) or result is None:
                    raise TypeError(
                        f"{self.name} must return one number, got {result!r}. For more, use "
                        "apply()."
                    )
                results[0, cell] = np.nan if result is pd.NA else result
        return results


def named(stat: str | Stat, ddof: int, argument: str = "stat") -> Statistic:
    """Return the statistic of one variable that a name or a function means."""
    if callable(stat):
        return OfEachCell(stat, f"{name_of(stat)}()")
    return OF_ONE_VARIABLE[_checks.one_of(argument, stat, OF_ONE_VARIABLE)](ddof)


def name_of(stat: Any) -> str:
    function = getattr(stat, "func", stat)
    return stat if isinstance(stat, str) else getattr(function, "__name__", type(function).__name__)


def takes_keyword(function: Callable[..., Any], name: str) -> bool:
    try:
        return name in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


def request_for(statistic: Statistic, *inputs: Any, by: Any, resampling: Resampling) -> Request:
    """Ask for one statistic, with one output, of the given inputs."""
    return Request(statistic.name, (statistic,), inputs, resampling, by=by)


def simple(name: str, columns: Any, by: Any, resampling: Resampling, ddof: int = 0) -> Request:
    statistic = named(name, _checks.whole_number("ddof", ddof, 0))
    return request_for(statistic, columns, by=by, resampling=resampling)


def mean(columns: Any, weights: Any, by: Any, resampling: Resampling) -> Request:
    if weights is None:
        return simple("mean", columns, by, resampling)
    weights = np.asarray(weights) if isinstance(weights, list) else weights
    return request_for(moments.weighted_mean(), columns, weights, by=by, resampling=resampling)


def quantile(columns: Any, q: Any, by: Any, resampling: Resampling, fitted: bool) -> Request:
    statistic, outputs = _quantiles(q)
    if _checks.flag("fitted", fitted):
        if any(statistic.extremes):
            raise ValueError(
                f"With fitted=True, q must lie between 0 and 1, got {q!r}: a distribution need not "
                "have an end."
            )
        model = FittedQuantiles(statistic.probabilities)
        return Request(model.name, (model,), (columns,), resampling, outputs, by=by)
    return Request("quantile", (statistic,), (columns,), resampling, outputs, by=by)


def _quantiles(q: Any) -> tuple[ranks.Quantiles, Cells]:
    several = np.ndim(q) > 0
    levels = tuple(_checks.proportion("q", level, closed=True) for level in (q if several else [q]))
    if not levels:
        raise ValueError("q is empty. Pass a probability, or a list of them.")
    outputs = (
        Cells(("q",), (len(levels),), {"q": np.array(levels)})
        if several
        else Cells((), (), {"q": levels[0]})
    )
    return ranks.Quantiles(levels), outputs


def agg(columns: Any, stats: Stats, by: Any, resampling: Resampling, ddof: int) -> Request:
    statistics, outputs = _several(stats, ddof, "stats")
    return Request(
        "statistics" if outputs.dims else name_of(stats),
        statistics,
        (columns,),
        resampling,
        outputs,
        by=by,
    )


def agg_by_column(stats: Mapping[Any, Any], by: Any, resampling: Resampling, ddof: int) -> Request:
    """Ask, as pandas does, for some statistics of each of some columns."""
    statistics, names, columns = [], [], []
    for place, (column, wanted) in enumerate(stats.items()):
        each = [wanted] if isinstance(wanted, str) or callable(wanted) else wanted
        own, outputs = _several(each, ddof, f"The statistic of {column!r}")
        statistics += [statistic.taking(place) for statistic in own]
        names += list(outputs.coords["statistic"])
        columns += [column] * len(own)
    coords = {"statistic": storable(names), "column": ("statistic", storable(columns))}
    outputs = Cells(("statistic",), (len(names),), coords)
    return Request("statistics", tuple(statistics), tuple(stats), resampling, outputs, by=by)


def correlation(method: str) -> Statistic:
    pearson = _checks.one_of("method", method, get_args(CorrelationMethod)) == "pearson"
    return moments.Correlation() if pearson else ranks.Spearman()


def covariance(ddof: int) -> Statistic:
    return moments.Covariance(_checks.whole_number("ddof", ddof, 0))


def matrix(statistic: Statistic, columns: list[Any], by: Any, resampling: Resampling) -> Request:
    """Ask for a statistic of each pair. Each row of the matrix takes its column, and the list."""
    rows = tuple(statistic.taking(1 + place, 0) for place in range(len(columns)))
    outputs = axis("column", columns)
    return Request(statistic.name, rows, (columns, *columns), resampling, outputs, by=by)


def comparison(
    columns: Any,
    stat: ComparedStats,
    per: Any,
    q: Any,
    compare: GroupsToCompare,
    resampling: Resampling,
    ddof: int,
) -> Request:
    items, outputs = listed(stat, "stat")
    subject = "" if outputs.dims else f" in {name_of(stat)}"
    if q is not None and ("quantile" not in items or (outputs.dims and np.ndim(q))):
        raise ValueError(
            f"q={q!r} needs stat='quantile', got stat={stat!r}. Among other statistics, "
            "'quantile' takes one q."
        )
    if per is not None and stat != "mean":
        raise ValueError(
            f"per= compares ratios of sums, and takes no stat, got stat={stat!r}. For a statistic "
            "of each row's own ratio, divide the columns first."
        )
    quantiles, of_q = _quantiles(0.5 if q is None else q)
    statistics = [quantiles if own == "quantile" else named(own, ddof) for own in items]
    if stat == "quantile":
        outputs = of_q
    if per is not None:
        statistics, subject = [moments.Rate()], " in rate"
    if compare.ratio:
        statistics = [statistic.as_divisor() for statistic in statistics]
    return Request(
        f"ratio{subject}" if compare.ratio else f"difference{subject}",
        tuple(statistics),
        (columns,) if per is None else (columns, per),
        resampling,
        outputs,
        compare=compare,
    )


def event_ratio(
    statistic: Statistic, columns: Any, event: Any, compare: GroupsToCompare, resampling: Resampling
) -> Request:
    return Request(
        f"{statistic.name} ratio",
        (statistic,),
        (columns,),
        resampling,
        compare=compare,
        event=event,
    )


def ttest(
    columns: Any, popmean: Any, by: Any, paired: Any, reference: Any, resampling: Resampling
) -> Request:
    if (by is None) == (popmean is None):
        raise ValueError(
            "ttest() takes popmean= to test one mean, or by= to compare groups, and not both. For "
            "a test of popmean in each group, call it on a groupby(). " + WIDE_PAIRS
        )
    if isinstance(popmean, str):
        raise TypeError(f"popmean must be a number, got {popmean!r}. {WIDE_PAIRS}")
    if by is None and (paired is not None or reference is not None):
        raise ValueError(
            "paired= and reference= need by=, the key whose groups are compared. " + WIDE_PAIRS
        )
    compare = None if by is None else GroupsToCompare(by, reference, paired)
    return Request(
        "ttest",
        (moments.Mean(),),
        (columns,),
        resampling,
        compare=compare,
        popmean=popmean,
        test=True,
    )


def _several(stats: Stats, ddof: int, argument: str) -> tuple[tuple[Statistic, ...], Cells]:
    items, outputs = listed(stats, argument)
    return tuple(named(stat, ddof, argument) for stat in items), outputs


def listed(stats: Any, argument: str) -> tuple[list[Any], Cells]:
    """Return each name or function that was asked for, and their labels if there are several."""
    if isinstance(stats, str) or callable(stats):
        return [stats], Cells((), (), {})
    if not isinstance(stats, Sequence | Mapping) or not stats:
        raise TypeError(
            f"{argument} must be a name, a function, or a list or dict of them, got {stats!r}."
        )
    items = list(stats.values() if isinstance(stats, Mapping) else stats)
    names = list(stats) if isinstance(stats, Mapping) else [name_of(stat) for stat in items]
    distinct = [
        name if names.count(name) == 1 else f"{name}_{names[:k].count(name)}"
        for k, name in enumerate(names)
    ]
    return items, Cells(("statistic",), (len(names),), {"statistic": storable(distinct)})
