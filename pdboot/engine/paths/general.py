"""The general path: draw whole resamples, and evaluate the statistic on each."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pdboot._arrays import Array, slices
from pdboot._warnings import warn
from pdboot.designs.base import Scheme
from pdboot.designs.draws import Draws, Weights, split_by_group
from pdboot.designs.layout import Layout
from pdboot.engine import jackknife
from pdboot.engine.draws.sources import SchemeSource
from pdboot.engine.executors import map_batches
from pdboot.engine.job import Estimates, LeftOut, Part
from pdboot.engine.paths.features import features_of
from pdboot.engine.paths.sums import observe
from pdboot.statistics.base import Evaluator, OfRows, OfWeights, Statistic
from pdboot.statistics.sums import OfSums

# Some short resamples are made before any is evaluated. Taking turns, the code that makes one and
# the user's function would push each other out of the processor's cache.
_READIED_BYTES = 2**22


class Evaluates(ABC):
    """What leaving units out needs of a statistic that is bound to its data."""

    layout: Layout

    @abstractmethod
    def on(self, draws: Draws, *, only: int | None = None, first: int | None = None) -> Array: ...

    def observed(self) -> Array:
        return self.on(Weights(self.layout, self.layout.observed_weights()[None]))


@dataclass
class Evaluation(Evaluates):
    """A statistic bound to its data. It can be sent to another process."""

    statistic: Statistic
    layout: Layout
    variables: list[Array]
    budget: int
    _evaluators: dict[int, Evaluator] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_evaluators": {}}

    def on(
        self,
        draws: Draws,
        *,
        plugin: bool = False,
        only: int | None = None,
        first: int | None = None,
    ) -> Array:
        """Return groups by outputs by cells by resamples, for all groups or `only` one.

        `first` is the number of the first replicate, for the message of an error.
        """
        layout, statistic = self.layout, self.statistic
        n_cells = max(len(values) for values in self.variables)
        out = np.full((layout.n_groups, statistic.n_outputs, n_cells, len(draws)), np.nan)
        filled = np.flatnonzero(np.diff(layout.group_bounds)).tolist()
        groups = filled if only is None else [only]
        if isinstance(statistic, OfRows):
            self._on_rows(statistic, draws, groups, out, first)
            return out
        weights = draws.row_weights()
        step = self.budget // (8 * 6 * n_cells * max(layout.n_rows, 1))
        if statistic.custom and not statistic.vectorized:
            step = 1
        for group in groups:
            evaluate, rows = self._evaluator(group), layout.rows_of(group)
            for some in slices(len(draws), step):
                with _Numbered(first, some):
                    out[group, ..., some] = evaluate(weights[some, rows], plugin)
        return out

    def _evaluator(self, group: int) -> Evaluator:
        assert isinstance(self.statistic, OfWeights)
        if group not in self._evaluators:
            self._evaluators[group] = self.statistic.bound_to(self._of_group(group))
        return self._evaluators[group]

    def _of_group(self, group: int) -> list[Array]:
        return [values[:, self.layout.rows_of(group)] for values in self.variables]

    def _on_rows(
        self, statistic: OfRows, draws: Draws, groups: list[int], out: Array, first: int | None
    ) -> None:
        data = {group: self._of_group(group) for group in groups}
        layout = self.layout
        rows = layout.n_rows if layout.frequency is None else layout.frequency.sum()
        size = int(8 * 4 * rows * (2 + statistic.row_width))
        room = self.budget if statistic.vectorized else min(self.budget, _READIED_BYTES)
        for some in slices(len(draws), room // size):
            numbers = range(some.start, some.stop)
            resamples = [split_by_group(layout, draws.resample(index)) for index in numbers]
            if statistic.vectorized:
                for group in groups:
                    with _Numbered(first, some):
                        drawn_rows = [resample[group].rows for resample in resamples]
                        out[group, ..., some] = statistic.evaluate_many(data[group], drawn_rows)
                continue
            calls = [
                (index, group, statistic.readied(data[group], *resample[group]))
                for index, resample in zip(numbers, resamples, strict=True)
                for group in groups
                if len(resample[group].rows)
            ]
            for index, group, call in calls:
                with _Numbered(first, slice(index, index + 1)):
                    out[group, ..., index] = call()


@dataclass
class _Numbered:
    """Adds the replicate's number to an error, and leaves the error's type as it is."""

    first: int | None
    some: slice

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and self.first is not None:
            start, last = self.first + self.some.start, self.first + self.some.stop - 1
            which = f"replicate {start}" if start == last else f"replicates {start} to {last}"
            error.add_note(
                f"Raised in {which}, counting from 0. With the same rng and n_resamples, "
                "samples() yields the same resamples."
            )


def estimates(
    part: Part, statistic: Statistic, scheme: Scheme, evaluation: Evaluation | None = None
) -> Estimates:
    """Resample any statistic, under any design that reweights the rows."""
    source, layout = part.resamples, part.layout
    evaluation = evaluation or Evaluation(statistic, layout, part.variables, part.workers.budget)
    estimate = evaluation.observed()
    replicates = part.blank(statistic, source.n_resamples)
    total_weights = np.zeros(layout.n_rows if statistic.takes_mean_weights else 0)
    pieces = map_batches(
        _replicates, (evaluation, source), source.batches(), part.workers, statistic
    )
    for piece, (values, weights) in pieces:
        replicates[..., piece] = values
        total_weights += weights
        part.tick(piece.stop - piece.start)

    result = Estimates(estimate, estimate, replicates)
    expected = scheme.expected_weights(layout)
    if statistic.smooth or (expected is not None and not statistic.custom):
        weights = layout.observed_weights() if expected is None else expected
        result.centre = evaluation.on(Weights(layout, weights[None]), plugin=True)
    if isinstance(statistic, OfSums) and statistic.of_events:
        # The score interval needs a variance, which is that between the outermost units.
        features = features_of(layout, statistic, part.variables, part.job.joint_pairs)
        result.delta = features.schema.delta(observe(features, None), features.scaling)
    if statistic.takes_mean_weights:
        mean_weights = _RowWeights(layout, total_weights[None] / source.n_resamples)
        result.mean_centre = evaluation.on(mean_weights, plugin=True)
    result.influence = lambda: jackknife.influence_powers(
        leave_out(part, evaluation, estimate), layout, estimate, part.job.comparison
    )
    if statistic.custom and "bca" not in scheme.refusals():
        _try_jackknife(result)
    return result


def leave_out(
    part: Part,
    evaluation: Evaluates,
    estimate: Array,
    *,
    every_unit: bool = False,
    width: int | None = None,
) -> Iterator[LeftOut]:
    """Evaluate the statistic without each unit, or without sets of them if there are many.

    `width` is the number of values that one evaluation takes, if not one for each row.
    """
    layout = part.layout
    batch = part.workers.budget // (8 * 4 * (width or max(layout.n_rows, layout.n_units)))
    for group in [0] if layout.joint else part.filled_groups():
        sets = jackknife.sets_to_leave_out(layout, group, None if every_unit else part.streams)
        changed = slice(None) if layout.joint else slice(group, group + 1)
        for units, draws in jackknife.without(layout, sets, min(batch, 64)):
            values = evaluation.on(draws, only=None if layout.joint else group)
            multiplicity = None if layout.multiplicity is None else layout.multiplicity[units]
            yield LeftOut((values - estimate)[changed], layout.stratum_of(units), multiplicity)
            part.workers.tick()


def _replicates(
    context: tuple[Evaluation, SchemeSource], batch: slice, piece: slice
) -> tuple[Array, Array]:
    """Evaluate a piece of one batch; return the values and each row's total weight."""
    evaluation, source = context
    draws = source.draw_once(batch).select(
        slice(piece.start - batch.start, piece.stop - batch.start)
    )
    values = evaluation.on(draws, plugin=source.scheme.fractional, first=piece.start)
    wanted = evaluation.statistic.takes_mean_weights
    return values, draws.row_weights().sum(axis=0) if wanted else np.zeros(0)


def _try_jackknife(result: Estimates) -> None:
    """Give up BCa, and not the whole run, if a function cannot do without a row."""
    assert result.influence is not None
    try:
        powers = result.influence()
    except Exception as error:
        warn(
            f"The function raised {error!r} on the data with a unit left out, so there are no "
            "BCa intervals; the default is expanded_percentile."
        )
        result.influence = None
    else:
        result.influence = lambda: powers


class _RowWeights(Weights):
    """Weights that are already spread over the rows."""

    def row_weights(self) -> Array:
        return self.weights
