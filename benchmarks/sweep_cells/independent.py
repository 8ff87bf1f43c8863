"""Independent rows: one sample, two variables, the user's functions, and regressions."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from .parts import (
    EXPONENTIAL,
    LOGNORMAL,
    MOMENT,
    NORMAL,
    OF_NORMAL,
    SKEWED,
    add,
    applied,
    of,
    one_sample,
    quantile,
    rows,
    slope,
    weighted_mean,
    with_gaps,
)


def independent_rows():
    for n in (3, 4, 6, 10, 30):
        for stat, truth in OF_NORMAL.items():
            if n >= 10 or stat in ("mean", "std", "median"):
                ordinary = n >= (10 if stat in ("mean", "median", "std") else 30)
                add(
                    f"{stat}, normal, n = {n}",
                    truth,
                    one_sample(NORMAL, n),
                    rows,
                    of(stat),
                    ordinary=ordinary,
                    exception=MOMENT if n == 30 and stat in ("skew", "kurt") else None,
                )
    add("kurt, normal, n = 200", 0.0, one_sample(NORMAL, 200), rows, of("kurt"), exception=MOMENT)
    add(
        "mean, exponential, n = 30",
        1.0,
        one_sample(EXPONENTIAL, 30),
        rows,
        of("mean"),
        ordinary=True,
    )
    add(
        "mean, lognormal, n = 10",
        LOGNORMAL.mean(),
        one_sample(LOGNORMAL, 10),
        rows,
        of("mean"),
        exception=SKEWED,
    )
    add(
        "var, exponential, n = 30",
        1.0,
        one_sample(EXPONENTIAL, 30),
        rows,
        of("var"),
        exception=SKEWED,
    )
    add(
        "skew, gamma(4), n = 50",
        1.0,
        one_sample(stats.gamma(4), 50),
        rows,
        of("skew"),
        exception=SKEWED,
    )
    add("max, uniform, n = 30", 1.0, one_sample(stats.uniform(), 30), rows, of("max"))
    for q, n in ((0.99, 70), (0.99, 500), (0.95, 100), (0.9, 30), (0.9, 50), (0.1, 200)):
        add(
            f"quantile {q}, lognormal, n = {n}",
            LOGNORMAL.ppf(q),
            one_sample(LOGNORMAL, n),
            rows,
            quantile(q),
        )
    add("median, Poisson(4), n = 30", 4.0, one_sample(stats.poisson(4), 30), rows, of("median"))
    add(
        "sum, missing values, n = 30",
        30 * 0.7 * 5,
        with_gaps(one_sample(stats.norm(5), 30)),
        rows,
        of("sum"),
        ordinary=True,
    )

    def weighted(n, rng):
        w = rng.lognormal(sigma=0.7, size=n) * (rng.random(n) < 0.8)
        return pd.DataFrame({"y": rng.normal(size=n), "w": w})

    for n in (12, 60):
        add(
            f"weighted mean, some weights 0, n = {n}",
            0.0,
            partial(weighted, n),
            rows,
            weighted_mean,
            ordinary=n > 12,
        )


def two_variables():
    def bivariate(n, rng):
        x = rng.normal(size=n)
        return pd.DataFrame({"x": x, "y": 0.5 * x + np.sqrt(0.75) * rng.normal(size=n)})

    statistics = {
        "corr": (0.5, lambda b, **k: b.corr("y", "x", **k)),
        "spearman": (6 / np.pi * np.arcsin(0.25), lambda b, **k: b.corr("y", "x", "spearman", **k)),
        "cov": (0.5, lambda b, **k: b.cov("y", "x", **k)),
        "slope": (0.5, slope),
    }
    for n in (5, 10, 30):
        for name, (truth, statistic) in statistics.items():
            add(
                f"{name}, normal, n = {n}",
                truth,
                partial(bivariate, n),
                rows,
                statistic,
                ordinary=n >= 30,
                exception=MOMENT if (name, n) == ("cov", 10) else None,
            )
    for n in (10, 30):
        add(
            f"slope, normal, n = {n}, wild",
            0.5,
            partial(bivariate, n),
            lambda b: b.wild(),
            slope,
            ordinary=n >= 30,
        )
    add(
        "slope, normal, n = 8, residuals",
        0.5,
        partial(bivariate, 8),
        lambda b: b.residuals(),
        slope,
        ordinary=True,
    )

    def signed(errors, rng):
        x, y = rng.normal(size=(2, 100))
        return pd.DataFrame({"x": x + errors / 10, "y": y + 1})

    for errors in (1, 3, 5):
        ratio = lambda b, **k: b.ratio("y", "x", **k)  # noqa: E731
        add(
            f"ratio, denominator {errors} se from 0",
            10 / errors,
            partial(signed, errors),
            rows,
            ratio,
            must_cover=errors > 1,
        )


def functions():
    for n in (4, 10, 30):
        draw = one_sample(NORMAL, n)
        for name, function in {
            "mean": lambda y: y.mean(-1),
            "median": lambda y: np.median(y, -1),
            "std": lambda y: y.std(-1, ddof=1),
        }.items():
            add(
                f"apply {name}, normal, n = {n}",
                OF_NORMAL[name],
                draw,
                rows,
                applied(function),
                ordinary=n >= 30,
                exception=MOMENT if (name, n) == ("std", 30) else None,
            )
    tail = applied(lambda y: np.quantile(y, 0.95, axis=-1))
    for n in (30, 200):
        add(
            f"apply quantile 0.95, normal, n = {n}",
            NORMAL.ppf(0.95),
            one_sample(NORMAL, n),
            rows,
            tail,
        )
    add(
        "apply max, uniform, n = 30",
        1.0,
        one_sample(stats.uniform(), 30),
        rows,
        applied(lambda y: y.max(-1)),
    )
    add(
        "apply mean, 5% events, n = 60",
        0.05,
        one_sample(stats.bernoulli(0.05), 60),
        rows,
        applied(lambda y: y.mean(-1)),
    )

    def near_zero(rng):
        return pd.DataFrame({"x": rng.normal(0.1, size=100), "y": rng.normal(1, size=100)})

    add(
        "apply ratio, denominator 1 se from 0",
        10.0,
        near_zero,
        rows,
        applied(lambda x, y: y.mean(-1) / x.mean(-1)),
    )
