"""The p-values of a whole result, adjusted for their number."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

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
    kernel = partial(_adjust, adjust, about)
    values, found = map_cells(kernel, inputs, (), [(math.prod(p.shape),)] * 2)
    return values.reshape(p.shape), found.reshape(p.shape)


def _adjust(
    adjust: str, about: About | None, p: Array, found: Array, *escapes: Array
) -> list[Array]:
    by_cell = (levels.reshape(p.size, -1) for levels in escapes)
    values = multiple.adjusted(p[0], adjust, *by_cell)[None]
    added = judge.after_adjustment(found, values)
    if about is not None:
        doubts.report(added, about, Asked("p-value"))
    return [values, judge.unadjusted(found) | added]
