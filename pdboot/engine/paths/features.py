"""The features of a sample's units, as `schema.py` names them, and their sums."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot._parallel.threads import Workers
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife
from pdboot.engine.draws.tiles import Tile, TileWeights
from pdboot.engine.job import LeftOut
from pdboot.engine.paths.schema import FeatureSchema, Pair
from pdboot.statistics import sums as of_sums
from pdboot.statistics.base import Variables, complete_rows
from pdboot.statistics.contrasts import Comparison
from pdboot.statistics.sums import OfSums, Scaling

CHUNK_VALUES = 2**16


class TileTotals(NamedTuple):
    """A tile's weighted sums."""

    tile: Tile
    values: Array
    """Strata by features by replicates."""
    features: Array | None = None
    """Which features those are, if the tile lacks the rest."""


class Features:
    """The features of a sample's units, built on demand so that memory stays bounded."""

    def __init__(self, layout: Layout, schema: FeatureSchema, scaling: Scaling) -> None:
        self.layout, self.schema, self.scaling = layout, schema, scaling
        self._stored: Array | None = None

    def terms(self, units: Array | slice) -> list[Array]:
        """Return each term of the given units, as cells by units."""
        raise NotImplementedError

    def matrix(self, units: Array | slice) -> Array:
        """Return all features of the given units, as features by units."""
        if self._stored is not None:
            return self._stored[:, units]
        return self.schema.matrix(self.terms(units))

    @property
    def stored_bytes(self) -> int:
        return 8 * self.schema.height * self.layout.n_units

    def store(self, workers: Workers) -> None:
        """Build the features once, for all the passes that need them."""
        stored = np.empty((self.schema.height, self.layout.n_units))
        workers.each(lambda units: np.copyto(stored[:, units], self.matrix(units)), self.chunks())
        self._stored = stored

    def chunks(self) -> list[slice]:
        return list(slices(self.layout.n_units, max(64, 8 * CHUNK_VALUES // self.schema.height)))

    def stratum_totals(self, weights: Array | None) -> Array:
        """Return strata by features, under one weight for each unit; None is 1 for each."""
        totals = np.zeros((self.layout.n_strata, self.schema.height))
        for units in self.chunks():
            matrix = self.matrix(units)
            strata, runs = _strata_within(self.layout, units)
            weighted = matrix if weights is None else matrix * weights[units]
            totals[strata] += segment_sum(weighted, runs).T
        return totals

    def tile_totals(self, weights: TileWeights, tick: Callable[[int, float], None]) -> TileTotals:
        tile, strata = weights.tile, len(weights.tile.strata)
        matrix = tile.by_stratum(self.matrix(tile.units))
        totals = np.empty((strata, matrix.shape[1], len(weights)))
        share = strata * tile.width / self.layout.n_units
        weights.multiply(matrix, totals, lambda replicates: tick(replicates, share))
        return TileTotals(tile, totals)

    def influence_powers(
        self, sums: list[Array], estimate: Array, comparison: Comparison | None
    ) -> Array:
        """Return `jackknife.influence_powers`, given each group's observed sums."""
        return jackknife.influence_powers(
            self.leave_one_out(sums), self.layout, estimate, comparison
        )

    def leave_one_out(self, sums: list[Array]) -> Iterator[LeftOut]:
        """The jackknife in O(n): each unit's terms are taken from its group's sums."""
        multiplicity = self.layout.multiplicity
        for units in self.chunks():
            strata, runs = _strata_within(self.layout, units)
            strata = np.repeat(strata, np.diff(runs))
            changes = self.changes_without(sums, self.terms(units), strata)
            yield LeftOut(changes, strata, None if multiplicity is None else multiplicity[units])

    def changes_without(self, sums: list[Array], terms: list[Array], strata: Array) -> Array:
        """Return how the statistic changes without each of some units, given terms and strata."""
        layout, scaling, statistic = self.layout, self.scaling, self.schema.statistic
        whole = statistic.deviation(sums, scaling)
        if not layout.joint and layout.n_groups > 1:
            # A unit changes only its own group, whose sums are so put on the axis of the units.
            groups = layout.stratum_group[strata]
            sums = [np.swapaxes(values[groups], 0, 3) for values in sums]
            scaling, whole = scaling.along(groups), np.swapaxes(whole[groups], 0, 3)
        of_units = self.schema.by_group([term[None, None] for term in terms])
        left = [a - b for a, b in zip(sums, of_units, strict=True)]
        changes: Array = statistic.deviation(left, scaling) - whole
        return changes


def _strata_within(layout: Layout, units: slice) -> tuple[Array, Array]:
    """Return the strata that some consecutive units lie in, and their edges among those units."""
    first, last = layout.stratum_of(np.array([units.start, units.stop - 1]))
    edges = np.clip(layout.stratum_bounds[first : last + 2], units.start, units.stop)
    return np.arange(first, last + 1), edges - units.start


class RowFeatures(Features):
    """Features where each row is a unit."""

    def __init__(
        self, layout: Layout, schema: FeatureSchema, scaling: Scaling, variables: Variables
    ) -> None:
        super().__init__(layout, schema, scaling)
        self.variables = variables

    def terms(self, units: Array | slice) -> list[Array]:
        if self._stored is not None:
            first, where = self.schema.first_term, self.schema.rows
            counted = [self._stored[where[t,], units] for t in range(first, self.schema.n_terms)]
            return [np.ones((1, 1))] * first + counted
        layout, statistic = self.layout, self.schema.statistic
        rows = self._row_of_unit[units] if layout.joint else units
        groups = np.zeros(1, dtype=int) if layout.n_groups == 1 else layout.row_group[rows]
        terms = row_terms(statistic, self.scaling, [v[:, rows] for v in self.variables], groups)
        if not layout.joint:
            return terms
        return in_lanes(terms, np.where(np.asarray(rows) < 0, -1, groups), layout.n_groups)

    @cached_property
    def _row_of_unit(self) -> Array:
        """In a joint layout, each unit's row, or -1 if it lies in none of these groups."""
        rows = np.full(self.layout.n_units, -1)
        rows[self.layout.units_of_rows] = np.arange(self.layout.n_rows)
        return rows


class ClusterFeatures(Features):
    """Features from each cluster's sums, so that resampling costs nothing per row."""

    def __init__(
        self, layout: Layout, schema: FeatureSchema, scaling: Scaling, sums: list[Array]
    ) -> None:
        super().__init__(layout, schema, scaling)
        self.sums = sums

    def terms(self, units: Array | slice) -> list[Array]:
        return [values[:, units] for values in self.sums]


def row_terms(
    statistic: OfSums, scaling: Scaling, variables: Variables, groups: Array
) -> list[Array]:
    """Return each term in each row; `groups` has each row's group, or one for all."""
    scores, complete = scaling.standardize(variables, groups)
    return [of_sums.product(term, scores, complete) for term in statistic.terms]


def in_lanes(terms: list[Array], lane: Array, n_lanes: int) -> list[Array]:
    """Give each lane its own rows' terms, and 0 for the rest. A row of lane -1 is in none."""
    return [np.where(lane == own, term, 0.0) for own in range(n_lanes) for term in terms]


def features_of(
    layout: Layout,
    statistic: OfSums,
    variables: Variables,
    lane_pairs: list[Pair] | None,
    fixed_sizes: bool = False,
) -> Features:
    """Describe a sample by its features; with `lane_pairs` None, only those for the value."""
    schema = schema_of(layout, statistic, variables, lane_pairs, fixed_sizes)
    return features_under(schema, layout, variables)


def schema_of(
    layout: Layout,
    statistic: OfSums,
    variables: Variables,
    lane_pairs: list[Pair] | None,
    fixed_sizes: bool = False,
) -> FeatureSchema:
    return FeatureSchema(
        statistic,
        [len(values) for values in variables],
        clustered=layout.clustered,
        joint=layout.joint,
        gappy=complete_rows(variables) is not None,
        lanes=layout.n_groups if layout.joint else 1,
        lane_pairs=lane_pairs,
        fixed_sizes=fixed_sizes,
    )


def features_under(schema: FeatureSchema, layout: Layout, variables: Variables) -> Features:
    scaling = schema.statistic.scaling(variables, layout.group_bounds)
    if not layout.clustered:
        return RowFeatures(layout, schema, scaling, variables)
    return ClusterFeatures(
        layout, schema, scaling, _cluster_sums(layout, schema, scaling, variables)
    )


def _cluster_sums(
    layout: Layout, schema: FeatureSchema, scaling: Scaling, variables: Variables
) -> list[Array]:
    assert layout.row_unit is not None
    heights = [schema.width_of(term) for term in range(schema.n_terms)]
    sums = [np.zeros((height, layout.n_units)) for height in heights]
    count = len(schema.statistic.terms)
    for group in range(layout.n_groups):
        own, lane = layout.rows_of(group), layout.lane_of(group)
        for rows in slices(own.stop, max(64, CHUNK_VALUES // max(heights)), own.start):
            units = layout.row_unit[rows]
            runs = run_bounds(units) if layout.units_sorted else None
            chunk = [values[:, rows] for values in variables]
            for index, term in enumerate(
                row_terms(schema.statistic, scaling, chunk, np.array([group]))
            ):
                weighted = term if layout.frequency is None else term * layout.frequency[rows]
                into = sums[lane * count + index]
                if runs is None:
                    into += [np.bincount(units, cell, layout.n_units) for cell in weighted]
                else:
                    into[:, units[runs[:-1]]] += segment_sum(weighted, runs)
    return sums
