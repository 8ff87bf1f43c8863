"""The doubts that are said once, when a result is made."""

from typing import Any

import numpy as np

from pdboot.inference.rules.evidence import Arrangement, Tally
from pdboot.inference.rules.rows import Finding, Note, Thresholds

ON_DATA: tuple[Note[Arrangement], ...] = (
    Note(
        name="measurement as key",
        when="A numeric `by=` has over {t.groups} values, and more than {t.share:.0%} as many as "
        "there are rows.",
        holds=lambda a, t: a.n_numeric_groups > max(t.share * a.n_rows, t.groups),
        thresholds=Thresholds(groups=4, share=0.5),
        words=lambda a: (
            f"by={a.compared_key} has {a.n_numeric_groups:,} values in {a.n_rows:,} rows, and so "
            "looks like a measurement, not a key. If each row holds a pair, in two columns, "
            "subtract the columns, as in (data['after'] - data['before']).boot.mean()."
        ),
    ),
    Note(
        name="lone strata",
        when="A stratum has one unit, which was not taken with certainty.",
        holds=lambda a, t: a.n_lone_strata > 0,
        words=lambda a: (
            f"Some strata have one unit only ({a.lone_strata}). It is in every resample, so its "
            "spread is missing from the result. Merge such a stratum with a similar one."
        ),
    ),
    Note(
        name="unsorted times",
        when="Under `blocks`, the row labels are times, and are out of order.",
        holds=lambda a, t: not a.in_time_order,
        words=lambda a: (
            "The time index is not sorted, and blocks() joins rows in the order that they stand "
            "in. Sort by time first; for a panel, name each series in strata() or by=."
        ),
    ),
    Note(
        name="repeated times",
        when="Under `blocks`, a series has under {t.share:.0%} as many different times as rows.",
        holds=lambda a, t: a.distinct_times < t.share,
        # A few repeated times, as when the clocks go back, make no panel.
        thresholds=Thresholds(share=0.75),
        words=lambda a: (
            "Times repeat, as in a panel, but blocks() takes each row as one step of one series, "
            "so the spread may be far too small. Name each series in strata() or by=; if they "
            "move together, average them at each time first, or give each a column."
        ),
    ),
    Note(
        name="fixed counts",
        when="Under `parametric`, the groups cut across the strata.",
        holds=lambda a, t: a.fixes_random_counts,
        words=lambda a: (
            "parametric() keeps each group's count in each stratum, so the spread is too small if "
            "those counts were random. If they were fixed, name the group's key in strata() too; "
            "if not, resample rows."
        ),
    ),
    Note(
        name="multipliers",
        when="Replicate weights are on average under {t.least} or over {t.most} times the main "
        "weight.",
        holds=lambda a, t: not t.least <= a.weight_factor <= t.most,
        thresholds=Thresholds(least=0.75, most=1.33),
        words=lambda a: (
            f"The replicate weights are about {a.weight_factor:.2g} times the main weight, so the "
            "standard errors are likely wrong. If the columns are multipliers, multiply them by "
            "it first."
        ),
    ),
    Note(
        name="few sign patterns",
        when="Under `wild`, the clusters have no more patterns of signs than `n_resamples`.",
        holds=lambda a, t: a.n_signed_clusters > 0,
        words=lambda a: (
            f"With {a.n_signed_clusters} clusters there are only {2**a.n_signed_clusters:,} sign "
            "patterns, and each is used once, so p-values and limits are coarse. wild('webb') is "
            "finer."
        ),
    ),
)


def on_data(arrangement: Arrangement) -> list[str]:
    """Return the words of each note that some data call for."""
    return [note.words(arrangement) for note in ON_DATA if note.holds(arrangement, note.thresholds)]


def _diverged(r: Tally) -> Any:
    return r.may_diverge & ~np.isfinite(r.estimate) & (r.n > 0)


def _empty(r: Tally) -> Any:
    return r.may_be_empty & np.isnan(r.estimate)


def _harmless(r: Tally, t: Thresholds) -> Any:
    """The score interval reads no replicates, and a rare resample without events is no alarm."""
    return r.takes_score & (r.undefined + r.infinite < t.share * r.size)


_RARE = Thresholds(share=0.01)

ON_REPLICATES: tuple[Finding, ...] = (
    Finding(
        name="sample size",
        when="A group or a term has no second unit to show any spread.",
        holds=lambda r, t: (r.n > 0) & ~(r.dof > 0) & ~(_diverged(r) | _empty(r)),
        words=lambda a: (
            f"There are too few units to show any spread{a.where}, so inference there is NaN. It "
            "needs two rows or clusters behind each group or term, two in some stratum, and more "
            "rows than terms."
        ),
    ),
    Finding(
        name="equal replicates",
        when="All replicates are equal.",
        holds=lambda r, t: r.constant & np.isfinite(r.dof),
        words=lambda a: (
            f"All replicates are equal{a.where}: the data are constant, or have no events. A "
            "standard error of 0 does not show that the estimate is exact."
        ),
    ),
    Finding(
        name="undefined replicates",
        when="Some replicates are undefined; if the default is `score`, {t.share:.0%} or more.",
        holds=lambda r, t: (r.undefined > 0) & ~_harmless(r, t),
        thresholds=_RARE,
        words=lambda a: (
            f"{a.of_replicates('undefined')} replicates are undefined{a.where}, and are left out "
            f"by every method. {a.record.get('why_undefined', '')}"
        ).strip(),
    ),
    Finding(
        name="infinite replicates",
        when="Some replicates are infinite; if the default is `score`, {t.share:.0%} or more.",
        # An infinite t, from a resample without spread, is simply an extreme draw.
        holds=lambda r, t: (r.infinite > 0) & ~_harmless(r, t) & (not r.test),
        thresholds=_RARE,
        words=lambda a: (
            f"{a.of_replicates('infinite')} replicates are infinite{a.where}. They are kept as "
            "extremes, so the standard error is infinite and a limit may be."
            + (
                f" In those resamples {a.record['why_infinite']}. bayesian() keeps every row, and "
                "never separates."
                if "why_infinite" in a.record
                else ""
            )
        ),
    ),
    Finding(
        name="undefined metric",
        when="A group lacks the class that a metric needs.",
        holds=lambda r, t: _empty(r),
        words=lambda a: f"The estimate is undefined{a.where}: {a.record['why_empty']}",
    ),
    Finding(
        name="diverged",
        when="A term of a `glm` has no finite estimate.",
        holds=lambda r, t: _diverged(r),
        words=lambda a: (
            f"The estimate is infinite or undefined{a.where}, and has no interval: in the data "
            f"{a.record['why_infinite']}; or else a level is absent, or one value of a predictor "
            "is a million times the rest. Any finite terms are fitted to the other rows. Merge or "
            "drop such a level; if it is the baseline, put another first."
        ),
    ),
)
