"""Tables have the labels that pandas' own results have, so that they join to them."""

import datetime
import decimal
import enum
import pickle
import uuid

import cftime
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

from tests.helpers import pandas_reads_dateutil_zones, quiet

FEW = {"n_resamples": 99, "rng": 0}
DAYS = pd.date_range("2020-10-24", periods=3)


class Arm(enum.Enum):
    CONTROL, LOW, HIGH = 0, 1, 2

    def __lt__(self, other):
        return self.value < other.value if isinstance(other, Arm) else NotImplemented


KEYS = {
    "bins": pd.cut([0.5, 1.5, 2.5], [0, 1, 2, 3, 4]),
    "bins of dates": pd.cut(DAYS.tz_localize("Asia/Tokyo"), 3),
    "intervals": pd.interval_range(0, 3, closed="left"),
    "ordered categories": pd.Categorical(list("abc"), list("cxba"), ordered=True),
    "categories of numbers": pd.Categorical([3, 1, 2], [2, 3, 1]),
    "zoned days": DAYS.tz_localize("Europe/Paris"),
    "days in seconds": DAYS.as_unit("s"),
    "months": pd.period_range("2020-01", periods=3, freq="M"),
    "weeks": pd.period_range("2020-01", periods=3, freq="W-WED"),
    "dates": DAYS.date,
    "times of day": [datetime.time(hour, 30) for hour in (1, 2, 3)],
    "durations": pd.to_timedelta([1, 2, 3], "h"),
    "calendar dates": [cftime.Datetime360Day(2000, 2, day) for day in (28, 29, 30)],
    "decimals": [decimal.Decimal(text) for text in ("0.10", "0.2", "3")],
    "uuids": [uuid.UUID(int=k) for k in range(3)],
    "members": pd.Series(list(Arm), dtype=object),
    "bytes": [b"a", b"\xff", b"c"],
    "tuples": [(1, "a"), (1, "b"), (2, "a")],
    "mixed": [1, "b", 2.5],
    "text": list("bca"),
    "text with a gap": ["b", None, "a"],
    "nullable text": pd.array(list("bca"), "string"),
    "arrow text": pd.array(list("bca"), pd.ArrowDtype(pa.string())),
    "arrow dates": pd.array(DAYS.date, pd.ArrowDtype(pa.date32())),
    "nullable integers": pd.array([1, None, 3], "Int16"),
    "small floats": np.array([0.1, 0.2, 0.3], np.float32),
    "booleans": [True, False, True],
}
if pandas_reads_dateutil_zones():
    KEYS["dateutil days"] = DAYS.tz_localize("dateutil/Europe/Paris")


def frame(kind):
    rng = np.random.default_rng(0)
    key = pd.Series(KEYS[kind]).iloc[np.arange(90) % 3].reset_index(drop=True)
    return pd.DataFrame({"key": key, "half": np.arange(90) % 2, "x": rng.normal(size=90)})


def reopened(result, folder):
    result.to_netcdf(folder / "result.nc")
    return type(result).from_dataarray(xr.load_dataarray(folder / "result.nc"))


@pytest.mark.parametrize("kind", KEYS)
def test_a_summary_has_the_index_of_groupby_also_when_reopened(kind, tmp_path):
    data = frame(kind)
    expected = data.groupby("key", observed=True).x.mean()
    result = data.boot.mean("x", by="key", **FEW)
    for own in (result, reopened(result, tmp_path), pickle.loads(pickle.dumps(result)), result + 0):
        table = own.summary()
        pd.testing.assert_index_equal(table.index, expected.index)
        np.testing.assert_allclose(table["estimate"], expected)
    assert result["key"].dtype.kind in "UbiufmM"


@pytest.mark.parametrize("kind", KEYS)
def test_a_groupby_of_two_keys_joins_with_missing_labels_too(kind):
    grouped = frame(kind).groupby(["key", "half"], observed=True, dropna=False).x
    table = grouped.boot.ttest(popmean=0, **FEW).summary()
    pd.testing.assert_index_equal(table.index, grouped.mean().index, exact=False)
    assert table["n"].tolist() == grouped.size().tolist()


def test_labels_follow_a_selection_a_new_order_and_a_new_name():
    result = frame("months").boot.mean("x", by="key", **FEW)
    months = KEYS["months"]
    changed = result.isel(key=[2, 0]).rename(key="month").summary().index
    pd.testing.assert_index_equal(changed, months[[2, 0]].rename("month"))
    assert result.assign_coords(key=list("abc")).summary().index.tolist() == list("abc")


def test_a_groupers_index_keeps_its_frequency():
    data = frame("zoned days").groupby(pd.Grouper(key="key", freq="D")).x
    estimate = data.boot.mean(**FEW).summary()["estimate"]
    pd.testing.assert_series_equal(estimate, data.mean(), check_names=False)


def test_multiindex_columns_are_levels_of_the_table(tmp_path):
    columns = pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["site", "depth"])
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=columns)
    result = reopened(data.boot.mean(**FEW), tmp_path)
    pd.testing.assert_index_equal(result.summary().index, data.mean().index)
    half = pd.Series(np.arange(40) % 2, name="half")
    table = data.boot.mean(by=half, **FEW).summary()
    assert table.index.names == ["half", "site", "depth"]
    assert table.loc[(1, "b", 2), "estimate"] == pytest.approx(data["b", 2][1::2].mean())


def test_a_functions_labels_and_those_of_new_data_are_kept():
    data = frame("bins")

    def means(rows):
        return rows.groupby("key", observed=True).x.mean()

    pd.testing.assert_index_equal(data.boot.apply(means, **FEW).summary().index, means(data).index)
    new = pd.DataFrame({"half": [0, 1, 0]}, KEYS["zoned days"].rename("day"))
    fitted = data.boot.ols("x", ["half"], **FEW).predict(new)
    pd.testing.assert_index_equal(fitted.summary().index, new.index)


def test_a_null_may_have_the_labels_of_the_table():
    result = frame("bins").boot.mean("x", by="key", **FEW)
    null = result.summary()["estimate"]
    np.testing.assert_allclose(result.pvalue(null[::-1])["pvalue_null"], null)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.boot.mean(["x", "half"], **FEW),
        lambda data: data.x.rename(None).boot.mean(by=data.half.rename("value"), **FEW),
        lambda data: data.boot.apply(lambda d: {"a": d.x.mean(), "b": d.x.std()}, **FEW),
        lambda data: data[["x", "half"]].to_xarray().boot.mean("index", **FEW),
    ],
)
@quiet
def test_what_a_result_of_no_one_column_returns_becomes_a_dataframe(call):
    result = call(frame("text"))
    for output in (result.ci(), result.se(), result.estimate, result.pvalue(), result.covariance()):
        np.testing.assert_array_equal(output.to_dataframe()[output.name], output.values.ravel())
    assert len(result.to_dataframe()) == result.size


def test_the_estimate_of_a_nameless_array_is_identical_to_its_own():
    array = xr.DataArray(np.arange(60.0).reshape(30, 2), dims=("t", "cell"))
    xr.testing.assert_identical(array.boot.mean("t", **FEW).estimate, array.mean("t"))


@pytest.mark.parametrize("kind", ["bins", "months", "dates", "zoned days", "decimals", "text"])
def test_a_tables_label_selects_from_the_result(kind):
    result = frame(kind).boot.mean("x", by="key", **FEW)
    estimates = result.summary()["estimate"]
    assert result.sel(key=estimates.idxmax()).estimate == estimates.max()
    np.testing.assert_array_equal(result.sel(key=estimates.index[:0:-1]).estimate, estimates[:0:-1])


@pytest.mark.parametrize("name", ["% urban", "kg/ha", "(n)", "size ", "town size", "€", "a\nb"])
@pytest.mark.parametrize("select", [lambda r: r, lambda r: r.isel({r.dims[1]: 0})])
def test_a_key_of_any_name_saves_and_reopens(name, select, tmp_path):
    result = select(frame("months").rename(columns={"key": name}).boot.mean("x", by=name, **FEW))
    again = reopened(result, tmp_path)
    xr.testing.assert_identical(again, result)
    pd.testing.assert_frame_equal(again.summary(), result.summary())


def onset(units):
    days = np.random.default_rng(0).normal(100, 9, 40)
    return xr.DataArray(days, dims="year", name="onset", attrs={"units": units}).boot.mean(**FEW)


@pytest.mark.parametrize(
    "result",
    [
        onset("days since 2000-01-01"),
        onset("days since 2000-01-01").assign_attrs(calendar="noleap"),
        onset("hours"),
        onset("m").assign_attrs(scale_factor=0.1).rename("m/s"),
    ],
)
def test_attributes_that_xarray_would_act_on_save_and_reopen(result, tmp_path):
    again = reopened(result, tmp_path)
    xr.testing.assert_identical(again, result)
    xr.testing.assert_identical(again.ci(), result.ci())


def test_a_file_that_has_units_of_time_as_they_are_reopens(tmp_path):
    result = onset("days since 2000-01-01")
    result.to_dataset().to_netcdf(tmp_path / "plain.nc")
    decoded = xr.load_dataarray(tmp_path / "plain.nc")
    xr.testing.assert_identical(type(result).from_dataarray(decoded).ci(), result.ci())
    (tmp_path / "plain.nc").unlink()
    with pytest.raises(ValueError, match="decode_times=False"):
        type(result).from_dataarray(decoded)
