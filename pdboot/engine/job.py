"""What the engine is asked to do, and what each of its paths hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot._parallel.threads import Workers
from pdboot.designs.base import DISTRIBUTION, Scheme
from pdboot.designs.layout import Layout
from pdboot.engine.draws.calibrated import Calibration
from pdboot.engine.draws.sources import SchemeSource, Source
from pdboot.engine.draws.streams import Streams
from pdboot.engine.unequal_units import Shares
from pdboot.inference.accuracy import covariances
from pdboot.inference.coefficients import Ledger
from pdboot.inference.long_run import LongRun, Series
from pdboot.inference.rules import offers
from pdboot.inference.rules.evidence import Setting, Terms
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import Comparison, DeltaVariances
from pdboot.statistics.metrics import NamedMetric

# The length of each series is saved with the result.
_MOST_SERIES = 200


@dataclass(frozen=True)
class Job:
    """One call, without its data."""

    layout: Layout
    order: Array | None
    """The rows of the data in the order of the layout; None if they are in it already."""
    scheme: Scheme
    statistics: tuple[Statistic, ...]
    """All of them see the same resamples, and their outputs are stacked."""
    comparison: Comparison | None
    n_cells: int
    n_resamples: int
    seed: int
    shortcuts: bool = False
    """Whether the way of drawing may depend on the values."""
    pivots: bool = False
    """Whether to return the studentized pivots in place of the replicates, for a test."""
    ledger: Ledger | None = None
    """Where a regression leaves its fits, if the result can keep them."""
    shared: bool = False
    """Whether other calls are to see the same resamples."""
    calibration: Calibration | None = None
    """The margins that each resample's weights are brought to."""
    persistence: float = 0.0
    """The lag-1 coefficient of the data, which stands in for that of the user's function."""

    @property
    def groups_per_set(self) -> int:
        """The number of groups that are compared with each other."""
        return 1 if self.comparison is None else self.comparison.n_groups

    @property
    def by_ratio(self) -> bool:
        """Whether groups are compared by dividing one by another."""
        return self.comparison is not None and self.comparison.ratio

    def divisors(self, statistic: Statistic) -> list[int]:
        """Return the places of the variables that a ratio, of groups or of sums, divides by."""
        of_groups = [0] if self.by_ratio else []
        of_sums = [1] if statistic.measure == "quotient" else []
        return of_groups + of_sums

    @property
    def enumerated(self) -> bool:
        """Whether the replicates are every possible resample, once each."""
        return self.scheme.enumeration(self.layout, self.n_resamples) is not None

    @property
    def results_per_set(self) -> int:
        return 1 if self.comparison is None else len(self.comparison.contrasts)

    @property
    def custom(self) -> bool:
        """Whether the user's own code is called."""
        return any(statistic.custom for statistic in self.statistics)

    @property
    def joint_pairs(self) -> list[tuple[int, int]]:
        """The groups that are compared and drawn together, whose covariance so counts."""
        return self.comparison.pairs if self.comparison and self.layout.joint else []

    @property
    def links_groups(self) -> bool:
        """Whether groups may vary together although the rows show no unit that they share."""
        return self.scheme.hides_units or self.calibration is not None

    @property
    def compares_separate_groups(self) -> bool:
        """Whether it compares three groups or more, which have no unit in common."""
        layout, scheme = self.layout, self.scheme
        apart = not layout.joint or (scheme.independent_units and not layout.clustered)
        return self.groups_per_set > 2 and apart and not (self.links_groups or scheme.serial)

    def link(self, statistic: Statistic) -> str:
        """Return the scale on which a result is studentized."""
        if self.comparison is None:
            return statistic.link
        return "log" if self.by_ratio else "identity"

    def is_one_quantile(self, statistic: Statistic) -> bool:
        """Tell whether each result is a quantile of one group, and so may be among its values."""
        return statistic.stepwise and statistic.measure == "location" and self.comparison is None

    def setting(self, statistic: Statistic) -> Setting:
        """Describe the call to the rules."""
        scheme, layout, comparison = self.scheme, self.layout, self.comparison
        refused, scales = scheme.refusals(), scheme.variance_scales
        if self.calibration is not None:
            refused = refused | self.calibration.refusals()
        return Setting(
            design=scheme.verb,
            variant=scheme.variant,
            design_refuses=refused,
            spread_only=DISTRIBUTION in refused,
            sum_of_scales=1.0 if scales is None else float(scales.sum()),
            reweights=scheme.reweights,
            independent_units=scheme.independent_units and self.calibration is None,
            calibrated=self.calibration is not None,
            stratified=layout.stratified,
            whole_strata=layout.unsampled is not None and not layout.unsampled.all(),
            rows_share_units=layout.row_unit is not None,
            clustered=layout.clustered,
            statistic=statistic.kind,
            name=statistic.name,
            measure=statistic.measure,
            judges_predictions=isinstance(statistic, NamedMetric),
            textbook=statistic.classical,
            custom=statistic.custom,
            smooth=statistic.smooth,
            takes_mean_weights=statistic.takes_mean_weights,
            of_events=statistic.of_events is not None,
            weighted=statistic.weighted,
            has_extreme=any(statistic.extremes),
            comparison=None if comparison is None else "ratio" if self.by_ratio else "difference",
            pairwise=comparison is None or comparison.is_pairwise,
            test=self.pivots,
        )

    def refusals(self, statistic: Statistic) -> dict[str, str]:
        """Return the methods that a result will not offer, each with its reason."""
        return offers.refusals(self.setting(statistic))

    @cached_property
    def series(self) -> Series | None:
        """The time series whose cosines the results keep, if all results are of the same ones."""
        layout = self.layout
        shared = layout.joint or layout.n_groups == self.groups_per_set
        if (
            not (self.scheme.serial and shared and not self.pivots)
            or layout.n_strata > _MOST_SERIES
        ):
            return None
        smooth = any(statistic.smooth for statistic in self.statistics)
        return Series.of(layout.stratum_sizes.tolist(), self.n_resamples) if smooth else None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of groups or contrasts in the result, and of outputs for each."""
        sets = self.layout.n_groups // self.groups_per_set
        return sets * self.results_per_set, sum(s.n_outputs for s in self.statistics)


@dataclass(frozen=True)
class Part:
    """Some groups and some cells of the data, with all that it takes to resample them."""

    job: Job
    layout: Layout
    variables: list[Array]
    """Floats, as cells by sorted rows."""
    resamples: SchemeSource
    """Whole resamples, as the design itself draws them."""
    source: Source
    """The weights for matrix products: those of `resamples`, or tiles in their place."""
    workers: Workers
    inputs: Sequence[Array] = ()
    """What all the job's statistics share, once `variables` are those of one."""

    def seen_by(self, statistic: Statistic) -> "Part":
        """Return the part with the variables that a statistic makes of the job's inputs."""
        derived = statistic.variables_from(self.variables)
        return replace(self, variables=derived, inputs=self.variables)

    @property
    def streams(self) -> Streams:
        return self.resamples.streams

    @cached_property
    def n_cells(self) -> int:
        return max(len(values) for values in self.variables)

    def of_group(self, group: int) -> list[Array]:
        rows = self.layout.rows_of(group)
        return [values[:, rows] for values in self.variables]

    def filled_groups(self) -> list[int]:
        groups: list[int] = np.flatnonzero(np.diff(self.layout.group_bounds)).tolist()
        return groups

    def blank(self, statistic: Statistic, length: int) -> Array:
        """Return NaN as groups by outputs by cells by `length`."""
        return np.full((self.layout.n_groups, statistic.n_outputs, self.n_cells, length), np.nan)

    def tick(self, replicates: int, share: float = 1.0) -> None:
        """Report some replicates done, for a share of this part's rows."""
        self.workers.tick(replicates * share * self.layout.n_rows * self.n_cells)


class LeftOut(NamedTuple):
    """How the statistic changes when each of some units, or sets of units, is left out."""

    changes: Array
    """Groups by outputs by cells by units. Unless the layout is joint, a unit changes only its
    own group, and the first axis has length 1."""
    strata: Array
    """The stratum of each unit, in order."""
    multiplicity: Array | None = None


@dataclass
class Estimates:
    """A statistic in each group. Arrays are groups by outputs by cells by replicates, or by 1."""

    estimate: Array
    centre: Array
    replicates: Array
    delta: DeltaVariances | None = None
    replicate_delta: DeltaVariances | None = None
    mean_centre: Array | None = None
    influence: Callable[[], Array] | None = None
    """Takes the jackknife, if BCa is wanted, and returns its `influence_powers`."""
    classical: Array | None = None
    """A textbook variance, where it is not the delta method's."""
    rerandomized: tuple[Array, Array] | None = None
    """Each contrast's replicates and implied limits, less its estimate, where they do not follow
    from the groups' replicates."""
    flipped: Array | None = None
    """The share of replicates in which the statistic's own denominator has the other sign."""
    denominator_errors: Array | None = None
    """How many of its standard errors that denominator lies from 0."""
    terms: Terms | None = None
    """What the terms of a regression rest on."""
    skewness: Array | None = None
    """Of each group's values, if their means are compared."""
    shares: Shares | None = None
    """How unequally the units make each result's variance, where that is to count."""
    without_spread: Array | None = None
    """The chance that a group's resample has only its commonest value, where that happens."""
    even_units: Array | None = None
    """Kish's (sum w)^2 / sum(w^2) over the units' weights, where those may differ."""
    long_run: tuple[LongRun, LongRun] | None = None
    """Where rows are steps in time, the variance of each group, and that of each result."""
    parts: dict[str, Array] = field(default_factory=dict)
    """Optional state that only the path can make, by its name in `Distribution`."""
    exact: Array | None = None
    """Which values have no error, since the margins of a calibration fix them."""
    by_replicates: bool = False
    """Whether `delta` has the replicates' own variances, since no formula knows of every step."""

    def with_own_variances(self) -> "Estimates":
        """Give the score interval, which needs a variance, that of the finite replicates."""
        finite = np.where(np.isfinite(self.replicates), self.replicates, np.nan)
        variances = covariances(finite, finite)
        return replace(self, delta=DeltaVariances(variances), by_replicates=True)
