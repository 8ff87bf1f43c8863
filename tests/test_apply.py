"""The user's own function, and the resamples that it sees."""

from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning, quiet, survey

K = {"n_resamples": 20, "rng": 0}


@pytest.fixture(scope="module")
def data():
    return survey(60)


@pytest.mark.parametrize(
    ("function", "labels"),
    [
        (lambda d: d.y.mean(), {}),
        (lambda d: {"a": d.y.mean(), "b": d.x.max()}, {"statistic": ["a", "b"]}),
        (lambda d: namedtuple("Two", "a b")(d.y.mean(), d.x.max()), {"statistic": ["a", "b"]}),
        (lambda d: np.array([d.y.mean(), d.x.max()]), {"statistic": [0, 1]}),
        (lambda d: d.groupby("arm").y.mean(), {"arm": ["a", "b"]}),
        (
            lambda d: d.groupby(["arm", "event"]).y.mean(),
            {"arm": ["a", "b"], "event": [False, True]},
        ),
        (lambda d: d[["y", "x"]].agg(["mean"]), {"statistic": ["mean"], "column": ["y", "x"]}),
        (lambda d: d.groupby("arm").y.mean().to_xarray(), {"arm": ["a", "b"]}),
    ],
)
def test_labels_become_dimensions(data, function, labels):
    result = data.boot.apply(function, **K)
    assert {dim: result[dim].values.tolist() for dim in result.dims[1:]} == labels
    expected = function(data)
    expected = list(expected.values()) if isinstance(expected, dict) else expected
    np.testing.assert_allclose(result.estimate.values.ravel(), np.ravel(expected))


def test_a_resample_has_the_hosts_type_and_dtypes(data):
    typed = data.assign(
        arm=data.arm.astype("category"),
        count=data["count"].astype("Int8"),
        day=pd.date_range("2000", periods=60),
        text=data.arm.astype("string[pyarrow]"),
        anything=pd.Series(data.arm, dtype=object),
    )
    for frame in (typed, typed.assign(day=typed.day.dt.tz_localize("UTC"))):
        (resample,) = frame.assign(row=frame.index).boot.samples(1, rng=0)
        pd.testing.assert_frame_equal(
            resample.drop(columns="row"), frame.loc[resample.row].reset_index(drop=True)
        )
    for host in (data.y, data.y.to_xarray(), data.to_xarray()):
        assert type(next(host.boot.samples(1))) is type(host)


@pytest.mark.parametrize(
    "design",
    [
        lambda d: d.boot,
        lambda d: d.boot.strata("arm"),
        lambda d: d.boot.cluster("school", "pair"),
        lambda d: d.boot.frequency("count"),
        lambda d: d.boot.blocks(),
        lambda d: d.to_xarray().boot.cluster("school"),
    ],
)
def test_apply_samples_and_counts_see_the_same_resamples(data, design):
    boot = design(data)
    applied = boot.apply(lambda d: float(d["y"].sum()), **K)
    np.testing.assert_allclose(
        applied, [resample["y"].sum() for resample in boot.samples(20, rng=0)]
    )
    np.testing.assert_allclose(applied, boot.counts(20, rng=0).values @ data.y)
    np.testing.assert_allclose(
        applied, boot.apply(lambda d, w: np.dot(w, d["y"]), weighted=True, **K)
    )


@pytest.mark.parametrize(
    ("select", "function"),
    [
        (lambda d: d.y, np.mean),
        (lambda d: d.y, lambda x: x.mean("row")),
        (lambda d: d, lambda d: d["y"].mean(axis=-1)),
        (lambda d: d.y.to_xarray(), lambda x: x.mean("index")),
    ],
)
def test_vectorized_functions_get_the_same_resamples(data, select, function):
    plain = data.y.boot.apply(np.mean, n_resamples=300, rng=0)
    many = select(data).boot.apply(function, vectorized=True, n_resamples=300, rng=0)
    np.testing.assert_allclose(many.ci(method="bca"), plain.ci(method="bca"))


def test_a_weighted_function_has_an_improved_bias(data):
    result = data.y.boot.apply(
        lambda y, w: w @ y.values / 60, vectorized=True, weighted=True, rng=0
    )
    assert float(result.bias("improved")) == pytest.approx(0, abs=1e-12)


def test_a_function_runs_in_each_group(data):
    result = data.groupby("arm").boot.apply(lambda d: d.y.max() + 1000 * d.arm.nunique(), **K)
    np.testing.assert_allclose(result.estimate, data.groupby("arm").y.max() + 1000)
    assert (result < 2000).all()


@quiet
def test_a_function_that_needs_every_row_loses_only_bca(data):
    with one_warning("no BCa"):
        result = data.y.boot.apply(lambda y: y.values.reshape(6, 10).mean(), n_resamples=99, rng=0)
    assert result.ci()["ci_method"] == "expanded_percentile"


@pytest.mark.parametrize(
    ("function", "options", "match"),
    [
        (lambda y: None, {}, "real numbers"),
        (lambda y: "high", {}, "real numbers"),
        (lambda y: y.unique(), {}, "matched by label"),
        (lambda y: y.mean(), {"vectorized": True}, "axis=-1"),
        ("mean", {}, "agg"),
    ],
)
def test_bad_functions(data, function, options, match):
    with pytest.raises((TypeError, ValueError), match=match):
        data.y.boot.apply(function, **options, **K)


class Counted:
    """Counts how often this process has unpickled it."""

    loads = 0

    def __reduce__(self):
        return Counted.load, ()

    @staticmethod
    def load():
        Counted.loads += 1
        return Counted()


def test_executors_give_the_local_result_and_get_the_data_once(data):
    offset, token = 2.0, Counted()
    function = lambda d: d.y.median() + offset  # noqa: E731
    local = data.boot.apply(function, n_resamples=300, rng=0)
    with ThreadPoolExecutor(2) as threads, pdboot.set_options(executor=threads):
        xr.testing.assert_identical(data.boot.apply(function, n_resamples=300, rng=0), local)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool, pdboot.set_options(executor=pool):
        xr.testing.assert_identical(data.boot.apply(function, n_resamples=300, rng=0), local)
        with one_warning("equal"):
            loads = data.boot.apply(lambda d: type(token).loads, n_resamples=300)
        assert (loads == 1).all()


def test_a_function_that_reads_the_index_is_found_out():
    values = pd.Series([1.0, 2, 3, 10, 11, 12], pd.Index(list("aaabbb"), name="g"))
    yearly = xr.DataArray(values.values, {"year": 1980 + 5 * np.arange(6)})
    with one_warning("reset_index"):
        values.boot.apply(lambda x: x.groupby(level=0).mean().max(), **K)
    with one_warning("another name"):
        yearly.boot.apply(lambda x: x.differentiate("year").mean(), **K)
    with pytest.raises(KeyError, match="reset_index"):
        values.boot.apply(lambda x: x.groupby("g").mean().max(), **K)
    noise = np.random.default_rng(0)
    assert values.boot.apply(lambda x: x.mean() + noise.random(), **K).size == 20


def test_a_grids_function_gets_labelled_weights_and_may_have_empty_cells():
    grid = xr.DataArray(np.column_stack([survey(20).y, np.full(20, np.nan)]), dims=("time", "cell"))
    weighted = grid.boot.apply(
        lambda a, w: a.weighted(w).mean("time"), weighted=True, dim="time", **K
    )
    np.testing.assert_allclose(weighted, grid.boot.apply(lambda a: a.mean("time"), dim="time", **K))


def test_a_key_that_only_has_a_columns_name_leaves_the_column_alone(data):
    for host in (data[["x", "y"]], data[["x", "y"]].to_xarray()):
        result = host.boot.cluster(host["x"] // 1).apply(lambda d: d["x"].mean(), **K)
        assert float(result.estimate) == pytest.approx(data.x.mean())
        assert "x" in host.boot.mean(by=host["x"] > 3, **K)["column"]
    assert "x" in data.groupby(data.x > 3).boot.mean(**K)["column"]


TREND = pd.Series(0.02 * np.arange(120) + np.random.default_rng(0).normal(size=120))
YEARS = pd.Index(np.arange(1900, 2020), name="year")


def slope_on_labels(values):
    labels = values.index if isinstance(values, pd.Series) else values["year"]
    return np.polyfit(labels, values, 1)[0]


@pytest.mark.parametrize(
    "host",
    [
        TREND,
        TREND.set_axis(YEARS),
        TREND.set_axis(YEARS).to_xarray(),
        xr.DataArray(TREND.values, dims="year"),
    ],
    ids=["positions", "years", "coordinate", "no coordinate"],
)
def test_a_trend_on_the_labels_needs_the_original_ones(host):
    with one_warning('labels="original"'):
        host.boot.blocks(6).apply(slope_on_labels, n_resamples=9, rng=0)
    result = host.boot.blocks(6).apply(slope_on_labels, labels="original", n_resamples=50, rng=0)
    counts = host.boot.blocks(6).counts(50, rng=0).values
    expected = [np.polyfit(YEARS, TREND, 1, w=np.sqrt(own))[0] for own in counts]
    np.testing.assert_allclose(result, expected)


@pytest.mark.parametrize("as_host", [lambda s: s, lambda s: s.to_xarray()])
def test_weighted_and_vectorized_functions_get_the_original_labels_too(as_host):
    boot, options = (
        as_host(TREND.set_axis(YEARS)).boot,
        {"labels": "original", "n_resamples": 9, "rng": 0},
    )

    def years(values):
        return np.asarray(values.index if isinstance(values, pd.Series) else values["year"])

    expected = boot.counts(9, rng=0).values @ YEARS.to_numpy() / 120
    for result in (
        boot.apply(lambda x: years(x).mean(), **options),
        boot.apply(lambda x: years(x).mean(axis=-1), vectorized=True, **options),
        boot.apply(lambda x, w: np.average(years(x), weights=w), weighted=True, **options),
    ):
        np.testing.assert_allclose(result, expected)


def test_original_labels_follow_their_rows_into_groups_and_levels(data):
    panel = data.set_index(["school", data.index.rename("id")], drop=False)

    def mislabelled(rows):
        return {
            "wrong": (rows.index.get_level_values(0) != rows["school"]).sum(),
            "y": rows.y.mean(),
        }

    with one_warning("All replicates are equal"):
        result = panel.boot.apply(mislabelled, by="arm", labels="original", n_resamples=9, rng=0)
    assert (result.sel(statistic="wrong") == 0).all()


@pytest.mark.parametrize(
    "function",
    [
        lambda d: d.y.loc[d.x.idxmax()] + d.y.mean(),
        lambda d: (d.y - pd.Series(d.x.to_numpy())).mean(),
        lambda d: np.mean([d.y[k] for k in range(len(d))]),
        lambda d: d.sort_index().y.diff().std(),
    ],
)
def test_a_function_that_only_looks_rows_up_is_not_warned(data, function):
    assert data.boot.apply(function, n_resamples=5, rng=0).estimate == function(data)


@pytest.mark.parametrize("failure", [np.nan, None, pd.NA])
@pytest.mark.parametrize("shape", [lambda m: {"a": m, "b": 2 * m}, lambda m: np.array([m, 2 * m])])
def test_a_lone_missing_value_is_an_undefined_replicate_whatever_the_usual_shape(failure, shape):
    values = pd.Series(np.random.default_rng(0).normal(size=30))
    cut, options = values.mean() + 0.2, {"n_resamples": 99, "rng": 0}
    with one_warning("undefined"):
        result = values.boot.apply(
            lambda v: shape(v.mean()) if v.mean() < cut else failure, **options
        )
    means = values.boot.apply(np.mean, **options).values
    np.testing.assert_allclose(result[:, 1], np.where(means < cut, 2 * means, np.nan))


@quiet
def test_a_function_may_fail_on_the_first_group_of_the_data():
    data = pd.DataFrame({"g": [0] * 10 + [1] * 10, "y": np.arange(20.0)})
    result = data.boot.apply(
        lambda d: {"mean": d.y.mean()} if d.g.iloc[0] else None, by="g", n_resamples=9, rng=0
    )
    np.testing.assert_array_equal(result.estimate.sel(statistic="mean"), [np.nan, 14.5])
    with pytest.raises(ValueError, match="Make it work on the data"):
        data.boot.apply(lambda d: np.nan if d.y.is_unique else {"a": 1, "b": 2}, rng=0)


def test_a_series_of_nones_is_undefined_too():
    def halves(v):
        return pd.Series(
            {"a": v.mean(), "b": 1.0 * v.sum()} if v.sum() < 50 else {"a": None, "b": None}
        )

    with one_warning("undefined"):
        pd.Series(np.arange(10)).boot.apply(halves, n_resamples=99, rng=0)


def picky_mean(values, weights=None):
    """It fails wherever the value 0 is absent, on one resample or on many."""
    values = np.asarray(values)
    weights = np.ones(values.shape) if weights is None else weights
    if not (weights * (values == 0)).any(axis=-1).all():
        raise ZeroDivisionError
    return (weights * values).sum(axis=-1) / weights.sum(axis=-1)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_resample_that_raises_may_count_as_undefined(vectorized, weighted):
    boot, options = pd.Series(np.arange(12.0)).boot, {"n_resamples": 99, "rng": 0}
    counts = boot.counts(**options).values
    with one_warning(f"{(counts[:, 0] == 0).sum()} of 99 replicates are undefined"):
        result = boot.apply(picky_mean, vectorized, weighted, errors="nan", **options)
    np.testing.assert_allclose(result, np.where(counts[:, 0], counts @ np.arange(12) / 12, np.nan))
    with pytest.raises(ZeroDivisionError) as raised:
        boot.apply(picky_mean, vectorized, weighted, **options)
    assert 'errors="nan"' in raised.value.__notes__[0]


def test_an_error_on_the_data_is_never_hidden():
    with pytest.raises(ZeroDivisionError):
        pd.Series([1.0, 2.0]).boot.apply(picky_mean, errors="nan")


@pytest.mark.parametrize(
    ("design", "jackknifed"),
    [
        (lambda b: b, True),
        (lambda b: b.blocks(3), False),
        (lambda b: b.subsample(10), False),
        (lambda b: b.parametric(), False),
        (lambda b: b.population(400), False),
    ],
)
def test_a_function_is_called_without_each_row_only_where_there_is_bca(design, jackknifed):
    lengths = []
    values = pd.Series(np.random.default_rng(0).normal(size=40))
    design(values.boot).apply(lambda x: lengths.append(len(x)) or x.mean(), n_resamples=9, rng=0)
    assert lengths.count(39) == 40 * jackknifed
