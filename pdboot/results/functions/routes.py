"""Which way each of xarray's methods takes: it moves results, or it is a function of several.

Along the replicates, or for a stale result, the method is xarray's own, and the checksum judges it.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partialmethod
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from pdboot.results import labels, storage
from pdboot.results.cells import Result
from pdboot.results.functions import extremes, moving, reduction
from pdboot.results.functions.forms import OfLabelled, sample_of
from pdboot.results.functions.lifting import lift

Call: TypeAlias = Callable[[Any], Any]
"""One of xarray's methods with its arguments, to be called on any array."""
Route: TypeAlias = Callable[[Any, xr.DataArray, Call, set[Hashable]], Any]
"""Takes a result, what the call makes of a sample of it, the call, and the dimensions named."""


def follow(route: Route, result: xr.DataArray, call: Call, along: set[Hashable]) -> Any:
    """Take a route, if the call leaves each replicate to itself."""
    dim = storage.replicate_dim(result)
    if dim is not None and dim not in along:
        template = call(sample_of(result))
        if reduction.keeps_replicates(result, template):
            try:
                return route(result, template, call, along)
            except storage.StaleResultError as error:
                plain = call(storage.without_state(result))
                return storage.invalidated(type(result), plain, error.reason)
    outcome = call(xr.DataArray(result))
    if not isinstance(outcome, xr.DataArray):
        return outcome
    return (
        storage.without_state(outcome)
        if storage.replicate_dim(outcome) is None
        else type(result)(outcome)
    )


def dims_named(result: xr.DataArray, *arguments: Any) -> set[Hashable]:
    """Return the dimensions that some arguments name or lie along. If none, all are meant."""
    return {dim for dim in _named(result, arguments) if dim in result.dims} or set(result.dims)


def _named(result: xr.DataArray, argument: Any) -> Iterator[Hashable]:
    if isinstance(argument, xr.DataArray | xr.Variable):
        yield from argument.dims
    elif argument is Ellipsis:
        yield from result.dims
    elif isinstance(argument, Mapping):
        for name, value in argument.items():
            # Beside a dimension's name stand its labels, which name nothing.
            is_label = name in result.coords and not isinstance(value, xr.DataArray)
            yield from _named(result, [name] if is_label else [name, value])
    elif isinstance(argument, list | tuple | set | frozenset):
        for item in argument:
            yield from _named(result, item)
    elif isinstance(argument, str):
        name = argument if argument in result.coords else argument.partition(".")[0]
        yield from result.coords[name].dims if name in result.coords else [argument]


def of_several(result: Result, template: xr.DataArray, call: Call, along: set[Hashable]) -> Result:
    return lift(type(result), OfLabelled(call, [result], template, along, skips_nan=True))


def moves(result: Result, template: xr.DataArray, call: Call, along: set[Hashable]) -> Result:
    return moving.moved(result, template, call)


def greatest(
    sign: int, result: Result, template: xr.DataArray, call: Call, along: set[Hashable]
) -> Result:
    return extremes.extreme(result, template, call, sign)


def summed(
    result: xr.DataArray,
    weights: xr.DataArray | None,
    method: str,
    dim: Any,
    options: dict[str, Any],
) -> Any:
    """Take xarray's ``mean``, ``sum`` or ``dot``; the first two perhaps after ``weighted``."""
    if weights is not None:
        result, weights = reduction.aligned(result, _as_constant(weights))

    def call(array: Any) -> Any:
        if method == "dot":
            return array.dot(weights, dim)
        return getattr(array if weights is None else array.weighted(weights), method)(
            dim, **options
        )

    def route(result: Any, template: xr.DataArray, *_: Any) -> Any:
        known = {"skipna": False} if method == "dot" else options
        return reduction.summed(result, template, weights, is_mean=method == "mean", **known)

    varies = weights is not None and storage.replicate_dim(result) in weights.dims
    unknown = varies or options.keys() - reduction.KNOWN_OPTIONS
    return follow(route, result, call, set(result.dims if unknown else ()))


def dot_of_results(first: Result, second: xr.DataArray, dim: Any) -> Any:
    """Take the sum of the products of two results."""
    shared = [name for name in first.dims if name in second.dims]
    return (first * second).sum(shared if dim is None else dim, skipna=False)


def masked(result: Result, cond: Any, other: Any, drop: bool) -> Any:
    """Take xarray's ``where``. `other` is None unless it was given."""
    cond, other = (value(result) if callable(value) else value for value in (cond, other))
    if isinstance(cond, xr.DataArray):
        cond = labels.like_stored(_as_constant(cond), result)
    elif not isinstance(cond, xr.Dataset):
        # A bare array stands against the last dimensions.
        dims = result.dims[result.ndim - np.ndim(cond) :]
        cond = xr.DataArray(cond, dims=dims).squeeze(
            [d for d, n in zip(dims, np.shape(cond), strict=True) if n == 1]
        )
    along = {dim for value in (cond, other) for dim in getattr(value, "dims", ())} & {
        storage.replicate_dim(result)
    }
    if isinstance(other, type(result)) and storage.replicate_dim(result) not in cond.dims:
        return result.apply(lambda a, b: a.where(cond, b, drop), other)
    if is_gap(other):
        return follow(moves, result, lambda array: array.where(cond, drop=drop), along)
    return follow(
        of_several,
        result,
        lambda array: array.where(cond, other, drop),
        along,
    )


def is_gap(fill_value: Any) -> bool:
    """Tell whether a value to fill with is NaN, or xarray's default."""
    default = type(fill_value).__name__ == "ReprObject"
    return default or fill_value is None or (isinstance(fill_value, float) and np.isnan(fill_value))


def _as_constant(array: xr.DataArray) -> xr.DataArray:
    """A mask or weights that were made from a result bring coordinates, such as its level."""
    extra = [name for name in array.coords if str(name).startswith(("ci_", "pvalue_", "pdboot_"))]
    return xr.DataArray(
        array.drop_vars([*extra, *({"bound"} & set(array.coords) - set(array.dims))])
    )


class Windows:
    """xarray's groups, windows or weights of a result. Their ``mean`` and ``sum`` are results."""

    def __init__(self, result: xr.DataArray, name: str, *args: Any, **kwargs: Any) -> None:
        self._result, self._name, self._args, self._kwargs = result, name, args, kwargs
        self._own = self._of(result)

    def _of(self, array: xr.DataArray) -> Any:
        return getattr(xr.DataArray, self._name)(array, *self._args, **self._kwargs)

    def _reduced(self, method: str, *args: Any, **options: Any) -> Any:
        if self._name == "weighted":
            (dim,) = args or [options.pop("dim", None)]
            return summed(self._result, self._own.weights, method, dim, options)
        along = dims_named(self._result, self._args, self._kwargs)
        along |= set(_named(self._result, [args, options]))
        return follow(
            of_several,
            self._result,
            lambda a: getattr(self._of(a), method)(*args, **options),
            along,
        )

    mean = partialmethod(_reduced, "mean")
    sum = partialmethod(_reduced, "sum")

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_own"), name)

    def __dir__(self) -> list[str]:
        return dir(self._own)


def _passed_on(name: str) -> Callable[..., Any]:
    return lambda self, *args: getattr(self._own, name)(*args)


# Python looks these up on the class.
_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
for _name in (
    *("iter", "len", "getitem", "repr", "lt", "le", "gt", "ge"),
    *(prefix + operator for prefix in ("", "r") for operator in _OPERATORS),
):
    setattr(Windows, f"__{_name}__", _passed_on(f"__{_name}__"))
