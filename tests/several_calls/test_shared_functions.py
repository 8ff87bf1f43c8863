"""Results of shared resamples combine as the parts of one result do, and no others combine."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pdboot
from tests.helpers import one_warning, survey

DATA = survey(240)


def shared(data=DATA, size=499, rng=0):
    return data.boot.shared(size, rng=rng)


def test_two_calls_give_what_one_call_of_both_does():
    boot = shared()
    both = boot.agg("y", ["mean", "median"])
    expected = both.sel(statistic="mean") / both.sel(statistic="median")
    ratio = boot.mean("y") / boot.median("y")
    assert ratio.estimate == pytest.approx(DATA["y"].mean() / DATA["y"].median())
    assert_allclose(ratio.ci(), expected.ci())
    assert "a function of mean of y and median of y" in repr(ratio)
    assert "The same resamples served every statistic" in ratio.explain()


def test_an_indirect_effect_has_sobels_standard_error():
    import statsmodels.formula.api as smf

    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 3)), columns=["x", "m", "y"])
    data = data.eval("m = m + 0.5 * x").eval("y = y + 0.4 * m + 0.2 * x")
    boot = shared(data, 1999)
    a, b = boot.ols("m ~ x").sel(term="x"), boot.ols("y ~ x + m").sel(term="m")
    first, second = (smf.ols(f, data).fit(cov_type="HC0") for f in ("m ~ x", "y ~ x + m"))
    sobel = np.hypot(first.params.x * second.bse.m, second.params.m * first.bse.x)
    assert (a * b).se() == pytest.approx(sobel, rel=0.06)
    # What the mediator takes from the total effect is the same number, in every resample.
    lost = boot.ols("y ~ x").sel(term="x") - boot.ols("y ~ x + m").sel(term="x")
    assert_allclose(lost, a * b)
    assert lost.pvalue() < 0.01
    assert (a * b).summary().index.tolist() == ["ols of m and ols of y"]


def test_the_order_of_the_operands_does_not_matter():
    boot = DATA.boot.cluster("school").shared(499, rng=0)
    slope, mean = boot.ols("y ~ x").sel(term="x"), boot.mean("y")
    assert_allclose((slope * mean).ci(), (mean * slope).ci())


def test_groups_of_other_keys_are_not_taken_for_separate_rows():
    boot = shared()
    by_arm, by_region = boot.mean("y", by="arm"), boot.mean("y", by="region")
    across = by_arm.sel(arm="a", drop=True) - by_region.sel(region=1, drop=True)
    assert across.summary()["n"].item() == 80
    # With one key they are, whatever the statistic.
    within = by_arm.sel(arm="a") - boot.median("y", by="arm").sel(arm="b")
    assert within.summary()["n"].item() == 240


def test_shares_of_two_calls_that_never_disagree_are_not_exact():
    boot = shared(DATA.assign(again=DATA["event"]))
    change = boot.mean("event", by="arm") - boot.mean("again", by="arm")
    with one_warning("too few events, non-events or disagreeing pairs"):
        change.ci()


def test_saved_results_still_combine(tmp_path):
    shared().mean("y").to_netcdf(tmp_path / "mean.nc")
    with xr.open_dataarray(tmp_path / "mean.nc") as saved:
        mean = pdboot.Replicates.from_dataarray(saved.load())
    boot = shared(DATA.copy())
    assert_allclose((mean - boot.median("y")).ci(), (boot.mean("y") - boot.median("y")).ci())


def test_a_column_that_is_added_later_leaves_the_rows_the_same():
    data = DATA.copy()
    boot = shared(data)
    mean = boot.mean("y")
    data["double"] = 2 * data["y"]
    assert_allclose(boot.mean("double") - mean, mean)


def test_rows_that_are_changed_in_place_are_other_rows():
    data = DATA.copy()
    boot = shared(data)
    mean = boot.mean("y")
    data["y"] = np.sort(data["y"])
    with pytest.raises(pdboot.StaleResultError):
        (mean - boot.median("y")).ci()


@pytest.mark.parametrize(
    "other",
    [
        lambda: shared(rng=1),
        lambda: shared(survey(240, seed=1)),
        lambda: shared(DATA[::-1].reset_index(drop=True)),
        lambda: DATA.boot.cluster("school").shared(499, rng=0),
        lambda: DATA.boot.bayesian().shared(499, rng=0),
    ],
)
def test_other_resamples_and_other_rows_do_not_combine(other):
    difference = shared().mean("y") - other().mean("y")
    with pytest.raises(pdboot.StaleResultError, match=r"shared\(\).*pdboot.concat"):
        difference.ci()
    with pytest.raises(pdboot.StaleResultError, match=r"shared\(\).*pdboot.concat"):
        shared().mean("y").apply(np.subtract, other().mean("y"))


def test_keys_that_only_have_one_name_do_not_combine():
    first, second = (
        DATA.boot.cluster(key.values).shared(99, rng=0)
        for key in (DATA["school"], DATA["pair"] % 40)
    )
    with pytest.raises(pdboot.StaleResultError):
        (first.mean("y") - second.mean("x")).se()


def test_a_call_without_shared_does_not_combine():
    with pytest.raises(pdboot.StaleResultError):
        (shared().mean("y") - DATA.boot.mean("y", n_resamples=499, rng=0)).se()


def test_grids_of_other_values_do_not_combine():
    values = np.random.default_rng(0).normal(size=(2, 30, 5))
    for chunks in (None, 2):
        grids = (xr.DataArray(own, dims=("time", "x")) for own in values)
        first, second = (
            (grid.chunk(x=chunks) if chunks else grid).boot.shared(99, rng=0).mean("time")
            for grid in grids
        )
        with pytest.raises(pdboot.StaleResultError):
            (first - second).se()
