"""The statistics of two variables, in both host forms."""

from collections.abc import Hashable

import pandas as pd

from pdboot._types import ColumnsLike, KeyLike, KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis import builtin
from pdboot.analysis.builtin import CorrelationMethod
from pdboot.analysis.request import N_RESAMPLES, Resampling
from pdboot.engine.draws.streams import Seed
from pdboot.hosts.keys import as_list
from pdboot.results.replicates import Replicates
from pdboot.statistics.base import Statistic
from pdboot.statistics.moments import Ratio


class AssociationOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def ratio(
        self,
        numerator: ColumnsLike,
        denominator: ColumnsLike,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio of two means.

        Parameters
        ----------
        numerator, denominator : label or list of labels
            The columns whose means are divided. A list gives a ``column`` dimension.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data.boot.ratio("y", "x").estimate), 3)
        13.667
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._run(
            builtin.request_for(Ratio(), numerator, denominator, by=by, resampling=resampling)
        )

    @with_paragraphs
    def corr(
        self,
        a: ColumnsLike | None = None,
        b: ColumnsLike | None = None,
        method: CorrelationMethod = "pearson",
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a correlation, over the rows that have both values.

        Parameters
        ----------
        $pair
        method : {"pearson", "spearman"}
            Of the values, or of their ranks.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data.boot.corr("y", "x").estimate), 3)
        0.971
        >>> data.boot.corr(rng=0).estimate.dims
        ('column', 'other_column')
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._relate(builtin.correlation(method), a, b, by, resampling)

    @with_paragraphs
    def cov(
        self,
        a: ColumnsLike | None = None,
        b: ColumnsLike | None = None,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a covariance, over the rows that have both values.

        Parameters
        ----------
        $pair
        ddof : int
            The divisor is n - ddof.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data.boot.cov("y", "x").estimate), 3)
        735.0
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._relate(builtin.covariance(ddof), a, b, by, resampling)

    def _relate(
        self,
        statistic: Statistic,
        a: ColumnsLike | None,
        b: ColumnsLike | None,
        by: KeysLike | None,
        resampling: Resampling,
    ) -> Replicates:
        if a is not None and b is not None:
            return self._run(builtin.request_for(statistic, a, b, by=by, resampling=resampling))
        if a is None and b is None:
            keys = [*self._design.keys, *as_list(by)]
            a = self._outline.along(resampling.dim, keys).numeric_names(keys)
        if not isinstance(a, list | pd.Index) or not len(a):
            raise TypeError(
                "Name two columns; or for a matrix, a list of columns or none. Got only "
                f"{b if a is None else a!r}. A method goes by its keyword, as in method='spearman'."
            )
        return self._run(builtin.matrix(statistic, list(a), by, resampling))


class AssociationOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def ratio(
        self,
        other: KeyLike,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio of this mean to another's.

        Parameters
        ----------
        $other
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data["y"].boot.ratio(data["x"]).estimate), 3)
        13.667
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._run(builtin.request_for(Ratio(), None, other, by=by, resampling=resampling))

    @with_paragraphs
    def corr(
        self,
        other: KeyLike,
        method: CorrelationMethod = "pearson",
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a correlation, over the rows that have both values.

        Parameters
        ----------
        $other
        method : {"pearson", "spearman"}
            Of the values, or of their ranks.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data["y"].boot.corr(data["x"]).estimate), 3)
        0.971
        """
        resampling = self._resampling(dim, n_resamples, rng)
        statistic = builtin.correlation(method)
        return self._run(builtin.request_for(statistic, None, other, by=by, resampling=resampling))

    @with_paragraphs
    def cov(
        self,
        other: KeyLike,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a covariance, over the rows that have both values.

        Parameters
        ----------
        $other
        ddof : int
            The divisor is n - ddof.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> data = pd.DataFrame({"x": np.arange(1.0, 21), "y": np.arange(1.0, 21) ** 2})
        >>> round(float(data["y"].boot.cov(data["x"]).estimate), 3)
        735.0
        """
        resampling = self._resampling(dim, n_resamples, rng)
        statistic = builtin.covariance(ddof)
        return self._run(builtin.request_for(statistic, None, other, by=by, resampling=resampling))
