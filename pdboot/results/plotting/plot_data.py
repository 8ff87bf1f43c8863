"""What each plot of a result shows, and how it is labelled."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._types import Color, Colors
from pdboot.inference.distribution import PER_CELL, Distribution, among
from pdboot.results import intervals, labels, records, tables
from pdboot.results.cells import Cells, Result
from pdboot.results.models import prediction, recipes
from pdboot.results.models.recipes import Recipe
from pdboot.results.plotting import plots
from pdboot.results.storage import Stored
from pdboot.statistics.families import FAMILIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0, "milliseconds": 1e-3}
_CURVE_POINTS = 100
# The labels along these dimensions need no name beside them.
_SELF_EXPLAINING = {"column", "contrast", "statistic", "term"}


class Axis:
    """The label of some values, and their conversion to numbers that can be drawn."""

    def __init__(
        self, label: str, values: Array, unit: str | None = None, units: str | None = None
    ) -> None:
        """`values` are ticks of the time dtype `unit`, or else numbers in any `units`."""
        self.label, self.scale, self.dates = label, 1.0, False
        if unit is not None:
            self.dates = unit.startswith("datetime")
            tick = 1e-9 if unit.endswith("[ns]") else 1e-6
            seconds = np.inf if self.dates else np.abs(np.nan_to_num(values)).max(initial=0) * tick
            units = next(
                (name for name, size in _SECONDS.items() if seconds >= 2 * size), "milliseconds"
            )
            self.scale = tick / _SECONDS[units]
        if units and not self.dates:
            self.label += f" [{units}]"

    @classmethod
    def of(cls, stored: Stored, estimates: Array) -> "Axis":
        record = records.of_present(stored)
        label = f"{'function of ' if record.get('derived') else ''}{records.subject_of(record)}"
        return cls(label, estimates, stored.unit, stored.cells.attrs.get("units"))

    def finish(self, ax: "Axes", which: str = "xaxis", whole: bool = False) -> None:
        """Mark dates, or `whole` numbers. matplotlib counts days since 1970, as `scale` does."""
        if self.dates:
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            locator = AutoDateLocator(maxticks=7)
            getattr(ax, which).set_major_locator(locator)
            getattr(ax, which).set_major_formatter(ConciseDateFormatter(locator))
        elif whole:
            from matplotlib.ticker import MaxNLocator

            locator_of_whole = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
            getattr(ax, which).set_major_locator(locator_of_whole)


class Drawn(NamedTuple):
    """Results in memory, with the numbers that a plot draws of them."""

    stored: Stored
    d: Distribution
    axis: Axis
    figures: Array
    """The estimate, the lower and the upper limit, by cells, on the scale of the `axis`."""

    @classmethod
    def of(cls, stored: Stored, spec: intervals.IntervalSpec) -> "Drawn":
        stored = tables.in_memory(stored)
        d = tables.loaded(stored)
        limits = np.reshape(np.asarray(intervals.limits_and_methods(stored, spec)[0]), (-1, 2))
        axis = Axis.of(stored, d.estimate)
        return cls(stored, d, axis, np.vstack([d.estimate, limits.T]) * axis.scale)


def hues_of(cells: Cells, hue: Hashable) -> plots.Hues:
    if hue is None:
        return plots.Hues(None, [""])
    if hue not in cells.dims:
        raise ValueError(f"hue must name one of the dimensions {list(cells.dims)}, got {hue!r}.")
    return plots.Hues(str(hue), cell_names(along(cells, [hue])))


def is_comparison(cells: Cells) -> bool:
    """Tell whether the results are measured from their null, which a plot must then show."""
    return bool({"contrast", "term"} & set(cells.coords))


def cell_names(cells: Cells) -> list[str]:
    index = labels.index_of(cells, "")
    if not cells.dims and index.name is None:
        return [
            ", ".join(f"{name} = {label}" for name, label in labels.fixed_labels(cells).items())
        ]
    return [
        ", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in index
    ]


def plot_distribution(
    stored: Stored, spec: intervals.IntervalSpec, ax: Any, color: Color | None
) -> Any:
    intervals.check_distribution(stored, "plot_distribution()")
    stored, d, axis, figures = Drawn.of(stored, spec)
    colours = plots.Palette.of(color)

    def draw(own: "Axes", cell: int) -> None:
        marks = figures[0, cell], figures[1:, cell]
        names = "Estimate", f"{percent(spec)} interval", axis.label
        plots.distribution(own, d.replicates[cell] * axis.scale, marks, names, colours)
        axis.finish(own)

    return plots.panels(cell_names(stored.cells), ax, draw)


def plot_qq(stored: Stored, ax: Any, color: Color | None) -> Any:
    intervals.check_distribution(stored, "plot_qq()")
    d = tables.loaded(stored)
    axis, colours = Axis.of(stored, d.estimate), plots.Palette.of(color)

    def draw(own: "Axes", cell: int) -> None:
        plots.normal_quantiles(own, d.replicates[cell] * axis.scale, axis.label, colours)
        axis.finish(own, "yaxis")

    return plots.panels(cell_names(stored.cells), ax, draw)


def plot_intervals(
    stored: Stored, spec: intervals.IntervalSpec, ax: Any, hue: Hashable, color: Colors | None
) -> "Axes":
    cells, hues = stored.cells, hues_of(stored.cells, hue)
    stored, d, axis, figures = Drawn.of(stored, spec)
    if hue is not None:
        figures = np.moveaxis(figures.reshape(3, *cells.shape), 1 + cells.dims.index(hue), 1)
        cells = along(cells, [dim for dim in cells.dims if dim != hue])
    compares = is_comparison(stored.cells) and np.ptp(d.null) == 0
    noun = "intervals" if len(d.estimate) > 1 else "interval"
    drawn = plots.intervals(
        ax,
        figures.reshape(3, len(hues.labels), -1),
        cell_names(cells),
        with_limits(axis, spec, noun),
        d.null[0] * axis.scale if compares else None,
        hues,
        color,
    )
    keys = [str(dim) for dim in cells.dims]
    if not set(keys) <= _SELF_EXPLAINING:
        drawn.set_ylabel(plots.plain_text(", ".join(keys)))
    axis.finish(drawn, whole=bool(among(d.rule, "projection").all() and not (figures % 1).any()))
    return drawn


def along(cells: Cells, dims: list[Hashable]) -> Cells:
    """Return the labels of some of the dimensions."""
    coords = {name: own for name, own in cells.coords.items() if set(own.dims) <= set(dims)}
    shape = tuple(cells.shape[cells.dims.index(dim)] for dim in dims)
    keys = {name: key for name, key in cells.keys.items() if name in dims or name not in cells.dims}
    return replace(cells, dims=tuple(dims), shape=shape, coords=coords, keys=keys)


def plot_fit(
    result: Result, data: pd.DataFrame | None, band: bool, ax: Any, color: Color | None
) -> Any:
    recipe, stored = prediction.model_of(result), Stored.read(result, PER_CELL)
    if (
        len(recipe["variables"]) != 1
        or recipe["numeric"] != recipe["variables"]
        or result.ndim != 2
    ):
        raise ValueError(
            "plot_fit() draws one fit against one numeric predictor. Select a group with sel(), "
            "or draw predict(new_data).ci() for the values that you want held fixed."
        )
    if not band:
        intervals.check_distribution(stored, "A fan, without band=True,")
    (x,), y = recipe["variables"], stored.subject or "y"
    (xs, ys, offsets), legend = _points_of_fit(recipe, stored, data, y)
    grid = np.linspace(xs.min(), xs.max(), _CURVE_POINTS)
    new_data = {x: grid}
    if "offset" in recipe:
        new_data[recipe["offset"]] = np.zeros_like(grid)
        ys, y = FAMILIES[recipe["family"]].without_offset(ys, offsets), f"{y}, at an offset of 0"
    fitted = tables.in_memory(Stored.read(prediction.predict(result, new_data), PER_CELL))
    curves, spec = tables.loaded(fitted), intervals.IntervalSpec.of(0.95, "auto", "two-sided")
    colours = plots.Palette.of(color)

    def draw(own: "Axes", _: int) -> None:
        points, names = np.array([xs, ys]), (x, y, legend)
        if band:
            limits = intervals.limits_and_methods(fitted, spec)[0]
            plots.band(own, points, grid, (curves.estimate, limits), names, colours)
        else:
            plots.fan(own, points, grid, (curves.estimate, curves.replicates), names, colours)

    return plots.panels([""], ax, draw)


def _points_of_fit(
    recipe: Recipe, stored: Stored, data: pd.DataFrame | None, y: str
) -> tuple[Array, str]:
    """Return the predictor, the response and the offset of the rows to draw, and their legend."""
    if data is not None:
        data = data.rename(columns=str)
        columns = [
            data[recipe["variables"][0]].to_numpy(np.float64, na_value=np.nan),
            recipes.response_of(recipe, data, y, stored.trusted),
            recipes.offset_of(recipe, data),
        ]
        shown = ~np.isnan(columns).any(axis=0)
        for name, label in labels.fixed_labels(stored.cells).items():
            shown &= (data[name].astype(str) == label).to_numpy() if name in data else True
        return np.array(columns)[:, shown], "Data"
    if "fit_x" not in stored.extras:
        raise ValueError("A fit by group or of a grid does not keep its rows. Pass them as data=.")
    kept = (
        np.atleast_1d(stored.extras.get(name, 0.0)) for name in ("fit_x", "fit_y", "fit_offset")
    )
    points = np.array(np.broadcast_arrays(*kept))
    return points, "Data" if recipe["all_points"] else f"{points.shape[1]:,} of the rows"


def with_limits(axis: Axis, spec: intervals.IntervalSpec, noun: str) -> str:
    """Return a label such as "mean of y, with simultaneous 95% band"."""
    return f"{axis.label}, with {'simultaneous ' * spec.simultaneous}{percent(spec)} {noun}"


def percent(spec: intervals.IntervalSpec) -> str:
    return f"{100 * (1 - spec.alpha):g}%"
