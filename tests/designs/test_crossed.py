"""Two-way clusters, against the exact pigeonhole variance and against a loop."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.datasets import grunfeld

from tests.helpers import assert_same_distribution, assert_within, error_of_se, one_warning, quiet
from tests.regression.oracles import panel

DATA = panel(14).assign(late=lambda d: d.year > 3, event=lambda d: d.y > d.y.median())
BOOT = DATA.boot.crossed("firm", "year")


def test_grunfelds_mean_has_the_exact_pigeonhole_error():
    result = grunfeld.load_pandas().data.boot.crossed("firm", "year").mean("invest", rng=0)
    assert result.estimate == pytest.approx(133.3119)
    assert_within(result.se(), 57.011868, error_of_se(result))
    assert result.summary()["n"].item() == 11


def by_merging(statistic, size=500):
    """Draw the firms and the years, and join the data to both lists."""
    rng = np.random.default_rng(1)

    def drawn(key):
        return pd.DataFrame({key: rng.choice(DATA[key].unique(), DATA[key].nunique())})

    return [statistic(DATA.merge(drawn("firm")).merge(drawn("year"))) for _ in range(size)]


@quiet
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda b: b.median("y", rng=0), lambda d: d.y.median()),
        (
            lambda b: b.sum("z", by="region", rng=0).sel(region=1),
            lambda d: d.z[d.region == 1].sum(),
        ),
        (lambda b: b.ols("y ~ x", rng=0).sel(term="x"), lambda d: np.polyfit(d.x, d.y, 1)[0]),
    ],
)
def test_it_draws_like_a_loop(ours, theirs):
    assert_same_distribution(ours(BOOT), by_merging(theirs))


@quiet
def test_a_function_sees_each_draw_of_a_level_under_its_own_id():
    table = grunfeld.load_pandas().data
    for resample in table.boot.crossed("firm", "year").samples(5, rng=0):
        assert resample.pivot(index="firm", columns="year", values="invest").count().sum() == 220
    options = {"by": "late", "n_resamples": 50, "rng": 0}
    of_rows = BOOT.apply(lambda d: d.y.mean(), **options)
    of_weights = BOOT.apply(lambda d, w: w @ d.y / w.sum(), weighted=True, **options)
    np.testing.assert_allclose(of_rows, of_weights)


@quiet
def test_each_group_and_cell_counts_its_own_fewer_levels():
    data = DATA.assign(w=DATA.y.where(DATA.firm > 10))
    table = data.boot.crossed("firm", "year").mean(["y", "w"], by="late", n_resamples=99).summary()
    for (late, column), n in table["n"].items():
        rows = data[(data.late == late) & data[column].notna()]
        assert n == min(rows.firm.nunique(), rows.year.nunique())


@quiet
def test_models_and_chunked_grids_take_it():
    options = {"n_resamples": 99, "rng": 0}
    absorbed = BOOT.ols("y ~ x | firm + year", **options)
    indicators = BOOT.ols("y ~ x + C(firm) + C(year)", **options).sel(term=["x"])
    np.testing.assert_allclose(absorbed, indicators)
    coords = {key: ("row", DATA[key]) for key in ("firm", "year")}
    grid = xr.DataArray(DATA[["y", "z"]].to_numpy(), coords, ("row", "cell")).chunk(cell=1)
    lazy = grid.boot.crossed("firm", "year").mean(**options)
    np.testing.assert_allclose(lazy.ci(), BOOT.mean(["y", "z"], **options).ci())


def test_few_levels_or_few_events_are_doubted():
    with one_warning("3 levels are too few"):
        DATA[DATA.firm > 10].boot.crossed("firm", "year").mean("y", rng=0).ci()
    with one_warning("too few events"):
        DATA.assign(y=DATA.index < 2).boot.crossed("firm", "year").mean("y", rng=0).ci()


@pytest.mark.parametrize("key", ["firm", "year"])
def test_a_treatment_of_two_levels_of_either_key_is_doubted(key):
    treated = DATA.assign(d=DATA[key].isin(DATA[key].unique()[:2]) * 1.0)
    with one_warning("undefined"):
        fit = treated.boot.crossed("firm", "year").ols("y", ["d"], rng=0).sel(term="d")
    with one_warning("rests on very few"):
        fit.ci()


def test_a_missing_level_is_an_error_that_names_its_key():
    gappy = DATA.assign(year=DATA.year.mask(DATA.index == 3))
    with pytest.raises(ValueError, match="crossed key 'year' is missing in 1 rows"):
        gappy.boot.crossed("firm", "year").mean("y")
