"""A dask DataFrame or Series as a host. Only a table of its keys is ever brought to memory."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.base import tokenize
from dask.dataframe.dispatch import make_meta

from pdboot._arrays import Array
from pdboot._options import current_options
from pdboot._size import check_results
from pdboot.analysis import inputs, labelling, naming, units
from pdboot.analysis.arrange import Sample, arrange_rows
from pdboot.analysis.calls.dask_reader import COUNT, VALUED, Reader, figures_of, surveyed
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import group_rows
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request
from pdboot.analysis.rows import NO_ROWS, Rows, select_rows
from pdboot.designs.layout import cross
from pdboot.engine.out_of_core.dask_frame import (
    Partitioned,
    compute,
    delayed,
    run_partitioned,
)
from pdboot.engine.outcome import n_arrays_of_draws
from pdboot.engine.values import ValueKinds
from pdboot.hosts import numbers
from pdboot.hosts.base import Variable
from pdboot.hosts.columns import cells_of
from pdboot.hosts.keys import distinct_values, is_name
from pdboot.hosts.pandas_host import FrameHost
from pdboot.statistics.base import Statistic


def refusal(what: str) -> TypeError:
    return TypeError(
        f"{what} needs all the rows in one place, and a dask DataFrame's stay in their partitions. "
        "There, the statistics made of sums work (mean, sum, var, std, skew, kurt, ratio, corr, "
        "cov, ols, ttest, comparisons of them, and metrics such as f1) with by=, weights(), "
        "strata() and one cluster() key. For the rest, select the columns that you need and call "
        ".compute() first."
    )


def analyse(data: Any, design: Design, request: Request) -> Any:
    """Resample a statistic of sums."""
    check(design, request)
    return resample(*named_columns(data, design, request))


def distinct(data: Any, spec: Any) -> list[list[Any] | None]:
    """List the values in each column of an input, which takes a pass."""
    outline = FrameHost(make_meta(data))
    columns = [
        data if own is None else data[outline.column(own).name] if is_name(own) else own
        for own in (spec if isinstance(spec, list) else [spec])
    ]
    return [distinct_values(own) for own in compute(*(own.drop_duplicates() for own in columns))]


def check(design: Design, request: Request) -> None:
    if not design.is_plain or design.frequency:
        raise refusal(f"{'frequency' if design.frequency else design.scheme.verb}()")
    if request.compare is not None and request.compare.paired is not None:
        raise refusal("paired=")
    for statistic in request.statistics:
        if not statistic.of_sums:
            raise refusal(statistic.name)
    for call in request.facts():
        design.check_call(call)
    check_results(1, request.resampling.n_resamples)


def named_columns(data: Any, design: Design, request: Request) -> tuple[Any, Design, Request]:
    """Gather the data and any other dask Series into one frame, so that each has a name."""
    own = "value" if getattr(data, "name", None) is None else data.name
    frame = data.to_frame(own) if isinstance(data, dd.Series) else data

    def named(spec: Any) -> Any:
        nonlocal frame
        if isinstance(spec, list):
            return [named(item) for item in spec]
        if spec is None or is_name(spec):
            return spec
        if not isinstance(spec, dd.Series):
            raise TypeError(
                f"With dask, pass a column's name or a dask Series, got a {type(spec).__name__}."
            )
        if spec.name in frame.columns and tokenize(frame[spec.name]) == tokenize(spec):
            return spec.name
        name = "group" if spec.name is None else str(spec.name)
        while name in frame.columns:
            name += "_"
        frame = frame.assign(**{name: spec})
        return name

    strata, cluster, weights = (
        tuple(map(named, keys)) for keys in (design.strata, design.cluster, design.weights)
    )
    design = replace(design, strata=strata, cluster=cluster, weights=weights)
    compare = (
        None if request.compare is None else replace(request.compare, by=named(request.compare.by))
    )
    specs = tuple(
        own if spec is None and data.ndim == 1 else named(spec) for spec in request.inputs
    )
    request = replace(request, inputs=specs, by=named(request.by), compare=compare)
    return frame, design, request


def reader_of(
    frame: Any, design: Design, request: Request
) -> tuple[Reader, list[Variable], list[Any]]:
    """Return the reader, the variables' labels and units without values, and the partitions."""
    host = FrameHost(make_meta(frame)).along(request.resampling.dim, [])
    assert isinstance(host, FrameHost)
    keys = [*design.keys, *request.keys]
    names, variables = [], []
    for spec, converter in zip(request.inputs, inputs.converters(request), strict=True):
        columns, several = host.columns(spec, inputs.reserved(design, request))
        names.append([column.name for column in columns])
        found = (
            converter.column(c, whole=False)[1] if c.dtype.kind in "mM" else None for c in columns
        )
        unit = numbers.common_unit(names[-1], found)
        variables.append(Variable(None, cells_of(columns, several, host.data), unit))
    inputs.check_lists(variables)
    used = [host.column(name).name for name in (*keys, *(name for own in names for name in own))]
    partitions = frame[[name for name in frame.columns if name in used]].to_delayed()
    keeps_units = design.keeps_units(request.has_total)
    structure = [*design.strata, *design.cluster]
    request = request.with_weights() if design.weights else request
    reader = Reader(
        request, names, request.keys, structure, keeps_units, design.weights, request.statistics[0]
    )
    return reader, variables, partitions


def resample(
    frame: Any, design: Design, request: Request, record: dict[str, Any] | None = None
) -> Any:
    reader, variables, partitions = reader_of(frame, design, request)
    request = reader.request
    unit = units.time_unit(request, [v.unit for v in variables])
    reader, tables = surveyed(reader, partitions, bool(design.cluster))
    table = reader.merged(*tables)
    if not len(table):
        raise ValueError(NO_ROWS)

    # The table is a frame of frequencies, and is grouped and arranged like any other.
    host, counted = FrameHost(table), replace(design, frequency=(COUNT,))
    grouping = group_rows(host, request.by, request.compare)
    check_results(math.prod(grouping.labels.shape), request.resampling.n_resamples)
    valued = None if request.has_total else table[VALUED].to_numpy() > 0
    rows = select_rows(host, counted, grouping, valued, reader.keeps_units)
    sample = arrange_rows(host, counted, grouping, rows)
    gaps = (figures_of(table, f"gap_{index}") for index in count())
    sample.notes += inputs.notes_on_gaps([marks.sum(axis=1) for marks in takewhile(len, gaps)])
    prepared = Prepared(host, design, request, variables, grouping, sample, unit, record or {})
    job = replace(prepared.job(), shortcuts=False)
    labels = naming.all_cells(grouping, request, prepared.cells)
    check_results(math.prod(job.shape) * job.n_cells, job.n_resamples * n_arrays_of_draws(job))

    entry, stratum = _entries_and_strata(len(table), rows, sample)
    keys = delayed(table[reader.keys])
    earlier = [] if design.cluster else _rows_before(reader, tables, table, stratum)

    def as_seen_by(statistic: Statistic) -> Partitioned:
        own, figures = replace(reader, statistic=statistic), table
        alike = statistic.reads_inputs_as_they_are and reader.statistic.reads_inputs_as_they_are
        if not alike and statistic is not reader.statistic:
            # Its table has the same lines, with the figures of other variables.
            figures = own.merged(*surveyed(own, partitions, bool(design.cluster))[1])
        entries = figures.iloc[sample.positions]
        typical = (figures_of(entries, f"typical_{k}") for k in count())
        weights = (figures_of(entries, f"weight_{power}") for power in (1, 2, 3, 4))
        binary = ~figures_of(figures, "other").any(axis=1)
        negative = sum(figures_of(figures, f"negative_{k}").sum(1) for k in job.divisors(statistic))
        return Partitioned(
            [delayed(partial(Reader.rows, own), pure=False)(part, keys) for part in partitions],
            entry,
            stratum,
            list(takewhile(len, typical)),
            figures_of(entries, "complete").astype(np.int64),
            list(filter(len, weights)),
            list(filter(len, (figures_of(entries, f"power_{power}") for power in (1, 2, 3)))),
            ValueKinds(*np.broadcast_arrays(negative == 0, binary)),
            earlier,
        )

    data = list(map(as_seen_by, request.statistics))
    return labelling.label(prepared, labels, job, run_partitioned(job, data, current_options()))


def _entries_and_strata(n_lines: int, rows: Rows, sample: Sample) -> tuple[Array, Array]:
    """Return, for each line of the table, its row in the layout and its stratum, or -1."""
    layout = sample.layout
    entry, stratum = np.full((2, n_lines), -1)
    entry[sample.positions] = np.arange(layout.n_rows)
    if layout.joint and rows.stratum is not None:
        # A line outside every group has no row in the layout, but is drawn in its stratum.
        stratum[rows.of(np.arange(n_lines))] = cross(None, rows.stratum)
    else:
        stratum[sample.positions] = layout.stratum_of(layout.units_of_rows)
    return entry, stratum


def _rows_before(
    reader: Reader, parts: Sequence[pd.DataFrame], table: pd.DataFrame, stratum: Array
) -> list[Array]:
    """Return, for each partition, how many rows of each stratum lie in earlier partitions."""
    counts = np.zeros((len(parts) + 1, stratum.max() + 1), dtype=np.int64)
    for row, part in zip(counts[1:], parts, strict=True):
        filled = part[part[COUNT] > 0]
        own = stratum[reader.locate(filled, table)]
        np.add.at(row, own[own >= 0], filled[COUNT].to_numpy()[own >= 0])
    return list(np.cumsum(counts, axis=0)[:-1])
