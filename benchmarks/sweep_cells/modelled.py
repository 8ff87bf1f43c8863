"""Designs that assume more, or draw otherwise, than resampling rows."""

from functools import partial
from itertools import product
from operator import methodcaller

import numpy as np
import pandas as pd
from scipy import stats

from .parts import (
    NORMAL,
    OF_NORMAL,
    RECIPE,
    add,
    compared,
    in_group,
    of,
    one_sample,
)


def other_designs():
    for n in (4, 15, 60):
        add(
            f"mean, normal, n = {n}, bayesian",
            0.0,
            one_sample(NORMAL, n),
            lambda b: b.bayesian(),
            of("mean"),
            ordinary=n > 4,
        )
    for stat in ("median", "std"):
        add(
            f"{stat}, normal, n = 30, bayesian",
            OF_NORMAL[stat],
            one_sample(NORMAL, 30),
            lambda b: b.bayesian(),
            of(stat),
            ordinary=stat == "median",
        )
    for n in (3, 10):
        add(
            f"mean, normal, n = {n}, wild",
            0.0,
            one_sample(NORMAL, n),
            lambda b: b.wild(),
            of("mean"),
            ordinary=n > 3,
        )
        for stat in ("std", "median"):
            add(
                f"{stat}, normal, n = {n}, parametric",
                OF_NORMAL[stat],
                one_sample(NORMAL, n),
                lambda b: b.parametric(),
                of(stat),
                ordinary=n > 3,
            )
    add(
        "max, uniform, n = 200, subsample(15)",
        1.0,
        one_sample(stats.uniform(), 200),
        lambda b: b.subsample(15, rate=1),
        of("max"),
        ordinary=True,
    )
    for stat in ("mean", "median", "std"):
        add(
            f"{stat}, normal, n = 100, subsample(25)",
            OF_NORMAL[stat],
            one_sample(NORMAL, 100),
            lambda b: b.subsample(25),
            of(stat),
            ordinary=True,
        )

    values = NORMAL.ppf((np.arange(101) + 0.5) / 101)
    people = pd.DataFrame({"y": values, "g": np.arange(101) % 2})

    def without_replacement(n, rng):
        return people.sample(n, random_state=rng)

    def finite(b):
        return b.population(101)

    for n in (10, 50):
        draw = partial(without_replacement, n)
        for stat in ("mean", "median"):
            add(f"{stat}, {n} of a population of 101", 0.0, draw, finite, of(stat), ordinary=True)
    add(
        "mean in a domain, 50 of a population of 101",
        0.0,
        draw,
        finite,
        in_group(of("mean")),
        must_cover=True,
        ordinary=True,
    )

    def with_events(rng):
        # Coverage jumps with the count of events in the population, so that varies.
        count = rng.integers(5, 30)
        return pd.DataFrame({"y": rng.permutation(101)[:50] < count, "share": count / 101})

    add(
        "proportion, 50 of a population of 101",
        lambda data: data["share"].iloc[0],
        with_events,
        finite,
        of("mean"),
        must_cover=True,
    )

    def assigned(n, spread, rng):
        untreated = rng.lognormal(sigma=0.5, size=2 * n)
        treated = untreated + 1 + spread * (untreated - untreated.mean())
        g = np.arange(2 * n) % 2
        return pd.DataFrame({"y": np.where(g, treated, untreated), "g": g})

    for n, spread in ((3, 0), (10, 0), (10, 2), (30, 0)):
        name = f"difference, {n} and {n} randomized, {'varying' if spread else 'constant'} effect"
        add(
            name,
            1.0,
            partial(assigned, n, spread),
            lambda b: b.randomized(),
            compared("groupdiff"),
            ordinary=n > 3,
            exception=RECIPE if n == 10 else None,
        )


def return_levels():
    for name, family, truth in (
        ("normal", "normal", NORMAL),
        ("Gumbel", stats.gumbel_r, stats.gumbel_r()),
        ("GEV", stats.genextreme, stats.genextreme(-0.1)),
    ):
        for q, fitted in product((0.99, 0.999), (True, False)):
            add(
                f"{'fitted ' * fitted}quantile {q}, {name} model, n = 65",
                truth.ppf(q),
                one_sample(truth, 65),
                methodcaller("parametric", family),
                quantile_of_model(q, fitted),
                must_cover=fitted,
                resamples=499 if name == "GEV" else 999,
                most_samples=500 if name == "GEV" else None,
            )


def quantile_of_model(q, fitted):
    return lambda b, **k: b.quantile("y", q, fitted=fitted, **k)
