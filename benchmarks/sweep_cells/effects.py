"""Effect sizes, and the comparisons of an A/B test."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from .parts import (
    EXPONENTIAL,
    LOGNORMAL,
    NORMAL,
    add,
    compared,
    in_clusters,
    rows,
    two_samples,
    with_gaps,
)


def effect_sizes():
    hedges, cliff = compared("effect_size"), compared("effect_size", kind="cliff")
    claims = {"must_cover": True, "ordinary": True}
    for delta in (0, 0.8, 2):
        draw = two_samples(NORMAL, stats.norm(delta), (10, 10))
        add(f"Hedges' g of {delta}, 10 and 10", delta, draw, rows, hedges, **claims)
        if delta:
            truth = 2 * NORMAL.cdf(delta / np.sqrt(2)) - 1
            add(f"Cliff's delta of {truth:.2f}, 10 and 10", truth, draw, rows, cliff)
    for sizes in ((4, 4), (6, 40)):
        draw = two_samples(NORMAL, stats.norm(0.8), sizes)
        add("Hedges' g of 0.8, {} and {}".format(*sizes), 0.8, draw, rows, hedges)
    draw = two_samples(NORMAL, stats.norm(0.8), (40, 40))
    add("Hedges' g, missing values", 0.8, with_gaps(draw), rows, hedges, **claims)
    add("Cohen's d, 40 and 40", 0.8, draw, rows, compared("effect_size", kind="cohen"), **claims)
    add(
        "Cliff's delta, 40 and 40",
        2 * NORMAL.cdf(0.8 / np.sqrt(2)) - 1,
        draw,
        rows,
        cliff,
        **claims,
    )
    draw = two_samples(EXPONENTIAL, stats.expon(0.8), (30, 30))
    add("Hedges' g, exponential, 30 and 30", 0.8, draw, rows, hedges, ordinary=True)

    def in_units(n, size, arm, rng):
        """Half of the variance, which is 1, lies between the units."""
        row = np.arange(n * size)
        noise = (rng.normal(size=n).repeat(size) + rng.normal(size=n * size)) / np.sqrt(2)
        return pd.DataFrame({"y": noise + 0.8 * arm(row), "g": arm(row), "c": row // size})

    paired = partial(in_units, 12, 2, lambda row: row % 2)
    add(
        "Hedges' g, 12 pairs",
        0.8,
        paired,
        rows,
        compared("effect_size", paired="c"),
        must_cover=True,
    )
    schools = partial(in_units, 20, 8, lambda row: row // 8 % 2)
    add("Hedges' g, 10 clusters in each group", 0.8, schools, in_clusters, hedges, **claims)


def ratio_metrics():
    def users(n, rate, rng):
        """Each has a rate of its own, whose mean is a fifth higher in the second arm."""
        views, arm = 1 + np.floor(rng.lognormal(1, 1, 2 * n)).astype(int), np.arange(2 * n) % 2
        chance = rate * (1 + 0.2 * arm) * rng.uniform(0, 2, 2 * n)
        table = {"y": rng.binomial(views, chance), "views": views, "g": arm}
        return pd.DataFrame(table | {"c": np.arange(2 * n) // 20})

    difference, lift = compared("groupdiff", per="views"), compared("groupratio", per="views")
    for n, rate in ((30, 0.2), (300, 0.1), (100, 0.01)):
        draw, label = partial(users, n, rate), f"clicks per view, {rate}, {n} users an arm"
        claims = {"must_cover": rate > 0.05, "ordinary": n > 100}
        add(f"difference in {label}", 0.2 * rate, draw, rows, difference, **claims)
        add(f"lift in {label}", 1.2, draw, rows, lift, **claims)
    gappy = with_gaps(partial(users, 200, 0.1))
    add(
        "lift in clicks per view, 20 shared clusters, missing values",
        1.2,
        lambda rng: gappy(rng).dropna(),
        in_clusters,
        lift,
        must_cover=True,
    )
    for n in (40, 300):
        draw = two_samples(LOGNORMAL, stats.lognorm(1, scale=1.2), (n, n))
        tail = compared("groupdiff", stat="quantile", q=0.9)
        add(
            f"difference in quantile 0.9, lognormal, {n} and {n}",
            0.2 * LOGNORMAL.ppf(0.9),
            draw,
            rows,
            tail,
            ordinary=n > 100,
        )
