"""Effect sizes. Each is one statistic of the rows of two groups together.

The inputs are the values, and each row's place among the groups that are compared.
"""

from typing import Literal, TypeAlias

import numpy as np

from pdboot._arrays import Array, above_rounding
from pdboot.statistics.base import Input, Statistic, Variables
from pdboot.statistics.classifiers import AreaUnderCurve, OfOneCell
from pdboot.statistics.sums import OfSums, Sums

EffectKind: TypeAlias = Literal["hedges", "cohen", "cliff"]


class EffectSize(Statistic):
    """The first variable is 1 in the group, 0 in its base, and missing in any other."""

    inputs, measure, null, needs_event = (Input.NUMBER, Input.LABEL), "pure", 0.0, False

    def __init__(self, group: int = 1, base: int = 0) -> None:
        self.group, self.base = group, base

    def derived(self, inputs: Variables) -> list[Array]:
        values, places = inputs
        return [np.select([places == self.group, places == self.base], [1.0, 0.0], np.nan), values]

    def classes(self, variables: Variables) -> list[Array]:
        return [variables[0] == 1, variables[0] == 0]


class CohensD(EffectSize, OfSums):
    """The difference of means over the pooled standard deviation."""

    name, uses_size = "Cohen's d", True
    # Its delta-method standard error needs fourth moments, which ten rows show too little of.
    kind = "effect size"
    terms, degrees, indicators = ((0, 0), (1, 0), (0, 1), (1, 1), (0, 2)), (0, 0), (0,)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        mean, base_mean, squares = _means_and_squares(sums)
        factor = np.sqrt(sums[0]) if plugin else self._factor(sums[0] - 2)
        return np.asarray((mean - base_mean) / np.sqrt(squares) * factor)

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        # The value is f (m - b) / sqrt(S), and the factor f is taken to grow as sqrt(n).
        n, size = sums[:2]
        m, b, squares = _means_and_squares(sums)
        value, base_size = self.finish(sums, centres, False), n - size
        by_gap, by_squares = self._factor(n - 2) / np.sqrt(squares), -value / (2 * squares)
        return [
            by_gap * b / base_size + by_squares * b**2 + value / (2 * n),
            -by_gap * (m / size + b / base_size) + by_squares * (m**2 - b**2),
            -by_gap / base_size - 2 * by_squares * b,
            by_gap * (1 / size + 1 / base_size) - 2 * by_squares * (m - b),
            by_squares,
        ]

    def _factor(self, dof: Array) -> Array:
        return np.sqrt(np.where(dof > 0, dof, np.nan))


class HedgesG(CohensD):
    """d times J = Gamma(v / 2) / (sqrt(v / 2) Gamma((v - 1) / 2)), which removes its bias."""

    name = "Hedges' g"

    def _factor(self, dof: Array) -> Array:
        from scipy.special import poch

        return np.asarray(np.sqrt(2) * poch((np.where(dof > 1, dof, np.nan) - 1) / 2, 0.5))


def _means_and_squares(sums: Sums) -> tuple[Array, Array, Array]:
    """Return the mean of the group and of its base, and the squares about them."""
    n, size, total, group_total, raw_squares = sums
    # Under weights, a group that was not drawn leaves rounding error for a size.
    base_size = np.where(n - size > 1e-12 * n, n - size, np.nan)
    mean, base_mean = group_total / size, (total - group_total) / base_size
    squares = raw_squares - mean * group_total - base_mean * (total - group_total)
    return mean, base_mean, above_rounding(squares, raw_squares)


class CliffsDelta(EffectSize, AreaUnderCurve):
    """The chance that a value of the group is the greater of two, less that of the reverse."""

    name, bounds, ranked = "Cliff's delta", (-1, 1), (0,)

    def of_cell(self, truth: Array, prediction: Array, rows: Array) -> OfOneCell:
        area = super().of_cell(truth, prediction, rows)
        return lambda weights: 2 * area(weights) - 1


EFFECTS: dict[str, type[EffectSize]] = {"hedges": HedgesG, "cohen": CohensD, "cliff": CliffsDelta}
