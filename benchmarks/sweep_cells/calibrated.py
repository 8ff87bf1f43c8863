"""Samples that lean one way, and are calibrated to the margins of their population."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit

from .parts import COVERS, add, rows

SIZE = 100_000
SHARES = {"sex": [0.51, 0.49], "age": [0.2, 0.3, 0.3, 0.2], "degree": [0.7, 0.3]}
MARGINS = {key: dict(enumerate(SIZE * np.array(shares))) for key, shares in SHARES.items()}

# Every kind of person. The margins are independent, and each multiplies the chance of an answer.
KINDS = pd.DataFrame(product(*MARGINS.values()), columns=list(MARGINS))
KINDS["share"] = np.prod([np.take(SHARES[key], KINDS[key]) for key in SHARES], axis=0)
KINDS["answering"] = KINDS.eval("0.8**sex * 1.3**age * 2**degree")
KINDS["level"] = KINDS.eval("3 + 0.5 * sex + 0.8 * age - 1.5 * degree")
KINDS["support"] = expit(KINDS["level"] - 4)
KINDS["rare"] = expit(KINDS["level"] - 7.5)


def truth(column, where="share > 0"):
    kinds = KINDS.query(where)
    return np.average(kinds[column], weights=kinds["share"])


MEDIAN = optimize.brentq(lambda y: KINDS["share"] @ stats.norm.cdf(y - KINDS["level"]) - 0.5, 0, 9)


def poll(n, rng, cluster_size=1, skewed=False, gaps=0.0, leaning=1.0):
    """The rows of a cluster share half of their error, and half of them one kind of person."""
    c = np.arange(n) // cluster_size
    chances = KINDS["share"] * KINDS["answering"] ** leaning
    own, common = rng.choice(len(KINDS), (2, n), p=chances / chances.sum())
    data = KINDS.iloc[np.where(rng.random(n) < 0.5, own, common[c])].reset_index(drop=True)
    x, e, f = rng.normal(size=(3, n))
    errors = rng.exponential(size=n) - 1 if skewed else 0.6 * x + 0.64 * e + 0.48 * f[c]
    data["y"] = (data["level"] + errors).mask(rng.random(n) < gaps)
    data["vote"], data["ill"] = (rng.random(n) < data[name] for name in ("support", "rare"))
    # Domains that cut across the margins.
    g, small = rng.integers(2, size=n), rng.random(n) < 0.06
    return data.assign(x=x, c=c, h=c // 2, g=g, small=small, w=rng.uniform(1, 2, n))


def with_every_level(draw):
    """A small sample may lack a level, which is an error, and no interval."""

    def complete(rng):
        while (data := draw(rng))[list(SHARES)].nunique().sum() < sum(map(len, SHARES.values())):
            pass
        return data

    return complete


def raked(design=rows, margins=MARGINS, **options):
    return lambda b: design(b).calibrate(margins, **options)


def mean(column, **labels):
    by = {"by": list(labels)} if labels else {}
    return lambda b, **k: b.mean(column, **by, **k).sel(labels)


def calibrated_samples():
    level = truth("level")
    gap = truth("level", "degree == 1") - truth("level", "degree == 0")
    results = {
        "mean": (level, mean("y")),
        "share": (truth("support"), mean("vote")),
        "mean of a domain": (level, mean("y", g=1)),
        "mean of a margin's level": (truth("level", "age == 0"), mean("y", age=0)),
        "share of a domain": (truth("support"), mean("vote", g=1)),
        "total": (SIZE * level, lambda b, **k: b.sum("y", **k)),
        "median": (MEDIAN, lambda b, **k: b.median("y", **k)),
        "difference": (gap, lambda b, **k: b.groupdiff("y", by="degree", **k)),
        "slope": (0.6, lambda b, **k: b.ols("y", ["x"], **k).sel(term="x")),
    }
    for name, (true, statistic) in results.items():
        add(f"raked poll, {name}", true, partial(poll, 500), raked(), statistic, **COVERS)
    designs = {
        "60 clusters": (lambda b: b.cluster("c"), partial(poll, 480, cluster_size=8)),
        "survey": (
            lambda b: b.survey("w", strata="h", cluster="c"),
            partial(poll, 480, cluster_size=8),
        ),
    }
    for title, (design, draw) in designs.items():
        for name in ("mean", "share of a domain", "slope"):
            true, statistic = results[name]
            add(f"raked {title}, {name}", true, draw, raked(design), statistic, must_cover=True)
    # A poll that leans far now and then needs a negative linear weight, which is refused.
    for method, leaning in (("raking", 1.0), ("linear", 0.3)):
        design = raked(margins=MARGINS | {"x": 0.0}, method=method)
        draw = partial(poll, 500, leaning=leaning)
        add(f"raked with a numeric total, {method}", level, draw, design, mean("y"), **COVERS)

    thin = {
        "mean with gaps": (level, partial(poll, 500, gaps=0.3), mean("y")),
        "mean of a small domain": (level, partial(poll, 500), mean("y", small=True)),
        "rare events": (truth("rare"), partial(poll, 300), mean("ill")),
        "skewed mean of 150": (level, partial(poll, 150, skewed=True), mean("y")),
        "mean of 60": (level, with_every_level(partial(poll, 60)), mean("y")),
    }
    for name, (true, draw, statistic) in thin.items():
        add(f"raked poll, {name}", true, draw, raked(), statistic)
    few = with_every_level(partial(poll, 240, cluster_size=20))
    for name in ("mean", "slope"):
        true, statistic = results[name]
        add(f"raked 12 clusters, {name}", true, few, raked(designs["60 clusters"][0]), statistic)

    def by_domain(b, **k):
        return b.mean("y", by="domain", **k)

    def in_domains(rng):
        return poll(1000, rng).assign(domain=rng.integers(10, size=1000))

    options = {"adjust": ("holm", "simultaneous"), "most_samples": 500}
    add("raked poll, 10 domains", level, in_domains, raked(), by_domain, **options)
