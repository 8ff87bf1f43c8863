"""The permutation test: which units may change groups, and the labelled null distribution."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._options import Options, current_options
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._size import check_results
from pdboot.analysis import builtin, naming, pipeline, units
from pdboot.analysis.builtin import Stat
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import group_rows
from pdboot.analysis.inputs import read_variables
from pdboot.analysis.request import GroupsToCompare, Request, Resampling
from pdboot.analysis.rows import Rows
from pdboot.designs.layout import arrange, cross
from pdboot.designs.permutation import Arrangements
from pdboot.engine.counting import count_units
from pdboot.engine.draws.streams import Streams
from pdboot.engine.paths.permutation import permute
from pdboot.hosts.base import Host
from pdboot.results.build import build
from pdboot.results.null import NullDistribution
from pdboot.statistics.base import Statistic


def permutation_test(
    host: Host,
    design: Design,
    columns: Any,
    stat: Stat,
    compare: GroupsToCompare,
    resampling: Resampling,
) -> NullDistribution:
    """Compare groups under the null that their labels are exchangeable."""
    if not design.is_plain or design.frequency or design.weighing_verb or design.shared:
        verb = "frequency" if design.frequency else design.weighing_verb or "shared"
        verb = verb if design.is_plain else design.scheme.verb
        raise ValueError(
            f"{verb}() does not combine with permutation_test, which deals the rows' own labels "
            "out again. It goes with strata(), cluster() of one key, and paired=."
        )
    statistic = builtin.named(stat, host.ddof)
    request = Request(
        f"difference in {builtin.name_of(stat)}",
        (statistic,),
        (columns,),
        resampling,
        compare=compare,
    )
    host = pipeline.bind(host, design, request)
    variables = read_variables(host, design, request)
    grouping = group_rows(host, None, compare, pairwise=False)
    check_results(grouping.n_sets, 1)
    unit = units.time_unit(request, [variables[0].unit])
    several = len(grouping.compared) > 2
    rows, (variable,) = pipeline.select(
        host, design, request, grouping, variables, keeps_units=False
    )
    sets = [_arrangements(rows, index, len(grouping.compared)) for index in range(grouping.n_sets)]
    totals = {one_set[1].count(resampling.n_resamples) for one_set in sets if one_set is not None}
    # The tests of a GroupBy share one dimension of replicates.
    total = totals.pop() if len(totals) == 1 else None
    size, grid = total or resampling.n_resamples, variable.cells.shape

    lazy, options = is_lazy(variable.values), current_options()
    kernel = partial(
        _test_cells, sets, statistic, size, total is not None, bool(design.strata), resampling.seed
    )
    check_results(len(sets) * (1 if lazy else math.prod(grid)), size, lazy)
    if lazy:
        kernel = partial(kernel, options.within_task())
        found = map_cells(kernel, [variable.values], grid, [(len(sets), size)] + [(len(sets),)] * 3)
    else:
        found = [
            a.reshape(grid + a.shape[1:])
            for a in kernel(options, variable.values.reshape(-1, host.n_rows))
        ]
    if several:
        request, unit = replace(request, test=True), None
    cells = naming.all_cells(grouping, request, variable.cells)
    draws, observed, slack, n = (
        np.moveaxis(a, len(grid), 0).reshape(cells.shape + a.shape[len(grid) + 1 :]) for a in found
    )
    if rows.subject is not None:
        n = n / len(grouping.compared)
    record = {
        "kind": "NullDistribution",
        "statistic": f"between-group sum of squares in {builtin.name_of(stat)}"
        if several
        else request.name,
        "design": design.described(compare.paired),
        "unit": unit,
        "null": "exchangeable groups",
        "exact": total is not None,
        "upper_tail": several,
        "several_samples": len(sets) > 1,
    }
    record["subject"] = variable.cells.title
    # Times are stored in whole ticks, which must not split a tie.
    arrays = {
        "replicates": draws,
        "observed": observed,
        "slack": slack if unit is None else slack + 1,
        "n": n,
        "dof": n - 1,
    }
    return build(
        NullDistribution, arrays, cells, seed=resampling.seed, record=record, notes=grouping.notes
    )


def _arrangements(rows: Rows, index: int, n_groups: int) -> tuple[Array, Arrangements] | None:
    """Return the rows of one set of groups, sorted, and the ways to deal out their labels."""
    assert rows.group is not None
    in_set = rows.group // n_groups == index
    if len(np.unique(rows.group[in_set])) < n_groups:
        return None
    rows = rows.keep(in_set)
    assert rows.group is not None
    group, stratum, clusters = rows.group % n_groups, rows.stratum, rows.clusters
    if rows.subject is not None:
        # The groups trade places within each subject, or within each whole cluster.
        stratum, clusters = cross(stratum, (clusters or (rows.subject,))[0]), (group,)
    order, layout = arrange(rows.count, stratum=stratum, clusters=clusters)
    order = np.arange(rows.count) if order is None else order
    labels = group[order]
    if layout.row_unit is not None:
        labels = np.zeros(layout.n_units, dtype=np.int64)
        labels[layout.row_unit] = group[order]
        if (labels[layout.row_unit] != group[order]).any():
            raise ValueError(
                "permutation_test moves whole clusters, but some span several groups. If groups "
                "were assigned within clusters, pass the key to strata(), or as paired=."
            )
    return order if rows.positions is None else rows.positions[order], Arrangements(layout, labels)


def _test_cells(
    sets: list[tuple[Array, Arrangements] | None],
    statistic: Statistic,
    size: int,
    exact: bool,
    in_strata: bool,
    seed: int,
    options: Options,
    values: Array,
) -> list[Array]:
    """Return the draws, observed value, slack and number of units, as cells by sets."""
    draws = np.full((len(values), len(sets), size), np.nan)
    observed, slack = np.full((2, len(values), len(sets)), np.nan)
    n = np.zeros((len(values), len(sets)))
    for index, one_set in enumerate(sets):
        if one_set is not None:
            places, arrangements = one_set
            chosen = values[:, places].astype(np.float64)
            found = permute(
                arrangements,
                statistic,
                chosen,
                size,
                exact,
                in_strata,
                Streams(seed, index),
                options,
            )
            draws[:, index], observed[:, index], slack[:, index] = found
            n[:, index] = count_units(arrangements.layout, ~np.isnan(chosen), None).units.ravel()
    return [draws, observed, slack, n]
