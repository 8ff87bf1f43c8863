"""When the degrees of freedom follow the units' shares of the variance, and not their count.

Units that differ a little leave the count as it is, so that ordinary data pay nothing.
"""

from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.rules.evidence import Setting
from pdboot.inference.rules.offers import has_pivot
from pdboot.inference.rules.rows import FEWEST_DEGREES

_RESAMPLING_UNITS = ("rows", "nested cluster", "bayesian")
# Units are unequal if their weights may leave under this share of the count.
UNEQUAL_SHARE = 1 / 2
# A pivot copes with more: it is given up under this share, and under so many degrees of freedom.
VERY_UNEQUAL = {"times": 4, "dof": 20}
# A term whose weights leave more than this share of the count keeps R's degrees of freedom.
_THIN_HIDDEN_SHARE = 1 / 3
# A glm's term is uneven if its effective units are fewer than the count over this.
GLM_TIMES = 6


def reads_influence(setting: Setting) -> bool:
    """Tell whether the units' jackknife values may be needed, and can show their shares."""
    if setting.test or setting.custom or setting.statistic == "quantile":
        return False
    if setting.design == "survey":
        return setting.smooth
    uneven = setting.statistic == "glm" or reads_weights(setting)
    has_jackknife = setting.smooth or "bca" not in setting.design_refuses
    return uneven and has_jackknife and setting.design in _RESAMPLING_UNITS


def reads_weights(setting: Setting) -> bool:
    """Tell whether heavy units hide their error. A regression's jackknife allows for that."""
    pulled = setting.measure != "total" and not (setting.regression or setting.test)
    return (
        pulled and setting.design in _RESAMPLING_UNITS and (setting.clustered or setting.weighted)
    )


def are_unequal(setting: Setting, even_dof: Array, leverage_dof: Array) -> Any:
    """Tell where the units' weights call for other degrees of freedom than their count."""
    if setting.calibrated:
        # Its weights are seldom even, and its interval has no pivot to allow for that.
        return np.True_
    if has_pivot(setting):
        return are_very_unequal(even_dof, leverage_dof)
    return leverage_dof < UNEQUAL_SHARE * even_dof


def are_very_unequal(even_dof: Array, leverage_dof: Array) -> Any:
    least = np.minimum(VERY_UNEQUAL["dof"], even_dof / VERY_UNEQUAL["times"])
    return leverage_dof < least


def shown_by_shares(dof: Array, leverage_dof: Array) -> Array:
    """A heavy unit that lies far out has widened the interval, and does not make the units few.

    So the observed shares leave at least a few degrees of freedom, if the weights alone do.
    """
    least = np.where(np.isfinite(leverage_dof), np.minimum(leverage_dof, FEWEST_DEGREES), 0.0)
    return np.maximum(dof, least)


def is_uneven_glm(setting: Setting, even_dof: Array, units: Array | float, dof: Array) -> Any:
    """Tell where few `units` are behind a term, and their errors leave fewer `dof` still."""
    return (setting.statistic == "glm") & (units < even_dof / GLM_TIMES) & (dof < units)


def of_hidden_units(dof: Array, units: Array | float) -> Array:
    """The rank of replicate weights counts every unit, although a term may rest on a few."""
    return np.where(units - 1 < _THIN_HIDDEN_SHARE * dof, np.clip(units - 1, 1, None), dof)
