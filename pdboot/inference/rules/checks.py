"""The doubts about a limit, a p-value or a standard error. `judge.py` applies them.

A limit with the tail probability p claims something that goes wrong once in 1 / p samples. Some
rows give the least tail that the sample supports, its `reach`, and doubt a figure beyond that. The
others hold at any level.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import Caveat, Distribution, among
from pdboot.inference.rules import symptoms
from pdboot.inference.rules.design_checks import OF_DESIGNS
from pdboot.inference.rules.evidence import (
    BY_FORMULA,
    PIVOTS,
    Claim,
    Evidence,
    FunctionEvidence,
    Setting,
)
from pdboot.inference.rules.method_checks import OF_METHODS
from pdboot.inference.rules.rows import (
    CAUSES,
    FEW_DEGREES,
    FEWEST_DEGREES,
    Check,
    Remedy,
    Thresholds,
)

# A term that rests on two units has fewer of the jackknife's degrees of freedom than this, so the
# engine need not try the others.
MOST_DOF_OF_TWO_UNITS = 3
# Where about one value is expected beyond a quantile, none is there with about this chance.
_BEYOND_THE_SAMPLE = 0.3


def may_pile_up(setting: Setting) -> bool:
    """Tell whether ties among the most extreme replicates are to give the reach."""
    return _shape_is_a_sign(setting) and setting.design != "subsample"


def counted_reach(setting: Setting, reach: Array) -> Array:
    """A model reaches beyond the sample. But a quantile that lies beyond it too is no estimate."""
    if setting.design != "parametric":
        return reach
    return np.where((reach > _BEYOND_THE_SAMPLE) & (setting.measure == "location"), reach, 0.0)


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


def _reach_of_units(c: Claim, side: str, t: Thresholds) -> Array:
    """Return the chance that all n units lie on one side of the truth: 2 ** -n.

    No quantile of the replicates can then cover it. A pivot can, unless the units are very few.
    """
    pivotal = c.uses(*PIVOTS, "restricted") & (c.d.dof >= t.dof)
    bounded = c.d.has(Caveat.OWN_UNITS) & ~pivotal & ~c.uses(*BY_FORMULA)
    return np.where(bounded, 0.5 ** (c.d.dof + 1), 0.0)


def _lacks_the_far_tail(c: Claim, t: Thresholds) -> Any:
    """A skewness g moves the log of the tail at z by about g z^3 / 3, on its own side."""
    from scipy.special import ndtri

    found: Any = False
    for side, tail in c.tails.items() if "skew" in c.d.parts else ():
        skew = c.d.parts["skew"] * (1 if side == "upper" else -1)
        found |= (tail < t.tail) & (skew * -(ndtri(np.maximum(tail, t.farthest)) ** 3) > t.effect)
    return found


def _is_constant_share(d: Distribution, t: Thresholds) -> Array:
    found = among(d.rule, "score") & np.isfinite(d.dof) & (d.replicates.shape[-1] > 1)
    found[found] = symptoms.all_equal(d.replicates[found])
    return np.asarray(found)


def _rests_on_few_events(f: FunctionEvidence, t: Thresholds) -> Any:
    return (f.disagreements < t.disagreements) | (f.events < t.events)


def _has_no_estimate(c: Claim, t: Thresholds) -> Array:
    found = c.undefined.copy()
    found[found] = np.isfinite(c.d.replicates[found]).any(axis=-1)
    return found


CHECKS: tuple[Check, ...] = (
    Check(
        name="extreme",
        when="The statistic is a minimum or a maximum, and the design is not `subsample`.",
        marks={Caveat.EXTREME: lambda e, t: e.extreme & (e.design != "subsample")},
        holds=lambda c, t: ~c.undefined,
        needs_interval=False,
        words=lambda a: (
            f"No resample can pass the sample's minimum or maximum{a.where}, while the true one "
            f"lies beyond it, so {a.figure} is wrong."
        ),
        remedies=(
            Remedy(
                "If the values have a sharp end, use subsample(m, rate=1).",
                lambda a: a.design == "rows" and a.keys <= {"cluster", "frequency"},
            ),
            Remedy("Take a quantile short of the end."),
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
        words=lambda a: f"{a.few_units} too few {a.beyond(0.5 ** (a.values('dof') + 1))}",
        remedies=(Remedy("Get more {a.unit}s, or ask for less certainty."),),
    ),
    Check(
        name="thin tail",
        when="All n values fall below the quantile q with the chance qⁿ, and the tail is less than "
        "that; likewise above it. Under `parametric`, the chance must be over {t.modelled:.0%}.",
        thresholds=Thresholds(modelled=_BEYOND_THE_SAMPLE),
        reach=lambda c, side, t: c.stored_reach(side, None),
        needs_spread=True,
        words=lambda a: (
            f"Too few values lie beyond the quantile{a.where}: in {a.reach} of samples of this "
            f"size none does, and then {a.harm} on that side."
        ),
        remedies=(
            Remedy(
                "Pass fitted=True, for the quantile of the distribution and not of the sample.",
                lambda a: (
                    a.design == "parametric" and not a.keys and not a.is_of("comparison", "frozen")
                ),
            ),
            Remedy(
                "Take a less extreme quantile, or assume a distribution, with parametric() and "
                "fitted=True.",
                lambda a: a.could_draw_anew() and not a.is_of("extreme", "comparison"),
            ),
            Remedy("Take a less extreme quantile."),
        ),
    ),
    Check(
        name="small skewed group",
        when="Skewed values would give the estimate a skewness g, as in a small group beside a "
        "large one. A tail under {t.tail:.0%} is claimed on that side, at the normal score z, and "
        "g z³ is over {t.effect}. A tail under {t.farthest:.1%} counts as that.",
        holds=_lacks_the_far_tail,
        thresholds=Thresholds(tail=0.02, farthest=0.001, effect=5),
        words=lambda a: (
            f"The values are skewed, and the result rests on a small part of the {a.sample}"
            f"{a.where}, such as a small group, which may lack its large values by chance. So far "
            f"out, {a.harm}."
        ),
        remedies=(
            Remedy(
                "To test whether the groups are alike, use permutation_test(), which is exact.",
                lambda a: a.is_of("comparison") and a.could_draw_anew("strata"),
            ),
            Remedy("Analyse the logs, or cap the largest values."),
        ),
    ),
    Check(
        name="denominator near 0",
        when="The denominator changes sign in more of the replicates than the tail allows.",
        marks={Caveat.POLE: lambda e, t: e.flipped > e.reach},
        marks_of_functions={Caveat.POLE: lambda f, t: f.flipped > f.reach},
        reach=lambda c, side, t: c.stored_reach(side, Caveat.POLE),
        words=lambda a: (
            f"The denominator is within noise of 0{a.where}: it has the other sign in {a.reach} of "
            f"the resamples. The ratio could then be of any size, so {a.harm}."
        ),
        remedies=(Remedy("Report a difference in place of the ratio."),),
    ),
    Check(
        name="replicates pile up",
        when="Your own function has more replicates tied at its most extreme value than the tail "
        "allows, as a maximum, a far quantile or a rare event has.",
        marks={Caveat.WALL: lambda e, t: may_pile_up(e)},
        reach=lambda c, side, t: c.stored_reach(side, Caveat.WALL),
        yields_to=CAUSES,
        words=lambda a: (
            f"{a.reach} of the replicates equal the most extreme one{a.where}, as for a "
            "maximum, a far quantile or rare events. The truth may lie beyond them all, so "
            f"{a.harm}."
        ),
        remedies=(Remedy("Use the built-in statistic if there is one, or get more {a.unit}s."),),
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
        yields_to=CAUSES,
        words=lambda a: (
            f"The replicates have very heavy tails{a.where}, as when your function divides by "
            f"something near 0, so {a.harm}."
        ),
        remedies=(Remedy("If it is a ratio, report a difference in its place."),),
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
        yields_to=CAUSES,
        words=lambda a: (
            f"With {a.sample}, the statistic has more bias than this method corrects{a.where}, so "
            f"{a.figure} is off to one side."
        ),
        remedies=(
            Remedy(
                "Leave out bayesian(), whose posterior makes no such correction.",
                lambda a: a.design == "bayesian" and a.unit != "cluster" and not a.is_of("custom"),
            ),
            Remedy("Pass blocks() a greater length.", lambda a: a.design == "blocks"),
            Remedy(
                "Use the built-in statistic if there is one, or get more {a.unit}s.",
                lambda a: a.is_of("custom"),
            ),
            Remedy("Get more {a.unit}s."),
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
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"The {'rows behind a term' if 'regression' in a.record else 'values of a group'} show "
            f"no spread{a.where}. That part of the error is then left out, so the standard error "
            "is too small, and so is an interval or a p-value."
        ),
        remedies=(
            Remedy(
                "If the errors are alike in all rows, use residuals().",
                lambda a: a.is_of("ols") and a.could_draw_anew(after=("rows", "wild")),
            ),
            Remedy(
                "To test whether the groups are alike, use permutation_test().",
                lambda a: a.is_of("comparison") and a.could_draw_anew("strata", "paired"),
            ),
            Remedy("Get values that differ, or merge the group with another."),
        ),
    ),
    Check(
        name="few events",
        when="The default is not `score`, and a group has under {t.events} effective events or "
        "non-events. Or a function of several shares has so few, or combines two that differ on "
        "under {t.disagreements} rows. Rare shares that add up to {t.added_up} are exempt, unless "
        "the function bends by over {t.bend} standard errors.",
        marks={Caveat.FEW_EVENTS: lambda e, t: e.events < t.events},
        marks_of_functions={Caveat.FEW_EVENTS: _rests_on_few_events},
        lifted_in_functions=lambda f, t: (
            (f.events >= t.added_up) & (f.kink + f.curvature <= t.bend)
        ),
        holds=lambda c, t: c.by_default & ~c.uses("score"),
        thresholds=Thresholds(events=5, disagreements=10, added_up=10, bend=0.1),
        words=lambda a: (
            "There are too few events, non-events or disagreeing pairs to "
            f"resample{a.where}{a.in_effect('events')}, so {a.harm}."
        ),
        remedies=(
            Remedy(
                "Make the two one column, with melt(), and use groupdiff() with paired= for the "
                "row.",
                lambda a: (
                    a.is_of("function")
                    and a.values("n_parts").max() <= 2
                    and a.could_draw_anew("strata", "cluster", "weights")
                ),
            ),
            Remedy(
                "Leave those results out, as at the ends of a curve, or get more events.",
                lambda a: a.is_of("function") and a.values("n_parts").max() > 2,
            ),
            Remedy(
                "Take mean() in place of the total, which has the score interval.",
                lambda a: (
                    a.is_of("total")
                    and a.could_draw_anew("strata", "cluster", "frequency", "weights")
                ),
            ),
            Remedy("Get more events, or merge groups."),
        ),
    ),
    Check(
        name="equal replicates",
        when="The default is `score`, and all replicates are equal, as when there are no events. "
        "Only `se()` and the other methods are doubted.",
        holds=lambda c, t: _is_constant_share(c.d, t) & ~c.uses("score"),
        of_standard_error=_is_constant_share,
        words=lambda a: (
            f"All replicates are equal{a.where}, as when the {a.sample} have no events or only "
            "events. The standard error is then 0, which does not show that the estimate is exact."
        ),
        remedies=(
            Remedy("Report the default interval, which holds.", lambda a: a.offers("score")),
            Remedy("Take the interval before you apply the function."),
        ),
    ),
    Check(
        name="no estimate",
        when="The statistic is undefined on the data, but not on every resample.",
        holds=_has_no_estimate,
        needs_interval=False,
        words=lambda a: (
            f"The statistic is undefined on the data{a.where}, although not on all resamples, so "
            f"{a.figure} is NaN."
        ),
        remedies=(Remedy("Check how it treats missing values."),),
    ),
    Check(
        name="no meaningful null",
        when="A metric is tested without `null=`, and its default of 0 is the end of its range.",
        marks={Caveat.NO_NULL: lambda e, t: e.judges_predictions},
        holds=lambda c, t: (
            c.sign("default null")
            & ((c.d.null <= c.d.part("floor")) | (c.d.null >= c.d.part("ceiling")))
        ),
        words=lambda a: (
            f"This metric has no meaningful null{a.where}: by default it is tested against the "
            "end of its range, which nobody claims, so a small p-value shows nothing."
        ),
        remedies=(Remedy("Pass null= the value to beat, such as that of a baseline model."),),
    ),
    *OF_DESIGNS,
    *OF_METHODS,
)
