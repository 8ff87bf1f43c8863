"""P-values and critical values from draws under a null hypothesis."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.accuracy import defined_count
from pdboot.inference.quantiles import SortedDraws


def p_value(draws: Array, observed: Array, slack: Array, alternative: str, exact: bool) -> Array:
    """Return the share of draws at least as extreme, counting those within `slack` as ties.

    The observed value counts as one more draw, unless the draws are `exact`: all the
    arrangements, with the observed one among them.
    """
    above = (draws >= (observed - slack)[:, None]).sum(axis=-1)
    below = (draws <= (observed + slack)[:, None]).sum(axis=-1)
    tails = {"greater": above, "less": below, "two-sided": np.minimum(above, below)}
    observed_draws = 0 if exact else 1
    p = (tails[alternative] + observed_draws) / (defined_count(draws) + observed_draws)
    p = np.minimum(p * (2 if alternative == "two-sided" else 1), 1.0)
    return np.where(np.isnan(observed), np.nan, p)


def escape_levels(draws: Array, alternative: str) -> Array:
    """Return, by cell and draw, the p-value that the draw has among the others."""
    from scipy.stats import rankdata

    missing, others = np.isnan(draws), defined_count(draws)[:, None] - 1
    below, above = (
        (rankdata(np.where(missing, np.inf, sign * draws), "max", axis=-1) - 1) / others
        for sign in (1, -1)
    )
    tails = {"greater": above, "less": below, "two-sided": 2 * np.minimum(above, below)}
    return np.where(missing, 1.0, tails[alternative])


def critical_values(draws: Array, alpha: float, alternative: str, exact: bool) -> Array:
    """Return the limits outside which `p_value` is at most `alpha`; infinite if it never is."""
    ordered = SortedDraws(draws)
    tail = alpha / 2 if alternative == "two-sided" else alpha
    observed_draws = 0 if exact else 1
    # The most draws that may lie beyond a limit: (beyond + 1) / (B + 1) <= tail for random ones.
    in_tail = np.floor(tail * (ordered.count + observed_draws) + 1e-9).astype(np.int64)
    beyond = in_tail - observed_draws
    lower = np.where((beyond < 0) | (alternative == "greater"), -np.inf, ordered.at(beyond))
    upper = ordered.at(ordered.count - 1 - beyond)
    upper = np.where((beyond < 0) | (alternative == "less"), np.inf, upper)
    return np.where(ordered.count[:, None] > 0, np.column_stack([lower, upper]), np.nan)
