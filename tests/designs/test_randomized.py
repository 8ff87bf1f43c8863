"""Lunneborg's local populations, on his dose data."""

import numpy as np
import pytest

import pdboot
from pdboot.designs import randomized
from tests.helpers import assert_within, error_of_se, two_groups

B = 40_000
R_MAX = np.array([0.9292, 0.9329, 0.7228, 0.8937, 0.6677, 0.8307])
SE_MAX = np.array([0.7257, 0.7879, 0.7039, 1.1561, 1.0608, 1.1350])
SE_ZERO = np.array([0.6940, 0.7560, 0.6791, 1.0152, 0.9594, 1.0051])
LIMITS = [[1.17, 1.94, 2.44, -1.07, 0.49, -0.50], [3.94, 4.73, 5.98, 2.92, 4.24, 3.45]]
ARMS = [times.values for _, times in pdboot.datasets.dose().groupby("dose", observed=True)["time"]]


def effects(**options):
    return (
        pdboot.datasets.dose()
        .boot.randomized(**options)
        .groupdiff("time", by="dose", n_resamples=B, rng=0)
    )


def test_maximum_correlation():
    result = effects()
    np.testing.assert_allclose(result.estimate, [2.28, 3.32, 4.98, 1.04, 2.70, 1.66])
    assert_within(result.se(), SE_MAX, error_of_se(result))
    # A limit also carries the error of the bootstrap standard error that scales it.
    scaling = np.abs(LIMITS - result.estimate.values) / np.sqrt(2 * B)
    ours = np.hypot(result.mc_error(0.9)[2:].values, scaling)
    # The reference is rounded, and has the error of 200,000 resamples.
    assert_within(result.ci(0.9), LIMITS, ours * np.sqrt(1 + B / 200_000) + 0.005 / 4)


def test_the_two_populations_have_the_stated_correlations():
    aligned, pairs = (
        randomized.Randomized(None, False).aligned_population(ARMS),
        np.triu_indices(4, 1),
    )
    np.testing.assert_allclose(np.corrcoef(aligned)[pairs], R_MAX, atol=5e-5)
    shuffled = randomized.uncorrelated_population(aligned, np.random.default_rng(0))
    np.testing.assert_array_equal(np.sort(shuffled), aligned)
    assert np.abs(np.corrcoef(shuffled)[pairs]).max() < 0.02


@pytest.mark.parametrize("rho", [0.0, 0.4, 0.8])
def test_squared_standard_errors_are_linear_in_rho(rho):
    result, share = effects(rho=rho), np.minimum(rho / R_MAX, 1)
    assert_within(
        result.se(), np.sqrt((1 - share) * SE_ZERO**2 + share * SE_MAX**2), error_of_se(result)
    )


def test_a_rho_above_the_maximum_gives_the_maximum():
    np.testing.assert_allclose(effects(rho=0.99).ci(), effects().ci())


def test_interpolation_by_hand():
    # His first pair, at rho = 0.8 between r = 0 and 0.9292, so at a share of 0.860956:
    # se^2    = 0.651138 + 0.860956 (0.897846 - 0.651138) = 0.863543, whose root is 0.929270
    # lower^2 = 2.207065 + 0.860956 (4.623047 - 2.207065) = 4.287119, whose root is 2.070536
    # upper^2 = 1.882200 + 0.860956 (3.953082 - 1.882200) = 3.665138, whose root is 1.914455
    at_minimum = np.array([0.8069315, 0.7943806 - 2.28, 3.651933 - 2.28])
    at_maximum = np.array([0.9475473, 0.1298728 - 2.28, 4.268236 - 2.28])
    between = randomized.interpolate(at_minimum, at_maximum, 0.8, np.array(0.0), np.array(0.9292))
    np.testing.assert_allclose(between, [0.929270, -2.070536, 1.914455], atol=2e-6)


def test_each_half_width_is_interpolated():
    low, middle, high = (
        (effects(rho=rho).ci(0.9) - effects().estimate)[:, 3] for rho in (0, 0.8937 / 2, None)
    )
    np.testing.assert_allclose(middle**2, (low**2 + high**2) / 2, rtol=0.005)


def test_pooling_comes_within_a_tenth_of_the_printed_tables():
    np.testing.assert_allclose(
        effects(pool=True).se(), [0.9475, 0.9445, 0.9400, 0.9862, 1.0119, 0.9803], rtol=0.1
    )
    np.testing.assert_allclose(
        effects(pool=True, rho=0).se(), [0.8069, 0.8360, 0.8122, 0.8385, 0.8353, 0.8348], rtol=0.1
    )


def test_unequal_arms_have_neymans_variance_about_the_estimate():
    result = (
        two_groups([1, 4], [2, 3, 10])
        .boot.randomized()
        .groupdiff("x", by="g", n_resamples=B, rng=0)
    )
    first, second = np.array([1, 1, 4, 4, 4]), np.array([2, 3, 3, 10, 10])
    variance = first.var(ddof=1) / 2 + second.var(ddof=1) / 3 - (second - first).var(ddof=1) / 5
    assert_within(result.se(), np.sqrt(variance), error_of_se(result))
    assert_within(result.mean(), 2.5, np.sqrt(variance / B))


def test_reliability_bounds():
    bounds = pdboot.reliability
    assert bounds.split_half([1, 2, 3, 4, np.nan], [2, 1, 4, 3, 9]) == pytest.approx(1.2 / 1.6)
    assert bounds.from_error_variance([1, 3, 5, 7, 9], 2.5) == pytest.approx(0.75)
    assert bounds.from_earlier_study([1, 3, 5, 7, 9], 0.8, 20) == pytest.approx(0.6)
    with pytest.raises(ValueError, match="same unit"):
        bounds.from_error_variance([1, 3, 5], 100)
    with pytest.raises(ValueError, match="negatively"):
        bounds.split_half([1, 2, 3], [3, 2, 1])
