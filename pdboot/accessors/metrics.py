"""The metrics of a model's predictions, in both host forms."""

from collections.abc import Hashable
from functools import partial
from typing import Any

from pdboot._types import ColumnsLike, KeyLike, KeysLike
from pdboot.accessors.base import Accessor
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.analysis.calls import metric
from pdboot.analysis.calls.metric import Metrics
from pdboot.analysis.request import N_RESAMPLES, Resampling
from pdboot.engine.draws.streams import Seed
from pdboot.hosts.keys import as_list
from pdboot.results.replicates import Replicates


class _Metrics(Accessor):
    __slots__ = ()

    def _metric(
        self, inputs: tuple[Any, Any], metrics: Metrics, event: Any, by: Any, resampling: Resampling
    ) -> Replicates:
        hints = [*self._design.keys, *(own for spec in (*inputs, by) for own in as_list(spec))]
        distinct = partial(self._distinct, dim=resampling.dim, hints=hints)
        return self._run(
            metric.request(distinct, self._design, inputs, metrics, event, by, resampling)
        )


class MetricsOfColumns(_Metrics):
    """On a DataFrame or a Dataset, which name columns."""

    __slots__ = ()

    @with_paragraphs
    def metric(
        self,
        truth: KeyLike,
        predictions: ColumnsLike,
        metrics: Metrics,
        *,
        event: Hashable = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap how well a model's predictions match the truth.

        Parameters
        ----------
        truth : key
            The true labels or values.
        $predictions
        $metrics
        $by
        $dim
        $replicates

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> test = pd.DataFrame({"ill": rng.random(200) < 0.3})
        >>> test["score"] = test["ill"] + rng.normal(size=200)
        >>> round(float(test.boot.metric("ill", "score", "roc_auc", rng=0).estimate), 2)
        0.8
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._metric((truth, predictions), metrics, event, by, resampling)


class MetricsOfValues(_Metrics):
    """On a Series or a DataArray, which are themselves the truth."""

    __slots__ = ()

    @with_paragraphs
    def metric(
        self,
        predictions: ColumnsLike,
        metrics: Metrics,
        *,
        event: Hashable = None,
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap how well a model's predictions match these true labels or values.

        Parameters
        ----------
        $predictions
        $metrics
        $by
        $dim
        $replicates

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> test = pd.DataFrame({"ill": rng.random(200) < 0.3})
        >>> test["score"] = test["ill"] + rng.normal(size=200)
        >>> round(float(test["ill"].boot.metric(test["score"], "roc_auc", rng=0).estimate), 2)
        0.8
        """
        resampling = self._resampling(dim, n_resamples, rng)
        return self._metric((None, predictions), metrics, event, by, resampling)
