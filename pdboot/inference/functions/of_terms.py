"""A function of several of a regression's coefficients.

Where the ledger has their fit, a linear function gets its exact jackknife. Where a fit was too
large to keep, the replicates' spread is scaled up as it is for the terms.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.coefficients import KeptFit, Ledger
from pdboot.inference.distribution import Distribution, bits
from pdboot.inference.functions.parts import Parts
from pdboot.inference.rules.evidence import Combination

_FEW_FITS = 8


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
        # Parts that are pooled are of separate fits, even if those have the same values.
        of_one_fit = linear & ~(pooled & (parts.used.sum(axis=1) > 1))
        se, dof, keys = self._exact(parts, of_one_fit, ratio * variance, dof)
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
