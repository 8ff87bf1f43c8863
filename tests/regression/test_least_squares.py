"""Least squares against statsmodels, and against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.formula import api as smf

from pdboot.designs.layout import arrange
from pdboot.designs.wild import Wild
from pdboot.engine.draws.sources import TiledSource
from pdboot.engine.draws.streams import Streams, Use
from pdboot.engine.regression.fit import Fit
from tests.helpers import assert_same_distribution, assert_within, error_of_se, one_warning, survey

B = 30_000


@pytest.fixture(scope="module")
def data():
    rows = survey().sample(110, random_state=0).sort_index().reset_index(drop=True)
    return rows.assign(y=rows.y * rows.x)


def sandwich(formula, data, clustered, corrected=False):
    options = {"cov_type": "HC0"}
    if clustered:
        options = {
            "cov_type": "cluster",
            "cov_kwds": {"groups": data.school, "use_correction": corrected},
        }
    return smf.ols(formula, data).fit(**options)


@pytest.mark.parametrize(
    "formula", ["y ~ x + arm", "np.log(y) ~ x * C(region)", "y ~ x + I(x**2) - 1", "y ~ center(x)"]
)
def test_estimates_equal_statsmodels(data, formula):
    theirs, ours = smf.ols(formula, data).fit(), data.boot.ols(formula, n_resamples=99, rng=0)
    names = {name.replace(" ", ""): name for name in theirs.params.index}
    order = [names[term.replace(" ", "")] for term in ours["term"].values]
    np.testing.assert_allclose(ours.estimate, theirs.params[order])
    np.testing.assert_allclose(ours.ci(method="classical").T, theirs.conf_int().loc[order])


def test_columns_and_a_formula_are_one_model(data):
    gappy = data.assign(x=data.x.mask(data.index == 4), arm=data.arm.mask(data.index == 9))
    columns, formula = (
        gappy.boot.ols("y", ["x", "arm"], rng=0),
        gappy.boot.ols("y ~ x + arm", rng=0),
    )
    xr.testing.assert_allclose(columns.ci(), formula.ci())
    np.testing.assert_allclose(gappy.y.boot.ols(gappy[["x", "arm"]], rng=0), columns)
    assert (columns.summary()["n"] == 108).all()


@pytest.mark.parametrize("clustered", [False, True])
def test_wild_standard_errors_converge_to_the_uncorrected_sandwich(data, clustered):
    result = (
        (data.boot.cluster("school") if clustered else data.boot)
        .wild()
        .ols("y ~ x + count", n_resamples=B, rng=0)
    )
    assert_within(
        result.se(), sandwich("y ~ x + count", data, clustered).bse.values, error_of_se(result)
    )


def test_residuals_and_normal_errors_give_the_textbook_standard_error(data):
    theirs = smf.ols("y ~ x", data).fit()
    residuals, normal = (
        b.ols("y ~ x", n_resamples=B, rng=0)
        for b in (data.boot.residuals(), data.boot.parametric())
    )
    assert_within(residuals.se(), theirs.bse.values * np.sqrt(108 / 110), error_of_se(residuals))
    assert_within(normal.ci(), theirs.conf_int().values.T, normal.mc_error()[2:].values)


@pytest.mark.parametrize("clustered", [False, True])
def test_each_replicate_is_a_refit_studentized_by_its_sandwich(data, clustered):
    codes = pd.factorize(data.school)[0] if clustered else np.arange(110)
    layout = arrange(110, clusters=(codes,) if clustered else ())[1]
    vectors = TiledSource(layout, Streams(0), 5).vectors(slice(0, 5)).astype(int)
    ours = (data.boot.cluster("school") if clustered else data.boot).ols(
        "y ~ x", n_resamples=5, rng=0
    )
    observed = sandwich("y ~ x", data, clustered)
    for index, vector in enumerate(vectors):
        units = np.repeat(np.arange(len(vector)), vector)
        refit = sandwich(
            "y ~ x",
            pd.concat(data[codes == u].assign(school=k) for k, u in enumerate(units)),
            clustered,
        )
        np.testing.assert_allclose(ours[index], refit.params)
        limit = observed.params - (refit.params - observed.params) / refit.bse * observed.bse
        np.testing.assert_allclose(ours["pdboot_limits"][index], limit)


@pytest.mark.parametrize(
    "design",
    [lambda b: b, lambda b: b.cluster("school"), lambda b: b.frequency("count").strata("arm")],
)
def test_pairs_draw_like_apply(data, design):
    plain = design(data.boot).apply(lambda d: np.polyfit(d.x, d.y, 1)[0], n_resamples=1000, rng=1)
    fast = design(data.boot).ols("y", ["x"], rng=0).sel(term="x")
    assert float(fast.estimate) == pytest.approx(float(plain.estimate))
    assert_same_distribution(fast, plain)
    assert float(fast["pdboot_acceleration"]) == pytest.approx(float(plain["pdboot_acceleration"]))


def exact_fit(years, values):
    """Solve the normal equations of a quadratic in rational numbers."""
    x = np.array([[Fraction(int(year) ** power) for power in range(3)] for year in years])
    system = np.column_stack([x.T @ x, x.T @ np.array([Fraction(v) for v in values])])
    for k in range(3):
        system[k] /= system[k, k]
        for other in set(range(3)) - {k}:
            system[other] -= system[other, k] * system[k]
    return system[:, 3].astype(float)


def test_a_year_and_its_square_lose_no_accuracy():
    years = np.arange(2000, 2021)
    values = 0.1 * (years - 2008.0) ** 2 + np.random.default_rng(0).normal(size=21)
    table = pd.DataFrame({"y": values, "year": years, "square": years**2})
    result = table.boot.ols("y", ["year", "square"], n_resamples=3, rng=0)
    np.testing.assert_allclose(result.estimate, exact_fit(years, values), rtol=1e-11)
    vectors = TiledSource(arrange(21)[1], Streams(0), 3).vectors(slice(0, 3)).astype(int)
    np.testing.assert_allclose(
        result, [exact_fit(years.repeat(v), values.repeat(v)) for v in vectors], rtol=1e-11
    )


def test_collinear_terms_are_named(data):
    with pytest.raises(ValueError, match="'x', 'twice'"):
        data.assign(twice=2 * data.x).boot.ols("y", ["x", "twice", "count"])


def test_a_fit_in_each_group_and_of_each_response(data):
    result = data.boot.ols(["y", "count"], ["x"], by="arm", n_resamples=99, rng=0)
    expected = smf.ols("count ~ x", data[data.arm == "b"]).fit().params
    np.testing.assert_allclose(result.estimate.sel(arm="b", column="count"), expected)


@pytest.mark.parametrize("formula", ["y ~ x + arm", "y ~ center(x) + C(region)", "y ~ bs(x, df=4)"])
def test_predictions_equal_statsmodels(data, formula):
    new = pd.DataFrame(
        {"x": [2.0, 3.0, 4.0], "arm": "b", "region": 2}, pd.Index([7, 8, 9], name="case")
    )
    fitted = data.boot.ols(formula, n_resamples=999, rng=0).predict(new)
    np.testing.assert_allclose(fitted.estimate, smf.ols(formula, data).fit().predict(new))
    assert fitted["case"].values.tolist() == [7, 8, 9]


def test_a_simultaneous_band_is_nearly_scheffes(data):
    fitted = (
        data.boot.parametric()
        .ols("y ~ x", n_resamples=B, rng=0)
        .predict({"x": np.linspace(-50, 50, 101)})
    )
    ratio = fitted.ci(simultaneous=True).diff("bound") / fitted.ci().diff("bound")
    # Over the whole line the multiplier is sqrt(chi2(2)) = 2.448, in place of 1.960.
    np.testing.assert_allclose(ratio, 2.448 / 1.960, rtol=0.04)


def test_bad_predictions(data):
    for fit in (
        data.boot.ols("y ~ x + arm", n_resamples=9),
        data.boot.ols("y", ["x", "arm"], n_resamples=9),
    ):
        with pytest.raises(ValueError, match="'c'"):
            fit.predict({"x": [1], "arm": ["c"]})
        with pytest.raises(KeyError, match="lacks"):
            fit.predict({"x": [1]})
    for changed in (np.exp(fit), fit.sel(term=["x"]), fit.round(1)):
        with pytest.raises(ValueError, match=r"ols|every term|no longer"):
            changed.predict({"x": [1], "arm": ["a"]}).ci()


def test_rows_where_a_formula_is_undefined_are_reported(data):
    with one_warning("undefined in 2 rows"):
        data.assign(x=data.x.mask(data.index < 2, -1)).boot.ols("y ~ np.log(x)", n_resamples=9)


def test_groups_within_nested_clusters_keep_their_own_acceleration(data):
    together = data.boot.cluster("school", "pair").ols("y", "x", by="arm", n_resamples=9, rng=0)
    alone = data[data.arm == "a"].boot.cluster("school").ols("y", "x", n_resamples=9, rng=0)
    np.testing.assert_allclose(
        together["pdboot_acceleration"].sel(arm="a"), alone["pdboot_acceleration"]
    )


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.wild("webb")])
def test_a_term_that_rests_on_one_cluster_has_no_interval(data, design):
    with one_warning("too few units"):
        fit = design(data.boot.cluster("school")).ols("y ~ x + C(school)", n_resamples=199, rng=0)
    assert fit.ci().dropna("term")["term"].values.tolist() == ["x"]


@pytest.mark.parametrize("design", ["residuals", "parametric"])
def test_a_difference_of_coefficients_allows_for_the_fitted_parameters(design):
    import statsmodels.formula.api as smf

    data = pd.DataFrame({"block": np.repeat(list("ABCDEFGHIJ"), 3), "t": list("abc") * 10})
    data["y"] = np.random.default_rng(0).normal(size=30)
    fit = getattr(data.boot, design)().ols("y", ["t", "block"], n_resamples=19_999, rng=0)
    difference = fit.sel(term="t[T.c]") - fit.sel(term="t[T.b]")
    expected = smf.ols("y ~ t + block", data).fit().t_test("t[T.c] - t[T.b]").conf_int()
    np.testing.assert_allclose(difference.ci(), expected[0], atol=0.03)


@pytest.mark.parametrize(
    "design", [lambda b: b, lambda b: b.strata("region").frequency("count"), lambda b: b.bayesian()]
)
def test_cluster_sums_give_what_the_rows_give(data, design, monkeypatch):
    def fit():
        boot = design(data.boot.cluster("school"))
        return boot.ols(["y", "count"], ["x"], by="arm", n_resamples=99, rng=0)

    fast = fit()
    monkeypatch.setattr(Fit, "cluster_sums", None)
    xr.testing.assert_allclose(fast, fit(), rtol=1e-9)


@pytest.mark.parametrize("clustered", [False, True])
def test_each_wild_replicate_is_a_refit_studentized_by_its_sandwich(data, clustered):
    codes = pd.factorize(data.school)[0] if clustered else np.arange(110)
    boot = (data.boot.cluster("school") if clustered else data.boot).wild("mammen")
    ours, observed = boot.ols("y ~ x", n_resamples=5, rng=0), sandwich("y ~ x", data, clustered)
    weights = Wild("mammen").multipliers(codes.max() + 1, Streams(0).generator(Use.BATCH, 0), 5)
    for index, own in enumerate(weights):
        new = data.assign(y=observed.fittedvalues + observed.resid * own[codes])
        refit = sandwich("y ~ x", new, clustered)
        np.testing.assert_allclose(ours[index], refit.params)
        limit = observed.params - (refit.params - observed.params) / refit.bse * observed.bse
        np.testing.assert_allclose(ours["pdboot_limits"][index], limit)


@pytest.mark.parametrize("clustered", [False, True])
def test_influence_and_the_jackknife_are_those_of_a_function_that_refits(data, clustered):
    def coefficients(rows):
        return pd.Series(
            np.polyfit(rows.x, rows.y, 1)[::-1], pd.Index(["Intercept", "x"], name="term")
        )

    boot, options = data.boot.cluster("school") if clustered else data.boot, {"by": "arm"}
    expected = boot.influence(coefficients, n_resamples=99, rng=0, **options)
    for model in (["y ~ x"], ["y", "x"], ["y", ["x"]]):
        pd.testing.assert_frame_equal(
            boot.influence("ols", *model, n_resamples=99, rng=0, **options), expected
        )
    xr.testing.assert_allclose(
        boot.jackknife("ols", "y ~ x", **options), boot.jackknife(coefficients, **options)
    )


def test_influence_finds_the_row_that_makes_a_slope():
    rng = np.random.default_rng(0)
    x, y = pd.Series([*rng.normal(size=60), 15], name="x"), pd.Series([*rng.normal(size=60), 30])
    table = y.boot.influence("ols", x, n_resamples=999, rng=0)
    assert ("x", 60) in table.query("influential").index
