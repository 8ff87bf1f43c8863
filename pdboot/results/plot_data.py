"""What each plot of a result shows, and how it is labelled."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot.inference.distribution import PER_CELL
from pdboot.results import intervals, labels, plots, tables
from pdboot.results.models import prediction
from pdboot.results.storage import Result, Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SECONDS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0, "milliseconds": 1e-3}
_CURVE_POINTS = 100


class Axis:
    """The label of a result's values, and their conversion to numbers that can be drawn."""

    def __init__(self, stored: Stored, estimates: Array) -> None:
        record, cells = stored.record, stored.cells
        title = record.get("subject") or cells.title
        self.label = record["statistic"] + (f" of {title}" if title else "")
        if record.get("derived"):
            self.label = f"function of {self.label}"
        self.scale, self.dates, units = 1.0, False, cells.attrs.get("units")
        if stored.unit is not None:
            self.dates = stored.unit.startswith("datetime")
            tick = 1e-9 if stored.unit.endswith("[ns]") else 1e-6
            seconds = np.inf if self.dates else np.abs(np.nan_to_num(estimates)).max() * tick
            units = next(
                (name for name, size in _SECONDS.items() if seconds >= 2 * size), "milliseconds"
            )
            self.scale = tick / _SECONDS[units]
        if units and not self.dates:
            self.label += f" [{units}]"

    def finish(self, ax: "Axes", which: str = "xaxis") -> None:
        """matplotlib counts dates in days since 1970, as `scale` does."""
        if self.dates:
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            locator = AutoDateLocator(maxticks=7)
            getattr(ax, which).set_major_locator(locator)
            getattr(ax, which).set_major_formatter(ConciseDateFormatter(locator))


def cell_names(stored: Stored) -> list[str]:
    index = labels.index_of(stored.cells, "")
    if not stored.cells.dims and index.name is None:
        return [
            ", ".join(
                f"{name} = {label}" for name, label in labels.fixed_labels(stored.cells).items()
            )
        ]
    return [
        ", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in index
    ]


def plot_distribution(stored: Stored, spec: intervals.IntervalSpec, ax: Any) -> Any:
    stored = tables.in_memory(stored)
    d = tables.loaded(stored)
    limits = np.reshape(np.asarray(intervals.limits_and_methods(stored, spec)[0]), (-1, 2))
    axis = Axis(stored, d.estimate)

    def draw(own: "Axes", cell: int) -> None:
        marks = d.estimate[cell] * axis.scale, limits[cell] * axis.scale
        names = "Estimate", f"{_percent(spec)} interval", axis.label
        plots.distribution(own, d.replicates[cell] * axis.scale, marks, names)
        axis.finish(own)

    return plots.panels(cell_names(stored), ax, draw)


def plot_qq(stored: Stored, ax: Any) -> Any:
    d = tables.loaded(stored)
    axis = Axis(stored, d.estimate)

    def draw(own: "Axes", cell: int) -> None:
        plots.normal_quantiles(own, d.replicates[cell] * axis.scale, axis.label)
        axis.finish(own, "yaxis")

    return plots.panels(cell_names(stored), ax, draw)


def plot_intervals(stored: Stored, spec: intervals.IntervalSpec, ax: Any) -> "Axes":
    stored = tables.in_memory(stored)
    d = tables.loaded(stored)
    lower, upper = np.reshape(np.asarray(intervals.limits_and_methods(stored, spec)[0]), (-1, 2)).T
    axis = Axis(stored, d.estimate)
    table = pd.DataFrame({"estimate": d.estimate, "lower": lower, "upper": upper}) * axis.scale
    compares = {"contrast", "term"} & set(stored.cells.coords) and np.ptp(d.null) == 0
    kind = "simultaneous " if spec.simultaneous else ""
    noun = "intervals" if len(table) > 1 else "interval"
    label = f"{axis.label}, with {kind}{_percent(spec)} {noun}"
    drawn = plots.intervals(
        ax, table, cell_names(stored), label, d.null[0] * axis.scale if compares else None
    )
    axis.finish(drawn)
    return drawn


def plot_fit(result: Result, data: pd.DataFrame | None, ax: Any) -> Any:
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
    (x,), y, legend = recipe["variables"], stored.cells.title or "y", "Data"
    if data is not None:
        data = data.rename(columns=str)
        for name, label in labels.fixed_labels(stored.cells).items():
            data = data[data[name].astype(str) == label] if name in data else data
        points = data[[x, y]].dropna().to_numpy(dtype=np.float64).T
    elif "fit_x" in stored.extras:
        points = np.array([np.atleast_1d(stored.extras[name]) for name in ("fit_x", "fit_y")])
        legend = "Data" if recipe["all_points"] else f"{points.shape[1]:,} of the rows"
    else:
        raise ValueError("A fit by group or of a grid does not keep its rows. Pass them as data=.")
    grid = np.linspace(points[0].min(), points[0].max(), _CURVE_POINTS)
    curves = tables.loaded(Stored.read(prediction.predict(result, {x: grid}), PER_CELL))
    lines = curves.estimate, curves.replicates
    return plots.panels(
        [""], ax, lambda own, _: plots.fan(own, points, grid, lines, (x, y, legend))
    )


def _percent(spec: intervals.IntervalSpec) -> str:
    return f"{100 * (1 - spec.alpha):g}%"
