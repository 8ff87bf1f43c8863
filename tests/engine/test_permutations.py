"""Permutations of two labels by tossing coins, and the sums of one group from the other's."""

import math

import numpy as np
import pytest
from scipy import stats

from pdboot.designs import permutation
from tests.helpers import assert_within, error_of_se, one_warning, survey


@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_every_subset_is_as_likely_as_any_other(k):
    members = permutation._subsets(7, k, np.random.default_rng(k), 5000)
    assert (members.sum(axis=1) == k).all()
    counts = np.unique(members @ 2 ** np.arange(7), return_counts=True)[1]
    assert len(counts) == math.comb(7, k)
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("share", [0.001, 0.4])
def test_a_long_test_has_the_variance_of_theory(share):
    data = survey(9000).assign(g=lambda d: d.x < d.x.quantile(share), h=lambda d: d.index < 8000)
    draws = data.boot.permutation_test("y", by="g", n_resamples=999, rng=0)
    se = data.y.std() * np.sqrt((1 / data.g.value_counts()).sum())
    assert_within(draws.std(), se, error_of_se(draws))
    assert_within(draws.mean(), 0, se / np.sqrt(999))
    # Within strata, each keeps its number of both labels.
    with one_warning("All replicates are equal"):
        data.boot.strata("h").permutation_test("h", by="g", n_resamples=20, rng=0)


@pytest.mark.parametrize("name", ["mean", "sum"])
@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.cluster("school")])
def test_the_complement_gives_what_each_groups_rows_give(name, design):
    data = survey().assign(y=lambda d: d.y.mask(d.x > 5), g=lambda d: d.school % 2)
    quick, plain = (
        design(data.boot).permutation_test(["y", "x"], by="g", stat=stat, n_resamples=50, rng=0)
        for stat in (name, getattr(np, name))
    )
    np.testing.assert_allclose(quick, plain, atol=1e-10)
