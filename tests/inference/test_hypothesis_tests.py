"""t tests and permutation tests."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula import api as smf

from tests.helpers import assert_within, error_of_share, one_warning, quiet, survey, two_groups

DESIGNS = {
    "rows": lambda b: b,
    "cluster": lambda b: b.cluster("school"),
    "wild": lambda b: b.wild(),
    "wild cluster": lambda b: b.cluster("school").wild(),
    "normal": lambda b: b.parametric(),
    "skew": lambda b: b.parametric("skew"),
}


@pytest.fixture(scope="module")
def data():
    return survey()


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_is_centred_on_its_null(data, design):
    shifted = data.assign(y=data.y + 100 * (data.arm == "b"))
    a, b = (y.values for _, y in shifted.groupby("arm").y)
    boot = DESIGNS[design](shifted.boot)
    tests = [
        (DESIGNS[design](data.boot).ttest("y", popmean=0, rng=0), stats.ttest_1samp(data.y, 0)),
        (boot.ttest("y", by="arm", rng=0), stats.ttest_ind(b, a, equal_var=False)),
        (boot.ttest("y", by="arm", paired="pair", rng=0), stats.ttest_rel(b, a)),
    ]
    for test, classical in tests:
        assert abs(np.median(test)) < 0.1
        assert 0.95 < test.std() < 1.2
        assert test.pvalue("greater") == 1 / 10_000
        if "cluster" not in design:
            assert float(test.observed) == pytest.approx(classical.statistic)


def test_the_cluster_statistic_uses_the_sandwich(data):
    ragged = data.sample(90, random_state=0)
    fit = smf.ols("I(y - 5) ~ 1", ragged).fit(
        cov_type="cluster", cov_kwds={"groups": ragged.school}
    )
    assert float(ragged.boot.cluster("school").ttest("y", 5).observed) == pytest.approx(
        fit.tvalues.iloc[0]
    )


def test_normal_draws_are_students_t(data):
    test = data.y[:6].boot.parametric().ttest(5, n_resamples=20_000, rng=0)
    assert stats.kstest(test.values, stats.t(5).cdf).pvalue > 1e-4


def test_few_wild_clusters_are_enumerated(data):
    means = data.groupby("school").y.mean()[:5].values
    signs = np.array(list(itertools.product([1, -1], repeat=5)))
    with one_warning("coarse"):
        test = data[data.school < 5].boot.cluster("school").wild().ttest("y", 4)
    expected = stats.ttest_1samp(signs * (means - means.mean()), 0, axis=1).statistic
    np.testing.assert_allclose(np.sort(test), np.sort(expected), atol=1e-12)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_critical_values_agree_with_p_values(data, alternative):
    se, draws = data.y.sem(), {"n_resamples": 199, "rng": 0}
    for limit in data.y.boot.ttest(0, **draws).critical_value(0.1, alternative).values:
        if np.isfinite(limit):
            inside, outside = (
                data.y.boot.ttest(data.y.mean() - k * limit * se, **draws) for k in (0.9999, 1.0001)
            )
            assert outside.pvalue(alternative) <= 0.1 < inside.pvalue(alternative)


def test_by_compares_and_a_groupby_tests_each(data):
    with pytest.raises(ValueError, match="groupby"):
        data.boot.ttest("y", popmean=5, by="arm")
    expected = data.groupby("arm").y.apply(lambda y: stats.ttest_1samp(y, 5).statistic)
    np.testing.assert_allclose(data.groupby("arm").boot.ttest("y", popmean=5).observed, expected)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("stat", ["mean", "median", np.std])
@pytest.mark.parametrize("paired", [False, True])
def test_exact_permutation_p_values_are_scipys(data, stat, paired, alternative):
    rows = data[:10].round(0)
    function = getattr(np, stat) if isinstance(stat, str) else stat
    theirs = stats.permutation_test(
        [y.values for _, y in rows.groupby("arm").y],
        lambda a, b, axis: function(b, axis=axis) - function(a, axis=axis),
        permutation_type="samples" if paired else "independent",
        alternative=alternative,
    )
    ours = rows.boot.permutation_test("y", by="arm", stat=stat, paired="pair" if paired else None)
    assert ours.size == (32 if paired else 252)
    assert float(ours.pvalue(alternative)) == pytest.approx(theirs.pvalue)


def test_three_groups_use_the_upper_tail_of_the_f_test(data):
    rows = pd.DataFrame({"y": data.y[:8], "g": list("aaabbbcc")})
    groups = [y.values for _, y in rows.groupby("g").y]
    theirs = stats.permutation_test(
        groups, lambda *g, axis: stats.f_oneway(*g, axis=axis).statistic, alternative="greater"
    )
    ours = rows.boot.permutation_test("y", by="g")
    assert ours.size == 560
    assert float(ours.pvalue()) == pytest.approx(theirs.pvalue)
    with pytest.raises(ValueError, match="no direction"):
        ours.pvalue("less")


def test_labels_move_within_strata_and_by_whole_clusters(data):
    rows = data[:12].assign(s=np.arange(12) // 4)
    stratified = rows.boot.strata("s").permutation_test("y", by="arm")
    assert stratified.size == 6**3
    np.testing.assert_allclose(
        rows.assign(y=rows.y + 50 * rows.s).boot.strata("s").permutation_test("y", by="arm"),
        stratified,
        atol=1e-10,
    )
    schools = data[:48].assign(g=lambda d: d.school % 2)
    means = schools.groupby("school")[["y", "g"]].mean()
    whole = schools.boot.cluster("school").permutation_test("y", by="g")
    assert whole.pvalue() == means.boot.permutation_test("y", by="g").pvalue()
    with pytest.raises(ValueError, match="span several groups"):
        data.boot.cluster("school").permutation_test("y", by="arm")


def test_random_permutations_approach_the_exact_test(data):
    rows = two_groups(data.y[:9], data.y[9:18] + 1)
    exact = float(rows.boot.permutation_test("x", by="g", n_resamples=48_620).pvalue("greater"))
    random = rows.boot.permutation_test("x", by="g", rng=0)
    assert not random.summary()["exact"].item()
    assert_within(random.pvalue("greater"), exact, error_of_share(exact, 9999))


def test_a_changed_null_distribution_refuses(data):
    tests = data.boot.ttest(["y", "x"], popmean=3, rng=0)
    assert tests.sel(column="x", drop=True).pvalue() == tests.pvalue().sel(column="x")
    for changed in (2 * tests, tests.round(1), tests[::-1]):
        with pytest.raises(ValueError, match="no longer"):
            changed.pvalue()


@quiet
def test_gaps_beside_a_full_column_leave_students_formulas_exact(data):
    gappy = data.assign(y=data.y.where(data.index < 12))
    rows = gappy.dropna()
    one = stats.ttest_1samp(rows.y, 4)
    assert gappy.boot.ttest(["y", "x"], popmean=4).observed[0] == pytest.approx(one.statistic)
    np.testing.assert_allclose(
        gappy.y.to_xarray().boot.mean().ci(method="classical"), one.confidence_interval()
    )
    paired = gappy.boot.ttest(["y", "x"], by="arm", paired="pair")
    assert paired.observed[0] == pytest.approx(stats.ttest_rel(rows.y[1::2], rows.y[::2]).statistic)


def unbalanced_blocks(effect):
    """Return three groups, of which the later lie mostly in the stratum whose level is lower."""
    counts = {(0, "a"): 24, (0, "b"): 12, (0, "c"): 4, (1, "a"): 4, (1, "b"): 12, (1, "c"): 24}
    data = pd.DataFrame([key for key, n in counts.items() for _ in range(n)], columns=["s", "g"])
    noise = np.random.default_rng(0).normal(size=len(data))
    return data.assign(y=-10 * data.s + effect * data.g.map({"a": 0, "b": 1, "c": 2}) + noise)


@pytest.mark.parametrize("stat", ["mean", "trimmed_mean", np.mean])
def test_strata_do_not_swamp_a_test_of_three_groups(stat):
    tests = (
        unbalanced_blocks(effect)
        .boot.strata("s")
        .permutation_test("y", by="g", stat=stat, n_resamples=199, rng=0)
        for effect in (2, 0)
    )
    assert [float(test.pvalue()) < 0.05 for test in tests] == [True, False]


def test_the_sum_of_squares_is_that_of_values_centred_within_strata():
    data = unbalanced_blocks(2)
    centred = (data.y - data.groupby("s").y.transform("mean")).groupby(data.g)
    test = data.boot.strata("s").permutation_test("y", by="g", n_resamples=9)
    assert float(test.observed) == pytest.approx((centred.size() * centred.mean() ** 2).sum())
