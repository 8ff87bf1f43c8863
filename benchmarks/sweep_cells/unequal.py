"""Clusters, weights and exposures that are very unequal."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from .parts import add, compared, in_clusters, of, rows, slope


def ragged(rng):
    """Return 40 clusters of very unequal size. Half of each column's variance is the cluster's."""
    cluster = np.repeat(np.arange(40), (2 + rng.lognormal(3, 1.2, 40)).astype(int))
    u, v = (rng.normal(size=(2, 40))[:, cluster] + rng.normal(size=(2, len(cluster)))) / 2**0.5
    y = 0.5 * u + 0.75**0.5 * v
    return pd.DataFrame({"c": cluster, "x": u, "y": y, "event": y > 0, "g": cluster % 2})


def exposed(rng):
    """Return counts whose rates vary as an exponential does, over very unequal exposures."""
    x, exposure = rng.normal(size=500), rng.lognormal(0, 1.2, 500)
    y = rng.poisson(exposure * np.exp(0.5 + 0.3 * x) * rng.exponential(size=500))
    return pd.DataFrame({"x": x, "y": y, "offset": np.log(exposure)})


def weighted(rng):
    x, noise = rng.normal(size=(2, 300))
    return pd.DataFrame({"x": x, "y": 0.5 * x + 0.75**0.5 * noise, "w": rng.lognormal(0, 1.2, 300)})


CLUSTER = np.arange(62 * 8) // 8
FAY = 1 + (2 * (CLUSTER % 2) - 1)[:, None] * linalg.hadamard(32)[CLUSTER // 2 + 1] / 2


def few_treated(count, rng):
    """Return 31 strata of two clusters. One cluster in each of `count` strata is treated."""
    y = rng.normal(size=62)[CLUSTER] + rng.normal(size=len(CLUSTER))
    return pd.DataFrame({"y": y, "x": (CLUSTER % 2 == 0) * (2 * count > CLUSTER) * 1.0, "w": 1.0})


def unequal_units():
    # For normal columns with the correlation r, and an event that is y > 0.
    auc, spearman = 0.5 + 2 / np.pi * np.arcsin(0.5 / 2**0.5), 6 / np.pi * np.arcsin(0.25)
    of_two = {
        "Spearman's correlation": (spearman, lambda b, **k: b.corr("x", "y", "spearman", **k)),
        "correlation": (0.5, lambda b, **k: b.corr("x", "y", **k)),
        "slope": (0.5, slope),
        "mean": (0.0, of("mean")),
        "median": (0.0, of("median")),
    }
    of_clusters = of_two | {
        "roc_auc": (auc, lambda b, **k: b.metric("event", "x", "roc_auc", **k)),
        "groupdiff": (0.0, compared("groupdiff")),
    }
    for name, (truth, statistic) in of_clusters.items():
        add(f"{name}, 40 very unequal clusters", truth, ragged, in_clusters, statistic)
    for name, (truth, statistic) in of_two.items():
        add(f"{name}, very unequal weights", truth, weighted, lambda b: b.weights("w"), statistic)

    def rate_slope(b, **k):
        return b.glm("y", ["x"], family="poisson", offset="offset", **k).sel(term="x")

    add("Poisson slope, very unequal exposures", 0.3, exposed, rows, rate_slope)
    for count in (2, 4, 12):
        add(
            f"slope, Fay weights, {count} treated of 62 clusters",
            0.0,
            partial(few_treated, count),
            lambda b: b.replicate_weights(FAY, weights="w", kind="fay", fay=0.5),
            slope,
            ordinary=count > 10,
        )
