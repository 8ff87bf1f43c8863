"""P-values that allow for their number, and the table that has them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.stats.multitest import multipletests

import pdboot
from tests.helpers import assert_within, error_of_share, one_warning, survey

K = {"n_resamples": 1999, "rng": 0}


@pytest.fixture(scope="module")
def field():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 3, 4)) + np.linspace(0, 0.5, 12).reshape(3, 4)
    values[:, 0, 1] = np.nan
    return xr.DataArray(values, dims=("time", "lat", "lon"))


RESULTS = [lambda a: a.boot.mean("time", **K), lambda a: a.boot.ttest(popmean=0, dim="time", **K)]


@pytest.mark.parametrize("make", RESULTS)
@pytest.mark.parametrize(("adjust", "peer"), [("holm", "holm"), ("fdr", "fdr_bh")])
def test_an_adjustment_is_statsmodels_over_the_cells_with_data(field, make, adjust, peer):
    result = make(field)
    raw, adjusted = result.pvalue().values.ravel(), result.pvalue(adjust=adjust).values.ravel()
    tested = ~np.isnan(raw)
    assert tested.sum() == 11
    np.testing.assert_array_equal(np.isnan(adjusted), ~tested)
    np.testing.assert_allclose(adjusted[tested], multipletests(raw[tested], method=peer)[1])
    np.testing.assert_array_equal(result.summary(adjust=adjust)["pvalue"], adjusted)


@pytest.mark.parametrize("make", RESULTS)
@pytest.mark.parametrize("adjust", ["fdr", "stepdown"])
def test_chunks_are_adjusted_together(field, make, adjust):
    lazy, expected = make(field.chunk(lat=1, lon=2)), make(field)
    assert lazy.pvalue(adjust=adjust).chunks
    xr.testing.assert_allclose(lazy.pvalue(adjust=adjust), expected.pvalue(adjust=adjust))
    pd.testing.assert_frame_equal(lazy.summary(adjust=adjust), expected.summary(adjust=adjust))


@pytest.mark.parametrize("make", RESULTS)
def test_stepping_down_charges_nothing_for_copies_and_sidaks_price_for_strangers(make):
    noise = stats.zscore(np.linalg.qr(np.random.default_rng(1).normal(size=(400, 4)))[0])
    apart = xr.DataArray(noise + np.array([2.2, 1.6, 1.0, 0.3]) / 20, dims=("time", "cell"))
    raw, stepped = (make(apart).pvalue(adjust=adjust) for adjust in (None, "stepdown"))
    expected = multipletests(raw, method="holm-sidak")[1]
    assert_within(stepped, expected, error_of_share(expected, 1999))
    copies = make(apart.isel(cell=[0] * 5))
    np.testing.assert_allclose(copies.pvalue(adjust="stepdown"), raw[0], atol=0.002)


def test_stepping_down_lies_between_the_others(field):
    result = field.boot.mean("time", **K)
    stepped = result.pvalue(method="t", adjust="stepdown").fillna(0)
    assert (result.pvalue(method="t").fillna(0) <= stepped).all()
    assert (stepped <= result.pvalue(method="t", adjust="holm").fillna(0)).all()
    assert (stepped <= result.pvalue(method="t", simultaneous=True).fillna(0)).all()


def test_a_p_value_beyond_the_replicates_gets_bonferronis_factor(field):
    result = (field + 1).isel(lat=1).boot.mean("time", **K)
    raw = result.pvalue(method="t")
    np.testing.assert_allclose(result.pvalue(method="t", simultaneous=True), 4 * raw)
    lower = result.ci(1 - 4 * float(raw[0]), "t", simultaneous=True)[0, 0]
    assert lower == pytest.approx(0, abs=1e-6)


def test_exact_tests_of_separate_samples_are_not_taken_for_copies():
    table = pd.DataFrame({"y": np.tile(np.arange(8.0), 2), "g": np.tile(np.arange(8) // 4, 2)})
    apart = table.groupby(np.arange(16) // 8).boot.permutation_test("y", by="g")
    np.testing.assert_allclose(apart.pvalue(adjust="stepdown"), 2 * 2 / 70)
    together = table[:8].eval("z = y").boot.permutation_test(["y", "z"], by="g")
    np.testing.assert_allclose(together.pvalue(adjust="stepdown"), 2 / 70, atol=0.001)


@pytest.mark.parametrize("chunked", [False, True])
def test_too_few_resamples_for_so_many_results(chunked):
    values = np.random.default_rng(0).normal(size=(40, 60)) + 2 * (np.arange(60) == 7)
    field = xr.DataArray(values, dims=("time", "cell"))
    result = (field.chunk(cell=20) if chunked else field).boot.mean("time", n_resamples=199, rng=0)
    with one_warning("least that the replicates can show"):
        assert result.pvalue(adjust="fdr").compute()[7] > 0.05
    with one_warning("least that the replicates can show for cell=7"):
        result.summary(adjust="holm")
    assert result.pvalue(method="t", adjust="fdr").compute()[7] < 0.05
    # Where many are at the least, their adjusted values are small, and nothing is missed.
    assert (field + 2).boot.mean("time", n_resamples=199, rng=0).pvalue(adjust="fdr").max() < 0.05


def test_a_summary_has_p_values_on_request():
    result = survey().boot.groupratio(["y", "x"], by="arm", **K)
    table = result.summary(pvalue=True, alternative="less")
    assert table.columns.tolist() == [*result.summary().columns, "null", "pvalue"]
    assert table["null"].tolist() == [1, 1]
    np.testing.assert_array_equal(table["pvalue"], result.pvalue(alternative="less"))
    np.testing.assert_array_equal(result.summary(null=0.9)["pvalue"], result.pvalue(0.9))


def test_what_cannot_be_adjusted_is_refused():
    data = survey()
    result = data.boot.mean(["y", "x"], n_resamples=9)
    with pytest.raises(ValueError, match="Pass one of them"):
        result.pvalue(simultaneous=True, adjust="holm")
    with pytest.raises(ValueError, match="'fdr'"):
        result.pvalue(adjust="bh")
    columns = data["count"].values[:, None] * np.random.default_rng(0).choice([0, 2], (120, 16))
    brr = data.boot.replicate_weights(columns, weights="count", kind="brr").mean(["y", "x"])
    assert (brr.pvalue(adjust="holm") < 0.05).all()
    with pytest.raises(ValueError, match="adjust='stepdown' is not available"):
        brr.pvalue(adjust="stepdown")


@pytest.mark.parametrize("method", ["restricted", "jackknife", "t"])
def test_short_tailed_replicates_are_not_taken_for_dependent_ones(method):
    """Each response has its errors in five clusters of its own, so the eight are independent."""
    rng, cluster = np.random.default_rng(0), np.arange(400) // 10
    data = pd.DataFrame({"x": rng.normal(size=400), "cluster": cluster})
    for k in range(8):
        data[f"y{k}"] = rng.normal(size=400) * np.where(cluster // 5 == k, 1, 1e-3)
    design = data.boot.cluster("cluster").wild("webb")
    slopes = design.ols([f"y{k}" for k in range(8)], ["x"], rng=0).sel(term="x")
    sidak = slopes.ci(0.95 ** (1 / 8), method).diff("bound")
    assert (slopes.ci(0.95, method, simultaneous=True).diff("bound") > 0.97 * sidak).all()


def regions(seed):
    """Twelve regions, each of five strata of two clusters: 32 distinct replicates apiece."""
    psu = np.arange(1200) // 10
    y = np.random.default_rng(seed).normal(size=1200)
    return pd.DataFrame({"y": y, "p": psu, "h": psu // 2, "region": psu // 10, "w": 1.0})


@pytest.mark.parametrize("given", [False, True])
def test_independent_results_with_few_distinct_replicates_are_adjusted_as_by_sidak(given):
    boot = regions(0).boot.survey("w", strata="h", cluster="p")
    if given:
        columns = boot.counts(80, rng=0).values.T
        boot = regions(0).boot.replicate_weights(columns, weights="w", kind="bootstrap")
    means = boot.mean("y", by="region", rng=0)
    null = means.estimate.where(means["region"] > 0, means.estimate - 5 * means.se())
    raw = float(means.pvalue(null).min())
    adjusted = float(means.pvalue(null, adjust="stepdown").min())
    assert 0.9 * (1 - (1 - raw) ** 12) < adjusted <= 12 * raw
    wide, sidak = means.ci(simultaneous=True), means.ci(0.95 ** (1 / 12))
    np.testing.assert_allclose(wide.diff("bound"), sidak.diff("bound"), rtol=0.03)


def test_a_warning_says_why_its_level_is_not_the_one_asked_for():
    rare = pd.DataFrame({"g": np.arange(200) // 20, "y": np.arange(200) % 20 < 2})
    totals = rare.boot.sum("y", by="g", rng=0)
    with pytest.warns(pdboot.BootstrapWarning, match="99.*interval .the level that each simul"):
        totals.ci(simultaneous=True)
