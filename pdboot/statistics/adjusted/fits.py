"""The model and the mean of its predictions, both under many weights at once."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.adjusted.means import design_of
from pdboot.statistics.basis import Grams, invert
from pdboot.statistics.families import Family
from pdboot.statistics.newton import Likelihood

# A prediction that leans this much on what the rows do not tell is unknown.
_UNTOLD = 1e-6


class Columns(NamedTuple):
    """The arguments of `design_of`, and `Adjusted.to_terms`."""

    groups: Array
    common: Array
    others: Array
    to_terms: Array
    budget: int


class Model(ABC):
    """Some outcomes with the same complete rows. Weights are resamples by those rows."""

    def __init__(self, columns: Columns) -> None:
        groups, self.common, self.others, self.to_terms, budget = columns
        self.grams = Grams(design_of(groups, self.common, self.others) @ self.to_terms, budget)

    def means(self, weights: Array) -> Array:
        """Return groups by cells by resamples; NaN where a resample cannot tell a group's."""
        totals = weights.sum(axis=1, keepdims=True)
        return self._means(weights / np.where(totals > 0, totals, np.inf))

    @abstractmethod
    def _means(self, shares: Array) -> Array: ...

    def _mean_rows(self, shares: Array) -> Array:
        """Return the mean row of the basis, as if in each group: resamples by groups by rank."""
        count, size = len(self.others), len(shares)
        indicators = np.eye(count)
        indicators[:, 0] = 1.0
        pieces = indicators, (shares @ self.common)[:, None], (shares @ self.others).swapaxes(0, 1)
        rows = [np.broadcast_to(piece, (size, count, piece.shape[-1])) for piece in pieces]
        return np.asarray(np.concatenate(rows, axis=-1) @ self.to_terms)

    @staticmethod
    def _untold(rows: Array, grams: Array, inverses: Array) -> Array:
        """A resample may lack a level, which matters only if it has rows that would need it."""
        lacking = np.linalg.norm(rows - rows @ inverses @ grams, axis=-1)
        return np.asarray(lacking > 100 * _UNTOLD * np.linalg.norm(rows, axis=-1))


class Linear(Model):
    """The mean of the predictions is the prediction at the mean row."""

    def __init__(self, columns: Columns, outcomes: Array) -> None:
        super().__init__(columns)
        # Taking out one outcome first keeps the digits of the rest.
        self.origin, self.outcomes = outcomes[:, :1], outcomes - outcomes[:, :1]

    def _means(self, shares: Array) -> Array:
        grams, rows = self.grams(shares), self._mean_rows(shares)
        inverses, _ = invert(grams, self.to_terms)
        scores = (shares[:, None] * self.outcomes) @ self.grams.columns  # by cells by rank
        means = rows @ inverses @ scores.swapaxes(1, 2)
        means[self._untold(rows, grams, inverses)] = np.nan
        return np.asarray(np.moveaxis(means, 0, -1) + self.origin)


class Generalized(Model):
    """One outcome. Each resample starts from the fit to the data, which is a few steps away."""

    def __init__(self, columns: Columns, outcome: Array, family: Family, weights: Array) -> None:
        super().__init__(columns)
        family.check(outcome)
        x, shares, near = self.grams.columns, weights / weights.sum(), family.start(outcome)
        self.family, self.start = family, np.linalg.lstsq(x, near, rcond=1e-8)[0]
        # With this factor on the weights, the information is about the identity.
        self.scale = 1 / (family.variance(family.mean(near)) @ shares)
        first = Likelihood(family, outcome, x @ self.start, self.grams, self.to_terms)
        self.start = self.start + first.maxima(self.scale * shares[None]).moves[0]
        self.likelihood = Likelihood(family, outcome, x @ self.start, self.grams, self.to_terms)

    def _means(self, shares: Array) -> Array:
        found = self.likelihood.maxima(self.scale * shares)
        coefficients = (self.start + found.moves) @ self.to_terms.T
        # Where the outcomes are separated, a prediction goes all the way along the last step.
        diverging = np.flatnonzero(found.separated.any(axis=1))
        headings = found.steps[diverging] @ self.to_terms.T
        means = np.empty((len(self.others), len(shares)))
        for group, mean in enumerate(means):
            linear = self._predictors(coefficients, group)
            pushes = self._predictors(headings, group)
            linear[diverging] += np.where(np.abs(pushes) > _UNTOLD, np.sign(pushes) * 1e4, 0.0)
            predictions = self.family.mean(linear)
            mean[:] = np.einsum("br,br->b", shares, predictions) / shares.sum(axis=1)
        if len(odd := np.flatnonzero(np.isnan(found.fate).any(axis=1))):
            grams = self.grams(shares[odd])
            untold = self._untold(
                self._mean_rows(shares[odd]), grams, invert(grams, self.to_terms)[0]
            )
            unsettled = ~found.settled[odd]
            means[:, odd] = np.where(untold.T | unsettled, np.nan, means[:, odd])
        return means[:, None]

    def _predictors(self, coefficients: Array, group: int) -> Array:
        """Return the linear predictor of every row as if it were in a group, for each fit."""
        count = len(self.others)
        of_groups, common, others = np.split(coefficients, [count, count + self.common.shape[1]], 1)
        linear = common @ self.common.T
        linear += of_groups[:, :1] + (of_groups[:, group, None] if group else 0.0)
        return np.asarray(linear + others @ self.others[group].T if others.size else linear)
