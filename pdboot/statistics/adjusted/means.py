"""What an adjusted mean declares."""

from typing import Literal, TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.base import Statistic, Variables

ModelName: TypeAlias = Literal["gaussian", "binomial", "poisson"]


class Adjusted(Statistic):
    """A mean, a risk or odds of each group, from one model of all the groups of a set.

    Its variables are the outcome; the `n_common` columns of the model that do not depend on the
    group; and then, for each group in turn, the other columns as they would be in that group.
    """

    kind = "adjusted"
    adjusts = takes_mean_weights = True

    def __init__(self, plain: Statistic, family: ModelName | None) -> None:
        """`plain` is the statistic without covariates. No `family` lets each outcome decide."""
        self.plain, self.family = plain, family
        self.name, self.inputs, self.measure = plain.name, plain.inputs, plain.measure
        self.of_events, self.bounds = plain.of_events, plain.bounds
        self.n_groups = self.n_common = 0
        self.to_terms = np.empty((0, 0))
        """From a basis that is orthonormal in the data to the columns of `design_of`."""

    @property
    def n_terms(self) -> int:
        return len(self.to_terms)

    def as_share(self, value: Array) -> tuple[Array, Array | float]:
        return self.plain.as_share(value)

    def of_means(self, means: Array) -> Array:
        return means / (1 - means) if self.of_events == "odds" else means

    def columns_of(self, variables: Variables) -> tuple[Array, Array]:
        """Return rows by the common columns, and groups by rows by the others."""
        n_rows, last = variables[0].shape[1], len(variables) - self.weighted
        columns = np.concatenate([np.empty((0, n_rows)), *variables[1:last]])
        common, others = np.split(columns, [self.n_common])
        return common.T, others.reshape(self.n_groups, -1, n_rows).swapaxes(1, 2)


def design_of(groups: Array, common: Array, others: Array) -> Array:
    """Return the model's rows by columns, with each row in the given group.

    The columns are the intercept, an indicator of each group but the first, and the covariates.
    """
    indicators = groups[:, None] == np.arange(len(others))
    indicators[:, 0] = True
    return np.hstack([indicators, common, others[groups, np.arange(len(groups))]])
