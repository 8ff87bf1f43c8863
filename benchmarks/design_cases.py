"""The speed of designs and statistics beyond sums of rows, at 100,000 rows and 999 resamples."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from cases import LARGE, table, with_scipy
from scipy import stats

from pdboot import boot

B = 999


def percentiles(draw):
    return np.quantile([draw() for _ in range(B)], [0.025, 0.975], axis=0)


def blocks(kind, n=LARGE):
    from arch import bootstrap

    y = table(n)["y"]
    peer = {"stationary": "Stationary", "circular": "CircularBlock", "moving": "MovingBlock"}[kind]
    values = y.to_numpy().copy()
    return {
        "pdboot": lambda: boot(y).blocks(20, kind).mean(n_resamples=B).ci(),
        "arch": lambda: getattr(bootstrap, f"{peer}Bootstrap")(20, values).conf_int(
            np.mean, B, method="percentile"
        ),
    }


def permutation(n=LARGE):
    data = table(n).assign(g=np.arange(n) % 2)
    arms = [rows.to_numpy() for _, rows in data.groupby("g")["y"]]

    def difference(first, second, axis):
        return second.mean(axis) - first.mean(axis)

    return {
        "pdboot": lambda: boot(data).permutation_test("y", by="g", n_resamples=B).pvalue(),
        "scipy": lambda: stats.permutation_test(arms, difference, n_resamples=B, batch=2).pvalue,
    }


def median_in_clusters(n=LARGE):
    rng, n_clusters = np.random.default_rng(0), 10_000
    data = table(n).assign(c=rng.permutation(n) % n_clusters)
    values, cluster = data["y"].to_numpy(), data["c"].to_numpy()

    def draw():
        copies = np.bincount(rng.integers(n_clusters, size=n_clusters), minlength=n_clusters)
        return np.median(np.repeat(values, copies[cluster]))

    return {
        "pdboot": lambda: boot(data).cluster("c").median("y", n_resamples=B).ci(),
        "numpy loop": partial(percentiles, draw),
    }


def median_in_strata(n=LARGE):
    rng, data = np.random.default_rng(0), table(n).assign(h=np.arange(n) % 10)
    strata = [rows.to_numpy() for _, rows in data.groupby("h")["y"]]

    def draw():
        return np.median(np.concatenate([y[rng.integers(len(y), size=len(y))] for y in strata]))

    return {
        "pdboot": lambda: boot(data).strata("h").median("y", n_resamples=B).ci(),
        "numpy loop": partial(percentiles, draw),
    }


def mean_and_median(n=LARGE):
    rng, y = np.random.default_rng(0), table(n)["y"]
    values = y.to_numpy().copy()

    def draw():
        resample = values[rng.integers(n, size=n)]
        return resample.mean(), np.median(resample)

    return {
        "pdboot": lambda: boot(y).agg(["mean", "median"], n_resamples=B).ci(),
        "numpy loop": partial(percentiles, draw),
    }


def weighted_median(n=LARGE):
    """The loop sorts once, and adds up each resample's weights in that order."""
    rng, data = np.random.default_rng(0), table(n)

    def loop():
        values, weights = data.sort_values("y").to_numpy().T.copy()

        def draw():
            reached = np.cumsum(np.bincount(rng.integers(n, size=n), minlength=n) * weights)
            return values[np.searchsorted(reached, reached[-1] / 2)]

        return percentiles(draw)

    return {
        "pdboot": lambda: boot(data).weights("z").median("y", n_resamples=B).ci(),
        "numpy loop": loop,
    }


def trimmed_mean(n=LARGE):
    y = table(n)["y"]
    values = y.to_numpy().copy()
    return {
        "pdboot": lambda: boot(y).agg("trimmed_mean", n_resamples=B).ci(),
        "scipy": lambda: with_scipy((values,), lambda x, axis: stats.trim_mean(x, 0.1, axis), B),
    }


def pairs(n=LARGE):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    data["y"] = data["a"] + rng.normal(size=n)
    x, y = np.column_stack([np.ones(n), data["a"], data["b"]]), data["y"].to_numpy()

    def draw():
        rows = rng.integers(n, size=n)
        return np.linalg.lstsq(x[rows], y[rows], rcond=None)[0]

    return {
        "pdboot": lambda: boot(data).ols("y", ["a", "b"], n_resamples=B).ci(),
        "`lstsq` loop": partial(percentiles, draw),
    }


def trends():
    rng, years = np.random.default_rng(0), np.arange(60)
    values = rng.normal(size=(60, 45, 90))
    field = xr.DataArray(values, {"year": years}, ("year", "lat", "lon"))

    def draw():
        rows = rng.integers(60, size=60)
        return np.polyfit(years[rows], values.reshape(60, -1)[rows], 1)[0]

    return {
        "pdboot": lambda: boot(field).ols("year", n_resamples=B).sel(term="year").ci(),
        "`polyfit` loop": partial(percentiles, draw),
    }


def both(peer, target):
    return [(True, peer, target), (False, peer, target)]


CASES = {
    **{
        f"blocks-{kind}": (
            f"Mean under `blocks(20)`, {kind}, n = 100,000, B = 999",
            partial(blocks, kind),
            [(False, "arch", 5)],
        )
        for kind in ("stationary", "circular", "moving")
    },
    "permutation": (
        "Permutation test of two means, the same size",
        permutation,
        [(False, "scipy", 5)],
    ),
    "median-clusters": (
        "Median in 10,000 clusters, the same size",
        median_in_clusters,
        [(False, "numpy loop", 8)],
    ),
    "median-strata": (
        "Median in 10 strata, the same size",
        median_in_strata,
        [(False, "numpy loop", 8)],
    ),
    "mean-median": ("Mean and median, the same size", mean_and_median, both("numpy loop", 8)),
    "median-weighted": ("Weighted median, the same size", weighted_median, both("numpy loop", 8)),
    "trimmed": ("Trimmed mean, the same size", trimmed_mean, both("scipy", 5)),
    "pairs": ("`ols`, 2 predictors, the same size", pairs, both("`lstsq` loop", 15)),
    "trends": ("Trends of a 60 x 45 x 90 grid, B = 999", trends, [(False, "`polyfit` loop", 8)]),
}
