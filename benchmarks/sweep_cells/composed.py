"""Functions of results: linear and smooth ones, averages of biased parts, extremes and kinks."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg, signal

from .parts import add, rows

COLUMNS = list("abcd")
WEIGHTS = xr.DataArray([1.0, 2, 3, 4], {"column": COLUMNS})
CLUSTER = np.arange(240) // 4
FAY = 1 + (2 * (CLUSTER % 2) - 1)[:, None] * linalg.hadamard(32)[CLUSTER // 2 + 1] / 2
DESIGNS = {
    "rows": (rows, {}),
    "clusters": (lambda b: b.cluster("k"), {"clustered": 0.5}),
    "survey": (lambda b: b.survey("w", strata="h", cluster="k"), {"clustered": 0.5}),
    "replicate weights": (
        lambda b: b.replicate_weights(FAY, weights="w", kind="fay", fay=0.5),
        {"clustered": 0.5},
    ),
    "blocks": (lambda b: b.blocks(), {"persistence": 0.5}),
}
KINK = {"most_silent_misses": 15}


def four_columns(means, rng, clustered=0.0, persistence=0.0):
    """Return correlated, somewhat skewed columns in 60 clusters, with a few values missing."""
    noise = rng.gamma(4, 0.5, (290, 5)) - 2
    noise = signal.lfilter([1], [1, -persistence], noise, axis=0)[50:]
    noise += clustered * rng.normal(size=(60, 5))[CLUSTER]
    data = pd.DataFrame(means + noise[:, :4] + noise[:, 4:], columns=COLUMNS)
    return data.assign(d=data["d"].mask(rng.random(240) < 0.1), k=CLUSTER, h=CLUSTER // 2, w=1.0)


def of_means(function):
    return lambda b, **k: function(b.mean(COLUMNS, **k))


def of_columns():
    apart, tied, covers = (
        np.array([3.0, 4, 5, 7]),
        np.zeros(4),
        {"must_cover": True, "ordinary": True},
    )
    functions = {
        "weighted mean": (apart, 5.4, lambda r: r.weighted(WEIGHTS).mean("column"), covers),
        "second difference": (apart, 1.0, lambda r: r.diff("column", 2)[:, -1], covers),
        "share of the sum": (apart, 3 / 19, lambda r: (r / r.sum("column"))[:, 0], covers),
        "product": (apart, 420.0, lambda r: r.prod("column"), covers),
        "max at a tie": (tied, 0.0, lambda r: r.max("column"), covers),
        "rank at a tie": (tied, (1, 4), lambda r: r.rank("column")[:, 0], covers),
        "own max at a tie": (tied, 0.0, lambda r: r.apply(lambda a: a.max("column")), KINK),
    }
    for title, (design, options) in DESIGNS.items():
        for name, (means, truth, function, claims) in functions.items():
            draw = partial(four_columns, means, **options)
            add(f"{name} of 4 means, {title}", truth, draw, design, of_means(function), **claims)


def groups(count, size, rng):
    x, noise, skewed = *rng.normal(size=(2, count * size)), rng.exponential(size=count * size)
    return pd.DataFrame(
        {"g": np.arange(count * size) // size, "x": x, "y": 0.6 * x + 0.8 * noise, "e": skewed}
    )


def of_groups():
    averaged = {
        "variances": (1.0, lambda b, **k: b.var("y", by="g", **k)),
        "standard deviations": (1.0, lambda b, **k: b.std("y", by="g", **k)),
        "medians": (0.0, lambda b, **k: b.median("y", by="g", **k)),
        "skewed medians": (np.log(2), lambda b, **k: b.median("e", by="g", **k)),
        "correlations": (0.6, lambda b, **k: b.corr("x", "y", by="g", **k)),
    }
    for name, (truth, statistic) in averaged.items():
        average = lambda b, statistic=statistic, **k: statistic(b, **k).mean("g")  # noqa: E731
        add(f"average of 30 {name} of 10", truth, partial(groups, 30, 10), rows, average)

    def of_means(function, column="y"):
        return lambda b, **k: function(b.mean(column, by="g", **k))

    five, covers = partial(groups, 5, 30), {"must_cover": True, "ordinary": True}
    add("min of 5 tied groups", 0.0, five, rows, of_means(lambda r: r.min("g")), **covers)
    add(
        "max of 5 tied skewed groups",
        1.0,
        five,
        rows,
        of_means(lambda r: r.max("g"), "e"),
        **covers,
    )
    ranked = of_means(lambda r: r.rank("g")[:, 0])
    add("rank among 8 tied groups of 10", (1, 8), partial(groups, 8, 10), rows, ranked, **covers)
    difference = of_means(lambda r: r.diff("g")[:, 0])
    add("difference of 2 groups of 8", 0.0, partial(groups, 2, 8), rows, difference, **covers)
    add("spread of 5 tied groups", 0.0, five, rows, of_means(lambda r: r.std("g")), **KINK)
    greater = of_means(lambda r: np.maximum(np.maximum(r[:, 0], r[:, 1]), r[:, 2]))
    add("np.maximum of 3 tied groups", 0.0, five, rows, greater, **KINK)

    def in_apply(b, **k):
        return b.apply(lambda d: greatest_mean(d["y"].values, d["g"].values), vectorized=True, **k)

    unseen = KINK | {"exception": "a kink that the resamples do not show"}
    add("greatest of 5 tied groups in apply", 0.0, five, rows, in_apply, **unseen)


def greatest_mean(y, g):
    return np.max([(y * (g == k)).sum(-1) / (g == k).sum(-1) for k in range(5)], axis=0)


def of_series():
    def slow(persistence, rng):
        return signal.lfilter([0.3], [1, -persistence], rng.normal(size=450))[200:]

    def pair(persistence, rng):
        noise = 2 * rng.normal(size=250)
        return pd.DataFrame({"a": noise, "b": noise + slow(persistence, rng)})

    def area(persistence, rng):
        return pd.DataFrame(2 * rng.normal(size=(250, 20)) + slow(persistence, rng)[:, None])

    def trend(b, **k):
        return b.ols(list(range(20)), [np.arange(250)], **k).sel(term="x").mean("column")

    for persistence, kind in ((0.8, "a slow shared signal"), (0.0, "no slow signal")):
        claims = {"must_cover": True, "least_coverage": 92, "ordinary": not persistence}
        for name, draw, statistic in (
            ("difference of 2 series", pair, lambda b, **k: b.mean(**k).diff("column")),
            ("area mean of 20 series", area, lambda b, **k: b.mean(**k).mean("column")),
            ("area trend of 20 series", area, trend),
        ):
            add(
                f"{name}, {kind}",
                0.0,
                partial(draw, persistence),
                lambda b: b.blocks(),
                statistic,
                **claims,
            )
