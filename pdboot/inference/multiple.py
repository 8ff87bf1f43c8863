"""Allowing for many results at once. A p-value of NaN is no test, and is not counted."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.quantiles import SortedDraws

Adjustment: TypeAlias = Literal["holm", "fdr", "stepdown"]
ADJUSTMENTS: tuple[Adjustment, ...] = get_args(Adjustment)


def pointwise_alpha(first_escape: Array, alpha: float, n_cells: int) -> Array:
    """Return the alpha for each cell at which a share `alpha` of replicates escape in any.

    This is the rank method of Besag and others (1995). It need never be below Bonferroni's.
    """
    if alpha * len(first_escape) < 1:
        return np.array(alpha / n_cells)  # No share of the replicates is that small.
    with np.errstate(all="ignore"):
        level = SortedDraws(first_escape[None]).quantile(np.array([alpha]))
    bounded: Array = np.clip(level, alpha / n_cells, alpha).reshape(())
    return bounded


def familywise_p_value(p: Array, first_escape: Array, n_cells: int) -> Array:
    """Invert `pointwise_alpha`."""
    levels = np.sort(first_escape)
    adjusted = np.interp(p, levels, np.linspace(0, 1, len(levels)))
    adjusted = np.maximum(adjusted, 1 / len(levels))
    return np.minimum(np.clip(adjusted, p, p * n_cells), 1.0)


def adjusted(p: Array, adjustment: str, escapes: Array | None = None) -> Array:
    """Adjust one axis of p-values.

    For ``"stepdown"``, `escapes` is cells by replicates: the p-value that each replicate has among
    the others.
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    ordered, remaining = p[order], np.arange(len(order), 0, -1)
    if adjustment == "fdr":
        # Benjamini and Hochberg: the k-th smallest of m is multiplied by m / k.
        steps = np.minimum.accumulate((ordered * len(order) / remaining[::-1])[::-1])[::-1]
    elif escapes is None:
        steps = np.maximum.accumulate(ordered * remaining)
    else:
        # Romano and Wolf: each is compared with the most extreme among itself and those after it.
        steps, first_escape = np.empty(len(order)), np.ones(escapes.shape[1])
        for step in reversed(range(len(order))):
            np.minimum(first_escape, escapes[order[step]], out=first_escape)
            steps[step] = familywise_p_value(ordered[step], first_escape, remaining[step])
        steps = np.maximum.accumulate(steps)
    result = np.full(len(p), np.nan)
    result[order] = np.minimum(steps, 1.0)
    return result
