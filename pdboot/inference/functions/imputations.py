"""Rubin's rules: one result from those of M imputed data sets.

The estimate is their mean. Its variance is W + (1 + 1 / M) B, where W is the mean of their
variances, and B the variance of their estimates.

The pooled replicates are moves of the estimate, each with a scale, as replicate weights are. Most
are the imputations' own replicates, which make W; the last M are their estimates, which make B. So
a linear function of pooled results, and their covariance, follow the same rules.
"""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import QUOTED, SCALES, Caveat, Distribution, bits
from pdboot.inference.functions.parts import Parts, figures_of
from pdboot.inference.rules import choose, later_defaults
from pdboot.inference.rules.evidence import Combination

PARTS = (
    *("reach_lower", "reach_upper", "floor", "ceiling", SCALES, "reason", *QUOTED),
    *("imputations", "complete_dof", "variance_factor"),
)
"""The optional state of a pooled result."""
# With fewer replicates for each imputation, all of them are kept.
_FEWEST_TO_THIN = 10


def kept_replicates(count: int, size: int, scaled: bool) -> tuple[Array, Array]:
    """Return the imputation and the number of each replicate that goes into W.

    Drawn replicates are taken in turn from the imputations, so that the pooled result has as many
    as each of those, and can stand beside any other. Replicate weights only work as a whole.
    """
    if scaled or size < _FEWEST_TO_THIN * count:
        return np.repeat(np.arange(count), size), np.tile(np.arange(size), count)
    return np.arange(size - count) % count, np.arange(size - count)


def pooled(d: Distribution, count: int, kept: tuple[Array, Array]) -> Distribution:
    """Pool each `count` consecutive results."""

    def by_set(values: Array) -> Array:
        return values.reshape(-1, count, *values.shape[1:])

    table = figures_of(d, np.ones(len(d.n)), np.zeros(len(d.n)), divides=False, projects=False)
    parts = Parts(by_set(table), np.ones((len(d.n) // count, count)))
    dof, shortfall = later_defaults.allowance_in_pooling(d)
    estimate = by_set(d.estimate).mean(axis=1)
    between = by_set(d.estimate) - estimate[:, None]
    within = by_set(shortfall * accuracy.standard_error(d) ** 2).mean(axis=1)
    total = within + _scale_between(count) * (between**2).sum(axis=1)

    origin = np.where(d.scaled, d.estimate, accuracy.replicate_mean(d))
    moves = by_set((d.replicates - origin[:, None]) * np.sqrt(shortfall)[:, None])[:, *kept]
    scales = np.full(moves.shape, 1 / moves.shape[1])
    if d.scaled.any():
        given = by_set(d.parts[SCALES])[:, *kept] / count
        scales = np.where(np.isnan(given), scales, given)
    moves = np.hstack([moves, between])
    scales = np.hstack([scales, np.full(between.shape, _scale_between(count))])

    complete_dof, n = by_set(dof).min(axis=1), parts.worst("n")
    unknown, none = np.full(len(n), np.nan), np.zeros(len(n))
    imputed = Combination(none > 0, none > 0, none, none, imputed=none == 0)
    rule, reason = choose.decide(later_defaults.OF_FUNCTIONS, imputed)
    marks = (Caveat.SPREAD_ONLY | Caveat.BY_SPREAD).value
    caveats = parts.worst("caveats") & ~(Caveat.ENUMERATED | Caveat.SMALL_STRATA).value | marks
    optional = {
        **{name: parts.worst(name) for name in QUOTED},
        **dict.fromkeys(("reach_lower", "reach_upper"), parts.worst("reach")),
        "floor": by_set(d.part("floor")).min(axis=1),
        "ceiling": by_set(d.part("ceiling")).max(axis=1),
        SCALES: scales,
        "reason": reason,
        "imputations": none + count,
        "complete_dof": complete_dof,
        # The replicates that are kept show W only up to chance.
        "variance_factor": np.nan_to_num(total / accuracy.scaled_sum(moves**2, scales), nan=1.0),
    }
    return Distribution(
        replicates=estimate[:, None] + moves,
        limits=None,
        estimate=estimate,
        centre=estimate,
        mean_centre=unknown,
        null=by_set(d.null).mean(axis=1),
        acceleration=unknown,
        n=n,
        dof=barnard_rubin(1 - within / total, none + count, complete_dof),
        inflation=none + 1,
        classical_se=unknown,
        classical_dof=unknown,
        link=none,
        rule=rule,
        methods=(parts.worst("methods") & bits(["t", "normal"])).astype(np.float64),
        caveats=caveats.astype(np.float64),
        parts=optional,
    )


def _scale_between(count: Array | int) -> Array:
    return np.asarray((1 + 1 / count) / (count - 1))


def are_between(scales: Array, count: Array) -> Array:
    """Mark, by their scale, the replicates that are the estimates of `count` imputations."""
    return np.asarray(scales == _scale_between(count)[:, None])


def share_between(d: Distribution) -> Array:
    """Return the share of each pooled result's variance that is due to the missing values."""
    scales = d.parts[SCALES]
    squares = np.nan_to_num((d.replicates - d.estimate[:, None]) ** 2 * scales)
    between = squares.sum(axis=1, where=are_between(scales, d.part("imputations")))
    return np.asarray(between / squares.sum(axis=1))


def barnard_rubin(share: Array, count: Array, complete_dof: Array) -> Array:
    """Return the degrees of freedom, given the `share` of the variance between the imputations."""
    share = np.nan_to_num(share)
    observed = (1 - 2 / (complete_dof + 3)) * complete_dof * (1 - share)
    observed = np.where(np.isinf(complete_dof), np.inf, observed)
    return np.where(complete_dof > 0, 1 / (share**2 / (count - 1) + 1 / observed), 0.0)
