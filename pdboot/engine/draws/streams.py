"""Random streams, keyed by what they are for, so that no split of the work can change them."""

import hashlib
from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from typing import TypeAlias

import numpy as np

Seed: TypeAlias = int | np.integer | str | np.random.SeedSequence | np.random.Generator | None

_SEED_BITS = 63


class Use(IntEnum):
    """What a stream is for."""

    BATCH = 0
    TILE = 1
    SPLIT = 2
    ORDER_STATISTICS = 3
    JACKKNIFE = 4
    PAIRING = 5
    PILOT = 6


@dataclass(frozen=True)
class Streams:
    """The streams of one part of a run. Parts hold groups that are resampled apart."""

    seed: int
    part: int = 0

    def generator(self, use: Use, *key: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self.seed, spawn_key=(self.part, int(use), *key))
        return np.random.Generator(np.random.SFC64(sequence))


def as_seed(rng: Seed) -> int:
    """Reduce whatever names a random stream to one integer, which gives that stream again."""
    if isinstance(rng, str) and rng.isdecimal():
        rng = int(rng)
    if isinstance(rng, Integral) and not isinstance(rng, bool):
        seed = int(rng)
        if seed < 0:
            raise ValueError(f"rng must not be negative, got {seed}.")
        if seed.bit_length() <= _SEED_BITS:
            return seed
        return int.from_bytes(hashlib.sha256(hex(seed).encode()).digest()[:8]) >> 1
    if rng is None or isinstance(rng, np.random.SeedSequence | np.random.Generator):
        return int(np.random.default_rng(rng).integers(1 << _SEED_BITS))
    raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, got {rng!r}.")
