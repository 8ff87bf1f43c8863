"""Giving the engine's arrays the labels of a call."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from pdboot._parallel.map_cells import is_lazy
from pdboot.analysis import naming, setting
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request
from pdboot.analysis.sharing import number_of_grouping
from pdboot.designs.layout import spans_groups
from pdboot.engine.job import Job
from pdboot.inference import formula_limits
from pdboot.inference.distribution import COSINES, Distribution, is_default
from pdboot.inference.rules import defaults, later_defaults
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results import intervals, storage
from pdboot.results.build import build
from pdboot.results.cells import Cells, merged_coords
from pdboot.results.labels import check_names
from pdboot.results.null import NullDistribution
from pdboot.results.replicates import Replicates
from pdboot.results.storage import Arrays


def label(
    prepared: Prepared,
    cells: Cells,
    job: Job,
    d: Distribution,
    lazy_settings: dict[str, Any] | None = None,
) -> Any:
    """Return the result of a job.

    Lazy arrays come with the grid's cells first, and `lazy_settings` are those of the design that
    wait for the data to be computed.
    """
    request, scheme = prepared.request, job.scheme
    if is_lazy(d.replicates):
        grid = len(prepared.cells.dims)
        d = d.map(
            lambda a: a.transpose(
                *range(grid, len(cells.dims)), *range(grid), *range(len(cells.dims), a.ndim)
            )
        )
    else:
        d = d.map(lambda values: values.reshape(cells.shape + values.shape[3:]))

    signed = job.layout.n_units if scheme.variance_scales is None and job.enumerated else 0
    notes = [*prepared.sample.notes, *on_data(Arrangement(n_signed_clusters=signed))]
    settings = scheme.coordinates()
    attrs: dict[Hashable, Any] = {name: v for name, v in settings.items() if v is not None}
    if settings:
        check_names(cells.coords, settings)
        values = settings | (lazy_settings or {})
        cells.coords = merged_coords(
            cells.coords, {name: xr.Variable((), value) for name, value in values.items()}
        )
    record: dict[str, Any] = {
        "statistic": request.name,
        "design": prepared.design.described(request.compare and request.compare.paired),
        "unit": prepared.unit,
        "setting": setting.described(prepared, job),
    }
    if notes:
        record["notes"] = notes
    if prepared.host.nameless:
        record["nameless"] = True
    if naming.is_described_anew(request, prepared.cells):
        record["subject"] = naming.subject_of(prepared) or prepared.cells.title
    elif subject := naming.subject_of(prepared):
        record["subject"] = subject
    if not prepared.host.inspectable and request.statistics[0].n_unmodelled:
        # What the user's function leaves undefined on the data is an empty cell of the grid.
        d.n, d.dof = (np.where(np.isnan(d.estimate), 0.0, count) for count in (d.n, d.dof))
    options: dict[str, Any] = {
        "seed": job.seed,
        "notes": notes,
        "attrs": attrs,
        "extras": prepared.extras,
        "shared": prepared.identity or prepared.design.identity(prepared.host),
    }
    if request.test:
        record |= {"statistic": "t", "unit": None}
        return build(
            NullDistribution,
            _t_test(prepared, d, cells),
            cells,
            record=record | _t_record(request),
            **options,
        )
    if prepared.unit is not None and prepared.unit.startswith("datetime"):
        d.null = d.null * np.nan
    if prepared.host.inspectable and request.has_total and request.compare is None:
        _count_nothing_as_zero(d, job)
    if request.is_matrix and request.statistics[0].measure == "pure":
        _mark_diagonal(d, cells)
    if prepared.host.inspectable:
        # A grid keeps every part, since a lazy one cannot know which it needs.
        d.parts = {name: a for name, a in d.parts.items() if not is_default(name, a)}
    if job.ledger is not None and "function" in d.parts:
        options["extras"] = prepared.extras | storage.ledger_extras(job.ledger, d.parts["function"])
    if (statistic := job.statistics[0]).regression:
        facts = job.setting(statistic)
        record["regression"] = {
            "n_terms": statistic.n_outputs,
            "robust": not defaults.pools_errors(facts),
            "fewest_dof": later_defaults.enough_dof_for_functions(facts),
        }
    if request.is_matrix:
        record["symmetric"] = True
    if prepared.compared is not None:
        record["compared"] = prepared.compared
    if job.compares_separate_groups:
        record["n_compared"] = job.groups_per_set
    if scheme.serial:
        record["serial"] = True
    if job.series is not None and COSINES in d.parts:
        record["series"] = job.series
    if "trials" in d.parts and d.n.size > 1:
        d.parts["place"] = np.arange(d.n.size, dtype=np.float64).reshape(d.n.shape)
    if _sets_lie_apart(job):
        numbers = np.arange(job.shape[0]) // job.results_per_set
        d.parts["sets"] = numbers.repeat(d.n.size // len(numbers)).reshape(d.n.shape) * 1.0
        if job.shared and prepared.grouping.codes is not None:
            grouping = number_of_grouping(prepared.grouping.codes // job.groups_per_set)
            d.parts["grouping"] = np.full(d.n.shape, grouping)
    reasons = [job.refusals(statistic) for statistic in job.statistics]
    record |= {
        "kind": "Replicates",
        "formula": _may_have_formula(d, reasons, prepared.host.inspectable),
        "refusals": {method: why for refused in reasons for method, why in refused.items()},
        "uniform": all(refused.keys() == reasons[0].keys() for refused in reasons),
    }
    record |= {**request.record, **prepared.record}
    if prepared.calibrated is not None:
        why = prepared.calibrated.why_undefined, record.get("why_undefined")
        record["why_undefined"] = " ".join(filter(None, why))
    return build(Replicates, storage.as_arrays(d), cells, record=record, **options)


def _sets_lie_apart(job: Job) -> bool:
    """Tell whether there are several sets of groups, each with independent units of its own."""
    layout = job.layout
    if layout.n_groups == job.groups_per_set or job.links_groups:
        return False
    if not layout.joint:
        return True
    shared = spans_groups(layout.units_of_rows, layout.row_group // job.groups_per_set)
    return job.scheme.independent_units and not shared


def _count_nothing_as_zero(d: Distribution, job: Job) -> None:
    """As in pandas, the total of a group without values is 0. It still has no interval."""
    totals = [each.measure == "total" for each in job.statistics for _ in range(each.n_outputs)]
    empty = (d.n.reshape(*job.shape, -1) == 0) & np.array(totals)[:, None]
    d.estimate[empty.reshape(d.n.shape)] = d.replicates[empty.reshape(d.n.shape)] = 0.0


def _mark_diagonal(d: Distribution, cells: Cells) -> None:
    """A column's correlation with itself is exact, which is no cause for a warning or a test."""
    sizes = dict(zip(cells.dims, cells.shape, strict=True))
    diagonal = xr.Variable(("column", "other_column"), np.eye(sizes["column"], dtype=bool))
    exact = (d.estimate == 1) & storage.broadcast(diagonal, sizes)
    d.dof, d.null = np.where(exact, np.inf, d.dof), np.where(exact, np.nan, d.null)
    d.caveats = np.where(exact, 0.0, d.caveats)


def _may_have_formula(d: Distribution, reasons: list[dict[str, str]], inspectable: bool) -> bool:
    """Tell whether any result has a formula for arithmetic to carry along."""
    if inspectable:
        return bool(formula_limits.carried(d).any())
    return any({"classical", "score", "jackknife"} - refused.keys() for refused in reasons)


def _t_record(request: Request) -> dict[str, Any]:
    null = "equal means" if request.compare else f"mean = {request.popmean}"
    return {"kind": "NullDistribution", "null": null, "exact": False, "upper_tail": False}


def _t_test(prepared: Prepared, d: Distribution, cells: Cells) -> Arrays:
    popmean = prepared.request.popmean
    null = 0.0 if popmean is None else intervals.as_ticks("popmean", popmean, cells, prepared.unit)
    se = np.where(d.classical_se > 0, d.classical_se, np.nan)
    observed = (d.estimate - null) / se
    return {
        "replicates": d.replicates,
        "observed": observed,
        "slack": 1e-10 * (1 + abs(observed)),
        "n": d.n,
        "dof": d.dof,
        "test_caveats": d.caveats,
    }
