"""The limits of each formula as functions of the critical value, and arithmetic on them.

A default that is a formula must survive ``100 * result`` or ``np.log(result)``, or the default
would change in silence. An affine function is kept as a shift and a scale. After any other, the
limits are kept as a table over critical values, with one knot for each replicate.
"""

from collections.abc import Callable

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import score, studentize
from pdboot.inference.distribution import CURVE, LINKS, Distribution, among, bits

AFFINE_PARTS = ("formula_origin", "formula_shift", "formula_scale")
FORMULAS = bits(["classical", "score", "jackknife", "projection"])
FEWEST_KNOTS = 32
# The knots are even steps of asinh(c), which are fine near 0 and reach c = 11,000.
_LAST_KNOT = 10.0
# Larger whole numbers may be times, in ticks.
_MOST_RANKS = 10**5


def classical(estimate: Array, se: Array, link: Array, c: Array) -> Array:
    """Return the estimate plus c standard errors, on the link's scale. The arrays broadcast."""
    reach = c * se
    limits = [
        studentize.move(name, estimate, reach * studentize.link_slope(name, estimate))
        for name in LINKS
    ]
    return np.where(reach == 0, estimate, np.choose(link.astype(int), limits))


def limit(d: Distribution, formula: Array, c: Array) -> Array:
    """Return the limits at the critical values c, which are cells by values.

    `formula` is the bit of the method, for all cells or for each.
    """
    shift, scale = d.part("formula_shift")[:, None], d.part("formula_scale")[:, None]
    turned = np.where(scale < 0, -c, c)
    curved, by_table = has_curve(d)[:, None], np.empty(0)
    if curved.any():
        by_table = shift + np.where(scale == 0, 0.0, scale * _interpolate(d.parts[CURVE], turned))
    if curved.all():
        return by_table
    by_classical, by_score, by_jackknife = (
        np.reshape(formula == bits([name]), (-1, 1)) for name in ("classical", "score", "jackknife")
    )
    origin = d.parts.get("formula_origin", d.estimate)
    base = np.full(turned.shape, np.nan)
    if by_classical.any():
        base = classical(origin[:, None], d.classical_se[:, None], d.link[:, None], turned)
    if by_score.any():
        base = np.where(by_score, score.limit(d, turned), base)
    limits = shift + np.where(scale == 0, 0.0, scale * base)
    # The jackknife's standard error follows an affine function by itself.
    moved = d.estimate[:, None] + c * d.part("jackknife_se")[:, None]
    limits = np.where(by_jackknife, moved, limits)
    return np.where(curved, by_table, limits) if curved.any() else limits


def has_curve(d: Distribution) -> Array:
    """Tell where no formula holds as it was made. Results that were joined may differ in that."""
    if CURVE not in d.parts:
        return np.zeros(len(d.dof), dtype=bool)
    has_formula = d.methods.astype(np.int64) & FORMULAS > 0
    return np.asarray(~(has_formula & np.isnan(d.parts[CURVE]).all(axis=1)))


def carried(d: Distribution) -> Array:
    """Return the bit of the one formula that any function keeps.

    It is the classical one if the default needs that, and otherwise whichever the result has.
    """
    guarded = among(d.rule, "guarded") & ~d.offers("jackknife")
    needed = among(d.rule, "classical") | guarded | (d.part("imputations") > 0)
    by_classical = needed & d.offers("classical")
    return np.select(
        [by_classical, d.offers("score"), d.offers("jackknife"), d.offers("projection")],
        [bits([name]) for name in ("classical", "score", "jackknife", "projection")],
    )


def after_affine(d: Distribution, function: Callable[[Array], Array]) -> dict[str, Array]:
    """Return the parts that carry the formula through an affine function."""
    # A step as large as the values keeps the slope's digits, also where times are rounded.
    step = np.fmax(np.nan_to_num(np.abs(d.estimate) + d.classical_se, posinf=0.0), 1.0)
    at_zero, at_step = function(np.column_stack([np.zeros_like(step), step])).T
    slope = (at_step - at_zero) / step
    scaled = {
        "jackknife_se": np.abs(slope) * d.part("jackknife_se"),
        "function_scale": slope * d.part("function_scale"),
    }
    return scaled | {
        "formula_origin": d.parts.get("formula_origin", d.estimate),
        "formula_shift": at_zero + slope * d.part("formula_shift"),
        "formula_scale": slope * d.part("formula_scale"),
    }


def after_any(d: Distribution, function: Callable[[Array], Array]) -> dict[str, Array]:
    """Return the parts that hold the image, under any function, of the interval at each level."""
    size, formula = d.replicates.shape[-1], carried(d)
    curve = np.full(d.replicates.shape, np.nan)
    cells = np.flatnonzero(formula)
    if len(cells) and size >= FEWEST_KNOTS:
        carrying = d.select(cells)
        limits = limit(carrying, formula[cells], knots(size)[None])
        curve[cells] = np.clip(
            limits, carrying.part("floor")[:, None], carrying.part("ceiling")[:, None]
        )
        # At a pole, as of 1 / x, the two signs of 0 give the two infinities.
        at_zero = function(np.tile([-0.0, 0.0], (len(curve), 1)))[cells]
        curve[cells] = _with_turn(_image(function(curve)[cells]), curve[cells], at_zero)
    return {
        "formula_origin": d.estimate,
        "formula_shift": np.zeros_like(d.dof),
        "formula_scale": np.ones_like(d.dof),
        CURVE: curve,
    }


def with_fewer_knots(curve: Array, size: int) -> Array:
    """Return the same table for a result that keeps only `size` replicates."""
    return _interpolate(curve, np.broadcast_to(knots(size), (len(curve), size)))


def tabulated(critical: Array, limits: Array, size: int) -> Array:
    """Return the table of limits that are known at some critical values, and straight beyond."""
    wanted = knots(size)
    above = np.clip(np.searchsorted(critical, wanted), 1, len(critical) - 1)
    share = (wanted - critical[above - 1]) / (critical[above] - critical[above - 1])
    low, high = limits[:, above - 1], limits[:, above]
    between = low + share * (high - low)
    return np.where(np.isinf(low) | np.isinf(high), np.where(wanted < 0, low, high), between)


def knots(size: int) -> Array:
    """Return the critical values of a table."""
    return np.sinh(np.linspace(-_LAST_KNOT, _LAST_KNOT, size))


def _image(values: Array) -> Array:
    """From a function's values at the knots, return the least and greatest at each level."""
    size = values.shape[1]
    outward = [values[:, (size - 1) // 2 :: -1], values[:, size // 2 :]]
    for side, limits in enumerate(outward):
        # A limit outside the function's domain is as far out as a limit can be.
        heading = np.sign(np.nansum(np.sign(np.diff(limits, axis=1)), axis=1, keepdims=True))
        outward[side] = np.where(np.isnan(limits), heading * np.inf, limits)
    least = np.fmin.accumulate(np.fmin(*outward), axis=1)
    greatest = np.fmax.accumulate(np.fmax(*outward), axis=1)
    return np.hstack([least[:, ::-1], greatest[:, size % 2 :]])


def _with_turn(image: Array, limits: Array, at_zero: Array) -> Array:
    """Add the function's value at 0, where most turn, to each interval that holds 0."""
    holds_zero = limits * limits[:, ::-1] < 0
    is_lower = np.arange(image.shape[1]) < image.shape[1] / 2
    least, greatest = (pick.reduce(at_zero, axis=1, keepdims=True) for pick in (np.fmin, np.fmax))
    widened = np.where(is_lower, np.fmin(image, least), np.fmax(image, greatest))
    return np.where(holds_zero, widened, image)


def _interpolate(curve: Array, c: Array) -> Array:
    """Read a table by the cubic through the four nearest knots, held between the nearest two."""
    last = curve.shape[1] - 1
    position = np.clip((np.arcsinh(c) / _LAST_KNOT + 1) / 2 * last, 0, last)
    below = np.minimum(np.nan_to_num(position).astype(np.int64), max(last - 1, 0))
    t = position - below
    before, low, high, after = (
        np.take_along_axis(curve, np.clip(below + offset, 0, last), axis=1)
        for offset in (-1, 0, 1, 2)
    )
    bend = (2 - t) * (before - 2 * low + high) + (1 + t) * (low - 2 * high + after)
    cubic = np.clip(low + t * (high - low) - t * (1 - t) / 6 * bend, low, high)
    # Beside an infinite knot, or at a step between ranks, the outer of the two is the safe one.
    is_step = (low == np.rint(low)) & (high == np.rint(high)) & (np.abs(high) < _MOST_RANKS)
    return np.where(np.isnan(cubic) | is_step, np.where(c < 0, low, high), cubic)
