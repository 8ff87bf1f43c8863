"""``covariates=`` against statsmodels' fits, with each row's group set by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import pdboot
from tests.several_calls.test_shared_draws import COLUMNS, DATA, REAL, SIZE, WHOLE

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
quiet = pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")


def study(n=300, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    arm = np.where(rng.random(n) < expit(0.7 * x), "new", "control")
    new = arm == "new"
    data = pd.DataFrame({"arm": arm, "x": x, "z": z, "site": rng.choice(list("abc"), n)})
    data["y"] = 5 + new * (1 + x) + x + rng.normal(size=n)
    data["event"] = (rng.random(n) < expit(0.6 * new + x)) * 1.0
    data["visits"] = rng.poisson(np.exp(0.5 + 0.3 * new + 0.4 * x))
    return data.assign(half=np.arange(n) % 2)


STUDY = study()


def by_hand(data, formula, group, family="gaussian", weights=None):
    """Return the mean prediction for each group, over the rows that the model has."""
    weights = pd.Series(1.0 if weights is None else weights, data.index)
    names = [name for name in data if name in formula.replace("(", " ").replace(")", " ").split()]
    data = data[weights > 0].dropna(subset=names)
    model = smf.glm(formula, data, family=FAMILIES[family], var_weights=weights[data.index])
    fit = model.fit(tol=1e-13)
    predictions = (fit.predict(data.assign(**{group: g})) for g in sorted(data[group].unique()))
    return np.array([np.average(own, weights=weights[data.index]) for own in predictions])


@pytest.mark.parametrize(
    ("column", "family", "asked"),
    [
        ("y", "gaussian", None),
        ("event", "binomial", None),
        ("event", "gaussian", "gaussian"),
        ("visits", "poisson", "poisson"),
    ],
)
@pytest.mark.parametrize(
    "covariates",
    [["x", "z", "site"], "arm * x + C(site)", "x + arm : z", "C(arm) * site + I(x ** 2)"],
    ids=str,
)
def test_adjusted_means_are_mean_predictions(column, family, asked, covariates):
    right = covariates if isinstance(covariates, str) else " + ".join(covariates)
    right = right if "C(arm)" in right else f"arm + {right}"
    expected = by_hand(STUDY, f"{column} ~ {right}", "arm", family)
    found = STUDY.boot.mean(
        column, by="arm", covariates=covariates, family=asked, n_resamples=9, rng=0
    )
    assert_allclose(found.estimate, expected, rtol=1e-7)


def test_each_comparison_is_one_of_the_adjusted_means():
    control, new = by_hand(STUDY, "event ~ arm + x", "arm", "binomial")
    expected = {
        "groupdiff": new - control,
        "groupratio": new / control,
        "risk_ratio": new / control,
        "odds_ratio": new / (1 - new) / (control / (1 - control)),
    }
    for method, value in expected.items():
        result = getattr(STUDY.boot, method)("event", by="arm", covariates=["x"], rng=0)
        lower, upper = result.ci().values.ravel()
        assert result.estimate.item() == pytest.approx(value, 1e-7)
        assert lower < value < upper


@quiet
@pytest.mark.parametrize("design", WHOLE | REAL)
@pytest.mark.parametrize(("column", "family"), [("y", "gaussian"), ("event", "binomial")])
def test_both_steps_are_redone_in_each_resample(design, column, family):
    boot = (WHOLE | REAL)[design](DATA.boot).shared(SIZE, rng=3)
    found = boot.mean(column, by="g", covariates="g * x").transpose("replicate", ...)[:3]
    expected = [
        by_hand(DATA, f"{column} ~ g * x", "g", family, weights)
        for weights in boot.counts().values[:3]
    ]
    assert_allclose(found, expected, rtol=1e-6)


def test_the_error_includes_that_of_the_covariates_mean():
    """With an effect of 1 + x, the mean of x adds var(x) / n to the variance of the difference."""
    data = study(2000)
    fit = smf.ols("y ~ arm * I(x - x.mean())", data).fit(cov_type="HC1")
    expected = np.hypot(fit.bse["arm[T.new]"], fit.params.iloc[-1] * data["x"].sem())
    found = data.boot.groupdiff("y", by="arm", covariates="arm * x", n_resamples=1999, rng=0)
    assert found.se().item() == pytest.approx(expected, rel=0.04)
    assert expected > 1.08 * fit.bse["arm[T.new]"]


def test_each_set_of_a_groupby_has_a_model_of_its_own():
    found = STUDY.groupby("half").boot.groupdiff("y", by="arm", covariates=["x"], rng=0)
    expected = [np.diff(by_hand(own, "y ~ arm + x", "arm")) for _, own in STUDY.groupby("half")]
    assert_allclose(found.estimate.values.ravel(), np.ravel(expected))


def test_the_groups_of_a_groupby_are_adjusted_like_those_of_by():
    found = STUDY.groupby("arm").boot.mean("y", covariates=["x"], rng=0)
    assert_allclose(found.estimate, by_hand(STUDY, "y ~ arm + x", "arm"))


@quiet
@pytest.mark.parametrize("empty", [0, 1, 2])
def test_a_group_without_rows_is_undefined_and_spoils_no_other(empty):
    labels = ["control", "new"]
    labels.insert(empty, "unused")
    data = STUDY.assign(arm=pd.Categorical(STUDY["arm"], labels))
    data.loc[:4, "arm"], data.loc[:4, "y"] = "unused", np.nan
    found = data.boot.mean("y", by="arm", covariates=["x"], rng=0)
    assert np.isnan(found.estimate.sel(arm="unused"))
    kept = found.sel(arm=["control", "new"])
    assert_allclose(kept.estimate, by_hand(STUDY[5:], "y ~ arm + x", "arm"))
    assert np.isfinite(kept.values).all()


def test_each_column_has_its_own_model_and_its_own_complete_rows():
    data = STUDY.assign(y=STUDY["y"].mask(STUDY.index % 5 == 0), z=STUDY["z"].shift(20))
    found = data.boot.mean(["y", "event"], by="arm", covariates=["x", "z"], rng=0).estimate
    for column, family in (("y", "gaussian"), ("event", "binomial")):
        expected = by_hand(data, f"{column} ~ arm + x + z", "arm", family)
        assert_allclose(found.sel(column=column), expected, rtol=1e-7)


@pytest.mark.parametrize("chunks", [None, {"place": 1}])
def test_a_grid_is_adjusted_cell_by_cell(chunks):
    coords = {name: ("case", STUDY[name].to_numpy()) for name in ("arm", "x")}
    grid = xr.DataArray(STUDY[["y", "visits"]].to_numpy(), coords, ("case", "place"))
    grid = grid if chunks is None else grid.chunk(chunks)
    found = grid.boot.groupdiff("arm", covariates=["x"], n_resamples=99, rng=0)
    assert (found.chunks is None) == (chunks is None)
    expected = [np.diff(by_hand(STUDY, f"{name} ~ arm + x", "arm")) for name in ("y", "visits")]
    assert_allclose(found.estimate.values.ravel(), np.ravel(expected))


def test_a_series_takes_its_covariates_as_values():
    found = STUDY["y"].boot.groupdiff(STUDY["arm"], covariates=[STUDY["x"]], rng=0)
    assert_allclose(found.estimate, np.diff(by_hand(STUDY, "y ~ arm + x", "arm")))


def test_replicate_weights_give_a_t_interval():
    boot = DATA.boot.replicate_weights(COLUMNS, weights="w", kind="bootstrap")
    result = boot.groupdiff("y", by="g", covariates=["x"])
    assert_allclose(result.ci(), result.ci(method="t"))


def test_a_trial_of_few_clusters_gets_a_t_interval_and_no_warning():
    data = STUDY.assign(clinic=STUDY.groupby("arm").cumcount() % 4 * 2)
    data["clinic"] += data["arm"] == "new"
    with pytest.warns(pdboot.BootstrapWarning, match=r"put strata\(\) of the group first"):
        data.boot.cluster("clinic").groupdiff("y", by="arm", covariates=["z"], rng=0)
    boot = data.boot.strata("arm").cluster("clinic")
    result = boot.groupdiff("y", by="arm", covariates=["z"], rng=0)
    # Each arm's 4 clusters leave 3 degrees of freedom, and show 3 / 4 of the variance.
    reach = stats.t.ppf(0.975, 3) * result.values.std() * (4 / 3) ** 0.5
    assert_allclose(result.ci().values.ravel() - result.estimate.item(), [-reach, reach])
    ratio = boot.groupratio("y", by="arm", covariates=["z"], rng=0)
    assert ratio.ci().values.prod() == pytest.approx(ratio.estimate.item() ** 2)


@pytest.mark.parametrize("covariates", [["x"], "arm * x", "arm : x"], ids=str)
def test_groups_that_hardly_overlap_get_a_warning(covariates):
    data = STUDY.assign(x=STUDY["x"] + 3 * (STUDY["arm"] == "new"))
    with pytest.warns(pdboot.BootstrapWarning, match="hardly overlap"):
        data.boot.groupdiff("y", by="arm", covariates=covariates, rng=0)


def test_overlap_is_judged_within_each_set():
    new = STUDY["arm"] == "new"
    apart = STUDY.assign(x=STUDY["x"] + 3 * (new & (STUDY["site"] == "a")))
    with pytest.warns(pdboot.BootstrapWarning, match="hardly overlap"):
        apart.groupby("site").boot.groupdiff("y", by="arm", covariates=["x"], rng=0)
    # The wards differ in x and in their arms, but within each the arms are alike.
    ward = new ^ (STUDY.index % 9 == 0)
    alike = STUDY.assign(ward=ward, z=STUDY["z"] + 20 * ward).groupby("ward").boot
    assert np.isfinite(alike.groupdiff("y", by="arm", covariates=["z"], rng=0).ci()).all()


def test_a_formula_without_an_intercept_is_the_same_model():
    found = STUDY.boot.mean("y", by="arm", covariates="0 + site + x", rng=0)
    assert_allclose(found.estimate, by_hand(STUDY, "y ~ arm + site + x", "arm"))


def test_the_explanation_names_the_covariates_and_survives_saving(tmp_path):
    result = STUDY.boot.groupdiff("y", by="arm", covariates=["x", "site"], rng=0)
    result.to_netcdf(tmp_path / "result.nc")
    again = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "result.nc"))
    assert "covariates ('x', 'site')" in str(again.explain())
    assert_allclose(again.ci(), result.ci())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": ["age"]}, "'age'"),
        ({"covariates": "x + age"}, "'age'"),
        ({"covariates": ["y"]}, "'y' is the outcome"),
        ({"covariates": ["arm", "x"]}, "'arm' has the groups"),
        ({"covariates": ["x", "twin"]}, "'twin.*cannot be told apart"),
        ({"covariates": ["x", "same"]}, "'same' cannot be told apart"),
        ({"covariates": ["absent"]}, "No row has|'absent'"),
        ({"covariates": []}, "empty list"),
        ({"covariates": "y ~ x"}, "right side"),
        ({"covariates": "x | site"}, "absorbs no effects"),
        ({"covariates": ["x"], "stat": "median"}, "no other stat="),
        ({"covariates": ["x"], "per": "visits"}, "no per="),
        ({"covariates": ["x"], "paired": "half"}, "paired="),
        ({"covariates": ["x"], "family": "gamma"}, "family"),
        ({"covariates": ["x"], "family": "binomial"}, "0"),
        ({"family": "poisson"}, "family= names the model"),
    ],
    ids=str,
)
def test_bad_covariates_are_named(options, message):
    data = STUDY.assign(twin=STUDY["arm"] + "!", same=3.0, absent=np.nan)
    with pytest.raises((ValueError, KeyError), match=message):
        data.boot.groupdiff("y", by="arm", **options)


def test_one_mean_cannot_be_adjusted():
    with pytest.raises(ValueError, match=r"needs by=.*calibrate"):
        STUDY.boot.mean("y", covariates=["x"])


@pytest.mark.parametrize("verb", ["wild", "residuals", "randomized"])
def test_designs_that_make_new_values_refuse(verb):
    with pytest.raises(ValueError, match=f"{verb}.* does not combine"):
        getattr(STUDY.boot, verb)().groupdiff("y", by="arm", covariates=["x"])


def test_a_dask_frame_is_refused():
    dd = pytest.importorskip("dask.dataframe")
    with pytest.raises((TypeError, ValueError), match=r"compute\(\)"):
        pdboot.boot(dd.from_pandas(STUDY, 2)).groupdiff("y", by="arm", covariates=["x"])
