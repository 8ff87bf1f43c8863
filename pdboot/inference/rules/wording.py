"""What the words of a rule or a doubt may quote: this sample's counts, and how it was drawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import OPTIONAL, Caveat, bits

USUAL_ALPHA = 0.05
# A p-value is raised to its reach without a word as far as the 1% level. It is raised no farther,
# so that at every usual level it agrees with the interval; a greater reach is a doubt.
NOTABLE_TAIL = 0.005


class Asked(NamedTuple):
    """The figure that the user wants."""

    figure: Literal["interval", "p-value", "standard error"] = "interval"
    alpha: float = USUAL_ALPHA
    sides: int = 2
    simultaneous: bool = False
    """Whether `alpha` is the share of the user's that one of many intervals gets."""

    @property
    def tail(self) -> float:
        return self.alpha / self.sides if self.figure == "interval" else NOTABLE_TAIL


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

    # What was asked for

    @property
    def level(self) -> str:
        return percent(1 - float(f"{self.asked.alpha:.3g}"))

    @property
    def interval(self) -> str:
        own = " (the level that each simultaneous one needs)" if self.asked.simultaneous else ""
        return f"{self.level} interval{own}"

    @property
    def figure(self) -> str:
        return f"the {self.interval if self.asked.figure == 'interval' else self.asked.figure}"

    @property
    def harm(self) -> str:
        """Say that the figure claims too much."""
        return (
            f"{self.figure} may be too {'narrow' if self.asked.figure == 'interval' else 'small'}"
        )

    def beyond(self, reach: Array) -> str:
        """Finish a sentence of "too few", given the least tail that the sample supports."""
        least = self.asked.sides * reach
        if self.asked.figure != "interval":
            most = f"They support none under {least.max():.3g}."
            return f"for this p-value{self.where}: it may be too small. {most}"
        # Round down, with as many digits as it takes to stay short of 100%.
        scale = 10.0 ** max(2, math.ceil(-math.log10(least.min())))
        levels = np.floor((1 - np.array([least.max(), least.min()])) * scale + 1e-9) / scale
        most = f"They support {' to '.join(dict.fromkeys(map(percent, levels)))} at most."
        return f"for a {self.interval}{self.where}: it would be too narrow. {most}"

    @property
    def needed(self) -> int:
        """The fewest replicates that have one in the tail."""
        return math.ceil(1 / self.asked.tail - 1e-6) - 1

    @property
    def advised(self) -> int:
        return 10 * self.needed + 9

    @property
    def advised_if_expanded(self) -> int:
        """A round number of resamples that has one beyond an expanded limit."""
        from scipy.special import ndtr, stdtrit

        score = np.sqrt(self.values("inflation")) * stdtrit(self.values("dof"), self.asked.tail)
        return int(10 ** math.ceil(-math.log10(max(ndtr(score).min(), 1e-99))) - 1)

    # This sample's counts

    def values(self, name: str) -> Array:
        return self.counts[name] if name in self.counts else np.full(1, OPTIONAL[name])

    def count(self, name: str, noun: str) -> str:
        """Return a stored count with its noun, as in "3 events" or "3 to 5 events"."""
        return counted(self.values(name), noun)

    def in_effect(self, name: str) -> str:
        """Give an effective count in brackets, unless an earlier release did not store it."""
        return f" ({span(self.counts[name])} in effect)" if name in self.counts else ""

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
    def sample(self) -> str:
        return self.count("n", self.unit)

    @property
    def few_units(self) -> str:
        """Begin a sentence on the units that count, which in a small group or class are fewer."""
        counting = self.values("dof") + 1
        if np.allclose(counting, self.values("n")):
            return f"{self.sample} are"
        if self.design == "blocks":
            return f"The {self.sample} are worth {counted(counting, 'block')}, which is"
        return f"The {self.sample} count as {span(counting)} here, which is"

    @property
    def ties(self) -> str:
        """Say how many values equal a quantile, and which they are if one number can."""
        among = f" of {span(self.values('n'))}" if self.unit in ("row", "observation") else ""
        first, *others = np.unique(self.values("estimate"))
        plain = not (others or self.record.get("derived") or self.record["unit"])
        return f"{span(self.values('tied'))}{among} values are {f'{first:g}' if plain else 'alike'}"

    @property
    def reach(self) -> str:
        """The stored reach of the worse side, as a share."""
        reach = np.maximum(self.values("reach_lower"), self.values("reach_upper"))
        ends = (percent(float(f"{end:.2g}")) for end in (reach.min(), reach.max()))
        return " to ".join(dict.fromkeys(ends))

    @property
    def shown_error(self) -> str:
        """The share of the standard error that the replicates show."""
        return f"{span(np.round(100 / np.sqrt(self.values('inflation'))))}%"

    def of_replicates(self, name: str) -> str:
        counts = self.counts[name]
        return f"{'Up to ' if len(counts) > 1 else ''}{int(counts.max()):,} of {self.size:,}"

    # What is possible. A result of an earlier release does not say, and gets the general remedy.

    @property
    def _setting(self) -> Mapping[str, Any]:
        return dict(self.record.get("setting", {}))

    @property
    def design(self) -> str:
        return str(self._setting.get("design", ""))

    @property
    def unit(self) -> str:
        """What the design draws."""
        return str(self._setting.get("unit", "unit"))

    @property
    def keys(self) -> set[str]:
        """Which of strata, cluster, frequency, weights and paired the call has."""
        return set(self._setting.get("keys", ()))

    def is_of(self, *traits: str) -> bool:
        """Tell whether the call has any of some traits, which `analysis/setting.py` lists."""
        derived = ["function"] if self.record.get("derived") else []
        return not set(traits).isdisjoint([*self._setting.get("traits", ()), *derived])

    @property
    def has_influence(self) -> bool:
        """Whether the data, taken as plain rows, can be asked for their influential ones."""
        return self.is_of("table") and "frequency" not in self.keys

    def could_draw_anew(self, *keys: str, after: tuple[str, ...] = ("rows",)) -> bool:
        """Tell whether a verb that goes with the given keys could replace the way of drawing."""
        return self.keys <= set(keys) and self.design in after and self.is_of("table")

    def offers(self, method: str) -> bool:
        return bool((self._bits("methods") & bits([method])).all())

    def has(self, caveat: Caveat) -> bool:
        """Tell whether any of the results has a caveat."""
        return bool((self._bits("caveats") & caveat.value).any())

    def _bits(self, name: str) -> Array:
        return self.counts.get(name, np.zeros(1)).astype(np.int64)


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
    return f"{100 * share:.14g}%"
