"""The printed table and the notebook view."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from tests.helpers import quiet, survey

NOISE = pd.Series(stats.zscore(stats.norm.ppf(np.linspace(0.005, 0.995, 100))))


def rows_of(result):
    return [line for line in repr(result).splitlines() if re.search(r"  \d+$", line)]


@pytest.mark.parametrize(
    ("mean", "se", "shown"),
    [
        (3939.26, 48, ("3939", "48")),
        (0.123456, 0.0023, ("0.1235", "0.0023")),
        (1234567, 23_000, ("1235000", "23000")),
        (-0.0001, 0.23, ("0.00", "0.23")),
        (12.345, 0.999, ("12.3", "1.0")),
        (1.23456e-12, 2.3e-14, ("1.235e-12", "2.3e-14")),
        (1.23456e20, 2.3e18, ("1.235e+20", "2.3e+18")),
    ],
)
def test_a_row_has_the_digits_of_its_standard_error(mean, se, shown):
    result = NOISE.boot.mean(rng=0)
    result = mean + result * (se / float(result.se()))
    _, estimate, _, error, *_ = rows_of(result)[0].split()
    assert (estimate, error) == shown
    assert result.summary()["estimate"].item() == pytest.approx(mean, rel=1e-12, abs=0)


def test_decimal_points_are_in_line():
    table = pd.DataFrame({"mass": 3939 + 480 * NOISE, "bill": 44 + 5 * NOISE, "rate": NOISE / 50})
    ends = [
        [found.end(1) for found in re.finditer(r" (-?\d+)(\.\d+)?", row)]
        for row in rows_of(table.boot.mean(rng=0))
    ]
    assert len(ends[0]) == 6
    assert ends[0] == ends[1] == ends[2]


@quiet
def test_an_interval_is_not_rounded_away_by_a_wild_standard_error():
    table = pd.DataFrame(
        {"y": np.r_[1, np.zeros(19), np.ones(10), np.zeros(10)], "g": np.arange(40) < 20}
    )
    for result in (
        table.boot.odds_ratio("y", by="g", rng=0),
        table.boot.odds_ratio("y", by="g", reference=True, rng=0),
    ):
        *_, lower, upper, _, _ = rows_of(result)[0].split()
        nearer = float(abs(result.ci() - result.estimate).min())
        np.testing.assert_allclose([float(lower), float(upper)], result.ci(), atol=nearer / 20)


def test_durations_are_rounded_too():
    result = pd.to_timedelta(5 + 2.5 * NOISE, unit="h").boot.mean(rng=0)
    assert re.search(r"0 days 05:00:00 .* 0 days 00:15:00", repr(result))


def test_the_notebook_view_opens_to_the_replicates_and_keeps_labels_as_text():
    data = survey().rename(columns={"y": "<i>y</i>", "arm": "<u>arm"}).replace("a", "<script>")
    result = data.boot.mean("<i>y</i>", by="<u>arm", n_resamples=99, rng=0)
    options = dict(xr.get_options())
    table, inside = result._repr_html_().split("<details>", 1)
    assert "<table" in table
    assert all(text in inside for text in ("replicate", "99", "Coordinates", "&lt;script&gt;"))
    assert "pdboot_checksum" not in inside
    assert not re.search("<script>|<i>|<u>|[\ue000\ue001]", table + inside)
    assert dict(xr.get_options()) == options


@quiet
def test_a_figure_without_an_error_keeps_its_whole_part():
    assert " 123456789 " in repr(pd.Series([123456789.0] * 5).boot.mean())
