"""Each built-in statistic against the host's own method, and against apply of that method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.helpers import (
    all_resamples,
    assert_same_distribution,
    assert_within,
    call,
    error_of_se,
    error_of_share,
    quiet,
    survey,
)

OF_ONE = {
    **{name: getattr(pd.Series, name) for name in ("mean", "sum", "var", "std", "skew", "kurt")},
    **{name: getattr(pd.Series, name) for name in ("median", "min", "max")},
    "iqr": lambda x: stats.iqr(x.dropna()),
    "trimmed_mean": lambda x: stats.trim_mean(x.dropna(), 0.1),
}
OF_TWO = {
    "ratio": (lambda b, **k: b.ratio("y", "x", **k), lambda d: d.y.sum() / d.x.sum()),
    "corr": (lambda b, **k: b.corr("y", "x", **k), lambda d: d.y.corr(d.x)),
    "spearman": (
        lambda b, **k: b.corr("y", "x", "spearman", **k),
        lambda d: d[["y", "x"]].corr("spearman").iloc[0, 1],
    ),
    "cov": (lambda b, **k: b.cov("y", "x", **k), lambda d: d.y.cov(d.x)),
    "weighted": (
        lambda b, **k: b.mean("y", weights="x", **k),
        lambda d: np.average(d.y, weights=d.x),
    ),
    "quantile": (lambda b, **k: b.quantile("y", q=0.8, **k), lambda d: d.y.quantile(0.8)),
}


@pytest.fixture(scope="module")
def data():
    return survey(48)[["y", "x", "arm"]].round(1)


@pytest.fixture(scope="module")
def gappy(data):
    return data.assign(y=data.y.mask(data.index % 7 == 0), x=data.x.mask(data.index % 5 == 1))


@pytest.mark.parametrize("name", OF_ONE)
def test_estimate_is_that_of_pandas(gappy, name):
    result = gappy.boot.agg(["y", "x"], name, by="arm", n_resamples=49, rng=0)
    expected = gappy.groupby("arm").agg(OF_ONE[name])
    np.testing.assert_allclose(result.estimate, expected, rtol=1e-11)
    assert float(gappy.y.boot.agg(name, rng=0).estimate) == pytest.approx(OF_ONE[name](gappy.y))


@pytest.mark.parametrize("name", ["mean", "sum", "var", "std", "median"])
def test_estimate_is_that_of_xarray(gappy, name):
    table = gappy[["y", "x"]].to_xarray()
    result = getattr(table.boot, name)("index", n_resamples=49, rng=0)
    xr.testing.assert_allclose(
        result.estimate, getattr(table, name)("index").to_dataarray("column")
    )


@pytest.mark.parametrize("name", OF_TWO)
def test_estimate_of_two_columns_takes_complete_rows(gappy, name):
    builtin, function = OF_TWO[name]
    expected = function(gappy if name == "quantile" else gappy.dropna())
    assert float(builtin(gappy.boot, rng=0).estimate) == pytest.approx(expected)


@pytest.mark.parametrize("name", OF_ONE)
def test_distribution_is_that_of_apply(data, name):
    plain = data.y.boot.apply(OF_ONE[name], n_resamples=1000, rng=1)
    builtin = data.y.boot.agg(name, rng=0)
    assert_same_distribution(builtin, plain)
    assert float(builtin["pdboot_acceleration"]) == pytest.approx(
        float(plain["pdboot_acceleration"]), abs=1e-9
    )


@pytest.mark.parametrize("name", OF_TWO)
def test_distribution_of_two_columns_is_that_of_apply(data, name):
    builtin, function = OF_TWO[name]
    plain, fast = data.boot.apply(function, n_resamples=1000, rng=1), builtin(data.boot, rng=0)
    assert_same_distribution(fast, plain)
    assert float(fast["pdboot_acceleration"]) == pytest.approx(
        float(plain["pdboot_acceleration"]), abs=1e-9
    )


@pytest.mark.parametrize("name", OF_ONE)
def test_each_replicate_beside_a_function_is_the_same(gappy, name):
    both = gappy.boot.agg(["y", "x"], [name, lambda x: OF_ONE[name](x)], n_resamples=40, rng=0)
    np.testing.assert_allclose(both.isel(statistic=0), both.isel(statistic=1), rtol=1e-9)


def test_statistics_of_one_call_share_their_resamples(data):
    moments = data.y.boot.agg(["sum", "mean", "var", "std"], rng=0)
    np.testing.assert_allclose(moments.sel(statistic="sum"), 48 * moments.sel(statistic="mean"))
    np.testing.assert_allclose(moments.sel(statistic="var"), moments.sel(statistic="std") ** 2)
    order = data.y.boot.agg(["min", "median", "max"], rng=0)
    assert (order.diff("statistic") >= 0).all()


@pytest.mark.parametrize("name", ["mean", "var", "std", *list(OF_TWO)[:2], "cov", "weighted"])
def test_studentized_and_percentile_agree_in_a_large_sample(name):
    rng = np.random.default_rng(0)
    x = rng.beta(2, 4, 4000)
    big = pd.DataFrame({"x": x, "y": x + rng.beta(2, 5, 4000)})
    run = OF_TWO[name][0] if name in OF_TWO else lambda b, **k: b.agg("y", name, **k)
    result = run(big.boot.strata(np.arange(4000) % 2), n_resamples=3999, rng=0)
    width = float(result.ci(method="studentized").diff("bound")[0])
    assert width == pytest.approx(float(result.ci(method="percentile").diff("bound")[0]), rel=0.03)


@pytest.mark.parametrize("name", ["var", "median", "trimmed_mean"])
def test_moments_match_enumeration(name):
    values = np.array([1.0, 2.0, 2.5, 7.0, 11.0, 30.0])
    function = {
        "var": lambda x: x.var(1, ddof=1),
        "median": lambda x: np.median(x, 1),
        "trimmed_mean": lambda x: x.mean(1),
    }
    every = function[name](values[all_resamples(6)])
    result = pd.Series(values).boot.agg(name, n_resamples=50_000, rng=0)
    assert_within(result.mean(), every.mean(), every.std() / np.sqrt(50_000))
    assert_within(result.se(), every.std(), error_of_se(result))


def test_bias_is_measured_from_the_plug_in_value(data):
    unbiased, plug_in = (data.y.boot.var(ddof=ddof, n_resamples=99_999, rng=0) for ddof in (1, 0))
    error = float(unbiased.se()) / np.sqrt(99_999)
    assert_within(unbiased.bias(), 0, error)
    assert_within(plug_in.bias(), -data.y.var(ddof=0) / 48, error)
    assert float(data.y.boot.mean(rng=0).bias("improved")) == pytest.approx(0, abs=1e-12)


def test_dimensions_follow_the_arguments(data):
    assert data.boot.mean("y").dims == ("replicate",)
    assert data.boot.mean()["column"].values.tolist() == ["y", "x"]
    assert data.boot.quantile(["y"], [0.2, 0.8], by="arm").dims == (
        "replicate",
        "arm",
        "q",
        "column",
    )
    assert data.y.boot.quantile(0.8)["q"] == 0.8
    named = data.y.boot.agg({"centre": "mean", "top": np.max}, n_resamples=9, rng=0)
    assert named["statistic"].values.tolist() == ["centre", "top"]


def test_a_second_series_is_aligned_by_index(data):
    shuffled = data.x.sample(frac=1, random_state=0)
    xr.testing.assert_allclose(data.y.boot.corr(shuffled, rng=0), data.boot.corr("y", "x", rng=0))


@pytest.mark.parametrize("name", ["mean", "var", "median", "trimmed_mean"])
@pytest.mark.filterwarnings("ignore:The jackknife fails")
def test_jackknife_leaves_out_each_labelled_row(data, name):
    values = data.y.rename(lambda row: f"r{row}").rename_axis("case")
    expected = pd.Series({row: OF_ONE[name](values.drop(row)) for row in values.index})
    for result in (values.boot.jackknife(name), values.boot.jackknife(lambda x: OF_ONE[name](x))):
        np.testing.assert_allclose(result["replicates"].sel(case=list(expected.index)), expected)
        assert float(result["se"]) == pytest.approx(np.sqrt(47 * expected.var(ddof=0)))


def test_jackknife_of_groups_clusters_and_totals():
    data = survey()
    np.testing.assert_allclose(
        data.groupby("arm").boot.jackknife("mean", "y")["se"], data.groupby("arm").y.sem()
    )
    assert float(data.boot.jackknife("sum", "y")["se"]) == pytest.approx(120 * data.y.sem())
    schools = data.boot.cluster("school").jackknife("mean", "y")
    assert float(schools["replicates"].sel(school=3)) == pytest.approx(
        data.y[data.school != 3].mean()
    )
    assert float(schools["se"]) == pytest.approx(data.groupby("school").y.mean().sem())


def test_habits_from_pandas_get_a_pointer(data):
    for name, hint in (("groupby", "by="), ("skew", "agg"), ("describe", "apply")):
        with pytest.raises(AttributeError, match=hint):
            getattr(data.boot, name)


@pytest.mark.parametrize("host", ["frame", "dataarray", "chunked", "dask"])
def test_a_row_of_weight_0_adds_no_degree_of_freedom(host):
    data = survey(40).assign(w=lambda d: d.x * (d.index < 12))
    padded, plain = (call(host, d, "mean", "y", weights="w") for d in (data, data.head(12)))
    assert padded.summary()["n"].item() == 12
    np.testing.assert_allclose(padded.ci(method="classical"), plain.ci(method="classical"))


def test_weights_that_are_all_0_are_refused():
    with pytest.raises(ValueError, match="weights are all 0"):
        survey().assign(w=0).boot.mean("y", weights="w")


@quiet
@pytest.mark.parametrize("normalize", [False, True])
def test_value_counts_are_pandas_own_and_a_lacking_label_counts_0(normalize):
    party = pd.Categorical([*"aaaaabbbbbbbbbbbc", None, None], list("abcd"))
    data = pd.DataFrame({"party": party, "g": np.arange(19) % 2})
    result = data.boot.value_counts("party", normalize, rng=0)
    expected = data.party.value_counts(normalize)
    pd.testing.assert_series_equal(
        result.summary()["estimate"], expected, check_names=False, check_dtype=False
    )
    np.testing.assert_allclose(data.party.boot.value_counts(normalize, rng=0), result)
    n = 17 if normalize else 19  # To a count, a missing label is a real 0.
    lacking = (1 - 1 / n) ** n
    is_zero = np.isclose(result.sel(party="c"), 0)
    assert_within(is_zero.mean(), lacking, error_of_share(lacking, 9999))
    by_group = data.boot.value_counts("party", normalize, by="g", n_resamples=9).summary()
    expected = data.groupby("g").party.value_counts(normalize)
    np.testing.assert_allclose(by_group["estimate"].reindex(expected.index), expected, atol=1e-12)


def test_value_counts_of_two_columns_is_a_crosstab():
    data = survey(240)
    data["arm"] = data["arm"].mask(data["count"] == 1)
    counts = data.boot.value_counts(["region", "arm"], n_resamples=999, rng=0)
    expected = pd.crosstab(data["region"], data["arm"])
    assert counts.dims == ("replicate", "region", "arm")
    np.testing.assert_array_equal(counts.estimate.sel(region=[0, 1, 2], arm=["a", "b"]), expected)
    shares = data.boot.value_counts(["region", "arm"], True, n_resamples=999, rng=0)
    p, n = shares.estimate, expected.to_numpy().sum()
    np.testing.assert_allclose(shares.sum(["region", "arm"]), 1)
    np.testing.assert_allclose(shares.se(), np.sqrt(p * (1 - p) / n), rtol=0.08)


def test_value_counts_takes_a_list_of_labels_and_names_a_wrong_column():
    data = survey(60)
    of_list = data.boot.value_counts(list(data["arm"]), n_resamples=99, rng=0)
    assert of_list.estimate.values.tolist() == [30, 30]
    with pytest.raises(KeyError, match="regoin"):
        data.boot.value_counts(["regoin", "arm"])
    with pytest.raises(ValueError, match="would be named 'arm'"):
        data.boot.value_counts(["arm", "arm"])
