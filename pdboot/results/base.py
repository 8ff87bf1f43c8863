"""The DataArray behaviour that both kinds of result share."""

import html
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._filters import filter_swap
from pdboot.results import labels, netcdf, storage
from pdboot.results.cells import Cells
from pdboot.results.storage import Stored, replicate_dim, without_state


class VerifiedArray(xr.DataArray):
    """A DataArray whose state, in its coordinates, is verified before each use."""

    __slots__ = ()

    _STATE: ClassVar[tuple[str, ...]]
    _KIND: ClassVar[str]

    @classmethod
    def from_dataarray(cls, array: xr.DataArray, *, trusted: bool = False) -> Self:
        """Restore a result that was saved, or that an xarray function returned as plain.

        Parameters
        ----------
        array : xarray.DataArray
            The result with all its coordinates, as ``xarray.open_dataarray`` gives it.
        trusted : bool
            A regression's formula is Python, which ``predict`` and ``plot_fit`` run again. It may
            use operators, columns, formulaic's transforms, and the elementwise functions of numpy
            and pandas. Any other code in it runs only if this is true.

        Returns
        -------
        Replicates or NullDistribution
            The same data, with the methods of the class that this is called on.

        Examples
        --------
        >>> result = pdboot.datasets.cork().boot.mean("diameter", rng=0)
        >>> plain = xr.DataArray(result)
        >>> bool(pdboot.Replicates.from_dataarray(plain).se() == result.se())
        True
        """
        if not isinstance(array, xr.DataArray):
            raise TypeError(
                f"array must be a DataArray, got a {type(array).__name__}. Open the file with "
                "xarray.open_dataarray, or select the variable from the Dataset."
            )
        if not storage.state_names(array):
            raise ValueError(
                "This DataArray was not made by pdboot, or has lost its pdboot_ coordinates. "
                "Save the result of a statistic itself, with to_netcdf()."
            )
        kind = storage.kind_of(array)
        if kind not in (None, cls._KIND):
            raise ValueError(f"This is a saved {kind}. Use pdboot.{kind}.from_dataarray.")
        result = cls(storage.with_trust(netcdf.restored(array), _checks.flag("trusted", trusted)))
        result._stored()
        return result

    def _stored(self) -> Stored:
        return Stored.read(self, self._STATE)

    def _views(self, stored: Stored) -> tuple[str, str]:
        """Return the text and the HTML of a summary."""
        raise NotImplementedError

    def _summary_views(self) -> tuple[str, str] | str:
        """Return the views. Without them, say why a result is stale; or nothing, if it is lazy."""
        try:
            stored = self._stored()
            return "" if stored.lazy or not self.size else self._views(stored)
        except ValueError as error:
            return str(error)

    def __repr__(self) -> str:
        with filter_swap():
            views = self._summary_views()
            return (
                f"{views}\n{without_state(self)!r}".lstrip() if isinstance(views, str) else views[0]
            )

    def _repr_html_(self) -> str:
        with filter_swap():
            views = self._summary_views()
            # With the values folded away, the dimensions and coordinates are in sight.
            with xr.set_options(display_expand_data=False):
                page = without_state(self)._repr_html_()
        if not isinstance(views, str):
            opener = '<summary style="cursor:pointer">The replicates, as a DataArray</summary>'
            page = f"{views[1]}<details>{opener}{page}</details>"
        elif views:
            page = f"<p><strong>{html.escape(views)}</strong></p>{page}"
        # The classes keep a notebook from typesetting a label with dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'

    def to_dataframe(
        self, name: Hashable | None = None, dim_order: Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        own = Cells.of(self, None).output_name
        return super().to_dataframe(own if name is None else name, dim_order)

    to_dataframe.__doc__ = xr.DataArray.to_dataframe.__doc__

    def _sliced(self, dim: Hashable, positions: slice) -> Self:
        """Take a plain slice of the replicates. As it stands, the checksum then refuses."""
        return super().isel({dim: positions})

    def isel(
        self,
        indexers: Mapping[Any, Any] | None = None,
        drop: bool = False,
        missing_dims: Any = "raise",
        **indexers_kwargs: Any,
    ) -> Self:
        def select(chosen: dict[Any, Any], drop: bool) -> Any:
            return xr.DataArray.isel(self, chosen, drop, missing_dims)

        return self._select(select, _merged(indexers, indexers_kwargs), drop, lambda span: span)

    def sel(
        self,
        indexers: Mapping[Any, Any] | None = None,
        method: str | None = None,
        tolerance: Any = None,
        drop: bool = False,
        **indexers_kwargs: Any,
    ) -> Self:
        def select(chosen: dict[Any, Any], drop: bool) -> Any:
            return xr.DataArray.sel(self, chosen, method, tolerance, drop)

        def locate(span: slice) -> slice:
            index = self.get_index(replicate_dim(self))
            return index.slice_indexer(span.start, span.stop, span.step)

        wanted = _merged(indexers, indexers_kwargs)
        if "column" in wanted and (dim := labels.column_along(self.coords)) is not None:
            # xarray selects by one coordinate of a dimension at a time.
            places = labels.places_of_columns(self["column"].values, wanted.pop("column"))
            alone = len(places) == 1 and dim not in wanted
            return self.isel({dim: places[0] if alone else places}, drop).sel(
                wanted, method, tolerance, drop
            )
        stored = {dim: labels.as_stored(self, dim, label) for dim, label in wanted.items()}
        return self._select(select, stored, drop, locate)

    isel.__doc__, sel.__doc__ = xr.DataArray.isel.__doc__, xr.DataArray.sel.__doc__

    def _select(
        self,
        select: Callable[[dict[Any, Any], bool], Self],
        indexers: dict[Any, Any],
        drop: bool,
        locate: Callable[[slice], slice],
    ) -> Self:
        dim = replicate_dim(self)
        span = indexers.pop(dim) if isinstance(indexers.get(dim), slice) else None
        result = select(indexers, False)
        if drop:
            # drop=True would take the state away with the other scalar coordinates.
            kept = {*select(indexers, True).coords, *storage.state_names(self)}
            result = result.drop_vars([name for name in result.coords if name not in kept])
        return result if span is None else result._sliced(dim, locate(span))


def _merged(indexers: Mapping[Any, Any] | None, keywords: dict[str, Any]) -> dict[Any, Any]:
    if indexers and keywords:
        raise ValueError("cannot specify both keyword and positional arguments to a selection")
    return dict(indexers or keywords)


def _override(name: str, wrapper: Callable[..., Any]) -> None:
    wrapper.__name__, wrapper.__doc__ = name, getattr(xr.DataArray, name).__doc__
    setattr(VerifiedArray, name, wrapper)


def _comparison(name: str) -> None:
    def compare(self: VerifiedArray, other: Any) -> Any:
        return getattr(without_state(self), name)(
            without_state(other) if isinstance(other, VerifiedArray) else other
        )

    _override(name, compare)


def _reduction_or_change(name: str) -> None:
    """Without replicates the outcome is a plain array. With them, the checksum judges it."""

    def method(self: VerifiedArray, *args: Any, **kwargs: Any) -> Any:
        result = getattr(xr.DataArray, name)(self, *args, **kwargs)
        return without_state(result) if replicate_dim(result) is None else type(self)(result)

    _override(name, method)


def _leading_slice(name: str, as_slice: Callable[[int], slice]) -> None:
    def method(self: VerifiedArray, indexers: Any = None, **keywords: Any) -> VerifiedArray:
        sizes = getattr(without_state(self), name)(indexers, **keywords).sizes
        if name == "thin":
            sizes = (
                dict.fromkeys(sizes, indexers)
                if isinstance(indexers, int)
                else indexers or keywords
            )
        return self.isel({dim: as_slice(size) for dim, size in sizes.items()})

    _override(name, method)


def _saving(name: str) -> None:
    def method(self: VerifiedArray, *args: Any, **kwargs: Any) -> Any:
        return getattr(netcdf.escaped(self), name)(*args, **kwargs)

    _override(name, method)


for _name in ("to_netcdf", "to_zarr"):
    _saving(_name)
for _name in ("__lt__", "__le__", "__gt__", "__ge__", "__eq__", "__ne__"):
    _comparison(_name)
for _name in ("reduce", "quantile", "where", "clip", "fillna", "astype"):
    _reduction_or_change(_name)
_leading_slice("head", slice)
_leading_slice("tail", lambda size: slice(-size, None) if size else slice(0))
_leading_slice("thin", lambda step: slice(None, None, step))
