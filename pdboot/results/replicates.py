"""`Replicates`, the result of every statistic."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._types import NullValue
from pdboot.inference.distribution import PER_CELL, IntervalMethod
from pdboot.inference.intervals import Alternative
from pdboot.inference.multiple import Adjustment
from pdboot.results import accuracy, explanation, intervals, tables
from pdboot.results.accuracy import BiasMethod, Center
from pdboot.results.base import VerifiedArray
from pdboot.results.functions import arithmetic, joint, pooling
from pdboot.results.functions.methods import WithFunctions
from pdboot.results.intervals import IntervalSpec
from pdboot.results.models import prediction
from pdboot.results.plotting.methods import WithPlots
from pdboot.results.storage import Stored, as_plain, without_state


class Replicates(WithPlots, WithFunctions):
    """A statistic's value in each resample: a DataArray with a ``replicate`` dimension.

    What is done to every replicate alike is done to the estimate too, and gives a result:
    selection, arithmetic, xarray's methods over the other dimensions, and `apply`. After anything
    else that changes its values, its methods raise an error. Statistics make it.

    Examples
    --------
    >>> cable = pdboot.datasets.cable()
    >>> result = cable.boot.groupdiff("time", by="cable", rng=0)
    >>> result.sizes["replicate"], round(float((60 * result).estimate), 1)
    (9999, -140.4)
    """

    __slots__ = ()
    __module__ = "pdboot"
    _STATE, _KIND = PER_CELL, "Replicates"

    @property
    def estimate(self) -> xr.DataArray:
        """The statistic on the data.

        Examples
        --------
        >>> float(pdboot.datasets.reaction().boot.median("time").estimate)
        2.3
        """
        return accuracy.estimate(self._stored())

    @property
    def replicates(self) -> xr.DataArray:
        """The replicates as a plain DataArray, with your labels and none of pdboot's state.

        Examples
        --------
        >>> means = pdboot.datasets.cable().boot.mean("time", by="cable", rng=0)
        >>> list(means.replicates.to_dataframe().reset_index())
        ['replicate', 'cable', 'time']
        """
        return as_plain(self)

    def bias(self, method: BiasMethod = "ordinary") -> xr.DataArray:
        """Return the mean of the replicates less the parameter that they estimate.

        That parameter is the plug-in value in the population that the design draws from, so a
        variance with ``ddof=1`` shows no bias. For ``apply`` it is the estimate.

        Parameters
        ----------
        method : {"ordinary", "improved"}
            ``"improved"`` subtracts the statistic at the mean resampling vector, which removes
            most of the Monte Carlo error. It needs a smooth statistic.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> spread = pdboot.datasets.cork().boot.std("diameter", rng=0)
        >>> round(float(spread.bias("improved")), 3)
        -0.003
        """
        return accuracy.bias(self._stored(), method)

    def bias_corrected(self, method: BiasMethod = "ordinary") -> xr.DataArray:
        """Return the estimate less its bias. It often varies more than the estimate does.

        Parameters
        ----------
        method : {"ordinary", "improved"}
            As for `bias`.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> spread = pdboot.datasets.cork().boot.std("diameter", rng=0)
        >>> round(float(spread.bias_corrected()), 2)
        0.46
        """
        return accuracy.bias(self._stored(), method, corrected=True)

    def se(self, center: Center = "mean") -> xr.DataArray:
        """Return the standard error: the standard deviation of the replicates.

        Parameters
        ----------
        center : {"mean", "estimate"}
            Whether to measure the replicates from their own mean or from the estimate. Replicate
            weights always measure from the estimate, on the scale of their kind.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> round(float(pdboot.datasets.reaction().boot.mean("time", rng=0).se()), 2)
        0.12
        """
        return accuracy.standard_error(self._stored(), center)

    def mse(self) -> xr.DataArray:
        """Return the mean squared error: the variance plus the squared bias.

        Returns
        -------
        xarray.DataArray

        Examples
        --------
        >>> round(float(pdboot.datasets.cork().boot.mean("diameter", rng=0).mse()), 3)
        0.006
        """
        return accuracy.mean_squared_error(self._stored())

    def covariance(self) -> xr.DataArray:
        """Return the covariance of the results with each other.

        Returns
        -------
        xarray.DataArray
            It has each dimension twice, the second time with ``_2`` added to its name.

        Examples
        --------
        >>> cork = pdboot.datasets.cork()
        >>> cork.boot.agg("diameter", ["mean", "std"], rng=0).covariance().dims
        ('statistic', 'statistic_2')
        """
        return accuracy.covariance(self._stored())

    def ci(
        self,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
        simultaneous: bool = False,
    ) -> xr.DataArray:
        """Return a confidence interval for each result.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        method : str
            ``"auto"`` takes, for each result, the method that covers best. The others are
            ``"percentile"``, ``"basic"``, ``"normal"``, ``"t"``, ``"bc"``, ``"bca"``,
            ``"expanded_percentile"``, ``"expanded_bca"``, ``"studentized"``, ``"classical"``,
            ``"guarded"``, for 0/1 outcomes ``"score"``, and for a regression ``"jackknife"`` or,
            under ``wild``, ``"restricted"``. A function of several results may have
            ``"expanded_basic"``, and a maximum or a rank has ``"projection"``.
        alternative : {"two-sided", "less", "greater"}
            ``"less"`` gives an upper limit only, and ``"greater"`` a lower one.
        simultaneous : bool
            Whether the level is to hold for all the results at once.

        Returns
        -------
        xarray.DataArray
            Its first dimension is ``bound``, lower then upper. The coordinates ``ci_level`` and
            ``ci_method`` hold the level and the method used.

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> lower, upper = cable.boot.groupdiff("time", by="cable", rng=0).ci()
        >>> round(float(lower)), round(float(upper))
        (-4, -1)
        """
        spec = IntervalSpec.of(level, method, alternative, simultaneous)
        return intervals.interval(self._stored(), spec, level)

    def pvalue(
        self,
        null: NullValue | None = None,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
        simultaneous: bool = False,
        *,
        adjust: Adjustment | None = None,
    ) -> xr.DataArray:
        """Return the p-value, which is under 0.05 just when the 95% `ci` leaves out the null.

        Parameters
        ----------
        null : float, time or xarray.DataArray, optional
            By default 0; or 1 for a comparison by ratio, and 0.5 for ``"roc_auc"``.
        method, alternative, simultaneous
            As for `ci`.
        adjust : {"holm", "fdr", "stepdown"}, optional
            Allows for the number of results that are not NaN. ``"holm"`` bounds the chance of any
            false finding, and ``"stepdown"`` (Romano and Wolf) does so with more power where the
            results move together. ``"fdr"`` (Benjamini and Hochberg) bounds the expected share of
            false ones among the findings.

        Returns
        -------
        xarray.DataArray
            The coordinate ``pvalue_null`` holds the value tested. A p-value is never 0; a tail
            that is read from the replicates is at least 1 / (replicates + 1).

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> round(float(cable.boot.groupdiff("time", by="cable", rng=0).pvalue()), 2)
        0.01
        """
        spec = IntervalSpec.of(0.95, method, alternative, simultaneous)
        return intervals.p_value(self._stored(), null, spec, adjust)

    def summary(
        self,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
        simultaneous: bool = False,
        *,
        pvalue: bool = False,
        null: NullValue | None = None,
        adjust: Adjustment | None = None,
    ) -> pd.DataFrame:
        """Return a table with one row for each result.

        Parameters
        ----------
        level, method, alternative, simultaneous
            As for `ci`.
        pvalue : bool
            Whether to add the columns ``null`` and ``pvalue``.
        null, adjust
            As for `pvalue`. Either one adds those columns too; `adjust` leaves the limits alone.

        Returns
        -------
        pandas.DataFrame
            With the columns ``estimate``, ``bias``, ``se``, ``lower``, ``upper``, ``method`` and
            ``n``, the number of rows, pairs or clusters behind the result.

        Examples
        --------
        >>> table = pdboot.datasets.cable().boot.mean("time", by="cable", rng=0).summary()
        >>> table[["estimate", "method", "n"]]
                  estimate       method   n
        cable
        Basic         9.21  studentized  10
        Extended      6.87  studentized  10
        """
        spec = IntervalSpec.of(level, method, alternative, simultaneous)
        tested = _checks.flag("pvalue", pvalue) or null is not None or adjust is not None
        tests = tables.Tests(null, adjust) if tested else None
        return tables.warned(tables.summary(self._stored(), spec, tests))

    def formatted(
        self, level: float = 0.95, *, spread: tables.Spread = "ci", digits: int | None = None
    ) -> "pd.Series[str]":
        """Return each result as text for a table, such as ``-2.34 (-4.05, -0.64)``.

        Parameters
        ----------
        level : float
            That of the default interval.
        spread : {"ci", "se"}
            What stands in the brackets: the interval, or the standard error.
        digits : int, optional
            The number of decimal places. By default each row is rounded as in the printed table.

        Returns
        -------
        pandas.Series
            With the index of `summary`. A result without an estimate is blank. pandas' ``unstack``,
            ``to_latex`` and ``to_markdown`` do the rest.

        Examples
        --------
        >>> means = pdboot.datasets.cable().boot.mean("time", by="cable", rng=0)
        >>> means.formatted(spread="se", digits=1).tolist()
        ['9.2 (0.4)', '6.9 (0.6)']
        """
        _checks.one_of("spread", spread, tables.SPREADS)
        places = None if digits is None else _checks.whole_number("digits", digits, minimum=0)
        spec = IntervalSpec.of(level, "auto", "two-sided")
        return tables.formatted(self._stored(), spec, spread, places)

    def mc_error(
        self,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
    ) -> xr.DataArray:
        """Return how much the figures would vary from seed to seed, as standard deviations.

        Parameters
        ----------
        level, method, alternative
            As for `ci`.

        Returns
        -------
        xarray.DataArray
            Its first dimension is ``quantity``: the ordinary bias, se, lower and upper. The last
            two are NaN for ``"projection"``.

        Examples
        --------
        >>> errors = pdboot.datasets.cork().boot.mean("diameter", rng=0).mc_error()
        >>> round(float(errors.sel(quantity="lower")), 2)
        0.0
        """
        return intervals.monte_carlo_error(
            self._stored(), IntervalSpec.of(level, method, alternative)
        )

    def diagnose(self, precise: bool = False) -> pd.DataFrame:
        """Return what is amiss with the replicates or the default interval, in plain words.

        Parameters
        ----------
        precise : bool
            Whether to report a bias over 0.02 standard errors, and not only one over 0.25.

        Returns
        -------
        pandas.DataFrame
            One row for each finding, with the columns ``check`` and ``finding``. It is empty if
            nothing was found.

        Examples
        --------
        >>> pdboot.datasets.reaction().boot.mean("time", rng=0).diagnose()["check"].tolist()
        ['few distinct replicates']
        """
        return tables.findings(self._stored(), _checks.flag("precise", precise))

    def explain(self, level: float = 0.95) -> str:
        """Return how the result was made and why, as a draft for the methods of a paper.

        It says what was resampled and how often, the seed, which interval is the default and the
        rule that chose it in this sample, and any doubt. Results that share a rule share a
        sentence. It does not warn, since the text holds the doubts.

        Parameters
        ----------
        level : float
            That of the interval, on which some doubts depend.

        Returns
        -------
        str

        Examples
        --------
        >>> ill = pd.Series([1] * 3 + [0] * 37, name="ill")
        >>> print(ill.boot.mean(rng=0).explain())  # doctest: +NORMALIZE_WHITESPACE
        We bootstrapped the mean of ill, from 40 rows. In each of 9,999 resamples, the rows were
        drawn with replacement. The seed was 0.
        <BLANKLINE>
        The default 95% interval is the score interval, after Wilson (method='score'), because 3
        events is under 25, and resampling so few covers poorly.
        """
        return explanation.explanation(self._stored(), IntervalSpec.of(level, "auto", "two-sided"))

    def joint_test(
        self,
        dim: Hashable | Sequence[Hashable] = None,
        *,
        null: NullValue | None = None,
        equal: Hashable | Sequence[Hashable] = None,
        by: Hashable = None,
    ) -> xr.Dataset:
        """Test several results at once, by an F test that allows for a small sample.

        It is Welch's for separate groups, and otherwise Hotelling's. Results that are tied
        together, as shares that sum to 1 are, count by their rank. Those that are NaN are skipped.

        Parameters
        ----------
        dim : hashable or list of them, optional
            The results along it make one test, at each of the other labels. By default all do.
        null : float, time or xarray.DataArray, optional
            The value of each result, as for `pvalue`.
        equal : hashable or list of them, optional
            Tests that the results are equal along this dimension, in place of a null.
        by : hashable, optional
            A coordinate whose labels each get a test. For a regression, ``"effect"`` gives one for
            each term of the formula but the intercept, as in an ANOVA table.

        Returns
        -------
        xarray.Dataset
            With ``F``, ``df_num``, ``df_den`` and ``pvalue``; ``to_pandas()`` makes it a table.

        Examples
        --------
        >>> means = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0)
        >>> test = means.joint_test(equal="dose")
        >>> int(test["df_num"]), bool(test["pvalue"] < 0.05)
        (3, True)
        """
        return joint.joint_test(self, dim, null, equal, by)

    def pool(self, dim: Hashable) -> Self:
        """Pool the results of imputed data sets, or of plausible values, by Rubin's rules.

        The variance is the mean of the results' own, plus that between their estimates. A plain
        ``mean(dim)`` leaves out the second part.

        Parameters
        ----------
        dim : hashable
            The dimension of the imputations: the ``column`` of one call, or that of a
            `pdboot.concat` of one call for each data set.

        Returns
        -------
        Replicates
            It has `se`, and the ``"t"`` interval and its p-value, with Barnard and Rubin's degrees
            of freedom. A ratio between groups, a variance and a correlation take that interval for
            the log or Fisher's z, as ``"classical"``; so does ``np.exp`` of a pooled result. Its
            replicates give a variance, and are no sampling distribution.

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> scores = pd.DataFrame(rng.normal(500, 90, (200, 1)) + rng.normal(0, 60, (200, 5)))
        >>> scores.boot.mean(rng=0).pool("column").ci().values.round(-1)
        array([480., 520.])
        """
        return pooling.pool(type(self), self._stored(), dim)

    def predict(self, new_data: pd.DataFrame | Mapping[Any, Any]) -> Self:
        """Return the replicates of a regression's fitted values.

        A summary in a formula, such as ``x.mean()``, is that of the fitted rows. For a result from
        a file, see `from_dataarray`.

        Parameters
        ----------
        new_data : pandas.DataFrame or dict
            The predictors, and for a `glm` any offset, whose predictions are means of the response.

        Returns
        -------
        Replicates
            With a dimension named after the index of `new_data`, or ``row``, which keeps a
            MultiIndex. Its `ci` is a pointwise band for the mean response, and with
            ``simultaneous=True`` a joint one.

        Examples
        --------
        >>> fit = pdboot.datasets.cable().boot.ols("time", ["cable"], rng=0)
        >>> fit.predict({"cable": ["Basic", "Extended"]}).estimate.values.round(2)
        array([9.21, 6.87])
        """
        return prediction.predict(self, new_data)

    def _views(self, stored: Stored) -> tuple[str, str]:
        table = partial(tables.summary, spec=IntervalSpec.of(0.95, "auto", "two-sided"))
        return tables.views(stored, self._KIND, table, "95% intervals")

    def _sliced(self, dim: Hashable, positions: slice) -> Self:
        return arithmetic.slice_replicates(self, dim, positions)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method == "__call__" and ufunc.nout == 1 and ufunc.signature is None and not kwargs:
            return arithmetic.apply_ufunc(Replicates, ufunc, inputs)
        bare = [without_state(item) if isinstance(item, VerifiedArray) else item for item in inputs]
        return without_state(self).__array_ufunc__(ufunc, method, *bare, **kwargs)


def _operator(ufunc: np.ufunc, order: int = 1) -> Callable[..., Any]:
    return lambda *operands: arithmetic.apply_ufunc(Replicates, ufunc, operands[::order])


for _name, _ufunc in {"neg": np.negative, "pos": np.positive, "abs": np.absolute}.items():
    setattr(Replicates, f"__{_name}__", _operator(_ufunc))
for _name, _binary in {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.true_divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
}.items():
    # `r *= 2` makes a new result, since the old one's state may be shared with its selections.
    for _prefix, _order in (("", 1), ("i", 1), ("r", -1)):
        setattr(Replicates, f"__{_prefix}{_name}__", _operator(_binary, _order))
