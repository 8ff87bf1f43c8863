"""The skewness that an estimate would have if all its rows were as skewed as they are on the whole.

An estimate that is the sum of w y over its rows has the skewness g sum(w^3) / sum(w^2)^1.5, where g
is that of y. Like groups of equal size cancel it. A small group beside a large one does not, and
the sample that lacks its tail by chance is just the one that finds an effect. So g is taken from
all the rows, where that tail does show.
"""

import numpy as np

from pdboot._arrays import Array, segment_sum
from pdboot.designs.layout import Layout
from pdboot.statistics.contrasts import Comparison


def from_moments(count: Array | float, squares: Array, cubes: Array) -> Array:
    """Return the skewness of values, from the sums of the powers of their deviations."""
    return np.asarray(np.nan_to_num(np.sqrt(count) * cubes / squares**1.5, posinf=0, neginf=0))


def of_values(layout: Layout, values: Array) -> Array:
    """Return each group's, as groups by 1 by cells by 1, from cells by rows."""
    bounds, present = layout.group_bounds, ~np.isnan(values)
    copies = present if layout.frequency is None else present * layout.frequency
    count, values = segment_sum(copies * 1.0, bounds), np.where(present, values, 0.0)
    deviations = values - (segment_sum(values * copies, bounds) / count)[:, layout.row_group]
    squares = deviations * deviations * copies
    moments = (segment_sum(powers, bounds) for powers in (squares, squares * deviations))
    return from_moments(count, *moments).T[:, None, :, None]


def of_sums(layout: Layout, sums: list[Array]) -> Array:
    """Return the same from sums of the powers 0 to 3 of the values, each as cells by rows."""
    count, first, second, third = (segment_sum(each, layout.group_bounds) for each in sums)
    mean = first / count
    squares, cubes = second - mean * first, third - 3 * mean * second + 2 * mean**2 * first
    # Values that lie 10,000 deviations from 0 have lost the cubes to rounding.
    found = np.where(squares > 1e-8 * second, from_moments(count, squares, cubes), 0.0)
    return found.T[:, None, :, None]


def of_contrasts(comparison: Comparison, sizes: Array, skewness: Array) -> Array:
    """Return each contrast's, given its groups' sizes and skewness. A ratio's is of its log."""
    linear, ones = Comparison(comparison.n_groups, comparison.contrasts), np.ones_like(sizes)
    total, pooled = (linear.reduce(x, lambda m: m.sum(axis=0)) for x in (sizes, sizes * skewness))
    squares, cubes = (linear.propagate(ones, sizes ** (1.0 - power), power) for power in (2, 3))
    return np.asarray(np.nan_to_num(pooled / total * cubes / squares**1.5))
