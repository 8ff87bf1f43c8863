"""Statistics that are a function of a few weighted sums."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from pdboot._arrays import Array, effective_size
from pdboot.statistics.base import Evaluator, Kind, OfWeights, Variables, complete_rows

Term: TypeAlias = tuple[int, ...]
"""The power of each variable in a product. All zeros counts the complete rows."""

Sums: TypeAlias = Sequence[Array]

_PROBED_ROWS = 15


@dataclass(frozen=True)
class Scaling:
    """The centre and scale of each variable, as groups by 1 by cells by 1.

    Sums of powers cancel unless the values are near 0, and overflow unless they are near 1.
    """

    centres: list[Array]
    scales: list[Array]

    def select(self, groups: Array | slice) -> "Scaling":
        return Scaling([c[groups] for c in self.centres], [s[groups] for s in self.scales])

    def along(self, groups: Array) -> "Scaling":
        """Return the scaling with the given groups on the last axis in place of the first."""
        centres, scales = (
            [np.swapaxes(values[groups], 0, 3) for values in part]
            for part in (self.centres, self.scales)
        )
        return Scaling(centres, scales)

    def standardize(self, variables: Variables, groups: Array) -> tuple[list[Array], Array | None]:
        """Return the centred and scaled variables, 0 in incomplete rows, and the complete rows.

        `groups` has the group of each row, or one group for all.
        """
        scaling = self.along(groups)
        scores = [
            (values - centre[0, 0]) / scale[0, 0]
            for values, centre, scale in zip(
                variables, scaling.centres, scaling.scales, strict=True
            )
        ]
        complete = complete_rows(scores)
        if complete is not None:
            scores = [np.where(complete, values, 0.0) for values in scores]
        return scores, complete


class OfSums(OfWeights):
    """A smooth function of the weighted sums of `terms`.

    `finish` and `gradient` see standardized variables, and their centres in the same scale.
    Every array is groups by outputs by cells by resamples, or broadcasts to that.
    """

    of_sums = smooth = takes_mean_weights = True
    kind: Kind = "sums"
    terms: tuple[Term, ...]
    """The products to sum, the count first."""
    degrees: tuple[int, ...]
    """The power to which the value follows the scale of each variable."""
    uncentred: tuple[int, ...] = ()
    """The variables that keep their origin."""
    indicators: tuple[int, ...] = ()
    """The variables of 0 and 1 that also keep their scale, so that their sums are counts."""

    @property
    def weight_term(self) -> int:
        """The term that sums the rows' weights; without weights, the count."""
        return int(self.weighted)

    def with_weights(self) -> Self:
        """The terms are then the count, each declared term times w, and for `uses_size` w^2."""
        weighted, no_power = super().with_weights(), (0,) * len(self.degrees)
        squares = [(*no_power, 2)] if self.uses_size else []
        weighted.terms = ((*no_power, 0), *((*term, 1) for term in self.terms), *squares)
        weighted.degrees = (*self.degrees, int(self.measure == "total"))
        weighted.uncentred = (*self.uncentred, len(self.degrees))
        return weighted

    def declared(self, sums: Sums) -> Sums:
        """Return the sums of the terms as they were declared, which `finish` takes."""
        if not self.weighted:
            return sums
        return sums[1:-1] if self.uses_size else sums[1:]

    @property
    def n_terms(self) -> int:
        return len(self.terms)

    @abstractmethod
    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        """Return the value; it is less any `origin`, so that no digits are lost."""

    @abstractmethod
    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        """Return the derivative of the value by each sum."""

    def divisor(self, sums: Sums, centres: Sums) -> tuple[Array, list[Array]] | None:
        """Return what the value is divided by, if that may be near 0, and its slope by each sum."""
        return None

    def denominator(self, sums: Sums, scaling: Scaling) -> tuple[Array, list[Array]] | None:
        """Return the `divisor` and its slopes, in any scale."""
        found = self.divisor(self.declared(sums), self._centres(scaling))
        return None if found is None else (found[0], self._for_every_term(found[1]))

    def scaling(self, variables: Variables, group_bounds: Array) -> Scaling:
        """Choose each group's centre and scale from a few of its rows."""
        centres, scales = [], []
        for index, values in enumerate(variables):
            centre, reach = _probe(values, group_bounds)
            if index in self.uncentred:
                centre, reach = np.zeros_like(centre), np.abs(centre) + reach
            if index in self.indicators:
                centre = reach = np.zeros_like(centre)
            centres.append(centre.T[:, None, :, None])
            # A power of two scales without rounding.
            scales.append(np.ldexp(1.0, np.frexp(reach)[1]).T[:, None, :, None])
        return Scaling(centres, scales)

    def deviation(self, sums: Sums, scaling: Scaling, plugin: bool = False) -> Array:
        """Return `finish` in the data's units."""
        declared = self.declared(sums) if plugin else self._of_effective_size(sums)[0]
        return np.asarray(
            self.finish(declared, self._centres(scaling), plugin) * self._unit(scaling)
        )

    def value(self, sums: Sums, scaling: Scaling, plugin: bool = False) -> Array:
        """Return the statistic in the data's units."""
        value = self.deviation(sums, scaling, plugin)
        if (origin := self.origin(scaling)) is not None:
            value += origin
        return value

    def origin(self, scaling: Scaling) -> Array | float | None:
        """Return what `finish` leaves out of the value, if anything."""
        return scaling.centres[0] if self.measure == "location" else None

    def slopes(self, sums: Sums, scaling: Scaling) -> list[Array]:
        """Return `gradient` in the data's units."""
        declared, factor = self._of_effective_size(sums)
        unit = self._unit(scaling) * factor
        slopes = [slope * unit for slope in self.gradient(declared, self._centres(scaling))]
        return self._for_every_term(slopes)

    def evaluator(self, variables: Variables) -> Evaluator:
        scaling, features = self.terms_of_rows(variables)

        def evaluate(weights: Array, plugin: bool) -> Array:
            sums = [(feature @ weights.T)[None, None] for feature in features]
            values: Array = self.value(sums, scaling, plugin)[0]
            return values

        return evaluate

    def bound_to(self, variables: Variables) -> Evaluator:
        """Any sampling weights are in its terms already."""
        return self.evaluator(variables)

    def influences(self, variables: Variables) -> Array:
        scaling, terms = self.terms_of_rows(variables)
        sums = [term.sum(axis=-1, keepdims=True)[None, None] for term in terms]
        parts = (
            slope[0] * term for slope, term in zip(self.slopes(sums, scaling), terms, strict=True)
        )
        return np.nan_to_num(sum(parts, np.zeros(1)))

    def _of_effective_size(self, sums: Sums) -> tuple[Sums, Array | float]:
        """Return the declared sums, with weights that add up to Kish's size, and their factor.

        A variance so has the divisor sum(w) - ddof sum(w^2) / sum(w), as in ``np.cov``.
        """
        if not (self.weighted and self.uses_size):
            return self.declared(sums), 1.0
        total, *others = self.declared(sums)
        size = effective_size(total, sums[-1])
        return [size, *(term_sum * (size / total) for term_sum in others)], size / total

    def _for_every_term(self, slopes: list[Array]) -> list[Array]:
        """Give the slope 0 to the terms that weights have added."""
        if not self.weighted:
            return slopes
        zero = np.zeros(1)
        return [zero, *slopes, zero] if self.uses_size else [zero, *slopes]

    def terms_of_rows(self, variables: Variables) -> tuple[Scaling, list[Array]]:
        """Return the scaling of one group, and each of its terms as cells by rows."""
        scaling = self.scaling(variables, np.array([0, variables[0].shape[1]]))
        scores, complete = scaling.standardize(variables, np.zeros(1, dtype=int))
        return scaling, [product(term, scores, complete) for term in self.terms]

    def _centres(self, scaling: Scaling) -> list[Array]:
        return [
            centre / scale for centre, scale in zip(scaling.centres, scaling.scales, strict=True)
        ]

    def _unit(self, scaling: Scaling) -> Array:
        unit = np.ones((1, 1, 1, 1))
        for scale, degree in zip(scaling.scales, self.degrees, strict=True):
            if degree:
                unit = unit * scale**degree
        return unit


def product(term: Term, scores: Sequence[Array], complete: Array | None) -> Array:
    """Return a term's value in each row."""
    factors = [values for values, power in zip(scores, term, strict=True) for _ in range(power)]
    if not factors:
        return np.ones((1, scores[0].shape[1])) if complete is None else complete.astype(float)
    result = factors[0]
    for factor in factors[1:]:
        result = result * factor
    return result


def _probe(values: Array, bounds: Array) -> tuple[Array, Array]:
    """Return the median of a few rows of each group, and their greatest distance from it.

    One outlier cannot drag a median, and since it is a value of the data, a constant centres
    to exactly 0.
    """
    steps = (np.arange(_PROBED_ROWS) + 0.5) / _PROBED_ROWS
    rows = bounds[:-1, None] + (np.diff(bounds)[:, None] * steps).astype(np.int64)
    probed = np.sort(values[:, np.minimum(rows, values.shape[1] - 1)], axis=-1)
    present = _PROBED_ROWS - np.isnan(probed).sum(axis=-1, keepdims=True)
    centre = np.take_along_axis(probed, np.maximum(present - 1, 0) // 2, axis=-1)
    reach = np.fmax.reduce(np.abs(probed - centre), axis=-1)
    centre = centre[..., 0]
    if not (reach > 0).all():
        # The probed rows were missing or all alike, so look at every row.
        filled = np.flatnonzero(np.diff(bounds))
        top = np.fmax.reduceat(values, bounds[filled], axis=-1)
        span = top - np.fmin.reduceat(values, bounds[filled], axis=-1)
        centre[:, filled] = np.where(np.isnan(centre[:, filled]), top, centre[:, filled])
        reach[:, filled] = np.where(reach[:, filled] > 0, reach[:, filled], span)
    return np.nan_to_num(centre), np.nan_to_num(np.where(reach > 0, reach, np.abs(centre)))
