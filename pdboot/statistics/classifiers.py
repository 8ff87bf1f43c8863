"""Metrics of a classifier that need more than a few sums: of its ranking, and of each class."""

from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Evaluator, OfWeights, Variables
from pdboot.statistics.metrics import OF_LABELS, OF_SCORES, NamedMetric, positives, whole_labels

OfOneCell: TypeAlias = Callable[[Array], Array]
"""Maps weights, as resamples by rows, to one value for each resample."""


class OfPredictions(NamedMetric, OfWeights):
    """A statistic of two variables, the truth and a prediction, that is taken cell by cell."""

    @abstractmethod
    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        """Do the work that all resamples share, given the complete `rows` and their values."""

    def evaluator(self, variables: Variables) -> Evaluator:
        cells = []
        for truth, prediction in zip(*np.broadcast_arrays(*variables), strict=True):
            rows = np.flatnonzero(~np.isnan(truth + prediction))
            cells.append(self.of_cell(truth[rows], prediction[rows], rows))
        return lambda weights, plugin: np.array([[evaluate(weights) for evaluate in cells]])


class _OfRanking(OfPredictions):
    inputs, needs_event, bounds = OF_SCORES, True, (0, 1)
    ranked: tuple[int, ...] = (1,)

    def derived(self, inputs: Variables) -> list[Array]:
        return [positives(inputs[0], self.event), inputs[1]]

    def classes(self, variables: Variables) -> list[Array]:
        return [variables[0] == 1, variables[0] == 0]

    def influences(self, variables: Variables) -> Array:
        """DeLong's placements: the share of the other class that each row is in order with."""
        truths, scores = np.broadcast_arrays(*variables[:2])
        found = np.zeros(truths.shape)
        for into, truth, score in zip(found, truths, scores, strict=True):
            for label, sign in ((1, 1), (0, -1)):
                own, other = ((truth == k) & ~np.isnan(score) for k in (label, 1 - label))
                if own.any() and other.any():
                    below = np.mean(_Ranked(score[other]).places(score[own]), axis=0) / other.sum()
                    into[own] = sign * (below - below.mean()) / own.sum()
        return found[None]


class _Ranked:
    """Some rows in the order of their scores."""

    def __init__(self, scores: Array, rows: Array | None = None) -> None:
        order = np.argsort(scores)
        self.scores, self.rows = scores[order], order if rows is None else rows[order]

    def places(self, scores: Array) -> tuple[Array, Array]:
        """Count the rows below each of the given scores, and those at or below it."""
        return self.scores.searchsorted(scores, "left"), self.scores.searchsorted(scores, "right")

    def cumulative(self, weights: Array) -> Array:
        """Return the weight of the first 0, 1, 2, ... rows, as resamples by those numbers."""
        reached = np.zeros((len(weights), len(self.rows) + 1))
        np.cumsum(weights.take(self.rows, axis=1), axis=1, out=reached[:, 1:])
        return reached


class AreaUnderCurve(_OfRanking):
    """The chance that a positive row has a higher score than a negative one; a tie counts half."""

    null = 0.5

    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        positive, negative = (_Ranked(prediction[truth == k], rows[truth == k]) for k in (1, 0))
        below, through = negative.places(positive.scores)
        # Without ties the two counts are the same, and one serves.
        sides = (below, through) if (below != through).any() else (below,)

        def evaluate(weights: Array) -> Array:
            reached, own = negative.cumulative(weights), weights.take(positive.rows, axis=1)
            beaten = [reached.take(places, axis=1) for places in sides]
            pairs = sum(np.einsum("bn,bn->b", own, side) for side in beaten) / len(beaten)
            return np.asarray(pairs / (own.sum(axis=1) * reached[:, -1]))

        return evaluate


class AveragePrecision(_OfRanking):
    """The mean, over the positive rows, of the precision with that row's score as the threshold."""

    def classes(self, variables: Variables) -> list[Array]:
        return [variables[0] == 1]

    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        positive, negative = (_Ranked(-prediction[truth == k], rows[truth == k]) for k in (1, 0))
        flagged = [own.places(positive.scores)[1] for own in (positive, negative)]

        def evaluate(weights: Array) -> Array:
            own = weights.take(positive.rows, axis=1)
            hits, false_alarms = (
                ranked.cumulative(weights).take(places, axis=1)
                for ranked, places in zip((positive, negative), flagged, strict=True)
            )
            precision = np.where(own == 0, 0.0, hits / (hits + false_alarms))
            return np.asarray(np.einsum("bn,bn->b", own, precision) / own.sum(axis=1))

        return evaluate


class MacroF1(OfPredictions):
    """The mean of the F1 of each class that is true or predicted in some row."""

    inputs, bounds = OF_LABELS, (0, 1)

    def derived(self, inputs: Variables) -> list[Array]:
        return [whole_labels(inputs[0], "truth"), whole_labels(inputs[1], "prediction")]

    def influences(self, variables: Variables) -> Array:
        truth, predicted = variables[:2]
        return super().influences(
            [np.where(np.isnan(truth + predicted), np.nan, truth == predicted)]
        )

    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        from scipy.sparse import csr_array

        labels, codes = np.unique([truth, prediction], return_inverse=True)
        twice, right = np.tile(rows, 2), np.tile(truth == prediction, 2)
        # Classes by rows. A row counts for its true class and for its predicted one, so that F1,
        # 2 TP / (2 TP + FP + FN), is the weight of the right rows over that of all.
        shape = (len(labels), rows.max(initial=0) + 1)
        hits, cases = (
            csr_array((counts.astype(np.float64), (codes.ravel(), twice)), shape)
            for counts in (right, np.ones_like(right))
        )

        def evaluate(weights: Array) -> Array:
            by_row = np.ascontiguousarray(weights[:, : shape[1]].T)
            return np.asarray(((hits @ by_row) / (cases @ by_row)).sum(axis=0) / len(labels))

        return evaluate
