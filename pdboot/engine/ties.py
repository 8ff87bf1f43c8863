"""What tied values do to the resamples, counted from the data and not from the replicates."""

import numpy as np

from pdboot._arrays import Array
from pdboot.engine.job import Estimates, Part

_PROBED_REPLICATES = 32


def tied_values(part: Part, groups: Estimates) -> Array:
    """Count the values that equal the estimate, where the replicates may all be equal too."""
    tied, frequency = np.zeros_like(groups.estimate), part.layout.frequency
    stuck = (groups.replicates[..., :_PROBED_REPLICATES] == groups.estimate).all(axis=-1)
    for group, output in np.argwhere(stuck.any(axis=-1)):
        equal = part.of_group(group)[0] == groups.estimate[group, output]  # cells by rows
        counts = equal if frequency is None else equal * frequency[part.layout.rows_of(group)]
        tied[group, output, :, 0] = counts.sum(axis=-1) * stuck[group, output]
    return tied


def chance_without_spread(part: Part, groups: Estimates) -> Array:
    """Return the chance that a group's resample has only its commonest value; NaN if not needed.

    Where m of a stratum's n units have no other value, that is the product of (m / n)^n. It is
    worked out only for groups that some resample has left without spread.
    """
    assert groups.replicate_delta is not None
    layout, chance = part.layout, np.full_like(groups.estimate, np.nan)
    flat = (groups.replicate_delta.variances == 0).any(axis=(1, 3))  # groups by cells
    flat[np.diff(layout.group_bounds) == 0] = False
    for group, cell in np.argwhere(flat):
        rows, response = layout.rows_of(group), part.variables[0]
        values, units = response[cell % len(response), rows], layout.units_of_rows[rows]
        copies = np.ones(len(values)) if layout.frequency is None else layout.frequency[rows]
        distinct, which = np.unique(values, return_inverse=True)
        commonest = distinct[np.bincount(which, copies * ~np.isnan(values)).argmax()]
        others = np.unique(units[(values != commonest) & ~np.isnan(values)])
        strata = layout.stratum_of(others)
        counts = np.bincount(strata, layout.observed_weights()[others], layout.n_strata)
        sizes = layout.stratum_sizes
        chance[group, :, cell] = np.prod((1 - counts / sizes) ** sizes)
    return chance
