"""Means and comparisons with ``covariates=``. The truth is that of the whole population."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from .parts import COVERS, add, in_clusters, rows

NODES, MASSES = np.polynomial.hermite_e.hermegauss(41)


def over_x(values):
    """Return the mean over a standard normal covariate, of values at the `NODES`."""
    return float(values @ MASSES / MASSES.sum())


def study(n, rng, confounding=0.0, varying=0.0, base=-0.5, gaps=0.0, skewed=False, arms=2):
    """The treatment adds 1 to `y` at the mean of x, and 0.6 to the log odds of `event`."""
    x, z = rng.normal(size=(2, n))
    g = rng.random(n) < expit(confounding * x) if confounding else np.arange(n) % arms
    treated = g == 1
    errors = rng.exponential(size=n) - 1 if skewed else rng.normal(size=n)
    y = 5 + treated * (1 + varying * x) + x + 0.5 * z + errors
    event = rng.random(n) < expit(base + 0.6 * treated + x)
    visits = rng.poisson(np.exp(0.5 + 0.3 * treated + 0.4 * x))
    data = pd.DataFrame({"y": y, "event": event, "visits": visits, "g": g * 1, "x": x, "z": z})
    data["site"] = rng.choice(list("abc"), n)
    return data.assign(z=data["z"].mask(rng.random(n) < gaps))


def risks(base=-0.5):
    return over_x(expit(base + NODES)), over_x(expit(base + 0.6 + NODES))


def in_units(n_clusters, rng, by_cluster=True, unequal=False):
    """Clusters share part of their covariate and of their error. Weights follow the covariate."""
    sizes = 1 + rng.lognormal(1.5, 1, n_clusters).astype(int) if unequal else [8] * n_clusters
    c = np.repeat(np.arange(n_clusters), sizes)
    x, e = 0.8 * rng.normal(size=(2, len(c))) + 0.6 * rng.normal(size=(2, n_clusters))[:, c]
    g = c % 2 if by_cluster else (rng.random(len(c)) < expit(0.7 * x)) * 1
    event = rng.random(len(c)) < expit(-0.5 + 0.6 * g + x)
    data = pd.DataFrame({"y": 5 + g + x + e, "event": event, "g": g, "x": x, "c": c, "h": c // 2})
    return data.assign(w=rng.uniform(1, 3, len(c)), z=rng.normal(size=len(c)))


def call(method, column, covariates=("x", "z"), **options):
    covariates = covariates if isinstance(covariates, str) else list(covariates)
    return lambda b, **k: getattr(b, method)(column, by="g", covariates=covariates, **options, **k)


def of_treated(statistic):
    return lambda b, **k: statistic(b, **k).sel(g=1)


def adjusted_comparisons():
    low, high = risks()
    results = {
        "difference": (1.0, call("groupdiff", "y")),
        "ratio": (1.2, call("groupratio", "y")),
        "risk difference": (high - low, call("groupdiff", "event")),
        "risk ratio": (high / low, call("risk_ratio", "event")),
    }
    observed = partial(study, 400, confounding=0.8)
    samples = {
        "trial of 40": (partial(study, 40), rows, {"must_cover": True}),
        "observed 400": (observed, rows, COVERS),
        "gaps in a covariate": (partial(study, 200, confounding=0.8, gaps=0.25), rows, COVERS),
        "trial of 30 clusters": (partial(in_units, 30), in_clusters, COVERS),
        "survey": (
            partial(in_units, 60, by_cluster=False),
            lambda b: b.survey("w", strata="h", cluster="c"),
            COVERS,
        ),
    }
    for title, (draw, design, claims) in samples.items():
        for name, (truth, statistic) in results.items():
            add(f"adjusted {name}, {title}", truth, draw, design, statistic, **claims)

    others = {
        "mean": (6.0, of_treated(call("mean", "y"))),
        "risk": (high, of_treated(call("mean", "event"))),
        "odds ratio": (high / (1 - high) * (1 - low) / low, call("odds_ratio", "event")),
        "ratio of counts": (np.exp(0.3), call("groupratio", "visits", family="poisson")),
    }
    for name, (truth, statistic) in others.items():
        add(f"adjusted {name}, observed 400", truth, observed, rows, statistic, **COVERS)
    for n, confounding in ((40, 0.0), (400, 0.8)):
        draw = partial(study, n, confounding=confounding, varying=1.0)
        for name, truth, method in (("difference", 1.0, "groupdiff"), ("ratio", 1.2, "groupratio")):
            statistic = call(method, "y", "g * x + z")
            add(f"adjusted {name}, varying effect, n = {n}", truth, draw, rows, statistic, **COVERS)
    _thin_samples(results)


def _thin_samples(results):
    low, high = risks(-4)
    rare = partial(study, 300, confounding=0.8, base=-4)
    add("adjusted risk difference, rare events", high - low, rare, rows, call("groupdiff", "event"))
    add("adjusted risk ratio, rare events", high / low, rare, rows, call("risk_ratio", "event"))
    low, high = risks(-1.5)
    separated, by_site = partial(study, 30, base=-1.5), call("groupdiff", "event", "x + z + site")
    add("adjusted risk difference, separation", high - low, separated, rows, by_site)

    def curved(rng):
        data = study(300, rng, confounding=5)
        return data.assign(y=data["y"] + np.tanh(2 * data["x"]))

    truth, difference = results["difference"]
    samples = {
        "poor overlap": (curved, rows),
        "skewed trial of 40": (partial(study, 40, skewed=True), rows),
        "trial of 10 clusters": (partial(in_units, 10), in_clusters),
        "trial of 30 unequal clusters": (partial(in_units, 30, unequal=True), in_clusters),
    }
    for title, (draw, design) in samples.items():
        add(f"adjusted difference, {title}", truth, draw, design, difference)
    for n_clusters in (6, 10, 16):
        draw, by_arm = partial(in_units, n_clusters), lambda b: b.strata("g").cluster("c")
        name = f"adjusted difference, {n_clusters} clusters within arms"
        add(name, truth, draw, by_arm, difference, must_cover=True)
    many = call("groupdiff", "y", "x + z + site + I(x**2) + I(z**2) + x:z")
    add("adjusted difference, 7 covariates in 30 rows", 1.0, partial(study, 30), rows, many)

    def untreated(rng):
        data = study(180, rng, arms=6)
        return data.assign(y=data["y"] - (data["g"] == 1))

    all_pairs = call("groupdiff", "y")
    # With fewer resamples, no p-value could be small enough for 15 tests.
    options = {"adjust": ("holm", "simultaneous"), "resamples": 4999, "most_samples": 500}
    add("adjusted differences of 6 arms", 0.0, untreated, rows, all_pairs, **options)
