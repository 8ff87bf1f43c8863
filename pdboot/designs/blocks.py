"""Block designs for serially dependent rows."""

import math
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BIAS_CORRECTED, Scheme, WeightKind, refuse
from pdboot.designs.draws import Runs, RunsOfStrata
from pdboot.designs.facts import Call, Data
from pdboot.designs.layout import Layout

Kind: TypeAlias = Literal["stationary", "circular", "moving"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Blocks(Scheme):
    """Join runs of consecutive rows, within each stratum, up to its length."""

    length: float | None
    """The block length, or its mean for stationary blocks; None until it is chosen."""
    kind: str
    chosen: bool = False
    """Whether the length was chosen from the data, and so may not suit a much shorter series."""

    verb = "blocks"
    unit_note = "it draws runs of single rows"
    composes_with = ("strata", "weights")
    weight_kind = WeightKind.WHOLE
    holds_for_totals = True
    serial = True

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Runs:
        runs = [
            RunsOfStrata(strata, n, *self._blocks(n, rng, (size, len(strata))))
            for n, strata in layout.strata_by_width
        ]
        return Runs(layout, runs)

    def _length_in(self, n: int) -> float:
        assert self.length is not None
        return min(self.length, max(1, n // 2) if self.chosen else n)

    def _blocks(
        self, n: int, rng: np.random.Generator, shape: tuple[int, int]
    ) -> tuple[Array, Array]:
        """Draw the starts and the lengths of the blocks of series of `n` rows, on a last axis."""
        if self.kind == "stationary":
            lengths = _geometric_lengths(n, self._length_in(n), rng, shape)
            return rng.integers(n, size=lengths.shape), lengths
        length = int(self._length_in(n))
        choices = n if self.kind == "circular" else n - length + 1
        lengths = np.full(math.ceil(n / length), length)
        lengths[-1] -= length * len(lengths) - n
        return rng.integers(choices, size=(*shape, len(lengths))), lengths

    def expected_weights(self, layout: Layout) -> Array | None:
        """Moving blocks reach the rows near the ends of a series less often."""
        if self.kind != "moving":
            return None
        weights = []
        for n in layout.stratum_sizes:
            length = int(self._length_in(n))
            choices = n - length + 1
            # A row is at offset j of a block for one start, if j is in (row - choices, row].
            offsets_used = np.append(0, np.cumsum(np.bincount(np.arange(n) % length)))
            row = np.arange(n)
            first, last = np.maximum(row - choices + 1, 0), np.minimum(row + 1, length)
            weights.append((offsets_used[last] - offsets_used[first]) / choices)
        return np.concatenate(weights)

    def check_call(self, call: Call) -> None:
        super().check_call(call)
        if call.paired:
            raise ValueError(
                "blocks() does not combine with paired=. Take the differences, and their "
                "mean in blocks."
            )

    def objection_to_sharing(self) -> str | None:
        if self.length is not None:
            return None
        return (
            "each statistic would choose a length of its own. Pass one, such as the greatest "
            "block_length that the calls have by themselves."
        )

    def observations(self, data: Data) -> dict[str, Any]:
        return {"in_time_order": data.in_time_order(), "distinct_times": data.distinct_times()}

    def in_words(self, units: str) -> str:
        length = "a block length chosen from the data"
        if self.length is not None and not self.chosen:
            length = f"a {'mean ' * (self.kind == 'stationary')}block length of {self.length:g}"
        return f"runs of consecutive rows were joined ({self.kind} blocks, with {length})"

    def coordinates(self) -> dict[str, float | None]:
        return {"block_length": self.length}

    def check_layout(self, layout: Layout) -> None:
        sizes = layout.stratum_sizes[layout.stratum_sizes > 1]
        if self.length is not None and len(sizes) and self.length >= sizes.min():
            raise ValueError(
                f"blocks length must be shorter than the series, which has {sizes.min()} rows, "
                f"got {self.length:g}: every resample would be the series again. Pass a shorter "
                "length, or None to have it chosen."
            )

    def refusals(self) -> dict[str, str]:
        return refuse(
            "it assumes independent rows, and blocks are for dependent ones",
            *BIAS_CORRECTED, "studentized",
        )  # fmt: skip

    def captured_share(self, persistence: Array) -> Array:
        """Blocks keep the covariance at lag k in a share of resamples; this sums over k."""
        assert self.length is not None
        r, length = np.maximum(persistence, 0), self.length
        if self.kind == "stationary":
            kept = r * (1 - 1 / length)  # the share is (1 - 1 / length) ** k
            return np.asarray((1 + kept) / (1 - kept) * (1 - r) / (1 + r))
        # The share is 1 - k / length.
        return np.asarray(1 - 2 * r * (1 - r**length) / (length * (1 - r**2)))

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        """The units resampled are the blocks."""
        assert self.length is not None
        blocks = np.where(units > strata, np.maximum(units / self.length, strata + 1), strata)
        return super().small_sample(blocks, strata)


def _geometric_lengths(
    n: int, mean: float, rng: np.random.Generator, shape: tuple[int, int]
) -> Array:
    """Politis and Romano: each row starts a new block with the probability 1 / mean.

    Blocks are drawn until they fill the series. The last is cut short, and any more have length 0.
    """
    if mean <= 1:
        return np.ones((*shape, n), dtype=np.int64)
    count = math.ceil(n / mean + 4 * math.sqrt(n / mean))
    ends = np.zeros((*shape, 1), dtype=np.int64)
    while ends[..., -1].min() < n:
        # An exponential, rounded up, is geometric.
        lengths = (rng.standard_exponential((*shape, count)) / -math.log1p(-1 / mean)).astype(
            np.int64
        )
        lengths += 1
        lengths[..., 0] += ends[..., -1]
        ends = np.concatenate([ends, lengths.cumsum(axis=-1)], axis=-1)
    return np.diff(np.minimum(ends, n, out=ends), axis=-1)
