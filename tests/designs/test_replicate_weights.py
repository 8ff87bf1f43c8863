"""Replicate weights: what tests/peers/test_r_survey.py does not compare with R."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

import pdboot
from tests.helpers import one_warning, quiet
from tests.peers.survey_data import REPLICATES, made_up_survey, with_replicates

DATA = made_up_survey()
FAY = [f"fay{r}" for r in range(8)]
HALF = {"weights": "w", "kind": "fay", "fay": 0.5}


def fay(data=DATA, **others):
    return with_replicates(data, "fay", **others)


def test_each_replicate_is_the_statistic_under_one_column_negative_or_not():
    data = DATA.assign(**{name: 5 * DATA[name] - 4 * DATA.w for name in FAY[::2]})
    data[FAY] = data[FAY].where(data.index.to_series() % 9 == 0, DATA[FAY], axis=0)
    assert (data[FAY] < 0).any(axis=None)
    design, x = fay(data), sm.add_constant(data.x).to_numpy()
    means, slopes = design.mean("y"), design.ols("y", ["x"])
    logits = design.glm("event", ["x"])
    for r, name in enumerate(FAY):
        w = data[name].to_numpy()
        assert means.values[r] == pytest.approx(np.average(data.y, weights=w))
        fit = np.linalg.solve(x.T * w @ x, x.T * w @ data.y)
        np.testing.assert_allclose(slopes.isel(replicate=r), fit)
        fitted = 1 / (1 + np.exp(-x @ logits.isel(replicate=r).values))
        np.testing.assert_allclose(x.T * w @ (data.event - fitted), 0, atol=1e-5)
    own = design.apply(lambda d, w: np.average(d.y, weights=w), weighted=True)
    np.testing.assert_allclose([own.se(), *own], [means.se(), *means])
    np.testing.assert_allclose(design.counts(), data[FAY].T)


@pytest.mark.parametrize("statistic", ["var", "std", "skew", "trimmed_mean", "iqr"])
def test_a_column_that_equals_the_main_weight_gives_the_estimate(statistic):
    result = with_replicates(DATA, "sdr").agg("y", statistic)
    assert (DATA.sdr0 == DATA.w).all()
    assert result.values[0] == pytest.approx(float(result.estimate), 1e-12)


@pytest.mark.parametrize(
    "columns",
    [DATA[FAY], DATA[FAY].to_numpy(), pd.Index(FAY), tuple(FAY), DATA[FAY][::-1], np.array(FAY)],
    ids=["frame", "array", "index", "tuple", "other order", "array of names"],
)
def test_the_columns_may_be_given_in_any_form(columns):
    result = DATA.boot.replicate_weights(columns, **HALF).mean("y")
    np.testing.assert_array_equal(result, fay().mean("y"))


@pytest.mark.parametrize("dtype", ["int16", "float32", "Int64", "int64[pyarrow]", "str"])
def test_the_columns_may_have_any_type(dtype):
    whole = DATA.assign(**(2 * DATA[["w", *FAY]]).astype(int).astype(dtype))
    np.testing.assert_allclose(fay(whole).mean("y"), fay().mean("y"))


def test_groups_missing_values_and_zero_weights_are_all_domains():
    subset = fay(DATA[DATA.dom == 1])
    gappy = fay(DATA.assign(y=DATA.y.where(DATA.dom == 1)))
    idle = fay(DATA.assign(**DATA[["w", *FAY]].mul(DATA.dom, axis=0)))
    shuffled = fay(DATA.sample(frac=1, random_state=0))
    for name in ("mean", "sum", "trimmed_mean"):
        expected = subset.agg("y", name).ci()
        np.testing.assert_allclose(shuffled.agg("y", name, by="dom").ci().sel(dom=1), expected)
        for design in (gappy, idle):
            np.testing.assert_allclose(design.agg("y", name).ci(), expected)


def test_a_chunked_grid_and_a_groupby_give_what_the_frame_does():
    grid = xr.DataArray(DATA[["y", "x"]].to_numpy(float), dims=("row", "cell")).chunk(cell=1)
    w, columns = xr.DataArray(DATA.w.values, dims="row"), DATA[FAY].to_numpy()
    design = grid.boot.replicate_weights(
        xr.DataArray(columns, dims=("row", "half")), **HALF | {"weights": w}
    )
    np.testing.assert_allclose(design.mean("row").ci(), fay().mean(["y", "x"]).ci())
    grouped = DATA.groupby("dom").boot.replicate_weights(FAY, **HALF)
    np.testing.assert_allclose(grouped.mean("y").ci(), fay().mean("y", by="dom").ci())
    assert fay(DATA[["y", "w", *FAY]]).mean()["column"].values.tolist() == ["y"]


def test_arithmetic_covariance_and_a_file_keep_each_replicates_scale(tmp_path):
    design = with_replicates(DATA, "custom")
    design.sum(["y", "x"]).to_netcdf(tmp_path / "totals.nc")
    totals = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "totals.nc"))
    y, x = totals.sel(column="y"), totals.sel(column="x")
    np.testing.assert_allclose((y / x).ci(), design.ratio("y", "x").ci())
    np.testing.assert_allclose((-3 * y).se(), 3 * y.se())
    of_difference = np.array([1, -1]) @ totals.covariance().values @ [1, -1]
    assert of_difference == pytest.approx(float(design.sum(DATA.y - DATA.x).se()) ** 2)
    fit = design.ols("y", ["x"])
    at_ten = design.ols("y", [DATA.x - 10]).sel(term="Intercept")
    np.testing.assert_allclose(fit.predict({"x": [10]}).ci().squeeze(), at_ten.ci())
    with pytest.raises(pdboot.StaleResultError):
        y.isel(replicate=slice(7)).se()


def test_the_given_degrees_of_freedom_decide_the_interval_and_the_p_value():
    result = fay(dof=30).mean("y")
    t = (float(result.estimate) - 77) / float(result.se())
    assert float(result.pvalue(77)) == pytest.approx(2 * stats.t.sf(t, 30))
    assert result.ci()["ci_method"] == "t"
    with one_warning("too few units"):
        assert fay(dof=30).mean("y", by=["h", "c"]).se().isnull().all()


def test_an_undefined_replicate_hands_its_scale_to_the_others():
    data = DATA.assign(y=DATA.y.where((DATA.h < 3) & (DATA.c == 1)))
    with one_warning("2 of 8 replicates are undefined"):
        result = with_replicates(data, "brr").mean("y")
    squares = (result.values - float(result.estimate)) ** 2
    assert float(result.se()) ** 2 == pytest.approx(np.nanmean(squares))


@pytest.mark.parametrize("kind", [kind for kind in REPLICATES if kind != "bootstrap"])
def test_only_bootstrap_weights_are_a_distribution(kind):
    result = 2 * with_replicates(DATA, kind).ols("y", ["x"])
    methods = ["percentile", "basic", "bc", "bca", "expanded_percentile", "classical", "jackknife"]
    for call in (
        *(lambda r, method=method: r.ci(method=method) for method in methods),
        *(getattr(pdboot.Replicates, name) for name in ("bias", "bias_corrected", "mse")),
        *(
            getattr(pdboot.Replicates, name)
            for name in ("mc_error", "plot_distribution", "plot_qq")
        ),
        lambda r: r.ci(simultaneous=True),
        lambda r: r.pvalue(simultaneous=True),
        lambda r: with_replicates(DATA, kind).ols("y", ["x"]).plot_fit(),
    ):
        with pytest.raises(ValueError, match="is not available"):
            call(result)
    assert result.summary()["bias"].isna().all()
    assert not {"bias", "intervals disagree"} & set(result.diagnose()["check"])


def test_bootstrap_weights_have_percentiles_and_a_bias():
    counts = DATA.boot.survey("w", strata="h", cluster="c").counts(n_resamples=499, rng=0)
    result = DATA.boot.replicate_weights(counts.T, weights="w", kind="bootstrap").mean("y")
    drawn = DATA.boot.survey("w", strata="h", cluster="c").mean("y", n_resamples=499, rng=0)
    for method in ("percentile", "expanded_percentile"):
        np.testing.assert_allclose(result.ci(method=method), drawn.ci(method=method))
    assert float(result.bias()) == pytest.approx(float(drawn.bias()))
    assert float(result.se()) == pytest.approx(float(drawn.se("estimate")))
    with one_warning("only 8 columns"):
        with_replicates(DATA, "bootstrap").mean("y").ci(method="percentile")


@pytest.mark.parametrize("kind", ["jk1", "jk2", "custom"])
def test_a_jackknife_of_a_quantile_warns(kind):
    options = {"scale": 1} if kind == "custom" else {}
    design = DATA.boot.replicate_weights(DATA.filter(like="jkn"), weights="w", kind=kind, **options)
    for figure in ("se", "ci"):
        with one_warning("moves in steps"):
            getattr(design.quantile("y", 0.4), figure)()
    assert fay().quantile("y", 0.4).se() > 0


def test_a_denominator_near_0_warns_although_no_replicate_passes_it():
    data = DATA.assign(z=DATA.y - 77)
    design = with_replicates(data, "jk1")
    means = design.mean(["x", "z"])
    assert (means.sel(column="z") > 0).all()
    for ratio in (design.ratio("x", "z"), means.sel(column="x") / means.sel(column="z")):
        with one_warning("denominator"):
            ratio.ci()


@quiet
def test_few_events_get_the_score_interval_of_their_effective_number():
    # Twins share their outcome and are left out together, so 80 rows are 40 trials.
    twin = np.arange(80) // 2
    data = pd.DataFrame({"y": twin < 4, "w": 1.0})
    left_out = (twin[:, None] != np.arange(40)) * 40 / 39
    limits = data.boot.replicate_weights(left_out, weights="w", kind="jk1").mean("y").ci()
    assert limits["ci_method"] == "score"
    np.testing.assert_allclose(limits, proportion_confint(4, 40, method="wilson"), atol=0.02)


def test_multipliers_in_place_of_weights_warn():
    with one_warning("multipliers"):
        DATA.boot.replicate_weights(DATA[FAY].div(DATA.w, axis=0), **HALF).sum("y")


def given(columns=FAY, data=DATA, **changes):
    return data.boot.replicate_weights(columns, **HALF | changes).mean("y")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: given(fay=None), "needs fay="),
        (lambda: given(fay=1), "under 1"),
        (lambda: given(kind="brr"), "fay= is for kind='fay'"),
        (lambda: given(scale=2), "scale= is for kind='custom'"),
        (lambda: given(kind="custom", fay=None), "needs scale="),
        (lambda: given(kind="custom", fay=None, scale=[1, 2]), "2 values for 8 columns"),
        (lambda: given(kind="custom", fay=None, scale=-1), "must be positive"),
        (lambda: given(kind="BRR"), "Did you mean 'brr'"),
        (lambda: given(dof=0), "dof must be above 0"),
        (lambda: given(["w", *FAY]), "main weight 'w' is among"),
        (lambda: given(DATA[["w", *FAY]]), "main weight 'w' is among"),
        (lambda: given([*FAY, "fay3"]), "'fay3' are listed twice"),
        (lambda: given("fay"), "at least two columns"),
        (lambda: given(data=DATA.assign(fay2=DATA.fay2.shift())), "'fay2' are missing in 1 rows"),
        (lambda: given(data=DATA.assign(fay2=np.inf)), "'fay2' hold infinite"),
        (lambda: given(data=DATA.assign(fay2=0)), "'fay2' are all 0"),
        (lambda: given(data=DATA.assign(w=DATA.w * DATA.dom)), "main weight is 0"),
        (lambda: given(data=DATA.assign(w=-DATA.w)), "must not be negative"),
        (lambda: given(data=dd.from_pandas(DATA, 2)), r"replicate_weights\(\)"),
        (lambda: fay().strata("h"), "already hold the strata"),
        (lambda: fay().groupdiff("y", by="dom", paired="c"), "Leave out paired="),
        (lambda: fay().apply(len), "weighted=True"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        call()


@pytest.mark.parametrize("name", ["mean", "sum"])
def test_each_column_has_the_degrees_of_freedom_of_its_own_rows(name):
    data = DATA.assign(few=DATA.y.where(DATA.h == 2))
    both, subset = fay(data).agg(["y", "few"], name), fay(data[data.h == 2]).agg("y", name)
    np.testing.assert_allclose(both.ci().sel(column="few"), subset.ci())
    np.testing.assert_allclose(both.ci().sel(column="y"), fay().agg("y", name).ci())


def test_odds_ratios_warn_where_the_t_interval_is_not_that_of_their_logs():
    logits = fay().glm("event", ["x"]).sel(term="x")
    se = logits.se().item()
    with one_warning("np.exp"):
        np.exp(logits * 0.5 / se).ci()
    nearly_straight = logits * 0.02 / se
    np.testing.assert_allclose(
        np.exp(nearly_straight).ci(), np.exp(nearly_straight.ci()), rtol=0.01
    )


@pytest.mark.parametrize("ddof", [0, 1])
@pytest.mark.parametrize("name", ["var", "std", "cov"])
def test_the_replicates_of_a_spread_keep_its_ddof(name, ddof):
    """As in R's svyvar, each replicate is the weighted moment times the sample's n / (n - ddof)."""
    data = pd.DataFrame(np.random.default_rng(3).normal(size=(10, 2)), columns=["y", "x"])
    columns = (1 - np.eye(10)) * 10 / 9
    boot = data.boot.replicate_weights(columns, weights=np.ones(10), kind="jk1")
    result = boot.cov("y", "x", ddof=ddof) if name == "cov" else getattr(boot, name)("y", ddof=ddof)
    moments = np.array([np.cov(data.T, aweights=w, ddof=0)[0] for w in columns]) * 10 / (10 - ddof)
    expected = {"var": moments[:, 0], "std": np.sqrt(moments[:, 0]), "cov": moments[:, 1]}[name]
    np.testing.assert_allclose(result, expected)


def test_a_surveys_replicates_keep_it_too():
    data = pd.DataFrame({"y": np.random.default_rng(3).normal(size=10), "w": 1.0})
    plain, corrected = (data.boot.survey("w").var("y", ddof=ddof, rng=0) for ddof in (0, 1))
    np.testing.assert_allclose(corrected, plain * 10 / 9)


def test_a_difference_of_domains_has_no_more_degrees_of_freedom_than_the_design():
    rng, cluster = np.random.default_rng(0), np.arange(60) // 10
    data = pd.DataFrame({"y": rng.normal(size=60), "g": np.arange(60) % 2, "w": 1.0})
    left_out = (cluster[:, None] != np.arange(6)) * 6 / 5
    means = data.boot.replicate_weights(left_out, weights="w", kind="jk1").mean("y", by="g")
    change = means.sel(g=1) - means.sel(g=0)
    expected = stats.t.interval(0.95, 5, change.estimate, change.se())
    np.testing.assert_allclose(change.ci(), expected)


@pytest.mark.parametrize("dtype", ["int32", "float32", "Int64", "float64[pyarrow]"])
@pytest.mark.parametrize("by", [None, "g"])
def test_long_columns_give_the_weighted_means_of_pandas(dtype, by):
    """They are read in several tiles, in place or through the groups' order."""
    rng, n = np.random.default_rng(0), 70_000
    data = pd.DataFrame({"y": rng.normal(size=n), "w": 2 * rng.integers(60, size=n)})
    data["g"] = rng.integers(20, size=n).clip(max=5)
    columns = pd.DataFrame(rng.choice([0.5, 1.5], (n, 11))).mul(data["w"], axis=0)
    design = data.boot.replicate_weights(columns.astype(dtype), weights="w", kind="fay", fay=0.5)
    keys = data["g"] if by else np.zeros(n)
    expected = columns.mul(data["y"], axis=0).groupby(keys).sum() / columns.groupby(keys).sum()
    np.testing.assert_allclose(design.mean("y", by=by).values.reshape(11, -1), expected.T)
