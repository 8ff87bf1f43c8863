"""Logistic and Poisson fits against statsmodels, and separation against a linear program."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import optimize, special
from statsmodels.formula import api as smf

import pdboot
from pdboot.designs.layout import arrange
from pdboot.engine.draws.sources import TiledSource
from pdboot.engine.draws.streams import Streams
from tests.helpers import assert_within, error_of_se, one_warning, quiet
from tests.regression.oracles import panel

FEW = {"n_resamples": 199, "rng": 0}
FAMILIES = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}


@pytest.fixture(scope="module")
def data():
    rows, rng = panel(40), np.random.default_rng(1)
    rows["exposure"] = rng.uniform(-1, 1, len(rows))
    linear = 0.4 * rows.x - 0.2 * rows.z + rows.exposure
    return rows.assign(
        binomial=rng.binomial(1, special.expit(linear)), poisson=rng.poisson(np.exp(linear + 1))
    )


def theirs(data, family, formula="x + z", **options):
    model = smf.glm(f"{family} ~ {formula}", data, family=FAMILIES[family], offset=data.exposure)
    return model.fit(tol=1e-12, **options)


def drawn_counts(n_units, size):
    return TiledSource(arrange(n_units)[1], Streams(0), size).vectors(slice(0, size)).astype(int)


@pytest.mark.parametrize(
    ("name", "formula", "family", "estimate", "se"),
    [
        (
            "fair",
            "I(affairs > 0) ~ rate_marriage + age + yrs_married",
            "binomial",
            [3.0323770, -0.72732676, -0.063217835, 0.10624349],
            [0.25092069, 0.031891976, 0.0097776449, 0.0092138203],
        ),
        (
            "randhie",
            "mdvis ~ lncoins + idp + disea",
            "poisson",
            [0.73702437, -0.073502695, -0.27204469, 0.040884036],
            [0.023496920, 0.0057820592, 0.026760179, 0.0014368742],
        ),
    ],
)
def test_the_reference_fits_and_their_sandwich_errors(name, formula, family, estimate, se):
    table = getattr(sm.datasets, name).load_pandas().data
    fit = table.boot.glm(formula, family=family, n_resamples=1500, rng=0)
    np.testing.assert_allclose(fit.estimate, estimate, rtol=1e-7)
    assert_within(fit.se(), se, error_of_se(fit))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("clustered", [False, True])
def test_each_replicate_is_a_refit_studentized_by_its_sandwich(data, family, clustered):
    def refit(rows):
        options = {"cov_kwds": {"groups": rows.unit, "use_correction": False}}
        return theirs(rows, family, cov_type="cluster", **options)

    data = data.assign(unit=data.firm if clustered else data.index)
    boot, observed = data.boot.cluster("firm") if clustered else data.boot, refit(data)
    ours = boot.glm(family, ["x", "z"], family=family, offset="exposure", n_resamples=3, rng=0)
    np.testing.assert_allclose(ours.estimate, observed.params)
    for index, counts in enumerate(drawn_counts(data.unit.nunique(), 3)):
        units = np.repeat(np.arange(len(counts)), counts)
        copies = (data[data.unit == unit].assign(unit=k) for k, unit in enumerate(units))
        own = refit(pd.concat(copies, ignore_index=True))
        np.testing.assert_allclose(ours[index], own.params)
        limit = observed.params - (own.params - observed.params) / own.bse * observed.bse
        np.testing.assert_allclose(ours["pdboot_limits"][index], limit, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_textbook_interval_with_frequencies_groups_and_gaps(data, family):
    data = data.assign(half=data.firm % 2, x=data.x.mask(data.index % 9 == 0))
    fit = data.boot.frequency("count").glm(
        f"{family} ~ x + C(region)", family=family, offset="exposure", by="half", **FEW
    )
    rows = data.loc[data.index.repeat(data["count"])].query("half == 1").dropna().reset_index()
    expected = theirs(rows, family, "x + C(region)").conf_int().loc[fit["term"]]
    np.testing.assert_allclose(fit.sel(half=1).ci(method="classical").T, expected, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_predictions_are_on_the_responses_scale_also_from_a_file(data, family, tmp_path):
    fit = data.boot.glm(f"{family} ~ x + z", family=family, offset="exposure", **FEW)
    fit.to_netcdf(tmp_path / "fit.nc")
    fit = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "fit.nc"))
    new = pd.DataFrame({"x": [-6, 0, 6], "z": 2, "exposure": [0, 1, 2]})
    fitted = fit.predict(new)
    np.testing.assert_allclose(
        fitted.estimate, theirs(data, family).predict(new, offset=new.exposure)
    )
    lower, upper = fitted.ci().values
    assert ((lower > 0) & (lower < fitted.estimate) & (fitted.estimate < upper)).all()
    assert family == "poisson" or (upper < 1).all()
    with pytest.raises(KeyError, match="needs the column 'exposure'"):
        fit.predict(new[["x", "z"]])


def test_an_offset_made_from_a_column_is_not_taken_for_that_column(data):
    fit = data.boot.glm("poisson ~ x", family="poisson", offset=np.log(data.z), **FEW)
    with pytest.raises(KeyError, match="needs the column 'offset'"):
        fit.predict(data)


def is_separated(x, y):
    """Look for a direction that fits no row worse, and some better."""
    gains = x * (2 * y - 1)[:, None]
    best = optimize.linprog(-gains.sum(axis=0), -gains, np.zeros(len(y)), bounds=(-1, 1))
    return best.fun < -1e-7


def test_separated_resamples_are_found_counted_and_explained():
    spector = sm.datasets.spector.load_pandas().data
    names = ["GPA", "TUCE", "PSI"]
    with one_warning(r"replicates are infinite.*separate the outcomes.*bayesian\(\)"):
        fit = spector.boot.glm("GRADE", names, n_resamples=300, rng=0)
    x, y = sm.add_constant(spector[names]).to_numpy(), spector.GRADE.to_numpy()
    expected = [is_separated(x[own > 0], y[own > 0]) for own in drawn_counts(32, 300)]
    assert np.isinf(fit).any("term").values.tolist() == expected
    assert 15 < sum(expected) < 60
    assert np.isinf(fit.se()).all()
    assert np.isfinite(spector.boot.bayesian().glm("GRADE", names, rng=0)).all()


@pytest.mark.parametrize(
    ("family", "value", "sign"), [("binomial", 0, -1), ("binomial", 1, 1), ("poisson", 0, -1)]
)
def test_a_level_that_separates_in_the_data_is_infinite_and_the_rest_are_fitted(
    data, family, value, sign
):
    data = data.assign(**{family: data[family].mask(data.region == 2, value)})
    with one_warning(
        r"estimate is infinite or undefined for term=C\(region\)\[T.2\], and has no interval"
    ):
        fit = data.boot.glm(f"{family} ~ x + C(region)", family=family, offset="exposure", **FEW)
    assert fit.estimate[3] == sign * np.inf
    assert fit.ci().isnull().any("bound").values.tolist() == [False, False, False, True]
    expected = theirs(data[data.region < 2], family, "x + C(region)").params[fit["term"].values[:3]]
    np.testing.assert_allclose(fit.estimate[:3], expected, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_complete_separation_in_the_data(data, scale):
    with one_warning("estimate is infinite"):
        fit = data.assign(x=data.x * scale).boot.glm("I(x < 0) ~ x", **FEW)
    assert fit.estimate.sel(term="x") == -np.inf
    assert fit.pvalue().isnull().all()


@quiet
def test_a_resample_without_a_level_is_undefined_and_one_without_its_events_infinite():
    rare = pd.DataFrame({"g": [0] * 40 + [1] * 3, "y": [0, 1] * 20 + [1, 0, 0]})
    slopes = rare.boot.glm("y", ["g"], n_resamples=300, rng=0).sel(term="g")
    counts = drawn_counts(43, 300)
    odds = counts[:, 40] / counts[:, 41:].sum(axis=1).astype(float)
    with np.errstate(all="ignore"):
        base = counts[:, 1:40:2].sum(axis=1) / counts[:, :40:2].sum(axis=1)
        np.testing.assert_allclose(slopes, np.log(odds / base), atol=1e-6)


def test_hard_fits_converge():
    rng = np.random.default_rng(0)
    year = np.arange(1900.0, 2020)
    table = pd.DataFrame({"year": year, "square": year**2, "t": (year - 1960) / 60})
    table["y"] = rng.poisson(np.exp(12 + 9 * table.t - 3 * table.t**2))
    expected = smf.glm("y ~ t + I(t**2)", table, family=FAMILIES["poisson"]).fit(tol=1e-12)
    fit = table.boot.glm("y", ["year", "square"], family="poisson", **FEW)
    assert fit.estimate[2] * 3600 == pytest.approx(expected.params.iloc[2])
    assert np.isfinite(fit).all()


def test_each_cell_of_a_chunked_grid_is_fitted_as_by_itself(data):
    columns = data.assign(other=data.y > 0)[["binomial", "other"]].astype(float)
    grid = xr.DataArray(columns.to_numpy(), {"x": ("row", data.x)}, ("row", "cell"))
    together = grid.chunk(cell=1).boot.glm("x", **FEW)
    np.testing.assert_allclose(together.isel(cell=1), grid.isel(cell=1).boot.glm("x", **FEW))
    assert together.predict({"x": [0, 1]}).ci().compute().notnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.glm("poisson ~ x"), "outcomes of 0 and 1.*family='poisson'"),
        (lambda b: b.glm("x ~ z", family="poisson"), "counts of at least 0"),
        (lambda b: b.glm("binomial ~ x", family="logit"), "must be one of"),
        (lambda b: b.glm("binomial ~ x", offset="log_of_0"), "exposure is 0"),
        (lambda b: b.glm("binomial ~ x | firm"), r"C\(key\)"),
        (lambda b: b.glm("binomial ~ x + I(2 * x)"), "cannot be told apart"),
    ],
)
def test_bad_input_is_named(data, call, message):
    with pytest.raises(ValueError, match=message):
        call(data.assign(log_of_0=-np.inf).boot)


def test_the_default_is_bca_and_for_a_prediction_from_few_rows_the_jackknife(data):
    fit = data.boot.glm("binomial ~ x", **FEW)
    assert set(fit.summary()["method"]) == {"expanded_bca"}
    assert fit.predict({"x": [2]}).ci()["ci_method"] == "jackknife"
    few_firms = (
        data[data.firm > 29].boot.cluster("firm").glm("poisson ~ x", family="poisson", **FEW)
    )
    assert set(few_firms.summary()["method"]) == {"jackknife"}


def test_the_interval_does_not_depend_on_which_outcome_is_1():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"x": rng.normal(size=3000), "c": np.arange(3000) % 20})
    table["y"] = rng.binomial(1, special.expit(2 * table.x))
    table.loc[0, ["x", "y"]] = 30, 0  # Its fitted probability rounds to 1.
    first, second = (table.boot.cluster("c").glm(f"{y} ~ x", **FEW).ci() for y in ("y", "I(1 - y)"))
    np.testing.assert_allclose(first, -second[::-1], rtol=1e-6)


def test_a_far_row_that_is_fitted_well_changes_nothing(data):
    def fit(far):
        table = data.assign(
            x=data.x.mask(data.index == 0, far), binomial=data.binomial.mask(data.index == 0, 1)
        )
        return table.boot.glm("binomial ~ x", **FEW)

    near, far = fit(1e3), fit(1e5)
    assert far.notnull().all()
    np.testing.assert_allclose(near.estimate, far.estimate, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_without_any_event_the_slopes_have_no_value(data, family):
    with one_warning("infinite or undefined"):
        fit = data.assign(y=0).boot.glm("y ~ x + z", family=family, **FEW)
    np.testing.assert_array_equal(fit.estimate, [-np.inf, np.nan, np.nan])
