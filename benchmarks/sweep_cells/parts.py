"""What a cell is, and the populations, designs and statistics that many cells share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from pdboot import boot

SKEWED = "a very skewed small sample"
MOMENT = "a higher moment"
RECIPE = "a published recipe"
UNEVEN = "one small stratum makes most of the variance"
SLOW = "dependence too slow for the series"
COVERS = {"must_cover": True, "ordinary": True}


@dataclass(frozen=True)
class Cell:
    name: str
    truth: float | tuple[int, int] | Callable
    """A number, or a function of the sample; or the least and the greatest of tied ranks."""
    draw: Callable
    """From a generator to a DataFrame."""
    resample: Callable
    """From the DataFrame, ``n_resamples`` and ``rng`` to one result."""
    must_cover: bool = False
    """Whether a warning is no substitute for coverage."""
    least_coverage: float = 93
    most_silent_misses: float | None = None
    """In percent, where more are allowed than usual, as at a kink. It binds an exception too."""
    most_coverage: float = 100
    """In percent, where it must not be too conservative either."""
    ordinary: bool = False
    """Whether the data give no cause for a warning."""
    exception: str | None = None
    """Why it is known to miss in silence."""
    resamples: int = 999
    most_samples: int | None = None
    """For a slow cell."""
    adjust: tuple[str, ...] = ()
    """For a family of results, the adjustments to try, or ``"simultaneous"``. Each covers if it
    rejects the truth for none of the results."""
    joint: Callable | None = None
    """From the result to a joint test of a true null, which covers if it does not reject."""


CELLS = {}


def add(name, truth, draw, design, statistic, **claims):
    """Add a cell. `design` takes an accessor to another, and `statistic` that to a result."""
    assert name not in CELLS, name
    CELLS[name] = Cell(name, truth, draw, lambda d, **k: statistic(design(boot(d)), **k), **claims)


def rows(b):
    return b


def of(stat):
    return lambda b, **k: b.agg("y", stat, **k)


def in_group(statistic):
    return lambda b, **k: statistic(b, by="g", **k).sel(g=1)


def compared(method, **options):
    return lambda b, **k: getattr(b, method)("y", by="g", **options, **k)


def applied(function):
    """Run a function of the columns' arrays, on many resamples at once."""
    return lambda b, **k: b.apply(
        lambda d: function(**{name: d[name].values for name in d}), vectorized=True, **k
    )


def weighted_apply(b, **k):
    return b.apply(lambda d, w: w @ d["y"].to_numpy() / w.sum(-1), True, True, **k)


def weighted_mean(b, **k):
    return b.mean("y", weights="w", **k)


def slope(b, **k):
    return b.ols("y", ["x"], **k).sel(term="x")


def quantile(q):
    return lambda b, **k: b.quantile("y", q, **k)


def with_gaps(draw, share=0.3):
    def gappy(rng):
        data = draw(rng)
        return data.assign(y=data["y"].mask(rng.random(len(data)) < share))

    return gappy


def one_sample(distribution, n):
    return lambda rng: pd.DataFrame({"y": distribution.rvs(n, random_state=rng)})


def two_samples(first, second, sizes):
    def draw(rng):
        values = [d.rvs(n, random_state=rng) for d, n in zip((first, second), sizes, strict=True)]
        return pd.DataFrame({"y": np.concatenate(values), "g": np.repeat([0, 1], sizes)})

    return draw


NORMAL, EXPONENTIAL, LOGNORMAL = stats.norm(), stats.expon(), stats.lognorm(1)
OF_NORMAL = {
    "mean": 0.0,
    "var": 1.0,
    "std": 1.0,
    "median": 0.0,
    "trimmed_mean": 0.0,
    "iqr": 2 * NORMAL.ppf(0.75),
    "skew": 0.0,
    "kurt": 0.0,
}


def in_strata(b):
    return b.strata("h")


def in_clusters(b):
    return b.cluster("c")
