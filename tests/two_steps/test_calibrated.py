"""``calibrate()``: its weights against their definition, and each statistic against those."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pdboot
from tests.several_calls.test_shared_draws import COLUMNS, DATA, OF_WEIGHTS, SIZE, in_group
from tests.two_steps.test_adjusted import by_hand

quiet = pytest.mark.filterwarnings("ignore::pdboot.BootstrapWarning")
K = {"n_resamples": SIZE, "rng": 3}
ROOMS, ARMS = {0: 900, 1: 1200, 2: 1500}, {0: 2000, 1: 1600}
MARGINS = {"room": ROOMS, "arm": ARMS}
DESIGNS = {
    "rows": lambda b: b,
    "weights": lambda b: b.weights(DATA["count"] * 1.5),
    "strata": lambda b: b.strata("region"),
    "cluster": lambda b: b.cluster("school"),
    "nested": lambda b: b.cluster("school", "room"),
    "survey": lambda b: b.survey(DATA["x"], strata="region", cluster="school"),
    "replicate weights": lambda b: b.replicate_weights(COLUMNS, weights="w", kind="bootstrap"),
}
BOOT = DATA.boot.calibrate(MARGINS)


def poll(n=500, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"old": rng.random(n) < 0.6, "town": rng.choice(list("abc"), n)})
    return data.assign(y=3 * data["old"] + rng.normal(size=n), x=rng.normal(10, 2, n))


POLL = poll()
OLD, TOWNS = {"old": {False: 0.55, True: 0.45}}, {"town": {"a": 300, "b": 500, "c": 1200}}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", ["raking", "linear"])
@pytest.mark.parametrize("numbers", [{}, {"item": 35000}], ids=["levels", "numbers"])
def test_each_resample_meets_the_margins_by_factors_of_the_stated_form(design, method, numbers):
    plain = DESIGNS[design](DATA.boot)
    before = plain.shared(**K).counts().values
    after = plain.calibrate(MARGINS | numbers, method=method).counts(**K).values
    x = pd.get_dummies(DATA[["room", "arm"]].astype(str)).join(DATA[list(numbers)]).astype(float)
    totals = [*ROOMS.values(), *ARMS.values(), *numbers.values()]
    assert_allclose(after @ x.values, np.tile(totals, (SIZE, 1)), rtol=1e-9)
    assert_array_equal(after == 0, before == 0)
    for old, new in zip(before, after, strict=True):
        factors = new[old > 0] / old[old > 0]
        linear = np.log(factors) if method == "raking" else factors
        rows = x.values[old > 0]
        assert_allclose(rows @ np.linalg.lstsq(rows, linear, rcond=None)[0], linear, atol=1e-8)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("by", [None, "g", "region"])
def test_statistics_equal_a_loop_over_the_counts(design, by):
    boot = DESIGNS[design](DATA.boot).calibrate(MARGINS).shared(**K)
    counts = boot.counts().values
    for name, (call, needed, plain) in OF_WEIGHTS.items():
        found, rows = in_group(call, boot, by)
        rows = rows & DATA[needed].notna().values
        expected = [plain(DATA[rows], weights[rows]) for weights in counts[:3]]
        assert_allclose(found[:3], expected, rtol=1e-6, atol=1e-8, err_msg=name)


@quiet
@pytest.mark.parametrize(
    "call",
    [
        lambda b: b.median("y"),
        lambda b: b.agg("y", ["iqr", "mean"], by="g"),
        lambda b: b.corr("x", "y", "spearman"),
        lambda b: b.groupratio("y", by="g", stat="median"),
        lambda b: b.odds_ratio("event", by="g"),
        lambda b: b.effect_size("y", by="g", kind="cliff"),
        lambda b: b.metric("y", "x", "mae"),
        lambda b: b.ols("y ~ x | school"),
        lambda b: b.ols("y ~ x").predict(pd.DataFrame({"x": [1.0, 2.0]})),
    ],
)
def test_a_replicate_is_the_estimate_under_its_weights(call):
    boot = DATA.boot.cluster("school").calibrate(MARGINS).shared(**K)
    expected = [call(DATA.boot.weights(own).shared(2)).estimate for own in boot.counts().values[:3]]
    assert_allclose(call(boot).transpose("replicate", ...)[:3], expected, rtol=1e-7)


def test_adjusted_means_take_the_calibrated_weights():
    found = BOOT.mean("y", by="g", covariates=["x"], **K).transpose("replicate", ...)
    expected = [by_hand(DATA, "y ~ g + x", "g", weights=own) for own in BOOT.counts(**K).values]
    assert_allclose(found, expected)


def test_post_stratification_has_the_error_within_its_levels():
    levels = POLL.groupby("old")["y"]
    shares = pd.Series(OLD["old"])
    result = POLL.boot.calibrate(OLD).mean("y", rng=0)
    assert result.estimate.item() == pytest.approx(shares @ levels.mean())
    assert result.se().item() == pytest.approx(np.hypot(*(shares * levels.sem())), rel=0.03)
    assert result.se() < 0.65 * POLL.boot.mean("y", rng=0).se()


def test_a_variance_is_centred_on_its_estimate():
    result = POLL.boot.calibrate(OLD).var("y", rng=0)
    assert abs(result.bias()) < 0.1 * result.se()


@pytest.mark.parametrize("design", ["rows", "cluster", "survey", "replicate weights"])
def test_what_the_margins_fix_has_no_error_and_no_warning(design):
    boot = DESIGNS[design](DATA.boot).calibrate(MARGINS | {"item": 35000})
    options = {"n_resamples": 999, "rng": 0}
    exact = [
        (boot.mean("arm", **options), 1600 / 3600),
        (boot.sum("item", **options), 35000),
        (boot.value_counts("room", **options).sel(room=[0, 1, 2]), list(ROOMS.values())),
        (boot.groupdiff("w", by="arm", stat="sum", **options), -400),
    ]
    for result, value in exact:
        assert (result.se() == 0).all()
        assert_allclose(result.ci(), np.broadcast_to(value, result.ci().shape))


def test_a_fixed_share_does_not_reject_its_own_value():
    result = POLL.boot.calibrate(OLD | TOWNS).mean("old", rng=0)
    assert result.estimate == 0.45
    assert not result.pvalue(0.45) < 1


def test_a_table_with_a_fixed_margin_is_tested_in_what_is_left():
    shares = POLL.boot.calibrate(OLD).value_counts(["old", "town"], True, rng=0)
    test = (shares - shares.sum("old") * shares.sum("town")).joint_test(null=0)
    assert test["df_num"] == 2
    assert test["pvalue"] > 0.01


def test_a_constant_that_the_margins_do_not_fix_is_still_doubted():
    with pytest.warns(pdboot.BootstrapWarning, match="replicates are equal"):
        POLL.assign(y=2.5).boot.calibrate(OLD).mean("y", rng=0).ci()
    none = POLL.assign(y=False).boot.calibrate(OLD).mean("y", rng=0)
    assert none.ci().values[1] > 0.005


def test_a_resample_that_lacks_a_level_is_undefined_and_the_level_is_named():
    data = POLL.assign(town=POLL["town"].mask(POLL.index < 2, "tiny"))
    boot = data.boot.calibrate({"town": TOWNS["town"] | {"tiny": 10}}).shared(200, rng=0)
    lacks = (data.boot.shared(200, rng=0).counts().values[:, :2] == 0).all(axis=1)
    calls = [
        boot.counts,
        lambda: boot.sum("y"),
        lambda: boot.median("y"),
        lambda: boot.ols("y ~ x"),
    ]
    for call in calls:
        with pytest.warns(pdboot.BootstrapWarning, match="'tiny' of 'town', in 2 of the rows"):
            found = call().transpose("replicate", ...).values
        assert_array_equal(np.isnan(found).reshape(200, -1).all(axis=1), lacks)


def test_margins_that_are_nearly_the_same_are_met():
    data = POLL.assign(twin=POLL["old"] ^ (POLL.index < 30))
    weights = data.boot.calibrate(OLD | {"twin": {False: 0.56, True: 0.44}}).counts(**K).values
    assert_allclose(weights @ data[["old", "twin"]].values / 500, [[0.45, 0.44]] * SIZE)


TABLE = pd.crosstab(POLL["old"], POLL["town"]) * [1, 2, 3]
CELLS = TABLE.stack(future_stack=True)


@pytest.mark.parametrize(
    "margin",
    [TABLE, TABLE.T, CELLS, CELLS.to_dict(), CELLS / CELLS.sum(), CELLS.to_xarray()],
    ids=["table", "transposed", "series", "dict", "shares", "xarray"],
)
def test_a_two_way_margin_comes_in_any_form(margin):
    expected = np.average(POLL.groupby(["old", "town"])["y"].mean(), weights=CELLS)
    found = POLL.boot.calibrate({("old", "town"): margin}).mean("y", **K)
    assert found.estimate.item() == pytest.approx(expected)


def test_the_counts_of_a_table_of_one_column_are_a_margin():
    found = POLL.boot.calibrate({"town": POLL[["town"]].value_counts()}).sum("y", **K)
    assert found.estimate.item() == pytest.approx(POLL["y"].sum())


def test_rounded_shares_and_percentages_are_scaled_to_the_totals():
    rounded = {"town": {"a": 33, "b": 33, "c": 33, "nowhere": 0}}
    boot = POLL.boot.calibrate(rounded | {"old": {False: 1000, True: 2000}})
    assert_allclose(boot.value_counts("town", **K).estimate, 1000)


def test_a_weighted_sample_takes_a_numeric_total_alone():
    """The linear method is then the regression through the origin."""
    x, y = POLL["x"], POLL["y"]
    found = POLL.assign(w=4.0).boot.weights("w").calibrate({"x": 21000}, method="linear")
    expected = 4 * y.sum() + (21000 - 4 * x.sum()) * (x @ y) / (x @ x)
    assert found.sum("y", **K).estimate.item() == pytest.approx(expected)


def test_the_order_of_the_verbs_and_the_threads_change_nothing():
    first = DATA.boot.calibrate(MARGINS).cluster("school").mean("y", n_resamples=3000, rng=0)
    with pdboot.set_options(n_jobs=1):
        other = DATA.boot.cluster("school").calibrate(MARGINS).mean("y", n_resamples=3000, rng=0)
    assert_allclose(first, other)


@pytest.mark.parametrize("chunks", [None, {"place": 1}])
def test_a_grid_has_the_replicates_of_a_table(chunks):
    coords = {name: ("case", DATA[name].to_numpy()) for name in MARGINS}
    grid = xr.DataArray(DATA[["y", "x"]].to_numpy(), coords, ("case", "place"))
    found = (grid if chunks is None else grid.chunk(chunks)).boot.calibrate(MARGINS).mean(**K)
    assert (found.chunks is None) == (chunks is None)
    assert_allclose(found, BOOT.mean(["y", "x"], **K))


def test_a_groupby_is_calibrated_as_a_whole():
    found = DATA.groupby("g").boot.calibrate(MARGINS).mean("y", **K)
    assert_allclose(found, BOOT.mean("y", by="g", **K))


def test_formulas_that_would_fix_the_weights_are_refused():
    result = BOOT.ols("y ~ x", n_resamples=999, rng=0)
    for method in ("studentized", "jackknife", "bca"):
        with pytest.raises(ValueError, match="calibrated weights fixed"):
            result.ci(method=method)


def test_a_saved_result_keeps_its_interval_and_its_words(tmp_path):
    result = BOOT.mean(["y", "arm"], rng=0)
    result.to_netcdf(tmp_path / "result.nc")
    again = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "result.nc"))
    assert_allclose(again.ci(), result.ci())
    assert "raked to known margins ('room', 'arm')" in again.explain()


@pytest.mark.parametrize(
    ("margins", "message"),
    [
        ([OLD], "takes a dict"),
        ({}, "takes a dict"),
        ({"town": [1, 2, 3]}, "'town' must map each level"),
        ({"town": {"a": 1, "b": np.nan}}, "'town' has nan for the level 'b'"),
        ({"town": {"a": -1}}, "'town' has -1 for the level 'a'"),
        ({"town": {}}, "'town' is empty"),
        ({"city": {"a": 1}}, "'city'"),
        ({"town": {"a": 0.5, "b": 0.5}}, "the data have 'c', which the margin lacks"),
        ({"town": TOWNS["town"] | {"d": 5}}, "the margin has 'd', which no row has"),
        ({"town": {"a": 0.5, "b": 0.5, "c": 0}}, "has 0 for 'c'"),
        ({"town": pd.Series(5.0, list("abca"))}, "lists 'a' twice"),
        ({"town": {"a": 0.3, "b": 0.3, "c": 0.3}}, "'town' add up to 0.9"),
        (TOWNS | {"old": {False: 900, True: 1000}}, "'town' add up to 2,000.*'old' to 1,900"),
        (OLD | {"twin": {False: 0.5, True: 0.5}}, "the level (True|False) of '(old|twin)'"),
        (TOWNS | {"x": 2000 * 30}, "the total of 'x' stays off"),
        (OLD | {"x": 20000}, "'x' needs the population's size"),
        ({"x": 20000}, "'x' says nothing without"),
        (TOWNS | {"old": 0.4}, "'old', but 0.4 looks like a share"),
        (TOWNS | {"label": 5}, "'label' is one total"),
        ({"gappy": OLD["old"]}, "'gappy' is missing in 5 rows"),
        (TOWNS | {"late": 5}, "'late' is missing in 5 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_margins_are_named(margins, message):
    data = POLL.assign(twin=POLL["old"], label="q", gappy=POLL["old"][5:], late=POLL["x"][5:])
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        data.boot.calibrate(margins).mean("y")


def test_negative_weights_are_refused():
    with pytest.raises(ValueError, match=r"negative weight, as in the level .* of 'town'"):
        POLL.boot.calibrate(TOWNS | {"x": 2000 * 12}, method="linear").mean("y")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda b: b.sum("y"), "all shares"),
        (lambda b: b.value_counts("town"), "all shares"),
        (lambda b: b.calibrate(TOWNS), "one dict"),
        (lambda b: b.blocks(3), r"does not combine with blocks\(\)"),
        (lambda b: b.frequency("x"), r"does not combine with frequency\(\)"),
        (lambda b: b.mean("y", weights="x"), "has its weights already"),
        (lambda b: b.apply(len), "weighted=True"),
        (lambda b: b.samples(), "weighted=True"),
        (lambda b: b.ttest("y", popmean=0), r"pvalue\(\)"),
        (lambda b: b.permutation_test("y", by="old"), "permutation_test"),
        (lambda b: b.jackknife("mean", "y"), "weights fixed"),
        (lambda b: b.groupdiff("y", by="old", paired="town"), r"cluster\(\)"),
        (lambda b: b.glm("old ~ x", trials=3), "trials="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(POLL.boot.calibrate(OLD))


def test_a_dask_frame_is_refused():
    dd = pytest.importorskip("dask.dataframe")
    with pytest.raises(TypeError, match=r"compute\(\)"):
        pdboot.boot(dd.from_pandas(POLL, 2)).calibrate(OLD)
