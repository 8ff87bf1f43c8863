"""The forms of the tables' rows.

A row's numbers stand once, in its `thresholds`. Its condition is handed them as ``t``, and its
texts name them in braces, as in ``"under {t.events} events"``.
"""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import SimpleNamespace
from typing import Any, Generic, TypeAlias, TypeVar

from pdboot._arrays import Array
from pdboot.inference.distribution import Caveat, Distribution
from pdboot.inference.rules.evidence import Claim, Evidence, FunctionEvidence, Tally
from pdboot.inference.rules.wording import Affected

E = TypeVar("E")

Thresholds: TypeAlias = SimpleNamespace
Condition: TypeAlias = Callable[[E, Thresholds], Any]
"""Takes some evidence, and returns a boolean or an array of them."""


@dataclass(frozen=True)
class Rule(Generic[E]):
    """One case of the default interval."""

    name: str
    """Saved results hold its `key`, so a name never changes, and is never used for another case."""
    method: str
    when: str
    """The condition, in the manual's words."""
    fits: Condition[E]
    because: Callable[[Affected, Thresholds], str]
    """The reason, with this sample's counts, as it follows the word "because"."""
    thresholds: Thresholds = field(default_factory=Thresholds)

    @cached_property
    def key(self) -> int:
        """The name as a number, which is all that a result's state can hold."""
        return zlib.crc32(self.name.encode())


@dataclass(frozen=True)
class Remedy(Generic[E]):
    """One thing to do. Its words may quote the evidence, as in ``"more {a.unit}s"``."""

    words: str
    fits: Callable[[E], bool] = field(default=lambda evidence: True)
    """Whether it is possible under this design, and of use for this statistic."""


@dataclass(frozen=True, kw_only=True)
class Doubt(Generic[E]):
    """Something to warn of, in words for a reader who is not a statistician."""

    name: str
    """What `diagnose` calls it."""
    when: str
    """The condition, in the manual's words."""
    words: Callable[[E], str]
    """What is wrong in this sample, with the count, and what that does to the figure."""
    remedies: tuple[Remedy[E], ...]
    """The first that fits is given. The last must fit every design."""
    thresholds: Thresholds = field(default_factory=Thresholds)

    def remedy(self, evidence: E) -> Remedy[E]:
        return next(remedy for remedy in self.remedies if remedy.fits(evidence))

    def text(self, evidence: E) -> str:
        return f"{self.words(evidence)} {self.remedy(evidence).words.format(a=evidence)}"


@dataclass(frozen=True, kw_only=True)
class Check(Doubt[Affected]):
    """A reason not to trust a limit or a p-value.

    What only the data can show is marked on the result when it is made. A row with marks applies
    where the result has one of them, and there its `reach` decides; or without one, `holds`.
    """

    marks: Mapping[Caveat, Condition[Evidence]] = field(default_factory=dict)
    marks_of_functions: Mapping[Caveat, Condition[FunctionEvidence]] = field(default_factory=dict)
    lifted_in_functions: Condition[FunctionEvidence] | None = None
    """Where a function is free of the marks that its parts have."""
    holds: Condition[Claim] = field(default=lambda c, t: True)
    reach: Callable[[Claim, str, Thresholds], Array | float] | None = None
    """Gives the least tail probability that is supported, on the ``lower`` or ``upper`` side."""
    of_standard_error: Condition[Distribution] | None = None
    """Where it puts `se` in doubt, in place of `holds`."""
    needs_interval: bool = True
    """Whether it is left unsaid where the limits are NaN."""
    needs_spread: bool = False
    """Whether it is left unsaid where all replicates are equal, which has words of its own."""
    yields_to: tuple[str, ...] = ()
    """The checks beside which it is left unsaid."""

    @cached_property
    def caveats(self) -> Caveat:
        return Caveat(sum({*self.marks, *self.marks_of_functions}))


@dataclass(frozen=True, kw_only=True)
class Note(Doubt[E]):
    """A doubt whose words quote the very evidence that it is found in."""

    holds: Condition[E]


@dataclass(frozen=True, kw_only=True)
class Finding(Doubt[Affected]):
    """Something amiss with the replicates of some results, whatever is asked of them."""

    holds: Condition[Tally]


# Thresholds that rows of several tables share.

# With fewer degrees of freedom, even a pivot has too few distinct values to be read.
FEWEST_DEGREES = 5
# With fewer, an interval that takes a spread or a bias as known falls two points short or more.
FEW_DEGREES = 20
# So small a share of undefined replicates moves a tail of 2.5% by less than Monte Carlo error does.
NEGLIGIBLE_SHARE = 0.001
# These checks name a cause, and so leave nothing for a mere symptom to add.
CAUSES = ("few units", "too few resamples", "small strata", "denominator near 0")
