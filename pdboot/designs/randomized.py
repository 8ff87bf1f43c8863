"""Lunneborg's local populations: the cases are everyone, and only treatment was random."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array
from pdboot._seed_constants import PAIRING_VALUES
from pdboot.designs.base import (
    BIAS_CORRECTED,
    NO_DRAWS_UNDER_NULL,
    USE_ROWS,
    Scheme,
    WeightKind,
    refuse,
)
from pdboot.designs.facts import Call
from pdboot.designs.layout import Layout


@dataclass(frozen=True)
class Randomized(Scheme):
    """Assign the cases of an estimated population to the arms again."""

    rho: float | None
    pool: bool

    verb = "randomized"
    unit_note = "it assigns single cases freely to the arms"
    weight_kind = WeightKind.ABSENT

    def aligned_population(self, arms: list[Array]) -> Array:
        """Return each case's response to each arm, ordered alike for the greatest correlation."""
        total = sum(map(len, arms))
        if self.pool:
            residuals = np.sort(np.concatenate([arm - arm.mean() for arm in arms]))
            return np.array([arm.mean() + residuals for arm in arms])
        case = np.arange(1, total + 1)
        # Case i of N takes the ceil(i n / N)-th smallest response of an arm of n.
        return np.array([np.sort(arm)[(case * len(arm) - 1) // total] for arm in arms])

    def objection(self, call: Call) -> str | None:
        if call.test:
            return NO_DRAWS_UNDER_NULL
        if not (call.mean and call.difference) or call.paired:
            return (
                "it assigns cases to arms again, for groupdiff of means without paired=. "
                f"{USE_ROWS}"
            )
        if self.rho is not None and call.contrast_sizes - {2}:
            return "rho is the correlation of two arms. For a contrast of more, leave rho out."
        return None

    def in_words(self, units: str) -> str:
        return (
            "the cases were assigned to the arms again, with their unseen responses estimated "
            "(Lunneborg's local population)"
        )

    def check_shape(self, call: Call, layout: Layout, n_cells: int, lazy: bool) -> None:
        if n_cells > 1 or lazy:
            raise ValueError(
                "randomized() builds a population for one response in memory. Select one column "
                "or cell."
            )

    def check_layout(self, layout: Layout) -> None:
        if np.diff(layout.group_bounds).min() < 2:
            raise ValueError(
                "randomized() needs at least two cases in every arm, to estimate its spread. "
                "Leave out the smaller arms."
            )

    def refusals(self) -> dict[str, str]:
        return refuse("cases are assigned again, not resampled", *BIAS_CORRECTED, "improved")


def uncorrelated_population(aligned: Array, rng: np.random.Generator) -> Array:
    """Pair the responses again, taking the random pairing whose correlations are nearest 0."""
    n_arms, total = aligned.shape
    scores = standard_scores(aligned)
    tries = max(16, PAIRING_VALUES // total)
    population = aligned.copy()
    for arm in range(1, n_arms):
        orders = rng.permuted(np.tile(np.arange(total), (tries, 1)), axis=1)
        best = orders[np.abs(scores[arm][orders] @ scores[:arm].T).max(axis=1).argmin()]
        population[arm], scores[arm] = aligned[arm][best], scores[arm][best]
    return population


def standard_scores(population: Array) -> Array:
    """Scale each arm so that inner products are correlations; a constant arm becomes 0."""
    centred = population - population[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(centred, axis=1, keepdims=True)
    scores: Array = centred / np.where(norms > 0, norms, 1.0)
    return scores


def neyman_variance(weights: Array, deviations: Array, sizes: Array, aligned: bool) -> Array:
    """Return the variance of contrasts of arm means, for a correlation of 1 or else of 0.

    It is sum(c^2 s^2 / n) less the variance of the cases' own effects over N. For two arms
    and a correlation r, that variance is (s_a - s_b)^2 + 2 (1 - r) s_a s_b. `weights` is
    contrasts by arms, and the standard `deviations` are arms by replicates.
    """
    within = weights**2 @ (deviations**2 / sizes[:, None])
    effects = (weights @ deviations) ** 2 if aligned else weights**2 @ deviations**2
    variance: Array = np.maximum(within - effects / sizes.sum(), 0.0)
    return variance


def interpolate(low: Array, high: Array, rho: float, r_min: Array, r_max: Array) -> Array:
    """Interpolate standard errors or signed half-widths, whose squares are linear in rho."""
    with np.errstate(all="ignore"):
        share = np.where(r_max > r_min, np.clip((rho - r_min) / (r_max - r_min), 0, 1), 1.0)
        square = (1 - share) * low * np.abs(low) + share * high * np.abs(high)
        between = np.sign(square) * np.sqrt(np.abs(square))
    return np.where(share == 1, high, np.where(share == 0, low, between))
