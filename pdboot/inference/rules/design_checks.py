"""The rows of `checks.CHECKS` that only strata, surveys, series or regressions can meet."""

from typing import Any

from pdboot.inference.distribution import Caveat
from pdboot.inference.rules.defaults import shrinks_with_strata
from pdboot.inference.rules.evidence import EXPANDED, PIVOTS, Evidence
from pdboot.inference.rules.rows import Check, Remedy, Thresholds


def _fewest_behind_term(e: Evidence, t: Thresholds) -> Any:
    return t.crossed if e.design == "crossed" else t.resampled if e.reweights else t.fixed


OF_DESIGNS: tuple[Check, ...] = (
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
            ~c.uses(*PIVOTS, "classical", "jackknife", "score")
            & ~(c.uses(*EXPANDED) & (c.d.dof >= t.dof))
        ),
        thresholds=Thresholds(share=0.9, dof=8),
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"Small strata make the resamples understate the spread{a.where}. They show "
            f"{a.shown_error} of the standard error, so that is too small, and so is any interval "
            "that does not correct for it."
        ),
        remedies=(
            Remedy(
                "Use survey(), which rescales them; without weights, give it a column of 1.",
                lambda a: (
                    a.could_draw_anew("strata", "cluster", "weights")
                    and not a.is_of("custom", "extreme")
                ),
            ),
            Remedy("Merge similar strata."),
        ),
    ),
    Check(
        name="one stratum decides",
        when="In a `survey` of {t.usual_dof} degrees of freedom or more, one stratum makes over "
        "{t.share:.0%} of the variance, and that leaves under {t.dof}.",
        marks={
            Caveat.ONE_STRATUM: lambda e, t: (
                (e.design == "survey" and e.stratified)
                and (e.greatest_share > t.share) & (e.even_dof >= t.usual_dof) & (e.dof < t.dof)
            )
        },
        thresholds=Thresholds(share=0.5, usual_dof=20, dof=5),
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"One small stratum makes most of the variance{a.where}, or else an outlying "
            f"{a.unit} does, which leaves {a.degrees()}. The standard error is then little more "
            "than a guess, and so is an interval's width."
        ),
        remedies=(
            Remedy(
                "Merge that stratum with similar ones, or report it by itself; if it is large, "
                "look for the outlier."
            ),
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
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"A jackknife's replicate weights fail for a quantile{a.where}, which moves in steps: "
            f"each of the {a.size:,} changes too little to move it, so the standard error is "
            "erratic, and so is an interval or a p-value."
        ),
        remedies=(Remedy("Take mean() of y <= x, for some values x."),),
    ),
    Check(
        name="slow series",
        when="Under `blocks`, the series is worth under {t.length} independent values, or has "
        "under eight steps.",
        marks={Caveat.SLOW: lambda e, t: e.effective_length < t.length},
        marks_of_functions={Caveat.SLOW: lambda f, t: f.effective_length < t.length},
        thresholds=Thresholds(length=3),
        words=lambda a: (
            f"The series is too short, or moves too slowly{a.where}: its {a.count('n', 'step')} "
            f"are worth {a.count('effective_length', 'independent value')}. It shows too little of "
            f"its own spread, so {a.harm}."
        ),
        remedies=(
            Remedy(
                "Select only the columns that your function uses; if they wander, take "
                "differences.",
                lambda a: a.is_of("custom"),
            ),
            Remedy(
                "For many short series, use cluster() in place of strata() and blocks().",
                lambda a: "strata" in a.keys and a.is_of("table"),
            ),
            Remedy("If it wanders, take differences.", lambda a: a.is_of("ols", "glm")),
            Remedy("If it has a trend, fit that with ols(); if it wanders, take differences."),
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
        holds=lambda c, t: (
            c.d.has(Caveat.TWO_UNITS) | ~c.uses("jackknife", "restricted", "guarded")
        ),
        # Resampled rows show that they are few in a long-tailed pivot. Rows that only change sign
        # do not. Crossed keys have no pivot, and two treated levels of nine count as 3.3.
        thresholds=Thresholds(resampled=3, fixed=5.5, crossed=4),
        words=lambda a: (
            f"A term rests on very few rows or clusters{a.where}{a.in_effect('effective_units')}, "
            f"as when only two are treated. So few cannot show their own error, and {a.figure} is "
            "unreliable."
        ),
        remedies=(
            Remedy(
                "Use method='jackknife', which allows for that.",
                lambda a: a.offers("jackknife") and not a.has(Caveat.TWO_UNITS),
            ),
            Remedy(
                "If the errors are alike in all rows, use residuals().",
                lambda a: a.is_of("ols") and a.could_draw_anew(after=("rows", "wild")),
            ),
            Remedy("Merge rare levels, or get more {a.unit}s."),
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
        of_standard_error=lambda d, t: True,
        words=lambda a: (
            f"With so many terms and levels fitted to {a.sample}, the residuals give a standard "
            f"error that is only {a.shown_error} of the truth{a.where}."
        ),
        remedies=(Remedy("Report the default interval, which corrects for that."),),
    ),
)
