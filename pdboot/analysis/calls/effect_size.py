"""An effect size: the rows are arranged as for a comparison, and then taken as one sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot.analysis import pipeline
from pdboot.analysis.arrange import arrange_rows
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import GroupsToCompare, Request, Resampling
from pdboot.designs.layout import cross
from pdboot.hosts.base import Host, Variable
from pdboot.results.cells import Cells
from pdboot.results.replicates import Replicates
from pdboot.statistics.effects import EFFECTS, EffectSize


def effect_size(
    host: Host,
    design: Design,
    columns: Any,
    kind: str,
    compare: GroupsToCompare,
    resampling: Resampling,
) -> Replicates:
    """Resample the effect size of each contrast."""
    effect = EFFECTS[_checks.one_of("kind", kind, EFFECTS)]
    request = Request(effect.name, (effect(),), (columns,), resampling, compare=compare)
    result: Replicates = pipeline.resample(_pooled(pipeline.prepare(host, design, request), effect))
    return result


def _pooled(prepared: Prepared, effect: type[EffectSize]) -> Prepared:
    """Join each set's groups into one, whose units are still drawn as the groups' would be."""
    grouping, rows, host = prepared.grouping, prepared.sample.rows, prepared.host
    assert grouping.comparison is not None and rows.group is not None
    n_compared = len(grouping.compared)
    places = np.zeros(host.n_rows)
    places[rows.of(np.arange(host.n_rows))] = rows.group % n_compared
    # Groups that are resampled apart keep their sizes, as strata do.
    stratum = rows.stratum if prepared.sample.layout.joint else cross(rows.stratum, rows.group)
    rows = replace(rows, group=rows.group // n_compared, stratum=stratum)
    sets = replace(grouping, comparison=None, compared=[])

    statistics = tuple(
        effect(group, base) for (group, _), (base, _) in grouping.comparison.contrasts
    )
    request = replace(prepared.request, statistics=statistics)
    values, *weights = prepared.variables
    return replace(
        prepared,
        request=request.with_weights() if weights else request,
        variables=[values, Variable(places, Cells((), (), {})), *weights],
        grouping=sets,
        sample=arrange_rows(host, prepared.design, sets, rows),
    )
