"""Where the labels of a dimension lie along an axis of numbers or of time."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot.results import labels, times
from pdboot.results.cells import Cells
from pdboot.results.plotting.plot_data import Axis

_TERM = re.compile(r"(?P<before>.*)\[(?:T\.)?(?P<level>[^\]]*)\](?P<after>[^\[]*)")
_REFERENCE = re.compile(r"[Tt]reatment\((?:\w+ ?= ?)?['\"]?([^()'\"]+)['\"]?\)\)$")
_COLUMN = re.compile(r"C\(`?([^,()`]+)")


class Positions(NamedTuple):
    """The place of each label, as numbers that can be drawn."""

    values: Array
    axis: Axis
    baselines: tuple[float, ...] = ()
    """The levels of a factor that have no term, since the others are measured from them."""


def on_axis(name: str, values: pd.Index, units: str | None = None) -> Positions | None:
    """Place numbers, times, or text that is a number. An interval or a period is at its middle."""
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(list(values))
    if isinstance(values, pd.IntervalIndex):
        values = values.mid
    elif isinstance(values, pd.PeriodIndex):
        values = values.start_time + (values.end_time - values.start_time) / 2
    elif len(values) and hasattr(values[0], "calendar"):  # Dates of cftime
        years = xr.DataArray(values.to_numpy(), dims="time").dt.decimal_year
        values, units = pd.Index(years.values), "years"
    elif values.inferred_type in ("date", "datetime"):
        values = pd.DatetimeIndex(values)
    if isinstance(values, pd.DatetimeIndex):
        values = values.tz_localize(None)  # The time on the clock in its zone.
    if (unit := times.unit_of(values.dtype)) is not None:
        numbers = times.to_ticks(values.to_numpy().astype(unit), unit)
    else:
        try:
            numbers = pd.to_numeric(pd.Series(values)).to_numpy(np.float64, na_value=np.nan)
        except (ValueError, TypeError):
            return None
    axis = Axis(name, numbers, unit, units)
    return Positions(numbers * axis.scale, axis)


def of_coordinate(cells: Cells, name: Hashable) -> Positions | None:
    """Place the labels of a dimension, or of a coordinate along one; None if they are mere text."""
    if name in cells.dims:
        values = labels.index_along(cells, name)
    else:
        values = cells.coords[name].to_index()
    attrs = cells.coords[name].attrs if name in cells.coords else {}
    title = str(attrs.get("long_name", name))
    if isinstance(values, pd.MultiIndex):
        return None
    return on_axis(title, values, attrs.get("units")) or _of_terms(list(map(str, values)))


def _of_terms(terms: list[str]) -> Positions | None:
    """Place the terms of one effect, such as ``treated:C(year)[T.2001]``, at their levels."""
    found = [match for term in terms if (match := _TERM.fullmatch(term))]
    if len(found) < len(terms) or len({(match["before"], match["after"]) for match in found}) != 1:
        return None
    factor = found[0]["before"]
    # Any other reference level is the first, and so is not between those that are drawn.
    texts = [match["level"] for match in found] + _REFERENCE.findall(factor)[-1:]
    name = [factor.rpartition(":")[2], *_COLUMN.findall(factor)][-1]
    placed = on_axis(name, pd.Index(texts))
    if placed is None:
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        placed = None if dates.hasnans else on_axis(name, dates)
    if placed is None:
        return None
    levels, baselines = np.split(placed.values, [len(terms)])
    return Positions(levels, placed.axis, tuple(baselines[~np.isin(baselines, levels)]))
