"""A linear function has one interval, however it is written."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from pdboot.results.functions import lifting
from tests.helpers import autoregression, one_warning, quiet, survey

K = {"n_resamples": 999, "rng": 0}
R = np.random.default_rng
DATA = survey(180).assign(g=lambda d: np.minimum(d.index // 25, 2), z=lambda d: d.x * d["count"])
COLUMNS = ["y", "x", "z"]
WEIGHTS = DATA["count"].values[:, None] * R(0).choice([0.5, 1.5], (180, 16))
RESULTS = {
    "separate groups": lambda b: b.mean("y", by="g", **K),
    "columns": lambda b: b.mean(COLUMNS, **K),
    "variances": lambda b: b.var("y", by="g", **K),
    "shares": lambda b: b.mean("event", by="g", **K),
    "clusters": lambda b: b.cluster("school").mean("y", by="count", **K),
    "survey": lambda b: b.survey("count", strata="region", cluster="school").sum(COLUMNS, **K),
    "weights": lambda b: b.replicate_weights(WEIGHTS, weights="count", kind="sdr").mean(COLUMNS),
    "blocks": lambda b: b.blocks().mean(COLUMNS, **K),
    "separate series": lambda b: b.blocks().mean("y", by="g", **K),
    "terms": lambda b: b.cluster("school").ols("y", ["x", "z"], **K),
    "slopes of groups": lambda b: b.ols("y", ["x"], by="g", **K).sel(term="x"),
}


@quiet
@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("order", [1, 2])
def test_the_ways_of_writing_it_agree(name, order):
    result = RESULTS[name](DATA.boot)
    dim = result.dims[1]
    a, b, c = (result.isel({dim: k}, drop=True) for k in range(3))
    w = xr.DataArray([[-1.0, 1, 0], [1, -2, 1]][order - 1], {dim: result[dim]})
    by_arithmetic = b - a if order == 1 else a - 2 * b + c
    ways = [
        result.diff(dim, order).isel({dim: 0}),
        result.dot(w, dim),
        result.weighted(w).sum(dim),
        (result * w).sum(dim) if order == 2 else -(a - b),
        result.apply(lambda r: (r * w).sum(dim)),
        a.apply(lambda a, b, c: w.values[0] * a + w.values[1] * b + w.values[2] * c, b, c),
    ]
    expected = by_arithmetic.summary(pvalue=True)
    for way in ways:
        found = way.summary(pvalue=True).set_axis(expected.index)
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-7)


def test_a_difference_of_separate_groups_has_welchs_degrees_of_freedom():
    means = DATA.boot.mean("y", by="g", rng=0)
    welch = stats.ttest_ind(*(DATA.y[DATA.g == g] for g in (2, 0)), equal_var=False)
    assert (means.sel(g=2) - means.sel(g=0))["pdboot_dof"] == pytest.approx(welch.df, rel=0.03)


def test_a_function_of_one_result_keeps_its_methods_in_apply_too():
    means = RESULTS["separate groups"](DATA.boot)
    xr.testing.assert_identical(means.apply(lambda a: 100 * a - 1).ci(), (100 * means - 1).ci())
    xr.testing.assert_identical(means.apply(np.log).ci(), np.log(means).ci())
    assert means.apply(lambda a: 2 * a).pvalue()["pvalue_null"].values.tolist() == [0, 0, 0]
    for function in (np.exp, lambda a: a / a.sum("g")):
        with pytest.raises(ValueError, match="no natural null"):
            means.apply(function).pvalue()


@pytest.mark.parametrize("name", ["separate groups", "shares", "terms", "blocks"])
@pytest.mark.filterwarnings("error")
def test_the_reference_row_is_exactly_0_and_unremarked(name):
    result = RESULTS[name](DATA.boot)
    against = result - result.isel({result.dims[1]: 0}, drop=True)
    table = against.summary(adjust="holm")
    assert table.iloc[0][["estimate", "se", "lower", "upper"]].tolist() == [0, 0, 0, 0]
    assert np.isnan(table["pvalue"].iloc[0])
    assert repr(against).endswith("95% intervals")


def test_an_empty_group_limits_only_the_values_that_use_it():
    with one_warning("too few units"):
        means = DATA.assign(g=np.r_[9, DATA.g[1:]]).boot.mean("y", by="g", **K)
    assert means.cumsum("g").ci().notnull().all("bound").values.tolist() == [True] * 3 + [False]


def test_many_results_are_probed_in_classes_to_the_same_effect(monkeypatch):
    means = xr.DataArray(R(0).normal(size=(30, 300)), dims=("t", "cell")).boot.mean("t", **K)
    expected = means.diff("cell").summary(pvalue=True)
    monkeypatch.setattr(lifting, "_MOST_PROBED_VALUES", 0)
    pd.testing.assert_frame_equal(means.diff("cell").summary(pvalue=True), expected)


def test_an_average_of_many_variances_is_centred_on_its_estimate():
    data = pd.DataFrame({"g": np.arange(1000) // 10, "y": R(0).normal(size=1000)})
    average = data.boot.var("y", by="g", **K).mean("g")
    # The pooled variance is chi-squared with 900 degrees of freedom.
    exact = average.estimate.item() * 900 / stats.chi2(900).ppf([0.975, 0.025])
    np.testing.assert_allclose(average.ci(), exact, atol=0.02)
    assert "100 results add up" in average.explain()


@pytest.mark.filterwarnings("error")
def test_a_polls_lead_gets_no_warning():
    shares = pd.DataFrame({"v": ["A"] * 520 + ["B"] * 480}).boot.value_counts("v", True, **K)
    reach = 2 * 1.96 * np.sqrt(0.52 * 0.48 / 1000)
    lead = shares.sel(v="A") - shares.sel(v="B")
    np.testing.assert_allclose(lead.ci(), [0.04 - reach, 0.04 + reach], atol=0.01)
    np.testing.assert_allclose(shares.sum("v").ci(), [1, 1])


@quiet
@pytest.mark.parametrize(
    "statistic", [lambda b: b.mean("t", **K), lambda b: b.ols("t", **K).sel(term="t")]
)
def test_under_blocks_a_difference_allows_for_its_own_persistence(statistic):
    noise = 2 * R(0).normal(size=(600, 250))
    gap = signal.lfilter([0.3], [1, -0.8], R(1).normal(size=(600, 450)))[:, 200:]
    pairs = xr.DataArray([noise, noise + gap], {"t": np.arange(250)}, ("side", "sample", "t"))
    result = statistic(pairs.boot.blocks(2))
    for function in (
        lambda r: r.diff("side")[:, 0],
        lambda r: np.log(9 + r[:300]).diff("side")[:, 0],
    ):
        lower, upper = function(result).ci()
        assert 0.92 < ((lower < 0) & (upper > 0)).mean() < 0.98


def test_the_long_run_variance_of_a_contrast_of_domains_is_about_that_of_groupdiff():
    data = pd.DataFrame({"y": autoregression(2000), "g": R(0).random(2000) < 0.5, "h": 0})
    boot = data.boot.strata("h").blocks()
    ours, expected = boot.mean("y", by="g", **K).diff("g"), boot.groupdiff("y", by="g", **K)
    np.testing.assert_allclose(ours.ci()[:, 0], expected.ci(method="classical"), atol=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_a_reference_row_is_exact_however_its_parts_were_rounded(seed):
    means = pd.DataFrame(np.random.default_rng(seed).normal(size=(25, 4))).boot.mean(rng=0)
    changes = means - means.isel(column=1)
    assert changes.pvalue().isnull().values.tolist() == [False, True, False, False]
