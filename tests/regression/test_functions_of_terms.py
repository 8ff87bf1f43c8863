"""Differences of coefficients, and predictions, are as sure as the coefficients themselves."""

import formulaic
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import pdboot
from tests.helpers import quiet
from tests.regression.oracles import hansen_interval, panel

FEW = {"n_resamples": 199, "rng": 0}
DATA = panel()
X = formulaic.model_matrix("x + z", DATA)


def reopened(result, folder):
    result.to_netcdf(folder / "fit.nc")
    return pdboot.Replicates.from_dataarray(xr.load_dataarray(folder / "fit.nc"))


@pytest.mark.parametrize(
    ("design", "units", "strata"),
    [
        (lambda b: b, DATA.index, None),
        (lambda b: b.cluster("firm"), DATA.firm, None),
        (lambda b: b.cluster("firm").wild(), DATA.firm, None),
        (lambda b: b.strata("region").cluster("firm"), DATA.firm, DATA.region),
    ],
)
@quiet
def test_a_linear_function_has_the_jackknife_of_refits(design, units, strata, tmp_path):
    fit = reopened(design(DATA.boot).ols("y ~ x + z", **FEW), tmp_path)
    one, x, z = (fit.sel(term=term, drop=True) for term in ("Intercept", "x", "z"))
    first, second = fit.predict({"x": [1, 4], "z": [0.5, 2]}).transpose("row", ...)
    functions = [
        (x - z, [0, 1, -1]),
        (reopened(2 * x + z, tmp_path) - one / 4, [-0.25, 2, 1]),
        (first, [1, 1, 0.5]),
        (second.drop_vars("row") - first.drop_vars("row"), [0, 3, 1.5]),
    ]
    for function, weights in functions:
        limits = function.ci()
        assert limits["ci_method"] == "jackknife"
        np.testing.assert_allclose(limits, hansen_interval(X, DATA.y, units, weights, strata))


def test_each_group_predicts_from_its_own_fit():
    data = panel(24).assign(half=lambda d: d.firm % 2)
    fit = data.boot.cluster("firm").ols("y ~ x + z", by="half", **FEW)
    rows = data[data.half == 1]
    expected = hansen_interval(formulaic.model_matrix("x + z", rows), rows.y, rows.firm, [1, 2, 3])
    np.testing.assert_allclose(fit.predict({"x": 2, "z": 3}).ci().sel(half=1, row=0), expected)


def test_functions_that_are_joined_do_not_take_each_others_weights():
    fit = DATA.boot.cluster("firm").ols("y ~ x + z", n_resamples=999, rng=0)
    x, z = (fit.sel(term=term, drop=True) for term in "xz")
    joined = xr.concat([x - z, x + z], "k", coords="different", compat="equals")
    last = pdboot.Replicates.from_dataarray(joined).isel(k=1)
    # Only the first's ledger survives the join. Its weights would give the width of x - 2 z.
    widths = [own.ci().diff("bound").item() for own in (last - z, x, x - 2 * z)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)
    assert widths[0] != pytest.approx(widths[2], rel=0.1)


@quiet
def test_without_its_fit_a_function_is_scaled_like_its_worst_term():
    coords = {name: ("row", DATA[name]) for name in ("x", "z", "firm")}
    grid = xr.DataArray(DATA[["y", "y"]].to_numpy(), coords, ("row", "cell"))

    def interval(host):
        fit = host.boot.cluster("firm").wild().ols(["x", "z"], rng=0)
        return fit.predict({"x": [0, 2], "z": [1, 3]}).ci()

    exact, scaled = interval(grid.isel(cell=0)), interval(grid)
    xr.testing.assert_allclose(interval(grid.chunk(cell=1)), scaled)
    ratio = (scaled.diff("bound") / exact.diff("bound")).values
    assert ((ratio > 0.95) & (ratio < 1.4)).all()


def test_a_prediction_under_blocks_has_the_long_run_interval_of_its_terms():
    rng = np.random.default_rng(0)
    series = pd.DataFrame(
        {"t": np.arange(80), "y": signal.lfilter([1], [1, -0.5], rng.normal(size=80))}
    )
    fit = series.boot.blocks().ols("y", ["t"], rng=0)
    at_start = fit.predict({"t": [0]}).ci().squeeze()
    assert at_start["ci_method"] == "classical"
    np.testing.assert_allclose(at_start, fit.ci().sel(term="Intercept"))


@quiet
def test_a_term_without_an_interval_spoils_only_the_predictions_that_need_it():
    data = DATA.assign(odd=DATA.firm == 11)
    limits = data.boot.cluster("firm").ols("y ~ odd", **FEW).predict({"odd": [0, 1]}).ci()
    assert limits.isnull().any("bound").values.tolist() == [False, True]


def test_a_ratio_of_terms_takes_their_degrees_of_freedom():
    fit = panel(30).boot.cluster("firm").wild().ols("y ~ x + z", rng=0)
    ratio = fit.sel(term="x") / fit.sel(term="z")
    widths = [float(ratio.ci(method=m).diff("bound")[0]) for m in ("auto", "percentile")]
    by_term = fit.ci(method="jackknife").diff("bound") / fit.ci(method="percentile").diff("bound")
    assert widths[0] / widths[1] == pytest.approx(float(by_term[0, 1:].max()), rel=0.08)


@quiet
def test_the_inverse_of_a_term_that_may_be_zero_has_no_bound():
    noise = DATA.assign(y=np.random.default_rng(0).normal(size=len(DATA)))
    slope = noise.boot.cluster("firm").ols("y", ["x"], **FEW).sel(term="x")
    assert slope.ci().prod() < 0
    assert (1 / slope).ci().values.tolist() == [-np.inf, np.inf]
