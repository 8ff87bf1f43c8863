"""The statistics of two variables, in both host forms."""

from collections.abc import Hashable

from pdboot._types import ColumnsLike, KeyLike, KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import shared
from pdboot.analysis import builtin
from pdboot.analysis.builtin import CorrelationMethod
from pdboot.analysis.request import Resampling
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates


class AssociationOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @shared
    def ratio(
        self,
        numerator: ColumnsLike,
        denominator: ColumnsLike,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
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
        return self._run(
            builtin.of_two(
                "ratio", numerator, denominator, by, Resampling.of(dim, n_resamples, rng)
            )
        )

    @shared
    def corr(
        self,
        a: ColumnsLike,
        b: ColumnsLike,
        method: CorrelationMethod = "pearson",
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a correlation, over the rows that have both values.

        Parameters
        ----------
        a, b : label or list of labels
            The two columns. A list gives a ``column`` dimension.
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
        """
        return self._run(builtin.corr(a, b, method, by, Resampling.of(dim, n_resamples, rng)))

    @shared
    def cov(
        self,
        a: ColumnsLike,
        b: ColumnsLike,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap a covariance, over the rows that have both values.

        Parameters
        ----------
        a, b : label or list of labels
            The two columns. A list gives a ``column`` dimension.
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
        return self._run(builtin.cov(a, b, ddof, by, Resampling.of(dim, n_resamples, rng)))


class AssociationOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @shared
    def ratio(
        self,
        other: KeyLike,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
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
        return self._run(
            builtin.of_two("ratio", None, other, by, Resampling.of(dim, n_resamples, rng))
        )

    @shared
    def corr(
        self,
        other: KeyLike,
        method: CorrelationMethod = "pearson",
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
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
        return self._run(
            builtin.corr(None, other, method, by, Resampling.of(dim, n_resamples, rng))
        )

    @shared
    def cov(
        self,
        other: KeyLike,
        *,
        ddof: int = 1,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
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
        return self._run(builtin.cov(None, other, ddof, by, Resampling.of(dim, n_resamples, rng)))
