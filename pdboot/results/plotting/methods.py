"""The plots of `Replicates`, as its public methods."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import pandas as pd

from pdboot import _checks
from pdboot._mistakes import Explained
from pdboot._types import Color, Colors
from pdboot.inference.distribution import IntervalMethod
from pdboot.inference.intervals import Alternative
from pdboot.results.base import VerifiedArray
from pdboot.results.intervals import IntervalSpec
from pdboot.results.plotting import plot_data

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
