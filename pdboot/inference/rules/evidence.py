"""What the rules are told of a result: plain values and arrays, with no judgement in them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.rules import symptoms


@dataclass(frozen=True)
class Setting:
    """What is known of one statistic of a call before anything is drawn."""

    design: str
    """The verb of the way of drawing; ``"rows"`` if none was named."""
    design_refuses: Mapping[str, str]
    """The methods that the design itself rules out, each with its reason."""
    reweights: bool
    """A resample is the data with other weights, and not new values."""
    independent_units: bool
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
    textbook: str | None
    """The classical interval that it has for independent rows."""
    smooth: bool
    takes_mean_weights: bool
    of_events: bool
    weighted: bool
    has_extreme: bool
    """Some output is a minimum or a maximum."""

    comparison: Literal["difference", "ratio"] | None
    pairwise: bool
    """No contrast has more than two groups."""

    @property
    def regression(self) -> bool:
        return self.statistic in ("ols", "glm")


@dataclass(frozen=True)
class Evidence(Setting):
    """What the sample shows. Arrays broadcast to results by outputs by cells by 1.

    The engine fills it in one place, whether the rows are in memory or in dask.
    """

    replicates: Array
    dof: Array
    strata_inflation: Array
    """The factor by which the design's strata make the replicates' variance fall short."""
    has_classical: Array
    offers_score: bool
    events: Array
    """The effective number of events, non-events or disagreeing pairs, whichever is least.
    It is infinite unless the values are 0 or 1."""
    denominator_distance: Array
    """How many standard errors from 0 a ratio's means lie, if their values may be negative."""
    term_dof: Array
    """The jackknife's degrees of freedom for a regression's term; otherwise infinite."""

    @cached_property
    def short_tailed(self) -> Array:
        return symptoms.short_tailed(self.replicates)


@dataclass(frozen=True)
class Combination:
    """What is known of a function of several results. Arrays have a value for each cell."""

    by_spread: Array
    """Some part has the `Caveat` of that name."""
    some_basic: Array
    """Some part takes the basic interval."""
    all_classical: Array | bool = False
    """It is a linear function of a regression's terms, which all take the classical interval."""
    offers_jackknife: Array | bool = False
    some_thin: Array | bool = False
    """Some term takes the jackknife or the restricted interval."""
    term_dof: Array | float = np.inf
    enough_dof: float = 0.0
    """What `defaults.enough_dof_for_functions` gave when the regression was fitted."""
