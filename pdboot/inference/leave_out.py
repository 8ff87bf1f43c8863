"""The jackknife of a regression, with a scale and degrees of freedom from its design (Hansen).

Without unit g, a linear function of the coefficients changes by d_g, and sum(d_g^2) estimates its
variance. Each d_g is w_g'e for some weights w_g on the unit's residuals. Under even errors the d_g
so have the covariance Q_gh = w_g'(I - H) w_h, where H is the hat matrix. Their sum of squares has
the mean tr(Q), and is like a chi-square with K = tr(Q)^2 / tr(Q^2) degrees of freedom.

In the fit's orthonormal basis the function is a direction u, whose true variance is |u|^2. Let U_g,
the unit's spill, be w_g in that basis. Then Q_gg = U_g u, and otherwise Q_gh = -U_g U_h.
Absorbed levels that cut across the units are further columns of that basis, in which u is 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pdboot._arrays import Array, above_rounding, segment_sum


@dataclass(frozen=True)
class Sums:
    """Sums over some units, for each of m directions. Those of other units can be added."""

    count: Array
    """By stratum."""
    changes: Array
    """Of d, as m by cells by strata."""
    squares: Array
    trace: Array
    """Of Q_gg, as m by strata."""
    weights: Array
    """Of |w_g|^2, likewise."""
    spill: Array
    """Of U_g, as m by rank by strata."""
    diagonal: Array
    """Of Q_gg^2 - |U_g|^4: the diagonal of Q, less what `gram` has in its place."""
    gram: Array
    """Of U_g U_g', as m by rank by rank."""

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @classmethod
    def of(
        cls, directions: Array, changes: Array, spill: Array, copies: Array, strata: Array
    ) -> "Sums":
        """Add up units, of which each stands for some `copies`, between the edges `strata`.

        `directions` is m by rank; `changes`, m by cells by units; `spill`, m by rank by units.
        """
        own = (directions[:, None] @ spill)[:, 0]
        lengths = (spill**2).sum(axis=1)
        count, first, second, trace, weights = (
            segment_sum(values * copies, strata)
            for values in (1.0, changes, changes**2, own, own + lengths)
        )
        copied = spill * copies
        total, gram = segment_sum(copied, strata), copied @ spill.swapaxes(1, 2)
        del copied
        return cls(
            count, first, second, trace, weights, total, (own**2 - lengths**2) @ copies, gram
        )

    def with_levels(
        self, spill: Array, levels: Sequence[Any], copies: Array, strata: Array
    ) -> "Sums":
        """Add each direction's spill into the `levels`, a sparse matrix of units by levels."""
        from scipy.sparse import csr_array

        diagonal, weights = self.diagonal.copy(), self.weights.copy()
        by_stratum = csr_array((copies, np.arange(len(copies)), strata))
        for index, own in enumerate(levels):
            lengths, more = (spill[index] ** 2).sum(axis=0), own.power(2).sum(axis=1)
            weights[index] += by_stratum @ more - (by_stratum @ own).power(2).sum(axis=1)
            across = (spill[index] * copies) @ own
            # Z'Z and Z Z' have the same squares, and the one with fewer entries is quicker.
            z = csr_array(own.multiply(np.sqrt(copies)[:, None]))
            entries = [(np.diff(side.indptr) ** 2.0).sum() for side in (z, z.tocsc())]
            among = z.T @ z if entries[0] <= entries[1] else z @ z.T
            diagonal[index] += 2 * (across**2).sum() + (among.data**2).sum()
            diagonal[index] -= ((lengths + more) ** 2 - lengths**2) @ copies
        return replace(self, diagonal=diagonal, weights=weights)


def error_and_dof(sums: Sums, directions: Array, sizes: Array | None) -> tuple[Array, Array]:
    """Return the standard error, unbiased under even errors, and K; both are m by cells.

    With the `sizes` of strata, the changes are measured from each stratum's own mean.
    """
    trace = sums.trace.sum(axis=-1)
    dof = trace**2 / (sums.diagonal + (sums.gram**2).sum(axis=(1, 2)))
    variance, expected = sums.squares.sum(axis=-1), trace
    if sizes is not None:
        factors = np.where(sizes > 1, sizes / np.maximum(sizes - 1, 1), 0.0)
        variance = above_rounding(sums.squares - sums.changes**2 / sizes, sums.squares) @ factors
        # Within a stratum, the entries of Q add up to sum(|w_g|^2) - |sum(U_g)|^2.
        expected = (sums.trace - (sums.weights - (sums.spill**2).sum(axis=1)) / sizes) @ factors
        units, means = sums.count.sum(), max((sums.count / sizes).sum(), 1)
        dof = np.maximum(dof * (units - means) / max(units - 1, 1), 1)
    se = np.sqrt(variance * ((directions**2).sum(axis=1) / expected)[:, None])
    return se, np.broadcast_to(dof[:, None], se.shape)
