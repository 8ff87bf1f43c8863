"""The streams, the counts, and each fast path against the plain one."""

import _thread
import io
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdboot
from pdboot.designs.layout import arrange
from pdboot.engine.draws import sources, uniform_counts
from pdboot.engine.draws.streams import Streams
from pdboot.statistics import moments
from tests.helpers import (
    all_resamples,
    assert_same_distribution,
    assert_within,
    error_of_share,
    survey,
)

CALLS = {
    "wide": lambda d, **k: d.boot.corr("x", "y", **k),
    "columns": lambda d, **k: d.boot.strata("region").var(["x", "y"], by="arm", **k),
    "many groups": lambda d, **k: d.boot.mean("y", by=d.index // 20, **k),
    "domains": lambda d, **k: d.boot.strata("region").mean("y", by=d.index % 37, **k),
    "shared domains": lambda d, n_resamples, rng: (
        d.boot.strata(d.index // 500).shared(n_resamples, rng=rng).var("y", by=d.index % 37)
    ),
    "clusters": lambda d, **k: d.boot.cluster("school").groupdiff("y", by="arm", **k),
    "mixed": lambda d, **k: d.boot.agg("y", ["mean", "median"], **k),
    "blocks": lambda d, **k: d.boot.blocks(5).mean(["x", "y"], **k),
    "wild": lambda d, **k: d.boot.wild().ols("y", ["x"], **k),
    "ols": lambda d, **k: d.boot.ols("y", ["x"], **k),
    "parametric": lambda d, **k: d.boot.parametric().std("y", **k),
    "permutation": lambda d, **k: d.boot.permutation_test("y", by="arm", **k),
}
STATE = np.random.SFC64(0).random_raw(4)


@pytest.mark.parametrize("name", CALLS)
def test_a_seed_gives_the_same_replicates_however_the_work_is_split(name):
    data, results = survey(4500), []
    for n_jobs, memory_limit in [(1, None), (2, None), (2, "2.5MB")]:
        with pdboot.set_options(n_jobs=n_jobs, memory_limit=memory_limit):
            results.append(CALLS[name](data, n_resamples=600, rng=3))
    for other in results[1:]:
        xr.testing.assert_allclose(other, results[0], rtol=1e-9)


@pytest.mark.parametrize(
    "rng", [None, 5, 2**100, np.random.SeedSequence(1), np.random.default_rng(2)]
)
def test_the_recorded_seed_repeats_a_run(rng):
    values = pd.Series(np.arange(30.0))
    first = values.boot.mean(n_resamples=20, rng=rng)
    xr.testing.assert_identical(values.boot.mean(n_resamples=20, rng=first.attrs["seed"]), first)


def test_a_generator_moves_on_between_calls():
    values, rng = pd.Series(np.arange(30.0)), np.random.default_rng(0)
    assert (values.boot.mean(rng=rng).values != values.boot.mean(rng=rng).values).any()


@pytest.mark.parametrize("width", [1, 3, 50, 1000, 1024, 1986, 2048])
def test_counts_are_uniform(width):
    out = np.empty((200, width))
    uniform_counts.count_with_numpy(STATE[None], 200, np.full(200, 20_000), out)
    assert (out.sum(axis=1) == 20_000).all()
    # Without rejection, one unit of 1,986 would be 3% less likely than the others.
    assert width == 1 or stats.chisquare(out.sum(axis=0)).pvalue > 1e-4
    assert np.ptp(np.bincount(accepted_picks(width))) == 0


def accepted_picks(width):
    """Return the pick of every 16-bit value that the counter lets through."""
    values = np.unique(uniform_counts._accepted_values(STATE, 1_500_000, width))
    return values.astype(np.int64) * width // 2**16


@pytest.mark.parametrize("width", [1, 3, 50, 1000, 1024, 1986, 2048])
def test_the_kernel_gives_the_counts_of_numpy(width):
    pytest.importorskip("numba")
    from pdboot.engine.draws import numba_kernel

    draws = np.random.default_rng(width).integers(0, 2 * width + 3, 300)
    states = np.random.SFC64(1).random_raw(12).reshape(3, 4)
    plain, compiled = np.empty((2, 300, width))
    uniform_counts.count_with_numpy(states, 128, draws, plain)
    numba_kernel.fill(states, 128, draws, compiled)
    np.testing.assert_array_equal(compiled, plain)


@pytest.mark.parametrize(
    "name", ["wide", "columns", "many groups", "domains", "shared domains", "clusters", "ols"]
)
def test_the_kernel_gives_the_replicates_of_numpy(name, monkeypatch):
    pytest.importorskip("numba")
    from pdboot.engine.draws import numba_kernel

    results, kernel = [], uniform_counts.CountMaker(numba_kernel.fill, numba_kernel)
    for counter in (kernel, uniform_counts.CountMaker(uniform_counts.count_with_numpy)):
        monkeypatch.setattr(sources, "count_maker_for", lambda draws, counter=counter: counter)
        results.append(CALLS[name](survey(4500), n_resamples=1100, rng=3))
    xr.testing.assert_allclose(*results, rtol=1e-9)


def test_tiles_together_are_multinomial():
    n, size = 5000, 2000
    vectors = sources.TiledSource(arrange(n)[1], Streams(0), size).vectors(slice(0, size))
    assert (vectors.sum(axis=1) == n).all()
    assert_within((vectors == 0).mean(), (1 - 1 / n) ** n, error_of_share(0.37, n * size))
    for rows in (slice(0, 2048), slice(4096, n), slice(1000, 3000)):
        binomial = stats.binom(n, (rows.stop - rows.start) / n)
        assert_same_distribution(vectors[:, rows].sum(axis=1), binomial.rvs(20_000, random_state=0))
    assert len(np.unique(vectors[:, :64], axis=0)) == size


def test_the_product_is_the_statistic_of_the_tiles_own_resamples():
    data, size = survey(4500), 12
    layout = arrange(4500, stratum=data.region.to_numpy())[1]
    vectors = sources.TiledSource(layout, Streams(7), size).vectors(slice(0, size)).astype(int)
    resamples = [data.loc[data.index.repeat(vector)] for vector in vectors]
    mean = data.boot.strata("region").mean("y", n_resamples=size, rng=7)
    np.testing.assert_allclose(mean, [resample.y.mean() for resample in resamples])

    def se(rows):
        return np.sqrt((rows.groupby("region").y.var() * 1500).sum()) / 4500

    pivots = np.array(
        [(resample.y.mean() - data.y.mean()) / se(resample) for resample in resamples]
    )
    np.testing.assert_allclose(mean["pdboot_limits"], data.y.mean() - pivots * se(data))


@pytest.mark.parametrize(
    "statistic",
    [
        *(moments.Mean(), moments.Sum(), moments.Ratio(), moments.Odds()),
        *(moments.Variance(0), moments.StandardDeviation(0), moments.Covariance(0)),
        *(moments.Correlation(), moments.Shape(3), moments.Shape(4)),
    ],
    ids=lambda statistic: statistic.name,
)
def test_gradients_match_finite_differences(statistic):
    values = np.random.default_rng(0).gamma(2, size=(len(statistic.degrees), 100_000))
    sums = [np.prod(values.T**term, axis=1).sum(keepdims=True) for term in statistic.terms]
    centres = [np.array([0.7])] * len(values)
    for index, slope in enumerate(statistic.gradient(sums, centres)):
        moved = [[s + step * (k == index) for k, s in enumerate(sums)] for step in (1, -1)]
        up, down = (statistic.finish(own, centres, True) for own in moved)
        np.testing.assert_allclose(slope, (up - down) / 2, rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("q", [0.0, 0.3, 0.5, 1.0])
def test_order_statistics_have_the_exact_distribution(q):
    values = np.array([1.0, 2.0, 2.0, 5.0, 9.0, 20.0])
    support, exact = np.unique(
        np.quantile(values[all_resamples(6)], q, axis=1).round(9), return_counts=True
    )
    table = pd.Series(values).value_counts().reset_index()
    for boot, column in (
        (pd.DataFrame({"index": values}).boot, "index"),
        (table.boot.frequency("count"), "index"),
    ):
        drawn = boot.quantile(column, q, n_resamples=200_000, rng=0).values.round(9)
        share = exact / 6**6
        assert np.isin(drawn, support).all()
        assert_within(
            (drawn == support[:, None]).mean(axis=1), share, error_of_share(share, 200_000)
        )


def test_order_statistics_are_drawn_jointly():
    values = np.random.default_rng(0).exponential(size=41)
    shortcut = pd.Series(values).boot.agg("iqr", rng=0)
    assert_same_distribution(shortcut, xr.DataArray(values).boot.agg("iqr", rng=1))


@pytest.mark.parametrize("name", ["mean", "std", "trimmed_mean"])
def test_few_distinct_rows_draw_like_all_rows(name):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "x": rng.poisson(1, 3000).clip(0, 4),
            "g": rng.integers(2, size=3000),
            "s": rng.integers(2, size=3000),
        }
    )
    shortcut, plain = (
        d.boot.strata("s").groupdiff("x", by="g", stat=name, n_resamples=2999, rng=0)
        for d in (data, data.to_xarray())
    )
    assert (shortcut.values != plain.values).any()
    assert_same_distribution(shortcut, plain)
    assert shortcut.summary()["n"].item() == 3000


def test_a_grouped_jackknife_is_near_the_exact_one():
    values = pd.Series(np.random.default_rng(0).lognormal(size=1000))
    exact, grouped = (
        values.boot.mean(n_resamples=9),
        values.boot.apply(np.mean, n_resamples=9, rng=0),
    )
    assert_within(grouped["pdboot_acceleration"], float(exact["pdboot_acceleration"]), 0.4 / 200)


@pytest.fixture
def interruptible():
    """A shell's background job ignores interrupts, and the test would then run for minutes."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_ends_every_thread():
    values = pd.Series(np.arange(2e6))

    def interrupt_once_working():
        while not any(thread.name.startswith("pdboot") for thread in threading.enumerate()):
            time.sleep(0.01)
        _thread.interrupt_main()

    watcher = threading.Thread(target=interrupt_once_working, daemon=True)
    watcher.start()
    with pdboot.set_options(n_jobs=2), pytest.raises(KeyboardInterrupt):
        values.boot.mean(n_resamples=200_000)
    # A thread that was just starting is unknown to the pool, and ends by itself.
    for thread in [thread for thread in threading.enumerate() if thread.name.startswith("pdboot")]:
        thread.join(timeout=30)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [(None, False, False), (None, True, True), (True, False, True), (False, True, False)],
)
def test_the_progress_bar_stays_out_of_logs(monkeypatch, progress, terminal, shown):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr("pdboot._parallel.threads._BAR_DELAY_SECONDS", 0)
    with pdboot.set_options(progress=progress):
        pd.Series(np.arange(50.0)).boot.mean()
    assert ("Resampling" in stream.getvalue()) == shown


def test_options_are_restored_and_checked():
    values = pd.Series(np.arange(50.0))
    with pdboot.set_options(memory_limit="1kB"), pytest.raises(ValueError, match="memory_limit"):
        values.boot.mean()
    assert values.boot.mean().size == 9999
    for bad in ({"n_jobs": 0}, {"memory_limit": "lots"}, {"progress": "yes"}, {"executor": 4}):
        with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
            pdboot.set_options(**bad)
