"""Formulas whose interactions have spare columns, against statsmodels on explicit ones."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose

import pdboot

K = {"n_resamples": 499, "rng": 0}
YEARS = list(range(2000, 2007))


def panel(n_firms=60, seed=0):
    """Half of the firms gain 1 from 2004 on. Some rows are lacking."""
    rng = np.random.default_rng(seed)
    data = pd.MultiIndex.from_product([range(n_firms), YEARS], names=["firm", "year"]).to_frame(
        False
    )
    data = data.assign(
        treated=data["firm"] % 2, region=data["firm"] % 3, x=rng.normal(size=len(data))
    )
    data["on"] = data["treated"] * (data["year"] >= 2004)
    levels = rng.normal(size=n_firms)[data["firm"]] + rng.normal(size=7)[data["year"] - 2000]
    data["y"] = levels + data["on"] + data["x"] + rng.normal(size=len(data))
    return data.sample(frac=0.9, random_state=0)


PANEL = panel()
BOOT = PANEL.boot.cluster("firm")


def explicit(reference):
    columns = {f"in{year}": PANEL["treated"] * (PANEL["year"] == year) for year in YEARS}
    del columns[f"in{reference}"]
    formula = f"y ~ {' + '.join(columns)} + C(firm) + C(year)"
    return smf.ols(formula, PANEL.assign(**columns)).fit()


@pytest.mark.parametrize("sign", ["*", ":"])
@pytest.mark.parametrize("flag", [int, bool])
@pytest.mark.parametrize(
    ("year", "reference"),
    [("C(year)", 2000), ("C(year, contr.treatment(2003))", 2003), ("ordered", 2002)],
)
def test_an_event_study_is_measured_from_the_chosen_period(sign, flag, year, reference):
    ordered = pd.Categorical(PANEL["year"], [2002, 2000, 2001, *YEARS[3:]])
    data = PANEL.assign(ordered=ordered, treated=PANEL["treated"].astype(flag))
    fit = data.boot.cluster("firm").ols(f"y ~ treated {sign} {year} | firm + year", **K)
    assert_allclose(fit.estimate, explicit(reference).params.filter(regex="^in"))
    assert not any(term.endswith(f"{reference}]") for term in fit["term"].values)


def test_the_columns_that_are_left_out_are_named(tmp_path):
    fit = BOOT.ols("y ~ treated * C(year) | firm + year", **K)
    fit.to_netcdf(tmp_path / "fit.nc")
    again = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "fit.nc"))
    for text in (repr(fit), fit._repr_html_(), fit.explain(), repr(again)):
        assert "explains them: treated, C(year)." in text
    one = BOOT.ols("y ~ treated : C(year) | firm + year", **K)
    assert "explains them: treated:C(year)[2000]." in repr(one)
    assert "Left out" not in repr(BOOT.ols("y ~ on * x | firm + year", **K))


def test_the_leads_are_tested_together():
    fit = BOOT.ols("y ~ treated * C(year, contr.treatment(2003)) | firm + year", rng=0)
    leads = fit.isel(term=slice(3)).joint_test()
    theirs = explicit(2003).get_robustcov_results(
        "cluster", groups=PANEL["firm"], use_correction=False
    )
    assert leads["df_num"].item() == 3
    # The jackknife's covariance is a little greater than the plain sandwich.
    assert 0.85 < leads["F"].item() / theirs.f_test("in2000, in2001, in2002").fvalue < 1


@pytest.mark.parametrize(
    "keys", ["firm + region^year", "region ^ year + firm", "firm + region:year"]
)
def test_a_caret_absorbs_each_combination(keys):
    # The regions are sums of firms, so their first years share one level to keep the rank full.
    data = PANEL.eval("cell = (region * 10000 + year) * (year > 2000)")
    expected = smf.ols("y ~ on + x + C(firm) + C(cell)", data).fit().params[["on", "x"]]
    assert_allclose(BOOT.ols(f"y ~ on + x | {keys}", **K).estimate, expected)


def test_a_caret_elsewhere_keeps_its_meaning():
    data = PANEL.rename(columns={"region": "a^b"})
    fit = data.boot.ols("y ~ (on + x)^2 | `a^b` + I(treated ^ on)", **K)
    expected = smf.ols("y ~ on * x + C(region) + C(treated - on)", PANEL).fit().params
    assert_allclose(fit.estimate, expected[["on", "x", "on:x"]])


@pytest.mark.parametrize("sign", ["*", ":"])
def test_a_reference_period_that_the_treated_lack_is_warned_of(sign):
    data = PANEL.query("treated == 0 or year != 2003")
    with pytest.warns(pdboot.BootstrapWarning, match=r"2006\]' from the terms .* measured from it"):
        data.boot.ols(f"y ~ treated {sign} C(year, contr.treatment(2003)) | firm + year", **K)


def test_trends_that_take_part_of_an_event_study_are_warned_of():
    with pytest.warns(pdboot.BootstrapWarning, match=r"from the terms 'treated:C\(year\)"):
        PANEL.query("firm < 10").boot.ols("y ~ treated * C(year) + C(firm):year | firm + year", **K)


def test_the_levels_of_a_category_may_stand_for_absorbed_ones():
    fit = PANEL.boot.wild().ols("y ~ C(firm) + treated * C(year)", **K)
    assert_allclose(fit.estimate[-6:], explicit(2000).params.filter(regex="^in"))


@pytest.mark.filterwarnings("ignore:(?!.*cannot tell):pdboot.BootstrapWarning")
def test_each_unit_may_have_its_own_trend():
    data = PANEL.query("firm < 24")
    trends = {
        f"trend{firm}": (data["firm"] == firm) * (data["year"] - 2000) for firm in range(1, 24)
    }
    formula = f"y ~ on + {' + '.join(trends)} + C(firm) + C(year)"
    expected = smf.ols(formula, data.assign(**trends)).fit().params[["on", *trends]]
    fit = data.boot.cluster("firm").ols("y ~ on + C(firm):year | firm + year", **K)
    assert_allclose(fit.estimate, expected, rtol=1e-6)
    assert np.isfinite(fit.sel(term="on").values).all()


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ treated + on * x | firm",
        "y ~ on * x + region + I(2 * region)",
        "y ~ I(3 * on) + on * x",
    ],
)
def test_a_plain_predictor_is_still_refused(formula):
    with pytest.raises(ValueError, match="cannot be told apart"):
        BOOT.ols(formula, **K)


@pytest.mark.parametrize("verb", ["ols", "glm"])
def test_only_the_cells_that_the_data_have_can_be_predicted(verb):
    data = PANEL.query("region != 2 or treated == 0").eval("y = x > 0")
    fit = getattr(data.boot, verb)("y ~ C(region) * treated", **K)
    means = data.groupby(["region", "treated"], as_index=False)["y"].mean()
    assert_allclose(fit.predict(means).estimate, means["y"], rtol=1e-7)
    with pytest.raises(ValueError, match=r"Row 1 .* 'C\(region\)\[T.2\]:treated'"):
        fit.predict({"region": [1, 2], "treated": [1, 1]})


def test_a_cell_without_its_baseline_cannot_be_predicted_either():
    data = PANEL.query("region != 0 or treated == 0")
    with pytest.warns(pdboot.BootstrapWarning, match="not from the formula's baseline"):
        fit = data.boot.ols("y ~ C(region) * treated", **K)
    means = data.groupby(["region", "treated"], as_index=False)["y"].mean()
    assert_allclose(fit.predict(means).estimate, means["y"])
    with pytest.raises(ValueError, match="Row 0"):
        fit.predict({"region": [0], "treated": [1]})
