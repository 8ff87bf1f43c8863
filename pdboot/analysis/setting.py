"""What a result records of its call, so that its words can name the units and a fitting remedy."""

from typing import Any

from pdboot.analysis.prepared import Prepared
from pdboot.engine.job import Job


def described(prepared: Prepared, job: Job) -> dict[str, Any]:
    """Return what `inference.rules.wording.Affected` reads. It is saved, so only add to it."""
    design, compare, layout = prepared.design, prepared.request.compare, job.layout
    paired = None if compare is None else compare.paired
    keys = [verb for verb in ("strata", "cluster", "frequency", "weights") if getattr(design, verb)]
    traits: dict[str, bool] = {
        **{str(statistic.kind): True for statistic in job.statistics},
        "custom": job.custom,
        "extreme": any(any(statistic.extremes) for statistic in job.statistics),
        "frozen": job.scheme.variant == "frozen",
        "total": prepared.request.has_total,
        "comparison": compare is not None,
        # Every verb is open to a pandas table in memory, which is where shortcuts are taken.
        "table": job.shortcuts,
    }
    apart = layout.n_groups > 1 and not (layout.joint or job.enumerated)
    return {
        "design": job.scheme.verb,
        "keys": keys + ["paired"] * (paired is not None) + ["calibrate"] * bool(design.margins),
        "traits": [name for name, holds in traits.items() if holds],
        "unit": design.unit(paired),
        "drawn": design.in_words(job.scheme, paired, apart and job.scheme.verb != "randomized"),
    }
