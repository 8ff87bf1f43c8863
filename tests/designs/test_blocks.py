"""Block designs, against arch and against a known autoregression."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arch import bootstrap as arch

from tests.helpers import (
    assert_same_distribution,
    assert_within,
    autoregression,
    error_of_se,
    error_of_share,
    one_warning,
)

PEERS = {
    "stationary": arch.StationaryBootstrap,
    "circular": arch.CircularBlockBootstrap,
    "moving": arch.MovingBlockBootstrap,
}


@pytest.mark.parametrize("kind", PEERS)
def test_replicates_are_distributed_like_archs(kind):
    series = autoregression(103)
    theirs = PEERS[kind](8, series, seed=0).apply(np.mean, 5000).ravel()
    ours = pd.Series(series).boot.blocks(8, kind).mean(n_resamples=20_000, rng=0)
    assert_within(ours.se(), theirs.std(), error_of_se(theirs) * np.sqrt(1.25))
    assert_same_distribution(ours, theirs)


@pytest.mark.parametrize("n", [30, 100, 500, 5000])
@pytest.mark.parametrize("coefficient", [0.0, 0.6, 0.95, -0.5])
def test_the_automatic_length_is_archs(n, coefficient):
    series = pd.Series(autoregression(n, coefficient, seed=n))
    theirs = arch.optimal_block_length(series).iloc[0].clip(lower=1)
    stationary, circular = (series.boot.blocks(kind=k).mean(n_resamples=9) for k in list(PEERS)[:2])
    assert stationary.attrs["block_length"] == pytest.approx(theirs["stationary"])
    assert circular["block_length"] == np.ceil(theirs["circular"])


def test_blocks_cover_where_rows_do_not():
    samples = autoregression((400, 500))
    limits = np.array(
        [
            pd.Series(s).boot.blocks().mean(n_resamples=199, rng=k).ci().values
            for k, s in enumerate(samples)
        ]
    )
    assert (limits.prod(axis=1) < 0).mean() >= 0.90
    rows = xr.DataArray(samples).boot.mean("dim_1", n_resamples=499, rng=0).ci()
    assert_within((rows.prod("bound") < 0).mean(), 0.68, error_of_share(0.68, 400))


@pytest.mark.parametrize("kind", ["circular", "moving"])
def test_blocks_are_runs_within_each_series_of_a_panel(kind):
    panel = pd.DataFrame({"time": np.arange(24) // 2, "firm": list("ab") * 12})
    for resample in panel.boot.strata("firm").blocks(4, kind).samples(20, rng=0):
        assert resample["firm"].tolist() == panel["firm"].tolist()
        steps = np.diff(resample["time"].to_numpy().reshape(3, 4, 2), axis=1)
        assert np.isin(steps, [1, -11] if kind == "circular" else [1]).all()


def test_all_cells_share_one_draw():
    series = autoregression(60)
    grid = xr.DataArray(np.column_stack([series, 2 * series]), dims=("time", "cell"))
    result = grid.boot.blocks().mean("time", n_resamples=99, rng=0)
    np.testing.assert_allclose(2 * result[:, 0].values, result[:, 1].values)


def test_moving_blocks_are_centred_on_what_they_draw():
    result = (
        pd.Series(np.arange(23.0) ** 3).boot.blocks(7, "moving").mean(n_resamples=50_000, rng=0)
    )
    error = float(result.se()) / np.sqrt(50_000)
    assert abs(result.mean() - result.estimate) > 20 * error
    assert_within(result.bias(), 0, error)


def test_an_unsorted_time_index_warns():
    series = pd.Series(autoregression(40), pd.date_range("2000", periods=40, name="time"))
    series.boot.blocks(3).mean(n_resamples=9)
    shuffled = series.sample(frac=1, random_state=0)
    for host in (shuffled, shuffled.to_xarray()):
        with one_warning("not sorted"):
            host.boot.blocks(3).mean(n_resamples=9)


def test_short_or_quiet_series_do_not_shorten_the_blocks_of_a_long_one():
    series = pd.Series(autoregression(2000, 0.9))
    alone = series.boot.blocks().mean(n_resamples=9)["block_length"]
    panel = pd.concat(
        [series, series[:6], *[pd.Series(autoregression(100, 0, k)) for k in range(18)]],
        keys=range(20),
    )
    assert panel.groupby(level=0).boot.blocks().mean(n_resamples=99)["block_length"] == alone


def test_a_regressions_length_comes_from_its_residuals():
    year, errors = np.arange(300.0), autoregression(300)
    residuals = errors - np.polyval(np.polyfit(year, errors, 1), year)
    series = xr.DataArray((year + errors)[:, None], {"year": year}, ("year", "cell"))
    expected = arch.optimal_block_length(residuals)["stationary"].item()
    for host in (series, series.chunk(year=100)):
        assert float(
            host.boot.blocks().ols("year", n_resamples=9)["block_length"]
        ) == pytest.approx(expected)
