"""The response and the terms of a regression, from columns or from a formula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._arrays import Array
from pdboot._size import check_working_size
from pdboot._warnings import warn
from pdboot.analysis.calls.predictors import as_predictor, for_formula, refuse_times, warn_of_codes
from pdboot.hosts import numbers
from pdboot.hosts.base import Host, Variable
from pdboot.hosts.conversion import NUMBERS, Converter
from pdboot.hosts.keys import Key, as_list, combinations, factorize, is_blank, is_name, unit_key
from pdboot.results import key_types
from pdboot.results.labels import INTERCEPT, single_cell
from pdboot.results.models import formula_parser, recipes
from pdboot.results.models.expressions import MATRIX_COPIES, Memory
from pdboot.results.models.formula_parser import Factor, Side
from pdboot.results.models.recipes import Recipe
from pdboot.statistics.base import Input
from pdboot.statistics.rounding import last_digit_changed, was_narrow

# So few terms are quick to make, and the error can then name those that are at fault.
_FEW_TERMS = 50
# The share of a term's range from which a change counts as a jump.
_LEAST_JUMP = 1e-3


@dataclass(frozen=True)
class Terms:
    """A model's data, read from the host."""

    response: Variable
    matrix: Array
    """Terms by rows, NaN in a row that is left out."""
    names: list[str]
    recipe: Recipe | None
    """None if it cannot be stored."""
    table: pd.DataFrame
    """The variables behind the terms."""
    absorbed: list[Array]
    """The codes of each key whose effects are absorbed."""
    effects: dict[str, str]
    """For each term, the predictor or the formula's term that it is a column of."""
    rounding: Array | None = None
    """How the matrix changes with the last digit of the variables that were held in 32 bits."""
    of_interactions: tuple[str, ...] = ()
    """The terms that a formula's interactions make, with the main effects of their factors."""
    main_effects: tuple[str, ...] = ()
    """Those of them that are of one factor alone."""
    of_baselines: tuple[str, ...] = ()
    """Those of them that are of a factor's baseline level."""
    left_out: tuple[str, ...] = ()
    """Those that the others explain, and that are no longer among the `names`."""
    notes: tuple[str, ...] = ()
    """What to warn of."""


@dataclass(frozen=True)
class ByColumns:
    """A model that is stated as a response and a list of predictors."""

    y: Any
    x: list[Any]
    absorb: list[Any]

    @property
    def inputs(self) -> list[Any]:
        return [self.y, *self.x, *self.absorb]

    def read(self, host: Host, keys: Sequence[Any], weighs: Array, event: Any = None) -> Terms:
        """Only a row that `weighs` something can give a level its term."""
        response = _response(host, self.y, [*keys, *self.x, *self.absorb], event)
        absorbed = [_codes_of(host.column(key)) for key in self.absorb]
        columns = [host.column(spec) for spec in self.x]
        names = _names_of(columns)
        for name, column in zip(names, columns, strict=True):
            warn_of_codes(column, name, "use astype('category')")
        table = pd.DataFrame(
            {
                name: column.array if numbers.is_labels(column) else as_predictor(column, name)
                for name, column in zip(names, columns, strict=True)
            }
        )
        kept = weighs & usable_rows(host, response, absorbed) & numbers.complete_rows(table)
        keys_of = {
            name: factorize(table[name][kept]) for name in names if table[name].dtype != np.float64
        }
        levels = {name: _levels_of(key) for name, key in keys_of.items()}
        _check_width(len(table), 1 + sum(len(levels.get(n, [n])) for n in names), levels, absorbed)
        terms, blocks = [INTERCEPT], [np.ones((kept.sum(), 1))]
        effects: dict[str, str] = {}
        for name in names:
            before = len(terms)
            if name in levels:
                terms += [f"{name}[T.{level}]" for level in levels[name][1:]]
                blocks.append(recipes.indicators(keys_of[name].codes, len(levels[name])))
            else:
                terms.append(name)
                blocks.append(table[name].to_numpy()[kept, None])
            effects |= dict.fromkeys(terms[before:], name)
        if len(set(terms)) < len(terms):
            raise _same_names(terms)
        matrix = np.full((len(terms), len(table)), np.nan)
        matrix[:, kept] = np.hstack(blocks).T
        recipe = {
            "terms": terms,
            "variables": names,
            "levels": recipes.stored_levels(levels),
            "numeric": [name for name in names if name not in levels],
        }
        rounding = None
        if changed := _changed_last_digits(table):
            rounding = np.zeros_like(matrix)
            for name, values in changed.items():
                rounding[terms.index(name)] = values - table[name].to_numpy()
        return Terms(response, matrix, terms, recipe, table, absorbed, effects, rounding)


@dataclass(frozen=True)
class ByFormula:
    """A model that is stated as a formula. It is evaluated on all rows, before any is left out."""

    response: Side | None
    """None if only the terms are wanted."""
    terms: Side
    effects: list[Side]
    """The part after a bar, if there is one."""
    absorb: list[Any]
    labels: dict[str, Any]
    """The host's own label for each name."""
    dot: list[str]
    """The names that a dot stands for."""

    @property
    def inputs(self) -> list[Any]:
        names = self._variables(*filter(None, [self.response]), self.terms, *self.effects)
        return [*(self.labels.get(name, name) for name in names), *self.absorb]

    def _variables(self, *sides: Side) -> list[str]:
        return list(dict.fromkeys(name for side in sides for name in side.variables(self.labels)))

    def read(self, host: Host, keys: Sequence[Any], weighs: Array, event: Any = None) -> Terms:
        # A lag must follow the user's own order, also where a GroupBy has sorted the rows.
        as_given, places = host.in_source_order()
        terms = self._read(
            as_given, weighs if places is None else weighs[np.argsort(places)], event
        )
        if places is None:
            return terms
        return replace(
            terms,
            response=replace(terms.response, values=terms.response.values[..., places]),
            matrix=terms.matrix[:, places],
            table=terms.table.iloc[places],
            absorbed=[codes[places] for codes in terms.absorbed],
            rounding=None if terms.rounding is None else terms.rounding[:, places],
        )

    def _read(self, host: Host, weighs: Array, event: Any) -> Terms:
        response, text = self._read_response(host, event), self.terms.text
        if (n_terms := len(self.terms.expressions_by_term)) > max(host.n_rows, _FEW_TERMS):
            raise ValueError(
                f"The formula {text!r} has {n_terms:,} terms, which {host.n_rows:,} rows cannot "
                "tell apart. Take fewer terms."
            )
        _check_width(host.n_rows, n_terms, {}, [])
        absorbed = [_codes_of(host.column(key)) for key in self.absorb]
        absorbed += [codes for side in self.effects for codes in self._read_effects(host, side)]
        table = self._table(host, self.terms)
        for name in self.terms.bare_names:
            if table[name].dtype == np.float64:
                written = name if name.isidentifier() else f"`{name}`"
                warn_of_codes(host.column(self.labels.get(name, name)), name, f"write C({written})")
        memory = Memory()
        factors = self.terms.evaluate(table, memory)
        kept = weighs & usable_rows(host, response, absorbed) & _defined(text, table, factors)
        if not kept.any():
            raise ValueError(f"The formula {text!r} has no row with all its terms and a response.")
        levels, widths = {}, {}
        for factor in factors:
            widths[factor.expression] = factor.n_columns
            if not factor.is_declared and np.ndim(factor.values) == 1:
                refuse_times(pd.Series(factor.values), factor.expression)
            if factor.is_categorical:
                values = pd.Series(factor.values, name=factor.expression)[kept]
                levels[factor.expression] = _levels_of(factorize(values))
                widths[factor.expression] = max(len(levels[factor.expression]), factor.n_levels)
        _check_width(len(table), self.terms.most_columns(widths), levels, absorbed)
        matrix, names, effects = self.terms.matrix(factors, kept, levels)
        if len(set(names)) < len(names):
            raise _same_names(names)
        kinds = {name: table[name].dtype.kind for name in table}
        recipe: Recipe = {
            "terms": names,
            "variables": list(table),
            "numeric": [name for name in kinds if kinds[name] in "iuf"],
            "whole": [name for name in kinds if kinds[name] in "iu"],
            "categories": {
                name: key_types.encode_index(pd.Index(column[:0]))
                for name, column in table.items()
                if isinstance(column.dtype, pd.CategoricalDtype)
            },
            "flags": [name for name in kinds if kinds[name] == "b"],
            "times": [name for name in kinds if numbers.is_times(table[name])],
            "levels": recipes.stored_levels(levels),
            "formula": text,
            "dot": [name for name in self.dot if name in table],
            "transforms": recipes.stored_transforms(memory.learnt),
        }
        if joint := self.terms.of_many_rows(table, factors, memory):
            recipe["of_many_rows"] = {factor.expression: factor.digest for factor in joint}
        stored = None if recipe["transforms"] is None else recipe
        rounding = self._rounding(table, memory, factors, kept, levels, matrix)
        of_terms = dict(zip(names, effects, strict=True))
        terms = Terms(response, matrix.T.copy(), names, stored, table, absorbed, of_terms, rounding)
        interacting = self.terms.effects_of_interactions
        made = tuple(name for name in names if of_terms[name] in interacting)
        marks = self.terms.baselines(factors, kept, levels) if made else []
        of_baselines = tuple(name for name in made if any(mark in name for mark in marks))
        alone = {factor.expression for factor in factors}
        main = tuple(name for name in made if of_terms[name] in alone)
        return replace(terms, of_interactions=made, main_effects=main, of_baselines=of_baselines)

    def _rounding(
        self,
        table: pd.DataFrame,
        memory: Memory,
        factors: list[Factor],
        kept: Array,
        levels: dict[str, list[Any]],
        matrix: Array,
    ) -> Array | None:
        """Evaluate the terms again with other last digits, and return their changes."""
        if not (changed := _changed_last_digits(table)):
            return None
        try:
            # A spline refuses a value beyond those that it was fitted to.
            inside = {n: np.clip(v, table[n].min(), table[n].max()) for n, v in changed.items()}
            again = self.terms.evaluate(table.assign(**inside), replace(memory, fitting=False))
        except ValueError:
            return None
        factors = [
            old if old.is_categorical or (new.missing != old.missing).any() else new
            for old, new in zip(factors, again, strict=True)
        ]
        changes = self.terms.matrix(factors, kept, dict(levels))[0] - matrix
        # A value that has crossed a threshold has jumped, which is no measure of rounding.
        jumps = np.abs(changes) > _LEAST_JUMP * np.ptp(matrix[kept], axis=0)
        return np.where(jumps, 0.0, changes).T

    def _read_response(self, host: Host, event: Any) -> Variable:
        if (side := self.response) is None:
            return Variable(np.zeros(host.n_rows), single_cell(None))
        if len(side.expressions) == len(side.bare_names) == 1:
            # A plain response may be a whole grid, which no table can hold.
            (name,) = side.bare_names
            return _response(host, self.labels.get(name, name), [], event)
        if event is not None:
            raise ValueError(
                f"event= needs a column as the response, and {side.text!r} has an expression. Name "
                "the column, or compare within the formula, as in \"I(y == 'yes') ~ x\"."
            )
        table = self._table(host, side)
        factors = side.evaluate(table, Memory())
        if not any(factor.is_categorical for factor in factors):
            values, names, _ = side.matrix(factors, _defined(side.text, table, factors), {})
            if len(names) == 1:
                checked = numbers.array_as_numbers(values[:, 0], names[0], False)
                return Variable(checked, single_cell(names[0]))
        raise ValueError(
            f"The formula {side.text!r} must have one numeric response, got {side.expressions}."
        )

    def _read_effects(self, host: Host, side: Side) -> Iterator[Array]:
        """Yield the codes of each term after the bar. An interaction crosses its keys."""
        columns = {
            name: host.column(self.labels.get(name, name)).array for name in self._variables(side)
        }
        factors = side.evaluate(pd.DataFrame(columns, pd.RangeIndex(host.n_rows)), Memory())
        values = {
            factor.expression: pd.Series(factor.values, name=factor.expression)
            for factor in factors
        }
        for expressions in side.expressions_by_term:
            yield combinations([unit_key(values[expression]) for expression in expressions])[0]

    def _table(self, host: Host, side: Side) -> pd.DataFrame:
        as_stored = side.variables(self.labels, as_stored=True)
        columns = {
            name: for_formula(host.column(self.labels.get(name, name)), name in as_stored)
            for name in self._variables(side)
        }
        return pd.DataFrame(columns, pd.RangeIndex(host.n_rows))


def model_of(
    verb: str, host: Host, y: Any, x: Any, absorb: Any, keys: Sequence[Any]
) -> ByColumns | ByFormula:
    """Understand the arguments that state a model, without reading any data."""
    if x is not None:
        return ByColumns(y, _predictor_specs(verb, x), as_list(absorb))
    if not (isinstance(y, str) and "~" in y):
        raise TypeError(
            f"{verb}() needs predictors, as in {verb}('y', ['x1', 'x2']), or a formula, as in "
            f"{verb}('y ~ x')."
        )
    labels = {str(name): name for name in host.names()}
    taken = [key for key in (*keys, *as_list(absorb)) if is_name(key)]
    dot = [str(name) for name in host.names(data_only=True) if name not in taken]
    response, parts = formula_parser.parse(y, dot)
    if len(parts) > 2 or (parts[1:] and not parts[1].expressions_by_term):
        raise ValueError(
            f"The formula {y!r} may have one bar, followed by the keys of fixed effects, as in "
            "'y ~ x | firm + year'."
        )
    return ByFormula(response, parts[0], parts[1:], as_list(absorb), labels, dot)


def _response(host: Host, spec: Any, keys: Sequence[Any], event: Any) -> Variable:
    converter = NUMBERS if event is None else Converter(Input.EVENT, event)
    return host.variables([spec], [converter], keys)[0]


def _predictor_specs(verb: str, x: Any) -> list[Any]:
    if isinstance(x, pd.DataFrame):
        return [column for _, column in x.items()]
    if isinstance(x, xr.Dataset):
        return list(x.data_vars.values())
    specs = list(x.T) if isinstance(x, np.ndarray) and x.ndim == 2 else as_list(x)
    if not specs:
        raise ValueError(
            f"{verb}() needs at least one predictor. For an intercept alone, use mean()."
        )
    return specs


def _names_of(columns: "list[pd.Series[Any]]") -> list[str]:
    unnamed = ["x"] if len(columns) == 1 else [f"x{k + 1}" for k in range(len(columns))]
    names = [
        default if column.name is None else str(column.name)
        for column, default in zip(columns, unnamed, strict=True)
    ]
    if len(set(names)) < len(names):
        raise _same_names(names)
    return names


def _same_names(names: list[str]) -> ValueError:
    return ValueError(f"The terms must have distinct names, got {names}. Rename the predictors.")


def _levels_of(key: Key) -> list[Any]:
    levels = key.labels.tolist()
    if any(map(is_blank, levels)):
        warn(
            f"The predictor {key.name!r} is blank in some rows. That is a level of its own, and "
            "may be the baseline, which no term shows. If it means missing, replace it with None; "
            "if not, give it a name."
        )
    return levels


def _codes_of(column: "pd.Series[Any]") -> Array:
    return unit_key(column).codes


def _changed_last_digits(table: pd.DataFrame) -> dict[str, Array]:
    rng = np.random.default_rng(0)
    return {
        str(name): last_digit_changed(column.to_numpy(), rng)
        for name, column in table.items()
        if column.dtype == np.float64 and was_narrow(column.to_numpy())
    }


def usable_rows(host: Host, response: Variable, absorbed: list[Array]) -> Array:
    """Mark the rows with a response and their keys. A level that only others have gets no term."""
    usable = np.ones(host.n_rows, dtype=bool)
    if host.inspectable:
        usable &= ~np.isnan(response.values).reshape(-1, host.n_rows).all(axis=0)
    for codes in absorbed:
        usable &= codes >= 0
    return usable


def _defined(text: str, table: pd.DataFrame, factors: list[Factor]) -> Array:
    """Mark the rows in which every factor has a value, and warn of those that lose one."""
    defined, lost = np.ones(len(table), dtype=bool), np.zeros(len(table), dtype=bool)
    for factor in factors:
        defined &= ~factor.missing
        lost |= factor.missing & (not factor.reads_other_rows)
        if factor.n_filled:
            warn(
                f"{factor.expression} has a value in {factor.n_filled:,} rows where a variable is "
                "missing, as formulaic gives it. To leave those rows out, drop them first."
            )
    if count := np.count_nonzero(lost & numbers.complete_rows(table)):
        warn(f"The formula {text!r} is undefined in {count:,} rows, which are left out.")
    return defined


def _check_width(
    n_rows: int, n_terms: int, levels: dict[str, list[Any]], absorbed: list[Array]
) -> None:
    remedy = "Take fewer terms."
    if levels:
        widest = max(levels, key=lambda name: len(levels[name]))
        remedy = (
            f"{widest!r} has {len(levels[widest]):,} levels, and each gets a term. If it is a "
            "number, convert it. If its effects need no intervals, pass it to ols() as absorb=."
        )
    n_indicators = sum(sorted(int(codes.max()) for codes in absorbed)[:-1])
    if n_indicators > n_terms:
        remedy = "Each absorbed key but the largest needs a column for each level. Absorb fewer."
    n_terms += n_indicators
    check_working_size(
        MATRIX_COPIES * n_terms * (n_rows + n_terms),
        f"A fit of {n_terms:,} terms to {n_rows:,} rows",
        remedy,
    )
