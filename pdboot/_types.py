"""The types of the public arguments that name or hold data."""

import datetime
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

if TYPE_CHECKING:
    # Only the stubs give these a parameter.
    _Labelled: TypeAlias = pd.Series[Any] | pd.Index[Any] | xr.DataArray
    _Array: TypeAlias = np.ndarray[Any, Any]
else:
    _Labelled, _Array = pd.Series | pd.Index | xr.DataArray, np.ndarray

Values: TypeAlias = _Labelled | _Array | pd.api.extensions.ExtensionArray | Sequence[Any]
"""One value for each row."""

KeyLike: TypeAlias = Hashable | Values
"""The name of a column, an index level, a coordinate or a variable, or else the values."""

KeysLike: TypeAlias = KeyLike | Sequence[KeyLike]
ColumnsLike: TypeAlias = KeyLike | Sequence[Hashable]
Predictors: TypeAlias = KeysLike | pd.DataFrame | xr.Dataset
Contrasts: TypeAlias = Mapping[Any, Mapping[Any, float]]
"""From each contrast's name to its groups' weights."""

Time: TypeAlias = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
NullValue: TypeAlias = float | np.number[Any] | Time | _Labelled | Mapping[Any, Any]
"""One value for all results, or a labelled one for each."""
Color: TypeAlias = str | tuple[float, ...]
"""Any that matplotlib knows."""
Colors: TypeAlias = Color | Sequence[Color] | Mapping[Any, Color]
