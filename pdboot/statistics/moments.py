"""Means, variances, correlations and their kin, each described by its sums."""

from dataclasses import dataclass
from math import comb

import numpy as np

from pdboot._arrays import EPSILON, Array, above_rounding
from pdboot.statistics.base import TWO_NUMBERS, Input, Measure, Textbook, Variables
from pdboot.statistics.sums import OfSums, Sums, Term


class Mean(OfSums):
    name, measure = "mean", "location"
    classical: Textbook = "student"
    of_events = "share"
    linear = True
    terms: tuple[Term, ...] = ((0,), (1,))
    degrees: tuple[int, ...] = (1,)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        mean: Array = sums[1] / sums[0]
        return mean

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        return [sums[1] * (-1 / sums[0] ** 2), 1 / sums[0]]

    def as_divisor(self) -> OfSums:
        return Divisor() if self.linear else self


def weighted_mean() -> Mean:
    """Return the mean whose second input is its weights, which may differ from cell to cell."""
    mean = Mean().with_weights()
    mean.name, mean.inputs, mean.linear = "weighted mean", (Input.NUMBER, Input.WEIGHT), False
    return mean


class Divisor(Mean):
    """A mean to divide by: exactly 0 in a resample of zeros, not rounding error of either sign."""

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        zero = _total(sums[0], sums[1], centres[0]) == 0
        return np.where(zero & (sums[0] > 0), -centres[0], super().finish(sums, centres, plugin))


class Risk(Divisor):
    """The mean of a 0/1 outcome."""

    name, classical = "risk", "wald"
    inputs, linear = (Input.EVENT,), False


class Odds(OfSums):
    name, measure, classical = "odds", "pure", "wald"
    inputs, bounds = (Input.EVENT,), (0, np.inf)
    of_events = "odds"
    terms, degrees = ((0, 0), (1, 0), (0, 1)), (1, -1)
    uncentred = (0, 1)

    def derived(self, inputs: Variables) -> list[Array]:
        """Non-events are summed by themselves, so that a resample without any has exactly 0."""
        return [inputs[0], 1.0 - inputs[0]]

    def as_share(self, value: Array) -> tuple[Array, Array]:
        return 1 - 1 / (1 + value), 1 / (1 + value) ** 2

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        odds: Array = sums[1] / sums[2]
        return odds

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        return [np.zeros(1), 1 / sums[2], -sums[1] / sums[2] ** 2]


class Sum(OfSums):
    name, measure, classical = "sum", "total", "student"
    linear = True
    terms, degrees = ((0,), (1,)), (1,)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        return _total(sums[0], sums[1], centres[0])

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        return [centres[0], np.ones(1)]


class Count(Sum):
    """The number of rows with one label."""

    name, inputs = "count", (Input.EVENT,)


class Share(Mean):
    """The share of the rows that have one label."""

    name, inputs = "proportion", (Input.EVENT,)


class Ratio(OfSums):
    """The ratio of two means. It is not shift-invariant, so the centring is undone."""

    name, measure, inputs, conjunction = "ratio", "quotient", TWO_NUMBERS, "to"
    terms, degrees = ((0, 0), (1, 0), (0, 1)), (1, -1)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        top, bottom = (_total(sums[0], sums[k + 1], centres[k]) for k in (0, 1))
        ratio: Array = top / bottom
        return ratio

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        ratio = self.finish(sums, centres, True)
        bottom = _total(sums[0], sums[2], centres[1])
        return [(centres[0] - ratio * centres[1]) / bottom, 1 / bottom, -ratio / bottom]

    def divisor(self, sums: Sums, centres: Sums) -> tuple[Array, list[Array]]:
        slopes = [centres[1], np.zeros_like(centres[1]), np.ones_like(centres[1])]
        return _total(sums[0], sums[2], centres[1]), slopes


class Rate(Ratio):
    """The same, by the name that it has in a comparison of groups."""

    name, conjunction = "rate", "per"


class Variance(OfSums):
    name, link, bounds = "var", "log", (0, np.inf)
    uses_size = True
    measure: Measure = "square"
    terms, degrees = ((0,), (1,), (2,)), (2,)

    def __init__(self, ddof: int) -> None:
        self.ddof = ddof

    def ddof_factor(self, n: Array) -> Array:
        return np.asarray(n / _divisor(n, self.ddof))

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        return squares_about_mean(*sums) / _divisor(sums[0], 0 if plugin else self.ddof)

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        # The value is (S_xx - S_x^2 / n) / (n - ddof), and ddof is taken to scale with n.
        n, mean = sums[0], sums[1] / sums[0]
        divisor = _divisor(n, self.ddof)
        return [
            (mean**2 - squares_about_mean(*sums) / n) / divisor,
            -2 * mean / divisor,
            1 / divisor,
        ]


class StandardDeviation(Variance):
    name, measure, degrees = "std", "spread", (1,)

    def ddof_factor(self, n: Array) -> Array:
        return np.sqrt(super().ddof_factor(n))

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        return np.sqrt(super().finish(sums, centres, plugin))

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        twice = 2 * self.finish(sums, centres, False)
        # Without spread the derivative does not exist, and the standard error is 0.
        return [
            slope / np.where(twice > 0, twice, np.inf) for slope in super().gradient(sums, centres)
        ]


@dataclass
class Covariance(OfSums):
    ddof: int

    name, measure, inputs = "cov", "product", TWO_NUMBERS
    uses_size = True
    terms, degrees = ((0, 0), (1, 0), (0, 1), (1, 1)), (1, 1)

    def ddof_factor(self, n: Array) -> Array:
        return np.asarray(n / _divisor(n, self.ddof))

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        n, x, y, xy = sums
        covariance: Array = (xy - x * y / n) / _divisor(n, 0 if plugin else self.ddof)
        return covariance

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        n, x, y, xy = sums
        slopes = [(2 * x * y / n - xy) / n, -y / n, -x / n, np.ones(1)]
        return [slope / _divisor(n, self.ddof) for slope in slopes]


class Correlation(OfSums):
    name, measure, link, classical = "corr", "pure", "fisher", "fisher"
    inputs, bounds = TWO_NUMBERS, (-1, 1)
    # Its delta-method standard error is far too small in samples from long-tailed data.
    kind = "correlation"
    terms, degrees = ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1)), (0, 0)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        n, x, y, xx, yy, xy = sums
        return correlation(
            xy - x * y / n, squares_about_mean(n, x, xx), squares_about_mean(n, y, yy)
        )

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        # r = c_xy / sqrt(c_xx c_yy), with c_xy = S_xy - S_x S_y / n and so on; by the chain rule.
        n, x, y, xx, yy, _ = sums
        r = self.finish(sums, centres, True)
        ssx = squares_about_mean(n, x, xx)
        ssy = squares_about_mean(n, y, yy)
        by_xx, by_yy, by_xy = -r / (2 * ssx), -r / (2 * ssy), 1 / np.sqrt(ssx * ssy)
        mx, my = x / n, y / n
        by_n = by_xx * mx**2 + by_yy * my**2 + by_xy * mx * my
        by_x, by_y = -2 * mx * by_xx - my * by_xy, -2 * my * by_yy - mx * by_xy
        return [by_n, by_x, by_y, by_xx, by_yy, by_xy]


@dataclass
class Shape(OfSums):
    """Skewness (order 3) or excess kurtosis (order 4), adjusted for bias as pandas does."""

    order: int

    measure, degrees, kind = "pure", (0,), "shape"
    uses_size = True

    def __post_init__(self) -> None:
        self.name = "skew" if self.order == 3 else "kurt"
        self.terms = tuple((power,) for power in range(self.order + 1))
        if self.order == 4:
            self.bounds = (-2, np.inf)

    def finish(self, sums: Sums, centres: Sums, plugin: bool) -> Array:
        n, variance = sums[0], squares_about_mean(*sums[:3]) / sums[0]
        shape = _central(sums, self.order) / variance ** (self.order / 2)
        if self.order == 4:
            shape = shape - 3
        if plugin:
            return np.where(variance == 0, 0.0, shape)
        shape = shape * self._stretch(n)
        if self.order == 4:
            shape = shape + 6 * (n - 1) / ((n - 2) * (n - 3))
        return np.where(n < self.order, np.nan, np.where(variance == 0, 0.0, shape))

    def gradient(self, sums: Sums, centres: Sums) -> list[Array]:
        k, n, shift = self.order, sums[0], -sums[1] / sums[0]
        variance, top = squares_about_mean(*sums[:3]) / n, _central(sums, k)
        # A row at distance d from the mean has the influence
        # (d^k - k m_(k-1) d - k/2 m_k / m_2 d^2 + (k/2 - 1) m_k) / m_2^(k/2).
        by_distance = {
            k: np.ones(1),
            2: -k / 2 * top / variance,
            1: -k * _central(sums, k - 1),
            0: (k / 2 - 1) * top,
        }
        # Expanding d^p = (x - mean)^p gives the slope by each sum of x^j.
        factor = self._stretch(n) / (n * np.where(variance > 0, variance, np.inf) ** (k / 2))
        return [
            factor
            * sum(c * comb(p, j) * shift ** (p - j) for p, c in by_distance.items() if p >= j)
            for j in range(k + 1)
        ]

    def _stretch(self, n: Array) -> Array:
        top = np.sqrt(n * (n - 1)) if self.order == 3 else (n + 1) * (n - 1) / (n - 3)
        return np.asarray(top / (n - 2))


def correlation(products: Array, squares_x: Array, squares_y: Array) -> Array:
    """Return r from centred sums: undefined without spread, and exactly 1 on a line."""
    scale = np.sqrt(squares_x * squares_y)
    r = products / np.where(scale > 0, scale, np.nan)
    return np.where(np.abs(r) > 1 - 64 * EPSILON, np.sign(r), r)


def _total(n: Array, centred: Array, centre: Array) -> Array:
    """Undo the centring of a sum, so that a resample of zeros sums to exactly 0."""
    shift = n * centre
    total = centred + shift
    return np.where(np.abs(total) <= 16 * EPSILON * np.abs(shift), 0.0, total)


def squares_about_mean(n: Array, first: Array, second: Array) -> Array:
    """Return the sum of squares about the mean."""
    return above_rounding(second - first**2 / n, second)


def _central(sums: Sums, order: int) -> Array:
    """Return the mean of (x - mean)^order, by the binomial theorem."""
    shift = -sums[1] / sums[0]
    moment: Array = (
        sum(comb(order, j) * sums[j] * shift ** (order - j) for j in range(order + 1)) / sums[0]
    )
    return moment


def _divisor(n: Array, ddof: int) -> Array:
    return np.where(n > ddof, n - ddof, np.nan)
