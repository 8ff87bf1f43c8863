"""The populations of the coverage study, each with its statistic and its true value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, stats

from pdboot import boot


@dataclass
class Scenario:
    name: str
    truth: float
    draw: Callable
    """From a generator to a DataFrame."""
    resample: Callable
    """From the DataFrame, ``n_resamples`` and ``rng`` to one result."""
    for_scipy: Callable | None = None
    """From the DataFrame to the arguments of scipy.stats.bootstrap, where it has the design."""


SHAPES = {"normal": stats.norm(), "exponential": stats.expon(), "lognormal": stats.lognorm(1)}
FUNCTIONS = {
    "mean": np.mean,
    "var": partial(np.var, ddof=1),
    "median": np.median,
    "iqr": stats.iqr,
    "skew": partial(stats.skew, bias=False),
    "trimmed_mean": partial(stats.trim_mean, proportiontocut=0.1),
}


def one_sample(stat, shape, n, truth, distribution=None, design=None, verb=lambda b: b):
    distribution = distribution or SHAPES[shape]
    return Scenario(
        f"{stat}, {shape}, n = {n}" + (f", {design}" if design else ""),
        truth,
        lambda rng: pd.DataFrame({"y": distribution.rvs(n, random_state=rng)}),
        lambda data, **k: verb(boot(data)).agg("y", stat, **k),
        None if design else lambda data: {"data": (data["y"],), "statistic": FUNCTIONS[stat]},
    )


def of_pairs(name, truth, draw, method, function):
    return Scenario(
        name,
        truth,
        draw,
        lambda data, **k: getattr(boot(data), method)("y", "x", **k),
        lambda data: {"data": (data["y"], data["x"]), "statistic": function, "paired": True},
    )


def ratio(n):
    def draw(rng):
        x = rng.gamma(4, size=n)
        return pd.DataFrame({"x": x, "y": x / 2 + rng.exponential(size=n)})

    def function(y, x, axis):
        return y.mean(axis) / x.mean(axis)

    return of_pairs(f"ratio, gamma, n = {n}", 0.75, draw, "ratio", function)


def correlation(shape, n):
    def draw(rng):
        pairs = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], n)
        return pd.DataFrame(pairs if shape == "normal" else np.exp(pairs), columns=["x", "y"])

    def function(y, x, axis):
        return np.mean(stats.zscore(y, axis) * stats.zscore(x, axis), axis)

    truth = 0.5 if shape == "normal" else np.expm1(0.5) / np.expm1(1)
    return of_pairs(f"corr, {shape}, n = {n}", truth, draw, "corr", function)


def two_samples(name, truth, draw_groups, resample, function):
    def draw(rng):
        groups = draw_groups(rng)
        labels = np.repeat([0, 1], [len(values) for values in groups])
        return pd.DataFrame({"y": np.concatenate(groups), "g": labels})

    def for_scipy(data):
        return {"data": [y.to_numpy() for _, y in data.groupby("g")["y"]], "statistic": function}

    return Scenario(name, truth, draw, resample, function and for_scipy)


def difference(stat, shape):
    distribution, function = SHAPES[shape], FUNCTIONS[stat]
    return two_samples(
        f"difference in {stat}, {shape}, n = 30 and 8, spreads 1 and 3",
        2 * getattr(distribution, stat)(),
        lambda rng: [k * distribution.rvs(n, random_state=rng) for n, k in ((30, 1), (8, 3))],
        lambda data, **k: boot(data).groupdiff("y", by="g", stat=stat, **k),
        lambda a, b, axis: function(b, axis=axis) - function(a, axis=axis),
    )


def risk_ratio(n):
    return two_samples(
        f"risk ratio, 5% and 10%, n = {n} each",
        2.0,
        lambda rng: [rng.binomial(1, p, n) for p in (0.05, 0.1)],
        lambda data, **k: boot(data).risk_ratio("y", by="g", **k),
        lambda a, b, axis: b.mean(axis) / a.mean(axis),
    )


def randomized(name, effects):
    def draw_groups(rng):
        untreated = rng.lognormal(sigma=0.5, size=20)
        treated = untreated + 1 + effects * (untreated - untreated.mean())
        return untreated[:10], treated[10:]

    def resample(data, **k):
        return boot(data).randomized().groupdiff("y", by="g", **k)

    return two_samples(f"randomized, 10 and 10, {name}", 1.0, draw_groups, resample, None)


def clustered(stat, shape, ragged, inner=()):
    def draw(rng):
        cluster = np.repeat(np.arange(10), rng.integers(2, 30, 10) if ragged else 10)
        effects = SHAPES[shape].rvs(10, random_state=rng) - SHAPES[shape].mean()
        y = effects[cluster] + rng.normal(size=len(cluster))
        return pd.DataFrame({"y": y, "cluster": cluster, "row": np.arange(len(y))})

    return Scenario(
        f"{stat}, 10 {'ragged ' * ragged}clusters, {shape}" + ", rows redrawn" * bool(inner),
        2.0 if stat == "var" else 0.0,
        draw,
        lambda data, **k: boot(data).cluster("cluster", *inner).agg("y", stat, **k),
    )


def stratified():
    stratum = np.arange(20) // 2
    return Scenario(
        "mean, 10 strata of 2",
        4.5,
        lambda rng: pd.DataFrame({"y": stratum + rng.normal(size=20), "s": stratum}),
        lambda data, **k: boot(data).strata("s").mean("y", **k),
    )


def regression(design, verb, predict=False):
    def draw(rng):
        x = rng.gamma(2, size=30)
        return pd.DataFrame({"x": x, "y": 1 + x + x * rng.normal(size=30)})

    def resample(data, **k):
        fit = verb(boot(data)).ols("y", ["x"], **k)
        return fit.predict({"x": [4.0]}) if predict else fit.sel(term="x")

    subject = "prediction" if predict else "slope"
    return Scenario(
        f"{subject}, heteroscedastic, n = 30, {design}", 5.0 if predict else 1.0, draw, resample
    )


def autoregression(n, design, verb):
    return Scenario(
        f"mean, AR(1) of 0.6, n = {n}, {design}",
        0.0,
        lambda rng: pd.DataFrame(
            {"y": signal.lfilter([1], [1, -0.6], rng.normal(size=n + 50))[50:]}
        ),
        lambda data, **k: verb(boot(data)).mean("y", **k),
    )


CORE = [
    scenario
    for n in (10, 30)
    for scenario in (
        *(one_sample("mean", shape, n, SHAPES[shape].mean()) for shape in SHAPES),
        *(one_sample("var", shape, n, 1.0) for shape in ("normal", "exponential")),
        ratio(n),
        *(correlation(shape, n) for shape in ("normal", "lognormal")),
    )
]

OTHERS = [
    one_sample("median", "normal", 10, 0.0),
    one_sample("median", "exponential", 15, np.log(2)),
    one_sample("median", "lognormal", 30, 1.0),
    one_sample("iqr", "normal", 30, 2 * stats.norm.ppf(0.75)),
    one_sample("trimmed_mean", "normal", 20, 0.0),
    one_sample("skew", "gamma(4)", 50, 1.0, stats.gamma(4)),
    difference("mean", "normal"),
    difference("mean", "exponential"),
    difference("median", "exponential"),
    one_sample("mean", "5% events", 40, 0.05, stats.bernoulli(0.05)),
    one_sample("mean", "5% events", 200, 0.05, stats.bernoulli(0.05)),
    risk_ratio(100),
    risk_ratio(400),
    clustered("mean", "normal", False),
    clustered("mean", "exponential", True),
    clustered("mean", "normal", False, ("row",)),
    clustered("median", "normal", False),
    stratified(),
    regression("pairs", lambda b: b),
    regression("wild", lambda b: b.wild()),
    replace(
        difference("mean", "normal"),
        name="slope of a dummy, n = 30 and 8, spreads 1 and 3, pairs",
        resample=lambda data, **k: boot(data).ols("y", ["g"], **k).sel(term="g"),
        for_scipy=None,
    ),
    regression("pairs", lambda b: b, predict=True),
    autoregression(100, "blocks", lambda b: b.blocks()),
    autoregression(500, "blocks", lambda b: b.blocks()),
    autoregression(500, "rows", lambda b: b),
    randomized("constant effect", 0.0),
    randomized("proportional effect", 2.0),
    one_sample("mean", "normal", 15, 0.0, design="bayesian", verb=lambda b: b.bayesian()),
    one_sample(
        "max",
        "uniform",
        200,
        1.0,
        stats.uniform(),
        "subsample(15)",
        lambda b: b.subsample(15, rate=1),
    ),
]
