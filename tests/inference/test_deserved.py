"""A warning is given where it is deserved, and names the right cause."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import proportion_confint

from tests.helpers import HOSTS, of_values, one_warning, quiet, survey

K = {"n_resamples": 999, "rng": 0}


@pytest.mark.parametrize("host", HOSTS)
def test_a_share_without_spread_is_doubted_only_where_the_replicates_are_read(host):
    result = of_values(host, [1.0] * 30).compute()
    np.testing.assert_allclose(result.ci(), proportion_confint(30, 30, method="wilson"))
    result.pvalue(0.5)
    for read in (result.se, lambda: result.ci(method="percentile")):
        with one_warning("All replicates are equal.* 30 rows"):
            read()
    assert "All replicates are equal" in repr(result)


@pytest.mark.parametrize("host", [host for host in HOSTS if host not in ("dask", "chunked")])
def test_a_median_that_never_moves_is_put_down_to_ties(host):
    with one_warning("because of ties: 25 of 30 values are 3\\. .*Compare means or shares"):
        of_values(host, [1.0, 2] + [3] * 25 + [4, 5, 5], "median")


def test_ties_are_counted_in_each_group_and_by_frequency():
    ratings = pd.DataFrame({"y": [1, 3, 5] * 2, "count": [2, 40, 2, 1, 60, 1], "g": [*"aaabbb"]})
    with one_warning("for g=a, g=b, because of ties: 40 to 60 of 44 to 62 values are 3"):
        ratings.boot.frequency("count").median("y", by="g", **K)


def test_constant_data_are_not_called_ties():
    with one_warning("30 rows are constant"):
        pd.Series([3] * 30).boot.median(**K)


def with_failures(count):
    """Return 9,999 means, of which `count` are undefined."""
    calls = iter(range(-1, 20_000))

    def mean(values):
        return np.nan if 100 <= next(calls) < 100 + count else values.mean()

    return survey(40).boot.agg("y", mean, rng=0)


def test_too_few_undefined_replicates_to_move_a_limit_are_not_warned_of():
    result = with_failures(5)
    assert result.isnull().sum() == 5
    result.summary()
    assert "failed replicates" in result.diagnose()["check"].tolist()
    with one_warning("A few of the 9,999 replicates are undefined.* 99.9% interval"):
        result.ci(0.999, "percentile")
    with one_warning("10 of 9,999 replicates are undefined"):
        with_failures(10)


def test_the_same_holds_for_those_that_a_function_leaves_undefined():
    mean = survey(40).boot.mean("y", rng=0)
    ordered = np.sort(mean.values)
    with np.errstate(invalid="ignore"):
        np.sqrt(mean - ordered[5])
        with one_warning("undefined for up to 10 "):
            np.sqrt(mean - ordered[10])


SCORES = survey(200).assign(guess=lambda d: d.event ^ (d.index % 5 == 0), p=lambda d: d.x / 20)


@pytest.mark.parametrize(
    ("name", "prediction"),
    [
        *((name, "guess") for name in ("accuracy", "precision", "recall", "f1", "f1_macro")),
        *((name, "p") for name in ("brier", "log_loss", "average_precision", "mae", "rmse")),
    ],
)
def test_a_metric_without_a_natural_null_warns_unless_it_is_given_one(name, prediction):
    result = SCORES.boot.metric("event", prediction, name, **K)
    for test in (result.pvalue, (100 * result).pvalue, lambda: result.summary(pvalue=True)):
        with one_warning("no meaningful null.*null="):
            test()
    result.pvalue(0.5), result.pvalue(null=0), result.ci()


def test_a_metric_with_a_natural_null_and_a_difference_of_two_are_tested_in_silence():
    assert SCORES.boot.metric("event", "p", "roc_auc", **K).pvalue()["pvalue_null"] == 0.5
    assert SCORES.boot.metric("y", "x", "r2", **K).pvalue()["pvalue_null"] == 0
    by_arm = SCORES.boot.metric("event", "guess", "accuracy", by="arm", **K)
    assert (by_arm.sel(arm="a") - by_arm.sel(arm="b")).pvalue() > 0.05


@quiet
@pytest.mark.parametrize("statistic", ["corr", "cov"])
@pytest.mark.parametrize(("adjust", "peer"), [("holm", "holm"), ("fdr", "fdr_bh")])
def test_a_matrix_counts_each_pair_once(statistic, adjust, peer):
    matrix = getattr(survey(40)[["y", "x", "count", "pair"]].boot, statistic)(**K)
    for result in (matrix, matrix.isel(column=[2, 0, 1]), 100 * matrix):
        raw, adjusted = (result.pvalue(adjust=how).to_series().dropna() for how in (None, adjust))
        pair = raw.index.map(lambda names: " ".join(sorted(names)))
        once = raw.groupby(pair).first()
        expected = pd.Series(multipletests(once, method=peer)[1], once.index)
        np.testing.assert_allclose(adjusted, expected[pair])


def test_a_pair_with_two_nulls_is_two_tests():
    matrix = survey(40)[["y", "x"]].boot.corr(**K)
    nulls = matrix.estimate.copy(data=[[np.nan, 0.1], [0.5, np.nan]])
    raw, adjusted = (
        matrix.pvalue(nulls, adjust=how).to_series().dropna() for how in (None, "holm")
    )
    np.testing.assert_allclose(adjusted, multipletests(raw, method="holm")[1])
