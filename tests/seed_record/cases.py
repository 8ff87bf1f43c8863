"""The calls on record. `SMALL` is pinned by a test; `ALL` is for comparing two checkouts."""

from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from tests.combinations import DATA, DESIGNS, STATISTICS
from tests.helpers import survey

K = {"n_resamples": 199, "rng": 0}
GAPPY = DATA.assign(y=DATA.y.mask(DATA.index % 7 == 3))
large = cache(survey)


def as_dask(data):
    import dask.dataframe as dd

    return dd.from_pandas(data, 3, sort=False)


def as_grid(data, cells=3):
    """Return a Dataset whose y has several cells, and whose other columns they all share."""
    table = xr.Dataset({name: ("row", column.to_numpy()) for name, column in data.items()})
    noise = np.random.default_rng(1).gamma(2, size=(cells, len(data)))
    return table.assign(y=table.y + xr.DataArray(noise, dims=("cell", "row")))


def field(data, cells=3):
    return as_grid(data, cells).set_coords(["x", "arm", "region", "school", "pair", "count"]).y


def between(function, result, dim):
    return function(result.isel({dim: 1}), result.isel({dim: 0}))


# One call past each size at which the engine draws, or splits its work, in another way.
THRESHOLDS = {
    "several tiles": lambda: large(4500).boot.corr("x", "y", **K),
    "tiles of many strata": lambda: large(4500).boot.strata("school").mean("y", **K),
    "several batches": lambda: DATA.boot.bayesian().mean("y", n_resamples=2500, rng=0),
    "several batches of tiles": lambda: DATA.boot.mean("y", n_resamples=2500, rng=0),
    "several chunks of binomials": lambda: large(2400).boot.mean("y", n_resamples=17_000, rng=0),
    "several parts": lambda: large(4500).boot.mean("y", by="school", **K),
    "several parts of a joint layout": lambda: DATA.boot.cluster("school").std("y", by="arm", **K),
    "grouped jackknife": lambda: large(600).boot.agg("y", "trimmed_mean", **K),
    "few distinct rows": lambda: large(4500).boot.var("count", by="arm", **K),
    "order statistics": lambda: large(600).boot.quantile("y", [0.1, 0.5], by="arm", **K),
    "several spans of order statistics": lambda: DATA.boot.quantile(
        "y", np.arange(1, 40) / 40, n_resamples=9999, rng=0
    ),
    "halved domains": lambda: (
        large(4500).boot.strata("region").median("y", by="arm", n_resamples=3000, rng=0)
    ),
    "windows of domains": lambda: (
        large(4500).boot.strata("region").agg("y", "trimmed_mean", by="count", **K)
    ),
    "pairs beyond tiles": lambda: large(16_500).boot.ols("y", ["x"], n_resamples=40, rng=0),
    "unsorted clusters": lambda: (
        DATA.sample(frac=1, random_state=0).boot.cluster("school").mean("y", **K)
    ),
    "enumerated signs": lambda: DATA.head(42).boot.cluster("school").wild().mean("y", **K),
    "enumerated arrangements": lambda: DATA.head(8).boot.permutation_test("y", by="arm", **K),
    "stored vectors": lambda: field(DATA.head(30), 1500).boot.mean("row", **K),
    "automatic blocks": lambda: DATA.boot.blocks().mean("y", **K),
    "completed populations": lambda: DATA.boot.population(700).std("y", **K),
    "randomized with rho": lambda: DATA.boot.randomized(0.5).groupdiff("y", by="arm", **K),
    "chunked grid": lambda: field(DATA).chunk(cell=2).boot.blocks().mean("row", **K),
    "dask rows": lambda: as_dask(large(4500)).boot.mean("y", by="arm", **K),
    "dask clusters": lambda: as_dask(DATA).boot.cluster("school").groupdiff("y", by="arm", **K),
    "dask ols": lambda: as_dask(DATA).boot.ols("y", ["x"], **K),
}

VARIANTS = {
    "strata, cluster": lambda b: b.strata("region").cluster("school"),
    "strata, frequency": lambda b: b.strata("region").frequency("count"),
    "cluster, frequency": lambda b: b.cluster("school").frequency("count"),
    "automatic blocks": lambda b: b.blocks(),
    "moving blocks": lambda b: b.strata("region").blocks(4, "moving"),
    "circular blocks": lambda b: b.blocks(None, "circular"),
    "wild clusters": lambda b: b.cluster("school").wild("webb"),
    "wild signs": lambda b: b.cluster("region").wild(),
    "skew": lambda b: b.parametric("skew"),
    "gamma": lambda b: b.parametric(stats.gamma(4)),
    "parametric strata": lambda b: b.strata("region").parametric(),
    "residuals in strata": lambda b: b.strata("region").residuals(),
    "bayesian clusters": lambda b: b.cluster("school").bayesian(),
    "without replacement": lambda b: b.subsample(20, replace=False),
    "subsample at rate 1": lambda b: b.cluster("school").subsample(10, rate=1),
    "uneven population": lambda b: b.population(700),
    "population in strata": lambda b: b.strata("region").population({0: 90, 1: 160, 2: 500}),
    "pooled arms": lambda b: b.randomized(0.3, pool=True),
    "strata of two": lambda b: b.strata("pair"),
    "surveyed clusters": lambda b: b.survey("count", strata="region", cluster="school"),
    "surveyed rows": lambda b: b.survey("count"),
}
OTHER_CALLS = {
    "agg": lambda b: b.agg(stats=["mean", "median", "sum"], by="arm", **K),
    "apply": lambda b: b.apply(lambda d: d.y.mean(), **K),
    "vectorized": lambda b: b.apply(lambda d: d.y.mean("row"), vectorized=True, **K),
    "samples": lambda b: np.concatenate([np.ravel(d.y) for d in b.samples(3, rng=0)]),
    "counts": lambda b: b.counts(3, rng=0),
    "jackknife": lambda b: b.jackknife("mean", "y").to_dataarray(),
    "influence": lambda b: b.influence("median", "y", **K).to_numpy(float),
    "ols by": lambda b: b.ols("y", ["x"], by="arm", **K),
    "three groups": lambda b: b.groupdiff("y", by="region", stat="std", **K),
    "a contrast of three": lambda b: b.groupdiff(
        "y", by="region", contrasts={"c": {0: 1, 1: -2, 2: 1}}, **K
    ),
    "paired ratio": lambda b: b.groupratio("y", by="arm", paired="pair", **K),
    "two-sample ttest": lambda b: b.ttest("y", by="arm", **K),
    "difference of medians": lambda b: b.groupdiff("y", by="arm", stat="median", **K),
    "ols of few treated": lambda b: b.ols("y", ["x", "side"], **K),
    "exp": lambda b: np.exp(b.mean("y", **K)),
    "abs": lambda b: abs(b.mean("y", **K) - 4.9),
    "difference of parts": lambda b: between(np.subtract, b.mean("y", by="arm", **K), "arm"),
    "quotient of parts": lambda b: between(np.divide, b.median("y", by="arm", **K), "arm"),
    "difference of terms": lambda b: between(np.subtract, b.ols("y", ["x"], **K), "term"),
    "difference of log odds": lambda b: between(np.subtract, b.glm("event", ["x"], **K), "term"),
    "mean of parts": lambda b: b.mean("y", by="region", **K).mean("region"),
}
EVERY_DESIGN, EVERY_CALL = DESIGNS | VARIANTS, STATISTICS | OTHER_CALLS
HOSTS = {
    "frame": lambda: DATA,
    "missing values": lambda: GAPPY,
    "groupby": lambda: GAPPY.groupby(GAPPY.index % 5 < 2),
    "dask": lambda: as_dask(GAPPY),
    # Thin samples, which reach the other rules for the default and for warnings.
    "few rows": lambda: survey(36).eval("side = school % 2"),
    "few rows in dask": lambda: as_dask(survey(36).eval("side = school % 2")),
    "very few rows": lambda: survey(24).iloc[[0, 3, 8, 9, 16, 19, 22, 23]].eval("side = pair % 2"),
    "rare events": lambda: DATA.assign(y=1.0 * (DATA.y > 11), event=DATA.y > 12),
    "near zero": lambda: DATA.assign(y=DATA.y - 4.7, x=DATA.x - 2.8),
}
GRIDS = {"grid": lambda: field(GAPPY), "chunked": lambda: field(DATA).chunk(cell=2)}
GRID_CALLS = {
    "mean": lambda b: b.mean("row", **K),
    "weighted mean": lambda b: b.mean("row", weights="x", **K),
    "agg": lambda b: b.agg(["sum", "std", "median"], "row", by="arm", **K),
    "function": lambda b: b.agg(np.mean, "row", **K),
    "var": lambda b: b.var("row", **K),
    "cov": lambda b: b.cov("x", **K),
    "corr": lambda b: b.corr("x", **K),
    "groupdiff": lambda b: b.groupdiff("arm", **K),
    "paired groupdiff": lambda b: b.groupdiff("arm", paired="pair", **K),
    "ols": lambda b: b.ols(["x"], **K),
    "apply": lambda b: b.apply(lambda d: d.mean("row"), dim="row", n_resamples=19, rng=0),
    "weighted apply": lambda b: b.apply(
        lambda d, w: d.weighted(w).mean("row"), True, True, dim="row", **K
    ),
    "ttest": lambda b: b.ttest(5, dim="row", **K),
    "permutation_test": lambda b: b.permutation_test("arm", **K),
}


def chain(host, design, call):
    return EVERY_CALL[call](EVERY_DESIGN[design](HOSTS[host]().boot))


def on_grid(host, design, call):
    return GRID_CALLS[call](EVERY_DESIGN[design](GRIDS[host]().boot))


def events_on_grid(host, method):
    outcomes = xr.where(GRIDS[host]() > 6, "yes", "no")
    return getattr(outcomes.boot, method)("arm", event="yes", **K)


def composed(first, second):
    return first(second(DATA.boot)).mean("y", **K)


def shared(design):
    return DESIGNS[design](DATA.boot).shared(**K).mean("y")


def of_durations(statistic):
    durations = {name: pd.to_timedelta(DATA[name], "s") for name in "xy"}
    return statistic(DATA.assign(**durations).boot)


def with_units(statistic):
    return statistic(field(DATA).assign_attrs(units="K").boot)


SMALL = {
    **{
        f"{design}: {statistic}": partial(chain, "frame", design, statistic)
        for design, statistic in product(DESIGNS, STATISTICS)
    },
    **THRESHOLDS,
    # If one of these changes, give it a new version in SHARED_STREAMS.
    **{f"shared {design}": partial(shared, design) for design in DESIGNS},
    "shared rows, in the least batch": lambda: (
        DATA.loc[DATA.index.repeat(300_000 // len(DATA)), ["y"]].boot.shared(**K).mean("y")
    ),
    "shared rows, in several tiles": lambda: (
        DATA.loc[DATA.index.repeat(300)].boot.shared(**K).mean("y")
    ),
}
ALL = {
    **THRESHOLDS,
    **{
        f"{host}: {design}: {call}": partial(chain, host, design, call)
        for host, design, call in product(HOSTS, EVERY_DESIGN, EVERY_CALL)
    },
    **{
        ": ".join(names): partial(on_grid, *names)
        for names in product(GRIDS, EVERY_DESIGN, GRID_CALLS)
    },
    **{
        ": ".join(names): partial(events_on_grid, *names)
        for names in product(GRIDS, ["risk_ratio", "odds_ratio"])
    },
    **{
        f"{first} with {second}": partial(composed, DESIGNS[first], DESIGNS[second])
        for first, second in product(DESIGNS, DESIGNS)
    },
    **{f"durations: {name}": partial(of_durations, call) for name, call in STATISTICS.items()},
    **{f"units: {name}": partial(with_units, call) for name, call in GRID_CALLS.items()},
}
