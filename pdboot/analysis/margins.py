"""The margins that ``calibrate()`` is given, as far as they can be checked without the data."""

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot.designs.calibration import Method

# Published shares are rounded, and so miss their sum by up to this share of it.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Margin:
    """The totals or shares of some levels; or, without `labels`, the total of a numeric column."""

    key: Hashable
    labels: list[Any] | None
    values: Array

    def are_shares(self, n_rows: int) -> bool:
        """Percentages count too, where 100 is too few to be the population."""
        total = self.values.sum()
        wholes = (1, 100) if n_rows > 100 * (1 + _ROUNDING) else (1,)
        return any(abs(total / whole - 1) <= _ROUNDING for whole in wholes)


@dataclass(frozen=True, eq=False)
class Margins:
    """What ``calibrate()`` keeps."""

    each: tuple[Margin, ...]
    method: Method

    @property
    def keys(self) -> list[Any]:
        """The columns that it may read. A tuple is several, unless the data have it as a name."""
        named = (
            margin.key if isinstance(margin.key, tuple) else [margin.key] for margin in self.each
        )
        return [key for keys in named for key in keys]

    @property
    def names(self) -> str:
        return ", ".join(repr(margin.key) for margin in self.each)

    def in_words(self) -> str:
        how = "raked" if self.method == "raking" else "calibrated linearly"
        if len(self.each) == 1 and self.each[0].labels is not None:
            how = "post-stratified"
        return f"The weights were {how} to known margins ({self.names}), anew in each resample"

    def totals(self, n_rows: int) -> tuple[list[Array], float | None]:
        """Return each margin's figures, with levels as shares; and the population's size."""
        of_levels = [margin for margin in self.each if margin.labels is not None]
        counted = [margin for margin in of_levels if not margin.are_shares(n_rows)]
        for margin in counted:
            _check_total(margin, counted[0])
        if of_levels and not counted and len(of_levels) < len(self.each):
            key = next(margin.key for margin in self.each if margin.labels is None)
            raise ValueError(
                f"The total of {key!r} needs the population's size, but the other margins are "
                "shares. Give one of them as totals."
            )
        figures = [m.values if m.labels is None else m.values / m.values.sum() for m in self.each]
        return figures, float(counted[0].values.sum()) if counted else None


def _check_total(margin: Margin, first: Margin) -> None:
    total, size = margin.values.sum(), first.values.sum()
    if total < 2:
        raise ValueError(
            f"The shares of {margin.key!r} add up to {total:.4g}, and not to 1. Give every level "
            "its share."
        )
    # Each level's total may have been rounded to a whole number.
    rounding = min((len(margin.values) + len(first.values)) / 2, size * _ROUNDING / 10)
    if abs(total - size) > max(rounding, 1e-6 * size):
        raise ValueError(
            f"The margins disagree: the totals of {first.key!r} add up to {size:,.10g}, and those "
            f"of {margin.key!r} to {total:,.10g}. Check for a level that is left out, or give all "
            "margins but one as shares."
        )


def margins_of(given: Any, method: Method) -> Margins:
    if not isinstance(given, Mapping) or not given:
        raise TypeError(
            "calibrate() takes a dict from each column to its margin, as in "
            f"{{'sex': {{'f': 0.51, 'm': 0.49}}}}, got {type(given).__name__} {given!r:.60}."
        )
    return Margins(tuple(_margin(key, figures) for key, figures in given.items()), method)


def _margin(key: Hashable, figures: Any) -> Margin:
    if isinstance(figures, xr.DataArray):
        figures = figures.to_series() if figures.ndim else figures.item()
    if isinstance(figures, pd.DataFrame):
        # A two-way table; or a Series that was read as a table of one column.
        one = figures.shape[1] == 1
        figures = figures.iloc[:, 0] if one else figures.stack(future_stack=True)
    names = figures.index.names if isinstance(figures, pd.Series) else []
    if isinstance(key, tuple) and len(key) > 1 and set(names) == set(key):
        figures = figures.reorder_levels(list(key))
    if not isinstance(figures, Mapping | pd.Series):
        if not _is_number(figures):
            raise TypeError(
                f"The margin of {key!r} must map each level to its total or share, or be the total "
                f"of a numeric column, got {figures!r:.60}."
            )
        return Margin(key, None, np.array([float(figures)]))
    pairs = list(figures.items())
    for label, value in pairs:
        if not _is_number(value) or value < 0:
            raise ValueError(
                f"The margin of {key!r} has {value!r} for the level {label!r}. Give each level a "
                "total or a share of at least 0."
            )
    if not any(value for _, value in pairs):
        raise ValueError(f"The margin of {key!r} is empty. Give each level its total or share.")
    return Margin(key, [label for label, _ in pairs], np.array([float(v) for _, v in pairs]))


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and bool(np.isfinite(float(value)))
