"""The tests that draw under a null hypothesis, in both host forms."""

from collections.abc import Hashable

from pdboot._types import ColumnsLike, KeysLike, NullValue
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis import builtin
from pdboot.analysis.builtin import Stat
from pdboot.analysis.calls import permutation_test
from pdboot.analysis.request import N_RESAMPLES, GroupsToCompare
from pdboot.engine.draws.streams import Seed
from pdboot.results.null import NullDistribution


class TestsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def ttest(
        self,
        columns: ColumnsLike | None = None,
        popmean: NullValue | None = None,
        *,
        by: KeysLike | None = None,
        paired: KeysLike | None = None,
        reference: Hashable = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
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
            builtin.ttest(
                columns, popmean, by, paired, reference, self._resampling(dim, n_resamples, rng)
            )
        )

    @with_paragraphs
    def permutation_test(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        stat: Stat = "mean",
        paired: KeysLike | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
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
        compare = GroupsToCompare(by, paired=paired)
        resampling = self._resampling(dim, n_resamples, rng)
        return permutation_test.permutation_test(
            self._host, self._design, columns, stat, compare, resampling
        )


class TestsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def ttest(
        self,
        popmean: NullValue | None = None,
        *,
        by: KeysLike | None = None,
        paired: KeysLike | None = None,
        reference: Hashable = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> NullDistribution:
        """Test a mean, or a difference of means, by its studentized draws under the null.

        Parameters
        ----------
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
        >>> result = cork["diameter"].boot.ttest(popmean=1.5, rng=0)
        >>> round(float(result.pvalue()), 1)
        0.3
        """
        return self._test(
            builtin.ttest(
                None, popmean, by, paired, reference, self._resampling(dim, n_resamples, rng)
            )
        )

    @with_paragraphs
    def permutation_test(
        self,
        by: KeysLike,
        stat: Stat = "mean",
        paired: KeysLike | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> NullDistribution:
        """Test that groups are alike, by dealing out their labels again.

        Labels move within strata and pairs, and whole clusters move together. Three or more groups
        are compared by their between-group sum of squares. The test is exact if `n_resamples` is
        at least the number of arrangements.

        Parameters
        ----------
        $compared
        $stat
        $paired
        $dim
        $null

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable["time"].boot.permutation_test(by=cable["cable"], rng=0)
        >>> round(float(result.pvalue()), 2)
        0.01
        """
        compare = GroupsToCompare(by, paired=paired)
        resampling = self._resampling(dim, n_resamples, rng)
        return permutation_test.permutation_test(
            self._host, self._design, None, stat, compare, resampling
        )
