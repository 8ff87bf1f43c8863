"""The observations of each group, with the contrasts' replicates and intervals.

One contrast stands beside the groups, after Gardner and Altman. Several stand below, after Cumming.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pdboot._arrays import Array
from pdboot._types import Colors
from pdboot._warnings import warn
from pdboot.designs.base import DISTRIBUTION
from pdboot.results import intervals, records
from pdboot.results.plotting import observations, plots
from pdboot.results.plotting.observations import Observations
from pdboot.results.plotting.plot_data import Drawn, with_limits
from pdboot.results.records import Record
from pdboot.results.storage import Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS, _MOST_PAIRS = 300, 150
_SWARM_BINS, _SWARM_WIDTH, _SWARM_STEP = 40, 0.32, 0.07
_HISTOGRAM_WIDTH = 0.45
_CENTRES: dict[str, Callable[[Array], Any]] = {"mean": np.mean, "median": np.median}


def plot_estimation(
    stored: Stored, spec: intervals.IntervalSpec, data: Any, ax: Any, color: Colors | None
) -> Array:
    compared, titles = _comparison(stored)
    rows = observations.read(compared, stored.cells, data)
    groups, contrasts = compared["groups"], [compared["contrasts"][title] for title in titles]
    by_group = color is not None and not plots.is_one_colour(color)
    hues = plots.Hues(", ".join(compared["by"]), groups)
    palettes = (
        plots.palettes_of(hues, color) if by_group else [plots.Palette.of(color)] * len(groups)
    )

    stored, d, axis, figures = Drawn.of(stored, spec)
    centres = _centres(stored, rows, contrasts, d.estimate)
    beside = len(contrasts) == 1
    of_groups, of_contrasts = _axes(ax, beside, len(groups), len(contrasts))

    _draw_groups(of_groups, rows, hues, centres, palettes)
    # A contrast stands under the group that it is about, if each has one of its own.
    about = [max(contrast, key=lambda member: member[1])[0] for contrast in contrasts]
    is_under = not beside and len(set(about)) == len(about) and all(len(c) == 2 for c in contrasts)
    places = np.array(about) if is_under else np.arange(len(contrasts))
    has_distribution = DISTRIBUTION not in records.of_present(stored)["refusals"]
    null = d.null[0] * axis.scale if np.ptp(d.null) == 0 else np.nan
    shown = [
        plots.body_of(draws * axis.scale) if has_distribution else np.empty(0)
        for draws in d.replicates
    ]
    extent = plots.padded_range(np.concatenate([figures.ravel(), [null], *shown]), 0.05)
    if beside and centres is not None and sorted(w for _, w in contrasts[0]) == [-1, 1]:
        # The null is level with the reference group, and the estimate with the other one.
        (other, _), (base, _) = sorted(contrasts[0], key=lambda member: -member[1])
        extent = _align(of_groups, centres[base], extent)
        for group, level in ((base, 0.0), (other, d.estimate[0])):
            of_groups.hlines(centres[group], group, len(groups) - 0.4, "0.6", linewidth=0.8)
            of_contrasts.axhline(level, color="0.6", linewidth=0.8, zorder=0)
    elif np.isfinite(null):
        plots.null_line(of_contrasts, null)
    for place, group, draws, marks in zip(places.tolist(), about, shown, figures.T, strict=True):
        _draw_contrast(of_contrasts, place, draws, marks, extent, palettes[group])

    n_places = len(groups) if is_under else len(contrasts)
    of_contrasts.set(ylim=extent, xlim=(-0.3, 0.7) if beside else (-0.6, n_places - 0.4))
    plots.label_places(of_contrasts, places, titles, n_places)
    noun = "interval" if beside else "intervals"
    of_contrasts.set_ylabel(plots.wrapped(with_limits(axis, spec, noun), 34 if beside else 24))
    axis.finish(of_contrasts, "yaxis")
    if beside:
        of_contrasts.yaxis.tick_right()
        of_contrasts.yaxis.set_label_position("right")
    of_contrasts.spines[["top", "left" if beside else "right"]].set_visible(False)
    if ax is None:
        heights = [
            max(label.get_window_extent().height for label in own.get_xticklabels())
            for own in (of_groups, of_contrasts)
        ]
        plots.enlarge(of_groups, 0, max(heights) if beside else sum(heights))
    return np.array([of_groups, of_contrasts], dtype=object)


def _comparison(stored: Stored) -> tuple[Record, list[str]]:
    """Return what the result has kept of its comparison, and the contrasts that it still has."""
    cells, compared = stored.cells, stored.record.get("compared")
    coordinate = cells.coords.get("contrast")
    titles = [] if coordinate is None else list(map(str, coordinate.values.ravel().tolist()))
    if compared is None or not titles or not set(titles) <= set(compared["contrasts"]):
        raise ValueError(
            "plot_estimation() draws the contrasts of one comparison, such as groupdiff(), of up "
            f"to {records.MOST_PLOTTED_GROUPS} groups and {records.MOST_PLOTTED_CONTRASTS} "
            "contrasts. For any other result, one of a dask DataFrame, or one that an "
            "earlier release saved, use plot_intervals()."
        )
    sizes = zip(cells.dims, cells.shape, strict=True)
    if others := [dim for dim, size in sizes if dim != "contrast" and size > 1]:
        raise ValueError(
            f"There is a comparison for each label of {others}, and plot_estimation() draws one. "
            "Select it with sel()."
        )
    return compared, titles


def _centres(
    stored: Stored, rows: Observations, contrasts: list[Any], found: Array
) -> Array | None:
    """Return each group's mean or median, if the result is a plain difference of those."""
    record = stored.record
    centre = _CENTRES.get(record["statistic"].removeprefix("difference in "))
    weighted = {"weights", "calibrate"} & set(record["setting"]["keys"])
    if centre is None or weighted or record.get("derived") or stored.unit is not None:
        return None
    centres = np.array([centre(values) if len(values) else np.nan for values in rows.values])
    expected = [sum(weight * centres[group] for group, weight in own) for own in contrasts]
    slack = 1e-6 * np.fmax.reduce(np.abs(np.concatenate([[0], *rows.values])))
    if np.allclose(expected, found, rtol=0, atol=slack, equal_nan=True):
        return centres
    warn(
        f"The rows of data give another {record['statistic']} than the result has, so the two "
        "halves of the plot disagree. Pass the data that the result was made from."
    )
    return None


def _axes(ax: Any, beside: bool, n_groups: int, n_contrasts: int) -> tuple["Axes", "Axes"]:
    """Return the axes of the groups, and those of the contrasts."""
    if ax is None and beside:
        widths = [max(0.8 * n_groups, 2.4), 1.2]
        first, second = plots.new_figure(sum(widths) + 1.8, 3.4).subplots(1, 2, width_ratios=widths)
    elif ax is None:
        width = min(1.2 + max(0.8 * n_groups, 0.35 * n_contrasts, 4.2), 16)
        first, second = plots.new_figure(width, 5.6).subplots(2, 1, height_ratios=[3, 2])
    elif len(given := np.ravel(ax)) == 2:
        first, second = given
    elif len(given) == 1:
        first = given[0]
        second = first.inset_axes([1.03, 0, 0.4, 1] if beside else [0, -0.95, 1, 0.6])
    else:
        raise ValueError(f"ax must be one axes or two, for groups and contrasts, got {len(given)}.")
    return first, second


def _draw_groups(
    ax: "Axes",
    rows: Observations,
    hues: plots.Hues,
    centres: Array | None,
    palettes: list[plots.Palette],
) -> None:
    groups, most, names = hues.labels, _MOST_PAIRS if rows.paired else _MOST_POINTS, []
    are_events = all(np.isin(values, (0, 1)).all() for values in rows.values)
    # Pairs are thinned by their subjects' means, so that each is kept or left out whole.
    by_subject = _thinned(np.mean(rows.values, axis=0), most) if rows.paired else None
    if by_subject is not None:
        lines = np.array(rows.values)[:, by_subject]
        alpha = 0.6 if len(by_subject) < 40 else 0.3
        ax.plot(np.arange(len(groups)), lines, color="0.6", linewidth=0.7, alpha=alpha, zorder=1)
    for place, (name, values, colours) in enumerate(
        zip(groups, rows.values, palettes, strict=True)
    ):
        shown = values[_thinned(values, most) if by_subject is None else by_subject]
        offsets = np.zeros(len(shown)) if rows.paired else _swarm(shown)
        size = 4 if len(shown) < 60 else 2.5
        ax.plot(place + offsets, shown, "o", color=colours.line, markersize=size, markeredgewidth=0)
        # Points of two values cannot be counted by eye.
        count = f"{int(values.sum()):,} of " if are_events else "n = "
        names.append(f"{name}\n" + f"{count}{len(values):,}".replace(" ", "\u00a0"))
        if centres is not None:
            ax.hlines(centres[place], place - 0.36, place + 0.36, "black", linewidth=1.5, zorder=3)
    ax.set_xlim(-0.6, len(groups) - 0.4)
    plots.label_places(ax, np.arange(len(groups)), names, len(groups))
    thinned = f" (at most {most} of each shown)" if max(map(len, rows.values)) > most else ""
    ax.set_xlabel(plots.wrapped(f"{hues.name}{thinned}", 60))
    ax.set_ylabel(plots.wrapped(rows.axis.label, 34))
    if rows.ticks:
        ax.set_yticks(np.arange(len(rows.ticks)), [plots.wrapped(own, 20) for own in rows.ticks])
    rows.axis.finish(ax, "yaxis")
    ax.spines[["top", "right"]].set_visible(False)


def _thinned(values: Array, most: int) -> Array:
    """Return the places of values at even steps of their order, the extremes among them."""
    order = np.argsort(values, kind="stable")
    steps = np.linspace(0, len(order) - 1, min(len(order), most))
    return np.asarray(order[steps.round().astype(int)])


def _swarm(ordered: Array) -> Array:
    """Return offsets that put values which are near each other side by side."""
    if not len(ordered):
        return ordered
    bins = ((ordered - ordered[0]) / (np.ptp(ordered) or 1.0) * _SWARM_BINS).astype(int)
    first, sizes = np.searchsorted(bins, bins), np.bincount(bins)
    rank, size = np.arange(len(bins)) - first, sizes[bins]
    # They take turns to the left and to the right, from the middle outward.
    steps = (rank + 1) // 2 * (1 - 2 * (rank % 2)) + (size % 2 == 0) / 2
    return np.asarray(steps * min(_SWARM_STEP, 2 * _SWARM_WIDTH / sizes.max()))


def _align(ax: "Axes", origin: float, extent: tuple[float, float]) -> tuple[float, float]:
    """Give the groups' axes room for a contrast's `extent`, and return theirs from the `origin`."""
    if not np.isfinite(origin):
        return extent
    low, high = ax.get_ylim()
    low, high = min(low, origin + extent[0]), max(high, origin + extent[1])
    ax.set_ylim(low, high)
    return low - origin, high - origin


def _draw_contrast(
    ax: "Axes",
    place: float,
    draws: Array,
    marks: Array,
    extent: tuple[float, float],
    colours: plots.Palette,
) -> None:
    """Draw a histogram on its side, the interval, and the estimate; an arrow marks no limit."""
    if len(draws) and np.ptp(draws):
        counts, edges = np.histogram(draws, plots.bin_edges(draws, 30))
        heights = place + _HISTOGRAM_WIDTH * counts / counts.max()
        options: dict[str, Any] = {"orientation": "horizontal", "color": colours.fill}
        ax.stairs(heights, edges, baseline=place, fill=True, linewidth=0, **options)
    estimate, *limits = marks
    ax.vlines(place, *np.clip(limits, *extent), color="black", linewidth=2)
    for limit, edge, marker in zip(limits, extent, "v^", strict=True):
        if np.isinf(limit):
            ax.plot(place, edge, marker, color="black", clip_on=False)
    ax.plot(place, estimate, "o", color="black")
