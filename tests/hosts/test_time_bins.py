"""resample(), xarray's groupby(), and Groupers, against the hosts' own means."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot

K = {"n_resamples": 99, "rng": 0}


@pytest.fixture(scope="module")
def data():
    """The rows are out of order, and March has none."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", "2021-05-31")
    table = pd.DataFrame({"t": days[days.month != 3], "y": rng.normal(size=120)})
    return table.assign(x=rng.normal(size=120), g=np.arange(120) % 2).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "binned",
    [
        lambda d: d.resample("MS", on="t"),
        lambda d: d.resample("MS", on="t")["y"],
        lambda d: d.resample("ME", on="t")[["y", "x"]],
        lambda d: d.set_index("t").resample("ME", closed="right", label="left"),
        lambda d: d.set_index("t").tz_localize("Europe/Paris").y.resample("MS"),
    ],
)
def test_pandas_resample(data, binned):
    expected = binned(data).mean()
    for boot in (binned(data).boot, pdboot.boot(binned(data))):
        table = boot.mean(**K).summary()
        np.testing.assert_allclose(table["estimate"], expected.to_numpy().ravel())
        totals = boot.sum(**K).summary()["estimate"]
        np.testing.assert_allclose(totals, binned(data).sum().to_numpy().ravel())
        assert table.index.unique(0).equals(expected.index)


def test_resample_keeps_other_values_with_their_rows(data):
    expected = data.groupby(data.t.dt.month).apply(lambda d: d.y.corr(d.x))
    timed = data.set_index("t")
    for result in (
        timed.resample("MS").boot.corr("y", "x", **K),
        timed.y.resample("MS").boot.corr(timed.x.values, **K),
    ):
        np.testing.assert_allclose(result.estimate.dropna("t"), expected)
    with pytest.raises(TypeError, match="Grouper"):
        timed.groupby("g").resample("MS").boot.mean()


def test_a_grouper_is_a_key(data):
    by_key, by_index = pd.Grouper(key="t", freq="MS"), pd.Grouper(freq="MS")
    gappy = data.assign(t=data.t.mask(data.x > 1.5))
    expected = gappy.groupby(by_key).y.mean()
    for result in (
        gappy.boot.mean("y", by=by_key, **K),
        gappy.set_index("t").y.boot.mean(by=by_index, **K),
        gappy.set_index(["g", "t"]).boot.mean("y", by=pd.Grouper(level="t", freq="MS"), **K),
        gappy.to_xarray().boot.mean(by=by_key, **K).sel(column="y"),
    ):
        pd.testing.assert_series_equal(result.summary()["estimate"], expected, check_names=False)
    both = data.boot.mean(by=[pd.Grouper(key="g"), by_key], **K)
    assert both.estimate.dims == ("g", "t", "column")
    assert both["column"].values.tolist() == ["y", "x"]


def test_a_grouper_names_clusters_and_compared_groups(data):
    weeks = data.t.dt.to_period("W").astype(str)
    by_grouper = data.boot.cluster(pd.Grouper(key="t", freq="W")).mean("y", **K)
    np.testing.assert_array_equal(by_grouper, data.boot.cluster(weeks).mean("y", **K))
    later = data.boot.groupdiff("y", by=pd.Grouper(key="t", freq="QS"), **K)
    assert later.estimate == pytest.approx(data.groupby(data.t.dt.quarter).y.mean().diff().iloc[1])


@pytest.fixture(scope="module")
def field(data):
    rows = data.sort_values("t")
    coords = {"time": rows.t.values, "g": ("time", rows.g.values), "cell": [10, 20]}
    return xr.DataArray(rows[["y", "x"]].values, coords, ("time", "cell"), "rain", {"units": "mm"})


@pytest.mark.parametrize(
    "grouped",
    [
        lambda a: a.groupby("time.month"),
        lambda a: a.resample(time="MS"),
        lambda a: a.assign_coords(odd=a.g.where(a.g > 0)).groupby("odd"),
        lambda a: a.assign_coords(month=a.time.dt.month).groupby(["month", "g"]),
    ],
)
def test_xarrays_groupby_and_resample(field, grouped):
    result = grouped(field).boot.std(**K)
    expected = grouped(field).std().transpose(*result.estimate.dims)
    xr.testing.assert_allclose(result.estimate, expected)
    assert result.ci().attrs == {"units": "mm"}
    lazy = field.copy(data=field.chunk(cell=1).data)
    xr.testing.assert_allclose(grouped(lazy).boot.std("time", **K).ci(), result.ci())
    of_dataset = pdboot.boot(grouped(field.to_dataset())).std(**K)
    np.testing.assert_allclose(of_dataset.sel(column="rain").estimate, expected)


def test_a_function_and_a_design_follow_xarrays_groups(field):
    months = field.groupby("time.month")
    result = months.boot.blocks(3).apply(lambda own: own.mean("time"), n_resamples=9, rng=0)
    np.testing.assert_allclose(result.estimate, months.mean().transpose("month", "cell"))
    by_variable = field.to_dataset().reset_coords("g").groupby("g").boot.mean(**K)
    assert by_variable["column"].values.tolist() == ["rain"]


def test_xarrays_groups_must_lie_along_the_resampled_dimension(field):
    with pytest.raises(ValueError, match="lie along 'time'"):
        field.groupby("time.month").boot.mean("cell")
    with pytest.raises(ValueError, match="stack"):
        field.groupby((field > 0).rename("wet")).boot.mean()


def in_calendar(calendar):
    months = xr.date_range("2000", periods=48, freq="MS", calendar=calendar, use_cftime=True)
    values = xr.DataArray(np.random.default_rng(0).normal(size=48), {"time": months}, name="heat")
    return values.assign_coords(start=("time", months[::12].repeat(12)), step=("time", range(48)))


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda a: a.resample(time="YS").boot.mean(rng=0), lambda a: a.resample(time="YS").mean()),
        (lambda a: a.boot.mean(by="start", rng=0), lambda a: a.groupby("start").mean()),
    ],
)
def test_the_dates_of_any_calendar_align_with_xarrays_own(calendar, ours, theirs, tmp_path):
    values = in_calendar(calendar)
    result, expected = ours(values), theirs(values)
    result.to_netcdf(tmp_path / "result.nc")
    reopened = type(result).from_dataarray(xr.load_dataarray(tmp_path / "result.nc"))
    for each in (result, reopened):
        np.testing.assert_allclose(each.estimate - expected, np.zeros(4), atol=1e-12)
        assert each.summary().index.tolist() == expected.to_series().index.tolist()


def test_bins_that_are_held_as_text_align_in_arithmetic():
    bins = in_calendar("noleap").groupby_bins("step", 3)
    np.testing.assert_allclose((bins.boot.mean(rng=0) - bins.mean()).estimate, [0] * 3, atol=1e-12)


@pytest.mark.parametrize("seasons", [["DJFM", "MAMJ", "JJAS", "SOND"], ["JFM", "MAM"]])
def test_seasons_that_overlap_are_refused_as_that(seasons):
    if not hasattr(xr.groupers, "SeasonGrouper"):
        pytest.skip("this xarray has no SeasonGrouper")
    with pytest.raises(ValueError, match="groups overlap"):
        in_calendar("noleap").groupby(time=xr.groupers.SeasonGrouper(seasons)).boot.mean()
