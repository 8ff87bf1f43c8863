"""Keeping from a file what netCDF would refuse, or what xarray would act on when it reads it.

Such names, attributes and indexes are listed in the attribute ``escaped`` of the checksum, as JSON.
"""

import json
import os
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot.results import key_types
from pdboot.results.labels import storable
from pdboot.results.storage import CHECKSUM

_LEGAL_NAME = re.compile(r"(\w|[^\x00-\x7f])[^/\x00-\x1f\x7f]*(?<! )")
_OF_TIME = re.compile(r".* since .*|days|hours|minutes|(milli|micro|nano)?seconds")
# By these a reader would mask, scale or retype the values.
_DECODED = ("scale_factor", "add_offset", "missing_value", "_FillValue", "_Unsigned", "dtype")
# What a selection from a MultiIndex may leave behind.
_OF_LEVELS = (tuple, pd.Period, pd.Interval, pd.Timestamp)


def escaped(result: xr.DataArray) -> xr.DataArray:
    """Return a plain DataArray to save."""
    plain = xr.DataArray(result.variable, result.coords, name=result.name)
    plain, stacked = _flattened(plain)
    plain.encoding = result.encoding
    names = _legal_names(plain)
    hidden = {key: value for key, value in result.attrs.items() if _is_decoded(key, value)}
    own_name = _is_illegal(result.name) and result.name is not None
    if CHECKSUM not in result.coords or not (names or hidden or own_name or stacked):
        return plain
    record: dict[str, Any] = {
        "names": {new: key_types.encode(old) for old, new in names.items()},
        "attrs": {key: np.asarray(value).tolist() for key, value in hidden.items()},
    }
    if stacked:
        record["stacked"] = stacked
    if own_name:
        record["name"], plain.name = key_types.encode(result.name), "value"
    plain.attrs = {key: value for key, value in result.attrs.items() if key not in hidden}
    checksum = plain[CHECKSUM].variable.copy(deep=False)
    checksum.attrs = checksum.attrs | {"escaped": json.dumps(record)}
    return plain.assign_coords({CHECKSUM: checksum}).rename(names)


def restored(array: xr.DataArray) -> xr.DataArray:
    """Return what was given to `escaped`, from what a file gave back."""
    array = _undecoded(array)
    if CHECKSUM not in array.coords or "escaped" not in array[CHECKSUM].attrs:
        return array
    checksum = array[CHECKSUM].variable.copy(deep=False)
    record = json.loads(checksum.attrs.pop("escaped"))
    present = {*array.dims, *array.coords}
    names = {new: key_types.decode(old) for new, old in record["names"].items() if new in present}
    array = array.assign_coords({CHECKSUM: checksum}).assign_attrs(record["attrs"]).rename(names)
    array.name = key_types.decode(record["name"]) if "name" in record else array.name
    for dim, encoded in record.get("stacked", {}).items():
        if dim in array.dims:
            index = key_types.decode_index(encoded)
            places = {text: place for place, text in enumerate(storable(index).tolist())}
            index = index.take([places[text] for text in array[dim].values.tolist()])
            assert isinstance(index, pd.MultiIndex)
            coords = xr.Coordinates.from_pandas_multiindex(index, dim)
            array = array.drop_vars(dim).assign_coords(coords)
    return array


def _flattened(array: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    """Put text for each MultiIndex, and return those too. A row that was selected stays text."""
    stacked = {}
    for dim, index in array.indexes.items():
        if dim in array.dims and isinstance(index, pd.MultiIndex):
            stacked[str(dim)] = key_types.encode_index(index)
            array = array.drop_vars([dim, *index.names]).assign_coords({dim: storable(index)})
    for name, coord in array.coords.items():
        if coord.dtype == object and not coord.ndim and isinstance(coord.item(), _OF_LEVELS):
            array = array.assign_coords({name: str(coord.item())})
    return array, stacked


def _undecoded(array: xr.DataArray) -> xr.DataArray:
    """Read the numbers again if xarray took them for times, as it does in a file of 0.2.0."""
    if (
        array.dtype.kind not in "mMO"
        or "units" not in array.encoding
        or CHECKSUM not in array.coords
    ):
        return array
    if json.loads(array[CHECKSUM].attrs.get("record", "{}")).get("unit", True) is not None:
        return array
    source, name = array.encoding.get("source", ""), array.name or "__xarray_dataarray_variable__"
    if os.path.isfile(source):
        with xr.open_dataset(source, decode_times=False, decode_timedelta=False) as file:
            if name in file and file[name].shape == array.shape:
                raw = file[name].variable.load()
                return xr.DataArray(raw, array.coords, name=array.name)
    raise ValueError(
        f"xarray has read this result's numbers as times, in {array.encoding['units']!r}. "
        "Open the file with decode_times=False and decode_timedelta=False."
    )


def _is_decoded(key: Hashable, value: Any) -> bool:
    return key in _DECODED or (key == "units" and bool(_OF_TIME.fullmatch(str(value))))


def _is_illegal(name: Hashable) -> bool:
    return not (isinstance(name, str) and _LEGAL_NAME.fullmatch(name))


def _legal_names(result: xr.DataArray) -> dict[Hashable, Hashable]:
    taken = {*result.dims, *result.coords, result.name}
    names: dict[Hashable, Hashable] = {}
    for name in dict.fromkeys([*result.dims, *result.coords]):
        # A file lists the coordinates that are no dimensions with spaces between them.
        if _is_illegal(name) or (name not in result.dims and " " in str(name)):
            legal = re.sub(r"\W", "_", str(name)) or "_"
            while legal in taken:
                legal += "_"
            taken.add(legal)
            names[name] = legal
    return names
