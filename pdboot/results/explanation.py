"""A result's account of itself, as the draft of a paper's methods."""

from functools import partial
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import METHODS, Caveat, Distribution
from pdboot.inference.intervals import interval
from pdboot.inference.rules import choose, judge
from pdboot.inference.rules.wording import Asked
from pdboot.results import doubts, intervals, labels, records, storage, tables
from pdboot.results.doubts import About
from pdboot.results.storage import Stored

# What a paper would call each method that can be the default.
_TITLES = {
    "percentile": "the percentile interval",
    "basic": "the basic bootstrap interval",
    "expanded_basic": "the basic bootstrap interval, expanded for small samples",
    "projection": "the projection of simultaneous intervals of the results",
    "t": "the t interval with the replicates' standard error",
    "expanded_percentile": "the percentile interval with Hesterberg's expansion for small samples",
    "expanded_bca": "Efron's BCa interval with Hesterberg's expansion for small samples",
    "studentized": "the studentized (bootstrap-t) interval",
    "guarded": "the bootstrap-t interval, widened to hold a t formula's",
    "classical": "the classical interval, from a formula",
    "score": "the score interval, after Wilson",
    "jackknife": "the jackknife t interval with Hansen's degrees of freedom",
    "restricted": "the inverted wild bootstrap test with the null imposed",
}
_SPELT_OUT = {
    "std": "standard deviation",
    "var": "variance",
    "cov": "covariance",
    "corr": "correlation",
    "skew": "skewness",
    "kurt": "kurtosis",
    "iqr": "interquartile range",
    "trimmed_mean": "trimmed mean",
    "ols": "least-squares regression",
    "glm": "generalized linear model",
}


def explanation(stored: Stored, spec: intervals.IntervalSpec) -> str:
    """Return a paragraph on the resampling, one on the interval, and one of any doubts."""
    kernel = partial(_judged, spec.alpha, stored.record)
    judged = intervals.compute(stored, None, kernel, [(), (), (), (), (doubts.FINDINGS_WIDTH,)])
    about, asked = About.of(stored), spec.asked(spec.alpha)
    if stored.lazy:
        from dask.base import compute

        judged, counts = compute(judged, about.counts)
        about = about._replace(counts=counts)
    methods, reasons, usable, doubted, found = judged
    cautions = [
        *records.of_present(stored).get("notes", ()),
        *doubts.findings_in_words(found, about),
        doubts.message(doubted, about, asked),
    ]
    about = about._replace(record=records.as_source(stored) | stored.record)
    methods, reasons, usable = (np.ravel(values) for values in (methods, reasons, usable))
    paragraphs = []
    for source, mask in about.by_source(np.ones(len(usable), dtype=bool)):
        paragraphs.append(_resampling(stored, source, mask))
        paragraphs.append(_intervals(methods, reasons, (usable > 0) & mask, source, asked))
    return "\n\n".join(filter(None, [*paragraphs, " ".join(filter(None, cautions))]))


def _judged(alpha: float, record: dict[str, Any], d: Distribution) -> list[Array]:
    """Return each cell's method and reason, whether it has an interval, and all that is amiss."""
    limits, methods, doubted = interval(d, np.full(len(d.n), alpha), "auto", "two-sided")
    return [
        methods,
        choose.after_fallbacks(d).part("reason"),
        np.asarray(~np.isnan(limits).all(axis=1)),
        doubted | judge.of_standard_error(d),
        doubts.findings(storage.as_arrays(d), record),
    ]


def _resampling(stored: Stored, about: About, mask: Array) -> str:
    record, n = about.record, np.ravel(about.counts["n"])
    filled, n = about.those(mask & (n > 0), Asked()), n[mask if mask.all() else mask & (n > 0)]
    subject = tables.subject_of(record).replace(record["statistic"], _statistic(record), 1)
    if fixed := [f"{name}={label}" for name, label in labels.fixed_labels(stored.cells).items()]:
        subject += f" ({', '.join(fixed)})"
    basis = filled.count("n", filled.unit) if n.any() else "no values"
    extent = f", from {basis}" if len(n) == 1 else f": {len(n):,} results, each from {basis}"
    sentences = [f"We bootstrapped {subject}{extent}."]
    if "covariates" in record:
        sentences.append(
            f"A model on the group and the covariates ({record['covariates']}) predicted every row "
            "as if it were in each group, and both it and that average were redone each time."
        )
    sentences += records.terms_left_out(record)
    count = f"{stored.size:,} resample{'' if stored.size == 1 else 's'}"
    if "pooled" in record:
        count = f"the resamples of its {record['pooled']:,} imputations"
    if "setting" in record:
        sentences.append(f"In each of {count}, {record['setting']['drawn']}")
    else:
        sentences.append(f"It has {count}, under the design {record['design']}.")
    if (filled.values("caveats").astype(np.int64) & Caveat.ENUMERATED.value).any():
        sentences.append("Each possible resample was used once, so no seed matters.")
    elif record["seed"] is not None:
        sentences.append(f"The seed was {record['seed']}.")
    if "pooled" in record:
        sentences.append("The results were pooled by Rubin's rules.")
    return " ".join(sentences)


def _statistic(record: dict[str, Any]) -> str:
    words = (_SPELT_OUT.get(word, word) for word in record["statistic"].split())
    return " ".join(["the", *words])


def _intervals(methods: Array, reasons: Array, usable: Array, about: About, asked: Asked) -> str:
    """Give a sentence to each rule. A result of an earlier release has a method, but no reason."""
    reasons, sentences = np.nan_to_num(reasons), []
    cases = np.unique(np.column_stack([methods, reasons])[usable], axis=0)
    for method, reason in cases:
        mask = usable & (methods == method) & (reasons == reason)
        affected, name = about.those(mask, asked), METHODS[int(method)]
        where = "" if len(cases) == 1 else affected.where
        rule = choose.RULES.get(reason)
        why = (
            "; the reason was not saved with this result"
            if rule is None
            else f", because {rule.because(affected, rule.thresholds)}"
        )
        sentences.append(
            f"The default {affected.level} interval{where} is {_TITLES[name]} "
            f"(method={name!r}){why}."
        )
    return " ".join(sentences) or "There is no interval."
