"""Joint tests of true nulls. A test covers if its p-value is over 5%."""

from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from .parts import EXPONENTIAL, LOGNORMAL, NORMAL, add, in_clusters, rows

HOLDS = {"must_cover": True, "least_coverage": 92.5, "most_coverage": 97, "ordinary": True}
MAY_WARN = HOLDS | {"ordinary": False}
AT_NULL, EQUAL_GROUPS = methodcaller("joint_test"), methodcaller("joint_test", equal="g")


def errors(distribution, shape, rng):
    return (distribution.rvs(shape, random_state=rng) - distribution.mean()) / distribution.std()


def groups(sizes, spreads, distribution, rng):
    g = np.repeat(np.arange(len(sizes)), sizes)
    values = errors(distribution, (len(g), 3), rng) * np.array(spreads)[g, None]
    return pd.DataFrame(values, columns=["y", "u", "v"]).assign(g=g)


def separate_groups():
    def means(b, **k):
        return b.mean("y", by="g", **k)

    unequal = partial(groups, [8, 12, 20, 40], [4, 3, 2, 1])
    samples = {
        "4 groups of 10": (partial(groups, [10] * 4, [1] * 4, NORMAL), HOLDS),
        "20 groups of 6": (partial(groups, [6] * 20, [1] * 20, NORMAL), HOLDS),
        "4 skewed groups of 40": (partial(groups, [40] * 4, [1] * 4, EXPONENTIAL), HOLDS),
        "4 unequal groups": (partial(unequal, NORMAL), HOLDS),
        "4 unequal skewed groups": (partial(unequal, EXPONENTIAL), {}),
    }
    for name, (draw, claims) in samples.items():
        add(f"joint test of {name}", 0.0, draw, rows, means, joint=EQUAL_GROUPS, **claims)
    forms = {
        "contrasts": (lambda b, **k: b.groupdiff("y", by="g", **k), AT_NULL),
        "3 columns": (lambda b, **k: b.mean(["y", "u", "v"], by="g", **k), EQUAL_GROUPS),
        "medians": (lambda b, **k: b.median("y", by="g", **k), EQUAL_GROUPS),
    }
    for name, (statistic, test) in forms.items():
        draw = partial(unequal, NORMAL)
        add(
            f"joint test of {name} of 4 unequal groups",
            0.0,
            draw,
            rows,
            statistic,
            joint=test,
            **HOLDS,
        )
    # Shared resamples make domains of the groups, and one of 8 rows is now and then missed.
    add(
        "joint test of shared means of 4 unequal groups",
        0.0,
        partial(unequal, NORMAL),
        rows,
        lambda b, **k: b.shared(**k).mean("y", by="g"),
        joint=EQUAL_GROUPS,
        **MAY_WARN,
    )


def clustered(sizes, n_terms, rng):
    c = np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(size=(len(c), n_terms + 1)) + rng.normal(size=(len(sizes), n_terms + 1))[c]
    data = pd.DataFrame(values).add_prefix("x").rename(columns={"x0": "y"})
    return data.assign(c=c, h=c // 2, w=rng.uniform(1, 3, len(c)), g=rng.integers(4, size=len(c)))


def terms(n_terms, b, **k):
    return b.ols("y", [f"x{place + 1}" for place in range(n_terms)], **k).drop_sel(term="Intercept")


def in_a_survey(b):
    return b.survey("w", strata="h", cluster="c")


def terms_and_surveys():
    def cell(name, sizes, n_terms, design, claims):
        draw, statistic = partial(clustered, sizes, n_terms), partial(terms, n_terms)
        add(
            f"joint test of {n_terms} terms, {name}",
            0.0,
            draw,
            design,
            statistic,
            joint=AT_NULL,
            **claims,
        )

    for n_clusters, n_terms in ((15, 3), (30, 3), (30, 10), (60, 10), (200, 3), (200, 10)):
        cell(f"{n_clusters} clusters", [8] * n_clusters, n_terms, in_clusters, HOLDS)
    for n_terms in (6, 10):
        cell("15 clusters", [8] * 15, n_terms, in_clusters, {})
    cell("40 unequal clusters", [2, 4, 8, 30] * 10, 5, in_clusters, HOLDS)
    cell("30 wild clusters", [8] * 30, 5, lambda b: b.cluster("c").wild(), HOLDS)
    cell("1,000 rows", [1] * 1000, 10, rows, HOLDS | {"most_samples": 500})
    # Each of the four terms has its own small chance to rest on one stratum.
    cell("survey", [8] * 60, 4, in_a_survey, MAY_WARN)
    left_out = (np.arange(240)[:, None] // 8 != np.arange(30)) * 30 / 29
    ones = np.ones(240)
    cell(
        "jk1 weights",
        [8] * 30,
        4,
        lambda b: b.replicate_weights(left_out, weights=ones, kind="jk1"),
        HOLDS,
    )
    draw, means = partial(clustered, [12] * 60, 0), lambda b, **k: b.mean("y", by="g", **k)
    add(
        "joint test of 4 domains, survey",
        0.0,
        draw,
        in_a_survey,
        means,
        joint=EQUAL_GROUPS,
        **HOLDS,
    )


def table(n, rng):
    return pd.DataFrame(
        {"y": rng.choice(3, n, p=[0.5, 0.3, 0.2]), "g": rng.choice(3, n, p=[0.4, 0.35, 0.25])}
    )


def independence(b, **k):
    shares = b.value_counts(["y", "g"], True, **k)
    return shares - shares.sum("y") * shares.sum("g")


def repeated(n, k, distribution, gaps, rng):
    data = pd.DataFrame(errors(distribution, (n, k), rng) + errors(distribution, (n, 1), rng))
    return data.mask(rng.random((n, k)) < gaps)


def tables_and_repeated_measures():
    def shares(b, **k):
        return b.value_counts("y", True, by="g", **k)

    for n, claims in ((100, {}), (400, HOLDS)):
        draw, name = partial(table, n), f"a 3 by 3 table, n = {n}"
        add(
            f"joint test of the rows of {name}",
            0.0,
            draw,
            rows,
            shares,
            joint=EQUAL_GROUPS,
            **claims,
        )
        test = methodcaller("joint_test", null=0)
        add(
            f"joint test of independence in {name}",
            0.0,
            draw,
            rows,
            independence,
            joint=test,
            **claims,
        )
    equal = methodcaller("joint_test", equal="column")
    samples = {
        "4 visits of 15": ((15, 4, NORMAL, 0), equal, HOLDS),
        "6 visits of 40, with gaps": ((40, 6, NORMAL, 0.15), equal, HOLDS),
        "6 skewed visits of 40": ((40, 6, LOGNORMAL, 0), equal, {}),
        "6 skewed means of 40": ((40, 6, LOGNORMAL, 0), AT_NULL, {}),
    }
    for name, (sample, test, claims) in samples.items():
        draw = partial(repeated, *sample)
        add(
            f"joint test of {name}",
            0.0,
            draw,
            rows,
            lambda b, **k: b.mean(**k),
            joint=test,
            **claims,
        )
