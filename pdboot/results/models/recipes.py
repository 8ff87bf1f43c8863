"""The recipe that turns a table into a regression's predictors, kept so that it can predict."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._warnings import listing

INTERCEPT = "Intercept"


def formulaic() -> Any:
    """Import the package that reads formulas."""
    try:
        import formulaic
    except ImportError as error:
        raise ImportError(
            "A formula needs formulaic: install pdboot's 'formula' extra, or pass columns, as in "
            "ols('y', ['x1', 'x2'])."
        ) from error
    return formulaic


def describe_formula(formula: str, spec: Any) -> dict[str, Any] | None:
    """Return what formulaic learnt from the data as JSON, or None if it cannot be put so."""
    levels = {
        name: list(state["categories"])
        for name, (_, state) in spec.encoder_state.items()
        if "categories" in state
    }
    recipe = {"formula": formula, "levels": levels, "transforms": spec.transform_state}
    try:
        plain: dict[str, Any] = json.loads(json.dumps(_encoded(recipe)))
    except TypeError:
        return None
    return plain


def predictors(model: dict[str, Any], data: pd.DataFrame) -> Array:
    """Return the rows-by-terms matrix of `data`."""
    data = data.rename(columns=str)
    missing = [name for name in model["variables"] if name not in data.columns]
    if missing:
        raise KeyError(f"new_data needs the columns {model['variables']}, and lacks {missing}.")
    if "formula" in model:
        return _from_formula(model, data)
    columns = [np.ones(len(data))]
    for name in model["variables"]:
        levels = model["levels"].get(name)
        if levels is None:
            columns.append(_numbers(data[name]))
            continue
        labels = data[name].map(str).where(data[name].notna())
        unseen = sorted(set(labels.dropna()) - set(levels))
        if unseen:
            raise ValueError(
                f"Column {name!r} has levels that the fit never saw: {unseen[:5]}. It "
                f"knows {listing(levels)}."
            )
        columns += [np.where(labels.isna(), np.nan, labels == level) for level in levels[1:]]
    return np.column_stack(columns)


def _numbers(column: "pd.Series[Any]") -> Array:
    try:
        if column.dtype.kind in "mM":
            raise TypeError("it holds times")
        return pd.to_numeric(column).to_numpy(dtype=np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"Column {column.name!r} of new_data must be numeric, as in the fit: {error}."
        ) from None


def _from_formula(model: dict[str, Any], data: pd.DataFrame) -> Array:
    library = formulaic()
    categorical = library.parser.types.Factor.Kind.CATEGORICAL
    recipe = _decoded(model)
    spec = library.ModelSpec(
        formula=library.Formula(model["formula"]).rhs,
        encoder_state={
            name: (categorical, {"categories": levels}) for name, levels in recipe["levels"].items()
        },
        transform_state=recipe["transforms"],
    )
    data = data[model["variables"]].reset_index(drop=True)
    data = data.assign(**{name: _numbers(data[name]) for name in model["numeric"]})
    try:
        with warnings.catch_warnings():
            # formulaic would only warn of an unseen level, and predict the reference level.
            warnings.simplefilter("error", library.errors.DataMismatchWarning)
            matrix = spec.get_model_matrix(data)
    except (library.errors.FormulaicError, library.errors.DataMismatchWarning) as error:
        raise ValueError(
            f"new_data does not suit the formula {model['formula']!r}: {error}"
        ) from error
    values: Array = (
        pd.DataFrame(matrix)[model["terms"]].reindex(data.index).to_numpy(dtype=np.float64)
    )
    return values


def _encoded(value: Any) -> Any:
    """Spell out what JSON would lose: arrays, and keys that are not text."""
    if isinstance(value, np.ndarray):
        return {"array": value.tolist()}
    if isinstance(value, dict):
        if all(isinstance(key, str) and key not in ("array", "items") for key in value):
            return {key: _encoded(item) for key, item in value.items()}
        return {"items": [[_encoded(key), _encoded(item)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        return [_encoded(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    if set(value) == {"array"}:
        return np.array(value["array"])
    if set(value) == {"items"}:
        return {key: _decoded(item) for key, item in value["items"]}
    return {key: _decoded(item) for key, item in value.items()}
