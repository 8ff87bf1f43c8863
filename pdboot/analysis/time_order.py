"""What the rows' labels show of their order in time."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.hosts.base import Host

# Reading dates one by one is slow, and so many of them show any sorting as text.
_MOST_READ = 500
# Shorter runs of digits would all be read as years, and may be any ids.
_MAY_BE_A_DATE = re.compile(r"\d{6}|\d\W\d|\d\W?[A-Za-z]|[A-Za-z]\W*\d")
_ORDERS_OF_FIELDS = ((False, False), (True, False), (False, True))  # Day first? Year first?
# A year and one of its parts, in a form that pandas does not read: 2020M3, 2020-W07 or Q1 2020.
_YEAR_AND_PART = (
    r"^(?P<year>\d{4})\W?[MQWHmqwh](?P<part>\d\d?)$",
    r"^[MQWHmqwh](?P<part>\d\d?)\W(?P<year>\d{4})$",
)
_NAMES_OF_TIME = ("t", "time", "timestamp", "date", "year", "period")


def is_dated(labels: pd.Index) -> bool:
    """Tell whether labels are dates, periods or durations, in any calendar."""
    return (
        labels.dtype.kind in "mM"
        or labels.inferred_type in ("period", "date", "datetime", "timedelta")
        or (len(labels) > 0 and hasattr(labels[0], "calendar"))
    )


def levels_of(index: pd.Index) -> list[pd.Index]:
    return [_plain(index.get_level_values(level)) for level in range(index.nlevels)]


def possible_orders(host: Host) -> Iterator[Array]:
    """Yield each row's rank in time, or -1, by each way of reading what looks like time.

    The row labels decide if they can. After them come a grid's other coordinates, or a frame's
    columns of dates, of which those in text count only if they were sorted as text.
    """
    index = host.row_labels()
    for candidates in (levels_of(index), map(_plain, host.other_labels())):
        found = False
        for labels in candidates:
            for ranks in _readings(labels):
                found = True
                yield ranks
        if found:
            return
    # A grid's numeric coordinate is a time, but a frame's numeric index may be anything.
    if not host.inspectable and index.nlevels == 1 and index.dtype.kind in "iuf":
        yield pd.factorize(index, sort=True)[0]


def _plain(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.CategoricalIndex) and not labels.ordered:
        labels = pd.Index(labels.to_numpy())
    return labels


def _are_numbers(labels: pd.Index) -> bool:
    if labels.inferred_type == "string":
        return bool(labels.dropna().str.fullmatch(r"[0-9]+").all())
    return labels.dtype.kind in "iuf"


def _readings(labels: pd.Index) -> Iterator[Array]:
    if is_dated(labels):
        yield pd.factorize(labels, sort=True)[0]
    elif str(labels.name).lower() in _NAMES_OF_TIME and _are_numbers(labels):
        yield pd.factorize(pd.to_numeric(labels.to_numpy()), sort=True)[0]
    elif labels.inferred_type == "string" and _MAY_BE_A_DATE.search(str(labels[0])):
        codes, texts = pd.factorize(labels)
        for form in (form for form in _YEAR_AND_PART if re.match(form, texts[0])):
            fields = texts.str.extract(form).astype(float)
            yield np.append(pd.factorize(100 * fields["year"] + fields["part"], sort=True)[0], -1)[
                codes
            ]
            return
        read = np.arange(0, len(texts), len(texts) // _MOST_READ + 1)
        for day_first, year_first in _ORDERS_OF_FIELDS:
            options = {"dayfirst": day_first, "yearfirst": year_first, "utc": True}
            dates = pd.to_datetime(texts[read], format="mixed", errors="coerce", **options)  # type: ignore[call-overload]
            if dates.hasnans:
                return
            ranks = np.full(len(texts) + 1, -1)
            ranks[read] = pd.factorize(dates, sort=True)[0]
            yield ranks[codes]
