"""What would not fit is refused at once, with its size and the way out."""

import re
import sys

import pytest

from tests.helpers import in_a_new_process

CAP = 3_500_000_000
CALLS = {
    "a factor": ("wide.boot.ols('y', ['level'])", "20,000 levels"),
    "a factor in a formula": ("wide.boot.ols('y ~ level')", "20,000 levels"),
    "an interaction": ("wide.boot.ols('y ~ C(a):C(b)')", "levels"),
    "a spline": ("wide.boot.ols('y ~ bs(x, df=20000)')", "fewer columns"),
    "a function's labels": ("wide.boot.apply(lambda d: d.set_index(['x', 'y']).a)", "fewer groups"),
    "many terms": ("levels.predict({'a': np.zeros(10**6)})", "fewer rows"),
    "labels": ("wide.boot.value_counts('level')", "pandas.cut"),
    "predict": ("fit.predict({'x': np.zeros(10**6)})", "fewer rows"),
    "arithmetic": ("fit * xr.DataArray(np.ones(10**6), dims='k')", "fewer values"),
    "apply": ("small.boot.frequency('count').apply(len)", "weighted=True"),
    "samples": ("small.boot.frequency('count').samples()", "weighted=True"),
    "a function in agg": ("small.boot.frequency('count').agg('y', len)", "weighted=True"),
    "replicates": ("small.boot.mean('y', n_resamples=10**12)", "n_resamples"),
    "chunks": ("grid.chunk().boot.mean('t', n_resamples=10**12)", "n_resamples"),
    "a chunked test": (
        "grid.chunk().boot.permutation_test('g', n_resamples=10**12)",
        "n_resamples",
    ),
    "chunked quantiles": (
        "grid.chunk().boot.quantile(np.linspace(0, 1, 10**5), 't')",
        "n_resamples",
    ),
    "partitions": ("dd.from_pandas(small, 2).boot.mean('y', n_resamples=10**12)", "n_resamples"),
    "crossed keys": ("wide.boot.mean('y', by=['level', 'x'], n_resamples=1)", "fewer groups"),
    "influence": ("small.boot.influence('mean', 'y', n_resamples=10**12)", "n_resamples"),
    "counts": ("wide.boot.counts(10**5)", "n_resamples"),
    "simulations": ("pdboot.simulate(len, max, n_simulations=10**12)", "n_simulations"),
    "a lazy map in full": ("huge.boot.mean('t').diagnose()", "Select fewer"),
}


@pytest.fixture(scope="module")
def messages():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap")
    program = f"""
        import resource
        import dask.array, dask.dataframe as dd, numpy as np, pandas as pd, pdboot, xarray as xr

        rng, row = np.random.default_rng(0), np.arange(40_000)
        wide = pd.DataFrame(rng.normal(size=(40_000, 2)), columns=["x", "y"])
        wide = wide.assign(level=pd.Categorical(row // 2), a=row % 199, b=row % 211)
        small = wide[:100].assign(count=10**12)
        grid = xr.DataArray(np.ones((100, 2)), {{"g": ("t", row[:100] % 2)}}, ("t", "cell"))
        huge = xr.DataArray(dask.array.ones((30, 10**5)), dims=("t", "cell"))
        fit = small.boot.ols("y", ["x"], rng=0)
        levels = wide[:600].boot.wild().ols("y ~ C(a)", n_resamples=2, rng=0)
        resource.setrlimit(resource.RLIMIT_AS, ({CAP}, {CAP}))
        resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
        for call, _ in {list(CALLS.values())}:
            try:
                eval(call)
                print("no error")
            except Exception as error:
                print(type(error).__name__, error)
    """
    lines = in_a_new_process(program, OPENBLAS_NUM_THREADS="1").splitlines()
    return dict(zip(CALLS, lines, strict=True))


def test_each_call_is_refused_under_a_cap_on_memory_and_time(messages):
    for name, (_, remedy) in CALLS.items():
        assert re.match(r"ValueError .* would take [\d.,]+ [GT]B", messages[name]), name
        assert remedy in messages[name], name
