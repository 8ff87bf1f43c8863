"""What every statistic declares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array

Variables: TypeAlias = Sequence[Array]
"""Float arrays of cells by rows. One with a single cell is shared by all cells."""

Evaluator: TypeAlias = Callable[[Array, bool], Array]
"""Maps weights (resamples by rows) to values (outputs by cells by resamples).

If its second argument is true, the weights are a distribution and the value is its parameter:
there is no ``ddof``, and the weights need not be whole.
"""


class Statistic:
    """A function of the variables of a sample, with `n_outputs` values in each cell."""

    name: str
    n_outputs: int = 1
    measure: str = "other"
    """How it follows the data's unit and origin: a ``location`` follows both, a ``spread`` only
    the unit, a ``square`` the unit squared, and a ``pure`` number neither. A ``total`` also grows
    with the number of rows."""
    link: str = "identity"
    """The scale on which it is studentized."""
    preferred: str = "expanded_bca"
    """The interval that covers best when rows are resampled."""
    classical: str | None = None
    """The textbook interval: ``student``, ``wald``, ``fisher`` or ``regression``."""
    smooth: bool = False
    """Whether it has a delta-method standard error."""
    takes_mean_weights: bool = False
    """Whether it changes smoothly with the weights, as the improved bias needs."""
    custom: bool = False
    """Whether it calls the user's code, which may be slow or unsafe in threads."""
    vectorized: bool = False
    """Whether that code takes many resamples in one call."""
    row_width: int = 1
    """The number of values in each row that such code is handed."""
    n_unmodelled: int = 0
    """The number of leading variables that only identify rows, and are not data."""

    @property
    def extremes(self) -> tuple[bool, ...]:
        """For each output, whether it is a minimum or a maximum."""
        return (False,) * self.n_outputs


class OfWeights(Statistic, ABC):
    """A statistic that needs only to know how often each row is in a resample."""

    @abstractmethod
    def evaluator(self, variables: Variables) -> Evaluator:
        """Do the work that all resamples share, and return the function for the rest."""


class OfRows(Statistic, ABC):
    """A statistic that needs the rows of each resample, in order."""

    custom = True

    @abstractmethod
    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        """Return the value, as outputs by cells, on one resample."""

    def evaluate_many(self, variables: Variables, rows: list[Array]) -> Array:
        """Return the values on many resamples, along a last axis."""
        return np.stack([self.evaluate(variables, own, ()) for own in rows], axis=-1)


def complete_rows(variables: Variables) -> Array | None:
    """Return where no variable is missing, or None if that is everywhere."""
    # A minimum is NaN if any value is, and makes no array as long as the data.
    gappy = [values for values in variables if values.size and np.isnan(values.min())]
    if not gappy:
        return None
    return reduce(np.logical_and, (~np.isnan(values) for values in gappy))
