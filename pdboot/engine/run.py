"""Running a job in memory: blocks of groups and cells, and the path for each."""

from collections.abc import Iterator

import numpy as np

from pdboot._arrays import slices
from pdboot._options import Options
from pdboot._seed_constants import MOST_TILED_PAIRS
from pdboot.designs.independent import InStages, Subsample, WithReplacement
from pdboot.designs.layout import Layout
from pdboot.designs.parametric import Parametric
from pdboot.designs.population import Population
from pdboot.designs.randomized import Randomized
from pdboot.designs.wild import Wild
from pdboot.engine.assemble import assemble
from pdboot.engine.counting import count_units, with_gaps
from pdboot.engine.draws.sources import SchemeSource, Source, StoredSource, TiledSource
from pdboot.engine.draws.streams import Streams
from pdboot.engine.job import Estimates, Job, Part
from pdboot.engine.parallel.threads import Workers
from pdboot.engine.parts import blank, group_sets, paste
from pdboot.engine.paths import general, ols, parametric, randomized, rescale, shortcuts, sums, wild
from pdboot.engine.paths.features import features_of
from pdboot.inference.distribution import Distribution
from pdboot.statistics.base import Statistic, Variables, complete_rows
from pdboot.statistics.least_squares import LeastSquares
from pdboot.statistics.ranks import Quantiles
from pdboot.statistics.sums import OfSums

_BLOCK_REPLICATES = 2**18


def run(job: Job, variables: Variables, options: Options) -> Distribution:
    """Return the distribution of results by outputs by cells."""
    n_cells = job.n_cells
    if not shortcuts.has_order_statistics(job):
        job, variables = shortcuts.collapse_repeats(job, variables)
    work = len(job.statistics) * job.n_resamples * job.layout.n_rows * n_cells
    custom = any(statistic.custom for statistic in job.statistics)
    with Workers(options, work, threaded=not custom) as workers, np.errstate(all="ignore"):
        pieces = list(_pieces(job, workers))
        if len(pieces) == len(job.statistics) == 1 and pieces[0].results == slice(0, job.shape[0]):
            return solve(pieces[0].part(job, variables, workers), job.statistics[0])
        out = blank(job)

        def fill(piece: _Piece) -> None:
            part, first = piece.part(job, variables, workers), 0
            for statistic in job.statistics:
                where = piece.results, slice(first, first + statistic.n_outputs), piece.cells
                paste(out, where, solve(part, statistic))
                first += statistic.n_outputs

        workers.each(fill, pieces)
        return out


def solve(part: Part, statistic: Statistic) -> Distribution:
    """Return the distribution of one statistic on one part."""
    job, scheme = part.job, part.job.scheme
    groups = _estimates(part, statistic)
    complete = None if statistic.n_unmodelled else complete_rows(part.variables)
    counts = count_units(part.layout, complete, job.comparison)
    if complete is not None:
        counts = with_gaps(counts, count_units(part.layout, None, None))
    if isinstance(scheme, Subsample):
        rescale.rescale_subsamples(part, statistic, scheme, groups)
    elif isinstance(scheme, Population) and not statistic.custom:
        rescale.centre_on_populations(part, statistic, scheme, groups, _estimates)
    result = assemble(job, part.layout, statistic, groups, counts)
    if isinstance(scheme, Randomized):
        deviations, reaches = randomized.deviations_and_reaches(part)
        result.replicates = result.estimate[..., None] + deviations[:, None, None]
        result.limits = result.estimate[..., None] + reaches[:, None, None]
    return result


def _estimates(part: Part, statistic: Statistic) -> Estimates:
    scheme = part.job.scheme
    if isinstance(statistic, LeastSquares):
        return ols.estimates(part, statistic)
    if isinstance(scheme, Parametric):
        return parametric.estimates(part, statistic)
    if isinstance(statistic, Quantiles) and shortcuts.has_order_statistics(part.job):
        return shortcuts.order_statistics(part, statistic)
    if not isinstance(statistic, OfSums) or isinstance(scheme, InStages):
        return general.estimates(part, statistic)
    if isinstance(scheme, Wild):
        return wild.estimates(part, statistic)
    if isinstance(scheme, Randomized):
        features = features_of(part.layout, statistic, part.variables, [])
        moments = sums.observe(features, None)
        estimate = statistic.value(moments.sums, features.scaling)
        return Estimates(
            estimate, estimate, estimate, features.schema.delta(moments, features.scaling)
        )
    return sums.estimates(part, statistic)


class _Piece:
    """Where a part's data come from, and where its results go."""

    def __init__(self, rows: slice, results: slice, cells: slice, source: Source) -> None:
        self.rows, self.results, self.cells, self.source = rows, results, cells, source

    def part(self, job: Job, variables: Variables, workers: Workers) -> Part:
        rows = self.rows if job.order is None else job.order[self.rows]
        own = [
            np.ascontiguousarray(
                (values if len(values) == 1 else values[self.cells])[:, rows], np.float64
            )
            for values in variables
        ]
        return Part(job, self.source.layout, own, self.source.streams, self.source, workers)


def _pieces(job: Job, workers: Workers) -> Iterator[_Piece]:
    sets = list(group_sets(job))
    for _, rows, results, layout, streams in sets:
        source, step = _source(job, layout, streams), _cells_per_block(job, layout, workers)
        small = 8 * layout.n_units * job.n_resamples <= workers.options.working_bytes // 4
        if job.n_cells > step and small and job.needs_only_weights and len(sets) == 1:
            source = StoredSource(source)
        yield from (_Piece(rows, results, cells, source) for cells in slices(job.n_cells, step))


def _source(job: Job, layout: Layout, streams: Streams) -> Source:
    """Draw tile by tile if every statistic can take its weights that way."""
    tiled = type(job.scheme) is WithReplacement and layout.multiplicity is None
    regression_fits = (
        not isinstance(job.statistics[0], LeastSquares) or layout.n_units <= MOST_TILED_PAIRS
    )
    if tiled and job.needs_only_weights and regression_fits:
        return TiledSource(layout, streams, job.n_resamples)
    return SchemeSource(layout, streams, job.n_resamples, job.scheme, job.batch_width(layout))


def _cells_per_block(job: Job, layout: Layout, workers: Workers) -> int:
    """Keep a block's replicates in cache, and its arrays within the budget."""
    if isinstance(job.scheme, Parametric):
        return job.n_cells
    terms = max(s.n_terms for s in job.statistics)
    results = (
        max(layout.n_groups, job.results_per_set)
        * job.n_resamples
        * max(s.n_outputs for s in job.statistics)
    )
    per_cell = 8 * (results * (8 + terms**2) + layout.n_rows * 4 * terms)
    if layout.n_strata > layout.n_groups:
        # The sums of a tile's strata are kept apart, for at least one batch of replicates.
        per_cell += 8 * 2 * terms**2 * min(layout.n_strata, 64) * min(job.n_resamples, 1024)
    return max(1, min(_BLOCK_REPLICATES // results, workers.budget // per_cell))
