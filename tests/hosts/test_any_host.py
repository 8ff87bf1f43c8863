"""On any ordinary host, the estimate and its labels are those of the host's own method."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import quiet
from tests.hosts.test_labels import KEYS

pytestmark = quiet
EXAMPLES = 160
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=EXAMPLES)
FEW = {"n_resamples": 3, "rng": 0}
ROWS = 36

INDEXES = {
    "range": pd.RangeIndex(ROWS),
    "all alike": pd.Index([0] * ROWS),
    "text": pd.Index([f"row {k % 7}" for k in range(ROWS)], name="id"),
    "falling dates": pd.date_range("2020", periods=ROWS)[::-1],
    "two levels": pd.MultiIndex.from_product([range(6), list("abcdef")], names=["i", "j"]),
}
DTYPES = ["float64", "float32", "int8", "uint64", "bool", "Int32", "Float64", "int64[pyarrow]"]
statistics = st.sampled_from(["mean", "sum", "var", "std", "median"])


@st.composite
def frames(draw, kinds=tuple(KEYS), dtypes=tuple(DTYPES)):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    row = np.arange(ROWS)
    values = pd.Series(rng.integers(0, 100, ROWS)).astype(draw(st.sampled_from(dtypes)))
    key = pd.Series(KEYS[draw(st.sampled_from(kinds))]).iloc[row % 3].reset_index(drop=True)
    if draw(st.booleans()) and values.dtype != bool:
        values = values.mask(row % 5 == 0)
    if draw(st.booleans()):
        key = key.mask(row % 7 == 0)
    frame = pd.DataFrame({"key": key, "half": row % 2, "x": values})
    frame.index = INDEXES[draw(st.sampled_from(list(INDEXES)))]
    return frame.iloc[rng.permutation(ROWS)] if draw(st.booleans()) else frame


def assert_like(result, expected):
    table = result.summary()
    pd.testing.assert_index_equal(table.index, expected.index, exact=table.index.nlevels == 1)
    np.testing.assert_allclose(table["estimate"], expected.astype(float), rtol=1e-5, atol=1e-9)


@seeded
@given(frames(), statistics, st.sampled_from(["key", ["half", "key"]]), st.integers(0, 2))
def test_by_gives_what_groupby_gives(frame, name, keys, form):
    expected = getattr(frame.groupby(keys, observed=True)["x"], name)()
    if form == 0:
        result = getattr(frame.boot, name)("x", by=keys, **FEW)
    elif form == 1:
        result = getattr(frame.set_index(keys)["x"].boot, name)(by=keys, **FEW)
    else:
        outside = frame[keys] if keys == "key" else [frame[key] for key in keys]
        result = getattr(frame["x"].boot, name)(by=outside, **FEW)
    assert_like(result, expected)


@seeded
@given(frames(), statistics, st.booleans(), st.booleans(), st.booleans())
def test_a_groupby_gives_what_its_own_method_gives(frame, name, sort, dropna, observed):
    grouped = frame.groupby("key", sort=sort, dropna=dropna, observed=observed)["x"]
    # A group without rows has a total of 0 in pandas, but nothing to resample.
    expected = getattr(grouped, name)().astype(float).where(grouped.size().to_numpy() > 0)
    assert_like(getattr(grouped.boot, name)(**FEW), expected)


@settings(seeded, max_examples=EXAMPLES // 4)
@given(
    frames(("ordered categories", "zoned days", "months", "text", "nullable integers")),
    st.sampled_from(["mean", "sum", "std"]),
    st.integers(1, 4),
)
def test_a_dask_frame_gives_what_pandas_gives(frame, name, partitions):
    lazy = dd.from_pandas(frame.reset_index(drop=True), partitions)
    expected = getattr(lazy.compute().groupby("key", observed=True)["x"], name)()
    assert_like(getattr(lazy.boot, name)("x", by="key", **FEW), expected)


@settings(seeded, max_examples=EXAMPLES // 2)
@given(
    frames(
        ("text", "durations", "small floats", "days in seconds"), ("float64", "float32", "int8")
    ),
    statistics,
    st.booleans(),
    st.booleans(),
)
def test_an_array_gives_what_xarray_gives(frame, name, transposed, chunked):
    values = np.stack([frame["x"], frame["x"][::-1]])
    coords = {"key": ("row", frame["key"].to_numpy()), "cell": ["b", "a"]}
    array = xr.DataArray(values, coords, ("cell", "row"), "x")
    array = array.transpose() if transposed else array
    expected = getattr(array.groupby("key"), name)("row").transpose("key", "cell")
    host = array.chunk(row=10, cell=1) if chunked else array
    result = getattr(host.boot, name)("row", by="key", **FEW)
    xr.testing.assert_allclose(result.estimate.compute(), expected, rtol=1e-5)
