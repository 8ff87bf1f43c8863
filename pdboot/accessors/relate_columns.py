"""The statistics that relate the columns of a DataFrame, or the variables of a Dataset."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import shared
from pdboot.analysis import builtin
from pdboot.analysis.builtin import Stat, Stats
from pdboot.analysis.calls import influence, permutation_test
from pdboot.analysis.request import Compare, Draw
from pdboot.engine.draws.streams import Seed
from pdboot.results.null import NullDistribution
from pdboot.results.replicates import Replicates
from pdboot.statistics import moments


class RelateColumns(Accessor):
    """The statistics that take other columns or keys."""

    __slots__ = ()

    @shared
    def ratio(
        self,
        numerator: Any,
        denominator: Any,
        *,
        by: Any = None,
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
            builtin.of_two("ratio", numerator, denominator, by, Draw.of(dim, n_resamples, rng))
        )

    @shared
    def corr(
        self,
        a: Any,
        b: Any,
        method: str = "pearson",
        *,
        by: Any = None,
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
        return self._run(builtin.corr(a, b, method, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def cov(
        self,
        a: Any,
        b: Any,
        *,
        ddof: int = 1,
        by: Any = None,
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
        return self._run(builtin.cov(a, b, ddof, by, Draw.of(dim, n_resamples, rng)))

    @shared
    def groupdiff(
        self,
        columns: Any = None,
        by: Any = None,
        stat: Stats = "mean",
        reference: Any = None,
        paired: Any = None,
        contrasts: Mapping[Any, Mapping[Any, float]] | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the difference of a statistic between groups.

        Each group is resampled by itself. The ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $columns
        $compared
        $stat
        $contrasts
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.groupdiff("time", by="cable")
        >>> round(float(result.estimate), 3)
        -2.34
        """
        compare, draw = Compare(by, reference, paired, contrasts), Draw.of(dim, n_resamples, rng)
        return self._run(builtin.comparison(columns, stat, compare, draw, self._ddof))

    @shared
    def groupratio(
        self,
        columns: Any = None,
        by: Any = None,
        stat: Stats = "mean",
        reference: Any = None,
        paired: Any = None,
        contrasts: Mapping[Any, Mapping[Any, float]] | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio of a statistic between groups.

        Each group is resampled by itself. The ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $columns
        $compared
        $stat
        $contrasts
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.groupratio("time", by="cable")
        >>> round(float(result.estimate), 3)
        0.746
        """
        compare, draw = (
            Compare(by, reference, paired, contrasts, ratio=True),
            Draw.of(dim, n_resamples, rng),
        )
        return self._run(builtin.comparison(columns, stat, compare, draw, self._ddof))

    @shared
    def risk_ratio(
        self,
        columns: Any = None,
        by: Any = None,
        *,
        event: Any = None,
        reference: Any = None,
        paired: Any = None,
        contrasts: Mapping[Any, Mapping[Any, float]] | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the share of events.

        Parameters
        ----------
        $columns
        $compared
        $event
        $contrasts
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin.boot.risk_ratio("stroke", by="arm")
        >>> round(float(result.estimate), 3)
        1.214
        """
        compare, draw = (
            Compare(by, reference, paired, contrasts, ratio=True),
            Draw.of(dim, n_resamples, rng),
        )
        return self._run(builtin.event_ratio(moments.Risk(), columns, event, compare, draw))

    @shared
    def odds_ratio(
        self,
        columns: Any = None,
        by: Any = None,
        *,
        event: Any = None,
        reference: Any = None,
        paired: Any = None,
        contrasts: Mapping[Any, Mapping[Any, float]] | None = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the odds of an event.

        Parameters
        ----------
        $columns
        $compared
        $event
        $contrasts
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin.boot.odds_ratio("stroke", by="arm")
        >>> round(float(result.estimate), 3)
        1.216
        """
        compare, draw = (
            Compare(by, reference, paired, contrasts, ratio=True),
            Draw.of(dim, n_resamples, rng),
        )
        return self._run(builtin.event_ratio(moments.Odds(), columns, event, compare, draw))

    @shared
    def ols(
        self,
        y: Any,
        x: Any = None,
        *,
        by: Any = None,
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
        $by
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.ols("time", ["cable"])
        >>> result.estimate.to_series().round(2).to_dict()
        {'Intercept': 9.21, 'cable[T.Extended]': -2.34}
        """
        return self._ols(y, x, by, Draw.of(dim, n_resamples, rng))

    @shared
    def ttest(
        self,
        columns: Any = None,
        popmean: Any = None,
        *,
        by: Any = None,
        paired: Any = None,
        reference: Any = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> NullDistribution:
        """Test a mean, or a difference of means, by its studentized draws under the null.

        Parameters
        ----------
        $columns
        $popmean
        by : key or list of keys, optional
            The groups to compare, by Welch's statistic.
        $paired
        $reference
        $dim
        $null

        Examples
        --------
        >>> cork = pdboot.datasets.cork()
        >>> result = cork.boot.ttest("diameter", popmean=1.5, rng=0)
        >>> round(float(result.pvalue()), 1)
        0.3
        """
        return self._test(
            builtin.ttest(columns, popmean, by, paired, reference, Draw.of(dim, n_resamples, rng))
        )

    @shared
    def permutation_test(
        self,
        columns: Any = None,
        by: Any = None,
        stat: Stat = "mean",
        paired: Any = None,
        *,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> NullDistribution:
        """Test that groups are alike, by dealing out their labels again.

        Labels move within strata and pairs, and whole clusters move together. Three or more groups
        are compared by their between-group sum of squares. The test is exact if `n_resamples` is
        at least the number of arrangements.

        Parameters
        ----------
        $columns
        $compared
        $stat
        $paired
        $dim
        $null

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.permutation_test("time", by="cable", rng=0)
        >>> round(float(result.pvalue()), 2)
        0.01
        """
        compare, draw = Compare(by, paired=paired), Draw.of(dim, n_resamples, rng)
        return permutation_test.permutation_test(
            self._host, self._design, columns, stat, compare, draw
        )

    @shared
    def jackknife(
        self,
        stat: Stat,
        *columns: Any,
        by: Any = None,
        dim: Hashable = None,
    ) -> xr.Dataset:
        """Leave out each row, or each cluster, in turn.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman" or "cov", or a function as for
            `apply`. Where columns are named, a function gets each as an argument.
        *columns
            The statistic's columns.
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

    @shared
    def influence(
        self,
        stat: Stat,
        *columns: Any,
        by: Any = None,
        dim: Hashable = None,
        n_resamples: int = 9999,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Show how the replicates differ in the resamples that lack each row, or each cluster.

        Parameters
        ----------
        stat : name or function
            A name that `agg` takes, "ratio", "corr", "spearman" or "cov", or a function as for
            `apply`. Where columns are named, a function gets each as an argument.
        *columns
            The statistic's columns.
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
            self._host, self._design, stat, columns, True, by, Draw.of(dim, n_resamples, rng)
        )
