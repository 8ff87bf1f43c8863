"""Differences and ratios between groups, in both host forms."""

from collections.abc import Hashable, Sequence

from pdboot._types import ColumnsLike, Contrasts, KeyLike, KeysLike, Predictors
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis import builtin
from pdboot.analysis.builtin import ComparedStats
from pdboot.analysis.request import N_RESAMPLES, GroupsToCompare
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates
from pdboot.statistics import moments
from pdboot.statistics.adjusted.means import ModelName


class ComparisonsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def groupdiff(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        stat: ComparedStats = "mean",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        *,
        per: KeyLike | None = None,
        q: float | Sequence[float] | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the difference of a statistic between groups.

        Each group is resampled by itself, unless groups share clusters or cut across strata. The
        ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $columns
        $compared
        $compared_stat
        $contrasts
        $per_and_q
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.groupdiff("time", by="cable")
        >>> round(float(result.estimate), 3)
        -2.34
        """
        compare = GroupsToCompare(by, reference, paired, contrasts)
        resampling = self._resampling(dim, n_resamples, rng)
        request = builtin.comparison(columns, stat, per, q, compare, resampling, self._ddof)
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def groupratio(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        stat: ComparedStats = "mean",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        *,
        per: KeyLike | None = None,
        q: float | Sequence[float] | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio of a statistic between groups.

        Each group is resampled by itself, unless groups share clusters or cut across strata. The
        ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $columns
        $compared
        $compared_stat
        $contrasts
        $per_and_q
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable.boot.groupratio("time", by="cable")
        >>> round(float(result.estimate), 3)
        0.746
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        request = builtin.comparison(columns, stat, per, q, compare, resampling, self._ddof)
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def risk_ratio(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        *,
        event: Hashable = None,
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the share of events.

        Parameters
        ----------
        $columns
        $compared
        $event
        $contrasts
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin.boot.risk_ratio("stroke", by="arm")
        >>> round(float(result.estimate), 3)
        1.214
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        return self._adjusted(
            builtin.event_ratio(moments.Risk(), columns, event, compare, resampling),
            covariates,
            family,
        )

    @with_paragraphs
    def odds_ratio(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        *,
        event: Hashable = None,
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the odds of an event.

        Parameters
        ----------
        $columns
        $compared
        $event
        $contrasts
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin.boot.odds_ratio("stroke", by="arm")
        >>> round(float(result.estimate), 3)
        1.216
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        return self._adjusted(
            builtin.event_ratio(moments.Odds(), columns, event, compare, resampling),
            covariates,
            family,
        )


class ComparisonsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def groupdiff(
        self,
        by: KeysLike,
        stat: ComparedStats = "mean",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        *,
        per: KeyLike | None = None,
        q: float | Sequence[float] | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the difference of a statistic between groups.

        Each group is resampled by itself, unless groups share clusters or cut across strata. The
        ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $compared
        $compared_stat
        $contrasts
        $per_and_q
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable["time"].boot.groupdiff(by=cable["cable"])
        >>> round(float(result.estimate), 3)
        -2.34
        """
        compare = GroupsToCompare(by, reference, paired, contrasts)
        resampling = self._resampling(dim, n_resamples, rng)
        request = builtin.comparison(None, stat, per, q, compare, resampling, self._ddof)
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def groupratio(
        self,
        by: KeysLike,
        stat: ComparedStats = "mean",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        *,
        per: KeyLike | None = None,
        q: float | Sequence[float] | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio of a statistic between groups.

        Each group is resampled by itself, unless groups share clusters or cut across strata. The
        ``contrast`` coordinate names the comparison.

        Parameters
        ----------
        $compared
        $compared_stat
        $contrasts
        $per_and_q
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> result = cable["time"].boot.groupratio(by=cable["cable"])
        >>> round(float(result.estimate), 3)
        0.746
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        request = builtin.comparison(None, stat, per, q, compare, resampling, self._ddof)
        return self._adjusted(request, covariates, family)

    @with_paragraphs
    def risk_ratio(
        self,
        by: KeysLike,
        *,
        event: Hashable = None,
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the share of events.

        Parameters
        ----------
        $compared
        $event
        $contrasts
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin["stroke"].boot.risk_ratio(by=aspirin["arm"])
        >>> round(float(result.estimate), 3)
        1.214
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        return self._adjusted(
            builtin.event_ratio(moments.Risk(), None, event, compare, resampling),
            covariates,
            family,
        )

    @with_paragraphs
    def odds_ratio(
        self,
        by: KeysLike,
        *,
        event: Hashable = None,
        reference: Hashable = None,
        paired: KeysLike | None = None,
        contrasts: Contrasts | None = None,
        covariates: Predictors | None = None,
        family: ModelName | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the ratio between groups of the odds of an event.

        Parameters
        ----------
        $compared
        $event
        $contrasts
        $covariates
        $dim
        $replicates

        Examples
        --------
        >>> aspirin = pdboot.datasets.aspirin()
        >>> result = aspirin["stroke"].boot.odds_ratio(by=aspirin["arm"])
        >>> round(float(result.estimate), 3)
        1.216
        """
        compare = GroupsToCompare(by, reference, paired, contrasts, ratio=True)
        resampling = self._resampling(dim, n_resamples, rng)
        return self._adjusted(
            builtin.event_ratio(moments.Odds(), None, event, compare, resampling),
            covariates,
            family,
        )
