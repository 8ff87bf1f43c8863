"""Allowing for many results at once. A p-value of NaN is no test, and is not counted."""

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.quantiles import SortedDraws


def pointwise_alpha(first_escape: Array, alpha: float, n_cells: int) -> Array:
    """Return the alpha for each cell at which a share `alpha` of replicates escape in any.

    This is the rank method of Besag and others (1995). It need never be below Bonferroni's.
    """
    with np.errstate(all="ignore"):
        level = SortedDraws(first_escape[None]).quantile(np.array([alpha]))
    bounded: Array = np.clip(level, alpha / n_cells, alpha).reshape(())
    return bounded


def familywise_p_value(p: Array, first_escape: Array, n_cells: int) -> Array:
    """Invert `pointwise_alpha`."""
    levels = np.sort(first_escape)
    adjusted = np.interp(p, levels, np.linspace(0, 1, len(levels)))
    return np.minimum(np.clip(adjusted, p, p * n_cells), 1.0)
