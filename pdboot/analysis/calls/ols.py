"""A regression, from its arguments to its replicates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.analysis import pipeline
from pdboot.analysis.calls.terms import model_of
from pdboot.analysis.design import Design
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import as_list
from pdboot.inference.coefficients import Ledger
from pdboot.results.replicates import Replicates
from pdboot.results.storage import Cells
from pdboot.statistics.basis import orthonormal_basis
from pdboot.statistics.least_squares import LeastSquares

_KEPT_POINTS = 2000


def ols(host: Host, design: Design, y: Any, x: Any, by: Any, resampling: Resampling) -> Replicates:
    """Resample the least-squares coefficients of `y` on `x`, or of the formula `y`."""
    keys = [*design.keys, *as_list(by)]
    model = model_of("ols", host, y, x, keys)
    request = Request("ols", (LeastSquares(1),), (model.inputs,), resampling, by=by)
    host = pipeline.bind(host, design, request)
    terms = model.read(host, keys)
    outputs = Cells(("term",), (len(terms.names),), {"term": np.array(terms.names)})
    request = replace(request, statistics=(LeastSquares(len(terms.names)),), outputs=outputs)
    predictors = [
        Variable(numbers.array_as_numbers(values, name, False), Cells((), (), {}))
        for name, values in zip(terms.names, terms.matrix, strict=True)
    ]
    prepared = pipeline.arrange(host, design, request, [terms.response, *predictors])
    _check_rank(prepared, terms.matrix, terms.names)
    if not prepared.lazy and (host.inspectable or not prepared.cells.dims):
        # A grid keeps none, since a chunked one could not, and must give the same intervals.
        prepared.ledger = Ledger()
    prepared.record = {"model": terms.recipe}
    if terms.recipe is not None:
        terms.recipe["all_points"] = prepared.sample.layout.n_rows <= _KEPT_POINTS
        prepared.extras = _points(prepared, terms.recipe, terms.table)
    result: Replicates = pipeline.resample(prepared)
    return result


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
