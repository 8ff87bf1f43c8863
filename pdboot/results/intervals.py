"""Labelled intervals and p-values: arguments, refusals and warnings."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._parallel.map_cells import is_lazy
from pdboot.designs.base import DISTRIBUTION
from pdboot.inference import diagnostics, intervals
from pdboot.inference import multiple as familywise
from pdboot.inference.distribution import INTERVALS, METHODS, OF_FUNCTIONS_ONLY, Distribution
from pdboot.inference.rules import judge
from pdboot.inference.rules.wording import Asked
from pdboot.results import doubts, labels, multiple, records, storage, times
from pdboot.results.cells import Cells
from pdboot.results.doubts import About
from pdboot.results.storage import Arrays, Stored

BOUNDS = {"bound": np.array(["lower", "upper"])}
P_VALUE: dict[Hashable, Any] = {"long_name": "p-value"}
_METHOD_NAMES = np.array(METHODS)
_AFTER_FORMAT_1 = METHODS[METHODS.index("score") :]
_InTask: TypeAlias = dict[str, Any] | None
"""The record of a lazy result, whose tasks are to warn for themselves; otherwise None."""


@dataclass(frozen=True)
class IntervalSpec:
    """The checked arguments that define an interval."""

    alpha: float
    method: str
    alternative: str
    simultaneous: bool

    @property
    def sides(self) -> int:
        return 2 if self.alternative == "two-sided" else 1

    def asked(self, alpha: Any) -> Asked:
        """Describe one interval, whose `alpha` is lower if they are simultaneous."""
        return Asked("interval", float(alpha), self.sides, self.simultaneous)

    @classmethod
    def of(
        cls, level: float, method: str, alternative: str, simultaneous: bool = False
    ) -> "IntervalSpec":
        return cls(
            1 - _checks.proportion("level", level),
            _checks.one_of(
                "method",
                method.lower() if isinstance(method, str) else method,
                ("auto", *INTERVALS),
            ),
            _checks.one_of("alternative", alternative, intervals.ALTERNATIVES),
            _checks.flag("simultaneous", simultaneous),
        )


def compute(
    stored: Stored, method: str | None, kernel: Callable[..., Any], outputs: list[Any], *others: Any
) -> list[Any]:
    """Apply ``kernel(distribution, *others)``, refusing a `method` that any cell lacks."""
    check_offered(stored, method)
    return stored.compute(partial(_offered, stored.record, method, kernel), outputs, *others)


def check_offered(stored: Stored, method: str | None) -> None:
    """Refuse a method that no cell has, which is known before any is read."""
    if stored.record["refusals"].get(method) and stored.record["uniform"]:
        raise _refusal(stored.record, str(method), None)


def check_distribution(stored: Stored, wanted: str) -> None:
    """Refuse what reads more of the replicates than their spread, where that is all they show."""
    if reason := records.of_present(stored)["refusals"].get(DISTRIBUTION):
        raise ValueError(
            f"{wanted} is not available: {reason}. Use se(), covariance(), ci() or pvalue()."
        )


def check_one_run(stored: Stored, wanted: str, remedy: str) -> None:
    """Refuse what reads how results move together, if they were joined from separate calls."""
    if "run" not in stored.arrays:
        return
    runs = np.asarray(stored.arrays["run"])
    if len(np.unique(runs[runs != 0])) > 1:
        raise ValueError(
            f"{wanted} needs to know how the results move together, but they are of separate "
            f"calls, whose draws do not match. {remedy} {storage.TO_COMBINE}"
        )


def interval(stored: Stored, spec: IntervalSpec, level: float) -> xr.DataArray:
    """Return the limits, with the level and the method as coordinates."""
    cells = stored.cells
    limits, chosen = limits_and_methods(stored, spec)
    if spec.method != "auto":
        names: Any = spec.method
    elif is_lazy(chosen):
        names = cells.dims, chosen.map_blocks(_method_names, dtype=_METHOD_NAMES.dtype)
    else:
        names = cells.dims, _method_names(chosen)
    described: dict[Any, Any] = {"ci_level": float(level), "ci_method": names}
    return cells.wrap(limits, stored.unit, leading=BOUNDS, coords=described)


def limits_and_methods(stored: Stored, spec: IntervalSpec) -> tuple[Any, Any]:
    """Return the limits, along a last axis, and the position of each cell's method."""
    alpha = pointwise_alpha(stored, spec)
    kernel = partial(_interval_block, spec, stored.record if stored.lazy else None)
    limits, chosen, found = compute(stored, spec.method, kernel, [(2,), (), ()], alpha)
    if not stored.lazy:
        doubts.report(found, About.of(stored), spec.asked(alpha))
    return limits, chosen


def pointwise_alpha(stored: Stored, spec: IntervalSpec) -> Any:
    """Return the alpha of each single interval, which is lower if they are simultaneous."""
    if not spec.simultaneous:
        return spec.alpha
    n_cells = math.prod(stored.cells.shape)
    level = partial(familywise.pointwise_alpha, alpha=spec.alpha, n_cells=n_cells)
    escapes = _first_escapes(stored, spec)
    if is_lazy(escapes):
        return escapes.map_blocks(level, drop_axis=0, meta=np.empty(()))
    return level(escapes)


def p_value(stored: Stored, null: Any, spec: IntervalSpec, adjust: str | None) -> xr.DataArray:
    """Return the p-value that inverts the interval, with the null as a coordinate."""
    p, tested, found = p_values_and_nulls(stored, null, spec, adjust, in_task=True)
    if not stored.lazy:
        doubts.report(found, About.of(stored), Asked("p-value", sides=spec.sides))
    shown = xr.Variable(stored.cells.dims, times.from_ticks(tested, stored.unit))
    return stored.cells.wrap(p, coords={"pvalue_null": shown}, attrs=P_VALUE)


def p_values_and_nulls(
    stored: Stored, null: Any, spec: IntervalSpec, adjust: str | None, *, in_task: bool
) -> tuple[Any, Any, Any]:
    """Return those and the doubts. With `in_task`, a lazy result warns when it is computed."""
    adjust = multiple.checked(adjust, spec.simultaneous)
    given = () if null is None else (as_ticks("null", null, stored.cells, stored.unit),)
    kernel = partial(_p_value_block, spec, stored.record if in_task and stored.lazy else None)
    p, tested, found = compute(stored, spec.method, kernel, [(), (), ()], *given)
    escapes_of_cells = partial(_escapes, stored, spec, "adjust='stepdown'")
    p, found = multiple.adjusted(stored, p, found, adjust, escapes_of_cells, in_task)
    if spec.simultaneous:
        of_family = partial(familywise.familywise_p_value, n_cells=math.prod(stored.cells.shape))
        escapes = xr.Variable("replicate", _first_escapes(stored, spec))
        p = xr.apply_ufunc(
            lambda single, levels: of_family(single, levels.ravel()),
            xr.Variable(stored.cells.dims, p),
            escapes,
            input_core_dims=[[], ["replicate"]],
            dask="parallelized",
            output_dtypes=[float],
        ).data
    return p, tested, found


def monte_carlo_error(stored: Stored, spec: IntervalSpec) -> xr.DataArray:
    check_distribution(stored, "mc_error()")
    (errors,) = compute(stored, spec.method, partial(_error_block, spec), [(4,)])
    return stored.cells.wrap(
        errors, times.span_of(stored.unit), leading={"quantity": ["bias", "se", "lower", "upper"]}
    )


def _offered(
    record: dict[str, Any],
    method: str | None,
    kernel: Callable[..., Any],
    arrays: Arrays,
    *others: Array,
) -> Any:
    d = storage.as_distribution(arrays)
    if method not in (None, "auto") and not d.offers(str(method)).all():
        raise _refusal(record, str(method), d)
    return kernel(d, *others)


def _refusal(record: dict[str, Any], method: str, d: Distribution | None) -> ValueError:
    reason = record["refusals"].get(method) or OF_FUNCTIONS_ONLY.get(method)
    lacking = _AFTER_FORMAT_1 if record["format"] == 1 else ()
    if "setting" not in record and method == "guarded":
        reason = reason or "the result was made by an earlier release"
    if not reason and not record.get("derived"):
        if method in lacking:
            reason = "format 1 lacks what it needs"
        elif method == "score":
            reason = "the values are not all 0 or 1"
    reason = reason or "arithmetic on the result, or predict(), dropped what it needs"
    if method == "improved":
        return ValueError(f"The improved bias is not available: {reason}. Use the ordinary bias.")
    if d is None:
        # Whether there is a score interval depends on the values.
        unsure = ("score",) if "setting" in record else ("score", "guarded")
        usable = [
            m
            for m in INTERVALS
            if m not in (*record["refusals"], *lacking, *unsure, *OF_FUNCTIONS_ONLY)
        ]
    else:
        usable = [m for m in INTERVALS if d.offers(m).all()]
    return ValueError(
        f"method={method!r} is not available: {reason}. Use 'auto', or one of {usable}."
    )


def _first_escapes(stored: Stored, spec: IntervalSpec) -> Any:
    """Return, for each replicate, the least alpha at which any cell's interval leaves it out."""
    levels = _escapes(stored, spec, "simultaneous=True")
    return levels.min(axis=tuple(range(levels.ndim - 1)))


def _escapes(stored: Stored, spec: IntervalSpec, wanted: str) -> Any:
    check_distribution(stored, wanted)
    check_one_run(stored, wanted, "Use adjust='holm', which needs no such thing.")
    return compute(stored, spec.method, partial(_escape_block, spec), [(stored.size,)])[0]


def _escape_block(spec: IntervalSpec, d: Distribution) -> list[Array]:
    return [intervals.escape_levels(d, spec.method, spec.alternative)]


def _error_block(spec: IntervalSpec, d: Distribution) -> list[Array]:
    alpha = np.full(len(d.n), spec.alpha)
    return [diagnostics.monte_carlo_error(d, alpha, spec.method, spec.alternative)]


def _interval_block(
    spec: IntervalSpec, record: _InTask, d: Distribution, alpha: Array
) -> list[Array]:
    limits, chosen, found = intervals.interval(d, alpha, spec.method, spec.alternative)
    if record is not None:
        doubts.report(found, About.of_block(storage.as_arrays(d), record), spec.asked(alpha[0]))
    return [limits, chosen, found]


def _p_value_block(
    spec: IntervalSpec, record: _InTask, d: Distribution, null: Array | None = None
) -> list[Array]:
    if null is None and np.isnan(d.null[np.isfinite(d.estimate) & ~np.isinf(d.dof)]).any():
        raise ValueError("This result has no natural null value. Pass one, as in pvalue(null=0).")
    p, found = intervals.p_value(d, null, spec.method, spec.alternative)
    if record is not None:
        about = About.of_block(storage.as_arrays(d), record)
        doubts.report(judge.unadjusted(found), about, Asked("p-value", sides=spec.sides))
    return [p, d.null if null is None else null, found]


def _method_names(chosen: Array) -> Array:
    return np.asarray(_METHOD_NAMES[chosen.astype(np.int64)], dtype=_METHOD_NAMES.dtype)


def as_ticks(name: str, null: Any, cells: Cells, unit: str | None) -> Any:
    """Return one null value, or one for each cell, as floats. Labelled values go by label."""
    if isinstance(null, Mapping):
        null = pd.Series(null)
    if isinstance(null, pd.Series):
        null = _as_stored(null, cells)
    if isinstance(null, xr.DataArray):
        template = cells.wrap(np.broadcast_to(0.0, cells.shape))
        null = labels.like_stored(null, template)
        shared = [dim for dim in null.dims if dim in null.indexes and dim in template.indexes]
        lacking = [dim for dim in shared if not template.indexes[dim].isin(null.indexes[dim]).all()]
        if lacking or not set(null.dims) <= set(cells.dims):
            raise ValueError(
                f"{name} must have a value for each label of the result's dimensions {cells.dims}, "
                f"but it does not match along {lacking or list(null.dims)}."
            )
        aligned = xr.align(template, null, join="left")[1]
        null = storage.broadcast(aligned.variable, dict(zip(cells.dims, cells.shape, strict=True)))
    elif np.ndim(null):
        raise TypeError(
            f"{name} must be one value, or a Series or DataArray of labelled ones, got {null!r}."
        )
    values = null if is_lazy(null) else np.asarray(times.as_numpy(null))
    if values.dtype.kind not in ("iuf" if unit is None else np.dtype(unit).kind):
        kind = "number" if unit is None else unit.split("64")[0]
        raise TypeError(f"{name} must be a {kind}, like the result, got {null!r}.")
    return times.to_ticks(values, unit)


def _as_stored(values: "pd.Series[Any]", cells: Cells) -> xr.DataArray:
    """Give values the labels of the result's coordinates, where they have those of its table."""
    if cells.keys and cells.dims and values.index.is_unique:
        rows = labels.index_of(cells, "")
        alike = values.index.names in (rows.names, [None] * rows.nlevels)
        if alike and rows.isin(values.index).all():
            return cells.wrap(values.reindex(rows).to_numpy().reshape(cells.shape))
    unnamed = values.index.name is None and values.index.nlevels == len(cells.dims) == 1
    return (values.rename_axis([cells.dims[0]]) if unnamed else values).to_xarray()
