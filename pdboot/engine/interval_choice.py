"""Which inference methods a result offers, and which interval is its default.

docs/coverage.md has the measurements behind each choice.
"""

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine.job import Job
from pdboot.inference.distribution import METHODS
from pdboot.statistics.base import Statistic

# About two units in each stratum. A resample then either moves or has a spread, never both,
# so its pivot has far too long tails.
_PAIRS_INFLATION = 1.75


def textbook_kind(job: Job, statistic: Statistic) -> str | None:
    """Return the kind of classical interval; in strata, a survey's linearization serves all."""
    layout, kind = job.layout, statistic.classical
    if layout.stratified and statistic.smooth and not statistic.regression and kind != "wald":
        return "student"
    if kind in ("fisher", "regression") and (layout.row_unit is not None or layout.stratified):
        return None
    return (
        None if kind == "student" and job.comparison is not None and job.comparison.ratio else kind
    )


def refusals(job: Job, statistic: Statistic) -> dict[str, str]:
    """Return the methods that a result will not offer, each with its reason."""
    reasons = {}
    if not statistic.smooth:
        reasons["studentized"] = f"{statistic.name} has no formula for its standard error"
    if not statistic.takes_mean_weights:
        reasons["improved"] = f"{statistic.name} is not a smooth function of the resampling vector"
    if textbook_kind(job, statistic) is None or job.layout.inner_stages:
        reasons["classical"] = "there is no textbook interval for this statistic and design"
    return reasons | job.scheme.refusals()


def default_method(job: Job, layout: Layout, statistic: Statistic, inflation: Array) -> Array:
    """Return the position in METHODS of what ``"auto"`` prefers for each result."""
    scheme = job.scheme
    # New values come from a model, under which a pivot is the best that there is.
    preferred = "studentized" if statistic.smooth and not scheme.reweights else statistic.preferred
    method = scheme.auto(preferred, layout)
    one_quantile = statistic.measure == "location" and job.comparison is None
    if method == "percentile" and one_quantile and not scheme.posterior:
        method = "expanded_percentile"
    in_pairs = layout.stratified and scheme.shrinks_with_strata and not scheme.posterior
    if in_pairs and "classical" not in refusals(job, statistic):
        return np.where(
            inflation >= _PAIRS_INFLATION, METHODS.index("classical"), METHODS.index(method)
        )
    return np.array(METHODS.index(method))
