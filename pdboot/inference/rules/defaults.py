"""Which interval ``"auto"`` takes for a new result. The first row that fits wins.

The default is a bootstrap interval, unless the sample is too thin for one.
docs/reference/coverage.md has the measurements behind each row.
"""

from typing import Any

import numpy as np

from pdboot.inference.rules import degrees
from pdboot.inference.rules.evidence import Evidence, Setting
from pdboot.inference.rules.offers import compares_means, has_pivot
from pdboot.inference.rules.rows import FEW_DEGREES, FEWEST_DEGREES, Rule, Thresholds
from pdboot.inference.rules.wording import counted

# With fewer of the jackknife's degrees of freedom, a term's bootstrap interval may fall over a
# point short. A design with an interval of its own, such as a posterior, keeps that for longer.
_THIN_TERM = {"term_dof": 25, "special_dof": 10}
# With fewer degrees of freedom in a survey, the t interval covers better than any percentiles.
_SMALL_SURVEY = {"dof": 25}


def by_spread(e: Evidence) -> Any:
    """Tell where the replicates have the right spread, but may have too short tails."""
    if e.design != "survey":
        return e.design == "replicate_weights"
    return e.dof < _SMALL_SURVEY["dof"]


def pools_errors(setting: Setting) -> bool:
    """Tell whether a regression's errors are taken to be alike, so that all rows show each."""
    return setting.design in ("residuals", "parametric")


def shrinks_with_strata(setting: Setting) -> bool:
    """Tell whether a stratum of n units shows only about (n - 1) / n of its variance."""
    rescaled = setting.design in ("survey", "replicate_weights", "parametric")
    return setting.stratified and not rescaled


def _thin(e: Evidence, t: Thresholds) -> Any:
    special = e.design in ("bayesian", "subsample") or (
        e.design == "nested cluster" and e.statistic == "ols"
    )
    enough = t.special_dof if special else t.term_dof
    return (e.term_dof < enough) & (e.independent_units and not pools_errors(e))


def _near_zero(e: Evidence) -> Any:
    return e.denominator_distance < _NEAR_ZERO.thresholds.errors


_NEAR_ZERO: Rule[Evidence] = Rule(
    "mean near 0",
    "expanded_percentile",
    when="A ratio of means whose values may be negative, where one is under {t.errors} standard "
    "errors from 0",
    fits=lambda e, t: _near_zero(e) & ("expanded_percentile" not in e.design_refuses),
    # Nearer than this, the log or the inverse of a mean is far from linear.
    thresholds=Thresholds(errors=10),
    because=lambda a, t: (
        f"a mean in the ratio lies {a.count('denominator_distance', 'standard error')} from 0, "
        f"which is under {t.errors}, and so a standard error describes the ratio poorly"
    ),
)

DEFAULTS: tuple[Rule[Evidence], ...] = (
    Rule(
        "few events",
        "score",
        when="A share of 0/1 outcomes, or a comparison of two, with under {t.events} effective "
        "events, non-events or disagreeing pairs",
        fits=lambda e, t: ("score" not in e.refused) & (e.events < t.events),
        # With fewer, the score interval is over a point nearer its level.
        thresholds=Thresholds(events=25),
        because=lambda a, t: f"{a.events} is under {t.events}, and resampling so few covers poorly",
    ),
    # Surveys whose replicates give a spread, but no trustworthy percentiles.
    Rule(
        "thin term in a survey",
        "jackknife",
        when="A regression's term with under {t.term_dof} of the jackknife's degrees of freedom, "
        "in a `survey` that would take `t` below",
        fits=lambda e, t: by_spread(e) & _thin(e, t),
        thresholds=Thresholds(**_THIN_TERM),
        because=lambda a, t: (
            f"the term rests on few {a.unit}s of the survey: {a.degrees('jackknife_dof')} is under "
            f"{t.term_dof}"
        ),
    ),
    Rule(
        "ratio in a survey",
        "classical",
        when="A ratio of groups that would take `t` below, unless it has a mean near 0, or "
        "unequal units leave it under half of its degrees of freedom",
        fits=lambda e, t: (
            by_spread(e)
            & e.has_classical
            & (e.comparison == "ratio")
            & ~_near_zero(e)
            & (e.dof >= degrees.UNEQUAL_SHARE * e.even_dof)
        ),
        because=lambda a, t: (
            "the survey's replicates are used for their spread only, and a ratio agrees with its "
            "inverse only on the log scale"
        ),
    ),
    Rule(
        "replicate weights",
        "t",
        when="`replicate_weights`",
        fits=lambda e, t: e.design == "replicate_weights",
        because=lambda a, t: (
            f"replicate weights are made to give a standard error, here with {a.degrees()}"
        ),
    ),
    Rule(
        "small survey",
        "t",
        when="`survey`, with under {t.dof} degrees of freedom",
        fits=lambda e, t: (e.design == "survey") & (e.dof < t.dof),
        thresholds=Thresholds(**_SMALL_SURVEY),
        because=lambda a, t: (
            f"the survey is too small for the tails of its replicates to be read: {a.degrees()} is "
            f"under {t.dof}"
        ),
    ),
    # Samples too thin for the interval that the design and the statistic would take.
    _NEAR_ZERO,
    Rule(
        "strata of two",
        "classical",
        when="Strata of about two units, which leave the replicates 1/{t.inflation} of the "
        "variance or less; not under `bayesian`",
        fits=lambda e, t: (
            e.has_classical
            & (shrinks_with_strata(e) and e.design != "bayesian")
            & (e.strata_inflation >= t.inflation)
        ),
        thresholds=Thresholds(inflation=1.75),
        because=lambda a, t: (
            f"the strata have about two {a.unit}s each, so that a resample either moves or shows a "
            "spread, but seldom both"
        ),
    ),
    Rule(
        "very few units",
        "classical",
        when="Under {t.dof} degrees of freedom by the count of units; not under `parametric`",
        fits=lambda e, t: e.has_classical & (e.even_dof < t.dof) & (e.design != "parametric"),
        thresholds=Thresholds(dof=FEWEST_DEGREES),
        because=lambda a, t: (
            f"there are too few {a.unit}s to resample: {a.degrees()} is under {t.dof}"
        ),
    ),
    Rule(
        "calibrated",
        "expanded_percentile",
        when="`calibrate`",
        fits=lambda e, t: e.calibrated,
        because=lambda a, t: (
            "the weights are calibrated again in each resample, and this interval needs no formula "
            "for what that gains"
        ),
    ),
    Rule(
        "short series",
        "classical",
        when="`blocks`, with under about {t.blocks} blocks",
        fits=lambda e, t: e.has_classical & (e.design == "blocks") & (e.dof < t.blocks),
        thresholds=Thresholds(blocks=100),
        because=lambda a, t: (
            f"the series makes about {counted(a.values('dof') + 1, 'block')}, and with under "
            f"{t.blocks} a formula for the long-run variance is steadier"
        ),
    ),
    Rule(
        "thin term under wild",
        "restricted",
        when="Under `wild`, a term with under {t.term_dof} of the jackknife's degrees of freedom. "
        "It needs {t.dof} degrees of freedom in all, and without clusters {t.special_dof} of the "
        "jackknife's",
        # Where a few far rows decide a term, the restricted test falls short of the jackknife.
        fits=lambda e, t: (
            _thin(e, t)
            & (e.design == "wild")
            & (e.dof >= t.dof)
            & (e.clustered | (e.term_dof >= t.special_dof))
        ),
        thresholds=Thresholds(**_THIN_TERM, dof=FEWEST_DEGREES),
        because=lambda a, t: (
            f"the term rests on few {a.unit}s: {a.degrees('jackknife_dof')} is under {t.term_dof}, "
            "and a test with the null imposed then keeps its level best"
        ),
    ),
    Rule(
        "thin term",
        "jackknife",
        when="A regression's term with under {t.term_dof} of the jackknife's degrees of freedom; "
        "under {t.special_dof} with `bayesian`, `subsample`, or nested clusters in `ols`. Not "
        "under `residuals` or `parametric`",
        fits=_thin,
        thresholds=Thresholds(**_THIN_TERM),
        because=lambda a, t: (
            f"the term rests on few {a.unit}s: with {a.degrees('jackknife_dof')}, under "
            f"{t.term_dof}, a bootstrap interval would be too narrow"
        ),
    ),
    # Designs with an interval of their own.
    Rule(
        "small posterior",
        "expanded_percentile",
        when="`bayesian`, with under {t.dof} degrees of freedom",
        fits=lambda e, t: (e.design == "bayesian") & (e.dof < t.dof),
        thresholds=Thresholds(dof=FEW_DEGREES),
        because=lambda a, t: (
            f"the posterior's own interval is too narrow in a small sample: {a.degrees()} is under "
            f"{t.dof}"
        ),
    ),
    Rule(
        "posterior of clusters",
        "expanded_percentile",
        when="`bayesian`, with strata, clusters or pairs",
        fits=lambda e, t: e.design == "bayesian" and (e.stratified or e.rows_share_units),
        because=lambda a, t: "the posterior's own interval is too narrow with strata or clusters",
    ),
    Rule(
        "posterior",
        "percentile",
        when="`bayesian`",
        fits=lambda e, t: e.design == "bayesian",
        because=lambda a, t: "the draws are a posterior, and this is its own credible interval",
    ),
    Rule(
        "small model quantile",
        "t",
        when="A quantile under `parametric`, with under {t.dof} degrees of freedom",
        fits=lambda e, t: (
            (e.design == "parametric" and e.statistic == "quantile") & (e.dof < t.dof)
        ),
        thresholds=Thresholds(dof=FEW_DEGREES),
        because=lambda a, t: (
            f"the fitted model's spread is uncertain: {a.degrees()} is under {t.dof}"
        ),
    ),
    Rule(
        "model quantile",
        "basic",
        when="A quantile under `parametric`",
        fits=lambda e, t: e.design == "parametric" and e.statistic == "quantile",
        because=lambda a, t: (
            "the model's quantile is not the sample's, so that percentiles would centre on the "
            "wrong value"
        ),
    ),
    Rule(
        "subsampled quantile",
        "expanded_percentile",
        when="A quantile other than an extreme, under `subsample` at the rate 0.5",
        fits=lambda e, t: (
            e.design == "subsample"
            and e.statistic == "quantile"
            and not e.has_extreme
            and "expanded_percentile" not in e.design_refuses
        ),
        because=lambda a, t: (
            "a quantile moves in steps, which the basic interval would reflect into the wrong "
            "places"
        ),
    ),
    Rule(
        "subsample",
        "basic",
        when="`subsample`",
        fits=lambda e, t: e.design == "subsample",
        because=lambda a, t: (
            "the rescaled subsamples show the error of the estimate, which is then taken from it"
        ),
    ),
    Rule(
        "dependent units",
        "expanded_percentile",
        when="`blocks` or `crossed`",
        fits=lambda e, t: e.design in ("blocks", "crossed"),
        because=lambda a, t: (
            "the rows are dependent, and the corrections for skewness assume that they are not"
        ),
    ),
    Rule(
        "survey",
        "expanded_percentile",
        when="`survey`",
        fits=lambda e, t: e.design == "survey",
        because=lambda a, t: (
            f"the survey, with {a.degrees()}, is large enough for the tails of its replicates to "
            "be read"
        ),
    ),
    Rule(
        "new values",
        "studentized",
        when="A smooth statistic under `wild`, `residuals`, `parametric` or `randomized`",
        fits=lambda e, t: e.smooth and not e.reweights and "studentized" not in e.design_refuses,
        because=lambda a, t: (
            "the resamples come from a model, under which a statistic over its standard error "
            "hardly depends on what is unknown"
        ),
    ),
    # What suits each statistic when units are resampled.
    Rule(
        "one quantile",
        "expanded_percentile",
        when="One quantile",
        fits=lambda e, t: (
            e.statistic == "quantile" and e.measure == "location" and not e.comparison
        ),
        because=lambda a, t: (
            "a quantile has no formula for its standard error, and its plain percentiles are "
            "slightly too narrow"
        ),
    ),
    Rule(
        "quantiles of clusters",
        "expanded_percentile",
        when="`iqr` or a comparison of quantiles, with strata, clusters, pairs or `population`",
        fits=lambda e, t: (
            e.statistic == "quantile"
            and (e.stratified or e.rows_share_units or e.design == "population")
        ),
        because=lambda a, t: (
            "quantiles have no formula for their standard error, and under this design their "
            "plain percentiles are too narrow"
        ),
    ),
    Rule(
        "quantiles",
        "percentile",
        when="`iqr` or a comparison of quantiles",
        fits=lambda e, t: e.statistic == "quantile",
        because=lambda a, t: (
            "quantiles have no formula for their standard error, and for their comparisons plain "
            "percentiles cover well"
        ),
    ),
    Rule(
        "unequal units",
        "expanded_percentile",
        when="Clusters or weights so [unequal](#unequal-units) that they may leave under {t.dof} "
        "degrees of freedom, and under 1/{t.times} of the count; not a regression. "
        "A `glm`'s term with under 1/{t.glm_times} of the count in effective units, whose "
        "influences leave fewer degrees of freedom still",
        # A few heavy units give the sample a skewness by chance, which BCa and a pivot follow.
        fits=lambda e, t: (
            degrees.are_very_unequal(e.even_dof, e.leverage_dof)
            | degrees.is_uneven_glm(e, e.even_dof, e.terms.effective_units, e.dof)
        ),
        thresholds=Thresholds(**degrees.VERY_UNEQUAL, glm_times=degrees.GLM_TIMES),
        because=lambda a, t: (
            f"a few heavy {a.unit}s decide the result and hide their own error, which this "
            f"interval allows for with {a.degrees()}"
        ),
    ),
    Rule(
        "nested clusters",
        "expanded_bca",
        when="Clusters that are redrawn in stages",
        fits=lambda e, t: e.design == "nested cluster",
        because=lambda a, t: (
            "a resample that is drawn in stages has no standard error of its own to divide by"
        ),
    ),
    Rule(
        "adjusted",
        "expanded_percentile",
        when="A mean or a comparison with `covariates=`",
        fits=lambda e, t: e.statistic == "adjusted",
        because=lambda a, t: (
            "the model and the average of its predictions are redone in each resample, and this "
            "interval needs no formula for their error"
        ),
    ),
    Rule(
        "correlation",
        "expanded_percentile",
        when="Pearson's correlation",
        fits=lambda e, t: e.statistic == "correlation",
        because=lambda a, t: "a correlation's standard error is too noisy to divide by",
    ),
    Rule(
        "comparison",
        "guarded",
        when="A comparison of means, sums or rates, unless the values are all 0 or 1; a term of "
        "`ols`. Not under `population`",
        fits=lambda e, t: (
            ((compares_means(e) or e.statistic == "ols") and "guarded" not in e.refused)
            & np.isinf(e.events)
        ),
        because=lambda a, t: (
            "the bootstrap allows for skewness, and the formula guards against skewness that the "
            "sample shows only by chance"
        ),
    ),
    Rule(
        "pivot",
        "studentized",
        when="Means, sums, variances, covariances, ratios and their comparisons; `ols`; the "
        "metrics that are shares or losses, `f1` and `r2`",
        fits=lambda e, t: has_pivot(e),
        because=lambda a, t: (
            "each resample has a standard error of its own, and dividing by it allows for skewness"
        ),
    ),
    Rule(
        "no acceleration",
        "expanded_percentile",
        when="Anything else, under a design without BCa, such as `population` or `parametric`",
        fits=lambda e, t: "expanded_bca" in e.design_refuses,
        because=lambda a, t: (
            "this statistic has no reliable standard error to divide by, and BCa does not hold "
            "under this design"
        ),
    ),
    Rule(
        "general",
        "expanded_bca",
        when="Anything else, such as Spearman's correlation, skewness, effect sizes, `roc_auc`, "
        "`glm` or your own function",
        fits=lambda e, t: True,
        because=lambda a, t: (
            "this statistic has no reliable standard error to divide by, and BCa allows for bias "
            "and skewness without one"
        ),
    ),
)
"""For a result as a call returns it. A function of one result keeps its row."""
