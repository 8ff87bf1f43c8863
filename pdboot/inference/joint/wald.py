"""Wald's statistic of one family of results, and how noisy the covariance behind it is."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, studentize
from pdboot.inference.coefficients import KeptFit, Ledger
from pdboot.inference.distribution import LINKS, SCALES, Distribution
from pdboot.inference.formula_limits import has_curve
from pdboot.inference.functions import imputations
from pdboot.inference.joint import of_fit, reference
from pdboot.inference.joint.reference import FTest
from pdboot.inference.rules import joint_checks
from pdboot.inference.rules.evidence import Family

# A combination of contrasts with under this share of their variance is fixed, but for rounding.
_TIED = 1e-12
_UNTESTED = FTest(np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Circumstances:
    """What is the same for all the families of one result."""

    ledger: Ledger
    robust: bool
    """Whether a regression's errors may be uneven."""
    as_made: bool
    """Whether the results are as their call made them, so that its scale still suits them."""
    n_compared: int
    """The number of groups that its contrasts are of, if they are contrasts."""


class _Moves(NamedTuple):
    """Some results on the scale of their test."""

    offsets: Array
    """Each estimate less its null."""
    moves: Array
    """Results by replicates, scaled so that a sum of products is a covariance."""
    kept: Array
    """Which of the replicates those are."""
    linked: bool


def tested(
    d: Distribution, null: Array, classes: Array | None, known: Circumstances
) -> tuple[FTest, Family]:
    """Test that each result is at its `null`; or, given `classes`, that those of each are equal."""
    # An exact result without a null, such as a reference row, has nothing to test.
    counted = ~np.isnan(d.estimate + null)
    if counted.sum() < 1 + (classes is not None):
        return _UNTESTED, Family()
    d, null = d.select(counted), null[counted]
    classes = None if classes is None else classes[counted]
    ratio, dof = accuracy.allowance(d, known.robust)
    are_shares = np.isclose(d.part("share"), d.estimate) & (d.part("score_kind") == 0)
    if at_null := bool(are_shares.all()):
        ratio = ratio * _shares_at_the_null(d, null, classes)
        # The variance of independent trials then follows from the null, and is not estimated.
        dof = d.part("score_dof") if len(_sets_of(d)) > 1 else dof
    values = _on_the_test_scale(d, null, known.as_made)
    variances = (values.moves**2).sum(axis=1)
    if not ((d.dof > 0).all() and np.isfinite(values.offsets).all() and values.kept.any()):
        return _UNTESTED, Family(lacks_error=True)
    contrasts = np.eye(len(null)) if classes is None else _equalities(classes, variances)
    contrasts, contradiction = _independent(contrasts, values, variances, np.abs(d.estimate))
    rank = len(contrasts)
    family = Family(rank=rank, contradiction=contradiction, dof=float(d.dof.min()))
    if not rank:
        return _UNTESTED, replace(family, lacks_error=bool(len(null)))

    moves = contrasts * np.sqrt(ratio) @ values.moves
    exact = _by_jackknife(d, contrasts, known.ledger) if known.robust else None
    covariance = moves @ moves.T if exact is None else exact.matrix
    whitened = np.linalg.solve(np.linalg.cholesky(covariance + _TIED * np.eye(rank)), contrasts)
    wald, loadings = float(((whitened @ values.offsets) ** 2).sum()), whitened * np.sqrt(ratio)
    noise, of_groups = (
        _noise(d, dof, loadings, values, known.n_compared)
        if exact is None
        else (exact.noise, False)
    )
    degrees = reference.degrees_of(noise, rank)
    if of_groups and joint_checks.suits_welch(rank, degrees):
        test = reference.welch(wald, rank, noise)
    else:
        most = degrees if exact is None else exact.most_dof
        test = reference.hotelling(wald, rank, joint_checks.with_light_units(rank, degrees, most))
    # The jackknife of a regression allows for the few units that would skew a term.
    of_values = not (at_null or d.offers("jackknife").any())
    is_read = not (known.as_made or exact or d.scaled.any())
    return test, replace(
        family,
        dof=degrees,
        df_den=test.df_den,
        events=float(d.part("events").min()),
        at_null=at_null,
        tails=_tails(loadings @ values.moves) if is_read else 1.0,
        skewness=_skewness(d, loadings * np.sqrt(variances)) if of_values else 0.0,
    )


def _shares_at_the_null(d: Distribution, null: Array, classes: Array | None) -> Array:
    """Return the variance of each share if the null holds, over its own, as Pearson's test does."""
    if classes is not None:
        codes, trials = np.unique(classes, return_inverse=True)[1], d.part("trials")
        null = (np.bincount(codes, trials * d.estimate) / np.bincount(codes, trials))[codes]
    ratio = null * (1 - null) / (d.estimate * (1 - d.estimate))
    return np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)


def _on_the_test_scale(d: Distribution, null: Array, as_made: bool) -> _Moves:
    """Take ratios and variances as logs, and correlations as Fisher's z, as their intervals do."""
    kept = np.asarray(np.isfinite(d.replicates).all(axis=0))
    replicates, points = d.replicates[:, kept], np.array([d.estimate, null])
    link = LINKS[int(d.link[0])] if as_made and (d.link == d.link[0]).all() else "identity"
    if link != "identity":
        low, high = (0, np.inf) if link == "log" else (-1, 1)
        inside = ((replicates > low) & (replicates < high)).all(axis=0)
        # A test of equality has no null of its own, and is handed zeros.
        given = points if null.any() or link != "log" else points[:1]
        if inside.mean() > 0.99 and ((given > low) & (given < high)).all():
            kept[kept] = inside
            replicates = studentize.to_link(link, replicates[:, inside])
            points[: len(given)] = studentize.to_link(link, given)
        else:
            link = "identity"
    if d.scaled.any():
        scales = np.fmax.reduce(d.parts[SCALES])
        moves = (replicates - points[0][:, None]) * np.sqrt(
            scales[kept] * scales.sum() / scales[kept].sum()
        )
    else:
        moves = (replicates - replicates.mean(axis=1, keepdims=True)) / np.sqrt(
            max(kept.sum() - 1, 1)
        )
    return _Moves(points[0] - points[1], moves, kept, link != "identity")


def _equalities(classes: Array, variances: Array) -> Array:
    """Return each result less the steadiest of its class, which keeps the most digits."""
    order = np.lexsort((variances, classes))
    steadiest = order[np.searchsorted(classes[order], classes)]
    identity = np.eye(len(classes))
    return np.asarray((identity - identity[steadiest])[steadiest != np.arange(len(classes))])


def _independent(
    contrasts: Array, values: _Moves, variances: Array, sizes: Array
) -> tuple[Array, float]:
    """Return contrasts that vary, each with the variance 1, and that span those given.

    Also return how far the null is from what the ties among the results allow, in standard errors.
    """
    if not len(contrasts):
        return contrasts, 0.0
    spread = np.abs(contrasts) @ (np.sqrt(variances) + 1e-8 * (1.0 if values.linked else sizes))
    scaled = contrasts / np.where(spread > 0, spread, 1e-150)[:, None]
    moves = scaled @ values.moves
    shares, vectors = np.linalg.eigh(moves @ moves.T)
    varies = shares > _TIED * len(shares)
    contradiction = float(np.linalg.norm(vectors[:, ~varies].T @ scaled @ values.offsets))
    return (vectors[:, varies] / np.sqrt(shares[varies])).T @ scaled, contradiction


def _by_jackknife(d: Distribution, contrasts: Array, ledger: Ledger) -> of_fit.Covariance | None:
    """Return the contrasts' covariance, if all results are functions of one fit that was kept."""
    if not d.offers("jackknife").all() or has_curve(d).any() or len(_sets_of(d)) > 1:
        return None
    slopes = contrasts * d.part("function_scale")
    entries = [ledger.combined(d.part("function"), row) for row in slopes]
    if entries[0] is None:
        return None
    fit = KeptFit.unpacked(ledger.entries[entries[0][0]])
    return of_fit.covariance_of(fit, np.array(entries)[:, 1:])


def _sets_of(d: Distribution) -> list[Array]:
    """Split the results into sets that have no unit in common."""
    sets, grouping = d.part("sets"), d.part("grouping")
    if not ((sets >= 0).all() and (grouping == grouping[0]).all()):
        return [np.arange(len(sets))]
    return [np.flatnonzero(sets == number) for number in np.unique(sets)]


def _noise(
    d: Distribution, dof: Array, loadings: Array, values: _Moves, n_compared: int
) -> tuple[float, bool]:
    """Return the noise of the covariance, and whether each of its parts is one group's variance."""
    rank = len(loadings)
    if (count := d.part("imputations").max()) > 0:
        scales = np.fmax.reduce(d.parts[SCALES])[None, values.kept]
        between = imputations.are_between(scales, np.array([count]))[0]
        degrees = count - 1, _typical(d.part("complete_dof"))
        parts = (loadings @ values.moves[:, some] for some in (between, ~between))
        return sum(
            reference.noise_of(p @ p.T, f) for p, f in zip(parts, degrees, strict=True)
        ), False
    of_all_groups = d.part("welch_dof")
    if rank == n_compared - 1 and (of_all_groups == of_all_groups[0]).all():
        return 2 * rank * (rank + 2) / (3 * of_all_groups[0]), True
    sets = _sets_of(d)
    moves = [loadings[:, members] @ values.moves[members] for members in sets]
    # The parts add up to the identity, but for what the sets have in common.
    excess = sum((part**2).sum() for part in moves) / rank
    noise = sum(
        reference.noise_of(part @ part.T / excess, _typical(dof[members]))
        for part, members in zip(moves, sets, strict=True)
    )
    if not d.scaled.any():
        # The replicates are a sample too, which matters if there are few for so many results.
        noise += max(rank * (rank + 1) / values.kept.sum() - 0.05, 0)
    return noise, 1 < len(sets) == len(dof)


def _typical(dof: Array) -> float:
    """The harmonic mean, since noise goes as the inverse."""
    return float(1 / np.mean(1 / dof))


def _tails(moves: Array) -> float:
    """Return Mardia's kurtosis of the replicates, over that of a normal distribution."""
    rank, size = moves.shape
    distances = (moves**2).sum(axis=0)
    return float(size * (distances**2).sum() / distances.sum() ** 2 * rank / (rank + 2))


def _skewness(d: Distribution, loadings: Array) -> float:
    """Return the square of the skewness that the test is left with, if the results are alike.

    A skewness g shifts a t statistic by g / 2. The loadings, for one standard error of each result,
    add up those shifts, which cancel where like groups of one size are compared. A small sample
    hides its skewness just when it misleads, so that of all the samples is pooled.
    """
    pooled = np.average(np.nan_to_num(6 * d.acceleration) * np.sqrt(d.n), weights=d.n)
    lengths = np.linalg.norm(loadings, axis=0)
    # A result that others nearly explain has a long loading, but no more skewness than its own.
    shifts = loadings * np.minimum(lengths, 1) ** 2 / np.maximum(lengths, 1) / np.sqrt(d.n)
    return float(((pooled * shifts.sum(axis=1)) ** 2).sum())
