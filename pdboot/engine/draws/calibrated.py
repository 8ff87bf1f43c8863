"""Resamples whose weights are calibrated again.

The margins are of the whole sample, while a call may use only some rows. So the whole sample is
drawn, as for ``shared()``. A call then sees a weight for each of its rows, as if it had been given
replicate weights.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import BCA, Scheme, refuse
from pdboot.designs.calibration import Calibrator
from pdboot.designs.draws import Draws, Weights
from pdboot.designs.layout import Layout
from pdboot.engine.draws.sources import SchemeSource


@dataclass(frozen=True, eq=False)
class Calibration:
    """The whole sample, with arrays in the order of its `layout`."""

    calibrator: Calibrator
    layout: Layout
    scheme: Scheme
    places: Array
    """The place of each row in the data."""
    cells: Array
    weights: Array
    """Before the calibration."""
    factors: Array
    """Those of each cell in the sample itself."""

    def refusals(self) -> dict[str, str]:
        reason = "its formula would hold the calibrated weights fixed"
        return refuse(reason, *BCA, "studentized", "jackknife")

    @cached_property
    def _summing(self) -> Any:
        from scipy.sparse import csc_array

        return csc_array((self.weights, self.cells, np.arange(len(self.cells) + 1)))

    @cached_property
    def row_of_place(self) -> Array:
        rows = np.zeros(self.places.max() + 1, dtype=np.intp)
        rows[self.places] = np.arange(len(self.places))
        return rows

    def multipliers(self, counts: Array) -> tuple[Array, Array]:
        """Return what takes the sample's calibrated weights to those of each resample.

        That is resamples by rows, as `counts` is. The second array tells which met the margins.
        """
        factors, met = self.calibrator.factors(self._summing @ counts.T, self.factors)
        changes = np.ascontiguousarray((factors / self.factors[:, None]).T)
        multipliers = changes.take(self.cells, axis=1)
        multipliers *= counts
        multipliers[~met] = 1.0
        return multipliers, met


@dataclass(frozen=True, eq=False)
class Recalibrated(Scheme):
    """Factors on the calibrated weights, for a layout whose units are its rows."""

    calibration: Calibration
    whole: SchemeSource
    adjusts: bool = True
    """Without this, the calibrated weights are held fixed."""
    _met: dict[int, Array] = field(default_factory=dict)

    verb = "calibrate"
    hides_units = holds_for_totals = True

    def batch(self, layout: Layout, rng: np.random.Generator, replicates: slice) -> Draws:
        assert layout.places is not None
        rows = self.calibration.row_of_place.take(layout.places, mode="clip")
        weights = self._of_whole(replicates)
        in_order = np.array_equal(rows, np.arange(weights.shape[1]))
        return Weights(layout, weights if in_order else weights.take(rows, axis=1))

    def _of_whole(self, batch: slice) -> Array:
        weights = self.whole.draw(batch).row_weights()
        if self.adjusts:
            weights, self._met[batch.start] = self.calibration.multipliers(weights)
        return weights

    def undefined(self) -> Array:
        """Mark the resamples that cannot be calibrated. They were given the sample's weights."""
        batches = self.whole.batches()
        for batch in batches:
            if batch.start not in self._met:  # Another process has drawn it.
                self._of_whole(batch)
        return ~np.concatenate([self._met[batch.start] for batch in batches])


def _by_rows(layout: Layout) -> Layout:
    """Return the same groups, with each row as a unit."""
    filled = np.flatnonzero(np.diff(layout.group_bounds))
    bounds = np.append(layout.group_bounds[filled], layout.n_rows)
    return Layout(layout.group_bounds, bounds, filled, places=layout.places)


class CalibratedSource(SchemeSource):
    """The resamples of some rows, in the batches of the whole sample."""

    scheme: Recalibrated

    def __init__(self, scheme: Recalibrated, layout: Layout, n_resamples: int) -> None:
        whole = scheme.whole
        super().__init__(_by_rows(layout), whole.streams, n_resamples, scheme, whole.width)
        self.batch = whole.batch

    def with_fixed_weights(self, most: int) -> "CalibratedSource":
        """Return the first resamples as they would be if they were not calibrated again."""
        fixed = replace(self.scheme, adjusts=False)
        return CalibratedSource(fixed, self.layout, min(most, self.n_resamples))
