"""The methods by which one result becomes another."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from functools import partial, wraps
from operator import methodcaller
from typing import Any, Self

import xarray as xr

from pdboot import _checks
from pdboot._mistakes import Explained
from pdboot.results import labels, storage
from pdboot.results.base import VerifiedArray
from pdboot.results.functions import extremes, own_function, routes


class WithFunctions(Explained, VerifiedArray):
    """Whatever is done to every replicate alike is done to the estimate too."""

    __slots__ = ()

    def apply(self, func: Callable[..., xr.DataArray], *others: Self) -> Self:
        """Apply your own function to the replicates and to the estimate alike.

        It is also called on some other values, which show what results it uses and whether it is
        linear. Only a linear one has a default null.

        Parameters
        ----------
        func : callable
            It gets plain DataArrays with a ``replicate`` dimension of any length, and returns one
            that keeps it. It must not mix replicates, as ``a - a.mean()`` does.
        *others : Replicates
            Further arguments of `func`: results from the same resamples.

        Returns
        -------
        Replicates

        Examples
        --------
        >>> totals = pdboot.datasets.dose().boot.sum("time", by="dose", rng=0)
        >>> shares = totals.apply(lambda a: a / a.sum("dose"))
        >>> shares.estimate.values.round(2)
        array([0.12, 0.23, 0.28, 0.36])
        """
        return own_function.applied(self, func, others)

    def mean(self, dim: Any = None, **options: Any) -> Any:
        """Take xarray's mean. Over dimensions other than ``replicate``, the result stays valid.

        Parameters
        ----------
        dim : hashable or list of them, optional
            The dimensions to reduce. Results whose estimate is NaN are skipped.
        **options
            xarray's own, such as ``skipna``.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> round(float(means.mean("dose").estimate), 3)
        5.145
        """
        return routes.summed(self, None, "mean", dim, options)

    def sum(self, dim: Any = None, **options: Any) -> Any:
        """Take xarray's sum. Over dimensions other than ``replicate``, the result stays valid.

        Parameters
        ----------
        dim : hashable or list of them, optional
            The dimensions to reduce. Results whose estimate is NaN are skipped.
        **options
            xarray's own, such as ``skipna``.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> round(float(means.sum("dose").estimate), 2)
        20.58
        """
        return routes.summed(self, None, "sum", dim, options)

    def max(self, dim: Any = None, **options: Any) -> Any:
        """Take the greatest of some results, with an interval that holds at ties.

        Parameters
        ----------
        dim : hashable or list of them, optional
            The dimensions to reduce. Over ``replicate``, the outcome is a plain DataArray.
        **options
            xarray's own, such as ``skipna``.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> means.max("dose").ci()["ci_method"].item()
        'projection'
        """
        call = methodcaller("max", dim, **options)
        return routes.follow(partial(routes.greatest, 1), self, call, routes.dims_named(self, dim))

    def min(self, dim: Any = None, **options: Any) -> Any:
        """Take the least of some results, with an interval that holds at ties.

        Parameters
        ----------
        dim : hashable or list of them, optional
            The dimensions to reduce. Over ``replicate``, the outcome is a plain DataArray.
        **options
            xarray's own, such as ``skipna``.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> means.min("dose").ci()["ci_method"].item()
        'projection'
        """
        call = methodcaller("min", dim, **options)
        return routes.follow(partial(routes.greatest, -1), self, call, routes.dims_named(self, dim))

    def rank(
        self,
        dim: Hashable,
        ascending: bool = True,
        *,
        pct: bool = False,
        keep_attrs: bool | None = None,
    ) -> Any:
        """Rank some results, with limits that are whole numbers and hold at ties.

        Parameters
        ----------
        dim : hashable
            The dimension to rank along. Results that are NaN get no rank.
        ascending : bool
            Whether the least result has the rank 1. Equal ones share the mean of their ranks.
        pct, keep_attrs : bool
            As in xarray: whether to divide by the number of results, and to keep the attributes.

        Returns
        -------
        Replicates
            Each interval holds its own result's true rank with the level's confidence.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> means.rank("dose").ci().sel(dose="placebo").values
        array([1., 2.])
        """
        if dim not in self.dims:
            raise ValueError(
                f"There is no dimension {dim!r} to rank along. Choose from {self.dims}."
            )
        options = _checks.flag("ascending", ascending), bool(keep_attrs)
        ranks = routes.follow(
            lambda result, *_: extremes.ranked(result, dim, *options),
            self,
            lambda array: extremes.ranks_along(array, dim, *options),
            {dim},
        )
        if not pct:
            return ranks
        counted = ranks.estimate if dim != storage.replicate_dim(self) else ranks
        return ranks / counted.count(dim)


def _define(name: str, method: Callable[..., Any]) -> None:
    """Give a method xarray's own name, signature and help."""
    setattr(WithFunctions, name, wraps(getattr(xr.DataArray, name))(method))


def _of_several(name: str) -> None:
    def method(self: WithFunctions, *args: Any, **kwargs: Any) -> Any:
        along = routes.dims_named(self, args, kwargs)
        return routes.follow(routes.of_several, self, methodcaller(name, *args, **kwargs), along)

    _define(name, method)


def _moving(name: str) -> None:
    signature = inspect.signature(getattr(xr.DataArray, name))

    def method(self: WithFunctions, *args: Any, **kwargs: Any) -> Any:
        if name in ("drop_sel", "reindex"):
            args, kwargs = tuple(_as_stored(self, a) for a in args), _as_stored(self, kwargs)
        filler = signature.bind(self, *args, **kwargs).arguments.get("fill_value")
        route = routes.moves if routes.is_gap(filler) else routes.of_several
        along = routes.dims_named(self, args, kwargs)
        if name == "unstack":
            along.discard(storage.replicate_dim(self))
        return routes.follow(route, self, methodcaller(name, *args, **kwargs), along)

    _define(name, method)


def _as_stored(result: xr.DataArray, wanted: Any) -> Any:
    if not isinstance(wanted, Mapping):
        return wanted
    return {dim: labels.as_stored(result, dim, label) for dim, label in wanted.items()}


def _windows(name: str) -> None:
    _define(name, lambda self, *args, **kwargs: routes.Windows(self, name, *args, **kwargs))


def _dot(self: WithFunctions, other: Any, dim: Any = None) -> Any:
    if isinstance(other, WithFunctions):
        return routes.dot_of_results(self, other, dim)
    if not isinstance(other, xr.DataArray):
        return xr.DataArray.dot(self, other, dim)
    return routes.summed(self, other, "dot", dim, {})


def _where(self: WithFunctions, cond: Any, other: Any = None, drop: bool = False) -> Any:
    return routes.masked(self, cond, other, drop)


for _name in (
    *("diff", "cumsum", "cumprod", "prod", "std", "var", "median"),
    *("interp", "integrate", "cumulative_integrate", "differentiate"),
):
    _of_several(_name)
for _name in ("shift", "roll", "drop_sel", "reindex", "unstack"):
    _moving(_name)
for _name in (
    "weighted",
    "groupby",
    "groupby_bins",
    "resample",
    "rolling",
    "cumulative",
    "coarsen",
):
    _windows(_name)
_define("dot", _dot)
_define("where", _where)
