"""Hosts as people have them: grouped by time, flagged, zoned, or backed by other arrays."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

from tests.helpers import needs_dateutil_zones

FEW = {"n_resamples": 99, "rng": 0}


@pytest.fixture
def dated():
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(90), "D")
    return pd.DataFrame({"t": days, "x": rng.normal(size=90), "k": list("abc") * 30}, [0] * 90)


def test_pandas_still_has_the_private_names_that_a_groupby_is_read_by(dated):
    """If this fails, pandas has changed them: mend hosts/groupby.py, their only user."""
    plain, binned = dated.groupby("k")[["x"]], dated.groupby(pd.Grouper(key="t", freq="MS"))
    (grouping,) = plain._grouper.groupings
    assert (grouping.name, grouping.codes[:4].tolist()) == ("k", [0, 1, 2, 0])
    assert hasattr(grouping, "uniques") or hasattr(grouping, "_group_index")
    assert grouping._orig_cats is None
    assert (plain._selection, set(plain.exclusions)) == (["x"], {"k"})
    assert binned._grouper.bins.tolist() == [31, 60, 90]
    assert binned._grouper.binlabels.month.tolist() == [1, 2, 3]
    assert binned.obj.equals(dated.iloc[binned._grouper.indexer])


@pytest.mark.parametrize("outside", [lambda x: x, lambda x: x.to_numpy()], ids=["Series", "array"])
@pytest.mark.parametrize("listed", [False, True])
def test_outside_values_stay_with_their_rows_when_a_grouper_sorts_them(dated, outside, listed):
    grouper = pd.Grouper(key="t", freq="MS")
    grouped = dated.groupby([grouper] if listed else grouper).x
    result = grouped.boot.cov(outside(dated.x), **FEW)
    np.testing.assert_allclose(result.estimate, dated.groupby(dated.t.dt.month.values).x.var())


def test_rows_in_an_order_that_is_not_known_are_matched_only_by_unique_labels(dated):
    with pytest.raises(ValueError, match="repeated labels"):
        dated.groupby(pd.Grouper(key="k", sort=True)).x.boot.cov(dated.x)
    unique = dated.reset_index(drop=True)
    grouped = unique.groupby(pd.Grouper(key="k", sort=True)).x
    np.testing.assert_allclose(grouped.boot.cov(unique.x, **FEW).estimate, grouped.var())


@pytest.mark.parametrize("keys", [lambda g: g, lambda g: [g], lambda g: ["k", g]])
def test_a_row_without_a_date_is_left_out_of_a_groupers_bins(dated, keys):
    gappy = dated.assign(t=dated.t.mask(dated.x > 1.5))
    grouped = gappy.groupby(keys(pd.Grouper(key="t", freq="MS"))).x
    table = grouped.boot.mean(**FEW).summary()
    np.testing.assert_allclose(table["estimate"], grouped.mean())
    assert table["n"].sum() == gappy.t.count() < 90


@pytest.mark.parametrize(
    "call",
    [
        lambda d: d.boot.apply(lambda k: k.x.mean(), **FEW),
        lambda d: d.boot.apply(lambda k: k.x.mean(), labels="original", **FEW),
        lambda d: d.x.boot.cluster(d.index // 3).apply(np.mean, **FEW),
        lambda d: d.groupby("k").x.boot.apply(np.mean, **FEW),
        lambda d: d.boot.ols("x ~ k", **FEW).predict(d),
        lambda d: pd.Series(np.arange(180.0), [*d.index] * 2).boot.corr(d.x, **FEW),
        lambda d: next(d.boot.samples(rng=0)).x,
    ],
)
def test_a_frame_that_forbids_repeated_labels_is_resampled_like_any_other(dated, call):
    plain = dated.reset_index(drop=True)
    np.testing.assert_array_equal(call(plain.set_flags(allows_duplicate_labels=False)), call(plain))


@pytest.mark.parametrize(
    "zone",
    [
        "Europe/Paris",
        pytest.param("dateutil/Europe/Paris", marks=needs_dateutil_zones),
        tz.tzutc(),
        tz.tzoffset(None, -19800),
        datetime.timezone(datetime.timedelta(hours=2), "summer"),
    ],
    ids=["IANA", "dateutil", "dateutil UTC", "dateutil offset", "named offset"],
)
def test_dates_are_shown_in_their_own_zone(dated, zone):
    dates = dated.t.dt.tz_localize(zone)
    result = dates.boot.median(**FEW)
    shown = result.summary()["estimate"].iloc[0]
    assert (shown, shown.utcoffset()) == (dates.median(), dates.median().utcoffset())
    assert str(dates.median()) in repr(result)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.length.boot.mean("t"),
        lambda data: data.length.boot.median("t"),
        lambda data: data.boot.mean("t"),
        lambda data: data.boot.ols("plain", ["length"]),
        lambda data: data.boot.corr("plain", "length"),
    ],
)
def test_an_array_with_units_is_refused_with_the_way_out(call):
    pint = pytest.importorskip("pint")
    values = np.arange(20.0) ** 2
    data = xr.Dataset({"length": ("t", pint.Quantity(values, "m")), "plain": ("t", values % 7)})
    with pytest.raises(TypeError, match=r"pint array.*dequantify"):
        call(data)
