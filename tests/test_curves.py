"""A curve shows the numbers of the result, at the places of its labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import colors, dates, pyplot

from tests.helpers import quiet, survey

K = {"n_resamples": 499, "rng": 0}
DATA = survey(480).assign(month=lambda d: d.pair % 6 + 1)


def band_of(ax, number=0):
    """Return the least and the greatest height of a band at each place."""
    points = np.concatenate([path.vertices for path in ax.collections[2 * number].get_paths()])
    return pd.Series(points[:, 1]).groupby(points[:, 0]).agg(["min", "max"]).to_numpy().T


@pytest.mark.parametrize("options", [{}, {"level": 0.8, "method": "t", "simultaneous": True}])
def test_each_hue_has_its_estimates_and_its_limits(options):
    means = DATA.boot.mean("y", by=["month", "arm"], **K).isel(month=[3, 0, 5, 1, 2, 4])
    ax = means.plot_curve(hue="arm", color={"a": "teal", "b": "red"}, **options)
    expected = DATA.groupby(["arm", "month"])["y"].mean()["b"]
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected.reset_index())
    np.testing.assert_allclose(band_of(ax, 1), means.ci(**options).sel(arm="b").sortby("month"))
    assert colors.same_color(ax.lines[0].get_color(), "teal")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]


def test_a_null_that_only_one_point_has_is_no_line():
    running = DATA.assign(y=DATA.y + 50).boot.mean("y", by="month", **K).cumprod("month")
    assert len(running.plot_curve().lines) == 1


def test_only_a_comparison_makes_room_for_its_null():
    far = DATA.assign(y=DATA.y + 50 + 20 * (DATA.arm == "b"))
    assert far.boot.mean("y", by="month", **K).plot_curve().get_ylim()[0] > 50
    ax = far.groupby("month").boot.groupratio("y", by="arm", **K).plot_curve(step=True)
    assert ax.get_ylim()[0] < 1 == ax.lines[-1].get_ydata()[0]
    assert ax.lines[0].get_drawstyle() == "steps-post"


@pytest.mark.parametrize(
    ("factor", "years"),
    [("C(year, contr.treatment(2003))", range(2001, 2007)), ("C(year)", range(2002, 2007))],
)
def test_an_event_study_stands_at_its_years_and_passes_through_its_reference(factor, years):
    panel = DATA.assign(year=2001 + DATA.index % 6, treated=DATA.school % 2)
    study = panel.boot.cluster("school").ols(f"y ~ treated * {factor} | school + year", **K)
    ax = study.plot_curve()
    gaps = panel.pivot_table("y", "year", "treated").diff(axis=1)[1]
    gaps -= gaps[2003 if "2003" in factor else 2001]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), gaps[years].reset_index(), atol=1e-9)
    assert ax.get_xlabel() == "year"


DAYS = pd.to_datetime("2020-03-01") + pd.to_timedelta(DATA.month, "D")
NUMBERS = dates.date2num(np.unique(DAYS))


@pytest.mark.parametrize(
    ("key", "places"),
    [
        (DAYS, NUMBERS),
        (DAYS.dt.tz_localize("Asia/Tokyo"), NUMBERS),
        (DAYS.dt.date, NUMBERS),
        (DAYS.dt.to_period("D"), NUMBERS + 0.5),
        (pd.to_timedelta(DATA.month, "h"), np.arange(1, 7)),
        (pd.cut(DATA.month, [0, 2, 6]), [1, 4]),
        ((5 * DATA.month).astype(str), 5 * np.arange(1, 7)),
    ],
)
def test_times_intervals_and_numbers_in_text_have_their_places(key, places):
    ax = DATA.boot.mean("y", by=key, **K).plot_curve()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), places, rtol=0, atol=1e-6)


def test_another_calendar_is_drawn_in_years():
    time = xr.date_range("2000", periods=360, freq="MS", calendar="360_day", use_cftime=True)
    series = xr.DataArray(DATA.y[:360], {"time": time}, "time")
    ax = series.resample(time="10YS").boot.mean(**K).plot_curve()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), [2000, 2010, 2020])


def test_a_coordinate_can_stand_in_for_text():
    means = DATA.boot.mean("y", by="arm", **K)
    with pytest.raises(ValueError, match="assign_coords"):
        means.plot_curve()
    given = pyplot.figure().add_subplot()
    assert means.assign_coords(dose=("arm", [0, 30])).plot_curve("dose", ax=given) is given
    assert given.lines[0].get_xdata().tolist() == [0, 30]


@quiet
def test_an_empty_result_is_a_gap_and_a_lone_one_keeps_its_interval():
    means = DATA.assign(y=DATA.y.mask(DATA.month.isin([3, 5]))).boot.mean("y", by="month", **K)
    ax = means.plot_curve()
    assert np.flatnonzero(np.isnan(ax.lines[0].get_ydata())).tolist() == [2, 4]
    lone = np.array(ax.collections[1].get_segments())[..., 1]
    np.testing.assert_allclose(lone, means.ci().sel(month=[4, 6]).T)


def test_labels_stay_text():
    data = DATA.rename(columns={"month": r"$\bad{$", "y": "$y^$"}).replace({"a": "_$a_$"})
    ax = data.boot.mean("$y^$", by=[r"$\bad{$", "arm"], **K).plot_curve(hue="arm")
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        (None, {}, "needs a dimension"),
        (["month", "arm"], {}, "hue='arm'"),
        ("month", {"x": "day"}, "x must name"),
        ("month", {"hue": "arm"}, "hue must name"),
    ],
)
def test_what_is_no_curve_is_refused(by, options, message):
    with pytest.raises(ValueError, match=message):
        DATA.boot.mean("y", by=by, **K).plot_curve(**options)
