"""Fitting a scipy family to many samples at once, from a fit that they were all drawn from.

A parameter vector is the shapes, then the location and the log of the scale, both measured from
those of that fit. Arrays have the samples first.
"""

import itertools
import warnings
from typing import Any

import numpy as np

from pdboot._arrays import Array

# The step of the finite differences. The parameters are all of about the size of 1.
_STEP = 1e-4
_MOST_STEPS, _MOST_HALVINGS = 30, 12
# A fit has converged if a further step would add less than this to the log likelihood.
_NO_GAIN = 1e-8


class Refit:
    """Maximum likelihood by Newton's method, or by the family's own `fit` where that fails."""

    def __init__(self, fitted: Any, q: Array, data: Array) -> None:
        """`fitted` is the frozen distribution that the family's `fit` gave for the `data`."""
        self.family, self.q = fitted.dist, q
        *shapes, self.loc, self.scale = fitted.args
        self.start = np.array([*shapes, 0.0, 0.0])
        slopes, curvature = self._derivatives(self.start[None], self._scores(data[None]))
        # At an edge of the support, as for an exponential, the likelihood has no smooth peak.
        self.regular = bool(_gain(slopes, curvature)[0] < 1e-2)
        self.errors = np.full(len(q), self.scale)
        if self.regular:
            self.errors = self._errors(self.start[None], curvature)[0]

    def __call__(self, samples: Array) -> tuple[Array, Array]:
        """Return each sample's quantiles, and what to studentize them by.

        That is the standard error by the observed information. Without one it follows the fitted
        scale, which is exact for a family without shapes.
        """
        scores = self._scores(samples)
        theta, errors = (
            np.tile(self.start, (len(samples), 1)),
            np.empty((len(samples), len(self.q))),
        )
        failed = np.ones(len(samples), dtype=bool)
        if self.regular:
            failed = self._climb(theta, errors, scores)
        for index in np.flatnonzero(failed):
            theta[index] = self._by_scipy(scores[index])
        errors[failed] = self.errors * np.exp(theta[failed, -1:])
        return self._quantiles(theta), errors

    def _climb(self, theta: Array, errors: Array, scores: Array) -> Array:
        """Move each row of `theta` to its peak, and fill in its `errors`. Mark those that fail."""
        failed, active = np.ones(len(theta), dtype=bool), np.arange(len(theta))
        for _ in range(_MOST_STEPS):
            slopes, curvature = self._derivatives(theta[active], scores[active])
            done = _gain(slopes, curvature) < _NO_GAIN
            errors[active[done]] = self._errors(theta[active[done]], curvature[done])
            failed[active[done]] = False
            going = ~done & np.isfinite(curvature).all(axis=(1, 2))
            active, slopes, curvature = active[going], slopes[going], curvature[going]
            if not len(active):
                break
            # Where the surface is not a bowl, the curvatures' sizes still give a step downhill.
            values, vectors = np.linalg.eigh(curvature)
            along = np.einsum("skj,sk->sj", vectors, slopes) / np.maximum(np.abs(values), 1e-8)
            steps, trying = -np.einsum("skj,sj->sk", vectors, along), np.arange(len(active))
            before = self._loss(theta[active], scores[active])
            for _ in range(_MOST_HALVINGS):
                moved = theta[active[trying]] + steps[trying]
                better = self._loss(moved, scores[active[trying]]) < before[trying]
                theta[active[trying[better]]] = moved[better]
                trying, steps = trying[~better], steps / 2
                if not len(trying):
                    break
            active = np.delete(active, trying)
        return failed

    def _by_scipy(self, scores: Array) -> Array:
        from scipy.stats import FitError

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                *shapes, loc, scale = self.family.fit(scores, *self.start[:-2], loc=0.0, scale=1.0)
        except FitError:
            return np.full(len(self.start), np.nan)
        return np.array([*shapes, loc, np.log(scale)])

    def _scores(self, samples: Array) -> Array:
        return np.asarray((samples - self.loc) / self.scale)

    def _arguments(self, theta: Array) -> tuple[Array, ...]:
        *others, log_scale = theta.T[..., None]
        return *others, np.exp(log_scale)

    def _loss(self, theta: Array, scores: Array) -> Array:
        return np.asarray(-self.family.logpdf(scores, *self._arguments(theta)).sum(axis=1))

    def _quantiles(self, theta: Array) -> Array:
        return np.asarray(self.loc + self.scale * self.family.ppf(self.q, *self._arguments(theta)))

    def _derivatives(self, theta: Array, scores: Array) -> tuple[Array, Array]:
        """Return the loss's slopes and second derivatives, by central differences."""
        size, steps = len(self.start), _STEP * np.eye(len(self.start))
        middle = self._loss(theta, scores)

        def either_way(step: Array) -> tuple[Array, Array]:
            up, down = self._loss(theta + step, scores), self._loss(theta - step, scores)
            return (up - down) / (2 * _STEP), (up + down - 2 * middle) / _STEP**2

        slopes, bends = np.moveaxis(np.array([either_way(step) for step in steps]), 0, -1)
        curvature = np.zeros((len(theta), size, size))
        curvature[:, range(size), range(size)] = bends
        for i, j in itertools.combinations(range(size), 2):
            mixed = (either_way(steps[i] + steps[j])[1] - bends[:, i] - bends[:, j]) / 2
            curvature[:, i, j] = curvature[:, j, i] = mixed
        return slopes, curvature

    def _errors(self, theta: Array, curvature: Array) -> Array:
        """The delta method: the variance is g' H^-1 g, for the quantile's slopes g."""
        steps = _STEP * np.eye(len(self.start))
        changes = [self._quantiles(theta + step) - self._quantiles(theta - step) for step in steps]
        slopes = np.stack(changes, axis=1) / (2 * _STEP)  # samples by parameters by quantiles
        return np.asarray(np.sqrt((slopes * np.linalg.solve(curvature, slopes)).sum(axis=1)))


def _gain(slopes: Array, curvature: Array) -> Array:
    """Return what Newton's step would gain; infinite where the surface is not a bowl."""
    finite = np.isfinite(curvature).all(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(finite, curvature, 0.0))
    along = np.einsum("skj,sk->sj", vectors, slopes)
    return np.where(values.min(axis=1) > 0, (along**2 / values).sum(axis=1) / 2, np.inf)
