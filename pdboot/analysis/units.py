"""The dtype of time, and the ``units`` attribute, that a statistic's result has."""

from collections.abc import Hashable, Sequence
from typing import Any

from pdboot.analysis.request import Request
from pdboot.results.times import span_of
from pdboot.statistics.base import Input, Statistic

# These describe the stored values, not a statistic of them.
_STALE_ATTRS = (
    "actual_range",
    "valid_range",
    "valid_min",
    "valid_max",
    "_FillValue",
    "missing_value",
    "scale_factor",
    "add_offset",
)
_NO_UNIT = "no unit"


def time_unit(request: Request, units: Sequence[str | None]) -> str | None:
    """Return the result's dtype of time, or None if it is a plain number."""
    if not any(units):
        return None
    found = {_time_unit(own, request, own.taken(units)) for own in request.statistics}
    if len(found) > 1 or _NO_UNIT in found:
        alone = "" if _NO_UNIT in found else "Take one statistic at a time. Or: "
        raise TypeError(
            f"No one dtype holds the {request.name} of dates or durations. {alone}Turn the times "
            "into numbers first, as with .dt.total_seconds()."
        )
    return found.pop()


def _time_unit(statistic: Statistic, request: Request, units: Sequence[str | None]) -> str | None:
    first, rest, compare = units[0], units[1:], request.compare
    duration = first is not None and first.startswith("timedelta")
    if statistic.measure == "pure" or not any(units):
        return None
    if statistic.measure == "quotient" and duration:
        return first if rest[0] is None else None if rest[0] == first else _NO_UNIT
    if (
        any(rest)
        or statistic.measure in ("square", "product", "quotient", "other")
        or (statistic.measure == "total" and not duration)
    ):
        return _NO_UNIT
    unit = span_of(first) if statistic.measure == "spread" else first
    if compare is None:
        return unit
    if unit != span_of(unit) and not compare.cancels_origin:
        return _NO_UNIT
    return None if compare.ratio else span_of(unit)


def keeps_units(request: Request) -> bool:
    """Tell whether the result is in the units of the data."""
    return not _is_scaled(request) and all(
        own.measure in ("location", "spread", "total") and Input.LABEL not in own.inputs
        for own in request.statistics
    )


def _is_scaled(request: Request) -> bool:
    return request.test or (request.compare is not None and request.compare.ratio)


def attrs_of(request: Request, attrs: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Keep the data's attributes, and its units only where the result has them too."""
    kept = {key: value for key, value in attrs.items() if key not in _STALE_ATTRS}
    measures = {statistic.measure for statistic in request.statistics}
    if isinstance(kept.get("units"), str) and request.ignores_origin:
        kept["units"] = kept["units"].split(" since ")[0]
    if keeps_units(request):
        return kept
    units = kept.pop("units", None)
    kept.pop("standard_name", None)
    if units and not _is_scaled(request) and measures == {"square"}:
        kept["units"] = f"({units})^2"
    return kept
