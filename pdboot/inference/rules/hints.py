"""What only `diagnose` reports: it deserves a look, but need not make the interval wrong."""

import math

from pdboot.inference.rules.evidence import Appearance
from pdboot.inference.rules.rows import Note, Remedy, Thresholds

# Efron and Tibshirani's rule of thumb, and the stricter one that they give for precise work.
_BIAS = Thresholds(errors=0.25, precise=0.02)
_COARSE = 50


def _notable_bias(r: Appearance) -> float:
    return float(_BIAS.precise if r.precise else _BIAS.errors)


def _is_coarse(r: Appearance, distinct: int) -> bool:
    return r.distinct < min(distinct, len(r.finite) / 4)


FAILED: Note[Appearance] = Note(
    name="failed replicates",
    when="Some replicates are undefined or infinite.",
    holds=lambda r, t: r.undefined + r.infinite > 0,
    words=lambda r: (
        f"Of {r.size:,} replicates, {r.undefined:,} are undefined and left out, and {r.infinite:,} "
        "are infinite and kept as extremes."
    ),
    remedies=(
        Remedy("If they are many, merge the rare levels or groups that a resample may lack."),
    ),
)
"""The one hint that also applies where the replicates give no more than a variance."""

HINTS: tuple[Note[Appearance], ...] = (
    FAILED,
    Note(
        name="too few resamples",
        when="There are under {t.resamples}.",
        holds=lambda r, t: r.size < t.resamples and not r.enumerated,
        thresholds=Thresholds(resamples=999),
        words=lambda r: f"With {r.size:,} resamples the limits change visibly from seed to seed.",
        remedies=(Remedy("For figures to publish, pass n_resamples=9999."),),
    ),
    Note(
        name="bias",
        when="It is over {t.errors} standard errors, or over {t.precise} with `precise=True`, and "
        "is beyond Monte Carlo error.",
        holds=lambda r, t: r.bias > max(_notable_bias(r), 2 / math.sqrt(r.size)),
        thresholds=_BIAS,
        words=lambda r: (
            f"The bias is {r.bias:.2f} standard errors, over {_notable_bias(r)}, and a percentile "
            "interval doubles it."
        ),
        remedies=(
            Remedy(
                "Use method='studentized', which allows for it.",
                lambda r: "studentized" in r.offered,
            ),
            Remedy(
                "Use method='expanded_bca', which allows for it.",
                lambda r: "expanded_bca" in r.offered,
            ),
            Remedy("Compare the interval with method='basic', which takes it off."),
        ),
    ),
    Note(
        name="intervals disagree",
        when="A limit of the expanded percentile interval differs from the t interval's by over "
        "{t.share:.0%} of the width.",
        holds=lambda r, t: r.disagreement > t.share,
        thresholds=Thresholds(share=0.15),
        words=lambda r: (
            f"The 95% percentile and t intervals differ by {r.disagreement:.0%} of their width, so "
            "the replicates are skewed or biased, and the method matters."
        ),
        remedies=(
            Remedy(
                "Use method='studentized', which allows for that.",
                lambda r: "studentized" in r.offered,
            ),
            Remedy(
                "Use method='expanded_bca', which allows for that.",
                lambda r: "expanded_bca" in r.offered,
            ),
            Remedy("Look at them with plot_distribution(), and take the limits as rough."),
        ),
    ),
    Note(
        name="few distinct replicates",
        when="There are under {t.distinct}.",
        holds=lambda r, t: _is_coarse(r, t.distinct),
        thresholds=Thresholds(distinct=_COARSE),
        words=lambda r: (
            f"The number of distinct replicates is {r.distinct}, so limits move in coarse steps."
        ),
        remedies=(Remedy("Report them with few digits."),),
    ),
    Note(
        name="several modes",
        when="A smoothed histogram has peaks that stand clear of noise. A statistic that is not "
        "smooth is checked only if {t.share:.0%} of its replicates are distinct.",
        # A quantile's replicates gather on the sample's own values, with or without an outlier.
        holds=lambda r, t: (
            len(r.finite) > 0
            and not _is_coarse(r, t.distinct)
            and (r.smooth or r.distinct >= t.share * len(r.finite))
            and r.modes > 1
        ),
        thresholds=Thresholds(distinct=_COARSE, share=0.9),
        words=lambda r: (
            f"The replicates have {r.modes} modes. Often an outlier is drawn 0, 1, 2, ... times, "
            "and then it decides the interval."
        ),
        remedies=(
            Remedy("The data's .boot.influence() finds its row.", lambda r: r.has_influence),
            Remedy("Look for it in the data."),
        ),
    ),
)
