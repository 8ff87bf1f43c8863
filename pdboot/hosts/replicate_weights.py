"""Reading columns of replicate weights, which may be most of the data, without copying them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.hosts.base import Host
from pdboot.hosts.conversion import finite_weights

_WHAT = "The replicate weights"
_PROBED_ROWS = 1024


def read(
    host: Host, main_key: Any, keys: Sequence[Any]
) -> tuple[Array, tuple[Any, ...], tuple[str, ...]]:
    """Return the main weights as floats, each column as an array of its own type, and its name."""
    main = finite_weights(host.column(main_key))
    idle, columns, names = np.flatnonzero(main == 0), [], []
    for number, key in enumerate(keys):
        column = host.column(key)
        column = column.rename(number) if column.name is None else column
        names.append(repr(column.name))
        # Plain integers are finite, and need not become floats to show it.
        is_plain = isinstance(column.dtype, np.dtype)
        is_whole = is_plain and column.dtype.kind in "iu"
        values = column.to_numpy() if is_whole else finite_weights(column, _WHAT)
        if not (values[:_PROBED_ROWS].any() or values.any()):
            raise ValueError(
                f"{_WHAT} {column.name!r} are all 0, so that replicate has no rows. If the data "
                "were filtered, pass them whole, and the subpopulation as by=."
            )
        if values[idle].any():
            raise ValueError(
                f"{_WHAT} {column.name!r} count a row whose main weight is 0. Check that weights= "
                "names the weight that these columns belong to."
            )
        if column.dtype.kind not in "iuf":
            columns.append(values)
        else:
            columns.append(column.to_numpy() if is_plain else column.array)
    return main, tuple(columns), tuple(names)
