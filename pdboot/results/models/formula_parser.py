"""Reading and evaluating a formula. All use of formulaic is here, and in `expressions.py`."""

import ast
import builtins
import math
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import Array
from pdboot._filters import filter_swap
from pdboot.results.models.expansion import check_expansion
from pdboot.results.models.expressions import Expression, ForeignCodeError, Memory, functions

_QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")
_STRUCTURE = re.compile(_QUOTED.pattern + r"|[][(){}|]|\^(?!\s*\d)")
_READS_OTHER_ROWS = re.compile(r"\b(lag|shift|diff|pct_change|rolling|expanding)\(")
_HANDLES_GAPS = re.compile(r"\b(fillna|ffill|bfill|interpolate|is_?n\w+|notn\w+|nan_to_num)\(")
_RANDOM_EFFECT = re.compile(r"\(\s*[01]\s*(\+[^()|]*)?\|")
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
# formulaic knows a factor by its text alone, so it takes a column named 1 for the intercept. This
# character, which has no width, keeps a name apart until the matrix is made.
_MARK = "\u200b"
_PROBED_ROWS = 64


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
    encodable: Any
    """The values, with what formulaic needs to turn them into columns."""
    n_levels: int = 0
    """The most columns that it asks for, whatever its values."""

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

    @property
    def digest(self) -> int:
        """A number by which the very same values are known again."""
        cells = self.cells()
        return zlib.crc32((cells if cells.dtype == float else cells.astype(str)).tobytes())

    def cells(self) -> Array:
        """Return the values as rows by columns, in floats if they are numbers."""
        columns = self.values.values() if isinstance(self.values, dict) else [self.values]
        cells = np.column_stack([np.asarray(column) for column in columns])
        return cells.astype(np.float64) if cells.dtype.kind in "biuf" else cells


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
        expressions = set(self.expressions)
        terms = ([f.expr for f in term.factors if f.expr in expressions] for term in self.terms)
        return [term for term in terms if term]

    @property
    def effects_of_interactions(self) -> set[str]:
        """The interactions, and each of their factors, named as `matrix` names effects."""
        crossed = [term for term in self.expressions_by_term if len(term) > 1]
        return {_unmarked(name) for term in crossed for name in (":".join(term), *term)}

    @property
    def bare_names(self) -> list[str]:
        """Those of the variables that stand by themselves, in no function."""
        return [_unmarked(f.expr) for f in self._factors if f.eval_method.value == "lookup"]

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
                names.update(_names_in(_unmarked(factor.expr), known, as_stored))
            elif not as_stored:
                names.add(factor.expr)
        return sorted(map(_unmarked, names))

    def evaluate(self, table: pd.DataFrame, memory: Memory) -> list[Factor]:
        """Evaluate each factor. What a transform such as ``center`` learns goes in `memory`."""
        with _explained(self.text):
            factors = [_evaluated(factor, table, memory) for factor in self._factors]
            # What is learnt is filed under the names with _ for each odd character.
            spelt = [re.sub(r"\W", "_", str(name)) for name in table]
            twins = [a for a, b in zip(table, spelt, strict=True) if spelt.count(b) > 1]
            if twins and memory.learnt:
                raise ValueError(f"a transform cannot tell {twins} apart. Rename them.")
        return factors

    def of_many_rows(
        self, table: pd.DataFrame, factors: list[Factor], memory: Memory
    ) -> list[Factor]:
        """Pick the factors whose value in a row depends on the other rows, as a rank does."""
        memory = replace(memory, fitting=False)
        with _explained(self.text):
            return [
                factor
                for factor, parsed in zip(factors, self._factors, strict=True)
                if parsed.eval_method.value == "python"
                and (factor.reads_other_rows or not _is_rowwise(factor, table, memory))
            ]

    def most_columns(self, widths: dict[str, int]) -> int:
        """Return a bound on the columns of the matrix, given those of each factor."""
        return sum(math.prod(widths.get(f.expr, 1) for f in term.factors) for term in self.terms)

    def matrix(
        self, factors: list[Factor], kept: Array, levels: dict[str, list[Any]]
    ) -> tuple[Array, list[str], list[str]]:
        """Return rows by terms, NaN outside the `kept` rows; their names; and their effects.

        An effect is a term as the formula has it, which may give several columns. `levels`
        is brought up to date where the formula names levels of its own.
        """
        library = formulaic()
        types = library.parser.types
        # formulaic is to look the factors up, and not to run them a second time.
        terms = [
            types.Term(
                f
                if f.eval_method.value == "literal"
                else types.Factor(f.expr + _MARK, eval_method="lookup")
                for f in term.factors
            )
            for term in self.terms
        ]
        spec = library.ModelSpec(
            formula=terms,
            encoder_state={
                name + _MARK: (types.Factor.Kind.CATEGORICAL, {"categories": categories})
                for name, categories in levels.items()
            },
        )
        with _explained(self.text):
            found = spec.get_model_matrix(
                pd.DataFrame(index=pd.RangeIndex(len(kept))),
                context={factor.expression + _MARK: factor.encodable for factor in factors},
                drop_rows=set(np.flatnonzero(~kept).tolist()),
            )
            values = np.full((len(kept), found.shape[1]), np.nan)
            values[kept] = pd.DataFrame(found).to_numpy(dtype=np.float64)
        for name, (_, state) in found.model_spec.encoder_state.items():
            if "categories" in state:
                levels[name.removesuffix(_MARK)] = list(state["categories"])
        effects = [
            _unmarked(":".join(factor.expr for factor in row.term.factors))
            for row in found.model_spec.structure
            for _ in row.columns
        ]
        return values, [_unmarked(str(name)) for name in found.columns], effects

    def baselines(
        self, factors: list[Factor], kept: Array, levels: dict[str, list[Any]]
    ) -> list[str]:
        """Name the level that each interacting factor is measured from, as a column would."""
        types, found = formulaic().parser.types, []
        intercept = types.Term([types.Factor("1", eval_method="literal")])
        one_row = np.arange(len(kept)) == kept.argmax()
        for factor in self._factors:
            name = _unmarked(factor.expr)
            if factor.expr in levels and name in self.effects_of_interactions:
                alone = Side(self.text, [intercept, types.Term([factor])])
                columns = set(alone.matrix(factors, one_row, dict(levels))[1])
                lacking = [own for own in levels[factor.expr] if f"{name}[T.{own}]" not in columns]
                found += [f"{name}[{lacking[0]}]"] if len(lacking) == 1 else []
        return found


def parse(text: str, known: Collection[str]) -> tuple[Side, list[Side]]:
    """Return the response, and the parts after it. A dot stands for the `known` names."""
    library = formulaic()
    marked = _with_crossed_keys(text).replace("`1`", f"`1{_MARK}`")
    names = [name + _MARK if name == "1" else name for name in known]
    with _explained(text, "read"):
        if re.search(r"[*:^]", text):
            check_expansion(library.parser.DefaultFormulaParser().get_ast(marked), len(names))
        parsed = library.Formula.from_spec(
            marked, context={"__formulaic_variables_available__": names}
        )
        if isinstance(parsed.lhs, tuple):
            raise ValueError("the response has several parts")
        parts = parsed.rhs if isinstance(parsed.rhs, tuple) else (parsed.rhs,)
    return Side(text, parsed.lhs), [Side(text, part) for part in parts]


def _with_crossed_keys(text: str) -> str:
    """After the bar, read ``a^b`` as ``a:b``, as fixest does. ``(a + b)^2`` is still a power."""
    depth, after_bar, letters = 0, False, list(text)
    for match in _STRUCTURE.finditer(text):
        sign = match[0]
        depth += (sign in ("(", "[", "{")) - (sign in (")", "]", "}"))
        after_bar |= sign == "|" and not depth
        if sign == "^" and after_bar and not depth:
            letters[match.start()] = ":"
    return "".join(letters)


def is_factor_of(expression: str, name: str) -> bool:
    """Tell whether an expression is a variable itself, perhaps within ``C()``."""
    pattern = rf"""C\(\s*(`|Q\(["'])?{re.escape(name)}(`|["']\))?\s*(\)$|,)"""
    return _unmarked(expression) == name or bool(re.match(pattern, _unmarked(expression)))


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
    except ForeignCodeError:
        raise
    except Exception as error:
        reason = _COLOUR_CODES.sub("", str(error))
        if _RANDOM_EFFECT.search(text):
            reason = "pdboot fits no random effects. For (1 | id), put cluster('id') before ols()."
        raise ValueError(f"The formula {text!r} cannot be {verb}: {reason}") from error


def _unmarked(text: str) -> str:
    return text.replace(_MARK, "")


def _evaluated(factor: Any, table: pd.DataFrame, memory: Memory) -> Factor:
    text = _unmarked(factor.expr)
    if factor.eval_method.value == "lookup":
        return _described(factor.expr, table[text], table[text].isna())

    def on(rows: pd.DataFrame, trial: Memory) -> Factor:
        expression = Expression(text, rows, trial)
        values = expression.run()
        gaps = rows[_names_in(text, rows.columns)].isna().any(axis=1)
        return replace(_described(factor.expr, values, gaps), n_levels=expression.n_levels)

    if not memory.fitting:
        return on(table, memory)
    gaps = table[_names_in(text, table.columns)].isna().any(axis=1)
    trial = replace(memory, learnt=deepcopy(memory.learnt))
    try:
        found: Factor | None = on(table, trial)
    except ValueError:
        if not gaps.any():
            raise
        found = None
    if found is None or (found.missing.all() and gaps.any()):
        # One missing value spoils a summary such as np.median(x). Learn it from the others.
        trial = replace(memory, learnt=deepcopy(memory.learnt))
        on(table[~gaps], trial)
        found = on(table, trial)
    memory.learnt.update(trial.learnt)
    return found


def _is_rowwise(factor: Factor, table: pd.DataFrame, memory: Memory) -> bool:
    """Tell whether some rows, alone or in another order, get the values that they had among all."""
    rows = np.flatnonzero(~factor.missing)
    if len(rows) < 2 or any(is_factor_of(factor.expression, str(name)) for name in table):
        return True
    cells = factor.cells()
    unlike_the_first = rows[cells[rows, 0] != cells[rows[0], 0]]
    subsets = [rows[:1], unlike_the_first[-1:], rows[factor.gaps[rows]][:1]]
    subsets.append(rows[:: -max(2, len(rows) // _PROBED_ROWS)])
    for subset in filter(len, subsets):
        some = table.iloc[subset].reset_index(drop=True)
        try:
            values = Expression(_unmarked(factor.expression), some, memory).run()
            alone = _described("", values, pd.Series(factor.gaps[subset])).cells()
        except Exception:  # It is the user's own Python, and cannot do without the other rows.
            return False
        if alone.dtype == cells.dtype == float and alone.shape == cells[subset].shape:
            same = np.allclose(alone, cells[subset], 1e-9, 1e-12 * np.abs(cells[subset]).max())
        else:
            same = np.array_equal(alone, cells[subset])
        if not same:
            return False
    return True


def _described(expression: str, encodable: Any, gaps: "pd.Series[bool]") -> Factor:
    """Unwrap what an expression gave, by formulaic's own attributes."""
    metadata = getattr(encodable, "__formulaic_metadata__", None)
    values = getattr(encodable, "__wrapped__", encodable)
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
    return Factor(
        expression, values, missing, declared or is_text, declared, gaps.to_numpy(), encodable
    )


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
            is_function = node.id in functions() or hasattr(builtins, node.id)
            if node.id in known or not is_function:
                names.append(quoted.get(node.id, node.id))
    return list(dict.fromkeys(names))
