"""How the values of one input become floats: the same for a column, a grid and a dask chunk."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._matching import place_of
from pdboot._warnings import listing
from pdboot.hosts import numbers
from pdboot.hosts.keys import factorize, is_blank
from pdboot.hosts.stand_ins import as_meant, with_true_zeros
from pdboot.hosts.twins import look_alike
from pdboot.results import times
from pdboot.statistics.base import Input

_LABELS_SHOWN = 6


@dataclass(frozen=True)
class Converter:
    """Reads one input of a statistic. Values are `whole` unless they are one dask chunk."""

    kind: Input = Input.NUMBER
    event: Any = None
    """The outcome that counts, for an input of events."""
    recentre: bool = False
    """Whether integers too large for a float may be measured from one of them."""
    labels: tuple[Any, ...] = ()
    """For an input of labels that are no numbers, all that the call has."""
    only_ranks: bool = False
    """Whether their order is all that counts, so that ordered categories will do."""

    def column(self, column: "pd.Series[Any]", whole: bool = True) -> tuple[Array, str | None]:
        """Return the floats, and their unit if they are ticks of time."""
        if self.kind is Input.ROUNDING:
            return _epsilons(column.dtype, column.shape), None
        if self.kind is Input.EVENT:
            return _as_events(column, self.event, must_occur=whole), None
        if self.labels:
            places = pd.Index(self.labels, dtype=object).get_indexer(pd.Index(column, dtype=object))
            return np.where(places < 0, np.nan, places), None
        if self.only_ranks and getattr(column.dtype, "ordered", False):
            return np.where(column.isna(), np.nan, column.cat.codes), None
        if self.kind is Input.SAMPLING_WEIGHT:
            return self._checked(finite_weights(column), whole), None
        values, unit = numbers.as_numbers(column, column.name, self.recentre)
        return self._checked(values, whole), unit

    def array(self, values: Array, name: Hashable, whole: bool = True) -> Array:
        """Return the floats of an array whose last axis is the rows."""
        if self.kind is Input.ROUNDING:
            return _epsilons(values.dtype, values.shape)
        if values.dtype == object:
            cells = as_meant(pd.Series(values.ravel(), dtype=values.dtype))
            values = cells.to_numpy().reshape(values.shape)
        values = with_true_zeros(values)
        if self.kind is Input.EVENT or self.labels:
            outcomes, _ = self.column(pd.Series(values.ravel(), name=name), whole)
            return outcomes.reshape(values.shape)
        return self._checked(numbers.array_as_numbers(values, name, self.recentre), whole)

    def telling_rows(self, column: "pd.Series[Any]") -> "pd.Series[Any]":
        """Return a few rows of one chunk. Those of all chunks pass or fail as the whole would."""
        if self.kind is Input.EVENT and self.event is not None:
            labels = column.drop_duplicates()
            is_event = self.column(labels, whole=False)[0] == 1
            return labels.iloc[np.flatnonzero(is_event | (np.arange(len(labels)) < _LABELS_SHOWN))]
        values = replace(self, kind=Input.NUMBER).column(column, whole=False)[0].astype(np.float64)
        greatest = np.nan_to_num(values, nan=-np.inf).argmax() if len(column) else 0
        return column.iloc[greatest : greatest + 1]

    def unit_of(self, dtype: Any) -> str | None:
        """Return the unit of time of what `array` makes of a dtype."""
        return None if self.kind is Input.EVENT or self.labels else times.unit_of(dtype)

    def _checked(self, values: Array, whole: bool) -> Array:
        if self.kind not in (Input.WEIGHT, Input.SAMPLING_WEIGHT):
            return values
        if (values < 0).any():
            raise ValueError(
                f"weights must not be negative, got {values[values < 0][0]:g}. If that is a code "
                "for a missing one, replace it with 0."
            )
        zero = values == 0
        if whole and zero.any() and not (values > 0).any():
            raise ValueError("weights are all 0, so no row counts. Pass at least one positive one.")
        # A row of weight 0 says nothing, so like a missing one it adds no degree of freedom.
        return np.where(zero, np.nan, values) if zero.any() else values


NUMBERS, SAMPLING_WEIGHTS = Converter(), Converter(Input.SAMPLING_WEIGHT)


def finite_weights(column: "pd.Series[Any]", what: str = "The weights") -> Array:
    """Return a design's weights, which every row must have."""
    # One pass clears most columns, of which replicate weights have many.
    if column.dtype == np.float64 and np.isfinite(plain := column.to_numpy()).all():
        return plain
    subject = what if column.name is None else f"{what} {column.name!r}"
    if column.dtype.kind == "f" and np.isinf(column).any():
        raise ValueError(
            f"{subject} hold infinite values, as when a probability is 0. Correct or drop those "
            "rows."
        )
    values, unit = numbers.as_numbers(column, column.name)
    if unit is not None:
        raise TypeError(f"{subject} must be numbers, got times. Divide them by a unit of time.")
    if missing := np.count_nonzero(np.isnan(values)):
        raise ValueError(
            f"{subject} are missing in {missing:,} rows. If those rows are to count for nothing, "
            "use fillna(0)."
        )
    return values


def _epsilons(dtype: Any, shape: tuple[int, ...]) -> Array:
    width = dtype.itemsize if dtype.kind == "f" else 8
    return np.full(shape, np.finfo(f"f{width}").eps, np.float64)


def _as_events(column: "pd.Series[Any]", event: Any, *, must_occur: bool) -> Array:
    """Return 1 for the event and 0 for any other outcome; a blank is missing."""
    if event is None:
        categories = getattr(column.dtype, "categories", None)
        coded = (
            set(categories) <= {0, 1} if categories is not None else not numbers.is_labels(column)
        )
        values = numbers.as_numbers(column, column.name)[0] if coded else None
        if values is None or ((values != 0) & (values != 1) & ~np.isnan(values)).any():
            raise ValueError(
                f"{numbers.describe(column.name)} must be boolean or 0/1. For other outcomes, name "
                "the one that counts, as in event='yes'."
            )
        return values
    key = factorize(column)
    labels = key.labels.tolist()
    place = place_of(event, labels)
    # Where all rows have one label, the event may truly never occur, unless it looks like that one.
    if must_occur and place < 0 and (len(labels) > 1 or look_alike([event, *labels])):
        raise ValueError(
            f"event={event!r} does not occur in {column.name!r}, which has "
            f"{listing([repr(x) for x in labels])}."
        )
    marks = [np.nan if is_blank(label) else float(k == place) for k, label in enumerate(labels)]
    outcomes: Array = np.array([*marks, np.nan])[key.codes]
    return outcomes
