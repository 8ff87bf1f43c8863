"""Simulation studies, against distributions that are known exactly."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdboot
from tests.helpers import assert_within, error_of_share, one_warning


def draw(rng):
    return rng.normal(size=4)


def test_each_table_takes_the_analyses_of_its_kind():
    def analysis(x, rng):
        return {
            "z": (x.mean() - 0.5, x.mean() + 1),
            "p": stats.norm.cdf(2 * x.mean()),
            "var": x.var(),
        }

    study = pdboot.simulate(draw, analysis, n_simulations=2000, rng=0)
    row = study.coverage(0).loc["z"]
    expected = {"coverage": 0.8186, "miss_below": 0.0228, "miss_above": 0.1587}
    for name, share in expected.items():
        assert_within(row[name], share, error_of_share(share, 2000))
    assert row["median_width"] == pytest.approx(1.5)
    assert row["mc_error"] == pytest.approx(error_of_share(0.8186, 2000), rel=0.1)
    rate = study.sel(analysis="p").rejection_rate(0.1).loc["p"]
    assert_within(rate["rejection_rate"], 0.1, rate["mc_error"])
    accuracy = study.accuracy(1).loc["var"]
    assert_within(accuracy["bias"], -1 / 4, accuracy["bias_mc_error"])
    assert_within(accuracy["mse"], 7 / 16, accuracy["mse_mc_error"])


def test_the_samples_depend_on_the_seed_alone():
    quiet = pdboot.simulate(draw, lambda x, rng: x[0], n_simulations=5, rng=1)
    busy = pdboot.simulate(
        draw, lambda x, rng: x[0] + 0 * rng.random(), n_simulations=5, rng=quiet.attrs["seed"]
    )
    xr.testing.assert_identical(quiet, busy)


def test_warnings_are_summed_up_and_an_undefined_interval_does_not_cover():
    with one_warning("5 of 5 simulations warned"):
        study = pdboot.simulate(
            lambda rng: pd.Series([1.0]),
            lambda x, rng: x.boot.mean(n_resamples=99).ci(),
            n_simulations=5,
        )
    assert study.coverage(1)["coverage"].item() == 0


def test_bad_analyses():
    with pytest.raises(TypeError, match=r"(?s)shape.*simulation 0"):
        pdboot.simulate(draw, lambda x, rng: x)
    with pytest.raises(ValueError, match="intervals"):
        pdboot.simulate(draw, lambda x, rng: np.mean(x), n_simulations=3).coverage(0)
