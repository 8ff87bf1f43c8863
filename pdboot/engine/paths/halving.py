"""Quantiles of domains in a few strata, drawn by halving the sorted rows.

A resample has a multinomial number of rows of each stratum in each domain. Of those that lie in a
run of the domain's sorted rows, a binomial number lie in its lower half. So the half that holds the
resample's k-th value is found with one draw for each stratum, and the value itself after log2(n)
such steps. That is exactly the bootstrap distribution, with no weight for any row.
"""

from functools import partial

import numpy as np

from pdboot._arrays import Array, segment_sum, slices
from pdboot._seed_constants import HALVED_COUNTS
from pdboot.designs.base import Scheme
from pdboot.engine import jackknife
from pdboot.engine.draws.streams import Use
from pdboot.engine.job import Estimates, Part
from pdboot.statistics.ranks import Quantiles


def estimates(part: Part, statistic: Quantiles, scheme: Scheme) -> Estimates:
    """Resample quantiles under a joint layout of rows. All of a job's are drawn together."""
    layout, size, rows = part.layout, part.job.n_resamples, _SortedDomains(part)
    wanted = [own for own in part.job.statistics if isinstance(own, Quantiles)]
    together = Quantiles(tuple(sorted({q for own in wanted for q in own.probabilities})))
    estimate, replicates = part.blank(statistic, 1), part.blank(statistic, size)
    estimate[rows.groups, :, 0, 0] = statistic.from_order(rows.at, rows.sizes).T

    def fill(span: slice) -> None:
        rng = part.streams.generator(Use.ORDER_STATISTICS, span.start)
        counts = rows.draw_counts(layout.stratum_sizes, rng, span.stop - span.start)
        n = counts.sum(axis=-1)
        ranks = together.ranks_in(n)
        values = rows.values[rows.draw_places(counts, ranks, rng)]
        found = statistic.from_order(partial(_at_rank, ranks, values), n)
        replicates[rows.groups, :, 0, span] = found.transpose(2, 0, 1)
        part.tick(span.stop - span.start)

    width = 2 * together.n_outputs * len(rows.groups) * layout.n_strata
    part.workers.each(fill, slices(size, HALVED_COUNTS // width))

    def influence() -> Array:
        powers = np.zeros((5, *estimate.shape[:-1], layout.n_strata))
        changes, counts = rows.without_a_row(statistic)
        for power, sums in enumerate(powers):
            sums[rows.groups, :, 0] = np.einsum("okg,kgh->goh", changes**power, counts)
        return jackknife.across_domains(powers, layout, estimate, part.job.comparison)

    return Estimates(estimate, estimate, replicates, influence=influence)


def _at_rank(ranks: Array, values: Array, rank: Array) -> Array:
    """Look up one of the ranks that were drawn. In an empty resample any will do."""
    place = (ranks == rank[..., None]).argmax(axis=-1, keepdims=True)
    return np.asarray(np.take_along_axis(values, place, axis=-1)[..., 0])


class _SortedDomains:
    """The rows by domain and then by value. Those without a value come last, and do not count.

    Attributes
    ----------
    groups, starts, sizes : of each domain with values, its number, first row and count of values
    before : rows + 1 by strata, the number of each stratum's rows before each row
    """

    def __init__(self, part: Part) -> None:
        layout, (values,) = part.layout, part.variables[0]
        sizes = segment_sum(~np.isnan(values), layout.group_bounds)
        self.groups = np.flatnonzero(sizes)
        self.starts, self.sizes = layout.group_bounds[self.groups], sizes[self.groups]
        runs = map(layout.rows_of, range(layout.n_groups))
        order = np.concatenate([rows.start + np.argsort(values[rows]) for rows in runs])
        self.values, strata = values[order], layout.stratum_of(layout.units_of_rows)[order]
        self.before = np.zeros((len(order) + 1, layout.n_strata), np.min_scalar_type(len(order)))
        for stratum, column in enumerate(self.before.T):
            column[1:] = np.cumsum(strata == stratum)

    def at(self, rank: Array) -> Array:
        """Return the data's own order statistics; domains are on the last axis."""
        return np.asarray(self.values[self.starts + np.clip(rank, 0, self.sizes - 1).astype(int)])

    def between(self, start: Array, stop: Array) -> Array:
        """Count each stratum's rows in some runs, on a new last axis."""
        return self.before.take(stop, axis=0) - self.before.take(start, axis=0)

    def draw_counts(self, stratum_sizes: Array, rng: np.random.Generator, size: int) -> Array:
        """Return the numbers of rows drawn, as resamples by domains by strata."""
        inside = self.between(self.starts, self.starts + self.sizes).T
        outside = stratum_sizes - inside.sum(axis=1, dtype=np.int64)
        shares = np.column_stack([outside, inside]) / stratum_sizes[:, None]
        counts = rng.multinomial(stratum_sizes, shares, (size, len(shares)))
        return counts[..., 1:].swapaxes(1, 2)

    def draw_places(self, counts: Array, ranks: Array, rng: np.random.Generator) -> Array:
        """Return the row at each of the `ranks`, which ascend along their last axis."""
        shape, n_ranks = ranks.shape, ranks.shape[-1]
        # Each search has a run of rows, the draws in it by stratum, and its rank among those.
        start = np.broadcast_to(self.starts[:, None], shape).ravel()
        length = np.broadcast_to(self.sizes[:, None], shape).ravel()
        counts, rank = counts.reshape(-1, counts.shape[-1]).repeat(n_ranks, axis=0), ranks.ravel()
        for _ in range(int(self.sizes.max() - 1).bit_length()):
            # The searches of one resample that are still in one run must split it alike.
            leads = np.append(True, start[1:] != start[:-1])
            leads[::n_ranks] = True
            first, half = np.flatnonzero(leads), length // 2
            low = self.between(start[first], (start + half)[first])
            whole = self.between(start[first], (start + length)[first])
            drawn = rng.binomial(counts.take(first, axis=0), low / np.maximum(whole, 1))
            leader = np.cumsum(leads) - 1
            below, n_below = drawn.take(leader, axis=0), np.einsum("sh->s", drawn).take(leader)
            up = rank >= n_below
            start, length = start + up * half, half + up * (length - 2 * half)
            rank, counts = rank - up * n_below, np.where(up[:, None], counts - below, below)
        return start.reshape(shape)

    def without_a_row(self, statistic: Quantiles) -> tuple[Array, Array]:
        """Return the changes as outputs by kinds by domains, and the rows of each kind by stratum.

        Leaving out any row between two ranks that matter has the same effect.
        """
        ends = np.minimum(statistic.ranks_in(self.sizes - 1).T + 1, self.sizes)
        edges = np.vstack([0 * self.sizes, ends, self.sizes])
        values = statistic.from_order(
            lambda rank: self.at(rank + (rank >= edges[:-1])), self.sizes - 1
        )
        changes = values - statistic.from_order(self.at, self.sizes)[:, None]
        return changes, self.between(self.starts + edges[:-1], self.starts + edges[1:])
