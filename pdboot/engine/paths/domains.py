"""The features of many domains, without a copy of the terms for each.

A member is a unit in a group that it has rows in. Only members have features other than 0, so they
are kept member by member, in a single lane.
"""

from collections.abc import Callable

import numpy as np

from pdboot._arrays import Array
from pdboot._parallel.threads import Workers
from pdboot.designs.layout import Layout
from pdboot.designs.members import Members
from pdboot.engine import jackknife
from pdboot.engine.draws.scattered import Scattered
from pdboot.engine.draws.tiles import Tile, TileWeights
from pdboot.engine.paths.features import Features, TileTotals, features_under, schema_of
from pdboot.engine.paths.schema import FeatureSchema, Pair
from pdboot.statistics.base import Variables
from pdboot.statistics.contrasts import Comparison
from pdboot.statistics.sums import OfSums

# With fewer lanes for each member, or fewer values in all, the plain way is as quick.
_FEWEST_LANES, _FEWEST_VALUES = 4, 2**12


def are_sparse(layout: Layout, lane_pairs: list[Pair] | None) -> bool:
    """Tell whether few units are in each domain. A cluster's products across two need both."""
    if not layout.joint or (layout.clustered and lane_pairs):
        return False
    return layout.n_groups * layout.n_units >= max(_FEWEST_VALUES, _FEWEST_LANES * layout.n_members)


def features_of(
    layout: Layout, statistic: OfSums, variables: Variables, lane_pairs: list[Pair] | None
) -> "DomainFeatures":
    """Describe a joint layout's sample; with `lane_pairs` None, only for the value."""
    schema, members = schema_of(layout, statistic, variables, lane_pairs), Members(layout)
    of_members = features_under(schema.of_one_lane(), members.layout, variables)
    return DomainFeatures(layout, schema, members, of_members)


class DomainFeatures(Features):
    """The sums of a joint layout's features, from those of its members."""

    def __init__(
        self, layout: Layout, schema: FeatureSchema, members: Members, of_members: Features
    ) -> None:
        super().__init__(layout, schema, of_members.scaling)
        self.members, self.of_members = members, of_members
        self._rows = schema.rows_by_lane(of_members.schema)
        self._by_tile: dict[int, Scattered] | None = None

    @property
    def stored_bytes(self) -> int:
        """Each value has its place too, or else some zeros beside it."""
        return 2 * self.of_members.stored_bytes

    def store(self, workers: Workers) -> None:
        self._by_tile = {}

    def stratum_totals(self, weights: Array | None) -> Array:
        members = self.members
        totals = np.zeros((self.layout.n_strata, self.schema.height))
        places = members.strata[:, None], self._rows[members.layout.stratum_group]
        totals[places] = self.of_members.stratum_totals(
            None if weights is None else weights[members.units]
        )
        return totals

    def tile_totals(self, weights: TileWeights, tick: Callable[[int, float], None]) -> TileTotals:
        tile, entries = weights.tile, self._entries_of(weights.tile)
        totals = entries.sums(weights)
        tick(len(weights), len(tile.strata) * tile.width / self.layout.n_units)
        return TileTotals(tile, totals, self._rows[entries.lanes].ravel())

    def _entries_of(self, tile: Tile) -> Scattered:
        kept, key = {} if self._by_tile is None else self._by_tile, int(tile.starts[0])
        if key not in kept:
            members, places = self.members.among(tile.units)
            groups, values = self.members.groups[members], self.of_members.matrix(members)
            kept[key] = Scattered.of(tile, places, groups, values)
        return kept[key]

    def influence_powers(
        self, sums: list[Array], estimate: Array, comparison: Comparison | None
    ) -> Array:
        members = self.members
        own = jackknife.influence_powers(self.of_members.leave_one_out(sums), members.layout)
        powers = np.zeros((len(own), *estimate.shape[:-1], self.layout.n_strata))
        powers[:, members.layout.stratum_group, ..., members.strata] = np.moveaxis(own[:, 0], -1, 0)
        return jackknife.across_domains(powers, self.layout, estimate, comparison)
