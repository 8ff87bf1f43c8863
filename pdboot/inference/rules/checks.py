"""The doubts about a limit, a p-value or a standard error. `judge.py` applies them.

A limit with the tail probability p claims something that goes wrong once in 1 / p samples. Some
rows give the least tail that the sample supports, its `reach`, and doubt a figure beyond that. The
others hold at any level.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import SCALES, Caveat
from pdboot.inference.rules import symptoms
from pdboot.inference.rules.defaults import shrinks_with_strata
from pdboot.inference.rules.evidence import BY_FORMULA, EXPANDED, Claim, Evidence, Setting
from pdboot.inference.rules.rows import FEW_DEGREES, FEWEST_DEGREES, Check, Thresholds

USUAL_ALPHA = 0.05
# A p-value is raised to its reach without a word as far as the 1% level. It is raised no farther,
# so that at every usual level it agrees with the interval; a greater reach is a doubt.
NOTABLE_TAIL = 0.005
# A term that rests on two units has fewer of the jackknife's degrees of freedom than this, so the
# engine need not try the others.
MOST_DOF_OF_TWO_UNITS = 3

# These name a cause, and so leave nothing for a mere symptom to add.
_CAUSES = ("few units", "too few resamples", "small strata", "denominator near 0")


def may_pile_up(setting: Setting) -> bool:
    """Tell whether ties among the most extreme replicates are to give the reach."""
    return _shape_is_a_sign(setting) and setting.design != "subsample"


def _shape_is_a_sign(setting: Setting) -> bool:
    """A built-in statistic states its own limits. Of the user's, only the replicates can tell."""
    return setting.custom and setting.design != "parametric" and not setting.spread_only


def _too_biased(e: Evidence, t: Thresholds) -> Any:
    if e.spread_only or e.test or e.has_extreme or (e.custom and e.design == "subsample"):
        return False
    notable: Any = t.errors
    if e.design == "blocks":
        # The ends of a series give moving blocks a small bias of their own.
        notable = t.errors_in_blocks if e.custom else np.inf
    elif e.design != "bayesian":
        # A built-in statistic's pivot takes care of its bias, but not from a few clusters.
        pivotal = not e.custom and (e.smooth or e.design != "parametric")
        corrected = pivotal and not (e.clustered or e.design == "crossed")
        notable = np.inf if corrected else np.where(e.dof < t.dof, notable, np.inf)
    centre = e.centre if e.design == "parametric" else e.estimate
    return np.isfinite(notable).any() and symptoms.too_biased(e.replicates, centre, notable)


def _fewest_behind_term(e: Evidence, t: Thresholds) -> Any:
    return t.crossed if e.design == "crossed" else t.resampled if e.reweights else t.fixed


def _reach_of_units(c: Claim, side: str, t: Thresholds) -> Array:
    """Return the chance that all n units lie on one side of the truth: 2 ** -n.

    No quantile of the replicates can then cover it. A pivot can, unless the units are very few.
    """
    pivotal = c.uses("studentized", "restricted") & (c.d.dof >= t.dof)
    bounded = c.d.has(Caveat.OWN_UNITS) & ~pivotal & ~c.uses(*BY_FORMULA)
    return np.where(bounded, 0.5 ** (c.d.dof + 1), 0.0)


def reach_of_replicates(c: Claim) -> Array | float:
    """Return the tail at which an expanded limit is the most extreme replicate."""
    if not (c.by_default and (expanded := c.uses(*EXPANDED)).any()):
        return 0.0
    return np.where(expanded, c.tail_that_leaves_out(1 / (c.d.replicates.shape[-1] + 1)), 0.0)


def _stored_reach(c: Claim, side: str, cause: Caveat | None) -> Array | float:
    """Return the reach that a result stores, where it has the given cause; None is no mark."""
    if f"reach_{side}" not in c.d.parts:
        return 0.0
    causes = (Caveat.POLE, Caveat.FOLD, Caveat.WALL)
    earlier = causes if cause is None else causes[: causes.index(cause)]
    applies = ~c.d.has(Caveat(sum(earlier))) & (True if cause is None else c.d.has(cause))
    return np.where(applies, c.d.parts[f"reach_{side}"], 0.0)


def _reach_of_fold(c: Claim, side: str, t: Thresholds) -> Array:
    # A formula that is carried through a function takes its fold into account.
    carried = c.uses("classical", "score", "jackknife")
    return np.where(carried, 0.0, c.tail_that_leaves_out(_stored_reach(c, side, Caveat.FOLD)))


def _has_far_limit(c: Claim, t: Thresholds) -> Any:
    if c.limits is None or not (studentized := c.uses("studentized")).any():
        return False
    # Any small sample gives long intervals, above all on the log scale.
    on_log, n = c.on_log_scale, c.d.dof + 1
    ranges = np.where(
        on_log, np.maximum(t.log_ranges, t.log_by_n / n), np.maximum(t.ranges, t.by_n / n)
    )
    return studentized & symptoms.far_limits(c.d.replicates, c.d.estimate, c.limits, ranges)


def _has_no_estimate(c: Claim, t: Thresholds) -> Array:
    found = c.undefined.copy()
    found[found] = np.isfinite(c.d.replicates[found]).any(axis=-1)
    return found


CHECKS: tuple[Check, ...] = (
    Check(
        name="too few resamples",
        when="The level's tail holds less than one replicate.",
        holds=lambda c, t: c.sign("beyond the count") & ~c.d.has(Caveat.ENUMERATED),
        words=lambda a: (
            f"This level needs at least {a.needed} defined replicates{a.where}, and of {a.size} "
            "the limits are the most extreme ones, which is too narrow. Pass "
            f"n_resamples={a.advised} or more, or use method='t'."
        ),
    ),
    Check(
        name="too few sign patterns",
        when="The same, where `wild` has listed every pattern of signs.",
        holds=lambda c, t: (
            c.sign("beyond the count") & c.d.has(Caveat.ENUMERATED) & (SCALES not in c.d.parts)
        ),
        words=lambda a: (
            f"This level needs at least {a.needed} replicates{a.where}, but there are only "
            f"{a.size} sign patterns, so the limits are too narrow. Use wild('webb'), or a lower "
            "level."
        ),
    ),
    Check(
        name="beyond the replicates",
        when="The default is an expanded interval, and its limit lies beyond every replicate.",
        reach=lambda c, side, t: reach_of_replicates(c),
        yields_to=_CAUSES,
        needs_spread=True,
        words=lambda a: (
            f"Corrected for the small sample, this level lies beyond all the replicates{a.where}, "
            "so a limit or a p-value claims too much. Pass more n_resamples, or use a lower "
            "level."
        ),
    ),
    Check(
        name="acceleration",
        when="BCa's divisor, 1 - a(z₀ + z), is not positive at this level.",
        holds=lambda c, t: c.sign("past the pole"),
        words=lambda a: (
            f"At this level 1 - a(z0 + z) is not positive{a.where}, so the BCa limit is the most "
            "extreme replicate and may be too narrow."
        ),
    ),
    Check(
        name="off centre",
        when="The method corrects for bias, and the estimate lies outside all the replicates.",
        holds=lambda c, t: c.sign("off centre"),
        words=lambda a: (
            f"The estimate lies outside all the replicates{a.where}, so the bias correction is "
            "unreliable."
        ),
    ),
    Check(
        name="resamples without spread",
        when="A studentized limit at this level rests on resamples whose values are all equal.",
        holds=lambda c, t: c.sign("without spread"),
        words=lambda a: (
            f"At this level a studentized limit rests on resamples with no spread{a.where}, so it "
            "is infinite or, under 'auto', the farthest finite one."
        ),
    ),
    Check(
        name="far limit",
        when="A studentized limit is farther from the estimate than {t.ranges} times the "
        "replicates' range, and than {t.by_n} / n times; on the log scale, {t.log_ranges} and "
        "{t.log_by_n} / n.",
        holds=_has_far_limit,
        thresholds=Thresholds(ranges=3, by_n=90, log_ranges=5, log_by_n=450),
        words=lambda a: (
            f"A limit lies far beyond every replicate{a.where}, as happens when one value "
            "dominates the sample. The data's .boot.influence() finds its row."
        ),
    ),
    Check(
        name="extreme",
        when="The statistic is a minimum or a maximum, and the design is not `subsample`.",
        marks={Caveat.EXTREME: lambda e, t: e.extreme & (e.design != "subsample")},
        holds=lambda c, t: ~c.undefined,
        needs_interval=False,
        words=lambda a: (
            "No resample passes the sample's minimum or maximum, so inference on it "
            f"fails{a.where}. Use subsample(m, rate=1) for a distribution with a sharp end."
        ),
    ),
    Check(
        name="small strata",
        when="Strata leave the replicates under {t.share} of the standard error. Formulas and "
        "`studentized` are exempt, and so are expanded intervals from {t.dof} degrees of freedom.",
        marks={
            Caveat.SMALL_STRATA: lambda e, t: (
                shrinks_with_strata(e) & (e.strata_inflation > 1 / t.share**2)
            )
        },
        # With fewer degrees of freedom, an expanded limit lies beyond the most extreme resample.
        holds=lambda c, t: (
            ~c.uses("studentized", "classical", "jackknife", "score")
            & ~(c.uses(*EXPANDED) & (c.d.dof >= t.dof))
        ),
        thresholds=Thresholds(share=0.9, dof=8),
        of_standard_error=True,
        words=lambda a: (
            f"Small strata make the replicates understate the spread{a.where}: with n units in "
            "each, the standard error is sqrt((n - 1) / n) of the truth. The default interval "
            "corrects for that, but for a quantile or your own function it needs eight strata or "
            "more. survey() rescales the resamples, so that the standard error is right too."
        ),
    ),
    Check(
        name="few units",
        when="All n units fall on one given side of the truth once in 2ⁿ samples, and the tail is "
        "less than that. Formulas and `parametric` are exempt, and so are `studentized` and "
        "`restricted` from {t.dof} degrees of freedom.",
        marks={Caveat.OWN_UNITS: lambda e, t: e.design != "parametric"},
        reach=_reach_of_units,
        thresholds=Thresholds(dof=FEWEST_DEGREES),
        needs_spread=True,
        words=lambda a: (
            f"There are too few rows or clusters for this level{a.where}: resampling n of them "
            "supports no tail probability under 2 ** -n, so a limit or a p-value beyond that "
            "claims too much. Use a lower level or more units, or assume a model with "
            "parametric()."
        ),
    ),
    Check(
        name="thin tail",
        when="All n values fall below the quantile q with the chance qⁿ, and the tail is less than "
        "that; likewise above it.",
        reach=lambda c, side, t: _stored_reach(c, side, None),
        needs_spread=True,
        words=lambda a: (
            f"Too few values lie beyond the quantile for this level{a.where}, so a limit or a "
            "p-value on that side claims too much. Use a lower level, a less extreme quantile or "
            "more rows, or assume a model with parametric()."
        ),
    ),
    Check(
        name="denominator near 0",
        when="The denominator changes sign in more of the replicates than the tail allows.",
        marks={Caveat.POLE: lambda e, t: e.flipped > e.reach},
        marks_of_functions={Caveat.POLE: lambda f, t: f.flipped > f.reach},
        reach=lambda c, side, t: _stored_reach(c, side, Caveat.POLE),
        words=lambda a: (
            f"The denominator is within noise of 0{a.where}, so no bounded interval holds the "
            "ratio at this level. Take a difference instead, or divide the other way round."
        ),
    ),
    Check(
        name="function turns",
        when="A function of the result, such as `abs`, turns back within the interval.",
        marks_of_functions={Caveat.FOLD: lambda f, t: f.turns},
        reach=_reach_of_fold,
        words=lambda a: (
            f"The function that was applied turns or jumps among the replicates{a.where}, as abs "
            "does at 0, so a limit or a p-value on that side claims too much. Take them before "
            "you apply the function."
        ),
    ),
    Check(
        name="replicates pile up",
        when="Your own function has more replicates tied at its most extreme value than the tail "
        "allows, as a maximum, a far quantile or a rare event has.",
        marks={Caveat.WALL: lambda e, t: may_pile_up(e)},
        reach=lambda c, side, t: _stored_reach(c, side, Caveat.WALL),
        yields_to=_CAUSES,
        words=lambda a: (
            f"Many replicates equal the most extreme one{a.where}, as for a maximum, a far "
            "quantile or rare events, so a limit or a p-value on that side claims too much. Use a "
            "lower level or more rows, or the built-in statistic if there is one."
        ),
    ),
    Check(
        name="heavy tails",
        when="The central 99% of your own function's replicates is over {t.ratio} times as wide as "
        "the central 80%.",
        marks={
            Caveat.HEAVY_TAILS: lambda e, t: (
                _shape_is_a_sign(e) and symptoms.heavy_tailed(e.replicates, t.ratio)
            )
        },
        # For a normal distribution the ratio is 2, and for a Cauchy 21.
        thresholds=Thresholds(ratio=10),
        yields_to=_CAUSES,
        words=lambda a: (
            f"The replicates have very heavy tails{a.where}, as when the function divides by "
            "something near 0, so limits and p-values may claim too much. Take a difference "
            "instead, or use ratio() or groupratio(), which know their denominator."
        ),
    ),
    Check(
        name="bias",
        when="The default interval meets a median bias of over {t.errors} standard errors that it "
        "does not correct: under `bayesian`; or with under {t.dof} degrees of freedom, in clusters "
        "or your own function. For your own function under `blocks` it is {t.errors_in_blocks}.",
        marks={Caveat.BIASED: _too_biased},
        holds=lambda c, t: c.by_default & ~c.uses("score", "classical", "jackknife", "restricted"),
        # The first is Efron and Tibshirani's rule of thumb.
        thresholds=Thresholds(errors=0.25, errors_in_blocks=0.5, dof=FEW_DEGREES),
        yields_to=_CAUSES,
        words=lambda a: (
            f"The statistic has more bias than this interval corrects{a.where}, as a variance of a "
            "few rows or clusters has, so limits and p-values claim too much. It needs more "
            "units, or longer blocks; a built-in statistic, with rows resampled, is corrected "
            "best."
        ),
    ),
    Check(
        name="no spread",
        when="One of the compared groups is constant; or rows that a regression fits exactly make "
        "over {t.share:.0%} of a term's variance. `score` is exempt.",
        marks={
            Caveat.NO_SPREAD: lambda e, t: e.some_group_constant | (e.terms.exact_share > t.share)
        },
        holds=lambda c, t: ~c.uses("score"),
        thresholds=Thresholds(share=0.5),
        of_standard_error=True,
        words=lambda a: (
            f"A group, or the rows behind a term, show no spread{a.where}, so the replicates leave "
            "out that part of the error. It needs values that differ; to test whether groups are "
            "alike, use permutation_test()."
        ),
    ),
    Check(
        name="few rows behind a term",
        when="A coefficient rests on two rows or clusters. For methods other than `jackknife` and "
        "`restricted`, it rests on under {t.resampled} effective ones; {t.crossed} with `crossed`, "
        "or {t.fixed} with `wild`.",
        marks={
            Caveat.FEW_ROWS: lambda e, t: e.terms.effective_units < _fewest_behind_term(e, t),
            Caveat.TWO_UNITS: lambda e, t: e.terms.on_two_units,
        },
        holds=lambda c, t: c.d.has(Caveat.TWO_UNITS) | ~c.uses("jackknife", "restricted"),
        # Resampled rows show that they are few in a long-tailed pivot. Rows that only change sign
        # do not. Crossed keys have no pivot, and two treated levels of nine count as 3.3.
        thresholds=Thresholds(resampled=3, fixed=5.5, crossed=4),
        words=lambda a: (
            f"A term rests on very few rows or clusters{a.where}, as when only two are treated. "
            "They cannot show their own error, so its limits and p-value are unreliable. Merge "
            "rare levels, or if the errors are alike in all rows use residuals()."
        ),
    ),
    Check(
        name="few events",
        when="The default is not `score`, and a group has under {t.events} effective events or "
        "non-events. Or you have combined two shares that differ on under {t.disagreements} rows.",
        marks={Caveat.FEW_EVENTS: lambda e, t: e.events < t.events},
        marks_of_functions={Caveat.FEW_EVENTS: lambda f, t: f.disagreements < t.disagreements},
        holds=lambda c, t: c.by_default & ~c.uses("score"),
        thresholds=Thresholds(events=5, disagreements=10),
        words=lambda a: (
            f"There are too few events, non-events or disagreeing pairs to resample{a.where}, so "
            "limits and p-values claim too much. The score interval needs none: take it from "
            "mean(), or from groupdiff(), risk_ratio() or odds_ratio() of two groups. Two models "
            "or columns are two groups after melt(), with paired= for the row."
        ),
    ),
    Check(
        name="slow series",
        when="Under `blocks`, the series is worth under {t.length} independent values, or has "
        "under eight steps.",
        marks={Caveat.SLOW: lambda e, t: e.effective_length < t.length},
        thresholds=Thresholds(length=3),
        words=lambda a: (
            f"The series is too short, or moves too slowly{a.where}, so it shows too little of its "
            "own spread. If it has a trend, fit that with ols(); if it wanders, take "
            "differences; for many short series, use cluster(). For your own function, select the "
            "columns that it uses."
        ),
    ),
    Check(
        name="no estimate",
        when="The statistic is undefined on the data, but not on every resample.",
        holds=_has_no_estimate,
        needs_interval=False,
        words=lambda a: (
            f"The statistic is undefined on the data{a.where}, although not on all resamples, so "
            "its limits are NaN. Check how it treats missing values."
        ),
    ),
    Check(
        name="gaps",
        when="The values that the restricted test accepts have a gap of over {t.share:.0%} of the "
        "way to a limit.",
        holds=lambda c, t: c.signs.get("gap share", 0.0) > t.share,
        # Less is only a step in the count of replicates.
        thresholds=Thresholds(share=0.05),
        words=lambda a: (
            f"The values that the restricted test accepts have a gap{a.where}. The interval is "
            "their hull, so a value inside it may have a small p-value. method='jackknife' has no "
            "gaps."
        ),
    ),
    Check(
        name="no bound",
        when="The restricted test rejects no value on one side.",
        holds=lambda c, t: c.sign("unbounded"),
        words=lambda a: (
            f"At this level the restricted test rejects no value on one side{a.where}, so the "
            "interval has no bound there. With few clusters use wild('webb'); or use a lower "
            "level, more n_resamples, or method='jackknife'."
        ),
    ),
    Check(
        name="many parameters",
        when="Under `wild` or `residuals` without clusters, {t.parameters} or more terms and "
        "levels shrink the residuals, and so `se()`, to under {t.share} of their size.",
        marks={
            Caveat.SPENT_ROWS: lambda e, t: (
                (e.design in ("wild", "residuals") and not e.clustered)
                & (e.terms.n_parameters >= t.parameters)
                & (e.terms.spare_rows < t.share**2 * (e.terms.spare_rows + e.terms.n_parameters))
            )
        },
        holds=lambda c, t: False,  # Every interval that can be the default corrects for it.
        # A few parameters shrink a small sample's standard error as its mean does. Many, as fixed
        # effects are, shrink it at any size.
        thresholds=Thresholds(parameters=20, share=0.9),
        of_standard_error=True,
        words=lambda a: (
            "With k terms and absorbed levels on n rows, the residuals give a standard error that "
            f"is sqrt((n - k) / n) of the truth{a.where}. The default interval corrects for that. "
            "For se(), cluster by the absorbed key, or use parametric()."
        ),
    ),
    Check(
        name="jackknife of a quantile",
        when="A quantile has replicate weights that change little of the sample: `jk1`, `jk2`, or "
        "any whose scales add up to over {t.scales}.",
        marks={
            Caveat.SMALL_STEPS: lambda e, t: (
                e.statistic == "quantile"
                and (e.variant in ("jk1", "jk2") or e.sum_of_scales > t.scales)
            )
        },
        # Scales that add up to s leave a replicate 1 / sqrt(s) standard errors from the estimate.
        # Fay's 0.7 has s = 11; with smaller steps than that, a quantile often does not move at all.
        thresholds=Thresholds(scales=12),
        of_standard_error=True,
        words=lambda a: (
            f"A jackknife's replicate weights fail for a quantile{a.where}, which moves in steps: "
            "its standard error is erratic at any sample size. Use survey() if the strata and "
            "clusters are known, or else take mean() of y <= x, for some values x."
        ),
    ),
    Check(
        name="too few replicate weights",
        when="The level's tail holds less than one column of `replicate_weights`.",
        holds=lambda c, t: c.sign("beyond the count") & (SCALES in c.d.parts),
        words=lambda a: (
            f"This level needs at least {a.needed} replicates{a.where}, but there are only "
            f"{a.size} columns of weights, so the limits are too narrow. Use method='t'."
        ),
    ),
    Check(
        name="averaged series",
        when="A sum or mean of results under `blocks` has under {t.share} of the standard error "
        "that it would have if they moved together.",
        marks_of_functions={Caveat.AVERAGED_SERIES: lambda f, t: f.share_of_error < t.share},
        # It then rests on under half of their variance.
        thresholds=Thresholds(share=0.7),
        words=lambda a: (
            f"Adding up many series removes most of their noise{a.where}, and may leave a slow "
            "signal that none of them showed, so limits and p-values may claim too much. Average "
            "the data first, and take the statistic of that in blocks."
        ),
    ),
    Check(
        name="function curves",
        when="A function such as `np.exp` puts the estimate over {t.share:.0%} of the width from "
        "the middle of a survey's `t` interval.",
        marks_of_functions={Caveat.BENT: lambda f, t: f.lopsidedness > t.share},
        holds=lambda c, t: c.uses("t", "normal"),
        # Such a shift takes a tail of 2.5% to about 6%.
        thresholds=Thresholds(share=0.1),
        words=lambda a: (
            f"The function that was applied curves within the interval{a.where}, and a t interval "
            "is symmetric on either scale, so the two disagree. For odds ratios, take pvalue() "
            "before the function, and apply it to the limits, as in np.exp(result.ci())."
        ),
    ),
    Check(
        name="too few resamples to adjust",
        when="A p-value is the least that the replicates can show, and is over {t.alpha} once it "
        "is adjusted.",
        holds=lambda c, t: c.sign("least p-value"),
        thresholds=Thresholds(alpha=USUAL_ALPHA),
        words=lambda a: (
            f"The p-value is the least that the replicates can show{a.where}, and yet is over 0.05 "
            "when adjusted, so a finding may be missed. Pass more n_resamples, at least 40 for "
            "each result; or use a formula, such as a statistic's pvalue(method='t')."
        ),
    ),
)
