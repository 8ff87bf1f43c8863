"""`NullDistribution`, the result of a test."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._arrays import Array
from pdboot._mistakes import Explained
from pdboot._types import Color
from pdboot.inference import null
from pdboot.inference.accuracy import defined_count
from pdboot.inference.distribution import METHODS, PER_CELL, Distribution
from pdboot.inference.intervals import ALTERNATIVES, Alternative
from pdboot.inference.multiple import Adjustment
from pdboot.inference.rules import judge
from pdboot.inference.rules.evidence import Claim, Signs
from pdboot.inference.rules.wording import Asked
from pdboot.results import doubts, labels, multiple, tables, times
from pdboot.results.base import VerifiedArray
from pdboot.results.doubts import About
from pdboot.results.intervals import BOUNDS, P_VALUE
from pdboot.results.plotting import plot_data, plots
from pdboot.results.storage import Arrays, Stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdboot.results.plotting.plots import Panels


class NullDistribution(Explained, VerifiedArray):
    """A test statistic's draws under the null: a DataArray with a ``replicate`` dimension.

    Selecting among its results keeps it valid. After anything that changes its values, its
    methods raise an error. ``ttest`` and ``permutation_test`` make it.

    Examples
    --------
    >>> test = pdboot.datasets.cork().boot.ttest("diameter", popmean=1.5, rng=0)
    >>> round(float(test.pvalue()), 1)
    0.3
    """

    __slots__ = ()
    __module__ = "pdboot"
    _STATE, _KIND = ("observed", "slack", "n", "dof"), "NullDistribution"

    @property
    def observed(self) -> xr.DataArray:
        """The test statistic on the data.

        Examples
        --------
        >>> test = pdboot.datasets.cork().boot.ttest("diameter", popmean=1.5)
        >>> round(float(test.observed), 3)
        -1.129
        """
        stored = self._stored()
        return stored.cells.wrap(stored.compute(partial(_field, "observed"), [()])[0], stored.unit)

    def pvalue(
        self, alternative: Alternative = "two-sided", *, adjust: Adjustment | None = None
    ) -> xr.DataArray:
        """Return the share of draws at least as extreme as the observed statistic.

        From B random draws it is (k + 1) / (B + 1), and from all arrangements it is exact. Ties
        count. The sum of squares of three or more groups has an upper tail only.

        Parameters
        ----------
        alternative : {"two-sided", "less", "greater"}
            Two-sided doubles the smaller tail, up to 1.
        adjust : {"holm", "fdr", "stepdown"}, optional
            Allows for the number of tests, as in `Replicates.pvalue`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> mouse = pdboot.datasets.mouse()
        >>> test = mouse.boot.permutation_test("days", by="group", n_resamples=11440)
        >>> round(float(test.pvalue("greater")), 4)
        0.141
        """
        stored = self._stored()
        p, found = _p_values(stored, alternative, adjust, in_task=True)
        if not stored.lazy:
            doubts.report(found, About.of(stored), _asked(stored, alternative))
        return stored.cells.wrap(p, attrs=P_VALUE)

    def critical_value(
        self, alpha: float = 0.05, alternative: Alternative = "two-sided"
    ) -> xr.DataArray:
        """Return the limits beyond which the test rejects.

        Parameters
        ----------
        alpha : float
            The significance level.
        alternative : {"two-sided", "less", "greater"}
            As for `pvalue`.

        Returns
        -------
        xarray.DataArray
            Its first dimension is ``bound``, lower then upper. A limit is infinite on a side
            that cannot reject.

        Examples
        --------
        >>> test = pdboot.datasets.cork().boot.ttest("diameter", popmean=1.5, rng=0)
        >>> test.critical_value(0.05).values.round()
        array([-2.,  2.])
        """
        stored = self._stored()
        return stored.cells.wrap(_limits(stored, alpha, alternative), stored.unit, leading=BOUNDS)

    def summary(
        self, alternative: Alternative = "two-sided", *, adjust: Adjustment | None = None
    ) -> pd.DataFrame:
        """Return a table with one row for each test.

        Parameters
        ----------
        alternative, adjust
            As for `pvalue`.

        Returns
        -------
        pandas.DataFrame
            With the columns ``observed``, ``pvalue``, ``alternative``, ``exact`` and ``n``.

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> cable.boot.ttest("time", by="cable", rng=0).summary()[["observed", "n"]].round(2)
                          observed   n
        contrast
        Extended - Basic     -2.93  20
        """
        return tables.warned(_summary(self._stored(), alternative, adjust))

    def plot_distribution(
        self,
        alpha: float = 0.05,
        alternative: Alternative = "two-sided",
        *,
        ax: "Panels | None" = None,
        color: Color | None = None,
    ) -> Any:
        """Draw a histogram of the draws, with the observed statistic and the critical values.

        Parameters
        ----------
        alpha, alternative
            As for `critical_value`.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each test. By default a new figure has a panel for each.
        color : matplotlib color, optional
            That of the draws.

        Returns
        -------
        matplotlib.axes.Axes, or an array of them for several tests

        Examples
        --------
        >>> test = pdboot.datasets.cork().boot.ttest("diameter", popmean=1.5, rng=0)
        >>> test.plot_distribution().get_xlabel()
        't of diameter under the null'
        """
        stored = tables.in_memory(self._stored())
        limits = np.reshape(np.asarray(_limits(stored, alpha, alternative)), (-1, 2))
        observed = np.ravel(np.asarray(stored.arrays["observed"]))
        draws = np.reshape(np.asarray(stored.arrays["replicates"]), (len(observed), -1))
        axis, colours = plot_data.Axis.of(stored, observed), plots.Palette.of(color)

        def draw(axes: "Axes", cell: int) -> None:
            names = (
                "Observed",
                f"Critical value at {100 * alpha:g}%",
                f"{axis.label} under the null",
            )
            marks = observed[cell] * axis.scale, limits[cell] * axis.scale
            plots.distribution(axes, draws[cell] * axis.scale, marks, names, colours)

        p_values = _summary(stored, alternative)[0]["pvalue"]
        names = plot_data.cell_names(stored.cells)
        titles = [
            f"{name}: p = {p:.2g}" if name else f"p = {p:.2g}"
            for name, p in zip(names, p_values, strict=True)
        ]
        return plots.panels(titles, ax, draw)

    def _views(self, stored: Stored) -> tuple[str, str]:
        table = partial(_summary, alternative="two-sided")
        return tables.views(stored, self._KIND, table, f"null: {stored.record['null']}")


def _side(stored: Stored, alternative: str) -> str:
    _checks.one_of("alternative", alternative, ALTERNATIVES)
    if not stored.record["upper_tail"]:
        return alternative
    if alternative == "less":
        raise ValueError(
            "alternative='less' has no meaning for three or more groups, whose sum of squares has "
            "no direction. Leave it out, or test two groups."
        )
    return "greater"


def _p_values(
    stored: Stored, alternative: str, adjust: str | None, in_task: bool
) -> tuple[Any, Any]:
    """Return the p-values and their doubts. With `in_task`, a lazy test warns when computed."""
    side, exact = _side(stored, alternative), stored.record["exact"]
    kernel = partial(_p_block, side, exact)
    if in_task and stored.lazy:
        kernel = partial(_warning, stored.record, _asked(stored, alternative), kernel)
    p, found = stored.compute(kernel, [(), ()])

    def escapes() -> Any:
        return stored.compute(partial(_escape_block, side), [(stored.size,)])[0]

    # Separate samples that list their arrangements in one order would only seem to move together.
    listed_apart = exact and stored.record.get("several_samples", True)
    return multiple.adjusted(
        stored, p, found, multiple.checked(adjust), None if listed_apart else escapes, in_task
    )


def _limits(stored: Stored, alpha: float, alternative: str) -> Any:
    alpha, side = _checks.proportion("alpha", alpha), _side(stored, alternative)
    kernel = partial(_limit_block, alpha, side, stored.record["exact"])
    if stored.lazy:
        kernel = partial(_warning, stored.record, _asked(stored, alternative), kernel)
    limits, found = stored.compute(kernel, [(2,), ()])
    if not stored.lazy:
        doubts.report(found, About.of(stored), _asked(stored, alternative))
    return limits


def _asked(stored: Stored, alternative: str) -> Asked:
    return Asked("p-value", sides=2 if _side(stored, alternative) == "two-sided" else 1)


def _warning(
    record: dict[str, Any], asked: Asked, kernel: Callable[[Arrays], list[Array]], arrays: Arrays
) -> list[Array]:
    """Run a kernel in a dask task, which warns for itself."""
    values, found = kernel(arrays)
    doubts.report(judge.unadjusted(found), About.of_block(arrays, record), asked)
    return [values, found]


def _summary(stored: Stored, alternative: str, adjust: str | None = None) -> tables.Table:
    about = About.of(stored)
    tested, counts = _p_values(stored, alternative, adjust, False), about.counts
    if stored.lazy:
        from dask.base import compute

        tested, counts = compute(tested, counts)
    observed, n, p_values, found = map(np.ravel, (counts["observed"], counts["n"], *tested))
    columns = {
        "observed": times.from_ticks(observed, stored.unit),
        "pvalue": p_values,
        "alternative": _side(stored, alternative),
        "exact": stored.record["exact"],
        "n": n.astype(np.int64),
    }
    table = pd.DataFrame(columns, index=labels.index_of(stored.cells, stored.record["statistic"]))
    return table, doubts.message(found, about._replace(counts=counts), _asked(stored, alternative))


def _escape_block(side: str, arrays: Arrays) -> list[Array]:
    return [null.escape_levels(arrays["replicates"], side)]


def _field(name: str, arrays: Arrays) -> list[Array]:
    return [arrays[name]]


def _p_block(side: str, exact: bool, arrays: Arrays) -> list[Array]:
    p = null.p_value(arrays["replicates"], arrays["observed"], arrays["slack"], side, exact)
    least = (2 if side == "two-sided" else 1) / (defined_count(arrays["replicates"]) + 1)
    p, found = _supported(arrays, side, p, {"least p-value": (p < 1.5 * least) & (not exact)})
    return [np.where(arrays["dof"] > 0, p, np.nan), found]


def _limit_block(alpha: float, side: str, exact: bool, arrays: Arrays) -> list[Array]:
    limits = null.critical_values(arrays["replicates"], alpha, side, exact)
    least, found = _supported(arrays, side, np.full(len(limits), alpha), {})
    # Where the p-value cannot fall to alpha, nothing is beyond the limits.
    limits[least > alpha] = -np.inf, np.inf
    return [np.where(arrays["dof"][:, None] > 0, limits, np.nan), found]


def _supported(arrays: Arrays, side: str, p: Array, signs: Signs) -> tuple[Array, Array]:
    """Raise p-values toward what the sample supports, and return the doubts about them.

    A t test is judged as the studentized interval is, which it inverts.
    """
    zeros, sides = np.zeros(len(p)), 2 if side == "two-sided" else 1
    known = {"dof": arrays["dof"], "caveats": arrays.get("test_caveats", zeros)}
    d = Distribution(arrays["replicates"], None, **dict.fromkeys(PER_CELL, zeros) | known, parts={})
    claim = Claim(d, zeros + METHODS.index("studentized"), by_default=True, signs=signs)
    tail, beyond = judge.supported_tail(judge.reaches(claim, "lower"), p / sides)
    return np.minimum(tail * sides, 1.0), judge.verdict(claim, beyond, claim.usable)
