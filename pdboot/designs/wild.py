"""Designs that keep the predictors fixed and redraw the errors."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA, USE_ROWS, Scheme, WeightKind, refuse
from pdboot.designs.facts import Call
from pdboot.designs.layout import Layout

_ROOT_5: float = 5**0.5
_WEBB = np.sqrt([1.5, 1.0, 0.5, 0.5, 1.0, 1.5]) * [-1, -1, -1, 1, 1, 1]
Multipliers: TypeAlias = Literal["rademacher", "normal", "mammen", "webb"]
MULTIPLIERS: tuple[Multipliers, ...] = get_args(Multipliers)


@dataclass(frozen=True)
class NewValues(Scheme):
    """A design whose resamples are new values, so that no unit is ever left out of one."""

    weight_kind = WeightKind.ABSENT
    independent_units = True

    def refusals(self) -> dict[str, str]:
        return refuse(f"{self.verb}() makes new values and resamples no rows", *BCA, "improved")


@dataclass(frozen=True)
class Wild(NewValues):
    """Multiply each unit's residuals by a weight of mean 0 and variance 1."""

    weights: str

    verb = "wild"
    unit_note = "it gives each row or cluster a weight of its own"
    composes_with = ("cluster", "weights")
    holds_for_totals = True

    def multipliers(self, n_units: int, rng: np.random.Generator, size: int) -> Array:
        """Draw `size` weights for each unit."""
        shape = (size, n_units)
        if self.weights == "normal":
            return rng.standard_normal(shape)
        if self.weights == "mammen":
            low = rng.random(shape) < (_ROOT_5 + 1) / (2 * _ROOT_5)
            return np.where(low, (1 - _ROOT_5) / 2, (1 + _ROOT_5) / 2)
        points = _WEBB if self.weights == "webb" else np.array([-1.0, 1.0])
        weights: Array = points[rng.integers(len(points), size=shape, dtype=np.uint8)]
        return weights

    def in_words(self, units: str) -> str:
        return (
            f"the residuals of the {units} were multiplied by {self.weights.capitalize()} weights "
            "(the wild bootstrap)"
        )

    def enumeration(self, layout: Layout, n_resamples: int) -> int | None:
        """Return the number of sign patterns, if the clusters are few enough to list them."""
        few = layout.clustered and layout.n_units < n_resamples.bit_length()
        return 1 << layout.n_units if few and self.weights == "rademacher" else None

    def objection_to_sharing(self) -> None:
        """A unit's weight is the same whatever its residuals are."""

    def objection(self, call: Call) -> str | None:
        if call.linear and not call.ratio:
            return None
        return (
            "multiplied residuals keep only the spread of means, sums, their differences "
            f"and ols. {USE_ROWS}"
        )


@dataclass(frozen=True)
class Residuals(NewValues):
    """Resample the residuals of a regression, within strata."""

    verb = "residuals"
    unit_note = "it moves single residuals between rows"
    composes_with = ("strata",)

    def in_words(self, units: str) -> str:
        return "the residuals were drawn with replacement, and added to the fitted values"

    def objection(self, call: Call) -> str | None:
        return None if call.regression and call.linear else f"only ols has residuals. {USE_ROWS}"


def enumerated_signs(n_units: int, replicates: slice) -> Array:
    """Return the sign patterns with the given numbers; pattern 0 is all positive."""
    patterns = np.arange(replicates.start, replicates.stop)
    signs: Array = 1.0 - 2.0 * ((patterns[:, None] >> np.arange(n_units)) & 1)
    return signs
