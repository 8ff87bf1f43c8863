"""Counts of successes in so many trials, written out as the outcomes of single trials."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._size import check_working_size
from pdboot.analysis.calls.terms import Terms
from pdboot.analysis.design import Design
from pdboot.analysis.rows import frequencies
from pdboot.hosts import numbers
from pdboot.hosts.base import Host
from pdboot.hosts.repeated import OwnName, RepeatedRows
from pdboot.results.models.expressions import MATRIX_COPIES

_COUNT = OwnName("trials")


def is_constant(host: Host, trials: Any) -> bool:
    """Tell one number for all rows from the name of a column."""
    return isinstance(trials, int | np.integer) and trials not in host.names()


def read_trials(host: Host, trials: Any) -> Array:
    """Return each row's number of trials, which may be missing."""
    if is_constant(host, trials):
        counts = np.full(host.n_rows, float(trials))
    else:
        column = host.column(trials)
        counts = numbers.as_numbers(column, column.name)[0].astype(np.float64)
    if len(wrong := counts[(counts < 0) | (counts > np.floor(counts))]):
        raise ValueError(
            f"trials must be whole numbers of at least 0, got {wrong[0]:g}. For sampling weights, "
            "use the verb weights()."
        )
    return counts


def as_outcomes(
    host: Host, design: Design, terms: Terms, trials: Array
) -> tuple[Host, Design, Terms, Array]:
    """Return the same model for rows of 0 and 1, and the place in the data of each of those.

    A row becomes two, its successes and its failures, each with a frequency. A design that takes
    no frequencies gets a row for each trial.
    """
    if design.scheme.serial:
        raise ValueError(
            "blocks() does not combine with trials=: the trials of a row have no order in time. "
            "Make the response the share, and put weights() of the trials before blocks()."
        )
    if design.margins is not None:
        raise ValueError(
            "calibrate() does not combine with trials=: the margins could count rows or trials. "
            "Give each trial a row, or make the response the share."
        )
    of_rows = not (design.cluster or design.scheme.crossing or design.scheme.hides_units)
    if design.shared is not None and of_rows:
        raise ValueError(
            "trials= draws single trials, but shared() has fixed resamples of whole rows. Give "
            "each trial a row, or put cluster() of the rows before shared()."
        )
    successes = _successes(terms, trials)
    known = ~np.isnan(successes) & (trials > 0)
    # A row without a response stays as one, since it may still be a unit of the design.
    counts = np.where(known, [successes, trials - successes], [[1], [0]]).T.ravel()
    outcomes = np.where(known, [[1.0], [0.0]], np.nan).T.ravel()
    rows = np.arange(host.n_rows).repeat(2)
    if design.frequency:
        counts = counts * frequencies(host.column(design.frequency[0]), rows)
    copies = counts.astype(np.int64)
    if "frequency" in design.scheme.composes_with:
        copies = np.minimum(copies, 1)
        design = replace(design, frequency=(_COUNT,))
    check_working_size(
        MATRIX_COPIES * len(terms.names) * int(copies.sum()),
        f"A row for each of {copies.sum():,} trials",
        "Make the response the share, and multiply the weights by the trials.",
    )
    rows = rows.repeat(copies)
    terms = replace(
        terms,
        response=replace(terms.response, values=outcomes.repeat(copies)),
        matrix=terms.matrix[:, rows],
        table=terms.table.iloc[rows],
        rounding=None if terms.rounding is None else terms.rounding[:, rows],
    )
    repeated = RepeatedRows.of(host, rows, {_COUNT: counts.repeat(copies)})
    return repeated, replace(design, steps=design.steps or ("trials",)), terms, rows


def _successes(terms: Terms, trials: Array) -> Array:
    if terms.response.cells.dims or not isinstance(terms.response.values, np.ndarray):
        raise ValueError("trials= takes one response, in memory. Make one call for each.")
    successes = terms.response.values.astype(np.float64)
    wrong = (successes < 0) | (successes > np.floor(successes)) | (successes > trials)
    if wrong.any():
        row = wrong.argmax()
        raise ValueError(
            f"With trials=, the response counts successes, but a row has {successes[row]:g} in "
            f"{trials[row]:g} trials. If it is a share, multiply it by the trials and round it."
        )
    return successes
