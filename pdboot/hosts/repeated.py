"""A host's rows, each repeated some number of times, for the keys of a design to be read from."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pdboot._arrays import Array
from pdboot.hosts.base import Host
from pdboot.hosts.keys import Key
from pdboot.hosts.pandas_host import FrameHost


class OwnName(str):
    """The name of a column that pdboot has made. One of the user's may read the same."""


@dataclass(frozen=True)
class RepeatedRows(FrameHost):
    """Its own columns are in `data`. All others are looked up in the source."""

    source: Host = field(kw_only=True)
    rows: Array = field(kw_only=True)
    """The place in the source of each row."""

    @classmethod
    def of(cls, source: Host, rows: Array, columns: dict[OwnName, Array]) -> "RepeatedRows":
        groups = tuple(replace(key, codes=key.codes[rows]) for key in source.groups)
        table = pd.DataFrame(
            {str(name): values for name, values in columns.items()}, pd.RangeIndex(len(rows))
        )
        return cls(table, groups, source=source, rows=rows)

    def column(self, key: Any) -> "pd.Series[Any]":
        if isinstance(key, OwnName):
            return self.data[str(key)]  # type: ignore[no-any-return]
        return self.source.column(key).iloc[self.rows].reset_index(drop=True)

    def key(self, key: Any) -> Key:
        found = self.source.key(key)
        return replace(found, codes=found.codes[self.rows])
