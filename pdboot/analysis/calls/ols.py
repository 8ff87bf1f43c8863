"""The response and the predictors of a regression, from columns or from a formula."""

import ast
import builtins
import importlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._warnings import listing, warn
from pdboot.analysis import pipeline
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import as_list, factorize
from pdboot.results.labels import single_cell
from pdboot.results.models import recipes
from pdboot.results.replicates import Replicates
from pdboot.results.storage import Cells
from pdboot.statistics.least_squares import LeastSquares, orthonormal_basis

_KEPT_POINTS = 2000


def ols(host: Host, design: Design, y: Any, x: Any, by: Any, resampling: Resampling) -> Replicates:
    """Resample the least-squares coefficients of `y` on `x`, or of the formula `y`."""
    is_formula = x is None and isinstance(y, str) and "~" in y
    if x is None and not is_formula:
        raise TypeError(
            "ols() needs predictors, as in ols('y', ['x1', 'x2']), or a formula, as in "
            "ols('y ~ x')."
        )
    specs = _formula_variables(y) if is_formula else _predictor_specs(x)
    request = Request(
        "ols", (LeastSquares(1),), (specs if is_formula else [y, *specs],), resampling, by=by
    )
    host = pipeline.bind(host, design, request)
    if is_formula:
        response, matrix, recipe, table = _from_formula(host, y, specs)
    else:
        response = host.numbers(y, [*design.keys, *request.keys, *specs])
        matrix, recipe, table = from_columns([host.column(spec) for spec in specs])
    terms = recipe["terms"]
    outputs = Cells(("term",), (len(terms),), {"term": np.array(terms)})
    request = replace(request, statistics=(LeastSquares(len(terms)),), outputs=outputs)
    predictors = [
        Variable(numbers.array_as_numbers(c, term, False), Cells((), (), {}))
        for term, c in zip(terms, matrix, strict=True)
    ]
    prepared = pipeline.arrange(host, design, request, [response, *predictors])
    _check_rank(prepared, matrix, terms)
    recipe["all_points"] = prepared.sample.layout.n_rows <= _KEPT_POINTS
    prepared.record = {"model": recipe if recipe["variables"] is not None else None}
    prepared.extras = _points(prepared, recipe, table)
    result: Replicates = pipeline.resample(prepared)
    return result


def from_columns(columns: "list[pd.Series[Any]]") -> tuple[Array, dict[str, Any], pd.DataFrame]:
    """Return the terms by rows, their recipe, and the predictors as a clean table."""
    unnamed = ["x"] if len(columns) == 1 else [f"x{k + 1}" for k in range(len(columns))]
    names = [
        default if column.name is None else str(column.name)
        for column, default in zip(columns, unnamed, strict=True)
    ]
    table, levels, terms = {}, {}, [recipes.INTERCEPT]
    for name, column in zip(names, columns, strict=True):
        if numbers.is_labels(column):
            key = factorize(column)
            levels[name] = [str(label) for label in key.labels]
            table[name] = np.array([*levels[name], None])[key.codes]
            terms += [f"{name}[T.{level}]" for level in levels[name][1:]]
        else:
            table[name] = _predictor(column, name)
            terms.append(name)
    if len(set(terms)) < len(terms):
        raise ValueError(f"The terms must have distinct names, got {terms}. Rename the predictors.")
    recipe = {
        "terms": terms,
        "variables": names,
        "levels": levels,
        "numeric": [n for n in names if n not in levels],
    }
    frame = pd.DataFrame(table)
    return np.ascontiguousarray(recipes.predictors(recipe, frame).T), recipe, frame


def _predictor(column: "pd.Series[Any]", name: str) -> Array:
    try:
        values, unit = numbers.as_numbers(column, name)
    except ValueError as error:
        raise ValueError(f"{error} For a categorical predictor, use astype('category').") from None
    if np.isnan(values).all():
        raise ValueError(
            f"The predictor {name!r} is empty or has only missing values. Leave it out."
        )
    if unit is not None:
        raise TypeError(
            f"The predictor {name!r} holds times, so its slope would have no clear unit. Turn it "
            "into numbers, such as years or days since the start."
        )
    return values.astype(np.float64)


def _predictor_specs(x: Any) -> list[Any]:
    if isinstance(x, pd.DataFrame):
        return [column for _, column in x.items()]
    if isinstance(x, xr.Dataset):
        return list(x.data_vars.values())
    specs = list(x.T) if isinstance(x, np.ndarray) and x.ndim == 2 else as_list(x)
    if not specs:
        raise ValueError("ols() needs at least one predictor. For an intercept alone, use mean().")
    return specs


def _formula_variables(formula: str) -> list[Any]:
    library = recipes.formulaic()
    try:
        parsed = library.Formula(formula)
        sides = [parsed.lhs, parsed.rhs]
    except (library.errors.FormulaicError, AttributeError) as error:
        raise ValueError(f"The formula {formula!r} cannot be read: {error}") from None
    if any(isinstance(side, tuple) for side in sides):
        raise ValueError(
            f"The formula {formula!r} has parts, which ols() does not take. For fixed "
            "effects, write + C(key)."
        )
    return [name for side in sides for name in _variables_of(side)]


def _variables_of(side: Any) -> list[str]:
    """Name the data in one side of a formula. formulaic misses those in ``center(x)`` and kin."""
    names = {str(name) for name in side.required_variables}
    known = importlib.import_module("formulaic.transforms").TRANSFORMS
    for factor in (factor for term in side for factor in term.factors):
        if factor.eval_method.value == "python":
            names.update(re.findall("`([^`]*)`", factor.expr))
            for node in ast.walk(ast.parse(re.sub("`[^`]*`", "0", factor.expr))):
                for argument in node.args if isinstance(node, ast.Call) else ():
                    names.update(
                        n.id
                        for n in ast.walk(argument)
                        if isinstance(n, ast.Name) and n.id not in known
                    )
    return sorted(
        name for name in names if name in side.required_variables or not hasattr(builtins, name)
    )


def _from_formula(
    host: Host, formula: str, names: Sequence[str]
) -> tuple[Variable, Array, dict[str, Any], pd.DataFrame]:
    library = recipes.formulaic()
    parsed = library.Formula(formula)
    # A plain response may be a whole grid, which no table can hold.
    factors = [str(factor) for term in parsed.lhs for factor in term.factors]
    plain = len(factors) == 1 and factors[0] in names
    used = _variables_of(parsed.rhs)
    table = pd.DataFrame(
        {name: _formula_column(host, name, formula) for name in (used if plain else names)},
        pd.RangeIndex(host.n_rows),
    )
    response = host.numbers(factors[0], []) if plain else None
    answered = np.ones(host.n_rows, dtype=bool)
    if response is not None and not response.cells.dims and host.inspectable:
        answered = ~np.isnan(response.values)
    try:
        with np.errstate(all="ignore"):
            # Transforms such as center() must not see the rows that are left out.
            complete = table[answered].dropna()
            rhs = parsed.rhs.get_model_matrix(complete, context={})
            lhs = None if plain else pd.DataFrame(parsed.lhs.get_model_matrix(complete, context={}))
    except library.errors.FormulaicError as error:
        raise ValueError(f"The formula {formula!r} cannot be evaluated: {error}") from error
    if lhs is not None and lhs.shape[1] != 1:
        raise ValueError(
            f"The formula {formula!r} must have one numeric response, got {list(lhs.columns)}."
        )
    if lost := len(
        complete.index.difference(rhs.index if lhs is None else rhs.index.intersection(lhs.index))
    ):
        warn(f"The formula {formula!r} is undefined in {lost:,} rows, which are left out.")
    matrix = pd.DataFrame(rhs).reindex(table.index).to_numpy(dtype=np.float64).T
    if lhs is not None:
        values = numbers.array_as_numbers(
            lhs.reindex(table.index).to_numpy(np.float64)[:, 0], factors[0], False
        )
        response = Variable(values, single_cell(lhs.columns[0]))
    assert response is not None
    learnt = recipes.describe_formula(formula, rhs.model_spec)
    numeric = [name for name in used if table[name].dtype.kind in "iuf"]
    recipe = {
        "terms": list(map(str, rhs.columns)),
        "variables": None if learnt is None else used,
        "numeric": numeric,
    }
    return response, np.ascontiguousarray(matrix), recipe | (learnt or {}), table


def _formula_column(host: Host, name: str, formula: str) -> "pd.Series[Any]":
    column = host.column(name).reset_index(drop=True)
    if numbers.is_labels(column) or re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", formula):
        key = factorize(column)
        return pd.Series(pd.Categorical.from_codes(key.codes, pd.Index(key.labels.tolist())))
    return column if column.dtype == bool else pd.Series(_predictor(column, name))


def _check_rank(prepared: Prepared, matrix: Array, terms: list[str]) -> None:
    """Refuse terms that the data as a whole cannot tell apart."""
    rows = matrix[:, prepared.sample.positions].T
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not len(rows) or not terms:
        raise ValueError("ols() has no row with all its predictors, or no term to fit.")
    lost = np.isnan(orthonormal_basis(rows).to_terms.sum(axis=1))
    if lost.any():
        raise ValueError(
            "The terms "
            f"{listing([repr(t) for t, bad in zip(terms, lost, strict=True) if bad], most=8)} "
            f"cannot be told apart in these {len(rows):,} rows: some are constant, or "
            "combinations of the others. Drop one."
        )


def _points(prepared: Prepared, recipe: dict[str, Any], table: pd.DataFrame) -> dict[str, Array]:
    """Keep some rows of a single fit on one predictor, for `plot_fit`."""
    simple = recipe["variables"] == recipe["numeric"] and len(recipe["numeric"]) == 1
    if not simple or prepared.cells.dims or prepared.grouping.n_groups > 1 or prepared.lazy:
        return {}
    x = table[recipe["numeric"][0]].to_numpy(np.float64)
    y = prepared.variables[0].values
    rows = prepared.sample.positions
    rows = rows[~np.isnan(x[rows] + y[rows])]
    rows = rows[np.argsort(x[rows])][
        np.linspace(0, len(rows) - 1, min(len(rows), _KEPT_POINTS)).astype(int)
    ]
    return {"fit_x": x[rows], "fit_y": y[rows].astype(np.float64)}
