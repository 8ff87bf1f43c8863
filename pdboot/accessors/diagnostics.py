"""What each unit does to a statistic, in both host forms."""

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from pdboot._types import KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis.calls import influence
from pdboot.analysis.calls.influence import Diagnosed
from pdboot.analysis.request import N_RESAMPLES
from pdboot.engine.draws.streams import Seed


class DiagnosticsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def jackknife(
        self,
        stat: Diagnosed,
        *columns: KeysLike,
        by: KeysLike | None = None,
        dim: Hashable = None,
    ) -> xr.Dataset:
        """Leave out each row, or each cluster, in turn.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman", "cov" or "ols", or a function as
            for `apply`. Where columns are named, a function gets each as an argument.
        *columns
            The statistic's columns. For "ols", a formula, or the response and the predictors.
        $by
        $dim

        Returns
        -------
        xarray.Dataset
            The labelled leave-one-out ``replicates``, with ``estimate``, ``bias`` and ``se``.

        Examples
        --------
        >>> data = pd.DataFrame({"x": [1.0, 2.0, 6.0]})
        >>> data.boot.jackknife("mean", "x")["replicates"].values
        array([4. , 3.5, 1.5])
        """
        return influence.jackknife(self._host, self._design, stat, columns, True, by, dim)

    @with_paragraphs
    def influence(
        self,
        stat: Diagnosed,
        *columns: KeysLike,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Show how the replicates differ in the resamples that lack each row, or each cluster.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman", "cov" or "ols", or a function as
            for `apply`. Where columns are named, a function gets each as an argument.
        *columns
            The statistic's columns. For "ols", a formula, or the response and the predictors.
        $by
        $dim
        $draw

        Returns
        -------
        pandas.DataFrame
            For each row: ``n_resamples`` without it; their ``mean_shift``, in standard errors;
            their ``se_ratio`` to that of all; and ``influential``, where that is under one half.

        Examples
        --------
        >>> data = pd.DataFrame({"x": [*np.random.default_rng(0).normal(size=100), 10]})
        >>> data.boot.influence("std", "x", rng=0).query("influential").index.tolist()
        [100]
        """
        return influence.influence(
            self._host,
            self._design,
            stat,
            columns,
            True,
            by,
            self._resampling(dim, n_resamples, rng),
        )


class DiagnosticsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def jackknife(
        self,
        stat: Diagnosed,
        *other: KeysLike,
        by: KeysLike | None = None,
        dim: Hashable = None,
    ) -> xr.Dataset:
        """Leave out each row, or each cluster, in turn.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman", "cov" or "ols", or a function as
            for `apply`.
        *other
            The second variable, for a statistic of two; for "ols", the predictors.
        $by
        $dim

        Returns
        -------
        xarray.Dataset
            The labelled leave-one-out ``replicates``, with ``estimate``, ``bias`` and ``se``.

        Examples
        --------
        >>> data = pd.DataFrame({"x": [1.0, 2.0, 6.0]})
        >>> data["x"].boot.jackknife("mean")["replicates"].values
        array([4. , 3.5, 1.5])
        """
        return influence.jackknife(self._host, self._design, stat, other, False, by, dim)

    @with_paragraphs
    def influence(
        self,
        stat: Diagnosed,
        *other: KeysLike,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Show how the replicates differ in the resamples that lack each row, or each cluster.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman", "cov" or "ols", or a function as
            for `apply`.
        *other
            The second variable, for a statistic of two; for "ols", the predictors.
        $by
        $dim
        $draw

        Returns
        -------
        pandas.DataFrame
            For each row: ``n_resamples`` without it; their ``mean_shift``, in standard errors;
            their ``se_ratio`` to that of all; and ``influential``, where that is under one half.

        Examples
        --------
        >>> data = pd.DataFrame({"x": [*np.random.default_rng(0).normal(size=100), 10]})
        >>> data["x"].boot.influence("std", rng=0).query("influential").index.tolist()
        [100]
        """
        return influence.influence(
            self._host,
            self._design,
            stat,
            other,
            False,
            by,
            self._resampling(dim, n_resamples, rng),
        )
