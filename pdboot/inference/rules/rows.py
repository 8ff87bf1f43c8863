"""The forms of the tables' rows.

A row's numbers stand once, in its `thresholds`. Its condition is handed them as ``t``, and its
texts name them in braces, as in ``"under {t.events} events"``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Generic, TypeAlias, TypeVar

E = TypeVar("E")

Thresholds: TypeAlias = SimpleNamespace
Condition: TypeAlias = Callable[[E, Thresholds], Any]
"""Takes some evidence, and returns a boolean or an array of them."""


@dataclass(frozen=True)
class Rule(Generic[E]):
    """One case of the default interval."""

    name: str
    method: str
    when: str
    """The condition, in the manual's words."""
    fits: Condition[E]
    thresholds: Thresholds = field(default_factory=Thresholds)


# Thresholds that rows of several tables share.

# With fewer degrees of freedom, even a pivot has too few distinct values to be read.
FEWEST_DEGREES = 5
# With fewer, an interval that takes a spread or a bias as known falls two points short or more.
FEW_DEGREES = 20
