"""Results of shared resamples, of separate data, and of imputed data."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import pdboot

from .parts import CELLS, COVERS, Cell, add, rows

DESIGNS = {
    "rows": (rows, 0.0),
    "60 clusters": (lambda b: b.cluster("c"), 0.5),
    "survey": (lambda b: b.survey("w", strata="h", cluster="c"), 0.5),
}


def mediated(shared_part, rng, n_clusters=60, unequal=False):
    """The effect of x on y is 0.2 by itself, and 0.5 times 0.4 through m. Some m are missing."""
    sizes = np.full(n_clusters, 4)
    if unequal:
        sizes = 1 + rng.lognormal(1, 1, n_clusters).astype(int)
    c = np.repeat(np.arange(n_clusters), sizes)
    x, e, f = rng.normal(size=(3, len(c))) + shared_part * rng.normal(size=(3, n_clusters))[:, c]
    m = 0.5 * x + e
    data = pd.DataFrame({"x": x, "m": m, "y": 0.2 * x + 0.4 * m + f, "c": c, "h": c // 2})
    data["size"] = np.exp(0.6 * f / np.hypot(1, shared_part))
    data["m"] = data["m"].mask(rng.random(len(c)) < 0.1)
    return data.assign(w=rng.uniform(1, 3, len(c)), g=rng.integers(2, size=len(c)))


def indirect(boot, **by):
    return boot.ols("m", ["x"], **by).sel(term="x") * boot.ols("y", ["x", "m"], **by).sel(term="m")


def of_two_models(boot):
    return boot.ols("y", ["x"]).sel(term="x") - boot.ols("y", ["x", "m"]).sel(term="x")


def mean_over_median(boot, **by):
    return boot.mean("size", **by) / boot.median("size", **by)


def sharing(function):
    return lambda b, **k: function(b.shared(**k))


def shared_resamples():
    functions = {
        "indirect effect": (0.2, indirect),
        "difference of two models' slopes": (0.2, of_two_models),
        "mean over median": (np.exp(0.18), mean_over_median),
    }
    for name, (truth, function) in functions.items():
        for title, (design, shared_part) in DESIGNS.items():
            draw = partial(mediated, shared_part)
            add(f"{name}, shared, {title}", truth, draw, design, sharing(function), **COVERS)
        for title, options in {"12": {"n_clusters": 12}, "unequal": {"unequal": True}}.items():
            draw, design = partial(mediated, 0.5, **options), DESIGNS["60 clusters"][0]
            add(f"{name}, shared, {title} clusters", truth, draw, design, sharing(function))
    in_group = {
        "indirect effect": (0.2, lambda b: indirect(b, by="g").sel(g=1)),
        "mean over median": (np.exp(0.18), lambda b: mean_over_median(b, by="g").sel(g=1)),
        "groupdiff": (0.0, lambda b: b.groupdiff("size", by="g")),
    }
    for name, (truth, function) in in_group.items():
        draw = partial(mediated, 0.0)
        add(f"{name} by group, shared, rows", truth, draw, rows, sharing(function), **COVERS)
    small = partial(mediated, 0.0, n_clusters=6)
    add("groupdiff of 24 rows, shared", 0.0, small, rows, sharing(in_group["groupdiff"][1]))
    wild = sharing(of_two_models)
    draw = partial(mediated, 0.5, n_clusters=30)
    add("two models' slopes, shared, wild", 0.2, draw, lambda b: b.cluster("c").wild(), wild)


def separate_data():
    def two_studies(sizes, rng):
        g = np.repeat([0, 1], sizes)
        return pd.DataFrame({"g": g, "y": rng.normal(size=len(g)) * (3 - 2 * g)})

    def change(data, n_resamples, rng):
        seed = int(rng.integers(2**31))
        each = {
            g: d.boot.mean("y", n_resamples=n_resamples, rng=seed) for g, d in data.groupby("g")
        }
        return pdboot.concat(each, "g", independent=True).diff("g")

    for sizes in ((20, 20), (10, 40)):
        name = f"difference of two studies with one seed, {sizes[0]} and {sizes[1]}"
        CELLS[name] = Cell(name, 0.0, partial(two_studies, sizes), change, **COVERS)


def missing_at_random(n, rng):
    """The mean of y is 1, and its slope 0.5. It is missing more often where x is high."""
    x = rng.normal(size=n)
    y = np.where(rng.random(n) < stats.norm.cdf(0.6 * x - 0.4), np.nan, 1 + 0.5 * x)
    return pd.DataFrame({"x": x, "y": y + rng.normal(size=n), "g": np.arange(n) % 2})


def imputed(data, rng):
    """Draw a regression from its posterior, and the missing values from that."""
    seen, x = data["y"].notna().values, np.column_stack([np.ones(len(data)), data["x"]])
    fitted, (squares,), *_ = np.linalg.lstsq(x[seen], data["y"][seen])
    variance = squares / rng.chisquare(seen.sum() - 2)
    line = rng.multivariate_normal(fitted, variance * np.linalg.inv(x[seen].T @ x[seen]))
    drawn = x @ line + np.sqrt(variance) * rng.normal(size=len(data))
    return data.assign(y=np.where(seen, data["y"], drawn), high=lambda d: d["y"] > 1.5)


def pooled(statistic, count, data, n_resamples, rng):
    each = [
        statistic(imputed(data, rng).boot, n_resamples=n_resamples, rng=rng) for _ in range(count)
    ]
    return pdboot.concat(each, "imputation").pool("imputation")


def imputations():
    def cell(name, truth, statistic, n, then=rows, **claims):
        def resample(data, **k):
            return then(pooled(statistic, 5, data, **k))

        CELLS[name] = Cell(name, truth, partial(missing_at_random, n), resample, **claims)

    for n in (30, 200):
        cell(f"mean of 5 imputations, n = {n}", 1.0, lambda b, **k: b.mean("y", **k), n, **COVERS)
    line = lambda b, **k: b.ols("y", ["x"], **k)  # noqa: E731
    cell("slope of 5 imputations, n = 100", 0.5, line, 100, lambda r: r.sel(term="x"), **COVERS)
    at_two = lambda r: r.predict({"x": [2.0]})  # noqa: E731
    cell("prediction from 5 imputations, n = 100", 2.0, line, 100, at_two, **COVERS)
    growth = lambda r: np.exp(3 * r.sel(term="x"))  # noqa: E731
    cell("exp of a slope of 5 imputations, n = 100", np.exp(1.5), line, 100, growth, **COVERS)
    correlation = lambda b, **k: b.corr("x", "y", **k)  # noqa: E731
    cell("correlation of 5 imputations, n = 100", 0.5 / np.sqrt(1.25), correlation, 100, **COVERS)
    cell("variance of 5 imputations, n = 200", 1.25, lambda b, **k: b.var("y", **k), 200, **COVERS)
    odds = lambda b, **k: b.odds_ratio("high", by="g", **k)  # noqa: E731
    cell("odds ratio of 5 imputations, n = 150", 1.0, odds, 150, **COVERS)
