"""From each group's estimates to the distribution of the results.

Arrays come in as groups by outputs by cells by replicates, with a last axis of 1 for a value on
the data. A comparison turns the axis of groups into one of contrasts.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife
from pdboot.engine.classical import error_of_replicates, textbook_error, welch_degrees
from pdboot.engine.counting import UnitCounts
from pdboot.engine.fill_evidence import support_of
from pdboot.engine.job import Estimates, Job
from pdboot.engine.outcome import optional_parts
from pdboot.engine.unequal_units import shares_of
from pdboot.engine.values import ValueKinds
from pdboot.inference import studentize
from pdboot.inference.distribution import (
    LINKS,
    METHODS,
    OF_EACH_REPLICATE,
    OF_FUNCTIONS_ONLY,
    OPTIONAL,
    Caveat,
    Distribution,
    bits,
)
from pdboot.inference.rules import choose, defaults, degrees, judge, offers
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import DeltaVariances

_UNKNOWN = np.full(1, np.nan)


def assemble(
    job: Job,
    layout: Layout,
    statistic: Statistic,
    groups: Estimates,
    counts: UnitCounts,
    kinds: ValueKinds,
) -> Distribution:
    """Apply the contrasts, studentize, and record what each interval method needs."""
    comparison, link = job.comparison, job.link(statistic)

    def contrast(values: Array) -> Array:
        values = np.where(counts.units > 0, values, np.nan) if (counts.units == 0).any() else values
        return values if comparison is None else comparison.apply(values)

    def variance(values: Array, delta: DeltaVariances) -> Array:
        return delta.variances if comparison is None else comparison.variance(values, delta)

    if counts.gap_factor is not None and statistic.measure != "total" and groups.classical is None:
        for delta in filter(None, (groups.delta, groups.replicate_delta)):
            delta.scale(counts.gap_factor)
    setting = job.setting(statistic)
    refused = set(offers.refusals(setting))
    estimate, centre = contrast(groups.estimate), contrast(groups.centre)
    replicates, limits = contrast(groups.replicates), None
    se = _UNKNOWN if groups.delta is None else np.sqrt(variance(groups.estimate, groups.delta))

    if groups.rerandomized is not None:
        replicates, limits = (estimate + offsets[:, None, None] for offsets in groups.rerandomized)
    elif "studentized" not in refused and groups.replicate_delta is not None:
        # t* = (replicate - centre) / se*, and the limit that it implies is estimate - t* se.
        variances = variance(groups.replicates, groups.replicate_delta)
        t = studentize.pivots(link, replicates, variances, centre)
        if job.pivots:
            replicates = t
        else:
            limits = studentize.implied_limits(link, t, replicates, estimate, se, centre)

    acceleration, by_shares = _UNKNOWN, degrees.reads_influence(setting)
    if groups.influence is None:
        refused.update(BCA)
    elif "bca" not in refused or by_shares:
        influences = groups.influence(), layout, groups.estimate, comparison
        acceleration = _UNKNOWN if "bca" in refused else jackknife.acceleration(*influences)
        groups.shares = shares_of(*influences) if by_shares else None

    classical_se, classical_dof = _UNKNOWN, _UNKNOWN
    from_replicates = offers.textbook_kind(setting) == "replicates"
    if from_replicates:
        classical_se = error_of_replicates(job, estimate, replicates)
    elif "classical" not in refused:
        classical_se, classical_dof = textbook_error(job, layout, statistic, groups, counts, se)
    results = Estimates(estimate, centre, replicates)
    evidence, inflation, known = support_of(
        job, layout, statistic, groups, counts, kinds, results, np.isfinite(classical_se)
    )
    if from_replicates:
        classical_se, classical_dof = classical_se * np.sqrt(inflation), evidence.dof
    if job.compares_separate_groups:
        known["welch_dof"] = welch_degrees(job, groups, counts)
    facts = {
        Caveat.ENUMERATED: job.enumerated,
        Caveat.SPREAD_ONLY: evidence.spread_only,
        Caveat.BY_SPREAD: defaults.by_spread(evidence),
    }
    caveats = judge.marks(evidence) + sum(caveat.value * holds for caveat, holds in facts.items())
    default, known["reason"] = choose.decide(defaults.DEFAULTS, evidence)
    methods = bits(set(METHODS) - refused - set(OF_FUNCTIONS_ONLY))

    per_cell = {
        "estimate": estimate,
        "centre": centre,
        "mean_centre": _UNKNOWN if groups.mean_centre is None else contrast(groups.mean_centre),
        "null": statistic.null if comparison is None else float(comparison.ratio),
        "acceleration": acceleration,
        "n": counts.total,
        "dof": evidence.dof,
        "inflation": np.where(evidence.dof > 0, inflation, np.nan),
        "classical_se": se if job.pivots else classical_se,
        "classical_dof": classical_dof,
        "link": LINKS.index(link),
        "rule": default,
        "methods": np.where(kinds.binary[:, None], methods, methods & ~bits(["score"])),
        "caveats": caveats,
    }
    # Broadcast each to results by outputs by cells.
    parts: dict[str, Any] = {name: known.get(name, OPTIONAL[name]) for name in optional_parts(job)}
    values = per_cell | {
        name: part for name, part in parts.items() if name not in OF_EACH_REPLICATE
    }
    table = np.empty((len(values), *estimate.shape))
    for row, figures in zip(table, values.values(), strict=True):
        row[...] = figures
    state = dict(zip(values, table[..., 0], strict=True))
    required = {name: state.pop(name) for name in per_cell}
    return Distribution(replicates, limits, **required, parts=parts | state)
