"""A regression, from its arguments to its replicates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.analysis import pipeline
from pdboot.analysis.calls.spare_terms import without_explained, without_intercept
from pdboot.analysis.calls.terms import Terms, model_of
from pdboot.analysis.calls.trials import as_outcomes, is_constant, read_trials
from pdboot.analysis.design import Design
from pdboot.analysis.inputs import read_weights
from pdboot.analysis.prepared import Prepared
from pdboot.analysis.request import Request, Resampling
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.keys import as_list
from pdboot.inference.coefficients import Ledger
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results import key_types
from pdboot.results.cells import Cells
from pdboot.results.labels import INTERCEPT
from pdboot.results.replicates import Replicates
from pdboot.statistics.families import FAMILIES
from pdboot.statistics.glm import GeneralizedLinear
from pdboot.statistics.least_squares import LeastSquares
from pdboot.statistics.rounding import lost_in_rounding

_KEPT_POINTS = 2000


def ols(
    host: Host, design: Design, y: Any, x: Any, absorb: Any, by: Any, resampling: Resampling
) -> Replicates:
    """Resample the least-squares coefficients of `y` on `x`, or of the formula `y`."""
    result: Replicates = pipeline.resample(prepare_ols(host, design, y, x, absorb, by, resampling))
    return result


@dataclass(frozen=True, eq=False)
class Response:
    """What the response of a generalized linear model is."""

    family: str
    offset: Any
    trials: Any
    event: Any

    def __post_init__(self) -> None:
        _checks.one_of("family", self.family, FAMILIES)
        if self.family != "binomial" and (self.trials is not None or self.event is not None):
            raise ValueError(
                "trials= and event= are for family='binomial'. For counts in an exposure, pass its "
                "log as offset=."
            )
        if self.trials is not None and self.event is not None:
            raise ValueError(
                "With trials= the response counts successes, and with event= it is a label. Pass "
                "one of them."
            )


def glm(
    host: Host, design: Design, y: Any, x: Any, response: Response, by: Any, resampling: Resampling
) -> Replicates:
    """Resample the coefficients of a logistic or a Poisson regression."""
    prepared = _prepare_glm(host, design, y, x, response, by, resampling)
    result: Replicates = pipeline.resample(prepared)
    return result


def _prepare_glm(
    host: Host, design: Design, y: Any, x: Any, response: Response, by: Any, resampling: Resampling
) -> Prepared:
    family = FAMILIES[response.family]
    offset, trials = (
        np.asarray(key) if isinstance(key, list) else key
        for key in (response.offset, response.trials)
    )
    further = [*as_list(offset), *([] if is_constant(host, trials) else as_list(trials))]
    keys = [*design.keys, *as_list(by), *further]
    model = model_of("glm", host, y, x, None, keys)
    inputs = [*model.inputs, *further]
    request = Request("glm", (GeneralizedLinear(family, 1),), (inputs,), resampling, by=by)
    host = pipeline.bind(host, design, request)
    counts = None if trials is None else read_trials(host, trials)
    weighs = rows_that_weigh(host, design) & (True if counts is None else counts > 0)
    terms = model.read(host, keys, weighs, response.event)
    if terms.absorbed:
        raise ValueError("glm() absorbs no effects. In place of the bar, write + C(key).")
    terms = without_explained(terms)
    offsets = [_offset(host.column(key)) for key in as_list(offset)]
    if terms.recipe is not None:
        terms.recipe.update(_described(host, response.family, offset, trials, response.event))
    shares, identity = None, design.identity(host)
    if counts is not None:
        shares = terms.response.values / np.where(counts > 0, counts, np.nan)
        host, design, terms, rows = as_outcomes(host, design, terms, counts)
        shares, offsets = shares[rows], [values[rows] for values in offsets]
    request = replace(request, statistics=(GeneralizedLinear(family, len(terms.names)),))
    prepared = _arranged(host, design, request, terms, offsets, shares)
    if design.frequency and response.family == "binomial" and not prepared.lazy:
        outcomes = terms.response.values
        counts_shares = bool(((outcomes > 0) & (outcomes < 1)).any())
        prepared.sample.notes += on_data(Arrangement(counts_shares=counts_shares))
    prepared.identity = identity  # It is that of the rows as they were given.
    prepared.record["why_infinite"] = family.separation
    return prepared


def _described(host: Host, family: str, offset: Any, trials: Any, event: Any) -> dict[str, Any]:
    """Return what a recipe keeps of a response."""
    entries: dict[str, Any] = {"family": family}
    # Outside values may be a function of the column whose name they have kept.
    if offset is not None:
        entries["offset"] = str(host.own_name(offset) or "offset")
    if trials is not None:
        constant = is_constant(host, trials)
        entries["trials"] = int(trials) if constant else str(host.own_name(trials) or "trials")
    if event is not None:
        entries["event"] = key_types.encode(event)
    return entries


def rows_that_weigh(host: Host, design: Design) -> Array:
    """Mark the rows whose weight is not 0."""
    if not design.weights:
        return np.ones(host.n_rows, dtype=bool)
    return np.asarray(~np.isnan(read_weights(host, design).values))


def _offset(column: "pd.Series[Any]") -> Array:
    if numbers.is_times(column) or column.isin([-np.inf]).any():
        raise ValueError(
            "offset must hold finite numbers, such as the log of an exposure. Drop the rows whose "
            "exposure is 0, and turn a duration into a number first."
        )
    return numbers.as_numbers(column, column.name)[0].astype(np.float64)


def prepare_ols(
    host: Host, design: Design, y: Any, x: Any, absorb: Any, by: Any, resampling: Resampling
) -> Prepared:
    keys = [*design.keys, *as_list(by)]
    model = model_of("ols", host, y, x, absorb, keys)
    request = Request("ols", (LeastSquares(1),), (model.inputs,), resampling, by=by)
    host = pipeline.bind(host, design, request)
    terms = model.read(host, keys, rows_that_weigh(host, design))
    terms = without_explained(without_intercept(terms) if terms.absorbed else terms)
    codes = [np.where(key < 0, np.nan, key) for key in terms.absorbed]
    statistic = LeastSquares(len(terms.names), absorbs=bool(codes))
    return _arranged(host, design, replace(request, statistics=(statistic,)), terms, codes)


def _arranged(
    host: Host,
    design: Design,
    request: Request,
    terms: Terms,
    further: list[Array],
    shown: Array | None = None,
) -> Prepared:
    """Arrange a model's rows. Its statistic takes the `further` variables after the terms.

    A plot draws the response, or in its place the values that are to be `shown`.
    """
    outputs = Cells(("term",), (len(terms.names),), {"term": np.array(terms.names)})
    named = zip(terms.names, terms.matrix, strict=True)
    columns = [*(numbers.array_as_numbers(own, name, False) for name, own in named), *further]
    variables = [terms.response, *(Variable(own, Cells((), (), {})) for own in columns)]
    prepared = pipeline.arrange(host, design, replace(request, outputs=outputs), variables)
    _check_rank(prepared, terms)
    prepared.sample.notes += terms.notes
    if not prepared.lazy and (host.inspectable or not prepared.cells.dims):
        # A grid keeps none, since a chunked one could not, and must give the same intervals.
        prepared.ledger = Ledger()
    effects = {term: effect for term, effect in terms.effects.items() if term != effect}
    effects.pop(INTERCEPT, None)
    prepared.record = {"model": terms.recipe, "effects": effects}
    if terms.left_out:
        prepared.record["left_out"] = terms.left_out
    if terms.recipe is not None:
        terms.recipe["all_points"] = prepared.sample.layout.n_rows <= _KEPT_POINTS
        prepared.extras = _points(prepared, terms.recipe, terms.table, shown)
    return prepared


def _check_rank(prepared: Prepared, terms: Terms) -> None:
    """Refuse terms that the data as a whole cannot tell apart."""
    rows = prepared.sample.positions
    rows = rows[~np.isnan(terms.matrix.sum(axis=0)[rows])]
    if not len(rows) or not terms.names:
        raise ValueError(
            f"{prepared.request.name}() has no row with all its predictors, or no term to fit."
        )
    columns = [np.zeros(prepared.host.n_rows), *terms.matrix, *terms.absorbed]
    fit = LeastSquares(len(terms.names)).solve([own[None, rows] for own in columns])
    unknown = np.isnan(fit.estimate).ravel()
    if terms.rounding is not None and not unknown.any():
        unknown = lost_in_rounding(fit.to_terms, terms.rounding[:, rows].T)
    lost = [repr(terms.names[place]) for place in np.flatnonzero(unknown)]
    if lost:
        constant = "constant within the absorbed levels" if terms.absorbed else "constant"
        raise ValueError(
            f"The terms {listing(lost, most=8)} cannot be told apart in these {len(rows):,} rows: "
            f"some are {constant}, or combinations of the others. Drop one."
        )


def _points(
    prepared: Prepared, recipe: dict[str, Any], table: pd.DataFrame, shown: Array | None
) -> dict[str, Array]:
    """Keep some rows of a single fit on one predictor, for `plot_fit`."""
    simple = recipe["variables"] == recipe["numeric"] and len(recipe["numeric"]) == 1
    if not simple or prepared.cells.dims or prepared.grouping.n_groups > 1 or prepared.lazy:
        return {}
    x = table[recipe["numeric"][0]].to_numpy(np.float64)
    y = prepared.variables[0].values if shown is None else shown
    rows = prepared.sample.positions
    rows = rows[~np.isnan(x[rows] + y[rows])]
    rows = rows[np.argsort(x[rows])][
        np.linspace(0, len(rows) - 1, min(len(rows), _KEPT_POINTS)).astype(int)
    ]
    points = {"fit_x": x[rows], "fit_y": y[rows].astype(np.float64)}
    if "offset" in recipe:
        points["fit_offset"] = prepared.variables[1 + len(recipe["terms"])].values[rows]
    return points
