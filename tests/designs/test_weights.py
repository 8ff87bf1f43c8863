"""Sampling weights, against numpy, statsmodels, repeated rows and loops over the resamples."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.api import families
from statsmodels.formula import api as smf

from tests.helpers import HOSTS, call, one_warning, quiet, survey

FEW = {"n_resamples": 199, "rng": 0}
DATA = survey(124).assign(w=np.random.default_rng(1).uniform(0.5, 4, 124), same=0.37)
BOOT = DATA.boot.weights("w")
QUANTILES = [0.1, 0.25, 0.5, 0.9]
OF_SUMS = {
    "moments": lambda b: b.agg("y", ["mean", "var", "std", "skew", "kurt"], **FEW),
    "ratio": lambda b: b.ratio("y", "x", **FEW),
    "cov": lambda b: b.cov("y", "x", **FEW),
    "corr": lambda b: b.corr("y", "x", by="arm", **FEW),
    "groupdiff": lambda b: b.groupdiff("y", by="arm", **FEW),
    "groupratio": lambda b: b.groupratio("y", by="arm", **FEW),
    "odds": lambda b: b.odds_ratio("event", by="arm", **FEW),
    "ols": lambda b: b.ols("y", ["x"], **FEW),
}
STATISTICS = OF_SUMS | {
    "trimmed": lambda b: b.agg("y", "trimmed_mean", **FEW),
    "spearman": lambda b: b.corr("y", "x", "spearman", **FEW),
    "shares": lambda b: b.value_counts("count", normalize=True, **FEW),
    "absorbed": lambda b: b.ols("y ~ x | region + count", **FEW),
    "glm": lambda b: b.glm("event", ["x"], **FEW),
}
DESIGNS = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "cluster": lambda b: b.cluster("school"),
    "frequency": lambda b: b.frequency("count"),
    "blocks": lambda b: b.blocks(3),
    "bayesian": lambda b: b.bayesian(),
    "crossed": lambda b: b.crossed("school", "count"),
}


def assert_same_inference(first, second):
    pd.testing.assert_frame_equal(
        first.summary(), second.summary(), rtol=1e-6, atol=1e-9, check_index_type=False
    )


@quiet
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("design", DESIGNS)
def test_equal_weights_give_the_unweighted_result(design, statistic):
    boot = DESIGNS[design](DATA.boot)
    weighted, plain = (STATISTICS[statistic](own) for own in (boot.weights("same"), boot))
    np.testing.assert_allclose(weighted, plain, rtol=1e-7)
    assert_same_inference(weighted, plain)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_scale_of_the_weights_does_not_matter(statistic, scale):
    scaled = DATA.boot.weights(DATA.w * scale)
    assert_same_inference(STATISTICS[statistic](scaled), STATISTICS[statistic](BOOT))


@pytest.mark.parametrize("statistic", sorted(STATISTICS.keys() - {"moments", "cov", "trimmed"}))
def test_whole_weights_give_the_estimates_of_repeated_rows(statistic):
    repeated = DATA.loc[DATA.index.repeat(1 + DATA.pair % 3)].reset_index()
    found = STATISTICS[statistic](DATA.boot.weights(1 + DATA.pair % 3)).estimate
    xr.testing.assert_allclose(*xr.align(found, STATISTICS[statistic](repeated.boot).estimate))


def test_whole_weights_give_the_quantiles_of_repeated_rows_halfway_up_a_step():
    levels = np.arange(1, 20) / 20
    table = pd.DataFrame({"y": np.arange(50.0) ** 2, "w": np.arange(50) % 5})
    expected = np.quantile(np.repeat(table.y, table.w), levels, method="averaged_inverted_cdf")
    found = table.boot.weights(table.w / 7).quantile("y", levels, **FEW).estimate
    # 0.55 times 100 is not 55 in floating point, so there numpy does not see the step.
    seen = levels * 100 == np.round(levels * 100)
    np.testing.assert_allclose(found[seen], expected[seen])


LOOPS = {
    "sum": (lambda b: b.sum("y", **FEW), lambda c, w: (c * w) @ DATA.y),
    "var": (lambda b: b.var("y", **FEW), lambda c, w: np.cov(DATA.y, fweights=c, aweights=w)),
    "cov": (
        lambda b: b.cov("y", "x", ddof=0, **FEW),
        lambda c, w: np.cov(DATA.y, DATA.x, ddof=0, fweights=c, aweights=w)[0, 1],
    ),
    "function": (
        lambda b: b.apply(lambda d, w: w @ d.y, weighted=True, **FEW),
        lambda c, w: (c * w) @ DATA.y,
    ),
}


@pytest.mark.parametrize("name", LOOPS)
def test_each_replicate_is_numpys_under_the_same_counts(name):
    # Under blocks, every statistic gets the resamples that counts() shows.
    ours, theirs = LOOPS[name]
    counts = DATA.boot.blocks(2).counts(**FEW).values
    result = ours(BOOT.blocks(2))
    np.testing.assert_allclose(result, [theirs(own, DATA.w) for own in counts])
    assert result.estimate == pytest.approx(theirs(np.ones(len(DATA), int), DATA.w))
    np.testing.assert_allclose(BOOT.blocks(2).counts(**FEW), counts * DATA.w.to_numpy())


def test_models_are_statsmodels_weighted_fits_with_their_robust_errors():
    wls = smf.wls("y ~ x", DATA, weights=DATA.w).fit(cov_type="HC0")
    wild = BOOT.wild().ols("y ~ x", n_resamples=20_000, rng=0)
    np.testing.assert_allclose(wild.estimate, wls.params)
    np.testing.assert_allclose(wild.se(), wls.bse, rtol=0.02)
    poisson = smf.glm("count ~ x", DATA, family=families.Poisson(), var_weights=DATA.w).fit()
    np.testing.assert_allclose(
        BOOT.glm("count ~ x", family="poisson", **FEW).estimate, poisson.params
    )


@quiet
@pytest.mark.parametrize(
    "design",
    [
        lambda b: b,
        lambda b: b.wild(),
        lambda b: b.frequency("count"),
        lambda b: b.cluster("school"),
        lambda b: b.cluster("school").wild(),
    ],
)
@pytest.mark.parametrize("key", ["school", "tier"])
def test_absorbed_effects_are_indicator_columns_under_weights_too(design, key):
    boot = design(DATA.assign(tier=DATA.index % 7).boot.weights("w"))
    absorbed, written = (
        boot.ols(formula, **FEW).sel(term="x")
        for formula in (f"y ~ x | {key}", f"y ~ x + C({key})")
    )
    np.testing.assert_allclose(absorbed, written)
    for method in ("auto", "studentized", "jackknife"):
        np.testing.assert_allclose(absorbed.ci(method=method), written.ci(method=method))


@pytest.mark.parametrize("design", [lambda b: b.wild(), lambda b: b.wild().cluster("school")])
def test_wild_draws_have_the_linearized_spread(design):
    result = design(BOOT).agg("y", ["mean", "sum"], n_resamples=20_000, rng=0)
    units = DATA.school if result.summary().n.iloc[0] < len(DATA) else DATA.index
    errors = DATA.w * (DATA.y - np.average(DATA.y, weights=DATA.w)) / DATA.w.sum()
    totals = pd.DataFrame({"mean": errors, "sum": DATA.w * DATA.y}).groupby(units).sum()
    np.testing.assert_allclose(result.se(), totals.std(ddof=0) * len(totals) ** 0.5, rtol=0.02)


def test_the_verb_and_the_argument_of_mean_agree():
    assert_same_inference(
        BOOT.mean("y", by="arm", **FEW), DATA.boot.mean("y", weights="w", by="arm", **FEW)
    )
    with pytest.raises(ValueError, match="has its weights already"):
        BOOT.mean("y", weights="x")


def test_a_t_test_is_of_the_weighted_mean():
    mean = np.average(DATA.y, weights=DATA.w)
    errors = DATA.w * (DATA.y - mean) / DATA.w.sum()
    se = errors.std() * len(DATA) ** 0.5
    assert BOOT.ttest("y", popmean=4, **FEW).observed == pytest.approx((mean - 4) / se)


def test_a_total_in_a_group_is_a_domains():
    in_b = DATA.w * DATA.y * (DATA.arm == "b")
    total = BOOT.sum("y", by="arm", **FEW).sel(arm="b")
    half = stats.t(61).ppf(0.975) * in_b.std() * len(DATA) ** 0.5
    assert np.ptp(total.ci(method="classical").values) == pytest.approx(2 * half, rel=0.005)


@pytest.mark.parametrize("name", ["moments", "trimmed", "spearman", "ols", "glm"])
def test_rows_of_weight_zero_are_as_good_as_absent(name):
    ignored = DATA.assign(w=0.0, y=1e6).iloc[:30]
    padded = pd.concat([DATA, ignored], ignore_index=True).boot.weights("w")
    assert_same_inference(STATISTICS[name](padded), STATISTICS[name](BOOT))


@pytest.mark.parametrize("host", HOSTS)
def test_every_host_takes_weights(host):
    def weighted(boot):
        return boot.weights(DATA.w if "series" in host else "w")

    variance = call(host, DATA[["y", "w"]], "var", "y", design=weighted, ddof=1)
    assert variance.estimate.item() == pytest.approx(np.cov(DATA.y, aweights=DATA.w))


def test_each_cell_of_a_grid_has_the_result_of_its_own_column():
    table = DATA[["y", "x"]].assign(x=DATA.x.mask(DATA.index % 5 == 0))
    grid = xr.DataArray(table.values, {"w": ("row", DATA.w.values)}, ("row", "cell"))
    names = ["mean", "trimmed_mean", "median", "iqr"]
    found = grid.chunk(cell=1).boot.weights("w").agg(names, **FEW).compute()
    xr.testing.assert_allclose(found.ci(), grid.boot.weights("w").agg(names, **FEW).ci())
    for cell, name in enumerate(table):
        alone = table[name].boot.weights(DATA.w).agg(names, **FEW)
        np.testing.assert_allclose(found.estimate.isel(cell=cell), alone.estimate)


@pytest.mark.parametrize("design", ["rows", "strata", "cluster"])
@pytest.mark.parametrize("statistic", [*OF_SUMS, "total"])
def test_dask_gives_what_memory_does(statistic, design):
    data = DATA.assign(w=DATA.w.mask(DATA.index % 11 == 0, 0.0))
    compute = OF_SUMS.get(statistic, lambda b: b.sum("y", by="arm", **FEW))
    lazy, eager = (
        compute(DESIGNS[design](own.boot.weights("w"))) for own in (dd.from_pandas(data, 3), data)
    )
    assert_same_inference(lazy, eager)


def test_few_events_are_counted_in_rows_whatever_the_weights():
    rare = DATA.assign(y=DATA.index < 3, w=1000 * DATA.w)
    for host in (rare, dd.from_pandas(rare, 2)):
        with one_warning("too few events"):
            host.boot.weights("w").sum("y", rng=0).ci()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (DATA.w.mask(DATA.index == 70, -9), "must not be negative, got -9"),
        (DATA.w.mask(DATA.index == 70), "'w' are missing in 1 rows"),
        (DATA.w.astype("Float64").mask(DATA.index == 70), "'w' are missing in 1 rows"),
        (DATA.w.mask(DATA.index == 70, np.inf), "'w' hold infinite values"),
        (DATA.w * 0, "are all 0"),
    ],
)
def test_bad_weights_are_named(weights, cause, lazy):
    data = DATA.assign(w=weights)
    with pytest.raises(ValueError, match=cause):
        (dd.from_pandas(data, 2) if lazy else data).boot.weights("w").mean("y")


@pytest.mark.parametrize("use", [lambda b: b.apply(len), lambda b: b.samples()])
def test_what_would_lose_the_weights_is_refused(use):
    with pytest.raises(ValueError, match=r"apply\(func, weighted=True\)"):
        use(BOOT)


def test_the_weights_are_no_default_column():
    found = DATA[["y", "x", "w"]].boot.weights("w").mean(**FEW)
    assert found["column"].values.tolist() == ["y", "x"]


@pytest.mark.parametrize("model", [("y ~ k",), ("y", ["k"])])
def test_a_level_whose_rows_all_weigh_nothing_gets_no_term(model):
    row = np.arange(90)
    data = pd.DataFrame({"k": np.array([*"abc"])[row % 3], "y": np.sin(row), "w": row % 3})
    fit = data.boot.weights("w").ols(*model, n_resamples=99, rng=0).estimate.to_series()
    means = data.groupby("k")["y"].mean()
    assert fit.to_dict() == pytest.approx({"Intercept": means.b, "k[T.c]": means.c - means.b})
