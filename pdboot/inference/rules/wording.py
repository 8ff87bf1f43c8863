"""What the words of a doubt may quote."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pdboot._arrays import Array


@dataclass(frozen=True)
class Affected:
    """The results that one doubt is about."""

    where: str
    """Their labels, as in " for g=a, g=b"; empty if there is one result."""
    size: int
    """The number of replicates."""
    tail: float
    """The tail probability of the limits that were asked for."""
    counts: Mapping[str, Array] = field(default_factory=dict)
    """Figures by name, with a value for each of these results."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """What the result stores about the call."""

    def of_replicates(self, name: str) -> str:
        counts = self.counts[name]
        return f"{'Up to ' if len(counts) > 1 else ''}{int(counts.max()):,} of {self.size:,}"

    @property
    def needed(self) -> int:
        """The fewest replicates that have one in the tail."""
        return math.ceil(1 / self.tail - 1e-6) - 1

    @property
    def advised(self) -> int:
        return 10 * self.needed + 9
