"""How every accessor runs a request, and the methods that hand over resamples."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import xarray as xr

from pdboot._mistakes import hint_for_method
from pdboot._types import ColumnsLike, KeysLike, Predictors
from pdboot.accessors.docstrings import with_paragraphs
from pdboot.accessors.surveys import SurveyVerbs
from pdboot.analysis import builtin, pipeline
from pdboot.analysis.calls import adjusted, apply, regression, samples
from pdboot.analysis.calls.apply import Errors, Labels
from pdboot.analysis.request import N_RESAMPLES, Request, Resampling
from pdboot.analysis.sharing import Shared
from pdboot.engine.draws.streams import Seed
from pdboot.hosts.base import Host
from pdboot.results.null import NullDistribution
from pdboot.results.replicates import Replicates
from pdboot.statistics.registry import METRICS, OF_ONE_VARIABLE


class Accessor(SurveyVerbs):
    """The methods whose arguments are the same on every host."""

    __slots__ = ()
    _ddof: ClassVar[int]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in OF_ONE_VARIABLE:
                hint = f"Ask agg() for {name!r}."
            elif name in METRICS:
                hint = f"Ask metric() for {name!r}."
            else:
                hint = hint_for_method(name, dir(type(self)))
            raise AttributeError(f".boot has no {name!r}. {hint}")

        def __getitem__(self, key: Any) -> Any:
            raise TypeError(".boot cannot be indexed. Select before it, as in data['y'].boot.")

        def __call__(self, *arguments: Any, **keywords: Any) -> Any:
            raise TypeError(".boot is not called itself. Name a statistic, as in .boot.mean().")

    @property
    def _host(self) -> Host:
        raise NotImplementedError

    @property
    def _outline(self) -> Host:
        """The host, to ask only for its names and dtypes. It need have no rows."""
        return self._host

    def _distinct(self, spec: Any, dim: Hashable, hints: list[Any]) -> list[list[Any] | None]:
        return self._host.along(dim, hints).distinct(spec)

    def _resampling(self, dim: Hashable, n_resamples: int, rng: Seed) -> Resampling:
        if self._design.shared is None:
            return Resampling.of(dim, n_resamples, rng)
        return self._design.shared.resampling.of_later_call(dim, n_resamples, rng)

    def _analyse(self, request: Request) -> Any:
        return pipeline.analyse(self._host, self._design, request)

    def _run(self, request: Request) -> Replicates:
        result: Replicates = self._analyse(request)
        return result

    def _adjusted(self, request: Request, covariates: Any, family: Any) -> Replicates:
        if covariates is not None:
            return adjusted.adjusted(self._host, self._design, request, covariates, family)
        if family is not None:
            raise ValueError("family= names the model of covariates=. Pass those, or leave it out.")
        return self._run(request)

    def _test(self, request: Request) -> NullDistribution:
        result: NullDistribution = self._analyse(request)
        return result

    def _agg(
        self, columns: ColumnsLike, stats: Any, by: KeysLike, resampling: Resampling
    ) -> Replicates:
        names = self._outline.names(data_only=True) if isinstance(stats, Mapping) else []
        if columns is None and isinstance(stats, Mapping) and any(name in names for name in stats):
            return self._run(builtin.agg_by_column(stats, by, resampling, self._ddof))
        return self._run(builtin.agg(columns, stats, by, resampling, self._ddof))

    def _ols(
        self, y: ColumnsLike, x: Predictors, absorb: KeysLike, by: KeysLike, resampling: Resampling
    ) -> Replicates:
        return regression.ols(self._host, self._design, y, x, absorb, by, resampling)

    @with_paragraphs
    def shared(
        self, n_resamples: int = N_RESAMPLES, *, dim: Hashable = None, rng: Seed = None
    ) -> Self:
        """Fix the resamples, so that the results of several calls combine as the parts of one do.

        It is the last verb of a design. Groups and missing values are then domains, as under
        `strata`: their sizes vary. It goes with every design that reweights rows, and with `wild`;
        `blocks` needs its length given.

        Parameters
        ----------
        $draw
        $dim

        Returns
        -------
        A new accessor, whose statistics take no ``rng`` or ``n_resamples`` of their own.

        Examples
        --------
        >>> boot = pdboot.datasets.cork().boot.shared(rng=0)
        >>> skew = boot.mean("diameter") / boot.median("diameter")
        >>> skew.ci().values.round(1)
        array([0.9, 1.1])
        """
        fixed = Shared(Resampling.of(dim, n_resamples, rng), tuple(self._outline.names()))
        if dim is not None:
            self._outline.along(dim, [])
        return type(self)(self._data, self._design.with_shared(fixed))

    @with_paragraphs
    def apply(
        self,
        func: Callable[..., Any],
        vectorized: bool = False,
        weighted: bool = False,
        *,
        errors: Errors = "raise",
        labels: Labels = "fresh",
        by: KeysLike | None = None,
        dim: Hashable = None,
        n_resamples: int = N_RESAMPLES,
        rng: Seed = None,
    ) -> Replicates:
        """Bootstrap your own function.

        Parameters
        ----------
        func : callable
            It gets a resample of the host's own type, with a distinct id for each draw of a
            cluster. It returns a number, dict, Series, DataFrame, array or
            DataArray, whose labels become dimensions.
        vectorized : bool
            Whether `func` takes many resamples at once, and returns a first axis of them. It gets
            a DataArray, or for a table a Dataset, with ``replicate`` first and the rows last,
            and ``axis=-1`` if it has that parameter.
        weighted : bool
            Whether to call ``func(data, weights)``, with the data as they are and how often each
            row is in the resample, times any sampling weight. If `vectorized` too, the weights are
            resamples by rows.
        errors : {"raise", "nan"}
            With ``"nan"``, a resample on which `func` raises is undefined, as is one for which it
            returns None or NaN. Those are counted and left out. An error on the data is raised.
        labels : {"fresh", "original"}
            Whether a resample's rows are labelled 0, 1, 2 and so on, or keep their index label or
            coordinate, as a trend on the index needs. Those repeat, so do not align on them.
        $by
        $dim
        $replicates

        Examples
        --------
        >>> diameter = pdboot.datasets.cork()["diameter"]
        >>> variation = diameter.boot.apply(lambda x: x.std() / x.mean(), n_resamples=499, rng=0)
        >>> round(float(variation.estimate), 3)
        0.325
        """
        return apply.apply(
            self._host,
            self._design,
            func,
            vectorized,
            weighted,
            labels,
            errors,
            by,
            self._resampling(dim, n_resamples, rng),
        )

    @with_paragraphs
    def samples(
        self, n_resamples: int = N_RESAMPLES, *, dim: Hashable = None, rng: Seed = None
    ) -> Iterator[Any]:
        """Yield the resamples one at a time: those that `apply` gets from the same seed.

        Parameters
        ----------
        $dim
        $draw

        Returns
        -------
        iterator of the host's own type

        Examples
        --------
        >>> [len(resample) for resample in pdboot.datasets.mouse().boot.samples(3, rng=0)]
        [16, 16, 16]
        """
        return samples.samples(self._host, self._design, self._resampling(dim, n_resamples, rng))

    @with_paragraphs
    def counts(
        self, n_resamples: int = N_RESAMPLES, *, dim: Hashable = None, rng: Seed = None
    ) -> xr.DataArray:
        """Return how often each row is in each resample that `apply` gets from the same seed.

        Parameters
        ----------
        $dim
        $draw

        Returns
        -------
        xarray.DataArray
            Replicates by rows. For `bayesian` it holds the weights, whose mean is 1. With sampling
            weights it is multiplied by them, and so holds replicate weights.

        Examples
        --------
        >>> pdboot.datasets.mouse().boot.counts(3, rng=0).sum("row").values
        array([16, 16, 16])
        """
        return samples.counts(self._host, self._design, self._resampling(dim, n_resamples, rng))
