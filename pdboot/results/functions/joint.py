"""Labelled joint tests: which results make a family, and what to say of each test."""

import math
from collections.abc import Hashable
from dataclasses import astuple, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array, slices
from pdboot._warnings import warn
from pdboot.inference.coefficients import Ledger
from pdboot.inference.distribution import PER_CELL, among
from pdboot.inference.joint import doubts as of_results
from pdboot.inference.joint import wald
from pdboot.inference.joint.reference import FTest
from pdboot.inference.rules.evidence import Family
from pdboot.inference.rules.joint_checks import OF_JOINT_TESTS
from pdboot.inference.rules.wording import Affected, Asked
from pdboot.results import doubts, intervals, labels, storage
from pdboot.results.cells import Cells, side_by_side
from pdboot.results.doubts import About
from pdboot.results.functions import families
from pdboot.results.labels import INTERCEPT
from pdboot.results.storage import Arrays, Stored

_VARIABLES = ("F", "df_num", "df_den", "pvalue")
_SHOWN = tuple(member.name for member in fields(Family))
_ASKED = Asked("p-value")
# No sample has the degrees of freedom for more, and their covariance grows as the square.
_MOST_RESULTS = 500


def joint_test(result: xr.DataArray, dim: Any, null: Any, equal: Any, by: Hashable) -> xr.Dataset:
    """Return one test for each label of the other dimensions, and of `by`."""
    stored = Stored.read(result, PER_CELL)
    intervals.check_offered(stored, "t")
    if null is not None and equal is not None:
        raise ValueError(
            "null= tests each result against a value, and equal= against the others. Pass one of "
            "them."
        )
    equal_along = _dims(stored.cells, "equal", equal)
    named = stored.cells.dims if dim is None else _dims(stored.cells, "dim", dim)
    along = [d for d in stored.cells.dims if d in (*named, *equal_along)]
    if by is None:
        outer, figures = _tests(stored, along, null, equal_along)
    else:
        split, classes = _classes(stored, by)
        along = [d for d in stored.cells.dims if d in (*along, split)]
        names = pd.unique(classes[pd.notna(classes)])
        parts = (Stored.read(result.isel({split: classes == name}), PER_CELL) for name in names)
        each = [_tests(part, along, null, equal_along) for part in parts]
        outer = side_by_side(labels.axis(str(by), names), each[0][0])
        figures = np.stack([found for _, found in each])
    if not stored.lazy and (text := _in_words(figures, stored.record, stored.size, outer)):
        warn(text)
    columns = (outer.wrap(figures[..., place], attrs={}) for place in range(len(_VARIABLES)))
    return xr.Dataset(dict(zip(_VARIABLES, columns, strict=True)))


def _dims(cells: Cells, argument: str, given: Any) -> list[Hashable]:
    dims = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if unknown := [dim for dim in dims if not isinstance(dim, Hashable) or dim not in cells.dims]:
        raise ValueError(
            f"{argument} must name dimensions of the result, among {list(cells.dims)}, got "
            f"{unknown[0]!r}. For a value to test against, pass null=."
        )
    return dims


def _classes(stored: Stored, by: Hashable) -> tuple[Hashable, Array]:
    """Return the dimension that `by` divides, and the label of each place, if it is in a test."""
    coords = stored.cells.coords
    if isinstance(by, Hashable) and by in coords and coords[by].ndim == 1:
        return coords[by].dims[0], coords[by].to_numpy()
    if by == "effect" and "term" in stored.cells.dims and "effects" in stored.record:
        terms, effects = coords["term"].values.tolist(), stored.record["effects"]
        found = [None if term == INTERCEPT else effects.get(term, term) for term in terms]
        if any(found):
            return "term", np.array(found, dtype=object)
    raise ValueError(
        f"by must name a coordinate along one dimension, or be 'effect' for a regression with "
        f"terms beyond its intercept, got {by!r}. Label the results that belong together, as in "
        "assign_coords(effect=('term', labels)), or select them for one test."
    )


def _tests(
    stored: Stored, along: list[Hashable], null: Any, equal: list[Hashable]
) -> tuple[Cells, Any]:
    """Return the labels of the families, and their figures on a last axis."""
    cells = stored.cells
    count = math.prod(
        size for dim, size in zip(cells.dims, cells.shape, strict=True) if dim in along
    )
    if count > _MOST_RESULTS:
        raise ValueError(
            f"One test of {count:,} results would need the covariance of them all, which no sample "
            f"can show. Pass dim=, one of {along}, for a test at each of the other labels; or use "
            "pvalue(adjust='fdr')."
        )
    if equal:
        shape = [
            1 if dim in equal else size for dim, size in zip(cells.dims, cells.shape, strict=True)
        ]
        given = [np.arange(math.prod(shape)).reshape(shape)]
    else:
        given = [] if null is None else [intervals.as_ticks("null", null, cells, stored.unit)]
    known = wald.Circumstances(
        Ledger(*([stored.extras["ledger"]] if "ledger" in stored.extras else [])),
        stored.record.get("regression", {}).get("robust", False),
        not stored.record.get("derived"),
        stored.record.get("n_compared", 0),
    )
    kernel = partial(_block, known, bool(equal), stored.record if stored.lazy else None)
    width = len(_VARIABLES) + len(_SHOWN)
    figures, found = families.by_family(stored, along, kernel, [(width,), (count,)], *given)
    outer = families.without(cells, along)
    if not stored.lazy:
        sizes = dict(zip(cells.dims, cells.shape, strict=True))
        by_result = found.reshape([sizes[dim] for dim in (*outer.dims, *along)])
        in_order = storage.broadcast(xr.Variable((*outer.dims, *along), by_result), sizes)
        doubts.report(in_order, About.of(stored), _ASKED)
    return outer, figures


def _block(
    known: wald.Circumstances,
    of_equality: bool,
    record: dict[str, Any] | None,
    arrays: Arrays,
    count: int,
    *given: Array,
) -> list[Array]:
    """Test some families. With the `record` of a lazy result, warn here."""
    d = storage.as_distribution(arrays)
    null = np.zeros(len(d.n)) if of_equality else given[0] if given else d.null
    if not given and np.isnan(null[np.isfinite(d.estimate) & ~np.isinf(d.dof)]).any():
        raise ValueError(
            "This result has no natural null value. Pass one, as in joint_test(null=0), or test "
            "equality with equal=."
        )
    if among(d.rule, "projection").any():
        raise ValueError(
            "joint_test() takes the results to be nearly normal, which a maximum or a rank is not. "
            "Test the results that it was taken of."
        )
    rows = []
    for members in slices(len(d.n), count):
        family = d.select(members)
        _check_one_run(family.part("run")[family.n > 0])
        classes = given[0][members] if of_equality else None
        test, shown = wald.tested(family, null[members], classes, known)
        rows.append([*test, *astuple(shown)])
    figures, found = np.array(rows, dtype=np.float64), of_results.inherited(d, known.robust)
    if record is not None:
        size = d.replicates.shape[-1]
        texts = doubts.message(found, About.of_block(arrays, record), _ASKED)
        if text := " ".join(filter(None, [texts, _in_words(figures, record, size, None)])):
            warn(text)
    return [figures, found.reshape(-1, count)]


def _check_one_run(runs: Array) -> None:
    if len(np.unique(runs)) > 1:
        raise storage.StaleResultError(storage.SEPARATE)


def _in_words(figures: Array, record: dict[str, Any], size: int, cells: Cells | None) -> str:
    """Return the doubts about the tests themselves."""
    table = figures.reshape(-1, figures.shape[-1])[:, len(FTest._fields) :]
    shown, texts = dict(zip(_SHOWN, table.T, strict=True)), []
    unexplained = np.ones(len(table), dtype=bool)
    for check in OF_JOINT_TESTS:
        mask = unexplained & check.holds(
            Affected("", size, _ASKED, shown, record), check.thresholds
        )
        if mask.any():
            texts.append(check.text(About(shown, size, record, cells).those(mask, _ASKED)))
        unexplained &= ~mask
    return " ".join(texts)
