"""The jackknife's covariance of several functions of one regression's terms.

This is `leave_out.py` for q directions at once. Each Q_gh is then a q by q matrix: U_g u' for
g = h, and otherwise -U_g U_h'. Under even errors, the sum of d_g d_g' has the mean sum(Q_gg), and
its entries have the total variance sum(tr(Q_gh^2) + tr(Q_gh)^2).
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, segment_sum
from pdboot.inference.coefficients import KeptFit


class Covariance(NamedTuple):
    matrix: Array
    """It is unbiased under even errors."""
    noise: float
    """See `reference.py`."""
    most_dof: float
    """The degrees of freedom that it would have if all units counted alike."""


def covariance_of(fit: KeptFit, weights: Array) -> Covariance:
    """Return that of some functions (rows) of the terms."""
    directions = weights @ np.nan_to_num(fit.directions)
    # In these units the true covariance is the identity, under even errors.
    to_units = _inverse_root(directions @ directions.T)
    directions, changes, spill = (
        np.tensordot(to_units @ weights, np.nan_to_num(by_term), 1) for by_term in fit[:3]
    )
    changes, copies = changes[:, 0], fit.copies
    own = np.einsum("srg,tr->stg", spill, directions)  # Q_gg
    found, expected = (changes * copies) @ changes.T, own @ copies
    even = _inverse_root(expected)
    noise = _noise(
        np.einsum("as,stg,bt->abg", even, own, even, optimize=True),
        np.tensordot(even, spill, 1),
        copies,
    )
    units, means = copies.sum(), 1.0
    if len(fit.sizes):
        found, expected = _within_strata(fit, changes, own, spill)
        means = max((segment_sum(copies, fit.strata) / fit.sizes).sum(), 1)
    most_dof = max(units - means, 1)
    back = np.linalg.inv(to_units) @ _inverse_root(expected)
    return Covariance(back @ found @ back.T, noise * max(units - 1, 1) / most_dof, most_dof)


def _noise(own: Array, spill: Array, copies: Array) -> float:
    """Add up over all pairs of units by way of one Gram matrix, and then mend the diagonal."""
    rank, columns, _ = spill.shape
    flat = spill.reshape(rank * columns, -1)
    gram = (flat * copies) @ flat.T
    crossed = gram.reshape(rank, columns, rank, columns).transpose(2, 1, 0, 3).reshape(gram.shape)
    in_its_place = np.einsum("srg,trg->stg", spill, spill)
    diagonal = sum(
        sign * ((blocks * blocks.swapaxes(0, 1)).sum(axis=(0, 1)) + np.trace(blocks) ** 2)
        for sign, blocks in ((1, own), (-1, in_its_place))
    )
    return float((gram * (gram + crossed)).sum() + diagonal @ copies)


def _within_strata(fit: KeptFit, changes: Array, own: Array, spill: Array) -> tuple[Array, Array]:
    """Return the sum of the changes' products about each stratum's mean, and its expectation."""
    sizes = fit.sizes
    factors = np.where(sizes > 1, sizes / np.maximum(sizes - 1, 1), 0.0)

    def by_stratum(values: Array) -> Array:
        return segment_sum(values * fit.copies, fit.strata)

    totals, spilt, diagonal = by_stratum(changes), by_stratum(spill), by_stratum(own)
    found = by_stratum(changes[:, None] * changes) - totals[:, None] * totals / sizes
    # The sum of all the Q_gh of a stratum.
    whole = diagonal + by_stratum(np.einsum("srg,trg->stg", spill, spill))
    whole -= np.einsum("srh,trh->sth", spilt, spilt)
    return found @ factors, (diagonal - whole / sizes) @ factors


def _inverse_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1])) @ vectors.T)
