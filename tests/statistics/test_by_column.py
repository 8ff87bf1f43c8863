"""Statistics that each take their own columns: the matrices, and agg() of a dict."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import (
    assert_same_distribution,
    assert_within,
    error_of_se,
    one_warning,
    quiet,
    survey,
)

K = {"n_resamples": 499, "rng": 0}
WANTED = {"x": "mean", "y": ["median", "std"], "z": ["mean", np.ptp]}


@pytest.fixture(scope="module")
def data():
    rng, rows = np.random.default_rng(1), survey()
    table = rows[["x", "y"]].assign(z=(rng.normal(size=120) - rows.x).round())
    return table.mask(rng.random(table.shape) < 0.15).assign(arm=rows.arm)


@pytest.mark.parametrize(
    "call",
    [
        lambda d, **k: d.corr(**k),
        lambda d, **k: d.corr(method="spearman", **k),
        lambda d, **k: d.cov(**k),
    ],
)
def test_a_matrix_is_pandas_own(data, call):
    result = call(data.boot, **K)
    assert result.estimate.dims == ("column", "other_column")
    expected = call(data, numeric_only=True)
    pd.testing.assert_frame_equal(result.estimate.to_pandas(), expected, check_names=False)
    np.testing.assert_allclose(result, result.values.swapaxes(1, 2), atol=1e-12)
    by_arm = call(data.groupby("arm").boot, **K).summary()["estimate"]
    np.testing.assert_allclose(by_arm, call(data.groupby("arm")).to_numpy().ravel())
    assert by_arm.index.names == ["arm", "column", "other_column"]


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.parametric(), lambda b: b.blocks(3)])
def test_an_entry_of_a_matrix_varies_as_that_pair_does(data, design):
    boot = design(data.dropna().boot)
    entry, pair = boot.corr(**K).sel(column="z", other_column="x"), boot.corr("z", "x", rng=1)
    assert_within(entry.se(), float(pair.se()), error_of_se(entry))


def test_the_diagonal_is_exact_and_is_not_tested(data):
    result = data.boot.corr(["x", "y"], **K)
    np.testing.assert_array_equal(result.ci().sel(column="y", other_column="y"), [1, 1])
    np.testing.assert_array_equal(result.pvalue().isnull(), np.eye(2))
    assert ("x", "x") not in result.diagnose().index


def test_a_matrix_on_other_hosts(data):
    expected = data.cov(numeric_only=True)
    few, many = (dd.from_pandas(data, n).boot.cov(**K) for n in (1, 3))
    np.testing.assert_allclose(few.estimate, expected)
    np.testing.assert_allclose(few, many)
    rng = np.random.default_rng(0)
    grid = xr.Dataset({name: (("time", "cell"), rng.normal(size=(30, 2))) for name in "ab"})
    result = grid.boot.corr(dim="time", **K)
    assert result.estimate.dims == ("column", "other_column", "cell")
    np.testing.assert_allclose(result.estimate[0, 1], xr.corr(grid.a, grid.b, "time"))
    xr.testing.assert_allclose(grid.chunk(cell=1).boot.corr(dim="time", **K).ci(), result.ci())


@pytest.mark.parametrize("arguments", [{"a": "spearman"}, {"b": "x"}, {"a": []}])
def test_one_column_is_no_matrix(data, arguments):
    with pytest.raises(TypeError, match="Name two columns"):
        data.boot.corr(**arguments)


@quiet
def test_agg_of_a_dict_is_pandas_own(data):
    result = data.groupby("arm").boot.agg(WANTED, **K)
    assert result.estimate.dims == ("arm", "statistic")
    assert result["column"].values.tolist() == ["x", "y", "y", "z", "z"]
    wanted = WANTED | {"z": ["mean", ("ptp", lambda z: z.max() - z.min())]}
    expected, table = data.groupby("arm").agg(wanted), result.summary()
    np.testing.assert_allclose(result.estimate, expected)
    assert table.loc["a"].index.tolist() == expected.columns.tolist()
    assert result.sel(column="y").estimate.dims == ("arm", "statistic")
    assert result.sel(column="x").estimate.dims == ("arm",)
    np.testing.assert_allclose(
        result.sel(column="z", statistic="mean").estimate, expected["z", "mean"]
    )


@pytest.mark.parametrize("design", [lambda b: b, lambda b: b.parametric()])
def test_the_columns_of_a_dict_share_resamples(data, design):
    rows = data.dropna()
    result = design(rows.boot).agg({"x": "mean", "y": "mean"}, **K)
    difference = result.sel(column="y") - result.sel(column="x")
    assert_within(difference.se(), (rows.y - rows.x).sem(), error_of_se(difference))


def test_a_function_sees_only_its_own_column(data):
    def geometric_mean(values):
        assert (values > 0).all()
        return np.exp(np.log(values).mean())

    result = data.boot.agg({"z": "mean", "x": geometric_mean}, n_resamples=49, rng=0)
    assert result.estimate[1] == pytest.approx(geometric_mean(data.x.dropna()))


def test_agg_of_a_dict_on_other_hosts(data, tmp_path):
    wanted, expected = {"x": "mean", "y": "sum"}, [data.x.mean(), data.y.sum()]
    for host in (data.to_xarray(), data.to_xarray().chunk(), dd.from_pandas(data, 3)):
        result = host.boot.agg(wanted, **K).compute()
        np.testing.assert_allclose(result.estimate, expected)
        assert_within(result.se()[0], data.x.sem(), error_of_se(result[:, 0]))
    result.to_netcdf(tmp_path / "saved.nc")
    saved = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "saved.nc"))
    pd.testing.assert_frame_equal(saved.summary(), result.summary())


def test_a_dict_names_its_columns_in_messages(data):
    with one_warning("statistic=mean, column=z"):
        data.assign(z=2.0).boot.agg({"x": "mean", "z": "mean"}, **K)
    with pytest.raises(KeyError, match="no column 'w'"):
        data.boot.agg({"x": "mean", "w": "mean"})
    with pytest.raises(TypeError, match="No one dtype"):
        data.assign(z=pd.Timestamp("2020")).boot.agg({"x": "mean", "z": "mean"})


def test_quantiles_of_different_columns_are_of_the_same_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(500, 2)), columns=["x", "y"])
    data.loc[:200, "x"] = np.nan
    result = data.boot.agg({"x": "median", "y": "median"}, n_resamples=999, rng=0)
    np.testing.assert_allclose(result.estimate, data.median())
    looped = np.nanmedian(data.to_numpy()[rng.integers(500, size=(999, 500))], axis=1)
    assert_same_distribution(result[:, 0] - result[:, 1], looped[:, 0] - looped[:, 1])
