"""One column as a predictor: the dtype that it takes, and what is refused or warned of."""

from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.hosts import numbers


def for_formula(column: "pd.Series[Any]", as_stored: bool) -> "pd.Series[Any]":
    """Give a variable a dtype that formulaic reads rightly.

    Numbers become floats, which cannot overflow, unless the formula needs them `as_stored`.
    """
    column = column.reset_index(drop=True)
    as_it_is = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == bool
    if as_it_is or numbers.is_times(column):
        return column
    if not numbers.is_numeric(column) and (as_stored or numbers.is_labels(column)):
        return numbers.with_gaps_as(None, column)
    if not as_stored or column.dtype.kind == "f":
        return pd.Series(as_predictor(column, str(column.name)))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i":
        return column.astype(np.dtype(np.int64))
    return column.convert_dtypes() if column.dtype == object else column


def as_predictor(column: "pd.Series[Any]", name: str) -> Array:
    refuse_times(column, name)
    try:
        values, _ = numbers.as_numbers(column, name)
    except ValueError as error:
        raise ValueError(f"{error} For a categorical predictor, use astype('category').") from None
    if np.isnan(values).all():
        raise ValueError(
            f"The predictor {name!r} is empty or has only missing values. Leave it out."
        )
    return values.astype(np.float64)


def warn_of_codes(column: "pd.Series[Any]", name: str, remedy: str) -> None:
    if (example := numbers.code_among(column)) is not None:
        warn(
            f"The predictor {name!r} is text such as {example!r}, and is read as a number, with "
            f"one slope. If it is a code, as a zip code is, {remedy}; if it is a quantity, convert "
            "it with pd.to_numeric()."
        )


def refuse_times(column: "pd.Series[Any]", name: str) -> None:
    if numbers.is_times(column):
        raise TypeError(
            f"The predictor {name!r} holds times, so its slope would have no clear unit. Turn it "
            "into numbers, such as years or days since the start. For an effect of each time, "
            "use astype('category')."
        )
