"""Subjects that have one row in each of the groups compared."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy, map_cells
from pdboot._warnings import warn
from pdboot.analysis.grouping import Grouping
from pdboot.analysis.rows import Rows
from pdboot.designs.layout import cross
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import Key, as_list, combinations, unit_key
from pdboot.statistics.base import complete_rows


def mask_incomplete_pairs(variable: Variable, rows: Rows) -> Variable:
    """Where one of a subject's values is missing in a cell, make all of them so."""
    values, shape = variable.values, variable.cells.shape
    if not is_lazy(values) and complete_rows([values]) is None:
        return variable
    assert rows.group is not None
    paired = rows.keep(rows.group >= 0)
    (masked,) = map_cells(partial(_mask_pairs, paired), [values], shape, [values.shape[-1:]])
    return replace(variable, values=masked)


def _mask_pairs(rows: Rows, block: Array) -> list[Array]:
    assert rows.subject is not None
    members = rows.of(np.arange(block.shape[1]))[np.argsort(rows.subject, kind="stable")]
    members = members.reshape(-1, np.bincount(rows.subject).max())
    masked = block.astype(np.float64)
    of_members = masked[:, members]
    masked[:, members] = np.where(
        np.isnan(of_members).any(axis=-1, keepdims=True), np.nan, of_members
    )
    return [masked]


def complete_pairs(
    host: Host, rows: Rows, grouping: Grouping, paired: Any, valued: Array | None
) -> Rows:
    """Keep the subjects that have a `valued` row in every group; the rest may stay as units."""
    if rows.frequency is not None:
        raise ValueError(
            "paired= does not combine with frequency(): give each subject its own rows."
        )
    subjects = _subjects(host, paired)
    if not rows.keeps_all:
        rows = rows.keep(rows.of(subjects.codes) >= 0)
    assert rows.group is not None
    labels = rows.of(subjects.codes)
    usable = (rows.group >= 0) & (labels >= 0) & (True if valued is None else rows.of(valued))
    subject = np.full(rows.count, -1)
    subject[usable] = _complete_subjects(rows.keep(usable), subjects, grouping)
    complete = subject >= 0
    if not rows.keeps_units:
        return replace(rows, subject=subject).keep(complete)

    # Each subject that is complete nowhere becomes one more unit, in no group.
    person = cross(rows.stratum, labels + 1)
    idle = np.bincount(person, complete)[person] == 0
    subject = np.where(complete, subject, subject.max() + 1 + person)
    rows = replace(rows, group=np.where(complete, rows.group, -1), subject=subject)
    kept = complete | idle | rows.keeps_all
    return rows.keep(kept).without_idle_strata(complete[kept])


def _subjects(host: Host, paired: Any) -> Key:
    """Return the key of the subjects. Of several keys, each combination is one subject."""
    each = [unit_key(host.column(key)) for key in as_list(paired)]
    if len(each) == 1:
        return each[0]
    codes, labels = combinations(each)
    return Key(tuple(key.name for key in each), codes, pd.Index(labels, tupleize_cols=False))


def _complete_subjects(rows: Rows, subjects: Key, grouping: Grouping) -> Array:
    """Return each row's subject, or -1 if that lacks a row in some group."""
    assert rows.group is not None
    labels = rows.of(subjects.codes)
    subject = cross(rows.group // len(grouping.compared), labels)
    whole = np.bincount(cross(subject, rows.group))[cross(subject, rows.group)] == 1
    whole &= np.bincount(subject)[subject] == len(grouping.compared)
    for outer in (rows.stratum, *rows.clusters[:1]):
        subject = cross(outer, subject)
    if (split := whole & (np.bincount(subject)[subject] < len(grouping.compared))).any():
        warn(
            f"The rows of subject {subjects.labels[labels[split][:1]].tolist()[0]!r}, and "
            "perhaps of others, lie in different strata or clusters, so they count as "
            "incomplete pairs and are left out. Give each subject one stratum and one cluster."
        )
    visits = cross(subject, rows.group)
    repeated = np.bincount(visits)[visits] > 1
    if repeated.any():
        label = subjects.labels[labels[repeated][:1]].tolist()[0]
        raise ValueError(
            f"paired={subjects.name!r} needs one row for each subject in each group, but {label!r} "
            "has several. Add the key that tells them apart, as in paired=['day', 'lead']; or "
            "average them first; or use cluster() to keep them all."
        )
    return np.where(np.bincount(subject)[subject] == len(grouping.compared), subject, -1)


def as_differences(
    rows: Rows, grouping: Grouping, variable: Variable
) -> tuple[Rows, Grouping, list[Variable]]:
    """Turn pairs into one sample of differences, for a model to be fitted to."""
    assert rows.subject is not None and rows.group is not None and grouping.comparison is not None
    if len(grouping.compared) != 2 or is_lazy(variable.values):
        raise ValueError(
            "parametric() takes paired= for two groups in memory only. Select two, or "
            "resample the pairs."
        )
    (later, _), _ = grouping.comparison.contrasts[0]
    places = rows.of(np.arange(variable.values.shape[-1]))
    is_later = rows.group % 2 == later
    first, second = (places[side][np.argsort(rows.subject[side])] for side in (is_later, ~is_later))
    differences = variable.values.astype(np.float64)
    differences[..., first] -= differences[..., second]
    kept = replace(rows, group=rows.group // 2, subject=None).keep(is_later)
    return (
        kept,
        replace(grouping, comparison=None, compared=[]),
        [replace(variable, values=differences)],
    )
