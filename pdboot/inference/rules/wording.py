"""What the words of a rule or a doubt may quote: this sample's counts, and how it was drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import OPTIONAL


class Asked(NamedTuple):
    """The figure that the user wants."""

    figure: Literal["interval", "p-value", "standard error"] = "interval"
    alpha: float = 0.05
    sides: int = 2


@dataclass(frozen=True)
class Affected:
    """The results that one sentence is about."""

    where: str
    """Their labels, as in " for g=a, g=b"; empty if there is one result."""
    size: int
    """The number of replicates."""
    asked: Asked
    counts: Mapping[str, Array]
    """Their stored state by name, with a value for each of them."""
    record: Mapping[str, Any]
    """What the result stores about the call."""

    def values(self, name: str) -> Array:
        return self.counts[name] if name in self.counts else np.full(1, OPTIONAL[name])

    def count(self, name: str, noun: str) -> str:
        """Return a stored count with its noun, as in "3 events" or "3 to 5 events"."""
        return counted(self.values(name), noun)

    def degrees(self, name: str = "dof") -> str:
        return f"{self.count(name, 'degree')} of freedom"

    @property
    def events(self) -> str:
        """The count that limits results of 0/1 outcomes, with what it is a count of."""
        events = self.values("events")
        groups = [(self.values(f"{of}share"), self.values(f"{of}trials")) for of in ("", "base_")]
        is_events = reduce(np.logical_or, (np.isclose(p * n, events) for p, n in groups))
        is_others = reduce(np.logical_or, (np.isclose((1 - p) * n, events) for p, n in groups))
        noun = "rare outcome"  # The results differ, or have no shares to tell by.
        if is_events.all() or is_others.all():
            noun = "event" if is_events.all() else "non-event"
        elif "share_correlation" in self.counts and not (is_events | is_others).any():
            noun = "disagreeing pair"
        whole = np.allclose(events, np.round(events))
        return counted(events, noun if whole else f"effective {noun}")

    @property
    def unit(self) -> str:
        """What the design draws. A result of an earlier release does not say."""
        return str(self.record.get("setting", {}).get("unit", "unit"))

    def of_replicates(self, name: str) -> str:
        counts = self.counts[name]
        return f"{'Up to ' if len(counts) > 1 else ''}{int(counts.max()):,} of {self.size:,}"

    @property
    def needed(self) -> int:
        """The fewest replicates that have one in the tail."""
        return math.ceil(self.asked.sides / self.asked.alpha - 1e-6) - 1

    @property
    def advised(self) -> int:
        return 10 * self.needed + 9


def span(values: Array) -> str:
    """Return one number, or the least and the greatest; "few" if they were not stored.

    A fraction is cut off, so that a count that is under a threshold never reads as equal to it.
    """
    known = np.asarray(values)[np.isfinite(values)]
    if not len(known):
        return "few"
    scale = np.where(known < 100, 10, 1)
    shown = np.floor(np.maximum(known, 0) * scale + 1e-6) / scale
    low, high = (f"{end:,.1f}".removesuffix(".0") for end in (shown.min(), shown.max()))
    return low if low == high else f"{low} to {high}"


def counted(values: Array, noun: str) -> str:
    number = span(values)
    return f"{number} {noun}{'' if number == '1' else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"
