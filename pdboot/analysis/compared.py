"""What a comparison records of its groups and columns, so that a plot can find its rows again."""

from typing import Any

import numpy as np

from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.request import Request
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import as_list, given_name
from pdboot.results import key_types, records
from pdboot.results.labels import name_of


def described(
    host: Host, design: Design, request: Request, grouping: Grouping, variables: list[Variable]
) -> dict[str, Any] | None:
    """Return what `results.plotting.observations` reads. It is saved, so only add to it.

    A name is None where the call had values that are no column of the data.
    """
    compare, comparison = request.compare, grouping.comparison
    groups = list(map(str, grouping.compared))
    if (
        compare is None
        or comparison is None
        or not len(groups) == len(set(groups)) <= records.MOST_PLOTTED_GROUPS
        or len(comparison.contrasts) > records.MOST_PLOTTED_CONTRASTS
    ):
        return None
    # The keys of a Series can only be other Series, so their own names must be trusted.
    is_table = bool(host.names(data_only=True))

    def names(keys: Any) -> list[str | None]:
        found = [host.own_name(key) if is_table else given_name(key) for key in as_list(keys)]
        return [None if name is None else name_of(name) for name in found]

    def columns(spec: Any, variable: Variable) -> list[str | None]:
        if spec is not None:
            return names(spec)
        cells = variable.cells
        if "column" in cells.coords:
            return list(map(str, np.ravel(cells.coords["column"])))
        return [cells.title if host.inspectable else name_of(cells.name or "value")]

    titles = map(str, grouping.labels.coords["contrast"].values.ravel().tolist())
    record = {
        "values": [columns(*own) for own in zip(request.inputs, variables, strict=False)],
        "by": names(compare.by),
        "paired": names(compare.paired),
        "frequency": names(list(design.frequency)),
        "within": [str(dim) for dim in grouping.labels.dims if dim != "contrast"],
        "groups": groups,
        "contrasts": dict(zip(titles, comparison.contrasts, strict=True)),
    }
    return record if request.event is None else record | {"event": key_types.encode(request.event)}
