"""DataArray and Dataset, in memory and chunked."""

import collections

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import quiet, survey

K = {"n_resamples": 199, "rng": 0}


@pytest.fixture(scope="module")
def field():
    rng = np.random.default_rng(0)
    values = rng.gamma(3, size=(3, 40, 4))
    values[0, :, 0] = np.nan
    values[rng.random(values.shape) < 0.03] = np.nan
    coords = {
        "lat": ("lat", [10, 20, 30], {"units": "degrees_north"}),
        "time": pd.date_range("1980", periods=40, freq="YS"),
        "warm": ("time", np.arange(40) % 2 == 0),
        "index": ("time", rng.normal(size=40)),
        "pair": ("time", np.arange(40) // 2),
        "area": (("lat", "lon"), rng.random((3, 4))),
    }
    return xr.DataArray(
        values, coords, ("lat", "time", "lon"), "rain", {"units": "mm", "long_name": "Rain"}
    )


CALLS = {
    "mean": lambda d: d.boot.mean("time", **K),
    "several": lambda d: d.boot.agg(["std", "median", "trimmed_mean"], "time", by="warm", **K),
    "weighted": lambda d: d.boot.mean(weights=np.exp(d["index"]), **K),
    "composite": lambda d: d.boot.groupdiff("warm", **K),
    "paired": lambda d: d.boot.wild().groupdiff("warm", paired="pair", **K),
    "events": lambda d: (d > 2).boot.risk_ratio("warm", **K),
    "corr": lambda d: d.boot.cluster("pair").corr("index", **K),
    "spearman": lambda d: d.boot.corr(d["index"], "spearman", **K),
    "ols": lambda d: d.boot.ols("index", **K),
    "residuals": lambda d: d.boot.residuals().ols("index", **K),
    "blocks": lambda d: d.boot.blocks().mean("time", **K),
    "function": lambda d: d.isel(lon=[1]).boot.agg(np.ptp, "time", **K),
    "arithmetic": lambda d: np.log(d.boot.mean("time", **K))[:150],
    "dataset": lambda d: xr.Dataset({"a": d, "b": 2 * d}).boot.var("time", **K),
    "ttest": lambda d: d.boot.ttest(3, dim="time", **K),
    "permutation": lambda d: d.boot.permutation_test("warm", **K),
}


def test_estimates_are_xarrays(field):
    index = field["index"]
    composite = field.groupby("warm").mean().diff("warm").squeeze("warm", drop=True)
    slope = field.swap_dims(time="index").polyfit("index", 1)["polyfit_coefficients"][0]
    expected = {
        "mean": field.mean("time"),
        "weighted": field.weighted(np.exp(index)).mean("time"),
        "composite": composite,
        "paired": field.assign_coords(time=field["pair"].values)
        .pipe(lambda f: f[:, ::2] - f[:, 1::2])
        .mean("time"),
        "corr": xr.corr(field, index, "time"),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(CALLS[name](field).estimate, values, err_msg=name)
    np.testing.assert_allclose(CALLS["ols"](field).estimate.sel(term="index"), slope)


def test_labels_and_units_are_kept(field):
    interval = CALLS["mean"](field).ci()
    assert interval.dims == ("bound", "lat", "lon")
    assert (interval.name, interval.attrs, interval["lat"].attrs) == (
        "rain",
        field.attrs,
        field["lat"].attrs,
    )
    np.testing.assert_array_equal(interval["area"], field["area"])
    assert field.boot.var("time", **K).se().attrs["units"] == "(mm)^2"
    assert "units" not in CALLS["corr"](field).estimate.attrs


@pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")
@pytest.mark.parametrize(
    "name", ["mean", "several", "paired", "corr", "spearman", "ols", "residuals"]
)
def test_a_cell_among_many_is_the_cell_alone(field, name):
    cell = {"lat": 2, "lon": 1}
    xr.testing.assert_allclose(
        CALLS[name](field).ci().isel(cell), CALLS[name](field.isel(cell)).ci()
    )


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("A lazy step computed something.")


@pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_chunked_grid_stays_lazy_and_gives_the_same_result(field, name):
    def figures(result):
        if isinstance(result, pdboot.NullDistribution):
            return [result.pvalue(), result.critical_value()]
        return [result.ci(), result.se(), result.ci(0.5, simultaneous=True)]

    chunked = field.copy(data=field.variable.chunk({"time": 7, "lat": 2}).data)
    with dask.config.set(scheduler=refuse_to_compute):
        result = CALLS[name](chunked)
        lazy = figures(result)
        assert "dask" in repr(result)
    for got, expected in zip(dask.compute(*lazy), figures(CALLS[name](field)), strict=True):
        xr.testing.assert_allclose(got, expected)


def test_the_graph_does_not_grow_with_the_resamples(field):
    sizes = [
        len(field.chunk(lat=1).boot.mean("time", n_resamples=n).ci().data.dask) for n in (99, 9999)
    ]
    assert sizes[0] == sizes[1]


def test_a_stale_lazy_result_refuses_when_computed(field):
    with pytest.raises(ValueError, match="no longer"):
        CALLS["mean"](field.chunk()).round(1).ci().compute()


def test_keys_may_be_virtual_or_variables(field):
    assert field.boot.mean(by=field["time"].dt.year // 10, **K).sizes["year"] == 4
    assert field.boot.mean(by="time.is_leap_year", **K).sizes["is_leap_year"] == 2
    table = field.to_dataset().reset_coords(["index", "warm"])
    xr.testing.assert_allclose(table.boot.ols("rain ~ index", **K).se(), CALLS["ols"](field).se())


def test_the_dimension_must_be_clear(field):
    with pytest.raises(ValueError, match="Name the dimension"):
        field.boot.mean()
    with pytest.raises(KeyError, match="Did you mean 'time'"):
        field.boot.mean("tme")
    with pytest.raises(ValueError, match="alone"):
        field.boot.mean("time", by="area")


def test_two_lists_of_variables_pair_up_in_order():
    table = survey()[["y", "x", "count"]]
    ours, expected = (
        t.boot.ratio(["y", "x"], ["x", "count"], **K) for t in (table.to_xarray(), table)
    )
    xr.testing.assert_allclose(ours.ci(), expected.ci())


def test_a_blank_outcome_is_missing_in_chunks_too():
    outcome = xr.DataArray(
        ["yes", "no", "", ""] * 15 + ["yes", "no"] * 30,
        {"arm": ("row", np.arange(120) // 60)},
        "row",
    )
    for host in (outcome, outcome.chunk(7)):
        assert host.boot.risk_ratio("arm", event="yes", **K).estimate == 1


def test_chunks_do_not_change_the_block_length_of_an_index():
    rng = np.random.default_rng(0)
    grid = xr.DataArray(
        rng.normal(size=(1500, 3)),
        {"index": ("time", rng.normal(size=1500).cumsum() % 9)},
        ("time", "cell"),
    )
    lengths = [
        float(
            g.boot.strata(np.arange(1500) // 50)
            .blocks()
            .corr("index", n_resamples=9)["block_length"]
        )
        for g in (grid, grid.chunk(cell=1))
    ]
    assert lengths[0] == pytest.approx(lengths[1])


@quiet
@pytest.mark.parametrize(
    "answer",
    [
        lambda b: b.mean("time", n_resamples=99, rng=0).plot_intervals(simultaneous=True),
        lambda b: b.mean("time", n_resamples=99, rng=0).plot_distribution(),
        lambda b: b.mean("time", n_resamples=99, rng=0).plot_qq(),
        lambda b: b.mean("time", n_resamples=99, rng=0).summary(simultaneous=True),
        lambda b: b.mean("time", n_resamples=99, rng=0).pvalue(simultaneous=True).compute(),
        lambda b: b.mean("time", n_resamples=99, rng=0).diagnose(),
        lambda b: b.mean("time", n_resamples=99, rng=0).covariance(),
        lambda b: b.blocks().mean("time", n_resamples=99, rng=0).summary(),
        lambda b: b.strata("key").mean("time", by="key", n_resamples=99, rng=0).summary(),
        lambda b: b.ttest(by="key", n_resamples=99, rng=0).summary(),
        lambda b: b.permutation_test("key", n_resamples=99, rng=0).plot_distribution(),
        lambda b: b.ols(["key"], n_resamples=99, rng=0).predict({"key": [0, 1]}).summary(),
    ],
)
def test_one_answer_reads_each_chunk_once(answer):
    reads = collections.Counter()

    def counted(array, name):
        def read(block, block_id=None):
            reads[name, block_id] += 1
            return block

        lazy = array.chunk(time=20).chunk(dict.fromkeys(array.dims[1:], 2)).data
        return array.copy(data=lazy.map_blocks(read, meta=np.empty((0,) * array.ndim, array.dtype)))

    values = xr.DataArray(np.random.default_rng(0).normal(size=(40, 4)), dims=("time", "cell"))
    key = xr.DataArray(np.arange(40) % 2, dims="time")
    answer(counted(values, "values").assign_coords(key=counted(key, "key")).boot)
    assert set(reads.values()) == {1}


def described(name, title, units, seed):
    values = np.random.default_rng(seed).gamma(9, size=(40, 2))
    coords = {"year": np.arange(40), "warm": ("year", np.arange(40) % 2)}
    attrs = {"long_name": title, "standard_name": name, "units": units}
    return xr.DataArray(values, coords, ("year", "cell"), name, attrs)


RAIN = described("pr", "rain", "mm", 1)


@pytest.mark.parametrize(
    ("make", "name", "title", "units"),
    [
        (lambda b, **k: b.mean(**k), "tas", "heat", "K"),
        (lambda b, **k: b.mean(weights=RAIN, **k), "tas", "heat", "K"),
        (lambda b, **k: b.corr(RAIN, **k), "corr", "corr of heat and rain", None),
        (lambda b, **k: b.ratio(RAIN, **k), "ratio", "ratio of heat to rain", None),
        (lambda b, **k: b.agg("skew", **k), "skew", "skew of heat", None),
        (lambda b, **k: b.groupdiff("warm", **k), "tas", "difference in mean of heat", "K"),
        (lambda b, **k: b.groupratio("warm", **k), "ratio_in_mean", "ratio in mean of heat", None),
        (lambda b, **k: b.effect_size("warm", **k), "Hedges_g", "Hedges' g of heat", None),
        (lambda b, **k: b.ols("year", **k), "tas", "ols of heat", None),
        (lambda b, **k: b.metric(RAIN, "mae", **k), "tas", "mae of heat and rain", "K"),
        (lambda b, **k: b.metric(RAIN, "r2", **k), "r2", "r2 of heat and rain", None),
    ],
)
def test_a_maps_name_and_units_describe_it(make, name, title, units):
    result = make(described("tas", "heat", "K", 0).boot, dim="year", n_resamples=199, rng=0)
    for figures in (result.estimate, result.ci()):
        assert (figures.name, figures.long_name, figures.attrs.get("units")) == (name, title, units)
        assert ("standard_name" in figures.attrs) == (title == "heat")
    assert repr(result).partition("\n")[0].count(" of ") == 1
    assert result.pvalue(null=0).attrs == {"long_name": "p-value"}


def test_a_datasets_results_keep_the_units_that_agree():
    data = xr.merge(
        [described("low", "night", "K", 0), described("high", "day", "K", 2), RAIN],
        combine_attrs="drop_conflicts",
        compat="equals",
    )
    options = {"dim": "year", "n_resamples": 9}
    assert data[["low", "high"]].boot.mean(**options).se().attrs == {"units": "K"}
    assert data.boot.agg({"low": "median", "high": "std"}, **options).se().attrs == {"units": "K"}
    assert data.boot.groupdiff(["low", "high"], by="warm", **options).attrs["units"] == "K"
    assert "units" not in data.boot.mean(**options).attrs
    assert data[["low", "high"]].boot.corr(**options).se().attrs == {"long_name": "corr"}
