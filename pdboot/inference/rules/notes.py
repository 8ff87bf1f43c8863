"""The doubts that are said once, when a result is made."""

from typing import Any

import numpy as np

from pdboot._warnings import listing
from pdboot.inference.rules.evidence import Arrangement, Tally
from pdboot.inference.rules.rows import NEGLIGIBLE_SHARE, Finding, Note, Remedy, Thresholds
from pdboot.inference.rules.wording import Affected


def _strays(a: Arrangement, share: float) -> list[str]:
    """Where many columns are unlike the rest, as in a few rows of a survey, none is a stray."""
    unlike = [name for name, foreign in a.foreign_shares.items() if foreign > share]
    return unlike if len(unlike) <= len(a.foreign_shares) / 5 else []


def _belies_its_kind(a: Arrangement, t: Thresholds) -> bool:
    median, decile = a.weight_spread
    # A finite population lowers it too, so a low value counts only where a mistake explains it.
    halves = a.weight_kind in ("brr", "fay", "sdr")
    mistakable = halves or (a.weight_kind == "bootstrap" and a.weights_are_patterned)
    has_other_cause = _strays(a, _FOREIGN_SHARE) or _are_multipliers(a, _MULTIPLIERS)
    return (median > t.most or decile < (t.least if mistakable else t.any)) and not has_other_cause


def _are_multipliers(a: Arrangement, t: Thresholds) -> bool:
    return not (t.least <= a.weight_factor <= t.most or _strays(a, _FOREIGN_SHARE))


_MULTIPLIERS = Thresholds(least=0.75, most=1.33)
_FOREIGN_SHARE = 0.25

ON_DATA: tuple[Note[Arrangement], ...] = (
    Note(
        name="measurement as key",
        when="A numeric `by=` has over {t.groups} values, and more than {t.share:.0%} as many as "
        "there are rows.",
        holds=lambda a, t: a.n_numeric_groups > max(t.share * a.n_rows, t.groups),
        thresholds=Thresholds(groups=4, share=0.5),
        words=lambda a: (
            f"by={a.compared_key} has {a.n_numeric_groups:,} values in {a.n_rows:,} rows, and so "
            "looks like a measurement, not a key: most groups would have one row."
        ),
        remedies=(
            Remedy(
                "If each row holds a pair, in two columns, subtract the columns, as in "
                "(data['after'] - data['before']).boot.mean()."
            ),
        ),
    ),
    Note(
        name="missing numerators",
        when="Some rows of a ratio or a rate lack only the numerator, which is never negative, and "
        "none lacks only the denominator.",
        holds=lambda a, t: a.n_unmatched > 0 and not a.n_without_denominator,
        words=lambda a: (
            f"The numerator is missing in {a.n_unmatched:,} of the rows that have a denominator. "
            "They are left out of both, so the ratio is too high if missing means none, as after a "
            "left join."
        ),
        remedies=(Remedy("If it does, use fillna(0); if the values are unknown, use dropna()."),),
    ),
    Note(
        name="shares with a frequency",
        when="The response of a logistic `glm` is a share, under `frequency`.",
        holds=lambda a, t: a.counts_shares,
        words=lambda a: (
            "The response is a share, and frequency() takes each row for so many observations of "
            "that very share. If it counts trials, their own spread is missed, and an interval is "
            "far too narrow."
        ),
        remedies=(Remedy("Make the response the count of successes, and pass trials=."),),
    ),
    Note(
        name="displaced baseline",
        when="A column of an interaction is left out because other terms explain it, and it is not "
        "the baseline of those.",
        holds=lambda a, t: bool(a.displaced_terms),
        words=lambda a: (
            f"The data cannot tell {a.displaced_terms[0]} from the terms {a.displaced_terms[1]}, "
            "so it is left out. Those terms are then measured from it, and not from the formula's "
            "baseline: they do not mean what their names say."
        ),
        remedies=(
            Remedy("Choose a baseline that every group has, or drop an interaction that overlaps."),
        ),
    ),
    Note(
        name="poor overlap",
        when="Under `covariates=`, two groups' means lie over {t.distance} standard deviations "
        "apart, by Mahalanobis' distance and beyond chance.",
        holds=lambda a, t: a.covariate_distance > t.distance,
        # Two normal curves then have about a third of their area in common.
        thresholds=Thresholds(distance=1.8),
        words=lambda a: (
            f"The groups' covariates hardly overlap: they lie {a.covariate_distance:.1f} standard "
            "deviations apart. An adjusted mean then rests on the model's form where it has no "
            "rows, and no interval allows for that."
        ),
        remedies=(Remedy("Keep the rows whose covariates occur in every group."),),
    ),
    Note(
        name="lone strata",
        when="A stratum has one unit, which was not taken with certainty.",
        holds=lambda a, t: a.n_lone_strata > 0,
        words=lambda a: (
            f"Some strata have one unit only ({a.lone_strata}). It is in every resample, so its "
            "spread is missing, and an interval is too narrow."
        ),
        remedies=(Remedy("Merge such a stratum with a similar one."),),
    ),
    Note(
        name="unsorted times",
        when="Under `blocks`, the row labels look like times, even as text, and are out of "
        "order; or a column of dates is.",
        holds=lambda a, t: not a.in_time_order,
        words=lambda a: (
            "The time index is not sorted, and blocks() joins rows in the order that they stand "
            "in, so it misses their dependence, and an interval may be too narrow."
        ),
        remedies=(
            Remedy(
                "Sort by time first, after pd.to_datetime() if the dates are text; for a panel, "
                "name each series in strata() or by=."
            ),
        ),
    ),
    Note(
        name="repeated times",
        when="Under `blocks`, a series has under {t.share:.0%} as many different times as rows.",
        holds=lambda a, t: a.distinct_times < t.share,
        # A few repeated times, as when the clocks go back, make no panel.
        thresholds=Thresholds(share=0.75),
        words=lambda a: (
            f"Times repeat, as in a panel: there are {a.distinct_times:.0%} as many as rows. "
            "blocks() takes each row as one step of one series, so an interval may be far too "
            "narrow."
        ),
        remedies=(
            Remedy(
                "Name each series in strata() or by=; if they move together, average them at "
                "each time first."
            ),
        ),
    ),
    Note(
        name="fixed counts",
        when="Under `parametric`, the groups cut across the strata.",
        holds=lambda a, t: a.fixes_random_counts,
        words=lambda a: (
            "parametric() keeps each group's count in each stratum, so an interval is too narrow "
            "if those counts were random."
        ),
        remedies=(
            Remedy(
                "If they were fixed, name the group's key in strata() too; if not, resample rows."
            ),
        ),
    ),
    Note(
        name="multipliers",
        when="Replicate weights are on average under {t.least} or over {t.most} times the main "
        "weight.",
        holds=_are_multipliers,
        thresholds=_MULTIPLIERS,
        words=lambda a: (
            f"The replicate weights are about {a.weight_factor:.2g} times the main weight, so the "
            "standard errors are likely wrong."
        ),
        remedies=(Remedy("If the columns are multipliers, multiply them by it first."),),
    ),
    Note(
        name="stray weights",
        when="In a column of replicate weights, over {t.share:.0%} of the rows have a ratio to the "
        "main weight that hardly any other column has; or it drops no row where the others do, "
        "and its total is far from theirs.",
        holds=lambda a, t: bool(_strays(a, t.share)),
        thresholds=Thresholds(share=_FOREIGN_SHARE),
        words=lambda a: (
            f"The replicate weights {listing(_strays(a, _FOREIGN_SHARE))} are unlike the other "
            "columns, and may be no replicates at all. They then make the standard errors wrong, "
            "often far too large."
        ),
        remedies=(Remedy("Pick the columns by a stricter pattern, or list them."),),
    ),
    Note(
        name="wrong kind",
        when="A row's sum of scale times (f - 1)², with f a replicate weight over the main one, "
        "should be 1 or with a finite population less. Its median is over {t.most}; or its upper "
        "decile is under {t.any}, or under {t.least} where the kind is of half samples, or is "
        "`bootstrap` and the columns do not look drawn.",
        holds=_belies_its_kind,
        thresholds=Thresholds(most=1.8, least=0.3, any=0.05),
        words=lambda a: (
            f"The replicate weights do not vary as those of kind={a.weight_kind!r} do. The "
            f"standard errors are likely {a.weight_spread[0] ** 0.5:.2g} times the right ones"
            + (", unless most of the population was sampled." if a.weight_spread[0] < 1 else ".")
        ),
        remedies=(
            Remedy(
                "Look up their kind, and any coefficient or scale, in the survey's documentation."
            ),
        ),
    ),
    Note(
        name="few sign patterns",
        when="Under `wild`, the clusters have no more patterns of signs than `n_resamples`.",
        holds=lambda a, t: a.n_signed_clusters > 0,
        words=lambda a: (
            f"With {a.n_signed_clusters} clusters there are only {2**a.n_signed_clusters:,} sign "
            "patterns, and each is used once, so p-values and limits are coarse."
        ),
        remedies=(Remedy("Use wild('webb'), which has more patterns."),),
    ),
)


def on_data(arrangement: Arrangement) -> list[str]:
    """Return the words of each note that some data call for."""
    return [note.text(arrangement) for note in ON_DATA if note.holds(arrangement, note.thresholds)]


def _diverged(r: Tally) -> Any:
    return r.may_diverge & ~np.isfinite(r.estimate) & (r.n > 0)


def _empty(r: Tally) -> Any:
    return r.may_be_empty & np.isnan(r.estimate)


def _by_ties(r: Tally) -> Any:
    return (r.tied > 0) & (r.tied != r.n)


def _harmless(r: Tally, t: Thresholds) -> Any:
    """The score interval reads no replicates, and a rare resample without events is no alarm."""
    return r.takes_score & (r.undefined + r.infinite < t.share * r.size)


def _if_most_are_undefined(a: Affected) -> str:
    most = (a.values("undefined") > a.size / 2).any()
    return " Where they are over half, no limit or p-value is read from the rest: it is NaN." * int(
        most
    )


_RARE = {"share": 0.01}

ON_REPLICATES: tuple[Finding, ...] = (
    Finding(
        name="sample size",
        when="A group or a term has no second unit to show any spread.",
        holds=lambda r, t: (r.n > 0) & ~(r.dof > 0) & ~(_diverged(r) | _empty(r)),
        words=lambda a: (
            f"There are too few units to show any spread{a.where} ({a.sample} in all), so "
            "intervals and p-values there are NaN. Each group or term needs two, so one treated "
            f"{a.unit} is too few. Some stratum needs two, and the rows must outnumber the terms."
        ),
        remedies=(Remedy("Merge small groups, or get more {a.unit}s."),),
    ),
    Finding(
        name="equal replicates",
        when="All replicates are equal, and the default is not `score` or `projection`.",
        holds=lambda r, t: (
            r.constant & np.isfinite(r.dof) & ~(r.takes_score | r.takes_projection | _by_ties(r))
        ),
        words=lambda a: (
            f"All replicates are equal{a.where}: the {a.sample} are constant, or too alike to move "
            "this statistic. The standard error is then 0, which does not show that the estimate "
            "is exact."
        ),
        remedies=(Remedy("Report the estimate alone, or get more {a.unit}s."),),
    ),
    Finding(
        name="ties",
        when="All replicates of a quantile are equal, although the values are not.",
        holds=lambda r, t: r.constant & np.isfinite(r.dof) & _by_ties(r),
        words=lambda a: (
            f"All replicates are equal{a.where}, because of ties: {a.ties}. The interval then has "
            "no width, which does not show that the estimate is exact."
        ),
        remedies=(Remedy("Compare means or shares."),),
    ),
    Finding(
        name="undefined replicates",
        when="{t.least:.1%} or more of the replicates are undefined; if the default is `score`, "
        "{t.share:.0%}. With over half, only `classical`, `score` and `jackknife` have limits.",
        holds=lambda r, t: (r.undefined >= t.least * r.size) & ~_harmless(r, t),
        thresholds=Thresholds(least=NEGLIGIBLE_SHARE, **_RARE),
        words=lambda a: (
            f"{a.of_replicates('undefined')} replicates are undefined{a.where}, and are left out, "
            f"so an interval may be too narrow.{_if_most_are_undefined(a)}"
        ),
        remedies=(
            Remedy("{a.record[why_undefined]}", lambda a: "why_undefined" in a.record),
            Remedy("Merge rare levels or groups, which a resample may lack, or leave them out."),
        ),
    ),
    Finding(
        name="infinite replicates",
        when="Some replicates are infinite; if the default is `score`, {t.share:.0%} or more.",
        # An infinite t, from a resample without spread, is simply an extreme draw.
        holds=lambda r, t: (r.infinite > 0) & ~_harmless(r, t) & (not r.test),
        thresholds=Thresholds(**_RARE),
        words=lambda a: (
            f"{a.of_replicates('infinite')} replicates are infinite{a.where}. They are kept as "
            "extremes, so the standard error is infinite and a limit may be."
            + (f" In those resamples {why}." if (why := a.record.get("why_infinite")) else "")
        ),
        remedies=(
            Remedy(
                "bayesian() keeps every row, and never separates.",
                lambda a: (
                    a.is_of("glm")
                    and a.could_draw_anew("strata", "cluster", "frequency", "weights")
                ),
            ),
            Remedy("Merge rare levels.", lambda a: a.is_of("glm")),
            Remedy("Report the interval, and not the standard error."),
        ),
    ),
    Finding(
        name="undefined metric",
        when="A group lacks the class that a metric needs.",
        holds=lambda r, t: _empty(r),
        words=lambda a: f"The estimate is undefined{a.where}: {a.record['why_empty']}",
        remedies=(Remedy("Check event=, or merge groups."),),
    ),
    Finding(
        name="diverged",
        when="A term of a `glm` has no finite estimate.",
        holds=lambda r, t: _diverged(r),
        words=lambda a: (
            f"The estimate is infinite or undefined{a.where}, and has no interval: in the data "
            f"{a.record['why_infinite']}; or else a level is absent, or one value of a predictor "
            "is a million times the rest. Any finite terms are fitted to the other rows."
        ),
        remedies=(Remedy("Merge or drop such a level; if it is the baseline, put another first."),),
    ),
)

OUTSIDE_DOMAIN: Note[Affected] = Note(
    name="outside the domain",
    when="A function of a result leaves {t.least:.1%} or more of the replicates undefined.",
    holds=lambda a, t: a.values("undefined") >= t.least * a.size,
    thresholds=Thresholds(least=NEGLIGIBLE_SHARE),
    words=lambda a: (
        f"This operation is undefined for up to {int(a.values('undefined').max()):,} "
        f"replicates of {a.size:,}{a.where}. They are left out, so an interval is too narrow."
        + _if_most_are_undefined(a)
    ),
    remedies=(Remedy("Take ci() first, and apply the function to its limits."),),
)
