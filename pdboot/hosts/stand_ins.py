"""What pandas' readers of Stata and SAS files give in place of a missing value, and of 0."""

from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array

# read_sas turns the zero bits of an XPT file into the least number of IBM's format, 16 ** -65.
_XPT_ZERO = 2.0**-260
_OBJECTS = np.dtype(object)


def with_true_zeros(values: Array) -> Array:
    """Return numbers as the file had them. They are copied only if they must be."""
    if values.dtype != np.float64 or not (zero := values == _XPT_ZERO).any():
        return values
    return np.where(zero, 0.0, values)


def as_meant(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """Return a column with NaN for Stata's codes of missing values, and with SAS's zeros."""
    if column.dtype == np.float64:
        stored = column.to_numpy()
        values = with_true_zeros(stored)
        return column if values is stored else pd.Series(values, column.index, name=column.name)
    if column.dtype != _OBJECTS or not pd.api.types.infer_dtype(column).startswith("mixed"):
        return column
    from pandas.io.stata import StataMissingValue  # type: ignore[attr-defined]

    coded = [isinstance(cell, StataMissingValue) for cell in column]
    if not any(coded):
        return column
    cells = np.where(coded, np.nan, column.to_numpy())
    return pd.Series(cells, column.index, _OBJECTS, column.name).infer_objects()
