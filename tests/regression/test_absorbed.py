"""Absorbed effects give what indicator columns give, in every resample."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.formula import api as smf

from pdboot.statistics import absorbed
from tests.helpers import one_warning, quiet
from tests.regression.oracles import panel

FEW = {"n_resamples": 99, "rng": 0}
DATA = panel(15)
DESIGNS = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "frequency": lambda b: b.frequency("count"),
    "firms": lambda b: b.cluster("firm"),
    "years": lambda b: b.cluster("year"),
    "all three keys": lambda b: b.strata("region").cluster("firm").frequency("count"),
    "stages": lambda b: b.cluster("firm", "year"),
    "wild": lambda b: b.wild(),
    "wild firms": lambda b: b.cluster("firm").wild("webb"),
    "wild years": lambda b: b.cluster("year").wild("normal"),
    "bayesian": lambda b: b.cluster("firm").bayesian(),
    "residuals": lambda b: b.residuals(),
    "parametric": lambda b: b.parametric(),
    "blocks": lambda b: b.blocks(3, "moving"),
}


def assert_alike(ours, indicators):
    theirs = indicators.sel(term=ours["term"])
    np.testing.assert_allclose(ours, theirs, atol=1e-8)
    np.testing.assert_allclose(ours.bias(), theirs.bias(), atol=1e-8)
    for method in ("studentized", "bca", "jackknife", "restricted", "t"):
        try:
            expected = theirs.ci(method=method)
        except ValueError:
            continue
        np.testing.assert_allclose(ours.ci(method=method), expected, rtol=1e-6, err_msg=method)


@quiet
@pytest.mark.parametrize("keys", [["firm"], ["year"], ["year", "region", "firm"]])
@pytest.mark.parametrize("design", DESIGNS)
def test_each_resample_and_interval_is_that_of_indicators(design, keys):
    boot = DESIGNS[design](DATA.boot)
    ours = boot.ols("y", ["x", "z"], absorb=keys, **FEW)
    effects = " + ".join(f"C({key})" for key in keys if key != "region")
    assert ours["term"].values.tolist() == ["x", "z"]
    assert_alike(ours, boot.ols(f"y ~ x + z + {effects}", **FEW))


@quiet
@pytest.mark.parametrize("design", ["years", "wild years"])
def test_a_large_key_that_is_not_nested_is_absorbed_beside_a_nested_one(design, monkeypatch):
    monkeypatch.setattr(absorbed, "MOST_INDICATORS_BESIDE_NESTED", 0)
    boot = DESIGNS[design](DATA.boot)
    assert_alike(
        boot.ols("y ~ x | firm + year", **FEW), boot.ols("y ~ x + C(firm) + C(year)", **FEW)
    )


def test_the_estimate_and_the_textbook_interval_are_statsmodels_own():
    data = DATA.assign(
        firm=DATA.firm.mask(DATA.index % 10 == 0), kind=np.where(DATA.z > 2, "a", "b")
    )
    # A level with one row changes nothing.
    data.loc[0, "firm"] = 99
    theirs = smf.ols("y ~ x + kind + C(firm) + C(year)", data).fit()
    for ours in (
        data.boot.residuals().ols("y ~ x + kind | firm + C(year)", **FEW),
        data.boot.residuals().ols("y ~ x + kind | year", absorb="firm", **FEW),
        data.y.boot.residuals().ols(data[["x", "kind"]], absorb=[data.firm, data.year], **FEW),
    ):
        expected = theirs.conf_int().loc[["x", "kind[T.b]"]]
        np.testing.assert_allclose(ours.ci(method="classical").T, expected)


@quiet
@pytest.mark.parametrize("design", ["rows", "firms", "wild firms"])
def test_each_group_and_gappy_response_has_its_own_effects(design):
    data = DATA.assign(w=DATA.y.mask(DATA.index % 7 == 0), half=DATA.firm % 2)
    boot = DESIGNS[design](data.boot)
    ours = boot.ols(["y", "w"], ["x"], absorb="year", by="half", **FEW)
    years = data.year.astype("category")
    assert_alike(ours, boot.ols(["y", "w"], ["x", years], by="half", **FEW))


def test_a_difference_of_terms_has_the_jackknife_of_indicators():
    boot = DATA.boot.cluster("firm").wild("webb")
    ours, theirs = (boot.ols(f"y ~ x + z {own}", **FEW) for own in ("| year", "+ C(year)"))
    limits = [(fit.sel(term="x") - fit.sel(term="z")).ci() for fit in (ours, theirs)]
    xr.testing.assert_allclose(*limits)


def test_an_interaction_after_the_bar_crosses_its_keys():
    crossed = DATA.boot.residuals().ols("y ~ x | region:year", **FEW)
    expected = smf.ols("y ~ x + C(10 * year + region)", DATA).fit().params["x"]
    assert crossed.estimate.item() == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula", ["y ~ x + region | firm", "y ~ x + I(year - 0.1 * firm) | firm + year"]
)
def test_a_term_that_the_effects_absorb_is_named(formula):
    with pytest.raises(ValueError, match=r"terms '(region|I\(year.*)' cannot.*absorbed"):
        DATA.boot.ols(formula)


def test_absorbed_effects_cannot_predict():
    with pytest.raises(ValueError, match=r"Absorbed.*C\(key\)"):
        DATA.boot.ols("y ~ x | firm", **FEW).predict(pd.DataFrame({"x": [0]}))


@pytest.mark.filterwarnings("error::pdboot.BootstrapWarning")
@pytest.mark.parametrize("design", ["wild", "residuals"])
def test_a_standard_error_that_many_levels_shrink_is_doubted_and_its_interval_is_not(design):
    x, y = np.random.default_rng(0).normal(size=(2, 200))
    boot = pd.DataFrame({"x": x, "y": y, "firm": np.arange(200) // 2}).boot
    fit = DESIGNS[design](boot).ols("y", ["x"], absorb="firm", rng=0)
    fit.ci()
    with one_warning("residuals give a standard error"):
        shrunk = fit.se()
    for remedy in (boot.parametric(), boot.cluster("firm").wild()):
        sound = remedy.ols("y", ["x"], absorb="firm", rng=0).se()
        assert shrunk.item() == pytest.approx(0.5**0.5 * sound.item(), rel=0.15)
