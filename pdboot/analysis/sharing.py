"""Resamples that several calls share, and the name by which their results know each other."""

import hashlib
import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._seed_constants import SHARED_STREAMS
from pdboot.analysis.request import Resampling
from pdboot.hosts.base import Host

# The rows that are read to tell one table from another. A longer one is read at even steps.
_PROBED_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Shared:
    """What ``shared()`` keeps."""

    resampling: Resampling
    names: tuple[Hashable, ...]
    """The columns that the data had then. One that is added later does not make them other rows."""

    def identity(self, host: Host, design: str, keys: list[Any]) -> str:
        """Name the resamples. It is taken in each call, since the data may have been changed.

        One seed gives the same weights to any two tables of one length, so the rows are part of
        the name. So is all that decides the stream, for the sake of results that are saved.
        """
        rows = np.unique(np.linspace(0, host.n_rows - 1, _PROBED_ROWS).astype(np.intp))
        version = max(own for fewest, own in SHARED_STREAMS.items() if host.n_rows >= fewest)
        stream = version, np.__version__.split(".")[:2]
        drawn = design, self.resampling.seed, self.resampling.n_resamples
        digest = hashlib.sha256(repr((stream, drawn, host.row_dim, host.n_rows)).encode())
        of_keys = (host.column(key).iloc[rows] for key in keys)
        for values in (*host.glimpse(rows, self.names), *of_keys):
            digest.update(_hashed(values))
        return digest.hexdigest()[:16]


def _hashed(values: "pd.Series[Any] | pd.Index") -> bytes:
    try:
        hashes = pd.util.hash_pandas_object(values, index=False)
    except TypeError:  # Lists, and the like.
        hashes = pd.util.hash_pandas_object(pd.Series(map(repr, values)), index=False)
    return hashes.to_numpy().tobytes()


def number_of_grouping(sets: Array) -> float:
    """Name a division of the rows into sets. Only within one do other numbers mean other rows."""
    return float(zlib.crc32(sets.astype(np.int64).tobytes()))
