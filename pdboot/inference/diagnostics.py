"""How far the replicates can be trusted: Monte Carlo error, and findings in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, intervals
from pdboot.inference.distribution import CROSSINGS, INTERVALS, Caveat, Distribution, among
from pdboot.inference.rules import hints
from pdboot.inference.rules.evidence import Appearance
from pdboot.inference.rules.wording import USUAL_ALPHA

_REDRAWS = 100


def monte_carlo_error(d: Distribution, alpha: Array, method: str, alternative: str) -> Array:
    """Return the standard deviation over seeds of the bias, the se and the two limits.

    The replicates are themselves a random sample, so they are bootstrapped.
    """
    rng, size = np.random.default_rng(0), d.replicates.shape[-1]
    d = replace(d, rule=intervals.choose(d, method).astype(np.float64))
    figures = []
    for _ in range(_REDRAWS):
        picks = rng.integers(size, size=size)
        limits = None if d.limits is None else d.limits[:, picks]
        parts = d.parts | {name: d.parts[name][:, picks] for name in d.parts.keys() & CROSSINGS}
        redrawn = replace(d, replicates=d.replicates[:, picks], limits=limits, parts=parts)
        bounds = intervals.interval(redrawn, alpha, method, alternative)[0]
        figures.append(np.column_stack([accuracy.standard_error(redrawn), bounds]))
    of_bias = accuracy.standard_error(d) / np.sqrt(accuracy.defined_count(d.replicates))
    errors = np.column_stack([of_bias, np.std(figures, axis=0, ddof=1)])
    # Those limits came from the replicates of other results, which are gone.
    errors[among(d.rule, "projection"), 2:] = np.nan
    return np.where(d.has(Caveat.ENUMERATED)[:, None], 0.0, errors)


def findings(d: Distribution, precise: bool, has_influence: bool) -> Iterator[tuple[int, str, str]]:
    """Yield the cell, the name of the check and the finding, for each thing that is amiss."""
    alpha, total = np.full(len(d.dof), USUAL_ALPHA), d.replicates.shape[-1]
    se, bias = accuracy.standard_error(d), accuracy.bias(d)
    percentile = intervals.interval(d, alpha, "expanded_percentile", "two-sided")[0]
    student = intervals.interval(d, alpha, "t", "two-sided")[0]
    gap = np.abs(percentile - student).max(axis=1) / np.diff(student)[:, 0]
    smooth = d.offers("studentized") | d.offers("improved") | d.offers("classical")
    offered = {method: d.offers(method) for method in INTERVALS}
    enumerated = d.has(Caveat.ENUMERATED)
    shape_is_unread = d.has(Caveat.SPREAD_ONLY) | among(d.rule, "projection")
    for cell in np.flatnonzero((d.n > 0) & ~np.isinf(d.dof)).tolist():
        values = d.replicates[cell]
        finite = values[np.isfinite(values)]
        if np.isinf(d.estimate[cell]) and not d.dof[cell] > 0:
            yield cell, "no estimate", "The estimate is infinite, so it has no interval."
            continue
        if not d.dof[cell] > 0:
            yield cell, "sample size", "There is one unit only, so its spread is unknown."
            continue
        undefined = int(np.isnan(values).sum())
        appearance = Appearance(
            size=total,
            undefined=undefined,
            infinite=total - undefined - len(finite),
            enumerated=bool(enumerated[cell]),
            precise=precise,
            bias=float(abs(bias[cell] / se[cell])),
            disagreement=float(gap[cell]),
            smooth=bool(smooth[cell]),
            offered=[method for method, where in offered.items() if where[cell]],
            has_influence=has_influence,
            finite=finite,
        )
        for hint in (hints.FAILED,) if shape_is_unread[cell] else hints.HINTS:
            if hint.holds(appearance, hint.thresholds):
                yield cell, hint.name, hint.text(appearance)
