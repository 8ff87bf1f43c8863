"""The distribution of a function of several results.

It takes the worst of what limits the parts that it uses. If it is linear, more survives: the null,
a regression's formulas, and the pooled degrees of freedom of separate groups.
"""

from dataclasses import dataclass, replace

import numpy as np

from pdboot._arrays import ROUNDING, Array
from pdboot.inference import long_run
from pdboot.inference.distribution import (
    COSINES,
    QUOTED,
    SCALES,
    Caveat,
    Distribution,
    bits,
    empty_state,
)
from pdboot.inference.functions import events, imputations
from pdboot.inference.functions.of_terms import Coefficients
from pdboot.inference.functions.parts import Parts, moments
from pdboot.inference.functions.probes import Probes, Shape
from pdboot.inference.rules import choose, judge, later_defaults
from pdboot.inference.rules.evidence import Combination, FunctionEvidence

_KEPT = bits(["percentile", "expanded_percentile", "basic", "normal", "t"])
OF_ORIGIN = ("run", "grouping", "source")
"""The optional parts that say which call a result is of."""
OF_IMPUTED = ("imputations", "complete_dof")
# A float holds so many bits, one for each set of groups or for each of its remainders.
_SETS_IN_A_MASK = 52


@dataclass(frozen=True)
class Circumstances:
    """What is the same for all the results of one function."""

    probes: Probes
    coefficients: Coefficients | None
    serial: bool
    series: long_run.Series | None
    """The series whose cosines ride along, if any do."""
    resolution: float
    """The step that the values are rounded to, as times are to ticks."""
    projects: bool
    """Whether its interval is made of those of its parts."""
    divides: bool
    """Whether it is one result over another."""


def combined(
    replicates: Array, columns: Array, parts: Parts, scales: Array | None, known: Circumstances
) -> Distribution:
    """Return the state, given the function's values at the replicates and at the `Probes`."""
    # Where the parts cancel, all that is left of the values is the parts' own rounding.
    rounding = 1e-9 * np.nansum(np.abs(parts.slopes) * parts.of("step"), axis=1)
    shape = known.probes.shape(columns, known.resolution + rounding)
    # A function that is flat near the estimate, as a rank is, may still use any part that has rows.
    flat = ~shape.linear & ~parts.slopes.any(axis=1)
    parts = parts._replace(
        slopes=np.where(flat[:, None] & (parts.of("n") > 0), 1e-300, parts.slopes)
    )
    d = _of_the_worst(replicates, columns, parts, shape, scales)
    variance, mean, _ = moments(d)
    spread = np.sqrt(variance)
    d, pooled = _pooled(d, parts, variance, shape.linear)
    if (imputed := (d.parts["imputations"] > 0) & d.scaled).any():
        share = imputations.share_between(d)
        dof = imputations.barnard_rubin(share, *(d.parts[name] for name in OF_IMPUTED))
        d.dof = np.where(imputed & (d.dof > 0), dof, d.dof)
        d.classical_se, d.classical_dof = np.where(imputed, [spread, d.dof], np.nan)
        d.methods = np.where(imputed, imputations.with_formula(d.methods), d.methods)
    evidence = Combination(
        imputed=imputed,
        by_spread=d.has(Caveat.BY_SPREAD),
        some_basic=parts.holds("basic"),
        n_parts=d.parts["n_parts"],
        offset=np.abs(mean - d.estimate) / spread - 2 / np.sqrt(known.probes.size),
        projects=np.full(len(mean), known.projects),
    )
    if known.coefficients is not None:
        d, evidence = known.coefficients.applied(d, parts, shape.linear, pooled, variance, evidence)
    has_long_run = np.zeros(len(variance), dtype=bool)
    if known.serial and not known.projects:
        d, has_long_run = _with_long_run(d, columns, parts, variance, pooled, known)
    evidence = replace(evidence, has_long_run=has_long_run)
    d.rule, d.parts["reason"] = choose.decide(later_defaults.OF_FUNCTIONS, evidence)
    d.inflation = later_defaults.inflation_of_function(d.rule, d.inflation)

    disagreements = np.inf if known.projects else events.disagreements(parts, variance)
    n_events = np.nan if known.projects else events.in_effect(parts, variance)
    # Rare parts may add up. Those that are not rare may still cancel.
    may_add_up = d.has(Caveat.FEW_EVENTS) & np.isfinite(n_events)
    fewest = np.where(may_add_up, n_events, np.fmin(d.parts["events"], n_events))
    d.parts["events"] = np.fmin(fewest, disagreements)
    reach, flipped = parts.worst("reach"), parts.worst("flipped")
    d.parts |= dict.fromkeys(("reach_lower", "reach_upper"), np.maximum(reach, flipped))
    if_alike = parts.total(np.abs(parts.slopes) * np.sqrt(parts.of("variance")))
    unaided = known.serial & ~has_long_run & ~pooled & (parts.used.sum(axis=1) > 2)
    signs = FunctionEvidence(
        disagreements=disagreements,
        events=n_events,
        flipped=flipped,
        reach=reach,
        share_of_error=np.where(unaided & shape.linear, spread / if_alike, 1.0),
        is_quotient=known.divides,
        kink=np.where(parts.holds("varies"), shape.kink, 0.0),
        curvature=shape.curvature,
        bias=np.where(d.has(Caveat.SPREAD_ONLY), 0.0, np.abs(mean - d.centre) / spread),
        n_parts=d.parts["n_parts"],
        effective_length=np.where(has_long_run, d.parts["effective_length"], np.inf),
        shown_share=np.where(has_long_run, spread / d.classical_se, 1.0),
    )
    d.caveats = judge.marked(d.caveats, signs)
    if (added_up := may_add_up & ~d.has(Caveat.FEW_EVENTS) & ~imputed).any():
        d.dof = np.where(added_up, np.fmax(d.dof, events.dof_of_all(parts, fewest)), d.dof)
    cancels = spread <= ROUNDING * np.fmax(if_alike, np.abs(d.estimate))
    cancels &= ~events.are_two_shares(parts)
    return _settled(d, shape.linear & cancels & parts.holds("varies") & (d.dof > 0))


def _of_the_worst(
    replicates: Array, columns: Array, parts: Parts, shape: Shape, scales: Array | None
) -> Distribution:
    unknown, methods = np.full(len(columns), np.nan), parts.worst("methods") & _KEPT
    methods |= np.where(methods & bits(["basic"]), bits(["expanded_basic"]), 0)
    optional = {name: parts.worst(name) for name in (*QUOTED, "n_parts", *OF_ORIGIN, *OF_IMPUTED)}
    return Distribution(
        replicates=replicates,
        limits=None,
        estimate=columns[:, 0],
        centre=columns[:, 1],
        mean_centre=unknown,
        null=np.where(shape.linear & parts.holds("has_null"), columns[:, 2], np.nan),
        acceleration=unknown,
        n=parts.worst("n"),
        dof=parts.worst("dof"),
        inflation=np.where(parts.worst("inflation") > 0, parts.worst("inflation"), np.nan),
        classical_se=unknown,
        classical_dof=unknown,
        link=np.zeros(len(columns)),
        rule=unknown,
        methods=methods.astype(np.float64),
        caveats=parts.worst("caveats").astype(np.float64),
        parts=optional | ({} if scales is None else {SCALES: scales}),
    )


def _pooled(
    d: Distribution, parts: Parts, variance: Array, may: Array
) -> tuple[Distribution, Array]:
    """Pool the parts that have no unit in common, and tell where that was done."""
    apart, d.parts["sets"] = _sets_of(parts)
    shown = parts.variances
    dof = parts.satterthwaite(shown * parts.of("inflation"), parts.of("dof"))
    pooled = may & apart & (d.dof > 0) & np.isfinite(dof)
    # Chance correlation makes the replicates' variance a little other than the sum of the parts'.
    # With that share kept, a sum has the same degrees of freedom in one step as in several.
    d.parts["pooled_share"] = np.where(pooled & (variance > 0), parts.total(shown) / variance, 1.0)
    inflation = parts.total(shown * parts.of("inflation")) / parts.total(shown)
    return replace(
        d,
        n=np.where(pooled, parts.total(parts.of("n")), d.n),
        dof=np.where(pooled, dof, d.dof),
        inflation=np.where(pooled, inflation, d.inflation),
    ), pooled


def _sets_of(parts: Parts) -> tuple[Array, Array]:
    """Tell whether the parts are of separate sets of groups, and return the sets of them all.

    One set is kept as its number, and several as minus a mask of their numbers' remainders.
    """
    sets, used = parts.of("sets"), parts.used
    known = ~(np.isnan(sets) & used).any(axis=1) & ~np.isnan(parts.worst("grouping"))
    whole = np.nan_to_num(sets).astype(np.int64)
    masks = np.where(used, np.where(whole < 0, -whole, 1 << (whole % _SETS_IN_A_MASK)), 0)
    union = np.bitwise_or.reduce(masks, axis=1)
    numbers = np.sort(np.where(used, sets, np.nan), axis=1)
    singles = numbers[:, 0] >= 0
    apart = np.where(
        singles,
        ~(np.diff(numbers, axis=1) == 0).any(axis=1),
        masks.sum(axis=1, dtype=np.float64) == union,
    )
    only_one = singles & (np.fmax.reduce(numbers, axis=1) == numbers[:, 0])
    return known & apart, np.where(known, np.where(only_one, numbers[:, 0], -union), np.nan)


def _with_long_run(
    d: Distribution,
    columns: Array,
    parts: Parts,
    variance: Array,
    pooled: Array,
    known: Circumstances,
) -> tuple[Distribution, Array]:
    """Give a function of time series the variance of its own series; tell where that is known."""
    # One series keeps its own variance, and separate ones add theirs.
    each = parts.slopes**2 * parts.of("variance") * parts.of("classical_ratio")
    alone = parts.used.sum(axis=1) == 1
    found = np.where((pooled | alone) & parts.holds("by_classical"), parts.total(each), np.nan)
    dof = parts.satterthwaite(each, parts.of("classical_dof"))
    if known.series is not None:
        cosines = known.probes.cosines(columns)
        usable = parts.holds("has_cosines") & np.isfinite(cosines).all(axis=1)
        series = long_run.of_cosines(np.where(usable[:, None], cosines, 0.0), known.series)
        factor = d.parts["long_run_factor"] = parts.worst("long_run_factor")
        needed = usable & ~(found > 0)
        found = np.where(needed, series.variance * factor, found)
        dof = np.where(needed, np.fmin(series.dof, parts.worst("classical_dof")), dof)
        d.parts[COSINES] = np.full(d.replicates.shape, np.nan)
        d.parts[COSINES][usable, : cosines.shape[1]] = cosines[usable]
        d.parts["effective_length"] = np.where(
            usable, series.effective_length, d.parts["effective_length"]
        )
    is_known = (found > 0) & (d.dof > 0)
    return replace(
        d,
        classical_se=np.where(is_known, np.sqrt(found), d.classical_se),
        classical_dof=np.where(is_known, dof, d.classical_dof),
        inflation=np.where(is_known, np.fmax(d.inflation, found / variance), d.inflation),
        methods=(d.methods.astype(np.int64) | is_known * bits(["classical"])).astype(np.float64),
    ), is_known


def _settled(d: Distribution, exact: Array) -> Distribution:
    """Leave nothing to doubt or to test where the parts cancel, or where there is no value."""
    absent = np.isnan(d.estimate)
    absent[absent] = np.isnan(d.replicates[absent]).all(axis=1)
    for name in ("reach_lower", "reach_upper"):
        d.parts[name] = np.where(exact | absent, 0.0, d.parts[name])
    d.parts["events"] = np.where(exact, np.inf, d.parts["events"])
    return replace(
        d,
        replicates=np.where(exact[:, None], d.estimate[:, None], d.replicates),
        centre=np.where(exact, d.estimate, d.centre),
        null=np.where(exact, np.nan, d.null),
        n=np.where(absent, 0.0, d.n),
        dof=np.select([absent, exact], [0.0, np.inf], d.dof),
        methods=np.where(absent, empty_state()["methods"], d.methods),
        caveats=np.where(exact | absent, 0.0, d.caveats),
    )
