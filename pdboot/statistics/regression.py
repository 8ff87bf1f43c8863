"""What every regression declares, and the form in which it hands back a fit."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.absorbed import Levels
from pdboot.statistics.base import Kind, Statistic, Textbook, Variables, complete_rows

EXACT_FIT = 1e-9
"""A residual under this share of a typical one is 0, but for rounding."""


@dataclass(frozen=True)
class Solution:
    """A fit, as least squares in an orthonormal basis Q with the residuals e.

    Under weights W the coefficients move by T (Q'WQ)^-1 Q'We, where T takes coefficients in the
    basis to those of the terms. Any sampling weights are no part of W: each row of Q and of e has
    been multiplied by the root of its own.
    """

    q: Array
    """Rows by rank."""
    to_terms: Array
    """T, as terms by rank. A row is NaN if the data cannot tell that term from the others."""
    residuals: Array
    """Cells by rows."""
    estimate: Array
    """Terms by cells."""
    levels: Levels | None = None
    """The levels of a key whose means have been taken out of the basis and the residuals."""

    @property
    def n_parameters(self) -> int:
        return int(self.q.shape[1]) + (0 if self.levels is None else len(self.levels.sizes))

    @property
    def typical_error(self) -> Array:
        """For each cell, the size of residual beside which a far smaller one is rounding error."""
        return np.asarray(np.sqrt(np.mean(self.residuals**2, axis=1)))

    def error_variance(self, squares: Array, spare_rows: int) -> Array:
        """Return the textbook variance of the errors, from sums of squared residuals."""
        return np.asarray(squares / np.float64(spare_rows))


class Regression(Statistic, ABC):
    """The coefficients of the first variable on the next `n_outputs`, which all cells share."""

    classical: Textbook = "regression"
    kind: Kind = "ols"
    regression = smooth = takes_mean_weights = True
    may_diverge: bool = False
    """Whether the data may leave a coefficient without any finite best value."""

    @abstractmethod
    def solve(
        self, variables: Variables, frequency: Array | None = None, clusters: Array | None = None
    ) -> Solution:
        """Fit complete rows. `clusters` has each row's, if the rows of one share their weight."""

    def without_weights(self, variables: Variables) -> tuple[Variables, Array]:
        """Split off the sampling weights, with a mean of 1. Without any, they are all 1."""
        if not self.weighted:
            return variables, np.ones(variables[0].shape[1])
        return variables[:-1], variables[-1][0] / variables[-1].mean()

    def fitted_together(self, variables: Variables) -> Iterator[tuple[Array, Array]]:
        """Yield the cells that can share a fit, with a mask of their complete rows."""
        return alike_in_gaps(variables)

    def influences(self, variables: Variables) -> Array:
        """Return the residuals, for all terms at once: only the errors' dependence counts."""
        residuals = np.zeros(variables[0].shape)
        for cells, rows in self.fitted_together(variables):
            complete = [values[:, rows] for values in (variables[0][cells], *variables[1:])]
            residuals[np.ix_(cells, rows)] = self.solve(complete).residuals
        return residuals[None]


def alike_in_gaps(variables: Variables) -> Iterator[tuple[Array, Array]]:
    """Yield the cells that have the same complete rows, with a mask of those."""
    complete = complete_rows(variables)
    if complete is None:
        yield np.arange(len(variables[0])), np.ones(variables[0].shape[1], dtype=bool)
        return
    # Each cell's pattern of complete rows becomes one value, whose bytes must lie together.
    packed = np.ascontiguousarray(np.packbits(complete, axis=1))
    as_values = packed.view(f"V{packed.shape[1]}")
    _, examples, pattern = np.unique(as_values, return_index=True, return_inverse=True)
    pattern = np.broadcast_to(pattern.ravel(), len(variables[0]))
    for index, example in enumerate(examples):
        if complete[example].any():
            yield np.flatnonzero(pattern == index), complete[example]
