"""Plots show the numbers of the result."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import colors, pyplot

import pdboot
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


@pytest.fixture(scope="module")
def two_ways():
    return survey().boot.mean("y", by=["region", "arm"], n_resamples=199, rng=0)


@pytest.mark.parametrize("hue", ["region", "arm"])
def test_a_hue_shares_each_row(two_ways, hue):
    ax = two_ways.plot_intervals(hue=hue)
    (other,) = {"region", "arm"} - {hue}
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    assert texts == two_ways[hue].values.astype(str).tolist()
    assert [tick.get_text() for tick in ax.get_yticklabels()] == two_ways[other].values.astype(
        str
    ).tolist()
    assert (ax.get_legend().get_title().get_text(), ax.get_ylabel()) == (hue, other)
    segments = np.array([lines.get_segments() for lines in ax.collections])
    np.testing.assert_allclose(segments[..., 0], two_ways.ci().transpose(hue, other, "bound"))
    assert len(np.unique(segments[..., 1])) == 6
    assert len({tuple(lines.get_color()[0]) for lines in ax.collections}) == len(texts)


def test_each_hue_may_have_its_colour(two_ways):
    for color in (["teal", "navy"], {"b": "navy", "a": "teal"}):
        ax = two_ways.plot_intervals(hue="arm", color=color)
        assert [colors.to_hex(own.get_color()[0]) for own in ax.collections] == [
            "#008080",
            "#000080",
        ]
    for options, message in (
        ({"hue": "school"}, "one of the dimensions"),
        ({"hue": "region", "color": ["teal"]}, "one for each"),
        ({"color": "tale"}, "must be a colour"),
    ):
        with pytest.raises(ValueError, match=message):
            two_ways.plot_intervals(**options)


PLOTS = [
    lambda d: d.boot.mean("y", rng=0).plot_distribution,
    lambda d: d.boot.mean("y", rng=0).plot_qq,
    lambda d: d.boot.ols("y", ["x"], n_resamples=199, rng=0).plot_fit,
    lambda d: partial(d.boot.ols("y", ["x"], n_resamples=199, rng=0).plot_fit, band=True),
    lambda d: d.boot.ttest("y", by="arm", rng=0).plot_distribution,
    lambda d: partial(d.boot.mean("y", by="arm", rng=0).plot_intervals, hue="arm"),
]


@pytest.mark.parametrize("plot", PLOTS)
def test_a_title_that_is_added_later_is_clear_of_the_legend(plot):
    ax = plot(survey())()
    ax.set_title("The user's own title")
    ax.figure.canvas.draw()
    box = (ax.get_legend() or ax.figure.legends[0]).get_window_extent()
    assert not box.overlaps(ax.title.get_window_extent())
    assert ax.figure.bbox.contains(*box.min)
    assert ax.figure.bbox.contains(*box.max)


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize("own_axes", [False, True])
def test_a_plot_takes_a_colour_and_its_legend_hides_nothing(plot, own_axes):
    ax = plot(survey())(
        color="teal", ax=pyplot.figure(figsize=(3, 3)).add_subplot() if own_axes else None
    )
    drawn = [
        *(line.get_color() for line in ax.lines),
        *(own.get_facecolor() for own in ax.collections),
    ]
    assert "#008080" in {colors.to_hex(colour) for colour in drawn if len(colour)}
    ax.figure.canvas.draw()
    box = (ax.get_legend() or ax.figure.legends[0]).get_window_extent().padded(-1)
    assert not box.overlaps(ax.bbox)
    assert not box.overlaps(ax.title.get_window_extent()) or not ax.get_title()


def test_a_long_label_stays_within_the_figure():
    ratio = survey().groupby("region").boot.groupratio("y", by="arm", n_resamples=199, rng=0)
    ax = (100 * (ratio - 1)).plot_intervals(simultaneous=True)
    ax.figure.canvas.draw()
    box = ax.xaxis.label.get_window_extent()
    assert ax.figure.bbox.contains(*box.min)
    assert ax.figure.bbox.contains(*box.max)


def test_ranks_have_whole_ticks():
    means = pdboot.datasets.dose().boot.mean("time", by="dose", n_resamples=999, rng=0)
    assert not (means[:, :3].rank("dose").plot_intervals().get_xticks() % 1).any()
