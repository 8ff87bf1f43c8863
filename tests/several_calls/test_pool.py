"""pool() follows Rubin's rules, and so do functions of its results."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pdboot
from tests.helpers import survey

M, K = 5, {"n_resamples": 1999, "rng": 0}
VALUES = [f"y{m}" for m in range(M)]
DATA = survey(120)
DATA[VALUES] = DATA[["y"]].values + np.random.default_rng(0).normal(0, 3, (120, M))
LEFT_OUT = (DATA[["school"]].values != np.arange(20)) * 20 / 19


def by_hand(estimates, errors, complete_dof):
    """Rubin (1987), with equations 3 to 5 of Barnard and Rubin (1999)."""
    between = (1 + 1 / M) * np.var(estimates, ddof=1)
    total = np.mean(np.square(errors)) + between
    gamma = between / total
    observed = (complete_dof + 1) / (complete_dof + 3) * complete_dof * (1 - gamma)
    dof = 1 / (gamma**2 / (M - 1) + 1 / observed)
    return stats.t(dof, np.mean(estimates), np.sqrt(total)), np.sqrt(total)


@pytest.mark.parametrize(
    ("design", "dof"),
    [
        (lambda b: b, 119),
        (lambda b: b.cluster("school"), 19),
        (lambda b: b.replicate_weights(LEFT_OUT, weights=np.ones(120), kind="jk1"), 19),
    ],
)
def test_the_columns_of_one_call(design, dof):
    each = design(DATA.boot).mean(VALUES, **K)
    expected, se = by_hand(DATA[VALUES].mean(), each.se().values, dof)
    pooled = each.pool("column")
    assert pooled.se().item() == pytest.approx(se)
    assert_allclose(pooled.ci(), expected.interval(0.95))
    assert pooled.ci()["ci_method"] == "t"
    assert pooled.pvalue(4).item() == pytest.approx(2 * expected.cdf(4))
    assert_allclose((10 * pooled).ci(), 10 * pooled.ci())


@pytest.mark.parametrize(
    ("statistic", "link", "back"),
    [
        (lambda b: b.groupratio(VALUES, by="arm", **K), np.log, np.exp),
        (lambda b: b.var(VALUES, **K), np.log, np.exp),
        (lambda b: b.corr(VALUES, "y", **K), np.arctanh, np.tanh),
    ],
)
def test_a_result_with_a_link_is_pooled_on_its_scale(statistic, link, back):
    each = statistic(DATA.assign(**{y: DATA[y] + 20 for y in VALUES}).boot)
    errors = link(each.replicates).std("replicate", ddof=1)
    expected, _ = by_hand(link(each.estimate.values), errors.values, 118)
    pooled = each.pool("column")
    assert pooled.estimate.item() == pytest.approx(each.estimate.mean().item())
    assert_allclose(pooled.ci(), back(expected.interval(0.95)), rtol=2e-3)
    assert pooled.pvalue(pooled.ci().values[0]).item() == pytest.approx(0.05)
    assert_allclose((100 * pooled - 100).ci(), 100 * pooled.ci() - 100)


def test_copies_of_complete_data_keep_their_odds_ratio():
    ill = np.repeat([1, 0, 1, 0], [24, 20, 137, 237])
    data = pd.DataFrame({"ill": ill, "male": np.arange(len(ill)) < 44})
    pooled = pdboot.concat([data.boot.odds_ratio("ill", by="male", **K)] * M, "set").pool("set")
    woolf = stats.norm(np.log(24 * 237 / 20 / 137), np.sqrt(1 / 24 + 1 / 20 + 1 / 137 + 1 / 237))
    assert_allclose(pooled.ci().squeeze(), np.exp(woolf.interval(0.95)), rtol=0.05)


def test_a_monotone_function_of_a_pooled_result_moves_its_limits():
    means = DATA.boot.mean(VALUES, by="arm", **K).pool("column")
    for pooled in (means, means.diff("arm")):
        assert_allclose(np.exp(pooled).ci(), np.exp(pooled.ci()), rtol=1e-5)
        assert_allclose((1 - np.exp(-pooled)).ci(), 1 - np.exp(-pooled.ci()), rtol=1e-5)
        assert_allclose(np.exp(pooled).pvalue(), pooled.pvalue(), rtol=1e-3)
    assert "on the scale of the pooling" in np.exp(means).explain()


def test_one_call_for_each_data_set():
    fits = pdboot.concat([DATA.assign(y=DATA[y]).boot.ols("y ~ arm", **K) for y in VALUES], "set")
    slopes = fits.sel(term="arm[T.b]")
    expected, _ = by_hand(slopes.estimate.values, slopes.se().values, 118)
    pooled = fits.pool("set")
    assert pooled.dims == ("replicate", "term")
    assert_allclose(pooled.sel(term="arm[T.b]").ci(), expected.interval(0.95))
    assert pooled.predict({"arm": ["a"]}).estimate.item() == pytest.approx(
        pooled.estimate[0].item()
    )
    assert "5 imputations, pooled" in repr(pooled)
    assert "pooled by Rubin's rules" in pooled.explain()


def test_a_linear_function_may_come_before_or_after():
    given = DATA.boot.replicate_weights(LEFT_OUT, weights=np.ones(120), kind="jk1")
    for boot, tolerance in ((given, 1e-9), (DATA.boot.cluster("school"), 0.04)):
        means = boot.mean(VALUES, by="arm", **K)
        before, after = means.diff("arm").pool("column"), means.pool("column").diff("arm")
        assert_allclose(after.ci() - after.estimate, before.ci() - before.estimate, rtol=tolerance)


def test_the_covariance_has_both_parts():
    given = DATA.boot.replicate_weights(LEFT_OUT, weights=np.ones(120), kind="jk1")
    means = given.mean(VALUES, by="arm")
    within = np.mean([means.sel(column=y).covariance() for y in VALUES], axis=0)
    between = np.cov(means.estimate.transpose("arm", "column"))
    assert_allclose(means.pool("column").covariance(), within + (1 + 1 / M) * between)


def test_strata_of_two_do_not_halve_the_variance():
    pooled = DATA.assign(again=DATA["y"]).boot.strata("pair").mean(["y", "again"], **K)
    differences = DATA.groupby("pair")["y"].diff().dropna()
    assert pooled.pool("column").se().item() == pytest.approx(np.linalg.norm(differences) / 120)


def test_it_stands_beside_another_result_and_is_saved(tmp_path):
    each = {"imputed": DATA.boot.mean(VALUES, **K).pool("column"), "seen": DATA.boot.mean("y", **K)}
    pdboot.concat(each, "data").to_netcdf(tmp_path / "both.nc")
    with xr.open_dataarray(tmp_path / "both.nc") as saved:
        table = pdboot.Replicates.from_dataarray(saved.load())
    assert_allclose(table.ci().T, [result.ci() for result in each.values()])


def test_pooled_results_combine_only_if_their_imputations_did():
    boots = [DATA.assign(y=DATA[y]).boot.shared(499, rng=0) for y in VALUES]

    def pooled(stat, boots):
        return pdboot.concat([boot.agg("y", stat) for boot in boots], "set").pool("set")

    assert (pooled("mean", boots) - pooled("median", boots)).se() > 0
    with pytest.raises(pdboot.StaleResultError, match="shared"):
        (pooled("mean", boots) - pooled("median", boots[::-1])).se()


def test_a_grid_stays_lazy():
    grid = xr.DataArray(np.random.default_rng(0).normal(size=(30, 3, 4)), dims=("t", "set", "x"))
    lazy = grid.chunk(x=2, set=1).boot.mean("t", **K).pool("set")
    assert lazy.ci().chunks is not None
    assert_allclose(lazy.ci(), grid.boot.mean("t", **K).pool("set").ci())


def test_durations_are_pooled():
    seconds = DATA[VALUES].apply(pd.to_timedelta, unit="s")
    pooled, plain = (data.boot.mean(VALUES, **K).pool("column") for data in (seconds, DATA[VALUES]))
    assert_allclose(pooled.ci() / np.timedelta64(1, "s"), plain.ci(), rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.pool("imputation"), "no dimension 'imputation'"),
        (lambda r: r.pool("replicate"), "no dimension 'replicate'"),
        (lambda r: r.sel(column=["y0"]).pool("column"), "two imputations or more"),
        (lambda r: r.pool("column").ci(method="percentile"), "Rubin's rules give a variance"),
        (lambda r: r.pool("column").bias(), "Rubin's rules give a variance"),
        (lambda r: r.pool("column")[:100].se(), "no longer a whole"),
        (lambda r: r.round().pool("column"), "no longer a whole"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(DATA.boot.mean(VALUES, **K))
