"""The words for each doubt about a figure: why, and what to do."""

import math
from collections.abc import Iterator

import numpy as np

from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.inference.rules.judge import Doubt
from pdboot.results import labels
from pdboot.results.cells import Cells

# The name of the check in `diagnose`, and the text. {where} names the results that it is about.
_WORDS = {
    Doubt.TOO_FEW_REPLICATES: (
        "too few resamples",
        "This level needs at least {needed} defined replicates{where}, and of {size} the limits "
        "are the most extreme ones, which is too narrow. Pass n_resamples={advised} or more, or "
        "use method='t'.",
    ),
    Doubt.TOO_FEW_PATTERNS: (
        "too few sign patterns",
        "This level needs at least {needed} replicates{where}, but there are only {size} sign "
        "patterns, so the limits are too narrow. Use wild('webb'), or a lower level.",
    ),
    Doubt.TOO_FEW_COLUMNS: (
        "too few replicate weights",
        "This level needs at least {needed} replicates{where}, but there are only {size} columns "
        "of weights, so the limits are too narrow. Use method='t'.",
    ),
    Doubt.UNRESOLVED: (
        "too few resamples to adjust",
        "The p-value is the least that the replicates can show{where}, and yet is over 0.05 when "
        "adjusted, so a finding may be missed. Pass more n_resamples, at least 40 for each result; "
        "or use a formula, such as a statistic's pvalue(method='t').",
    ),
    Doubt.SMALL_STEPS: (
        "jackknife of a quantile",
        "A jackknife's replicate weights fail for a quantile{where}, which moves in steps: its "
        "standard error is erratic at any sample size. Use survey() if the strata and clusters are "
        "known, or else take mean() of y <= x, for some values x.",
    ),
    Doubt.BEYOND_REPLICATES: (
        "beyond the replicates",
        "Corrected for the small sample, this level lies beyond all the replicates{where}, so a "
        "limit or a p-value claims too much. Pass more n_resamples, or use a lower level.",
    ),
    Doubt.OVER_ACCELERATED: (
        "acceleration",
        "At this level 1 - a(z0 + z) is not positive{where}, so the BCa limit is the most extreme "
        "replicate and may be too narrow.",
    ),
    Doubt.OFF_CENTRE: (
        "off centre",
        "The estimate lies outside all the replicates{where}, so the bias correction is "
        "unreliable.",
    ),
    Doubt.PIVOT_WITHOUT_SPREAD: (
        "resamples without spread",
        "At this level a studentized limit rests on resamples with no spread{where}, so it is "
        "infinite or, under 'auto', the farthest finite one.",
    ),
    Doubt.FAR_LIMIT: (
        "far limit",
        "A limit lies far beyond every replicate{where}, as happens when one value dominates the "
        "sample. The data's .boot.influence() finds its row.",
    ),
    Doubt.EXTREME: (
        "extreme",
        "No resample passes the sample's minimum or maximum, so inference on it fails{where}. Use "
        "subsample(m, rate=1) for a distribution with a sharp end.",
    ),
    Doubt.SMALL_STRATA: (
        "small strata",
        "Small strata make the replicates understate the spread{where}: with n units in each, the "
        "standard error is sqrt((n - 1) / n) of the truth. The default interval corrects for that, "
        "but for a quantile or your own function it needs eight strata or more. survey() rescales "
        "the resamples, so that the standard error is right too.",
    ),
    Doubt.FEW_UNITS: (
        "few units",
        "There are too few rows or clusters for this level{where}: resampling n of them supports "
        "no tail probability under 2 ** -n, so a limit or a p-value beyond that claims too "
        "much. Use a lower level or more units, or assume a model with parametric().",
    ),
    Doubt.THIN_TAIL: (
        "thin tail",
        "Too few values lie beyond the quantile for this level{where}, so a limit or a p-value on "
        "that side claims too much. Use a lower level, a less extreme quantile or "
        "more rows, or assume a model with parametric().",
    ),
    Doubt.POLE: (
        "denominator near 0",
        "The denominator is within noise of 0{where}, so no bounded interval holds the ratio at "
        "this level. Take a difference instead, or divide the other way round.",
    ),
    Doubt.FOLD: (
        "function turns",
        "The function that was applied turns or jumps among the replicates{where}, as abs does at "
        "0, so a limit or a p-value on that side claims too much. Take them before you apply "
        "the function.",
    ),
    Doubt.BENT: (
        "function curves",
        "The function that was applied curves within the interval{where}, and a t interval is "
        "symmetric on either scale, so the two disagree. For odds ratios, take pvalue() before the "
        "function, and apply it to the limits, as in np.exp(result.ci()).",
    ),
    Doubt.WALL: (
        "replicates pile up",
        "Many replicates equal the most extreme one{where}, as for a maximum, a far quantile or "
        "rare events, so a limit or a p-value on that side claims too much. Use a lower level or "
        "more rows, or the built-in statistic if there is one.",
    ),
    Doubt.HEAVY_TAILS: (
        "heavy tails",
        "The replicates have very heavy tails{where}, as when the function divides by something "
        "near 0, so limits and p-values may claim too much. Take a difference instead, or use "
        "ratio() or groupratio(), which know their denominator.",
    ),
    Doubt.BIASED: (
        "bias",
        "The statistic has more bias than this interval corrects{where}, as a variance of a few "
        "rows or clusters has, so limits and p-values claim too much. It needs more units, or "
        "longer blocks; a built-in statistic, with rows resampled, is corrected best.",
    ),
    Doubt.NO_SPREAD: (
        "no spread",
        "A group, or the rows behind a term, show no spread{where}, so the replicates leave out "
        "that part of the error. It needs values that differ; to test whether groups are alike, "
        "use permutation_test().",
    ),
    Doubt.FEW_ROWS: (
        "few rows behind a term",
        "A term rests on very few rows or clusters{where}, as when only two are treated. They "
        "cannot show their own error, so its limits and p-value are unreliable. Merge rare levels, "
        "or if the errors are alike in all rows use residuals().",
    ),
    Doubt.FEW_EVENTS: (
        "few events",
        "There are too few events, non-events or disagreeing pairs to resample{where}, so limits "
        "and p-values claim too much. The score interval needs none: take it from mean(), or from "
        "groupdiff(), risk_ratio() or odds_ratio() of two groups. Two models or columns are two "
        "groups after melt(), with paired= for the row.",
    ),
    Doubt.SLOW: (
        "slow series",
        "The series is too short, or moves too slowly{where}, so it shows too little of its own "
        "spread. If it has a trend, fit that with ols(); if it wanders, take differences; for "
        "many short series, use cluster(). For your own function, select the columns that it uses.",
    ),
    Doubt.AVERAGED_SERIES: (
        "averaged series",
        "Adding up many series removes most of their noise{where}, and may leave a slow signal "
        "that none of them showed, so limits and p-values may claim too much. Average the data "
        "first, and take the statistic of that in blocks.",
    ),
    Doubt.GAPS: (
        "gaps",
        "The values that the restricted test accepts have a gap{where}. The interval is their "
        "hull, so a value inside it may have a small p-value. method='jackknife' has no gaps.",
    ),
    Doubt.UNBOUNDED: (
        "no bound",
        "At this level the restricted test rejects no value on one side{where}, so the interval "
        "has no bound there. With few clusters use wild('webb'); or use a lower level, more "
        "n_resamples, or method='jackknife'.",
    ),
    Doubt.SPENT_ROWS: (
        "many parameters",
        "With k terms and absorbed levels on n rows, the residuals give a standard error that is "
        "sqrt((n - k) / n) of the truth{where}. The default interval corrects for that. For se(), "
        "cluster by the absorbed key, or use parametric().",
    ),
    Doubt.NO_ESTIMATE: (
        "no estimate",
        "The statistic is undefined on the data{where}, although not on all resamples, so its "
        "limits are NaN. Check how it treats missing values.",
    ),
}


def in_words(
    doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0
) -> Iterator[tuple[str, str]]:
    """Yield the check and the text of each doubt that any cell has.

    `tail` is that of the limits, and `size` the number of replicates.
    """
    bits = np.ravel(doubts).astype(np.int64)
    if not bits.any():
        return
    needed = math.ceil(1 / tail - 1e-6) - 1
    for doubt in Doubt:
        if (affected := bits & doubt.value).any():
            check, text = _WORDS[doubt]
            where = labels.where(cells, affected)
            yield check, text.format(where=where, needed=needed, advised=10 * needed + 9, size=size)


def message(doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0) -> str:
    """Return all the doubts as one text, which is empty if there are none."""
    return " ".join(text for _, text in in_words(doubts, cells, tail, size))


def report(doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0) -> None:
    """Warn once of all the doubts. Without `cells`, as in a dask task, they are only counted."""
    if text := message(doubts, cells, tail, size):
        warn(text)
