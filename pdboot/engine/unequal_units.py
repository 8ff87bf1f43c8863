"""Degrees of freedom that follow each unit's, or each stratum's, share of the variance.

An estimated variance V has Satterthwaite's 2 V^2 / var(V) degrees of freedom. A stratum's part v,
from f + 1 like units, has the variance 2 v^2 / f, which 2 v^2 / (f + 2) estimates. If its units
differ, each one's squared influence d^2 is a part by itself, with f = 1; the greater of the two
estimates counts. Last, V^2 is too large by var(V) on average, which takes 2 from the quotient.
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, segment_sum
from pdboot.designs.layout import Layout
from pdboot.statistics.contrasts import Comparison


class Shares(NamedTuple):
    """Arrays are results by outputs by cells by 1."""

    dof: Array
    """Infinite where nothing varies."""
    greatest: Array
    """The greatest share of the variance that one stratum of a survey has."""


def shares_of(
    powers: Array, layout: Layout, estimate: Array, comparison: Comparison | None
) -> Shares:
    """Take them from the `jackknife.influence_powers` of the groups' `estimate`."""
    count, first, second, third, fourth = powers
    mean = first / count
    squares = second - mean * first
    fourths = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**3 * first
    varies = (squares > 1e-6 * second) & (count > 1)  # With less, the fourths are rounding error.
    factor = layout.variance_factors
    parts = np.where(varies, factor * squares, 0.0)
    noise = np.maximum(2 * parts**2 / (count + 1), np.where(varies, factor**2 * fourths, 0) * 2 / 3)
    greatest = np.zeros(1)
    if layout.joint:
        variance, noise = parts.sum(axis=-1, keepdims=True), noise.sum(axis=-1, keepdims=True)
        greatest = np.nan_to_num(parts.max(axis=-1, keepdims=True) / variance)
    else:
        bounds = np.searchsorted(layout.stratum_group, np.arange(layout.n_groups + 1))
        variance, noise = (np.swapaxes(segment_sum(x, bounds), 0, 3) for x in (parts, noise))
        if layout.n_groups == 1:
            greatest = np.nan_to_num(parts.max(axis=-1, keepdims=True) / variance)
        if comparison is not None:
            variance = comparison.propagate(estimate, variance, 2)
            noise = comparison.propagate(estimate, noise, 4)
    dof = np.maximum(2 * variance**2 / noise - 2, 1)
    return Shares(np.where(np.isnan(dof), np.inf, dof), greatest)


class ByLeverage(NamedTuple):
    """What the units' weights alone imply, with h each one's share of its group."""

    inflation: Array
    """A heavy unit pulls the estimate toward itself, and so hides part of its own error."""
    dof: Array
    """If a unit's part of the variance goes as h, as that of a cluster of unrelated rows does."""
    worst_dof: Array
    """If it goes as h^2."""


def of_leverages(leverages: Array, comparison: Comparison | None) -> ByLeverage:
    """A contrast takes its worst group's. For n like units they are n / (n - 1), and n - 1."""
    squares, cubes, fourths = leverages
    # A residual has 1 - 2 h + sum(h^2) of its error's variance, and counts by h^2.
    inflation = squares / (squares - 2 * cubes + squares**2)
    dof, worst = (np.maximum(n - 1, 1) for n in (1 / squares, squares**2 / fourths))
    if comparison is None:
        return ByLeverage(inflation, dof, worst)
    return ByLeverage(comparison.greatest(inflation), *map(comparison.least, (dof, worst)))
