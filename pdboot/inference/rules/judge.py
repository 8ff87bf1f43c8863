"""Applying the table of doubts. A set of doubts is an integer, with a bit for each row.

Those bits are never saved, so rows may be added anywhere.
"""

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import Distribution
from pdboot.inference.rules.checks import CHECKS
from pdboot.inference.rules.evidence import Claim, Evidence, FunctionEvidence
from pdboot.inference.rules.rows import Check
from pdboot.inference.rules.symptoms import all_equal
from pdboot.inference.rules.wording import NOTABLE_TAIL

_BITS = {check.name: 1 << place for place, check in enumerate(CHECKS)}
_TO_ADJUST = next(check for check in CHECKS if check.name == "too few resamples to adjust")


def bits_of(*names: str) -> int:
    return sum(_BITS[name] for name in names)


_NEED_SPREAD = bits_of(*(check.name for check in CHECKS if check.needs_spread))
_NEED_NO_INTERVAL = bits_of(*(check.name for check in CHECKS if not check.needs_interval))


def marks(evidence: Evidence) -> Array:
    """Return the bits of the `Caveat`s that a new result is to store."""
    caveats = np.zeros(1, dtype=np.int64)
    for check in CHECKS:
        for caveat, holds in check.marks.items():
            caveats = _with(caveats, caveat.value, holds(evidence, check.thresholds))
    return caveats


def marked(caveats: Array, evidence: FunctionEvidence) -> Array:
    """Return the `Caveat`s of a function of results, given those of its parts."""
    caveats = caveats.astype(np.int64)
    for check in CHECKS:
        if check.lifted_in_functions is not None:
            lifted = check.lifted_in_functions(evidence, check.thresholds)
            caveats = np.where(lifted, caveats & ~check.caveats.value, caveats)
        for caveat, holds in check.marks_of_functions.items():
            caveats = _with(caveats, caveat.value, holds(evidence, check.thresholds))
    return caveats.astype(np.float64)


def reaches(claim: Claim, side: str) -> dict[str, Array | float]:
    """Return the least tail of a ``lower`` or an ``upper`` limit, by each check that has one."""
    return {
        check.name: check.reach(claim, side, check.thresholds)
        for check in _possible(claim.d)
        if check.reach is not None
    }


def beyond_reach(reaches: dict[str, Array | float], tail: Array) -> Array:
    """Return the doubts about a limit with the given tail probability."""
    doubts = np.zeros(len(tail), dtype=np.int64)
    for name, reach in reaches.items():
        doubts = _with(doubts, _BITS[name], tail * (1 + 1e-9) < reach)
    return doubts


def supported_tail(reaches: dict[str, Array | float], tail: Array) -> tuple[Array, Array]:
    """Raise the tail probability of a test toward its reach; return it with any doubts."""
    reach = reduce(np.fmax, reaches.values())
    doubts = beyond_reach(reaches, np.maximum(tail, NOTABLE_TAIL))
    return np.maximum(tail, np.minimum(reach, NOTABLE_TAIL)), doubts


def verdict(claim: Claim, beyond: Array, usable: Array) -> Array:
    """Return all the doubts worth saying, given those of a tail `beyond` its reach.

    Where the figure is not `usable` it is NaN, and most checks have nothing to doubt.
    """
    doubts, d = beyond, claim.d
    for check in _possible(d):
        if check.reach is None:
            holds = _where_marked(check, d) & check.holds(claim, check.thresholds)
            doubts = _with(doubts, _BITS[check.name], holds)
    doubts = np.where(usable, doubts, doubts & _NEED_NO_INTERVAL)
    if not doubts.any():
        return doubts
    for check in CHECKS:
        doubts[doubts & bits_of(*check.yields_to) > 0] &= ~_BITS[check.name]
    cells = np.flatnonzero(doubts & _NEED_SPREAD)
    doubts[cells[all_equal(d.replicates[cells])]] &= ~_NEED_SPREAD
    return doubts


def of_standard_error(d: Distribution) -> Array:
    """Return the doubts about the spread of the replicates itself."""
    doubts = np.zeros(len(d.dof), dtype=np.int64)
    for check in _possible(d):
        if check.of_standard_error is not None:
            holds = _where_marked(check, d) & check.of_standard_error(d, check.thresholds)
            doubts = _with(doubts, _BITS[check.name], holds & (d.dof > 0))
    return doubts


def unadjusted(doubts: Array) -> Array:
    """Drop the doubt that waits for an adjustment. It may be given a dask array."""
    return doubts.astype(np.int64) & ~_BITS[_TO_ADJUST.name]


def after_adjustment(doubts: Array, p: Array) -> Array:
    """Return the doubt that waited, where the adjusted p-values `p` make it matter."""
    waiting = doubts.astype(np.int64) & _BITS[_TO_ADJUST.name]
    return np.where(p > _TO_ADJUST.thresholds.alpha, waiting, 0)


def affected(doubts: Array) -> Iterator[tuple[Check, Array]]:
    """Yield each check that some cell fails, with a mask of those cells."""
    bits = np.ravel(doubts).astype(np.int64)
    if present := int(np.bitwise_or.reduce(bits)):
        yield from (
            (check, bits & _BITS[check.name] > 0) for check in CHECKS if present & _BITS[check.name]
        )


def _possible(d: Distribution) -> Iterable[Check]:
    """Skip the checks whose marks no cell has, which for ordinary data is most of them."""
    present = int(np.bitwise_or.reduce(d.caveats.astype(np.int64)))
    return (check for check in CHECKS if not check.caveats or present & check.caveats.value)


def _where_marked(check: Check, d: Distribution) -> Array | bool:
    return d.has(check.caveats) if check.caveats else True


def _with(bits: Array, bit: int, where: Array | bool) -> Array:
    return bits if where is False else np.asarray(bits | np.where(where, bit, 0))
