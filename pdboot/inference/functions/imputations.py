"""Rubin's rules: one result from those of M imputed data sets.

The estimate is their mean. Its variance is W + (1 + 1 / M) B, where W is the mean of their
variances, and B the variance of their estimates.

The pooled replicates are moves of the estimate, each with a scale, as replicate weights are. Most
are the imputations' own replicates, which make W; the last M are their estimates, which make B. So
a linear function of pooled results, and their covariance, follow the same rules.

The rules are also kept as the classical formula, which any function carries. For a result that has
a link, as a ratio has the log, that formula pools on the link's scale.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, studentize
from pdboot.inference.distribution import LINKS, QUOTED, SCALES, Caveat, Distribution, bits
from pdboot.inference.formula_limits import AFFINE_PARTS, has_curve
from pdboot.inference.functions.parts import Parts, figures_of
from pdboot.inference.rules import choose, later_defaults
from pdboot.inference.rules.evidence import Combination

PARTS = (
    *("reach_lower", "reach_upper", "floor", "ceiling", SCALES, "reason", *QUOTED),
    *("imputations", "complete_dof", "variance_factor", *AFFINE_PARTS),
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
    complete_dof, n = by_set(dof).min(axis=1), parts.worst("n")
    estimate, total, pooled_dof = _rubin(d, count, shortfall, complete_dof)
    between = by_set(d.estimate) - estimate[:, None]

    link, middle, se, formula_dof = 0 * n, estimate, np.sqrt(total), pooled_dof
    for name, linked in _on_links(d):
        mean, variance, own_dof = _rubin(linked, count, shortfall, complete_dof)
        back = studentize.from_link(name, mean)
        fits = np.isfinite(mean + variance)
        link, middle = np.where(fits, LINKS.index(name), link), np.where(fits, back, middle)
        se = np.where(fits, np.sqrt(variance) / studentize.link_slope(name, back), se)
        formula_dof = np.where(fits, own_dof, formula_dof)

    origin = np.where(d.scaled, d.estimate, accuracy.replicate_mean(d))
    moves = by_set((d.replicates - origin[:, None]) * np.sqrt(shortfall)[:, None])[:, *kept]
    scales = np.full(moves.shape, 1 / moves.shape[1])
    if d.scaled.any():
        given = by_set(d.parts[SCALES])[:, *kept] / count
        scales = np.where(np.isnan(given), scales, given)
    moves = np.hstack([moves, between])
    scales = np.hstack([scales, np.full(between.shape, _scale_between(count))])

    unknown, none = np.full(len(n), np.nan), np.zeros(len(n))
    imputed = Combination(none > 0, none > 0, none, none, imputed=none == 0, has_link=link > 0)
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
        **dict(zip(AFFINE_PARTS, (middle, none, none + 1), strict=True)),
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
        dof=pooled_dof,
        inflation=none + 1,
        classical_se=se,
        classical_dof=formula_dof,
        link=link,
        rule=rule,
        methods=with_formula(parts.worst("methods") & bits(["t", "normal"])),
        caveats=caveats.astype(np.float64),
        parts=optional,
    )


def _rubin(
    d: Distribution, count: int, shortfall: Array, complete_dof: Array
) -> tuple[Array, Array, Array]:
    """Return the mean of each `count` estimates, its variance, and their degrees of freedom."""
    estimates = d.estimate.reshape(-1, count)
    within = (shortfall * accuracy.standard_error(d) ** 2).reshape(-1, count).mean(axis=1)
    mean = estimates.mean(axis=1)
    total = within + _scale_between(count) * ((estimates - mean[:, None]) ** 2).sum(axis=1)
    return mean, total, barnard_rubin(1 - within / total, count, complete_dof)


def _on_links(d: Distribution) -> Iterator[tuple[str, Distribution]]:
    """Yield each link but the identity, with the results on its scale; NaN if they have another."""
    as_made = ~has_curve(d) & (d.part("formula_shift") == 0) & (d.part("formula_scale") == 1)
    for place, name in enumerate(LINKS):
        own = as_made & (d.link == place) & ((d.estimate > 0) | (name != "log"))
        if name != "identity" and own.any():
            # A rare resample at the end of the range would make the variance infinite.
            values = studentize.to_link(name, d.replicates)
            values[np.isinf(values)] = np.nan
            estimate = np.where(own, studentize.to_link(name, d.estimate), np.nan)
            yield name, replace(d, replicates=values, estimate=estimate)


def with_formula(methods: Array) -> Array:
    """Offer the classical formula wherever the t interval is offered."""
    offered = methods.astype(np.int64)
    offered |= np.where(offered & bits(["t"]), bits(["classical"]), 0)
    return offered.astype(np.float64)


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


def barnard_rubin(share: Array, count: Array | int, complete_dof: Array) -> Array:
    """Return the degrees of freedom, given the `share` of the variance between the imputations."""
    share = np.nan_to_num(share)
    observed = (1 - 2 / (complete_dof + 3)) * complete_dof * (1 - share)
    observed = np.where(np.isinf(complete_dof), np.inf, observed)
    return np.where(complete_dof > 0, 1 / (share**2 / (count - 1) + 1 / observed), 0.0)
