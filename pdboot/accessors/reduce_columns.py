"""The one-sample statistics of a DataFrame, which name columns."""

from collections.abc import Sequence
from typing import Any

from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import shared
from pdboot.analysis import builtin
from pdboot.analysis.builtin import Stats
from pdboot.analysis.request import Draw
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates


class ReduceColumns(Accessor):
    """The statistics of one variable."""

    __slots__ = ()

    @shared
    def mean(
        self,
        columns: Any = None,
        weights: Any = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the mean.

        Parameters
        ----------
        $columns
        $weights
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.mean("time")
        >>> round(float(result.estimate), 3)
        2.5
        """
        return self._run(builtin.mean(columns, weights, by, Draw.of(None, n_resamples, rng)))

    @shared
    def sum(
        self,
        columns: Any = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the total.

        Parameters
        ----------
        $columns
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.sum("time")
        >>> round(float(result.estimate), 3)
        25.0
        """
        return self._run(builtin.simple("sum", columns, by, Draw.of(None, n_resamples, rng)))

    @shared
    def var(
        self,
        columns: Any = None,
        *,
        ddof: int = 1,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the variance.

        Parameters
        ----------
        $columns
        ddof : int
            The divisor is n - ddof.
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.var("time")
        >>> round(float(result.estimate), 3)
        0.162
        """
        return self._run(builtin.simple("var", columns, by, Draw.of(None, n_resamples, rng), ddof))

    @shared
    def std(
        self,
        columns: Any = None,
        *,
        ddof: int = 1,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the standard deviation.

        Parameters
        ----------
        $columns
        ddof : int
            The divisor is n - ddof.
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.std("time")
        >>> round(float(result.estimate), 3)
        0.403
        """
        return self._run(builtin.simple("std", columns, by, Draw.of(None, n_resamples, rng), ddof))

    @shared
    def median(
        self,
        columns: Any = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the median.

        Parameters
        ----------
        $columns
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.median("time")
        >>> round(float(result.estimate), 3)
        2.3
        """
        return self._run(builtin.simple("median", columns, by, Draw.of(None, n_resamples, rng)))

    @shared
    def quantile(
        self,
        columns: Any = None,
        q: float | Sequence[float] = 0.5,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap quantiles, which interpolate linearly between the sorted values.

        Parameters
        ----------
        $columns
        $q
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.quantile("time", q=[0.25, 0.75])
        >>> result.estimate.values.round(2)
        array([2.2 , 2.95])
        """
        return self._run(builtin.quantile(columns, q, by, Draw.of(None, n_resamples, rng)))

    @shared
    def agg(
        self,
        columns: Any = None,
        stats: Stats | None = None,
        *,
        by: Any = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap several statistics on the same resamples.

        Parameters
        ----------
        $columns
        $stats
        $by
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.agg("time", ["mean", "median"])
        >>> result.estimate.values.round(2)
        array([2.5, 2.3])
        """
        if stats is None:
            columns, stats = None, columns
        return self._agg(columns, stats, by, Draw.of(None, n_resamples, rng))
