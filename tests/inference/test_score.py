"""The score interval for 0/1 outcomes, against statsmodels and exact coverage."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from statsmodels.stats import proportion

import pdboot
from tests.helpers import HOSTS, call, of_values, one_warning, quiet, two_groups

K = {"n_resamples": 499, "rng": 0}


def outcomes(events, n):
    return [1] * events + [0] * (n - events)


def wilson(events, n, level=0.95):
    return proportion.proportion_confint(events, n, 1 - level, "wilson")


def pairs(both, first_only, second_only, neither):
    first = [1] * (both + first_only) + [0] * (second_only + neither)
    second = [1] * both + [0] * first_only + [1] * second_only + [0] * neither
    return two_groups(second, first).assign(id=[*range(len(first))] * 2)


@quiet
@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(("events", "n"), [(19, 19), (15, 20), (0, 7), (3, 400)])
def test_few_events_get_wilsons_interval(host, events, n):
    limits = of_values(host, outcomes(events, n)).ci()
    assert limits["ci_method"] == "score"
    np.testing.assert_allclose(limits, wilson(events, n), atol=1e-12)


@pytest.mark.parametrize("host", HOSTS)
def test_a_difference_gets_newcombes_interval_without_a_warning(host):
    result = call(host, two_groups([0] * 8, outcomes(20, 100)), "groupdiff", "x", by="g")
    expected = proportion.confint_proportions_2indep(20, 100, 0, 8, method="newcomb")
    np.testing.assert_allclose(result.ci(), expected)
    assert result.pvalue() > 0.05
    with one_warning("no spread"):
        result.ci(method="percentile")


@pytest.mark.parametrize("host", ["frame", "dataarray", "chunked"])
def test_pairs_get_newcombes_paired_interval(host):
    # Airway hyper-responsiveness before and after transplantation (Bentur and others, 2009).
    result = call(host, pairs(1, 1, 7, 12), "groupdiff", "x", by="g", paired="id")
    # Here ad - bc = 5 is under n / 2, so the corrected correlation is 0.
    unpaired = proportion.confint_proportions_2indep(2, 21, 8, 21, method="newcomb")
    np.testing.assert_allclose(result.ci(), unpaired)
    # And here it is (80 - 2 - 10.5) over the root of the product of the margins.
    phi = 67.5 / np.sqrt(10 * 11 * 9 * 12)
    a, b = 10 / 21 - wilson(10, 21)[0], wilson(9, 21)[1] - 9 / 21
    result = call(host, pairs(8, 2, 1, 10), "groupdiff", "x", by="g", paired="id")
    assert float(result.ci()[0]) == pytest.approx(1 / 21 - np.sqrt(a**2 + b**2 - 2 * phi * a * b))


@quiet
def test_pairs_that_all_agree_still_have_a_width():
    lower, upper = pairs(6, 0, 0, 14).boot.groupdiff("x", by="g", paired="id", **K).ci()
    assert lower < -0.05
    assert upper > 0.05


@quiet
@pytest.mark.parametrize(
    ("method", "compare"), [("risk_ratio", "ratio"), ("odds_ratio", "odds-ratio")]
)
@pytest.mark.parametrize("counts", [(7, 34, 3, 34), (20, 200, 10, 150), (30, 40, 22, 40)])
def test_a_ratio_is_near_the_inverted_score_test(method, compare, counts):
    data = two_groups(outcomes(*counts[2:]), outcomes(*counts[:2]))
    expected = proportion.confint_proportions_2indep(*counts, method="score", compare=compare)
    np.testing.assert_allclose(
        getattr(data.boot, method)("x", by="g", **K).ci(), expected, rtol=0.05
    )


@quiet
@pytest.mark.parametrize("method", ["risk_ratio", "odds_ratio"])
def test_a_ratio_holds_with_no_events(method):
    def limits(base, events):
        data = two_groups(outcomes(base, 20), outcomes(events, 20))
        return getattr(data.boot, method)("x", by="g", **K).ci().values

    assert limits(0, 0).tolist() == [0, np.inf]
    assert 1 < limits(0, 8)[0] < limits(0, 20)[0] < limits(0, 20)[1] == np.inf
    np.testing.assert_allclose(limits(8, 0), [0, 1 / limits(0, 8)[0]])


@quiet
@pytest.mark.parametrize("n", [10, 20, 50])
def test_exact_coverage_is_within_two_points_on_average(n):
    samples = pd.DataFrame(np.arange(n)[:, None] < np.arange(n + 1))
    lower, upper = samples.boot.mean(**K).ci().values
    p = np.linspace(0.01, 0.5, 50)[:, None]
    coverage = (stats.binom.pmf(np.arange(n + 1), n, p) * ((lower <= p) & (p <= upper))).sum(axis=1)
    assert np.abs(coverage - 0.95).mean() < 0.02


def test_counts_and_equal_weights_are_the_rows_that_they_stand_for():
    table = pd.DataFrame({"y": [1, 0], "count": [4, 46]})
    np.testing.assert_allclose(table.boot.frequency("count").mean("y", **K).ci(), wilson(4, 50))
    rows = pd.DataFrame({"y": outcomes(4, 50), "w": 2.5})
    np.testing.assert_allclose(rows.boot.mean("y", weights="w", **K).ci(), wilson(4, 50))


@pytest.mark.parametrize("host", ["frame", "dataarray", "dask"])
@pytest.mark.parametrize(("last", "widening"), [(5, (1, 1.01)), (18, (1.2, 1.4))])
def test_clusters_have_korn_and_graubards_size_and_a_dominant_one_widens_it(host, last, widening):
    events = np.array([0, 1, 1, 1, 2, 1, 2, 1, 1, last])
    data = pd.DataFrame({"y": (np.arange(20) < events[:, None]).ravel(), "c": np.arange(200) // 20})
    share, shrink = events.mean() / 20, (stats.norm.ppf(0.975) / stats.t.ppf(0.975, 9)) ** 2
    size = share * (1 - share) / stats.sem(events / 20) ** 2 * shrink
    limits = call(host, data, "mean", "y", design=lambda b: b.cluster("c")).ci().values
    ratios = (limits - share) / (np.array(wilson(share * size, size)) - share)
    assert 1 <= ratios[0] <= ratios[1]
    assert widening[0] <= ratios[1] <= widening[1]


def test_many_events_are_resampled_and_other_values_have_no_score():
    assert pd.Series(outcomes(60, 200)).boot.mean(**K).ci()["ci_method"] == "studentized"
    spend = two_groups([0, 1] * 5, np.arange(10.0)).boot.mean("x", by="g", **K)
    assert (spend.ci()["ci_method"] == "studentized").all()
    with pytest.raises(ValueError, match="not all 0 or 1"):
        spend.ci(method="score")


def test_each_cell_of_a_grid_decides_for_itself():
    grid = xr.DataArray([outcomes(3, 20), np.arange(20.0)], dims=("cell", "time"))
    for host in (grid, grid.chunk(cell=1)):
        assert host.boot.mean("time", **K).ci()["ci_method"].values.tolist() == [
            "score",
            "studentized",
        ]


@quiet
@pytest.mark.parametrize("method", ["groupdiff", "risk_ratio", "odds_ratio"])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_p_value_inverts_the_interval(method, alternative):
    result = getattr(two_groups(outcomes(3, 30), outcomes(9, 25)).boot, method)("x", by="g", **K)
    limit = float(result.ci(0.9, alternative=alternative)[int(alternative == "less")])
    assert float(result.pvalue(limit, alternative=alternative)) == pytest.approx(0.1)


def test_the_p_value_of_a_proportion_is_the_score_tests():
    expected = proportion.proportions_ztest(3, 20, 0.4, prop_var=0.4)[1]
    assert float(pd.Series(outcomes(3, 20)).boot.mean(**K).pvalue(0.4)) == pytest.approx(expected)


@quiet
@pytest.mark.parametrize("events", [0, 3])
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        lambda p: 100 * p,
        lambda p: 1 - p,
        lambda p: np.sqrt(p),
        lambda p: 5 - 2 * np.exp(-3 * p),
        lambda p: special.logit(p / 2 + 0.25),
    ],
)
def test_the_default_survives_arithmetic_slices_and_saving(function, events, lazy, tmp_path):
    values = xr.DataArray(outcomes(events, 20), dims="row")
    result = function((values.chunk() if lazy else values).boot.mean(n_resamples=1999, rng=0))
    result.to_netcdf(tmp_path / "result.nc")
    saved = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "result.nc"))
    for own in (result, saved, result.isel(replicate=slice(999))):
        assert own.ci()["ci_method"].compute() == "score"
        np.testing.assert_allclose(
            own.ci(), np.sort(function(np.array(wilson(events, 20)))), atol=1e-6
        )


def test_the_classical_default_survives_arithmetic_too():
    result = pd.Series([1.0, 3, 2]).boot.mean(**K)
    lower, upper = stats.ttest_1samp([1, 3, 2], 0).confidence_interval()
    np.testing.assert_allclose((-2 * result).ci(), [-2 * upper, -2 * lower])
    np.testing.assert_allclose(np.log(result).ci(), [-np.inf, np.log(upper)], rtol=1e-5)
    np.testing.assert_allclose((result**2).ci(), [0, upper**2], atol=0.01)
    assert float((10 * result).pvalue()) == pytest.approx(float(result.pvalue()))


@quiet
def test_simultaneous_score_intervals_are_bonferronis():
    rates = two_groups([0] * 20, outcomes(3, 20)).boot.mean("x", by="g", **K)
    np.testing.assert_allclose(rates.ci(simultaneous=True), rates.ci(0.975))


@pytest.mark.parametrize(
    "figure",
    [
        lambda d: d.boot.sum("x", **K).ci(),
        lambda d: d.boot.ttest("x", 0.3, **K).pvalue(),
        lambda d: d.boot.groupdiff("x", by="g", contrasts={"c": {"a": 2, "b": -1}}, **K).ci(),
        lambda d: ((r := d.boot.mean("x", by="g", **K)).sel(g="b") - r.sel(g="a")).ci(),
    ],
)
def test_few_events_without_a_score_interval_are_doubted(figure):
    with one_warning("too few events"):
        figure(two_groups(outcomes(2, 40), outcomes(2, 40)))


@quiet
@pytest.mark.parametrize("method", ["groupdiff", "risk_ratio", "odds_ratio"])
def test_the_p_value_of_pairs_that_mostly_agree_inverts_the_interval(method):
    y = np.repeat([[0, 0], [0, 1], [1, 1]], [17, 3, 10], axis=0).ravel()
    data = pd.DataFrame({"y": y, "g": np.arange(60) % 2, "id": np.arange(60) // 2})
    result = getattr(data.boot, method)("y", by="g", paired="id", n_resamples=99, rng=0)
    for limit in result.ci(0.9).values:
        assert result.pvalue(limit) == pytest.approx(0.1)


@pytest.mark.parametrize("fold", [abs, np.square])
def test_a_function_that_turns_at_zero_keeps_zero_in_its_interval(fold):
    data = pd.DataFrame({"y": [*outcomes(6, 60), *outcomes(8, 60)], "g": np.arange(120) // 60})
    difference = data.boot.groupdiff("y", by="g", n_resamples=1999, rng=0)
    np.testing.assert_allclose(fold(difference).ci(), [0, fold(difference.ci()[1])], rtol=1e-4)
    assert fold(difference).pvalue(0) == pytest.approx(difference.pvalue().item(), abs=0.02)


def test_each_stratum_and_a_sample_of_clusters_have_their_own_sampling_fraction():
    data = pd.DataFrame({"y": np.tile(outcomes(3, 40), 2), "h": np.repeat(["p", "q"], 40)})
    limits = data.boot.strata("h").population({"p": 50, "q": 400}).mean("y", by="h", **K).ci()
    np.testing.assert_allclose(limits.sel(h="p"), wilson(3 / 0.2, 40 / 0.2))
    np.testing.assert_allclose(limits.sel(h="q"), wilson(3 / 0.9, 40 / 0.9))
    clusters = data.boot.cluster(np.arange(80) // 4)
    few, most = (np.ptp(clusters.population(n).mean("y", **K).ci().values) for n in (2000, 25))
    assert most / few == pytest.approx(np.sqrt(1 - 20 / 25), rel=0.15)


@pytest.mark.parametrize("host", ["frame", "dataarray", "dask"])
def test_a_row_in_no_group_does_not_decide_whether_values_are_outcomes(host):
    data = pd.DataFrame({"y": [9, *outcomes(2, 20)], "g": [np.nan] + [1.0] * 20})
    np.testing.assert_allclose(call(host, data, "mean", "y", by="g").ci().squeeze(), wilson(2, 20))


def test_counting_the_rows_of_a_domain_needs_no_non_events():
    data = pd.DataFrame({"one": 1, "h": np.arange(200) // 50, "g": np.arange(200) % 2})
    lower, upper = data.boot.strata("h").sum("one", by="g", **K).ci().values[:, 0]
    assert upper - lower == pytest.approx(2 * 1.96 * np.sqrt(200) / 2, rel=0.15)
