"""The extra columns that ride through a function of several results, and what they show of it.

A function treats all replicates alike, so it can be handed other values in their place: the
estimate, the centre, the null, and points that are chosen to tell how straight it is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import COSINES, SCALES, Distribution

_MIRRORED, _FAR_PAIRS, _COPIES = 40, 6, 4
# Each of some replicates is mirrored, and both are drawn in to these shares of their distance.
_SHARES = (1, 1 / 2, 1 / 4)
# A difference below this share of the values is rounding error.
_TOLERANCE = 1e-9


class Shape(NamedTuple):
    """How a function bends about the estimate, for each of its results."""

    linear: Array
    kink: Array
    """How far it is from any smooth curve, in standard errors."""
    curvature: Array
    """How far its bending moves the mean of the replicates, in standard errors."""


@dataclass(frozen=True)
class Probes:
    """The order of the columns: estimate, centre and null; the cosines; then any tests of shape."""

    size: int
    """The number of replicates."""
    n_cosines: int
    tests_shape: bool

    @property
    def copied(self) -> Array:
        """The replicates that ride along a second time, to show whether it mixes them."""
        return self._spaced(_COPIES)

    def _spaced(self, count: int) -> Array:
        return np.linspace(0, self.size - 1, min(count, self.size)).astype(np.intp)

    @property
    def _widths(self) -> list[int]:
        tests = [len(self.copied), 2 * len(_SHARES) * len(self._spaced(_MIRRORED)), 3 * _FAR_PAIRS]
        return [3, self.n_cosines, *(tests if self.tests_shape else [])]

    @property
    def width(self) -> int:
        return sum(self._widths)

    @property
    def genuine(self) -> Array:
        """The columns that hold values which the statistic really took, or is said to have."""
        return np.append([0, 1], 3 + self.n_cosines + np.arange(len(self.copied)))

    def columns(self, d: Distribution, spread: Array, far_step: Array, seeds: Array) -> Array:
        """Return the columns of some results. Those with equal `seeds` get equal random points."""
        estimate = d.estimate[:, None]
        # A function may skip a NaN, so every column must have one just where the estimate has.
        points = np.column_stack([d.estimate, d.centre, d.null])
        pieces = [np.where(np.isnan(points + estimate), estimate, points)]
        if self.n_cosines:
            pieces.append(estimate + np.nan_to_num(d.parts[COSINES][:, : self.n_cosines]))
        if self.tests_shape:
            moves = d.replicates[:, self._spaced(_MIRRORED)] - estimate
            if (scaled := d.scaled).any():
                # Replicate weights may move an estimate far less than sampling does.
                moves[scaled] *= np.sqrt(d.parts[SCALES][scaled].sum(axis=1, keepdims=True))
            # A skewed replicate's mirror image may lie where the estimate never would.
            reach = 2 * spread[:, None]
            moves = np.nan_to_num(np.clip(moves, -reach, reach))
            first, second = np.split(far_step[:, None] * scatter(seeds, 2 * _FAR_PAIRS), 2, axis=1)
            pieces.append(d.replicates[:, self.copied] + 0 * estimate)
            near = [sign * share * moves for sign in (1, -1) for share in _SHARES]
            offsets = (*near, first, second, (first + second) / 2)
            pieces += [estimate + offset for offset in offsets]
        return np.hstack(pieces)

    def cosines(self, values: Array) -> Array:
        """Return those of the function, from its values at the columns."""
        return np.asarray(values[:, 3 : 3 + self.n_cosines] - values[:, :1])

    def mixes(self, values: Array, replicates: Array) -> Array:
        """Tell where a replicate got another value among the columns than among its fellows."""
        again, first = self._split(values)[2], replicates[:, self.copied]
        close = np.abs(again - first) <= 100 * _slack(values, 0.0)[:, None]
        # An estimate that is not finite has spoilt its copies.
        same = close | (again == first) | (np.isnan(again) & np.isnan(first))
        return np.asarray(~same.all(axis=1) & np.isfinite(values[:, 0]))

    def shape(self, values: Array, resolution: Array) -> Shape:
        """Judge the function by its values at the columns, which are known to a `resolution`."""
        if not self.tests_shape:
            return Shape(np.ones(len(values), dtype=bool), *np.zeros((2, len(values))))
        *_, near, far = self._split(values)
        plus, minus = np.split(near - values[:, :1], 2, axis=1)
        first, second, between = np.split(far, 3, axis=1)
        even = (plus + minus) / 2
        bends = np.hstack([even, (first + second) / 2 - between])
        linear = (np.abs(bends) <= _slack(values, resolution)[:, None]).all(axis=1)
        whole, half, quarter = np.split(even, len(_SHARES), axis=1)
        # The mean of |z| is the root of 2 / pi.
        moves = np.hstack([side[:, : whole.shape[1]] for side in (plus, minus)])
        spread = _mean(np.abs(moves)) * np.sqrt(np.pi / 2)
        # This sum is 0 for any polynomial up to the fifth degree, and so small if it is smooth.
        kink = np.where(
            spread == 0, np.inf, _mean(np.abs(whole - 20 * half + 64 * quarter)) / spread
        )
        curvature = np.abs(16 * _mean(quarter)) / spread
        return Shape(linear, np.where(linear, 0.0, kink), np.where(linear, 0.0, curvature))

    def _split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum(self._widths)[:-1], axis=1)


def slopes_of(nudged: Array, estimate: Array, steps: Array, resolution: float) -> Array:
    """Return a function's slopes, as cells by parts, from its values a step up and a step down.

    A part that it does not use has 0. One that moves it alike both ways has a tiny slope.
    """
    up, down = (
        np.where(side == estimate[:, None], 0.0, side - estimate[:, None])
        for side in np.split(nudged, 2, axis=1)
    )
    moves = np.maximum(np.abs(up), np.abs(down))
    scale = np.fmax(np.abs(estimate), np.fmax.reduce(moves, axis=1, initial=0))
    unused = moves <= 1e-13 * scale[:, None] + resolution / 4
    slopes = (up - down) / (2 * steps)
    return np.where(
        unused | np.isnan(estimate)[:, None], 0.0, np.where(slopes == 0, 1e-300, slopes)
    )


def scatter(seeds: Array, count: int) -> Array:
    """Return numbers between -1 and 1 that follow from each cell's seed, however it is chunked."""
    return np.asarray(np.sin((seeds[:, None] % 1e6 + 1) * np.sqrt(np.arange(count) + 2.0)))


def _slack(values: Array, resolution: Array | float) -> Array:
    sizes = np.where(np.isfinite(values), np.abs(values), 0.0)
    return np.asarray(_TOLERANCE * sizes.max(axis=1) + 2 * resolution)


def _mean(values: Array) -> Array:
    """Points outside the function's domain are passed over."""
    known = np.isfinite(values)
    return np.asarray(np.where(known, values, 0.0).sum(axis=1) / known.sum(axis=1))
