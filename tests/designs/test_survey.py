"""The rescaled bootstrap: what tests/peers/test_r_survey.py does not compare with R."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from tests.helpers import one_warning, quiet
from tests.peers.survey_data import made_up_survey, with_replicates

DATA = made_up_survey()
K = {"n_resamples": 999, "rng": 0}


def design(data, **options):
    return data.boot.survey("w", strata="h", cluster="c", **options)


def test_two_clusters_in_a_stratum_give_the_full_standard_error_of_a_total():
    pairs = DATA[DATA.c <= 2]
    totals = pairs.eval("w * y").groupby([pairs.h, pairs.c]).sum().unstack()
    expected = np.sqrt(((totals[1] - totals[2]) ** 2).sum())
    assert float(design(pairs).sum("y", rng=0).se()) == pytest.approx(expected, 0.02)
    with one_warning(r"survey\(\)"):
        plain = pairs.boot.strata("h").cluster("c").weights("w").sum("y", rng=0).se()
    assert float(plain) == pytest.approx(expected / 2**0.5, 0.02)


def test_each_resample_keeps_the_weight_of_a_stratum_of_even_clusters():
    row = np.arange(60)
    data = pd.DataFrame({"h": row // 15, "c": row // 5, "w": 4.0})
    counts = design(data, population=dict.fromkeys(range(4), 12)).counts(**K).values
    np.testing.assert_allclose(counts.reshape(-1, 4, 15).sum(-1), 60)
    # One of three clusters, or none, or both of the two draws; a quarter was sampled.
    s = np.sqrt(0.75)
    assert set(counts.round(9).ravel()) == {round(4 * (1 - s + 1.5 * s * m), 9) for m in range(3)}


def test_a_population_may_be_a_column_a_dict_a_series_or_one_number():
    sizes = DATA.groupby("h")["N"].first()
    results = [design(DATA, population=own).mean("y", **K) for own in ("N", sizes, dict(sizes))]
    for other in results[1:]:
        np.testing.assert_array_equal(other, results[0])
    whole, half = (DATA.boot.survey("w", population=n).sum("y", **K).se() for n in (None, 124))
    assert float(half / whole) == pytest.approx(0.5**0.5)


def test_a_missing_value_leaves_its_cluster_in_the_design():
    gappy = DATA.assign(y=DATA.y.where(DATA.dom == 1))
    for name in ("mean", "sum", "median"):
        domain = getattr(design(DATA), name)("y", by="dom", **K).sel(dom=1)
        np.testing.assert_allclose(getattr(design(gappy), name)("y", **K), domain)


def test_a_stratum_of_one_unit_warns_unless_it_was_certain():
    data = DATA[(DATA.h > 1) | (DATA.c == 1)]
    with one_warning(r"one unit only \(1\)"):
        uncertain = design(data, population="N").sum("y", **K)
    certain = design(data.assign(N=data.N.mask(data.h == 1, 1)), population="N").sum("y", **K)
    np.testing.assert_allclose(certain, uncertain)
    rest = design(data[data.h > 1], population="N").sum("y", **K)
    assert np.ptp(certain.ci(method="classical").values) == pytest.approx(
        np.ptp(rest.ci(method="classical").values)
    )


def test_the_default_is_t_for_few_degrees_of_freedom_also_after_arithmetic():
    means = design(DATA).mean("y", by="dom", **K)
    for result in (means, np.log(means), means.sel(dom=1) / means.sel(dom=0)):
        assert set(result.summary()["method"]) == {"t"}
    assert set(design(DATA).ols("y", ["x"], **K).summary()["method"]) == {"jackknife"}
    assert DATA.boot.survey("w").mean("y", **K).ci()["ci_method"] == "expanded_percentile"


def test_a_function_with_weights_sees_the_built_in_resamples():
    own = design(DATA).apply(lambda d, w: np.average(d.y, weights=w), weighted=True, **K)
    np.testing.assert_allclose(own, design(DATA).mean("y", **K))


@quiet
@pytest.mark.parametrize("name", ["mean", "median", "var"])
def test_a_chunked_grid_gives_each_column_its_own_result(name):
    coords = {key: ("row", DATA[key]) for key in "hcw"}
    grid = xr.DataArray(DATA[["y", "x"]].to_numpy(float), coords, ("row", "cell"))
    options = {"ddof": 1} if name == "var" else {}
    lazy = getattr(design(grid.chunk(cell=1)), name)("row", **options, **K)
    np.testing.assert_allclose(lazy.ci(), getattr(design(DATA), name)(["y", "x"], **K).ci())


def test_the_keys_are_no_default_columns_and_the_table_names_the_design():
    result = design(DATA[["h", "c", "w", "N", "x", "y"]], population="N").mean(**K)
    assert result["column"].values.tolist() == ["x", "y"]
    assert "design: survey('w', strata='h', cluster='c', population='N');" in repr(result)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: design(DATA.assign(N=3), population="N").mean("y"), "4 units .* stratum 3, got 3"),
        (lambda: DATA.boot.survey("w", population=50).mean("y"), "at least the 62 units"),
        (lambda: design(DATA, population=500).mean("y"), "each stratum's size"),
        (lambda: design(DATA.assign(w=-DATA.w)).mean("y"), "must not be negative"),
        (lambda: design(DATA.assign(w=np.nan)).mean("y"), "missing in 62 rows"),
        (lambda: design(DATA).weights("x"), "already part"),
        (lambda: design(DATA).bayesian(), "two ways to draw"),
        (lambda: design(DATA).agg("y", "max"), "extremes"),
        (lambda: design(DATA).jackknife("mean", "y"), r"survey\(\) does not combine"),
        (lambda: design(DATA).samples(), "weighted=True"),
        (lambda: design(DATA).mean("y").ci(method="bca"), "not available"),
        (lambda: DATA.boot.survey("w", cluster=["h", "c"]), "first-stage key alone"),
        (lambda: design(dd.from_pandas(DATA, 2)).mean("y"), r"survey\(\)"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        call()


@pytest.mark.parametrize("method", ["groupratio", "risk_ratio", "odds_ratio"])
@pytest.mark.parametrize("given", [False, True])
def test_a_ratio_of_groups_and_its_inverse_agree(method, given):
    rng = np.random.default_rng(0)
    data = pd.concat([DATA] * 20, ignore_index=True).assign(y=rng.random(1240) < 0.45)
    boot = with_replicates(data, "fay") if given else design(data)
    forth, back = (getattr(boot, method)("y", by="dom", reference=own, **K) for own in (0, 1))
    assert forth.ci()["ci_method"] == "classical"
    np.testing.assert_allclose(forth.ci(), 1 / back.ci()[::-1])
    assert float(forth.pvalue()) == pytest.approx(float(back.pvalue()))
    # By the delta method, the log's standard error is the ratio's over the ratio.
    dof = 4 if given else 8
    half = np.ptp(np.log(forth.ci().values)) / 2 / stats.t.ppf(0.975, dof)
    assert half == pytest.approx(float(forth.se() / forth.estimate), 0.1)


def test_a_group_that_was_taken_whole_is_exact():
    data = DATA.assign(N=DATA.N.mask(DATA.h == 1, 2), big=DATA.h == 1)
    boot = design(data, population="N")
    means = boot.mean("y", by="big", **K)
    exact, sampled = means.sel(big=True), means.sel(big=False)
    assert float(exact.se()) == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(exact.ci(), float(exact.estimate))
    expected = (float(exact.estimate) - sampled.ci().values)[::-1]
    np.testing.assert_allclose(boot.groupdiff("y", by="big", **K).ci(), expected)
    # The fit has one more degree of freedom: that of the stratum that was taken whole.
    fit = boot.ols("y", [data.big * 1.0], **K).isel(term=1)
    with one_warning("very few rows or clusters"):
        np.testing.assert_allclose(fit.ci(), expected, atol=0.02 * np.ptp(expected))


def test_a_finite_population_narrows_the_score_interval():
    data = pd.DataFrame({"y": np.arange(100) < 5, "w": 1.0})
    for size, trials in ((None, 100), (200, 200), (100, 1e14)):
        limits = data.boot.survey("w", population=size).mean("y", **K).ci(method="score")
        wilson = proportion_confint(0.05 * trials, trials, method="wilson")
        np.testing.assert_allclose(limits, wilson, rtol=1e-6)


def test_a_total_of_durations_that_overflows_says_so():
    data = DATA.assign(y=pd.to_timedelta(DATA.y, "D").dt.as_unit("ns"))
    with one_warning("too large for"):
        assert design(data).sum("y", **K).estimate.isnull()


def test_a_total_of_like_strata_has_the_textbook_width():
    data = pd.DataFrame({"h": np.arange(60) // 2, "w": 1.0, "y": np.tile([99.0, 101], 30)})
    row = data.boot.survey("w", strata="h").sum("y", rng=0).summary().iloc[0]
    assert row["method"] == "expanded_percentile"
    reach = stats.t(30).ppf(0.975) * np.sqrt(4 * 30)
    assert (row["upper"] - row["lower"]) / 2 == pytest.approx(reach, rel=0.1)


@quiet
@pytest.mark.parametrize("population", [None, {0: 9000, 1: 80, 2: 1}])
def test_long_strata_are_drawn_one_by_one_as_short_ones_are_together(population, monkeypatch):
    rows = pd.DataFrame({"h": np.repeat([0, 1, 2], [300, 41, 1]), "w": 2.0})
    boot = rows.boot.survey("w", strata="h", population=population)
    together = boot.counts(n_resamples=30, rng=0)
    monkeypatch.setattr("pdboot.designs.survey._LONG_STRATUM", 1)
    xr.testing.assert_equal(boot.counts(n_resamples=30, rng=0), together)
