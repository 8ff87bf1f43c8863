"""Results as tables: the summary, the findings, and the text and notebook views."""

import html
import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import BootstrapWarning
from pdboot.inference import accuracy, diagnostics
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.results import intervals, labels, storage, times
from pdboot.results.storage import Cells, Stored

_SHOWN_ROWS = 20


def summary(stored: Stored, spec: intervals.IntervalSpec) -> pd.DataFrame:
    limits, chosen = intervals.limits_and_methods(stored, spec)
    (figures,) = intervals.compute(stored, None, _figures, [(4,)])
    if stored.lazy:
        from dask.base import compute

        limits, chosen, figures = compute(limits, chosen, figures)
    estimate, bias, se, n = figures.reshape(-1, 4).T
    lower, upper = limits.reshape(-1, 2).T
    unit, span = stored.unit, times.span_of(stored.unit)
    columns = {
        "estimate": times.from_ticks(estimate, unit),
        "bias": times.from_ticks(bias, span),
        "se": times.from_ticks(se, span),
        "lower": times.from_ticks(lower, unit),
        "upper": times.from_ticks(upper, unit),
        "method": np.array(METHODS)[chosen.ravel().astype(np.int64)],
        "n": n.astype(np.int64),
    }
    table = pd.DataFrame(columns, index=labels.index_of(stored.cells, stored.record["statistic"]))
    if zone := stored.cells.attrs.get(times.SOURCE_ZONE):
        for name in table.select_dtypes("datetime").columns:
            table[name] = table[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return table


def findings(stored: Stored, precise: bool) -> pd.DataFrame:
    with np.errstate(all="ignore"):
        found = list(diagnostics.findings(loaded(stored), precise))
    index = labels.index_of(stored.cells, stored.record["statistic"])[[cell for cell, *_ in found]]
    return pd.DataFrame([row[1:] for row in found], index=index, columns=["check", "finding"])


def loaded(stored: Stored) -> Distribution:
    """Return the verified state in memory, with one axis of cells."""
    arrays, intact = stored.reader()(*(_flat(values, stored.cells) for values in _computed(stored)))
    if not intact.all():
        raise storage.StaleResultError(storage.CHANGED)
    return storage.as_distribution(arrays)


def views(
    stored: Stored, kind: str, table_of: Callable[[Stored], pd.DataFrame], footnote: str
) -> tuple[str, str]:
    """Return the text and the HTML that show the first rows of a table."""
    count = math.prod(stored.cells.shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BootstrapWarning)
        table = table_of(stored if count <= _SHOWN_ROWS else _first_cells(stored))
    if count > _SHOWN_ROWS:
        table.index = labels.index_of(stored.cells, "")[:_SHOWN_ROWS]
    record = stored.record
    subject = f"{'a function of ' if record.get('derived') else ''}{record['statistic']}"
    if title := record.get("subject") or stored.cells.title:
        subject += f" of {title}"
    shared = labels.fixed_labels(stored.cells).items()
    fixed = [f"{name}={label}" for name, label in shared if name not in table.index.names]
    title = f"pdboot.{kind}: {', '.join([subject, *fixed])}"
    notes = [f"{stored.size:,} replicates; design: {record['design']}; {footnote}"]
    if count > _SHOWN_ROWS:
        notes.append(f"The first {_SHOWN_ROWS} of {count:,} results; summary() has them all.")
    notes += [str(w.message) for w in caught if issubclass(w.category, BootstrapWarning)]
    number: Any = "{:.5g}".format
    text = "\n".join([f"<{title}>", table.to_string(float_format=number), *notes])
    # The classes keep a notebook from typesetting a label with dollar signs as mathematics.
    page = (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{html.escape(title)}</strong></p>'
        f"{table.to_html(float_format=number, escape=True, border=0)}"
        f"<p><small>{'<br>'.join(map(html.escape, notes))}</small></p></div>"
    )
    return text, page


def _figures(d: Distribution) -> list[Array]:
    return [np.column_stack([d.estimate, accuracy.bias(d), accuracy.standard_error(d), d.n])]


def _first_cells(stored: Stored) -> Stored:
    first = np.unravel_index(np.arange(_SHOWN_ROWS), stored.cells.shape)
    arrays = {name: values[first] for name, values in stored.arrays.items()}
    return replace(
        stored,
        cells=Cells(("row",), (_SHOWN_ROWS,), {}),
        arrays=arrays,
        checksum=stored.checksum[first],
    )


def _computed(stored: Stored) -> Any:
    if not stored.lazy:
        return stored.inputs()
    from dask.base import compute

    return compute(*stored.inputs())


def _flat(values: Array, cells: Cells) -> Array:
    return np.reshape(values, (math.prod(cells.shape), *values.shape[len(cells.shape) :]))
