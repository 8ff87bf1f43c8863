"""A finite population of people in clusters in strata, and surveys of it."""

from functools import cache, partial
from operator import methodcaller

import numpy as np
import pandas as pd
from scipy import linalg, special

from .parts import UNEVEN, add, compared, in_group, quantile, with_gaps

PEOPLE = 40
"""In each cluster."""


@cache
def population(n_strata, n_clusters):
    """Both chances of being drawn are tied to y, so that unweighted figures are far off."""
    rng = np.random.default_rng(n_strata)
    c = np.arange(n_strata * n_clusters).repeat(PEOPLE)
    h, effect = c // n_clusters, rng.normal(size=c.max() + 1)[c]
    x, noise = rng.gamma(6, size=len(c)) + effect / 2, rng.gamma(8, 1 / 8**0.5, len(c))
    y = 10 + h % 5 + x + effect + 2 * noise
    return pd.DataFrame(
        {
            "h": h,
            "c": c,
            "x": x,
            "y": y,
            "event": rng.random(len(c)) < special.expit((x - 6 + effect) / 3),
            "rare": rng.random(len(c)) < special.expit(effect / 2 - 3.6),
            "g": (rng.random(len(c)) < 0.4) * 1,
            "whole": (rng.random(c.max() + 1) < 0.4)[c] * 1,
            "of_cluster": np.exp(0.15 * effect + 0.2 * rng.normal(size=c.max() + 1)[c]),
            "of_person": np.exp(0.3 * noise + 0.3 * rng.normal(size=len(c))),
        }
    )


def two_clusters(n_strata, rng):
    """Draw two of 30 clusters, and eight people in each, with unequal chances and replacement."""
    people = population(n_strata, 30)
    of_people = people["of_person"].to_numpy().reshape(-1, PEOPLE)
    of_clusters = people["of_cluster"].to_numpy()[::PEOPLE].reshape(n_strata, -1)
    places, first = _draw(of_clusters, 2, rng)
    clusters = (places + 30 * np.arange(n_strata)[:, None]).ravel()
    places, second = _draw(of_people[clusters], 8, rng)
    sample = people.iloc[(places + PEOPLE * clusters[:, None]).ravel()].reset_index(drop=True)
    # A cluster that is drawn twice is two units.
    return sample.assign(w=(first.reshape(-1, 1) * second).ravel(), c=sample.index // 8)


def half_of_the_clusters(n_strata, rng):
    """Draw two of four clusters without replacement, and keep all their people."""
    people = population(n_strata, 4)
    chosen = rng.permuted(np.tile([True, True, False, False], (n_strata, 1)), axis=1)
    return people[chosen.ravel()[people["c"]]].assign(w=2.0, N=4).reset_index(drop=True)


def single_people(n, unevenness, rng):
    """Draw rows. The logs of their chances have about the standard deviation `unevenness`."""
    people = population(15, 30)
    places, weights = _draw(people["of_person"].to_numpy()[None] ** (unevenness / 0.42), n, rng)
    return people.iloc[places[0]].assign(w=weights[0]).reset_index(drop=True)


def with_replicates(draw, kind, rng):
    """Add replicate weights r0, r1 and so on to a sample of two clusters in each stratum."""
    sample = draw(rng)
    h, side = sample["h"].to_numpy(), 2 * (sample["c"].to_numpy() % 2) - 1
    n_strata = h.max() + 1
    steps = {
        "brr": lambda: linalg.hadamard(2 ** int(n_strata).bit_length())[h + 1],
        "fay": lambda: linalg.hadamard(2 ** int(n_strata).bit_length())[h + 1] / 2,
        "jk2": lambda: np.eye(n_strata)[h],
        "bootstrap": lambda: rng.choice([-1, 1], (n_strata, 200))[h],
    }[kind]()
    weights = sample["w"].to_numpy()[:, None] * (1 + side[:, None] * steps)
    return sample.join(pd.DataFrame(weights).add_prefix("r"))


def _draw(sizes, n, rng):
    """Draw n places in each row of `sizes`, in proportion. Return them with their weights."""
    chances = sizes / sizes.sum(axis=1, keepdims=True)
    steps = zip(chances.cumsum(axis=1), rng.random((len(sizes), n)), strict=True)
    places = np.array([np.searchsorted(edges[:-1], points) for edges, points in steps])
    return places, 1 / (n * np.take_along_axis(chances, places, axis=1))


STATISTICS = {
    "mean": lambda b, **k: b.mean("y", **k),
    "total": lambda b, **k: b.sum("y", **k),
    "ratio": lambda b, **k: b.ratio("y", "x", **k),
    "median": lambda b, **k: b.median("y", **k),
    "slope": lambda b, **k: b.ols("y", ["x"], **k).sel(term="x"),
}
OTHERS = {
    "groupdiff": compared("groupdiff"),
    "std": lambda b, **k: b.std("y", **k),
    "quantile 0.9": quantile(0.9),
    "correlation": lambda b, **k: b.corr("y", "x", **k),
    "proportion 0.03": lambda b, **k: b.mean("rare", **k),
    "logistic slope": lambda b, **k: b.glm("event", ["x"], **k).sel(term="x"),
    "mean in a domain of whole clusters": lambda b, **k: b.mean("y", by="whole", **k).sel(whole=1),
    "total in a domain of whole clusters": lambda b, **k: b.sum("y", by="whole", **k).sel(whole=1),
}
DOMAINS = {f"{name} in a domain": in_group(statistic) for name, statistic in STATISTICS.items()}
EVERY = STATISTICS | DOMAINS | OTHERS


def weighted_samples():
    def cells(title, names, people, draw, design, **claims):
        for name in names:
            truth = partial(_truth, name, people)
            add(f"{name}, {title}", truth, draw, design, EVERY[name], **claims)

    def rescaled(b):
        return b.survey("w", strata="h", cluster="c")

    usual, held = partial(two_clusters, 15), {"must_cover": True, "ordinary": True}
    cells("survey, 15 strata of 2", STATISTICS | DOMAINS, (15, 30), usual, rescaled, **held)
    cells("survey, 15 strata of 2", OTHERS, (15, 30), usual, rescaled)
    few, gappy = partial(two_clusters, 6), with_gaps(usual)
    cells("survey, 6 strata of 2", STATISTICS | DOMAINS, (6, 30), few, rescaled, must_cover=True)
    cells("survey, 2 strata of 2", ["mean", "median"], (2, 30), partial(two_clusters, 2), rescaled)
    cells("survey, 15 strata of 2, gaps", ["mean", "slope"], (15, 30), gappy, rescaled, **held)
    cells(
        "survey, 15 strata, 2 of 4 clusters",
        STATISTICS,
        (15, 4),
        partial(half_of_the_clusters, 15),
        lambda b: b.survey("w", strata="h", cluster="c", population="N"),
        **held,
    )
    for n, unevenness, names in (
        (200, 0.6, [*STATISTICS, "total in a domain", "quantile 0.9", "proportion 0.03"]),
        (30, 0.6, ["mean", "median", "slope"]),
        (200, 1.2, ["mean", "median", "slope"]),
    ):
        title = f"weights of log spread {unevenness}, n = {n}"
        draw = partial(single_people, n, unevenness)
        cells(title, names, (15, 30), draw, lambda b: b.weights("w"))
    for kind, size, names in (
        ("brr", 16, ["mean", "median"]),
        ("fay", 16, [*STATISTICS, "mean in a domain of whole clusters", "proportion 0.03"]),
        ("jk2", 15, ["ratio in a domain", "median", "logistic slope"]),
        ("bootstrap", 200, ["mean", "median in a domain"]),
    ):
        columns = [f"r{number}" for number in range(size)]
        options = {"weights": "w", "kind": kind, "fay": 0.5 if kind == "fay" else None}
        design = methodcaller("replicate_weights", columns, **options)
        draw = partial(with_replicates, usual, kind)
        cells(f"{kind} weights, 15 strata of 2", names, (15, 30), draw, design)

    def few_strata_decide(n_large, rng):
        """As with the count of a minority that lives in a few places."""
        h = np.arange(60) // 2
        y = 100 + rng.normal(size=60) * np.where(h < n_large, 10, 1)
        return pd.DataFrame({"h": h, "c": np.arange(60), "w": 1.0, "y": y})

    for n_large in (1, 4):
        title = f"total, survey, {n_large} of 30 strata vary most"
        draw = partial(few_strata_decide, n_large)
        add(
            title,
            6000.0,
            draw,
            rescaled,
            STATISTICS["total"],
            exception=UNEVEN if n_large == 1 else None,
        )


def _truth(name, people, sample):
    return _of_population(name, people)


@cache
def _of_population(name, people):
    """Take the true value from numpy and statsmodels."""
    data = population(*people)
    if name.endswith("whole clusters"):
        data = data[data["whole"] == 1]
    elif name.endswith("domain"):
        data = data[data["g"] == 1]
    y, x = data["y"], data["x"]
    if name == "logistic slope":
        import statsmodels.api as sm

        return sm.Logit(data["event"], sm.add_constant(x)).fit(disp=0).params["x"]
    return {
        "mean": y.mean(),
        "total": y.sum(),
        "ratio": y.sum() / x.sum(),
        "median": y.median(),
        "slope": np.polyfit(x, y, 1)[0],
        "groupdiff": y[data["g"] == 1].mean() - y[data["g"] == 0].mean(),
        "std": y.std(),
        "quantile": y.quantile(0.9),
        "correlation": y.corr(x),
        "proportion": data["rare"].mean(),
    }[name.split()[0]]
