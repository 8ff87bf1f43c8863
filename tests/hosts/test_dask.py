"""dask DataFrames, and a real cluster of two processes on loopback."""

import re
import threading
import time
import warnings

import dask.dataframe as dd
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import pdboot
from tests.helpers import survey

K = {"n_resamples": 199, "rng": 0}
DESIGNS = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "clusters": lambda b: b.strata("region").cluster("school"),
}
CALLS = {
    "columns": lambda b: b.agg(["y", "x"], ["mean", "std"], by="arm", **K),
    "sum": lambda b: b.sum("x", **K),
    "corr": lambda b: b.corr("y", "x", **K),
    "groupdiff": lambda b: b.groupdiff("y", by="count", **K),
    "ols": lambda b: b.ols("y", ["x", "count"], **K),
}


@pytest.fixture(scope="module")
def data():
    rows = survey(7000)
    return rows.assign(x=rows.x.mask(rows.index % 17 == 0))


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("design", DESIGNS)
def test_partitions_give_the_result_of_pandas(data, design, name):
    """With so few groups the two hosts also draw the same resamples, so all must agree."""
    expected, result = (
        CALLS[name](DESIGNS[design](d.boot)) for d in (data, dd.from_pandas(data, 3))
    )
    np.testing.assert_allclose(result, expected)
    for method in ("auto", "bca"):
        xr.testing.assert_allclose(result.ci(method=method), expected.ci(method=method))


def test_the_partitioning_does_not_matter(data):
    parts = [dd.from_pandas(data, n) for n in (1, 9)]
    results = [p[p.region != 1].boot.odds_ratio("event", by="arm", **K) for p in parts]
    xr.testing.assert_allclose(*results)
    expected = data[data.region != 1].boot.odds_ratio("event", by="arm", **K)
    xr.testing.assert_allclose(results[0].ci(method="classical"), expected.ci(method="classical"))


def test_a_series_takes_other_dask_series(data):
    frame = dd.from_pandas(data, 3)
    np.testing.assert_allclose(
        frame.y.boot.cluster(frame.school).ratio(frame.x, **K),
        data.boot.cluster("school").ratio("y", "x", **K),
    )


@pytest.mark.parametrize(
    "chain",
    [
        lambda b: b.median("y"),
        lambda b: b.apply(len),
        lambda b: b.blocks().mean("y"),
        lambda b: b.ols("y ~ x"),
        lambda b: b.permutation_test("y", by="arm"),
        lambda b: b.groupdiff("y", by="arm", paired="pair"),
    ],
)
def test_the_rest_is_refused_with_the_way_out(data, chain):
    with pytest.raises(TypeError, match=r"\.compute\(\)"):
        chain(dd.from_pandas(data, 3).boot)


@pytest.fixture
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, processes=True, **options) as started:
        yield started


def slowly(block):
    time.sleep(0.1)
    return block


def on_grid(data, client):
    grid = xr.DataArray(data.y.values.reshape(70, 100), dims=("time", "cell"))
    if client:
        grid = grid.copy(data=grid.chunk(time=35, cell=20).data.map_blocks(slowly, dtype=float))
    return grid.boot.blocks().mean("time", **K).ci().compute()


def on_frame(data, client):
    frame = dd.from_pandas(data, 6).map_partitions(slowly) if client else data
    return frame.boot.strata("region").ratio("y", "x", **K).ci()


def on_function(data, client):
    pause = 0.003 if client else 0
    with pdboot.set_options(executor=client):
        return data[:40].boot.apply(lambda d: time.sleep(pause) or d.y.median(), **K).ci()


@pytest.mark.parametrize("run", [on_grid, on_frame, on_function])
def test_a_cluster_gives_the_local_result_also_if_a_worker_is_closed(cluster, data, run):
    expected, closed_mid_run, finished = run(data, None), [], threading.Event()
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        xr.testing.assert_allclose(run(data, client), expected)

        def close_a_busy_worker():
            while not finished.wait(0.01):
                holding = [worker for worker, keys in client.has_what().items() if keys]
                if holding and any(client.processing().values()):
                    closed_mid_run.append(holding[0])
                    # No data are handed over first, so what it held must be made again.
                    client.sync(cluster.scheduler.remove_worker, holding[0], stimulus_id="test")
                    return

        closer = threading.Thread(target=close_a_busy_worker)
        closer.start()
        try:
            result = run(data, client)
        finally:
            finished.set()
            closer.join()
    xr.testing.assert_allclose(result, expected)
    assert len(closed_mid_run) == 1


def test_a_regression_in_small_strata_has_the_default_of_pandas(data):
    frames = data[:60], dd.from_pandas(data[:60], 2)
    methods = [f.boot.strata("pair").ols("y", "count", **K).ci()["ci_method"] for f in frames]
    xr.testing.assert_equal(*methods)


def thin_terms(treated):
    """Sixty rows in twelve schools; `treated` marks the rows behind the term."""
    rows = survey(60).assign(school=np.arange(60) // 5, half=np.arange(60) % 2)
    return rows.assign(treated=treated(np.arange(60)) * 1.0, w=1 + np.arange(60) % 3)


THIN_TERMS = {
    "ordinary": thin_terms(lambda row: row % 4 < 2),
    "one row": thin_terms(lambda row: row == 7),
    "two rows": thin_terms(lambda row: np.isin(row, [7, 30])),
    "three rows": thin_terms(lambda row: np.isin(row, [7, 30, 41])),
    "one school": thin_terms(lambda row: row < 5),
    "two schools": thin_terms(lambda row: row < 10),
    "three schools": thin_terms(lambda row: row < 15),
    "constant when treated": thin_terms(lambda row: row < 20).eval("y = y * (1 - treated)"),
    "six rows": thin_terms(lambda row: row % 4 < 2)[:6],
}


@pytest.mark.parametrize("case", THIN_TERMS)
@pytest.mark.parametrize(
    "chain",
    [
        lambda b: b.ols("y", "treated", **K),
        lambda b: b.weights("w").ols("y", ["treated", "x"], **K),
        lambda b: b.cluster("school").ols("y", "treated", **K),
        lambda b: b.cluster("school").ols("y", "treated", by="half", **K),
    ],
)
def test_a_thin_regression_is_judged_as_in_memory(case, chain):
    def judged(frame):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pdboot.BootstrapWarning)
            result = chain(frame.boot)
            state = [result[f"pdboot_{name}"].values for name in ("dof", "caveats")]
            limits = result.ci()
            default = limits["ci_method"].where(limits.notnull().all("bound"), "")
            return state, default.values, result.ci(method="jackknife")

    rows = THIN_TERMS[case]
    (state, *limits), (expected_state, *expected) = map(judged, (dd.from_pandas(rows, 3), rows))
    np.testing.assert_array_equal(state, expected_state)
    np.testing.assert_array_equal(limits[0], expected[0])
    xr.testing.assert_allclose(limits[1], expected[1], atol=1e-9)


def test_a_regression_has_the_classical_interval_of_pandas(data):
    fits = [f.boot.ols("y", "x", by="arm", **K) for f in (data, dd.from_pandas(data, 3))]
    xr.testing.assert_allclose(*(fit.ci(method="classical") for fit in fits))


def test_unequal_lists_of_columns_are_refused_as_in_memory():
    data = survey()
    for host in (data, dd.from_pandas(data, 2)):
        with pytest.raises(ValueError, match="equally long"):
            host.boot.ratio(["x", "y"], ["x", "y", "count"])


@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.risk_ratio("outcome", by="arm", event="dead"),
        lambda b: b.mean(["y", "empty"]),
        lambda b: b.sum("empty", by="arm"),
        lambda b: b.cluster("school").corr("y", "empty"),
        lambda b: b.mean("y", weights="zero"),
        lambda b: b.mean("y", by="empty"),
        lambda b: b.corr("early", "late"),
    ],
)
def test_what_is_wrong_with_a_whole_column_is_the_error_that_memory_gives(call):
    data = survey().assign(empty=np.nan, zero=0.0)
    data = data.assign(
        outcome=np.where(data.index < 60, "well", "ill"),
        early=data.y.where(data.index < 60),
        late=data.y.where(data.index >= 60),
    )
    with pytest.raises(ValueError, match=r"\w") as expected:
        call(data.boot)
    with pytest.raises(ValueError, match=re.escape(str(expected.value))):
        call(dd.from_pandas(data, 3).boot)


def test_a_chunked_series_fails_as_in_memory_when_it_is_computed():
    data = xr.Dataset({"outcome": ("t", list("ab") * 10), "arm": ("t", np.arange(20) // 10)})
    result = data.chunk(t=5).boot.risk_ratio("outcome", by="arm", event="c", **K)
    with pytest.raises(ValueError, match="does not occur"):
        result.compute()


@pytest.mark.parametrize("design", DESIGNS)
def test_partitions_with_other_categories_keep_the_order_that_compute_gives(design):
    data = survey(240).assign(arm=np.repeat(["placebo", "drug", "low"], 80))
    frame = dd.from_pandas(data, 6).astype({"arm": "category"})
    ours, expected = (
        DESIGNS[design](host.boot).groupdiff("y", by="arm", **K).estimate
        for host in (frame, frame.compute())
    )
    assert ours["contrast"][0] == "drug - placebo"
    xr.testing.assert_allclose(ours, expected)


def test_a_frames_own_column_keeps_its_name_when_it_is_passed_as_a_series():
    frame = dd.from_pandas(survey()[["y", "x", "region"]], 2)
    xr.testing.assert_allclose(*(frame.boot.mean(by=key, **K) for key in (frame.region, "region")))
