"""The request for a model's metrics: its labels are read alike in the truth and the predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._matching import place_of
from pdboot._warnings import listing, warn
from pdboot.analysis import builtin
from pdboot.analysis.calls import metric_function
from pdboot.analysis.design import Design
from pdboot.analysis.request import Request, Resampling
from pdboot.hosts import numbers
from pdboot.hosts.twins import warn_of_twins
from pdboot.statistics.base import Input, Statistic
from pdboot.statistics.registry import METRICS, MetricName

Metric: TypeAlias = MetricName | Callable[..., Any]
Metrics: TypeAlias = Metric | Sequence[Metric] | dict[Any, Metric]

_RECORD = {
    "why_empty": (
        "the rows lack what the metric needs, such as a true positive class for recall, a "
        "predicted one for precision, or both classes for roc_auc."
    ),
    "why_undefined": (
        "Such a resample lacks a class. For roc_auc and recall, strata() of the truth keeps each "
        "class's size; for precision and f1 that would be too narrow. For f1_macro, merge "
        "the rarest classes."
    ),
}


@dataclass(frozen=True)
class _Labels:
    """The distinct values of one input; None where they are not known, or are no labels."""

    values: list[Any] | None

    @classmethod
    def joined(cls, each: "list[_Labels]") -> "_Labels":
        values = [value for labels in each for value in labels.values or ()]
        return cls(list(dict.fromkeys(values)) or None)

    @cached_property
    def are_text(self) -> bool:
        """Whether they are anything but numbers that floats keep apart."""
        if not self.values:
            return False
        column = pd.Series(self.values, dtype=object)
        huge = (type(x) is int and abs(x) > numbers.EXACT_IN_FLOAT for x in self.values)
        return not numbers.is_numeric(column) or any(huge)

    def decoder(self, known: Sequence[Any]) -> metric_function.Decoder:
        if self.are_text:
            return partial(_looked_up, np.array(known, dtype=object))
        dtype = np.array(self.values or [0.0]).dtype
        return partial(np.asarray, dtype=dtype if dtype.kind in "bif" else np.float64)


def _looked_up(known: Array, places: Array) -> Array:
    return np.asarray(known[places.astype(np.intp)])


def request(
    distinct: Callable[[Any], list[list[Any] | None]],
    design: Design,
    inputs: tuple[Any, Any],
    metrics: Metrics,
    event: Any,
    by: Any,
    resampling: Resampling,
) -> Request:
    """Ask for metrics of the truth and the predictions. `distinct` is that of a `Host`."""
    if isinstance(inputs[0], list) and not isinstance(inputs[1], list):
        raise TypeError(
            "metric() takes the truth first, and then a prediction or a list of them. For labels "
            "that are in no column, pass an array."
        )
    wanted, outputs = builtin.listed(metrics, "metrics")
    functions = [metric for metric in wanted if callable(metric)]
    names = [
        _checks.one_of("metrics", metric, METRICS) for metric in wanted if not callable(metric)
    ]
    kinds = [METRICS[name](name, None).inputs[:2] for name in names]
    # Whether each metric takes the truth, and the prediction, as labels. A function may.
    as_labels = np.array(
        [[kind is Input.LABEL for kind in of_metric] for of_metric in kinds]
        + [[True] * 2] * len(functions)
    )
    truths, models = (
        list(map(_Labels, distinct(spec) if needed.any() else [None]))
        for spec, needed in zip(inputs, as_labels.T, strict=True)
    )
    truth, predicted = _Labels.joined(truths), _Labels.joined(models)
    if as_labels[: len(kinds), 1].any():
        for model in models:
            _check_match(truth, model)
    known = tuple(
        dict.fromkeys(
            x for column in (truth, predicted) if column.are_text for x in column.values or ()
        )
    )
    warn_of_twins("The truth or the prediction", pd.Index(known, dtype=object))
    code = _code_of(event, truth, known)
    if code is not None and truth.are_text:
        event = known[int(code)]
    decoders = [column.decoder(known) for column in (truth, predicted)]
    statistics = tuple(
        _of_function(metric, design, event, decoders)
        if callable(metric)
        else METRICS[metric](metric, code)
        for metric in wanted
    )
    of_one_class = any(statistic.needs_event for statistic in statistics)
    if of_one_class and truth.are_text and event is None:
        raise ValueError(
            f"The truth has the labels {_shown(truth.values)}. Name the positive one with event=; "
            "or for all the classes together, use 'accuracy' or 'f1_macro'."
        )
    return Request(
        "metrics" if outputs.dims else builtin.name_of(metrics),
        statistics,
        (*inputs, inputs[1])[: max(len(statistic.inputs) for statistic in statistics)],
        resampling,
        outputs,
        by=by,
        labels={
            place: known
            for place, column in enumerate((truth, predicted))
            if column.are_text and as_labels[:, place].all()
        },
        record=_RECORD if as_labels[:, 0].any() else {},
    )


def _check_match(truth: _Labels, predicted: _Labels) -> None:
    """Predictions in another coding than the truth's would all count as wrong."""
    if truth.are_text != predicted.are_text:
        raise ValueError(
            "This metric compares labels, but only one of the truth and the prediction holds "
            f"numbers: they have {_shown(truth.values)} and {_shown(predicted.values)}. Give both "
            "the same labels, as in data['truth'] == 'yes' beside data['p'] >= 0.5."
        )
    true, guessed = set(truth.values or ()), set(predicted.values or ())
    unknown = guessed - true
    are_labels = truth.are_text or all(label == int(label) for label in unknown)
    differ = true - guessed and 3 * len(unknown) >= len(guessed) > 0
    if are_labels and differ and not true | guessed <= {0, 1}:
        warn(
            f"The prediction has labels that the truth never has ({_shown(unknown)}), and lacks "
            f"some that it has ({_shown(true - guessed)}). Check that both are coded alike."
        )


def _code_of(event: Any, truth: _Labels, known: tuple[Any, ...]) -> float | None:
    """Return the positive label as it will be read."""
    if event is None:
        return None
    occurring = known if truth.are_text else truth.values
    is_number = isinstance(event, int | float | np.number | np.bool_)
    if occurring is None and is_number:
        return float(event)
    if occurring is None or (place := place_of(event, occurring)) < 0:
        raise ValueError(
            f"event={event!r} does not occur in the truth, which has {_shown(truth.values)}."
        )
    return float(place if truth.are_text else occurring[place])


def _of_function(
    function: Callable[..., Any],
    design: Design,
    event: Any,
    decoders: list[metric_function.Decoder],
) -> Statistic:
    if event is not None:
        if not builtin.takes_keyword(function, "pos_label"):
            raise ValueError(
                f"{builtin.name_of(function)}() has no pos_label to pass event= to. Leave event= "
                f"out, and give the truth as booleans, as in data['truth'] == {event!r}."
            )
        function = partial(function, pos_label=event)
    by_weights = bool(design.weighing_verb) or design.scheme.fractional
    if by_weights and builtin.takes_keyword(function, "sample_weight"):
        return metric_function.OfSampleWeights(function, decoders)
    return metric_function.OfResampledRows(function, decoders)


def _shown(labels: Any) -> str:
    return listing([repr(label) for label in labels or ()]) or "numbers"
