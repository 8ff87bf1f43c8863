"""The fits to the data themselves, and what they show of each term's support."""

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot.designs.base import Scheme
from pdboot.engine.jackknife import influence_powers
from pdboot.engine.job import Estimates, Job, LeftOut, Part
from pdboot.engine.regression.fit import BLOCK_VALUES, Fit
from pdboot.engine.regression.without_units import (
    Jackknife,
    copies_of,
    effects_on,
    jackknife_of,
    lost_with_another_row,
    stratum_sizes_of,
)
from pdboot.inference.coefficients import MOST_KEPT_VALUES, KeptFit
from pdboot.inference.distribution import JACKKNIFE, Caveat
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.regression import Regression

# Resampled rows show that they are few in a long-tailed pivot. Rows that only change sign do not.
_FEWEST_RESAMPLED_UNITS, _FEWEST_FIXED_UNITS = 3, 5.5
# Crossed keys have no pivot, and two treated levels of nine count as 3.3.
_FEWEST_CROSSED_LEVELS = 4
# A term that rests on two units has fewer degrees of freedom than this.
_SUSPECT_DEGREES = 3
# A few parameters shrink a small sample's standard error as its mean does. Many, as fixed effects
# are, shrink it at any size; it is doubted where they leave less than 0.9 of it.
_MANY_PARAMETERS, _LEAST_SPARE_SHARE = 20, 0.9**2


def observe(part: Part, statistic: Regression, fits: list[Fit], robust: bool) -> Estimates:
    """Return the fits to the data, with room for the replicates.

    The variance to studentize by is the sandwich if `robust`, and else the textbook one.
    """
    layout, scheme, size = part.layout, part.job.scheme, part.job.n_resamples
    estimate, variance, classical, dof = (part.blank(statistic, 1) for _ in range(4))
    parts = {name: part.blank(statistic, 1) for name in (*JACKKNIFE, "function")}
    caveats = np.zeros(estimate.shape, dtype=np.int64)
    lanes = layout.n_groups if layout.joint else 1
    changes = np.zeros((lanes, statistic.n_outputs, part.n_cells, layout.n_units))
    for fit in fits:
        without = jackknife_of(fit)
        changes[layout.lane_of(fit.group)][:, fit.cells[:, None], fit.units] = without.changes
        if robust:
            on_two = np.where(
                _on_two_units(part, statistic, fit, without), Caveat.TWO_UNITS.value, 0
            )
            fit.put(caveats, (_caveats_of_terms(fit, scheme) | on_two[:, None])[None])
        if _has_spent_rows(fit, scheme):
            caveats[fit.group][:, fit.cells] |= Caveat.SPENT_ROWS.value
        for name, values in zip(JACKKNIFE, (without.se, without.dof), strict=True):
            fit.put(parts[name], values[None])
        fit.put(parts["function"], _kept_in_ledger(part.job, fit)[None])
        errors = fit.residuals[None]
        squares = (errors**2 if fit.frequency is None else errors**2 * fit.frequency).sum(axis=-1)
        fit.put(estimate, fit.estimate[None])
        fit.put(classical, fit.classical(squares))
        fit.put(variance, _sandwich(fit) if robust else fit.classical(squares))
        fit.put(
            dof,
            np.where(
                without.ever_lost[:, None] | ~np.isfinite(fit.estimate) & statistic.may_diverge,
                0,
                fit.spare_rows,
            )[None],
        )
    powers = influence_powers([LeftOut(changes, layout.unit_stratum, layout.multiplicity)], layout)
    studentized = "studentized" not in scheme.refusals()
    return Estimates(
        estimate,
        estimate,
        part.blank(statistic, size),
        DeltaVariances(variance),
        DeltaVariances(part.blank(statistic, size)) if studentized else None,
        influence=lambda: powers,
        classical=(classical, dof),
        caveats=caveats,
        parts=parts,
    )


def _has_spent_rows(fit: Fit, scheme: Scheme) -> bool:
    """Tell whether the replicates are made of single residuals that are much too small."""
    of_residuals = not (scheme.reweights or scheme.models_values or fit.layout.clustered)
    many = fit.solution.n_parameters >= _MANY_PARAMETERS
    return of_residuals and many and fit.spare_rows < _LEAST_SPARE_SHARE * fit.n


def _kept_in_ledger(job: Job, fit: Fit) -> Array:
    """Keep a fit that is small enough, and return the keys of its terms by cells."""
    keys = np.full(fit.estimate.shape, np.nan)
    columns = fit.rank if fit.levels is None else fit.solution.n_parameters
    size = len(keys) * ((columns + 1) * (len(fit.units) + 1) + len(keys))
    room = MOST_KEPT_VALUES // (job.layout.n_groups * job.n_cells)
    if job.ledger is None or not job.scheme.independent_units or size > room:
        return keys
    changes, spill, _, into_levels = effects_on(fit, fit.to_terms)
    directions = np.pad(fit.to_terms, [(0, 0), (0, columns - fit.rank)])
    if into_levels:
        spill = np.concatenate([spill, [own.toarray().T for own in into_levels]], axis=1)
    sizes = stratum_sizes_of(fit)
    units = copies_of(fit), run_bounds(fit.strata), np.empty(0) if sizes is None else sizes
    for cell in range(len(fit.cells)):
        keys[:, cell] = job.ledger.add_fit(KeptFit(directions, changes[:, cell], spill, *units))
    return keys


def _sandwich(fit: Fit) -> Array:
    multiplicity = fit.layout.multiplicity
    weights = None if multiplicity is None else multiplicity[None, fit.units]
    unmoved = np.zeros((1, len(fit.cells), fit.rank))
    return fit.sandwich(weights, fit.residuals[None], fit.to_terms[None], unmoved, fit.grams)


def _on_two_units(part: Part, statistic: Regression, fit: Fit, without: Jackknife) -> Array:
    """Tell which terms rest on two units, as that of a treatment given to two clusters does."""
    # Four units of unequal weight may have as few degrees of freedom as two. So leave out the
    # heaviest, and see whether the term then rests on one.
    suspects = (without.dof[:, 0] < _SUSPECT_DEGREES) & ~without.ever_lost
    found = np.zeros(len(suspects), dtype=bool)
    for unit in np.unique(without.heaviest[suspects]) if len(fit.units) > 1 else ():
        terms = np.flatnonzero(suspects & (without.heaviest == unit))
        if not fit.layout.clustered:
            found[terms] = lost_with_another_row(fit, fit.to_terms[terms], unit)
            continue
        rows = fit.complete.copy()
        rows[np.flatnonzero(rows)[slice(*fit.unit_bounds[unit : unit + 2])]] = False
        rest = Fit(part, statistic, fit.group, fit.cells[:1], rows)
        found[terms] = effects_on(rest, rest.to_terms[terms]).ever_lost
    return found


def _caveats_of_terms(fit: Fit, scheme: Scheme) -> Array:
    """Find the terms whose own rows cannot show their error, as terms by cells."""
    effective, unseen = _leverage_of_terms(fit)
    fewest = _FEWEST_RESAMPLED_UNITS if scheme.reweights else _FEWEST_FIXED_UNITS
    fewest = _FEWEST_CROSSED_LEVELS if fit.layout.crossing else fewest
    few_rows = np.where(effective < fewest, Caveat.FEW_ROWS.value, 0)
    return few_rows[:, None] | np.where(unseen > 0.5, Caveat.NO_SPREAD.value, 0)


def _leverage_of_terms(fit: Fit) -> tuple[Array, Array]:
    """Return the effective number of units behind each term, and a share without spread.

    A coefficient is a weighted sum of the responses, so under even errors a unit makes the
    share g = sum(w^2) of its variance. The effective number is (sum g)^2 / sum(g^2). The share,
    as terms by cells, is that of the rows whose residual is 0.
    """
    copies = np.ones(len(fit.q)) if fit.frequency is None else fit.frequency
    exact = np.abs(fit.residuals) < 1e-9 * fit.solution.typical_error[:, None]  # cells by rows
    effective, unseen = [], []
    for terms in slices(len(fit.to_terms), BLOCK_VALUES // len(fit.q)):
        per_copy = (fit.to_terms[terms] @ fit.q.T) ** 2  # terms by rows
        shares = per_copy * copies
        total = shares.sum(axis=1)
        effective.append(total**2 / _squared_shares(fit, shares, per_copy))
        unseen.append(shares @ exact.T / total[:, None])
    return np.concatenate(effective), np.concatenate(unseen)


def _squared_shares(fit: Fit, shares: Array, per_copy: Array) -> Array:
    """Return each term's sum(g^2). Of two crossed keys, the one with the fewer units counts."""
    if fit.layout.crossing:
        keys = (codes[fit.units] for codes in fit.layout.crossing)
        return np.asarray(
            np.max([[(np.bincount(key, own) ** 2).sum() for own in shares] for key in keys], axis=0)
        )
    if fit.layout.clustered:
        return np.asarray((segment_sum(shares, fit.unit_bounds) ** 2).sum(axis=1))
    return np.asarray((shares * per_copy).sum(axis=1))
