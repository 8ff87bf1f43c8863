"""Whether the sample can support a limit or a p-value, and if not, why.

A limit with the tail probability p claims something that goes wrong once in 1 / p samples. Each
result has a least tail that it can support on each side, its reach. A limit beyond the reach is
doubted, and so is a p-value. Some samples support no limit at any level; their `Caveat` is doubted
always.
"""

from enum import IntFlag, auto

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.accuracy import scaled_sum
from pdboot.inference.distribution import METHODS, Caveat, Distribution
from pdboot.inference.rules.rows import FEWEST_DEGREES

BY_FORMULA = ("normal", "t", "classical", "score", "jackknife")
# With fewer in small strata, an expanded limit lies beyond the most extreme resample.
_FEWEST_DEGREES_IN_STRATA = 8
# A p-value is raised to its reach without a word as far as the 1% level. It is raised no farther,
# so that at every usual level it agrees with the interval; a greater reach is a doubt.
_NOTABLE_TAIL = 0.005
# A limit is dictated by one value if it lies this many times the replicates' range from the
# estimate. Any small sample gives long intervals, above all on the log scale, so the factor for
# each link is the greater of a constant and one that is divided by n.
_FAR_RANGES, _FAR_RANGES_TIMES_N = np.array([3, 5, 3]), np.array([90, 450, 90])


class Doubt(IntFlag):
    """A reason not to trust a figure. `results/doubts.py` words each."""

    TOO_FEW_REPLICATES = auto()
    TOO_FEW_PATTERNS = auto()
    BEYOND_REPLICATES = auto()
    OVER_ACCELERATED = auto()
    OFF_CENTRE = auto()
    PIVOT_WITHOUT_SPREAD = auto()
    FAR_LIMIT = auto()
    EXTREME = auto()
    SMALL_STRATA = auto()
    FEW_UNITS = auto()
    THIN_TAIL = auto()
    POLE = auto()
    FOLD = auto()
    WALL = auto()
    HEAVY_TAILS = auto()
    BIASED = auto()
    NO_SPREAD = auto()
    FEW_ROWS = auto()
    FEW_EVENTS = auto()
    SLOW = auto()
    NO_ESTIMATE = auto()
    GAPS = auto()
    UNBOUNDED = auto()
    SPENT_ROWS = auto()
    SMALL_STEPS = auto()
    TOO_FEW_COLUMNS = auto()
    AVERAGED_SERIES = auto()
    BENT = auto()
    UNRESOLVED = auto()
    """A p-value is the least that the replicates can show. That matters only if it is adjusted."""


_OF_LEVEL = (Doubt.FEW_UNITS | Doubt.BEYOND_REPLICATES | Doubt.THIN_TAIL).value
_SYMPTOMS = (Doubt.BEYOND_REPLICATES | Doubt.WALL | Doubt.HEAVY_TAILS | Doubt.BIASED).value
_SAY_ENOUGH = (Doubt.FEW_UNITS | Doubt.TOO_FEW_REPLICATES | Doubt.SMALL_STRATA | Doubt.POLE).value


def flagged(where: Array, doubt: Doubt) -> Array:
    """Return a doubt's bit in the cells where it holds, and 0 elsewhere."""
    return np.where(where, doubt.value, 0)


def among(chosen: Array, *methods: str) -> Array:
    """Tell which cells use one of the methods, given their positions in METHODS."""
    wanted = np.array([method in methods for method in METHODS])
    return wanted[chosen.astype(np.int64)]


def reach_of_units(dof: Array, caveats: Array, pivotal: Array | bool) -> Array:
    """Return the chance that all the units lie on one side of the truth: 2 ** -n.

    No quantile of the replicates can then cover it. A pivot can, unless the units are very few.
    """
    own_units = caveats.astype(np.int64) & Caveat.OWN_UNITS.value > 0
    bounded = own_units & ~(pivotal & (dof >= FEWEST_DEGREES))
    return np.where(bounded, 0.5 ** (dof + 1), 0.0)


def reaches(d: Distribution, chosen: Array, side: str, by_default: bool) -> dict[Doubt, Array]:
    """Return the least tail of a ``lower`` or an ``upper`` limit, by each reason for one."""
    from scipy.special import ndtri, stdtr

    formula = among(chosen, *BY_FORMULA)
    of_units = reach_of_units(d.dof, d.caveats, among(chosen, "studentized", "restricted"))
    found = {Doubt.FEW_UNITS: np.where(formula, 0.0, of_units)}

    expanded = among(chosen, "expanded_percentile", "expanded_bca")

    def tail_that_reaches(share: Array | float) -> Array:
        """Return the tail whose limit leaves that share of the replicates outside."""
        return np.where(expanded, stdtr(d.dof, ndtri(share) / np.sqrt(d.inflation)), share)

    if by_default and expanded.any():
        farthest = tail_that_reaches(1 / (d.replicates.shape[-1] + 1))
        found[Doubt.BEYOND_REPLICATES] = np.where(expanded, farthest, 0.0)

    if f"reach_{side}" in d.parts:
        of_values, pole, fold = d.parts[f"reach_{side}"], d.has(Caveat.POLE), d.has(Caveat.FOLD)
        found[Doubt.POLE] = np.where(pole, of_values, 0.0)
        # A formula that is carried through a function takes its fold into account.
        carried = among(chosen, "classical", "score", "jackknife")
        if fold.any():
            found[Doubt.FOLD] = np.where(fold & ~pole & ~carried, tail_that_reaches(of_values), 0.0)
        of_sample, wall = np.where(fold | pole, 0.0, of_values), d.has(Caveat.WALL)
        found[Doubt.WALL] = np.where(wall, of_sample, 0.0)
        found[Doubt.THIN_TAIL] = np.where(wall, 0.0, of_sample)
    return found


def of_limit(reaches: dict[Doubt, Array], tail: Array) -> Array:
    """Return the doubts about a limit with the given tail probability."""
    doubts = np.zeros(len(tail), dtype=np.int64)
    for doubt, reach in reaches.items():
        doubts |= flagged(tail * (1 + 1e-9) < reach, doubt)
    return doubts


def supported_tail(reaches: dict[Doubt, Array], tail: Array) -> tuple[Array, Array]:
    """Raise the tail probability of a test toward its reach; return it with any doubts."""
    reach = np.fmax.reduce(list(reaches.values()))
    doubts = of_limit(reaches, np.maximum(tail, _NOTABLE_TAIL))
    return np.maximum(tail, np.minimum(reach, _NOTABLE_TAIL)), doubts


def of_test(dof: Array, caveats: Array, tail: Array) -> tuple[Array, Array]:
    """Do the same for a t test, which is a pivot. Doubts that hold at any level are included."""
    tail, doubts = supported_tail({Doubt.FEW_UNITS: reach_of_units(dof, caveats, True)}, tail)
    return tail, np.where(dof > 0, doubts | _of_caveats(caveats), 0)


def worth_saying(d: Distribution, doubts: Array) -> Array:
    """Drop the doubts that add nothing to another, or to the warning of equal replicates."""
    doubts = np.where(doubts & _SAY_ENOUGH, doubts & ~_SYMPTOMS, doubts)
    cells = np.flatnonzero(doubts & _OF_LEVEL)
    values = d.replicates[cells]
    constant = np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1)
    doubts[cells[constant]] &= ~_OF_LEVEL
    return doubts


def at_any_level(d: Distribution, chosen: Array, by_default: bool) -> Array:
    """Return the doubts about every limit and p-value by the chosen methods."""
    expanded = among(chosen, "expanded_percentile", "expanded_bca")
    corrected = among(chosen, "studentized", "classical", "jackknife") | (
        expanded & (d.dof >= _FEWEST_DEGREES_IN_STRATA)
    )
    doubts: Array = _of_caveats(d.caveats) | flagged(
        d.has(Caveat.SMALL_STRATA) & ~corrected, Doubt.SMALL_STRATA
    )
    if not by_default:
        doubts &= ~(Doubt.FEW_EVENTS | Doubt.BIASED).value
    by_score = among(chosen, "score")
    by_design = among(chosen, "jackknife", "restricted")
    doubts[by_score | by_design | among(chosen, "classical")] &= ~Doubt.BIASED.value
    doubts[by_design] &= ~Doubt.FEW_ROWS.value
    doubts |= flagged(d.has(Caveat.TWO_UNITS), Doubt.FEW_ROWS)
    doubts |= flagged(d.has(Caveat.BENT) & among(chosen, "t", "normal"), Doubt.BENT)
    doubts[by_score] &= ~(Doubt.NO_SPREAD | Doubt.FEW_EVENTS | Doubt.SMALL_STRATA).value
    undefined = np.flatnonzero(np.isnan(d.estimate) & ~by_score)
    doubts = np.where(d.dof > 0, doubts, doubts & Doubt.EXTREME.value)
    doubts[undefined] = flagged(
        np.asarray(np.isfinite(d.replicates[undefined]).any(axis=-1)), Doubt.NO_ESTIMATE
    )
    return doubts


def of_standard_error(d: Distribution) -> Array:
    """Return the doubts about the spread of the replicates itself."""
    doubts = flagged(d.has(Caveat.SMALL_STRATA), Doubt.SMALL_STRATA)
    doubts |= flagged(d.has(Caveat.NO_SPREAD), Doubt.NO_SPREAD)
    doubts |= flagged(d.has(Caveat.SPENT_ROWS), Doubt.SPENT_ROWS)
    doubts |= flagged(d.has(Caveat.SMALL_STEPS), Doubt.SMALL_STEPS)
    return np.where(d.dof > 0, doubts, 0)


def of_far_limits(d: Distribution, limits: Array) -> Array:
    """Doubt a finite limit that lies far beyond every replicate. `limits` is cells by 2."""
    distance = np.where(np.isfinite(limits), np.abs(limits - d.estimate[:, None]), 0.0).max(axis=1)
    link = d.link.astype(np.int64)
    distance /= np.maximum(_FAR_RANGES[link], _FAR_RANGES_TIMES_N[link] / (d.dof + 1))
    # The range of a few replicates is at most that of all, which rules out most cells cheaply.
    suspects = np.flatnonzero(distance > np.ptp(d.replicates[:, :16], axis=1))
    values = d.replicates[suspects]
    span = np.fmax.reduce(values, axis=1) - np.fmin.reduce(values, axis=1)
    far = np.zeros(len(limits), dtype=bool)
    far[suspects] = (span > 0) & (distance[suspects] > span)
    return flagged(far, Doubt.FAR_LIMIT)


def _of_caveats(caveats: Array) -> Array:
    bits, doubts = caveats.astype(np.int64), np.zeros(len(caveats), dtype=np.int64)
    for caveat in (
        Caveat.EXTREME,
        Caveat.NO_SPREAD,
        Caveat.FEW_ROWS,
        Caveat.FEW_EVENTS,
        Caveat.SLOW,
        Caveat.HEAVY_TAILS,
        Caveat.BIASED,
        Caveat.SMALL_STEPS,
        Caveat.AVERAGED_SERIES,
    ):
        doubts |= flagged(bits & caveat.value > 0, Doubt[str(caveat.name)])
    return doubts


def share_below_zero(replicates: Array, scales: Array | None) -> Array:
    """Return how often a denominator's replicates, on the last axis, are negative.

    Those with `scales` may lie closer together than estimates do, so a normal curve stands in.
    """
    from scipy.special import ndtr

    if scales is None:
        return np.asarray((replicates < 0).mean(axis=-1))
    mean = replicates.mean(axis=-1, keepdims=True)
    se = np.sqrt(scaled_sum((replicates - mean) ** 2, scales))
    return np.asarray(np.nan_to_num(ndtr(-mean[..., 0] / se)))


def share_of_other_sign(replicates: Array, estimate: Array, scales: Array | None) -> Array:
    """Return how often they lie across 0 from the estimate."""
    across = share_below_zero(np.where(estimate < 0, -replicates, replicates), scales)
    return np.asarray(np.minimum(across, 0.5))
