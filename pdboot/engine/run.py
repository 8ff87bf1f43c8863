"""Running a job in memory, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pdboot._arrays import slices
from pdboot._options import Options
from pdboot._parallel.threads import Workers
from pdboot.engine import serial, skewness, ties
from pdboot.engine.assemble import assemble
from pdboot.engine.counting import UnitCounts, count_units
from pdboot.engine.draws.sources import SchemeSource, Source, StoredSource
from pdboot.engine.job import Job, Part
from pdboot.engine.outcome import blank, paste
from pdboot.engine.plan import GroupSet, Plan, rearranged
from pdboot.engine.values import ValueKinds, kinds_of
from pdboot.inference.distribution import Distribution
from pdboot.inference.rules.offers import compares_means
from pdboot.statistics.base import Statistic, Variables, complete_rows


def run(job: Job, variables: Variables, options: Options) -> Distribution:
    """Return the distribution of results by outputs by cells."""
    job, variables = rearranged(job, variables)
    plan = Plan(job)
    with np.errstate(all="ignore"):
        kinds = [
            kinds_of(statistic.variables_from(variables), job.order, job.divisors(statistic))
            for statistic in job.statistics
        ]
    work = len(job.statistics) * job.n_resamples * job.layout.n_rows * job.n_cells
    with Workers(options, work, threaded=not job.custom) as workers, np.errstate(all="ignore"):
        places = list(_places(plan, workers))
        one_part = len(places) == 1 and places[0].groups.results == slice(0, job.shape[0])
        if one_part and len(job.statistics) == 1:
            part = places[0].part(job, variables, workers)
            return _solve(plan, part, job.statistics[0], kinds[0])
        out = blank(job)

        def fill(place: _Place) -> None:
            part, first = place.part(job, variables, workers), 0
            for statistic, of_values in zip(job.statistics, kinds, strict=True):
                outputs = slice(first, first + statistic.n_outputs)
                paste(
                    out,
                    (place.groups.results, outputs, place.cells),
                    _solve(plan, part, statistic, of_values.select(place.cells)),
                )
                first = outputs.stop

        workers.each(fill, places)
        return out


def _solve(plan: Plan, part: Part, statistic: Statistic, kinds: ValueKinds) -> Distribution:
    """Return the distribution of one statistic on one part."""
    part = part.seen_by(statistic)
    groups = plan.estimates(part, statistic)
    if part.job.scheme.serial:
        cosines = serial.Cosines(part, statistic)
        by_group = serial.of_groups(part, statistic, cosines)
        groups.parts |= cosines.parts(groups.estimate)
        groups.long_run = by_group, serial.of_results(part, statistic, groups.estimate, by_group)
    if part.job.comparison is not None and compares_means(part.job.setting(statistic)):
        groups.skewness = skewness.of_values(part.layout, part.variables[0])
    if part.job.is_one_quantile(statistic):
        groups.parts["tied"] = ties.tied_values(part, groups)
    if groups.replicate_delta is not None and part.job.scheme.reweights:
        groups.without_spread = ties.chance_without_spread(part, groups)
    return assemble(part.job, part.layout, statistic, groups, _counts(part, statistic), kinds)


def _counts(part: Part, statistic: Statistic) -> UnitCounts:
    layout, weights = part.layout, part.variables[-1:] if statistic.weighted else []
    complete = complete_rows(weights if statistic.n_unmodelled else part.variables)
    counts = count_units(layout, complete, part.job.comparison)
    for members in statistic.classes(part.variables):
        counted = members if complete is None else members & complete
        counts = counts.fewest(count_units(layout, counted, part.job.comparison))
    if part.job.scheme.groups_are_domains:
        counts = counts.by_whole_strata(part.job.scheme.unsampled_share(layout))
    if (degrees := part.job.scheme.design_degrees(layout, complete)) is not None:
        counts = counts.with_degrees(degrees)
    if not (weights or layout.clustered):
        return counts
    counted = weights[0] if weights else np.ones((1, layout.n_rows))
    counted = counted if complete is None else np.where(complete, counted, 0.0)
    powers = [counted if layout.frequency is None else counted * layout.frequency]
    for _ in range(bool(weights) if layout.clustered else 3):
        powers.append(powers[-1] * counted)
    counts = counts.of_unequal_units(layout, powers)
    return counts.weighted(layout, *powers[:2]) if weights else counts


@dataclass(frozen=True)
class _Place:
    """Where a part's data and draws come from, and where its results go."""

    groups: GroupSet
    cells: slice
    resamples: SchemeSource
    source: Source

    def part(self, job: Job, variables: Variables, workers: Workers) -> Part:
        """Copy out the part's data. That waits until a thread is free, to bound the memory."""
        rows = self.groups.rows if job.order is None else job.order[self.groups.rows]
        in_cells = (values if len(values) == 1 else values[self.cells] for values in variables)
        copies = [np.ascontiguousarray(values[:, rows], np.float64) for values in in_cells]
        return Part(job, self.groups.layout, copies, self.resamples, self.source, workers)


def _places(plan: Plan, workers: Workers) -> Iterator[_Place]:
    job, sets = plan.job, list(plan.group_sets())
    for groups in sets:
        resamples, source = plan.sources(groups.layout, groups.streams)
        step = plan.cells_per_block(groups.layout, workers.budget)
        small = 8 * groups.layout.n_units * job.n_resamples <= workers.options.working_bytes // 4
        if job.n_cells > step and small and plan.needs_only_weights and len(sets) == 1:
            source = StoredSource(source)
        yield from (_Place(groups, cells, resamples, source) for cells in slices(job.n_cells, step))
