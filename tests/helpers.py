"""What several test files share: tolerances from Monte Carlo error, and the hosts."""

import itertools
import os
import subprocess
import sys
import textwrap
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import pdboot

SIGMAS = 4

quiet = pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")


def assert_within(actual, expected, error):
    """Require agreement to four Monte Carlo standard errors."""
    gap = np.abs(np.asarray(actual, float) - expected)
    assert np.all(gap <= SIGMAS * np.asarray(error)), (
        f"{np.asarray(actual)} is not {expected} ± {error}"
    )


def error_of_se(replicates):
    """Return the standard deviation over seeds of the replicates' standard deviation."""
    values = np.asarray(replicates)
    return values.std(axis=0) * np.sqrt((stats.kurtosis(values) + 2) / (4 * len(values)))


def error_of_share(share, count):
    return np.sqrt(share * (1 - share) / count)


def assert_limits(draws, expected, tail=0.025, rounding=0.0):
    """Require that a tail's share of the draws lies beyond each expected limit."""
    values = np.asarray(draws)
    error = SIGMAS * error_of_share(tail, len(values))
    for limit, share in zip(expected, (tail, 1 - tail), strict=True):
        low, high = np.quantile(values, [share - error, share + error])
        assert low - rounding <= limit <= high + rounding


def assert_same_distribution(first, second):
    # Rounding joins the ties that two ways of summing would split.
    samples = (np.asarray(values, float).ravel().round(9) for values in (first, second))
    assert stats.ks_2samp(*samples, method="asymp").pvalue > 1e-4


def all_resamples(n):
    """Return the rows of each of the n ** n equally likely resamples."""
    return np.array(list(itertools.product(range(n), repeat=n)))


@contextmanager
def one_warning(match):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    ours = [
        str(w.message)
        for w in caught
        if issubclass(w.category, pdboot.BootstrapWarning | RuntimeWarning)
    ]
    assert len(ours) == 1, ours
    assert pd.Series(ours).str.contains(match).all(), ours


PANDAS = ["frame", "series", "frame groupby", "series groupby"]
XARRAY = ["dataarray", "dataset", "chunked"]
IN_MEMORY = [*PANDAS, *XARRAY[:2]]
HOSTS = [*PANDAS, *XARRAY, "dask"]


def call(host, data, method, column, *args, design=lambda boot: boot, **options):
    """Call a statistic of one column of `data` through any host, and return it in memory.

    `args` and the keys among `options` name other columns.
    """
    options = {"n_resamples": 999, "rng": 0} | options
    if host == "dask":
        import dask.dataframe as dd

        result = getattr(design(dd.from_pandas(data, 2, sort=False).boot), method)(
            column, *args, **options
        )
    elif host in XARRAY:
        table = xr.Dataset({name: ("row", values.to_numpy()) for name, values in data.items()})
        source = table.set_coords([name for name in data if name != column])
        source = source if host == "dataset" else source[column]
        source = source.copy(data=source.variable.chunk(3).data) if host == "chunked" else source
        named = host == "dataset" and method not in ("mean", "var", "std", "median", "agg")
        result = getattr(design(source.boot), method)(*[column] * named, *args, **options).compute()
        result = result.isel(column=0, drop=True) if "column" in result.dims else result
    else:
        source = data.groupby(np.zeros(len(data), int)) if "groupby" in host else data
        if "series" in host:
            args = [data[a] if isinstance(a, str) and a in data else a for a in args]
            options |= {key: data[options[key]] for key in ("by", "paired") if key in options}
            result = getattr(design(source[column].boot), method)(*args, **options)
        else:
            result = getattr(design(source.boot), method)(column, *args, **options)
        result = result.isel(group=0, drop=True) if "groupby" in host else result
    return result


def of_values(host, values, method="mean", *args, **options):
    return call(host, pd.DataFrame({"x": values}), method, "x", *args, **options)


def two_groups(first, second):
    labels = ["a"] * len(first) + ["b"] * len(second)
    return pd.DataFrame({"x": [*first, *second], "g": labels})


def survey(n=120, seed=0):
    """Return skewed data with a key of every kind."""
    rng, row = np.random.default_rng(seed), np.arange(n)
    x = rng.gamma(3, size=n)
    return pd.DataFrame(
        {
            "y": x + rng.exponential(2, n),
            "x": x,
            "event": rng.random(n) < 0.4,
            "count": rng.integers(1, 4, n),
            "arm": np.where(row % 2, "b", "a"),
            "pair": row // 2,
            "school": row // 6,
            "region": row * 3 // n,
        }
    )


def autoregression(shape, coefficient=0.6, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[..., 0] /= np.sqrt(1 - coefficient**2)
    return signal.lfilter([1], [1, -coefficient], noise)


def pandas_reads_dateutil_zones():
    """An old pandas fails on the zones of a newer dateutil."""
    try:
        pd.date_range("2020", periods=2).tz_localize("dateutil/Europe/Paris")
    except AttributeError:
        return False
    return True


needs_dateutil_zones = pytest.mark.skipif(
    not pandas_reads_dateutil_zones(), reason="this pandas does not suit this dateutil"
)


def in_a_new_process(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    root = Path(__file__).parents[1]
    return subprocess.check_output(command, text=True, cwd=root, env=os.environ | environment)
