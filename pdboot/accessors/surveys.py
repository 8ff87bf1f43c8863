"""The verbs for samples whose rows had unequal chances."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._types import KeyLike, KeysLike, Values
from pdboot._warnings import listing
from pdboot.accessors.verbs import DesignVerbs, population_sizes
from pdboot.analysis.design import name_of_key
from pdboot.analysis.margins import margins_of
from pdboot.designs.calibration import Method
from pdboot.designs.replicate_weights import KINDS, ReplicateKind, ReplicateWeights, scales_of
from pdboot.designs.survey import Survey
from pdboot.hosts.keys import as_list, given_name, is_name


class SurveyVerbs(DesignVerbs):
    """Sampling weights, and the designs that have them."""

    __slots__ = ()

    def weights(self, key: KeyLike) -> Self:
        """Give each row a sampling or importance weight, in every statistic and model.

        Weights add no observations, and only a total depends on their scale. For a sample drawn in
        small strata, see `survey`; for a table of counts, use `frequency`.

        Parameters
        ----------
        key : key
            Numbers of at least 0. A row of weight 0 does not count.

        Returns
        -------
        A new accessor.

        Examples
        --------
        >>> homes = pd.DataFrame({"rooms": np.arange(60) % 6, "w": 1 + np.arange(60) % 6})
        >>> float(homes.boot.weights("w").median("rooms", rng=0).estimate)
        4.0
        """
        return self._with_keys("weights", _one_key(key))

    def survey(
        self,
        weights: KeyLike,
        *,
        strata: KeysLike | None = None,
        cluster: KeyLike | None = None,
        population: "int | str | Mapping[Any, int] | pd.Series[Any] | None" = None,
    ) -> Self:
        """Resample a weighted survey, by the rescaled bootstrap of Rao and Wu.

        The standard error is right with as few as two clusters in a stratum. Groups are domains, so
        pass a subpopulation as ``by``: rows that are filtered out first take their clusters along.

        Parameters
        ----------
        weights : key
            The sampling weights, as for `weights`.
        strata : key or list of keys, optional
            The strata of the first stage.
        cluster : key, optional
            The first-stage units. Later stages need no key. By default they are the rows.
        population : int, dict or str, optional
            The first-stage units in the population. With strata, a dict from each stratum to their
            number, or the name of a column that holds it. By default it is infinite.

        Returns
        -------
        A new accessor.

        Examples
        --------
        >>> row = np.arange(120)
        >>> people = pd.DataFrame({"h": row // 12, "psu": row // 6, "w": 20.0, "y": row % 7})
        >>> total = people.boot.survey("w", strata="h", cluster="psu").sum("y", rng=0)
        >>> float(total.estimate), round(float(total.se()), -1)
        (7140.0, 130.0)
        """
        if isinstance(cluster, list):
            raise TypeError(
                f"cluster= takes the first-stage key alone, got the list {cluster!r}. The spread "
                "between those units holds that of the later stages."
            )
        design = self._design.with_keys("weights", (_one_key(weights),))
        shown = [name_of_key(design.weights[0])]
        for verb, keys in (("strata", as_list(strata)), ("cluster", as_list(cluster))):
            if keys:
                design = design.with_keys(verb, tuple(keys))
                shown.append(f"{verb}={', '.join(map(name_of_key, keys))}")
        sizes = None
        if population is not None:
            sizes, text = population_sizes("population", population)
            shown.append(f"population={text}")
        design = design.with_scheme(Survey(sizes))
        return type(self)(
            self._data, design.as_one_step(self._design, f"survey({', '.join(shown)})")
        )

    def replicate_weights(
        self,
        columns: "Sequence[KeyLike] | pd.Index[Any] | pd.DataFrame | Values",
        *,
        weights: KeyLike,
        kind: ReplicateKind,
        fay: float | None = None,
        scale: float | Values | None = None,
        dof: float | None = None,
    ) -> Self:
        """Use the replicate weights that came with a survey, in place of drawing resamples.

        The variance is a scale times the sum of the replicates' squared distances from the
        estimate. ``n_resamples`` and ``rng`` have no effect. Only ``"bootstrap"`` weights are a
        sampling distribution; the others give no bias, and no interval from percentiles.

        Parameters
        ----------
        columns : list of keys, DataFrame or array
            One for each replicate; an array is rows by replicates. They are whole weights, not
            multipliers of the main one, and may be negative.
        weights : key
            The main weights, which give the estimate.
        kind : {"bootstrap", "brr", "fay", "jk1", "jk2", "sdr", "custom"}
            How the weights were made, as the survey's documentation says. For R columns the scales
            are 1 / (R - 1), 1 / R, 1 / (R (1 - fay)^2), (R - 1) / R, 1, 4 / R, and `scale`.
        fay : float, optional
            For ``"fay"``, the coefficient: the share of its weight that a half sample keeps.
        scale : float or sequence of floats, optional
            For ``"custom"``, one scale or one for each column.
        dof : float, optional
            The degrees of freedom. By default they are the rank of a group's weights, less 1.

        Returns
        -------
        A new accessor.

        Examples
        --------
        >>> people = pd.DataFrame({"y": [3.0, 5, 4, 8, 6, 7], "w": 10.0})
        >>> left_out = pd.DataFrame(12 * (1 - np.eye(6)))
        >>> mean = people.boot.replicate_weights(left_out, weights="w", kind="jk1").mean("y")
        >>> round(float(mean.se()), 4), round(float(people["y"].sem()), 4)
        (0.7638, 0.7638)
        """
        main = _one_key(weights)
        keys = _replicate_keys(columns, main)
        if str(kind).lower() == "jkn":
            raise ValueError(
                "A stratified jackknife has a scale for each column: (n - 1) / n, where n counts "
                "the clusters in that column's stratum. Pass kind='custom', and those as scale=."
            )
        _checks.one_of("kind", kind, KINDS)
        scales = scales_of(kind, len(keys), _fay(kind, fay), _scale(kind, scale, len(keys)))
        if dof is not None and not _checks.number("dof", dof) > 0:
            raise ValueError(f"dof must be above 0, got {dof!r}. Leave it out for the default.")
        design = self._design.with_keys("weights", (main,))
        design = design.with_scheme(ReplicateWeights(keys, kind, scales, dof))
        given = {"kind": kind, "fay": fay, "dof": dof}
        shown = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        step = f"replicate_weights(weights={name_of_key(main)}, {', '.join(shown)})"
        return type(self)(self._data, design.as_one_step(self._design, step))

    def calibrate(self, margins: Mapping[Any, Any], *, method: Method = "raking") -> Self:
        """Adjust the weights to known margins of the population, and again in every resample.

        Calibrated weights that are held fixed give an error that is too large, often by far. Groups
        are domains, so pass a subpopulation as ``by``, and do not filter the rows first.

        Parameters
        ----------
        margins : dict
            From a column, or a tuple of columns, to a dict or Series of its levels' totals or
            shares; or from a numeric column to its total. One margin is post-stratification. A
            ``sum`` needs some margin of totals.
        method : {"raking", "linear"}
            Raking multiplies each weight by a positive factor for each margin. The linear method
            adds a term for each, which is the regression estimator.

        Returns
        -------
        A new accessor. Its ``counts()`` are the adjusted weights of each resample.

        Examples
        --------
        >>> poll = pd.DataFrame({"young": np.arange(200) < 50, "hours": np.arange(200) // 20})
        >>> raked = poll.boot.calibrate({"young": {True: 0.5, False: 0.5}})
        >>> round(float(raked.mean("hours", rng=0).estimate), 2)
        3.27
        """
        _checks.one_of("method", method, get_args(Method))
        return type(self)(self._data, self._design.with_margins(margins_of(margins, method)))


def _replicate_keys(columns: Any, main: KeyLike) -> tuple[Any, ...]:
    """Return a key for each replicate."""
    if isinstance(columns, pd.DataFrame):
        keys = [column for _, column in columns.items()]
    elif getattr(columns, "ndim", 1) == 2:
        keys = list(columns.T)
    else:
        keys = [columns] if is_name(columns) and not isinstance(columns, tuple) else list(columns)
    if len(keys) < 2:
        raise ValueError(
            f"replicate_weights() needs at least two columns, got {len(keys)}. To pick them by "
            "their names, pass df.filter(regex=...)."
        )
    names, own = [name for name in map(given_name, keys) if name is not None], given_name(main)
    if own in names and not isinstance(columns, xr.DataArray):
        raise ValueError(
            f"The main weight {own!r} is among the replicate columns, as happens when they "
            "are picked by a prefix. It would count as a replicate: leave it out."
        )
    listed = Counter(key for key in keys if is_name(key))
    if twice := [repr(name) for name, count in listed.items() if count > 1]:
        raise ValueError(f"The columns {listing(twice)} are listed twice. List each once.")
    return tuple(keys)


def _fay(kind: str, fay: float | None) -> float | None:
    _only_with(kind, "fay", "fay", fay, "its coefficient, often 0.5")
    if fay is not None and not 0 <= _checks.number("fay", fay) < 1:
        raise ValueError(f"fay must be at least 0 and under 1, got {fay!r}. It is often 0.5.")
    return fay


def _scale(kind: str, scale: Any, size: int) -> Array | None:
    _only_with(kind, "custom", "scale", scale, "the factor of each squared distance")
    if scale is None:
        return None
    scales = np.array([_checks.number("scale", own) for own in np.ravel(scale).tolist()])
    if np.ndim(scale) and len(scales) != size:
        raise ValueError(f"scale has {len(scales)} values for {size} columns. Pass one for each.")
    if scales.min() < 0 or not scales.any():
        raise ValueError(f"scale must be positive, got {scale!r}. Only some of many may be 0.")
    return scales


def _only_with(kind: str, owner: str, argument: str, value: Any, meaning: str) -> None:
    if kind == owner and value is None:
        raise ValueError(
            f"kind={owner!r} needs {argument}=, {meaning}. The survey's documentation gives it."
        )
    if kind != owner and value is not None:
        raise ValueError(
            f"{argument}= is for kind={owner!r}, but kind is {kind!r}. Change or drop one of them."
        )


def _one_key(key: KeyLike) -> KeyLike:
    """A plain list is one value for each row."""
    return np.asarray(key) if isinstance(key, list) else key
