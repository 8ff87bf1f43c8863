"""Designs for independent units: with replacement, in stages, Bayesian, and m out of n."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array, segment_sum
from pdboot.designs.base import BIAS_CORRECTED, USE_ROWS, Scheme, WeightKind, refuse
from pdboot.designs.draws import Draws, Listed, Picks, Weights, expand
from pdboot.designs.facts import Call
from pdboot.designs.layout import Layout


@dataclass(frozen=True)
class WithReplacement(Scheme):
    """Draw from each stratum as many units as it has."""

    verb = "rows"
    composes_with = ("strata", "cluster", "frequency", "weights")
    weight_kind = WeightKind.WHOLE
    holds_for_totals = independent_units = takes_margins = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        if layout.multiplicity is not None:
            return Weights(layout, _multinomial(layout, layout.stratum_sizes, rng, size))
        return Picks(layout, uniform_picks(layout, layout.stratum_sizes, rng, size))

    def in_words(self, units: str) -> str:
        return f"the {units} were drawn with replacement"

    def refusals(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True)
class InStages(Scheme):
    """Draw clusters, then draw again within each copy of a cluster, stage by stage."""

    verb = "nested cluster"
    unit_note = "its innermost stage draws whole rows"
    composes_with = ("strata", "cluster", "weights")
    weight_kind = WeightKind.WHOLE
    holds_for_totals = independent_units = takes_margins = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        outer = uniform_picks(layout, layout.stratum_sizes, rng, size)
        return Listed(layout, [expand(layout, units, rng) for units in outer])

    def in_words(self, units: str) -> str:
        return f"the {units} were drawn with replacement, then the inner units of each in turn"

    def refusals(self) -> dict[str, str]:
        return refuse("redrawn inner stages have no standard error of their own", "studentized")


@dataclass(frozen=True)
class Bayesian(Scheme):
    """Rubin's Dirichlet weights, scaled to add up to each stratum's size."""

    verb = "bayesian"
    composes_with = ("strata", "cluster", "frequency", "weights")
    holds_for_totals = independent_units = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        shape = (size, layout.n_units)
        if layout.multiplicity is None:
            weights = rng.standard_exponential(shape)
        else:
            weights = rng.standard_gamma(layout.multiplicity, shape)
        scale = layout.stratum_sizes / segment_sum(weights, layout.stratum_bounds)
        weights *= scale if layout.n_strata == 1 else scale[:, layout.unit_stratum]
        return Weights(layout, weights)

    def refusals(self) -> dict[str, str]:
        return refuse(
            "Bayesian draws are a posterior, not resamples", *BIAS_CORRECTED, "studentized"
        )

    def in_words(self, units: str) -> str:
        return f"the {units} were given random Dirichlet weights (Rubin's Bayesian bootstrap)"

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        # The posterior variance of a mean is (n - 1) / (n + 1) of s^2 / n.
        return units - strata, (units + strata) / (units - strata)


@dataclass(frozen=True)
class Subsample(Scheme):
    """Draw m of each group's n units, for a statistic whose error shrinks as n ** -rate."""

    m: int
    replace: bool
    rate: float | None

    verb = "subsample"
    unit_note = "it takes m from one pool of units"
    composes_with = ("cluster", "frequency")
    weight_kind = WeightKind.WHOLE
    holds_for_totals = independent_units = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        sizes = np.full(layout.n_strata, self.m)
        if not self.replace:
            strata = np.split(layout.observed_weights().astype(int), layout.stratum_bounds[1:-1])
            counts = [rng.multivariate_hypergeometric(units, self.m, size) for units in strata]
            return Weights(layout, np.hstack(counts))
        if layout.multiplicity is not None:
            return Weights(layout, _multinomial(layout, sizes, rng, size))
        return Picks(layout, uniform_picks(layout, sizes, rng, size))

    def in_words(self, units: str) -> str:
        return (
            f"{self.m:,} of the {units} were drawn {'with' if self.replace else 'without'} "
            f"replacement, and the statistic's error was rescaled at the rate {self.rate or 0.5:g}"
        )

    def shrinkage(self, n: Array) -> Array:
        """Return the factor that takes the spread at m units to the spread at `n`."""
        factor: Array = (self.m / n) ** (0.5 if self.rate is None else self.rate)
        return factor if self.replace else factor / np.sqrt(1 - self.m / n)

    def objection(self, call: Call) -> str | None:
        if call.pools_groups:
            return f"m from each group would change the groups' shares of the whole. {USE_ROWS}"
        if call.extreme and self.rate is None:
            return (
                "an extreme does not converge at the usual rate. Pass rate=1 for a distribution "
                "with a sharp end."
            )
        return None

    def check_layout(self, layout: Layout) -> None:
        n = int(layout.stratum_sizes.min())
        most = n if self.replace else n - 1
        if self.m > most:
            raise ValueError(
                f"subsample m must be at most {most}, since there is a sample or group of {n} "
                f"units, got {self.m}. A usual choice is about n ** (2 / 3)."
            )

    def refusals(self) -> dict[str, str]:
        reasons = refuse(
            "the replicates are rescaled from smaller samples",
            *BIAS_CORRECTED, "studentized", "improved",
        )  # fmt: skip
        if self.rate not in (None, 0.5):
            reasons |= refuse(
                "at a rate other than 0.5 the error is neither normal nor symmetric",
                "percentile", "expanded_percentile", "normal", "t",
            )  # fmt: skip
        return reasons


def uniform_picks(layout: Layout, sizes: Array, rng: np.random.Generator, size: int) -> Array:
    """Draw `sizes` units from the strata with replacement, for each of `size` resamples."""
    if layout.n_strata == 1:
        return rng.integers(layout.n_units, size=(size, int(sizes[0])))
    widths = np.repeat(np.diff(layout.stratum_bounds), sizes)
    picks = rng.integers(widths, size=(size, len(widths)))
    picks += np.repeat(layout.stratum_bounds[:-1], sizes)
    return picks


def _multinomial(layout: Layout, sizes: Array, rng: np.random.Generator, size: int) -> Array:
    assert layout.multiplicity is not None
    counts = np.empty((size, layout.n_units))
    for width, strata in layout.strata_by_width:
        units = layout.stratum_bounds[strata, None] + np.arange(width)
        shares = layout.multiplicity[units] / layout.stratum_sizes[strata, None]
        counts[:, units] = rng.multinomial(sizes[strata], shares, size=(size, len(strata)))
    return counts
