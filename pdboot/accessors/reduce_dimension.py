"""The one-sample statistics of a Series, DataArray or Dataset, which name no column."""

from collections.abc import Hashable, Sequence
from typing import Any

from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import shared
from pdboot.analysis import builtin
from pdboot.analysis.builtin import Stats
from pdboot.analysis.request import Draw
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates


class ReduceDimension(Accessor):
    """The statistics of one variable."""

    __slots__ = ()

    @shared
    def mean(
        self,
        dim: Hashable = None,
        weights: Any = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the mean.

        Parameters
        ----------
        $dim
        $weights
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.mean()
        >>> round(float(result.estimate), 3)
        2.5
        """
        return self._run(builtin.mean(None, weights, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def sum(
        self,
        dim: Hashable = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the total.

        Parameters
        ----------
        $dim
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.sum()
        >>> round(float(result.estimate), 3)
        25.0
        """
        return self._run(builtin.simple("sum", None, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def var(
        self,
        dim: Hashable = None,
        *,
        ddof: int | None = None,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the variance.

        Parameters
        ----------
        $dim
        ddof : int, optional
            The divisor is n - ddof. By default it is the host's: 1 in pandas, and 0 in xarray.
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.var()
        >>> round(float(result.estimate), 3)
        0.162
        """
        ddof = self._ddof if ddof is None else ddof
        return self._run(builtin.simple("var", None, by, Draw.of(dim, n_resamples, rng), ddof))

    @shared
    def std(
        self,
        dim: Hashable = None,
        *,
        ddof: int | None = None,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the standard deviation.

        Parameters
        ----------
        $dim
        ddof : int, optional
            The divisor is n - ddof. By default it is the host's: 1 in pandas, and 0 in xarray.
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.std()
        >>> round(float(result.estimate), 3)
        0.403
        """
        ddof = self._ddof if ddof is None else ddof
        return self._run(builtin.simple("std", None, by, Draw.of(dim, n_resamples, rng), ddof))

    @shared
    def median(
        self,
        dim: Hashable = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the median.

        Parameters
        ----------
        $dim
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.median()
        >>> round(float(result.estimate), 3)
        2.3
        """
        return self._run(builtin.simple("median", None, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def quantile(
        self,
        q: float | Sequence[float] = 0.5,
        dim: Hashable = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap quantiles, which interpolate linearly between the sorted values.

        Parameters
        ----------
        $q
        $dim
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.quantile([0.25, 0.75])
        >>> result.estimate.values.round(2)
        array([2.2 , 2.95])
        """
        return self._run(builtin.quantile(None, q, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def agg(
        self,
        stats: Stats,
        dim: Hashable = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap several statistics on the same resamples.

        Parameters
        ----------
        $stats
        $dim
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.agg(["mean", "median"])
        >>> result.estimate.values.round(2)
        array([2.5, 2.3])
        """
        return self._agg(None, stats, by, Draw.of(dim, n_resamples, rng))
