"""Metrics of a model's predictions that are made of sums: of its labels, and of its errors.

The inputs are the truth and the prediction. Each metric makes of them one value for each row.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Input, Statistic, Variables
from pdboot.statistics.moments import Mean, squares_about_mean
from pdboot.statistics.sums import OfSums, Scaling, Sums

OF_LABELS = (Input.LABEL, Input.LABEL)
OF_SCORES = (Input.LABEL, Input.PREDICTION)
OF_VALUES = (Input.NUMBER, Input.PREDICTION)
Event: TypeAlias = float | None
"""The positive label as it is read; None if the labels are 0 and 1."""


def whole_labels(values: Array, what: str) -> Array:
    """Refuse scores where labels are wanted: none would ever equal the truth."""
    if values.dtype.kind == "f" and len(fractions := values[np.floor(values) < values]):
        raise ValueError(
            f"This metric takes labels, but the {what} holds {fractions[0]:g}. Turn scores into "
            "labels with a threshold, as in data['p'] >= 0.5; or use 'roc_auc', "
            "'average_precision', 'brier' or 'log_loss' for scores, and 'mae', 'rmse' or 'r2' for "
            "measurements."
        )
    return values


def positives(labels: Array, event: Event, what: str = "truth") -> Array:
    """Return 1 for the positive label, 0 for any other, and NaN where there is none."""
    whole_labels(labels, what)
    if event is None and ((labels < 0) | (labels > 1)).any():
        raise ValueError(
            f"The {what} has labels other than 0 and 1. Name the positive one with event=; or for "
            "all the classes together, use 'accuracy' or 'f1_macro'."
        )
    return np.where(np.isnan(labels), np.nan, labels == (1 if event is None else event))


def _among(rows: Array, values: Array) -> Array:
    return np.where(rows, values, np.nan)


class NamedMetric(Statistic):
    """Any statistic of the truth and a prediction. Some have no use for the positive label."""

    def __init__(self, name: str, event: Event = None) -> None:
        self.name, self.event = name, event


class _MeanOfRows(NamedMetric, Mean):
    """The mean of a value that each row has, or some rows have."""

    linear = False


class Accuracy(_MeanOfRows):
    inputs = OF_LABELS

    def derived(self, inputs: Variables) -> list[Array]:
        truth, predicted = whole_labels(inputs[0], "truth"), whole_labels(inputs[1], "prediction")
        return [_among(~(np.isnan(truth) | np.isnan(predicted)), truth == predicted)]


def _agreement(inputs: Variables, event: Event, counts: Callable[[Array, Array], Array]) -> Array:
    """Return whether the prediction is right about the event, in the rows that a metric counts."""
    truth, predicted = positives(inputs[0], event), positives(inputs[1], event, "prediction")
    return _among(counts(truth, predicted), 1 - np.abs(truth - predicted))


class Precision(_MeanOfRows):
    inputs, needs_event = OF_LABELS, True

    def derived(self, inputs: Variables) -> list[Array]:
        return [_agreement(inputs, self.event, lambda truth, predicted: predicted == 1)]


class Recall(_MeanOfRows):
    inputs, needs_event = OF_LABELS, True

    def derived(self, inputs: Variables) -> list[Array]:
        return [_agreement(inputs, self.event, lambda truth, predicted: truth == 1)]


class Specificity(_MeanOfRows):
    inputs, needs_event = OF_LABELS, True

    def derived(self, inputs: Variables) -> list[Array]:
        return [_agreement(inputs, self.event, lambda truth, predicted: truth == 0)]


class F1(NamedMetric, OfSums):
    """2 J / (1 + J), where J is the share of true positives among all but the true negatives."""

    inputs, needs_event, bounds, of_events = OF_LABELS, True, (0, 1), "f1"
    terms, degrees, indicators = ((0,), (1,)), (0,), (0,)

    def derived(self, inputs: Variables) -> list[Array]:
        return [_agreement(inputs, self.event, lambda truth, predicted: truth + predicted > 0)]

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        return np.asarray(2 * sums[1] / (sums[0] + sums[1]))

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        factor = 2 / (sums[0] + sums[1]) ** 2
        return [-sums[1] * factor, sums[0] * factor]

    def as_share(self, value: Array) -> tuple[Array, Array]:
        return value / (2 - value), 2 / (2 - value) ** 2


def _chance_of_error(inputs: Variables, event: Event, name: str) -> Array:
    """Return the probability that was given to the outcome that did not happen."""
    probability = inputs[1].astype(np.float64, copy=False)
    outside = probability[(probability < 0) | (probability > 1)]
    if len(outside):
        raise ValueError(
            f"{name} takes the probability of the event, but the prediction holds {outside[0]:g}. "
            "Pass predict_proba's column for the event, or use 'roc_auc' for any score."
        )
    return np.asarray(np.abs(positives(inputs[0], event) - probability))


class Brier(_MeanOfRows):
    inputs, needs_event, bounds = OF_SCORES, True, (0, 1)

    def derived(self, inputs: Variables) -> list[Array]:
        return [_chance_of_error(inputs, self.event, self.name) ** 2]


class LogLoss(_MeanOfRows):
    """Its third input is the prediction again, read for its precision."""

    inputs, needs_event, bounds = (*OF_SCORES, Input.ROUNDING), True, (0, np.inf)

    def derived(self, inputs: Variables) -> list[Array]:
        # As in scikit-learn, a certainty that was wrong costs 36, or in float32 16, not infinity.
        chance, epsilon = 1 - _chance_of_error(inputs, self.event, self.name), inputs[2]
        return [-np.log(np.clip(chance, epsilon, 1 - epsilon))]


def _errors(inputs: Variables) -> Array:
    return np.asarray(np.subtract(inputs[0], inputs[1], dtype=np.float64))


class MeanAbsoluteError(_MeanOfRows):
    inputs, bounds = OF_VALUES, (0, np.inf)

    def derived(self, inputs: Variables) -> list[Array]:
        return [np.abs(_errors(inputs))]


class RootMeanSquaredError(NamedMetric, OfSums):
    inputs, measure, link, bounds = OF_VALUES, "spread", "log", (0, np.inf)
    terms, degrees, uncentred = ((0,), (2,)), (1,), (0,)

    def derived(self, inputs: Variables) -> list[Array]:
        return [_errors(inputs)]

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        return np.asarray(np.sqrt(sums[1] / sums[0]))

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        root = self.finish(sums, centres, True)
        return [-root / (2 * sums[0]), 1 / (2 * sums[0] * np.where(root > 0, root, np.inf))]


class RSquared(NamedMetric, OfSums):
    """1 less the squared errors over the truth's squares about its mean."""

    inputs, bounds = OF_VALUES, (-np.inf, 1)
    terms, degrees, uncentred = ((0, 0), (2, 0), (0, 1), (0, 2)), (2, -2), (0,)

    def derived(self, inputs: Variables) -> list[Array]:
        return [_errors(inputs), inputs[0]]

    def origin(self, scaling: Scaling) -> float:
        return 1.0

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        n, errors, y, yy = sums
        squares = squares_about_mean(n, y, yy)
        return np.asarray(-errors / np.where(squares > 0, squares, np.nan))

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        n, errors, y, yy = sums
        squares, mean = squares_about_mean(n, y, yy), y / n
        by_squares = errors / squares**2
        return [by_squares * mean**2, -1 / squares, -2 * mean * by_squares, by_squares]
