"""The plots of `Replicates`, as its public methods."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._mistakes import Explained
from pdboot._types import Color, Colors
from pdboot.inference.distribution import IntervalMethod
from pdboot.inference.intervals import Alternative
from pdboot.results.base import VerifiedArray
from pdboot.results.intervals import IntervalSpec
from pdboot.results.plotting import curve, estimation, plot_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pdboot.results.plotting.plots import Panels


class WithPlots(Explained, VerifiedArray):
    """The methods that draw a result."""

    __slots__ = ()

    def plot_distribution(
        self,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
        *,
        ax: "Panels | None" = None,
        color: Color | None = None,
    ) -> Any:
        """Draw a histogram of the replicates, with the estimate and the interval.

        Parameters
        ----------
        level, method, alternative
            As for `ci`.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each result. By default a new figure has a panel for each.
        color : matplotlib color, optional
            That of the replicates.

        Returns
        -------
        matplotlib.axes.Axes, or an array of them for several results

        Examples
        --------
        >>> pdboot.datasets.cork().boot.mean("diameter", rng=0).plot_distribution().get_xlabel()
        'mean of diameter'
        """
        return plot_data.plot_distribution(
            self._stored(), IntervalSpec.of(level, method, alternative), ax, color
        )

    def plot_intervals(
        self,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        alternative: Alternative = "two-sided",
        simultaneous: bool = False,
        *,
        ax: "Axes | None" = None,
        hue: Hashable = None,
        color: Colors | None = None,
    ) -> "Axes":
        """Draw the estimates and their intervals side by side.

        Parameters
        ----------
        level, method, alternative, simultaneous
            As for `ci`.
        ax : matplotlib.axes.Axes, optional
            By default, that of a new figure.
        hue : hashable, optional
            A dimension whose results share each row, in a colour each.
        color : matplotlib color, optional
            With `hue`, it may be a list of them, or a dict from each label to one.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = pdboot.datasets.dose().boot.mean("time", by="dose", rng=0).plot_intervals()
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['placebo', 'low', 'medium', 'high']
        """
        return plot_data.plot_intervals(
            self._stored(),
            IntervalSpec.of(level, method, alternative, simultaneous),
            ax,
            hue,
            color,
        )

    def plot_curve(
        self,
        x: Hashable = None,
        *,
        hue: Hashable = None,
        simultaneous: bool = False,
        step: bool = False,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        ax: "Axes | None" = None,
        color: Colors | None = None,
    ) -> "Axes":
        """Draw the estimate along a dimension of numbers or of time, with its band.

        A default null is a line, and a result that is NaN is a gap.

        Parameters
        ----------
        x : hashable, optional
            A dimension, or a coordinate along one; by default the only one. The terms of a numeric
            factor, as in an event study, stand at its levels, and its reference level at the null.
        hue : hashable, optional
            A dimension whose labels each get a curve.
        simultaneous : bool
            Whether the band is to hold everywhere at once, and not only at each point.
        step : bool
            Whether each value holds until the next, as in a survival curve.
        level, method
            As for `ci`.
        ax : matplotlib.axes.Axes, optional
            By default, that of a new figure.
        color : matplotlib color, optional
            With `hue`, it may be a list of them, or a dict from each label to one.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> rng = np.random.default_rng(0)
        >>> days = pd.DataFrame({"month": np.arange(360) % 12 + 1, "rain": rng.gamma(4, size=360)})
        >>> days.boot.mean("rain", by="month", rng=0).plot_curve().get_xlabel()
        'month'
        """
        spec = IntervalSpec.of(level, method, "two-sided", simultaneous)
        return curve.plot_curve(self._stored(), spec, x, hue, _checks.flag("step", step), ax, color)

    def plot_estimation(
        self,
        data: "pd.DataFrame | pd.Series[Any] | xr.Dataset | xr.DataArray",
        *,
        simultaneous: bool = False,
        level: float = 0.95,
        method: IntervalMethod = "auto",
        ax: "Panels | None" = None,
        color: Colors | None = None,
    ) -> Any:
        """Draw the observations of compared groups, with each contrast's replicates and interval.

        One contrast stands beside the groups, as in Gardner and Altman's plot, and several stand
        below them, as in Cumming's. Pairs are joined. Many rows are thinned to even steps of their
        order. The observations are drawn as they are, without weights or adjustment.

        Parameters
        ----------
        data : pandas.DataFrame, or an xarray object
            What the comparison was made from. It needs the columns that the call named.
        level, method, simultaneous
            As for `ci`.
        ax : matplotlib.axes.Axes or two of them, optional
            For the groups and for the contrasts. One by itself gets another attached.
        color : matplotlib color, optional
            One for all, a list of them, or a dict from each group to one.

        Returns
        -------
        array of two matplotlib.axes.Axes
            Those of the groups, and those of the contrasts.

        Examples
        --------
        >>> cable = pdboot.datasets.cable()
        >>> difference = cable.boot.groupdiff("time", by="cable", rng=0)
        >>> groups, contrast = difference.plot_estimation(cable)
        >>> groups.get_ylabel()
        'time'
        """
        spec = IntervalSpec.of(level, method, "two-sided", simultaneous)
        return estimation.plot_estimation(self._stored(), spec, data, ax, color)

    def plot_qq(self, *, ax: "Panels | None" = None, color: Color | None = None) -> Any:
        """Draw the replicates against the quantiles of a normal distribution.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            As for `plot_distribution`.
        color : matplotlib color, optional
            That of the replicates.

        Returns
        -------
        matplotlib.axes.Axes, or an array of them for several results

        Examples
        --------
        >>> pdboot.datasets.cork().boot.var("diameter", rng=0).plot_qq().get_xlabel()
        'Normal quantile'
        """
        return plot_data.plot_qq(self._stored(), ax, color)

    def plot_fit(
        self,
        data: pd.DataFrame | None = None,
        *,
        band: bool = False,
        ax: "Axes | None" = None,
        color: Color | None = None,
    ) -> Any:
        """Draw the fan of resampled lines of a regression on one predictor, over the data.

        Parameters
        ----------
        data : pandas.DataFrame, optional
            The rows to draw. A single fit keeps up to 2,000 of its own for this.
        band : bool
            Whether to draw the pointwise 95% interval of the mean response, in place of the fan.
        ax : matplotlib.axes.Axes, optional
            By default, that of a new figure.
        color : matplotlib color, optional
            That of the replicates.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> line = pd.DataFrame({"x": np.arange(20.0), "y": np.arange(20.0) ** 1.5})
        >>> line.boot.ols("y", ["x"], rng=0).plot_fit().get_xlabel()
        'x'
        """
        return plot_data.plot_fit(self, data, _checks.flag("band", band), ax, color)
