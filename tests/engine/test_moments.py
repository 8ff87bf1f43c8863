"""Least squares from sums of products, against refitting each resample's rows."""

import numpy as np
import pytest
import xarray as xr

from pdboot.engine import plan
from pdboot.engine.regression import moments, pairs
from pdboot.statistics import basis
from tests.helpers import quiet, survey

K = {"n_resamples": 150, "rng": 0}
DATA = survey(3000).assign(rare=lambda d: d.index == 7, spike=lambda d: d.y.mask(d.index == 9, 1e9))
GRID = xr.DataArray(
    DATA.y.values.reshape(30, 100), {"year": 1990 + np.arange(30)}, ("year", "cell")
)
CALLS = {
    "three predictors": lambda: DATA.boot.ols("y", ["x", "count", "event"], **K),
    "weights": lambda: DATA.boot.weights("count").ols("y", ["x"], **K),
    "a lost term": lambda: DATA.boot.ols("y", ["x", "rare"], **K),
    "grid": lambda: GRID.where((GRID.cell > 5) | (GRID.year > 1993)).boot.ols("year", **K),
    "outlier": lambda: DATA.boot.ols("spike", ["x"], **K),
}


def figures(result):
    return [result, result["pdboot_limits"], result.bias("improved")]


@quiet
@pytest.mark.parametrize("call", CALLS)
def test_moments_give_what_the_rows_give(call, monkeypatch):
    refits, refit = [], moments.FitMoments.refit
    monkeypatch.setattr(moments.FitMoments, "refit", lambda *own: refits.append(1) or refit(*own))
    quick = CALLS[call]()
    assert refits
    monkeypatch.setattr(pairs.FromMoments, "suits", lambda fit: False)
    for own, plain in zip(figures(quick), figures(CALLS[call]()), strict=True):
        np.testing.assert_allclose(own, plain, 1e-6, 1e-9)


@quiet
@pytest.mark.parametrize("call", ["three predictors", "weights", "a lost term"])
def test_tiles_give_what_whole_vectors_give(call, monkeypatch):
    plain = CALLS[call]()
    monkeypatch.setattr(plan, "MOST_TILED_PAIRS", 100)
    monkeypatch.setattr(pairs, "refit_all", None)
    for own, expected in zip(figures(CALLS[call]()), figures(plain), strict=True):
        np.testing.assert_allclose(own, expected, 1e-6, 1e-9)


@quiet
def test_a_long_fit_that_would_lose_its_digits_is_refitted_from_rows(monkeypatch):
    monkeypatch.setattr(plan, "MOST_TILED_PAIRS", 100)
    assert np.isfinite(CALLS["outlier"]()["pdboot_limits"]).all()


@quiet
@pytest.mark.parametrize("call", ["weights", "a lost term"])
def test_a_basis_from_blocks_of_rows_gives_the_same_fit(call, monkeypatch):
    plain = CALLS[call]()
    monkeypatch.setattr(basis, "_BLOCK_ROWS", 400)
    for own, expected in zip(figures(CALLS[call]()), figures(plain), strict=True):
        np.testing.assert_allclose(own, expected, 1e-6, 1e-9)
