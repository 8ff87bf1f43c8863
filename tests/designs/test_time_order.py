"""Under blocks(), whatever looks like time must be in order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import one_warning

DAYS = pd.date_range("2019-11-20", periods=700)
VALUES = np.random.default_rng(0).normal(size=700)
HOSTS = {
    "index": lambda times: pd.Series(VALUES, times),
    "categories": lambda times: pd.Series(VALUES, pd.CategoricalIndex(times)),
    "level": lambda times: pd.Series(VALUES, pd.MultiIndex.from_product([["a"], times])),
    "column": lambda times: pd.DataFrame({"y": VALUES, "day": times}),
    "dimension": lambda times: xr.DataArray(VALUES, {"step": list(times)}),
    "coordinate": lambda times: xr.DataArray(VALUES, {"day": ("step", list(times))}, "step"),
}


def resample(data):
    data.boot.blocks(5).mean(n_resamples=19, rng=0)


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%y", "%d-%b-%Y", "%B %d, %Y", "%d.%m.%Y %H:%M"]
)
def test_dates_that_were_sorted_as_text_are_said(host, form):
    texts = DAYS.strftime(form)
    resample(HOSTS[host](texts))
    with one_warning("not sorted.*to_datetime"):
        resample(HOSTS[host](texts.sort_values()))


@pytest.mark.parametrize("host", ["index", "categories", "coordinate"])
@pytest.mark.parametrize("times", [DAYS, DAYS.astype(object), DAYS.strftime("%Y%m%d")])
def test_times_of_any_type_that_were_shuffled_are_said(host, times):
    resample(HOSTS[host](times[::-1]))
    with one_warning("not sorted"):
        resample(HOSTS[host](times[np.argsort(VALUES)]))


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("form", ["{}", "id_{}", "{}-{}x"])
def test_labels_that_are_no_times_get_no_warning(host, form, recwarn):
    resample(HOSTS[host](pd.Index([form.format(k, k) for k in 1000 + np.argsort(VALUES)])))
    assert not recwarn.list


@pytest.mark.parametrize("form", ["{}M{}", "{}-W{}", "Q{1} {0}"])
def test_parts_of_years_that_were_sorted_as_text_are_said(form):
    per_year = 4 if form.startswith("Q") else 12
    texts = pd.Index([form.format(1800 + k // per_year, k % per_year + 1) for k in range(700)])
    resample(HOSTS["index"](texts))
    with one_warning("not sorted"):
        resample(HOSTS["index"](texts.sort_values()))


def test_an_index_that_is_named_as_time_and_a_column_of_dates_are_too():
    years = pd.Index(np.arange(700), name="Year")
    resample(HOSTS["index"](years))
    for data in (
        HOSTS["index"](years).sort_values(),
        HOSTS["index"](years.astype(str)).sort_index(),
        HOSTS["column"](DAYS).sort_values("y"),
    ):
        with one_warning("not sorted"):
            resample(data)
