"""Studentized pivots, and the limits that they imply.

A result keeps, for each replicate, the limit ``estimate - t* se`` in place of the pivot ``t*``.
The studentized interval is then the quantiles of those limits, on whatever scale the pivot was
formed, and any monotone function of the result applies to them as it does to the replicates.
"""

import numpy as np

from pdboot._arrays import Array


def to_link(link: str, values: Array) -> Array:
    """Take values to the scale of a link. The log is that of the magnitude."""
    if link == "identity":
        return values
    linked: Array = np.log(np.abs(values)) if link == "log" else np.arctanh(values)
    return linked


def from_link(link: str, linked: Array) -> Array:
    """Undo `to_link`, for values that are not negative if it is the log."""
    return move(link, np.array(float(link == "log")), linked)


def link_slope(link: str, values: Array) -> Array:
    """Return the derivative of `to_link`."""
    if link == "identity":
        return np.ones(1)
    slope: Array = 1 / values if link == "log" else 1 / (1 - values**2)
    return slope


def move(link: str, values: Array, step: Array) -> Array:
    """Add `step` to `values` on the scale of a link."""
    moved: Array
    if link == "identity":
        moved = values + step
    elif link == "log":
        moved = values * np.exp(step)
    else:
        moved = np.tanh(np.arctanh(values) + step)
    return moved


def pivots(link: str, replicates: Array, variances: Array, centre: Array) -> Array:
    """Return (replicate - centre) / se on the scale of `link`, infinite where there is no se."""
    t = to_link(link, replicates) - to_link(link, centre)
    errors = np.sqrt(variances)
    t /= errors if link == "identity" else errors * link_slope(link, replicates)
    usable = np.isfinite(t)
    if link == "log":
        usable &= replicates * centre > 0
    return t if usable.all() else np.where(usable, t, _side(replicates, centre))


def implied_limits(
    link: str, t: Array, replicates: Array, estimate: Array, se: Array, centre: Array
) -> Array:
    """Return ``estimate - t se`` on the scale of `link`, infinite where it has no meaning."""
    step = se * link_slope(link, estimate)
    scaled = np.isfinite(step) & (step != 0)
    limits = move(link, estimate, t * -step)
    usable = np.isfinite(t) & scaled
    return (
        limits if usable.all() else np.where(usable, limits, estimate - _side(replicates, centre))
    )


def _side(replicates: Array, centre: Array) -> Array:
    """Return an infinity on each replicate's side of the centre, and 0 for a tie."""
    return np.where(replicates == centre, 0.0, np.sign(replicates - centre) * np.inf)
