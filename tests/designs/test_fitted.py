"""Quantiles of a distribution that is fitted again to each resample."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from pdboot.designs.refit import Refit
from tests.helpers import one_warning

R = np.random.default_rng
K = {"fitted": True, "n_resamples": 199, "rng": 0}
Q = np.array([0.5, 0.99])
MAXIMA = pd.Series(stats.genextreme(-0.1, 30, 4).rvs(65, random_state=R(0)))


def test_a_normal_quantile_has_the_exact_interval_of_the_noncentral_t():
    values = pd.Series(R(0).normal(10, 2, 20))
    result = values.boot.parametric().quantile(0.99, fitted=True, n_resamples=99_999, rng=0)
    z = stats.norm.ppf(0.99)
    factors = stats.nct(19, z * np.sqrt(20)).ppf([0.025, 0.975]) / np.sqrt(20)
    assert result.estimate == pytest.approx(values.mean() + z * values.std())
    np.testing.assert_allclose(result.ci(), values.mean() + factors * values.std(), rtol=0.003)


@pytest.mark.parametrize("family", [stats.genextreme, stats.gumbel_r, stats.expon, stats.lognorm])
def test_the_estimate_and_each_refit_are_those_of_the_familys_own_fit(family):
    fitted = family(*family.fit(MAXIMA))
    result = MAXIMA.boot.parametric(family).quantile(Q, **K)
    np.testing.assert_allclose(result.estimate, fitted.ppf(Q))
    samples = fitted.rvs((6, 65), random_state=R(1))
    *shapes, loc, scale = fitted.args
    expected = [family.ppf(Q, *family.fit(x, *shapes, loc=loc, scale=scale)) for x in samples]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(Refit(fitted, Q, MAXIMA.values)(samples)[0], expected, rtol=1e-3)


def test_the_standard_error_to_studentize_by_is_that_of_the_information():
    """For a normal family, the variance of mean + z s is s^2 (1 + z^2 / 2) / n."""
    refit = Refit(stats.norm(*stats.norm.fit(MAXIMA)), Q, MAXIMA.values)
    expected = MAXIMA.std(ddof=0) * np.sqrt((1 + stats.norm.ppf(Q) ** 2 / 2) / 65)
    np.testing.assert_allclose(refit.errors, expected, rtol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_skewed_model_is_pearsons_third_type(sign):
    values = sign * MAXIMA
    expected = stats.pearson3(values.skew(), values.mean(), values.std()).ppf(Q)
    np.testing.assert_allclose(values.boot.parametric("skew").quantile(Q, **K).estimate, expected)


def test_groups_columns_and_grids_each_have_their_own_fit():
    data = pd.DataFrame({"a": MAXIMA, "b": R(2).normal(size=65), "g": np.arange(65) % 2})
    z, groups = stats.norm.ppf(0.9), data.groupby("g")
    expected = groups.mean() + z * groups.std()
    result = data.boot.parametric().quantile(["a", "b"], 0.9, by="g", **K)
    np.testing.assert_allclose(result.estimate, expected)
    np.testing.assert_allclose(result.mean("replicate"), expected, atol=0.3)
    grid = xr.DataArray(data[["a", "b"]].values, {"g": ("t", data.g)}, ("t", "column"))
    np.testing.assert_allclose(grid.boot.parametric().quantile(0.9, "t", by="g", **K), result)
    by_family = data.boot.parametric(stats.gumbel_r).quantile("a", 0.9, by="g", **K)
    each = [stats.gumbel_r.ppf(0.9, *stats.gumbel_r.fit(rows["a"])) for _, rows in groups]
    np.testing.assert_allclose(by_family.estimate, each)


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.parametric(stats.genextreme)])
def test_a_far_quantile_of_the_sample_warns_and_names_the_remedy(design):
    with one_warning("beyond the quantile.*fitted=True"):
        design(MAXIMA.boot).quantile([0.99, 0.999], n_resamples=999, rng=0).ci()


@pytest.mark.parametrize(
    ("design", "q", "words"),
    [
        (lambda b: b, 0.9, "needs a distribution to fit"),
        (lambda b: b.bayesian(), 0.9, "needs a distribution to fit"),
        (lambda b: b.parametric(stats.norm(30, 4)), 0.9, "nothing to fit"),
        (lambda b: b.strata(np.arange(65) % 2).parametric(), 0.9, "Pass the key as by="),
        (lambda b: b.parametric(), [0.5, 1], "between 0 and 1"),
    ],
)
def test_what_has_no_fitted_quantile_is_refused(design, q, words):
    with pytest.raises(ValueError, match=words):
        design(MAXIMA.boot).quantile(q, **K)


def test_values_without_spread_are_named_as_the_cause():
    with one_warning("too few units"):
        assert pd.Series([3.0]).boot.parametric().quantile(0.9, **K).ci().isnull().all()
    with pytest.raises(ValueError, match="values that are all 3"):
        pd.Series([3.0] * 20).boot.parametric(stats.gumbel_r).quantile(0.9, **K)
