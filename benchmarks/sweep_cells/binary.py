"""0/1 outcomes."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from .parts import (
    add,
    compared,
    in_clusters,
    in_group,
    in_strata,
    of,
    one_sample,
    rows,
    two_samples,
    weighted_mean,
)


def events():
    for p, n in ((0.02, 20), (0.05, 40), (0.2, 10), (0.5, 20), (0.05, 200), (0.1, 300), (0.3, 200)):
        add(
            f"proportion {p}, n = {n}",
            p,
            one_sample(stats.bernoulli(p), n),
            rows,
            of("mean"),
            must_cover=True,
            ordinary=n * p >= 10,
        )
    add(
        "count of events 0.05, n = 100",
        5.0,
        one_sample(stats.bernoulli(0.05), 100),
        rows,
        of("sum"),
    )
    for p, q, sizes in (
        (0.02, 0.05, (50, 50)),
        (0.1, 0.2, (8, 100)),
        (0.05, 0.1, (400, 400)),
        (0.3, 0.5, (30, 30)),
        (0.1, 0.15, (300, 300)),
    ):
        draw = two_samples(stats.bernoulli(p), stats.bernoulli(q), sizes)
        truths = {"groupdiff": q - p, "risk_ratio": q / p, "odds_ratio": q / p * (1 - p) / (1 - q)}
        for method, truth in truths.items():
            name = f"{method} of rates {p} and {q}, {sizes[0]} and {sizes[1]}"
            add(
                name,
                truth,
                draw,
                rows,
                compared(method),
                must_cover=True,
                ordinary=p * sizes[0] >= 20,
            )

    def paired_events(shares, n, rng):
        kind = rng.choice(4, n, p=shares)  # neither, the second only, the first only, both
        y = np.column_stack([kind // 2, kind % 2]).ravel()
        return pd.DataFrame({"y": y, "g": np.arange(2 * n) % 2, "id": np.arange(2 * n) // 2})

    for shares, n in (
        ((0.7, 0.08, 0.02, 0.2), 30),
        ((0.4, 0.25, 0.1, 0.25), 20),
        ((0.45, 0.03, 0.01, 0.51), 150),
    ):
        p, q = shares[2] + shares[3], shares[1] + shares[3]
        for method, truth in (("groupdiff", q - p), ("risk_ratio", q / p)):
            name = f"paired {method} of rates {p:.2f} and {q:.2f}, {n} pairs"
            add(
                name,
                truth,
                partial(paired_events, shares, n),
                rows,
                compared(method, paired="id"),
                must_cover=True,
            )

    def clustered_events(p, alike, count, rng):
        rates = rng.beta(p * (1 / alike - 1), (1 - p) * (1 / alike - 1), count).repeat(20)
        c = np.arange(20 * count) // 20
        return pd.DataFrame({"y": rng.random(len(c)) < rates, "c": c, "g": c % 2})

    for p, alike, count in (
        (0.05, 0.02, 10),
        (0.1, 0.2, 10),
        (0.3, 0.1, 10),
        (0.05, 0.2, 30),
        (0.3, 0.05, 30),
    ):
        draw, label = (
            partial(clustered_events, p, alike, count),
            f"{p} in {count} clusters, correlation {alike}",
        )
        add(f"proportion {label}", p, draw, in_clusters, of("mean"), must_cover=True)
        add(
            f"difference of rates {label}",
            0.0,
            draw,
            in_clusters,
            compared("groupdiff"),
            must_cover=True,
        )

    def weighted_events(rng):
        return pd.DataFrame(
            {
                "y": rng.random(80) < 0.08,
                "w": rng.lognormal(size=80),
                "h": np.arange(80) % 4,
                "g": rng.integers(2, size=80),
            }
        )

    add(
        "weighted proportion 0.08, n = 80",
        0.08,
        weighted_events,
        rows,
        weighted_mean,
        must_cover=True,
    )
    add(
        "proportion 0.08 in a domain of strata",
        0.08,
        weighted_events,
        in_strata,
        in_group(of("mean")),
        must_cover=True,
    )

    def table(rng):
        hits = rng.binomial(5000, 0.001)
        return pd.DataFrame({"y": [1, 0], "count": [hits, 5000 - hits]})

    add(
        "proportion 0.001 from counts, n = 5000",
        0.001,
        table,
        lambda b: b.frequency("count"),
        of("mean"),
        must_cover=True,
    )
    add(
        "proportion 0.1, n = 20, bayesian",
        0.1,
        one_sample(stats.bernoulli(0.1), 20),
        lambda b: b.bayesian(),
        of("mean"),
        must_cover=True,
    )


def labels():
    def draw(n, rng):
        party = pd.Categorical(rng.choice(list("abc"), n, p=[0.62, 0.35, 0.03]), list("abc"))
        return pd.DataFrame({"y": party})

    def counted(label, normalize):
        return lambda b, **k: b.value_counts("y", normalize, **k).sel(y=label)

    for n in (20, 200):
        for label, share in (("b", 0.35), ("c", 0.03)):
            for normalize in (True, False):
                add(
                    f"value_counts, {'share' if normalize else 'count'} of {share}, n = {n}",
                    share if normalize else share * n,
                    partial(draw, n),
                    rows,
                    counted(label, normalize),
                )
