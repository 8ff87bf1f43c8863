"""A call leaves the user's process as it found it, in any thread."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import pdboot
from pdboot._options import Options, current_options
from pdboot.engine.draws import uniform_counts
from tests.helpers import in_a_new_process

VALUES = pd.Series(np.random.default_rng(0).normal(size=40))
PATIENCE = 60


def overlap(first, second, inside=lambda: None):
    """Enter two blocks in two threads, and leave the first while the second is open."""
    entered, both, left = threading.Event(), threading.Barrier(2), threading.Event()

    def early():
        with first():
            entered.set()
            both.wait(PATIENCE)
            seen = inside()
        left.set()
        return seen

    def late():
        entered.wait(PATIENCE)
        with second():
            both.wait(PATIENCE)
            left.wait(PATIENCE)
            return inside()

    with ThreadPoolExecutor(2) as pool:
        return [future.result() for future in (pool.submit(early), pool.submit(late))]


def test_blocks_of_options_that_overlap_each_hold_and_undo_their_own():
    seen = overlap(
        lambda: pdboot.set_options(n_jobs=3),
        lambda: pdboot.set_options(n_jobs=5),
        lambda: current_options().n_jobs,
    )
    assert seen == [3, 5]
    assert current_options() == Options()


def test_a_block_holds_in_other_threads_and_undoes_what_was_set_within_it():
    with pdboot.set_options(n_jobs=3), ThreadPoolExecutor(1) as pool:
        assert pool.submit(current_options).result().n_jobs == 3
        pdboot.set_options(n_jobs=4, progress=False)
        assert current_options().n_jobs == 4
    assert current_options() == Options(progress=False)
    pdboot.set_options(progress=None)
    assert current_options() == Options()


def inner_spread(resample):
    return float(resample.boot.apply(np.mean, n_resamples=5, rng=0).se())


@pytest.mark.parametrize("from_the_pool", [False, True])
def test_a_call_inside_a_call_does_not_wait_for_its_own_executor(from_the_pool):
    def call():
        return (
            VALUES[:8]
            .boot.bayesian()
            .apply(
                lambda data, weights: inner_spread(data * weights),
                weighted=True,
                n_resamples=6,
                rng=0,
            )
        )

    expected, pool = call(), ThreadPoolExecutor(1)
    with pdboot.set_options(executor=pool), ThreadPoolExecutor(1) as outside:
        try:
            result = (pool if from_the_pool else outside).submit(call).result(PATIENCE)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    np.testing.assert_array_equal(result, expected)


def test_runs_that_overlap_leave_blas_as_it_was():
    # In this process, some earlier limit may have left one thread in control of BLAS.
    program = """
        from pdboot._parallel.threads import single_threaded_blas
        from tests.hosts.test_process import blas_threads, overlap

        before = blas_threads()
        within, _ = overlap(single_threaded_blas, single_threaded_blas, blas_threads)
        print(set(within), blas_threads() == before)
    """
    assert in_a_new_process(program, OPENBLAS_NUM_THREADS="2").split() == ["{1}", "True"]


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]


@pytest.mark.parametrize("fault", ["damaged cache", "full disk", "switched off"])
def test_a_broken_numba_falls_back_to_numpy(fault, monkeypatch):
    numba = pytest.importorskip("numba")

    def fail(*arguments, **options):
        raise EOFError if fault == "damaged cache" else OSError

    expected = VALUES.boot.mean(n_resamples=99, rng=0)
    if fault == "switched off":
        monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    else:
        monkeypatch.setattr(numba, "njit", fail)
    monkeypatch.delitem(sys.modules, "pdboot.engine.draws.numba_kernel", raising=False)
    monkeypatch.delattr("pdboot.engine.draws.numba_kernel", raising=False)
    monkeypatch.setattr(uniform_counts, "_compiled", None)
    monkeypatch.setattr(uniform_counts, "_draws_so_far", 1e12)
    np.testing.assert_allclose(VALUES.boot.mean(n_resamples=99, rng=0), expected)
    assert uniform_counts.count_maker_for(0).fill is uniform_counts.count_with_numpy


def test_a_call_in_a_functions_own_thread_does_not_wait_for_the_executor():
    def in_a_thread(data, weights):
        with ThreadPoolExecutor(1) as helper:
            return helper.submit(inner_spread, data * weights).result()

    pool, boot = ThreadPoolExecutor(1), VALUES[:8].boot.bayesian()
    expected = boot.apply(in_a_thread, weighted=True, n_resamples=6, rng=0)
    with pdboot.set_options(executor=pool), ThreadPoolExecutor(1) as outside:
        try:
            result = outside.submit(boot.apply, in_a_thread, weighted=True, n_resamples=6, rng=0)
            np.testing.assert_array_equal(result.result(PATIENCE), expected)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
def test_a_forked_process_does_not_inherit_the_executor():
    program = """
        import os, concurrent.futures, pdboot
        from pdboot._options import current_options

        pdboot.set_options(executor=concurrent.futures.ThreadPoolExecutor(1), n_jobs=3)
        if os.fork():
            os.wait()
        print(current_options().executor is None, current_options().n_jobs)
    """
    assert in_a_new_process(program).split() == ["True", "3", "False", "3"]
