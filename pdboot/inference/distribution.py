"""The replicates of a statistic, with all that inference needs to know of them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from enum import IntFlag
from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array

# Saved results store positions in these tuples, and the bits of Caveat: only ever append.
METHODS = (
    "percentile",
    "basic",
    "normal",
    "t",
    "bc",
    "bca",
    "expanded_percentile",
    "expanded_bca",
    "studentized",
    "classical",
    "improved",
    "score",
    "jackknife",
    "restricted",
    "guarded",
    "expanded_basic",
    "projection",
)
OF_FUNCTIONS_ONLY = {
    "expanded_basic": "it is for a function of several results, such as their mean",
    "projection": "it is for the max(), min() or rank() of a result",
}
"""The methods that no statistic has by itself, each with the reason."""
LINKS = ("identity", "log", "fisher")
SCORE_KINDS = ("proportion", "difference", "ratio", "odds ratio", "f1")

IntervalMethod: TypeAlias = Literal[
    "auto",
    "percentile",
    "basic",
    "normal",
    "t",
    "bc",
    "bca",
    "expanded_percentile",
    "expanded_bca",
    "studentized",
    "classical",
    "score",
    "jackknife",
    "restricted",
    "guarded",
    "expanded_basic",
    "projection",
]
INTERVALS = tuple(method for method in METHODS if method in get_args(IntervalMethod))


JACKKNIFE = ("jackknife_se", "jackknife_dof")
CURVE = "formula_curve"
CROSSINGS = ("first_crossing", "second_crossing", "third_crossing")
SCALES = "replicate_scale"
COSINES = "cosines"
OF_EACH_REPLICATE = (CURVE, *CROSSINGS, SCALES, COSINES)
"""The optional parts that have an axis as long as the replicates'."""

QUOTED = ("events", "denominator_distance", "effective_units", "effective_length")
"""The optional parts that are counts to quote. The least of several is the one that matters."""

OPTIONAL = {
    # The least tail probability for which the sample supports a lower, and an upper, limit.
    "reach_lower": 0.0,
    "reach_upper": 0.0,
    # The range of the parameter.
    "floor": -np.inf,
    "ceiling": np.inf,
    # What the expanded percentile interval adds to its normal scores.
    "score_shift": 0.0,
    # The skewness that the estimate would have if its groups were alike; see `engine/skewness.py`.
    "skew": 0.0,
    # The chance that a resample has no spread, as the ties in the data give it.
    "without_spread": np.nan,
    # For the score interval; see `score.py`. The base is the group that is compared against.
    "share": np.nan,
    "trials": np.nan,
    "score_dof": np.inf,
    "score_kind": 0.0,
    "base_share": np.nan,
    "base_trials": np.nan,
    "share_correlation": 0.0,
    # For a formula that has been carried through arithmetic; see `formula_limits.py`.
    "formula_origin": np.nan,
    "formula_shift": 0.0,
    "formula_scale": 1.0,
    CURVE: np.nan,
    # The `caveats` of a t test's draws.
    "test_caveats": 0.0,
    # For a regression; see `leave_out.py`.
    **dict.fromkeys(JACKKNIFE, np.nan),
    # Its key in the result's ledger, and a factor since applied; see `coefficients.py`.
    "function": np.nan,
    "function_scale": 1.0,
    # For one under wild weights; see `restricted.py`.
    **dict.fromkeys(CROSSINGS, np.nan),
    # For replicate weights; see `accuracy.py`.
    SCALES: np.nan,
    # For words only: the key of the rule that chose the default, and the `Evidence` they quote.
    "reason": np.nan,
    **dict.fromkeys(QUOTED, np.inf),
    # How many values equal a quantile that no resample moves.
    "tied": 0.0,
    # For functions of results; see `functions/several.py`. Which sets of groups a result is of, if
    # those have units of their own; its pooled variance over its replicates'; how many it joins.
    "sets": np.nan,
    "pooled_share": 1.0,
    "n_parts": 1.0,
    # For results of several calls; see `results/records.py`. The division of the rows that `sets`
    # counts in; which resamples it has, where those differ; and the place of its call's record.
    "grouping": 0.0,
    "run": 0.0,
    "source": np.nan,
    # For contrasts of three groups or more, the denominator's in Welch's test of them all.
    "welch_dof": np.nan,
    # For results that were pooled; see `functions/imputations.py`.
    "imputations": 0.0,
    "complete_dof": np.inf,
    "variance_factor": 1.0,
    # Which of its call's shares a result is, since two that never disagree look like one.
    "place": np.nan,
    # For a time series, the slow cosines of its influences, then NaN; see `long_run.py`. And what a
    # regression's fit has taken from the variance that they give.
    COSINES: np.nan,
    "long_run_factor": 1.0,
}
"""State that a result may lack, with the value that it then has. A default must leave inference as
it was before the part existed, so that a part can be added without a new format."""


class Caveat(IntFlag):
    """What the numbers alone do not show."""

    EXTREME = 1
    """A minimum or a maximum, resampled in a way that fails for it."""
    SMALL_STRATA = 2
    ENUMERATED = 4
    """The replicates are every possible resample, once each."""
    OWN_UNITS = 8
    """The replicates are made of the sample's own units, and so reach no farther than those."""
    NO_SPREAD = 16
    """A compared group, or the rows behind a term, show no spread."""
    POLE = 32
    """The denominator of a ratio changes sign among the replicates; `reach` says how often."""
    FOLD = 64
    """A function of the result turns among the replicates; `reach` says where."""
    FEW_ROWS = 128
    """A term of a regression rests on very few rows or clusters."""
    FEW_EVENTS = 256
    """A group of 0/1 outcomes has very few of one kind."""
    SLOW = 512
    """A series is too short for how slowly it moves."""
    WALL = 1024
    """The replicates of the user's function pile up at an end; `reach` says how many."""
    HEAVY_TAILS = 2048
    """Those replicates have the tails of a ratio whose denominator may be 0."""
    BIASED = 4096
    """The statistic has more bias than the default interval corrects."""
    TWO_UNITS = 8192
    """A term of a regression rests on two rows or clusters, which no method can mend."""
    SPENT_ROWS = 16384
    """New errors are made of residuals, which many fitted parameters have shrunk."""
    BY_SPREAD = 32768
    """The replicates have the right spread but too short tails, so that t is the default."""
    SPREAD_ONLY = 65536
    """The replicates give a variance, and are no sampling distribution."""
    SMALL_STEPS = 131072
    """A statistic that moves in steps has been given a jackknife's replicates."""
    AVERAGED_SERIES = 262144
    """Averaging many series has removed the noise by which their persistence was judged."""
    BENT = 524288
    """A function curves within the t interval, which is symmetric on the new scale too."""
    NO_NULL = 1048576
    """The default null is only the end of a metric's range, as an accuracy of 0 is."""
    ONE_STRATUM = 2097152
    """One small stratum of a survey makes most of the variance."""
    KINK = 4194304
    """A function is too far from linear, as a maximum of nearly equal values is."""
    SUMMED_BIAS = 8388608
    """The biases of many results have added up, while their errors have cancelled."""
    SHORT_BLOCKS = 16777216
    """A function of time series is far more persistent than the blocks were chosen for."""


@dataclass
class Distribution:
    """Float arrays with one value for each cell; the first two add an axis of replicates."""

    replicates: Array
    limits: Array | None
    """The limit that each studentized replicate implies; see `studentize`."""
    estimate: Array
    centre: Array
    """The parameter of the population that the design draws from."""
    mean_centre: Array
    """The statistic at the mean resampling vector."""
    null: Array
    acceleration: Array
    n: Array
    """The number of units resampled."""
    dof: Array
    inflation: Array
    """The factor by which the replicates' variance falls short, as n / (n - 1) for a mean."""
    classical_se: Array
    classical_dof: Array
    link: Array
    rule: Array
    """The method that ``"auto"`` prefers."""
    methods: Array
    """A bit for each method that is available."""
    caveats: Array
    parts: dict[str, Array] = field(default_factory=dict)
    """The `OPTIONAL` state that this result has."""

    def part(self, name: str) -> Array:
        """Return an optional part, which is its default where it is not stored."""
        if name in self.parts:
            return self.parts[name]
        return np.full_like(
            self.replicates if name in OF_EACH_REPLICATE else self.dof, OPTIONAL[name]
        )

    def map(self, function: Callable[[Array], Array]) -> "Distribution":
        """Apply a function, such as a selection of cells, to every array."""
        return Distribution(
            function(self.replicates),
            None if self.limits is None else function(self.limits),
            **{name: function(getattr(self, name)) for name in PER_CELL},
            parts={name: function(values) for name, values in self.parts.items()},
        )

    def select(self, cells: Array | slice) -> "Distribution":
        return self.map(lambda values: values[cells])

    def offers(self, method: str) -> Array:
        offered: Array = self.methods.astype(np.int64) & bits([method]) > 0
        return offered

    @property
    def scaled(self) -> Array:
        """Which cells have a scale for each replicate, as replicate weights give."""
        if SCALES not in self.parts:
            return np.zeros(len(self.dof), dtype=bool)
        return np.asarray(~np.isnan(self.parts[SCALES][:, 0]))

    def has(self, caveat: Caveat) -> Array:
        present: Array = self.caveats.astype(np.int64) & int(caveat) > 0
        return present


PER_CELL = tuple(member.name for member in fields(Distribution))[2:-1]


def empty_state() -> dict[str, float]:
    """Return the `PER_CELL` values of a result without rows, which offers every method."""
    zeros = dict.fromkeys(("null", "n", "dof", "link", "rule", "caveats"), 0.0)
    return dict.fromkeys(PER_CELL, np.nan) | zeros | {"methods": -1.0}


def is_default(name: str, values: Array) -> bool:
    """Tell whether an optional part says no more than its absence would."""
    default = OPTIONAL[name]
    return bool((np.isnan(values) if math.isnan(default) else values == default).all())


def bits(methods: Iterable[str]) -> int:
    """Return the mask of the given methods."""
    return sum(1 << METHODS.index(method) for method in set(methods))


def among(chosen: Array, *methods: str) -> Array:
    """Tell which cells use one of the methods, given their positions in METHODS."""
    return np.asarray((bits(methods) >> chosen.astype(np.int64)) & 1 > 0)


def still_offered(methods: Array) -> Array:
    """Drop the guarded interval from masks of methods that have lost either of its halves."""
    whole = (methods & bits(["studentized"]) > 0) & (methods & bits(["classical", "jackknife"]) > 0)
    return np.where(whole, methods, methods & ~bits(["guarded"]))
