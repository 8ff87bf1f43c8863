"""Running one Python expression of a formula, so that new rows are treated as the fitted ones were.

Whatever it takes from the rows as a whole is learnt once and kept: the state of a transform such
as ``center``, under the text of its call, and a summary such as ``x.mean()``, under "=" and its
text. Those keys are saved.
"""

import ast
import datetime
import importlib
from collections.abc import Callable, Sized
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._size import check_working_size
from pdboot.results import key_types
from pdboot.results.models import vetting

# A fit's matrix is sorted, scaled and factorized, and each step copies it.
MATRIX_COPIES = 8
# These make as many columns as their second argument, or one of these keywords, says.
_SIZED = ("poly", "bs", "cr", "cs", "cc", "hashed", "C")
_SIZES = ("degree", "df", "knots", "levels")
_SUMMARY_TYPES = (int, float, str, np.generic, datetime.date, datetime.timedelta)


class ForeignCodeError(ValueError):
    """An expression from a file holds code that is not known to be harmless."""


@dataclass
class Memory:
    """What a formula has learnt from the fitted rows, and what it may do."""

    learnt: dict[str, Any] = field(default_factory=dict)
    fitting: bool = True
    trusted: bool = True


def functions() -> dict[str, Any]:
    """Return all that formulaic offers to a formula."""
    offered: dict[str, Any] = importlib.import_module("formulaic.transforms").TRANSFORMS
    return offered


class Expression(ast.NodeTransformer):
    """An expression, ready to run on the columns of a table. Making it runs nothing."""

    def __init__(self, text: str, table: pd.DataFrame, memory: Memory) -> None:
        self.table, self.memory = table, memory
        self.n_levels = 0
        """The most columns that one of its transforms was asked for."""
        self.columns: dict[str, Any] = {str(name): name for name in table}
        # A name in backticks gets one that Python takes, by a function that is not documented.
        tools = importlib.import_module("formulaic.utils.code")
        self.tree = ast.parse(tools.sanitize_variable_names(text, self.columns, {}), mode="eval")
        self.scope: dict[str, Any] = functions() | {
            "_transformed": self._transformed,
            "_summary": self._summary,
        }
        if not memory.trusted:
            known = {*functions(), *self.columns}
            if (part := vetting.foreign_part(self.tree, known)) is not None:
                raise ForeignCodeError(
                    f"This result came from a file, and its formula would run the code {part!r}. "
                    "If you trust that file, restore it with from_dataarray(array, trusted=True)."
                )

    def run(self) -> Any:
        used = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
        self.scope |= {name: self.table[self.columns[name]] for name in used & set(self.columns)}
        code = compile(ast.fix_missing_locations(self.visit(self.tree)), "<formula>", "eval")
        return eval(code, self.scope)

    def visit(self, node: ast.AST) -> Any:
        """Send each transform, and each part that may be a summary, through a method below."""
        if isinstance(node, ast.Lambda | ast.ListComp | ast.DictComp | ast.GeneratorExp):
            return node  # Its parts are evaluated many times, with other values.
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript):
            return self.generic_visit(node)
        key = ast.unparse(node).replace("\n", " ")
        if isinstance(node, ast.Call) and self._is_transform(node):
            # What its other arguments say of the rows is in its state.
            first, rest = self.visit(node.args[0]), node.args[1:]
            name = ast.Constant(ast.unparse(node.func))
            return _call("_transformed", [ast.Constant(key), name, first, *rest], node.keywords)
        if f"={key}" in self.memory.learnt:
            return _call("_summary", [ast.Constant(key), ast.Constant(None)], [])
        reads_rows = self._reads_rows(node)
        inner: Any = self.generic_visit(node)
        return _call("_summary", [ast.Constant(key), inner], []) if reads_rows else inner

    def _reads_rows(self, node: ast.AST) -> bool:
        return any(getattr(part, "id", None) in ("Q", *self.columns) for part in ast.walk(node))

    def _is_transform(self, node: ast.Call) -> bool:
        name = getattr(node.func, "id", "")
        stateful = hasattr(self.scope.get(name), "__is_stateful_transform__")
        return bool(node.args) and (stateful or name in _SIZED)

    def _summary(self, key: str, value: Any) -> Any:
        learnt = self.memory.learnt
        if f"={key}" in learnt:
            kept = key_types.decode(learnt[f"={key}"])
            return np.float64(kept) if isinstance(kept, float) else kept
        if isinstance(value, _SUMMARY_TYPES):
            if not self.memory.fitting:
                raise ValueError(
                    f"an earlier release did not keep the fit's {key}, and that of the new rows "
                    "would be wrong. Fit the model again."
                )
            learnt[f"={key}"] = key_types.encode(value)
        return value

    def _transformed(self, key: str, name: str, data: Any, /, *args: Any, **keywords: Any) -> Any:
        transform: Callable[..., Any] = self.scope[name]
        if name in _SIZED:
            sizes = [*args[: name != "C"], *(keywords.get(size) for size in _SIZES)]
            self._check_size(name, max(map(_count, sizes)))
        if not hasattr(transform, "__is_stateful_transform__"):
            return transform(data, *args, **keywords)
        state = self.memory.learnt.setdefault(key, {})
        keywords |= {"_state": state, "_context": SimpleNamespace(data=self.table)}
        if not state and isinstance(data, pd.Series | np.ndarray) and data.dtype.kind == "f":
            # One missing value, as a lag's first is, would spoil a mean or a knot for all rows.
            finite = np.isfinite(np.asarray(data)).reshape(len(data), -1).all(axis=1)
            if finite.any() and not finite.all():
                transform(data[finite], *args, **keywords)
        return transform(data, *args, **keywords)

    def _check_size(self, name: str, size: int) -> None:
        what, n_rows = f"A basis of {size:,} columns, from {name}(),", len(self.table)
        check_working_size(MATRIX_COPIES * size * (n_rows + size), what, "Take fewer columns.")
        if self.memory.fitting and size > n_rows:
            raise ValueError(f"{what} cannot be fitted to {n_rows:,} rows. Take fewer columns.")
        self.n_levels = max(self.n_levels, size)


def _count(size: Any) -> int:
    if isinstance(size, int | np.integer):
        return int(size)
    return len(size) if isinstance(size, Sized) else 0


def _call(name: str, args: list[ast.expr], keywords: list[ast.keyword]) -> ast.Call:
    return ast.Call(ast.Name(name, ast.Load()), args, keywords)
