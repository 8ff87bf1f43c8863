"""The speed of domains and of shared resamples, at 100,000 rows and 999 resamples.

Each is set beside another call of pdboot's own, which lacks what is being timed.
"""

from functools import partial

import numpy as np
from cases import LARGE, table
from design_cases import B, both

from pdboot import boot


def with_domains(n=LARGE, n_groups=20):
    """Return rows whose groups cut across 2 strata, and across clusters of about 4 rows."""
    rng = np.random.default_rng(1)
    data = table(n).assign(g=rng.integers(n_groups, size=n), c=rng.integers(n // 4, size=n))
    return data.assign(h=data["c"] % 2, w=1 + data["c"] % 3)


def in_strata(statistic, **size):
    rows = boot(with_domains(**size))

    def call(design, by):
        return getattr(design, statistic)("y", by=by, n_resamples=B).ci()

    return {
        "pdboot": partial(call, rows.strata("h"), "g"),
        "without `by`": partial(call, rows.strata("h"), None),
        "without `strata`": partial(call, rows, "g"),
    }


def in_survey(statistic, **size):
    design = boot(with_domains(**size)).survey("w", strata="h", cluster="c")

    def call(by):
        return getattr(design, statistic)("y", by=by, n_resamples=B).ci()

    return {"pdboot": partial(call, "g"), "without `by`": partial(call, None)}


def shared(by, **size):
    rows = boot(with_domains(**size))
    return {
        "pdboot": lambda: rows.shared(B).mean("y", by=by).ci(),
        "without `shared`": lambda: rows.mean("y", by=by, n_resamples=B).ci(),
    }


CASES = {
    "domains-median": (
        "Medians of 20 domains in 2 strata, n = 100,000, B = 999",
        partial(in_strata, "median"),
        both("without `by`", 1 / 2),
    ),
    "domains-mean": (
        "Means of those domains",
        partial(in_strata, "mean"),
        [*both("without `by`", 1 / 2), *both("without `strata`", 1 / 2)],
    ),
    "domains-survey": (
        "Means of those domains, in a survey of 25,000 clusters",
        partial(in_survey, "mean"),
        [(False, "without `by`", None)],
    ),
    "domains-survey-median": (
        "Medians of those domains, in that survey",
        partial(in_survey, "median"),
        [(False, "without `by`", None)],
    ),
    "shared-mean": (
        "Shared mean, the same size",
        partial(shared, None),
        both("without `shared`", 1 / 1.3),
    ),
    "shared-groups": (
        "Shared means of 20 groups",
        partial(shared, "g"),
        both("without `shared`", 1 / 3),
    ),
}
GROWING = {
    "domains-mean": "Means in 2 strata",
    "domains-median": "Medians in 2 strata",
    "domains-survey": "Means in a survey",
    "domains-survey-median": "Medians in a survey",
    "shared-groups": "Shared means",
}
