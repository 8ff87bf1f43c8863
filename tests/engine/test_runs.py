"""Sums under blocks from running sums, against the rows of the same blocks."""

import numpy as np
import pandas as pd
import pytest

from pdboot.designs.blocks import KINDS, Blocks
from pdboot.designs.layout import arrange
from pdboot.engine.paths import runs
from tests.helpers import assert_within, error_of_share, quiet, survey

K = {"n_resamples": 40, "rng": 0}
DATA = survey(3300).assign(
    gappy=lambda d: d.y.mask(d.x > 5),
    part=lambda d: d.index >= 1207,
    spike=lambda d: d.y.mask(d.index == 9, 1e15),
)
CALLS = {
    "mean": lambda b: b.mean(["y", "gappy"], **K),
    "total": lambda b: b.sum("gappy", by="part", **K),
    "strata": lambda b: b.strata("part").corr("y", "x", **K),
    "domains": lambda b: b.strata("part").groupdiff("y", by="arm", **K),
    "weights": lambda b: b.weights("x").std("y", **K),
    "outlier": lambda b: b.mean("spike", **K),
}


@quiet
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", KINDS)
def test_running_sums_give_the_sums_of_the_rows(kind, call, monkeypatch):
    fills, fill = [], runs._RunningSums.fill
    monkeypatch.setattr(runs._RunningSums, "fill", lambda *own: fills.append(fill(*own)))
    quick = CALLS[call](DATA.boot.blocks(23, kind))
    assert bool(fills) == (call != "outlier")
    monkeypatch.setattr(runs, "_FEWEST_ROWS", 10**9)
    plain = CALLS[call](DATA.boot.blocks(23, kind))
    np.testing.assert_allclose(quick, plain, 1e-9, 1e-12)
    pd.testing.assert_frame_equal(quick.summary(), plain.summary())


@pytest.mark.parametrize("length", [1, 1.5, 4, 11])
def test_each_step_of_a_stationary_resample_jumps_with_the_same_chance(length):
    n, size = 12, 20_000
    draws = Blocks(length, "stationary").draw(arrange(n)[1], np.random.default_rng(0), size)
    rows = np.array([draws.resample(index).rows for index in range(size)])
    # A new block may start at the next row by chance.
    chance = (1 - 1 / n) / length
    assert_within((np.diff(rows) % n != 1).mean(axis=0), chance, error_of_share(chance, size))
    assert_within(np.bincount(rows[:, 7]) / size, 1 / n, error_of_share(1 / n, size))
