"""What the words of a doubt may quote."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Affected:
    """The results that one doubt is about."""

    where: str
    """Their labels, as in " for g=a, g=b"; empty if there is one result."""
    size: int
    """The number of replicates."""
    tail: float
    """The tail probability of the limits that were asked for."""

    @property
    def needed(self) -> int:
        """The fewest replicates that have one in the tail."""
        return math.ceil(1 / self.tail - 1e-6) - 1

    @property
    def advised(self) -> int:
        return 10 * self.needed + 9
