"""Formulas are evaluated as formulaic evaluates them, and new values meet the fitted levels."""

import datetime

import cftime
import formulaic
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning

FEW = {"n_resamples": 19, "rng": 0}


@pytest.fixture(scope="module")
def data():
    rng, row = np.random.default_rng(0), np.arange(120)
    columns = {name: rng.normal(size=120) for name in ("x", "Sepal.Width", "center", "log", "a b")}
    table = pd.DataFrame(columns).assign(
        b=row % 2 == 1, k=row % 3, g=rng.choice(list("pqr"), 120).astype(object)
    )
    table["t"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(row % 4 * 40, "D")
    table["ordered"] = pd.Categorical(table.g, list("rpq"), ordered=True)
    table = table.assign(id=10**17 + table.k, digits=table.k.astype(str).astype(object))
    table["gappy"] = table.x.mask(row % 11 == 0)
    return table.assign(y=(10 * table.b + table.x + rng.normal(size=120)).mask(row % 7 == 0))


def theirs(formula, table):
    y, x = formulaic.model_matrix(formula, table, context={})
    return pd.Series(
        np.linalg.lstsq(x.to_numpy(float), y.to_numpy(float), None)[0][:, 0], x.columns
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ lag(x)",
        "y ~ lag(gappy, 2) + x",
        "y ~ scale(x) + bs(log, df=4)",
        "y ~ `Sepal.Width` + np.abs(`a b`)",
        "y ~ center + log",
        "y ~ I(center * log)",
        "y ~ Q('a b')",
        "y ~ C(k) + I(k * x)",
        "y ~ C(k // 2) + C(g, contr.sum)",
        "y ~ C(g, contr.treatment('q')):x + I(~b)",
        "y ~ I(gappy.fillna(0))",
        "y ~ C(t) + x",
        "y ~ C(id) + I(k & 1):x",
        "y ~ C(k.astype(str))",
        "y ~ I(ordered >= 'q') + C(ordered):x",
        "y ~ g + I(x * (g > 'p'))",
        "y ~ I((digits == '1') | b)",
        "y ~ I(t.dt.month) + I(g > 'p')",
        "I(y - lag(y)) ~ x",
    ],
)
def test_terms_and_estimates_are_those_of_formulaic(data, formula):
    fit, expected = data.boot.ols(formula, **FEW), theirs(formula, data)
    assert fit["term"].values.tolist() == expected.index.tolist()
    np.testing.assert_allclose(fit.estimate, expected)
    matrix = formulaic.model_matrix(formula.split("~", 1)[1], data, context={})
    np.testing.assert_allclose(
        fit.predict(data).estimate, (matrix.astype(float) @ expected).reindex(data.index)
    )


def test_a_dot_stands_for_the_columns_outside_the_design(data):
    fit = data[["y", "x", "g", "k"]].boot.strata("k").ols("y ~ .", **FEW)
    np.testing.assert_allclose(fit.estimate, theirs("y ~ x + g", data))
    assert fit.predict({"x": 0, "g": "p"}).estimate.item() == pytest.approx(fit.estimate[0])


def test_a_missing_value_does_not_spoil_what_a_transform_learns(data):
    expected = theirs("y ~ z", data.assign(z=data.gappy - data.gappy.mean()))
    np.testing.assert_allclose(data.boot.ols("y ~ center(gappy)", **FEW).estimate, expected)


@pytest.mark.parametrize("model", [("y ~ g",), ("y ~ C(g)",), ("y", ["g"])])
@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_a_level_that_only_dropped_rows_have_gets_no_term(data, model, dtype):
    table = data.assign(g=data.g.mask(data.y.isna(), "a").astype(dtype))
    np.testing.assert_allclose(table.boot.ols(*model, **FEW).estimate, theirs("y ~ g", data))


@pytest.mark.parametrize("model", [("y ~ C(b)",), ("y ~ b",), ("y ~ I(~b)",), ("y", ["level"])])
@pytest.mark.parametrize("new", [[False, True], [0, 1], [0.0, 1.0], pd.Categorical([0, 1], [1, 0])])
def test_new_values_are_matched_to_the_fitted_levels(data, model, new, tmp_path):
    data.assign(level=data.b.astype("category")).boot.ols(*model, **FEW).to_netcdf(tmp_path / "f")
    fit = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "f"))
    fitted = fit.predict(pd.DataFrame({"b": new, "level": new}))
    np.testing.assert_allclose(fitted.estimate, data.groupby("b").y.mean())


def test_whole_numbers_are_matched_whatever_their_type(data):
    fit, means = data.boot.ols("y ~ C(k)", **FEW), data.groupby("k").y.mean()
    for new in ([0, 1], [False, True], ["0", "1"], [0.0, 1.0]):
        np.testing.assert_allclose(fit.predict({"k": new}).estimate, means[:2])
    assert np.isnan(fit.predict({"k": [None, 2]}).estimate.values).tolist() == [True, False]


@pytest.mark.parametrize(
    ("formula", "new"),
    [
        ("y ~ C(b)", {"b": [2]}),
        ("y ~ C(k)", {"k": [0.5]}),
        ("y ~ C(k + 1)", {"k": [3]}),
        ("y ~ C(g, levels=['r', 'q', 'p'])", {"g": ["s"]}),
        ("y ~ C(t)", {"t": [pd.Timestamp("1999")]}),
    ],
)
def test_a_level_that_the_fit_never_saw_is_refused(data, formula, new):
    with pytest.raises(ValueError, match="never saw"):
        data.boot.ols(formula, **FEW).predict(new)


DAYS = pd.date_range("2020", periods=20)


@pytest.mark.parametrize("model", [("y ~ t",), ("y ~ I(t)",), ("y", ["t"])])
@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.date,
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        [datetime.time(hour) for hour in range(20)],
        [cftime.DatetimeNoLeap(2000 + year, 1, 1) for year in range(20)],
    ],
)
def test_no_kind_of_time_becomes_a_factor(model, times):
    table = pd.DataFrame({"t": times, "y": np.arange(20.0)})
    for host in (table, xr.Dataset({"y": ("t", table.y)}, {"t": table.t.to_numpy()})):
        with pytest.raises(TypeError, match="holds times"):
            host.boot.ols(*model)


def test_formulaic_still_has_the_undocumented_names_that_are_used(data):
    """If this fails, formulaic has changed them: mend `results/models/formula_parser.py`."""
    from pdboot.results.models import formula_parser

    _, (side,) = formula_parser.parse("y ~ . + center(x) + C(k)", ["y", "g"])
    learnt = {}
    factors = side.evaluate(data[["g", "x", "k"]], formula_parser.Memory(learnt))
    assert [(f.expression, f.is_categorical, f.is_declared) for f in factors] == [
        ("g", True, False),
        ("center(x)", False, False),
        ("C(k)", True, True),
    ]
    assert learnt["center(x)"]["center"] == pytest.approx(data.x.mean())


def test_new_labels_get_the_order_that_their_categories_had(data):
    fit = data.boot.ols("y ~ I(ordered >= 'p')", **FEW)
    means = data.groupby(data.g != "r").y.mean()
    np.testing.assert_allclose(
        fit.predict({"ordered": list("rpq")}).estimate, means.iloc[[0, 1, 1]]
    )


def test_a_lag_follows_the_users_order_under_a_grouper():
    days = pd.date_range("2020", periods=48, freq="MS")[::-1]
    table = pd.DataFrame({"t": days, "x": np.random.default_rng(0).normal(size=48)})
    table["y"] = 3 * table.x.shift() + 1e-6 * table.x
    fit = table.groupby(pd.Grouper(key="t", freq="YS")).boot.ols("y ~ lag(x)", **FEW)
    np.testing.assert_allclose(fit.estimate.sel(term="lag(x)"), 3, rtol=1e-5)


def test_a_missing_value_that_a_comparison_turns_into_false_is_reported(data):
    with one_warning("has a value in 11 rows where a variable is missing"):
        data.boot.ols("y ~ I(gappy > 0)", **FEW)


def test_names_that_a_transform_would_confuse_are_refused(data):
    table = data.assign(**{"CD4+": data.x, "CD4-": data.log})
    with pytest.raises(ValueError, match="Rename them"):
        table.boot.ols("y ~ scale(`CD4+`) + scale(`CD4-`)")


@pytest.mark.parametrize("codes", [["02139", "10001", "94110"], ["7", "11", "12"]])
def test_codes_in_text_that_get_one_slope_are_said(data, codes):
    table = data.assign(zip=np.array(codes)[data.k])
    with one_warning(r"one slope.*C\(zip\)"):
        table.boot.ols("y ~ x + zip", **FEW)
    with one_warning("one slope.*category"):
        table.boot.ols("y", ["zip"], **FEW)
    assert table.boot.ols("y ~ C(zip)", **FEW).sizes["term"] == 3
    assert table.assign(zip=table.zip + ".5").boot.ols("y ~ zip", **FEW).sizes["term"] == 2
