"""Least squares on a dask DataFrame: one pass finds a basis, and the rest is sums."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array, triangle_of
from pdboot.analysis.calls import dask_frame
from pdboot.analysis.calls.dask_reader import Reader, compute_checked
from pdboot.analysis.design import Design
from pdboot.analysis.request import Request, Resampling
from pdboot.engine.out_of_core.dask_frame import delayed, tree_reduce
from pdboot.hosts.keys import as_list
from pdboot.results.cells import Cells
from pdboot.results.labels import INTERCEPT
from pdboot.results.replicates import Replicates
from pdboot.statistics.basis import orthonormal_basis
from pdboot.statistics.moments import Mean
from pdboot.statistics.normal_equations import NormalEquations
from pdboot.statistics.rounding import NARROW_EPSILON, lost_in_rounding

# The standard errors need the products of every four columns.
_MOST_PREDICTORS = 10


def ols(data: Any, design: Design, y: Any, x: Any, by: Any, resampling: Resampling) -> Replicates:
    """Resample the coefficients of one column on some numeric ones."""
    if not 0 < len(as_list(x)) <= _MOST_PREDICTORS or isinstance(y, list):
        raise dask_frame.refusal(
            f"ols() with a formula, several responses or over {_MOST_PREDICTORS} predictors"
        )
    # Until the basis is known, a statistic of one raw variable stands in.
    request = Request("ols", (Mean(),), (y, *as_list(x)), resampling, by=by)
    dask_frame.check(design, request)
    frame, design, request = dask_frame.named_columns(data, design, request)
    reader, variables, parts = dask_frame.reader_of(frame, design, request)
    dtypes = [frame.dtypes.get(name) for name in request.inputs[1:]]
    if any(v.unit for v in variables) or any(
        dtype is not None and dtype.kind not in "biuf" for dtype in dtypes
    ):
        raise dask_frame.refusal("ols() of times, text or categories")

    triangles = [delayed(partial(_triangle, reader), pure=False)(part) for part in parts]
    (triangle,) = compute_checked(reader, parts, [tree_reduce(_stacked_triangle, triangles)])
    names = [str(name) for name in request.inputs[1:]]
    terms = [INTERCEPT, *names]
    basis = orthonormal_basis(triangle[:, :-1]) if len(triangle) >= len(terms) else None
    narrow = [
        False,
        *(dtype is not None and dtype.kind == "f" and dtype.itemsize < 8 for dtype in dtypes),
    ]
    # The columns of the triangle are as long as those of the data.
    rounding = np.diag(NARROW_EPSILON * np.linalg.norm(triangle[:, :-1], axis=0) * narrow)
    if (
        basis is None
        or np.isnan(basis.to_terms).any()
        or lost_in_rounding(basis.to_terms, rounding).any()
    ):
        raise ValueError(
            f"The terms {terms} cannot be told apart: some are constant, or combinations of "
            "the others. Drop one."
        )
    fitted = basis.to_terms @ basis.columns.T @ triangle[:, -1]
    # The corners of the triangle are the roots of the sums of the weights and of the residuals^2.
    typical_error = float(np.linalg.norm(triangle[len(terms) :, -1]) / abs(triangle[0, 0]))
    request = replace(
        request,
        statistics=(NormalEquations(fitted, basis.to_terms, typical_error),),
        outputs=Cells(("term",), (len(terms),), {"term": np.array(terms)}),
    )
    model = {"terms": terms, "variables": names, "levels": {}, "numeric": names}
    record = {"model": model, "effects": {}}
    result: Replicates = dask_frame.resample(frame, design, request, record)
    return result


def _triangle(reader: Reader, partition: pd.DataFrame) -> Array:
    """Return the R of the QR decomposition of the intercept, the predictors and the response."""
    _, (response, *predictors), complete, _ = reader.read(partition)
    root = np.sqrt(predictors.pop()) if reader.weights else 1.0
    columns = np.concatenate([np.ones_like(response), *predictors, response]) * root
    return _stacked_triangle(columns[:, complete[0]].T)


def _stacked_triangle(*blocks: Array) -> Array:
    rows = np.concatenate(blocks)
    return triangle_of(rows) if len(rows) else rows
