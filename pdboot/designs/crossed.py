"""Two-way clusters, by the pigeonhole bootstrap (Owen)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._arrays import Array, bounds_of, concatenated_ranges
from pdboot.designs.base import BIAS_CORRECTED, Scheme, WeightKind, refuse
from pdboot.designs.draws import Draws, Resample
from pdboot.designs.facts import Call
from pdboot.designs.layout import Layout


@dataclass(frozen=True, eq=False)
class Crossed(Scheme):
    """Draw the levels of each key by themselves. A row counts the product of its two counts."""

    first: Any
    second: Any

    verb = "crossed"
    unit_note = "it draws the levels of its own two keys"
    composes_with = ("weights",)
    weight_kind = WeightKind.WHOLE
    spans_groups = holds_for_totals = True

    @property
    def keys(self) -> tuple[Any, ...]:
        return self.first, self.second

    @property
    def crossing(self) -> tuple[Any, ...]:
        return self.keys

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        first, second = (
            rng.multinomial(n, np.full(n, 1 / n), size)
            for n in (codes.max() + 1 for codes in layout.crossing)
        )
        return _Products(layout, first, second)

    def in_words(self, units: str) -> str:
        return "the levels of each key were drawn with replacement (Owen's pigeonhole bootstrap)"

    def objection(self, call: Call) -> str | None:
        if call.paired:
            return "a subject's rows already move together. Leave out paired=."
        if call.vectorized and call.needs_rows:
            return "its resamples differ in length. Leave out vectorized=, or add weighted=True."
        return None

    def refusals(self) -> dict[str, str]:
        return refuse(
            "it assumes independent units, and crossed clusters share their rows",
            *BIAS_CORRECTED, "studentized", "classical", "score",
        )  # fmt: skip


@dataclass(frozen=True)
class _Products(Draws):
    """Resamples given by the count of each level of the two keys, as resamples by levels."""

    layout: Layout
    first: Array
    second: Array

    def __len__(self) -> int:
        return len(self.first)

    def select(self, some: slice) -> Draws:
        return _Products(self.layout, self.first[some], self.second[some])

    def unit_weights(self) -> Array:
        first, second = (
            counts.astype(np.float64).take(codes, axis=1)
            for counts, codes in zip((self.first, self.second), self.layout.crossing, strict=True)
        )
        return np.asarray(first * second)

    def row_weights(self) -> Array:
        return self.layout.row_weights(self.unit_weights())

    def resample(self, index: int) -> Resample:
        """Each draw of a level gets its own id, and meets each draw of the other key's once."""
        counts = self.first[index], self.second[index]
        codes = [levels[self.layout.units_of_rows] for levels in self.layout.crossing]
        weights = counts[0][codes[0]] * counts[1][codes[1]]
        rows = np.repeat(np.arange(len(weights)), weights)
        copy = concatenated_ranges(np.zeros_like(weights), weights)
        draws = np.divmod(copy, counts[1][codes[1][rows]])
        ids = (bounds_of(counts[key])[codes[key][rows]] + draws[key] for key in (0, 1))
        return Resample(rows, tuple(ids))
