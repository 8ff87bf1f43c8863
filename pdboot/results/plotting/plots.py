"""Plots of results. matplotlib is imported on use, and every label is drawn as plain text."""

import importlib
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from pdboot._arrays import Array
from pdboot._types import Colors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    Panels: TypeAlias = Axes | Sequence[Axes] | Array
    """The axes of one result, or those of each of several."""

# Okabe and Ito's colours, which stay apart in grey print and for colour-blind readers.
_BLUE, _RED = "#0072B2", "#D55E00"
_HUES = (_BLUE, _RED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
N_HUES = len(_HUES)
_LETTERS_PER_INCH = 14
_MARKERS = "osD^vPX*"
_MOST_PANELS = 24
_MOST_INTERVALS = 100
_MOST_QQ_POINTS = 2000
_FAN_LINES = 100


class Palette(NamedTuple):
    """The colours of the replicates, of an area of them, and of the estimate."""

    line: Any
    fill: Any
    estimate: Any

    @classmethod
    def of(cls, color: Colors | None) -> "Palette":
        colors = from_matplotlib("colors")
        line = _BLUE if color is None else color
        if not colors.is_color_like(line):
            raise ValueError(f"color must be a colour, such as 'teal' or '#0072B2', got {color!r}.")
        # Red may be too near the user's own colour.
        return cls(line, colors.to_rgba(line, 0.35), _RED if color is None else "black")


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
        figure = new_figure(
            5.4 if count == 1 else 3.6 * columns, 3.6 if count == 1 else 2.7 * rows + 0.4
        )
        axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    else:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"ax must have axes for each of the {count} results, got {len(axes)}.")
    for index, (own, name) in enumerate(zip(axes, names, strict=True)):
        draw(own, index)
        own.set_title(plain_text(name), fontsize="medium")
        own.spines[["top", "right"]].set_visible(False)
    handles, texts = axes[0].get_legend_handles_labels()
    if handles and ax is None:
        figure.legend(handles, texts, loc="outside lower center", ncols=3, frameon=False)
    elif handles:
        _legend_above(axes[0], handles, texts)
    return axes[0] if count == 1 else np.array(axes, dtype=object)


def _legend_beside(ax: "Axes", handles: Any, texts: list[str], title: str) -> None:
    """Put a legend on the right, which leaves the top free for a title that the user adds."""
    ax.legend(
        handles,
        texts,
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
    )


def _legend_above(ax: "Axes", handles: Any, texts: list[str], title: str | None = None) -> None:
    """Put a legend between the axes and their title, where it can hide nothing."""
    options: dict[str, Any] = {
        "frameon": False,
        "fontsize": "small",
        "borderaxespad": 0,
        "columnspacing": 1,
    }
    # Take as many columns as fit the width of the axes.
    for n_columns in range(len(handles), 0, -1):
        legend = ax.legend(
            handles,
            texts,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=n_columns,
            title=title,
            **options,
        )
        box = legend.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    if ax.get_title():
        ax.set_title(ax.get_title(), fontsize="medium", pad=6 + 72 * box.height / ax.figure.dpi)


def legend_of_hues(ax: "Axes", handles: Any, hues: "Hues", is_own_figure: bool) -> None:
    if hues.name is not None:
        # matplotlib leaves out a label that starts with an underscore.
        texts = [f"{' ' * own.startswith('_')}{wrapped(own, 28)}" for own in hues.labels]
        place_legend = _legend_beside if is_own_figure else _legend_above
        place_legend(ax, handles, texts, wrapped(hues.name, 28))


def label_places(ax: "Axes", places: Array, names: list[str], n_places: int) -> None:
    """Name some places along the x axis, in lines that fit between them, or else aslant."""
    inches = ax.bbox.width / ax.figure.dpi / n_places
    width = max(int(_LETTERS_PER_INCH * inches), 1)
    lines = ["\n".join(wrapped(line, width) for line in name.split("\n")) for name in names]
    longest_word = max(len(word) for name in names for word in name.split() or [""])
    if n_places == 1 or (longest_word <= width and max(own.count("\n") for own in lines) < 4):
        ax.set_xticks(places, lines, fontsize="small")
        return
    aslant = [wrapped(name.replace("\n", ", "), 44) for name in names]
    ax.set_xticks(places, aslant, fontsize="small", rotation=50, ha="right", rotation_mode="anchor")


def enlarge(ax: "Axes", width: float, height: float) -> None:
    """Add so many pixels to a figure of our own, so that long labels do not squeeze its axes."""
    figure: Any = ax.figure
    figure.set_size_inches(figure.get_size_inches() + np.array([width, height]) / figure.dpi)


def null_line(ax: "Axes", null: float) -> None:
    """Draw a level line, which does not widen the axes."""
    line = from_matplotlib("lines").Line2D([0, 1], [null, null], color="0.6", linewidth=0.8)
    line.set(transform=ax.get_yaxis_transform(), zorder=0)
    ax.add_artist(line)


def padded_range(values: Array, share: float) -> tuple[float, float]:
    """Return the range of the finite values, with a share of it more on each side."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    margin = share * (np.ptp(known) or 1.0)
    return known.min() - margin, known.max() + margin


def body_of(values: Array) -> Array:
    """Leave out what is undefined, and a long tail, which would squeeze the rest into one bar."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return finite
    low, high = np.quantile(finite, [0.005, 0.995])
    return np.asarray(finite[(finite >= 2 * low - high) & (finite <= 2 * high - low)])


def distribution(
    ax: "Axes",
    values: Array,
    marks: tuple[float, Array],
    names: tuple[str, str, str],
    colours: Palette,
) -> None:
    """Draw a histogram, a line and a pair of limits; `names` label those two and the axis."""
    line, limits = marks
    shown = body_of(values)
    if len(shown):
        ax.hist(shown, bin_edges(shown), color=colours.fill, edgecolor="white", linewidth=0.3)
    if np.isfinite(line):
        ax.axvline(line, color=colours.estimate, label=plain_text(names[0]))
    for index, limit in enumerate(limits[np.isfinite(limits)]):
        ax.axvline(
            limit, color=colours.line, linestyle="--", label=None if index else plain_text(names[1])
        )
    n_hidden = len(values) - len(shown)
    hidden = f"\n({n_hidden:,} off the scale or undefined)" if n_hidden else ""
    ax.set(xlabel=plain_text(names[2]) + hidden, ylabel="Replicates")


def normal_quantiles(ax: "Axes", values: Array, label: str, colours: Palette) -> None:
    from scipy.special import ndtri

    ordered = np.sort(values[np.isfinite(values)])
    if len(ordered):
        scores = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        # Even steps of the score keep every point of the tails, and thin the middle.
        kept = np.unique(
            np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_QQ_POINTS))
        )
        ax.plot(
            scores[kept], ordered[kept], ".", color=colours.line, markersize=3, label="Replicates"
        )
        ends = scores[[0, -1]]
        ax.plot(
            ends,
            ordered.mean() + ordered.std() * ends,
            color=colours.estimate,
            linewidth=1,
            label="Normal",
        )
    ax.set(xlabel="Normal quantile", ylabel=plain_text(label))


class Hues(NamedTuple):
    """The dimension whose results share a row, and its labels."""

    name: str | None
    labels: list[str]


def intervals(
    ax: "Axes | None",
    figures: Array,
    names: list[str],
    label: str,
    null: float | None,
    hues: Hues,
    color: Colors | None,
) -> "Axes":
    """Draw each estimate with its interval; an arrow marks an infinite limit.

    `figures` is the estimate, the lower and the upper limit, by hues, by the rows with the `names`.
    """
    if figures[0].size > _MOST_INTERVALS:
        raise ValueError(
            f"There are {figures[0].size:,} results, too many to draw side by side. Select some "
            "with sel()."
        )
    n_hues, palettes = len(hues.labels), palettes_of(hues, color)
    width, height = 5.4, 1.0 + (0.16 + 0.16 * n_hues) * len(names)
    if hues.name is not None:
        width, height = width + 1.0, height + 0.3  # Room for the legend
    is_own_figure = ax is None
    ax = ax or new_figure(width, height).add_subplot()
    left, right = padded_range(np.append(figures, np.nan if null is None else null), 0.1)
    handles: list[Any] = []
    for place, colours in enumerate(palettes):
        estimate, lower, upper = figures[:, place]
        rows = np.arange(len(names)) + (place - (n_hues - 1) / 2) / (n_hues + 1)
        ax.hlines(rows, *np.clip([lower, upper], left, right), color=colours.line, linewidth=2)
        for limits, edge, marker in ((lower, left, "<"), (upper, right, ">")):
            ax.plot(np.where(np.isinf(limits), edge, np.nan), rows, marker, color=colours.line)
        handles += ax.plot(estimate, rows, _MARKERS[place % len(_MARKERS)], color=colours.estimate)
    if null is not None:
        ax.axvline(null, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(np.arange(len(names)), [plain_text(name) for name in names])
    ax.set_xlabel(plain_text(label), wrap=True)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.spines[["top", "right"]].set_visible(False)
    legend_of_hues(ax, handles, hues, is_own_figure)
    return ax


def is_one_colour(color: Colors) -> bool:
    return isinstance(color, str) or bool(from_matplotlib("colors").is_color_like(color))


def palettes_of(hues: Hues, color: Colors | None) -> list[Palette]:
    """An interval that has a hue, or the user's colour, is all of that colour."""
    if hues.name is None and color is None:
        return [Palette.of(None)]
    chosen: Any = color
    if color is None:
        chosen = [_HUES[place % len(_HUES)] for place in range(len(hues.labels))]
    elif isinstance(color, Mapping):
        by_text = {str(label): own for label, own in color.items()}
        chosen = [by_text[label] for label in hues.labels if label in by_text]
    elif is_one_colour(color):
        chosen = [color] * len(hues.labels)
    if len(chosen) < len(hues.labels):
        raise ValueError(
            f"color must be one colour, or one for each of {hues.labels}, got {color!r}."
        )
    return [Palette.of(own)._replace(estimate=own) for own in chosen[: len(hues.labels)]]


def fan(
    ax: "Axes",
    points: Array,
    grid: Array,
    lines: tuple[Array, Array],
    names: tuple[str, str, str],
    colours: Palette,
) -> None:
    """Draw the data, the fitted line and some replicates of it; `names` label axes and data."""
    fitted, replicates = lines
    drawn = ax.plot(grid, replicates[:, :_FAN_LINES], color=colours.line, alpha=0.12, linewidth=0.8)
    _fit(ax, points, grid, fitted, names, colours)
    ax.plot([], [], color=colours.line, alpha=0.5, linewidth=0.8, label=f"{len(drawn)} replicates")


def band(
    ax: "Axes",
    points: Array,
    grid: Array,
    lines: tuple[Array, Array],
    names: tuple[str, str, str],
    colours: Palette,
) -> None:
    """Draw the same with the line's 95% limits in place of its replicates."""
    fitted, limits = lines
    _fit(ax, points, grid, fitted, names, colours)
    ax.fill_between(grid, *limits.T, color=colours.fill, linewidth=0, label="95% band")


def _fit(
    ax: "Axes",
    points: Array,
    grid: Array,
    fitted: Array,
    names: tuple[str, str, str],
    colours: Palette,
) -> None:
    ax.plot(*points, "o", color="black", markersize=3, label=plain_text(names[2]))
    ax.plot(grid, fitted, color=colours.estimate, linewidth=2, label="Fit")
    ax.set(xlabel=plain_text(names[0]), ylabel=plain_text(names[1]))


def new_figure(width: float, height: float) -> Any:
    return from_matplotlib("pyplot").figure(figsize=(width, height), layout="constrained")


def from_matplotlib(module: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError("Plots need matplotlib: install pdboot's 'plot' extra.") from error


def bin_edges(values: Array, bins: int = 45) -> Any:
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


def wrapped(label: str, width: int) -> str:
    """Return `plain_text` in lines of about that many letters."""
    return plain_text(textwrap.fill(label, width, break_long_words=False, break_on_hyphens=False))


def plain_text(label: str) -> str:
    return label.replace("$", r"\$")
