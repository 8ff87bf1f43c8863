"""An estimation plot shows the rows behind a comparison, and the numbers of its contrasts."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import pdboot
from tests.helpers import one_warning, quiet, survey

K = {"n_resamples": 499, "rng": 0}
DATA = survey(120).assign(y=lambda d: d.y.mask(d.index == 4))


def points_of(ax):
    return [line.get_ydata() for line in ax.lines if line.get_marker() == "o"]


def assert_rows(ax, values, by):
    expected = [np.sort(rows.dropna()) for _, rows in values.groupby(by)]
    for drawn, rows in zip(points_of(ax), expected, strict=True):
        np.testing.assert_allclose(np.sort(drawn), rows)


def test_one_difference_is_measured_from_the_reference_group():
    result = DATA.boot.groupdiff("y", by="arm", reference="b", **K)
    groups, contrast = result.plot_estimation(DATA, level=0.9)
    assert_rows(groups, DATA.y, DATA.arm)
    origin = DATA.y[DATA.arm == "b"].mean()
    np.testing.assert_allclose(np.subtract(groups.get_ylim(), contrast.get_ylim()), origin)
    np.testing.assert_allclose(contrast.collections[0].get_segments()[0][:, 1], result.ci(0.9))
    np.testing.assert_allclose(points_of(contrast), [[result.estimate]])


def test_events_are_counted_below_their_groups():
    events = DATA.assign(y=np.arange(120) < 61)
    groups, _ = events.boot.risk_ratio("y", by="arm", **K).plot_estimation(events)
    counts = events.groupby("arm")["y"].agg(["sum", "size"])
    expected = [[arm, str(k), "of", str(n)] for arm, k, n in counts.itertuples()]
    assert [label.get_text().split() for label in groups.get_xticklabels()] == expected


def test_contrasts_with_one_reference_stand_under_their_groups():
    result = 100 * DATA.boot.groupratio("y", by="region", reference=1, **K)
    _, contrasts = result.plot_estimation(DATA)
    segments = np.array([own.get_segments()[0] for own in contrasts.collections])
    assert segments[:, 0, 0].tolist() == [0, 2]
    np.testing.assert_allclose(segments[..., 1], result.ci().T)
    assert contrasts.lines[0].get_ydata()[0] == 100


def test_complete_pairs_are_joined():
    shuffled = DATA.sample(frac=1, random_state=0)
    groups, _ = DATA.boot.groupdiff("y", by="arm", paired="pair", **K).plot_estimation(shuffled)
    joined = {tuple(line.get_ydata()) for line in groups.lines if line.get_marker() != "o"}
    wide = DATA.pivot(index="pair", columns="arm", values="y").dropna()
    assert joined == set(wide.itertuples(index=False, name=None))


def test_many_rows_are_thinned_to_their_quantiles():
    data = survey(20_000)
    groups, _ = data.boot.groupdiff("y", by="arm", **K).plot_estimation(data)
    expected = np.quantile(data.y[data.arm == "a"], np.linspace(0, 1, 300), method="nearest")
    np.testing.assert_allclose(points_of(groups)[0], expected)
    assert "300 of each" in groups.get_xlabel()
    assert "10,000" in groups.get_xticklabels()[0].get_text()


OUTCOMES = DATA.assign(said=np.where(DATA.event, "yes", "no"))
REPEATED = DATA.loc[DATA.index.repeat(DATA["count"])].reset_index(drop=True)
FIRST = DATA[DATA.region == 0]


@quiet
@pytest.mark.parametrize(
    ("call", "values", "by"),
    [
        (lambda d: d.boot.effect_size("y", by="arm", **K), DATA.y, DATA.arm),
        (lambda d: d.boot.groupdiff("y", by="arm", covariates=["x"], **K), DATA.y, DATA.arm),
        (lambda d: d.boot.groupdiff("y", by="arm", per="x", **K), DATA.y / DATA.x, DATA.arm),
        (lambda d: d.boot.risk_ratio("said", by="arm", event="no", **K), 1 - DATA.event, DATA.arm),
        (lambda d: d.boot.groupdiff(by="arm", **K).sel(column="x"), DATA.x, DATA.arm),
        (lambda d: d.y.boot.groupdiff(by=d.arm, **K), DATA.y, DATA.arm),
        (lambda d: d.boot.groupdiff(["x", "y"], by="arm", **K).sel(column="y"), DATA.y, DATA.arm),
        (lambda d: d.boot.groupdiff("y", by=["arm", "event"], **K), DATA.y, [DATA.arm, DATA.event]),
        (lambda d: d.boot.frequency("count").groupdiff("y", by="arm"), REPEATED.y, REPEATED.arm),
        (
            lambda d: d.groupby("region").boot.groupdiff("y", by="arm", **K).sel(region=0),
            FIRST.y,
            FIRST.arm,
        ),
    ],
)
def test_every_kind_of_comparison_finds_its_rows(call, values, by):
    assert_rows(call(OUTCOMES).plot_estimation(OUTCOMES)[0], values, by)


def test_a_saved_cell_of_a_grid_finds_its_rows(tmp_path):
    values = np.array([DATA.x, 2 * DATA.x])
    grid = xr.DataArray(
        values, {"lat": [0.1, 0.2], "arm": ("t", DATA.arm.to_numpy(str))}, ("lat", "t")
    )
    grid.boot.groupdiff("arm", **K).to_netcdf(tmp_path / "r.nc")
    result = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "r.nc"))
    assert_rows(result.sel(lat=0.2).plot_estimation(grid)[0], 2 * DATA.x, DATA.arm)


def test_other_data_than_the_results_are_warned_of():
    result = DATA.boot.groupdiff("y", by="arm", **K)
    with one_warning("two halves of the plot disagree"):
        result.plot_estimation(DATA.assign(y=np.log(DATA.y)))


def test_given_axes_are_used_and_labels_stay_text():
    data = DATA.rename(columns={"arm": r"$\bad{$", "y": "$y^$"}).replace({"a": "$a_$"})
    result = data.boot.groupdiff("$y^$", by=r"$\bad{$", **K)
    figure, axes = pyplot.subplots(1, 3)
    assert list(result.plot_estimation(data, ax=axes[:2])) == list(axes[:2])
    assert result.plot_estimation(data, ax=axes[2])[0] is axes[2]
    figure.canvas.draw()


@pytest.mark.parametrize(
    ("call", "data", "message"),
    [
        (lambda b: b.mean("y", by="arm", **K), DATA, "one comparison"),
        (lambda b: b.groupdiff(["x", "y"], by="arm", **K), DATA, "Select it"),
        (lambda b: b.groupdiff("y", by=DATA.x > 3, **K), DATA, "assign"),
        (lambda b: b.groupdiff("y", by="arm", **K), DATA[["y"]], "lacks"),
        (lambda b: b.groupdiff("y", by="arm", **K), DATA[::2], "no rows of the groups"),
        (lambda b: b.groupdiff("y", by="arm", **K), [1, 2], "pandas or xarray"),
    ],
)
def test_what_cannot_be_drawn_is_refused(call, data, message):
    with pytest.raises((ValueError, KeyError, TypeError), match=message):
        call(DATA.boot).plot_estimation(data)
