"""Samples from fitted models. Each simulated sample is evaluated as one more cell."""

from dataclasses import dataclass

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.designs.draws import Weights
from pdboot.designs.layout import Layout, arrange
from pdboot.designs.parametric import Model, Parametric
from pdboot.engine.draws.sources import SchemeSource
from pdboot.engine.executors import map_batches
from pdboot.engine.job import Estimates, Part
from pdboot.engine.paths.features import features_of
from pdboot.engine.paths.general import Evaluation
from pdboot.engine.paths.sums import observe
from pdboot.statistics.base import Statistic
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.sums import OfSums

_POPULATION_ROWS = 2**14


@dataclass
class FittedModels:
    """Fitted models, and the statistic to compute on their samples."""

    statistic: Statistic
    layout: Layout
    variables: list[Array]
    models: list[Model]
    columns: Array
    """Which column of the models each modelled variable has in each cell."""
    source: SchemeSource
    budget: int

    @classmethod
    def of(cls, part: Part, statistic: Statistic, scheme: Parametric) -> "FittedModels":
        """Fit a model to each stratum."""
        layout, source = part.layout, part.resamples
        # One model of all the inputs keeps the dependence between statistics that take some each.
        modelled = part.inputs[statistic.n_unmodelled :]
        data = np.concatenate(modelled)
        missing = np.isnan(data)
        if (missing.any(axis=1) & ~missing.all(axis=1)).any():
            raise ValueError(
                "parametric() needs complete rows to fit its model, and some have missing values. "
                "Drop those rows, or analyse one column at a time."
            )
        firsts = np.cumsum([0, *map(len, modelled)])
        cells = np.arange(part.n_cells)
        of_inputs = [first + cells % len(v) for first, v in zip(firsts, modelled, strict=False)]
        columns = np.array(statistic.taken(of_inputs))
        models = [scheme.fit(rows) for rows in np.split(data, layout.stratum_bounds[1:-1], axis=1)]
        return cls(statistic, layout, part.variables, models, columns, source, part.workers.budget)

    def draw(self, batch: slice) -> Array:
        """Return the models' columns by samples by rows."""
        rng, size = self.source.generator(batch), batch.stop - batch.start
        strata = zip(self.models, self.layout.stratum_sizes, strict=True)
        return np.concatenate([model.sample(rng, size, n) for model, n in strata], axis=2)

    def values(
        self, variables: list[Array], first: int | None = None
    ) -> tuple[Array, DeltaVariances | None]:
        if not isinstance(self.statistic, OfSums):
            evaluation = Evaluation(self.statistic, self.layout, variables, self.budget)
            return evaluation.on(
                Weights(self.layout, np.ones((1, self.layout.n_units))), first=first
            ), None
        features = features_of(self.layout, self.statistic, variables, [])
        moments = observe(features, None)
        value = self.statistic.value(moments.sums, features.scaling)
        return value, features.schema.delta(moments, features.scaling)


def estimates(part: Part, statistic: Statistic, scheme: Parametric) -> Estimates:
    """Draw each stratum from its fitted model."""
    simulation, source = FittedModels.of(part, statistic, scheme), part.resamples
    estimate, delta = simulation.values(part.variables)
    replicates = part.blank(statistic, source.n_resamples)
    deltas = None if delta is None else DeltaVariances(replicates.copy())
    pieces = map_batches(_replicates, simulation, source.batches(), part.workers, statistic)
    for piece, (values, variances) in pieces:
        replicates[..., piece] = values
        if deltas is not None:
            deltas.variances[..., piece] = variances
        part.tick(piece.stop - piece.start)
    centre = estimate if statistic.custom else _parameter(simulation)
    return Estimates(estimate, centre, replicates, delta, deltas)


def _replicates(simulation: FittedModels, batch: slice, piece: slice) -> tuple[Array, Array | None]:
    layout, statistic = simulation.layout, simulation.statistic
    drawn = simulation.draw(batch)[:, piece.start - batch.start : piece.stop - batch.start]
    fixed = simulation.variables[: statistic.n_unmodelled]
    if statistic.custom:
        values = [
            simulation.values([*fixed, *drawn[simulation.columns, index]], piece.start + index)[0]
            for index in range(drawn.shape[1])
        ]
        return np.concatenate(values, axis=-1), None
    value, delta = simulation.values(
        [drawn[cells].reshape(-1, layout.n_rows) for cells in simulation.columns]
    )
    shape = (*value.shape[:2], -1, drawn.shape[1])
    return value.reshape(shape), None if delta is None else delta.variances.reshape(shape)


def _parameter(simulation: FittedModels) -> Array:
    """Return the statistic's value in the fitted models themselves."""
    layout = simulation.layout
    rows = max(512, _POPULATION_ROWS * layout.n_groups // layout.n_strata)
    group = np.repeat(layout.stratum_group, rows)
    large = arrange(len(group), group=group, n_groups=layout.n_groups)[1]
    values = []
    for cells in slices(simulation.columns.shape[1], simulation.budget // (8 * 16 * len(group))):
        points, shares = zip(
            *(m.population(rows, simulation.columns[:, cells]) for m in simulation.models),
            strict=True,
        )
        # Weights that add up to the sample's size give a total its right scale.
        weights = Weights(large, (np.array(shares) * layout.stratum_sizes[:, None]).reshape(1, -1))
        evaluation = Evaluation(
            simulation.statistic, large, list(np.concatenate(points, axis=2)), simulation.budget
        )
        values.append(evaluation.on(weights, plugin=True))
    return np.concatenate(values, axis=2)
