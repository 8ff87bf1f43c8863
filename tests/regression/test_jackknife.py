"""The jackknife interval, and when the default takes it."""

import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning, quiet
from tests.regression.oracles import hansen_interval, panel

FEW = {"n_resamples": 199, "rng": 0}
DATA = panel()


def expected(data, units, strata=None):
    x = formulaic.model_matrix("x + z", data)
    return np.transpose([hansen_interval(x, data.y, units, row, strata) for row in np.eye(3)])


@pytest.mark.parametrize("verb", [None, "wild", "bayesian"])
@pytest.mark.parametrize("clustered", [False, True])
def test_the_interval_is_that_of_refits_without_each_unit(clustered, verb):
    boot = DATA.boot.cluster("firm") if clustered else DATA.boot
    fit = (getattr(boot, verb)() if verb else boot).ols("y ~ x + z", **FEW)
    units = DATA.firm if clustered else DATA.index
    np.testing.assert_allclose(fit.ci(method="jackknife"), expected(DATA, units))


@quiet
@pytest.mark.parametrize("clustered", [False, True])
def test_strata_and_frequencies(clustered):
    boot = DATA.boot.strata("region").frequency("count")
    fit = (boot.cluster("firm") if clustered else boot).ols("y ~ x + z", **FEW)
    rows = DATA.loc[DATA.index.repeat(DATA["count"])].reset_index(drop=True)
    units = rows.firm if clustered else rows.index
    np.testing.assert_allclose(fit.ci(method="jackknife"), expected(rows, units, rows.region))


def test_each_group_and_each_gappy_response_has_its_own():
    data = DATA.assign(w=DATA.y.mask(DATA.index % 5 == 0), early=DATA.year < 5)
    fit = data.boot.cluster("firm").ols(["y", "w"], ["x", "z"], by="early", **FEW)
    rows = data[data.early].dropna()
    ours = fit.ci(method="jackknife").sel(early=True, column="w")
    np.testing.assert_allclose(ours, expected(rows, rows.firm))


def test_the_default_is_a_bootstrap_interval_unless_the_design_is_thin():
    many = panel(300)
    for data, method in ((DATA, "jackknife"), (many, "guarded")):
        assert set(data.boot.cluster("firm").ols("y ~ x", **FEW).summary()["method"]) == {method}
    assert set(DATA[:20].boot.residuals().ols("y ~ x", **FEW).summary()["method"]) == {
        "studentized"
    }


@pytest.mark.parametrize("function", [lambda v: 3 - 100 * v, np.exp, lambda v: np.exp(-v) * 2])
def test_the_interval_follows_arithmetic_and_a_file(function, tmp_path):
    fit = DATA.boot.cluster("firm").ols("y ~ x + z", n_resamples=999, rng=0)
    function(fit).to_netcdf(tmp_path / "fit.nc")
    changed = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "fit.nc"))
    np.testing.assert_allclose(changed.ci(), np.sort(function(fit.ci()), axis=0), rtol=1e-5)
    np.testing.assert_allclose(changed.pvalue(), fit.pvalue(), rtol=1e-4)


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.wild()])
@pytest.mark.parametrize("treated", [1, 2, 4])
def test_one_or_two_treated_clusters_get_a_warning(treated, design):
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(20), rng.permutation(np.linspace(5, 75, 20).astype(int)))
    data = pd.DataFrame({"c": cluster, "t": cluster < treated, "y": rng.normal(size=len(cluster))})
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        fit = design(data.boot.cluster("c")).ols("y ~ t", **FEW).sel(term="t")
    if treated == 1:
        assert fit.ci().isnull().all()
        assert "too few units" in repr(fit)
    elif treated == 2:
        with one_warning("only two are treated"):
            fit.ci()
    else:
        assert np.isfinite(fit.ci()).all()


@quiet
@pytest.mark.parametrize("by", [None, "late", "region"])
@pytest.mark.parametrize(
    "design",
    [
        lambda b: b,
        lambda b: b.strata("region"),
        lambda b: b.cluster("firm"),
        lambda b: b.strata("region").cluster("firm"),
    ],
)
def test_partitions_give_the_jackknife_of_memory(design, by):
    import dask.dataframe as dd

    data = DATA.assign(late=DATA.year > 3, x=DATA.x.mask(DATA.index % 13 == 0))
    ours, theirs = (
        design(host.boot).ols("y", ["x", "z"], by=by, **FEW)
        for host in (dd.from_pandas(data, 4), data)
    )
    xr.testing.assert_allclose(ours.ci(method="jackknife"), theirs.ci(method="jackknife"))


def test_partitions_warn_of_few_treated_clusters_too():
    import dask.dataframe as dd

    def fit(treated):
        frame = dd.from_pandas(DATA.assign(t=DATA.firm >= 12 - treated), 3)
        return frame.boot.cluster("firm").ols("y", ["t"], **FEW)

    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        one, two = fit(1), fit(2)
    assert one.sel(term="t").ci().isnull().all()
    with one_warning("only two are treated"):
        two.ci()


@pytest.mark.parametrize("absorb", [None, "block"])
@pytest.mark.parametrize(
    ("rare", "count", "warns"),
    [([1, 1], 1, True), ([1], 2, True), ([1, 1, 1], 1, False), ([40, 1, 2, 3], 1, False)],
)
def test_two_rows_behind_a_term_get_a_warning_and_one_far_row_does_not(rare, count, warns, absorb):
    x = np.array([*rare, *[0] * 40])
    data = pd.DataFrame({"x": x, "count": np.where(x, count, 1), "block": np.arange(len(x)) % 2})
    data["y"] = np.random.default_rng(0).normal(size=len(x))
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        fit = data.boot.frequency("count").ols("y", ["x"], absorb=absorb, **FEW).sel(term="x")
    assert ("very few rows" in repr(fit)) == warns
