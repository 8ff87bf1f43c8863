"""Functions of many shares, each of which has few events: survival curves and running totals."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from .parts import COVERS, add, rows

DAYS = 30


def lifetimes(n, rng, frailty=0.0):
    """Return whole days with a mean of 30, censored at random. Each 4 rows share a `frailty`."""
    shared = rng.normal(size=n // 4 + 1)[np.arange(n) // 4]
    score = np.sqrt(frailty) * shared + np.sqrt(1 - frailty) * rng.normal(size=n)
    death, lost = np.ceil(-DAYS * stats.norm.logcdf(score)), np.ceil(rng.exponential(90, n))
    return pd.DataFrame(
        {"day": np.minimum(death, lost), "dead": death <= lost, "k": np.arange(n) // 4}
    ).assign(g=rng.random(n) < 0.3, w=rng.integers(1, 4, n))


def with_risks(draw, last):
    """Add, for each day up to the `last`, whether each row that was still at risk died on it."""

    def drawn(rng):
        data = draw(rng)
        days, own = np.arange(1, last + 1), data["day"].to_numpy()[:, None]
        died = np.where(own >= days, (own == days) & data["dead"].to_numpy()[:, None], np.nan)
        died[:, days > own.max()] = 0  # After the last row has gone, the curve stays where it is.
        return data.join(pd.DataFrame(died, columns=days))

    return drawn


def alive(last, by=None):
    def statistic(b, **k):
        curve = (1 - b.mean(list(range(1, last + 1)), by=by, **k)).prod("column")
        return curve if by is None else curve.diff(by).squeeze(by)

    return statistic


def rare_events(chances, sizes, rng):
    group = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"g": group, "y": rng.random(len(group)) < np.array(chances)[group]})


def like_models(chance, rng):
    """Return the errors of 5 models on 100 rows. They mostly fail on the same rows."""
    return pd.DataFrame(rng.random((100, 5)) < 0.8) & (rng.random((100, 1)) < chance / 0.8)


def of_shares(function):
    return lambda b, **k: function(b.mean("y", by="g", **k))


def survival_curves():
    slow = {"most_samples": 500}
    for last, n in ((3, 70), (8, 70), (20, 100), (60, 70), (20, 15)):
        claims = slow | (COVERS if n == 100 else {})
        draw, truth = with_risks(partial(lifetimes, n), last), np.exp(-last / DAYS)
        add(f"Kaplan-Meier at day {last}, n = {n}", truth, draw, rows, alive(last), **claims)
    covers = slow | {"must_cover": True, "most_coverage": 99}
    truth, draw = np.exp(-20 / DAYS), with_risks(partial(lifetimes, 240, frailty=0.4), 20)
    designs = {"clusters": lambda b: b.cluster("k"), "survey": lambda b: b.survey("w", cluster="k")}
    for name, design in designs.items():
        add(f"Kaplan-Meier, {name}", truth, draw, design, alive(20), **covers)
    draw = with_risks(partial(lifetimes, 200), 20)
    add("Kaplan-Meier, difference of arms", 0.0, draw, rows, alive(20, "g"), **covers)


def sums_of_rare_shares():
    def levels(rng):
        return pd.DataFrame({"y": pd.Categorical(rng.integers(50, size=100), range(50))})

    for count, claims in ((3, {}), (6, {}), (25, COVERS), (47, {})):

        def running(b, count=count, **k):
            shares = b.value_counts("y", normalize=True, **k)
            return shares.sortby("y").cumsum("y").sel(y=count - 1)

        add(f"running total of {count} of 50 shares", count / 50, levels, rows, running, **claims)

    average = of_shares(lambda r: r.mean("g"))
    for name, sizes in {
        "20 of 30": [30] * 20,
        "3 of 10 and 10 of 300": [10] * 3 + [300] * 10,
    }.items():
        for chance in (0.02, 0.05):
            draw = partial(rare_events, [chance] * len(sizes), sizes)
            add(f"average of shares of {chance}, groups {name}", chance, draw, rows, average)
    difference = of_shares(lambda r: r[:, 1] - r[:, 0])
    for chances, sizes in (
        ((0.02, 0.1), (100, 100)),
        ((0.1, 0.5), (30, 30)),
        ((0.2, 0.2), (15, 300)),
    ):
        draw, name = partial(rare_events, chances, sizes), f"shares {chances} of {sizes}"
        add(f"subtracted {name}", chances[1] - chances[0], draw, rows, difference)
        quotient = of_shares(lambda r: r[:, 1] / r[:, 0])
        add(f"divided {name}", chances[1] / chances[0], draw, rows, quotient)
    for chance in (0.02, 0.04):
        draw, name = partial(like_models, chance), f"average error of {chance} of 5 like models"
        add(name, chance, draw, rows, lambda b, **k: b.mean(**k).mean("column"))
    signs = xr.DataArray([1, -1, -1, 1], dims="g")
    draw = partial(rare_events, [0.04] * 4, [100] * 4)
    add("interaction of 4 rare shares", 0.0, draw, rows, of_shares(lambda r: r.dot(signs)))
    by_ratios = of_shares(lambda r: r[:, 0] / r[:, 1] / (r[:, 2] / r[:, 3]))
    add("ratio of ratios of 4 rare shares", 1.0, draw, rows, by_ratios)
