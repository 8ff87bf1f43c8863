"""A small made-up survey: 62 rows in 14 clusters of 4 strata, with replicate weights."""

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

REPLICATES = {
    "brr": ("brr", {}),
    "fay": ("fay", {"fay": 0.5}),
    "sdr": ("sdr", {}),
    "jk1": ("jk", {}),
    "jk2": ("jkn", {}),
    "bootstrap": ("fay", {}),
    "custom": ("jkn", {"scale": np.repeat([1 / 2, 2 / 3, 3 / 4, 4 / 5], [2, 3, 4, 5])}),
}
"""For each kind, the prefix of its columns and its other arguments."""


def with_replicates(data, kind, **others):
    prefix, options = REPLICATES[kind]
    names = [f"{prefix}{r}" for r in range(14 if prefix.startswith("jk") else 8)]
    return data.boot.replicate_weights(names, weights="w", kind=kind, **options, **others)


def made_up_survey():
    places = [
        (h, c, k)
        for h in range(1, 5)
        for c in range(1, h + 2)
        for k in range(1, 4 + (h + 2 * c) % 4)
    ]
    h, c, k = np.transpose(places)
    x = 10 + c + (7 * h + 11 * c + 5 * k * k) % 13
    y = 20 + 2 * x + 3 * h + 4 * ((h * c * c + c) % 5) + (h * h + 3 * c + 7 * k) % 11
    w = 10 * h + 5 * (c % 3) + k
    columns = {"h": h, "c": c, "w": w, "x": x, "y": y, "N": np.array([4, 10, 8, 50])[h - 1]}
    columns |= {"dom": ((h + c * k) % 3 == 0) * 1, "event": (y + k) % 5 < 2}
    signs, row = hadamard(8), np.arange(len(h))
    for r in range(8):
        half = signs[h, r] * np.where(c % 2, 1, -1)
        steps = signs[row % 7 + 1, r] - signs[(row + 1) % 7 + 1, r]
        columns |= {f"brr{r}": w * (1 + half), f"fay{r}": w * (1 + half / 2)}
        columns[f"sdr{r}"] = w * (1 + 2**-1.5 * steps)
    # Each cluster is left out in turn: from the whole sample, and from its own stratum.
    cluster, n = pd.factorize(100 * h + c)[0], h + 1
    for r in range(14):
        columns[f"jk{r}"] = w * (cluster != r) * 14 / 13
        own_stratum = h == h[cluster == r][0]
        columns[f"jkn{r}"] = w * np.where(own_stratum, (cluster != r) * n / (n - 1), 1)
    return pd.DataFrame(columns)


if __name__ == "__main__":
    print(made_up_survey().to_csv(index=False), end="")
