"""What every way of resampling declares."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.draws import Draws
from pdboot.designs.layout import Layout

BCA = ("bca", "expanded_bca")
BIAS_CORRECTED = ("bc", *BCA)


@dataclass(frozen=True)
class Scheme:
    """A way of resampling the units of a `Layout`."""

    verb: ClassVar[str]
    """The accessor method that asks for it."""
    composes_with: ClassVar[tuple[str, ...]] = ()
    """Which of ``strata``, ``cluster`` and ``frequency`` may go with it."""
    unit_note: ClassVar[str] = ""
    """Why the others may not."""
    reweights: ClassVar[bool] = True
    """Whether a resample is the data with other weights, and not new values."""
    fractional: ClassVar[bool] = False
    """Whether the weights are a distribution over the rows, and not counts of them."""
    shrinks_with_strata: ClassVar[bool] = True
    """Whether a stratum of n units shows only about (n - 1) / n of its variance."""
    spans_groups: ClassVar[bool] = False
    """Whether one draw always serves all groups."""

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        """Draw `size` resamples. Schemes that make new values draw in their own way."""
        raise NotImplementedError(f"{self.verb}() does not draw rows.")

    def check(self, layout: Layout) -> None:
        """Refuse a sample that cannot be resampled this way."""

    def refusals(self) -> dict[str, str]:
        """Return the inference methods that have no meaning here, each with its reason."""
        return {}

    def auto(self, preferred: str, layout: Layout) -> str:
        """Return the default interval, given the one that the statistic prefers."""
        return "expanded_percentile" if preferred in self.refusals() else preferred

    def expected_weights(self, layout: Layout) -> Array | None:
        """Return each unit's mean weight, where the design does not treat all alike."""
        return None

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        """Return the degrees of freedom, and the factor by which variances fall short."""
        return units - strata, units / (units - strata)


def refuse(reason: str, *methods: str) -> dict[str, str]:
    """Give one reason for several methods."""
    return dict.fromkeys(methods, reason)
