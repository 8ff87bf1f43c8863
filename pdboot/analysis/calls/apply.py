"""The user's own function as a statistic of the host's rows."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.analysis import builtin, pipeline
from pdboot.analysis.calls.apply_outputs import Outputs, is_defined, same_numbers, stacked
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.designs.draws import Weights, split_by_group
from pdboot.engine.auto_block_length import undecided_blocks
from pdboot.hosts.base import Host, Variable
from pdboot.results.cells import Cells
from pdboot.results.replicates import Replicates
from pdboot.statistics.base import Evaluator, OfRows, OfWeights, Statistic, Variables

Errors: TypeAlias = Literal["raise", "nan"]
Labels: TypeAlias = Literal["fresh", "original"]

_FRESH_LABELS = (
    "A resample's rows are labelled 0, 1, 2 and so on. To use the index in your function, pass "
    'labels="original" to apply(), or make it a column first with reset_index(), or in xarray a '
    "coordinate of another name."
)


class HostFunction(Statistic):
    """Its first variable is each row's place in the host; a model's values may follow."""

    custom, n_unmodelled = True, 1
    outputs: Outputs
    forgiving = False
    """Whether a resample on which the function raises is undefined. On the data it never is."""

    def __init__(
        self, function: Callable[..., Any], vectorized: bool, own_labels: bool = False
    ) -> None:
        self.own_labels = own_labels
        self.function = function
        self.vectorized = vectorized
        self.name = f"{builtin.name_of(function)}()"

    def attach(self, host: Host, design: Design, keys: list[Any], reordered: bool) -> None:
        self.host, self.design, self.keys, self.reordered = host, design, keys, reordered
        self.id_names = [host.own_name(key) for key in design.cluster or design.scheme.crossing]
        self.row_width = max(1, host.n_values // max(host.n_rows, 1))

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        """Return the function's own value on one group of the data."""
        raise NotImplementedError

    def _attempt(self, *arguments: Any) -> Any:
        """Call the function on a resample, or on many. None is a failure."""
        try:
            return self.function(*arguments)
        except Exception as error:
            if not self.forgiving:
                error.add_note('To count such a resample as undefined, pass errors="nan".')
                raise
            return None

    def _many(self, call: Callable[[slice], Any], some: slice) -> Array:
        """Return outputs by resamples. A call on many that fails is halved, to find which did."""
        returned, size = call(some), some.stop - some.start
        if returned is not None or not self.forgiving:
            return self.outputs.flatten_many(returned, size)
        if size == 1:
            return np.full((self.n_outputs, 1), np.nan)
        middle = some.start + size // 2
        halves = slice(some.start, middle), slice(middle, some.stop)
        return np.hstack([self._many(call, half) for half in halves])

    def _labelled(self, data: Any, places: Array) -> Any:
        """Give freshly labelled rows their own labels back, if the user asked for them."""
        return self.host.with_labels(data, self._row_labels[places]) if self.own_labels else data

    @cached_property
    def _row_labels(self) -> pd.Index:
        return self.host.row_labels()

    def _guarded(self, take: Callable[[], Any], places: Array, moved: bool, *more: Any) -> Any:
        """Call the function on the data, and warn if fresh labels would mislead it.

        `moved` tells whether a resample's rows stand in other places than their own.
        """

        def call(labels: pd.Index | None = None) -> Any:
            data = take() if labels is None else self.host.with_labels(take(), labels)
            return self.function(data, *deepcopy(more))

        if self.own_labels:
            return call()
        index = self._row_labels
        only_positions = index.equals(pd.RangeIndex(len(index)))
        try:
            value = call()
        except Exception as error:
            if not only_positions:
                error.add_note(_FRESH_LABELS)
            raise

        others = [] if only_positions else [index[places.astype(np.intp)]]
        if moved:
            # A trend is the same on the years 1900, 1901, ... as on 0, 1, ..., but not on uneven
            # steps. These share no label with the fresh ones, so a mere look-up finds nothing.
            steps = np.arange(len(places))
            others.append(pd.Index(len(places) + 3 * steps + steps % 2, name=index.name))
        for labels in others:
            try:
                other = call(labels)
                differs = is_defined(other) and not same_numbers(value, other)
            except Exception:  # Repeated labels, say, which the fresh ones have cured.
                continue
            # A function that draws random numbers differs from itself too.
            if differs and same_numbers(value, call()):
                warn(f"The function's value depends on the labels of the rows. {_FRESH_LABELS}")
                break
        return value


class OfResamples(HostFunction, OfRows):
    def resample(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Any:
        """Return the host's rows for one resample."""
        rows = self._in_place(variables, rows) if not copies else rows
        places = variables[0][0][rows].astype(np.intp) if self.reordered else rows
        ids = list(zip(self.id_names, copies, strict=False)) if copies else ()
        resample = self.host.take(places, ids)
        if len(variables) > 1:
            values = np.concatenate(variables[1:])[:, rows]
            resample = self.host.with_values(resample, self.keys, values)
        return self._labelled(resample, places)

    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        return self.readied(variables, rows, copies)()

    def readied(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...]
    ) -> Callable[[], Array]:
        return partial(self._value, self.resample(variables, rows, copies))

    def _value(self, resample: Any) -> Array:
        return np.asarray(self.outputs.flatten(self._attempt(resample))).reshape(-1, 1)

    def evaluate_many(self, variables: Variables, rows: list[Array]) -> Array:
        # A domain's resamples differ in length, and only those of one length can be stacked.
        lengths = np.array([len(own) for own in rows])
        values = np.full((self.n_outputs, 1, len(rows)), np.nan)
        for length in np.unique(lengths[lengths > 0]):
            alike = np.flatnonzero(lengths == length)
            values[:, 0, alike] = self._of_one_length(variables, [rows[k] for k in alike])
        return values

    def _of_one_length(self, variables: Variables, rows: list[Array]) -> Array:
        return self._many(
            lambda some: self._attempt(self._resamples(variables, rows[some])), slice(0, len(rows))
        )

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        if self.vectorized:
            return stacked(self.function(self._resamples(variables, [rows, rows])), 2)[0]
        places = variables[0][0][rows if copies else self._in_place(variables, rows)]
        return self._guarded(
            partial(self.resample, variables, rows, copies), places, self.design.scheme.reweights
        )

    def _resamples(self, variables: Variables, rows: list[Array]) -> Any:
        places = variables[0][0][np.array([self._in_place(variables, own) for own in rows])]
        places = places.astype(np.intp)
        resamples = self.host.take_many(places)
        if self.own_labels:
            resamples = self.host.with_many_labels(resamples, places)
        return resamples

    def _in_place(self, variables: Variables, rows: Array) -> Array:
        """Put each row that was drawn from a stratum where one of that stratum stood."""
        whole = self.reordered and len(rows) == variables[0].shape[1] and not self.design.frequency
        return rows[np.argsort(variables[0][0])] if whole else rows


class OfWeightedRows(HostFunction, OfWeights):
    takes_mean_weights = True

    def evaluator(self, variables: Variables) -> Evaluator:
        def call(weights: Array) -> Any:
            return self._attempt(*self._arguments(variables, weights))

        def evaluate(weights: Array, plugin: bool) -> Array:
            if self.vectorized:
                return self._many(lambda some: call(weights[some]), slice(0, len(weights)))[:, None]
            values = [np.ravel(self.outputs.flatten(call(own))) for own in weights]
            return np.transpose(values)[:, None]

        return evaluate

    def on_data(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...], weights: Array
    ) -> Any:
        if self.vectorized:
            twice = self._arguments(variables, np.array([weights, weights]))
            return stacked(self.function(*twice), 2)[0]
        places = np.sort(variables[0][0]).astype(np.intp)
        ordered = self.host.as_weights(weights[np.argsort(variables[0][0])])
        return self._guarded(partial(self._rows, places), places, False, ordered)

    def _rows(self, places: Array) -> Any:
        return self._labelled(self.host.take(places), places)

    def _arguments(self, variables: Variables, weights: Array) -> tuple[Any, Any]:
        order = np.argsort(variables[0][0])
        return (
            self._rows(variables[0][0][order].astype(np.intp)),
            self.host.as_weights(weights[..., order]),
        )


def apply(
    host: Host,
    design: Design,
    func: Any,
    vectorized: bool,
    weighted: bool,
    labels: Labels,
    errors: Errors,
    by: Any,
    resampling: Resampling,
) -> Replicates:
    """Resample the user's function."""
    if any(isinstance(given, str | list) for given in (vectorized, weighted)):
        raise TypeError(
            "apply() takes no column names: your function gets the whole resample. For a function "
            f"of two columns, write metric({vectorized!r}, {weighted or 'p'!r}, func)."
        )
    vectorized = _checks.flag("vectorized", vectorized)
    weighted = _checks.flag("weighted", weighted)
    own_labels = _checks.one_of("labels", labels, get_args(Labels)) == "original"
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
    statistic = (OfWeightedRows if weighted else OfResamples)(func, vectorized, own_labels)
    statistic.forgiving = _checks.one_of("errors", errors, get_args(Errors)) == "nan"
    prepared = observe(prepare(host, design, statistic, by, resampling))
    if statistic.forgiving:
        prepared.record["why_undefined"] = (
            "If the function fails on a certain kind of resample, the rest are a biased choice. "
            'errors="raise" shows any error.'
        )
    if function_of(prepared).outputs.are_counts:
        prepared.record["why_undefined"] = (
            "A label that a resample lacks is undefined there, and not 0, so its interval is too "
            "high. The built-in .boot.value_counts() counts it as 0."
        )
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
    function_of(prepared).attach(
        host if shown is None else shown.along(getattr(host, "dim", None), []),
        design,
        keys,
        reordered,
    )
    return prepared


def function_of(prepared: Prepared) -> HostFunction:
    (statistic,) = prepared.request.statistics
    assert isinstance(statistic, HostFunction)
    return statistic


def sampling_weights(prepared: Prepared) -> Array:
    """Return the weight of each row of the layout, which is 1 unless the design has weights."""
    if not prepared.design.weighing_verb:
        return np.ones(prepared.sample.layout.n_rows)
    return np.asarray(np.nan_to_num(prepared.arrays()[-1][0, prepared.sample.positions]))


def observe(prepared: Prepared) -> Prepared:
    """Call the function on each group of the data, to learn the labels of its outputs."""
    statistic, layout = function_of(prepared), prepared.sample.layout
    whole = Weights(layout, layout.observed_weights()[None])
    variables = [values[:, prepared.sample.positions] for values in prepared.arrays()]
    observed, weights = [], whole.row_weights()[0] * sampling_weights(prepared)
    for group, (rows, copies) in enumerate(split_by_group(layout, whole.resample(0))):
        own = layout.rows_of(group)
        if len(rows):
            observed.append(
                statistic.on_data([v[:, own] for v in variables], rows, copies, weights[own])
            )
    statistic.outputs = Outputs(observed)
    statistic.n_outputs = statistic.outputs.size
    request = replace(prepared.request, outputs=statistic.outputs.cells)
    return replace(prepared, request=request, unit=statistic.outputs.unit)


def series_of(prepared: Prepared) -> Array | None:
    """Return the numbers that a function may use, as columns by rows, if rows are steps in time."""
    scheme, host = prepared.sample.scheme, prepared.host
    if not scheme.serial:
        return None
    try:
        variable = host.numbers(None, [*prepared.design.keys, *prepared.request.keys])
    except (ValueError, TypeError):
        # With a length given, the function may well take data that are no finite numbers.
        if undecided_blocks(scheme):
            raise
        return None
    return np.asarray(variable.values, np.float64).reshape(-1, host.n_rows)


def _along_last_axis(function: Callable[..., Any]) -> Callable[..., Any]:
    """Tell a function that takes `axis`, as numpy's do, which one holds the rows."""
    return partial(function, axis=-1) if builtin.takes_keyword(function, "axis") else function
