"""Comparisons of groups and of pairs."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from .parts import (
    LOGNORMAL,
    NORMAL,
    add,
    compared,
    rows,
    two_samples,
    with_gaps,
)


def comparisons():
    for sizes in ((3, 3), (4, 30), (8, 30), (30, 30)):
        draw, label = (
            two_samples(stats.norm(0, 2), stats.norm(1), sizes),
            "{} and {}".format(*sizes),
        )
        for stat, truth in (("mean", 1.0), ("median", 1.0), ("std", -1.0)):
            add(
                f"difference in {stat}, {label}",
                truth,
                draw,
                rows,
                compared("groupdiff", stat=stat),
                ordinary=sizes[0] >= 30,
            )
    draw = two_samples(LOGNORMAL, LOGNORMAL, (100, 100))
    add(
        "difference in iqr, lognormal, 100 and 100",
        0.0,
        draw,
        rows,
        compared("groupdiff", stat="iqr"),
        ordinary=True,
    )
    for base, other in ((14, 3), (14, 5), (4, 14), (3, 3), (1, 14), (20, 30)):
        draw = two_samples(stats.norm(base / 10), stats.norm(other / 10), (100, 100))
        add(
            f"ratio of means {other} and {base} se from 0",
            other / base,
            draw,
            rows,
            compared("groupratio"),
            must_cover=base > 1,
            ordinary=base > 10,
        )
    for n in (10, 30):
        draw = two_samples(stats.gamma(2), stats.gamma(2, scale=2), (n, n))
        add(
            f"ratio of means, gamma, {n} and {n}",
            2.0,
            draw,
            rows,
            compared("groupratio"),
            must_cover=True,
            ordinary=True,
        )

    def spend(rng):
        amounts = rng.gamma(2, size=400) * (rng.random(400) < 0.1)
        return pd.DataFrame({"y": amounts, "g": np.arange(400) % 2})

    add(
        "ratio of means, 90% zeros, 200 and 200",
        1.0,
        spend,
        rows,
        compared("groupratio"),
        must_cover=True,
    )

    def visits(n, rng):
        y = rng.normal(0, 3, n).repeat(2) + rng.normal(size=2 * n) + np.arange(2 * n) % 2
        return pd.DataFrame({"y": y, "g": np.arange(2 * n) % 2, "id": np.arange(2 * n) // 2})

    paired = compared("groupdiff", paired="id")
    for n in (3, 10):
        add(
            f"paired difference, {n} pairs", 1.0, partial(visits, n), rows, paired, ordinary=n >= 10
        )
    add(
        "paired difference, 30 pairs, missing values",
        1.0,
        with_gaps(partial(visits, 30), 0.2),
        rows,
        paired,
        ordinary=True,
    )

    def difference_of_selections(b, **k):
        means = b.mean("y", by="g", **k)
        return means.sel(g=1) - means.sel(g=0)

    draw = two_samples(NORMAL, NORMAL, (8, 20))
    add(
        "difference of selections, 8 and 20",
        0.0,
        draw,
        rows,
        difference_of_selections,
        ordinary=True,
    )
    add(
        "abs of a difference that is 0",
        0.0,
        draw,
        rows,
        lambda b, **k: abs(b.groupdiff("y", by="g", **k)),
    )
