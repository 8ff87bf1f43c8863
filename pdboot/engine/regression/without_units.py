"""How a fit changes when each unit is left out. `inference/leave_out.py` has the notation."""

import functools
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, run_bounds, slices
from pdboot.engine.regression.fit import BLOCK_VALUES, ClusterSums, Fit
from pdboot.inference import leave_out
from pdboot.statistics.basis import invert

# The spills of as many terms as take this many values are held at once.
_MOST_SPILL_VALUES = 2**22
# A row with less than this left of its leverage fits itself exactly.
_LEAST_FREE = 1e-10


class Effects(NamedTuple):
    """What leaving out each unit does to some terms."""

    changes: Array
    """Terms by cells by units."""
    spill: Array
    """Terms by rank by units."""
    ever_lost: Array
    """Which terms are lost with some one cluster, whose own error they so cannot show."""


class Jackknife(NamedTuple):
    """Arrays with the terms first."""

    changes: Array
    ever_lost: Array
    se: Array
    dof: Array
    heaviest: Array
    """The place among the units of the one that matters most."""


def jackknife_of(fit: Fit) -> Jackknife:
    pieces, strata, copies = [], run_bounds(fit.strata), copies_of(fit)
    step = _MOST_SPILL_VALUES // (fit.rank * max(len(fit.units), fit.rank))
    for terms in slices(len(fit.to_terms), step):
        directions = fit.to_terms[terms]
        effects = effects_on(fit, directions)
        sums = leave_out.Sums.of(directions, effects.changes, effects.spill, copies, strata)
        se, dof = leave_out.error_and_dof(sums, directions, stratum_sizes_of(fit))
        heaviest = (directions[:, None] @ effects.spill)[:, 0].argmax(axis=1)
        pieces.append((effects.changes, effects.ever_lost, se, dof, heaviest))
    return Jackknife(*map(np.concatenate, zip(*pieces, strict=True)))


def copies_of(fit: Fit) -> Array:
    multiplicity = fit.layout.multiplicity
    return np.ones(len(fit.units)) if multiplicity is None else multiplicity[fit.units] * 1.0


def stratum_sizes_of(fit: Fit) -> Array | None:
    return fit.layout.stratum_sizes[np.unique(fit.strata)] if fit.layout.stratified else None


def effects_on(fit: Fit, directions: Array) -> Effects:
    if not fit.layout.clustered:
        return of_rows(directions, fit.q, fit.residuals)
    step = BLOCK_VALUES // (fit.rank * (fit.rank + len(fit.cells)))
    pieces = [of_clusters(directions, fit.sums_of(some)) for some in slices(len(fit.units), step)]
    changes, spill, lost = zip(*pieces, strict=True)
    ever_lost = functools.reduce(np.logical_or, lost)
    return Effects(np.concatenate(changes, -1), np.concatenate(spill, -1), ever_lost)


def of_rows(directions: Array, q: Array, residuals: Array) -> Effects:
    """A row with the leverage h = |q|^2 has the weight w = q u / (1 - h) on its residual."""
    free = 1 - (q**2).sum(axis=1)
    weights = (directions @ q.T / np.where(free > _LEAST_FREE, free, np.inf))[:, None]
    return Effects(-weights * residuals, weights * q.T, np.zeros(len(directions), dtype=bool))


def of_clusters(directions: Array, sums: ClusterSums) -> Effects:
    """A cluster has the weights w = Q_g (I - Q_g'Q_g)^-1 u on its residuals."""
    inverses, lost = invert(np.eye(directions.shape[1]) - sums.grams, directions)
    steered = np.where(lost[..., None], 0.0, directions @ inverses)  # clusters by terms by rank
    changes, spill = (np.moveaxis(steered @ own, 0, -1) for own in (-sums.scores, sums.grams))
    return Effects(changes, spill, np.asarray(lost.any(axis=0)))
