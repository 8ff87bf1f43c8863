"""What a function needs to know of each result in it, and the worst of those that it uses."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import accuracy
from pdboot.inference.distribution import (
    COSINES,
    QUOTED,
    SCALES,
    SCORE_KINDS,
    Caveat,
    Distribution,
    among,
)
from pdboot.inference.formula_limits import has_curve
from pdboot.inference.functions.probes import scatter

_LEAST, _GREATEST, _SUM = (np.fmin, np.inf), (np.fmax, -np.inf), (np.add, 0)
_ALL, _ANY = (np.bitwise_and, -1), (np.bitwise_or, 0)
_OWN, _SAME = (None, np.nan), (np.equal, 0.0)

FIGURES: dict[str, tuple[Any, float]] = {
    **dict.fromkeys(("intact", "methods", "has_null", "has_cosines", "empty_total"), _ALL),
    **dict.fromkeys(("caveats", "basic", "varies"), _ANY),
    **dict.fromkeys(("n", "dof", "complete_dof", *QUOTED), _LEAST),
    **dict.fromkeys(("inflation", "reach", "flipped", "long_run_factor", "imputations"), _GREATEST),
    **dict.fromkeys(("undefined", "n_parts"), _SUM),
    # Of a regression's terms, or of any result with a classical interval.
    **dict.fromkeys(("by_jackknife", "by_classical"), _ALL),
    **dict.fromkeys(("jackknife_dof", "classical_dof"), _LEAST),
    **dict.fromkeys(("jackknife_ratio", "classical_ratio"), _GREATEST),
    "thin": _ANY,
    # These mean nothing for several results together.
    **dict.fromkeys(("step", "variance", "pooled_share", "sets"), _OWN),
    **dict.fromkeys(("share", "trials", "one_event"), _OWN),
    **dict.fromkeys(("place", "function", "function_scale"), _OWN),
    # These mean something only where they are the same for all. `scales` is a digest of those.
    **dict.fromkeys(("run", "grouping", "source", "scales"), _SAME),
}
"""For each figure, how to join those of several results, and the value that changes nothing."""
_PLACES = {name: place for place, name in enumerate(FIGURES)}


def figures_of(
    d: Distribution, intact: Array, seeds: Array, divides: bool, projects: bool
) -> Array:
    """Return the `FIGURES` of some results, as cells by figures.

    The function `divides` by them, or it `projects` their own intervals.
    """
    variance, _, undefined = moments(d)
    straight, caveats = ~has_curve(d), d.caveats.astype(np.int64)
    if projects:
        caveats = np.where(among(d.rule, "score"), caveats & ~Caveat.FEW_EVENTS.value, caveats)

    def ratio_to_replicates(se: Array) -> Array:
        return np.where(straight, np.where(se == 0, 1.0, se**2 / variance), np.nan)

    # A step is about three standard errors. Steps differ, so that no two can cancel.
    size = np.where(
        variance > 0, 3 * np.sqrt(variance), np.nan_to_num(np.abs(d.estimate), posinf=0)
    )
    flipped: Any = 0.0
    if divides:
        of_other_sign = partial(accuracy.share_of_other_sign, d.replicates, d.estimate[:, None])
        flipped = of_other_sign(None)
        if d.scaled.any():
            flipped = np.where(d.scaled, of_other_sign(d.parts[SCALES]), flipped)
    found = {
        "intact": intact,
        "methods": d.methods,
        # An exact result, such as the reference row of a comparison, is at its null.
        "has_null": ~np.isnan(d.null) | np.isinf(d.dof),
        "has_cosines": COSINES in d.parts and ~np.isnan(d.parts[COSINES][:, 0]),
        "empty_total": (d.n == 0) & (d.estimate == 0),
        "caveats": caveats,
        "basic": among(d.rule, "basic"),
        "varies": variance > 0,
        "n": d.n,
        "dof": d.dof,
        "inflation": d.inflation,
        # Either side of any part may decide either limit.
        "reach": np.maximum(d.part("reach_lower"), d.part("reach_upper")),
        "flipped": flipped,
        "undefined": np.where(np.isnan(d.estimate), 0, undefined),
        "by_jackknife": d.offers("jackknife") & straight,
        "by_classical": among(d.rule, "classical") & d.offers("classical") & straight,
        "classical_dof": d.classical_dof,
        "jackknife_ratio": ratio_to_replicates(d.part("jackknife_se")),
        "classical_ratio": ratio_to_replicates(d.classical_se * d.part("formula_scale")),
        "thin": among(d.rule, "jackknife", "restricted"),
        "step": np.where(size > 0, size, 1.0) * (1 + scatter(seeds, 1)[:, 0] / 4),
        "variance": variance,
        "one_event": _one_event(d, variance, straight),
        "function": np.where(straight, d.part("function"), np.nan),
        "scales": digest_of(d.parts[SCALES]) if SCALES in d.parts else 0.0,
    }
    table = np.empty((len(d.n), len(FIGURES)))
    for place, name in enumerate(FIGURES):
        table[:, place] = found[name] if name in found else d.part(name)
    return table


def _one_event(d: Distribution, variance: Array, straight: Array) -> Array:
    """Return how far one more event moves each result: 0 if it has none, and NaN if unknown.

    If each of k rare events moves it by a, its variance is k a^2. A share moves by 1 / trials even
    if it has no events.
    """
    events = d.part("events")
    is_share = straight & (d.part("score_kind") == SCORE_KINDS.index("proportion"))
    of_share = np.where(is_share, np.abs(d.part("formula_scale")) / d.part("trials"), np.nan)
    moves = np.where((events > 0) & (variance > 0), np.sqrt(variance / events), of_share)
    # An earlier release saved the mark without the count.
    of_other_values = np.isinf(events) & ~d.has(Caveat.FEW_EVENTS)
    return np.where(of_other_values, 0.0, np.where(moves > 0, moves, np.nan))


def digest_of(scales: Array) -> Array:
    """Return a number for each cell's scales of its replicates, which is 0 if it has none."""
    return np.asarray(np.nan_to_num((scales * np.sqrt(1 + np.arange(scales.shape[1]))).sum(axis=1)))


def figure(table: Any, name: str) -> Any:
    """Pick one figure from the last axis of a table, which may be a dask array."""
    return table[..., _PLACES[name]]


def moments(d: Distribution) -> tuple[Array, Array, Array]:
    """Return the finite replicates' variance and mean, and the number that are undefined."""
    size = d.replicates.shape[-1]
    moves = d.replicates - d.estimate[:, None]
    shift, squares = moves.sum(axis=1) / size, np.einsum("cb,cb->c", moves, moves) / size
    undefined = np.zeros(len(shift))
    odd = np.flatnonzero(~np.isfinite(squares) & np.isfinite(d.estimate))
    if len(odd):
        finite = np.where(np.isinf(moves[odd]), np.nan, moves[odd])
        shift[odd], squares[odd] = (
            accuracy.mean_deviation(finite, 0 * undefined[odd], k) for k in (1, 2)
        )
        undefined[odd] = np.isnan(moves[odd]).sum(axis=1)
    variance = np.maximum(squares - shift**2, 0)
    if d.scaled.any():
        squares = np.where(np.isinf(moves), np.nan, moves**2)
        variance = np.where(d.scaled, accuracy.scaled_sum(squares, d.parts[SCALES]), variance)
    return variance, d.estimate + shift, undefined


def in_classes(table: Array, n_classes: int) -> Array:
    """Join every `n_classes`-th part of a table (cells by parts by figures) into one."""
    padded = np.pad(table, ((0, 0), (0, -table.shape[1] % n_classes), (0, 0)))
    by_class = padded.reshape(len(table), -1, n_classes, len(FIGURES)).swapaxes(1, 2)
    members = by_class.reshape(-1, *by_class.shape[2:])
    # Empty results are skipped by any function that gives a number. The padding is such a one.
    filled = figure(members, "n") > 0
    parts = Parts(members, filled * 1.0)
    joined = [
        parts.worst(name) if how[0] else np.full(len(members), np.nan)
        for name, how in FIGURES.items()
    ]
    classes = np.column_stack(joined).astype(np.float64).reshape(len(table), n_classes, -1)
    figure(classes, "intact")[...] = figure(table, "intact").all(axis=1, keepdims=True)
    figure(classes, "step")[...] = 1.0
    return classes


class Parts(NamedTuple):
    """The results behind each of some new ones."""

    table: Array
    """Cells by parts by figures."""
    slopes: Array
    """Cells by parts; 0 for a part that is not used."""

    @property
    def used(self) -> Array:
        """A function that seems to use no part at all is judged by them all."""
        used = self.slopes != 0
        return np.asarray(used | ~used.any(axis=1, keepdims=True))

    def of(self, name: str) -> Array:
        """Return a figure as cells by parts."""
        return np.asarray(figure(self.table, name))

    def worst(self, name: str) -> Array:
        """Join a figure over the parts that are used."""
        ufunc, idle = FIGURES[name]
        if FIGURES[name] is _SAME:
            # An empty result agrees with any other.
            values, counted = self.of(name), self.used & (self.of("n") > 0)
            least = values.min(axis=1, where=counted, initial=np.inf)
            greatest = values.max(axis=1, where=counted, initial=-np.inf)
            return np.select([least > greatest, least == greatest], [idle, least], np.nan)
        values = self.of(name).astype(np.int64) if ufunc in (_ALL[0], _ANY[0]) else self.of(name)
        return np.asarray(ufunc.reduce(values, axis=1, where=self.used, initial=idle))

    def holds(self, name: str) -> Array:
        return np.asarray(self.worst(name) != 0)

    def total(self, values: Array) -> Array:
        """Add up values, as cells by parts, over the parts that are used."""
        return np.asarray(values.sum(axis=1, where=self.used))

    @property
    def variances(self) -> Array:
        """What each part adds to the replicates' variance, if they have no unit in common."""
        return np.asarray(self.slopes**2 * self.of("variance") * self.of("pooled_share"))

    def satterthwaite(self, variances: Array, dof: Array) -> Array:
        """Return the degrees of freedom of a sum: (sum of v)^2 / sum of (v^2 / dof)."""
        return np.asarray(self.total(variances) ** 2 / self.total(variances**2 / dof))
