"""The dimensions, name and attributes of a call's result."""

import re
from dataclasses import replace

from pdboot.analysis import units
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request
from pdboot.results.cells import Cells, side_by_side
from pdboot.results.labels import check_names
from pdboot.statistics.base import Input


def all_cells(
    grouping: Grouping, request: Request, cells: Cells, of_two: str | None = None
) -> Cells:
    """Return the labels of groups, contrasts, outputs and cells, if no name is used twice.

    `of_two` names what a statistic of two variables is of.
    """
    parts = grouping.labels, request.outputs, cells
    check_names([name for part in parts for name in {*part.dims, *part.coords}], [])
    name, attrs = cells.name, request.outputs.attrs | units.attrs_of(request, cells.attrs)
    if is_described_anew(request, cells):
        attrs.pop("standard_name", None)
        subject = of_two or cells.title
        attrs["long_name"] = f"{request.name} of {subject}" if subject else request.name
        if not (units.keeps_units(request) or request.statistics[0].regression):
            name = re.sub(r"\W+", "_", request.name).strip("_")
    return replace(side_by_side(*parts), name=name, attrs=attrs)


def is_described_anew(request: Request, cells: Cells) -> bool:
    """Tell whether the result is a map of another quantity than the data's, as a correlation is.

    A map is drawn with its name as the label. A summary keeps the data's, as it does in xarray.
    """
    first = request.statistics[0]
    of_two = len(first.inputs) > 1 and Input.WEIGHT not in first.inputs
    relates = of_two or first.regression or request.compare is not None or request.test
    has_no_unit = all(statistic.measure == "pure" for statistic in request.statistics)
    return bool(set(cells.dims) - {"column", "other_column"}) and (relates or has_no_unit)


def subject_of(prepared: Prepared) -> str | None:
    """Name what a statistic of several variables is of, as in "y to x"."""
    statistic = prepared.request.statistics[0]
    inputs = zip(prepared.variables, statistic.inputs, strict=False)
    titles = [variable.cells.title for variable, kind in inputs if kind is not Input.WEIGHT]
    if not all(titles) or len(set(titles)) < 2 or statistic.takes is not None:
        return None
    return f" {statistic.conjunction} ".join(map(str, titles))
