"""Whatever is done to every replicate alike is done to the estimate too; all else refuses."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import pdboot
from pdboot import Replicates
from tests.helpers import quiet

K = {"n_resamples": 99, "rng": 0}
VALUES = 2 + np.random.default_rng(0).normal(size=(40, 6, 3)) + np.arange(6)[:, None]
VALUES[:, 4, 2] = np.nan
FIELD = xr.DataArray(
    VALUES,
    {"time": pd.date_range("2020", periods=6, freq="MS"), "x": [0.0, 1, 3]},
    ("member", "time", "x"),
    name="heat",
)
RESULT = FIELD.boot.mean("member", **K)


def along(array, dim):
    return xr.DataArray(1.0 + np.arange(array.sizes[dim]), {dim: array[dim]})


def own(function):
    return lambda a: a.apply(function) if isinstance(a, Replicates) else function(a)


def ranks(a):
    if isinstance(a, Replicates):
        return a.rank("x", ascending=False)
    others = a.rename(x="other")
    return (0.5 + (others > a).sum("other") + (others == a).sum("other") / 2).where(a.notnull())


# Each keeps both dimensions, so that any can follow any.
STEPS = {
    "diff": lambda a: a.diff("time"),
    "cumsum": lambda a: a.cumsum("time"),
    "cumprod": lambda a: a.cumprod("x"),
    "shift": lambda a: a.shift(time=1),
    "shift and fill": lambda a: a.shift(x=1, fill_value=0),
    "interp": lambda a: a.interp(x=[0.0, 0.5, 3]),
    "differentiate": lambda a: a.differentiate("x"),
    "rolling": lambda a: a.rolling(time=2, min_periods=1).mean(),
    "cumulative": lambda a: a.cumulative("x").sum(),
    "resample": lambda a: a.resample(time="MS").sum(),
    "where": lambda a: a.where(a["x"] != 1),
    "where, or 0": lambda a: a.where(a["x"] > 0, 0),
    "where, and drop": lambda a: a.where(along(a, "x") != 2, 1, drop=True),
    "weighed in apply": own(lambda a: a * along(RESULT, "x")),
    "drop_sel": lambda a: a.drop_sel(time=a["time"][:1]),
    "reindex": lambda a: a.reindex(x=[0.0, 1, 2, 3]),
    "unstack": lambda a: a.stack(z=["time", "x"]).isel(z=slice(1, None)).unstack("z"),
    "anomaly": lambda a: a - a.mean("time"),
    "tanh": lambda a: np.tanh(a / 9),
    "own": own(lambda a: a * a.mean("x")),
    "own, elementwise": own(lambda a: a**3),
    "rank": ranks,
}
ENDS = {
    **{name: lambda a, name=name: getattr(a, name)("x") for name in ("prod", "std", "var")},
    **{name: lambda a, name=name: getattr(a, name)("time") for name in ("median", "max", "min")},
    "dot": lambda a: a.dot(along(a, "x"), "x"),
    "integrate": lambda a: a.integrate("x"),
    "weighted mean": lambda a: a.weighted(along(a, "x")).mean(["x", "time"]),
    "weighted sum": lambda a: a.weighted(along(a, "x") * along(a, "time")).sum("x"),
    "groupby": lambda a: a.groupby("time.quarter").mean(),
    "groupby and more": lambda a: a.groupby("time.quarter").sum(["time", "x"]),
    "bins": lambda a: a.groupby_bins("x", [-1, 2, 4], labels=[0, 1]).mean(),
    "resample": lambda a: a.resample(time="QS").mean(),
    "coarsen": lambda a: a.coarsen(time=2, boundary="trim").sum(),
    "none": lambda a: a,
}


def assert_same(ours, expected):
    xr.testing.assert_allclose(ours, expected.transpose(*ours.dims), rtol=1e-9, atol=1e-9)


def check(chain, folder):
    RESULT.to_netcdf(folder / "before.nc")
    saved = Replicates.from_dataarray(xr.load_dataarray(folder / "before.nc"))
    lazy = FIELD.chunk(x=2).boot.mean("member", **K)
    expected, estimate, replicates = (
        chain(a) for a in (RESULT, RESULT.estimate, RESULT.replicates)
    )
    assert_same(expected.estimate, estimate)
    assert_same(expected.replicates, replicates)
    assert_same(chain(saved).ci(), expected.ci())
    expected.to_netcdf(folder / "after.nc")
    reopened = Replicates.from_dataarray(xr.load_dataarray(folder / "after.nc"))
    assert_same(reopened.ci(), expected.ci())
    return chain(lazy), expected


pytestmark = [quiet, pytest.mark.filterwarnings("ignore::RuntimeWarning")]


@pytest.mark.parametrize("name", [*STEPS, *(f"to end, {name}" for name in ENDS)])
def test_each_method_gives_a_result_in_memory_lazily_and_after_saving(name, tmp_path):
    method = STEPS.get(name) or ENDS[name.removeprefix("to end, ")]
    if name == "differentiate":
        method = lambda a: STEPS[name](a.chunk(x=-1) if a.chunks else a)  # noqa: E731
    lazy, expected = check(method, tmp_path)
    assert lazy.chunks
    assert_same(lazy.ci().compute(), expected.ci())


@settings(max_examples=15, derandomize=True, deadline=None, phases=[Phase.generate])
@given(
    # Rounding would decide ties among the ranks of results that an earlier step has made equal.
    st.lists(st.sampled_from(sorted({*STEPS} - {"rank"})), min_size=2, max_size=3),
    st.sampled_from(list(ENDS)),
)
def test_chains_of_them_do_too(tmp_path_factory, steps, end):
    def chain(array):
        for step in steps:
            array = STEPS[step](array.chunk(x=-1, time=-1) if array.chunks else array)
        return ENDS[end](array)

    lazy, expected = check(chain, tmp_path_factory.mktemp("chain"))
    assert_same(lazy.estimate.compute(), expected.estimate)


def other_calls():
    """Call every other method of xarray's in the ways that a dimension can be passed."""
    writes = ("to_", "plot", "pipe", "map_blocks", "load", "close", "set_close", "from_")
    for name, member in inspect.getmembers(xr.DataArray, inspect.isfunction):
        if not name.startswith(("_", *writes)):
            for args, kwargs in (
                ((), {}),
                (("x",), {}),
                ((), {"x": 1}),
                ((0.5, "x"), {}),
                ((3,), {}),
            ):
                yield member.__name__, args, kwargs


@pytest.mark.filterwarnings("ignore")
def test_every_other_method_is_right_or_refuses():
    right = set()
    for name, args, kwargs in other_calls():
        try:
            outcome = getattr(RESULT, name)(*args, **kwargs)
            estimate = outcome.estimate
        except Exception:  # The call has no meaning, gives no result, or its result refuses.
            continue
        try:
            expected = getattr(RESULT.estimate, name)(*args, **kwargs)
        except Exception:  # It needs the replicates' dimension, or bottleneck.
            continue
        np.testing.assert_allclose(estimate, expected.transpose(*estimate.dims), err_msg=name)
        right.add(name)
    assert {"roll", "dropna", "sortby", "cumulative_integrate", "max"} <= right


@pytest.mark.parametrize(
    "move",
    [
        lambda a: a.where(a["x"] > 0),
        lambda a: a.where(a["x"] > 0, drop=True),
        lambda a: a.where(RESULT.pvalue(4) < 0.05),
        lambda a: a.reindex(x=[3.0, 7, 0]),
        lambda a: a.shift(time=-2),
        lambda a: a.drop_sel(x=1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_result_that_is_only_moved_keeps_its_own_interval(move):
    moved = move(RESULT)
    for figure in (lambda r: r.ci(), lambda r: r.ci(method="bca"), lambda r: r.pvalue()):
        np.testing.assert_array_equal(figure(moved), move(figure(RESULT).reset_coords(drop=True)))
    assert repr(moved).splitlines()[-1].endswith("95% intervals")


def test_a_replicate_that_is_undefined_in_a_part_is_so_in_the_whole():
    with pytest.warns(pdboot.BootstrapWarning, match="undefined"):
        roots = np.sqrt(RESULT.isel(time=0) - 1.75)
    gaps = np.isnan(roots.values).any(axis=1)
    assert gaps.any()
    for function in (lambda r: r.std("x"), lambda r: r.cumsum("x")[:, -1], lambda r: r.mean("x")):
        np.testing.assert_array_equal(np.isnan(function(roots).values), gaps)


def test_the_replicates_are_plain():
    plain = RESULT.replicates
    assert type(plain) is xr.DataArray
    assert list(plain.to_dataframe()) == ["heat"]
    assert not plain.attrs
    assert not plain["replicate"].attrs
    np.testing.assert_array_equal(plain, RESULT.values)


def test_durations_compose():
    hours = (FIELD * np.timedelta64(3600, "s")).isel(x=0).boot.mean("member", **K)
    ours, expected = (r.diff("time").cumsum("time").ci() for r in (hours, RESULT.isel(x=0)))
    np.testing.assert_allclose(ours / np.timedelta64(1, "h"), expected, atol=1e-3)
    assert hours.max("time").ci().dtype.kind == "m"
