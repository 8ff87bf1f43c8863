"""Each design against the variance that theory gives it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.helpers import (
    assert_same_distribution,
    assert_within,
    error_of_se,
    error_of_share,
    one_warning,
    quiet,
    survey,
)

B = 40_000


@pytest.fixture(scope="module")
def data():
    return survey()


def assert_variance(result, variance):
    assert_within(result.std("replicate"), np.sqrt(variance), error_of_se(result))


def test_strata(data):
    result = data.boot.strata(["region", "arm"]).mean("y", n_resamples=B, rng=0)
    assert_variance(result, (20 * data.groupby(["region", "arm"]).y.var(ddof=0)).sum() / 120**2)


def test_small_strata_warn_and_the_default_corrects(data):
    result = data.boot.strata("pair").mean("y", rng=0)
    true_se = np.sqrt((2 * data.groupby("pair").y.var()).sum()) / 120
    with one_warning("understate"):
        assert_within(result.se(), true_se / np.sqrt(2), error_of_se(result))
    with one_warning("understate"):
        result.ci(method="percentile")
    for method in ("auto", "expanded_percentile", "expanded_bca"):
        half_width = float(result.ci(method=method).diff("bound")[0]) / 2
        assert_within(half_width, stats.t.ppf(0.975, 60) * true_se, 0.01 * half_width)


@pytest.mark.parametrize(("strata", "size"), [(3, 2), (10, 2), (2, 3), (5, 3)])
def test_the_default_holds_its_level_in_few_small_strata(strata, size):
    grid = xr.DataArray(
        np.random.default_rng(0).normal(size=(strata * size, 1500)), dims=("row", "sample")
    )
    interval = (
        grid.boot.strata(np.arange(strata * size) // size).mean("row", n_resamples=999, rng=0).ci()
    )
    assert 0.95 - 4 * error_of_share(0.95, 1500) < (interval.prod("bound") < 0).mean() < 0.99


def test_clusters(data):
    means = data.groupby("school").y.mean()
    result = data.boot.cluster("school").mean("y", n_resamples=B, rng=0)
    assert_variance(result, means.var(ddof=0) / 20)
    np.testing.assert_allclose(result.ci(), means.boot.mean(n_resamples=B, rng=0).ci())


def test_ragged_shuffled_clusters_draw_like_apply(data):
    ragged = data.sample(80, random_state=0)
    boot = ragged.boot.strata("region").cluster("school")
    both = boot.agg("y", ["mean", "median", np.mean, np.median], n_resamples=200, rng=0)
    np.testing.assert_allclose(both[:, :2], both[:, 2:])
    assert_same_distribution(
        boot.mean("y", rng=0), boot.apply(lambda d: d.y.mean(), n_resamples=999, rng=1)
    )


def test_nested_stages_add_the_variance_within(data):
    result = data.boot.cluster("school", "pair").mean("y", n_resamples=8000, rng=0)
    pairs = data.groupby(["school", "pair"]).y.mean().groupby("school")
    assert_variance(result, (pairs.mean().var(ddof=0) + pairs.var(ddof=0).mean() / 3) / 20)


def test_nested_stages_may_be_ragged():
    data = pd.DataFrame(
        {"school": list("aaaaaabbc"), "class": [1, 1, 1, 2, 2, 3, 1, 2, 1], "y": range(9)}
    )
    for resample in data.assign(was=data.school).boot.cluster("school", "class").samples(30, rng=0):
        schools = resample.groupby("school")
        assert schools.ngroups == 3
        assert (
            schools["class"].nunique() == schools["was"].first().map({"a": 3, "b": 2, "c": 1})
        ).all()


@pytest.mark.parametrize("stat", ["mean", "std", "median", "trimmed_mean"])
@pytest.mark.parametrize(
    "design", [lambda b: b, lambda b: b.cluster("school"), lambda b: b.bayesian()]
)
def test_frequencies_stand_for_repeated_rows(data, stat, design):
    table = design(data.boot.frequency("count")).agg("y", stat, n_resamples=2999, rng=0)
    rows = design(data.loc[data.index.repeat(data["count"])].boot).agg(
        "y", stat, n_resamples=2999, rng=1
    )
    assert float(table.estimate) == pytest.approx(float(rows.estimate))
    assert table.summary()["n"].item() == rows.summary()["n"].item()
    assert_same_distribution(table, rows)


def test_a_table_of_billions_is_never_expanded():
    table = pd.DataFrame({"x": [0, 1], "count": [3 * 10**9, 10**9]})
    assert_variance(table.boot.frequency("count").mean("x", rng=0), 0.25 * 0.75 / 4e9)


@pytest.mark.parametrize(
    ("weights", "skewness"), [("rademacher", 0), ("normal", 0), ("mammen", 1), ("webb", 0)]
)
def test_wild_weights(data, weights, skewness):
    result = data.y.boot.wild(weights).mean(n_resamples=B, rng=0)
    assert_variance(result, data.y.var(ddof=0) / 120)
    assert_within(
        stats.skew(result.values), skewness * stats.skew(data.y) / np.sqrt(120), np.sqrt(6 / B)
    )


def test_wild_sums_and_differences_of_clusters(data):
    ragged = data.sample(100, random_state=0)
    wild = ragged.boot.cluster("school").wild("webb")
    totals = ragged.groupby("school").y.sum()
    assert_variance(wild.sum("y", n_resamples=B, rng=0), len(totals) * totals.var(ddof=0))
    arms = ragged.groupby("arm").y
    influence = (
        (ragged.y - arms.transform("mean"))
        / arms.transform("size")
        * np.where(ragged.arm == "b", 1, -1)
    )
    assert_variance(
        wild.groupdiff("y", by="arm", n_resamples=B, rng=0),
        (influence.groupby(ragged.school).sum() ** 2).sum(),
    )


def test_few_clusters_enumerate_their_signs(data):
    few = data[data.school < 6]
    with one_warning("64 sign patterns"):
        result = few.boot.cluster("school").wild().mean("y")
    assert result.size == 64
    assert float(result.se()) == pytest.approx(
        np.sqrt(few.groupby("school").y.mean().var(ddof=0) / 6)
    )
    assert float(result.bias()) == pytest.approx(0, abs=1e-12)


def test_normal_draws_give_students_interval_and_the_models_median(data):
    result = data.y[:8].boot.parametric().mean(n_resamples=B, rng=0)
    assert_within(result.ci(), result.ci(method="classical").values, result.mc_error()[2:].values)
    median = data.y.boot.parametric().median(rng=0)
    assert_within(median.mean(), data.y.mean(), float(median.se()) / 100)
    assert_within(median.bias(), 0, float(median.se()) / 100)


def test_normal_draws_are_multivariate(data):
    means = data.boot.parametric().mean(["y", "x"], n_resamples=B, rng=0)
    np.testing.assert_allclose(
        means.covariance(), data[["y", "x"]].cov() / 120, rtol=4 * np.sqrt(4 / B)
    )
    r = data.boot.parametric().corr("y", "x", rng=0)
    rho = data.y.corr(data.x)
    assert_within(r.bias(), -rho * (1 - rho**2) / (2 * 120), float(r.se()) / 100)


@pytest.mark.parametrize("sign", [1, -1])
def test_skew_draws_match_three_moments(data, sign):
    values = sign * data.y
    drawn = np.concatenate(list(values.boot.parametric("skew").samples(2000, rng=0)))
    assert_within(drawn.mean(), values.mean(), values.std() / np.sqrt(len(drawn)))
    assert_within(drawn.std(), values.std(), error_of_se(drawn))
    assert_within(
        stats.skew(drawn),
        values.skew(),
        np.std(stats.skew(drawn.reshape(40, -1), axis=1)) / np.sqrt(40),
    )


def test_no_skew_is_the_normal():
    values = pd.Series([1.0, 2, 3, 4, 5])
    np.testing.assert_array_equal(
        values.boot.parametric("skew").mean(rng=0), values.boot.parametric().mean(rng=0)
    )


def test_scipy_families(data):
    assert_variance(
        data.y.boot.parametric(stats.expon).mean(rng=0), (data.y.mean() - data.y.min()) ** 2 / 120
    )
    assert_variance(data["count"].boot.parametric(stats.poisson(2)).mean(rng=0), 2 / 120)


def test_bayesian(data):
    values = data.y[:10]
    assert_variance(values.boot.bayesian().mean(n_resamples=B, rng=0), values.var(ddof=0) / 11)
    events = data.event.boot.bayesian().mean(rng=0)
    assert (
        stats.kstest(events.values, stats.beta(data.event.sum(), (~data.event).sum()).cdf).pvalue
        > 1e-4
    )


@pytest.mark.parametrize("replace", [True, False])
def test_subsamples_are_rescaled_to_the_whole(data, replace):
    boot, variances = (
        data.boot.subsample(30, replace),
        data.groupby("arm").y.var(ddof=0 if replace else 1),
    )
    assert_variance(boot.mean("y", by="arm", n_resamples=B, rng=0), variances.values / 60)
    total = boot.sum("y", by="arm", n_resamples=B, rng=0)
    assert_variance(total, variances.values * 60)
    assert_within(total.bias(), 0, total.se().values / np.sqrt(B))


def test_subsamples_cover_a_maximum_where_rows_never_do():
    grid = xr.DataArray(np.random.default_rng(0).random((400, 300)), dims=("row", "sample"))
    interval = grid.boot.subsample(20, rate=1).agg("max", "row", n_resamples=299, rng=0).ci()
    assert_within((interval.sel(bound="upper") >= 1).mean(), 0.965, error_of_share(0.95, 300))
    with one_warning("subsample"):
        assert (
            grid.boot.agg("max", "row", n_resamples=99, rng=0).ci().sel(bound="upper") < 1
        ).all()


@pytest.mark.parametrize("size", [25, 30, 40, 50, 200])
def test_population_gives_the_finite_population_variance(data, size):
    values = data.y[:20]
    result = values.boot.population(size).mean(n_resamples=B, rng=0)
    # A completed population's expected variance, with the divisor N - 1.
    extra = size % 20
    spread = (
        size / (size - 1) * (values.var(ddof=0) - extra * (1 - extra / 20) * values.var() / size**2)
    )
    assert_variance(result, (1 - 20 / size) * spread / 20)
    assert_within(result.bias(), 0, float(result.se()) / np.sqrt(B))
    assert float(result.se()) == pytest.approx(np.sqrt(1 - 20 / size) * values.sem(), rel=0.04)


def test_population_of_each_stratum(data):
    sizes = {0: 40, 1: 80, 2: 400}
    result = data.boot.strata("region").population(sizes).mean("y", n_resamples=B, rng=0)
    total = pd.Series(sizes)
    assert_variance(
        result, ((total - 40) / (total - 1) * data.groupby("region").y.var(ddof=0) / 40).sum() / 9
    )
    by_column = data.assign(N=data.region.map(sizes)).boot.strata("region").population("N")
    np.testing.assert_array_equal(by_column.mean("y", n_resamples=B, rng=0), result)


@quiet
def test_a_census_has_no_error(data):
    assert float(data.y.boot.population(120).mean().se()) == pytest.approx(0, abs=1e-12)


def test_verbs_return_new_accessors_and_leave_the_data(data):
    before, boot = data.copy(), data.boot
    clustered = boot.cluster("school")
    assert "rows" in repr(boot)
    assert "school" in repr(clustered)
    clustered.groupdiff("y", by="arm", n_resamples=9)
    pd.testing.assert_frame_equal(data, before)
    with pytest.raises(AttributeError, match="cannot be changed"):
        boot.design = None


@pytest.mark.parametrize(
    ("chain", "match"),
    [
        (lambda b: b.wild().blocks(), "two ways to draw"),
        (lambda b: b.strata("arm").strata("region"), "one list"),
        (lambda b: b.cluster("school", "pair").wild(), "outer key"),
        (lambda b: b.blocks().cluster("school"), "goes with strata"),
        (lambda b: b.subsample(500).mean("y"), "at most 120"),
        (lambda b: b.subsample(10).agg("y", "max"), "rate=1"),
        (lambda b: b.population(50).mean("y"), "at least the 120"),
        (lambda b: b.strata("arm").population(500).mean("y"), "each stratum's size"),
        (lambda b: b.population(300).apply(len), "whole multiple"),
        (lambda b: b.frequency("x").mean("y"), "whole numbers"),
        (lambda b: b.wild("radmacher"), "Did you mean 'rademacher'"),
    ],
)
def test_refusals_name_the_way_out(data, chain, match):
    with pytest.raises(ValueError, match=match):
        chain(data.boot)


@pytest.mark.parametrize("sizes", [{"a": 6000, "b": 600}, {"a": 5000, "b": 100}])
def test_unequal_sampling_fractions_keep_the_estimate_in_the_middle(data, sizes):
    apart = data.assign(y=data.y + 50 * (data.arm == "b"), weight=data.arm.map(sizes))
    boot = apart.boot.strata("arm").population(sizes)
    for result in (
        boot.mean("y", weights="weight", rng=0),
        boot.mean("y", rng=0),
        boot.ols("y", "x", rng=0),
    ):
        assert (abs(result.bias()) < 0.25 * result.se()).all()
        assert (abs(result.ci().mean("bound") - result.estimate) < result.se()).all()


@pytest.mark.parametrize("model", [stats.lognorm(2), stats.pareto(2.5), stats.lognorm(1)])
def test_a_long_tailed_model_is_centred_on_its_own_parameters(data, model):
    result = data.y.boot.parametric(model).agg(["median", "mean", "iqr"], n_resamples=9, rng=0)
    expected = [model.median(), model.mean(), model.ppf(0.75) - model.ppf(0.25)]
    np.testing.assert_allclose(result["pdboot_centre"], expected, rtol=2e-3)


def test_the_bias_of_a_subsampled_variance_is_that_of_all_rows(data):
    result = data.y.boot.subsample(10).var(ddof=0, n_resamples=B, rng=0)
    assert_within(result.bias(), -data.y.var(ddof=0) / 120, float(result.se()) / np.sqrt(B))


def test_wild_totals_do_not_depend_on_other_columns_or_sets(data):
    gappy = data.assign(y=(data.y + 100).mask(data.index % 2 == 0))
    alone, among = (gappy.boot.wild().sum(columns, rng=0) for columns in (["y"], ["y", "x"]))
    np.testing.assert_allclose(alone[:, 0], among[:, 0])
    shifted = data.assign(y=data.y + 10 * (data.arm == "b"))
    result = (
        shifted.groupby("region")
        .boot.wild()
        .groupdiff("y", by="arm", paired="pair", stat="sum", rng=0)
    )
    differences = shifted.groupby("pair").y.diff().groupby(data.region)
    assert_variance(result, 20 * differences.var(ddof=0).values)


def test_the_jackknife_of_an_outlier_keeps_its_digits(data):
    values = data.y.mask(data.index == 5, 999_999_999)
    for name in ("std", "kurt"):
        assert float(values.boot.jackknife(name)["replicates"][5]) == pytest.approx(
            values.drop(5).agg(name)
        )
