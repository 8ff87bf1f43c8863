"""An interval covers, or it says that it cannot: in every place that shows it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdboot
from tests.helpers import (
    HOSTS,
    autoregression,
    call,
    of_values,
    one_warning,
    quiet,
    survey,
    two_groups,
)

R = np.random.default_rng
K = {"n_resamples": 1999, "rng": 0}
NORMAL = R(0).normal(size=60)


def near_zero(scale):
    return pd.DataFrame({"x": 5 + NORMAL, "z": stats.zscore(NORMAL[::-1]) + scale / np.sqrt(60)})


def four_clusters():
    data = pd.DataFrame({"y": [1, 2, 4, 3, 6, 8, 7, 9], "x": [0] * 4 + [1] * 4})
    return data.boot.cluster(np.arange(8) // 2).wild("webb").ols("y", ["x"], **K).sel(term="x")


def rare_level(count):
    data = pd.DataFrame({"g": ["a"] * 30 + ["b"] * count, "y": NORMAL[: 30 + count]})
    return data.boot.wild().ols("y", ["g"], **K).sel(term="g[T.b]")


def ratio_of_groups(**options):
    data = near_zero(1)
    return two_groups(data.z, data.x).boot.groupratio("x", by="g", **K, **options)


def quotient():
    means = near_zero(1).boot.mean(**K)
    return means.sel(column="x") / means.sel(column="z")


def undefined_on_the_data():
    values = pd.Series(NORMAL)
    return values.boot.apply(lambda x: np.nan if x.is_unique else x.mean(), n_resamples=99, rng=0)


# The result, a null beyond the replicates on the doubtful side, and the words expected.
UNSUPPORTED = {
    "median of four": (lambda: pd.Series(NORMAL[:4]).boot.median(**K), 9, "rows are too few"),
    "four clusters": (four_clusters, 0, "very few rows or clusters"),
    "far quantile": (lambda: pd.Series(NORMAL).boot.quantile(0.99, **K), 9, "beyond the quantile"),
    "low quantile": (lambda: pd.Series(NORMAL).boot.quantile(0.02, **K), -9, "beyond the quantile"),
    "negated quantile": (
        lambda: -pd.Series(NORMAL).boot.quantile(0.99, **K),
        -9,
        "beyond the quantile",
    ),
    "level seen once": (lambda: rare_level(1), 9, "rests on very few"),
    "level seen twice": (lambda: rare_level(2), 9, "rests on very few"),
    "constant group": (
        lambda: two_groups([3] * 8, NORMAL).boot.groupdiff("x", by="g", **K),
        0,
        "no spread",
    ),
    "constant group, medians": (
        lambda: two_groups([3] * 8, NORMAL).boot.groupdiff("x", by="g", stat="median", **K),
        0,
        "no spread",
    ),
    "baseline near 0": (ratio_of_groups, 1e6, "within noise of 0"),
    "median near 0": (lambda: ratio_of_groups(stat="median"), 1e6, "within noise of 0"),
    "denominator near 0": (lambda: near_zero(1).boot.ratio("x", "z", **K), -1e9, "noise of 0"),
    "quotient": (quotient, 1e9, "within noise of 0"),
    "fold": (lambda: abs(near_zero(1).boot.mean("z", **K)), 0, "turns"),
    "own maximum": (lambda: pd.Series(NORMAL).boot.apply(np.max, **K), 9, "equal the most extreme"),
    "own ratio": (
        lambda: near_zero(0.5).boot.apply(lambda d: d.x.mean() / d.z.mean(), **K),
        0,
        "very heavy tails",
    ),
    "own variance": (lambda: pd.Series(NORMAL[:8]).boot.apply(np.var, **K), 0, "more bias"),
    "posterior variance": (lambda: pd.Series(NORMAL[:25]).boot.bayesian().var(**K), 0, "more bias"),
    "autocorrelation in short blocks": (
        lambda: pd.Series(autoregression(300)).boot.blocks(3).apply(pd.Series.autocorr, **K),
        0,
        "more bias",
    ),
    "no estimate": (undefined_on_the_data, 0, "undefined on the data"),
}


@pytest.mark.parametrize("name", UNSUPPORTED)
def test_a_doubt_is_raised_once_wherever_the_figure_is_shown(name):
    make, null, words = UNSUPPORTED[name]
    result = make()
    for show in (result.ci, result.summary, lambda: result.pvalue(null)):
        with one_warning(words):
            show()
    assert words in repr(result)
    assert words in result._repr_html_()
    assert name == "no estimate" or result.diagnose()["finding"].str.contains(words).any()


@pytest.mark.parametrize("name", ["far quantile", "baseline near 0", "fold"])
def test_a_doubt_survives_saving(name, tmp_path):
    make, _, words = UNSUPPORTED[name]
    make().to_netcdf(tmp_path / "result.nc")
    with one_warning(words):
        pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "result.nc")).ci()


def test_a_doubt_concerns_its_own_side_and_level():
    quantile = pd.Series(NORMAL).boot.quantile(0.99, **K)
    quantile.ci(alternative="greater")
    quantile.pvalue(-9)
    # All of five values lie on one side of the median once in 32 samples.
    median = pd.Series(NORMAL[:5]).boot.median(**K)
    median.ci(1 - 2 / 32)
    with one_warning("rows are too few"):
        median.ci(1 - 2 / 33)


@pytest.mark.parametrize("host", HOSTS)
def test_three_values_get_students_interval(host):
    result = of_values(host, [1.0, 3, 2])
    student = stats.ttest_1samp([1, 3, 2], 0)
    assert result.ci()["ci_method"] == "classical"
    assert float(result.pvalue()) == pytest.approx(student.pvalue)
    np.testing.assert_allclose(result.ci(), student.confidence_interval())


def test_a_model_supports_what_three_values_cannot():
    pd.Series([1.0, 3, 2]).boot.parametric().std(**K).ci()


@pytest.mark.parametrize("host", HOSTS)
def test_a_t_test_says_what_it_cannot_support(host):
    data = two_groups([3] * 8, NORMAL)
    constant = call(host, data, "ttest", "x", by="g")
    for show in (constant.pvalue, constant.summary, constant.critical_value):
        with one_warning("no spread"):
            show()
    assert "no spread" in repr(constant)


def test_a_wild_t_test_of_four_values_is_doubted():
    with one_warning("rows are too few"):
        pd.Series([5.0, 6, 8, 7]).boot.wild("webb").ttest(0, **K).pvalue()


def test_a_lazy_result_warns_when_it_is_computed():
    grid = xr.DataArray(NORMAL.reshape(30, 2), dims=("time", "cell")).chunk()
    limits = grid.boot.quantile(0.99, "time", **K).ci()
    with one_warning("beyond the quantile.* in 2 cells"):
        limits.compute()


def test_a_limit_that_one_value_dictates_names_influence():
    values = pd.Series([*R(0).normal(50, 5, 29), 100])
    with one_warning(r"far beyond every replicate.*influence"):
        values.boot.std(rng=0).ci()


@quiet
@pytest.mark.parametrize("method", ["auto", "basic", "normal", "t"])
def test_a_limit_stays_within_the_parameters_range(method):
    outlier = pd.Series([*NORMAL, 40])
    assert outlier.boot.subsample(20).var(**K).ci(method=method)[0] >= 0
    assert outlier.boot.std(**K).ci(0.9999, method)[0] >= 0
    line = pd.DataFrame({"x": NORMAL[:8], "y": NORMAL[:8] + 0.2 * NORMAL[8:16] ** 3})
    assert line.boot.corr("x", "y", **K).ci(0.999, method)[1] <= 1
    events = np.arange(20) < np.array([0, 1, 1, 1, 2, 1, 2, 1, 1, 18])[:, None]
    share = pd.Series(events.ravel()).boot.cluster(np.arange(200) // 20).mean(**K)
    for result, most in ((share, 1), (100 * share, 100), (1 - share, 1), (np.sqrt(share), 1)):
        lower, upper = result.ci(0.99, method)
        assert 0 <= lower < upper <= most
    apart = two_groups([0] * 9 + [1], [1] * 9 + [0]).boot.groupdiff("x", by="g", **K)
    assert apart.ci(0.999, method)[1] <= 1


@quiet
def test_a_null_outside_the_range_is_never_accepted():
    spread = pd.Series([*NORMAL, 40]).boot.var(**K)
    assert spread.pvalue(-0.1, "t") < 1e-9 < 0.05 < spread.pvalue(0.1, "t")


def test_a_tail_quantile_misses_as_often_on_either_side():
    samples = pd.DataFrame(R(1).normal(size=(80, 2000)))
    lower, upper = samples.boot.quantile(q=0.9, n_resamples=499, rng=0).ci().values
    truth = stats.norm.ppf(0.9)
    assert 0.005 < (upper < truth).mean() < 0.04
    assert 0.005 < (lower > truth).mean() < 0.04


def test_small_strata_are_doubted_wherever_the_standard_error_is_shown():
    result = survey().boot.strata("pair").mean("y", **K)
    result.ci()
    for show in (result.se, result.summary):
        with one_warning("Small strata"):
            show()
    assert "Small strata" in repr(result)


def test_enumerated_signs_are_not_told_to_draw_more():
    with one_warning("sign patterns"):
        result = survey(42).boot.cluster("school").wild().mean("y")
    with pytest.warns(pdboot.BootstrapWarning, match="Use wild") as caught:
        result.ci(0.999)
    assert "n_resamples" not in str(caught[0].message)


def test_a_p_value_shows_its_null():
    ratio = survey().boot.groupratio("y", by="arm", **K)
    assert ratio.pvalue()["pvalue_null"] == 1
    assert (ratio - 1.5).pvalue()["pvalue_null"] == -0.5
    means = survey().boot.mean("y", by="arm", **K)
    assert means.pvalue({"b": 5, "a": 4})["pvalue_null"].values.tolist() == [4, 5]
    waits = pd.to_timedelta(survey().y, "s").boot.mean(**K)
    assert waits.pvalue(pd.Timedelta("5s"))["pvalue_null"] == np.timedelta64(5, "s")


def test_a_ratio_of_means_near_zero_is_not_taken_on_the_log_scale():
    z = 5 * stats.zscore(R(0).normal(size=200))
    data = pd.DataFrame({"arm": ["A"] * 200 + ["B"] * 200, "p": np.r_[z + 5, z + 1]})
    limits = data.boot.groupratio("p", by="arm", rng=0).ci()
    np.testing.assert_allclose(limits, [0.060, 0.347], atol=0.005)  # Fieller's


@pytest.mark.parametrize("host", HOSTS)
def test_a_ratio_of_variables_near_zero_is_as_wide_as_fiellers(host):
    x, z = stats.zscore(np.linalg.qr(stats.zscore(R(1).normal(size=(200, 2))))[0], ddof=1).T
    data = pd.DataFrame({"x": x + 20 / np.sqrt(200), "z": z + 5 / np.sqrt(200)})
    # The ratios R at which (20 - 5 R)^2 = t^2 (1 + R^2).
    t = stats.t(199).ppf(0.975)
    fieller = np.sort(np.roots([25 - t**2, -200, 400 - t**2]))
    limits = call(host, data, "ratio", "x", "z", n_resamples=9999).ci()
    np.testing.assert_allclose(limits, fieller, rtol=0.04)


def test_a_function_of_discrete_values_is_not_doubted_for_its_ties():
    ratings = pd.Series([1, 2, 3, 4, 5]).repeat([10, 15, 26, 30, 19])
    assert ratings.boot.apply(np.median, **K).ci().values.tolist() == [3, 4]


def test_a_ratio_near_zero_keeps_to_the_methods_that_its_design_offers():
    result = near_zero(6).boot.subsample(15, rate=0.4).ratio("x", "z", **K)
    assert result.ci()["ci_method"] == "basic"


@pytest.mark.parametrize(("disagreements", "warns"), [(0, True), (4, True), (30, False)])
@pytest.mark.parametrize("metric", ["accuracy", "f1"])
def test_two_models_that_seldom_disagree_are_warned_about(metric, disagreements, warns):
    """With 4 to 0, McNemar's exact p-value is 0.125, and the replicates' is under 0.05."""
    row = np.arange(1000)
    truth = row % 2 == 0
    a, b = truth ^ (row < 100), truth ^ (row < 100 + disagreements)
    data = pd.DataFrame({"truth": truth, "a": a, "b": b})
    scores = 100 * data.boot.metric("truth", ["a", "b"], metric, rng=0)
    gap = scores.sel(column="a") - scores.sel(column="b")
    assert ("few events" in gap.diagnose()["check"].tolist()) == warns
