"""Matching the margins with the data, and calibrating the sample's own weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._matching import places_of
from pdboot._warnings import listing
from pdboot.analysis.arrange import arrange_rows
from pdboot.analysis.design import Design
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.inputs import read_weights
from pdboot.analysis.margins import Margin, Margins
from pdboot.analysis.rows import select_rows
from pdboot.designs.calibration import Calibrator
from pdboot.designs.layout import cross
from pdboot.engine.draws.calibrated import Calibration
from pdboot.hosts import keys, numbers
from pdboot.hosts.base import Host
from pdboot.results.cells import side_by_side


@dataclass(frozen=True)
class Calibrated:
    """The calibration of the data, as the engine and the messages need it."""

    calibration: Calibration
    weights: Array
    """For each row of the data; NaN where it does not count."""
    why_undefined: str


@dataclass(frozen=True)
class _Matched:
    """One margin, in the rows that have a weight."""

    values: Array
    """Each row's level, or its number."""
    figures: Array
    names: list[str]
    """What to call each figure in a message."""


def calibrate(host: Host, design: Design, has_total: bool) -> Calibrated:
    """Adjust the weights of all the rows, whichever of them the call will use."""
    margins = design.margins
    assert margins is not None
    base = read_weights(host, design).values if design.weights else np.ones(host.n_rows)
    weighs = ~np.isnan(base)
    no_groups = Grouping(None, 1, None, [], side_by_side())
    rows = select_rows(host, design, no_groups, weighs, design.keeps_units(has_total))
    whole = arrange_rows(host, design, no_groups, rows)

    figures, size = margins.totals(int(weighs.sum()))
    of_levels, of_numbers = [], []
    for margin, own in zip(margins.each, figures, strict=True):
        if margin.labels is None:
            of_numbers.append(_numbers(host, margin, weighs))
        else:
            of_levels.append(_levels(host, margin, own, weighs))
    _check_scale(margins, size, bool(of_levels), has_total, bool(design.weights))
    weights = base[weighs].astype(np.float64)
    if size is not None:
        weights *= size / weights.sum()
    cells, calibrator = _calibrator(of_levels, of_numbers, weights, margins)
    names = [name for matched in (*of_levels, *of_numbers) for name in matched.names]
    factors = _factors(calibrator, np.bincount(cells, weights), names)

    # A row without a weight is put in any cell, to which it adds nothing.
    cell, start = np.zeros(host.n_rows, dtype=np.intp), np.zeros(host.n_rows)
    cell[weighs], start[weighs] = cells, weights
    places = whole.positions
    calibration = Calibration(
        calibrator, whole.layout, whole.scheme, places, cell[places], start[places], factors
    )
    unit = np.zeros(host.n_rows, dtype=np.intp)
    unit[places] = whole.layout.units_of_rows
    return Calibrated(
        calibration,
        np.where(weighs, start * factors[cell], np.nan),
        _why_undefined(of_levels, unit[weighs], design.unit(None)),
    )


def _check_scale(
    margins: Margins, size: float | None, has_levels: bool, has_total: bool, weighted: bool
) -> None:
    if has_total and has_levels and size is None:
        raise ValueError(
            "A total or a count needs the population's size, but the margins of calibrate() are "
            "all shares. Give one of them as totals, or take a mean or shares."
        )
    if not (has_levels or weighted):
        raise ValueError(
            f"The total of {margins.names} says nothing without the population's size. Add the "
            "totals of some levels, or give the rows their weights()."
        )


def _levels(host: Host, margin: Margin, shares: Array, weighs: Array) -> _Matched:
    named = margin.key
    specs = named if isinstance(named, tuple) and named not in host.names() else (named,)
    found = [keys.factorize(host.column(spec)[weighs]) for spec in specs]
    for spec, key in zip(specs, found, strict=True):
        _check_complete(spec, key.codes < 0)
    codes, labels = keys.combinations(found)
    wanted = margin.labels or []
    if not isinstance(labels[0], tuple):
        # The value_counts() of a table of one column has tuples of one label.
        wanted = [own[0] if isinstance(own, tuple) and len(own) == 1 else own for own in wanted]
    places = np.array(places_of(wanted, labels))
    unseen = [repr(wanted[k]) for k in np.flatnonzero((places < 0) & (shares > 0))]
    times = np.bincount(places[places >= 0], minlength=len(labels))
    unlisted = [repr(labels[k]) for k in np.flatnonzero(times == 0)]
    if unseen or unlisted:
        sides = [f"the margin has {listing(unseen)}, which no row has"] * bool(unseen)
        sides += [f"the data have {listing(unlisted)}, which the margin lacks"] * bool(unlisted)
        raise ValueError(
            f"The levels of {margin.key!r} differ: {'; and '.join(sides)}. Spell them alike, or "
            "merge such a level with another, in the data and in the margin."
        )
    if (times > 1).any():
        raise ValueError(
            f"The margin of {margin.key!r} lists {labels[times.argmax()]!r} twice. Add those up."
        )
    own = np.bincount(places[places >= 0], shares[places >= 0])
    if not own.all():
        raise ValueError(
            f"The margin of {margin.key!r} has 0 for {labels[own.argmin()]!r}, but some rows have "
            "that level. Drop those rows, or merge the level with another."
        )
    return _Matched(codes, own, [f"the level {label!r} of {margin.key!r}" for label in labels])


def _numbers(host: Host, margin: Margin, weighs: Array) -> _Matched:
    column = host.column(margin.key)
    if numbers.is_labels(column) or numbers.is_times(column):
        raise TypeError(
            f"The margin of {margin.key!r} is one total, but that column holds no numbers. Map "
            "each of its levels to a total or a share."
        )
    values = numbers.as_numbers(column, margin.key)[0][weighs].astype(np.float64)
    _check_complete(margin.key, ~np.isfinite(values))
    if 0 < margin.values[0] < 1 and np.isin(values, (0, 1)).all():
        raise ValueError(
            f"One number is the total of {margin.key!r}, but {margin.values[0]:g} looks like a "
            "share. Give both levels theirs, as in {1: 0.4, 0: 0.6}."
        )
    return _Matched(values, margin.values, [f"the total of {margin.key!r}"])


def _check_complete(key: Any, missing: Array) -> None:
    if missing.any():
        raise ValueError(
            f"The margin's column {key!r} is missing in {missing.sum():,} rows, which then cannot "
            "be given a weight. Drop those rows, or impute the column."
        )


def _calibrator(
    of_levels: list[_Matched], of_numbers: list[_Matched], weights: Array, margins: Margins
) -> tuple[Array, Calibrator]:
    """Also return each row's cell."""
    cells, size = np.zeros(len(weights), dtype=np.int64), weights.sum()
    for matched in of_levels:
        cells = cross(cells, matched.values)
    columns, totals = [], [size * matched.figures for matched in of_levels]
    for matched in of_numbers:
        cells = cross(cells, np.unique(matched.values, return_inverse=True)[1])
        # With the population's size known, a total about any origin is too. This one keeps digits.
        origin = matched.figures[0] / size if of_levels else 0.0
        columns.append(matched.values - origin)
        totals.append(matched.figures * (not of_levels))
    row = np.empty(cells.max() + 1, dtype=np.intp)
    row[cells] = np.arange(len(cells))
    levels = [matched.values[row] for matched in of_levels]
    x = np.reshape(columns, (-1, len(cells)))[:, row]
    return cells, Calibrator(levels, x, np.concatenate(totals), margins.method)


def _factors(calibrator: Calibrator, weights: Array, names: list[str]) -> Array:
    factors, met = calibrator.factors(weights[:, None])
    if not met.all():
        with np.errstate(all="ignore"):
            misses = calibrator.misses(weights[:, None] * factors)[:, 0]
        # A number that is out of reach drags the levels along.
        if (of_numbers := misses[calibrator.n_levels :]).max(initial=0) > 1e-6:
            misses = np.r_[np.zeros(calibrator.n_levels), of_numbers]
        raise ValueError(
            f"No weights meet all the margins: {names[misses.argmax()]} stays off. The margins "
            "contradict each other, or ask for a mix that these rows lack. Check the figures, "
            "merge levels, or drop a margin."
        )
    if (factors <= 0).any():
        least = np.arange(len(factors)) == factors.argmin()
        own = np.flatnonzero((calibrator.x @ least)[: calibrator.n_levels])
        where = f", as in {listing([names[k] for k in own])}" if len(own) else ""
        raise ValueError(
            f"The linear method would give some rows a negative weight{where}. Use "
            "method='raking', which keeps them positive, or merge levels."
        )
    return np.asarray(factors[:, 0])


def _why_undefined(of_levels: list[_Matched], units: Array, unit: str) -> str:
    """Name the level that a resample is likeliest to lack."""
    if not of_levels:
        return "A resample may be unable to meet the margins."
    counts = [
        np.bincount(np.unique(units * len(own.names) + own.values) % len(own.names))
        for own in of_levels
    ]
    names, fewest = [name for own in of_levels for name in own.names], np.concatenate(counts)
    return (
        "A resample that lacks a level, or cannot meet the margins, has no weights. The rarest is "
        f"{names[fewest.argmin()]}, in {fewest.min():,} of the {unit}s: merge it with another."
    )
