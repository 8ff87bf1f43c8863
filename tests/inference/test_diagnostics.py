"""Monte Carlo error, diagnose and influence."""

import numpy as np
import pandas as pd
import pytest

import pdboot
from tests.helpers import assert_within, error_of_se, quiet


def normal(seed):
    return pd.Series(np.random.default_rng(seed).normal(size=100)).rename(lambda row: f"row {row}")


@pytest.mark.parametrize("seed", range(5))
def test_an_outlier_shows_as_modes_and_is_named(seed):
    values = pd.concat([normal(seed), pd.Series({"outlier": 10.0})])
    assert "several modes" in values.boot.std(rng=seed).diagnose()["check"].tolist()
    table = values.boot.influence("std", rng=seed)
    assert table.index[table["influential"]].tolist() == ["outlier"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", ["mean", "std"])
def test_clean_data_raise_no_alarm(name, seed):
    assert normal(seed).boot.agg(name, rng=seed).diagnose().empty
    assert not normal(seed).boot.influence(name, n_resamples=1999, rng=seed)["influential"].any()


def test_influence_is_that_of_the_resamples_without_each_row():
    values = normal(0)[:12]
    counts = values.boot.counts(500, rng=0).values
    means = counts @ values.values / 12
    without = means[counts[:, 3] == 0]
    row = values.boot.influence("mean", n_resamples=500, rng=0).loc["row 3"]
    assert row["n_resamples"] == len(without)
    assert row["mean_shift"] == pytest.approx((without.mean() - means.mean()) / means.std(ddof=1))
    assert row["se_ratio"] == pytest.approx(without.std(ddof=1) / means.std(ddof=1))


@quiet
@pytest.mark.parametrize(
    ("make", "check"),
    [
        (lambda: normal(0).boot.apply(pd.Series.nunique, n_resamples=999, rng=0), "bias"),
        (lambda: np.exp(3 * normal(0)[:15]).boot.mean(rng=0), "intervals disagree"),
        (lambda: normal(0)[:9].boot.median(rng=0), "few distinct replicates"),
        (lambda: normal(0)[:4].boot.corr(normal(1)[:4], rng=0), "failed replicates"),
        (lambda: normal(0).boot.mean(n_resamples=200, rng=0), "too few resamples"),
    ],
)
def test_each_finding(make, check):
    assert check in make().diagnose()["check"].tolist()


def test_a_small_bias_counts_where_precision_matters():
    result = normal(0).boot.var(ddof=0, rng=0)
    assert result.diagnose().empty
    assert result.diagnose(precise=True)["check"].tolist() == ["bias"]


def test_monte_carlo_error_is_the_spread_over_seeds():
    values = np.exp(normal(0)[:30])
    runs = [values.boot.mean(n_resamples=999, rng=seed) for seed in range(120)]
    figures = np.array(
        [run.summary()[["bias", "se", "lower", "upper"]].to_numpy()[0] for run in runs]
    )
    errors = np.array([run.mc_error().values for run in runs[:20]])
    combined = np.hypot(error_of_se(figures), errors.std(axis=0) / np.sqrt(20))
    assert_within(errors.mean(axis=0), figures.std(axis=0, ddof=1), combined)


@pytest.mark.parametrize("stat", ["median", "iqr", np.median])
def test_no_outlier_is_blamed_for_the_steps_of_a_quantile(stat):
    samples = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4)))
    checks = samples.boot.agg(stat, n_resamples=1999, rng=0).diagnose()["check"]
    assert "several modes" not in checks.tolist()


@pytest.mark.parametrize("n", [40, 41])
@pytest.mark.parametrize("stat", ["median", "iqr", "max", np.median])
def test_the_jackknife_of_a_quantile_warns(stat, n):
    with pytest.warns(pdboot.BootstrapWarning, match="jackknife fails"):
        pd.Series(np.random.default_rng(0).normal(size=n)).boot.jackknife(stat)


def test_the_jackknife_of_a_share_does_not_warn():
    found = pd.Series([1] * 9 + [0] * 31).boot.jackknife(np.mean)
    assert float(found["se"]) == pytest.approx(np.sqrt(9 / 40 * 31 / 40 / 39))
