"""Which inference methods a result offers, and which interval is its default.

docs/reference/coverage.md has the measurements behind each choice.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine.fill_evidence import Support
from pdboot.engine.job import Job
from pdboot.inference.distribution import METHODS, Caveat
from pdboot.inference.rules.judge import FEW_DEGREES, FEWEST_DEGREES
from pdboot.statistics.base import Statistic

# About two units in each stratum. A resample then either moves or has a spread, never both,
# so its pivot has far too long tails.
_PAIRS_INFLATION = 1.75
# With fewer events, or non-events, in a group the score interval is over a point nearer its level.
_EVENTS_TO_RESAMPLE = 25
# With fewer blocks, the long-run variance is the steadier.
_BLOCKS_TO_RESAMPLE = 100
# With fewer of the jackknife's degrees of freedom, a term's bootstrap interval may fall over a
# point short. A design with an interval of its own, such as a posterior, keeps that for longer.
_THIN_DEGREES, _VERY_THIN_DEGREES = 25, 10


def textbook_kind(job: Job, statistic: Statistic) -> str | None:
    """Return the kind of classical interval; in strata, a survey's linearization serves all."""
    layout, kind = job.layout, statistic.classical
    if job.scheme.serial:
        return "long run" if statistic.smooth else None
    if job.scheme.hides_units:
        return "log of replicates" if job.by_ratio else None
    if job.scheme.linearized:
        return "student" if statistic.smooth else None
    if layout.stratified and statistic.smooth and not statistic.regression and kind != "wald":
        return "student"
    if (kind == "fisher" or statistic.regression) and (
        layout.row_unit is not None or layout.stratified or statistic.weighted
    ):
        return None
    return None if kind == "student" and job.by_ratio else kind


def refusals(job: Job, statistic: Statistic) -> dict[str, str]:
    """Return the methods that a result will not offer, each with its reason."""
    reasons = {}
    if not statistic.smooth:
        reasons["studentized"] = f"{statistic.name} has no formula for its standard error"
    if not statistic.takes_mean_weights:
        reasons["improved"] = f"{statistic.name} is not a smooth function of the resampling vector"
    if textbook_kind(job, statistic) is None or job.layout.inner_stages:
        reasons["classical"] = "there is no textbook interval for this statistic and design"
    if statistic.of_events is None:
        reasons["score"] = f"it is for shares of 0/1 outcomes, and {statistic.name} is none"
    elif job.comparison is not None and not job.comparison.is_pairwise:
        reasons["score"] = "it compares one group with one other"
    if not statistic.regression:
        reasons["jackknife"] = f"it is for regressions, and {statistic.name} is none"
    elif not job.scheme.independent_units:
        reasons["jackknife"] = f"it leaves out independent units, which {job.scheme.verb}() has not"
    elif not job.layout.unsampled_shares.all():
        reasons["jackknife"] = "its degrees of freedom would count strata that were taken whole"
    if not (statistic.regression and job.scheme.imposes_null):
        reasons["restricted"] = "it is for ols under wild()"
    return reasons | job.scheme.refusals()


def default_method(
    job: Job, layout: Layout, statistic: Statistic, known: Support, classical_se: Array
) -> Array:
    """Return the position in METHODS of what ``"auto"`` prefers for each result.

    It is a bootstrap interval, unless the sample is too thin for one. The first rule to fit wins.
    Only a survey's short tails are read from the replicates, and so may depend on the seed.
    """
    scheme, classical = job.scheme, np.isfinite(classical_se)
    shrunk = layout.stratified and scheme.shrinks_with_strata and not scheme.posterior
    by_score = "score" not in refusals(job, statistic)
    usual, few = _bootstrap_method(job, layout, statistic), known.dof < FEW_DEGREES
    by_percentiles = "expanded_percentile" not in scheme.refusals()
    needless_basic = usual == "basic" and by_percentiles and not any(statistic.extremes)
    has_own = usual != statistic.preferred and not scheme.linearized
    enough = _VERY_THIN_DEGREES if has_own else _THIN_DEGREES
    degrees = known.parts.get("jackknife_dof", np.inf)
    thin = (degrees < enough) & (scheme.independent_units and not scheme.pools_errors)
    # Where a few far rows decide a term, the restricted test falls short of the jackknife.
    enough_signs = (known.dof >= FEWEST_DEGREES) & (
        layout.clustered | (degrees >= _VERY_THIN_DEGREES)
    )
    by_spread = known.has(Caveat.BY_SPREAD)
    rules: list[tuple[Any, str]] = [
        (by_score & (known.fewest_events < _EVENTS_TO_RESAMPLE), "score"),
        (by_spread & thin, "jackknife"),
        # A ratio and its inverse agree only on the log scale.
        (by_spread & classical & job.by_ratio & ~known.near_zero, "classical"),
        (by_spread, "t"),
        (by_percentiles & known.near_zero, "expanded_percentile"),
        (classical & shrunk & (known.strata_inflation >= _PAIRS_INFLATION), "classical"),
        (classical & (known.dof < FEWEST_DEGREES) & (not scheme.models_values), "classical"),
        (classical & scheme.serial & (known.dof < _BLOCKS_TO_RESAMPLE), "classical"),
        (thin & scheme.imposes_null & enough_signs, "restricted"),
        (thin, "jackknife"),
        # These two take the spread as known, which from few units it is not.
        (few & (usual == "percentile") & scheme.posterior, "expanded_percentile"),
        (few & needless_basic & scheme.models_values, "t"),
        # A quantile's steps, reflected about it, lie in the wrong places.
        (needless_basic & statistic.stepwise & scheme.reweights, "expanded_percentile"),
    ]
    choices = [METHODS.index(method) for _, method in rules]
    return np.select([fits for fits, _ in rules], choices, METHODS.index(usual))


def _bootstrap_method(job: Job, layout: Layout, statistic: Statistic) -> str:
    scheme = job.scheme
    # New values come from a model, under which a pivot is the best that there is.
    preferred = "studentized" if statistic.smooth and not scheme.reweights else statistic.preferred
    method = scheme.auto(preferred, layout)
    one_quantile = statistic.measure == "location" and job.comparison is None
    if method == "percentile" and one_quantile and not scheme.posterior:
        return "expanded_percentile"
    return method
