"""What the rules are told of a result: plain values and arrays, with no judgement in them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import LINKS, Caveat, Distribution, among
from pdboot.inference.rules import symptoms

BY_FORMULA = ("normal", "t", "classical", "score", "jackknife", "projection")
PIVOTS = ("studentized", "guarded")
EXPANDED = ("expanded_percentile", "expanded_bca", "expanded_basic")


@dataclass(frozen=True)
class Setting:
    """What is known of one statistic of a call before anything is drawn."""

    design: str
    """The verb of the way of drawing; ``"rows"`` if none was named."""
    variant: str
    """Which of its kinds, where the verb takes one."""
    design_refuses: Mapping[str, str]
    """The methods that the design itself rules out, each with its reason."""
    spread_only: bool
    """The replicates give a variance, and are no sampling distribution."""
    sum_of_scales: float
    """The sum of the factors that take replicate weights to a variance; 1 for other designs."""
    reweights: bool
    """A resample is the data with other weights, and not new values."""
    independent_units: bool
    calibrated: bool
    """The weights are brought to known margins in each resample."""
    stratified: bool
    whole_strata: bool
    """Some stratum was taken whole from a finite population."""
    rows_share_units: bool
    """A unit may have several rows, as a cluster or a pair has."""
    clustered: bool

    statistic: str
    """Its `Statistic.kind`."""
    name: str
    """What to call the statistic in a message."""
    measure: str
    judges_predictions: bool
    """It is a built-in metric of a model."""
    textbook: str | None
    """The classical interval that it has for independent rows."""
    custom: bool
    """It is the user's own function."""
    smooth: bool
    takes_mean_weights: bool
    of_events: bool
    weighted: bool
    has_extreme: bool
    """Some output is a minimum or a maximum."""

    comparison: Literal["difference", "ratio"] | None
    pairwise: bool
    """No contrast has more than two groups."""
    test: bool
    """The replicates are a test's pivots."""

    @property
    def regression(self) -> bool:
        return self.statistic in ("ols", "glm")


class Terms(NamedTuple):
    """What the terms of a regression rest on. The defaults are those of any other statistic."""

    effective_units: Array | float = np.inf
    """A coefficient is a weighted sum of the responses, so under even errors a unit makes the
    share g = sum(w^2) of its variance. The effective number of units is (sum g)^2 / sum(g^2)."""
    exact_share: Array | float = 0.0
    """The share of that variance which comes from rows whose residual is 0."""
    on_two_units: Array | bool = False
    """The term cannot be estimated without some two of the units."""
    n_parameters: Array | float = 0.0
    spare_rows: Array | float = np.inf
    """The rows less the parameters; 0 for a term that is lost with one unit, or has diverged."""


@dataclass(frozen=True)
class Evidence(Setting):
    """What the sample shows. Arrays broadcast to results by outputs by cells by 1.

    The engine fills it in one place, whether the rows are in memory or in dask.
    """

    estimate: Array
    centre: Array
    replicates: Array
    dof: Array
    strata_inflation: Array
    """The factor by which the design's strata make the replicates' variance fall short."""
    even_dof: Array
    """The degrees of freedom if all units had the same weight."""
    leverage_dof: Array
    """Those if each unit's error grew with its weight, as that of a cluster of like rows does."""
    greatest_share: Array | float
    """The greatest share of the variance that one stratum of a survey has."""
    has_classical: Array
    refused: Collection[str]
    """The methods that it will not offer."""
    events: Array
    """The effective number of events, non-events or disagreeing pairs, whichever is least.
    It is infinite unless the values are 0 or 1."""
    denominator_distance: Array
    """How many standard errors from 0 a ratio's means lie, if their values may be negative."""
    term_dof: Array
    """The jackknife's degrees of freedom for a regression's term; otherwise infinite."""
    terms: Terms
    effective_length: Array
    """How many independent values a series is worth; infinite for other designs."""
    extreme: Array
    """Which outputs are a minimum or a maximum."""
    some_group_constant: Array | bool
    """Some of the compared groups show no spread, but not all."""
    flipped: Array
    """The share of replicates in which a denominator has the other sign."""
    reach: Array
    """The least tail that the values support, on the worse side and apart from any denominator."""


@dataclass(frozen=True)
class Combination:
    """What is known of a function of several results. Arrays have a value for each cell."""

    by_spread: Array
    """Some part has the `Caveat` of that name."""
    some_basic: Array
    """Some part takes the basic interval."""
    n_parts: Array
    """How many results of the call have gone into it."""
    offset: Array
    """How many standard errors the replicates' mean lies from the estimate, beyond chance."""
    imputed: Array | bool = False
    """It was pooled over imputations, or is a function of results that were."""
    has_link: Array | bool = False
    """It was pooled on the scale of a link too."""
    projects: Array | bool = False
    """It is a maximum, a minimum or a rank."""
    has_long_run: Array | bool = False
    """It is of time series, and the long-run variance of its own series is known."""
    all_classical: Array | bool = False
    """It is a linear function of a regression's terms, which all take the classical interval."""
    offers_jackknife: Array | bool = False
    some_thin: Array | bool = False
    """Some term takes the jackknife or the restricted interval."""
    term_dof: Array | float = np.inf
    enough_dof: float = 0.0
    """What `later_defaults.enough_dof_for_functions` gave when the regression was fitted."""


@dataclass(frozen=True)
class FunctionEvidence:
    """What a function of results shows of itself. The defaults earn no mark."""

    turns: Array | bool = False
    """It both rises and falls among the replicates."""
    lopsidedness: Array | float = 0.0
    """How far it puts the estimate from the middle of a t interval, as a share of the width."""
    disagreements: Array | float = np.inf
    """The number of rows on which two combined shares differ."""
    events: Array | float = np.nan
    """The effective number of events behind it; NaN if nothing is known beyond its parts."""
    flipped: Array | float = 0.0
    """The share of replicates in which a result that it divides by has the other sign."""
    reach: Array | float = 0.0
    """The least tail that its parts support."""
    share_of_error: Array | float = 1.0
    """The standard error of a sum of series, over what it would be if they moved together."""
    is_quotient: bool = False
    """It is one result over another, and so is smooth wherever that keeps its sign."""
    kink: Array | float = 0.0
    """How far it is from any smooth curve among the replicates, in standard errors."""
    curvature: Array | float = 0.0
    """How far its bending moves the replicates' mean, in standard errors."""
    bias: Array | float = 0.0
    """In standard errors."""
    n_parts: Array | float = 1.0
    effective_length: Array | float = np.inf
    """How many independent values its own series is worth."""
    shown_share: Array | float = 1.0
    """The replicates' standard error, over that from the long-run variance."""


@dataclass(frozen=True)
class Family:
    """What a joint test shows of its results. As arrays, they have a value for each test."""

    rank: Array | float = 0.0
    """How many things it tests."""
    dof: Array | float = np.inf
    """The degrees of freedom of their covariance."""
    df_den: Array | float = np.inf
    contradiction: Array | float = 0.0
    """How far the null is from what the ties among the results allow, in standard errors."""
    lacks_error: Array | bool = False
    """Some result has no standard error, or none varies."""
    events: Array | float = np.inf
    at_null: Array | bool = False
    """They are shares, whose variances are taken at the null."""
    tails: Array | float = 1.0
    """The kurtosis of the replicates, over that of a normal distribution."""
    skewness: Array | float = 0.0
    """The square of the estimates' skewness, as far as it does not cancel."""


Sign: TypeAlias = Literal[
    "beyond the count",  # The tail holds less than one replicate.
    "past the pole",  # BCa's divisor is not positive.
    "off centre",  # The estimate lies outside all the replicates.
    "without spread",  # A studentized limit rests on resamples without a standard error.
    "unbounded",  # The restricted test rejects nothing on one side.
    "gap share",  # How much of the way to a limit that test rejects; the one that is no boolean.
    "default null",  # The user gave a p-value no null.
    "least p-value",  # The replicates could show no smaller one.
]
Signs: TypeAlias = dict[Sign, Array]
"""What an interval method notices as it works, for each cell."""


@dataclass
class Claim:
    """A limit or a p-value that is asked of some results. Arrays have a value for each cell."""

    d: Distribution
    chosen: Array
    """Each cell's method, by its position in METHODS."""
    by_default: bool
    signs: Signs = field(default_factory=dict)
    tails: dict[str, Array] = field(default_factory=dict)
    """The tail probability on each side that is claimed, ``lower`` or ``upper``."""
    limits: Array | None = None
    """Cells by 2, once they are known; None for a p-value."""

    def uses(self, *methods: str) -> Array:
        return among(self.chosen, *methods)

    def notice(self, cells: Array | slice, signs: Signs) -> None:
        """Keep the strongest of each sign that the methods give for some cells."""
        for name, values in signs.items():
            known = self.signs.setdefault(name, np.zeros(len(self.chosen)))
            known[cells] = np.fmax(known[cells], values)

    def sign(self, name: Sign) -> Array | bool:
        return name in self.signs and self.signs[name] > 0

    @cached_property
    def undefined(self) -> Array:
        """A ratio of no events to none has no estimate, but its score interval is every value."""
        return np.asarray(np.isnan(self.d.estimate) & ~self.uses("score"))

    @cached_property
    def usable(self) -> Array:
        """Which cells have an interval at all.

        Where most replicates are undefined, the rest are a chosen few, and show nothing.
        """
        unread = self.uses("classical", "score", "jackknife")
        too_few = symptoms.mostly_undefined(self.d.replicates) & ~unread
        return np.asarray((self.d.dof > 0) & ~self.undefined & ~too_few)

    @property
    def on_log_scale(self) -> Array:
        return np.asarray(self.d.link == LINKS.index("log"))

    def stored_reach(self, side: str, cause: Caveat | None) -> Array | float:
        """Return the reach that a result stores, where it has the given cause; None is no mark."""
        if f"reach_{side}" not in self.d.parts:
            return 0.0
        causes = (Caveat.POLE, Caveat.FOLD, Caveat.WALL)
        earlier = causes if cause is None else causes[: causes.index(cause)]
        applies = ~self.d.has(Caveat(sum(earlier))) & (True if cause is None else self.d.has(cause))
        return np.where(applies, self.d.parts[f"reach_{side}"], 0.0)

    def tail_that_leaves_out(self, share: Array | float) -> Array:
        """Return the tail whose limit leaves that share of the replicates outside."""
        from scipy.special import ndtri, stdtr

        expanded = stdtr(self.d.dof, ndtri(share) / np.sqrt(self.d.inflation))
        return np.where(self.uses(*EXPANDED), expanded, share)


@dataclass(frozen=True)
class Arrangement:
    """What the keys and the design show of the data. The defaults call for no note."""

    compared_key: str = ""
    n_numeric_groups: int = 0
    """The number of values of a numeric key whose groups are compared."""
    n_rows: int = 0
    n_lone_strata: int = 0
    """The strata of one unit, which was not taken with certainty."""
    lone_strata: str = ""
    """The labels of the first few."""
    in_time_order: bool = True
    distinct_times: float = 1.0
    """The number of different times in a series, as a share of its rows."""
    fixes_random_counts: bool = False
    """The design keeps each group's count in each stratum, and the groups are not strata."""
    weight_factor: float = 1.0
    """The typical ratio of a replicate weight to the main weight."""
    weight_kind: str = ""
    weight_spread: tuple[float, float] = (1.0, 1.0)
    """The median and the upper decile of a row's sum of scale times (ratio - 1)^2."""
    weights_are_patterned: bool = False
    """A row changes by one amount in all the columns, or only in one or two of them."""
    foreign_shares: Mapping[str, float] = field(default_factory=dict)
    """For each column of weights, the share of rows whose ratios the other columns lack."""
    n_unmatched: int = 0
    """The rows of a ratio that have a denominator, and lack a numerator that is never negative."""
    n_without_denominator: int = 0
    """Those that have only the numerator."""
    counts_shares: bool = False
    """The response of a logistic regression is a share, in rows that have a frequency."""
    displaced_terms: tuple[str, ...] = ()
    """A column that was left out and is no baseline; and the terms that it rests on."""
    covariate_distance: float = 0.0
    """How many standard deviations apart two groups' covariates lie, beyond chance."""
    n_signed_clusters: int = 0
    """The number of clusters, if each pattern of their signs is used once."""


@dataclass(frozen=True)
class Tally:
    """A count of what is odd among the replicates. Arrays have a value for each cell."""

    size: int
    n: Array
    dof: Array
    estimate: Array
    constant: Array
    tied: Array
    """For a quantile, the values that equal it; otherwise 0."""
    undefined: Array
    infinite: Array
    takes_score: Array
    takes_projection: Array
    test: bool
    may_diverge: bool
    """The statistic is a fit that the data may leave without a finite best value."""
    may_be_empty: bool
    """The statistic needs rows of a kind that a group may lack."""


@dataclass(frozen=True)
class Appearance:
    """How one result's replicates look, for `diagnose`."""

    size: int
    undefined: int
    infinite: int
    enumerated: bool
    precise: bool
    """The user wants even a small bias reported."""
    bias: float
    """In standard errors."""
    disagreement: float
    """How far the 95% percentile and t limits lie apart, as a share of the width."""
    smooth: bool
    offered: Collection[str]
    """The interval methods that it has."""
    has_influence: bool
    """The data are of a kind that `influence` takes."""
    finite: Array
    """The finite replicates."""

    @cached_property
    def distinct(self) -> int:
        return symptoms.count_distinct(self.finite)

    @cached_property
    def modes(self) -> int:
        return symptoms.count_modes(self.finite)
