"""How far the replicates can be trusted: Monte Carlo error, and findings in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy, intervals
from pdboot.inference.distribution import CROSSINGS, Caveat, Distribution

_REDRAWS = 100
_FEW_DISTINCT = 50
_MOSTLY_DISTINCT = 0.9
_FEW_RESAMPLES = 999
_DISAGREEMENT = 0.15


def monte_carlo_error(d: Distribution, alpha: Array, method: str, alternative: str) -> Array:
    """Return the standard deviation over seeds of the bias, the se and the two limits.

    The replicates are themselves a random sample, so they are bootstrapped.
    """
    rng, size = np.random.default_rng(0), d.replicates.shape[-1]
    d = replace(d, rule=intervals.choose(d, method).astype(np.float64))
    figures = []
    for _ in range(_REDRAWS):
        picks = rng.integers(size, size=size)
        limits = None if d.limits is None else d.limits[:, picks]
        parts = d.parts | {name: d.parts[name][:, picks] for name in d.parts.keys() & CROSSINGS}
        redrawn = replace(d, replicates=d.replicates[:, picks], limits=limits, parts=parts)
        bounds = intervals.interval(redrawn, alpha, method, alternative)[0]
        figures.append(np.column_stack([accuracy.standard_error(redrawn), bounds]))
    of_bias = accuracy.standard_error(d) / np.sqrt(accuracy.defined_count(d.replicates))
    errors = np.column_stack([of_bias, np.std(figures, axis=0, ddof=1)])
    return np.where(d.has(Caveat.ENUMERATED)[:, None], 0.0, errors)


def findings(d: Distribution, precise: bool) -> Iterator[tuple[int, str, str]]:
    """Yield the cell, the name of the check and the finding, for each thing that is amiss."""
    alpha, total = np.full(len(d.dof), 0.05), d.replicates.shape[-1]
    se, bias = accuracy.standard_error(d), accuracy.bias(d)
    percentile = intervals.interval(d, alpha, "expanded_percentile", "two-sided")[0]
    student = intervals.interval(d, alpha, "t", "two-sided")[0]
    gap = np.abs(percentile - student).max(axis=1) / np.diff(student)[:, 0]
    smooth = d.offers("studentized") | d.offers("improved") | d.offers("classical")
    for cell in np.flatnonzero((d.n > 0) & ~np.isinf(d.dof)).tolist():
        values = d.replicates[cell]
        finite = values[np.isfinite(values)]
        if np.isinf(d.estimate[cell]) and not d.dof[cell] > 0:
            yield cell, "no estimate", "The estimate is infinite, so it has no interval."
            continue
        if not d.dof[cell] > 0:
            yield cell, "sample size", "There is one unit only, so its spread is unknown."
            continue
        if len(finite) < total:
            undefined = int(np.isnan(values).sum())
            yield cell, "failed replicates", (
                f"Of {total:,} replicates, {undefined:,} are undefined and left out, and "
                f"{total - undefined - len(finite):,} are infinite and kept as extremes."
            )  # fmt: skip
        if d.has(Caveat.SPREAD_ONLY)[cell]:
            continue
        if total < _FEW_RESAMPLES and not d.has(Caveat.ENUMERATED)[cell]:
            yield cell, "too few resamples", (
                f"With {total:,} resamples the limits change visibly from seed to seed. "
                "Use 9,999 for figures to publish; mc_error() shows the difference."
            )  # fmt: skip
        share, most = abs(bias[cell] / se[cell]), 0.02 if precise else 0.25
        if share > max(most, 2 / np.sqrt(total)):
            yield cell, "bias", (
                f"The bias is {share:.2f} standard errors, over {most}. Percentile intervals "
                "double a bias, while basic, BCa and studentized ones allow for it."
            )  # fmt: skip
        if gap[cell] > _DISAGREEMENT:
            yield cell, "intervals disagree", (
                f"The 95% percentile and t intervals differ by {gap[cell]:.0%} of their width, "
                "so the replicates are skewed or biased. Prefer a studentized or BCa interval."
            )  # fmt: skip
        yield from ((cell, *finding) for finding in _shape_findings(finite, smooth[cell]))


def _shape_findings(values: Array, smooth: bool) -> Iterator[tuple[str, str]]:
    if not len(values):
        return
    distinct = 1 + int((np.diff(np.sort(values)) > 1e-9 * np.ptp(values)).sum())
    if distinct < min(_FEW_DISTINCT, len(values) / 4):
        yield "few distinct replicates", (
            f"The number of distinct replicates is {distinct}, so limits move in coarse steps."
        )  # fmt: skip
    elif not smooth and distinct < _MOSTLY_DISTINCT * len(values):
        # A quantile's replicates gather on the sample's own values, with or without an outlier.
        return
    elif (modes := _count_modes(values)) > 1:
        yield "several modes", (
            f"The replicates have {modes} modes. Often an outlier is drawn 0, 1, 2, ... times; "
            "the data's .boot.influence() finds its row."
        )  # fmt: skip


def _count_modes(values: Array) -> int:
    """Count the peaks of a kernel density that stand clear of Monte Carlo noise."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        return 1
    bins, kernel = 256, 5.0
    counts = np.histogram(values, bins, (low, high))[0].astype(np.float64)
    density = gaussian_filter1d(np.pad(counts, 32), kernel)
    peaks, shape = find_peaks(density, prominence=0.05 * density.max())
    # A Gaussian kernel of width h averages 2 sqrt(pi) h Poisson counts; a prominence has two.
    noise = np.sqrt(2 * density[peaks] / (2 * np.sqrt(np.pi) * kernel))
    return int((shape["prominences"] > 4 * noise).sum())
