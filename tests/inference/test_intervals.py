"""Interval methods against scipy and against their definitions."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.helpers import assert_within, error_of_share, one_warning, quiet, survey, two_groups


@pytest.fixture(scope="module")
def skewed():
    return np.random.default_rng(3).lognormal(size=40)


def scipy_on(result, samples, statistic, **options):
    """Have scipy form its interval from our replicates, so that the two must agree exactly."""
    earlier = type("Earlier", (), {"bootstrap_distribution": result.values})
    return stats.bootstrap(
        samples, statistic, n_resamples=0, bootstrap_result=earlier, **options
    ).confidence_interval


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
@pytest.mark.parametrize("name", ["mean", "median"])
def test_the_formulas_are_scipys(skewed, name, method, alternative):
    function, options = getattr(np, name), {"method": method, "alternative": alternative}
    one = pd.Series(skewed).boot.agg(name, rng=0)
    np.testing.assert_allclose(one.ci(**options), scipy_on(one, (skewed,), function, **options))
    groups = skewed[:13], 3 * skewed[13:]
    two = two_groups(*groups).boot.groupdiff("x", by="g", stat=name, rng=0)
    theirs = scipy_on(
        two, groups, lambda a, b, axis: function(b, axis) - function(a, axis), **options
    )
    np.testing.assert_allclose(two.ci(**options), theirs)


@pytest.mark.parametrize("method", ["percentile", "basic", "bca"])
def test_intervals_agree_with_scipys_own_resamples(skewed, method):
    groups = skewed[:13], 3 * skewed[13:]
    cases = [
        (pd.Series(skewed).boot.mean(rng=0), (skewed,), np.mean),
        (
            two_groups(*groups).boot.groupdiff("x", by="g", rng=0),
            groups,
            lambda a, b, axis: b.mean(axis) - a.mean(axis),
        ),
    ]
    for ours, samples, function in cases:
        theirs = stats.bootstrap(
            samples, function, method=method, random_state=np.random.default_rng(0)
        )
        assert_within(
            ours.ci(method=method),
            theirs.confidence_interval,
            np.sqrt(2) * ours.mc_error(method=method)[2:].values,
        )


def test_expanded_percentiles_lie_farther_out(skewed):
    # From tables: Phi(-2.776 sqrt(5/4)) and Phi(-2.262 sqrt(10/9)).
    for n, tail in ((5, 0.00095), (10, 0.00855)):
        result = pd.Series(skewed[:n]).boot.mean(n_resamples=99_999, rng=0)
        with one_warning("5 rows are too few") if n == 5 else nullcontext():
            lower = float(result.ci(method="expanded_percentile")[0])
        assert (
            float((result < lower).mean()) - 1e-4 <= tail <= float((result <= lower).mean()) + 1e-4
        )


def test_standard_errors_and_their_kin(skewed):
    result = pd.Series(skewed).boot.agg(["median", "mean"], rng=0)
    values, estimate = result.values, result.estimate.values
    np.testing.assert_allclose(result.se(), values.std(axis=0, ddof=1))
    np.testing.assert_allclose(
        result.se("estimate") ** 2 * 9998, ((values - estimate) ** 2).sum(axis=0)
    )
    np.testing.assert_allclose(result.mse(), values.var(axis=0) + result.bias() ** 2)
    np.testing.assert_allclose(result.covariance(), np.cov(values.T))


def test_auto_chooses_for_each_result_and_says_so(skewed):
    result = pd.Series(skewed).boot.agg(["mean", "median", "trimmed_mean"], rng=0)
    interval = result.ci(0.9)
    assert interval.dims == ("bound", "statistic")
    assert type(interval) is xr.DataArray
    assert interval["ci_level"] == 0.9
    assert interval["ci_method"].values.tolist() == [
        "studentized",
        "expanded_percentile",
        "expanded_bca",
    ]
    with pytest.raises(ValueError, match=r"median has no formula|trimmed_mean has no formula"):
        result.ci(method="studentized")
    np.testing.assert_array_equal(
        result.sel(statistic="mean").ci(0.9, "studentized"), interval[:, 0]
    )


@pytest.mark.parametrize(
    "values",
    [[0, 1], [1, 2, 4], [0] * 19 + [1], [0] * 17 + [1] * 3, [1, 1, 2, 2, 2, 3], [0, 1] * 10],
)
@pytest.mark.parametrize("name", ["mean", "var", "std", "median"])
@quiet
def test_auto_is_finite_on_small_and_tied_data(values, name):
    result = pd.Series(values).boot.agg(name, rng=0)
    for level in (0.8, 0.95, 0.999):
        lower, upper = result.ci(level).values
        assert -np.inf < lower <= upper < np.inf
        assert lower < upper or name != "mean"


def test_a_named_method_is_never_swapped():
    result = pd.Series([0] * 18 + [1] * 2).boot.mean(rng=0)
    assert result.ci()["ci_method"] == "score"
    assert (5 * pd.Series([0] * 18 + [1] * 2)).boot.mean(rng=0).ci()["ci_method"] == "expanded_bca"
    with one_warning("no spread"):
        interval = result.ci(method="studentized")
    assert interval["ci_method"] == "studentized"
    assert interval[1] == 1  # The limit is infinite, and a proportion ends at 1.


def test_bca_never_wraps_round():
    result = pd.Series([1, 2, 3, 1000]).boot.mean(rng=0)
    with one_warning("too skewed"):
        lower, upper = result.ci(0.999, "expanded_bca")
    assert upper == result.max()
    assert lower < result.estimate


def test_the_default_null_is_one_for_a_ratio():
    data = survey()
    ratio, difference = (
        getattr(data.boot, name)("y", by="arm", rng=0) for name in ("groupratio", "groupdiff")
    )
    assert ratio.pvalue() == ratio.pvalue(1)
    assert ratio.pvalue(method="percentile") == pytest.approx(
        float(difference.pvalue(method="percentile")), abs=2e-4
    )
    assert ratio.pvalue(100) == pytest.approx(2 / 10_000)


@pytest.mark.parametrize("method", ["percentile", "t", "studentized"])
def test_simultaneous_intervals_follow_the_dependence(method):
    rng = np.random.default_rng(0)
    apart = pd.DataFrame(np.linalg.qr(rng.normal(size=(400, 8)))[0])
    result = apart.boot.mean(n_resamples=19_999, rng=0)
    joint, sidak = result.ci(method=method, simultaneous=True), result.ci(0.95 ** (1 / 8), method)
    np.testing.assert_allclose(joint.diff("bound"), sidak.diff("bound"), rtol=0.02)
    alike = pd.concat([apart[0]] * 8, axis=1, keys=range(8)).boot.mean(n_resamples=19_999, rng=0)
    joint = alike.ci(method=method, simultaneous=True)
    np.testing.assert_allclose(
        joint.diff("bound"), alike.ci(method=method).diff("bound"), rtol=0.02
    )
    on_limit = result.ci(method=method, simultaneous=True).sel(bound="lower", drop=True)
    np.testing.assert_allclose(result.pvalue(on_limit, method, simultaneous=True), 0.05, atol=1e-3)


def test_the_default_holds_its_level_on_small_skewed_samples():
    samples = pd.DataFrame(np.random.default_rng(0).exponential(size=(10, 2000)))
    result = samples.boot.mean(n_resamples=999, rng=0)

    def coverage(method):
        lower, upper = result.ci(method=method)
        return float(((lower < 1) & (upper > 1)).mean())

    assert_within(coverage("auto"), 0.945, error_of_share(0.95, 2000))
    assert coverage("bca") < 0.9


def test_one_sided_joint_limits_see_the_dependence_across_methods():
    values = pd.Series(np.random.default_rng(0).normal(size=200))
    opposed = values.boot.agg(["mean", lambda x: -x.mean()], n_resamples=3999, rng=0)
    joint, apart = (
        opposed.ci(0.9, alternative="less", simultaneous=True),
        opposed.ci(0.95, alternative="less"),
    )
    np.testing.assert_allclose(joint, apart, rtol=0.01)


@pytest.mark.parametrize("level", [0.9, 0.95, 0.998])
@pytest.mark.parametrize("digits", [0, 9])
def test_selecting_the_tails_of_many_cells_gives_numpys_quantiles(level, digits):
    grid = xr.DataArray(
        np.random.default_rng(0).exponential(size=(12, 60)).round(digits), dims=("row", "cell")
    )
    result = grid.boot.mean("row", n_resamples=1003, rng=0)
    expected = np.quantile(result.values, [(1 - level) / 2, (1 + level) / 2], axis=0)
    np.testing.assert_allclose(result.ci(level, "percentile"), expected, rtol=1e-12)
    np.testing.assert_allclose(
        result.ci(level, "expanded_percentile")[:, 7],
        result[:, 7].ci(level, "expanded_percentile"),
        rtol=1e-12,
    )


@pytest.mark.parametrize(
    ("zeros", "method"),
    # A resample has only zeros with the chance (1 - 4 / n)^n: 1.1% of 19 rows, and 0.9% of 14.
    [(15, "expanded_bca"), (10, "studentized")],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda b, **k: b.mean("y", **k),
        lambda b, **k: b.ratio("y", "z", **k),
        lambda b, **k: b.cluster("z").mean("y", **k),
    ],
)
def test_the_seed_does_not_decide_whether_to_studentize(zeros, method, call):
    data = pd.DataFrame({"y": [0.0] * zeros + [1, 2.5, 7, 4], "z": 10 + np.arange(zeros + 4)})
    methods = {
        call(data.boot, n_resamples=1999, rng=seed).ci()["ci_method"].item() for seed in range(12)
    }
    assert methods == {method}
