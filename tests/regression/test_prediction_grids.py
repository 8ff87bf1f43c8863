"""Predictions for the rows of a MultiIndex."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pdboot
from tests.regression.test_event_studies import PANEL, K

GRID = pd.MultiIndex.from_product([[-1.0, 0.0, 2.0], [0, 1]], names=["x", "treated"])
FIT = PANEL.boot.ols("y ~ x * treated", **K)
PREDICTED = FIT.predict(GRID.to_frame())


def reopened(result, path):
    result.to_netcdf(path / "result.nc")
    return pdboot.Replicates.from_dataarray(xr.load_dataarray(path / "result.nc"))


def test_a_grid_can_be_unstacked_grouped_and_averaged():
    pd.testing.assert_index_equal(PREDICTED.indexes["row"], GRID)
    expected = FIT.sel(term="treated") + FIT.sel(term="x:treated") / 3
    for means in (PREDICTED.unstack("row").mean("x"), PREDICTED.groupby("treated").mean()):
        effect = means.sel(treated=1) - means.sel(treated=0)
        assert_allclose(effect, expected)
        assert_allclose(effect.ci(), expected.ci(), rtol=0.02)


def test_the_levels_serve_as_predictors():
    assert_allclose(FIT.predict(pd.DataFrame(index=GRID)), PREDICTED)
    logistic = PANEL.eval("y = y > 0").boot.glm("y ~ x * treated", **K)
    assert logistic.predict(pd.DataFrame(index=GRID)).unstack("row").estimate.shape == (3, 2)


@pytest.mark.parametrize(
    "labels", [{"row": (2.0, 1)}, {"row": "(2.0, 1)"}, {"x": 2.0, "treated": 1}], ids=str
)
def test_a_row_answers_to_its_levels_and_to_its_text(labels, tmp_path):
    row = PREDICTED.sel(labels)
    assert_allclose(row, PREDICTED.isel(row=-1))
    assert "x=2, treated=1>" in repr(row)
    assert_allclose(reopened(row, tmp_path).ci(), row.ci())


@pytest.mark.parametrize(
    "second",
    [
        list("ab"),
        pd.period_range("2020", periods=2, freq="Y"),
        pd.date_range("2020", periods=2, tz="UTC"),
        pd.CategoricalIndex(list("ba")),
        ["a", np.nan],
    ],
    ids=["text", "periods", "zoned", "categories", "missing"],
)
@pytest.mark.parametrize("names", [["dose", "when"], None, [7, 8]])
def test_a_saved_grid_keeps_its_index(second, names, tmp_path):
    index = pd.MultiIndex.from_product([[1, 2, 3], second], names=names)
    predicted = FIT.predict(GRID.to_frame().set_axis(index))
    again = reopened(predicted, tmp_path)
    assert again.indexes["row"].equals(index)
    pd.testing.assert_frame_equal(again.summary(), predicted.summary())
    assert_allclose(reopened(predicted.isel(row=0), tmp_path), predicted.isel(row=0))


def test_a_warning_names_a_row_by_its_plain_labels():
    with pytest.warns(pdboot.BootstrapWarning, match=r"row=\(-1.0, 0\)"):
        np.log(PREDICTED - PREDICTED.estimate + xr.where(PREDICTED["x"] < 0, 0.01, 9)).ci()


def test_a_level_whose_name_is_taken_leaves_the_rows_as_text():
    fits = PANEL.boot.ols("y ~ x", by="treated", **K)
    predicted = fits.predict(GRID.to_frame())
    assert predicted["row"].values[-1] == "(2.0, 1)"
    assert predicted.sizes["treated"] == 2
