"""The p-values of a whole result, adjusted for their number."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._size import check_working_size
from pdboot.inference import multiple
from pdboot.inference.rules import judge
from pdboot.inference.rules.wording import Asked
from pdboot.results import doubts
from pdboot.results.doubts import About
from pdboot.results.storage import Stored

_SIDES = ("column", "other_column")


def checked(adjust: str | None, simultaneous: bool = False) -> str | None:
    if adjust is not None and simultaneous:
        raise ValueError(
            "adjust= and simultaneous=True both allow for the number of results. Pass one of "
            "them; adjust='stepdown' never gives the larger p-values."
        )
    return None if adjust is None else _checks.one_of("adjust", adjust, multiple.ADJUSTMENTS)


def adjusted(
    stored: Stored,
    p: Any,
    found: Any,
    adjust: str | None,
    escapes: Callable[[], Any] | None,
    in_task: bool,
) -> tuple[Any, Any]:
    """Return the p-values and their doubts, shaped as the cells.

    `escapes` gives the same with an axis of replicates, if those show the results' dependence.
    With `in_task`, the doubt that an adjustment adds is reported when a lazy result is computed.
    """
    if adjust is None:
        return p, judge.unadjusted(found)
    inputs = [p.ravel(), found.ravel()]
    if adjust == "stepdown" and escapes is not None:
        inputs.append(escapes().ravel())
        check_working_size(inputs[-1].size, "Stepping down", "Use adjust='holm' or 'fdr'.")
    about = About({}, stored.size, stored.record, None) if in_task and is_lazy(p) else None
    kernel = partial(_adjust, adjust, _mirrors(stored), about)
    values, found = map_cells(kernel, inputs, (), [(math.prod(p.shape),)] * 2)
    return values.reshape(p.shape), found.reshape(p.shape)


def _mirrors(stored: Stored) -> Array:
    """Return, for each cell of a matrix, the place of the one across the diagonal; else its own."""
    cells = stored.cells
    places = np.arange(math.prod(cells.shape)).reshape(cells.shape)
    if stored.record.get("symmetric") and set(_SIDES) <= set(cells.dims) & set(cells.coords):
        rows, columns = (pd.Index(cells.coords[side].values) for side in _SIDES)
        if rows.is_unique and columns.is_unique:
            grid = np.moveaxis(places, [cells.dims.index(side) for side in _SIDES], [0, 1])
            shared = rows.intersection(columns)
            square = np.ix_(rows.get_indexer(shared), columns.get_indexer(shared))
            grid[square] = grid[square].swapaxes(0, 1)
    return places.ravel()


def _adjust(
    adjust: str, mirrors: Array, about: About | None, p: Array, found: Array, *escapes: Array
) -> list[Array]:
    by_cell = (levels.reshape(p.size, -1) for levels in escapes)
    # The two halves of a matrix are one test, unless a null or a function has told them apart.
    places = np.arange(p.size)
    repeats = (mirrors < places) & np.isclose(p[0], p[0, mirrors], rtol=1e-6, atol=0)
    values = multiple.adjusted(np.where(repeats, np.nan, p[0]), adjust, *by_cell)
    values = values[None, np.where(repeats, mirrors, places)]
    added = judge.after_adjustment(found, values)
    if about is not None:
        doubts.report(added, about, Asked("p-value"))
    return [values, judge.unadjusted(found) | added]
