"""Plots show the numbers of the result."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from pdboot import datasets
from tests.helpers import quiet, survey


@pytest.fixture(scope="module")
def means():
    return datasets.dose().boot.mean("time", by="dose", n_resamples=999, rng=0)


def vertical_lines(ax):
    return [line.get_xdata()[0] for line in ax.lines]


def test_a_panel_for_each_result_with_its_estimate_and_interval(means):
    axes = means.plot_distribution(0.9)
    assert [ax.get_title() for ax in axes] == ["placebo", "low", "medium", "high"]
    np.testing.assert_allclose(vertical_lines(axes[1]), [4.78, *means.ci(0.9).values[:, 1]])
    assert sum(bar.get_height() for bar in axes[1].patches) == 999


def test_given_axes_are_used(means):
    ax = pyplot.figure().add_subplot()
    assert means.sel(dose="low").plot_qq(ax=ax) is ax
    assert ax.lines[0].get_ydata()[-1] == means.sel(dose="low").max()
    with pytest.raises(ValueError, match="each of the 4"):
        means.plot_distribution(ax=ax)


def test_intervals_side_by_side(means):
    segments = np.array(means.plot_intervals().collections[0].get_segments())
    np.testing.assert_allclose(segments[..., 0], means.ci().T)


def test_the_fan_lies_over_the_data():
    data = survey()
    *fan, points, fit, _ = data.boot.ols("y ~ x", n_resamples=199, rng=0).plot_fit().lines
    assert len(fan) == 100
    assert sorted(points.get_ydata()) == sorted(data.y)
    np.testing.assert_allclose(
        fit.get_ydata(), np.polyval(np.polyfit(data.x, data.y, 1), fit.get_xdata())
    )
    with pytest.raises(ValueError, match="one numeric predictor"):
        data.boot.ols("y ~ x + arm", n_resamples=9).plot_fit()


def test_the_null_distribution_marks_the_observed_statistic():
    test = datasets.cork().boot.ttest("diameter", popmean=1.5, rng=0)
    np.testing.assert_allclose(
        vertical_lines(test.plot_distribution()), [test.observed, *test.critical_value().values]
    )


@quiet
@pytest.mark.parametrize(
    "make",
    [
        lambda: pd.Series([4, 4, 4]).boot.mean(),
        lambda: pd.Series([4.0]).boot.mean(),
        lambda: survey(12).boot.odds_ratio("event", by="arm", rng=0),
        lambda: pd.Series(pd.date_range("2020", periods=30)).boot.mean(rng=0),
        lambda: pd.Series(pd.to_timedelta(np.arange(30), unit="h")).boot.mean(rng=0),
    ],
)
@pytest.mark.parametrize("plot", ["plot_distribution", "plot_intervals", "plot_qq"])
def test_odd_results_are_drawn(make, plot):
    ax = getattr(make(), plot)()
    ax.figure.canvas.draw()
    assert np.isfinite(ax.get_xlim()).all()


def test_a_selected_fit_is_drawn_over_its_own_rows():
    data = survey()
    fit = data.boot.ols("y", "x", by="arm", n_resamples=99, rng=0).sel(arm="b")
    assert sorted(fit.plot_fit(data).lines[-3].get_ydata()) == sorted(data.y[data.arm == "b"])
    assert "term = x" in fit.sel(term="x").plot_distribution().get_title()


@quiet
@pytest.mark.parametrize("family", [None, "binomial", "poisson"])
def test_a_fits_band_is_the_interval_of_its_predictions(family):
    data = survey().assign(exposure=lambda d: np.log(d["count"]))
    options = {"by": "arm", "n_resamples": 199, "rng": 0}
    if family is None:
        fit = data.boot.ols("np.log(y) ~ x", **options)
    else:
        fit = data.boot.glm("I(y > 5) ~ x", family=family, offset="exposure", **options)
    fit, rows = fit.sel(arm="a"), data[data.arm == "a"]
    ax = fit.plot_fit(data, band=True)
    corners = ax.collections[0].get_paths()[0].vertices
    at_end = corners[corners[:, 0] == rows.x.max(), 1]
    limits = fit.predict({"x": rows.x.max(), "exposure": 0}).ci().values.ravel()
    np.testing.assert_allclose([at_end.min(), at_end.max()], limits)
    responses = {
        None: np.log(rows.y),
        "binomial": rows.y > 5,
        "poisson": (rows.y > 5) / rows["count"],
    }
    np.testing.assert_allclose(ax.lines[0].get_ydata(), responses[family])
