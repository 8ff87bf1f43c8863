"""Sampling without replacement from a finite population (Booth, Butler and Hall)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.designs.base import BCA, Scheme, WeightKind, refuse
from pdboot.designs.draws import Draws, Weights
from pdboot.designs.facts import Call, Data
from pdboot.designs.layout import Layout

# numpy's hypergeometric sampler takes no larger population.
_LARGEST = 10**9 - 1


@dataclass(frozen=True)
class Population(Scheme):
    """Draw n units from N: whole copies of the sample, completed by a random part of it."""

    given: Any
    """One size, a mapping from each stratum to its size, or the name of a column of sizes."""
    sizes: tuple[int, ...] = ()
    """N for each stratum, once it is settled."""

    verb = "population"
    unit_note = "it copies and draws single units"
    weights_note = "its copies are all alike, where survey(population=) allows for weights"
    composes_with = ("strata", "cluster")
    weight_kind = WeightKind.WHOLE
    spans_groups = holds_for_totals = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        return Weights(layout, self.populations_and_samples(layout, rng, size)[1])

    def populations_and_samples(
        self, layout: Layout, rng: np.random.Generator, size: int
    ) -> tuple[Array, Array]:
        """Return how often each unit is in each completed population, and in its sample."""
        populations, samples = [], []
        for total, n in zip(self.sizes, layout.stratum_sizes, strict=True):
            # Completing with the first units and then shuffling is a random completion.
            copies = total // n + (np.arange(n) < total % n)
            drawn = rng.multivariate_hypergeometric(copies, n, size)
            shuffle = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
            populations.append(copies[shuffle])
            samples.append(np.take_along_axis(drawn, shuffle, axis=1))
        return np.hstack(populations), np.hstack(samples)

    def is_whole_multiple(self, layout: Layout) -> bool:
        """Tell whether there is one population only, with nothing to complete."""
        return not (np.array(self.sizes) % layout.stratum_sizes).any()

    @property
    def keys(self) -> tuple[Any, ...]:
        return (self.given,) if isinstance(self.given, str) else ()

    def settled(self, data: Data) -> Scheme:
        return replace(self, sizes=sizes_by_stratum(self.given, data))

    def check_shape(self, call: Call, layout: Layout, n_cells: int, lazy: bool) -> None:
        if call.custom and not self.is_whole_multiple(layout):
            raise ValueError(
                "population() does not combine with your own function unless each size is a whole "
                f"multiple of its sample's ({layout.stratum_sizes[0]} units): a replicate must be "
                "measured from its own completed population. Round the size up, or use a "
                "built-in statistic."
            )

    def in_words(self, units: str) -> str:
        return (
            f"the {units} were copied to make a population of {sum(self.sizes):,}, and drawn from "
            "it without replacement (Booth, Butler and Hall's bootstrap)"
        )

    def unsampled_share(self, layout: Layout) -> Array:
        """Where a group's strata differ, the greatest is the safe one."""
        return layout.greatest_by_group(1 - layout.stratum_sizes / np.array(self.sizes))

    def check_layout(self, layout: Layout) -> None:
        if (largest := max(self.sizes)) > _LARGEST:
            raise ValueError(
                f"population size must be under a billion, got {largest:,}. So large a "
                "population is as good as infinite: leave out .population()."
            )

    def refusals(self) -> dict[str, str]:
        return refuse("it assumes sampling with replacement", *BCA, "classical", "improved")


@dataclass(frozen=True)
class CompletedPopulations(Scheme):
    """The populations that `design` samples from, given the same random stream."""

    design: Population

    verb = "population"
    weight_kind = WeightKind.WHOLE

    def refusals(self) -> dict[str, str]:
        return refuse("only the values are wanted", *BCA, "classical", "studentized")

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        return Weights(layout, self.design.populations_and_samples(layout, rng, size)[0])


@dataclass(frozen=True)
class ScaledPopulations(CompletedPopulations):
    """The same, with each stratum scaled down to its sample's size.

    A total estimates that, and so does any statistic that pools strata by their samples' sizes.
    """

    weight_kind = WeightKind.REAL

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        fractions = (layout.stratum_sizes / self.design.sizes)[layout.unit_stratum]
        return Weights(layout, super().draw(layout, rng, size).unit_weights() * fractions)


def sizes_by_stratum(given: Any, data: Data) -> tuple[int, ...]:
    """Return each stratum's population size, from any form that the user may give it in."""
    stratified = data.layout.stratified
    if isinstance(given, str):
        sizes = data.stratum_values(given)
        if sizes is None:
            raise ValueError(
                f"The population size {given!r} must be given, and the same, throughout each "
                "stratum."
            )
    elif stratified != isinstance(given, Mapping):
        raise ValueError(
            "With strata, the population takes each stratum's size, as a dict or the name of a "
            f"column; without, it takes one number. Got {given!r}."
        )
    elif stratified:
        labels = data.stratum_labels()
        found = dict(zip(data.strata_named(list(given)), given.values(), strict=True))
        if lacking := [repr(label) for k, label in enumerate(labels) if k not in found]:
            raise ValueError(f"The population has no size for the strata {listing(lacking)}.")
        sizes = [found[stratum] for stratum in range(len(labels))]
    else:
        sizes = [given]
    whole = tuple(_checks.whole_number("population size", total) for total in sizes)
    for stratum, (total, n) in enumerate(zip(whole, data.layout.stratum_sizes, strict=True)):
        if total < n:
            where = f" in the stratum {data.stratum_labels()[stratum]!r}" if stratified else ""
            raise ValueError(
                f"population size must be at least the {n} units sampled from it{where}, got "
                f"{total}. It counts the units that are drawn: rows, or else clusters."
            )
    return whole
