"""The wild test with the null imposed, and the interval that inverts it."""

import formulaic
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.datasets import grunfeld

import pdboot
from tests.helpers import assert_within, error_of_share, one_warning, quiet
from tests.regression.oracles import panel, restricted_counts

GRUNFELD = grunfeld.load_pandas().data
RESTRICTED = {"method": "restricted"}


def capital(formula="invest ~ value + capital"):
    with one_warning("2,048 sign patterns"):
        return GRUNFELD.boot.cluster("firm").wild().ols(formula, rng=0).sel(term="capital")


@pytest.mark.parametrize(("null", "count"), [(0, 46), (0.1, 1546)])
def test_grunfelds_p_values_are_the_reference_ones_with_ties(null, count):
    assert capital().pvalue(null) * 2048 == pytest.approx(count)
    assert capital().pvalue(null, **RESTRICTED) * 2048 == pytest.approx(count)


@quiet
def test_grunfelds_unrestricted_p_value_is_the_reference_one():
    assert capital().pvalue(method="studentized") * 2048 == pytest.approx(526, abs=2)


@pytest.mark.parametrize(
    ("key", "slope", "count"), [("firm", 0.31003344, 50), ("year", 0.21662951, 340)]
)
def test_grunfelds_p_values_with_fixed_effects_are_the_reference_ones(key, slope, count):
    fit = capital(f"invest ~ value + capital | {key}")
    assert fit.estimate == pytest.approx(slope, abs=1e-8)
    assert fit.pvalue(**RESTRICTED) * 2048 == pytest.approx(count)


def test_grunfelds_interval_is_the_hull_of_a_set_with_a_gap():
    fit = capital()
    with one_warning("have a gap"):
        np.testing.assert_allclose(fit.ci(), [0.0301146, 0.6010017], atol=1e-7)
    with one_warning("have a gap"):
        assert fit.pvalue(0.5) < 0.05


@quiet
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("formula", ["x + z", "I(firm < 3) + x", "0 + z"])
def test_every_null_has_the_p_value_of_refits_under_all_signs(formula, seed):
    data = panel(7, seed)
    fit, x = (
        data.boot.cluster("firm").wild().ols(f"y ~ {formula}"),
        formulaic.model_matrix(formula, data),
    )
    for term in range(x.shape[1]):
        own = fit.isel(term=term)
        for distance in (-300, -8, -2, -0.5, 0, 1, 3, 20):
            null = float(own.estimate + distance * own.se())
            ours = [own.pvalue(null, "restricted", side) * 128 for side in ("greater", "less")]
            np.testing.assert_allclose(ours, restricted_counts(x, data.y, data.firm, term, null))
        for limit, side, outward in zip(
            own.ci(0.8, **RESTRICTED).values, (0, 1), (-1e-6, 1e-6), strict=True
        ):
            inside, outside = (
                restricted_counts(x, data.y, data.firm, term, limit + step)[side] / 128
                for step in (-outward, outward)
            )
            assert np.isinf(limit) or outside <= 0.1 < inside


@quiet
def test_random_signs_of_rows_approach_the_enumeration():
    data = panel()[:11]
    fit = data.boot.wild().ols("y ~ x", n_resamples=20_000, rng=0).sel(term="x")
    exact = restricted_counts(formulaic.model_matrix("x", data), data.y, data.index, 1, 0)[0] / 2048
    assert_within(fit.pvalue(0, "restricted", "greater"), exact, error_of_share(exact, 20_000))
    assert (fit.mc_error(**RESTRICTED) > 0).all()


def test_too_few_patterns_give_no_bound_and_the_default_is_then_the_jackknife():
    with one_warning("32 sign patterns"):
        fit = panel(5).boot.cluster("firm").wild().ols("y ~ z", rng=0).sel(term="z")
    with one_warning("no bound"):
        assert np.isinf(fit.ci(**RESTRICTED)).all()
    assert fit.ci()["ci_method"] == "jackknife"


@pytest.mark.parametrize(("far", "method"), [(2, "restricted"), (9, "jackknife")])
def test_the_default_for_rows_is_the_jackknife_where_a_few_far_ones_decide(far, method):
    rng = np.random.default_rng(0)
    x = np.append(np.linspace(-2, 2, 27), [far, 0.9 * far, 0.8 * far])
    fit = pd.DataFrame({"x": x, "y": rng.normal(size=30)}).boot.wild().ols("y", ["x"], rng=0)
    assert fit.sel(term="x").ci()["ci_method"] == method


@pytest.mark.parametrize("function", [lambda v: 3 - 100 * v, np.exp, lambda v: np.exp(-v) * 2])
def test_the_interval_follows_arithmetic_a_slice_and_a_file(function, tmp_path):
    fit = panel(20).boot.cluster("firm").wild().ols("y ~ x + z", n_resamples=999, rng=0)
    function(fit).to_netcdf(tmp_path / "fit.nc")
    changed = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "fit.nc"))
    assert set(changed.summary()["method"]) == {"restricted"}
    for some in (slice(None), slice(499)):
        before, after = fit.isel(replicate=some), changed.isel(replicate=some)
        np.testing.assert_allclose(after.ci(), np.sort(function(before.ci()), axis=0))
        np.testing.assert_allclose(after.pvalue(), before.pvalue())


@quiet
def test_each_cell_of_a_chunked_grid_is_tested_as_by_itself():
    data = panel(20)
    columns = data.assign(w=data.y.mask(data.index % 4 == 0), v=data.y**2)[["y", "w", "v"]]
    coords = {name: ("row", data[name]) for name in ("x", "firm")}
    grid = xr.DataArray(columns.to_numpy(), coords, ("row", "cell"))

    def interval(host):
        fit = host.boot.cluster("firm").wild("webb").ols("x", n_resamples=199, rng=0)
        return fit.ci(**RESTRICTED)

    together = interval(grid.chunk(cell=2))
    for cell in range(3):
        np.testing.assert_allclose(together.isel(cell=cell), interval(grid.isel(cell=cell)))
