"""A warning is given where it is deserved, and names the right cause."""

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from tests.helpers import HOSTS, of_values, one_warning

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
