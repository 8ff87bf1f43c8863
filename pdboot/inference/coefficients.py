"""Inference on a function of several coefficients, such as a difference or a prediction.

The jackknife of a linear function needs what each unit does to every term, which no one term's
state can hold. So a result keeps a `Ledger` of its fits beside its cells, and each cell keeps the
key of the function that it is. Where a fit was too large to keep, or the terms are of different
fits, the replicates' spread is scaled up as much as it is for the worst of the terms.
"""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array, slices
from pdboot.inference import leave_out
from pdboot.inference.distribution import Distribution, bits
from pdboot.inference.functions.parts import Parts
from pdboot.inference.rules.evidence import Combination

MOST_KEPT_VALUES = 2**16
"""The fits of one result may take this many values, and so may its functions."""
_FEW_FITS = 8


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
    n_terms: int

    def applied(
        self,
        d: Distribution,
        parts: Parts,
        linear: Array,
        pooled: Array,
        variance: Array,
        evidence: Combination,
    ) -> tuple[Distribution, Combination]:
        """Give a function its terms' allowance for a thin design; if linear, their formulas."""
        ratio, dof = self._allowance(parts, "jackknife", pooled, variance)
        se, dof, keys = self._exact(parts, linear, ratio * variance, dof)
        if self.robust:
            d = replace(
                d, dof=np.fmin(d.dof, dof), inflation=np.fmax(d.inflation, se**2 / variance)
            )
        by_jackknife, by_classical = (
            linear & parts.holds(f"by_{m}") for m in ("jackknife", "classical")
        )
        ratio, classical_dof = self._allowance(parts, "classical", pooled, variance)
        offered = by_classical * bits(["classical"]) + by_jackknife * bits(["jackknife"])
        return replace(
            d,
            classical_se=np.sqrt(ratio * variance),
            classical_dof=classical_dof,
            methods=d.methods + offered,
            parts=d.parts | {"jackknife_se": se, "jackknife_dof": dof, "function": keys},
        ), replace(
            evidence,
            all_classical=by_classical,
            offers_jackknife=by_jackknife,
            some_thin=parts.holds("thin"),
            term_dof=dof,
            enough_dof=self.fewest_dof,
        )

    def _allowance(
        self, parts: Parts, method: str, pooled: Array, variance: Array
    ) -> tuple[Array, Array]:
        """Return the ratio of a formula's variance to the replicates', and its degrees of freedom.

        `pooled` fits add their variances. Otherwise the worst part decides; but the worst of the
        noisy ratios of many fits would be far too much, so those are averaged.
        """
        ratios, dofs = (
            np.where(parts.used, parts.of(f"{method}_{name}"), np.nan) for name in ("ratio", "dof")
        )
        count, each = (
            (~np.isnan(ratios)).sum(axis=1),
            parts.slopes**2 * parts.of("variance") * ratios,
        )
        many = count > max(self.n_terms, _FEW_FITS)
        ratio = np.where(many, np.nansum(ratios, axis=1) / count, np.fmax.reduce(ratios, axis=1))
        pooled = pooled & (parts.total(each) > 0)
        return (
            np.where(pooled, parts.total(each) / variance, ratio),
            np.where(pooled, parts.satterthwaite(each, dofs), np.fmin.reduce(dofs, axis=1)),
        )

    def _exact(self, parts: Parts, linear: Array, variance: Array, dof: Array) -> Array:
        """Return the jackknife's figures, exact where the ledger has the fit, and the new keys."""
        found = np.array([np.sqrt(variance), dof, np.full_like(dof, np.nan)])
        if not self.ledger.entries:
            return found
        keys, scaled = parts.of("function"), parts.slopes * parts.of("function_scale")
        by_fit: dict[float, dict[int, Array]] = {}
        for cell in np.flatnonzero(linear).tolist():
            used = parts.slopes[cell] != 0
            entry = self.ledger.combined(keys[cell, used], scaled[cell, used])
            if entry is not None:
                by_fit.setdefault(entry[0], {})[cell] = entry[1:]
                found[2, cell] = self.ledger.add(entry) if self.records else np.nan
        for key, weights in by_fit.items():
            fit = KeptFit.unpacked(self.ledger.entries[key])
            found[:2, list(weights)] = fit.jackknife(np.array(list(weights.values())))
        # A function that cancels to a constant has no direction, and no error.
        found[0, variance == 0], found[1, variance == 0] = 0.0, dof[variance == 0]
        return found
