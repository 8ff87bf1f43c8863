"""Groups, GroupBy hosts and contrasts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from pdboot import datasets
from tests.helpers import (
    HOSTS,
    assert_same_distribution,
    assert_within,
    call,
    error_of_se,
    one_warning,
    quiet,
    survey,
)


@pytest.fixture(scope="module")
def data():
    return survey()


def test_contrasts_are_later_minus_earlier():
    dose = datasets.dose()
    pairs = dose.boot.groupdiff("time", by="dose", rng=0).estimate.to_series()
    assert pairs.index[[0, 3, 5]].tolist() == ["low - placebo", "medium - low", "high - medium"]
    np.testing.assert_allclose(pairs, [2.28, 3.32, 4.98, 1.04, 2.70, 1.66])
    against = dose.boot.groupratio("time", by="dose", reference="high", rng=0).estimate.to_series()
    assert against.round(3).to_dict() == {
        "placebo / high": 0.334,
        "low / high": 0.639,
        "medium / high": 0.778,
    }
    assert dose.boot.groupdiff("time", by=dose.dose == "high")["contrast"] == "True - False"


def test_an_interaction_is_a_contrast_of_two_keys(data):
    weights = {("b", 2): 1, ("a", 2): -1, ("b", 0): -1, ("a", 0): 1}
    result = data.boot.groupdiff(
        "y", by=["arm", "region"], contrasts={"interaction": weights}, rng=0
    )
    cells, signs = (
        data.groupby(["arm", "region"]).y,
        pd.Series(weights).rename_axis(["arm", "region"]),
    )
    assert result.estimate.item() == pytest.approx((cells.mean() * signs).sum())
    assert_within(
        result.se(), np.sqrt((cells.var(ddof=0) / 20 * signs**2).sum()), error_of_se(result)
    )


def test_pairs_are_one_sample_of_differences(data):
    paired = data.sample(frac=1, random_state=0).boot.groupdiff("y", by="arm", paired="pair", rng=0)
    differences = data.groupby("pair").y.diff().dropna().boot.mean(rng=0)
    for method in ("studentized", "bca", "classical", "expanded_percentile"):
        np.testing.assert_allclose(paired.ci(method=method), differences.ci(method=method))
    assert paired.summary()["n"].item() == 60


def test_clusters_that_span_groups_are_drawn_once_for_all(data):
    boot = data.iloc[3:].boot.cluster("school")
    means, difference = boot.mean("y", by="arm", rng=0), boot.groupdiff("y", by="arm", rng=0)
    np.testing.assert_allclose(means.sel(arm="b") - means.sel(arm="a"), difference)
    plain = boot.apply(
        lambda d: d.y[d.arm == "b"].mean() - d.y[d.arm == "a"].mean(), n_resamples=600, rng=1
    )
    assert_same_distribution(difference, plain)


def test_the_classical_comparison_is_welchs(data):
    a, b = (y for _, y in data[:25].groupby("arm").y)
    welch = stats.ttest_ind(b, a, equal_var=False)
    result = data[:25].boot.groupdiff("y", by="arm", rng=0)
    np.testing.assert_allclose(result.ci(method="classical"), welch.confidence_interval())
    assert float(result.pvalue(method="classical")) == pytest.approx(welch.pvalue)


def test_events_may_be_any_labels(data):
    words = data.assign(event=data.event.map({True: "ill", False: "well"}))
    expected = data.boot.odds_ratio("event", by="arm", rng=0)
    xr.testing.assert_allclose(
        words.boot.odds_ratio("event", by="arm", event="ill", rng=0), expected
    )
    for event, match in ((None, "event="), ("sick", "does not occur")):
        with pytest.raises(ValueError, match=match):
            words.boot.risk_ratio("event", by="arm", event=event)


def test_a_groupby_compares_within_each_of_its_groups(data):
    result = data.groupby("region").boot.groupdiff("y", by="arm", paired="pair", rng=0)
    differences = data.groupby(["region", "pair"]).y.diff().groupby(data.region)
    np.testing.assert_allclose(result.estimate, differences.mean())
    assert_within(result.se(), np.sqrt(differences.var(ddof=0) / 20).values, error_of_se(result))


def test_groups_are_resampled_independently(data):
    result = survey(3000).boot.mean("y", by=np.arange(3000) // 30, rng=0)
    correlations = np.corrcoef(result.values.T)[np.triu_indices(100, 1)]
    assert np.abs(correlations).max() < 5 / np.sqrt(9999)


@quiet
@pytest.mark.parametrize("sort", [True, False])
@pytest.mark.parametrize("dropna", [True, False])
@pytest.mark.parametrize("observed", [True, False])
def test_a_groupby_keeps_its_settings(sort, dropna, observed):
    key = pd.Categorical(["m", "z", None, "m", "z", None, "z"], categories=["z", "unused", "m"])
    grouped = pd.DataFrame({"key": key, "y": np.arange(7.0) ** 2}).groupby(
        "key", sort=sort, dropna=dropna, observed=observed
    )
    expected, result = grouped["y"].mean(), grouped["y"].boot.mean(n_resamples=9).estimate
    assert result["key"].values.tolist() == [str(label) for label in expected.index]
    np.testing.assert_allclose(result, expected)


def test_a_groupby_keeps_its_selection_and_any_kind_of_key(data):
    assert data.groupby("arm")[["x"]].boot.mean()["column"].values.tolist() == ["x"]
    assert "region" not in data.groupby("region").boot.mean()["column"]
    dated = data.assign(day=pd.date_range("2000", periods=120)).sample(frac=1, random_state=0)
    for key in (
        pd.Grouper(key="day", freq="MS"),
        ["arm", pd.Grouper(key="day", freq="MS")],
        lambda row: row % 3,
    ):
        grouped = dated.groupby(key)["y"]
        np.testing.assert_allclose(
            grouped.boot.mean(n_resamples=9).estimate.values.ravel(), grouped.mean()
        )


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"by": "arm", "reference": "A"}, KeyError, "Did you mean 'a'"),
        ({"by": "arm", "paired": "school"}, ValueError, "cluster"),
        ({"by": "arm", "contrasts": {"a": 1}}, TypeError, "contrasts must map"),
        ({"by": np.zeros(120)}, ValueError, "two groups"),
        ({}, TypeError, "by="),
    ],
)
def test_bad_comparisons(data, options, error, match):
    with pytest.raises(error, match=match):
        data.boot.groupdiff("y", **options)


def test_pairs_that_straddle_strata_are_reported(data):
    with one_warning("different strata"):
        data.assign(region=data.region.mask(data.index == 0, 1)).boot.strata("region").groupdiff(
            "y", by="arm", paired="pair"
        )


def clicks():
    i = np.arange(200)
    arm, den = i % 2, 1 + (i * i + i // 3) % 5
    y = 2 * ((7 * i * i) % 23 + 5) + (11 * i) % 13 + arm * (1 + i % 3) + den
    return pd.DataFrame({"y": y, "den": den, "arm": arm})


@pytest.mark.parametrize("host", HOSTS)
def test_a_ratio_metric_on_every_host(host):
    data = clicks()
    per = data["den"] if "series" in host else "den"
    result = call(host, data, "groupdiff", "y", by="arm", per=per)
    assert result.estimate == pytest.approx(0.62595960)
    assert_within(result.se(), 1.2439507, error_of_se(result))
    assert result.ci()["ci_method"] == "guarded"
    rates = data.groupby("arm").sum().eval("y / den")
    lift = call(host, data, "groupratio", "y", by="arm", per=per)
    assert lift.estimate == pytest.approx(rates[1] / rates[0])


def test_a_ratio_metrics_delta_method_and_default_columns():
    result = clicks().boot.strata("arm").groupdiff(by="arm", per="den", n_resamples=9)
    assert result["column"].values.tolist() == ["y"]
    half = np.ptp(result.ci(method="classical").values) / 2
    assert half == pytest.approx(1.2439507 * stats.t(198).ppf(0.975), rel=1e-3)


@pytest.mark.parametrize("method", ["groupdiff", "groupratio"])
def test_quantiles_are_compared(method):
    data = clicks()
    compare = getattr(data.boot, method)
    earlier, later = data.groupby("arm").y.quantile([0.3, 0.5, 0.8]).unstack().to_numpy()
    expected = later - earlier if method == "groupdiff" else later / earlier
    result = compare("y", by="arm", stat="quantile", q=[0.3, 0.5, 0.8], rng=0)
    np.testing.assert_allclose(result.estimate.sel(q=[0.3, 0.5, 0.8]), expected)
    assert_same_distribution(result.sel(q=0.5), compare("y", by="arm", stat="median", rng=1))
    beside = compare("y", by="arm", stat=["mean", "quantile"], q=0.8, n_resamples=99)
    assert beside.estimate.sel(statistic="quantile") == pytest.approx(expected[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 0.9}, "needs stat='quantile'"),
        ({"stat": ["mean", "quantile"], "q": [0.1, 0.9]}, "takes one q"),
        ({"stat": "median", "per": "den"}, "takes no stat"),
    ],
)
def test_per_and_q_go_with_their_own_statistics(options, message):
    with pytest.raises(ValueError, match=message):
        clicks().boot.groupdiff("y", by="arm", **options)


@pytest.mark.parametrize("host", ["frame", "dataset", "dask"])
def test_a_numerator_that_a_left_join_left_missing_is_said(host):
    data = survey().assign(clicks=lambda d: d["count"].where(d.event))
    with one_warning(r"missing in \d+ of the rows.*fillna\(0\).*dropna\(\)"):
        call(host, data, "ratio", "clicks", "x")
    with one_warning("left join"):
        call(host, data, "groupratio", "clicks", by="arm", per="x")
    filled = call(host, data.fillna(0), "ratio", "clicks", "x")
    assert filled.estimate == pytest.approx(data.clicks.sum() / data.x.sum())
