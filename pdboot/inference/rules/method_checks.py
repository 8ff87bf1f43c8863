"""The rows of `checks.CHECKS` that are about what was done with the sample.

That is the number of resamples, the interval method, and any function of the result.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import Caveat
from pdboot.inference.rules import symptoms
from pdboot.inference.rules.evidence import BY_FORMULA, EXPANDED, PIVOTS, Claim, Evidence
from pdboot.inference.rules.rows import CAUSES, NEGLIGIBLE_SHARE, Check, Remedy, Thresholds
from pdboot.inference.rules.wording import USUAL_ALPHA

# More resamples than this are no practical advice.
_MOST_ADVISED = 10**7


def reach_of_replicates(c: Claim) -> Array | float:
    """Return the tail at which an expanded limit is the most extreme replicate."""
    if not (c.by_default and (expanded := c.uses(*EXPANDED)).any()):
        return 0.0
    return np.where(expanded, c.tail_that_leaves_out(1 / (c.d.replicates.shape[-1] + 1)), 0.0)


def _reach_of_fold(c: Claim, side: str, t: Thresholds) -> Array:
    # A formula that is carried through a function takes its fold into account.
    carried = c.uses("classical", "score", "jackknife", "projection")
    return np.where(carried, 0.0, c.tail_that_leaves_out(c.stored_reach(side, Caveat.FOLD)))


def _few_undefined_matter(c: Claim, t: Thresholds) -> Any:
    """More than the negligible share were warned of when they arose."""
    tail = next(iter(c.tails.values()), None)
    if c.limits is None or tail is None or (tail * t.of_tail >= t.negligible).all():
        return False
    share = np.isnan(c.d.replicates).mean(axis=-1)
    return (share >= t.of_tail * tail) & (share < t.negligible) & ~c.uses(*BY_FORMULA)


def _has_far_limit(c: Claim, t: Thresholds) -> Any:
    if c.limits is None or not (studentized := c.uses(*PIVOTS)).any():
        return False
    # Any small sample gives long intervals, above all on the log scale.
    on_log, n = c.on_log_scale, c.d.dof + 1
    ranges = np.where(
        on_log, np.maximum(t.log_ranges, t.log_by_n / n), np.maximum(t.ranges, t.by_n / n)
    )
    return studentized & symptoms.far_limits(c.d.replicates, c.d.estimate, c.limits, ranges)


def _may_have_a_kink(e: Evidence, t: Thresholds) -> Any:
    """A smooth function's median bias shrinks as 1 / root(n), and that at a kink does not."""
    if not e.custom or e.spread_only or e.test or not (e.reweights and e.independent_units):
        return False
    if e.design == "subsample":
        return False
    notable = np.maximum(t.errors, t.by_root_n / np.sqrt(e.dof + 1))
    biased = symptoms.too_biased(e.replicates, e.estimate, notable)
    # A quantile moves in steps, which sets its median aside without harm.
    return biased.any() and biased & symptoms.has_few_ties(e.replicates)


def _bias_remains(c: Claim, t: Thresholds) -> Any:
    bias = np.abs(accuracy.bias(c.d)) / accuracy.standard_error(c.d)
    return ~c.uses("projection") & ((bias > t.errors) | ~c.uses("basic", "expanded_basic"))


OF_METHODS: tuple[Check, ...] = (
    Check(
        name="too few resamples",
        when="The level's tail holds less than one replicate.",
        holds=lambda c, t: c.sign("beyond the count") & ~c.d.has(Caveat.ENUMERATED),
        words=lambda a: (
            f"A {a.interval} needs at least {a.needed} defined replicates{a.where}. Of "
            f"{a.size:,}, its limits are just the most extreme ones, so it is too narrow."
        ),
        remedies=(Remedy("Pass n_resamples={a.advised} or more."),),
    ),
    Check(
        name="too few sign patterns",
        when="The same, where `wild` has listed every pattern of signs.",
        holds=lambda c, t: c.sign("beyond the count") & c.d.has(Caveat.ENUMERATED) & ~c.d.scaled,
        words=lambda a: (
            f"A {a.interval} needs at least {a.needed} replicates{a.where}, but there are "
            f"only {a.size:,} sign patterns, so it is too narrow."
        ),
        remedies=(Remedy("Use wild('webb'), which has more patterns."),),
    ),
    Check(
        name="too few replicate weights",
        when="The level's tail holds less than one column of `replicate_weights`.",
        holds=lambda c, t: c.sign("beyond the count") & c.d.scaled,
        words=lambda a: (
            f"A {a.interval} needs at least {a.needed} replicates{a.where}, but there are "
            f"only {a.size:,} columns of weights, so it is too narrow."
        ),
        remedies=(Remedy("Use method='t', which needs only their spread."),),
    ),
    Check(
        name="beyond the replicates",
        when="The default is an expanded interval, and its limit lies beyond every replicate.",
        reach=lambda c, side, t: reach_of_replicates(c),
        yields_to=CAUSES,
        needs_spread=True,
        words=lambda a: (
            f"Corrected for a sample of {a.sample}, a limit lies beyond all the "
            f"replicates{a.where}, of which there are {a.size:,}, so {a.harm}."
        ),
        remedies=(
            Remedy(
                "Use wild('webb'), which has more patterns.",
                lambda a: a.design == "wild" and a.has(Caveat.ENUMERATED),
            ),
            Remedy(
                "Pass n_resamples={a.advised_if_expanded} or more.",
                lambda a: a.advised_if_expanded < _MOST_ADVISED,
            ),
            Remedy("Get more {a.unit}s, or ask for less certainty."),
        ),
    ),
    Check(
        name="too few resamples to adjust",
        when="A p-value is the least that the replicates can show, and is over {t.alpha} once it "
        "is adjusted.",
        holds=lambda c, t: c.sign("least p-value"),
        thresholds=Thresholds(alpha=USUAL_ALPHA),
        words=lambda a: (
            f"The p-value is the least that the replicates can show{a.where}, as there are only "
            f"{a.size:,}, and yet is over {USUAL_ALPHA} when adjusted, so a finding may be missed."
        ),
        remedies=(
            Remedy(
                "Use wild('webb'), which has more patterns.",
                lambda a: a.design == "wild" and a.has(Caveat.ENUMERATED),
            ),
            Remedy(
                "Use method='t', which needs only their spread.",
                lambda a: a.design == "replicate_weights",
            ),
            Remedy("Pass more n_resamples, at least 40 for each result."),
        ),
    ),
    Check(
        name="undefined in the tail",
        when="Under {t.negligible:.1%} of the replicates are undefined, but that is "
        "{t.of_tail:.0%} of the tail or more.",
        holds=_few_undefined_matter,
        thresholds=Thresholds(negligible=NEGLIGIBLE_SHARE, of_tail=0.2),
        words=lambda a: (
            f"A few of the {a.size:,} replicates are undefined{a.where}, and are left out. That is "
            f"much of the tail at this level, so {a.harm}."
        ),
        remedies=(Remedy("Ask for less certainty."),),
    ),
    Check(
        name="acceleration",
        when="BCa's divisor, 1 - a(z₀ + z), is not positive at this level.",
        holds=lambda c, t: c.sign("past the pole"),
        words=lambda a: (
            f"The sample of {a.sample} is too skewed for BCa's correction at {a.level}{a.where}, "
            "so a limit is just the most extreme replicate, and may be too near."
        ),
        remedies=(Remedy("Ask for less certainty."),),
    ),
    Check(
        name="off centre",
        when="The method corrects for bias, and the estimate lies outside all the replicates.",
        holds=lambda c, t: c.sign("off centre"),
        words=lambda a: (
            f"The estimate lies outside all the replicates{a.where}, of which there are "
            f"{a.size:,}, so the correction for bias is a guess, and so is {a.figure}."
        ),
        remedies=(Remedy("Use method='basic', which needs no such correction."),),
    ),
    Check(
        name="resamples without spread",
        when="A studentized limit at this level rests on resamples whose values are all equal.",
        holds=lambda c, t: c.sign("without spread"),
        words=lambda a: (
            f"Some resamples of the {a.sample} have no spread{a.where}, and a studentized limit at "
            f"{a.level} rests on them. It is infinite or, by default, just the farthest finite one."
        ),
        remedies=(
            Remedy("Use method='score'.", lambda a: a.offers("score")),
            Remedy("Ask for less certainty."),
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
            f"A limit lies far beyond every replicate{a.where}, as happens when one of the "
            f"{a.sample} dominates the rest, so the interval is very wide."
        ),
        remedies=(
            Remedy("The data's .boot.influence() finds that row.", lambda a: a.has_influence),
            Remedy("Look for an outlier."),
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
            f"The values that the restricted test accepts have a gap{a.where}. The interval spans "
            "it, so a value inside the interval may have a small p-value."
        ),
        remedies=(
            Remedy("Use method='jackknife', which has no gaps.", lambda a: a.offers("jackknife")),
            Remedy("Report the interval, and not the p-value."),
        ),
    ),
    Check(
        name="no bound",
        when="The restricted test rejects no value on one side.",
        holds=lambda c, t: c.sign("unbounded"),
        words=lambda a: (
            f"With {a.sample}, the restricted test rejects no value on one side at "
            f"{a.level}{a.where}, so the interval has no bound there."
        ),
        remedies=(
            Remedy(
                "Use wild('webb'), which has more patterns.",
                lambda a: a.design == "wild" and a.has(Caveat.ENUMERATED),
            ),
            Remedy("Use method='jackknife'.", lambda a: a.offers("jackknife")),
            Remedy("Ask for less certainty."),
        ),
    ),
    Check(
        name="function turns",
        when="A function of the result, such as `abs`, turns back within the interval.",
        marks_of_functions={Caveat.FOLD: lambda f, t: f.turns},
        reach=_reach_of_fold,
        words=lambda a: (
            f"The function that was applied turns or jumps among the replicates{a.where}, as abs "
            f"does at 0, and folds {a.reach} of them back, so {a.harm} on that side."
        ),
        remedies=(Remedy("Take the interval or the p-value before you apply the function."),),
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
            f"The function that was applied curves within the interval{a.where}, but a t interval "
            f"is symmetric, so {a.figure} is off to one side."
        ),
        remedies=(
            Remedy(
                "Apply the function to the limits, as in np.exp(result.ci()), and take pvalue() "
                "before it."
            ),
        ),
    ),
    Check(
        name="kink",
        when="Among the replicates, a function of several results is over {t.kink} standard errors "
        "from any quintic on average, or its bending moves their mean by over {t.curvature}. Or "
        "the data's `apply` has a median bias of over {t.errors} standard errors, and over "
        "{t.by_root_n} / √n, with few ties. `projection` is exempt, and so is a quotient.",
        marks={Caveat.KINK: _may_have_a_kink},
        marks_of_functions={
            Caveat.KINK: lambda f, t: (
                not f.is_quotient and (f.kink > t.kink) | (f.curvature > t.curvature)
            )
        },
        holds=lambda c, t: ~c.uses("projection"),
        thresholds=Thresholds(kink=0.02, curvature=0.3, errors=0.2, by_root_n=2),
        yields_to=(*CAUSES, "bias", "replicates pile up", "heavy tails"),
        words=lambda a: (
            f"The function is too far from linear for the bootstrap{a.where}, as a maximum or a "
            f"spread of nearly equal values is. Its replicates lean to one side, and so does "
            f"{a.figure}."
        ),
        remedies=(
            Remedy(
                "Make the values one result. Its own maximum, minimum and ranks hold at ties; for "
                "anything else, report its simultaneous intervals."
            ),
        ),
    ),
    Check(
        name="summed bias",
        when="A function of {t.parts} or more results has a bias of over {t.errors} standard "
        "errors; over {t.uncorrected} unless its method is a basic one, which corrects for it.",
        marks_of_functions={
            Caveat.SUMMED_BIAS: lambda f, t: (f.n_parts >= t.parts) & (f.bias > t.uncorrected)
        },
        holds=_bias_remains,
        thresholds=Thresholds(parts=3, errors=1.0, uncorrected=0.5),
        yields_to=(*CAUSES, "kink"),
        words=lambda a: (
            f"The small biases of {a.count('n_parts', 'result')} add up{a.where}, while their "
            f"errors cancel. No correction is that exact, so {a.figure} may be off to one side."
        ),
        remedies=(Remedy("Take the statistic in fewer and larger groups."),),
    ),
    Check(
        name="short blocks",
        when="Under `blocks`, the replicates of a function of results show under {t.share} of the "
        "standard error that its long-run variance gives. `classical` is exempt.",
        marks_of_functions={Caveat.SHORT_BLOCKS: lambda f, t: f.shown_share < t.share},
        holds=lambda c, t: ~c.uses("classical", "projection", *EXPANDED),
        thresholds=Thresholds(share=0.5),
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"This function moves more slowly than the series that the blocks were chosen "
            f"for{a.where}, so the replicates show only {a.shown_error} of its standard error."
        ),
        remedies=(Remedy("Report the default interval, which allows for that."),),
    ),
    Check(
        name="averaged series",
        when="Under `blocks`, a sum or mean of three or more results has no long-run variance, as "
        "one of medians has not, and under {t.share} of the standard error that it would have if "
        "they moved together.",
        marks_of_functions={Caveat.AVERAGED_SERIES: lambda f, t: f.share_of_error < t.share},
        # It then rests on under half of their variance.
        thresholds=Thresholds(share=0.7),
        words=lambda a: (
            f"Adding up many series removes most of their noise{a.where}, and may leave a slow "
            f"signal that none of them showed, so {a.harm}."
        ),
        remedies=(Remedy("Average the data first, and take the statistic of that."),),
    ),
)
