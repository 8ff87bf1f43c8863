"""Families of 20 true nulls, under every adjustment: A/A tests, and each design."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

from .parts import add, in_clusters, in_strata, rows

COLUMNS = [f"y{k}" for k in range(20)]
FAMILY = {"adjust": ("holm", "fdr", "stepdown", "simultaneous"), "resamples": 1999}
# With 1,999 resamples, the two or three in a tail of 1 in 800 would add two points by themselves.
FINER = {"resamples": 4999}


def arms(sizes, buyers, rng):
    """Return revenue, which is lognormal for a share of `buyers`, in two like arms."""
    shape = (sum(sizes), len(COLUMNS))
    values = rng.lognormal(size=shape) * (rng.random(shape) < buyers)
    return pd.DataFrame(values, columns=COLUMNS).assign(g=np.repeat([0, 1], sizes))


def differences(b, **k):
    return b.groupdiff(COLUMNS, by="g", **k)


def lifts(b, **k):
    return np.log(b.groupratio(COLUMNS, by="g", **k))


def terms(b, **k):
    return b.ols(COLUMNS, ["g"], **k).sel(term="g")


def means(b, **k):
    return b.mean(COLUMNS, **k)


def skewed_arms():
    for statistic, sizes, buyers in (
        (differences, (50, 50), 1),
        (differences, (1000, 1000), 0.1),
        (differences, (2500, 2500), 0.03),
        (differences, (20, 200), 1),
        (differences, (100, 1000), 1),
        (differences, (500, 1500), 0.1),
        (lifts, (200, 200), 1),
        (terms, (100, 100), 1),
        (terms, (40, 200), 1),
    ):
        kind = "lognormal" if buyers == 1 else f"{1 - buyers:.0%} zeros"
        name = f"A/A, 20 {statistic.__name__}, {kind}, {sizes[0]} and {sizes[1]}"
        equal = sizes[0] == sizes[1]
        draw = partial(arms, sizes, buyers)
        add(
            name,
            0.0,
            draw,
            rows,
            statistic,
            must_cover=equal,
            ordinary=equal,
            most_samples=400,
            **FAMILY | FINER,
        )


def clustered(rng):
    """Return 24 clusters of 5 rows, in 12 strata of two clusters."""
    cluster = np.arange(120) // 5
    values = rng.normal(size=(120, len(COLUMNS))) + rng.normal(size=(24, len(COLUMNS)))[cluster]
    return pd.DataFrame(values, columns=COLUMNS).assign(c=cluster, h=cluster // 2, w=1.0)


def independent(rng, persistence=0.0):
    noise = signal.lfilter([1], [1, -persistence], rng.normal(size=(170, len(COLUMNS))), axis=0)
    return pd.DataFrame(noise[50:], columns=COLUMNS).assign(h=np.arange(120) // 10, w=1.0)


def in_a_survey(b):
    return b.survey("w", strata="h", cluster="c")


def given_weights(b):
    columns = in_a_survey(b).counts(80, rng=0).values.T
    return b.replicate_weights(columns, weights="w", kind="bootstrap")


def small_domains(rng):
    """Return 20 domains, each of five strata of two clusters."""
    cluster = np.arange(600) // 3
    keys = {"c": cluster, "h": cluster // 2, "g": cluster // 10, "w": 1.0}
    return pd.DataFrame({"y": rng.normal(size=600), **keys})


def under_each_design():
    for name, draw, design in (
        ("strata", independent, in_strata),
        ("clusters", clustered, in_clusters),
        ("wild clusters", clustered, lambda b: b.cluster("c").wild()),
        ("bayesian", independent, lambda b: b.bayesian()),
        ("parametric", independent, lambda b: b.parametric()),
        ("subsample", independent, lambda b: b.subsample(30)),
        ("blocks", partial(independent, persistence=0.4), lambda b: b.blocks()),
        ("survey", clustered, in_a_survey),
        ("replicate weights", clustered, given_weights),
    ):
        add(f"20 means, {name}", 0.0, draw, design, means, **FAMILY | FINER)
    for name, design in (("survey", in_a_survey), ("replicate weights", given_weights)):
        add(
            f"20 small domains, {name}",
            0.0,
            small_domains,
            design,
            lambda b, **k: b.mean("y", by="g", **k),
            most_samples=200,
            **FAMILY,
        )
