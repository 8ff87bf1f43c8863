"""Plots of results. matplotlib is imported on use, and every label is drawn as plain text."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    Panels: TypeAlias = Axes | Sequence[Axes] | Array
    """The axes of one result, or those of each of several."""

# Okabe and Ito's colours, which stay apart in grey print and for colour-blind readers.
_BLUE, _LIGHT_BLUE, _RED = "#0072B2", "#A6CEE3", "#D55E00"
_MOST_PANELS = 24
_MOST_INTERVALS = 100
_MOST_QQ_POINTS = 2000
_FAN_LINES = 100


def panels(names: list[str], ax: Any, draw: Callable[["Axes", int], None]) -> Any:
    """Draw each result on axes of its own; return the axes, or an array of them."""
    count = len(names)
    if ax is None:
        if count > _MOST_PANELS:
            raise ValueError(
                f"There are {count:,} results, and at most {_MOST_PANELS} get a panel each. "
                "Select some with sel(), or use plot_intervals()."
            )
        columns = 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        figure = _figure(
            5.4 if count == 1 else 3.6 * columns, 3.6 if count == 1 else 2.7 * rows + 0.4
        )
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"ax must have axes for each of the {count} results, got {len(axes)}.")
    for index, (own, name) in enumerate(zip(axes, names, strict=True)):
        draw(own, index)
        own.set_title(_text(name), fontsize="medium")
        own.spines[["top", "right"]].set_visible(False)
    handles, texts = axes[0].get_legend_handles_labels()
    if handles and ax is None:
        figure.legend(handles, texts, loc="outside lower center", ncols=3, frameon=False)
    elif handles:
        axes[0].legend(frameon=False, fontsize="small")
    return axes[0] if count == 1 else np.array(axes, dtype=object)


def distribution(
    ax: "Axes", values: Array, marks: tuple[float, Array], names: tuple[str, str, str]
) -> None:
    """Draw a histogram, a line and a pair of limits; `names` label those two and the axis."""
    line, limits = marks
    finite = values[np.isfinite(values)]
    shown = finite
    if len(finite):
        # A long tail would squeeze the body into one bar.
        low, high = np.quantile(finite, [0.005, 0.995])
        shown = finite[(finite >= 2 * low - high) & (finite <= 2 * high - low)]
        ax.hist(shown, _bin_edges(shown), color=_LIGHT_BLUE, edgecolor="white", linewidth=0.3)
    if np.isfinite(line):
        ax.axvline(line, color=_RED, label=_text(names[0]))
    for index, limit in enumerate(limits[np.isfinite(limits)]):
        ax.axvline(limit, color=_BLUE, linestyle="--", label=None if index else _text(names[1]))
    n_hidden = len(values) - len(shown)
    hidden = f"\n({n_hidden:,} off the scale or undefined)" if n_hidden else ""
    ax.set(xlabel=_text(names[2]) + hidden, ylabel="Replicates")


def normal_quantiles(ax: "Axes", values: Array, label: str) -> None:
    from scipy.special import ndtri

    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered):
        scores = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        # Even steps of the score keep every point of the tails, and thin the middle.
        kept = np.unique(
            np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_QQ_POINTS))
        )
        ax.plot(scores[kept], ordered[kept], ".", color=_BLUE, markersize=3, label="Replicates")
        ends = scores[[0, -1]]
        ax.plot(
            ends, ordered.mean() + ordered.std() * ends, color=_RED, linewidth=1, label="Normal"
        )
    ax.set(xlabel="Normal quantile", ylabel=_text(label))


def intervals(
    ax: "Axes | None", table: pd.DataFrame, names: list[str], label: str, null: float | None
) -> "Axes":
    """Draw one row for each estimate and its interval; an arrow marks an infinite limit."""
    if len(table) > _MOST_INTERVALS:
        raise ValueError(
            f"There are {len(table):,} results, too many to draw side by side. Select some "
            "with sel()."
        )
    ax = ax or _figure(5.4, 1.0 + 0.32 * len(table)).add_subplot()
    estimate, lower, upper = (table[name].to_numpy() for name in ("estimate", "lower", "upper"))
    rows = np.arange(len(table))
    known = np.concatenate([estimate, lower, upper, [np.nan if null is None else null]])
    known = known[np.isfinite(known)]
    if len(known):
        margin = 0.1 * (np.ptp(known) or 1.0)
        left, right = known.min() - margin, known.max() + margin
        ax.hlines(
            rows, np.clip(lower, left, right), np.clip(upper, left, right), color=_BLUE, linewidth=2
        )
        for limits, edge, marker in ((lower, left, "<"), (upper, right, ">")):
            ax.plot(np.where(np.isinf(limits), edge, np.nan), rows, marker, color=_BLUE)
    ax.plot(estimate, rows, "o", color=_RED)
    if null is not None:
        ax.axvline(null, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(rows, [_text(name) for name in names])
    ax.set(xlabel=_text(label), ylim=(len(table) - 0.4, -0.6))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def fan(
    ax: "Axes", points: Array, grid: Array, lines: tuple[Array, Array], names: tuple[str, str, str]
) -> None:
    """Draw the data, the fitted line and some replicates of it; `names` label axes and data."""
    fitted, replicates = lines
    drawn = ax.plot(grid, replicates[:, :_FAN_LINES], color=_BLUE, alpha=0.12, linewidth=0.8)
    _fit(ax, points, grid, fitted, names)
    ax.plot([], [], color=_BLUE, alpha=0.5, linewidth=0.8, label=f"{len(drawn)} replicates")


def band(
    ax: "Axes", points: Array, grid: Array, lines: tuple[Array, Array], names: tuple[str, str, str]
) -> None:
    """Draw the same with the line's 95% limits in place of its replicates."""
    fitted, limits = lines
    _fit(ax, points, grid, fitted, names)
    ax.fill_between(grid, *limits.T, color=_LIGHT_BLUE, linewidth=0, label="95% band")


def _fit(
    ax: "Axes", points: Array, grid: Array, fitted: Array, names: tuple[str, str, str]
) -> None:
    ax.plot(*points, "o", color="black", markersize=3, label=_text(names[2]))
    ax.plot(grid, fitted, color=_RED, linewidth=2, label="Fit")
    ax.set(xlabel=_text(names[0]), ylabel=_text(names[1]))


def _figure(width: float, height: float) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: install pdboot's 'plot' extra.") from error
    return pyplot.figure(figsize=(width, height), layout="constrained")


def _bin_edges(values: Array, bins: int = 45) -> Any:
    """Make bins a whole number of steps wide for values on a lattice, or they would beat."""
    low, span = values.min(), np.ptp(values)
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-9 * span]
    if not len(gaps):
        return low + np.array([-0.5, 0.5]) * max(abs(low) * 0.01, 1e-9)
    step = gaps.min()
    if not np.allclose(gaps / step, np.rint(gaps / step), atol=1e-3):
        return np.linspace(low, low + span, bins + 1)
    width = step * math.ceil(span / step / bins - 1e-6)
    return low - step / 2 + width * np.arange(math.floor((span + step / 2) / width) + 2)


def _text(label: str) -> str:
    return label.replace("$", r"\$")
