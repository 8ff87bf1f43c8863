"""The null distribution of a comparison, by dealing out the group labels again."""

from collections.abc import Callable

import numpy as np

from pdboot._arrays import EPSILON, Array, segment_sum, slices
from pdboot._options import Options
from pdboot._parallel.threads import Workers
from pdboot._seed_constants import PILOT_ARRANGEMENTS
from pdboot.designs.layout import Layout
from pdboot.designs.permutation import Arrangements
from pdboot.engine.draws.sources import batch_size
from pdboot.engine.draws.streams import Streams, Use
from pdboot.statistics.base import OfRows, OfWeights, Statistic
from pdboot.statistics.sums import OfSums


def permute(
    arrangements: Arrangements,
    statistic: Statistic,
    values: Array,
    n_resamples: int,
    exact: bool,
    in_strata: bool,
    streams: Streams,
    options: Options,
) -> tuple[Array, Array, Array]:
    """Return each cell's draws, its observed value, and the slack within which values tie.

    `values` is cells by rows, in the order of the layout. Two groups are compared by their
    difference, and more by their between-group sum of squares. If `in_strata`, each group is first
    measured from what its share of the strata would give it, or those would swamp the groups.
    """
    layout = arrangements.layout
    draws, observed, slack = np.empty((len(values), n_resamples)), *np.empty((2, len(values)))
    batch = batch_size(layout.n_rows)
    with (
        Workers(options, n_resamples * values.size, threaded=not statistic.custom) as workers,
        np.errstate(all="ignore"),
    ):
        for cells in slices(len(values), workers.budget // (8 * 8 * batch * layout.n_rows)):
            compare = _Comparison(
                layout,
                statistic,
                values[cells].astype(np.float64),
                int(arrangements.labels.max()) + 1,
            )

            if in_strata and compare.n_groups > 2:
                compare.centre_on(arrangements, streams.generator(Use.PILOT))

            def fill(some: slice, cells: slice = cells, compare: _Comparison = compare) -> None:
                rng = streams.generator(Use.BATCH, some.start // batch)
                labels = (
                    arrangements.listed(some)
                    if exact
                    else arrangements.random(rng, some.stop - some.start)
                )
                draws[cells, some] = compare(labels)[0]
                workers.tick(len(labels) * compare.values.size)

            observed[cells], slack[cells] = (a[:, 0] for a in compare(arrangements.labels[None]))
            workers.each(fill, slices(n_resamples, batch))
    typical = np.fmax.reduce(
        np.where(np.isfinite(draws[:, :1024]), np.abs(draws[:, :1024]), 0), axis=-1
    )
    return draws, observed, np.nan_to_num(slack, posinf=0.0) + 1e-12 * typical


class _Comparison:
    def __init__(self, layout: Layout, statistic: Statistic, values: Array, n_groups: int) -> None:
        self.layout = layout
        self.statistic = statistic
        self.values = values
        self.n_groups = n_groups
        self.centres: Array = np.zeros(1)
        """Groups by cells by 1."""
        self.present = (~np.isnan(values)).astype(np.float64)
        self.evaluate = statistic.evaluator([values]) if isinstance(statistic, OfWeights) else None
        # The sums of one of two groups give the other's. That would cost a variance its digits.
        self.of_both: Callable[[Array], Array] | None = None
        if isinstance(statistic, OfSums) and statistic.linear and n_groups == 2:
            self.of_both = _by_complement(statistic, values)

    def centre_on(self, arrangements: Arrangements, rng: np.random.Generator) -> None:
        """Find each group's value under the null, which no arrangement of the labels changes."""
        layout, groups = self.layout, range(self.n_groups)
        if self.evaluate is None:
            pilot = arrangements.random(rng, PILOT_ARRANGEMENTS)
            values = [self._of(layout.row_weights((pilot == g).astype(float))) for g in groups]
            self.centres = np.mean(values, axis=-1, keepdims=True)
            return
        # A unit's chance of a label is that label's share of the unit's stratum.
        members = (arrangements.labels == np.arange(self.n_groups)[:, None]).astype(float)
        shares = segment_sum(members, layout.stratum_bounds) / layout.stratum_sizes
        expected = self.evaluate(layout.row_weights(shares[:, layout.unit_stratum]), True)[0]
        self.centres = expected.T[..., None]

    def __call__(self, labels: Array) -> tuple[Array, Array]:
        """Return the test statistic and its rounding error, as cells by arrangements."""
        if self.of_both is not None:
            values = self.of_both(self.layout.row_weights(labels.astype(float)))
        else:
            members = (
                self.layout.row_weights((labels == g).astype(float)) for g in range(self.n_groups)
            )
            values, sizes = np.stack(
                [(self._of(in_group), self.present @ in_group.T) for in_group in members], 1
            )
        rounding = 4 * EPSILON * np.abs(values).max(axis=0)
        if self.n_groups == 2:
            return values[1] - values[0], rounding
        values -= self.centres
        values -= values[0].copy()
        squares = (sizes * (values - (sizes * values).sum(0) / sizes.sum(0)) ** 2).sum(axis=0)
        return squares, 2 * np.sqrt(squares * sizes.sum(0)) * rounding

    def _of(self, weights: Array) -> Array:
        if self.evaluate is not None:
            values: Array = self.evaluate(weights, False)[0]
        else:
            assert isinstance(self.statistic, OfRows)
            values = self.statistic.evaluate_many(
                [self.values], list(map(np.flatnonzero, weights))
            )[0]
        return values


def _by_complement(statistic: OfSums, values: Array) -> Callable[[Array], Array]:
    """Return the function from the rows of the second group to the statistic of both groups."""
    scaling, terms = statistic.terms_of_rows([values])
    totals = [term.sum(axis=1, keepdims=True) for term in terms]

    def of_both(members: Array) -> Array:
        of_members = (term @ members.T for term in terms)
        sums = [
            np.array([total - part, part])[:, None]
            for total, part in zip(totals, of_members, strict=True)
        ]
        return statistic.value(sums, scaling)[:, 0]

    return of_both
