"""Maximum likelihood under many weights at once, by Newton's method.

Where the predictors separate the outcomes there is no maximum: the likelihood rises for ever along
some direction. Newton's steps then do not shrink, and come to point along it. A step that fits no
row worse and some better is the proof.
"""

from dataclasses import dataclass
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
    """The response less its mean, by rows."""
    separated: Array
    """Which rows are fitted ever better."""
    fate: Array
    """For each term 0 if it is finite, an infinity if it diverges, and NaN if it is undefined."""
    steps: Array
    """The last one. With separation, it points where the coefficients are going."""


@dataclass(frozen=True)
class Likelihood:
    """A model whose linear predictor is ``start + grams.columns @ moves``."""

    family: Family
    response: Array
    start: Array
    grams: Grams
    to_terms: Array

    def maxima(self, weights: Array) -> Maxima:
        """Fit under each row of `weights`. A fit is dropped from the batch once it is settled."""
        x, size = self.grams.columns, len(weights)
        rank, longest_row = x.shape[1], np.linalg.norm(x, axis=1).max()
        found = Maxima(
            np.zeros((size, rank)),
            np.zeros((size, rank, rank)),
            np.zeros(weights.shape),
            np.zeros(weights.shape, dtype=bool),
            np.full((size, len(self.to_terms)), np.nan),
            np.zeros((size, rank)),
        )
        active, linear = np.arange(size), self.start[None]
        for count in range(_MOST_STEPS):
            mean = self.family.mean(linear)
            residuals = np.broadcast_to(self.response - mean, weights.shape)
            inverses, lost = invert(self.grams(weights * self.family.variance(mean)), self.to_terms)
            step = (inverses @ ((weights * residuals) @ x)[..., None])[..., 0]
            reach = np.linalg.norm(step, axis=1) * longest_row
            settled = reach < _CONVERGED
            if (long := np.flatnonzero(reach > _SAFE_STEP)).size:
                changes = step[long] @ x.T * (weights[long] != 0)
                if count >= _USUAL_STEPS:
                    separated = self._separated_rows(changes)
                    found.separated[active[long]] = separated
                    settled[long] = separated.any(axis=1)
                own = linear if len(linear) == 1 else linear[long]
                step[long] *= self._safe_share(weights[long], own, changes)[:, None]
            found.moves[active] += step
            if settled.any():
                done = active[settled]
                found.inverses[done], found.residuals[done] = inverses[settled], residuals[settled]
                found.steps[done] = step[settled]
                found.fate[done] = self._fate(
                    weights[settled], lost[settled], step[settled], found, done
                )
                active, weights = active[~settled], weights[~settled]
            if not len(active):
                break
            linear = found.moves[active] @ x.T
            linear += self.start
        return found

    def _safe_share(self, weights: Array, linear: Array, changes: Array) -> Array:
        """Halve each step until it does not lower the likelihood."""
        losses = weights * self.family.loss(self.response, linear)
        allowed = losses.sum(axis=1) + 1e-12 * np.abs(losses).sum(axis=1)
        share, trying = np.ones(len(weights)), np.arange(len(weights))
        for _ in range(_MOST_HALVINGS):
            moved = (
                np.broadcast_to(linear, changes.shape)[trying]
                + share[trying, None] * changes[trying]
            )
            losses = weights[trying] * self.family.loss(self.response, moved)
            trying = trying[~(losses.sum(axis=1) <= allowed[trying])]
            if not len(trying):
                break
            share[trying] /= 2
        return share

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
