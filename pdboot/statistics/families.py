"""The families of a generalized linear model, each with its canonical link.

With such a link, the curvature of a row's log likelihood in the linear predictor is its variance.
"""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

import numpy as np

from pdboot._arrays import Array

FamilyName: TypeAlias = Literal["binomial", "poisson"]


LARGEST_LINEAR = 300.0
"""exp of this is finite, so that a row of weight 0 adds 0."""


class Family(ABC):
    separation: str
    """What the data look like where no finite coefficients fit best."""

    @abstractmethod
    def check(self, response: Array) -> None:
        """Refuse a response outside the family's range."""

    @abstractmethod
    def start(self, response: Array) -> Array:
        """Return a linear predictor near each response."""

    @abstractmethod
    def mean(self, linear: Array) -> Array:
        """Return the inverse of the link."""

    @abstractmethod
    def variance(self, mean: Array) -> Array: ...

    def variance_at(self, linear: Array) -> Array:
        """Return the variance to full precision, also where the mean rounds to an end."""
        return self.variance(self.mean(linear))

    def without_offset(self, response: Array, offset: Array) -> Array:
        """Return the responses to draw beside a curve whose offset is 0."""
        return response

    @abstractmethod
    def open_side(self, response: Array) -> Array:
        """Return the side, 1 or -1, on which a row fits ever better; 0 if it has a finite best."""

    @abstractmethod
    def loss(self, response: Array, linear: Array) -> Array:
        """Return each row's negative log likelihood, apart from a constant."""


class Binomial(Family):
    separation = (
        "the predictors separate the outcomes, as when a level has no events or only events"
    )

    def check(self, response: Array) -> None:
        if (wrong := (response < 0) | (response > 1)).any():
            raise ValueError(
                "family='binomial' needs outcomes of 0 and 1, or shares, got "
                f"{response[wrong][0]:g}. Compare them with a value, as in 'I(y > 0) ~ x', or "
                "name the one that counts with event=. For counts, pass trials=, or "
                "family='poisson'."
            )

    def start(self, response: Array) -> Array:
        return np.asarray(np.log((response + 0.5) / (1.5 - response)))

    def mean(self, linear: Array) -> Array:
        return np.asarray(1 / (1 + np.exp(-linear)))

    def variance(self, mean: Array) -> Array:
        return np.asarray(mean * (1 - mean))

    def open_side(self, response: Array) -> Array:
        return np.asarray((response == 1) * 1.0 - (response == 0))

    def variance_at(self, linear: Array) -> Array:
        return super().variance_at(-np.abs(linear))

    def loss(self, response: Array, linear: Array) -> Array:
        # log(1 + exp(linear)) - y linear, in a form that loses no digits far from 0.
        return np.asarray(np.log1p(np.exp(-np.abs(linear))) + ((linear > 0) - response) * linear)


class Poisson(Family):
    separation = "the predictors set apart rows whose counts are all 0"

    def check(self, response: Array) -> None:
        if (response < 0).any():
            raise ValueError(
                f"family='poisson' needs counts of at least 0, got {np.nanmin(response):g}. For a "
                "response of either sign, use ols()."
            )

    def start(self, response: Array) -> Array:
        return np.asarray(np.log((response + (response.mean() or 1.0)) / 2))

    def mean(self, linear: Array) -> Array:
        return np.asarray(np.exp(np.minimum(linear, LARGEST_LINEAR)))

    def variance(self, mean: Array) -> Array:
        return mean

    def without_offset(self, response: Array, offset: Array) -> Array:
        return np.asarray(response * np.exp(-offset))

    def open_side(self, response: Array) -> Array:
        return np.asarray((response == 0) * -1.0)

    def loss(self, response: Array, linear: Array) -> Array:
        return np.asarray(np.exp(np.minimum(linear, LARGEST_LINEAR)) - response * linear)


FAMILIES: dict[str, Family] = {"binomial": Binomial(), "poisson": Poisson()}
