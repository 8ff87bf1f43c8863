"""Simulation studies: how an analysis behaves over samples from a known population."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._options import current_options
from pdboot._parallel.threads import Workers
from pdboot._size import check_working_size
from pdboot._warnings import collected, warn
from pdboot.engine.draws.streams import Seed, as_seed
from pdboot.results.build import seed_attribute
from pdboot.results.labels import storable

# An outcome is held as a dict of small arrays, which takes as much room as this many floats.
_VALUES_PER_OUTCOME = 50


class Simulation(xr.DataArray):
    """The outcomes of `pdboot.simulate`, along ``simulation``.

    A dict of outcomes adds an ``analysis`` dimension, and intervals add ``bound``. Each table
    has one row for each analysis of its kind, and ``n`` counts the simulations behind it.

    Examples
    --------
    >>> study = pdboot.simulate(lambda rng: rng.random(5), lambda x, rng: x.mean(), rng=0)
    >>> study.sizes["simulation"]
    1000
    """

    __slots__ = ()

    def coverage(self, truth: float) -> pd.DataFrame:
        """Return how often the intervals hold the true value. An undefined one does not.

        Parameters
        ----------
        truth : float
            The parameter of the population.

        Returns
        -------
        pandas.DataFrame
            ``coverage`` with its ``mc_error``; ``miss_below`` and ``miss_above``, the shares
            that lie wholly below and wholly above the truth; ``median_width``; and ``n``.

        Examples
        --------
        >>> study = pdboot.simulate(lambda rng: rng.random(5), lambda x, _: (min(x), max(x)), rng=0)
        >>> study.coverage(0.5)["coverage"].round(1).item()
        0.9
        """
        truth = _checks.number("truth", truth)
        lower, upper = self._outcomes("lower"), self._outcomes("upper")
        covered = ((lower <= truth) & (truth <= upper)).mean()
        columns = {
            "coverage": covered,
            "mc_error": np.sqrt(covered * (1 - covered) / len(lower)),
            "miss_below": (upper < truth).mean(),
            "miss_above": (lower > truth).mean(),
            "median_width": (upper - lower).median(),
            "n": len(lower),
        }
        return pd.DataFrame(columns)

    def rejection_rate(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return how often the p-values are at most `alpha`. Undefined ones are left out.

        Parameters
        ----------
        alpha : float
            The significance level.

        Returns
        -------
        pandas.DataFrame
            ``rejection_rate``, its ``mc_error``, and ``n``.

        Examples
        --------
        >>> study = pdboot.simulate(lambda rng: rng.random(), lambda p, rng: p, rng=0)
        >>> study.rejection_rate(0.1)["rejection_rate"].round(1).item()
        0.1
        """
        alpha, p = _checks.proportion("alpha", alpha), self._outcomes(None)
        if ((p < 0) | (p > 1)).any(axis=None):
            raise ValueError(
                "rejection_rate() needs p-values, between 0 and 1. Select those with "
                "sel(analysis=)."
            )
        n = p.count()
        rate = (p <= alpha).sum() / n
        return pd.DataFrame(
            {"rejection_rate": rate, "mc_error": np.sqrt(rate * (1 - rate) / n), "n": n}
        )

    def accuracy(self, truth: float) -> pd.DataFrame:
        """Return the bias and mean squared error of estimates. Undefined ones are left out.

        Parameters
        ----------
        truth : float
            The value that they estimate.

        Returns
        -------
        pandas.DataFrame
            ``bias``, ``bias_mc_error``, ``mse``, ``mse_mc_error`` and ``n``.

        Examples
        --------
        >>> study = pdboot.simulate(lambda rng: rng.normal(size=5), lambda x, rng: x.var(), rng=0)
        >>> study.accuracy(1.0)["bias"].round(1).item()
        -0.2
        """
        errors = self._outcomes(None) - _checks.number("truth", truth)
        columns = {
            "bias": errors.mean(),
            "bias_mc_error": errors.sem(),
            "mse": (errors**2).mean(),
            "mse_mc_error": (errors**2).sem(),
            "n": errors.count(),
        }
        return pd.DataFrame(columns)

    def _outcomes(self, bound: str | None) -> pd.DataFrame:
        """Return simulations by analyses: one bound of the intervals, or else the numbers."""
        array = xr.DataArray(self)
        if "analysis" not in array.dims:
            array = array.expand_dims(
                "analysis" if "analysis" in array.coords else {"analysis": ["analysis"]}
            )
        is_interval = np.broadcast_to(array["is_interval"], array.sizes["analysis"])
        array = array.isel(analysis=is_interval == (bound is not None))
        if not array.size:
            needed = "intervals, as (lower, upper)" if bound else "single numbers"
            raise ValueError(f"This table needs an analysis that returns {needed}, and none does.")
        if "bound" in array.dims:
            array = array.sel(bound=bound or "lower")
        return pd.DataFrame(
            array.transpose("simulation", "analysis").values, columns=array.get_index("analysis")
        )


def simulate(
    draw: Callable[[np.random.Generator], Any],
    analysis: Callable[[Any, np.random.Generator], Any],
    *,
    n_simulations: int = 1000,
    rng: Seed = None,
) -> Simulation:
    """Run an analysis on many samples from a known population.

    Parameters
    ----------
    draw : callable
        ``draw(rng)`` makes one sample. The samples do not depend on the analysis.
    analysis : callable
        ``analysis(sample, rng)`` returns a number, an interval or a p-value, or a dict of them
        with one entry for each method compared.
    n_simulations : int
        The number of samples.
    rng : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Simulation
        A DataArray with the tables ``coverage``, ``rejection_rate`` and ``accuracy``.

    Examples
    --------
    >>> study = pdboot.simulate(
    ...     lambda rng: pd.Series(rng.exponential(size=20)),
    ...     lambda x, rng: x.boot.mean(n_resamples=499, rng=rng).ci(),
    ...     n_simulations=50,
    ...     rng=0,
    ... )
    >>> bool(study.coverage(1.0)["coverage"].item() > 0.85)
    True
    """
    count, seed = _checks.whole_number("n_simulations", n_simulations), as_seed(rng)
    check_working_size(_VALUES_PER_OUTCOME * count, "The outcomes", "Lower n_simulations.")
    outcomes: list[dict[Any, Array]] = []
    warned: list[str] = []
    with Workers(current_options(), count, threaded=False) as workers:
        for index in range(count):
            seeds = np.random.SeedSequence(seed, spawn_key=[index]).spawn(2)
            for_sample, for_analysis = map(np.random.default_rng, seeds)
            try:
                with collected() as messages:
                    outcomes.append(_outcome(analysis(draw(for_sample), for_analysis), outcomes))
            except Exception as error:
                error.add_note(f"Raised in simulation {index}, counting from 0.")
                raise
            warned += messages[:1]
            workers.tick(1)
    result = _labelled(outcomes).assign_attrs(seed=seed_attribute(seed))
    undefined = int(np.isnan(result.values).reshape(count, -1).any(axis=1).sum())
    notes = []
    if warned:
        notes.append(
            f"{len(warned):,} of {count:,} simulations warned; the first said: {warned[0]}"
        )
    if undefined:
        notes.append(f"{undefined:,} of {count:,} simulations gave NaN.")
    if notes:
        warn(" ".join(notes))
    return result


def _outcome(returned: Any, earlier: list[dict[Any, Array]]) -> dict[Any, Array]:
    items = returned.items() if isinstance(returned, Mapping) else [(None, returned)]
    outcome = {}
    for name, value in items:
        numbers = np.squeeze(np.asarray(value))
        is_pair = numbers.shape == (2,) and "bound" in getattr(value, "dims", ["bound"])
        if numbers.dtype.kind not in "biuf" or not (is_pair or numbers.ndim == 0):
            raise TypeError(
                "analysis must return a number, an interval (lower, upper), or a dict of them, got "
                f"a {type(value).__name__} of shape {numbers.shape}. Select one result, or "
                "return a dict."
            )
        outcome[name] = numbers.astype(np.float64)
    shapes = [
        {name: value.shape for name, value in figures.items()}
        for figures in (outcome, *earlier[:1])
    ]
    if not outcome or shapes[0] != shapes[-1]:
        raise ValueError(
            f"analysis must return the same entries each time, got {shapes[0]} after {shapes[-1]}."
        )
    return outcome


def _labelled(outcomes: list[dict[Any, Array]]) -> Simulation:
    names = list(outcomes[0])
    is_interval = np.array([outcomes[0][name].ndim > 0 for name in names])
    values = np.array(
        [[np.broadcast_to(figures[name], 2) for name in names] for figures in outcomes]
    )
    coords = {
        "simulation": np.arange(len(outcomes)),
        "analysis": storable(names),
        "bound": ["lower", "upper"],
        "is_interval": ("analysis", is_interval),
    }
    result = Simulation(values, coords, ("simulation", "analysis", "bound"))
    if not is_interval.any():
        result = result.isel(bound=0, drop=True)
    return result.isel(analysis=0).drop_vars("analysis") if names == [None] else result
