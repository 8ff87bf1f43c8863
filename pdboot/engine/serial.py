"""How each result's error adds up over time, under a design whose rows are steps in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.designs.layout import Layout
from pdboot.engine.job import Part
from pdboot.engine.regression.fit import fits_of
from pdboot.inference.distribution import COSINES
from pdboot.inference.long_run import (
    LongRun,
    cosines_of,
    long_run,
    long_run_across_gaps,
    n_cosines,
    regression_correction,
)
from pdboot.statistics.base import Statistic, Variables
from pdboot.statistics.regression import Regression


def influence_series(
    layout: Layout, statistic: Statistic, variables: Variables
) -> Iterator[tuple[int, Array, Array]]:
    """Yield each group, the edges of its series, and its influences as outputs by cells by time."""
    for group in np.flatnonzero(np.diff(layout.group_bounds)).tolist():
        rows = layout.rows_of(group)
        influences = statistic.influences([values[:, rows] for values in variables])
        yield group, _series_bounds(layout, group), _in_time(layout, group, rows, influences)


class Cosines:
    """Gathers what a function of the results needs for a long-run variance of its own."""

    def __init__(self, part: Part, statistic: Statistic) -> None:
        self.part, self.series = part, part.job.series
        self.wanted = self.series is not None and statistic.smooth
        self.values = part.blank(statistic, 0 if self.series is None else self.series.n_cosines)
        self.factors = np.ones((*self.values.shape[:-1], 1))

    def add(self, group: int, where: tuple[Any, Any], influences: Array) -> None:
        """Take those of some outputs and cells, from their influences over the group's units."""
        if self.series is None or not self.wanted:
            return
        layout, counts = self.part.layout, self.series.counts
        bounds = _series_bounds(layout, group)
        first = int(np.searchsorted(layout.stratum_bounds, layout.units_of(group).start))
        before, own = sum(counts[:first]), counts[first : first + len(bounds) - 1]
        cosines = np.zeros((*influences.shape[:-1], sum(counts)))
        cosines[..., before : before + sum(own)] = cosines_of(influences, bounds, own)
        self.values[group][where] = np.where(
            np.isnan(cosines).any(-1, keepdims=True), np.nan, cosines
        )

    def parts(self, estimate: Array) -> dict[str, Array]:
        """Return the optional state of the results, given the groups' estimates."""
        if self.series is None:
            return {}
        values, factors = self.values, self.factors
        if (comparison := self.part.job.comparison) is not None:
            values, factors = comparison.propagate(estimate, values), comparison.greatest(factors)
        padded = np.full((*values.shape[:-1], self.part.job.n_resamples), np.nan)
        padded[..., : values.shape[-1]] = values
        return {COSINES: padded, "long_run_factor": factors}


def of_groups(part: Part, statistic: Statistic, cosines: Cosines) -> LongRun:
    """Return each group's long-run variance, as groups by outputs by cells by 1."""
    found = LongRun(*(part.blank(statistic, 1) for _ in LongRun._fields))
    layout = part.layout
    if isinstance(statistic, Regression):
        _fill_regression(part, statistic, found, cosines)
    elif statistic.n_unmodelled:
        # The user's function has no influences, and borrows the persistence of the data.
        r = found.persistence[...] = part.job.persistence
        lengths = np.diff(layout.group_bounds)[:, None, None, None]
        found.dof[...] = np.vectorize(n_cosines)(lengths)
        found.effective_length[...] = lengths * (1 - r) / (1 + r)
    else:
        for group, bounds, series in influence_series(layout, statistic, part.variables):
            cosines.add(group, (slice(None), slice(None)), series)
            for into, values in zip(found, long_run_across_gaps(series, bounds), strict=True):
                into[group, ..., 0] = values
    return found


def of_results(part: Part, statistic: Statistic, estimate: Array, groups: LongRun) -> LongRun:
    """Return the same for each contrast, given the groups' estimates."""
    comparison, layout = part.job.comparison, part.layout
    if comparison is None:
        return groups
    variance = comparison.propagate(estimate, groups.variance, 2)
    if layout.joint and statistic.smooth:
        # Domains share their steps in time, so the contrast has a series of its own.
        series = part.blank(statistic, layout.n_units)
        for group, _, own in influence_series(layout, statistic, part.variables):
            series[group] = own
        contrasts = long_run_across_gaps(
            comparison.propagate(estimate, series), layout.stratum_bounds
        )
        return LongRun(*(values[..., None] for values in contrasts))
    welch = variance**2 / comparison.propagate(estimate, groups.variance**2 / groups.dof, 4)
    return LongRun(
        variance,
        np.where(variance > 0, welch, comparison.least(groups.dof)),
        comparison.greatest(np.maximum(groups.persistence, 0)),
        comparison.least(groups.effective_length),
    )


def _fill_regression(part: Part, statistic: Regression, found: LongRun, cosines: Cosines) -> None:
    layout = part.layout
    for fit in fits_of(part, statistic):
        # Only the rows of the fit are steps, so that a series which starts late is a short one.
        steps = layout.units_of_rows[fit.rows] - layout.units_of(fit.group).start
        in_time = np.argsort(steps, kind="stable")
        bounds = np.unique(np.searchsorted(steps[in_time], _series_bounds(layout, fit.group)))
        basis, residuals = fit.q[in_time], fit.residuals[:, in_time]
        weights = fit.to_terms @ basis.T
        factor, dof = regression_correction(weights, basis, bounds)
        for term, own in enumerate(weights):
            influences = np.zeros((len(residuals), _series_bounds(layout, fit.group)[-1]))
            influences[:, steps[in_time]] = own * residuals
            cosines.add(fit.group, (term, fit.cells), influences)
            cosines.factors[fit.group, term, fit.cells] = factor[term]
            series = long_run(own * residuals, bounds)
            series = series._replace(variance=series.variance * factor[term], dof=dof[term])
            for into, values in zip(found, series, strict=True):
                into[fit.group, term, fit.cells, 0] = values


def _series_bounds(layout: Layout, group: int) -> Array:
    """Return the edges of the strata among the units that are drawn for a group."""
    units = layout.units_of(group)
    first, last = np.searchsorted(layout.stratum_bounds, [units.start, units.stop])
    return np.asarray(layout.stratum_bounds[first : last + 1] - units.start)


def _in_time(layout: Layout, group: int, rows: Array | slice, values: Array) -> Array:
    """Put the values of some of a group's rows among all the units drawn for it, with 0 between."""
    units = layout.units_of(group)
    if values.shape[-1] == units.stop - units.start:
        return values
    series = np.zeros((*values.shape[:-1], units.stop - units.start))
    series[..., layout.units_of_rows[rows] - units.start] = values
    return series
