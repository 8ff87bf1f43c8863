"""The columns whose weighted sums give a smooth statistic and its standard error.

A statistic of sums is f(S_1, ..., S_k), where S_i = sum over units u of w_u t_i(u) for a term t_i
and a resample's weights w. By the delta method its variance is

    sum over i and j of (df/dS_i) (df/dS_j) cov(S_i, S_j),

and the covariance needs only the sums of the products t_i t_j. A unit's features are its terms and
those products, so one matrix product gives a batch of replicates with their standard errors.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from pdboot._arrays import Array, above_rounding, bounds_of
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.sums import OfSums, Scaling

Pair: TypeAlias = tuple[int, int]
Recipe: TypeAlias = tuple[int, ...]


@dataclass
class Moments:
    """Each group's sums, and what it takes to estimate their covariance.

    Arrays are groups by 1 by cells by replicates. In a joint layout, the sums of all groups
    are listed one after the other, and the first axis has length 1.
    """

    sums: list[Array]
    covariances: dict[Pair, Array]
    squares: dict[int, Array]
    """The uncentred sums of squares, by which rounding error is judged."""

    def arrays(self) -> list[Array]:
        return [*self.sums, *self.covariances.values(), *self.squares.values()]

    def like(self, arrays: list[Array]) -> "Moments":
        """Return other arrays, listed as by `arrays`, in the same structure."""
        rest = iter(arrays)
        sums = [next(rest) for _ in self.sums]
        covariances = {pair: next(rest) for pair in self.covariances}
        return Moments(sums, covariances, {index: next(rest) for index in self.squares})


class FeatureSchema:
    """Names the features of a unit: each term, and the products of terms that a variance needs.

    In a joint layout each group has its own lane of terms. Where units are rows, a product of
    terms is one more power of the variables, and many of them coincide.
    """

    def __init__(
        self,
        statistic: OfSums,
        widths: list[int],
        *,
        clustered: bool,
        gappy: bool,
        joint: bool = False,
        lanes: int = 1,
        lane_pairs: list[Pair] | None = None,
        fixed_sizes: bool = False,
    ) -> None:
        """`widths` are the variables' cells. With `lane_pairs` None, no products are kept.

        If strata have `fixed_sizes` in every resample, complete rows need no counting.
        """
        self.statistic, self.lanes, self.lane_pairs = statistic, lanes, lane_pairs or []
        self.clustered, self._gappy, self._widths = clustered, gappy, widths
        self.n_terms = lanes * len(statistic.terms)
        # Term 0 counts the complete rows. Where each unit is one, that has no variance.
        count_varies = clustered or gappy or joint
        self.first_term = 0 if count_varies or not fixed_sizes else 1
        self.pairs = [] if lane_pairs is None else self._pairs(first=0 if count_varies else 1)

        # A recipe lists the terms to multiply. Recipes with the same key share one feature.
        wanted: list[Recipe] = [(term,) for term in range(self.first_term, self.n_terms)]
        wanted += self.pairs
        if not clustered:
            # A row lies in one lane, so a product across two is always 0.
            wanted = [
                recipe for recipe in wanted if self._lane(recipe[0]) == self._lane(recipe[-1])
            ]
        first_with_key = {self._key(recipe): recipe for recipe in reversed(wanted)}
        self.recipes = sorted(first_with_key.values(), key=lambda recipe: (len(recipe), recipe))
        edges = bounds_of(np.array([self._width(recipe) for recipe in self.recipes])).tolist()
        by_key = {self._key(r): slice(edges[k], edges[k + 1]) for k, r in enumerate(self.recipes)}
        self.rows = {recipe: by_key[self._key(recipe)] for recipe in wanted}
        """The rows of the feature matrix, one for each cell, that hold each recipe."""
        self.height: int = edges[-1]

    def of_one_lane(self) -> "FeatureSchema":
        """Return the features that each lane of a joint layout has by itself."""
        return FeatureSchema(
            self.statistic,
            self._widths,
            clustered=self.clustered,
            gappy=self._gappy,
            joint=True,
            lane_pairs=[] if self.pairs else None,
        )

    def rows_by_lane(self, lane: "FeatureSchema") -> Array:
        """Return where the features `of_one_lane` stand here, as lanes by those features."""
        count = len(self.statistic.terms)
        places = np.empty((self.lanes, lane.height), dtype=np.intp)
        for number, recipe in product(range(self.lanes), lane.recipes):
            rows = self.rows[tuple(number * count + term for term in recipe)]
            places[number, lane.rows[recipe]] = np.arange(rows.start, rows.stop)
        return places

    def _pairs(self, first: int) -> list[Pair]:
        """List the pairs of terms whose covariance counts. Term i of lane g is number g k + i."""
        k = len(self.statistic.terms)
        varying = range(first, k)
        within = list(combinations_with_replacement(varying, 2))
        pairs = [(g * k + i, g * k + j) for g in range(self.lanes) for i, j in within]
        between = list(product(varying, varying))
        return pairs + [(g * k + i, h * k + j) for g, h in self.lane_pairs for i, j in between]

    def _lane(self, term: int) -> int:
        return term // len(self.statistic.terms)

    def _powers(self, recipe: Recipe) -> tuple[int, ...]:
        """Return the power of each variable in a product of terms."""
        terms = self.statistic.terms
        return tuple(map(sum, zip(*(terms[term % len(terms)] for term in recipe), strict=True)))

    def _key(self, recipe: Recipe) -> tuple[int, ...]:
        """For a row x x is x^2, but a cluster's sum of x, squared, is not its sum of x^2."""
        return recipe if self.clustered else (self._lane(recipe[0]), *self._powers(recipe))

    def _width(self, recipe: Recipe) -> int:
        """Return the cells in which a product differs. Any variable's gaps change every term."""
        powers = zip(self._widths, self._powers(recipe), strict=True)
        return max([1, *(width for width, power in powers if power or self._gappy)])

    @property
    def n_moments(self) -> int:
        """About how many values the moments of one stratum take in one replicate."""
        across_lanes = sum(pair not in self.rows for pair in self.pairs)
        return self.height + across_lanes * max(self._widths)

    def width_of(self, term: int) -> int:
        """Return the number of cells in which a term differs."""
        width: int = self.rows[term,].stop - self.rows[term,].start
        return width

    def matrix(self, terms: list[Array]) -> Array:
        """Stack the terms of some units, each cells by units, and their products."""
        matrix = np.empty((self.height, terms[-1].shape[-1]))
        for recipe in self.recipes:
            if len(recipe) == 1:
                matrix[self.rows[recipe]] = terms[recipe[0]]
            else:
                np.multiply(terms[recipe[0]], terms[recipe[1]], out=matrix[self.rows[recipe]])
        return matrix

    def moments(self, totals: Array, sizes: Array, factors: Array) -> Moments:
        """Return the moments of whole strata, from `totals` as strata by features by replicates.

        The covariance of two sums over n units is sum(f g) - sum(f) sum(g) / n, times the
        stratum's factor: n / (n - 1), in an infinite population.
        """
        # Every array is strata by 1 by cells by replicates, or broadcasts to that.
        n = sizes[:, None, None, None].astype(np.float64)
        factor = factors[:, None, None, None]
        sums = [totals[:, None, self.rows[t,]] for t in range(self.first_term, self.n_terms)]
        if self.first_term:
            sums.insert(0, n)
        covariances, squares = {}, {}
        for i, j in self.pairs:
            covariance = covariances[i, j] = sums[i] * sums[j]
            covariance *= -factor / n
            if (i, j) not in self.rows:
                continue
            products = totals[:, None, self.rows[i, j]] * factor
            covariance += products
            if i == j:
                squares[i] = products
        return Moments(sums, covariances, squares)

    def by_group(self, sums: list[Array]) -> list[Array]:
        """Return one array for each term, the lanes of a joint layout on the axis of groups."""
        count = len(self.statistic.terms)
        return sums if self.lanes == 1 else [np.concatenate(sums[t::count]) for t in range(count)]

    def delta(self, moments: Moments, scaling: Scaling) -> DeltaVariances:
        """Return the statistic's delta-method variances."""
        return self.variances(moments, self.statistic.slopes(self.by_group(moments.sums), scaling))

    def variances(self, moments: Moments, slopes: list[Array]) -> DeltaVariances:
        """Return those of a linear function of the sums: slope' covariance slope."""
        if self.lanes > 1:
            # List the slopes as the sums are listed. One that all groups share has length 1.
            slopes = [s[min(g, len(s) - 1)][None] for g in range(self.lanes) for s in slopes]
        totals: dict[Pair, Array] = {}
        magnitudes: dict[int, Array] = {}
        for (i, j), covariance in moments.covariances.items():
            g, h = self._lane(i), self._lane(j)
            # Within a lane only i <= j is kept, and stands for both orders.
            weight = slopes[i] * slopes[j] * (2 if g == h and i != j else 1)
            totals[g, h] = (
                totals[g, h] + weight * covariance if (g, h) in totals else weight * covariance
            )
            if i == j:
                square = weight * moments.squares[i]
                magnitudes[g] = magnitudes[g] + square if g in magnitudes else square
        variances = [above_rounding(totals[g, g], magnitudes[g]) for g in range(self.lanes)]
        return DeltaVariances(
            variances[0] if self.lanes == 1 else np.concatenate(variances),
            {pair: totals[pair] for pair in self.lane_pairs},
        )
