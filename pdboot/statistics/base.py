"""What every statistic declares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from enum import Enum, auto
from functools import partial, reduce
from typing import Literal, Self, TypeAlias, TypeVar

import numpy as np

from pdboot._arrays import Array, detrended, effective_size

T = TypeVar("T")

Variables: TypeAlias = Sequence[Array]
"""Float arrays of cells by rows. One with a single cell is shared by all cells."""

Evaluator: TypeAlias = Callable[[Array, bool], Array]
"""Maps weights (resamples by rows) to values (outputs by cells by resamples).

If its second argument is true, the weights are a distribution and the value is its parameter:
there is no ``ddof``, and the weights need not be whole.
"""


Measure: TypeAlias = Literal[
    "location", "spread", "square", "product", "quotient", "pure", "total", "other"
]
Kind: TypeAlias = Literal[
    "sums", "correlation", "shape", "effect size", "quantile", "ols", "glm", "adjusted", "other"
]
Textbook: TypeAlias = Literal["student", "wald", "fisher", "regression"]


class Input(Enum):
    """What a statistic takes one of its inputs to be. Each is read as floats, NaN if missing."""

    NUMBER = auto()
    """Numbers, or dates and durations as ticks."""
    WEIGHT = auto()
    """Positive numbers; 0 is read as missing. It is no default column of the other inputs."""
    SAMPLING_WEIGHT = auto()
    """The same, for those of a design: none may be missing."""
    EVENT = auto()
    """1 where the outcome is the call's ``event=``, and 0 where it is another."""
    LABEL = auto()
    """Numbers as they are, or any other labels by their place among the call's."""
    PREDICTION = auto()
    """Numbers that a fitted model gave, which no other model can stand in for."""
    ROUNDING = auto()
    """In place of each value, the machine epsilon of the dtype that it came in."""


TWO_NUMBERS = (Input.NUMBER, Input.NUMBER)


class Statistic:
    """A function of the variables of a sample, with `n_outputs` values in each cell.

    The attributes are all that designs, hosts and results know of it.
    """

    name: str
    """For titles and messages only: nothing is decided by it."""
    kind: Kind = "other"
    """The family that the tables of `inference/rules/` know it by."""
    inputs: tuple[Input, ...] = (Input.NUMBER,)
    ranked: tuple[int, ...] = ()
    """The places of the inputs of which it reads only the order."""
    conjunction: str = "and"
    """The word between the names of two inputs, in a title."""
    n_outputs: int = 1
    measure: Measure = "other"
    """How it follows the data's unit and origin. A ``location`` follows both, a ``spread`` only
    the unit, a ``square`` the unit squared, and a ``pure`` number neither. A ``product`` and a
    ``quotient`` have those of two inputs' units. A ``total`` also grows with the number of rows."""

    link: Literal["identity", "log", "fisher"] = "identity"
    """The scale on which it is studentized."""
    classical: Textbook | None = None
    """The textbook interval."""

    of_events: Literal["share", "odds", "f1"] | None = None
    """What it is of the events, if its first variable is 0/1; see `as_share`."""
    needs_event: bool = False
    """Whether it must be told which of its labels is the positive one."""
    null: float = 0.0
    """The value that a p-value tests, unless it is given another."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    """The range of the parameter, whatever the data."""

    of_sums: bool = False
    """Whether a few sums over the rows decide it, so that the rows need not be in one place."""
    smooth: bool = False
    """Whether it has a delta-method standard error."""
    linear: bool = False
    """Whether it is a linear function of its first input, as a mean is."""
    regression: bool = False
    """Whether its first variable is a response, and the others are predictors."""
    adjusts: bool = False
    """Whether one model serves several groups, which so must be drawn and evaluated together."""
    takes_mean_weights: bool = False
    """Whether it changes smoothly with the weights, as the improved bias needs."""
    stepwise: bool = False
    """Whether it follows single order statistics, so that the jackknife's standard error fails."""
    needs_model: bool = False
    """Whether it is a property of the distribution that a design fits."""
    needs_rows: bool = False
    """Whether it must be handed the rows of a resample, and not weights for them."""

    weighted: bool = False
    """Whether its last variable holds sampling weights; see `with_weights`."""
    uses_size: bool = False
    """Whether it depends on the number of observations, as through ``ddof``, and not only on their
    distribution. Under weights that number is Kish's, (sum w)^2 / sum(w^2)."""

    custom: bool = False
    """Whether it calls the user's code, which may be slow or unsafe in threads."""
    vectorized: bool = False
    """Whether that code takes many resamples in one call."""
    row_width: int = 1
    """The number of values in each row that such code is handed."""
    n_unmodelled: int = 0
    """The number of leading variables that only identify rows, and are not data."""
    takes: tuple[int, ...] | None = None
    """The places of its own inputs among those of the call; None is all of them."""

    @property
    def extremes(self) -> tuple[bool, ...]:
        """For each output, whether it is a minimum or a maximum."""
        return (False,) * self.n_outputs

    def reach(self, n: Array) -> tuple[Array, Array] | None:
        """Return the least tails for which `n` observations support a lower and an upper limit.

        Arrays are groups by outputs by cells by 1. None is no limit beyond that of any statistic.
        """
        return None

    def score_shift(self, n: Array) -> Array:
        """Return what to add to the normal score of an expanded percentile, for a known bias."""
        return np.zeros_like(n)

    def ddof_factor(self, n: Array) -> Array | None:
        """Return its value over its plug-in value in `n` observations, if that is a constant."""
        return None

    def as_share(self, value: Array) -> tuple[Array, Array | float]:
        """For a statistic `of_events`, return their share, and its derivative by the value."""
        return value, 1.0

    def classes(self, variables: Variables) -> list[Array]:
        """Mark, as cells by rows, each class of rows whose own spread it must know.

        The class with the fewest units then gives the degrees of freedom.
        """
        return []

    def influences(self, variables: Variables) -> Array:
        """Return each row's part in the error, as outputs by cells by rows; 0 if it is missing.

        Only a `smooth` statistic needs their scale; for any other they show serial dependence.
        Where nothing more is known they are the values themselves, less their trend.
        """
        return detrended(variables[0])[None]

    @property
    def n_terms(self) -> int:
        """About how many arrays as long as the data it takes to evaluate."""
        return self.n_outputs + 1

    def taking(self, *places: int) -> Self:
        """Return the form of it that takes only some inputs of a call with several statistics."""
        chosen = copy(self)
        chosen.takes = places
        return chosen

    def taken(self, inputs: Sequence[T]) -> list[T]:
        """Pick its own from things that stand for the call's inputs."""
        return list(inputs) if self.takes is None else [inputs[place] for place in self.takes]

    def derived(self, inputs: Variables) -> list[Array]:
        """Make its variables from its inputs, row by row. A NaN leaves that row out of it."""
        return list(inputs)

    def lopsided_gaps(self, variables: Variables) -> list[Array]:
        """For a quotient, return three marks of cells by rows; for any other statistic, none.

        They are: only the numerator is missing; only the denominator is; the numerator is negative.
        """
        if self.measure != "quotient":
            return []
        top, bottom = variables[:2]
        return [np.isnan(top) & (np.abs(bottom) > 0), np.isnan(bottom) & ~np.isnan(top), top < 0]

    def inputs_and_weights(self, shared: Variables) -> tuple[list[Array], list[Array]]:
        """Pick its own from the call's inputs, and the sampling weights that may follow them."""
        n_inputs = len(shared) - 1 if self.weighted else len(shared)
        return self.taken(shared[:n_inputs]), list(shared[n_inputs:])

    def variables_from(self, shared: Variables) -> list[Array]:
        """Return its variables, given the call's inputs and then any sampling weights."""
        inputs, weights = self.inputs_and_weights(shared)
        return [*self.derived(inputs), *weights]

    @property
    def reads_inputs_as_they_are(self) -> bool:
        return self.takes is None and type(self).derived is Statistic.derived

    def as_divisor(self) -> "Statistic":
        """Return the form of it to use in a ratio between groups."""
        return self

    def with_weights(self) -> Self:
        """Return the form of it that takes one more variable: positive weights, or NaN for 0.

        Each kind of statistic applies them once for all its members: `OfSums` in its terms,
        `OfWeights` in its resamples' weights, and `Regression` in its fit.
        """
        weighted = copy(self)
        weighted.weighted = True
        return weighted


class OfWeights(Statistic, ABC):
    """A statistic that needs only to know how often each row is in a resample."""

    @abstractmethod
    def evaluator(self, variables: Variables) -> Evaluator:
        """Do the work that all resamples share, and return the function for the rest."""

    def bound_to(self, variables: Variables) -> Evaluator:
        """Return the `evaluator`, with any sampling weights multiplied into those of a resample."""
        if not self.weighted:
            return self.evaluator(variables)
        *values, (sampling,) = variables
        if self.uses_size and (complete := complete_rows(values)) is not None:
            if len(complete) > 1:
                return self._cell_by_cell(variables, len(complete))
            sampling = sampling * complete[0]
        evaluate, sampling = self.evaluator(values), np.nan_to_num(sampling)

        def with_sampling_weights(counts: Array, plugin: bool) -> Array:
            weights = counts * sampling
            squares = weights @ sampling if self.uses_size and not plugin else None
            return with_weights_of_sample(evaluate, weights, squares)

        return with_sampling_weights

    def _cell_by_cell(self, variables: Variables, n_cells: int) -> Evaluator:
        """Cells with different rows have different effective sizes."""
        each = [
            self.bound_to(
                [values if len(values) == 1 else values[cell, None] for values in variables]
            )
            for cell in range(n_cells)
        ]
        return lambda counts, plugin: np.hstack([evaluate(counts, plugin) for evaluate in each])


def with_weights_of_sample(evaluate: Evaluator, weights: Array, squares: Array | None) -> Array:
    """Evaluate under counts times sampling weights, which are a distribution.

    Given `squares`, the sums of the counts times the squared weights, they stand for Kish's
    number of rows instead.
    """
    if squares is None:
        return evaluate(weights, True)
    total = weights.sum(axis=-1)
    return evaluate(weights * (effective_size(total, squares) / total)[:, None], False)


class OfRows(Statistic, ABC):
    """A statistic that needs the rows of each resample, in order."""

    custom = needs_rows = True

    @abstractmethod
    def evaluate(self, variables: Variables, rows: Array, copies: tuple[Array, ...]) -> Array:
        """Return the value, as outputs by cells, on one resample."""

    def readied(
        self, variables: Variables, rows: Array, copies: tuple[Array, ...]
    ) -> Callable[[], Array]:
        """Return the call that will `evaluate`, with anything done that can be done before."""
        return partial(self.evaluate, variables, rows, copies)

    def evaluate_many(self, variables: Variables, rows: list[Array]) -> Array:
        """Return the values on many resamples, along a last axis."""
        return np.stack([self.evaluate(variables, drawn, ()) for drawn in rows], axis=-1)


def complete_rows(variables: Variables) -> Array | None:
    """Return where no variable is missing, or None if that is everywhere."""
    # A minimum is NaN if any value is, and makes no array as long as the data.
    gappy = [values for values in variables if values.size and np.isnan(values.min())]
    if not gappy:
        return None
    return reduce(np.logical_and, (~np.isnan(values) for values in gappy))


def rows_that_count(statistics: Sequence[Statistic], shared: Variables) -> Array | None:
    """Mark the rows whose inputs are complete for some statistic and cell; None is all of them."""
    counting = np.zeros(shared[0].shape[-1], dtype=bool)
    for statistic in {each.takes: each for each in statistics}.values():
        inputs, weights = statistic.inputs_and_weights(shared)
        complete = complete_rows([*inputs, *weights])
        if complete is None:
            return None
        counting |= complete.any(axis=0)
    return counting
