"""What remains of a distribution's state after arithmetic on its replicates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import METHODS, Distribution, bits

_NEED_EVERY_REPLICATE = bits(["bc", "bca", "expanded_bca"])
_NEED_ORDER = _NEED_EVERY_REPLICATE | bits(["studentized"])
_ALWAYS_LOST = bits(["classical"])
_LOST_BETWEEN = _NEED_ORDER | _ALWAYS_LOST | bits(["improved"])


def of_one(d: Distribution, function: Callable[[Array], Array], affine: bool) -> Distribution:
    """Apply an elementwise function of cells-by-values arrays to one distribution.

    BCa and the studentized interval commute with a monotone function, the acceleration taking
    the sign of its slope. Where the function is not monotone over the draws they are dropped.
    """
    replicates = function(d.replicates)
    points = function(np.column_stack([d.estimate, d.centre, d.mean_centre, d.null]))
    limits = None if d.limits is None else function(d.limits)
    slope = _direction(d.replicates, replicates, affine)
    methods = d.methods.astype(np.int64) & ~_ALWAYS_LOST
    methods[np.isnan(slope)] &= ~_NEED_ORDER
    methods[(np.isnan(replicates) & ~np.isnan(d.replicates)).any(axis=-1)] &= ~_NEED_EVERY_REPLICATE
    if d.limits is not None and limits is not None:
        if not affine:
            before = np.where(np.isinf(d.limits), np.nan, d.limits)
            both = _direction(np.hstack([d.replicates, before]), np.hstack([replicates, limits]))
            methods[np.isnan(both)] &= ~bits(["studentized"])
        # A limit outside the function's domain is as far out as a limit can be.
        beyond = np.isinf(d.limits) | (np.isnan(limits) & ~np.isnan(replicates))
        if beyond.any():
            side = np.sign(d.limits - d.estimate[:, None]) * slope[:, None]
            limits = np.where(beyond, np.where(side == 0, replicates, side * np.inf), limits)
    estimate, centre, mean_centre, null = points.T
    if not affine:
        # A null on a fold, as 0 is for abs, could never be among the replicates.
        with_null = _direction(
            np.column_stack([d.replicates, d.null]), np.column_stack([replicates, null])
        )
        null = np.where(np.isnan(with_null), np.nan, null)
    return replace(
        d,
        replicates=replicates,
        limits=limits,
        estimate=estimate,
        centre=centre,
        mean_centre=mean_centre,
        null=np.where(np.isfinite(null), null, np.nan),
        acceleration=d.acceleration * np.nan_to_num(slope),
        methods=methods.astype(np.float64),
    )


def of_several(
    parts: Sequence[Distribution], function: Callable[..., Array], difference: bool
) -> Distribution:
    """Combine selections of one result, replicate by replicate.

    The degrees of freedom are the fewest among them. Only a `difference` has a natural null.
    """
    points = function(*(np.column_stack([d.estimate, d.centre, d.null]) for d in parts))
    unknown = np.full(len(points), np.nan)
    first = parts[0]
    basic = first.rule == METHODS.index("basic")
    methods = reduce(np.bitwise_and, (d.methods.astype(np.int64) for d in parts)) & ~_LOST_BETWEEN
    return replace(
        first,
        replicates=function(*(d.replicates for d in parts)),
        limits=None,
        estimate=points[:, 0],
        centre=points[:, 1],
        mean_centre=unknown,
        null=points[:, 2] if difference else unknown,
        acceleration=unknown,
        n=np.min([d.n for d in parts], axis=0),
        dof=np.min([d.dof for d in parts], axis=0),
        inflation=np.max([d.inflation for d in parts], axis=0),
        rule=np.where(basic, first.rule, METHODS.index("expanded_percentile")),
        methods=methods.astype(np.float64),
        caveats=reduce(np.bitwise_or, (d.caveats.astype(np.int64) for d in parts)).astype(float),
    )


def _direction(before: Array, after: Array, affine: bool = False) -> Array:
    """Return 1, -1 or 0 for each cell where `after` rises, falls or stays with `before`.

    It is NaN where `after` does both.
    """
    if affine:
        finite = np.isfinite(before)
        ends = [
            np.where(finite, before, np.inf).argmin(-1),
            np.where(finite, before, -np.inf).argmax(-1),
        ]
        order = np.column_stack(ends)
    else:
        order = np.argsort(np.where(np.isnan(after), np.nan, before), axis=-1)
    ordered = np.take_along_axis(np.where(np.isnan(before), np.nan, after), order, axis=-1)
    steps = np.diff(ordered, axis=-1)
    slack = 0.0 if affine else 1e-13 * np.nan_to_num(np.abs(ordered[:, 1:]), posinf=0.0)
    rises, falls = (steps > slack).any(axis=-1), (steps < -slack).any(axis=-1)
    return np.where(rises & falls, np.nan, rises.astype(np.float64) - falls)
