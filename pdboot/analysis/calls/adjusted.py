"""Adjusted means and their contrasts, from ``covariates=`` to the replicates."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._size import check_working_size
from pdboot._warnings import listing
from pdboot.analysis import pipeline
from pdboot.analysis.calls.regression import rows_that_weigh
from pdboot.analysis.calls.terms import ByColumns, ByFormula, Terms, model_of, usable_rows
from pdboot.analysis.design import Design, name_of_key
from pdboot.analysis.inputs import read_variables
from pdboot.analysis.request import Request
from pdboot.hosts import keys
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import Key, as_list, is_name
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results.cells import Cells
from pdboot.results.labels import INTERCEPT
from pdboot.results.models import recipes
from pdboot.results.models.expressions import MATRIX_COPIES
from pdboot.results.replicates import Replicates
from pdboot.statistics.adjusted import overlap
from pdboot.statistics.adjusted.means import Adjusted, ModelName, design_of
from pdboot.statistics.basis import explained_by_earlier, orthonormal_basis


def adjusted(
    host: Host, design: Design, request: Request, covariates: Any, family: Any
) -> Replicates:
    """Resample a request for means, risks or odds, with the covariates allowed for."""
    statistic = _statistic(host, request, family)
    model = _model(host, design, request, covariates)
    named = tuple(spec for spec in model.inputs if spec is not None)
    request = replace(
        request, name=f"adjusted {request.name}", statistics=(statistic,), covariates=named
    )
    host = pipeline.bind(host, design, request)
    (outcome,) = read_variables(host, design, request)
    group_keys = _group_keys(host, request)
    _check_roles(host, request, model, group_keys)

    codes = _codes(group_keys, request)
    usable = rows_that_weigh(host, design) & usable_rows(host, outcome, [codes])
    if isinstance(model, ByColumns):
        model = replace(
            model,
            y=pd.Series(0.0, host.row_labels()) if host.inspectable else np.zeros(host.n_rows),
        )
    terms = model.read(host, [], usable)
    rows = ~np.isnan(terms.matrix).any(axis=0) & usable
    names, common, others = _columns(terms, group_keys, codes, rows, request)
    statistic.n_groups, statistic.n_common = len(others), common.shape[1]
    statistic.to_terms = _basis(names, codes[rows], common[rows], others[:, rows])

    columns = [*common.T, *others.swapaxes(1, 2).reshape(-1, host.n_rows)]
    further = (Variable(np.where(rows, values, np.nan), Cells((), (), {})) for values in columns)
    prepared = pipeline.arrange(host, design, request, [outcome, *further])
    assert prepared.grouping.codes is not None
    covariates_of_rows = np.hstack([common[rows], *others[:, rows]])
    distance = overlap.within_sets(prepared.grouping.codes[rows], len(others), covariates_of_rows)
    prepared.sample.notes += on_data(Arrangement(covariate_distance=distance))
    prepared.record = {
        "covariates": covariates
        if isinstance(model, ByFormula)
        else listing(list(map(name_of_key, named)), most=20),
        "why_undefined": (
            "If the groups' sizes were fixed, as in a trial, put strata() of the group first. "
            "Otherwise merge a rare group, or a rare level that the group interacts with."
        ),
    }
    result: Replicates = pipeline.resample(prepared)
    return result


def _statistic(host: Host, request: Request, family: Any) -> Adjusted:
    (plain, *more), compare = request.statistics, request.compare
    if compare is None and not (as_list(request.by) or host.groups):
        raise ValueError(
            "covariates= adjusts the means of some groups to one mix of rows, so it needs by=. To "
            "adjust one mean to known totals, use calibrate()."
        )
    if plain.weighted:
        raise ValueError(
            "covariates= does not combine with mean(weights=). Put the weights before the "
            "statistic, as in .boot.weights(key)."
        )
    if more or request.outputs.dims or plain.of_events is None or len(request.inputs) > 1:
        raise ValueError(
            "covariates= adjusts means, so it takes no other stat=, and no per=. For rates, use "
            "glm() with family='poisson' and an offset."
        )
    if compare is not None and compare.paired is not None:
        raise ValueError(
            "covariates= does not combine with paired=. Put cluster() of the subjects before the "
            "statistic."
        )
    if family is not None:
        _checks.one_of("family", family, get_args(ModelName))
    return Adjusted(plain, family)


def _model(host: Host, design: Design, request: Request, covariates: Any) -> ByColumns | ByFormula:
    """A string is a column's name if there is such a one, and otherwise a formula."""
    if not isinstance(covariates, str) or covariates in host.names():
        if isinstance(covariates, list) and not covariates:
            raise ValueError("covariates= is an empty list. Name a column, or leave it out.")
        return model_of("ols", host, None, covariates, None, [])
    if "~" in covariates:
        raise ValueError(
            f"covariates= takes the right side of a formula alone, as in 'age + C(sex)', got "
            f"{covariates!r}."
        )
    taken = [*design.keys, *request.keys, *as_list(request.inputs[0])]
    model = model_of("ols", host, f"0 ~ {covariates} + 1", None, None, taken)
    assert isinstance(model, ByFormula)
    if model.effects:
        raise ValueError("covariates= absorbs no effects. In place of the bar, write + C(key).")
    return replace(model, response=None)


def _group_keys(host: Host, request: Request) -> list[Key]:
    """Return the keys of the groups that one model is of: the call's, or else a GroupBy's."""
    specs = as_list(request.by if request.compare is None else request.compare.by)
    found = [
        replace(
            host.key(spec) if request.compare is None else keys.factorize(host.column(spec)),
            name=host.own_name(spec),
        )
        for spec in specs
    ]
    return found or list(host.groups)


def _check_roles(
    host: Host, request: Request, model: ByColumns | ByFormula, groups: list[Key]
) -> None:
    names = [host.own_name(spec) for spec in request.covariates]
    outcomes = [spec for spec in as_list(request.inputs[0]) if is_name(spec)]
    if twice := [name for name in names if name is not None and name in outcomes]:
        raise ValueError(
            f"{twice[0]!r} is the outcome, and so cannot be a covariate. Leave it out."
        )
    twice = [key.name for key in groups if key.name is not None and key.name in names]
    if twice and isinstance(model, ByColumns):
        raise ValueError(
            f"{twice[0]!r} has the groups, which are in the model already. Leave it out of the "
            f"list; for effects that vary, pass a formula, as in '{twice[0]} * age'."
        )


def _codes(groups: list[Key], request: Request) -> Array:
    """Number each row's group as `group_rows` does within a set."""
    return keys.grid_codes(groups) if request.compare is None else keys.combinations(groups)[0]


def _columns(
    terms: Terms, groups: list[Key], codes: Array, rows: Array, request: Request
) -> tuple[list[str], Array, Array]:
    """Return the covariates' names and `Adjusted.columns_of`, each measured from its mean."""
    if not rows.any():
        raise ValueError(
            "No row has a group, an outcome and all the covariates. Take fewer of those."
        )
    count = int(
        np.prod([len(key.labels) for key in groups]) if request.compare is None else codes.max() + 1
    )
    seen = np.unique(codes[rows])
    if len(seen) < 2:
        raise ValueError(
            "covariates= needs two groups or more with an outcome and all the covariates, but "
            "there is one."
        )
    matrix, names = terms.matrix.T, np.array(terms.names)
    as_if = _as_if_in_each_group(terms, groups, codes, rows, count)
    varies = (
        np.zeros(len(names), dtype=bool)
        if as_if is None
        else (as_if[:, rows] != matrix[rows]).any(axis=(0, 1))
    )
    is_common = ~varies & (names != INTERCEPT)
    common = matrix[:, is_common] - matrix[rows][:, is_common].mean(axis=0)
    others = np.empty((count, len(rows), 0))
    if as_if is not None:
        # The group's own main effect is in the model already, however the formula spells it.
        others = as_if[..., varies]
        each = [design_of(np.full(rows.sum(), g), common[rows], others[:, rows]) for g in seen]
        new = ~explained_by_earlier(np.vstack(each))[count + common.shape[1] :]
        others, varies[varies] = others[..., new], new
    return [*names[is_common].tolist(), *names[varies].tolist()], common, others


def _as_if_in_each_group(
    terms: Terms, groups: list[Key], codes: Array, rows: Array, count: int
) -> Array | None:
    """Return groups by rows by terms, if the formula names the group."""
    named = [str(key.name) for key in groups if str(key.name) in terms.table]
    if not named:
        return None
    if terms.recipe is None:
        raise ValueError(
            "The formula of covariates= has a transform that cannot be applied again, as "
            "predicting each row in another group needs. Compute it as a column of its own."
        )
    check_working_size(
        MATRIX_COPIES * count * terms.matrix.size,
        f"Predicting {len(rows):,} rows in each of {count:,} groups",
        "Leave the group out of the formula, or merge groups.",
    )
    as_if, table = np.zeros((count, *terms.matrix.T.shape)), terms.table[rows]
    for group, example in zip(*np.unique(codes[rows], return_index=True), strict=True):
        alike = {name: table[name].iloc[np.full(len(table), example)].array for name in named}
        as_if[group, rows] = recipes.predictors(terms.recipe, table.assign(**alike), trusted=True)
    return as_if


def _basis(names: list[str], codes: Array, common: Array, others: Array) -> Array:
    """Return `Adjusted.to_terms`, or refuse covariates that cannot be told from the groups."""
    count = len(others)
    design = design_of(codes, common, others)
    # A group without rows needs no column. If that is the first, neither does the next.
    kept = np.r_[~explained_by_earlier(design[:, :count]), np.ones(len(names), dtype=bool)]
    basis = orthonormal_basis(design[:, kept], np.full(len(design), 1 / len(design)))
    to_terms = np.eye(len(kept))
    to_terms[np.ix_(kept, kept)] = np.pad(
        basis.to_terms, [(0, 0), (0, kept.sum() - basis.to_terms.shape[1])]
    )
    if lost := [repr(names[k]) for k in np.flatnonzero(np.isnan(to_terms[count:]).any(axis=1))]:
        raise ValueError(
            f"The covariates {listing(lost, most=8)} cannot be told apart from the groups, or from "
            f"each other, in these {len(design):,} rows: some are constant, or a level of one is "
            "in only some of the groups that it interacts with. Drop one, or merge levels."
        )
    return to_terms
