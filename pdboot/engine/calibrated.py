"""Any statistic under calibration: its own path, on a weight for each row."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.base import Scheme
from pdboot.engine.draws.calibrated import CalibratedSource
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths import sums
from pdboot.engine.regression.fit import fits_of
from pdboot.engine.regression.observed import observe
from pdboot.statistics.base import Statistic
from pdboot.statistics.regression import Regression
from pdboot.statistics.sums import OfSums

# Replicates that differ by less than this share of their scale differ only as the margins are met.
_NO_SPREAD = 1e-7
_TRIAL_RESAMPLES, _EXACT_DIGITS = 16, 10

OwnPath = Callable[[Part, Statistic], Estimates]


def estimates(own_path: OwnPath, part: Part, statistic: Statistic, scheme: Scheme) -> Estimates:
    """Take the replicates from the rows' weights, and all else from the units of the design."""
    source = part.resamples
    assert isinstance(source, CalibratedSource)
    found = own_path(_under(part, source), statistic)
    found.replicates[..., source.scheme.undefined()] = np.nan
    found.influence = None
    if isinstance(statistic, OfSums):
        found = sums.estimates(part, statistic, scheme, resampled=found)
    elif isinstance(statistic, Regression):
        observed = observe(part, statistic, list(fits_of(part, statistic)), robust=True)
        found = replace(observed, replicates=found.replicates, mean_centre=found.mean_centre)
    found.replicate_delta = None
    if not statistic.stepwise and (constant := _is_constant(part, found.replicates)).any():
        # What varies under fixed weights, and not now, is known from the margins.
        fixed = source.with_fixed_weights(
            source.n_resamples if scheme.hides_units else _TRIAL_RESAMPLES
        )
        spread = _spread(own_path(_under(part, fixed), statistic).replicates)
        found.exact = constant & (_spread(found.replicates) < 100 * _NO_SPREAD * spread)
        found.estimate, found.centre = (
            np.where(found.exact, _rounded(values, spread), values)
            for values in (found.estimate, found.centre)
        )
        np.copyto(found.replicates, found.centre, where=found.exact & ~np.isnan(found.replicates))
    return found.with_own_variances()


def _under(part: Part, source: CalibratedSource) -> Part:
    job = replace(
        part.job,
        layout=source.layout,
        scheme=source.scheme,
        n_resamples=source.n_resamples,
        calibration=None,
    )
    return replace(part, job=job, layout=source.layout, resamples=source, source=source)


def _rounded(values: Array, spread: Array) -> Array:
    """Drop the digits beyond those to which the margins are met, so that 0.6 is 0.6."""
    places = _EXACT_DIGITS - np.ceil(np.log10(np.fmax(np.abs(values), spread)))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    return np.asarray(np.round(values * up / down) / up * down)


def _spread(replicates: Array) -> Array:
    greatest, least = (end.reduce(replicates, -1, keepdims=True) for end in (np.fmax, np.fmin))
    return np.asarray(greatest - least)


def _is_constant(part: Part, replicates: Array) -> Array:
    typical = np.fmax.reduce(np.abs(part.variables[0]), axis=-1, keepdims=True)
    scale = np.fmax(np.fmax.reduce(np.abs(replicates), axis=-1, keepdims=True), typical)
    return np.asarray(_spread(replicates) <= _NO_SPREAD * scale)
