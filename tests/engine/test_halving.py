"""Quantiles of domains by halving the sorted rows, against enumeration and the general path."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from pdboot.engine import plan
from pdboot.engine.paths import halving
from tests.helpers import assert_same_distribution, assert_within, error_of_share, quiet, survey

ROWS = survey(4500)
DATA = ROWS.assign(
    y=(ROWS.y + 4 * ROWS.region).mask(ROWS.x > 7), g=(ROWS.pair % 4).mask(ROWS.index % 9 == 0)
)


@pytest.fixture(autouse=True)
def _is_halved(monkeypatch):
    """Halve short samples too, and fail if no call was."""
    made, kind = [], halving._SortedDomains
    monkeypatch.setattr(halving, "_SortedDomains", lambda part: made.append(1) or kind(part))
    monkeypatch.setattr(plan, "WINDOWED_ROWS", 1)
    monkeypatch.setattr(plan, "FEW_HALVINGS", 12)
    yield
    assert made


@quiet
def test_the_joint_distribution_is_that_of_all_resamples():
    y, g = np.array([1, 9, 4, 2, 5, 7, np.nan]), np.array([0, 0, 1, 0, 1, 1, 0])
    data, size, q = pd.DataFrame({"y": y, "g": g, "h": [0] * 3 + [1] * 4}), 100_000, [0.2, 0.5]

    def outcome(values):
        return tuple(np.nan_to_num(np.ravel(values), nan=-1).round(6))

    def quantiles(rows):
        domains = (y[rows][(g[rows] == k) & ~np.isnan(y[rows])] for k in (0, 1))
        return outcome([np.quantile(own, q) if len(own) else [np.nan] * 2 for own in domains])

    resamples = itertools.product(*[range(3)] * 3, *[range(3, 7)] * 4)
    exact = Counter()
    for rows, ways in Counter(tuple(sorted(rows)) for rows in resamples).items():
        exact[quantiles(np.array(rows))] += ways / (3**3 * 4**4)
    result = data.boot.strata("h").quantile("y", q, by="g", n_resamples=size, rng=0)
    values = np.nan_to_num(result.transpose("replicate", "g", ...).values, nan=-1).round(6)
    drawn = Counter(map(tuple, values.reshape(size, -1)))
    assert drawn.keys() <= exact.keys()
    shares = np.array(list(exact.values()))
    assert_within([drawn[key] / size for key in exact], shares, error_of_share(shares, size))


@quiet
def test_long_domains_are_drawn_as_a_loop_draws_them():
    result = DATA.boot.strata("region").agg("y", ["median", "iqr"], by="g", n_resamples=2000, rng=0)
    rng, y, g = np.random.default_rng(1), DATA["y"].to_numpy(), DATA["g"].to_numpy()
    rows = rng.integers(1500, size=(400, 4500)) + 1500 * DATA["region"].to_numpy()
    in_domain = np.where(g[rows] == 2, y[rows], np.nan)
    low, median, high = np.nanquantile(in_domain, [0.25, 0.5, 0.75], axis=1)
    found = result.sel(g=2).values
    np.testing.assert_allclose(result.estimate[:, 0], DATA.groupby("g")["y"].median())
    assert_same_distribution(found[:, 0], median)
    assert_same_distribution(found[:, 1] - found[:, 0], high - low - median)


@quiet
@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.quantile("y", [0.3, 0.9], by="g", n_resamples=9),
        lambda b: b.agg("y", "iqr", by="g", n_resamples=9),
        lambda b: b.groupdiff("y", by="g", stat="median", n_resamples=9),
        lambda b: b.groupratio("y", by="g", stat="median", n_resamples=9),
    ],
)
def test_the_jackknife_is_that_of_leaving_out_each_row(call, monkeypatch):
    boot = DATA[::31].boot.strata("region")
    halved = call(boot)
    monkeypatch.setattr(plan, "WINDOWED_ROWS", np.inf)
    plain = call(boot)
    for name in ("pdboot_estimate", "pdboot_acceleration", "pdboot_dof"):
        np.testing.assert_allclose(halved[name], plain[name], atol=1e-12)
    assert halved["pdboot_acceleration"].any()


def test_threads_do_not_change_the_draws():
    results = []
    for n_jobs in (1, 2):
        with pdboot.set_options(n_jobs=n_jobs):
            results.append(DATA.boot.strata("region").median("y", by="g", rng=0))
    xr.testing.assert_identical(*results)
