"""From Wald's statistic W, of q contrasts, to an F test.

W would be a chi-square if the covariance V were known. Its estimate is a sum of independent parts,
each with its degrees of freedom f. With P a part in the units that make V the identity, the
entries of the estimate have the total variance

    noise = sum over the parts of (tr(P^2) + tr(P)^2) / f.

One Wishart matrix with d degrees of freedom has q (q + 1) / d, which so defines d (Pustejovsky and
Tipton). For one part that is Hotelling's test. If each part is one group's variance, noise / 2 is
the sum in Welch's test.
"""

from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array


class FTest(NamedTuple):
    statistic: float
    df_num: float
    df_den: float
    pvalue: float


def noise_of(part: Array, dof: float) -> float:
    return float(((part**2).sum() + np.trace(part) ** 2) / dof)


def degrees_of(noise: float, rank: int) -> float:
    return rank * (rank + 1) / noise if noise > 0 else np.inf


def hotelling(wald: float, rank: int, dof: float) -> FTest:
    """F is W / q, and F (d - q + 1) / d has q and d - q + 1 degrees of freedom."""
    df_den, statistic = dof - rank + 1, wald / rank
    return FTest(statistic, rank, df_den, _tail(statistic * (1 - (rank - 1) / dof), rank, df_den))


def welch(wald: float, rank: int, noise: float) -> FTest:
    """Welch's F, in Johansen's form."""
    statistic = wald / (rank + noise * (rank - 1) / (rank + 2))
    df_den = 2 * rank * (rank + 2) / (3 * noise) if noise > 0 else np.inf
    return FTest(statistic, rank, df_den, _tail(statistic, rank, df_den))


def _tail(statistic: float, df_num: float, df_den: float) -> float:
    from scipy.special import chdtrc, fdtrc

    if not df_den > 0:
        return np.nan
    if np.isinf(df_den):
        return max(float(chdtrc(df_num, statistic * df_num)), 1e-300)
    return max(float(fdtrc(df_num, df_den, statistic)), 1e-300)
