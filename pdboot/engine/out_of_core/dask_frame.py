"""Sums over rows that lie in the partitions of a dask collection, and never leave them.

A row's weight depends only on its place within its stratum, so each partition draws just the
tiles that its rows fall in, and the result does not depend on the partitioning.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import dask
import numpy as np

from pdboot._arrays import Array, bounds_of, run_bounds, segment_sum, slices
from pdboot._options import Options
from pdboot._parallel.threads import Workers, single_threaded_blas
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife, skewness
from pdboot.engine.assemble import assemble
from pdboot.engine.counting import UnitCounts, count_units
from pdboot.engine.draws.sources import TiledSource
from pdboot.engine.draws.streams import Streams
from pdboot.engine.job import Job, LeftOut, Part
from pdboot.engine.out_of_core import regression
from pdboot.engine.outcome import blank, paste
from pdboot.engine.paths import sums
from pdboot.engine.paths.features import (
    CHUNK_VALUES,
    ClusterFeatures,
    Features,
    in_lanes,
    row_terms,
)
from pdboot.engine.paths.schema import FeatureSchema, Moments
from pdboot.engine.plan import GroupSet, Plan
from pdboot.engine.values import ValueKinds
from pdboot.inference.distribution import Distribution
from pdboot.inference.rules.offers import compares_means
from pdboot.statistics.contrasts import Comparison
from pdboot.statistics.normal_equations import NormalEquations
from pdboot.statistics.sums import OfSums, Scaling

_FAN_IN = 4

delayed: Any = dask.delayed  # type: ignore[attr-defined]
compute: Any = dask.compute  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Partitioned:
    """Lazy rows, and a table in memory with one line for each combination of their keys.

    The lines that lie in a group are the entries: the rows of the job's layout, each with its
    frequency.
    """

    parts: Sequence[Any]
    """Each computes to its rows' lines, and their variables as cells by rows."""
    line_entry: Array
    """Each line's entry, or -1."""
    line_stratum: Array
    """Each line's stratum, or -1 if its rows are not resampled."""
    typical: list[Array]
    """A value of each variable in each entry, to centre on."""
    complete: Array
    """The number of complete rows, as cells by entries."""
    weights: list[Array]
    """The sums of the powers 1 to 4 of those rows' weights, if they have any."""
    powers: list[Array]
    """The sums of the first three powers of their first variable, if groups are compared."""
    kinds: ValueKinds
    earlier: Sequence[Array]
    """For each partition, the rows of each stratum that come before it; unused for clusters."""

    def counts(self, job: Job, layout: Layout, entries: slice) -> UnitCounts:
        counts = count_units(layout, self.complete[:, entries], job.comparison)
        weights = [sums[:, entries] for sums in self.weights]
        if weights or layout.clustered:
            counts = counts.of_unequal_units(layout, weights or [self.complete[:, entries] * 1.0])
        return counts.weighted(layout, *weights[:2]) if weights else counts

    def skewness(self, job: Job, statistic: OfSums, layout: Layout, entries: slice) -> Array | None:
        if not compares_means(job.setting(statistic)):
            return None
        return skewness.of_sums(
            layout, [sums[:, entries] for sums in (self.complete, *self.powers)]
        )


def run_partitioned(
    job: Job, of_statistics: Sequence[Partitioned], options: Options
) -> Distribution:
    """Return the distribution of results by outputs by cells."""
    out, first = blank(job), 0
    solve = _solve_clusters if job.layout.clustered else _solve_rows
    with np.errstate(all="ignore"):
        for statistic, data in zip(job.statistics, of_statistics, strict=True):
            assert isinstance(statistic, OfSums)
            for results, piece in solve(job, statistic, data, options):
                paste(out, (results, slice(first, first + statistic.n_outputs), slice(None)), piece)
            first += statistic.n_outputs
    return out


def tree_reduce(combine: Callable[[Any, Any], Any], items: Sequence[Any]) -> Any:
    """Combine delayed values a few at a time, so that few are ever held at once."""
    while len(items) > 1:
        items = [
            delayed(_reduced, pure=False)(combine, *items[some])
            for some in slices(len(items), _FAN_IN)
        ]
    return items[0]


def _reduced(combine: Callable[[Any, Any], Any], *items: Any) -> Any:
    return reduce(combine, items)


def _whole(value: Any) -> Any:
    """Hand a value to many tasks as one piece, which dask must not look into."""
    return delayed(partial(_same, value), pure=False)()


def _same(value: Any) -> Any:
    return value


def _schema(statistic: OfSums, data: Partitioned, job: Job, layout: Layout) -> FeatureSchema:
    return FeatureSchema(
        statistic,
        [len(values) for values in data.typical],
        clustered=layout.clustered,
        joint=layout.joint,
        gappy=bool((data.complete != job.layout.frequency).any()),
        lanes=layout.n_groups if layout.joint else 1,
        lane_pairs=job.joint_pairs,
    )


def _solve_clusters(
    job: Job, statistic: OfSums, data: Partitioned, options: Options
) -> list[tuple[slice, Distribution]]:
    """Sum each cluster's terms in one pass, and resample those sums in memory."""
    scaling = statistic.scaling(data.typical, job.layout.group_bounds)
    n_cells = max(map(len, data.typical))
    context = _whole((statistic, scaling, data.line_entry, job.layout.row_group, n_cells))
    (totals,) = compute(
        tree_reduce(np.add, [delayed(_entry_sums)(context, part) for part in data.parts])
    )
    if isinstance(statistic, NormalEquations):
        row_sums = _sums_of_clustered_rows(statistic, job.layout, data, totals)
    plan, pieces = Plan(job), []
    with Workers(options, job.n_resamples * job.layout.n_rows * job.n_cells) as workers:
        for groups, entries, results, layout, streams in plan.group_sets():
            layout, schema = replace(layout, frequency=None), _schema(statistic, data, job, layout)
            # Lanes by terms by cells by clusters.
            lanes = np.zeros((schema.lanes, *totals.shape[:2], layout.n_units))
            entry_lane = layout.row_group if layout.joint else 0
            lanes[entry_lane, :, :, layout.row_unit] = np.moveaxis(totals[..., entries], -1, 0)
            listed = lanes.reshape(schema.n_terms, *lanes.shape[2:])
            terms = [cells[: schema.width_of(term)] for term, cells in enumerate(listed)]
            part = Part(job, layout, data.typical, *plan.sources(layout, streams), workers)
            features = ClusterFeatures(layout, schema, scaling.select(groups), terms)
            estimates = sums.from_features(part, features, True)
            if isinstance(statistic, NormalEquations):
                bases = regression.GroupBases(statistic, layout, _totals(features))
                bases.fill_in(estimates, bases.sums(terms, layout.unit_stratum), row_sums[groups])
            counts = data.counts(job, layout, entries)
            estimates.skewness = data.skewness(job, statistic, layout, entries)
            pieces.append(
                (results, assemble(job, layout, statistic, estimates, counts, data.kinds))
            )
    return pieces


def _sums_of_clustered_rows(
    statistic: NormalEquations, layout: Layout, data: Partitioned, totals: Array
) -> Array:
    """Take one more pass, since a cluster's sums do not show which of its rows fit exactly."""
    bases = regression.GroupBases(statistic, layout, list(segment_sum(totals, layout.group_bounds)))
    context = _whole((bases, np.append(layout.row_group, -1)[data.line_entry]))
    pieces = [delayed(_row_sums_of_part)(context, part) for part in data.parts]
    return np.asarray(compute(tree_reduce(np.add, pieces))[0])


def _row_sums_of_part(
    context: tuple[regression.GroupBases, Array], part: tuple[Array, list[Array]]
) -> Array:
    bases, line_group = context
    return bases.row_sums(line_group[part[0]], part[1])


def _totals(features: Features) -> list[Array]:
    return features.schema.by_group(sums.observe(features, None).sums)


def _entry_sums(
    context: tuple[OfSums, Scaling, Array, Array, int], part: tuple[Array, list[Array]]
) -> Array:
    """Return terms by cells by entries."""
    statistic, scaling, line_entry, entry_group, n_cells = context
    entries, variables = line_entry[part[0]], part[1]
    if not (grouped := entries >= 0).all():
        entries, variables = entries[grouped], [values[:, grouped] for values in variables]
    totals = np.zeros((len(statistic.terms), n_cells, len(entry_group)))
    for rows in slices(len(entries), 16 * CHUNK_VALUES // n_cells):
        terms = row_terms(
            statistic,
            scaling,
            [values[:, rows] for values in variables],
            entry_group[entries[rows]],
        )
        for total, term in zip(totals, terms, strict=True):
            total += [np.bincount(entries[rows], cell, len(entry_group)) for cell in term]
    return totals


def _solve_rows(
    job: Job, statistic: OfSums, data: Partitioned, options: Options
) -> list[tuple[slice, Distribution]]:
    """Take all groups at once, unless they are domains: each of those needs a lane of its own."""
    table = job.layout
    everything = GroupSet(
        slice(0, table.n_groups), slice(0, table.n_rows), slice(None), table, Streams(job.seed)
    )
    sets = Plan(job).group_sets() if table.joint else [everything]
    return [(each.results, _solve_groups(job, statistic, data, each, options)) for each in sets]


def _solve_groups(
    job: Job, statistic: OfSums, data: Partitioned, groups: GroupSet, options: Options
) -> Distribution:
    """Resample in one pass over the rows, and take the jackknife in another."""
    table, streams = groups.layout, groups.streams
    assert table.frequency is not None
    # The layout of the rows themselves, which says only how many each group and stratum has.
    layout = replace(
        table,
        group_bounds=bounds_of(table.frequency)[table.group_bounds],
        stratum_bounds=bounds_of(table.stratum_sizes),
        row_unit=None,
        frequency=None,
        unit_frequency=None,
    )
    entry_group = np.full(job.layout.n_rows + 1, -1)  # The last stands for entry -1.
    entry_group[groups.rows] = table.row_group
    scaling = statistic.scaling([v[:, groups.rows] for v in data.typical], table.group_bounds)
    schema = _schema(statistic, data, job, layout)
    resamples, source = Plan(job).sources(layout, streams)
    spans = source.spans(options.working_bytes // (8 * 4 * layout.n_strata * schema.n_moments))

    context = _whole((layout, schema, scaling))
    lines = _whole((entry_group[data.line_entry], data.line_stratum))
    local = [
        delayed(_LocalRows)(context, lines, part, before)
        for part, before in zip(data.parts, data.earlier, strict=True)
    ]
    shared = delayed(partial(TiledSource, layout, streams, job.n_resamples), pure=False)()
    # A pass has one task for each partition, so that no partition waits in memory for another.
    by_start = {}
    for span in spans:
        pieces = [delayed(_span_totals)(rows, shared, span.start, span.stop) for rows in local]
        ((observed, by_start[span.start]),) = compute(
            delayed(_folded)(context, tree_reduce(np.add, pieces))
        )
    with Workers(options, 0) as workers:
        part = Part(job, layout, data.typical, resamples, source, workers)
        estimates = sums.collect(
            part, schema, scaling, lambda span: by_start[span.start], spans, True
        )
    sums.add_observed(estimates, schema, scaling, observed)
    totals = _whole((schema.by_group(observed.sums), estimates.estimate, job.comparison))
    influences = tree_reduce(np.add, [delayed(_influence_powers)(rows, totals) for rows in local])
    estimates.influence = lambda: compute(influences)[0]
    if isinstance(statistic, NormalEquations):
        bases = regression.GroupBases(statistic, layout, schema.by_group(observed.sums))
        shared_bases = _whole(bases)
        pieces = [delayed(_jackknife_sums)(rows, shared_bases) for rows in local]
        of_rows = [delayed(_row_sums)(rows, shared_bases) for rows in local]
        powers, by_group, row_sums = compute(
            influences, tree_reduce(_both, pieces), tree_reduce(np.add, of_rows)
        )
        estimates.influence = lambda: powers
        bases.fill_in(estimates, by_group, row_sums)
    counts = data.counts(job, table, groups.rows)
    estimates.skewness = data.skewness(job, statistic, table, groups.rows)
    return assemble(job, layout, statistic, estimates, counts, data.kinds)


class _LocalRows(Features):
    """The features of one partition's rows, and zeros for the units that lie elsewhere."""

    def __init__(
        self,
        context: tuple[Layout, FeatureSchema, Scaling],
        lines: tuple[Array, Array],
        part: tuple[Array, list[Array]],
        earlier: Array,
    ) -> None:
        """`lines` has the group and the stratum of each line of the table, or -1."""
        super().__init__(*context)
        groups, strata = (of_line[part[0]] for of_line in lines)
        order = np.argsort(strata, kind="stable")[np.count_nonzero(strata < 0) :]
        self.groups, self.strata = groups[order], strata[order]
        self.variables = [values[:, order] for values in part[1]]
        # A row's unit is its stratum's first, plus the stratum's rows before it, here or earlier.
        first_here = np.searchsorted(self.strata, np.arange(len(earlier)))
        offsets = self.layout.stratum_bounds[:-1] + earlier - first_here
        self.units = np.arange(len(order)) + offsets[self.strata]

    def __sizeof__(self) -> int:
        """dask decides what to spill to disk by this."""
        arrays = (self.groups, self.strata, self.units, *self.variables)
        return sum(values.nbytes for values in arrays)

    def local_terms(self, rows: Array | slice) -> list[Array]:
        groups, variables = self.groups[rows], [values[:, rows] for values in self.variables]
        terms = row_terms(self.schema.statistic, self.scaling, variables, groups)
        return in_lanes(terms, groups, self.layout.n_groups) if self.layout.joint else terms

    def local_chunks(self) -> list[slice]:
        return list(slices(len(self.units), max(64, 8 * CHUNK_VALUES // self.schema.height)))

    def matrix(self, units: Array | slice) -> Array:
        wanted = np.arange(units.start, units.stop) if isinstance(units, slice) else units
        rows = np.minimum(np.searchsorted(self.units, wanted), len(self.units) - 1)
        here = self.units[rows] == wanted
        matrix = np.zeros((self.schema.height, len(wanted)))
        matrix[:, here] = self.schema.matrix(self.local_terms(rows[here]))
        return matrix


def _span_totals(rows: _LocalRows, source: TiledSource, start: int, stop: int) -> Array:
    """Return strata by features by replicates, after the sums of the data themselves."""
    span = slice(start, stop)
    totals = np.zeros((rows.layout.n_strata, rows.schema.height, 1 + stop - start))
    with np.errstate(all="ignore"), single_threaded_blas():
        for chunk in rows.local_chunks():
            runs = run_bounds(rows.strata[chunk])
            matrix = rows.schema.matrix(rows.local_terms(chunk))
            totals[rows.strata[chunk][runs[:-1]], :, 0] += segment_sum(matrix, runs).T
        for weights in source.weights(span, source.tiles_with(rows.units)):
            found = rows.tile_totals(weights, lambda *done: None)
            totals[weights.tile.strata, :, 1:] += found.values
    return totals


def _folded(context: tuple[Layout, FeatureSchema, Scaling], totals: Array) -> list[Moments]:
    """Return the moments of the data, and those of the replicates."""
    layout, schema, _ = context
    strata = np.arange(layout.n_strata)
    with np.errstate(all="ignore"):
        return [sums.fold(layout, schema, [(strata, part)]) for part in np.split(totals, [1], -1)]


def _influence_powers(
    rows: _LocalRows, observed: tuple[list[Array], Array, Comparison | None]
) -> Array | float:
    totals, estimate, comparison = observed
    if not len(rows.units):
        return 0.0
    with np.errstate(all="ignore"):
        changes = (
            LeftOut(
                rows.changes_without(totals, rows.local_terms(chunk), rows.strata[chunk]),
                rows.strata[chunk],
            )
            for chunk in rows.local_chunks()
        )
        return jackknife.influence_powers(changes, rows.layout, estimate, comparison)


def _jackknife_sums(rows: _LocalRows, bases: regression.GroupBases) -> regression.ByGroup:
    with np.errstate(all="ignore"):
        return regression.added(
            bases.sums(rows.local_terms(chunk), rows.strata[chunk]) for chunk in rows.local_chunks()
        )


def _row_sums(rows: _LocalRows, bases: regression.GroupBases) -> Array:
    return bases.row_sums(rows.groups, rows.variables)


def _both(*pieces: regression.ByGroup) -> regression.ByGroup:
    return regression.added(pieces)
