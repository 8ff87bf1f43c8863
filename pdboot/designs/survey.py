"""The rescaled bootstrap of a stratified sample of clusters (Rao and Wu)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA, Scheme, refuse
from pdboot.designs.draws import Draws, Picks, Weights
from pdboot.designs.facts import Call, Data
from pdboot.designs.independent import uniform_picks
from pdboot.designs.layout import Layout
from pdboot.designs.population import sizes_by_stratum

# So many units repay some calls of their own.
_LONG_STRATUM = 4096


@dataclass(frozen=True, eq=False)
class SurveyReplicates(Scheme):
    """Factors on a survey's weights, of mean 1, that show the whole of its variance."""

    holds_for_totals = takes_margins = True

    def expected_weights(self, layout: Layout) -> Array:
        return np.ones(layout.n_units)

    def objection(self, call: Call) -> str | None:
        if call.extreme:
            return "a sample shows nothing of its population's extremes. Take a quantile."
        return super().objection(call)

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        return units - strata, np.ones_like(units)


@dataclass(frozen=True, eq=False)
class Survey(SurveyReplicates):
    """Draw n - 1 of a stratum's n units, and rescale so that a total's variance is unbiased.

    A unit that is drawn m times weighs 1 - s + s m n / (n - 1), where s^2 is the share of the
    stratum's population that was not sampled.
    """

    population: Any = None
    """The strata's sizes, in any form of `Population.given`; None is infinite."""

    verb = "survey"
    unit_note = "it draws the units that were sampled"
    composes_with = ("strata", "cluster", "weights")
    spans_groups = independent_units = groups_are_domains = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        n = layout.stratum_sizes
        # A stratum of one unit has none drawn, and keeps its weight.
        shrinkage = np.sqrt(layout.unsampled_shares) * (n > 1)
        scale, kept = shrinkage * n / np.maximum(n - 1, 1), 1 - shrinkage
        if layout.n_units < _LONG_STRATUM * layout.n_strata:
            weights = Picks(layout, uniform_picks(layout, n - 1, rng, size)).unit_weights()
            weights *= scale[layout.unit_stratum]
            weights += kept[layout.unit_stratum]
            return Weights(layout, weights)
        # A stratum at a time stays in cache, and takes the same random numbers.
        weights = np.empty((size, layout.n_units))
        for row, h in np.ndindex(size, layout.n_strata):
            counts = np.bincount(rng.integers(n[h], size=n[h] - 1), minlength=n[h])
            own = weights[row, layout.stratum_bounds[h] : layout.stratum_bounds[h + 1]]
            np.multiply(counts, scale[h], out=own)
            if kept[h]:
                own += kept[h]
        return Weights(layout, weights)

    @property
    def keys(self) -> tuple[Any, ...]:
        return (self.population,) if isinstance(self.population, str) else ()

    def layout_of(self, data: Data) -> Layout:
        if self.population is None:
            return data.layout
        sizes = np.array(sizes_by_stratum(self.population, data), dtype=np.float64)
        return replace(data.layout, unsampled=1 - data.layout.stratum_sizes / sizes)

    def refusals(self) -> dict[str, str]:
        return refuse(
            "a rescaled resample may hold one unit of a stratum, and so shows no spread of its own",
            *BCA, "studentized",
        )  # fmt: skip

    def in_words(self, units: str) -> str:
        finite = "" if self.population is None else ", with a finite population correction"
        return (
            f"n - 1 of the n {units} were drawn with replacement, and the weights were rescaled "
            f"(Rao and Wu's bootstrap{finite})"
        )

    def unsampled_share(self, layout: Layout) -> Array:
        if layout.unsampled is None:
            return np.ones(1)
        return layout.greatest_by_group(layout.unsampled)
