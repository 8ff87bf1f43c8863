"""A function of the truth and a prediction, such as scikit-learn's, as a metric."""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pdboot._arrays import ROUNDING, Array
from pdboot._filters import filter_swap, user_warnings_raised
from pdboot.analysis.builtin import name_of
from pdboot.statistics.base import OfRows, Statistic, Variables
from pdboot.statistics.classifiers import OfOneCell, OfPredictions
from pdboot.statistics.metrics import OF_LABELS

Decoder = Callable[[Array], Array]
"""Turns an input, as it was read, back into the user's labels or type of number."""


# A class is probed beside this many copies of so many of the other rows, so that it weighs little.
_COPIES, _OTHER_ROWS = 16, 500
_PROBED_CLASSES = 4


class _Function(Statistic):
    inputs, custom = OF_LABELS, True

    def __init__(self, function: Callable[..., Any], decoders: Sequence[Decoder]) -> None:
        self.function, self.decoders, self.name = function, decoders, f"{name_of(function)}()"
        self._probed: dict[tuple[int, ...], bool] = {}

    def derived(self, inputs: Variables) -> list[Array]:
        return list(inputs[:2])

    def value(self, drawn: Array, whole: Array, **keywords: Any) -> float:
        """Call the function on a resample of the `whole`. Each has a truth over a prediction."""
        if not drawn.size:
            return np.nan
        sides = tuple(side for side in (0, 1) if (whole[side] == np.round(whole[side])).all())
        if 0 not in sides:
            return self._number(self._call(drawn, **keywords))
        lacking = [side for side in sides if not np.isin(whole[side], drawn[side]).all()]
        if not lacking:
            # scikit-learn swaps the filters, which would undo the one below for another thread.
            with filter_swap():
                return self._number(self._call(drawn, **keywords))
        if len(sides) == 2:
            # Of two classes, each matters on either side. Of many, one that is on neither does.
            lost: list[tuple[int, ...]] = (
                [(side,) for side in lacking] if len(np.unique(whole)) == 2 else []
            )
            lost += [sides] * (not np.isin(whole, drawn).all())
            if any(self._needs_each_class(whole, where) for where in lost):
                return np.nan
        return self._or_undefined(drawn, whole, **keywords)

    def _call(self, rows: Array, **keywords: Any) -> Any:
        arguments = (
            decode(np.ascontiguousarray(side))
            for decode, side in zip(self.decoders, rows, strict=True)
        )
        return self.function(*arguments, **keywords)

    def _or_undefined(self, rows: Array, whole: Array, **keywords: Any) -> float:
        """Without a class, scikit-learn's metrics raise, or warn and give a stand-in such as 0."""
        # With all the true classes there, other warnings are none of our business.
        all_true = np.isin(whole[0], rows[0]).all()
        with user_warnings_raised("UndefinedMetricWarning" if all_true else "UserWarning"):
            try:
                value = self._call(rows, **keywords)
            except (ValueError, UserWarning):
                return np.nan
        return self._number(value)

    def _needs_each_class(self, whole: Array, sides: tuple[int, ...]) -> bool:
        """Tell whether the function becomes another one when a class is gone from those sides.

        A macro average does, in silence: it is then of fewer classes. Its sign is that a rare
        class moves the value as much, however many other rows there are.
        """
        key = (zlib.crc32(whole.tobytes()), *sides)
        if key not in self._probed:
            labels = whole[list(sides)]
            classes, counts = np.unique(labels, return_counts=True)
            rarest = classes[np.argsort(counts, kind="stable")[:-1][:_PROBED_CLASSES]]
            has_class = ((labels == label).any(axis=0) for label in rarest)
            self._probed[key] = any(self._jumps(whole[:, ~has], whole[:, has]) for has in has_class)
        return self._probed[key]

    def _jumps(self, others: Array, of_class: Array) -> bool:
        if not others.size:
            return False
        whole = np.hstack([others, of_class])
        others = others[:, :: others.shape[1] // _OTHER_ROWS + 1]
        # One row more breaks any tie, at which a median would jump too.
        many = np.hstack([np.tile(others, _COPIES), others[:, :1]])
        among_few, among_many = (
            abs(
                self._or_undefined(np.hstack([rows, of_class[:, :3]]), whole)
                - self._or_undefined(rows, whole)
            )
            for rows in (others, many)
        )
        return bool(among_many > among_few / 2 > ROUNDING)

    def _number(self, value: Any) -> float:
        if np.ndim(value):
            raise TypeError(
                f"{self.name} must return one number, got {value!r}. For more, use apply()."
            )
        return np.nan if value is None else float(value)


class OfResampledRows(_Function, OfRows):
    """It gets the complete rows of each resample."""

    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        values = []
        for truth, prediction in zip(*np.broadcast_arrays(*variables), strict=True):
            complete = ~np.isnan(truth + prediction)
            drawn = rows[complete[rows]]
            both = np.array([truth, prediction])
            values.append(self.value(both[:, drawn], both[:, complete]))
        return np.array([values])


class OfSampleWeights(_Function, OfPredictions):
    """It gets the rows that have some weight, and those weights as ``sample_weight``."""

    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        both = np.array([truth, prediction])

        def one(weights: Array) -> float:
            drawn = weights != 0
            return self.value(both[:, drawn], both, sample_weight=weights[drawn])

        return lambda weights: np.array([one(own) for own in weights[:, rows]])
