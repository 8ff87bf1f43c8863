"""Joint tests, beside Welch's, Hotelling's, Pearson's and statsmodels' own."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean as hotelling
from statsmodels.stats.oneway import anova_oneway

import pdboot
from tests.helpers import one_warning, survey

K = {"rng": 0}
RNG = np.random.default_rng(0)
GROUPS = pd.DataFrame({"g": np.repeat(list("abcd"), [8, 12, 20, 40])})
GROUPS["y"] = 10 + RNG.normal(size=80) * GROUPS["g"].map({"a": 3, "b": 2, "c": 1, "d": 1})
GROUPS.loc[GROUPS["g"] == "c", "y"] += 0.7
WIDE = pd.DataFrame(RNG.normal(0.3, 1, (25, 4)) + RNG.normal(size=(25, 1)), columns=list("pqrs"))
DATA = survey(600).assign(level=RNG.choice(list("uvw"), 600), z=RNG.normal(size=600))


def figures(test):
    return [test[name].item() for name in ("F", "df_num", "df_den", "pvalue")]


@pytest.mark.parametrize(
    "test",
    [
        lambda b: b.mean("y", by="g", **K).joint_test(equal="g"),
        lambda b: b.groupdiff("y", by="g", **K).joint_test(),
        lambda b: b.groupdiff("y", by="g", reference="b", **K).joint_test(),
        lambda b: (60 * b.mean("y", by="g", **K) + 5).joint_test(equal="g"),
    ],
)
def test_separate_groups_get_welchs_test(test):
    welch = anova_oneway(GROUPS["y"], GROUPS["g"])
    found = figures(test(GROUPS.boot))
    assert_allclose(found[:3], [welch.statistic, *welch.df], rtol=0.04)
    assert found[3] == pytest.approx(welch.pvalue, rel=0.15)


def test_independent_calls_are_separate_groups():
    each = {name: rows.boot.mean("y", **K) for name, rows in GROUPS.groupby("g")}
    test = pdboot.concat(each, "g", independent=True).joint_test(equal="g")
    welch = anova_oneway(GROUPS["y"], GROUPS["g"])
    assert_allclose(figures(test)[:3], [welch.statistic, *welch.df], rtol=0.04)
    with pytest.raises(ValueError, match="independent=True"):
        pdboot.concat(each, "g").joint_test(equal="g")


def test_results_of_the_same_rows_get_hotellings_test():
    left_out = (1 - np.eye(25)) * 25 / 24
    exact = WIDE.boot.replicate_weights(left_out, weights=np.ones(25), kind="jk1").mean()
    for means, tolerance in ((exact, 1e-8), (WIDE.boot.mean(**K), 0.1)):
        for test, values in (
            (means.joint_test(), WIDE),
            (means.joint_test(null=0.2), WIDE - 0.2),
            (means.joint_test(equal="column"), WIDE.diff(axis=1).dropna(axis=1)),
            ((means - means.sel(column="q")).joint_test(), WIDE.diff(axis=1).dropna(axis=1)),
        ):
            peer = hotelling(values.values)
            expected = [peer.t2 / peer.df[0], *peer.df, peer.pvalue]
            assert_allclose(figures(test), expected, rtol=tolerance)


def test_one_result_gets_its_t_test():
    test = WIDE.boot.cluster(np.arange(25) // 2).ols("p ~ q", **K).sel(term="q")
    assert test.joint_test()["pvalue"].item() == pytest.approx(
        test.pvalue(method="jackknife").item()
    )
    by_strata = DATA.boot.survey("count", strata="region", cluster="school").ols("y ~ z", **K)[:, 1]
    expected = by_strata.pvalue(method="jackknife").item()
    assert by_strata.joint_test()["pvalue"].item() == pytest.approx(expected)


def test_shares_of_groups_get_pearsons_test():
    for column, tolerance in (("event", 0.04), ("count", 0.08)):
        shares = DATA.boot.value_counts(column, True, by="level", **K)
        pearson = stats.chi2_contingency(pd.crosstab(DATA[column], DATA["level"]))
        test = shares.joint_test(equal="level")
        assert test["df_num"] == pearson.dof
        assert (test["F"] * test["df_num"]).item() == pytest.approx(
            pearson.statistic, rel=tolerance
        )


def test_shares_that_sum_to_one_count_by_their_rank():
    shares = DATA.boot.value_counts("level", True, **K)
    peer = stats.chisquare(DATA["level"].value_counts())
    for test in (shares.joint_test(null=1 / 3), shares.joint_test(equal="level")):
        assert test["df_num"] == 2
        assert test["pvalue"].item() == pytest.approx(peer.pvalue, rel=0.1)
    with one_warning("null cannot hold in any resample"):
        shares.joint_test(null=0.3)


def test_a_two_way_table_is_tested_for_independence():
    table = DATA.boot.value_counts(["count", "level"], True, **K)
    test = (table - table.sum("count") * table.sum("level")).joint_test(null=0)
    pearson = stats.chi2_contingency(pd.crosstab(DATA["count"], DATA["level"]))
    assert test["df_num"] == 4
    assert test["pvalue"].item() == pytest.approx(pearson.pvalue, rel=0.2)


@pytest.mark.parametrize("rows", [600, 6000])
def test_a_regressions_effects_are_those_of_an_anova_table(rows):
    """The longer fit is too large to keep, and so takes its covariance from the replicates."""
    data = survey(rows).assign(level=np.resize(list("uvwuu"), rows), z=np.arange(rows) % 7)
    formula = "y ~ C(level) * z + arm"
    fit = data.boot.ols(formula, n_resamples=2999, rng=0)
    table = fit.joint_test(by="effect").to_dataframe()
    peer = smf.ols(formula, data).fit(cov_type="HC3", use_t=True).wald_test_terms(scalar=True).table
    assert list(table.index) == ["C(level)", "z", "arm", "C(level):z"]
    assert_allclose(table["F"], peer.loc[table.index, "statistic"], rtol=0.07)
    assert_allclose(table["df_num"], peer.loc[table.index, "df_constraint"])


def test_effects_of_columns_and_labels_of_ones_own():
    fit = DATA.rename(columns={"z": "level[1]"}).boot.ols("y", ["level", "level[1]"], **K)
    assert fit.joint_test(by="effect")["df_num"].to_series().to_dict() == {
        "level": 2,
        "level[1]": 1,
    }
    blocks = fit.assign_coords(block=("term", ["base", "both", "both", "both"]))
    assert blocks.joint_test(by="block")["df_num"].values.tolist() == [1, 3]


def test_the_reference_level_does_not_matter():
    boot = DATA.boot.cluster("school")
    tests = [
        boot.ols(f"y ~ C(level, contr.treatment({base!r})) + x", **K).joint_test(by="effect")
        for base in "uw"
    ]
    assert_allclose(*(test["pvalue"] for test in tests))


def test_all_pairs_of_ratios_are_tested_as_logs():
    test = GROUPS.boot.groupratio("y", by="g", **K).joint_test()
    assert test["df_num"] == 3
    with one_warning("far from normal"):
        (DATA.boot.groupratio("y", by="level", **K) - 1).joint_test()


def test_dim_gives_a_test_at_each_other_label_and_gaps_are_skipped():
    means = DATA.boot.mean(["x", "y"], by="level", **K)
    each = means.joint_test("level", equal="level")
    assert each["F"].dims == ("column",)
    assert_allclose(
        figures(each.sel(column="y")), figures(means.sel(column="y").joint_test(equal="level"))
    )
    assert means.joint_test(equal="level")["df_num"] == 4
    masked = means.where(means["level"] != "v").joint_test(equal="level")
    assert_allclose(figures(masked), figures(means.drop_sel(level="v").joint_test(equal="level")))


def test_a_grid_stays_lazy():
    values = np.random.default_rng(0).normal(size=(60, 30, 20))
    values[:, 0, 0] = np.nan
    grid = xr.DataArray(values, {"season": ("time", np.arange(60) % 3)}, ("time", "y", "x"))
    lazy, eager = (
        g.boot.mean(by="season", n_resamples=199, rng=0) for g in (grid.chunk(y=10), grid)
    )
    tests = lazy.joint_test("season", equal="season")
    assert tests["pvalue"].chunks is not None
    expected = eager.joint_test("season", equal="season")
    xr.testing.assert_allclose(tests.compute(), expected)
    assert np.isnan(expected["pvalue"][0, 0])
    with pytest.raises(ValueError, match=r"1,800 results.*Pass dim="):
        lazy.joint_test(equal="season")


def test_pooled_results_keep_the_variance_between_imputations():
    sets = [WIDE + np.random.default_rng(m).normal(0, 0.3, 4) for m in range(20)]
    each = pdboot.concat([data.boot.mean(n_resamples=1999, rng=0) for data in sets], "set")
    pooled = each.pool("set")
    wald = pooled.estimate.values @ np.linalg.solve(
        pooled.covariance().values, pooled.estimate.values
    )
    assert pooled.joint_test()["F"].item() == pytest.approx(wald / 4, rel=0.05)
    assert pooled.joint_test()["df_den"] < 50


def test_durations_are_tested_as_their_numbers():
    spans = GROUPS.assign(y=pd.to_timedelta(GROUPS["y"], unit="s"))
    found, plain = (d.boot.mean("y", by="g", **K).joint_test(equal="g") for d in (spans, GROUPS))
    assert_allclose(figures(found), figures(plain), rtol=1e-5)


@pytest.mark.parametrize(
    ("result", "options", "words"),
    [
        (lambda: WIDE[:6].boot.mean(**K), {}, "4 things at once.*5 degrees of freedom"),
        (lambda: WIDE[:3].boot.mean(**K), {}, "2 things at once"),
        (lambda: GROUPS[7:].boot.mean("y", by="g", **K), {"equal": "g"}, "no standard error"),
        (
            lambda: DATA[:40].boot.value_counts("count", True, by="level", **K),
            {"equal": "level"},
            "too few events",
        ),
        (
            lambda: GROUPS.assign(
                y=stats.lognorm.ppf(np.arange(0.5, 80) * 31 % 80 / 80, 1)
                * np.repeat([4, 3, 2, 1], [8, 12, 20, 40])
            ).boot.mean("y", by="g", **K),
            {"equal": "g"},
            "too skewed",
        ),
        (
            lambda: DATA.boot.agg("y", "max", by="level", **K),
            {"equal": "level"},
            "No resample can pass",
        ),
    ],
)
def test_what_the_sample_cannot_support_is_said(result, options, words):
    with pytest.warns(pdboot.BootstrapWarning) as caught:
        result().joint_test(**options)
    assert pd.Series([str(w.message) for w in caught]).str.contains(words).any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.joint_test(null=0, equal="g"), "Pass one of them"),
        (lambda r: r.joint_test("h"), r"among \['g'\]"),
        (lambda r: r.joint_test("replicate"), r"among \['g'\]"),
        (lambda r: r.joint_test(equal=True), "pass null="),
        (lambda r: r.joint_test(by="effect"), "for a regression"),
        (lambda r: (r * r).joint_test(), "no natural null"),
        (lambda r: r.rank("g").joint_test(null=1), "maximum or a rank"),
        (lambda r: r.round().joint_test(), "no longer a whole"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(GROUPS.boot.mean("y", by="g", n_resamples=499, rng=0))
