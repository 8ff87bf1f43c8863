"""Reading and evaluating a formula. All use of formulaic is here."""

import ast
import builtins
import importlib
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._filters import filter_swap
from pdboot._size import check_working_size

_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")
_READS_OTHER_ROWS = re.compile(r"\b(lag|shift|diff|pct_change|rolling|expanding)\(")
_HANDLES_GAPS = re.compile(r"\b(fillna|ffill|bfill|interpolate|is_?n\w+|notn\w+|nan_to_num)\(")
_RANDOM_EFFECT = re.compile(r"\(\s*[01]\s*(\+[^()|]*)?\|")
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_BASIS_SIZE = re.compile(r"\b(?:poly|bs|cr|cs|cc)\([^,]*, (?:df=|degree=)?(\d+)")


@dataclass(frozen=True)
class Factor:
    """One expression of a formula, evaluated on all the rows."""

    expression: str
    values: Any
    missing: Array
    is_categorical: bool
    is_declared: bool
    """Whether ``C()`` or a dtype says that it is categorical, where text merely implies it."""
    gaps: Array
    """The rows in which one of its variables is missing."""

    @property
    def n_filled(self) -> int:
        """The number of missing values that it has turned into values, without being asked to."""
        if self.reads_other_rows or _HANDLES_GAPS.search(self.expression):
            return 0
        return int(np.count_nonzero(self.gaps & ~self.missing))

    @property
    def n_columns(self) -> int:
        if isinstance(self.values, dict):
            return len(self.values)
        return math.prod(np.shape(self.values)[1:])

    @property
    def reads_other_rows(self) -> bool:
        """Whether it is, like a lag, undefined in some rows by its very nature."""
        return bool(_READS_OTHER_ROWS.search(self.expression))


@dataclass(frozen=True)
class Side:
    """Some terms of the formula `text`."""

    text: str
    terms: Any

    @property
    def expressions(self) -> list[str]:
        return [factor.expr for factor in self._factors]

    @property
    def expressions_by_term(self) -> list[list[str]]:
        """Those of each term that is not a constant."""
        terms = (
            [f.expr for f in term.factors if f.expr in self.expressions] for term in self.terms
        )
        return [term for term in terms if term]

    @property
    def _factors(self) -> list[Any]:
        found = {factor.expr: factor for term in self.terms for factor in term.factors}
        return [factor for factor in found.values() if factor.eval_method.value != "literal"]

    def variables(self, known: Collection[str], as_stored: bool = False) -> list[str]:
        """Name the data that it reads, where a `known` name is always data.

        With `as_stored`, name only those whose own type matters: as levels, text, bits or places.
        """
        names: set[str] = set()
        for factor in self._factors:
            if factor.eval_method.value == "python":
                names.update(_names_in(factor.expr, known, as_stored))
            elif not as_stored:
                names.add(factor.expr)
        return sorted(names)

    def evaluate(self, table: pd.DataFrame, transforms: dict[str, Any]) -> list[Factor]:
        """Evaluate each factor. What a transform such as ``center`` learns goes in `transforms`."""
        for size in _BASIS_SIZE.findall(" ".join(self.expressions)):
            check_working_size(
                4 * int(size) * len(table), f"A basis of {size} columns", "Take fewer columns."
            )
        with _explained(self.text):
            factors = [self._evaluated(factor, table, transforms) for factor in self._factors]
            # formulaic files what a transform learns under the names with _ for each odd character.
            spelt = [re.sub(r"\W", "_", str(name)) for name in table]
            if twins := [
                a for a, b in zip(table, spelt, strict=True) if spelt.count(b) > 1 and transforms
            ]:
                raise ValueError(f"a transform cannot tell {twins} apart. Rename them.")
        return factors

    def _evaluated(self, factor: Any, table: pd.DataFrame, transforms: dict[str, Any]) -> Factor:
        if factor.eval_method.value == "lookup":
            return _described(factor.expr, table[factor.expr], table[factor.expr].isna())
        gaps = table[_names_in(factor.expr, table.columns)].isna().any(axis=1)
        learnt = dict(transforms)
        try:
            found = _described(factor.expr, _run(factor.expr, table, learnt), gaps)
        except ValueError:
            if not gaps.any():
                raise
            found = None
        if found is None or (found.missing.all() and gaps.any()):
            # One missing value spoils a mean or a knot for all rows. Learn it from the others.
            learnt = dict(transforms)
            _run(factor.expr, table[~gaps], learnt)
            found = _described(factor.expr, _run(factor.expr, table, learnt), gaps)
        transforms.update(learnt)
        return found

    def most_columns(self, widths: dict[str, int]) -> int:
        """Return a bound on the columns of the matrix, given those of each factor."""
        return sum(math.prod(widths.get(f.expr, 1) for f in term.factors) for term in self.terms)

    def matrix(
        self,
        table: pd.DataFrame,
        kept: Array,
        levels: dict[str, list[Any]],
        transforms: dict[str, Any],
    ) -> tuple[Array, list[str]]:
        """Return rows by terms, NaN outside the `kept` rows, and the names of the terms.

        `levels` is brought up to date where the formula names levels of its own.
        """
        library = formulaic()
        categorical = library.parser.types.Factor.Kind.CATEGORICAL
        spec = library.ModelSpec(
            formula=self.terms,
            encoder_state={
                name: (categorical, {"categories": categories})
                for name, categories in levels.items()
            },
            transform_state=dict(transforms),
        )
        with _explained(self.text):
            dropped = set(np.flatnonzero(~kept).tolist())
            found = spec.get_model_matrix(table, context={}, drop_rows=dropped)
            values = np.full((len(table), found.shape[1]), np.nan)
            values[kept] = pd.DataFrame(found).to_numpy(dtype=np.float64)
        for name, (_, state) in found.model_spec.encoder_state.items():
            if "categories" in state:
                levels[name] = list(state["categories"])
        return values, [str(name) for name in found.columns]


def parse(text: str, known: Collection[str]) -> tuple[Side, list[Side]]:
    """Return the response, and the parts after it. A dot stands for the `known` names."""
    library = formulaic()
    with _explained(text, "read"):
        parsed = library.Formula.from_spec(
            text, context={"__formulaic_variables_available__": list(known)}
        )
        if isinstance(parsed.lhs, tuple):
            raise ValueError("the response has several parts")
        parts = parsed.rhs if isinstance(parsed.rhs, tuple) else (parsed.rhs,)
    return Side(text, parsed.lhs), [Side(text, part) for part in parts]


def is_factor_of(expression: str, name: str) -> bool:
    """Tell whether an expression is a variable itself, perhaps within ``C()``."""
    pattern = rf"""C\(\s*(`|Q\(["'])?{re.escape(name)}(`|["']\))?\s*(\)$|,)"""
    return expression == name or bool(re.match(pattern, expression))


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


@contextmanager
def _explained(text: str, verb: str = "evaluated") -> Iterator[None]:
    """A formula is the user's own Python, and may raise anything."""
    try:
        with filter_swap(), np.errstate(all="ignore"):
            yield
    except Exception as error:
        reason = _COLOUR_CODES.sub("", str(error))
        if _RANDOM_EFFECT.search(text):
            reason = "pdboot fits no random effects. For (1 | id), put cluster('id') before ols()."
        raise ValueError(f"The formula {text!r} cannot be {verb}: {reason}") from error


def _functions() -> dict[str, Any]:
    functions: dict[str, Any] = importlib.import_module("formulaic.transforms").TRANSFORMS
    return functions


def _run(expression: str, table: pd.DataFrame, transforms: dict[str, Any]) -> Any:
    """Evaluate one expression as formulaic does, by a function that it does not document."""
    tools = importlib.import_module("formulaic.utils.stateful_transforms")
    layers = importlib.import_module("formulaic.utils.layered_mapping").LayeredMapping
    scope = layers(layers(table, name="data"), _functions())
    return tools.stateful_eval(expression, scope, {}, transforms, formulaic().ModelSpec([]))


def _described(expression: str, values: Any, gaps: "pd.Series[bool]") -> Factor:
    """Unwrap what an expression gave, by formulaic's own attributes."""
    metadata = getattr(values, "__formulaic_metadata__", None)
    values = getattr(values, "__wrapped__", values)
    dtype = values.dtype if isinstance(values, pd.Series | pd.Categorical) else None
    declared = isinstance(dtype, pd.CategoricalDtype) or (
        metadata is not None and metadata.kind.value == "categorical"
    )
    if isinstance(values, dict):
        values = {key: column for key, column in values.items() if not str(key).startswith("__")}
    missing = np.zeros(len(gaps), dtype=bool)
    for column in values.values() if isinstance(values, dict) else [values]:
        absent = np.asarray(pd.isna(column))
        missing |= absent.any(axis=1) if absent.ndim > 1 else absent
    is_text = dtype is not None and dtype in ("object", "str")
    return Factor(expression, values, missing, declared or is_text, declared, gaps.to_numpy())


def _needs_own_type(node: ast.AST) -> bool:
    if isinstance(node, ast.Compare):
        return any(isinstance(getattr(part, "value", 0), str) for part in ast.walk(node))
    is_accessor = getattr(node, "attr", None) in ("str", "isin", "map")
    return is_accessor or isinstance(node, ast.BitAnd | ast.BitOr | ast.Invert | ast.Subscript)


def _names_in(expression: str, known: Collection[str], as_stored: bool = False) -> list[str]:
    """Name the data in a Python expression, whose names may be in backticks or in ``Q()``."""
    quoted: dict[str, str] = {}

    def as_identifier(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        quoted[alias := f"_quoted_{len(quoted)}"] = match[2]
        return alias

    nodes = list(ast.walk(ast.parse(_QUOTED.sub(as_identifier, expression).strip())))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    # The name of a function, or of a module such as np, is no data even if a column has it.
    not_data = [call.func for call in calls] + [
        node.value
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ("np", "contr")
    ]
    local = {node.arg for node in nodes if isinstance(node, ast.arg)} | {
        node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    if as_stored and not any(map(_needs_own_type, nodes)):
        factors = [call for call in calls if getattr(call.func, "id", None) == "C"]
        nodes = [node for call in factors for node in ast.walk(call)]
    names = []
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
            names += [
                str(argument.value) for argument in node.args if isinstance(argument, ast.Constant)
            ]
        elif isinstance(node, ast.Name) and node not in not_data and node.id not in local:
            is_function = node.id in _functions() or hasattr(builtins, node.id)
            if node.id in known or not is_function:
                names.append(quoted.get(node.id, node.id))
    return list(dict.fromkeys(names))
