"""The fits to the data themselves, and what they show of each term's support."""

import numpy as np

from pdboot._arrays import Array, run_bounds, segment_sum, slices
from pdboot.engine.job import Estimates, Job, Part
from pdboot.engine.regression.fit import BLOCK_VALUES, Fit
from pdboot.engine.regression.without_units import (
    Jackknife,
    copies_of,
    effects_on,
    jackknife_of,
    lost_with_another_row,
    stratum_sizes_of,
)
from pdboot.engine.skewness import from_moments
from pdboot.inference.coefficients import MOST_KEPT_VALUES, KeptFit
from pdboot.inference.distribution import JACKKNIFE
from pdboot.inference.rules.checks import MOST_DOF_OF_TWO_UNITS
from pdboot.inference.rules.evidence import Terms
from pdboot.statistics.contrasts import DeltaVariances
from pdboot.statistics.regression import EXACT_FIT, Regression


def observe(part: Part, statistic: Regression, fits: list[Fit], robust: bool) -> Estimates:
    """Return the fits to the data, with room for the replicates.

    The variance to studentize by is the sandwich if `robust`, and else the textbook one.
    """
    layout, scheme, size = part.layout, part.job.scheme, part.job.n_resamples
    estimate, variance, classical, spare_rows = (part.blank(statistic, 1) for _ in range(4))
    effective, exact, on_two, n_parameters = (part.blank(statistic, 1) for _ in range(4))
    parts = {name: part.blank(statistic, 1) for name in (*JACKKNIFE, "function", "skew")}
    lanes = layout.n_groups if layout.joint else 1
    # These are the `jackknife.influence_powers`. A unit outside a fit counts too, with no change.
    powers = np.zeros((5, lanes, statistic.n_outputs, part.n_cells, layout.n_strata))
    powers[0] = layout.stratum_sizes
    hidden = scheme.hidden_units(layout)
    for fit in fits:
        without = jackknife_of(fit)
        strata = fit.strata[run_bounds(fit.strata)[:-1]]
        of_fit = powers[1:, layout.lane_of(fit.group)]
        of_fit[:, :, fit.cells[:, None], strata] = without.powers.swapaxes(0, 1)
        if robust:
            units, exact_share, skew = _leverage_of_terms(fit, hidden)
            fit.put(parts["skew"], skew[None])
            fit.put(effective, units[None, :, None])
            fit.put(exact, exact_share[None])
            fit.put(on_two, _on_two_units(part, statistic, fit, without)[None, :, None])
        n_parameters[fit.group][:, fit.cells] = fit.solution.n_parameters
        for name, values in zip(JACKKNIFE, (without.se, without.dof), strict=True):
            fit.put(parts[name], values[None])
        fit.put(parts["function"], _kept_in_ledger(part.job, fit)[None])
        squares = _counted(fit, fit.residuals[None] ** 2).sum(axis=-1)
        fit.put(estimate, fit.estimate[None])
        fit.put(classical, fit.classical(squares))
        fit.put(variance, _sandwich(fit) if robust else fit.classical(squares))
        fit.put(
            spare_rows,
            np.where(
                without.ever_lost[:, None] | ~np.isfinite(fit.estimate) & statistic.may_diverge,
                0,
                fit.spare_rows,
            )[None],
        )
    parts["skew"] = np.nan_to_num(parts["skew"])
    studentized = "studentized" not in scheme.refusals()
    return Estimates(
        estimate,
        estimate,
        part.blank(statistic, size),
        DeltaVariances(variance),
        DeltaVariances(part.blank(statistic, size)) if studentized else None,
        influence=lambda: powers,
        classical=classical,
        terms=Terms(effective, exact, on_two == 1, n_parameters, spare_rows),
        parts=parts,
    )


def _counted(fit: Fit, values: Array) -> Array:
    """Multiply each row's values by its frequency."""
    return values if fit.frequency is None else values * fit.frequency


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
        spill = np.concatenate([spill, [sparse.toarray().T for sparse in into_levels]], axis=1)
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
    suspects = (without.dof[:, 0] < MOST_DOF_OF_TWO_UNITS) & ~without.ever_lost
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


def _leverage_of_terms(fit: Fit, hidden: Array | None) -> tuple[Array, Array, Array]:
    """Return each term's `Terms.effective_units`; and by cell, its `exact_share` and skewness."""
    exact = np.abs(fit.residuals) < EXACT_FIT * fit.solution.typical_error[:, None]  # cells by rows
    moments = (_counted(fit, fit.residuals**2 * own).sum(axis=1) for own in (1.0, fit.residuals))
    of_errors = from_moments(fit.n, *moments)
    effective, unseen, skews = [], [], []
    for terms in slices(len(fit.to_terms), BLOCK_VALUES // len(fit.q)):
        pulls = fit.to_terms[terms] @ fit.q.T  # terms by rows
        per_copy = pulls**2
        shares = _counted(fit, per_copy)
        total = shares.sum(axis=1)
        effective.append(total**2 / _squared_shares(fit, shares, per_copy, hidden))
        unseen.append(shares @ exact.T / total[:, None])
        skews.append(np.outer(np.einsum("tr,tr->t", shares, pulls) / total**1.5, of_errors))
    return np.concatenate(effective), np.concatenate(unseen), np.concatenate(skews)


def _squared_shares(fit: Fit, shares: Array, per_copy: Array, hidden: Array | None) -> Array:
    """Return each term's sum(g^2). Of two crossed keys, the one with the fewer units counts."""
    keys = [codes[fit.units] for codes in fit.layout.crossing]
    if keys := (keys if hidden is None else [hidden[fit.rows]]):
        return np.asarray(
            np.max(
                [[(np.bincount(key, of_term) ** 2).sum() for of_term in shares] for key in keys],
                axis=0,
            )
        )
    if fit.layout.clustered:
        return np.asarray((segment_sum(shares, fit.unit_bounds) ** 2).sum(axis=1))
    return np.asarray(np.einsum("tr,tr->t", shares, per_copy))
