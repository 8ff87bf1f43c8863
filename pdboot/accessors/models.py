"""Regression, in both host forms."""

from collections.abc import Hashable

from pdboot._types import ColumnsLike, KeyLike, KeysLike, Predictors
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis.calls import regression
from pdboot.analysis.request import N_RESAMPLES
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates
from pdboot.statistics.families import FamilyName


class ModelsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def ols(
        self,
        y: ColumnsLike,
        x: Predictors | None = None,
        *,
        absorb: KeysLike | None = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._ols(y, x, absorb, by, self._resampling(dim, n_resamples, rng))

    @with_paragraphs
    def glm(
        self,
        y: ColumnsLike,
        x: Predictors | None = None,
        *,
        family: FamilyName = "binomial",
        offset: KeyLike | None = None,
        trials: KeyLike | int | None = None,
        event: Hashable = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap logistic or Poisson coefficients, on a ``term`` dimension.

        ``np.exp`` of the result gives odds or rate ratios, and its ``predict`` is on the
        response's scale. Where the predictors separate the outcomes, in the data or in a
        resample, a coefficient is infinite, with a warning.

        Parameters
        ----------
        y, x
            The response and the predictors, or a formula, as for `ols`.
        family : {"binomial", "poisson"}
            For 0/1 outcomes or shares, with the logit link; or for counts, with the log link.
        offset : key, optional
            Added to the linear predictor, as the log of an exposure is.
        $trials
        $event_of_response
        $by
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> odds = np.exp(aspirin.boot.glm("stroke", ["arm"], rng=0))
        >>> round(float(odds.estimate.sel(term="arm[T.aspirin]")), 2)
        1.22
        """
        resampling = self._resampling(dim, n_resamples, rng)
        response = regression.Response(family, offset, trials, event)
        return regression.glm(self._host, self._design, y, x, response, by, resampling)


class ModelsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def ols(
        self,
        x: Predictors,
        *,
        absorb: KeysLike | None = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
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
        return self._ols(None, x, absorb, by, self._resampling(dim, n_resamples, rng))

    @with_paragraphs
    def glm(
        self,
        x: Predictors,
        *,
        family: FamilyName = "binomial",
        offset: KeyLike | None = None,
        trials: KeyLike | int | None = None,
        event: Hashable = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap logistic or Poisson coefficients, on a ``term`` dimension.

        ``np.exp`` of the result gives odds or rate ratios, and its ``predict`` is on the
        response's scale. Where the predictors separate the outcomes, in the data or in a
        resample, a coefficient is infinite, with a warning.

        Parameters
        ----------
        x : key, list of keys, DataFrame or Dataset
            The predictors, as for `ols`.
        family : {"binomial", "poisson"}
            For 0/1 outcomes or shares, with the logit link; or for counts, with the log link.
        offset : key, optional
            Added to the linear predictor, as the log of an exposure is.
        $trials
        $event_of_response
        $by
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> odds = np.exp(aspirin["stroke"].boot.glm([aspirin["arm"]], rng=0))
        >>> round(float(odds.estimate.sel(term="arm[T.aspirin]")), 2)
        1.22
        """
        resampling = self._resampling(dim, n_resamples, rng)
        response = regression.Response(family, offset, trials, event)
        return regression.glm(self._host, self._design, None, x, response, by, resampling)
