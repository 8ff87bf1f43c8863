"""Inference on a function of several coefficients, such as a difference or a prediction.

The jackknife of a linear function needs what each unit does to every term, which no one term's
state can hold. So a result keeps a `Ledger` of its fits beside its cells, and each cell keeps the
key of the function that it is. Where a fit was too large to keep, or the terms are of different
fits, the replicates' spread is scaled up as much as it is for the worst of the terms.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.inference import accuracy, leave_out
from pdboot.inference.distribution import CURVE, Distribution, among, bits
from pdboot.inference.rules import choose, later_defaults
from pdboot.inference.rules.evidence import Combination

MOST_KEPT_VALUES = 2**16
"""The fits of one result may take this many values, and so may its functions."""


class KeptFit(NamedTuple):
    """The arguments of `leave_out.Sums.of` for the terms of one cell, and the strata's sizes."""

    directions: Array
    changes: Array
    spill: Array
    copies: Array
    strata: Array
    sizes: Array
    """Empty if there are no strata."""

    def packed(self) -> Array:
        shape = (*self.spill.shape, len(self.strata), len(self.sizes))
        return np.concatenate([shape, *(np.ravel(values) for values in self)])

    @classmethod
    def unpacked(cls, values: Array) -> "KeptFit":
        terms, rank, units, edges, sizes = values[:5].astype(int)
        shapes = [(terms, rank), (terms, 1, units), (terms, rank, units), units, edges, sizes]
        pieces = np.split(values[5:], np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        fit = cls(*(piece.reshape(shape) for piece, shape in zip(pieces, shapes, strict=True)))
        return fit._replace(strata=fit.strata.astype(int))

    def jackknife(self, weights: Array) -> Array:
        """Return the standard error and the degrees of freedom of functions (rows) of the terms."""
        found = np.empty((2, len(weights)))
        for some in slices(len(weights), 2**20 // self.spill[0].size):
            # A term that could not be estimated is NaN, and must not spoil what gives it no weight.
            directions, changes, spill = (
                np.tensordot(weights[some], np.nan_to_num(by_term), 1) for by_term in self[:3]
            )
            sums = leave_out.Sums.of(directions, changes, spill, self.copies, self.strata)
            sizes = self.sizes if len(self.sizes) else None
            found[:, some] = np.array(leave_out.error_and_dof(sums, directions, sizes))[..., 0]
        return found


class Ledger:
    """Arrays under keys that follow from their values, so that no key can find another's.

    An entry is a packed fit, or a linear function: the key of a fit, and a weight for each term.
    """

    def __init__(self, *packed: Array) -> None:
        self.entries: dict[float, Array] = {}
        for values in map(np.asarray, packed):
            start = 0
            while start < len(values):
                stop = start + 2 + int(values[start + 1])
                self.entries[values[start]], start = values[start + 2 : stop], stop

    def add(self, values: Array) -> float:
        # Like a checksum, a key is scaled far below any tolerance of a comparison of results.
        key = int.from_bytes(hashlib.sha256(values.tobytes()).digest()[:6]) * 2.0**-120
        self.entries[key] = values
        return key

    def add_fit(self, fit: KeptFit) -> Array:
        """Return the key of each of the fit's terms."""
        key = self.add(fit.packed())
        return np.array([self.add(np.append(key, row)) for row in np.eye(len(fit.directions))])

    def packed(self, functions: Array) -> Array:
        """Return the given functions and their fits as one array."""
        keys = self.entries.keys() & set(np.ravel(functions).tolist())
        keys |= {self.entries[key][0] for key in keys}
        pieces = [
            np.append([key, len(self.entries[key])], self.entries[key]) for key in sorted(keys)
        ]
        return np.concatenate([np.empty(0), *pieces])

    def combined(self, keys: Array, slopes: Array) -> Array | None:
        """Return the entry of a weighted sum of functions, if all are of one fit."""
        if not all(key in self.entries for key in keys) or not np.isfinite(slopes).all():
            return None
        entries = [self.entries[key] for key in keys]
        if len({entry[0] for entry in entries}) != 1:
            return None
        return np.append(entries[0][0], slopes @ np.array(entries)[:, 1:])


class Coefficients(NamedTuple):
    """What arithmetic is told when its results are a regression's."""

    ledger: Ledger
    robust: bool
    """Whether the errors may be uneven, so that the jackknife shows what the replicates miss."""
    fewest_dof: float
    """With fewer, a linear function takes the jackknife, whatever its terms take."""
    records: bool
    """Whether the new functions are few enough to go in the ledger."""
    alike: bool = False
    """Whether the parts are one term of many fits. The worst of so many noisy allowances would be
    far too much, so they are averaged."""

    def widened(self, d: Distribution, parts: Sequence[Distribution], used: Array) -> Distribution:
        """Give any function of the `parts` the worst of their allowances for a thin design."""
        if not self.robust:
            return d
        ratio, dof = _worst(parts, used, "jackknife")
        return replace(d, dof=np.fmin(d.dof, dof), inflation=np.fmax(d.inflation, ratio))

    def linear(
        self, d: Distribution, parts: Sequence[Distribution], slopes: Array, evidence: Combination
    ) -> Distribution:
        """Give a linear function, whose `slopes` are parts by cells, the formula of its terms."""
        used, variance = slopes != 0, _finite_variance(d)
        ratio, dof = _worst(parts, used, "jackknife", self.alike)
        se, dof, keys = self._exact(parts, slopes, ratio * variance, dof)
        if self.robust:
            d = replace(
                d, dof=np.fmin(d.dof, dof), inflation=np.fmax(d.inflation, se**2 / variance)
            )

        def of_all(holds: list[Array]) -> Array:
            return np.asarray((np.array(holds) | ~used).all(axis=0))

        straight = not any(CURVE in term.parts for term in parts)
        by_jackknife = straight & of_all([term.offers("jackknife") for term in parts])
        by_classical = straight & of_all([among(term.rule, "classical") for term in parts])
        by_classical &= of_all([term.offers("classical") for term in parts])
        evidence = replace(
            evidence,
            all_classical=by_classical,
            offers_jackknife=by_jackknife,
            some_thin=~of_all([~among(term.rule, "jackknife", "restricted") for term in parts]),
            term_dof=dof,
            enough_dof=self.fewest_dof,
        )
        default, reason = choose.decide(later_defaults.OF_FUNCTIONS, evidence)
        ratio, classical_dof = _worst(parts, used, "classical", self.alike)
        return replace(
            d,
            classical_se=np.sqrt(ratio * variance),
            classical_dof=classical_dof,
            rule=default,
            methods=d.methods
            + by_classical * bits(["classical"])
            + by_jackknife * bits(["jackknife"]),
            parts=d.parts
            | {"jackknife_se": se, "jackknife_dof": dof, "function": keys}
            | {"function_scale": np.ones_like(se), "reason": reason},
        )

    def _exact(
        self, parts: Sequence[Distribution], slopes: Array, variance: Array, dof: Array
    ) -> Array:
        """Return the jackknife's figures, exact where the ledger has the fit, and the new keys."""
        found = np.array([np.sqrt(variance), dof, np.full_like(dof, np.nan)])
        if not self.ledger.entries or any(CURVE in term.parts for term in parts):
            return found
        keys = np.array([term.part("function") for term in parts])
        scaled = slopes * [term.part("function_scale") for term in parts]
        by_fit: dict[float, dict[int, Array]] = {}
        for cell, used in enumerate(slopes.T != 0):
            entry = self.ledger.combined(keys[used, cell], scaled[used, cell])
            if entry is not None:
                by_fit.setdefault(entry[0], {})[cell] = entry[1:]
                found[2, cell] = self.ledger.add(entry) if self.records else np.nan
        for key, weights in by_fit.items():
            fit = KeptFit.unpacked(self.ledger.entries[key])
            found[:2, list(weights)] = fit.jackknife(np.array(list(weights.values())))
        # A function that cancels to a constant has no direction, and no error.
        found[0, variance == 0], found[1, variance == 0] = 0.0, dof[variance == 0]
        return found


def _worst(
    parts: Sequence[Distribution], used: Array, method: str, averaged: bool = False
) -> tuple[Array, Array]:
    """Return the greatest ratio of a formula's variance to the replicates', and its least dof.

    If `averaged`, it is the mean ratio.
    """
    ratios, dofs = [], []
    for d, counts in zip(parts, used, strict=True):
        se, dof = d.part("jackknife_se"), d.part("jackknife_dof")
        if method == "classical":
            se, dof = d.classical_se * d.part("formula_scale"), d.classical_dof
        known = counts & (CURVE not in d.parts)
        ratios.append(np.where(known, np.where(se == 0, 1.0, se**2 / _finite_variance(d)), np.nan))
        dofs.append(np.where(counts, dof, np.nan))
    mean = np.nansum(ratios, axis=0) / (~np.isnan(ratios)).sum(axis=0)
    return mean if averaged else np.fmax.reduce(ratios), np.fmin.reduce(dofs)


def _finite_variance(d: Distribution) -> Array:
    finite = np.where(np.isinf(d.replicates), np.nan, d.replicates)
    mean = d.estimate + accuracy.mean_deviation(finite, d.estimate)
    return accuracy.mean_deviation(finite, mean, 2)
