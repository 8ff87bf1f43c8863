"""Statistics of the sorted values. One sort serves every resample."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import (
    TWO_NUMBERS,
    Evaluator,
    Measure,
    OfWeights,
    Variables,
    complete_rows,
)
from pdboot.statistics.moments import Correlation, correlation

TRIMMED_SHARE = 0.1


class OfCuts(OfWeights):
    """A statistic that needs the sorted rows one by one only near a few quantiles.

    Of the rows between those it needs the total weight, and perhaps the mean.
    """

    needs_means_between = False

    @property
    @abstractmethod
    def cuts(self) -> tuple[float, ...]:
        """The probabilities of those quantiles."""


@dataclass
class Quantiles(OfCuts):
    """Quantiles by linear interpolation between order statistics, as in pandas and numpy."""

    probabilities: tuple[float, ...]
    name: str = "quantile"
    measure: Measure = "location"

    kind, stepwise = "quantile", True

    def __post_init__(self) -> None:
        self.n_outputs = len(self.probabilities)

    @property
    def cuts(self) -> tuple[float, ...]:
        return self.probabilities

    @property
    def extremes(self) -> tuple[bool, ...]:
        return tuple(q in (0, 1) for q in self.probabilities)

    def reach(self, n: Array) -> tuple[Array, Array]:
        """No replicate passes the maximum, which is under the quantile q in q^n of all samples."""
        q = np.array(self.probabilities)[:, None, None]
        inside = (q > 0) & (q < 1)  # An extreme has a caveat of its own.
        return np.where(inside, (1 - q) ** n, 0.0), np.where(inside, q**n, 0.0)

    def score_shift(self, n: Array) -> Array:
        """Replicates lean toward the median, by 1.5 (2 q - 1) ranks in the tails of an interval.

        One rank is the interpolation's, (n - 1) q + 1 for (n + 1) q. The rest is the skew by which
        a resample's rank differs from the binomial count. A standard error is sqrt(n q (1 - q)).
        """
        q = np.array(self.probabilities)[:, None, None]
        # With under one value beyond the quantile, no shift can help.
        return np.asarray(1.5 * (2 * q - 1) / np.sqrt(np.maximum(n * q * (1 - q), 1)) * (q % 1 > 0))

    def ranks(self, n: int) -> set[int]:
        """Return the order statistics, from 0, that are needed in a sample of `n`."""
        return set(self.ranks_in(np.array(n)).tolist())

    def ranks_in(self, n: Array) -> Array:
        """Return them for many samples: two for each quantile, in order along a new last axis."""
        last = np.maximum(n - 1, 0)[..., None]
        below = (last * np.array(self.probabilities)).astype(np.int64)
        return np.sort(np.concatenate([below, np.minimum(below + 1, last)], axis=-1), axis=-1)

    def from_order(self, value_at: Callable[[Array], Array], n: Array) -> Array:
        """Return the outputs, given the function from a rank to its value."""
        quantiles = []
        for q in self.probabilities:
            position = (n - 1) * q
            rank = np.floor(position)
            low, high = value_at(rank), value_at(np.minimum(rank + 1, n - 1))
            quantiles.append(np.where(n > 0, low + (high - low) * (position - rank), np.nan))
        return self.combine(np.array(quantiles))

    def combine(self, quantiles: Array) -> Array:
        return quantiles

    def influences(self, variables: Variables) -> Array:
        """A row moves a quantile only by the side that it is on."""
        ranks = _relative_ranks(variables[0])
        above = ranks > np.array(self.probabilities)[:, None, None]
        return _centred(self.combine(np.where(np.isnan(ranks), np.nan, above)))

    def evaluator(self, variables: Variables) -> Evaluator:
        values = SortedValues(variables[0])

        def evaluate(weights: Array, plugin: bool) -> Array:
            reached = values.cumulative(weights)
            n = reached[..., -1]
            if not plugin:
                return self.from_order(lambda rank: values.first_past(reached, rank), n)
            # The inverse of the distribution function, halfway up any flat stretch.
            sides = [
                [
                    values.first_past(reached, n * min(q * side, 1 - 1e-12))
                    for q in self.probabilities
                ]
                for side in (1 - 1e-12, 1 + 1e-12)
            ]
            return self.combine(np.where(n > 0, np.mean(sides, axis=0), np.nan))

        return evaluate


class InterquartileRange(Quantiles):
    def __init__(self) -> None:
        super().__init__((0.25, 0.75), "iqr", "spread")
        self.n_outputs, self.bounds = 1, (0, np.inf)

    @property
    def extremes(self) -> tuple[bool, ...]:
        return (False,)

    def reach(self, n: Array) -> tuple[Array, Array]:
        """No replicate passes the sample's range, which may hold under half of the population."""
        return np.zeros_like(n), (n + 1) * 0.5**n

    def score_shift(self, n: Array) -> Array:
        return np.zeros_like(n)

    def combine(self, quantiles: Array) -> Array:
        return np.diff(quantiles, axis=0)


class TrimmedMean(OfCuts):
    """The mean without the lowest and the highest tenth, as in ``scipy.stats.trim_mean``."""

    name, measure = "trimmed_mean", "location"
    uses_size = needs_means_between = True

    @property
    def cuts(self) -> tuple[float, ...]:
        return TRIMMED_SHARE, 1 - TRIMMED_SHARE

    def influences(self, variables: Variables) -> Array:
        """Beyond the cuts, rows count alike."""
        values, ranks = variables[0], _relative_ranks(variables[0])
        kept = np.where(np.abs(ranks - 0.5) <= 0.5 - TRIMMED_SHARE, values, np.nan)
        low, high = (pick.reduce(kept, axis=1, keepdims=True) for pick in (np.fmin, np.fmax))
        return _centred(np.clip(values, low, high))[None]

    def evaluator(self, variables: Variables) -> Evaluator:
        values = SortedValues(variables[0])
        middle = np.take_along_axis(values.sorted, values.present.sum(1, keepdims=True) // 2, 1)
        centred = np.nan_to_num(values.sorted - middle)

        def evaluate(weights: Array, plugin: bool) -> Array:
            reached = values.cumulative(weights)
            n = reached[..., -1:]
            cut = n * TRIMMED_SHARE if plugin else np.floor(n * TRIMMED_SHARE + 1e-9)
            # Each sorted value's weight between the cuts: cells by resamples by rows.
            kept = np.diff(np.clip(reached, cut, n - cut), axis=-1, prepend=cut)
            mean: Array = np.einsum("cbn,cn->cb", kept, centred) / (n - 2 * cut)[..., 0] + middle
            return mean[None]

        return evaluate


class Spearman(OfWeights):
    """The correlation of mid-ranks, which are taken again in each resample."""

    name, measure, inputs = "spearman", "pure", TWO_NUMBERS
    bounds, ranked = (-1, 1), (0, 1)

    def influences(self, variables: Variables) -> Array:
        return Correlation().influences([_relative_ranks(values) for values in variables[:2]])

    def evaluator(self, variables: Variables) -> Evaluator:
        complete = complete_rows(variables)
        if complete is not None:
            variables = [np.where(complete, values, np.nan) for values in variables]
        columns = [SortedValues(values) for values in variables]
        ties = [column.tied_ranges() for column in columns]

        def evaluate(weights: Array, plugin: bool) -> Array:
            ranks = []
            for column, edges in zip(columns, ties, strict=True):
                reached = np.pad(column.cumulative(weights), ((0, 0), (0, 0), (1, 0)))
                below, through = (np.take_along_axis(reached, e[:, None], axis=2) for e in edges)
                # Twice the mid-rank less n + 1, which has mean 0: cells by resamples by rows.
                ranks.append(below + through - reached[..., -1:])
            x, y = ranks
            used = weights if complete is None else weights * complete[:, None]
            return correlation(*((used * a * b).sum(-1) for a, b in ((x, y), (x, x), (y, y))))[None]

        return evaluate


def _relative_ranks(values: Array) -> Array:
    """Return each value's mid-rank within its cell, between 0 and 1; NaN if it is missing."""
    ordered = SortedValues(values)
    starts, ends = ordered.tied_ranges()
    ranks = (starts + ends) / (2 * ordered.present.sum(axis=1, keepdims=True))
    return np.where(np.isnan(values), np.nan, ranks)


def _centred(values: Array) -> Array:
    """Subtract the mean along the last axis, and put 0 where a value is missing."""
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return np.asarray(np.nan_to_num(values - np.nansum(values, axis=-1, keepdims=True) / count))


class SortedValues:
    """Each cell's values in order, the missing ones last."""

    def __init__(self, values: Array) -> None:
        self.order = np.argsort(values, axis=1)
        self.sorted = np.take_along_axis(values, self.order, axis=1)
        self.present = ~np.isnan(self.sorted)
        self._gappy = not self.present.all()

    def cumulative(self, weights: Array) -> Array:
        """Return the weight at or before each sorted value, as cells by resamples by rows."""
        ordered = weights.take(self.order, axis=1).swapaxes(0, 1)
        if self._gappy:
            ordered *= self.present[:, None]
        return np.cumsum(ordered, axis=-1, out=ordered)

    def first_past(self, reached: Array, weight: Array) -> Array:
        """Return the first value whose cumulative weight exceeds `weight`."""
        return np.take_along_axis(self.sorted, (reached > weight[..., None]).argmax(-1), axis=1)

    def tied_ranges(self) -> tuple[Array, Array]:
        """Return for each row the sorted positions at which its ties start and end."""
        n = self.sorted.shape[1]
        edge = np.pad(
            self.sorted[:, 1:] != self.sorted[:, :-1], ((0, 0), (1, 1)), constant_values=True
        )
        starts = np.maximum.accumulate(np.where(edge[:, :-1], np.arange(n), 0), axis=1)
        ends = np.minimum.accumulate(np.where(edge[:, :0:-1], np.arange(n, 0, -1), n), axis=1)
        place = np.argsort(self.order, axis=1)
        return np.take_along_axis(starts, place, 1), np.take_along_axis(ends[:, ::-1], place, 1)
