"""Quantiles of a model that is fitted again to each of its own samples."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.designs.parametric import Model, Parametric, Univariate
from pdboot.designs.refit import Refit
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.parametric import FittedModels
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.fitted import FittedQuantiles

# So many samples are fitted at once: enough to be quick, and few enough to move the progress bar.
_SAMPLES_AT_ONCE = 256

Refitter = Callable[[Array], Array]
"""From columns by samples by rows, to quantiles and errors, by outputs by columns by samples."""


def estimates(part: Part, statistic: FittedQuantiles, scheme: Parametric) -> Estimates:
    """Each group is one stratum, and has one model."""
    for group in part.filled_groups() if scheme.variant == "scipy" else ():
        if np.ptp(data := part.of_group(group)[0]) == 0:
            raise ValueError(
                f"parametric() cannot fit a distribution to values that are all {data[0, 0]:g}. "
                "Leave out such a group or column."
            )
    simulation, layout = FittedModels.of(part, statistic, scheme), part.layout
    q, bounds = np.array(statistic.probabilities), layout.stratum_bounds
    estimate, error = (part.blank(statistic, 1) for _ in range(2))
    replicates, errors = (part.blank(statistic, part.job.n_resamples) for _ in range(2))
    refitters = []
    for group, model in zip(layout.stratum_group, simulation.models, strict=True):
        refitter, error[group, ..., 0] = _refitter(scheme, model, q, part.of_group(group)[0])
        estimate[group, ..., 0] = model.quantiles(q)
        refitters.append(refitter)
    for batch in part.resamples.batches():
        drawn = simulation.draw(batch)
        for some in slices(batch.stop - batch.start, _SAMPLES_AT_ONCE):
            span = slice(batch.start + some.start, batch.start + some.stop)
            of_groups = np.split(drawn[:, some], bounds[1:-1], axis=2)
            for group, refitter, samples in zip(
                layout.stratum_group, refitters, of_groups, strict=True
            ):
                replicates[group, ..., span], errors[group, ..., span] = refitter(samples)
            part.tick(some.stop - some.start)
    variances = DeltaVariances(error**2), DeltaVariances(errors**2)
    return Estimates(estimate, estimate, replicates, *variances)


def _refitter(scheme: Parametric, model: Model, q: Array, data: Array) -> tuple[Refitter, Array]:
    """Return a group's refit, and the errors of its own quantiles, as outputs by columns."""
    if scheme.variant != "scipy":
        by_moments = partial(_by_moments, scheme, q)
        return by_moments, by_moments(data[:, None])[1, ..., 0]
    assert isinstance(model, Univariate)
    refit = Refit(model.distribution, q, data[0])
    return lambda samples: np.swapaxes(refit(samples[0]), 1, 2)[:, :, None], refit.errors[:, None]


def _by_moments(scheme: Parametric, q: Array, samples: Array) -> Array:
    """The error is that of mean + z s, which under a normal model makes the pivot exact."""
    from scipy.special import ndtri

    z, n = ndtri(q)[:, None, None], samples.shape[-1]
    spread = samples.std(axis=-1, ddof=int(n > 1))
    values = samples.mean(axis=-1) + z * spread
    if scheme.variant == "skew":
        fits = [scheme.fit(samples[:, index]).quantiles(q) for index in range(samples.shape[1])]
        values = np.stack(fits, axis=-1)
    return np.array([values, spread * np.sqrt(1 / n + z**2 / (2 * max(n - 1, 1)))])
