"""Reading values as numbers. Nothing is guessed, and nothing is dropped in silence."""

import datetime
import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.results import times

# pandas hides all warnings for a moment when astype looks up a type, and in Series.where and
# DataFrame.all. Among dask's threads that can last for good. So code that reads a partition gives
# astype a dtype, and leaves the other two to numpy.
_OBJECTS = np.dtype(object)

_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
    pd.offsets.BaseOffset,
)
EXACT_IN_FLOAT = 2**53
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([,.' _\u00a0\u202f])\d{3}(\1\d{3})*([.,]\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_NUMBER_LIKE = re.compile(
    r"[-+\u2212(]?[$€£]? ?[\d.,' \u00a0\u202f]*\d[\d.,]*([eE][-+]?\d+)? ?[%$€£)]?"
)


def as_numbers(
    column: "pd.Series[Any]", name: Hashable, recentre: bool = False
) -> tuple[Array, str | None]:
    """Return floats with NaN for what is missing, and the unit if they are ticks of time.

    With `recentre`, integers too large for a float to hold are measured from one of them.
    """
    column = _with_plain_dtype(column, name)
    if column.dtype.kind in "mM":
        if getattr(column.dt, "tz", None) is not None:
            column = column.dt.tz_convert(None)
        unit = times.unit_of(column.dtype)
        return array_as_numbers(column.to_numpy(dtype=unit), name, recentre), unit
    if column.dtype.kind in "iu" and not isinstance(column.dtype, np.dtype):
        whole = column.to_numpy(dtype=f"{column.dtype.kind}8", na_value=0)
        return _from_integers(whole, column.isna().to_numpy(), recentre), None
    if isinstance(column.dtype, np.dtype):
        return array_as_numbers(column.to_numpy(), name, recentre), None
    return array_as_numbers(
        column.to_numpy(dtype=np.float64, na_value=np.nan), name, recentre
    ), None


def array_as_numbers(values: Array, name: Hashable, recentre: bool) -> Array:
    """Check a numpy array, whose last axis is the rows. It is copied only if it must be."""
    kind = values.dtype.kind
    if kind in "mM":
        ticks = values.astype(times.unit_of(values.dtype))
        return _from_integers(ticks.view(np.int64), np.isnat(ticks), recentre)
    if kind in "iu":
        return _from_integers(values, None, recentre)
    if kind in "OUST":
        flat = as_numbers(pd.Series(values.ravel(), dtype=object), name)[0]
        return flat.reshape(values.shape)
    if kind not in "fb":
        raise TypeError(f"{describe(name)} must hold real numbers, got the dtype {values.dtype}.")
    if values.size and np.isinf([np.fmin.reduce(values, None), np.fmax.reduce(values, None)]).any():
        raise ValueError(
            f"{describe(name)} holds infinite values, which no statistic here can use. If they "
            "stand for missing ones, replace them with NaN."
        )
    return values


def common_unit(names: Sequence[Hashable], units: Iterable[str | None]) -> str | None:
    """Return the unit of time that columns share; None if they are plain numbers."""
    unit, *others = set(units)
    if others:
        raise TypeError(
            f"The columns {list(names)} differ in their kind or unit of time, and one result has "
            "one dtype. Take them one at a time."
        )
    return unit


def require_values(values: Array, name: Hashable) -> None:
    """Refuse numbers of which there are none."""
    if not values.size or (values.dtype.kind == "f" and np.isnan(np.fmax.reduce(values, None))):
        problem = "has only missing values" if values.size else "is empty"
        raise ValueError(f"{describe(name)} {problem}, so there is nothing to resample.")


def is_numeric(column: "pd.Series[Any]") -> bool:
    """Tell whether a column counts when none is named."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) in _NUMERIC_OBJECTS[:-1]
    return column.dtype.kind == "b" or (
        pd.api.types.is_numeric_dtype(column.dtype) and column.dtype.kind != "c"
    )


def is_times(column: "pd.Series[Any]") -> bool:
    """Tell whether a column holds dates, times of day, periods or durations, in any calendar."""
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype):
        return column.dtype.kind in "mM"
    kinds = set(map(type, column.dropna()))
    return any(issubclass(k, _TIMES) or k.__module__.startswith("cftime") for k in kinds)


def is_labels(column: "pd.Series[Any]") -> bool:
    """Tell whether a column is categorical, or text of which less than half reads as numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if is_numeric(column) or column.dtype.kind == "c" or is_times(column):
        return False
    texts = column.dropna().astype(pd.StringDtype())
    counts = texts.str.strip().value_counts().drop("", errors="ignore")
    numeric = sum(count for text, count in counts.items() if _NUMBER_LIKE.fullmatch(str(text)))
    return bool(2 * numeric < counts.sum())


def code_among(column: "pd.Series[Any]") -> str | None:
    """Return a cell of a column of text that is digits alone, as codes are; else None."""
    if column.dtype.kind not in "OU" or is_numeric(column) or is_labels(column):
        return None
    texts = [cell.strip() for cell in column.dropna().unique() if isinstance(cell, str)]
    if not all(text.isdigit() for text in texts if text):
        return None
    return next((text for text in sorted(texts) if text), None)


def complete_rows(table: pd.DataFrame) -> Array:
    """Tell which rows have no missing value."""
    return np.asarray(table.notna().to_numpy().all(axis=1), dtype=bool)


def with_gaps_as(marker: Any, column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column as objects, with `marker` for each missing value."""
    values = np.where(column.notna(), column.astype(_OBJECTS), marker)
    return pd.Series(values, column.index, _OBJECTS, column.name)


def describe(name: Hashable) -> str:
    return "The input" if name is None else f"Column {name!r}"


def _from_integers(values: Array, missing: Array | None, recentre: bool) -> Array:
    if recentre and values.dtype.itemsize == 8 and values.size:
        present = values if missing is None else np.where(missing, 0, values)
        if max(int(present.max()), -int(present.min())) > EXACT_IN_FLOAT:
            first = (
                np.zeros_like(values[..., :1], int)
                if missing is None
                else missing.argmin(-1, keepdims=True)
            )
            origin = np.take_along_axis(values, first, axis=-1)
            # Each half of an integer is exact as a float, and their differences cannot overflow.
            high, low = (
                [half.astype(np.float64) for half in divmod(a, 2**32)] for a in (values, origin)
            )
            values = (high[0] - low[0]) * 2.0**32 + (high[1] - low[1])
    return values if missing is None or not missing.any() else np.where(missing, np.nan, values)


def _with_plain_dtype(column: "pd.Series[Any]", name: Hashable) -> "pd.Series[Any]":
    """Return the column with a numeric or a time dtype."""
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
        # Arrow's own conversion keeps the unit and the zone.
        converted = column.array.__arrow_array__().to_pandas(date_as_object=False)
        column = converted.set_axis(column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(_OBJECTS)
    if column.dtype.kind in "biufcm" or pd.api.types.is_datetime64_any_dtype(column.dtype):
        return column
    column = column.astype(_OBJECTS)
    kind = pd.api.types.infer_dtype(column)
    if kind in ("period", "interval"):
        raise TypeError(
            f"{describe(name)} holds a {kind} in each row. Take one point of each, such as "
            "its start."
        )
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(column)
    if kind in ("date", "datetime", "datetime64"):
        return pd.to_datetime(column)
    if kind in _NUMERIC_OBJECTS and kind != "integer":
        return with_gaps_as(np.nan, column).astype(np.dtype(np.float64))
    text = column.map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    try:
        numbers: pd.Series[Any] = pd.to_numeric(
            text, errors="coerce", dtype_backend="numpy_nullable"
        )
    except TypeError:
        raise TypeError(
            f"{describe(name)} must hold numbers, got {column.dropna().iloc[0]!r}."
        ) from None
    unread = np.flatnonzero(
        np.isnan(numbers.to_numpy(float, na_value=np.nan)) & text.notna().to_numpy()
    )
    if len(unread):
        cell, label = column.iloc[unread[0]], column.index[unread[:1]].tolist()[0]
        remedy = _remedy(str(cell).strip(), name)
        if is_labels(column) and not numbers.notna().any():
            remedy = (
                "It holds labels: value_counts() gives their counts, or with normalize=True their "
                "shares. To compare its groups, pass it as by=. Ordered ones give ranks by "
                ".cat.codes, where -1 is missing."
            )
        if isinstance(cell, list | tuple | set | np.ndarray):
            remedy = "Take one number from each, such as the probability of the event."
        raise ValueError(
            f"{describe(name)} must hold numbers, but has {cell!r} at index {label!r} "
            f"({len(unread):,} such cells). {remedy}"
        )
    return numbers


def _remedy(cell: str, name: Hashable) -> str:
    options = []
    if match := _THOUSANDS.fullmatch(cell):
        decimal = ", decimal=','" if (match[3] or "").startswith(",") else ""
        options.append(f"thousands={match[1]!r}{decimal} if that mark separates thousands")
    if _DECIMAL_COMMA.fullmatch(cell):
        options.append("decimal=',' if the comma is the decimal mark")
    if options:
        return f"Read the file with {', or '.join(options)}."
    if cell == str(name).strip():
        return "The header is repeated there. Drop that row, or read the file with skiprows=."
    return (
        f"If it marks a missing value, read the file with na_values=[{cell!r}]. If it is a number, "
        "take off any unit or sign such as %, or pass thousands= or decimal= to the reader."
    )
