"""Many results at once: their adjusted p-values, and their means."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

from .parts import add, rows

COLUMNS = [f"y{k}" for k in range(10)]


def outcomes(n, correlation, rng, persistence=0.0):
    noise = np.sqrt(1 - correlation) * rng.normal(size=(n + 50, len(COLUMNS)))
    noise += np.sqrt(correlation) * rng.normal(size=(n + 50, 1))
    series = signal.lfilter([1], [1, -persistence], noise, axis=0)[50:]
    return pd.DataFrame(series, columns=COLUMNS).assign(g=np.arange(n) % 2, x=np.arange(n))


def many_results():
    claims = {"adjust": ("stepdown",), "must_cover": True, "resamples": 9999}
    families = {
        "means": lambda b, **k: b.mean(COLUMNS, **k),
        "differences": lambda b, **k: b.groupdiff(COLUMNS, by="g", **k),
        "medians": lambda b, **k: b.median(COLUMNS, **k),
    }
    for name, statistic in families.items():
        for correlation in (0, 0.7):
            draw = partial(outcomes, 40, correlation)
            add(
                f"step-down, 10 {name}, correlation {correlation}",
                0.0,
                draw,
                rows,
                statistic,
                **claims,
            )

    def against_control(b, **k):
        return b.groupdiff("y0", by=np.arange(120) % 6, reference=0, **k)

    add(
        "step-down, 5 arms against a control",
        0.0,
        partial(outcomes, 120, 0),
        rows,
        against_control,
        **claims,
    )

    def unequal_clusters(rng):
        """Each of eight terms rests on a few large clusters of its own."""
        cluster = np.repeat(np.arange(48), np.tile([3, 4, 6, 10, 20, 40], 8))
        terms = {f"x{k}": rng.normal(size=len(cluster)) * (cluster // 6 == k) for k in range(8)}
        return pd.DataFrame(terms | {"c": cluster, "y": rng.normal(size=len(cluster))})

    add(
        "step-down, 8 terms of few clusters, wild",
        0.0,
        unequal_clusters,
        lambda b: b.cluster("c").wild(),
        lambda b, **k: b.ols("y", [f"x{j}" for j in range(8)], **k).drop_sel(term="Intercept"),
        **claims | {"resamples": 1999},
    )

    def mean_of_means(b, **k):
        return b.mean(COLUMNS, **k).mean("column")

    def mean_of_trends(b, **k):
        return b.ols(COLUMNS, ["x"], **k).sel(term="x").mean("column")

    for name, statistic in (("means", mean_of_means), ("trends", mean_of_trends)):
        add(
            f"mean of 10 {name}, n = 30",
            0.0,
            partial(outcomes, 30, 0.3),
            rows,
            statistic,
            must_cover=True,
            ordinary=True,
        )
        draw = partial(outcomes, 100, 0.3, persistence=0.5)
        add(
            f"mean of 10 {name}, AR(1) of 0.5, n = 100",
            0.0,
            draw,
            lambda b: b.blocks(),
            statistic,
            must_cover=True,
        )

    def under_noise(rng):
        shared = signal.lfilter([1], [1, -0.7], rng.normal(size=115))[50:]
        values = shared[:, None] + 3 * rng.normal(size=(65, len(COLUMNS)))
        return pd.DataFrame(values, columns=COLUMNS).assign(x=np.arange(65))

    for name, statistic in (("means", mean_of_means), ("trends", mean_of_trends)):
        title = f"mean of 10 {name}, a shared AR(1) of 0.7 under noise"
        add(title, 0.0, under_noise, lambda b: b.blocks(), statistic)
