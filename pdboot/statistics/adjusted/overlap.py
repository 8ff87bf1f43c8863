"""How far apart the covariates of some groups lie."""

import numpy as np

from pdboot._arrays import Array, run_bounds
from pdboot.statistics.basis import explained_by_earlier


def within_sets(groups: Array, groups_per_set: int, covariates: Array) -> float:
    """Return the greatest distance within any set, since each set has a model of its own."""
    order = np.argsort(groups, kind="stable")
    order = order[groups[order] >= 0]
    sets = np.split(order, run_bounds(groups[order] // groups_per_set)[1:-1])
    return max(
        (_greatest_distance(groups[own], covariates[own]) for own in sets if len(own)), default=0.0
    )


def _greatest_distance(groups: Array, covariates: Array) -> float:
    """Return Mahalanobis' distance between two groups' means, less what chance adds to it.

    It is in standard deviations within the groups, along the direction that parts them best.
    """
    _, codes, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    with_intercept = np.column_stack([np.ones(len(codes)), covariates])
    covariates = covariates[:, ~explained_by_earlier(with_intercept)[1:]]
    spare, width = len(codes) - len(sizes), covariates.shape[1]
    if not width or spare <= width + 1:
        return 0.0
    means = np.column_stack([np.bincount(codes, column) / sizes for column in covariates.T])
    triangle = np.asarray(np.linalg.qr(covariates - means[codes], mode="r"))
    scores = np.linalg.lstsq(triangle.T, means.T, rcond=None)[0].T  # groups by covariates
    lengths = (scores**2).sum(axis=1)
    squares = (lengths[:, None] + lengths - 2 * scores @ scores.T) * (spare - width - 1)
    # Chance adds a chi-square, times the variance of a difference. This is far in its upper tail.
    chance = (1 / sizes[:, None] + 1 / sizes) * (width + 3 * np.sqrt(2 * width))
    return float(np.sqrt(max((squares - chance).max(), 0)))
