"""Adjusted means: the general path, with one model for all the groups of a set."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths import general
from pdboot.engine.regression.fit import BLOCK_VALUES
from pdboot.engine.values import not_binary
from pdboot.statistics.adjusted.fits import Columns, Generalized, Linear, Model
from pdboot.statistics.adjusted.means import Adjusted
from pdboot.statistics.families import FAMILIES
from pdboot.statistics.regression import alike_in_gaps


class _Fit(NamedTuple):
    groups: slice
    cells: Array
    rows: Array | slice
    """Its rows in the layout."""
    sampling: Array | None
    model: Model


@dataclass
class Evaluation(general.Evaluation):
    statistic: Adjusted

    @cached_property
    def fits(self) -> list[_Fit]:
        sets = slices(self.layout.n_groups, self.statistic.n_groups)
        return [fit for groups in sets for fit in self._fits_of(groups)]

    def _fits_of(self, groups: slice) -> Iterator[_Fit]:
        layout, statistic = self.layout, self.statistic
        first, last = layout.group_bounds[[groups.start, groups.stop]]
        if first == last:
            return
        variables = [values[:, first:last] for values in self.variables]
        common, others = statistic.columns_of(variables)
        for cells, complete in alike_in_gaps(variables):
            rows = slice(first, last) if complete.all() else first + np.flatnonzero(complete)
            budget = self.budget * int(complete.sum()) // layout.n_rows * len(cells)
            columns = Columns(
                layout.row_group[rows] - groups.start,
                common[complete],
                others[:, complete],
                statistic.to_terms,
                budget // len(self.variables[0]),
            )
            sampling = variables[-1][0, complete] if statistic.weighted else None
            for own, model in self._models(columns, cells, rows, sampling):
                yield _Fit(groups, own, rows, sampling, model)

    def _models(
        self, columns: Columns, cells: Array, rows: Array | slice, sampling: Array | None
    ) -> Iterator[tuple[Array, Model]]:
        """Linear models of the same rows share their work."""
        outcomes, name = self.variables[0][cells], self.statistic.family
        linear = (
            not_binary(outcomes).any(axis=1)
            if name is None
            else np.full(len(cells), name == "gaussian")
        )
        if linear.any():
            yield cells[linear], Linear(columns, outcomes[linear][:, rows])
        weights = self.layout.row_weights(self.layout.observed_weights())[rows]
        weights = weights if sampling is None else weights * sampling
        for place in np.flatnonzero(~linear):
            own = columns._replace(budget=columns.budget // len(cells))
            family = FAMILIES[name or "binomial"]
            yield cells[[place]], Generalized(own, outcomes[place, rows], family, weights)

    def on(
        self,
        draws: Draws,
        *,
        plugin: bool = False,
        only: int | None = None,
        first: int | None = None,
    ) -> Array:
        out = np.full((self.layout.n_groups, 1, len(self.variables[0]), len(draws)), np.nan)
        weights = draws.row_weights()
        for groups, cells, rows, sampling, model in self.fits:
            own = weights[:, rows] if sampling is None else weights[:, rows] * sampling
            for some in slices(len(draws), BLOCK_VALUES // (own.shape[1] * len(cells))):
                out[groups, 0, cells, some] = model.means(own[some])
        return self.statistic.of_means(out)


def estimates(part: Part, statistic: Adjusted, scheme: Scheme) -> Estimates:
    """Fit the model and average its predictions in each resample."""
    evaluation = Evaluation(statistic, part.layout, part.variables, part.workers.budget)
    return general.estimates(part, statistic, scheme, evaluation).with_own_variances()
