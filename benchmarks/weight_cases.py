"""The speed of given replicate weights: 80 columns of 1,000,000 rows."""

from functools import partial

import numpy as np
import pandas as pd
from cases import table
from scipy import linalg

from pdboot import boot

NAMES = [f"r{number}" for number in range(80)]


def weighted(n=1_000_000, n_strata=None):
    """Return the data and their accessor. The weights are whole numbers, as in public microdata.

    With `n_strata` they are Fay's, and have less than full rank.
    """
    rng = np.random.default_rng(0)
    data = table(n).assign(w=rng.integers(50, 150, n), g=rng.integers(50, size=n))
    data = data.assign(x=rng.normal(size=n), event=rng.random(n) < 0.3)
    if n_strata is None:
        factors, kind = (rng.choice([0.3, 1, 1, 1.7], n) for _ in NAMES), {"kind": "sdr"}
    else:
        stratum, side = 1 + rng.integers(n_strata, size=n), rng.choice([-0.5, 0.5], n)
        factors = (1 + side * signs[stratum] for signs in linalg.hadamard(128)[:80])
        kind = {"kind": "fay", "fay": 0.5}
    columns = {name: (data["w"] * f).astype(int) for name, f in zip(NAMES, factors, strict=True)}
    data = pd.concat([data, pd.DataFrame(columns)], axis=1)
    return data, lambda: boot(data).replicate_weights(NAMES, weights="w", **kind)


def loop(data, statistic):
    return lambda: [statistic(data[name]) for name in ("w", *NAMES)]


def mean(is_first, **size):
    data, new_design = weighted(**size)
    design = new_design()
    return {
        "pdboot": lambda: (new_design() if is_first else design).mean("y").ci(),
        "pandas loop": loop(data, lambda w: data["y"] @ w / w.sum()),
    }


def groups():
    data, design = weighted()
    by = data["g"]
    return {
        "pdboot": lambda: design().mean("y", by="g").ci(),
        "pandas loop": loop(
            data, lambda w: (data["y"] * w).groupby(by).sum() / w.groupby(by).sum()
        ),
    }


def least_squares():
    data, design = weighted()
    x, y = np.column_stack([np.ones(len(data)), data["x"], data["z"]]), data["y"].to_numpy()

    def fit(w):
        weighted_x = x.T * w.to_numpy()
        return np.linalg.solve(weighted_x @ x, weighted_x @ y)

    return {"pdboot": lambda: design().ols("y", ["x", "z"]).ci(), "numpy loop": loop(data, fit)}


def logistic():
    data, design = weighted()
    x, y = np.column_stack([np.ones(len(data)), data["x"], data["z"]]), data["event"].to_numpy()

    def newton(w, start):
        coefficients, step, w = start.copy(), np.inf, w.to_numpy()
        while np.abs(step).max() > 1e-6:
            p = 1 / (1 + np.exp(-x @ coefficients))
            step = np.linalg.solve((x.T * (w * p * (1 - p))) @ x, (w * (y - p)) @ x)
            coefficients += step
        return coefficients

    return {
        "pdboot": lambda: design().glm("event", ["x", "z"]).ci(),
        "numpy loop": lambda: loop(data, partial(newton, start=newton(data["w"], np.zeros(3))))(),
    }


CASES = {
    "replicates-mean": (
        "Mean, 1,000,000 rows, 80 replicate weights",
        partial(mean, True),
        [(False, "pandas loop", 0.5)],
    ),
    "replicates-again": (
        "The next mean on that accessor",
        partial(mean, False),
        [(False, "pandas loop", 1)],
    ),
    "replicates-fay": (
        "Mean under 80 of Fay's weights, for 60 strata",
        partial(mean, True, n_strata=60),
        [(False, "pandas loop", None)],
    ),
    "replicates-groups": (
        "Means of 50 groups, under the first weights",
        groups,
        [(False, "pandas loop", None)],
    ),
    "replicates-ols": (
        "`ols` under them, 2 predictors",
        least_squares,
        [(False, "numpy loop", None)],
    ),
    "replicates-glm": ("Logistic `glm` under them", logistic, [(False, "numpy loop", None)]),
}
MOST_MEGABYTES = {"replicates-ols": 200, "replicates-glm": 200}
