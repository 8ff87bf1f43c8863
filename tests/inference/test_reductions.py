"""Means and sums of a result over its other dimensions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import pdboot
from tests.helpers import survey

K = {"n_resamples": 499, "rng": 0}


@pytest.fixture(scope="module")
def field():
    """Cells move together. One is empty, and so is a whole latitude."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, 3, 4)) + rng.normal(size=(40, 1, 1))
    values[:, 0, 0] = values[:, 2] = np.nan
    coords = {"time": np.arange(40), "lat": [0, 30, 60]}
    return xr.DataArray(values, coords, ("time", "lat", "lon"), attrs={"units": "K"})


@pytest.mark.parametrize("method", ["mean", "sum"])
@pytest.mark.parametrize("dim", ["lon", ["lat", "lon"]])
def test_the_mean_of_means_is_that_of_the_mean_series(field, method, dim):
    reduce = lambda array: getattr(array, method)(dim, keep_attrs=True)  # noqa: E731
    result = reduce(field[:, :2].boot.mean("time", **K))
    expected = reduce(field[:, :2]).boot.mean("time", **K)
    xr.testing.assert_allclose(
        result.ci(), expected.ci(method="expanded_percentile").assign_coords(result.ci().coords)
    )
    np.testing.assert_allclose(result.pvalue(), expected.pvalue(method="expanded_percentile"))
    assert result.se().attrs == {"units": "K"}


@pytest.mark.parametrize(
    ("method", "options"),
    [("mean", {}), ("sum", {}), ("mean", {"skipna": False}), ("sum", {"min_count": 4})],
)
def test_empty_cells_count_as_in_xarray(field, method, options):
    expected = getattr(field.mean("time"), method)("lon", **options)
    for data in (field, field.chunk(lat=1, lon=2)):
        result = getattr(data.boot.mean("time", **K), method)("lon", **options)
        xr.testing.assert_allclose(result.estimate, expected)
        assert result.ci()[:, 2].isnull().all()
        assert bool(result.chunks) == bool(data.chunks)


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.blocks(3), lambda b: b.subsample(9)])
def test_a_weighted_mean_of_trends_is_the_arithmetic_of_its_selections(field, design):
    trend = design(field.boot).ols("time", **K).sel(term="time").isel(lon=1)
    weights = np.cos(np.deg2rad(field.lat))
    by_hand = trend.sel(lat=0, drop=True) + trend.sel(lat=30, drop=True) * float(weights[1])
    total = (trend * weights).sum("lat")
    np.testing.assert_allclose(total, by_hand)
    assert total.ci()["ci_method"] == by_hand.ci()["ci_method"]
    # The sum takes the mean of the fits' allowances for a thin design, and arithmetic the worst.
    assert 0.7 < np.ptp(total.ci().values) / np.ptp(by_hand.ci().values) <= 1 + 1e-9


def test_a_sum_of_terms_has_the_jackknife_of_the_prediction():
    fit = survey(24).boot.ols("y", ["x"], **K)
    expected = fit.predict({"x": 1.0}).ci(method="jackknife")
    np.testing.assert_allclose(fit.sum("term").ci(method="jackknife"), expected.squeeze())


def test_replicate_weights_keep_their_scale():
    data = survey().assign(arm=lambda d: pd.Categorical(d.arm, ["none", "a", "b"]))
    columns = data["count"].values[:, None] * np.random.default_rng(0).choice([0.5, 1.5], (120, 16))
    design = lambda d: d.boot.replicate_weights(columns, weights="count", kind="sdr")  # noqa: E731
    total = design(data.groupby("arm", observed=False)).sum("y").sum("arm")
    assert total.se() == pytest.approx(float(design(data).sum("y").se()))


def test_durations_and_labels_survive_and_are_saved(tmp_path):
    data = survey().assign(y=lambda d: pd.to_timedelta(d.y, unit="h"), x=lambda d: pd.qcut(d.x, 2))
    result = data.boot.mean("y", by=["x", "arm"], **K).mean("arm")
    result.to_netcdf(tmp_path / "mean.nc")
    table = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "mean.nc")).summary()
    expected = data.groupby(["x", "arm"], observed=True).y.mean().unstack().mean(axis=1)
    assert table.index.equals(expected.index)
    assert (table["estimate"] - expected).abs().max() < pd.Timedelta(1, "ms")


def test_a_changed_result_stays_refused_and_replicates_reduce_as_ever(field):
    result = field.boot.mean("time", **K)
    for changed in (result.where(result > 0), result + field.boot.mean("time", rng=1)[:499]):
        with pytest.raises(pdboot.StaleResultError):
            changed.mean("lon").ci()
    for dim in (None, ..., "replicate", ["replicate", "lon"]):
        assert type(result.mean(dim)) is xr.DataArray


def test_groups_with_units_of_their_own_pool_their_degrees_of_freedom():
    data = survey().assign(g=lambda d: np.minimum(d.index // 10, 2))
    means = data.boot.mean("y", by="g", rng=0)
    variances, sizes = data.groupby("g").y.sem() ** 2, data.groupby("g").size()
    dof = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    total = means.sum("g")
    assert np.ptp(total.ci(method="t").values) / 2 / total.se() == pytest.approx(
        stats.t(dof).ppf(0.975), rel=0.003
    )
    assert total.summary()["n"].item() == 120
    # Shared clusters, or a shared baseline, keep the fewest.
    assert (
        data.boot.cluster("school").mean("y", by="arm", **K).sum("arm").summary()["n"].item() == 20
    )
    assert (means - means.sel(g=0, drop=True)).sum("g").summary()["n"].item() == 10


@pytest.mark.parametrize(("noise", "warns"), [(4, True), (0.3, False)])
def test_a_mean_of_medians_that_may_hide_a_slow_signal_is_warned_about(noise, warns):
    rng = np.random.default_rng(0)
    shared = signal.lfilter([1], [1, -0.5], rng.normal(size=200))
    grid = xr.DataArray(shared[:, None] + noise * rng.normal(size=(200, 30)), dims=("time", "cell"))
    for design, is_serial in ((grid.boot.blocks(), True), (grid.boot, False)):
        findings = design.median("time", n_resamples=999, rng=0).mean("cell").diagnose()
        assert ("averaged series" in findings["check"].tolist()) == (warns and is_serial)
