"""Degrees of freedom follow the units' shares of the variance."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import linalg

from tests.helpers import one_warning, quiet

R = np.random.default_rng
K = {"n_resamples": 399, "rng": 0}


def in_pairs(gaps):
    """Return a survey whose strata of two have the given gaps between their values."""
    y = 100 + np.column_stack([gaps, np.negative(gaps)]).ravel() / 2
    data = pd.DataFrame({"y": y, "h": np.arange(len(y)) // 2, "w": 1.0})
    return data.boot.survey("w", strata="h")


def test_a_surveys_total_has_satterthwaites_degrees_corrected_for_pairs():
    gaps = np.array([10.0] * 4 + [1] * 26)
    satterthwaite = (gaps**2).sum() ** 2 / (gaps**4).sum()
    result = in_pairs(gaps).sum("y", **K)
    assert result["pdboot_dof"] == pytest.approx(3 * satterthwaite - 2)
    assert result.ci()["ci_method"] == "t"
    assert in_pairs(np.ones(30)).sum("y", **K)["pdboot_dof"] == 30


def test_one_stratum_that_makes_most_of_the_variance_is_doubted():
    with one_warning("One small stratum"):
        in_pairs(np.array([20.0] + [1] * 29)).sum("y", **K).ci()


@quiet
def test_totals_with_a_few_large_strata_are_covered():
    spreads = np.where(np.arange(60) < 8, 10, 1)
    grid = xr.DataArray(R(0).normal(size=(3000, 60)) * spreads, dims=("sample", "row"))
    boot = grid.boot.survey(np.ones(60), strata=np.arange(60) // 2)
    lower, upper = boot.sum("row", n_resamples=199, rng=0).ci()
    assert 0.925 < ((lower < 0) & (upper > 0)).mean() < 0.96


SIZES = np.array([200, 150, 100] + [3] * 47)
RAGGED = pd.DataFrame({"c": np.repeat(np.arange(50), SIZES), "y": R(0).normal(size=SIZES.sum())})


@quiet
def test_the_inflation_is_what_heavy_clusters_hide_of_their_own_error():
    """If each cluster's rows are alike, its residual is (I - 1 h') times the clusters' errors."""
    h = SIZES / SIZES.sum()
    residuals = np.eye(50) - h
    shown = h**2 @ (residuals**2).sum(axis=1)
    result = RAGGED.boot.cluster("c").median("y", **K)
    assert result["pdboot_inflation"] == pytest.approx((h**2).sum() / shown)
    assert result["pdboot_dof"] == pytest.approx(1 / (h**2).sum() - 1)


@quiet
@pytest.mark.parametrize(
    "design",
    [lambda b: b.cluster("c"), lambda b: b.weights("w"), lambda b: b.cluster("c").weights("w")],
)
def test_dask_finds_the_same(design):
    data = RAGGED.assign(w=R(1).lognormal(0, 1.5, len(RAGGED)), g=RAGGED.c % 2)
    ours, expected = (
        design(d.boot).mean("y", by="g", **K) for d in (dd.from_pandas(data, 3), data)
    )
    assert set(expected.ci()["ci_method"].values) == {"expanded_percentile"}
    xr.testing.assert_allclose(ours.ci(), expected.ci())


@pytest.mark.parametrize("treated", [2, 4])
def test_a_term_under_replicate_weights_counts_the_hidden_clusters_behind_it(treated):
    cluster = np.arange(62 * 3) // 3
    factors = 1 + (2 * (cluster % 2) - 1)[:, None] * linalg.hadamard(32)[cluster // 2 + 1] / 2
    x = (cluster % 2 == 0) & (cluster < 2 * treated)
    data = pd.DataFrame({"y": R(0).normal(size=len(x)), "x": x * 1.0, "w": 1.0})
    boot = data.boot.replicate_weights(factors, weights="w", kind="fay", fay=0.5)
    term = boot.ols("y", ["x"]).sel(term="x")
    others = 62 - treated
    effective = (1 / treated + 1 / others) ** 2 / (treated**-3 + others**-3)
    assert term["pdboot_dof"] == pytest.approx(effective - 1)
    assert ("very few rows or clusters" in repr(term)) == (treated == 2)


def test_one_heavy_row_far_out_does_not_make_many_rows_too_few():
    weights = np.r_[np.full(8, 6.0), np.ones(52)]
    data = pd.DataFrame({"y": np.r_[9.0, R(0).normal(size=59)], "w": weights})
    result = data.boot.weights("w").mean("y", rng=0)
    assert result["pdboot_dof"] == 5
    assert result.ci()["ci_method"] == "expanded_percentile"
