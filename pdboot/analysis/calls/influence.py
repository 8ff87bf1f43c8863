"""The jackknife and the jackknife after the bootstrap, labelled by row or by cluster."""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._options import current_options
from pdboot._size import check_size
from pdboot._warnings import warn
from pdboot.analysis import builtin, naming, pipeline
from pdboot.analysis.builtin import Stat
from pdboot.analysis.calls import apply, regression
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.engine import influence as engine
from pdboot.hosts.base import Host
from pdboot.results import labels, times
from pdboot.results.cells import Cells
from pdboot.results.labels import check_names, storable
from pdboot.statistics.base import complete_rows
from pdboot.statistics.registry import OF_ONE_VARIABLE, OF_TWO_VARIABLES, TwoVariableName

Diagnosed: TypeAlias = Stat | TwoVariableName | Literal["ols"]

# A unit is influential if the standard error halves without it: it makes 3/4 of the variance.
_INFLUENTIAL_RATIO = 0.5
_FEWEST_RESAMPLES = 30
_FEWEST_FOR_STEPS = 8


def jackknife(
    host: Host,
    design: Design,
    stat: Diagnosed,
    inputs: Sequence[Any],
    is_table: bool,
    by: Any,
    dim: Any,
) -> xr.Dataset:
    """Return the leave-one-out values, with the bias and standard error that follow."""
    if design.strata and design.is_plain:
        raise ValueError(
            "strata() does not combine with jackknife: its formulas are for one sample. Pass the "
            "key as by=, or take se() and bias() from the stratified bootstrap."
        )
    prepared, cells, index, order = _prepare(
        host, design, stat, inputs, is_table, by, Resampling(dim, 1, 0), "jackknife"
    )
    job, arrays = prepared.job(), prepared.arrays()
    estimate, changes = engine.leave_one_out(job, arrays, current_options())
    weights = _presence(prepared, arrays) * job.layout.observed_weights()
    n = weights.sum(axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        # A total of n - 1 units estimates that of n only when it is scaled up.
        scaled = (
            (changes * n + estimate) / (n - 1) if job.statistics[0].measure == "total" else changes
        )
        scaled = np.where(weights > 0, scaled, 0.0)
        mean = (scaled * weights).sum(axis=-1, keepdims=True) / n
        se = np.sqrt((n - 1) / n * ((scaled - mean) ** 2 * weights).sum(axis=-1, keepdims=True))
    (statistic,) = job.statistics
    if statistic.stepwise or (statistic.custom and _moves_in_steps(changes, weights > 0)):
        warn(
            f"The jackknife fails for {statistic.name}, which moves in steps: its leave-one-out "
            "values are nearly all alike, so se and bias are erratic at any sample size. Take "
            "them from the bootstrap."
        )
    span, name = times.span_of(prepared.unit), str(index.name)
    values = (estimate + changes)[..., order].reshape(*cells.shape, -1)
    return xr.Dataset(
        {
            "replicates": cells.wrap(values, prepared.unit, leading={name: storable(index)}),
            "estimate": cells.wrap(estimate.reshape(cells.shape), prepared.unit),
            "bias": cells.wrap(((n - 1) * mean).reshape(cells.shape), span),
            "se": cells.wrap(se.reshape(cells.shape), span),
        }
    )


def influence(
    host: Host,
    design: Design,
    stat: Diagnosed,
    inputs: Sequence[Any],
    is_table: bool,
    by: Any,
    resampling: Resampling,
) -> pd.DataFrame:
    """Return how the replicates differ in the resamples that lack each unit."""
    if design.frequency:
        raise ValueError(
            "frequency() does not combine with influence: a row of many observations is hardly "
            "ever left out. Use jackknife()."
        )
    prepared, cells, index, order = _prepare(
        host, design, stat, inputs, is_table, by, resampling, "influence"
    )
    figures = engine.without_each_unit(prepared.job(), prepared.arrays(), current_options())
    count, shift, ratio = (values[..., order].ravel() for values in figures)
    if cells.dims:
        results = labels.index_of(cells, "").to_frame(index=False)
        units = index.to_frame(index=False)
        index = pd.MultiIndex.from_frame(results.merge(units, how="cross"))
    table = pd.DataFrame({"n_resamples": count, "mean_shift": shift, "se_ratio": ratio}, index)[
        ~np.isnan(count)
    ]
    flagged = (table["se_ratio"] < _INFLUENTIAL_RATIO) & (table["n_resamples"] >= _FEWEST_RESAMPLES)
    return table.astype({"n_resamples": np.int64}).assign(influential=flagged)


def _prepare(
    host: Host,
    design: Design,
    stat: Diagnosed,
    inputs: Sequence[Any],
    is_table: bool,
    by: Any,
    resampling: Resampling,
    verb: str,
) -> tuple[Prepared, Cells, pd.Index, Array]:
    """Also return the result's labels, the units' labels, and the order that matches them."""
    if not design.is_plain:
        raise ValueError(
            f"{design.scheme.verb}() does not combine with {verb}, which leaves out independent "
            "units. Use plain rows, or cluster() with one key."
        )
    if design.margins is not None:
        raise ValueError(
            f"calibrate() does not combine with {verb}, which would hold the calibrated weights "
            "fixed. Leave calibrate() out to see what each unit does."
        )
    if callable(stat):
        if inputs and not is_table:
            raise TypeError(
                "A function gets the data alone. Put both variables in one DataFrame or Dataset."
            )
        bound = host.along(resampling.dim, [*design.keys, *inputs])
        shown = bound.restricted(inputs) if inputs else None
        function = apply.OfResamples(_on_columns(stat, inputs), vectorized=False)
        prepared = apply.observe(
            apply.prepare(
                bound,
                design,
                function,
                by,
                Resampling(getattr(bound, "dim", None), resampling.n_resamples, resampling.seed),
                shown,
            )
        )
    elif stat == "ols":
        y, x = _model_arguments(inputs, is_table)
        prepared = regression.prepare_ols(host, design, y, x, None, by, resampling)
    else:
        prepared = pipeline.prepare(
            host,
            design,
            _request(stat, inputs if is_table else [None, *inputs], by, resampling, host.ddof),
        )
    if prepared.lazy:
        raise ValueError(f"{verb}() needs the data in memory. Call .compute() first.")
    cells = naming.all_cells(prepared.grouping, prepared.request, prepared.cells)
    layout, places = prepared.sample.layout, prepared.sample.positions
    check_size(4 * math.prod(cells.shape) * layout.n_units)
    index = prepared.host.row_labels()
    if layout.clustered:
        index = pd.Index(prepared.host.column(design.cluster[0]))
    # A unit that lies in no group has no row to be named by, and is not shown.
    units, first_rows = np.unique(layout.units_of_rows, return_index=True)
    as_in_data = np.argsort(places[first_rows])
    index, order = index[places[first_rows][as_in_data]], units[as_in_data]
    if verb == "jackknife" or index.nlevels == 1:
        index = index.to_flat_index().rename("row" if index.name is None else index.name)
    check_names(
        [*cells.coords, *index.names],
        ["replicates", "estimate", "bias", "se"] if verb == "jackknife" else [],
    )
    return prepared, cells, index, order


def _model_arguments(inputs: Sequence[Any], is_table: bool) -> tuple[Any, Any]:
    """Take a formula, or a response and its predictors, in a list or one by one."""
    y, *x = inputs if is_table and inputs else (None, *inputs)
    return y, x[0] if len(x) == 1 else x or None


def _request(
    stat: str, inputs: Sequence[Any], by: Any, resampling: Resampling, ddof: int
) -> Request:
    _checks.one_of("stat", stat, [*OF_ONE_VARIABLE, *OF_TWO_VARIABLES, "ols"])
    if stat not in OF_TWO_VARIABLES:
        columns = list(inputs) if len(inputs) > 1 else inputs[0] if inputs else None
        if len(inputs) > 1 and inputs[0] is None:
            raise TypeError(f"{stat!r} takes one variable, got {len(inputs)}.")
        return builtin.simple(stat, columns, by, resampling, ddof)
    if len(inputs) != 2:
        raise TypeError(
            f"{stat!r} takes two variables, as in ({stat!r}, 'y', 'z'), got {len(inputs)}."
        )
    return builtin.request_for(OF_TWO_VARIABLES[stat](), *inputs, by=by, resampling=resampling)


def _on_columns(function: Callable[..., Any], names: Sequence[Any]) -> Callable[..., Any]:
    """Hand a function each column as an argument, or all as a table if it takes only one."""
    try:
        inspect.signature(function).bind(*names)
    except TypeError:
        return function
    except ValueError:
        pass
    return partial(_spread_columns, function, names) if names else function


def _spread_columns(function: Callable[..., Any], names: Sequence[Any], data: Any) -> Any:
    return function(*(data[name] for name in names))


def _moves_in_steps(changes: Array, present: Array) -> bool:
    """Tell whether a function's leave-one-out values are two or three, as a quantile's are.

    A share of events has two as well, but their changes cancel although their numbers differ.
    """
    present = np.broadcast_to(present, changes.shape)
    for place in np.ndindex(changes.shape[:-1]):
        own = changes[place][present[place]]
        if len(own) < _FEWEST_FOR_STEPS or not np.isfinite(own).all() or not own.any():
            continue
        values, counts = np.unique((own / np.abs(own).max()).round(6), return_counts=True)
        is_share = (
            len(values) == 2 and counts[0] != counts[1] and abs(values @ counts) < 1e-5 * len(own)
        )
        if len(values) in (2, 3) and not is_share:
            return True
    return False


def _presence(prepared: Prepared, arrays: list[Array]) -> Array:
    """Return which units have a complete row, as groups by 1 by cells by units."""
    layout = prepared.sample.layout
    if layout.joint and prepared.request.has_total:
        # To a domain's total, a unit outside it is a real 0.
        return np.ones((layout.n_groups, 1, 1, layout.n_units))
    complete = complete_rows(
        [values.astype(np.float64)[:, prepared.sample.positions] for values in arrays]
    )
    if complete is None or prepared.request.has_total:
        complete = np.ones((1, layout.n_rows), dtype=bool)
    present = np.zeros((layout.n_groups, 1, len(complete), layout.n_units))
    cell, row = np.nonzero(complete)
    present[layout.row_group[row], 0, cell, layout.units_of_rows[row]] = 1
    return present
