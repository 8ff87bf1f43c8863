"""Fitted values from the replicates of a regression's coefficients."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._size import check_size, check_working_size
from pdboot.inference.distribution import PER_CELL
from pdboot.results import labels
from pdboot.results.cells import Result
from pdboot.results.functions import arithmetic
from pdboot.results.functions.forms import WeightedSum, sample_of
from pdboot.results.functions.lifting import lift
from pdboot.results.models import recipes
from pdboot.results.storage import Stored
from pdboot.statistics.families import FAMILIES


def model_of(result: xr.DataArray) -> dict[str, Any]:
    """Return the recipe of a whole, unchanged regression."""
    recipe: dict[str, Any] | None = Stored.read(result, PER_CELL).record.get("model")
    if recipe is None:
        raise ValueError(
            "Only the result of ols() or glm() can predict: not another statistic, a function of "
            "the coefficients, or a formula whose transforms cannot be stored. Absorbed effects "
            "are not kept either: to predict from them, write + C(key)."
        )
    if "term" not in result.dims or set(result["term"].values.tolist()) != set(recipe["terms"]):
        raise ValueError(
            f"A prediction needs every term, {recipe['terms']}. Predict before you select."
        )
    return recipe


def predict(result: Result, new_data: Any) -> Result:
    recipe = model_of(result)
    if isinstance(new_data, xr.DataArray | xr.Dataset):
        new_data = new_data.to_dataframe().reset_index()
    elif isinstance(new_data, Mapping):
        new_data = pd.DataFrame({name: np.atleast_1d(values) for name, values in new_data.items()})
    elif isinstance(new_data, pd.Series):
        new_data = new_data.to_frame()
    elif hasattr(new_data, "to_pandas"):
        new_data = new_data.to_pandas()
    if not isinstance(new_data, pd.DataFrame) or not len(new_data):
        raise TypeError(
            f"new_data must be a DataFrame or a dict with rows of {recipe['variables']}, got "
            f"{new_data!r}."
        )
    new_data = _with_levels(new_data, recipe)
    dim = "row" if new_data.index.name is None else str(new_data.index.name)
    labels.check_names([dim], [name for name in result.coords if name != "term"])
    check_size(
        2 * len(new_data) * (result.size // len(recipe["terms"])),
        f"The replicates of {len(new_data):,} predictions",
        "Predict fewer rows at a time, such as a grid of values, or keep fewer replicates with "
        "isel(replicate=slice(999)).",
    )
    check_working_size(
        4 * len(new_data) * len(recipe["terms"]),
        f"The terms of {len(new_data):,} predictions",
        "Predict fewer rows at a time.",
    )
    matrix = recipes.predictors(recipe, new_data, Stored.read(result, PER_CELL).trusted)
    rows = labels.axis(dim, new_data.index)
    weights = xr.DataArray(matrix, {**rows.coords, "term": recipe["terms"]}, (dim, "term"))
    weights = weights.sel(term=result["term"].values)
    template = (sample_of(result) * weights).isel(term=0, drop=True)
    # A level that a row lacks has the weight 0, and so cannot spoil its prediction.
    function = WeightedSum(
        Stored.read(result, PER_CELL), weights.variable, template.drop_attrs(deep=False)
    )
    function.cells.keys |= rows.keys
    fitted = lift(type(result), function)
    if "offset" in recipe:
        fitted = fitted + xr.DataArray(recipes.offset_of(recipe, new_data), rows.coords, dims=dim)
    if "family" in recipe:
        mean = partial(_inverse_link, recipe["family"])
        fitted = arithmetic.elementwise(type(result), mean, [fitted], affine=False)
    return _stacked(fitted, dim, new_data.index).rename(result.name)


def _with_levels(new_data: pd.DataFrame, recipe: dict[str, Any]) -> pd.DataFrame:
    """A predictor that is no column may be a level of the index."""
    lacking = set(recipe["variables"]) - set(map(str, new_data.columns))
    index = new_data.index
    levels = {
        str(n): index.get_level_values(k) for k, n in enumerate(index.names) if str(n) in lacking
    }
    return new_data.assign(**levels) if levels else new_data


def _stacked(fitted: Result, dim: str, index: pd.Index) -> Result:
    """Give the rows their MultiIndex, unless a level's name is taken. They then stay as text."""
    if not isinstance(index, pd.MultiIndex):
        return fitted
    names = [
        f"{dim}_level_{k}" if name is None else str(name) for k, name in enumerate(index.names)
    ]
    try:
        labels.check_names(names, [*fitted.coords, *fitted.dims])
    except ValueError:
        return fitted
    coords = xr.Coordinates.from_pandas_multiindex(index.set_names(names), dim)
    return fitted.drop_vars(dim).assign_coords(coords)


def _inverse_link(family: str, linear: Any) -> Any:
    mean = FAMILIES[family].mean
    return xr.apply_ufunc(mean, linear, dask="parallelized", output_dtypes=[float])
