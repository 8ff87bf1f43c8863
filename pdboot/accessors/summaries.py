"""The statistics of one variable, in both host forms."""

from collections.abc import Hashable, Sequence

from pdboot._types import ColumnsLike, KeyLike, KeysLike, Predictors
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis import builtin
from pdboot.analysis.builtin import Stats
from pdboot.analysis.request import N_RESAMPLES
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates
from pdboot.statistics.adjusted.means import ModelName


class SummariesOfColumns(Accessor):
    """On a DataFrame, which names columns."""

    __slots__ = ()

    @with_paragraphs
    def mean(
        self,
        columns: ColumnsLike | None = None,
        weights: KeyLike | None = None,
        *,
        by: KeysLike | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the mean.

        Parameters
        ----------
        $columns
        $weights
        $by
        $covariates
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.mean("time")
        >>> round(float(result.estimate), 3)
        2.5
        """
        request = builtin.mean(columns, weights, by, self._resampling(None, n_resamples, rng))
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def sum(
        self,
        columns: ColumnsLike | None = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("sum", columns, by, self._resampling(None, n_resamples, rng))
        )

    @with_paragraphs
    def var(
        self,
        columns: ColumnsLike | None = None,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("var", columns, by, self._resampling(None, n_resamples, rng), ddof)
        )

    @with_paragraphs
    def std(
        self,
        columns: ColumnsLike | None = None,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("std", columns, by, self._resampling(None, n_resamples, rng), ddof)
        )

    @with_paragraphs
    def median(
        self,
        columns: ColumnsLike | None = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("median", columns, by, self._resampling(None, n_resamples, rng))
        )

    @with_paragraphs
    def quantile(
        self,
        columns: ColumnsLike | None = None,
        q: float | Sequence[float] = 0.5,
        *,
        by: KeysLike | None = None,
        fitted: bool = False,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap quantiles, which interpolate linearly between the sorted values.

        Parameters
        ----------
        $columns
        $q
        $by
        $fitted
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction().boot.quantile("time", q=[0.25, 0.75])
        >>> result.estimate.values.round(2)
        array([2.2 , 2.95])
        """
        return self._run(
            builtin.quantile(columns, q, by, self._resampling(None, n_resamples, rng), fitted)
        )

    @with_paragraphs
    def agg(
        self,
        columns: ColumnsLike | None = None,
        stats: Stats | None = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._agg(columns, stats, by, self._resampling(None, n_resamples, rng))


class SummariesOfValues(Accessor):
    """On a Series, a DataArray or a Dataset, which name no column."""

    __slots__ = ()

    @with_paragraphs
    def mean(
        self,
        dim: Hashable = None,
        weights: KeyLike | None = None,
        *,
        by: KeysLike | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the mean.

        Parameters
        ----------
        $dim
        $weights
        $by
        $covariates
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.mean()
        >>> round(float(result.estimate), 3)
        2.5
        """
        request = builtin.mean(None, weights, by, self._resampling(dim, n_resamples, rng))
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def sum(
        self,
        dim: Hashable = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(builtin.simple("sum", None, by, self._resampling(dim, n_resamples, rng)))

    @with_paragraphs
    def var(
        self,
        dim: Hashable = None,
        *,
        ddof: int | None = None,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("var", None, by, self._resampling(dim, n_resamples, rng), ddof)
        )

    @with_paragraphs
    def std(
        self,
        dim: Hashable = None,
        *,
        ddof: int | None = None,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("std", None, by, self._resampling(dim, n_resamples, rng), ddof)
        )

    @with_paragraphs
    def median(
        self,
        dim: Hashable = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._run(
            builtin.simple("median", None, by, self._resampling(dim, n_resamples, rng))
        )

    @with_paragraphs
    def quantile(
        self,
        q: float | Sequence[float] = 0.5,
        dim: Hashable = None,
        *,
        by: KeysLike | None = None,
        fitted: bool = False,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap quantiles, which interpolate linearly between the sorted values.

        Parameters
        ----------
        $q
        $dim
        $by
        $fitted
        $replicates

        Examples
        --------
        >>> result = pdboot.datasets.reaction()["time"].boot.quantile([0.25, 0.75])
        >>> result.estimate.values.round(2)
        array([2.2 , 2.95])
        """
        return self._run(
            builtin.quantile(None, q, by, self._resampling(dim, n_resamples, rng), fitted)
        )

    @with_paragraphs
    def agg(
        self,
        stats: Stats,
        dim: Hashable = None,
        *,
        by: KeysLike | None = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._agg(None, stats, by, self._resampling(dim, n_resamples, rng))
