"""One call of a statistic, as every host states it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pdboot import _checks
from pdboot._types import Contrasts
from pdboot.designs.facts import Call
from pdboot.engine.draws.streams import Seed, as_seed
from pdboot.hosts.keys import as_list, is_name
from pdboot.results.cells import Cells
from pdboot.statistics.base import Input, Statistic

WIDE_PAIRS = (
    "If each row holds a pair, in two columns, subtract the columns, as in "
    "(data['after'] - data['before']).boot.mean()."
)


class _Default(int):
    """A number that the user did not pass."""


N_RESAMPLES: int = _Default(9999)


@dataclass(frozen=True, eq=False)
class Resampling:
    """The arguments that every statistic takes."""

    dim: Hashable
    n_resamples: int
    seed: int

    @classmethod
    def of(cls, dim: Hashable, n_resamples: int, rng: Seed) -> "Resampling":
        return cls(dim, _checks.whole_number("n_resamples", n_resamples), as_seed(rng))

    def of_later_call(self, dim: Hashable, n_resamples: int, rng: Seed) -> "Resampling":
        """Return what a statistic takes after ``shared()``, which its arguments must not change."""
        if rng is not None:
            raise ValueError(
                "shared() has fixed the resamples, so a statistic takes no rng of its own. Pass it "
                "there, as in shared(rng=0)."
            )
        if not isinstance(n_resamples, _Default) and n_resamples != self.n_resamples:
            raise ValueError(
                f"shared() has fixed {self.n_resamples:,} resamples, got n_resamples="
                f"{n_resamples!r}. Pass it there, as in shared({n_resamples!r})."
            )
        if None not in (dim, self.dim) and dim != self.dim:
            raise ValueError(
                f"shared() resamples the dimension {self.dim!r}, got {dim!r}. Leave it out of the "
                "statistic, or call shared() again for that dimension."
            )
        return self if dim is None else replace(self, dim=dim)


@dataclass(frozen=True, eq=False)
class GroupsToCompare:
    """Which groups to compare, and how."""

    by: Any
    reference: Any = None
    paired: Any = None
    contrasts: Contrasts | None = None
    ratio: bool = False

    @property
    def cancels_origin(self) -> bool:
        """Whether a shift of all the data leaves the contrasts as they are."""
        totals = (sum(weights.values()) for weights in (self.contrasts or {}).values())
        return not self.ratio and all(abs(total) < 1e-12 for total in totals)

    def __post_init__(self) -> None:
        if not as_list(self.by):
            raise TypeError(f"by= must name the key whose groups are to be compared. {WIDE_PAIRS}")
        if isinstance(self.paired, bool):
            raise TypeError(
                f"paired= names the key of the subjects, got {self.paired}. {WIDE_PAIRS}"
            )
        if isinstance(self.paired, list):
            object.__setattr__(self, "paired", _keys_or_values(self.paired))
        if self.contrasts is None:
            return
        if self.reference is not None:
            raise ValueError(
                "reference= and contrasts= both choose the contrasts. Pass one of them."
            )
        shaped = isinstance(self.contrasts, Mapping) and all(
            isinstance(w, Mapping) for w in self.contrasts.values()
        )
        if not shaped or not self.contrasts:
            raise TypeError(
                "contrasts must map each name to its groups' weights, as in "
                f"{{'b - a': {{'b': 1, 'a': -1}}}}, got {self.contrasts!r}."
            )
        for name, weights in self.contrasts.items():
            checked = [
                _checks.number(f"A weight of contrast {name!r}", w) for w in weights.values()
            ]
            if not any(checked):
                raise ValueError(f"The contrast {name!r} has no weight other than 0.")


def _keys_or_values(paired: list[Any]) -> Any:
    """A subject is in several rows, so a list in which a label repeats is one for each row."""
    if not paired:
        raise ValueError("paired= is an empty list. Name the key of the subjects, or leave it out.")
    repeats = all(map(is_name, paired)) and len(set(paired)) < len(paired)
    return pd.Series(paired).array if repeats else paired


@dataclass(frozen=True, eq=False)
class Request:
    """What to compute, from which inputs, in which groups."""

    name: str
    statistics: tuple[Statistic, ...]
    inputs: tuple[Any, ...]
    """A column, a list of them or outside values for each variable; None is the data itself."""
    resampling: Resampling
    outputs: Cells = field(default_factory=lambda: Cells((), (), {}))
    """The labels of the statistics' outputs."""
    by: Any = None
    compare: GroupsToCompare | None = None
    event: Any = None
    popmean: Any = None
    test: bool = False
    labels: Mapping[int, tuple[Any, ...]] = field(default_factory=dict)
    """For the place of each input of labels that are no numbers, all the labels of the call."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """More to keep in the result's record."""
    covariates: tuple[Any, ...] = ()
    """The columns that it is adjusted for."""

    @property
    def keys(self) -> list[Any]:
        compared = (
            []
            if self.compare is None
            else [*as_list(self.compare.by), *as_list(self.compare.paired)]
        )
        return [*as_list(self.by), *compared, *self.covariates]

    @property
    def is_matrix(self) -> bool:
        """Whether it relates each of some columns to each."""
        return self.statistics[0].takes is not None and "column" in self.outputs.dims

    def with_weights(self) -> "Request":
        """Return the same call, for variables that end in sampling weights."""
        return replace(self, statistics=tuple(own.with_weights() for own in self.statistics))

    def facts(self) -> list[Call]:
        """Describe each statistic to a design."""
        compare = self.compare
        spelt_out = (compare and compare.contrasts) or {}
        sizes = frozenset(sum(w != 0 for w in weights.values()) for weights in spelt_out.values())
        return [
            Call(
                subject=self.name if self.name == s.name else f"{self.name} ({s.name})",
                linear=s.linear,
                mean=s.linear and s.measure == "location",
                total=s.measure == "total",
                regression=s.regression or s.adjusts,
                extreme=any(s.extremes),
                only_numbers=set(s.inputs) == {Input.NUMBER},
                weighted=Input.WEIGHT in s.inputs,
                custom=s.custom,
                needs_model=s.needs_model,
                needs_rows=s.needs_rows,
                vectorized=s.vectorized,
                alone=len(self.statistics) == 1,
                test=self.test,
                difference=compare is not None and not compare.ratio,
                ratio=compare is not None and compare.ratio,
                paired=compare is not None and compare.paired is not None,
                pools_groups=compare is not None and Input.LABEL in s.inputs,
                contrast_sizes=sizes,
            )
            for s in self.statistics
        ]

    @property
    def input_kinds(self) -> list[Input]:
        """What each of `inputs` is. Any beyond the statistic's own are numbers."""
        declared = max((statistic.inputs for statistic in self.statistics), key=len)
        return [declared[k] if k < len(declared) else Input.NUMBER for k in range(len(self.inputs))]

    def only_ranks(self, place: int) -> bool:
        """Tell whether no statistic reads more of an input than its order."""
        places = range(len(self.inputs))
        return all(
            own_place in statistic.ranked
            for statistic in self.statistics
            for own_place, taken in enumerate(statistic.taken(places))
            if taken == place
        )

    @property
    def has_total(self) -> bool:
        """Whether a statistic is a total, to which a missing value is a real 0."""
        return any(statistic.measure == "total" for statistic in self.statistics)

    @property
    def ignores_origin(self) -> bool:
        """Whether the result is the same when a constant is added to the data."""
        if any(Input.PREDICTION in own.inputs for own in self.statistics):
            return False  # The truth and its prediction must keep one origin.
        measures = {"spread", "square", "product", "pure"}
        if self.compare is not None and self.compare.cancels_origin:
            measures.add("location")
        return all(s.measure in measures for s in self.statistics)
