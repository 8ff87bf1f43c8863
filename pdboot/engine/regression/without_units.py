"""How a fit changes when each unit is left out."""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.engine.regression.fit import BLOCK_VALUES, Fit
from pdboot.statistics.basis import invert


class WithoutUnits(NamedTuple):
    changes: Array
    """-T (I - Q_g'Q_g)^-1 Q_g'e_g, as terms by cells by units."""
    ever_lost: Array
    """Which terms are lost with some one cluster, whose own error they so cannot show."""


def without_each_unit(fit: Fit) -> WithoutUnits:
    ever_lost = np.zeros(len(fit.to_terms), dtype=bool)
    if not fit.layout.clustered:
        # For one row that inverse divides by 1 - h, with the leverage h = |q|^2.
        free = 1 - (fit.q**2).sum(axis=1)
        scaled = fit.residuals / np.where(free > 1e-10, free, np.inf)
        return WithoutUnits(-(fit.to_terms @ fit.q.T)[:, None] * scaled, ever_lost)
    changes = []
    for some in slices(len(fit.units), BLOCK_VALUES // (fit.rank * (fit.rank + len(fit.cells)))):
        grams, scores = fit.sums_of(some)
        inverses, lost = invert(np.eye(fit.rank) - grams, fit.to_terms)
        changes.append(np.where(lost[..., None], 0.0, -fit.to_terms @ inverses @ scores))
        ever_lost |= lost.any(axis=0)
    return WithoutUnits(np.moveaxis(np.concatenate(changes), 0, -1), ever_lost)
