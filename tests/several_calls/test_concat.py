"""Results that are joined keep their own inference, and combine only where their draws match."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import pdboot
from tests.combinations import DATA, DESIGNS
from tests.helpers import one_warning, survey

K = {"n_resamples": 499, "rng": 0}
RARE = DATA.assign(event=np.arange(len(DATA)) < 8)


def jackknifed(data):
    left_out = (1 - np.eye(len(data))) * len(data) / (len(data) - 1)
    return data.boot.replicate_weights(left_out, weights=np.ones(len(data)), kind="jk1")


@pytest.fixture(scope="module")
def of_every_kind():
    slopes = {
        name: DESIGNS[name](DATA.boot).ols("y ~ x", **K).sel(term="x", drop=True)
        for name in ("rows", "cluster", "blocks", "wild", "survey", "replicate_weights")
    }
    return slopes | {
        "restricted": DATA.boot.cluster("school").wild().ols("y ~ x", **K)[:, 1],
        "median": DATA.boot.median("y", **K),
        "guarded": DATA.boot.groupdiff("y", by="arm", **K),
        "score": RARE.boot.mean("event", **K),
        "curved score": np.log(RARE.boot.mean("event", **K) + 0.1),
        "scaled formula": 3 * DATA.boot.blocks(3).mean("y", **K),
        "odds": np.exp(DATA.boot.cluster("school").glm("event ~ x", **K)[:, 1]),
        "projection": DATA.boot.mean("y", by="region", **K).max("region"),
        "bca": DATA.boot.agg("y", "skew", **K),
    }


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("then", [lambda r: r, lambda r: 2 - r, lambda r: np.exp(r / 9)])
def test_each_part_keeps_its_own_interval(of_every_kind, independent, then):
    table = then(pdboot.concat(of_every_kind, "kind", independent=independent)).summary(null=1.05)
    own = pd.concat([then(result).summary(null=1.05) for result in of_every_kind.values()])
    assert list(table.index) == list(of_every_kind)
    assert_frame_equal(table.reset_index(drop=True), own.reset_index(drop=True), atol=1e-9)


def test_a_joined_result_can_be_saved(of_every_kind, tmp_path):
    table = pdboot.concat(of_every_kind, "kind")
    table.to_netcdf(tmp_path / "table.nc")
    with xr.open_dataarray(tmp_path / "table.nc") as saved:
        opened = pdboot.Replicates.from_dataarray(saved.load())
    assert_frame_equal(opened.summary(), table.summary())
    assert opened.explain() == table.explain()


def test_models_side_by_side_have_gaps_for_the_terms_that_they_lack():
    fits = {"short": DATA.boot.ols("y ~ x", **K), "long": DATA.boot.ols("y ~ arm + x", **K)}
    table = pdboot.concat(fits, "model")
    assert table.dims == ("replicate", "model", "term")
    assert list(table["term"].values) == ["Intercept", "x", "arm[T.b]"]
    assert np.isnan(table.ci().sel(model="short", term="arm[T.b]")).all()
    # Within each model, its terms combine as they did, with their own jackknife.
    total = table.sel(term="x") + table.sel(term="Intercept")
    for name, fit in fits.items():
        own = fit.sel(term="x") + fit.sel(term="Intercept")
        assert_allclose(total.ci(method="jackknife").sel(model=name), own.ci(method="jackknife"))


def test_words_speak_of_each_parts_own_design():
    few = DATA[DATA["school"] < 4].boot.cluster("school").median("y", **K)
    table = pdboot.concat({"all": DATA.boot.mean("x", **K), "few": few}, "call")
    with one_warning(r"4 clusters are too few for a 95% interval for call=few.*more clusters"):
        table.ci()
    text = table.explain()
    assert "the mean of x, from 240 rows" in text
    assert "the median of y, from 4 clusters" in text
    assert "design: rows or cluster('school')" in repr(table)
    assert repr(table.sel(call="all")).startswith("<pdboot.Replicates: mean of x, call=all>")


@pytest.mark.parametrize(
    "across",
    [
        lambda t: t.diff("call").ci(),
        lambda t: (t.sel(call="a") - t.sel(call="b")).ci(),
        lambda t: (2 * t).mean("call").se(),
        lambda t: t.max("call").ci(),
        lambda t: t.rank("call").ci(),
        lambda t: t.apply(lambda a: a / a.sum("call")).ci(),
        lambda t: (t - t.sel(call="a")).ci(),
        lambda t: t.ci(simultaneous=True),
        lambda t: t.pvalue(adjust="stepdown"),
        lambda t: t.covariance(),
        lambda t: pdboot.concat([t, t], "again").diff("call").ci(),
        lambda t: pdboot.concat([t, t], "again", independent=True).diff("call").ci(),
        lambda t: t.chunk().diff("call").ci().compute(),
    ],
)
def test_separate_calls_do_not_combine(across):
    table = pdboot.concat(
        {"a": DATA.boot.mean("y", **K), "b": DATA.boot.mean("x", **K) - 50}, "call"
    )
    with pytest.raises(ValueError, match=r"shared\(\).*independent=True"):
        across(table)


def test_holms_rule_needs_no_shared_draws():
    each = [DATA.boot.groupdiff(name, by="arm", **K) for name in ("x", "y")]
    least = min(result.pvalue().item() for result in each)
    assert pdboot.concat(each, "call").pvalue(adjust="holm").min() == min(1, 2 * least)


def test_slices_of_one_call_do_not_combine():
    result = DATA.boot.mean("y", n_resamples=400, rng=0)
    table = pdboot.concat([result[:200], result[200:]], "half")
    with pytest.raises(pdboot.StaleResultError):
        table.diff("half").se()


def test_shared_results_combine_as_they_did_apart():
    boot = DATA.boot.shared(499, rng=0)
    table = pdboot.concat({"mean": boot.mean("y"), "median": boot.median("y")}, "of")
    expected = (boot.median("y") - boot.mean("y")).ci()
    assert_allclose(table.diff("of").ci().squeeze(), expected)
    assert_allclose((table - boot.mean("y")).sel(of="median").ci(), expected)


def test_tables_of_the_same_data_sets_combine_cell_by_cell():
    boots = {seed: survey(120, seed).boot.shared(499, rng=0) for seed in (1, 2)}
    for independent in (False, True):
        means, medians = (
            pdboot.concat(
                {k: b.agg("y", stat) for k, b in boots.items()}, "set", independent=independent
            )
            for stat in ("mean", "median")
        )
        own = boots[2].mean("y") / boots[2].median("y")
        assert_allclose((means / medians).sel(set=2).ci(), own.ci())


def test_independent_results_add_their_variances_although_they_had_one_seed():
    y = DATA["y"].values[:12]
    first, second = (pd.Series(own).boot.mean(rng=0) for own in (y, 2 * y))
    change = pdboot.concat([first, second], "set", independent=True).diff("set")
    assert change.se().item() == pytest.approx(np.hypot(first.se(), second.se()).item(), rel=0.03)
    assert change.summary()["n"].item() == 24
    welch = stats.ttest_ind(2 * y, y, equal_var=False).confidence_interval()
    assert np.diff(change.ci().values.ravel()) == pytest.approx(np.diff(welch), rel=0.06)


def test_joining_twice_ties_no_two_together():
    same = DATA.boot.mean("y", n_resamples=1999, rng=0)
    pair = pdboot.concat([same, same], "inner", independent=True)
    four = pdboot.concat([pair, pair], "outer", independent=True)
    assert np.abs(np.corrcoef(four.values.reshape(1999, 4).T) - np.eye(4)).max() < 0.1


def test_independent_fits_of_equal_data_keep_their_error():
    fit = DATA.boot.cluster("school").ols("y ~ x", **K)
    change = pdboot.concat([fit, fit], "set", independent=True).diff("set")
    widths = [
        result.ci(method="jackknife").diff("bound").values.ravel() for result in (change, fit)
    ]
    assert_allclose(widths[0], np.sqrt(2) * widths[1], rtol=0.08)


def test_two_surveys_with_replicate_weights_add_their_variances_exactly():
    first, second = DATA[:15], DATA[15:40]
    means = [jackknifed(data).mean("y") for data in (first, second)]
    table = pdboot.concat(means, "year", independent=True)
    assert_allclose(table.se(), [first["y"].sem(), second["y"].sem()])
    welch = stats.ttest_ind(second["y"], first["y"], equal_var=False)
    assert_allclose(table.diff("year").ci().squeeze(), welch.confidence_interval())


def test_replicate_weights_do_not_combine_with_draws():
    drawn = DATA[30:].boot.mean("y", n_resamples=30, rng=0)
    table = pdboot.concat([jackknifed(DATA[:30]).mean("y"), drawn], "set", independent=True)
    with pytest.raises(pdboot.StaleResultError, match="weighed in different ways"):
        table.diff("set").se()
    assert table.sel(set=1).bias() == pytest.approx(drawn.bias().item())


def test_labels_come_from_the_keys_or_from_a_selection():
    means = DATA.boot.mean("y", by="arm", **K)
    assert_allclose(
        pdboot.concat([means.sel(arm="b"), means.sel(arm="a")], "arm").sel(arm=["a", "b"]), means
    )
    table = pdboot.concat({("p", 1): means.sel(arm="a"), ("q", 2): means.sel(arm="b")}, "key")
    assert_array_equal(table["arm"], ["a", "b"])
    assert table.summary().index.tolist() == [("p", 1), ("q", 2)]


def test_true_labels_are_joined_too():
    days = pd.period_range("2020-01-01", periods=3)
    data = DATA.assign(day=days[DATA["region"]])
    parts = [rows.boot.mean("y", by="day", **K) for rows in (data[:160], data[80:])]
    assert pdboot.concat(parts, "part").summary().loc[1].index.tolist() == days.tolist()


def test_a_result_is_repeated_along_a_dimension_that_it_lacks():
    boot = DATA.boot.shared(499, rng=0)
    table = pdboot.concat({"all": boot.mean("y"), "own": boot.mean("y", by="arm")}, "of")
    assert_allclose(table.estimate.sel(of="all"), [DATA["y"].mean()] * 2)


def test_chunked_results_stay_lazy():
    grids = xr.DataArray(np.random.default_rng(0).normal(size=(2, 30, 6)), dims=("k", "time", "x"))
    lazy, eager = (
        pdboot.concat([grid.boot.mean("time", **K) for grid in each], "k", independent=True)
        for each in (grids.chunk(x=2), grids)
    )
    assert lazy.diff("k").ci().chunks is not None
    assert_allclose(lazy.ci(), eager.ci())
    assert_allclose(lazy.diff("k").se(), eager.diff("k").se(), rtol=0.15)


@pytest.mark.parametrize(
    ("results", "dim", "error", "words"),
    [
        (lambda r: [r, r[:100]], "k", ValueError, r"equally many.*slice\(100\)"),
        (lambda r: [r, r], "arm", ValueError, "new dimension"),
        (lambda r: [r, r], "replicate", ValueError, "needs the name"),
        (lambda r: [r, r.ci()], "k", TypeError, "xarray.concat"),
        (lambda r: r, "k", TypeError, "dict or a list"),
        (lambda r: [], "k", ValueError, "no results"),
        (lambda r: [r, r], None, TypeError, "name of the new"),
        (lambda r: [r, r.round()], "k", pdboot.StaleResultError, "changed"),
        (lambda r: [r, r * np.timedelta64(1, "s")], "k", TypeError, "of one kind"),
        (lambda r: [r, r.assign_coords(arm=[1, 2])], "k", ValueError, "one kind"),
        (lambda r: [r, r.assign_coords(arm=["c", "c"])], "k", ValueError, "missing or repeat"),
    ],
)
def test_what_cannot_be_joined_is_refused(results, dim, error, words):
    with pytest.raises(error, match=words):
        pdboot.concat(results(DATA.boot.mean("y", by="arm", **K)), dim)
