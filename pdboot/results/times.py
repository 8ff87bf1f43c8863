"""Dates and durations, which the array layers see as float ticks."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy

SOURCE_ZONE = "source_time_zone"
"""The attribute that names the zone of dates, which xarray holds in UTC."""

_ZONE_FILE = re.compile(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)")
_TICK_NAMES = {"us": "microseconds", "ns": "nanoseconds"}


def unit_of(dtype: Any) -> str | None:
    """Return the dtype for results of a time dtype; a mean needs finer steps than seconds."""
    if not isinstance(dtype, np.dtype) or dtype.kind not in "mM":
        return None
    tick = "ns" if np.datetime_data(dtype)[0] == "ns" else "us"
    return f"{'datetime64' if dtype.kind == 'M' else 'timedelta64'}[{tick}]"


def span_of(unit: str | None) -> str | None:
    """Return the unit of a difference."""
    return None if unit is None else unit.replace("datetime", "timedelta")


def zone_name(zone: Any) -> str:
    """Return the text by which pandas knows a time zone; UTC for one that has none."""
    if file := _ZONE_FILE.fullmatch(str(zone)):
        return f"dateutil/{file[1]}"
    if named := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(named)
    if str(zone) == "tzlocal()":
        return str(zone)
    offset = zone.utcoffset(None)
    return str(datetime.timezone(offset)) if offset else "UTC"


def in_zone(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """Show dates, held in UTC, in a named zone, or in UTC if this machine does not know it."""
    if file := _ZONE_FILE.fullmatch(name):  # Format 1 has dateutil's zones in this form.
        name = f"dateutil/{file[1]}"
    universal = dates.tz_localize("UTC")
    try:
        local = universal.tz_convert(name)
    except (KeyError, ValueError, TypeError):
        return universal
    return universal if local.tz is None else local


def as_numpy(value: Any) -> Any:
    """Return one time of Python's or pandas' as numpy's, in UTC; anything else as it is."""
    if not isinstance(value, datetime.date | datetime.timedelta):
        return value
    if isinstance(value, datetime.timedelta):
        return pd.Timedelta(value).to_timedelta64()
    return pd.Timestamp(value).to_datetime64()


def to_ticks(values: Any, unit: str | None) -> Any:
    """Return floats, with NaN for NaT."""
    if unit is None:
        return values.astype(np.float64, copy=False)
    if is_lazy(values):
        return values.map_blocks(to_ticks, unit, meta=np.empty((0,) * values.ndim))
    times = np.asarray(values)
    if np.datetime_data(times.dtype)[0] == "ns" and unit.endswith("[us]"):
        # Microseconds from a file come back as nanoseconds, a little off either way.
        times = times + np.timedelta64(500, "ns")
    times = times.astype(unit)
    return np.where(np.isnat(times), np.nan, times.view(np.int64))


def from_ticks(ticks: Any, unit: str | None) -> Any:
    """Return times, with NaT for what is undefined, infinite or out of range."""
    if unit is None:
        return ticks
    if is_lazy(ticks):
        return ticks.map_blocks(from_ticks, unit, meta=np.empty((0,) * ticks.ndim, unit))
    representable = np.abs(ticks) < 2.0**63
    whole: Array = np.rint(np.where(representable, ticks, 0)).astype(np.int64)
    return np.where(representable, whole, np.iinfo(np.int64).min).view(unit)


def encoding_of(unit: str | None) -> dict[str, str]:
    """Return a netCDF encoding that gives back the very same ticks."""
    if unit is None:
        return {}
    origin = " since 1970-01-01" if unit.startswith("datetime") else ""
    return {"units": _TICK_NAMES[unit[-3:-1]] + origin, "dtype": "float64"}
