"""Comparisons of skewed groups: the guarded interval, and the doubt about a small group."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdboot
from tests.helpers import one_warning, quiet

R = np.random.default_rng
K = {"n_resamples": 1999, "rng": 0}


def arms(sizes, seed=0, columns=1):
    values = R(seed).lognormal(size=(sum(sizes), columns))
    return pd.DataFrame(values).add_prefix("y").assign(g=np.repeat([0, 1], sizes))


def welch(data, column="y0"):
    return stats.ttest_ind(data[column][data.g == 1], data[column][data.g == 0], equal_var=False)


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_hull_of_the_studentized_interval_and_welchs(seed):
    data = arms((30, 30), seed)
    result, peer = data.boot.groupdiff("y0", by="g", **K), welch(data)
    both = np.array([result.ci(method="studentized"), peer.confidence_interval()])
    np.testing.assert_allclose(result.ci(), [both.min(), both.max()])
    assert result.pvalue() >= peer.pvalue - 1e-12


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.groupdiff("y0", by="g", **K),
        lambda b: np.log(b.groupratio("y0", by="g", **K)),
        lambda b: -2 * b.ols("y0", ["g"], **K).sel(term="g"),
    ],
)
def test_its_p_value_inverts_it(call, level):
    result = call(arms((40, 40)).boot)
    limits = result.ci(level)
    assert limits["ci_method"] == "guarded"
    for limit in limits.values:
        assert result.pvalue(limit) == pytest.approx(1 - level, rel=1e-3)


def test_a_ratio_is_guarded_by_welchs_interval_on_the_log_scale():
    data = arms((25, 40))
    means, errors = (data.groupby("g")["y0"].agg(how).to_numpy() for how in ("mean", "sem"))
    shares = (errors / means) ** 2
    dof = shares.sum() ** 2 / (shares**2 / [24, 39]).sum()
    logs = stats.t.interval(0.95, dof, np.log(means[1] / means[0]), np.sqrt(shares.sum()))
    result = data.boot.groupratio("y0", by="g", **K)
    np.testing.assert_allclose(result.ci(method="classical"), np.exp(logs))
    np.testing.assert_allclose(np.log(result).ci(), np.log(result.ci()), rtol=1e-5)


def test_like_skewed_arms_are_rejected_no_more_often_than_the_level_says():
    result = arms((50, 50), columns=2000).boot.groupdiff(by="g", n_resamples=499, rng=0)
    assert (result.pvalue(method="studentized") < 0.05).mean() > 0.07
    assert 0.03 < (result.pvalue() < 0.05).mean() < 0.055


@pytest.mark.parametrize("host", ["frame", "dask", "grid"])
@pytest.mark.parametrize("model", ["groupdiff", "ols"])
def test_the_skewness_of_like_groups_is_that_of_theory(host, model):
    """A difference of means has the skewness g (1 / m^2 - 1 / n^2) / (1 / m + 1 / n)^1.5."""
    import dask.dataframe as dd

    values = R(0).lognormal(size=50)
    data = pd.DataFrame({"y": np.tile(values, 5), "g": np.arange(250) < 50})
    if host == "grid":
        boot = xr.DataArray(data.y, {"g": ("row", data.g)}, "row").boot
        result = boot.groupdiff("g", **K) if model == "groupdiff" else boot.ols(["g"], **K)
    else:
        boot = (data if host == "frame" else dd.from_pandas(data, 3)).boot
        result = (
            boot.groupdiff("y", by="g", **K) if model == "groupdiff" else boot.ols("y", "g", **K)
        )
    expected = stats.skew(values) * (50**-2 - 200**-2) / (1 / 50 + 1 / 200) ** 1.5
    assert np.ravel(result["pdboot_skew"])[-1] == pytest.approx(expected)


def test_a_small_skewed_group_is_doubted_far_out_on_its_own_side():
    result = arms((200, 20)).boot.groupdiff("y0", by="g", **K)
    result.ci(), result.ci(0.999, alternative="greater"), result.pvalue(-40)
    for far in (lambda: result.ci(0.998), lambda: result.pvalue(40), lambda: (-result).pvalue(-40)):
        with one_warning("skewed.* small group"):
            far()
    arms((110, 110)).boot.groupdiff("y0", by="g", **K).pvalue(40)


@quiet
def test_a_result_of_an_earlier_release_says_why_it_lacks_the_method(request):
    saved = request.config.rootpath / "tests/saved/format_1_contrasts.nc"
    with pytest.raises(ValueError, match="made by an earlier release"):
        pdboot.Replicates.from_dataarray(xr.load_dataarray(saved)).ci(method="guarded")
