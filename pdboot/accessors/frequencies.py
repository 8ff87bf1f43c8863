"""Counts of labels, in both host forms."""

from collections.abc import Hashable

from pdboot._types import KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis.calls.value_counts import value_counts
from pdboot.analysis.request import N_RESAMPLES
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates


class FrequenciesOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def value_counts(
        self,
        column: KeysLike,
        normalize: bool = False,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap how often each label occurs, on a dimension named after the column.

        The commonest label comes first. One that a resample lacks counts 0 there.

        Parameters
        ----------
        column : key or list of keys
            The labels. A list gives a table, with a dimension for each key. Rows that lack a label
            are not counted.
        normalize : bool
            Whether to give shares, and not counts.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> mouse = pdboot.datasets.mouse()
        >>> mouse.boot.value_counts("group", rng=0).estimate.values
        array([9., 7.])
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return value_counts(self._host, self._design, column, normalize, by, resampling)


class FrequenciesOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the labels."""

    __slots__ = ()

    @with_paragraphs
    def value_counts(
        self,
        normalize: bool = False,
        *,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap how often each label occurs, on a dimension named after the data.

        The commonest label comes first. One that a resample lacks counts 0 there.

        Parameters
        ----------
        normalize : bool
            Whether to give shares, and not counts.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> groups = pdboot.datasets.mouse()["group"]
        >>> groups.boot.value_counts(normalize=True, rng=0).estimate.values
        array([0.5625, 0.4375])
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return value_counts(self._host, self._design, None, normalize, by, resampling)
