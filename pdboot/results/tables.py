"""Results as tables: the summary, the findings, and the text and notebook views."""

import html
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._size import check_working_size
from pdboot._warnings import warn
from pdboot.inference import accuracy, diagnostics
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.intervals import interval
from pdboot.inference.rules import judge
from pdboot.inference.rules.wording import Affected, Asked
from pdboot.results import build, doubts, formatting, intervals, labels, records, storage, times
from pdboot.results.cells import Cells
from pdboot.results.doubts import About
from pdboot.results.storage import Stored

_SHOWN_ROWS = 20

Spread: TypeAlias = Literal["ci", "se"]
SPREADS: tuple[Spread, ...] = get_args(Spread)

Table: TypeAlias = tuple[pd.DataFrame, str]
"""A table, and what to say about its figures."""


def warned(table: Table) -> pd.DataFrame:
    """Return a table, after warning of anything that there is to say about it."""
    figures, text = table
    if text:
        warn(text)
    return figures


class Tests(NamedTuple):
    """The arguments of the p-values that a summary is to have."""

    null: Any
    adjust: str | None


def formatted(
    stored: Stored, spec: intervals.IntervalSpec, spread: Spread, digits: int | None
) -> "pd.Series[str]":
    if digits is not None and stored.unit is not None:
        raise ValueError(
            "digits counts decimal places, which dates and durations lack. Leave it out, or divide "
            "the result by a unit of time first."
        )
    table = warned(summary(stored, spec, shown=(spread,)))
    texts = formatting.in_brackets(table, ["se"] if spread == "se" else ["lower", "upper"], digits)
    texts.name = stored.cells.output_name
    return texts


def summary(
    stored: Stored,
    spec: intervals.IntervalSpec,
    tests: Tests | None = None,
    shown: tuple[Spread, ...] = SPREADS,
) -> Table:
    """Only the doubts about the spreads that will be `shown` are said."""
    alpha, kernel = intervals.pointwise_alpha(stored, spec), partial(_figures, spec, shown)
    (figures,) = intervals.compute(stored, spec.method, kernel, [(8,)], alpha)
    tested: tuple[Any, ...] = ()
    if tests is not None:
        tested = intervals.p_values_and_nulls(stored, tests.null, spec, tests.adjust, in_task=False)
    about = About.of(stored)
    if stored.lazy:
        from dask.base import compute

        figures, alpha, tested, counts = compute(figures, alpha, tested, about.counts)
        about = about._replace(counts=counts)
    estimate, bias, se, lower, upper, chosen, n, found = figures.reshape(-1, 8).T
    unit, span = stored.unit, times.span_of(stored.unit)
    columns = {
        "estimate": times.from_ticks(estimate, unit),
        "bias": times.from_ticks(bias, span),
        "se": times.from_ticks(se, span),
        "lower": times.from_ticks(lower, unit),
        "upper": times.from_ticks(upper, unit),
        "method": np.array(METHODS)[chosen.astype(np.int64)],
        "n": n.astype(np.int64),
    }
    if tested:
        p, null, doubted = map(np.ravel, tested)
        columns |= {"null": times.from_ticks(null, unit), "pvalue": p}
        found = found.astype(np.int64) | doubted.astype(np.int64)
    table = pd.DataFrame(columns, index=labels.index_of(stored.cells, stored.record["statistic"]))
    if zone := stored.cells.attrs.get(times.SOURCE_ZONE):
        for name in table.select_dtypes("datetime").columns:
            table[name] = times.in_zone(pd.DatetimeIndex(table[name]), zone).array
    return table, doubts.message(found, about, spec.asked(alpha))


def findings(stored: Stored, precise: bool) -> pd.DataFrame:
    """Return the doubts about the default 95% interval, and what the replicates themselves show."""
    d, no_labels = loaded(stored), Cells((), (), {})
    whole = Affected("", stored.size, Asked(), {}, stored.record)
    with np.errstate(all="ignore"):
        found = list(diagnostics.findings(d, precise, whole.has_influence))
        doubted = interval(d, np.full(len(d.n), Asked().alpha), "auto", "two-sided")[2]
        doubted |= judge.of_standard_error(d)
    # The findings have their own word on the number of resamples.
    doubted &= ~judge.bits_of("too few resamples")
    for cell in np.flatnonzero(doubted).tolist():
        arrays = storage.as_arrays(d.select(slice(cell, cell + 1)))
        about = About.of_block(arrays, stored.record)._replace(cells=no_labels)
        words = doubts.in_words(doubted[cell], about, Asked())
        found += [(cell, check, text) for check, text in words]
    found.sort(key=lambda finding: finding[0])
    index = labels.index_of(stored.cells, stored.record["statistic"])[[cell for cell, *_ in found]]
    return pd.DataFrame([row[1:] for row in found], index=index, columns=["check", "finding"])


def in_memory(stored: Stored) -> Stored:
    """Compute a lazy result, so that several figures take one reading of its chunks."""
    if not stored.lazy:
        return stored
    from dask.base import compute

    check_working_size(
        sum(values.size for values in stored.inputs()),
        "Loading all the replicates",
        "Select fewer results first; ci(), se() and summary() do not load them.",
    )
    *arrays, checksum = map(np.asarray, compute(*stored.inputs()))
    return replace(stored, arrays=dict(zip(stored.arrays, arrays, strict=True)), checksum=checksum)


def loaded(stored: Stored) -> Distribution:
    """Return the verified state in memory, with one axis of cells."""
    inputs = in_memory(stored).inputs()
    arrays, intact = stored.reader()(*(_flat(values, stored.cells) for values in inputs))
    if not intact.all():
        raise storage.StaleResultError(storage.CHANGED)
    return storage.as_distribution(arrays)


def views(
    stored: Stored, kind: str, table_of: Callable[[Stored], Table], footnote: str
) -> tuple[str, str]:
    """Return the text and the HTML that show the first rows of a table."""
    count = math.prod(stored.cells.shape)
    shown = stored if count <= _SHOWN_ROWS else _first_cells(stored)
    table, doubted = table_of(shown)
    if count > _SHOWN_ROWS:
        table.index = labels.index_of(stored.cells, "")[:_SHOWN_ROWS]
    record = records.of_present(stored)
    shared = labels.fixed_labels(stored.cells).items()
    fixed = [f"{name}={label}" for name, label in shared if name not in table.index.names]
    title = f"pdboot.{kind}: {', '.join([subject_of(record), *fixed])}"
    count_of_draws = f"{stored.size:,} replicates"
    if "pooled" in record:
        count_of_draws = f"{record['pooled']:,} imputations, pooled"
    notes = [f"{count_of_draws}; design: {record['design']}; {footnote}"]
    notes += records.terms_left_out(record)
    if count > _SHOWN_ROWS:
        notes.append(f"The first {_SHOWN_ROWS} of {count:,} results; summary() has them all.")
    notes += filter(None, [*build.amiss(shown), doubted])
    as_text, as_html = formatting.as_text_and_html(table)
    text = "\n".join([f"<{title}>", as_text, *notes])
    page = (
        f"<p><strong>{html.escape(title)}</strong></p>"
        f'<div style="font-variant-numeric:tabular-nums">{as_html}</div>'
        f"<p><small>{'<br>'.join(map(html.escape, notes))}</small></p>"
    )
    return text, page


def subject_of(record: records.Record) -> str:
    """Name the statistic and what it is of, and say if the result is a function of that."""
    return f"{'a function of ' if record.get('derived') else ''}{records.subject_of(record)}"


def _figures(
    spec: intervals.IntervalSpec, shown: tuple[Spread, ...], d: Distribution, alpha: Array
) -> list[Array]:
    limits, chosen, found = interval(d, alpha, spec.method, spec.alternative)
    found = found * ("ci" in shown) | judge.of_standard_error(d) * ("se" in shown)
    bias, se = accuracy.bias(d), accuracy.standard_error(d)
    return [np.column_stack([d.estimate, bias, se, limits, chosen, d.n, found])]


def _first_cells(stored: Stored) -> Stored:
    first = np.unravel_index(np.arange(_SHOWN_ROWS), stored.cells.shape)
    arrays = {name: values[first] for name, values in stored.arrays.items()}
    return replace(
        stored,
        cells=Cells(("row",), (_SHOWN_ROWS,), {}),
        arrays=arrays,
        checksum=stored.checksum[first],
    )


def _flat(values: Array, cells: Cells) -> Array:
    return np.reshape(values, (math.prod(cells.shape), *values.shape[len(cells.shape) :]))
