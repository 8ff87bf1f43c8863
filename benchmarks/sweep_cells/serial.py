"""Time series, in blocks."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

from .parts import (
    MOMENT,
    NORMAL,
    SLOW,
    add,
    applied,
    compared,
    of,
    slope,
    with_gaps,
)


def autoregression(coefficient, shape, rng):
    noise = rng.normal(size=shape)
    noise[..., 0] /= np.sqrt(1 - coefficient**2)
    return signal.lfilter([1], [1, -coefficient], noise)


def series():
    def one(coefficient, n, rng):
        return pd.DataFrame({"y": autoregression(coefficient, n, rng)})

    def in_blocks(b):
        return b.blocks()

    for coefficient, n in ((0.6, 100), (0.6, 500), (0.0, 100), (0.3, 30), (0.85, 100), (0.6, 3000)):
        draw, label = partial(one, coefficient, n), f"AR(1) of {coefficient}, n = {n}"
        claims = {"must_cover": coefficient == 0.6, "ordinary": n >= 100 and coefficient < 0.8}
        add(f"mean, {label}", 0.0, draw, in_blocks, of("mean"), **claims)
        if n <= 500:
            with_time = lambda rng, draw=draw: draw(rng).rename_axis("x")  # noqa: E731
            add(f"trend, {label}", 0.0, with_time, in_blocks, slope, **claims)
    # A short series has few degrees of freedom, and its expanded limits lie far out.
    for n, resamples in ((100, 4999), (500, 999)):
        draw, label = partial(one, 0.6, n), f"AR(1) of 0.6, n = {n}"
        add(
            f"median, {label}",
            0.0,
            draw,
            in_blocks,
            of("median"),
            ordinary=True,
            resamples=resamples,
        )
        short = MOMENT if n == 100 else None
        add(f"std, {label}", 1.25, draw, in_blocks, of("std"), ordinary=True, exception=short)
        add(
            f"apply mean, {label}",
            0.0,
            draw,
            in_blocks,
            applied(lambda y: y.mean(-1)),
            ordinary=True,
            resamples=resamples,
        )
    draw, label = partial(one, 0.6, 100), "AR(1) of 0.6, n = 100"
    add(
        f"mean, {label}, missing values",
        0.0,
        with_gaps(draw, 0.15),
        in_blocks,
        of("mean"),
        ordinary=True,
    )
    add(
        f"median, {label}, moving blocks of 4",
        0.0,
        draw,
        lambda b: b.blocks(4, "moving"),
        of("median"),
        ordinary=True,
        resamples=4999,
    )
    add(
        f"ten times the mean, {label}",
        0.0,
        draw,
        in_blocks,
        lambda b, **k: 10 * b.mean("y", **k),
        must_cover=True,
    )
    add(
        f"proportion above 1, {label}",
        NORMAL.sf(0.8),
        lambda rng: draw(rng) > 1,
        in_blocks,
        of("mean"),
        must_cover=True,
    )

    def panel(count, n, rng):
        y = autoregression(0.6, (count, n), rng).ravel()
        h = np.arange(count).repeat(n)
        return pd.DataFrame({"y": y, "h": h, "g": h % 2, "season": np.arange(count * n) // 5 % 2})

    def by_series(b):
        return b.strata("h").blocks()

    add(
        "difference of two series of 100",
        0.0,
        partial(panel, 2, 100),
        in_blocks,
        compared("groupdiff"),
        ordinary=True,
    )
    for count, n in ((10, 20), (40, 3), (20, 8)):
        add(f"mean, {count} series of {n}", 0.0, partial(panel, count, n), by_series, of("mean"))
    late = lambda rng: one(0.6, 600, rng).shift(540)  # noqa: E731
    add("mean, AR(1) of 0.6, the last 60 of 600", 0.0, late, in_blocks, of("mean"))
    seasons = lambda b, **k: b.groupdiff("y", by="season", **k)  # noqa: E731
    add(
        "difference between seasons, 2 series of 100",
        0.0,
        partial(panel, 2, 100),
        by_series,
        seasons,
        ordinary=True,
    )

    def related(rng):
        return pd.DataFrame(autoregression(0.6, (2, 100), rng).T, columns=["x", "y"])

    add(
        "corr, two AR(1) of 0.6, n = 100",
        0.0,
        related,
        in_blocks,
        lambda b, **k: b.corr("y", "x", **k),
        ordinary=True,
    )
    add(
        "prediction, two AR(1) of 0.6, n = 100",
        0.0,
        related,
        in_blocks,
        lambda b, **k: b.ols("y", ["x"], **k).predict({"x": 1}).isel(row=0),
        ordinary=True,
    )
    add("slope, two AR(1) of 0.6, n = 100", 0.0, related, in_blocks, slope, ordinary=True)
    add(
        "mean, AR(1) of 0.98, n = 100",
        0.0,
        partial(one, 0.98, 100),
        in_blocks,
        of("mean"),
        exception=SLOW,
    )

    def returns(rng):
        log_volatility = autoregression(0.95, 500, rng) * 0.5 * np.sqrt(1 - 0.95**2)
        return pd.DataFrame({"y": np.exp(log_volatility) * rng.normal(size=500)})

    add(
        "std, clustered volatility, n = 500",
        np.exp(0.25),
        returns,
        in_blocks,
        of("std"),
        exception=SLOW,
    )
