"""Under shared(), every call's replicates are those of a plain loop over counts()."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn import metrics

import pdboot

pytestmark = pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")
SIZE = 12


def table(n=360, seed=0):
    """Rows in no order, with gaps, a group that has no label, and a stratum without values."""
    rng = np.random.default_rng(seed)
    school = rng.permutation(n) % 36
    data = pd.DataFrame({"school": school, "region": school % 4, "room": rng.integers(3, size=n)})
    data["x"] = rng.gamma(4, size=n)
    data["y"] = (5 + data["x"] + rng.normal(size=n)).mask(rng.random(n) < 0.1)
    data["y"] = data["y"].mask(data["region"] == 2)
    data["event"] = (rng.random(n) < 0.5).astype(float)
    data["g"] = pd.Series(rng.choice(["a", "b"], n)).mask(rng.random(n) < 0.1)
    data["arm"] = school // 4 % 2
    return data.assign(item=rng.integers(20, size=n), count=rng.integers(3, size=n), w=1.0)


DATA = table()
COLUMNS = np.random.default_rng(0).multinomial(360, np.ones(360) / 360, SIZE).T
WHOLE = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "cluster": lambda b: b.cluster("school"),
    "strata of clusters": lambda b: b.strata("region").cluster("school"),
    "nested": lambda b: b.cluster("school", "room"),
    "frequency": lambda b: b.frequency("count"),
    "clusters with frequency": lambda b: b.frequency("count").cluster("school"),
    "blocks": lambda b: b.blocks(4),
    "population": lambda b: b.population(3600),
    "crossed": lambda b: b.crossed("school", "item"),
}
REAL = {
    "weights": lambda b: b.weights(DATA["count"] * 1.5),
    "bayesian": lambda b: b.bayesian(),
    "survey": lambda b: b.survey(DATA["x"], strata="region", cluster="school"),
    "replicate weights": lambda b: b.replicate_weights(COLUMNS, weights="w", kind="bootstrap"),
}


def slope(d, w):
    return np.polyfit(d["x"], d["y"], 1, w=np.sqrt(w))[0]


def logit_slope(d, w):
    x = np.column_stack([np.ones(len(d)), d["x"]])
    return optimize.fsolve(lambda b: x.T @ (w * (d["event"] - special.expit(x @ b))), [0, 0])[1]


def correlation(d, w):
    (a, b), (_, c) = np.cov(d["x"], d["y"], aweights=w)
    return b / np.sqrt(a * c)


# Each has the call, the columns that it needs, and its value on complete rows with weights.
OF_WEIGHTS = {
    "mean": (lambda b, **k: b.mean("y", **k), "y", lambda d, w: np.average(d["y"], weights=w)),
    "sum": (lambda b, **k: b.sum("y", **k), "y", lambda d, w: w @ d["y"]),
    "ratio": (lambda b, **k: b.ratio("y", "x", **k), "y", lambda d, w: w @ d["y"] / (w @ d["x"])),
    "corr": (lambda b, **k: b.corr("x", "y", **k), "y", correlation),
    "ols": (lambda b, **k: b.ols("y ~ x", **k).sel(term="x"), "y", slope),
    "glm": (lambda b, **k: b.glm("event ~ x", **k).sel(term="x"), "x", logit_slope),
    "roc_auc": (
        lambda b, **k: b.metric("event", "x", "roc_auc", **k),
        "x",
        lambda d, w: metrics.roc_auc_score(d["event"], d["x"], sample_weight=w),
    ),
    "share": (
        lambda b, **k: b.value_counts("room", True, **k).sel(room=1),
        "x",
        lambda d, w: np.average(d["room"] == 1, weights=w),
    ),
    "weighted apply": (
        lambda b, **k: b.apply(lambda d, w: w @ d["x"].values / w.sum(), weighted=True, **k),
        "x",
        lambda d, w: np.average(d["x"], weights=w),
    ),
}
OF_ROWS = {
    "median": (lambda b, **k: b.median("y", **k), lambda d: d["y"].median()),
    "var": (lambda b, **k: b.var("y", **k), lambda d: d["y"].var()),
    "trimmed mean": (
        lambda b, **k: b.agg("y", "trimmed_mean", **k),
        lambda d: stats.trim_mean(d["y"].dropna(), 0.1),
    ),
    "spearman": (
        lambda b, **k: b.corr("x", "y", "spearman", **k),
        lambda d: d["x"].corr(d["y"], "spearman"),
    ),
    "apply": (lambda b, **k: b.apply(lambda d: d["x"].mean(), **k), lambda d: d["x"].mean()),
}


def shared(design, data=DATA):
    boot = (WHOLE | REAL)[design](data.boot).shared(SIZE, rng=3)
    return boot, boot.counts().values


def in_group(call, boot, by):
    """Return the replicates of the last group, and which rows it has."""
    if by is None:
        return call(boot).values, np.ones(len(DATA), dtype=bool)
    label = DATA[by].dropna().max()
    return call(boot, by=by).sel({by: label}).values, (DATA[by] == label).values


@pytest.mark.parametrize("design", WHOLE | REAL)
@pytest.mark.parametrize("by", [None, "g", "region"])
def test_statistics_of_weights_equal_a_loop_over_the_counts(design, by):
    boot, counts = shared(design)
    for name, (call, needed, plain) in OF_WEIGHTS.items():
        found, rows = in_group(call, boot, by)
        rows = rows & DATA[needed].notna().values
        expected = [plain(DATA[rows], weights[rows]) for weights in counts[:4]]
        assert_allclose(found[:4], expected, rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("design", WHOLE)
@pytest.mark.parametrize("by", [None, "g"])
def test_statistics_of_rows_equal_a_loop_over_the_counts(design, by):
    boot, counts = shared(design)
    for name, (call, plain) in OF_ROWS.items():
        found, rows = in_group(call, boot, by)
        expected = [plain(DATA.loc[DATA.index.repeat(weights * rows)]) for weights in counts]
        assert_allclose(found, expected, err_msg=name)


@pytest.mark.parametrize("design", WHOLE)
@pytest.mark.parametrize("by", ["g", "arm"])
def test_comparisons_equal_a_loop_over_the_counts(design, by):
    boot, counts = shared(design)
    expected = []
    for weights in counts:
        drawn = DATA.loc[DATA.index.repeat(weights)]
        first, second = (group["y"].dropna() for _, group in drawn.groupby(by))
        cliff = 2 * stats.mannwhitneyu(second, first)[0] / len(first) / len(second) - 1
        expected.append([second.mean() - first.mean(), second.median() / first.median(), cliff])
    found = [
        boot.groupdiff("y", by=by),
        boot.groupratio("y", by=by, stat="median"),
        boot.effect_size("y", by=by, kind="cliff"),
    ]
    assert_allclose(np.transpose([result.values for result in found]), expected)


@pytest.mark.parametrize("design", ["rows", "nested", "blocks", "crossed"])
def test_samples_are_the_counted_rows(design):
    boot, counts = shared(design, DATA.assign(row=range(len(DATA))))
    assert_array_equal([np.bincount(s["row"], minlength=len(DATA)) for s in boot.samples()], counts)


def test_subsamples_are_those_of_the_counts():
    boot = DATA.boot.subsample(90).shared(50, rng=0)
    weights = boot.counts().values * (DATA["g"] == "b").values
    means = weights @ DATA["x"].values / weights.sum(axis=1)
    found = boot.mean("x", by="g").sel(g="b").values
    assert_allclose(found - found.mean(), (means - means.mean()) / 2)


def test_pairs_are_drawn_by_their_cluster_also_where_some_are_incomplete():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(80) // 2, "visit": np.arange(80) % 2})
    data = data.assign(y=rng.normal(size=80), subject=data["id"].mask(data["id"] == 7))
    data.loc[[3, 10], "y"] = np.nan
    boot = data.boot.cluster("id").shared(SIZE, rng=0)
    changes = (data["y"].values[1::2] - data["y"].values[::2], boot.counts().values[:, ::2])
    complete = ~np.isnan(changes[0]) & (np.arange(40) != 7)
    expected = [np.average(changes[0][complete], weights=w[complete]) for w in changes[1]]
    assert_allclose(boot.groupdiff("y", by="visit", paired="subject"), expected)


def test_counted_trials_are_drawn_by_their_cluster():
    data = DATA.assign(event=DATA["event"] * DATA["count"])
    boot = data.boot.cluster("school").shared(4, rng=0)
    shares = DATA.assign(count=1)
    expected = [logit_slope(shares, w * DATA["count"]) for w in boot.counts().values]
    slopes = boot.glm("event ~ x", trials="count").sel(term="x")
    assert_allclose(slopes, expected, atol=1e-7)
    assert np.isfinite((slopes * boot.mean("x")).estimate)


@pytest.mark.parametrize("n", [5000, 40_000])
def test_the_paths_for_long_data_see_the_same_draws(n):
    data = table(n)
    boot = data.boot.shared(70, rng=0)
    counts, complete = boot.counts().values[::23], data["y"].notna().values
    drawn = [data.loc[data.index.repeat(weights * complete)] for weights in counts]
    slopes = [slope(d, np.ones(len(d))) for d in drawn]
    assert_allclose(boot.mean("y")[::23], [d["y"].mean() for d in drawn])
    assert_allclose(boot.median("y")[::23], [d["y"].median() for d in drawn])
    assert_allclose(boot.ols("y ~ x").sel(term="x")[::23], slopes)
    assert_allclose(boot.mean("event")[::23], counts @ data["event"].values / n)
    by_group = [d.groupby("g")["y"].quantile(0.3) for d in drawn]
    assert_allclose(boot.quantile("y", 0.3, by="g")[::23], by_group)


def test_the_draws_do_not_depend_on_threads_or_memory():
    boot = table(9000).boot.cluster("item").shared(300, rng=0)
    with pdboot.set_options(n_jobs=1, memory_limit="8MB"):
        alone = boot.corr("x", "y", "spearman", by="g")
    with pdboot.set_options(n_jobs=3):
        assert_allclose(boot.corr("x", "y", "spearman", by="g"), alone)


@pytest.mark.parametrize("design", [lambda b: b.wild(), lambda b: b.cluster("school").wild()])
def test_under_wild_two_regressions_share_their_signs(design):
    """Where a row or a cluster alone has a residual, the replicates show its sign."""
    school = DATA["school"].values
    units = school if "cluster" in repr(design(DATA.boot)) else np.arange(len(DATA))
    indicators = pd.get_dummies(units, prefix="is")
    boot = design(DATA.join(indicators).boot).shared(20, rng=0)
    # The mean of a unit's indicator moves by its own sign less the mean sign, over the rows.
    moves = boot.mean(list(indicators)).values
    signs = np.sign(moves - moves.mean(axis=1, keepdims=True))[:, units]
    for formula, rows in (("y ~ x", DATA["y"].notna()), ("x ~ event", DATA["g"] == "b")):
        y, x = (DATA.loc[rows, name.strip()].values for name in formula.split("~"))
        fitted = np.polyval(np.polyfit(x, y, 1), x)
        expected = [np.polyfit(x, fitted + (y - fitted) * s[rows], 1)[0] for s in signs]
        fit = boot.ols(formula) if "y" in formula else boot.ols(formula, by="g").sel(g="b")
        assert_allclose(fit.isel(term=1), expected)


def test_every_host_sees_the_same_draws():
    data = DATA[["y", "x", "arm"]].rename_axis("row")
    expected = data.boot.shared(SIZE, rng=1).mean("y", by="arm").values
    grid = data.to_xarray().set_coords("arm")
    found = [
        data["y"].boot.shared(SIZE, rng=1).mean(by=data["arm"]),
        data.groupby("arm").boot.shared(SIZE, rng=1).mean("y"),
        grid["y"].boot.shared(SIZE, rng=1).mean(by="arm"),
        grid["y"].groupby("arm").boot.shared(SIZE, rng=1).mean(),
        grid.boot.shared(SIZE, dim="row", rng=1).mean(by="arm").sel(column="y"),
    ]
    for result in found:
        assert_allclose(result, expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_chunked_grid_stays_lazy_and_combines():
    values = np.random.default_rng(0).gamma(4, size=(40, 6))
    grid = xr.DataArray(values, dims=("time", "x"))
    lazy, eager = (g.boot.shared(99, dim="time", rng=0) for g in (grid.chunk(x=2), grid))
    ratio = lazy.mean() / lazy.median()
    assert ratio.chunks is not None
    assert_allclose(ratio.ci(), (eager.mean() / eager.median()).ci())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda b: b.shared(rng=0).mean("y", rng=0), "takes no rng"),
        (lambda b: b.shared(99).mean("y", n_resamples=9999), "has fixed 99 resamples"),
        (lambda b: b.shared(99).counts(5), "has fixed 99 resamples"),
        (lambda b: b.shared().cluster("school"), "last verb"),
        (lambda b: b.shared().bayesian(), "last verb"),
        (lambda b: b.shared().shared(), "last verb"),
        (lambda b: b.blocks().shared(), "length of its own"),
        (lambda b: b.parametric().shared(), "made for one statistic"),
        (lambda b: b.residuals().shared(), "made for one statistic"),
        (lambda b: b.randomized().shared(), "made for one statistic"),
        (lambda b: b.shared().permutation_test("y", by="arm"), "shared.. does not combine"),
        (lambda b: b.shared().groupdiff("y", by="arm", paired="item"), "Put cluster"),
        (lambda b: b.shared().glm("event ~ x", trials=1), "each trial a row"),
        (lambda b: b.shared(dim="time"), "have no dimension"),
    ],
)
def test_what_would_break_the_promise_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(DATA.boot)


def test_the_same_number_of_resamples_may_be_repeated():
    assert DATA.boot.shared(20).mean("y", n_resamples=20).sizes["replicate"] == 20


def test_another_dimension_is_refused():
    grid = xr.DataArray(np.ones((4, 5)), dims=("time", "x"))
    with pytest.raises(ValueError, match="resamples the dimension 'time'"):
        grid.boot.shared(dim="time").mean("x")


def test_a_dask_frame_is_refused_with_the_reason():
    import dask.dataframe as dd

    with pytest.raises(TypeError, match=r"partitions.*compute"):
        dd.from_pandas(DATA, 2).boot.shared()


def test_long_data_have_the_same_resamples_in_tiles_and_whole():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=300_000)})
    boot = data.boot.shared(20, rng=0)
    whole = boot.apply(lambda d, w: w @ d["y"].to_numpy() / w.sum(), weighted=True)
    np.testing.assert_allclose(whole.values.ravel(), boot.mean("y").values.ravel(), atol=1e-12)
