"""The speed of a model's metrics and of an effect size, at 10,000 rows and 999 resamples."""

from functools import partial

import numpy as np
import pandas as pd
from cases import with_scipy
from scipy import special

from pdboot import boot

N, B = 10_000, 999


def metric(name, column):
    from sklearn import metrics

    rng = np.random.default_rng(0)
    data = pd.DataFrame({"truth": (rng.random(N) < 0.3).astype(int)})
    data["score"] = data["truth"] + rng.normal(size=N)
    data["label"] = (data["score"] > 0.5).astype(int)

    def loop():
        function = getattr(metrics, f"{name}_score")
        truth, predicted = data["truth"].to_numpy(), data[column].to_numpy()
        picks = (rng.integers(N, size=N) for _ in range(B))
        return np.quantile(
            [function(truth[rows], predicted[rows]) for rows in picks], [0.025, 0.975]
        )

    return {
        "pdboot": lambda: boot(data).metric("truth", column, name, n_resamples=B).ci(),
        "scikit-learn loop": loop,
    }


def hedges():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=N), "g": np.arange(N) % 2})
    arms = [rows.to_numpy() for _, rows in data.groupby("g")["y"]]
    half = (N - 2) / 2
    correction = special.poch(half - 0.5, 0.5) / np.sqrt(half)

    def g(first, second, axis):
        pooled = (first.var(axis, ddof=1) + second.var(axis, ddof=1)) / 2
        return correction * (second.mean(axis) - first.mean(axis)) / np.sqrt(pooled)

    return {
        "pdboot": lambda: boot(data).effect_size("y", by="g", n_resamples=B).ci(),
        "scipy": lambda: with_scipy(arms, g, B),
    }


CASES = {
    "auc": (
        "AUC, n = 10,000, B = 999",
        partial(metric, "roc_auc", "score"),
        [(False, "scikit-learn loop", 30)],
    ),
    "f1": ("F1, the same size", partial(metric, "f1", "label"), [(False, "scikit-learn loop", 30)]),
    "hedges": ("Hedges' g, the same size", hedges, [(True, "scipy", 3), (False, "scipy", 3)]),
}
