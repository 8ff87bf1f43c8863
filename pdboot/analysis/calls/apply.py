"""The user's own function as a statistic of the host's rows."""

import inspect
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.analysis import builtin, pipeline
from pdboot.analysis.calls.apply_outputs import Outputs, same_numbers, stacked
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.designs.draws import Weights, split_by_group
from pdboot.engine.auto_block_length import undecided_blocks
from pdboot.hosts.base import Host, Variable
from pdboot.results.replicates import Replicates
from pdboot.results.storage import Cells
from pdboot.statistics.base import Evaluator, OfRows, OfWeights, Statistic, Variables

_FRESH_LABELS = (
    "A resample's rows are labelled 0, 1, 2 and so on. To use the index in your function, make it "
    "a column first with reset_index(), or in xarray a coordinate of another name."
)


class HostFunction(Statistic):
    """Its first variable is each row's place in the host; a model's values may follow."""

    custom, n_unmodelled = True, 1
    outputs: Outputs

    def __init__(self, function: Callable[..., Any], vectorized: bool) -> None:
        self.function = function
        self.vectorized = vectorized
        self.name = f"{builtin.name_of(function)}()"

    def attach(self, host: Host, design: Design, keys: list[Any], reordered: bool) -> None:
        self.host, self.design, self.keys, self.reordered = host, design, keys, reordered
        self.id_names = [host.own_name(key) for key in design.cluster]
        self.row_width = max(1, host.n_values // max(host.n_rows, 1))

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        """Return the function's own value on one group of the data."""
        raise NotImplementedError

    def _without_labels(self, take: Callable[[], Any], places: Array, *more: Any) -> Any:
        """Call the function on freshly labelled data, and warn if it reads the labels."""
        labelled = self.host.with_own_labels(take(), places.astype(np.intp))
        try:
            value = self.function(take(), *deepcopy(more))
        except Exception as error:
            if labelled is not None:
                error.add_note(_FRESH_LABELS)
            raise
        if labelled is None:
            return value
        try:
            differs = not same_numbers(value, self.function(labelled, *deepcopy(more)))
        except Exception:  # Repeated labels, say, which the fresh ones have cured.
            return value
        # A function that draws random numbers differs from itself too.
        if differs and same_numbers(value, self.function(take(), *deepcopy(more))):
            warn(
                "The function gives another value on the data's own labels than the "
                f"estimate. {_FRESH_LABELS}"
            )
        return value


class OfResamples(HostFunction, OfRows):
    def resample(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Any:
        """Return the host's rows for one resample."""
        rows = self._in_place(variables, rows) if not copies else rows
        places = variables[0][0][rows].astype(np.intp) if self.reordered else rows
        resample = self.host.take(places, list(zip(self.id_names, copies, strict=False)))
        if len(variables) == 1:
            return resample
        return self.host.with_values(resample, self.keys, np.concatenate(variables[1:])[:, rows])

    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        return np.reshape(
            self.outputs.flatten(self.function(self.resample(variables, rows, copies))), (-1, 1)
        )

    def evaluate_many(self, variables: Variables, rows: list[Array]) -> Array:
        # A domain's resamples differ in length, and only those of one length can be stacked.
        lengths = np.array([len(own) for own in rows])
        values = np.full((self.n_outputs, 1, len(rows)), np.nan)
        for length in np.unique(lengths[lengths > 0]):
            alike = np.flatnonzero(lengths == length)
            returned = self._on_many(variables, [rows[k] for k in alike])
            values[:, 0, alike] = self.outputs.flatten_many(returned, len(alike))
        return values

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        if self.vectorized:
            return stacked(self._on_many(variables, [rows, rows]), 2)[0]
        places = variables[0][0][rows if copies else self._in_place(variables, rows)]
        return self._without_labels(partial(self.resample, variables, rows, copies), places)

    def _on_many(self, variables: Variables, rows: list[Array]) -> Any:
        places = variables[0][0][np.array([self._in_place(variables, own) for own in rows])]
        return self.function(self.host.take_many(places.astype(np.intp)))

    def _in_place(self, variables: Variables, rows: Array) -> Array:
        """Put each row that was drawn from a stratum where one of that stratum stood."""
        whole = self.reordered and len(rows) == variables[0].shape[1] and not self.design.frequency
        return rows[np.argsort(variables[0][0])] if whole else rows


class OfWeightedRows(HostFunction, OfWeights):
    takes_mean_weights = True

    def evaluator(self, variables: Variables) -> Evaluator:
        def evaluate(weights: Array, plugin: bool) -> Array:
            if self.vectorized:
                return self.outputs.flatten_many(self._call(variables, weights), len(weights))[
                    :, None
                ]
            values = [np.ravel(self.outputs.flatten(self._call(variables, own))) for own in weights]
            return np.transpose(values)[:, None]

        return evaluate

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        if self.vectorized:
            return stacked(self._call(variables, np.array([weights, weights])), 2)[0]
        places = np.sort(variables[0][0]).astype(np.intp)
        ordered = self.host.as_weights(weights[np.argsort(variables[0][0])])
        return self._without_labels(partial(self.host.take, places), places, ordered)

    def _call(self, variables: Variables, weights: Array) -> Any:
        order = np.argsort(variables[0][0])
        return self.function(
            self.host.take(variables[0][0][order].astype(np.intp)),
            self.host.as_weights(weights[..., order]),
        )


def apply(
    host: Host,
    design: Design,
    func: Any,
    vectorized: bool,
    weighted: bool,
    by: Any,
    resampling: Resampling,
) -> Replicates:
    """Resample the user's function."""
    vectorized = _checks.flag("vectorized", vectorized)
    weighted = _checks.flag("weighted", weighted)
    if not callable(func):
        raise TypeError(
            f"func must be a function, got {func!r}. For a statistic by name, use agg()."
        )
    if vectorized and not weighted:
        if design.cluster:
            raise ValueError(
                "vectorized=True needs resamples of one length, and clusters give many. Leave it "
                "out, or pass weighted=True as well."
            )
        func = _along_last_axis(func)
    statistic = (OfWeightedRows if weighted else OfResamples)(func, vectorized)
    prepared = observe(prepare(host, design, statistic, by, resampling))
    result: Replicates = pipeline.resample(prepared, series_of(prepared))
    return result


def prepare(
    host: Host,
    design: Design,
    statistic: HostFunction,
    by: Any,
    resampling: Resampling,
    shown: Host | None = None,
) -> Prepared:
    """Arrange the host's rows for a function, which sees the columns of `shown` if given."""
    request = Request(statistic.name, (statistic,), (), resampling, by=by)
    host, keys = pipeline.bind(host, design, request), [*design.keys, *request.keys]
    columns = [np.arange(host.n_rows)]
    if design.scheme.models_values:
        columns += list(host.modelled(keys))
    variables = [Variable(values, Cells((), (), {})) for values in columns]
    prepared = pipeline.arrange(host, design, request, variables)
    reordered = prepared.sample.order is not None or prepared.grouping.n_groups > 1
    statistic.attach(
        host if shown is None else shown.along(getattr(host, "dim", None), []),
        design,
        keys,
        reordered,
    )
    return prepared


def observe(prepared: Prepared) -> Prepared:
    """Call the function on each group of the data, to learn the labels of its outputs."""
    (statistic,), layout = prepared.request.statistics, prepared.sample.layout
    assert isinstance(statistic, HostFunction)
    whole = Weights(layout, layout.observed_weights()[None])
    variables = [values[:, prepared.sample.positions] for values in prepared.arrays()]
    observed = []
    for group, (rows, copies) in enumerate(split_by_group(layout, whole.resample(0))):
        own = layout.rows_of(group)
        if len(rows):
            observed.append(
                statistic.on_data(
                    [v[:, own] for v in variables], rows, copies, whole.row_weights()[0, own]
                )
            )
    statistic.outputs = Outputs(observed)
    statistic.n_outputs = statistic.outputs.size
    request = replace(prepared.request, outputs=statistic.outputs.cells)
    return replace(prepared, request=request, unit=statistic.outputs.unit)


def series_of(prepared: Prepared) -> list[Array]:
    """Return the numbers from which to choose a block length, where a function may use any."""
    scheme, host = prepared.sample.scheme, prepared.host
    if undecided_blocks(scheme) is None:
        return []
    variable = host.numbers(None, [*prepared.design.keys, *prepared.request.keys])
    values = np.asarray(variable.values).reshape(-1, host.n_rows)
    return list(values[:, None]) if host.inspectable else [values]


def _along_last_axis(function: Callable[..., Any]) -> Callable[..., Any]:
    """Tell a function that takes `axis`, as numpy's do, which one holds the rows."""
    try:
        takes_axis = "axis" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        takes_axis = False
    return partial(function, axis=-1) if takes_axis else function
