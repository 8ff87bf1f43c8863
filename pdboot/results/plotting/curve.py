"""The estimates along a dimension of numbers or of time, with their band."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from pdboot._arrays import Array
from pdboot._types import Colors
from pdboot.results import intervals
from pdboot.results.cells import Cells
from pdboot.results.plotting import plots, positions
from pdboot.results.plotting.plot_data import (
    Drawn,
    along,
    cell_names,
    hues_of,
    is_comparison,
    with_limits,
)
from pdboot.results.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 24
# With no more points than this, each gets a marker, so that the line is seen to join them.
_MOST_MARKED = 30
_LINES = ("-", "--", ":")
# Beyond so many curves, bands that overlap need to be fainter.
_FEW_CURVES = 3


def plot_curve(
    stored: Stored,
    spec: intervals.IntervalSpec,
    x: Hashable,
    hue: Hashable,
    step: bool,
    ax: "Axes | None",
    color: Colors | None,
) -> "Axes":
    cells, hues = stored.cells, hues_of(stored.cells, hue)
    x, dim = _dimension(cells, x, hue)
    placed = positions.of_coordinate(cells, x)
    if placed is None:
        raise ValueError(
            f"plot_curve() needs numbers or times along {x!r}, or the terms of one numeric "
            f"factor, but it has {cell_names(along(cells, [dim]))[:3]}. Give it some, as in "
            f"assign_coords(at=({dim!r}, values)).plot_curve('at'), or use plot_intervals()."
        )
    if len(hues.labels) > _MOST_CURVES:
        raise ValueError(
            f"There are {len(hues.labels):,} curves, and at most {_MOST_CURVES} can be told apart. "
            "Select some with sel()."
        )
    palettes = plots.palettes_of(hues, color)

    _, d, axis, figures = Drawn.of(stored, spec)
    figures = figures.reshape(3, *cells.shape)
    # The estimate and its limits, by hues, by places.
    figures = np.moveaxis(figures, 1 + cells.dims.index(dim), -1).reshape(3, len(palettes), -1)
    # An exact result, such as a reference level, has no null, and so has no say.
    nulls = np.unique(d.null[np.isfinite(d.estimate + d.dof)]) * axis.scale
    null = float(nulls[0]) if len(nulls) == 1 and np.isfinite(nulls[0]) else None
    places = placed.values
    if null is not None and placed.baselines:
        at_null = np.full((*figures.shape[:2], len(placed.baselines)), null)
        places, figures = np.append(places, placed.baselines), np.append(figures, at_null, axis=-1)
    order = np.argsort(places, kind="stable")[: np.count_nonzero(~np.isnan(places))]

    is_own_figure = ax is None
    ax = ax or plots.new_figure(5.4, 3.6).add_subplot()
    # A mean's null of 0 may be far from its values, and is seen only if it is among them.
    shown = [null] if null is not None and is_comparison(cells) else []
    handles = _curves(ax, places[order], figures[..., order], shown, palettes, step)
    if null is not None:
        plots.null_line(ax, null)
    ax.set_xlabel(plots.wrapped(placed.axis.label, 60))
    ax.set_ylabel(plots.wrapped(with_limits(axis, spec, "band"), 40))
    placed.axis.finish(ax, whole=bool((places[order] % 1 == 0).all()))
    axis.finish(ax, "yaxis")
    ax.spines[["top", "right"]].set_visible(False)
    plots.legend_of_hues(ax, handles, hues, is_own_figure)
    if is_own_figure and (legend := ax.get_legend()) is not None:
        box = legend.get_window_extent()
        plots.enlarge(ax, box.width, max(box.height - ax.bbox.height, 0))
    return ax


def _dimension(cells: Cells, x: Hashable, hue: Hashable) -> tuple[Hashable, Hashable]:
    """Return the coordinate to draw along, and its dimension. No other may have several labels."""
    sizes = {dim: size for dim, size in zip(cells.dims, cells.shape, strict=True) if dim != hue}
    if not sizes:
        raise ValueError(
            "plot_curve() needs a dimension to draw along, as by= or a list of columns gives. For "
            "one result, use plot_distribution()."
        )
    x = max(sizes, key=sizes.__getitem__) if x is None else x
    dims = [x] if x in cells.dims else list(cells.coords[x].dims) if x in cells.coords else []
    if len(dims) != 1 or dims[0] not in sizes:
        raise ValueError(
            f"x must name one of the dimensions {list(sizes)}, or a coordinate along one, "
            f"got {x!r}."
        )
    if others := [dim for dim, size in sizes.items() if dim != dims[0] and size > 1]:
        remedy = f"Pass hue={others[0]!r}, or select" if hue is None else "Select"
        raise ValueError(
            f"There is a curve along {x!r} for each label of {others}. {remedy} one with sel()."
        )
    return x, dims[0]


def _curves(
    ax: "Axes",
    x: Array,
    figures: Array,
    shown: list[float],
    palettes: list[plots.Palette],
    step: bool,
) -> list[Any]:
    """Draw each hue's line and band. An infinite limit runs to the edge; a NaN leaves a gap."""
    low, high = plots.padded_range(np.append(figures, shown), 0.05)
    handles: list[Any] = []
    for place, colours in enumerate(palettes):
        estimate, *limits = figures[:, place]
        lower, upper = np.clip(limits, low, high)
        alpha = 0.25 if len(palettes) <= _FEW_CURVES else 0.12
        options: dict[str, Any] = {"step": "post" if step else None, "linewidth": 0}
        ax.fill_between(x, lower, upper, color=colours.line, alpha=alpha, **options)
        # Neither a band nor a line shows a point that has no neighbour.
        alone = _is_alone(~np.isnan(lower + upper))
        ax.vlines(x[alone], lower[alone], upper[alone], color=colours.line, alpha=2 * alpha)
        few = len(x) <= _MOST_MARKED and not step
        handles += ax.plot(
            x,
            estimate,
            color=colours.line,
            linestyle=_LINES[place // plots.N_HUES],
            drawstyle="steps-post" if step else "default",
            marker="o" if few or _is_alone(np.isfinite(estimate)).any() else "",
            markersize=4,
            markevery=None if few else _is_alone(np.isfinite(estimate)).tolist(),
        )
    ax.update_datalim([(0, low), (0, high)], updatex=False)
    ax.margins(y=0)
    return handles


def _is_alone(present: Array) -> Array:
    padded = np.pad(present, 1)
    return np.asarray(present & ~padded[:-2] & ~padded[2:])
