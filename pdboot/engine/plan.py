"""How a job is run: the path of each statistic, the source of its draws, and the sizes of batches.

These choices decide which resamples a seed gives, and are made here alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, partial
from typing import Any, NamedTuple

from pdboot._arrays import slices
from pdboot._seed_constants import (
    FEW_HALVINGS,
    LARGEST_BATCH,
    LONG_SERIES,
    MOST_HALVED_STRATA,
    MOST_MOMENT_TERMS,
    MOST_TILED_PAIRS,
    PART_REPLICATES,
    ROWS_PER_HALVING,
    ROWS_PER_RUN,
    TILE_STRATA,
    WINDOW_FEATURES,
    WINDOWED_ROWS,
)
from pdboot.designs.base import Scheme
from pdboot.designs.blocks import Blocks
from pdboot.designs.independent import InStages, Subsample, WithReplacement
from pdboot.designs.layout import Layout
from pdboot.designs.parametric import Parametric
from pdboot.designs.population import Population
from pdboot.designs.randomized import Randomized
from pdboot.designs.replicate_weights import ReplicateWeights
from pdboot.designs.survey import SurveyReplicates
from pdboot.designs.wild import Residuals, Wild
from pdboot.engine import calibrated
from pdboot.engine.draws.calibrated import CalibratedSource, Recalibrated
from pdboot.engine.draws.columns import ColumnSource
from pdboot.engine.draws.shared import FromSharedTiles, SharedResamples, SharedTiles
from pdboot.engine.draws.sources import SchemeSource, Source, TiledSource
from pdboot.engine.draws.streams import Streams
from pdboot.engine.job import Estimates, Job, Part
from pdboot.engine.paths import (
    domains,
    fitted,
    general,
    halving,
    parametric,
    randomized,
    rescale,
    runs,
    shortcuts,
    sums,
    wild,
    windows,
)
from pdboot.engine.regression import adjusted, glm, new_errors, pairs, wild_errors
from pdboot.statistics.adjusted.means import Adjusted
from pdboot.statistics.base import Statistic, Variables
from pdboot.statistics.fitted import FittedQuantiles
from pdboot.statistics.glm import GeneralizedLinear
from pdboot.statistics.least_squares import LeastSquares
from pdboot.statistics.ranks import OfCuts, Quantiles
from pdboot.statistics.sums import OfSums

# No seed depends on these sizes. The replicates of a block of cells stay in cache.
_BLOCK_REPLICATES = 2**18
# Each group of a joint part adds a lane of features, as long as all the units.
_MOST_LANES, _LANE_UNITS = 16, 2**22
# Without those, each still has its sums in every stratum of a tile.
_MOST_SPARSE_LANES, _LANE_STRATA = 256, _MOST_LANES * TILE_STRATA
# Raking takes many small steps, so its batches are this many times as large as others.
_CALIBRATED_TOGETHER = 4


class Needs(Enum):
    """What a path takes of each resample."""

    UNIT_WEIGHTS = auto()
    """A weight for each unit, which may come a tile at a time."""
    RUNS = auto()
    """The starts and lengths of its blocks; or else, for many cells, a weight for each unit."""
    WEIGHT_VECTORS = auto()
    """A weight for each unit, all at once."""
    MULTIPLIERS = auto()
    """A number for each unit, all at once, to multiply its residuals by."""
    RESAMPLES = auto()
    """The design's own draw."""
    VALUES = auto()
    """New values for every cell, from one model of them all."""
    ASSIGNMENTS = auto()
    """The cases of one set of compared groups, dealt out again."""


@dataclass(frozen=True)
class Path:
    """A way to compute replicates, and the kinds of statistic and design that it serves."""

    statistic: type
    scheme: type
    needs: Needs
    estimates: Callable[[Part, Any, Any], Estimates]
    """Takes a part, the statistic and the scheme."""
    only_if: Callable[[Job], bool] = lambda job: True


def _with_replacement(job: Job) -> bool:
    """Tell whether the engine may draw in the design's place. A subclass has its own `draw`."""
    return type(job.scheme) is WithReplacement and job.calibration is None


def _may_inspect_rows(job: Job) -> bool:
    """Tell whether the values may decide how the rows are drawn."""
    return job.shortcuts and _with_replacement(job) and not (job.layout.clustered or job.shared)


def _by_tiles(job: Job, layout: Layout) -> bool:
    return _with_replacement(job) and layout.multiplicity is None


def _only_quantiles(job: Job) -> bool:
    """Tell whether all is read from the order of one column. Two would need the same rows."""
    quantiles = all(isinstance(own, Quantiles) and not own.weighted for own in job.statistics)
    one_column = job.n_cells == len({own.takes for own in job.statistics}) == 1
    return _may_inspect_rows(job) and quantiles and one_column


def _only_quantiles_of_rows(job: Job) -> bool:
    return _only_quantiles(job) and not job.layout.stratified


def _suits_halving(job: Job) -> bool:
    """Tell whether a long sample has only quantiles of domains, in few strata."""
    layout = job.layout
    n_cuts = sum(len(own.cuts) for own in job.statistics if isinstance(own, OfCuts))
    worth_it = max(FEW_HALVINGS, layout.n_rows // (ROWS_PER_HALVING * layout.n_groups))
    return (
        _only_quantiles(job)
        and layout.joint
        and layout.multiplicity is None
        and layout.n_rows >= WINDOWED_ROWS
        and layout.n_strata <= MOST_HALVED_STRATA
        and layout.n_strata * n_cuts <= worth_it
    )


def _suits_windows(job: Job) -> bool:
    """Tell whether groups are long, and few sums serve them. Given weights may be negative."""
    layout = job.layout
    cuts = max((len(own.cuts) for own in job.statistics if isinstance(own, OfCuts)), default=0)
    # Only the members of a domain have its features.
    units = layout.n_members if layout.joint and layout.n_groups > 1 else layout.n_units
    return (
        job.shortcuts
        and layout.multiplicity is None
        and not job.scheme.hides_units
        and layout.n_rows >= WINDOWED_ROWS * layout.n_groups_apart
        and (cuts + 2) * job.n_cells * units <= WINDOW_FEATURES * layout.n_rows
    )


def _one_long_fit(job: Job) -> bool:
    """Tell whether least squares has one fit of few terms, to too many rows for whole vectors."""
    layout, statistic = job.layout, job.statistics[0]
    assert isinstance(statistic, LeastSquares)
    return (
        _may_inspect_rows(job)
        and layout.n_groups == layout.n_strata == job.n_cells == 1
        and layout.row_unit is None
        and layout.frequency is None
        and layout.n_units > MOST_TILED_PAIRS
        and statistic.n_outputs <= MOST_MOMENT_TERMS
        and not statistic.absorbs
    )


def _own_path(part: Part, statistic: Statistic) -> Estimates:
    return Plan(part.job).path(statistic).estimates(part, statistic, part.job.scheme)


_sums_of_fixed_size = partial(sums.estimates, fixed_sizes=True)
_calibrated = partial(calibrated.estimates, _own_path)

PATHS = (
    Path(Statistic, Scheme, Needs.RESAMPLES, _calibrated, lambda job: job.calibration is not None),
    Path(LeastSquares, Wild, Needs.MULTIPLIERS, wild_errors.estimates),
    Path(LeastSquares, Residuals, Needs.RESAMPLES, new_errors.resampled),
    Path(LeastSquares, Parametric, Needs.VALUES, new_errors.simulated),
    Path(LeastSquares, InStages, Needs.RESAMPLES, pairs.estimates),
    Path(LeastSquares, Scheme, Needs.UNIT_WEIGHTS, pairs.from_tiles, _one_long_fit),
    Path(LeastSquares, Scheme, Needs.WEIGHT_VECTORS, pairs.estimates),
    Path(GeneralizedLinear, InStages, Needs.RESAMPLES, glm.estimates),
    Path(GeneralizedLinear, Scheme, Needs.WEIGHT_VECTORS, glm.estimates),
    Path(Adjusted, Scheme, Needs.RESAMPLES, adjusted.estimates),
    Path(Quantiles, Scheme, Needs.RESAMPLES, shortcuts.order_statistics, _only_quantiles_of_rows),
    Path(Quantiles, Scheme, Needs.RESAMPLES, halving.estimates, _suits_halving),
    Path(FittedQuantiles, Parametric, Needs.VALUES, fitted.estimates),
    Path(Statistic, Parametric, Needs.VALUES, parametric.estimates),
    Path(Statistic, InStages, Needs.RESAMPLES, general.estimates),
    Path(OfSums, Wild, Needs.RESAMPLES, wild.estimates),
    Path(OfSums, Randomized, Needs.ASSIGNMENTS, randomized.estimates),
    Path(OfSums, Blocks, Needs.RUNS, runs.estimates),
    Path(OfSums, Scheme, Needs.UNIT_WEIGHTS, _sums_of_fixed_size, _with_replacement),
    Path(OfSums, Scheme, Needs.UNIT_WEIGHTS, sums.estimates),
    Path(OfCuts, Scheme, Needs.UNIT_WEIGHTS, windows.estimates, _suits_windows),
    Path(Statistic, Scheme, Needs.RESAMPLES, general.estimates),
)
"""The first row that fits a statistic and its job is taken. The last fits any."""


class GroupSet(NamedTuple):
    """Some consecutive groups that share their streams, and the place of their results."""

    groups: slice
    rows: slice
    results: slice
    layout: Layout
    streams: Streams


def rearranged(job: Job, variables: Variables) -> tuple[Job, Variables]:
    """Put the rows in the form that is quickest to draw from, where any form will do."""
    if _may_inspect_rows(job) and not job.custom and not _only_quantiles_of_rows(job):
        job, variables = shortcuts.collapse_repeats(job, variables)
        has_cuts = any(isinstance(own, OfCuts) for own in job.statistics)
        if has_cuts and _suits_windows(job) and not job.layout.joint:
            job = shortcuts.sorted_by_value(job, variables[0][0])
    return job, variables


def resamples_of_functions(job: Job) -> SchemeSource:
    """Return the draws that the user's own function gets, whatever the job's statistic."""
    return _resamples(job, job.layout, Streams(job.seed), job.layout.n_rows)


def _resamples(job: Job, layout: Layout, streams: Streams, width: int) -> SchemeSource:
    if (known := job.calibration) is not None:
        whole = replace(
            job, layout=known.layout, scheme=known.scheme, shared=True, calibration=None
        )
        width = known.layout.n_rows // _CALIBRATED_TOGETHER
        scheme = Recalibrated(known, _resamples(whole, known.layout, Streams(job.seed), width))
        return CalibratedSource(scheme, layout, job.n_resamples)
    kind = SchemeSource
    if job.shared:
        kind = FromSharedTiles if _by_tiles(job, layout) else SharedResamples
    return kind(layout, streams, job.n_resamples, job.scheme, width)


class Plan:
    """The choices for one job."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.needs = {self.path(statistic).needs for statistic in job.statistics}

    def path(self, statistic: Statistic) -> Path:
        return next(
            path
            for path in PATHS
            if isinstance(statistic, path.statistic)
            and isinstance(self.job.scheme, path.scheme)
            and path.only_if(self.job)
        )

    def estimates(self, part: Part, statistic: Statistic) -> Estimates:
        """Take the statistic's path, and bring its replicates to the scale of the sample's."""
        path, scheme = self.path(statistic), self.job.scheme
        groups = path.estimates(part, statistic, scheme)
        if isinstance(scheme, SurveyReplicates) or self.job.calibration is not None:
            rescale.restore_ddof(part, statistic, groups)
        if isinstance(scheme, Subsample):
            rescale.rescale_subsamples(part, statistic, scheme, groups)
        elif isinstance(scheme, Population) and not statistic.custom:
            rescale.centre_on_populations(part, statistic, scheme, groups, path.estimates)
        elif scheme.variance_scales is not None:
            rescale.centre_on_estimate(scheme.variance_scales, groups)
        return groups

    @property
    def needs_only_weights(self) -> bool:
        """Whether all the replicates follow from products with the weights of whole units."""
        return self.needs <= {Needs.UNIT_WEIGHTS, Needs.RUNS, Needs.WEIGHT_VECTORS}

    def group_sets(self) -> Iterator[GroupSet]:
        """Yield the sets that have rows. Those of a joint layout all get the same streams."""
        job = self.job
        n_sets = job.layout.n_groups // job.groups_per_set
        for index, sets in enumerate(slices(n_sets, self._sets_per_part(n_sets))):
            groups = slice(sets.start * job.groups_per_set, sets.stop * job.groups_per_set)
            results = slice(sets.start * job.results_per_set, sets.stop * job.results_per_set)
            rows, layout = job.layout.select(groups)
            if layout.n_rows:
                streams = Streams(job.seed, 0 if layout.joint else index)
                yield GroupSet(groups, rows, results, layout, streams)

    def _sets_per_part(self, n_sets: int) -> int:
        job = self.job
        if job.layout.joint:
            return self._sets_drawn_together(n_sets)
        if Needs.ASSIGNMENTS in self.needs:
            return 1
        # A function must see the resamples that samples() and counts() give, of all groups at once.
        if job.enumerated or job.custom:
            return n_sets
        return PART_REPLICATES // (job.n_resamples * job.groups_per_set)

    def _sets_drawn_together(self, n_sets: int) -> int:
        """Every part of a joint layout repeats the same draw, so few and large ones are best."""
        job = self.job
        # Inner stages that span groups must be redrawn with all their rows in sight.
        if job.layout.inner_stages or not any(statistic.smooth for statistic in job.statistics):
            return n_sets
        if job.comparison is not None:
            return 1  # The covariances between groups are kept for one set.
        if self._has_sparse_domains:
            return min(_MOST_SPARSE_LANES, _LANE_STRATA // min(job.layout.n_strata, TILE_STRATA))
        return min(_MOST_LANES, _LANE_UNITS // job.layout.n_units)

    @cached_property
    def _has_sparse_domains(self) -> bool:
        """Whether the sums need no lane as long as all the units."""
        job = self.job
        of_sums = all(isinstance(statistic, OfSums) for statistic in job.statistics)
        return of_sums and job.scheme.reweights and domains.are_sparse(job.layout, job.joint_pairs)

    def sources(self, layout: Layout, streams: Streams) -> tuple[SchemeSource, Source]:
        """Return a part's whole resamples, and its weights: by tiles if every path can use them."""
        job = self.job
        resamples = _resamples(job, layout, streams, self._width(layout))
        if isinstance(job.scheme, ReplicateWeights) and self.needs == {Needs.UNIT_WEIGHTS}:
            return resamples, ColumnSource(layout, streams, job.scheme, job.n_cells)
        tiled = (
            _by_tiles(job, layout)
            and self.needs_only_weights
            and (Needs.WEIGHT_VECTORS not in self.needs or layout.n_units <= MOST_TILED_PAIRS)
        )
        tiles = SharedTiles if job.shared else TiledSource
        return resamples, tiles(layout, streams, job.n_resamples) if tiled else resamples

    def _width(self, layout: Layout) -> int:
        """Return the number of values that one resample takes to evaluate, which sizes a batch."""
        by_clusters = layout.clustered and self.needs <= {Needs.WEIGHT_VECTORS, Needs.MULTIPLIERS}
        if self.needs == {Needs.RUNS} and isinstance(scheme := self.job.scheme, Blocks):
            rows_per_value = min(max(int(scheme.length or 0) // 2, 1), ROWS_PER_RUN)
            return max(min(layout.n_units, LONG_SERIES), layout.n_units // rows_per_value)
        if self.needs <= {Needs.UNIT_WEIGHTS, Needs.RUNS} or by_clusters:
            return layout.n_units
        # The parts of a joint layout share their draws, so this cannot depend on a part's rows.
        rows = (self.job.layout if layout.joint else layout).n_rows
        return rows * self.job.n_cells if Needs.VALUES in self.needs else rows

    def cells_per_block(self, layout: Layout, budget: int) -> int:
        """Keep a block's replicates in cache, and its arrays within `budget` bytes."""
        job = self.job
        if Needs.VALUES in self.needs:
            return job.n_cells
        terms = max(statistic.n_terms for statistic in job.statistics)
        outputs = max(statistic.n_outputs for statistic in job.statistics)
        results = max(layout.n_groups, job.results_per_set) * outputs * job.n_resamples
        # Each result has some working copies, and a sum for each pair of terms.
        in_lanes = layout.joint and layout.clustered and not self._has_sparse_domains
        values = layout.n_groups * layout.n_units if in_lanes else 0
        floats_per_cell = results * (8 + terms**2) + max(values, layout.n_rows) * 4 * terms
        if layout.n_strata > layout.n_groups:
            # The sums of a tile's strata are kept apart, for at least one batch of replicates.
            strata = min(layout.n_strata, TILE_STRATA)
            batch = min(job.n_resamples, LARGEST_BATCH)
            floats_per_cell += 2 * terms**2 * strata * batch
        return max(1, min(_BLOCK_REPLICATES // results, budget // (8 * floats_per_cell)))
