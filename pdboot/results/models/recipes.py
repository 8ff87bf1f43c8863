"""The recipe that turns a table into a regression's predictors, kept so that it can predict.

A recipe is JSON, and part of the saved format:

terms, variables
    The names of the matrix's columns, and of the table's.
numeric, whole, flags, times
    The variables that were numbers, and those that were integers, booleans and times.
categories
    For each variable of a formula that was categorical, an empty index of its dtype.
levels
    Those of each categorical variable or, in a formula, of each categorical expression.
family, offset
    For a generalized linear model: the names of its family, and of the column of any offset.
trials, event
    For a logistic one: the column or the number of any trials, and the label that counted as 1.
formula, dot, transforms
    Its text, the variables that a dot stands for, and what ``center`` and its kin have learnt.
left_out
    For each column of the formula that is not among the terms, its coefficient on each of them.
of_many_rows
    For each expression whose value in a row depends on the others, a digest of its fitted values.
"""

import json
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._matching import place_of, places_of
from pdboot._warnings import listing, warn
from pdboot.results import key_types
from pdboot.results.models import formula_parser
from pdboot.results.models.expressions import Memory

Recipe: TypeAlias = dict[str, Any]


def stored_levels(levels: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {
        name: [key_types.encode(level) for level in of_factor] for name, of_factor in levels.items()
    }


def stored_transforms(transforms: dict[str, Any]) -> dict[str, Any] | None:
    """Return what formulaic learnt from the data as JSON, or None if it cannot be put so."""
    try:
        plain: dict[str, Any] = json.loads(json.dumps(_encoded(transforms)))
    except TypeError:
        return None
    return plain


def indicators(codes: Array, n_levels: int) -> Array:
    """Return rows by the levels after the first; a row whose code is -1 is missing."""
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(1, n_levels))


def predictors(recipe: Recipe, data: pd.DataFrame, trusted: bool) -> Array:
    """Return the rows-by-terms matrix of new `data`."""
    data = data.rename(columns=str)
    missing = [name for name in recipe["variables"] if name not in data.columns]
    if missing:
        raise KeyError(f"new_data needs the columns {recipe['variables']}, and lacks {missing}.")
    levels = {
        name: list(map(key_types.decode, encoded)) for name, encoded in recipe["levels"].items()
    }
    if "formula" in recipe:
        table = data[recipe["variables"]].reset_index(drop=True)
        return _from_formula(recipe, levels, table, trusted)
    columns = [np.ones(len(data))]
    for name in recipe["variables"]:
        if name in levels:
            columns.append(indicators(_codes(data[name], levels[name]), len(levels[name])))
        else:
            columns.append(_numbers(data[name]))
    return np.column_stack(columns)


def response_of(recipe: Recipe, data: pd.DataFrame, name: str, trusted: bool) -> Array:
    """Return the response of each row of `data`, on the scale of the predictions."""
    if "event" in recipe:
        codes, labels = pd.factorize(data[name])
        return np.where(
            codes < 0, np.nan, codes == place_of(key_types.decode(recipe["event"]), labels)
        )
    trials = recipe.get("trials", 1)
    counts = _numbers(data[trials]) if isinstance(trials, str) else trials
    return np.asarray(
        _stated_response(recipe, data, name, trusted) / np.where(counts, counts, np.nan)
    )


def _stated_response(recipe: Recipe, data: pd.DataFrame, name: str, trusted: bool) -> Array:
    """Return its column, or the formula's expression."""
    if name in data or "formula" not in recipe:
        return _numbers(data[name])
    side, _ = formula_parser.parse(recipe["formula"], recipe.get("dot", []))
    table = data[side.variables(data.columns)].reset_index(drop=True)
    (factor,) = side.evaluate(table, Memory(trusted=trusted))
    return np.asarray(factor.values, np.float64)


def offset_of(recipe: Recipe, data: pd.DataFrame) -> Array:
    """Return the offset of each row of new `data`, which is 0 if the model has none."""
    if "offset" not in recipe:
        return np.zeros(len(data))
    data, name = data.rename(columns=str), str(recipe["offset"])
    if name not in data:
        raise KeyError(
            f"The model has an offset, so new_data needs the column {name!r}. For a rate per unit "
            "of exposure, set it to 0."
        )
    return _numbers(data[name])


def _codes(column: "pd.Series[Any]", levels: list[Any]) -> Array:
    """Find each value among the levels: as pandas compares them, so that 1 is True, or by text."""
    by_text = {str(level): code for code, level in enumerate(levels)}
    places, distinct = pd.factorize(column)
    found = zip(distinct, places_of(distinct, levels), strict=True)
    codes = [by_text.get(str(value), -1) if code < 0 else code for value, code in found]
    if -1 in codes:
        unseen = [value for value, code in zip(distinct.tolist(), codes, strict=True) if code < 0]
        raise _never_seen(str(column.name), unseen, levels)
    return np.array([*codes, -1])[places]


def _never_seen(name: str, unseen: list[Any], levels: list[Any]) -> ValueError:
    return ValueError(
        f"{name!r} has levels in new_data that the fit never saw: {unseen[:5]}. It knows "
        f"{listing([repr(level) for level in levels])}."
    )


def _numbers(column: "pd.Series[Any]") -> Array:
    try:
        if column.dtype.kind in "mM":
            raise TypeError("it holds times")
        return pd.to_numeric(column).to_numpy(dtype=np.float64, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"Column {column.name!r} of new_data must be numeric, as in the fit: {error}."
        ) from None


def _from_formula(
    recipe: Recipe, levels: dict[str, list[Any]], table: pd.DataFrame, trusted: bool
) -> Array:
    _, (side, *_) = formula_parser.parse(recipe["formula"], recipe.get("dot", []))
    table = pd.DataFrame(
        {name: _as_in_fit(recipe, levels, table[name]) for name in table}, table.index
    )
    memory = Memory(_decoded(recipe["transforms"]), fitting=False, trusted=trusted)
    factors = side.evaluate(table, memory)
    joint = {factor.expression for factor in side.of_many_rows(table, factors, memory)}
    digests = recipe.get("of_many_rows", {})
    for factor in factors:
        if (
            factor.expression in {*joint, *digests}
            and digests.get(factor.expression) != factor.digest
        ):
            _object_to(factor)
    kept = np.ones(len(table), dtype=bool)
    for factor in factors:
        kept &= ~factor.missing
        if factor.expression in levels:
            # formulaic would give a level that it cannot find the reference level's prediction.
            fitted_levels = levels[factor.expression]
            values = pd.Index(pd.Series(factor.values).dropna().unique().tolist())
            if len(unseen := values[pd.Index(fitted_levels).get_indexer(values) < 0]):
                raise _never_seen(factor.expression, unseen.tolist(), fitted_levels)
    matrix, terms, _ = side.matrix(factors, kept, levels)
    spare = np.isin(terms, list(recipe.get("left_out", ())))
    if np.array(terms)[~spare].tolist() != recipe["terms"]:
        raise ValueError(
            f"new_data gives the formula the terms {terms}, and the fit has {recipe['terms']}. "
            "Give each column the dtype that it had in the fit."
        )
    for place in np.flatnonzero(spare):
        relation = np.array(recipe["left_out"][terms[place]])
        _check_relation(terms[place], matrix[:, place], matrix[:, ~spare], relation)
    return matrix[:, ~spare] if spare.any() else matrix


def _check_relation(name: str, column: Array, kept: Array, relation: Array) -> None:
    """A row can be predicted only if the kept terms explain its spare one, as in the fit."""
    size = 1e-7 * (np.abs(kept) @ np.abs(relation) + np.abs(column))
    off = np.abs(column - kept @ relation) > size + 1e-12 * np.abs(relation).max()
    if off.any():
        raise ValueError(
            f"Row {off.argmax()} of new_data, counting from 0, needs the term {name!r}, which the "
            "fit left out because no row could tell it from the others. Predict only combinations "
            "like those in the data."
        )


def _object_to(factor: formula_parser.Factor) -> None:
    """Speak of a factor that depends on the other rows, where those are not the fitted ones."""
    remedy = "Compute it as a column of its own, in the data and in new_data, and fit that."
    if not factor.reads_other_rows:
        raise ValueError(
            f"The value of {factor.expression} in a row depends on the other rows, so in new_data "
            f"it would mean something else than in the fit. {remedy}"
        )
    warn(
        f"{factor.expression} takes its value from the neighbouring rows of new_data, so these "
        f"predictions hold only if those rows are one unbroken series. Otherwise: {remedy}"
    )


def _as_in_fit(recipe: Recipe, levels: dict[str, list[Any]], column: "pd.Series[Any]") -> Any:
    """Give a variable of a formula the type that it had, so that each expression means the same."""
    name = str(column.name)
    if name in recipe.get("categories", ()):
        dtype = key_types.decode_index(recipe["categories"][name]).dtype
        assert isinstance(dtype, pd.CategoricalDtype)
        return pd.Categorical.from_codes(_codes(column, dtype.categories.tolist()), dtype=dtype)
    fitted_levels = next((levels[e] for e in levels if formula_parser.is_factor_of(e, name)), None)
    if name in recipe["numeric"] or name in recipe.get("flags", ()):
        values = _numbers(column)
        if fitted_levels is not None and name not in recipe.get("whole", [name]):
            values = np.array([*fitted_levels, np.nan])[
                _codes(pd.Series(values, name=name), fitted_levels)
            ]
        if name in recipe.get("flags", ()):
            is_flag = np.isin(values[~np.isnan(values)], (0, 1)).all()
            flags: Any = "boolean" if np.isnan(values).any() else bool
            return pd.Series(values).astype(flags) if is_flag else values
        if name in recipe.get("whole", ()) and column.dtype.kind in "iu":
            return column  # A float would not hold every id.
        is_whole = name in recipe.get("whole", ()) and (values == np.rint(values)).all()
        return values.astype(np.int64) if is_whole else values
    if fitted_levels is None:
        return column
    matched = (
        pd.Series([*fitted_levels, None], dtype=object)
        .iloc[_codes(column, fitted_levels)]
        .set_axis(column.index)
    )
    return matched.infer_objects() if name in recipe.get("times", ()) else matched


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
