"""The interval methods. Each maps a probability to a limit, and a value back to probabilities."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from pdboot._arrays import EPSILON, Array
from pdboot.inference import accuracy, formula_limits, studentize
from pdboot.inference.distribution import (
    CROSSINGS,
    CURVE,
    LINKS,
    Caveat,
    Distribution,
    bits,
)
from pdboot.inference.quantiles import SortedDraws, spread_ranks, tail_quantile
from pdboot.inference.restricted import LowerTail
from pdboot.inference.rules.evidence import Signs
from pdboot.inference.rules.wording import USUAL_ALPHA

_WIDEST_ASINH, _SEARCHED_BITS = 24.0, 54
_FEW_CELLS = 16


class Method(ABC):
    """One interval method, applied to some cells."""

    @abstractmethod
    def limit(self, probability: Array) -> tuple[Array, Signs]:
        """Return the limit that the parameter is below with that confidence, and any signs."""

    @abstractmethod
    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        """Invert `limit`, to the greatest or else the least such probability."""

    @abstractmethod
    def extremity(self) -> tuple[Array, Array]:
        """Return how far into the lower and into the upper tail each replicate's limit lies."""

    def signs_at(self, value: Array) -> Signs:
        """Return what the method alone can see of the p-value of a null."""
        return {}


def build(name: str, d: Distribution, *, finite: bool = False) -> Method:
    """Return the named method; `finite` lets no replicate without spread give an infinite limit."""
    if name in ("normal", "t"):
        dof = d.dof if name == "t" else np.full_like(d.dof, np.inf)
        return _Formula(d, accuracy.standard_error(d), dof, np.zeros_like(d.link))
    if name == "score":
        return _Critical(d, d.part("score_dof"), name)
    if name == "projection":
        return _Critical(d, np.full_like(d.dof, np.inf), name)
    if name == "jackknife" and CURVE in d.parts:
        return _Critical(d, d.part("jackknife_dof"), name)
    if name == "jackknife":
        return _Formula(d, d.part("jackknife_se"), d.part("jackknife_dof"), np.zeros_like(d.link))
    if name == "classical" and "formula_origin" in d.parts:
        return _Critical(d, d.classical_dof, name)
    if name == "classical":
        return _Formula(d, d.classical_se, d.classical_dof, d.link)
    if name == "restricted":
        return _Restricted(d)
    if name == "studentized":
        return _Studentized(d, finite)
    if name == "guarded":
        return _Guarded(d, finite)
    expanded = name.startswith("expanded")
    if name.endswith("basic"):
        return _Percentile(d, d.estimate[:, None] - (d.replicates - d.centre[:, None]), expanded)
    if name.endswith("percentile"):
        return _Percentile(d, d.replicates, expanded)
    return _BiasCorrected(d, np.zeros_like(d.dof) if name == "bc" else d.acceleration, expanded)


class _Formula(Method):
    """The estimate plus a t or normal quantile times a standard error, on the link's scale."""

    def __init__(self, d: Distribution, se: Array, dof: Array, link: Array) -> None:
        self.d, self.se, self.dof, self.link = d, se, dof, link

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        critical = _t_quantile(self.dof, probability)
        limit = formula_limits.classical(self.d.estimate, self.se, self.link, critical)
        return limit, {}

    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        estimate = self.d.estimate
        distances = [
            (studentize.to_link(link, bounded) - studentize.to_link(link, estimate))
            / studentize.link_slope(link, estimate)
            for link, bounded in zip(
                LINKS, (value, np.maximum(value, 0), np.clip(value, -1, 1)), strict=True
            )
        ]
        distance = np.where(
            self.se == 0, value - estimate, np.choose(self.link.astype(int), distances)
        )
        tied = (self.se == 0) & (value == estimate)
        return np.where(tied, float(above_ties), _t_cdf(self.dof, distance / self.se))

    def extremity(self) -> tuple[Array, Array]:
        """Take each replicate's normal tail, which can reach beyond 1 / B; or its rank if less.

        The replicates of a few wild clusters have short tails. By their normal tails alone they
        would seldom seem extreme, as if the results moved together.
        """
        from scipy.special import ndtr

        d = self.d
        deviations = d.replicates - accuracy.replicate_mean(d)[:, None]
        z = deviations / accuracy.standard_error(d)[:, None]
        low, high = _Percentile(d, d.replicates).extremity()
        return np.minimum(ndtr(-z), low), np.minimum(ndtr(z), high)


class _Critical(Method):
    """Limits that `formula_limits.limit` gives at a t or normal quantile, and that rise with it."""

    def __init__(self, d: Distribution, dof: Array, name: str) -> None:
        self.d, self.dof, self.name = d, dof, name

    def _at(self, critical: Array) -> Array:
        return formula_limits.limit(self.d, np.array(bits([self.name])), critical)

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        limit = self._at(_t_quantile(self.dof, probability)[:, None])[:, 0]
        return limit, {}

    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        # Narrow down asinh of the critical value, which reaches far out in few steps. For a few
        # cells a step costs the same however many points it tries.
        bits = 6 if len(value) <= _FEW_CELLS else 1
        low, width = np.full(len(value), -_WIDEST_ASINH), 2 * _WIDEST_ASINH
        for _ in range(_SEARCHED_BITS // bits):
            width /= 2**bits
            limits = self._at(np.sinh(low[:, None] + width * np.arange(1, 2**bits)))
            passed = limits <= value[:, None] if above_ties else limits < value[:, None]
            low += width * passed.sum(axis=1)
        return _t_cdf(self.dof, np.sinh(low + width / 2))

    def extremity(self) -> tuple[Array, Array]:
        if self.name not in ("score", "projection"):
            return _Formula(self.d, self.d.classical_se, self.dof, self.d.link).extremity()
        # Resamples of few events, or of ranks, say little of their dependence. This gives
        # Bonferroni's level.
        return np.zeros_like(self.d.replicates), np.zeros_like(self.d.replicates)


class _Percentile(Method):
    """Quantiles of `draws`; expanded, at the normal probability of a wider t quantile."""

    def __init__(self, d: Distribution, draws: Array, expanded: bool = False) -> None:
        self.d, self.draws, self.expanded = d, draws, expanded
        self.all_finite, self.n_limits = bool(np.isfinite(draws.sum())), 0

    @cached_property
    def sorted(self) -> SortedDraws:
        return SortedDraws(self.draws)

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        position, signs = self._position(probability)
        # Selecting a tail beats sorting for an interval's two limits, but not for more.
        self.n_limits += 1
        quick = self.all_finite and "sorted" not in vars(self) and self.n_limits <= 2
        limit = tail_quantile(self.draws, position) if quick else None
        count = self.draws.shape[-1] if self.all_finite else self.sorted.count
        limit = self.sorted.quantile(position) if limit is None else limit
        unresolved = np.minimum(probability, 1 - probability) * (count + 1) < 1 - 1e-9
        return limit, {**signs, "beyond the count": unresolved}

    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        return self._probability(self.sorted.position(value, above_ties=above_ties))

    def extremity(self) -> tuple[Array, Array]:
        last = self.sorted.count[:, None] - 1
        # A result that never moves, such as the diagonal of a correlation matrix, cannot escape.
        fixed = self.sorted.at(last[:, 0]) == self.sorted.values[:, 0]
        missing = np.isnan(self.draws) | fixed[:, None]
        low = spread_ranks(self.draws) / last
        high = 1 - low
        if self.draws is self.d.replicates:
            # A high replicate stands for a high estimate, whose lower limit is the one to fail.
            low, high = high, low
        return np.where(missing, np.nan, low), np.where(missing, np.nan, high)

    def _position(self, probability: Array) -> tuple[Array, Signs]:
        from scipy.special import ndtr

        position = probability
        if self.expanded:
            shift, stretch = self._shift()
            position = ndtr(self._score(probability) * stretch + shift)
        return position, {}

    def _shift(self) -> tuple[Array, Array]:
        """Return a quantile's shift of the score, and a stretch for the coarse steps in a tail."""
        shift = self.d.part("score_shift")
        return shift, 1 + np.abs(shift) / 4

    def _probability(self, position: Array) -> Array:
        from scipy.special import ndtri

        if not self.expanded:
            return position
        shift, stretch = self._shift()
        return self._from_score((ndtri(position) - shift) / stretch)

    def _score(self, probability: Array) -> Array:
        """Return z; expanded, sqrt(n / (n - 1)) times the t quantile (Hesterberg)."""
        dof, inflation = (self.d.dof, self.d.inflation) if self.expanded else (np.inf, 1.0)
        score: Array = np.sqrt(inflation) * _t_quantile(dof, probability)
        return score

    def _from_score(self, score: Array) -> Array:
        dof, inflation = (self.d.dof, self.d.inflation) if self.expanded else (np.inf, 1.0)
        return _t_cdf(dof, score / np.sqrt(inflation))


class _BiasCorrected(_Percentile):
    """Efron's BCa: the quantile at Phi(z0 + (z0 + z) / (1 - a (z0 + z)))."""

    def __init__(self, d: Distribution, acceleration: Array, expanded: bool) -> None:
        from scipy.special import ndtri

        super().__init__(d, d.replicates, expanded)
        self.acceleration = acceleration
        count, estimate = self.sorted.count, d.estimate
        # z0 is the normal score of the share below the estimate; ties to rounding count half.
        spread = self.sorted.at(count * 3 // 4) - self.sorted.at(count // 4)
        slack = np.nan_to_num(1e-10 * spread + 4 * EPSILON * np.abs(estimate), posinf=0.0)
        below = (d.replicates < (estimate - slack)[:, None]).sum(axis=-1)
        through = (d.replicates <= (estimate + slack)[:, None]).sum(axis=-1)
        self.off_centre = (through == 0) | (below == count)
        self.z0 = ndtri(np.clip((below + through) / 2, 0.5, count - 0.5) / count)

    def _position(self, probability: Array) -> tuple[Array, Signs]:
        from scipy.special import ndtr

        shifted = self.z0 + self._score(probability)
        divisor = 1 - self.acceleration * shifted
        # Past the pole the formula would wrap round to the other tail.
        position = np.where(divisor <= 0, shifted > 0, ndtr(self.z0 + shifted / divisor))
        return position, {"past the pole": divisor <= 0, "off centre": self.off_centre}

    def _probability(self, position: Array) -> Array:
        from scipy.special import ndtri

        # Solve position = Phi(z0 + u / (1 - a u)) for u = z0 + z.
        w = ndtri(position) - self.z0
        divisor = 1 + self.acceleration * w
        unreached = np.isinf(w) | (divisor <= 0)
        return self._from_score(np.where(unreached, np.sign(w) * np.inf, w / divisor - self.z0))


class _Studentized(_Percentile):
    def __init__(self, d: Distribution, finite: bool) -> None:
        assert d.limits is not None
        super().__init__(d, d.limits)
        self.clipped = (
            self.sorted.clip_infinities()
            if finite and not self.all_finite
            else np.zeros_like(d.dof)
        )

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        limit, signs = super().limit(probability)
        reached = np.isinf(limit) | (np.minimum(probability, 1 - probability) < self.clipped)
        return limit, {**signs, "without spread": reached}


class _Guarded(Method):
    """On each side, the farther of the studentized limit and a formula's.

    The formula is the jackknife for a regression, and otherwise the classical one. Where like
    groups are compared, the estimate has no skewness, but the studentized interval follows
    whatever skewness the sample has by chance, and so is too short on one side.
    """

    def __init__(self, d: Distribution, finite: bool) -> None:
        self.pivot = _Studentized(d, finite)
        self.formula = build("jackknife" if d.offers("jackknife").all() else "classical", d)

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        (limit, signs), (guard, _) = self.pivot.limit(probability), self.formula.limit(probability)
        return np.where(probability < 0.5, np.fmin(limit, guard), np.fmax(limit, guard)), signs

    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        both = [
            half.confidence(value, above_ties=above_ties) for half in (self.pivot, self.formula)
        ]
        return np.asarray(np.clip(0.5, np.fmin(*both), np.fmax(*both)))

    def extremity(self) -> tuple[Array, Array]:
        return self.pivot.extremity()


class _Restricted(Method):
    """The hull of the nulls that the wild test, with each imposed in turn, does not reject."""

    def __init__(self, d: Distribution) -> None:
        self.d, self.crossings = d, np.array([d.part(name) for name in CROSSINGS])
        # A crossing within rounding of a null is a tie, which counts in both tails.
        spread = np.nan_to_num(accuracy.standard_error(d), posinf=0.0)
        self.slack = 1e-9 * spread + 4 * EPSILON * np.abs(d.estimate)
        self._tails: dict[int, LowerTail] = {}

    def _tail(self, sign: int) -> LowerTail:
        if sign not in self._tails:
            defined, exact = ~np.isnan(self.d.replicates), self.d.has(Caveat.ENUMERATED)
            self._tails[sign] = LowerTail(sign * self.crossings, defined, exact)
        return self._tails[sign]

    def limit(self, probability: Array) -> tuple[Array, Signs]:
        sign = 1 if probability[0] < 0.5 else -1  # All cells are asked for the same side.
        limit, gaps = self._tail(sign).limit(np.minimum(probability, 1 - probability))
        distance = np.abs(sign * limit - self.d.estimate)
        return sign * limit, {"unbounded": np.isinf(limit), "gap share": gaps / distance}

    def confidence(self, value: Array, *, above_ties: bool) -> Array:
        if above_ties:
            return self._tail(1).at(value + self.slack)
        return 1 - self._tail(-1).at(self.slack - value)

    def signs_at(self, value: Array) -> Signs:
        """Tell how far inside the usual limits a null lies, if it is rejected all the same."""
        tail, depth = np.full(len(value), USUAL_ALPHA / 2), np.zeros(len(value))
        for sign in (1, -1):
            limit, _ = self._tail(sign).limit(tail)
            inside = (sign * value - limit) / np.abs(sign * self.d.estimate - limit)
            rejected = self._tail(sign).at(sign * value + self.slack) <= tail
            depth = np.fmax(depth, np.where(rejected, np.where(np.isneginf(limit), 1, inside), 0))
        return {"gap share": depth}

    def extremity(self) -> tuple[Array, Array]:
        return _Formula(self.d, self.d.dof, self.d.dof, self.d.link).extremity()


def _t_quantile(dof: Array | float, probability: Array) -> Array:
    from scipy.special import ndtri, stdtrit

    # Working in the lower tail makes the two limits mirror each other exactly.
    tail = np.minimum(probability, 1 - probability)
    lower = np.where(np.isinf(dof), ndtri(tail), stdtrit(np.where(np.isinf(dof), 1.0, dof), tail))
    return np.where(probability > 0.5, -lower, lower)


def _t_cdf(dof: Array | float, score: Array) -> Array:
    from scipy.special import ndtr, stdtr

    return np.where(np.isinf(dof), ndtr(score), stdtr(np.where(np.isinf(dof), 1.0, dof), score))
