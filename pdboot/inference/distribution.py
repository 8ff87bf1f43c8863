"""The replicates of a statistic, with all that inference needs to know of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from enum import IntFlag
from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array

# Saved results store positions in these tuples, and the bits of Caveat: only ever append.
METHODS = (
    "percentile",
    "basic",
    "normal",
    "t",
    "bc",
    "bca",
    "expanded_percentile",
    "expanded_bca",
    "studentized",
    "classical",
    "improved",
)
LINKS = ("identity", "log", "fisher")

IntervalMethod: TypeAlias = Literal[
    "auto",
    "percentile",
    "basic",
    "normal",
    "t",
    "bc",
    "bca",
    "expanded_percentile",
    "expanded_bca",
    "studentized",
    "classical",
]
INTERVALS = tuple(method for method in METHODS if method in get_args(IntervalMethod))


class Caveat(IntFlag):
    """What the numbers alone do not show."""

    EXTREME = 1
    """A minimum or a maximum, resampled in a way that fails for it."""
    SMALL_STRATA = 2
    ENUMERATED = 4
    """The replicates are every possible resample, once each."""


@dataclass
class Distribution:
    """Float arrays with one value for each cell; the first two add an axis of replicates."""

    replicates: Array
    limits: Array | None
    """The limit that each studentized replicate implies; see `studentize`."""
    estimate: Array
    centre: Array
    """The parameter of the population that the design draws from."""
    mean_centre: Array
    """The statistic at the mean resampling vector."""
    null: Array
    acceleration: Array
    n: Array
    """The number of units resampled."""
    dof: Array
    inflation: Array
    """The factor by which the replicates' variance falls short, as n / (n - 1) for a mean."""
    classical_se: Array
    classical_dof: Array
    link: Array
    rule: Array
    """The method that ``"auto"`` prefers."""
    methods: Array
    """A bit for each method that is available."""
    caveats: Array

    def map(self, function: Callable[[Array], Array]) -> "Distribution":
        """Apply a function, such as a selection of cells, to every array."""
        return Distribution(
            function(self.replicates),
            None if self.limits is None else function(self.limits),
            *(function(getattr(self, name)) for name in PER_CELL),
        )

    def select(self, cells: Array | slice) -> "Distribution":
        return self.map(lambda values: values[cells])

    def offers(self, method: str) -> Array:
        offered: Array = self.methods.astype(np.int64) & bits([method]) > 0
        return offered

    def has(self, caveat: Caveat) -> Array:
        present: Array = self.caveats.astype(np.int64) & int(caveat) > 0
        return present


PER_CELL = tuple(field.name for field in fields(Distribution))[2:]


def bits(methods: Iterable[str]) -> int:
    """Return the mask of the given methods."""
    return sum(1 << METHODS.index(method) for method in set(methods))
