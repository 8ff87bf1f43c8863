"""Regression, in both host forms."""

from collections.abc import Hashable

from pdboot._types import ColumnsLike, KeysLike, Predictors
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import shared
from pdboot.analysis.request import Resampling
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates


class ModelsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @shared
    def ols(
        self,
        y: ColumnsLike,
        x: Predictors | None = None,
        *,
        absorb: KeysLike | None = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap least-squares coefficients, on a ``term`` dimension, the intercept first.

        Rows are resampled as pairs, unless `wild`, `residuals` or `parametric` precedes it.

        Parameters
        ----------
        y : label, list of labels or formula
            The response, or a formula such as ``"y ~ x + C(g)"``, which needs formulaic.
        x : label or list of labels, optional
            The predictors. A categorical or text one gets a term for each level but the first.
        $absorb
        $by
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.ols("time", ["cable"], rng=0)
        >>> result.estimate.to_series().round(2).to_dict()
        {'Intercept': 9.21, 'cable[T.Extended]': -2.34}
        """
        return self._ols(y, x, absorb, by, Resampling.of(dim, n_resamples, rng))


class ModelsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @shared
    def ols(
        self,
        x: Predictors,
        *,
        absorb: KeysLike | None = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap least-squares coefficients, on a ``term`` dimension, the intercept first.

        Rows are resampled as pairs, unless `wild`, `residuals` or `parametric` precedes it.

        Parameters
        ----------
        x : key, list of keys, DataFrame or Dataset
            The predictors, each with one value for each row. A categorical or text one gets a
            term for each level but the first.
        $absorb
        $by
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable["time"].boot.ols([cable["cable"]], rng=0)
        >>> result.estimate.to_series().round(2).to_dict()
        {'Intercept': 9.21, 'cable[T.Extended]': -2.34}
        """
        return self._ols(None, x, absorb, by, Resampling.of(dim, n_resamples, rng))
