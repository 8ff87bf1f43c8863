"""Effect sizes, in both host forms."""

from collections.abc import Hashable

from pdboot._types import ColumnsLike, KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis.calls.effect_size import effect_size
from pdboot.analysis.request import N_RESAMPLES, GroupsToCompare
from pdboot.engine.draws.streams import Seed
from pdboot.results.replicates import Replicates
from pdboot.statistics.effects import EffectKind


class EffectsOfColumns(Accessor):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def effect_size(
        self,
        columns: ColumnsLike | None = None,
        by: KeysLike | None = None,
        kind: EffectKind = "hedges",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the difference between groups, on a scale that has no unit.

        The groups are resampled, and their contrasts named, as in `groupdiff`.

        Parameters
        ----------
        $columns
        $compared
        $effect
        $reference
        $paired
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> round(float(cable.boot.effect_size("time", by="cable").estimate), 2)
        -1.26
        """
        compare = GroupsToCompare(by, reference, paired)
        resampling = self._resampling(dim, n_resamples, rng)
        return effect_size(self._host, self._design, columns, kind, compare, resampling)


class EffectsOfValues(Accessor):
    """On a Series or a DataArray, which are themselves the values."""

    __slots__ = ()

    @with_paragraphs
    def effect_size(
        self,
        by: KeysLike,
        kind: EffectKind = "hedges",
        reference: Hashable = None,
        paired: KeysLike | None = None,
        *,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap the difference between groups, on a scale that has no unit.

        The groups are resampled, and their contrasts named, as in `groupdiff`.

        Parameters
        ----------
        $compared
        $effect
        $reference
        $paired
        $dim
        $replicates

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> round(float(cable["time"].boot.effect_size(by=cable["cable"]).estimate), 2)
        -1.26
        """
        compare = GroupsToCompare(by, reference, paired)
        resampling = self._resampling(dim, n_resamples, rng)
        return effect_size(self._host, self._design, None, kind, compare, resampling)
