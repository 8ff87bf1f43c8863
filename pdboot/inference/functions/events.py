"""How many events a function of results of 0/1 outcomes rests on."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import Caveat
from pdboot.inference.functions.parts import Parts


def in_effect(parts: Parts, variance: Array) -> Array:
    """Return the function's variance, counted in events of the size that moves it most.

    A running total of rare shares so has the events of them all, and a small group without events
    counts against a large one. It is infinite if no part has events, and NaN if that is unknown.
    """
    counted = parts.used & (parts.of("n") > 0)
    moves = np.where(counted, np.abs(parts.slopes) * parts.of("one_event"), 0.0)
    rare = moves * _are_rare(parts)
    # One row may be an event in m rare parts. It then moves the function m times as far, and their
    # variance is m times the sum of their own.
    together = np.fmax(variance / parts.total(parts.slopes**2 * parts.of("variance")), 1.0)
    of_rare = np.fmin(together * rare.max(axis=1), rare.sum(axis=1))
    greatest = np.maximum(moves.max(axis=1), of_rare)
    # Where a row is in parts of both signs, their moves may cancel, and the count is far too low.
    # That does no harm to rare parts, which are in doubt already.
    opposed = (parts.slopes > 0).any(axis=1) & (parts.slopes < 0).any(axis=1)
    unknown = opposed & ~rare.any(axis=1)
    return np.select([greatest == 0, unknown], [np.inf, np.nan], variance / greatest**2)


def dof_of_all(parts: Parts, n_events: Array) -> Array:
    """Return the least degrees of freedom of the parts, if the rare ones had all those events.

    In a survey a rare part has about one for each of its events.
    """
    raised = np.fmax(parts.of("dof"), np.minimum(n_events[:, None], parts.of("classical_dof")))
    dof = np.where(_are_rare(parts), raised, parts.of("dof"))
    return np.asarray(np.fmin.reduce(dof, axis=1, where=parts.used, initial=np.inf))


def _are_rare(parts: Parts) -> Array:
    return np.asarray(parts.of("caveats").astype(np.int64) & Caveat.FEW_EVENTS.value > 0)


def disagreements(parts: Parts, variance: Array) -> Array:
    """Return about how many rows two shares differ on, which is all that their comparison rests on.

    Of n rows with the shares p and q and the correlation r, they are n (p + q - 2 P(both)), where
    P(both) = p q + r sqrt(p (1 - p) q (1 - q)). It is NaN for any other function.
    """
    if parts.slopes.shape[1] < 2:
        return variance * np.nan
    two = np.argsort(~parts.used, axis=1, kind="stable")[:, :2]
    (p, q), trials, (first, second) = (
        np.take_along_axis(values, two, axis=1).T
        for values in (
            parts.of("share"),
            parts.of("trials"),
            parts.slopes**2 * parts.of("variance"),
        )
    )
    # This is positive as far as the two cancel. If they add up, as two rivals' shares do in a
    # lead, every row that has either counts.
    r = np.clip(np.nan_to_num((first + second - variance) / (2 * np.sqrt(first * second))), -1, 1)
    shared = r * np.sqrt(p * (1 - p) * q * (1 - q))
    # Either may have been turned round since it was a share.
    share = np.minimum(*(p + other - 2 * (p * other + shared) for other in (q, 1 - q)))
    return np.where((parts.used.sum(axis=1) == 2) & (r >= 0), trials.min(axis=0) * share, np.nan)


def are_two_shares(parts: Parts) -> Array:
    """Tell where one share is taken from another. If they cancel, that is only in this sample."""
    of_shares = parts.total(~np.isnan(parts.of("trials"))) == 2
    opposed = (parts.used.sum(axis=1) == 2) & (np.sign(parts.slopes).sum(axis=1) == 0)
    places = np.where(parts.used, parts.of("place"), np.nan)
    one_twice = np.fmin.reduce(places, axis=1) == np.fmax.reduce(places, axis=1)
    return np.asarray(of_shares & opposed & parts.slopes.any(axis=1) & ~one_twice)
