"""What the shared implementation needs from a pandas or an xarray object."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from pdboot._arrays import Array
from pdboot.hosts import groupby
from pdboot.hosts.conversion import NUMBERS, Converter
from pdboot.hosts.keys import Key, factorize, given_name, is_name
from pdboot.hosts.stand_ins import as_meant
from pdboot.results.cells import Cells
from pdboot.results.storage import REPLICATE

UNEQUAL_LISTS = "Two lists of columns are taken pair by pair, and must be equally long."


@dataclass(frozen=True)
class Variable:
    """Numbers, in numpy or dask, shaped as `cells` and then rows."""

    values: Any
    cells: Cells
    unit: str | None = None
    """The dtype of time that the numbers are ticks of."""


class Host(ABC):
    """The user's data, never changed."""

    ddof: ClassVar[int]
    inspectable: ClassVar[bool]
    """Whether rows may be dropped, and shortcuts taken, by the values. A grid's may not, so
    that a lazy one gives the same result."""

    data: Any
    groups: tuple[Key, ...] = ()
    """The keys of a GroupBy."""

    @property
    @abstractmethod
    def n_rows(self) -> int: ...

    @property
    @abstractmethod
    def n_values(self) -> int: ...

    @abstractmethod
    def along(self, dim: Hashable, hints: Sequence[Any]) -> "Host":
        """Settle the dimension to resample; the keys and variables in `hints` may imply it."""

    def column(self, key: Any) -> "pd.Series[Any]":
        """Return one value for each row: by a name, a Grouper, or values aligned with the rows."""
        if not isinstance(key, pd.Grouper):
            return as_meant(self._column(key))
        bins = self.key(key)
        return pd.Series(bins.labels.array.take(bins.codes, allow_fill=True), name=bins.name)

    def key(self, key: Any) -> Key:
        """Return a column as codes. A Grouper's have its empty bins too, as in ``groupby``."""
        if not isinstance(key, pd.Grouper):
            return factorize(self.column(key))
        name = given_name(key)
        columns = {} if name is None else {name: self._column(name).array}
        return groupby.of_grouper(key, pd.DataFrame(columns, self.row_labels()))

    @abstractmethod
    def _column(self, key: Any) -> "pd.Series[Any]": ...

    @abstractmethod
    def names(self, data_only: bool = False) -> list[Hashable]:
        """Return the names that `column` takes; `data_only` leaves out those of the row labels."""

    def in_source_order(self) -> "tuple[Host, Array | None]":
        """Return the rows in the user's own order, and each row's place there if that differs."""
        return self, None

    def own_values(self) -> "pd.Series[Any]":
        """Return the values of a Series, or of a DataArray of one dimension, as a column."""
        return self.column(self.data)

    def own_name(self, key: Any) -> Hashable:
        """Return the name of the column that a key is; None if it only has a column's name."""
        name = given_name(key)
        by_name = is_name(key) or isinstance(key, pd.Grouper)
        try:
            return name if by_name or self.column(name).equals(self.column(key)) else None
        except (KeyError, ValueError):
            return None

    @abstractmethod
    def variables(
        self, specs: Sequence[Any], converters: Sequence[Converter], keys: Sequence[Any]
    ) -> list[Variable]:
        """Read the inputs of a statistic. None is the data itself, apart from `keys`."""

    @abstractmethod
    def numeric_names(self, keys: Sequence[Any]) -> list[Hashable]:
        """Return the columns that are meant where none is named, apart from `keys`."""

    @abstractmethod
    def distinct(self, spec: Any) -> list[list[Any] | None]:
        """List the values in each column of an input; None for numbers that are not computed."""

    def numbers(self, spec: Any, keys: Sequence[Any]) -> Variable:
        """Read one input as plain numbers."""
        return self.variables([spec], [NUMBERS], keys)[0]

    @abstractmethod
    def row_labels(self) -> pd.Index:
        """Return the rows' own labels."""

    @abstractmethod
    def glimpse(
        self, rows: Array, names: Sequence[Hashable]
    ) -> "Iterator[pd.Series[Any] | pd.Index]":
        """Yield the labels and values of some rows, by which the data can be known again.

        Of a table, only the named columns count. Nothing that is lazy is computed.
        """

    @abstractmethod
    def take(self, rows: Array, ids: Sequence[tuple[Hashable, Array]] = ()) -> Any:
        """Return some rows as the host's own type, freshly labelled, with new ids in named keys."""

    @abstractmethod
    def with_labels(self, resample: Any, labels: pd.Index) -> Any:
        """Give rows that were taken other labels, such as some of `row_labels`."""

    def as_weights(self, weights: Array) -> Any:
        """Return one weight for each row, in the form that the host's own methods take."""
        return weights

    @abstractmethod
    def take_many(self, rows: Array) -> Any:
        """Return many resamples as one xarray object, with ``replicate`` first and rows last."""

    def with_many_labels(self, resamples: Any, rows: Array) -> Any:
        """Give what `take_many` returned a coordinate for each level of the rows' own labels."""
        index, dims = self.row_labels(), (REPLICATE, self.row_dim)
        levels = map(index.get_level_values, range(index.nlevels))
        return resamples.assign_coords(
            {level.name or self.row_dim: (dims, level.to_numpy()[rows]) for level in levels}
        )

    @abstractmethod
    def other_labels(self) -> Iterator[pd.Index]:
        """Yield what may give the rows' order, apart from `row_labels`."""

    def time_column(self) -> pd.Index | None:
        """Return the dates of the rows, if they stand in one column and there is no other such."""
        return None

    @property
    def nameless(self) -> bool:
        """Whether the host's own methods return a DataArray without a name."""
        return False

    @property
    def row_dim(self) -> Hashable:
        """The name of the dimension of rows in an xarray object."""
        return "row"

    @abstractmethod
    def modelled(self, keys: Sequence[Any]) -> Array:
        """Return all the numbers, as columns by rows, for a model to replace."""

    @abstractmethod
    def with_values(self, resample: Any, keys: Sequence[Any], values: Array) -> Any:
        """Put numbers, arranged as by `modelled`, into a resample."""

    @abstractmethod
    def restricted(self, specs: Sequence[Any]) -> "Host":
        """Return a host of the given columns alone."""
