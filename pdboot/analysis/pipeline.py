"""The one implementation behind every statistic of every host."""

import math
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._options import current_options
from pdboot._parallel.map_cells import is_lazy
from pdboot._size import check_results, check_working_size
from pdboot.analysis import compared, labelling, naming, pairs, units
from pdboot.analysis.arrange import arrange_rows
from pdboot.analysis.calibration import calibrate
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping, group_rows
from pdboot.analysis.inputs import notes_on_gaps, read_variables, read_weights
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request
from pdboot.analysis.rows import Rows, select_rows
from pdboot.engine.auto_block_length import with_block_length, with_series_of_function
from pdboot.engine.out_of_core.dask_array import run_lazily
from pdboot.engine.outcome import n_arrays_of_draws
from pdboot.engine.run import run
from pdboot.hosts.base import Host, Variable
from pdboot.results.cells import Cells
from pdboot.statistics.base import complete_rows, rows_that_count


def analyse(host: Host, design: Design, request: Request) -> Any:
    """Return the `Replicates` of a statistic, or the `NullDistribution` of a t test."""
    return resample(prepare(host, design, request))


def bind(host: Host, design: Design, request: Request) -> Host:
    """Check the combination, and settle the dimension to resample."""
    for call in request.facts():
        design.check_call(call)
    inputs = [
        item for spec in request.inputs for item in (spec if isinstance(spec, list) else [spec])
    ]
    return host.along(
        request.resampling.dim,
        [hint for hint in (*design.keys, *request.keys, *inputs) if hint is not None],
    )


def prepare(host: Host, design: Design, request: Request) -> Prepared:
    host = bind(host, design, request)
    return arrange(host, design, request, read_variables(host, design, request))


def arrange(host: Host, design: Design, request: Request, variables: list[Variable]) -> Prepared:
    """Group and sort the rows of variables that have been read."""
    unit = units.time_unit(request, [variable.unit for variable in variables])
    calibrated = None if design.margins is None else calibrate(host, design, request.has_total)
    if design.weighing_verb:
        weights = (
            read_weights(host, design)
            if calibrated is None
            else Variable(calibrated.weights, Cells((), (), {}))
        )
        request, variables = request.with_weights(), [*variables, weights]
    grouping = group_rows(host, request.by, request.compare)
    comparison = compared.described(host, design, request, grouping, variables)
    lazy = any(is_lazy(variable.values) for variable in variables)
    check_results(math.prod(grouping.labels.shape), request.resampling.n_resamples, lazy)
    keeps_units = design.keeps_units(request.has_total)
    rows, variables = select(host, design, request, grouping, variables, keeps_units)
    if rows.subject is not None and design.scheme.models_values:
        rows, grouping, variables = pairs.as_differences(rows, grouping, variables[0])
    if rows.frequency is not None and any(s.needs_rows for s in request.statistics):
        n_rows = int(rows.frequency.sum())
        check_working_size(
            n_rows * (4 + host.n_values // host.n_rows),
            f"Each resample, written out as {n_rows:,} rows,",
            "Use a built-in statistic, counts(), or apply(func, weighted=True), which take the "
            "frequencies as weights.",
        )
    only_sums = (
        bool(design.cluster)
        and calibrated is None
        and all(each.of_sums and each.reads_inputs_as_they_are for each in request.statistics)
        and not any(variable.cells.dims or is_lazy(variable.values) for variable in variables)
        and complete_rows([variable.values for variable in variables]) is None
    )
    arranged = arrange_rows(host, design, grouping, rows, only_sums, request.statistics[0].adjusts)
    # The gaps of a grid's cells are masks, which a lazy one could not see.
    if (
        request.statistics[0].measure == "quotient"
        and not lazy
        and (host.inspectable or not variables[0].cells.dims)
    ):
        arranged.notes += _notes_on_gaps(request, grouping, variables)
    return Prepared(
        host,
        design,
        request,
        variables,
        grouping,
        arranged,
        unit,
        calibrated=calibrated,
        compared=comparison,
    )


def _notes_on_gaps(request: Request, grouping: Grouping, variables: list[Variable]) -> list[str]:
    arrays = [np.atleast_2d(variable.values) for variable in variables[:2]]
    if complete_rows(arrays[:1]) is None:
        return []
    grouped = True if grouping.codes is None else grouping.codes >= 0
    marks = request.statistics[0].lopsided_gaps(arrays)
    return notes_on_gaps([(mark & grouped).sum(axis=-1).ravel() for mark in marks])


def select(
    host: Host,
    design: Design,
    request: Request,
    grouping: Grouping,
    variables: list[Variable],
    keeps_units: bool,
) -> tuple[Rows, list[Variable]]:
    """Choose the rows that count, and blank out the values of incomplete pairs."""
    paired = None if request.compare is None else request.compare.paired
    # A gap in a series is still a step in time.
    keeps_gaps = design.scheme.serial or (
        not design.scheme.models_values and paired is None and request.has_total
    )
    droppable = host.inspectable and not keeps_gaps and host.n_rows > 0
    valued = None
    if droppable:
        arrays = [variable.values.reshape(-1, host.n_rows) for variable in variables]
        valued = rows_that_count(request.statistics, arrays)
    rows = select_rows(host, design, grouping, valued, keeps_units)
    if paired is not None:
        rows = pairs.complete_pairs(host, rows, grouping, paired, valued)
        variables = [pairs.mask_incomplete_pairs(variable, rows) for variable in variables]
    return rows, variables


def resample(prepared: Prepared, columns: Array | None = None) -> Any:
    """Run a prepared call. For the user's function, `columns` are the series that it may use."""
    job, cells = prepared.job(), prepared.cells
    for call in prepared.request.facts():
        job.scheme.check_shape(call, job.layout, job.n_cells, prepared.lazy)
    labels = naming.all_cells(
        prepared.grouping, prepared.request, cells, naming.subject_of(prepared)
    )
    n_results = math.prod(job.shape) * (1 if prepared.lazy else job.n_cells)
    check_results(n_results, job.n_resamples * n_arrays_of_draws(job), prepared.lazy)
    if prepared.lazy:
        values = [variable.values for variable in prepared.variables]
        outputs = labels.shape[: len(labels.dims) - len(cells.dims)]
        d, settled = run_lazily(job, values, cells.shape, outputs, current_options())
        return labelling.label(prepared, labels, job, d, settled)
    arrays = prepared.arrays()
    job = with_block_length(with_series_of_function(job, columns), arrays)
    return labelling.label(prepared, labels, job, run(job, arrays, current_options()))
