"""Plain and slow ways to what the regression paths compute from sums."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats


def panel(n_firms=12, seed=0):
    """An unbalanced panel, with uneven errors and effects of firms and of years."""
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(n_firms * 9), 9)
    x = rng.normal(size=len(firm)) + rng.normal(size=n_firms)[firm]
    z = rng.gamma(2, size=len(firm)) + 0.2 * year
    effects = rng.normal(size=n_firms)[firm] + rng.normal(size=9)[year]
    data = pd.DataFrame({"firm": firm, "year": year, "x": x, "z": z, "region": firm % 3})
    data["y"] = x - z + effects + (1 + abs(x)) * rng.normal(size=len(firm))
    data["count"] = rng.integers(1, 4, len(firm))
    return data[rng.random(len(firm)) < 0.4 + 0.6 * firm / n_firms].reset_index(drop=True)


def hansen_interval(x, y, units, contrast, strata=None):
    """Refit without each unit. The changes are linear in y, so their covariance is known."""
    x, y, units = np.asarray(x, float), np.asarray(y, float), np.asarray(units)
    whole = contrast @ np.linalg.pinv(x)
    labels, first = np.unique(units, return_index=True)
    changes = (
        np.array([contrast @ np.linalg.pinv(x * (units != g)[:, None]) for g in labels]) - whole
    )
    covariance = changes @ changes.T
    dof = np.trace(covariance) ** 2 / (covariance**2).sum()
    if strata is not None:
        alike = np.equal.outer(*[np.asarray(strata)[first]] * 2)
        sizes = alike.sum(axis=1, keepdims=True)
        changes = (changes - alike @ changes / sizes) * np.sqrt(sizes / (sizes - 1))
        dof *= (len(labels) - len(set(strata))) / (len(labels) - 1)
    se = np.linalg.norm(changes @ y) * np.linalg.norm(whole) / np.linalg.norm(changes)
    return whole @ y + stats.t.ppf([0.025, 0.975], dof) * se


def restricted_counts(x, y, clusters, term, null):
    """Refit under every pattern of signs. Count the t's at least, and at most, the observed one."""
    x, y, codes = np.asarray(x, float), np.asarray(y, float), pd.factorize(clusters)[0]
    weights, members = np.linalg.pinv(x)[term], np.eye(codes.max() + 1)[codes]

    def t_of(responses):
        residuals = responses - responses @ np.linalg.pinv(x).T @ x.T
        return (responses @ weights - null) / np.linalg.norm(residuals * weights @ members, axis=-1)

    others, rest = np.delete(x, term, axis=1), y - null * x[:, term]
    errors = rest - others @ np.linalg.pinv(others) @ rest
    signs = np.array(list(itertools.product([1, -1], repeat=codes.max() + 1)))
    excess = t_of(y - errors + signs[:, codes] * errors) - t_of(y)
    return (excess >= -1e-8).sum(), (excess <= 1e-8).sum()
