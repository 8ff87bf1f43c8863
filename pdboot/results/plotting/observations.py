"""The rows behind a comparison of groups, read again from the user's data for a plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._matching import place_of
from pdboot._size import check_working_size
from pdboot.results import key_types, labels
from pdboot.results.cells import Cells
from pdboot.results.plotting import positions
from pdboot.results.plotting.plot_data import Axis
from pdboot.results.records import Record


@dataclass
class Observations:
    """The values of each group. If they are `paired`, all groups list the subjects alike."""

    values: list[Array]
    axis: Axis
    paired: bool
    ticks: list[str]
    """The labels of the values 0, 1, 2 and so on, if they stand for categories."""


def read(compared: Record, cells: Cells, data: Any) -> Observations:
    """Find the rows of the `cells`, by the names that `analysis.compared` has kept."""
    table = _as_table(data)
    column = _label_of(cells, "column") if "column" in cells.coords else None
    names = [_chosen(names, compared["values"][0], column) for names in compared["values"]]
    keys = [*compared["by"], *compared["paired"], *compared["within"], *compared["frequency"]]
    if None in (*names, *keys):
        raise ValueError(
            "plot_estimation() finds the observations by the names of their columns, but this "
            "call was given values in place of a name. Add those to the data with assign(), and "
            "name them in the call."
        )
    if missing := [name for name in (*names, *keys) if name not in table]:
        raise KeyError(f"data needs the columns {[*names, *keys]}, and lacks {missing}.")
    table = table[_selected(table, cells, compared["within"], names)]

    values, axis, ticks = _values(table, names, compared)
    place = {text: number for number, text in enumerate(compared["groups"])}
    codes, texts = _combinations(table, compared["by"])
    group = np.array([*(place.get(text, -1) for text in texts), -1])[codes]
    kept = (group >= 0) & np.isfinite(values)
    lacking = [text for text, number in place.items() if number not in group]
    # A segment may lack some of the groups that others have.
    if len(lacking) == len(place) or (lacking and not compared["within"]):
        raise ValueError(
            f"data has no rows of the groups {lacking} of {compared['by']}. Pass the data that "
            "the result was made from."
        )
    if compared["paired"]:
        subject = _combinations(table, compared["paired"])[0]
        kept &= subject >= 0
        wide = np.full((len(place), subject.max() + 1), np.nan)
        wide[group[kept], subject[kept]] = values[kept]
        return Observations(list(wide[:, ~np.isnan(wide).any(axis=0)]), axis, True, ticks)
    rows = np.flatnonzero(kept)
    for name in compared["frequency"]:
        counts = table[name].to_numpy(np.int64)[rows]
        check_working_size(3 * int(counts.sum()), "The observations", "Use plot_intervals().")
        rows = rows.repeat(counts)
    return Observations(
        [values[rows[group[rows] == g]] for g in place.values()], axis, False, ticks
    )


def _as_table(data: Any) -> pd.DataFrame:
    """Return columns that are named as a result's labels are; an index's levels are among them."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    if isinstance(data, xr.Dataset):
        data = data.to_dataframe()
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            "data must be the pandas or xarray object that the result was made from, got "
            f"{type(data).__name__}."
        )
    levels = [name for name in data.index.names if name is not None and name not in data]
    table = data.reset_index(levels) if levels else data
    return table.set_axis(list(map(labels.name_of, table.columns)), axis=1)


def _label_of(cells: Cells, name: str) -> Any:
    return cells.coords[name].values.ravel()[0]


def _chosen(names: list[str | None], first: list[str | None], column: Any) -> str | None:
    """Return the one of several columns that the result is of. Lists go pair by pair."""
    if len(names) == 1:
        return names[0]
    if column is None:
        raise ValueError("The result no longer says which column it is of. Select without drop=.")
    return names[first.index(str(column))] if str(column) in first else None


def _selected(table: pd.DataFrame, cells: Cells, within: list[str], values: list[Any]) -> Array:
    """Mark the rows of the result's one segment, or of its one cell of a grid."""
    if lost := [name for name in within if name not in cells.coords]:
        raise ValueError(
            f"The result no longer says which {lost[0]!r} it is of. Select one, without drop=."
        )
    rows = np.ones(len(table), dtype=bool)
    for name, coordinate in cells.coords.items():
        if name in table and name not in ("contrast", "column", *values) and coordinate.size == 1:
            codes, found = pd.factorize(table[name])
            rows &= np.append(labels.storable(found) == _label_of(cells, name), False)[codes]
    return rows


def _combinations(table: pd.DataFrame, keys: list[str]) -> tuple[Array, list[str]]:
    """Return each row's combination of some keys, or -1, and the text of each."""
    complete = table[keys].notna().all(axis=1).to_numpy()
    known = table.loc[complete, keys]
    index = pd.MultiIndex.from_frame(known) if len(keys) > 1 else pd.Index(known[keys[0]])
    codes = np.full(len(table), -1)
    codes[complete], found = index.factorize()
    return codes, [str(label) for label in found.tolist()]


def _values(
    table: pd.DataFrame, names: list[Any], compared: Record
) -> tuple[Array, Axis, list[str]]:
    """Return the numbers to draw, their axis, and the categories that they may stand for."""
    column, title = table[names[0]], " per ".join(names)
    if "event" in compared:
        codes, found = pd.factorize(column)
        event = key_types.decode(compared["event"])
        values = np.where(codes < 0, np.nan, codes == place_of(event, found.tolist()))
        return values, Axis(title, values), ["Other", str(event)]
    if getattr(column.dtype, "ordered", False):
        values = np.where(column.isna(), np.nan, column.cat.codes)
        return values, Axis(title, values), list(map(str, column.cat.categories))
    each = [positions.on_axis(title, pd.Index(table[name])) for name in names]
    numbers = [placed for placed in each if placed is not None]
    if len(numbers) < len(each):
        raise TypeError(f"The columns {names} of data must hold numbers or times.")
    with np.errstate(all="ignore"):
        values = numbers[0].values / numbers[1].values if len(names) > 1 else numbers[0].values
    return values, numbers[0].axis, []
