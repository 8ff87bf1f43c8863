"""Replicate weights that came with the data, in place of the strata and clusters behind them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array, as_slice, slices
from pdboot.designs import weight_columns
from pdboot.designs.base import BIAS_CORRECTED, DISTRIBUTION, Scheme, refuse
from pdboot.designs.draws import Draws, Weights
from pdboot.designs.facts import Call, Data, WeightColumn
from pdboot.designs.layout import Layout, cross
from pdboot.designs.survey import SurveyReplicates

ReplicateKind: TypeAlias = Literal["bootstrap", "brr", "fay", "jk1", "jk2", "sdr", "custom"]
KINDS: tuple[ReplicateKind, ...] = get_args(ReplicateKind)

_ROWS_TO_PROBE = 4096
_ROWS_TO_CHECK = 512
_ROWS_OF_A_UNIT = 4
# The blend of so many rows stays in cache while the columns are added to it.
_BLENDED_ROWS = 2**14
# Blends of factors, which have a spread of about 1, are the same if they differ by less.
_SAME_FACTORS = 1e-6


def scales_of(kind: ReplicateKind, size: int, fay: float | None, scale: Array | None) -> Array:
    """Return what each replicate's squared distance from the estimate adds to the variance."""
    factors = {
        "bootstrap": 1 / (size - 1),
        "brr": 1 / size,
        "fay": 1 / (size * (1 - (fay or 0)) ** 2),
        "jk1": (size - 1) / size,
        "jk2": 1.0,
        "sdr": 4 / size,
        "custom": scale,
    }
    return np.broadcast_to(np.asarray(factors[kind], np.float64), size)


def as_divisors(main: Array) -> Array:
    """Return main weights to divide by, so that a row without any has the factor 0."""
    return main if main.all() else np.where(main > 0, main, np.inf)


def read_into(out: Array, columns: tuple[WeightColumn, ...], rows: Array | slice) -> Array:
    """Fill, and return, columns by rows of floats."""
    for row, column in zip(out, columns, strict=True):
        row[:] = column[rows] if isinstance(rows, slice) else column.take(rows)
    return out


@dataclass(frozen=True, eq=False)
class ReplicateWeights(SurveyReplicates):
    """Take each column as one replicate. Nothing is drawn, and the rows stand in for the units."""

    column_keys: tuple[Any, ...]
    kind: ReplicateKind
    scales: Array
    dof: float | None
    """The user's degrees of freedom, if any."""
    main: Array | None = None
    """The full sample's weights. Like the columns, they are in the order of the data."""
    columns: tuple[WeightColumn, ...] = ()
    names: tuple[str, ...] = ()
    """What to call each column in a message."""

    verb = "replicate_weights"
    unit_note = "the columns already hold the strata and the clusters"
    composes_with = ("weights",)
    hides_units = True

    def batch(self, layout: Layout, rng: np.random.Generator, replicates: slice) -> Draws:
        assert layout.places is not None
        return Weights(layout, self._factors(layout.places, self.columns[replicates]))

    def _factors(self, rows: Array, columns: tuple[WeightColumn, ...]) -> Array:
        """Return each column over the main weight, which the statistic applies itself."""
        assert self.main is not None
        places = as_slice(rows)
        factors = read_into(np.empty((len(columns), len(rows))), columns, places)
        factors /= as_divisors(self.main[places])
        return factors

    def enumeration(self, layout: Layout, n_resamples: int) -> int:
        return len(self.scales)

    @property
    def variance_scales(self) -> Array:
        return self.scales

    @property
    def keys(self) -> tuple[Any, ...]:
        return self.column_keys

    def settled(self, data: Data) -> Scheme:
        main, columns, names = data.replicate_columns(self.column_keys)
        return replace(self, column_keys=(), main=main, columns=columns, names=names)

    def layout_of(self, data: Data) -> Layout:
        return replace(data.layout, places=data.places)

    def observations(self, data: Data) -> dict[str, Any]:
        assert self.main is not None
        factors, main = self._probe
        median, decile, patterned = weight_columns.spread(factors, self.scales)
        shares = weight_columns.foreign_shares(factors, main)
        return {
            "weight_factor": factors.mean(),
            "weight_kind": self.kind,
            "weight_spread": (median, decile),
            "weights_are_patterned": patterned,
            "foreign_shares": dict(zip(self.names, shares, strict=True)),
        }

    @cached_property
    def _probe(self) -> tuple[Array, Array]:
        """The factors and the main weights of some rows that count."""
        assert self.main is not None
        rows = _some_of(np.flatnonzero(self.main), _ROWS_TO_CHECK)
        return self._factors(rows, self.columns), self.main[rows]

    @cached_property
    def _rounded(self) -> bool:
        return weight_columns.notable_rounding(*self._probe) > 0

    def in_words(self, units: str) -> str:
        return f"one column of the given replicate weights ({self.kind}) replaced the main weight"

    def objection(self, call: Call) -> str | None:
        if call.paired:
            return "each row has its own weights. Leave out paired=, or put the pair in one row."
        return super().objection(call)

    def refusals(self) -> dict[str, str]:
        by_units = refuse(
            "it needs the strata and clusters, which replicate weights do not show",
            *BIAS_CORRECTED, "studentized", "jackknife",
        )  # fmt: skip
        if self.kind == "bootstrap":
            return by_units
        return by_units | refuse(
            f"replicate weights of the kind {self.kind!r} give a variance, but no distribution",
            DISTRIBUTION, "percentile", "expanded_percentile", "basic", "improved",
        )  # fmt: skip

    @property
    def variant(self) -> str:
        return self.kind

    def design_degrees(self, layout: Layout, complete: Array | None) -> Array:
        """As in R's survey, they are the rank of the weights of the rows that count, less 1."""
        assert layout.places is not None
        cells = np.ones((1, layout.n_rows), dtype=bool) if complete is None else complete
        groups = [layout.rows_of(group) for group in range(layout.n_groups)]
        # Most cells of a grid have the same gaps.
        patterns = {cell.tobytes(): cell for cell in cells}
        ranks = {
            pattern: [self._rank(layout.places[rows][cell[rows]]) for rows in groups]
            for pattern, cell in patterns.items()
        }
        degrees = np.array([ranks[cell.tobytes()] for cell in cells]) - 1.0
        # A group within one cluster shows no spread, whatever the user says of the whole design.
        return degrees if self.dof is None else np.where(degrees > 0, self.dof, 0.0)

    def hidden_units(self, layout: Layout) -> Array:
        """Rows with the same factors in every replicate are one unit."""
        assert layout.places is not None
        return cross(None, self._units[layout.places])

    @cached_property
    def _units(self) -> Array:
        """The hidden unit of each row of the data."""
        assert self.main is not None
        factors, rounded = self._probe[0], self._rounded
        # Rounding makes each row's factors its own. But it leaves their pattern: the columns in
        # which the row is lowered, or raised, by most of what any row is.
        jump = max(1 - np.quantile(factors.min(axis=0), 0.1), 0.1)
        # One random blend of the columns tells rows apart as well as all of them do.
        shares = np.random.default_rng(0).normal(size=len(self.columns)) * np.sqrt(self.scales)
        blend = np.zeros(len(self.main))
        for rows in slices(len(blend), _BLENDED_ROWS):
            main, into = self.main[rows], blend[rows]
            low, high = (1 - 0.6 * jump) * main, (1 + 0.6 * jump) * main
            values = np.empty((1, len(main)))
            for column, share in zip(self.columns, shares, strict=True):
                (own,) = read_into(values, (column,), rows)
                if rounded:
                    # A bootstrap's factors lie on either side of any upper threshold.
                    raised = (own > high).view(np.int8) if self.kind != "bootstrap" else 0
                    own[:] = raised - (own < low).view(np.int8)
                own *= share
                into += own
            if not rounded:
                into /= as_divisors(main)
        order = np.argsort(blend)
        codes = np.empty(len(blend), dtype=np.int32)
        codes[order] = np.append(0, np.cumsum(np.diff(blend[order]) > _SAME_FACTORS))
        return codes

    def _rank(self, rows: Array) -> int:
        assert self.main is not None
        most = max(_ROWS_TO_PROBE, 4 * len(self.columns))
        some = _some_of(rows, most)
        found = weight_columns.rank(
            self._factors(some, self.columns), self.main[some], self._rounded
        )
        if len(some) == len(rows) or found == len(self.columns):
            return found
        # Rows taken at random miss the small units. Take a few of each.
        units = self._units[rows]
        if np.isin(units, self._units[some]).all():
            return found
        order = np.argsort(units, kind="stable")
        first_few = units[order] != np.r_[np.full(_ROWS_OF_A_UNIT, -1), units[order]][: len(rows)]
        some = _some_of(rows[order[first_few]], most)
        return max(
            found,
            weight_columns.rank(self._factors(some, self.columns), self.main[some], self._rounded),
        )


def _some_of(rows: Array, most: int) -> Array:
    """Choose at random, since evenly spaced rows could fall in step with the clusters."""
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)
