"""Models fitted to the data, to draw new samples from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeAlias, get_args

import numpy as np

from pdboot._arrays import Array, triangle_of
from pdboot.designs.base import USE_ROWS
from pdboot.designs.facts import Call, Data
from pdboot.designs.layout import Layout
from pdboot.designs.wild import NewValues

Family: TypeAlias = Literal["normal", "skew"]
FAMILIES: tuple[Family, ...] = get_args(Family)
# Below this skewness the chi-square is the normal to eight digits, and its formula cancels.
_NO_SKEW = 1e-6


class ScipyDistribution(Protocol):
    """A family from ``scipy.stats``, or a frozen member of one."""

    @property
    def ppf(self) -> Callable[..., Any]: ...

    @property
    def rvs(self) -> Callable[..., Any]: ...


class Model(ABC):
    """A distribution of rows, with one entry for each column of the data."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int, n: int) -> Array:
        """Draw `size` samples of `n` rows, as columns by samples by rows."""

    @abstractmethod
    def quantiles(self, q: Array) -> Array:
        """Return each column's, as probabilities by columns."""

    @abstractmethod
    def population(self, n: int, columns: Array) -> tuple[Array, Array]:
        """Return `n` rows that stand for the distribution itself, and their probabilities.

        `columns` is variables by cells. The rows add a last axis to it, and hold the joint
        distribution of the variables within each cell.
        """


@dataclass(frozen=True)
class Parametric(NewValues):
    """Draw each stratum from a model fitted to it."""

    family: Any

    verb = "parametric"
    unit_note = "it draws independent new rows"
    composes_with = ("strata",)
    models_values = holds_for_totals = True

    @property
    def variant(self) -> str:
        if self.family in FAMILIES:
            return str(self.family)
        return "frozen" if hasattr(self.family, "dist") else "scipy"

    def fit(self, data: Array, ddof: int = 1) -> Model:
        """Fit the family to `data`, which is columns by rows."""
        if self.family == "normal":
            return _Normal(data, ddof)
        if len(data) > 1:
            raise ValueError(
                f"Only parametric('normal') models several columns together, got {len(data)} "
                "columns for another family. Select one column, or use 'normal'."
            )
        if self.family == "skew":
            return _skew_matched(data, ddof)
        frozen = self.variant == "frozen"
        return Univariate(self.family if frozen else self.family(*self.family.fit(data[0])))

    def objection(self, call: Call) -> str | None:
        if call.pools_groups:
            return f"it evaluates each group's new values by themselves. {USE_ROWS}"
        if not call.only_numbers:
            return f"a continuous model suits no events, labels, weights or predictions. {USE_ROWS}"
        if call.custom and (call.vectorized or not call.needs_rows):
            return (
                "it hands over new values one sample at a time. Leave out weighted= and "
                "vectorized=."
            )
        if call.needs_model and self.variant == "frozen":
            return "a frozen distribution has nothing to fit. Pass its family, without arguments."
        if call.extreme:
            return "a model need not have a minimum or a maximum. Use subsample(m, rate=1)."
        if call.regression and not call.linear:
            return f"it draws continuous errors, which outcomes and counts have not. {USE_ROWS}"
        if call.regression and self.family not in FAMILIES:
            return (
                "a regression's errors are drawn as 'normal' or 'skew'. Use one of those, or "
                "residuals()."
            )
        one_difference = call.alone and call.mean and call.difference and not call.contrast_sizes
        if call.paired and not one_difference:
            return (
                f"for pairs it models the differences, whose mean alone is the contrast. {USE_ROWS}"
            )
        return None

    def check_shape(self, call: Call, layout: Layout, n_cells: int, lazy: bool) -> None:
        if lazy:
            raise ValueError(
                "parametric() models all cells together, so they must be in memory. Call "
                ".compute() first, or use wild(), which stays lazy."
            )
        if layout.stratified and call.needs_model:
            raise ValueError(
                "fitted=True takes the quantile of one distribution, and parametric() fits one to "
                "each stratum. Pass the key as by=, in place of strata()."
            )
        if layout.stratified and call.regression:
            raise ValueError(
                "parametric() draws all errors of ols alike. With strata, use residuals() or "
                "wild()."
            )

    def in_words(self, units: str) -> str:
        frozen = self.variant == "frozen"
        family = self.family.dist if frozen else self.family
        name = family if isinstance(family, str) else getattr(family, "name", type(family).__name__)
        return f"new values were drawn from a {'given' if frozen else 'fitted'} {name} distribution"

    def observations(self, data: Data) -> dict[str, Any]:
        return {"fixes_random_counts": data.has_domains}

    def small_sample(self, units: Array, strata: Array) -> tuple[Array, Array]:
        """The models' variances are already unbiased."""
        return units - strata, np.ones_like(units)


class _Normal(Model):
    def __init__(self, data: Array, ddof: int) -> None:
        n = data.shape[1]
        self.mean = data[:, :1] + (data - data[:, :1]).mean(axis=1, keepdims=True)
        # R'R is the covariance matrix, at any rank, and R has no more rows than the data.
        root = triangle_of(np.nan_to_num(data - self.mean).T)
        self.root = root.T / np.sqrt(max(n - ddof, 1))

    def sample(self, rng: np.random.Generator, size: int, n: int) -> Array:
        scores = rng.standard_normal((self.root.shape[1], size * n))
        values: Array = self.root @ scores + self.mean
        return values.reshape(-1, size, n)

    def quantiles(self, q: Array) -> Array:
        from scipy.special import ndtri

        return np.asarray(self.mean.T + np.outer(ndtri(q), np.linalg.norm(self.root, axis=1)))

    def population(self, n: int, columns: Array) -> tuple[Array, Array]:
        from scipy.special import ndtri

        # A golden-ratio lattice fills the plane evenly; whitening makes two moments exact.
        grid = ndtri((np.arange(n) + 0.5) / n)
        lattice = np.argsort(np.argsort(np.arange(n) * (np.sqrt(5) - 1) / 2 % 1))
        scores = np.linalg.qr(np.column_stack([grid, grid[lattice]]))[0].T * np.sqrt(n)
        roots = triangle_of(self.root[columns].transpose(1, 2, 0))
        rows: Array = np.einsum("ckv,kn->vcn", roots, scores[: roots.shape[1]])
        return rows + self.mean[columns], np.full(n, 1 / n)


@dataclass(frozen=True)
class Univariate(Model):
    distribution: Any
    shift: float = 0.0
    scale: float = 1.0

    def sample(self, rng: np.random.Generator, size: int, n: int) -> Array:
        values = np.asarray(self.distribution.rvs(size=(1, size, n), random_state=rng), float)
        drawn: Array = self.shift + self.scale * values
        return drawn

    def quantiles(self, q: Array) -> Array:
        ends = self.distribution.ppf(q) if self.scale > 0 else self.distribution.isf(q)
        return np.asarray(self.shift + self.scale * ends)[:, None]

    def population(self, n: int, columns: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        # Even steps of the normal score reach far enough into a long tail to get its moments.
        scores = np.linspace(-7.5, 7.5, n)
        tails, lower = ndtr(-np.abs(scores)), scores < 0
        values = np.append(
            self.distribution.ppf(tails[lower]), self.distribution.isf(tails[~lower])
        )
        density = np.exp(-(scores**2) / 2)
        return (self.shift + self.scale * values).reshape(1, 1, n), density / density.sum()


def _skew_matched(data: Array, ddof: int) -> Model:
    """Return sign(g) s (chi2_f - f) / sqrt(2 f) about the mean, with f = 8 / g^2."""
    from scipy.stats import chi2

    n = data.shape[1]
    if n < 3 or np.ptp(data) == 0 or np.isnan(data).any():
        return _Normal(data, ddof)
    mean = float(data.mean())
    skewness = n / ((n - 1) * (n - 2)) * np.sum(((data - mean) / data.std(ddof=1)) ** 3)
    if abs(skewness) < _NO_SKEW:
        return _Normal(data, ddof)
    dof = 8 / skewness**2
    scale = np.sign(skewness) * data.std(ddof=ddof) / np.sqrt(2 * dof)
    return Univariate(chi2(dof), mean - scale * dof, scale)
