"""The rows of `checks.CHECKS` that are about what was done with the sample.

That is the number of resamples, the interval method, and any function of the result.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import SCALES, Caveat
from pdboot.inference.rules import symptoms
from pdboot.inference.rules.evidence import EXPANDED, Claim
from pdboot.inference.rules.rows import CAUSES, USUAL_ALPHA, Check, Thresholds


def reach_of_replicates(c: Claim) -> Array | float:
    """Return the tail at which an expanded limit is the most extreme replicate."""
    if not (c.by_default and (expanded := c.uses(*EXPANDED)).any()):
        return 0.0
    return np.where(expanded, c.tail_that_leaves_out(1 / (c.d.replicates.shape[-1] + 1)), 0.0)


def _reach_of_fold(c: Claim, side: str, t: Thresholds) -> Array:
    # A formula that is carried through a function takes its fold into account.
    carried = c.uses("classical", "score", "jackknife")
    return np.where(carried, 0.0, c.tail_that_leaves_out(c.stored_reach(side, Caveat.FOLD)))


def _has_far_limit(c: Claim, t: Thresholds) -> Any:
    if c.limits is None or not (studentized := c.uses("studentized")).any():
        return False
    # Any small sample gives long intervals, above all on the log scale.
    on_log, n = c.on_log_scale, c.d.dof + 1
    ranges = np.where(
        on_log, np.maximum(t.log_ranges, t.log_by_n / n), np.maximum(t.ranges, t.by_n / n)
    )
    return studentized & symptoms.far_limits(c.d.replicates, c.d.estimate, c.limits, ranges)


OF_METHODS: tuple[Check, ...] = (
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
        name="too few replicate weights",
        when="The level's tail holds less than one column of `replicate_weights`.",
        holds=lambda c, t: c.sign("beyond the count") & (SCALES in c.d.parts),
        words=lambda a: (
            f"This level needs at least {a.needed} replicates{a.where}, but there are only "
            f"{a.size} columns of weights, so the limits are too narrow. Use method='t'."
        ),
    ),
    Check(
        name="beyond the replicates",
        when="The default is an expanded interval, and its limit lies beyond every replicate.",
        reach=lambda c, side, t: reach_of_replicates(c),
        yields_to=CAUSES,
        needs_spread=True,
        words=lambda a: (
            f"Corrected for the small sample, this level lies beyond all the replicates{a.where}, "
            "so a limit or a p-value claims too much. Pass more n_resamples, or use a lower "
            "level."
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
)
