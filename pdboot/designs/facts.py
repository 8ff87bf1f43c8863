"""What a design is told of a call and of its data, so that it imports no statistic or host."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from pdboot._arrays import Array
from pdboot.designs.layout import Layout


@dataclass(frozen=True)
class Call:
    """Plain facts about one statistic of a call."""

    subject: str
    """What to call it in a message."""
    linear: bool
    """A mean, a sum or a least-squares coefficient."""
    mean: bool
    total: bool
    regression: bool
    extreme: bool
    """Some output is a minimum or a maximum."""
    only_numbers: bool
    """No input is an event, a label, a weight or a prediction."""
    weighted: bool
    """It has weights of its own, apart from any design's."""
    custom: bool
    """The user's own function."""
    needs_model: bool
    """It is a property of a fitted distribution."""
    needs_rows: bool
    vectorized: bool
    alone: bool
    """The call has no other statistic."""
    test: bool
    """Draws under a null hypothesis are wanted."""
    difference: bool
    """Groups are compared by differences."""
    ratio: bool
    """Groups are compared by ratios."""
    paired: bool
    pools_groups: bool
    """It takes the rows of the groups that it compares together, as an effect size does."""
    contrast_sizes: frozenset[int]
    """The numbers of groups in the contrasts that the user spelt out, if any."""


class WeightColumn(Protocol):
    """One number for each row of the data, left where it lies."""

    def take(self, rows: Array, /) -> Any: ...

    def __getitem__(self, rows: slice, /) -> Any: ...


class Data(Protocol):
    """What a design may ask of the arranged rows."""

    @property
    def layout(self) -> Layout: ...

    @property
    def has_domains(self) -> bool:
        """Whether there are strata, and some group is not a union of them."""

    @property
    def places(self) -> Array:
        """The place in the data of each row of the layout."""

    def replicate_columns(
        self, keys: Sequence[Any]
    ) -> tuple[Array, tuple[WeightColumn, ...], tuple[str, ...]]:
        """Return the main weights, and the given replicate weights with their names."""

    def stratum_labels(self) -> list[Any]:
        """Return the label of each stratum; a tuple if there are several keys."""

    def strata_named(self, labels: Sequence[Any]) -> list[int]:
        """Return the stratum that each of the user's labels means, or -1."""

    def stratum_values(self, key: Any) -> list[float] | None:
        """Return a column's value in each stratum; None if one has no value, or several."""

    def in_time_order(self) -> bool:
        """Tell whether each stratum runs one way in time, as far as the row labels show."""

    def distinct_times(self) -> float:
        """Return the number of different times in the strata, as a share of the rows."""
