"""What every way of resampling declares. No other layer needs to know which one it has."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.draws import Draws
from pdboot.designs.facts import Call, Data
from pdboot.designs.layout import Layout

BCA = ("bca", "expanded_bca")
BIAS_CORRECTED = ("bc", *BCA)
DISTRIBUTION = "distribution"
"""Among the refusals, it stands for every use of the replicates but their spread."""
USE_ROWS = "Leave the verb out to resample rows, which works for every statistic."
NO_DRAWS_UNDER_NULL = (
    "it gives no studentized draws under a null. Use mean() or groupdiff(), and then pvalue()."
)


class WeightKind(Enum):
    """What a resample gives each row."""

    WHOLE = auto()
    """A count, so that the resample can be written out as rows."""
    REAL = auto()
    """Any weight. A statistic then takes the weights as a distribution over the rows."""
    ABSENT = auto()
    """No weight: the resample has new values."""


@dataclass(frozen=True)
class Scheme:
    """A way of resampling the units of a `Layout`.

    Each default is the cautious one, so a subclass with only `verb` and `draw` refuses what it
    has not claimed.
    """

    verb: ClassVar[str]
    """The accessor method that asks for it."""
    composes_with: ClassVar[tuple[str, ...]] = ()
    """Which of ``strata``, ``cluster``, ``frequency`` and ``weights`` may go with it."""
    unit_note: ClassVar[str] = "it is not defined for them"
    """Why the others may not."""
    weights_note: ClassVar[str] = "it takes every unit to have had the same chance"
    """Why ``weights`` may not."""
    weight_kind: ClassVar[WeightKind] = WeightKind.REAL
    spans_groups: ClassVar[bool] = False
    """Whether one draw always serves all groups."""
    serial: ClassVar[bool] = False
    """Whether rows are steps in time, so that one with a missing value keeps its place."""
    models_values: ClassVar[bool] = False
    """Whether it fits a model to the values of complete rows, and draws from that."""
    independent_units: ClassVar[bool] = False
    """Whether the units are independent draws from an infinite population, as a jackknife needs."""
    groups_are_domains: ClassVar[bool] = False
    """Whether groups are counted as in a survey. Every unit is then drawn, whether it counts or
    not, and each stratum of a group takes a whole degree of freedom."""
    hides_units: ClassVar[bool] = False
    """Whether its replicates are given, so that the rows may be clustered in unknown ways."""
    holds_for_totals: ClassVar[bool] = False
    """Whether a stratum's total weight varies only as it would from sample to sample."""
    takes_margins: ClassVar[bool] = False
    """Whether each resample is like a sample of rows, whose weights can be calibrated."""

    @property
    def variant(self) -> str:
        """Which of its kinds it is, where the verb takes one."""
        return ""

    # Drawing

    @property
    def reweights(self) -> bool:
        """Whether a resample is the data with other weights, and not new values."""
        return self.weight_kind is not WeightKind.ABSENT

    @property
    def fractional(self) -> bool:
        return self.weight_kind is WeightKind.REAL

    def draw(self, layout: Layout, rng: np.random.Generator, size: int) -> Draws:
        """Draw `size` resamples. Schemes that make new values draw in their own way."""
        raise NotImplementedError(f"{self.verb}() does not draw rows.")

    def batch(self, layout: Layout, rng: np.random.Generator, replicates: slice) -> Draws:
        """Return the resamples with the given numbers, which matter only if they are not drawn."""
        return self.draw(layout, rng, replicates.stop - replicates.start)

    def enumeration(self, layout: Layout, n_resamples: int) -> int | None:
        """Return the number of possible resamples, if each is to be used once."""
        return None

    def expected_weights(self, layout: Layout) -> Array | None:
        """Return each unit's mean weight, where the design does not treat all alike."""
        return None

    # What it refuses

    def check_call(self, call: Call) -> None:
        """Refuse, before the data are read, a call that has no meaning under this design."""
        if call.needs_model and not self.models_values:
            raise ValueError(
                "fitted=True needs a distribution to fit. Name one with parametric(), as in "
                "parametric(scipy.stats.genextreme), or leave fitted out."
            )
        untestable = call.test and "studentized" in self.refusals()
        if reason := NO_DRAWS_UNDER_NULL if untestable else self.objection(call):
            raise ValueError(f"{self.verb}() does not combine with {call.subject}: {reason}")

    def objection(self, call: Call) -> str | None:
        """Return why a call has no meaning here, and what to do; None if it has one."""
        if call.total and not self.holds_for_totals:
            return f"its weights do not keep the sample's size, which a total needs. {USE_ROWS}"
        if self.fractional and call.needs_rows:
            return "its weights are not whole numbers of rows. Use apply(func, weighted=True)."
        if self.fractional and call.extreme:
            return (
                "every row keeps some weight, so the extremes never move. Use subsample(m, rate=1)."
            )
        return None

    def objection_to_sharing(self) -> str | None:
        """Return why its resamples cannot serve several calls, and what to do; None if they can."""
        if self.reweights:
            return None
        return (
            "its resamples are made for one statistic. Compute all that you need in one call, or "
            "leave the verb out to resample rows."
        )

    def check_layout(self, layout: Layout) -> None:
        """Refuse a sample that cannot be resampled this way."""

    def check_shape(self, call: Call, layout: Layout, n_cells: int, lazy: bool) -> None:
        """Refuse what only the call and the shape of the data together rule out."""

    def refusals(self) -> dict[str, str]:
        """Return the inference methods that have no meaning here, each with its reason."""
        return refuse("it is not known to hold under this design", *BCA, "studentized", "score")

    # What it takes from the data, and says of them

    @property
    def keys(self) -> tuple[Any, ...]:
        """The columns that it reads, which are then no default column of a statistic."""
        return ()

    @property
    def crossing(self) -> tuple[Any, ...]:
        """The keys whose levels it draws, each by themselves, in place of the rows."""
        return ()

    def settled(self, data: Data) -> "Scheme":
        """Return the scheme with what it takes from the data filled in."""
        return self

    def layout_of(self, data: Data) -> Layout:
        """Return the layout, with what else its draws must know of the units."""
        return data.layout

    def observations(self, data: Data) -> dict[str, Any]:
        """Return what the data show of its assumptions, as fields of the rules' `Arrangement`."""
        return {}

    def in_words(self, units: str) -> str:
        """Say what is done in one resample, as a clause of a paper's methods."""
        return f"the {units} were drawn by {self.verb}()"

    def coordinates(self) -> dict[str, float | None]:
        """Return the settings that a result shows as coordinates."""
        return {}

    # Inference

    @property
    def variance_scales(self) -> Array | None:
        """Each replicate's factor in a variance about the estimate; None for a plain variance."""
        return None

    def design_degrees(self, layout: Layout, complete: Array | None) -> Array | None:
        """Return degrees of freedom as cells by groups, where counting units does not give them.

        `complete` marks the rows that count, as cells by rows; None is all of them.
        """
        return None

    def hidden_units(self, layout: Layout) -> Array | None:
        """Return a code for each row, alike in the rows of one unit, if it `hides_units`."""
        return None

    def captured_share(self, persistence: Array) -> Array:
        """Return how much of an autoregression's variance a `serial` scheme's replicates show."""
        return np.ones_like(persistence)

    def unsampled_share(self, layout: Layout) -> Array:
        """Return the factor by which a finite population shrinks each group's variance."""
        return np.ones(1)

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        """Return the degrees of freedom, and the factor by which variances fall short."""
        return units - strata, units / (units - strata)


def refuse(reason: str, *methods: str) -> dict[str, str]:
    """Give one reason for several methods."""
    return dict.fromkeys(methods, reason)
