"""The members of a joint layout: each unit, in each group that it has rows in."""

from functools import cached_property

import numpy as np

from pdboot._arrays import Array, bounds_as_codes, bounds_of, concatenated_ranges, run_bounds
from pdboot.designs.layout import Layout


class Members:
    """They are numbered as the rows are: by group, then by unit.

    Attributes
    ----------
    units, groups : those of each member
    layout : the same rows, as if each member were a unit and the groups were resampled apart
    strata : for each stratum of that layout, the joint layout's stratum that it is cut from
    """

    def __init__(self, joint: Layout) -> None:
        self._n_units, rows = joint.n_units, joint.cluster_bounds
        self.units, self.groups = joint.units_of_rows[rows[:-1]], joint.row_group[rows[:-1]]
        strata = joint.stratum_of(self.units)
        bounds = run_bounds(self.groups, strata)
        self.strata = strata[bounds[:-1]]
        self.layout = Layout(
            joint.group_bounds,
            bounds,
            self.groups[bounds[:-1]],
            row_unit=bounds_as_codes(rows) if joint.clustered else None,
            frequency=joint.frequency,
            clustered=joint.clustered,
        )

    @cached_property
    def _by_unit(self) -> tuple[Array, Array]:
        sizes = np.bincount(self.units, minlength=self._n_units)
        return np.argsort(self.units, kind="stable"), bounds_of(sizes)

    def among(self, units: Array | slice) -> tuple[Array, Array]:
        """Return the members of some units, and the place of each one's unit among those."""
        order, bounds = self._by_unit
        starts = bounds[:-1][units]
        sizes = bounds[1:][units] - starts
        return order[concatenated_ranges(starts, sizes)], np.repeat(np.arange(len(sizes)), sizes)
