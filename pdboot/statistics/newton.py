"""Maximum likelihood under many weights at once, by Newton's method.

Where the predictors separate the outcomes there is no maximum: the likelihood rises for ever along
some direction. Newton's steps then do not shrink, and come to point along it. A step that fits no
row worse and some better is the proof.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.statistics.basis import Grams, invert
from pdboot.statistics.families import Family

_MOST_STEPS, _MOST_HALVINGS = 200, 60
# Changes of the linear predictor. After a step under the first, the error is about its square.
_CONVERGED, _SAFE_STEP, _UNCHANGED = 1e-6, 0.5, 1e-8
# Most fits have converged by now, and need not be tested for separation.
_USUAL_STEPS = 5


class Maxima(NamedTuple):
    """Arrays with the weights first."""

    moves: Array
    """The change of the coefficients in the basis. With separation, it is where the steps ended."""
    inverses: Array
    """Of the information, in the basis."""
    residuals: Array
    """The response less its mean, by rows; without any rows unless it was asked for."""
    separated: Array
    """Which rows are fitted ever better."""
    fate: Array
    """For each term 0 if it is finite, an infinity if it diverges, and NaN if it is undefined."""
    steps: Array
    """The last one. With separation, it points where the coefficients are going."""
    settled: Array
    """Whether the steps came to an end."""


@dataclass(frozen=True)
class Likelihood:
    """A model whose linear predictor is ``start + grams.columns @ moves``."""

    family: Family
    response: Array
    start: Array
    grams: Grams
    to_terms: Array

    def maxima(self, weights: Array, with_residuals: bool = False) -> Maxima:
        """Fit under each row of `weights`. A fit is dropped from the batch once it is settled."""
        x, size = self.grams.columns, len(weights)
        found = Maxima(
            np.zeros((size, x.shape[1])),
            np.zeros((size, x.shape[1], x.shape[1])),
            np.zeros((size, len(x) * with_residuals)),
            np.zeros(weights.shape, dtype=bool),
            np.full((size, len(self.to_terms)), np.nan),
            np.zeros((size, x.shape[1])),
            np.zeros(size, dtype=bool),
        )
        # All fits start at one point, where the mean is so taken only once.
        active, moves = np.arange(size), found.moves[:1].copy()
        for count in range(_MOST_STEPS):
            information, score, residuals = self._slopes(weights, moves, with_residuals)
            inverses, lost = invert(information, self.to_terms)
            step = (inverses @ score[..., None])[..., 0]
            reach = np.linalg.norm(step, axis=1) * self._longest_row
            settled = reach < _CONVERGED
            if (long := np.flatnonzero(reach > _SAFE_STEP)).size:
                of_long = weights if len(long) == len(weights) else weights[long]
                if count >= _USUAL_STEPS:
                    separated = self._separated_rows(step[long] @ x.T * (of_long != 0))
                    found.separated[active[long]] = separated
                    settled[long] = separated.any(axis=1)
                own = moves if len(moves) == 1 else moves[long]
                step[long] *= self._safe_share(of_long, own, step[long])[:, None]
            found.moves[active] += step
            if settled.any():
                done = active[settled]
                found.inverses[done], found.steps[done] = inverses[settled], step[settled]
                found.settled[done] = True
                for rows, values in zip(self.grams.blocks, residuals, strict=False):
                    found.residuals[done, rows] = values if len(values) == 1 else values[settled]
                of_done = weights if settled.all() else weights[settled]
                found.fate[done] = self._fate(of_done, lost[settled], step[settled], found, done)
                active, weights = active[~settled], weights[~settled]
            if not len(active):
                break
            moves = found.moves[active]
        return found

    @cached_property
    def _longest_row(self) -> float:
        x = self.grams.columns
        return float(np.sqrt(np.einsum("ij,ij->i", x, x).max()))

    def _linear(self, moves: Array, rows: slice) -> Array:
        linear: Array = moves @ self.grams.columns[rows].T
        linear += self.start[rows]
        return linear

    def _slopes(
        self, weights: Array, moves: Array, with_residuals: bool
    ) -> tuple[Array, Array, list[Array]]:
        """Return each fit's information and score, and if wanted the residuals of each block."""
        information, score, kept = np.zeros(1), np.zeros(1), []
        for rows in self.grams.blocks:
            mean, own = self.family.mean(self._linear(moves, rows)), weights[:, rows]
            residuals = self.response[rows] - mean
            information = information + self.grams.of_rows(own * self.family.variance(mean), rows)
            score = score + np.dot(own * residuals, self.grams.columns[rows])
            kept += [residuals] * with_residuals
        return information, score, kept

    def _safe_share(self, weights: Array, moves: Array, steps: Array) -> Array:
        """Halve each step until it does not lower the likelihood."""
        share, trying = np.ones(len(weights)), np.arange(len(weights))
        loss, size = self._losses(weights, trying, moves, 0 * steps)
        allowed, moves = loss + 1e-12 * size, np.broadcast_to(moves, steps.shape)
        for _ in range(_MOST_HALVINGS):
            shortened = share[trying, None] * steps[trying]
            loss, _ = self._losses(weights, trying, moves[trying], shortened)
            trying = trying[~(loss <= allowed[trying])]
            if not len(trying):
                break
            share[trying] /= 2
        return share

    def _losses(self, weights: Array, fits: Array, moves: Array, steps: Array) -> Array:
        """Return the loss of some fits after their steps, and the sum of its terms' sizes."""
        totals = np.zeros((2, len(fits)))
        for rows in self.grams.blocks:
            own = weights[fits, rows]
            # A row that is not in the resample stays, since its loss might overflow.
            changes = steps @ self.grams.columns[rows].T * (own != 0)
            linear = self._linear(moves, rows) + changes
            losses = own * self.family.loss(self.response[rows], linear)
            totals += losses.sum(axis=1), np.abs(losses).sum(axis=1)
        return totals

    def _separated_rows(self, changes: Array) -> Array:
        """Mark the rows that a step fits better, if it fits none worse."""
        sides = self.family.open_side(self.response)
        gains = np.where(sides == 0, -np.abs(changes), changes * sides)
        is_proof = (gains.min(axis=1) > -_UNCHANGED) & (gains.max(axis=1) > _SAFE_STEP)
        return np.asarray(is_proof[:, None] & (gains > 100 * _UNCHANGED))

    def _fate(self, weights: Array, lost: Array, step: Array, found: Maxima, done: Array) -> Array:
        """A term diverges if the rows tell it, but not those that are left unseparated."""
        fate = np.zeros(lost.shape)
        separated = found.separated[done]
        if (odd := np.flatnonzero(lost.any(axis=1) | separated.any(axis=1))).size:
            _, never_told = invert(self.grams(weights[odd]), self.to_terms)
            _, untold = invert(self.grams(weights[odd] * ~separated[odd]), self.to_terms)
            heading = np.copysign(np.inf, found.moves[done[odd]] @ self.to_terms.T)
            # One that stays where it is, as a slope without any event does, has no value.
            sizes = np.outer(*(np.linalg.norm(own, axis=1) for own in (step[odd], self.to_terms)))
            heading[(np.abs(step[odd] @ self.to_terms.T) < 1e-6 * sizes) & ~lost[odd]] = np.nan
            fate[odd] = np.where(never_told, np.nan, np.where(untold | lost[odd], heading, 0.0))
        return fate
