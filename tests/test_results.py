"""A result is right or it refuses."""

import copy
import json
import pickle
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from pdboot import Replicates
from tests.helpers import one_warning, quiet, survey

SAVED = Path(__file__).parent / "saved"
METHODS = ["auto", "percentile", "basic", "t", "bca", "expanded_bca", "studentized"]


@pytest.fixture(scope="module")
def result():
    return survey().boot.agg("y", ["mean", "std"], by="arm", n_resamples=999, rng=0)


def refuses(changed):
    for method in ("ci", "se", "bias", "pvalue", "summary", "diagnose"):
        with pytest.raises(ValueError, match=r"no longer a whole bootstrap result.*apply"):
            getattr(changed, method)()
    first, second, *_ = repr(changed).splitlines()
    assert first.startswith("This is no longer a whole bootstrap result: ")
    assert "xarray.DataArray" in second
    assert "no longer" in changed._repr_html_()


@pytest.mark.parametrize(
    "operation",
    [
        lambda r: r.sel(arm="a"),
        lambda r: r.sel(arm="a", statistic="std", drop=True),
        lambda r: r.isel(arm=[1]).squeeze("arm", drop=True),
        lambda r: r.isel(arm=[1, 0, 1]),
        lambda r: r.transpose(..., "arm"),
        lambda r: r.rename(arm="group"),
        lambda r: r.rename("other"),
        lambda r: r.sortby("arm", ascending=False),
        lambda r: r.stack(cell=["arm", "statistic"]),
        lambda r: r.copy(),
        lambda r: copy.deepcopy(r),
        lambda r: pickle.loads(pickle.dumps(r)),
        lambda r: r.chunk(arm=1),
    ],
)
def test_selection_commutes_with_inference(result, operation):
    changed = operation(result)
    assert isinstance(changed, Replicates)
    xr.testing.assert_allclose(changed.se(), operation(result.se()))
    np.testing.assert_array_equal(changed.ci(method="bca"), operation(result.ci(method="bca")))


def test_the_replicates_may_be_renamed_or_moved(result):
    xr.testing.assert_equal(result.rename(replicate="draw").ci(), result.ci())
    xr.testing.assert_equal(result.transpose(..., "replicate").ci(), result.ci())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "function",
    [
        lambda r: 100 * r,
        lambda r: 1 - r,
        lambda r: -r / 3,
        lambda r: r * np.array([2, -1]),
        np.log,
        lambda r: 1 / r,
        lambda r: r**2,
    ],
)
def test_monotone_functions_carry_the_interval(result, function, method):
    affine = np.allclose(
        function(result.estimate * 2) - function(result.estimate),
        function(result.estimate * 3) - function(result.estimate * 2),
    )
    xr.testing.assert_allclose(function(result).estimate, function(result.estimate))
    if affine or method not in ("basic", "t"):
        # Only the interpolation between two replicates is not exactly equivariant.
        expected = np.sort(function(result.ci(method=method)), axis=0)
        np.testing.assert_allclose(
            function(result).ci(method=method), expected, rtol=1e-12 if affine else 1e-3
        )


def test_the_null_follows_a_function():
    ratio = survey().boot.risk_ratio("event", by="arm", rng=0)
    for function in (np.log, lambda r: 100 * (1 - r)):
        assert float(function(ratio).pvalue()) == pytest.approx(float(ratio.pvalue()), abs=1e-4)
    assert float(np.log(ratio).bias("improved")) == pytest.approx(
        float(np.log(ratio).bias()), abs=0.01
    )


def test_a_function_that_turns_drops_what_needs_order():
    difference = survey().boot.groupdiff("y", by="arm", rng=0)
    square = (difference - difference.estimate + 0.1) ** 2
    with one_warning("turns"):
        assert square.ci()["ci_method"] == "expanded_percentile"
    for method in ("bca", "studentized", "guarded"):
        with pytest.raises(ValueError, match="dropped what it needs"):
            square.ci(method=method)


def test_selections_of_one_result_combine(result):
    variation = result.sel(statistic="std") / result.sel(statistic="mean")
    arms = survey().groupby("arm").y
    np.testing.assert_allclose(variation.estimate, arms.std() / arms.mean())
    np.testing.assert_allclose(
        variation.bias(), variation.mean("replicate") - (arms.std(ddof=0) / arms.mean()).values
    )
    assert (variation.ci()["ci_method"] == "expanded_percentile").all()
    assert (result - result.sel(arm="a", drop=True)).sel(arm="a").estimate.values.tolist() == [0, 0]
    for refused in (
        lambda: variation.ci(method="bca"),
        lambda: variation.bias("improved"),
        variation.pvalue,
    ):
        with pytest.raises(ValueError, match=r"not available|natural null"):
            refused()


@pytest.mark.parametrize(
    ("cut", "positions"),
    [
        (lambda r: r[:200], slice(200)),
        (lambda r: r.isel(replicate=slice(100, None, 3)), slice(100, None, 3)),
        (lambda r: r.sel(replicate=slice(0, 199)), slice(200)),
        (lambda r: r.tail(replicate=300)[:200], slice(699, 899)),
        (lambda r: r.thin(replicate=4), slice(None, None, 4)),
    ],
)
def test_a_plain_slice_stays_valid(result, cut, positions):
    part = cut(result)
    np.testing.assert_allclose(
        part.ci(method="percentile"), np.quantile(result.values[positions], [0.025, 0.975], axis=0)
    )
    assert np.isfinite(part.ci()).all()
    with pytest.raises(ValueError, match="all the replicates"):
        part.bias("improved")


def in_place(result):
    changed = result.copy()
    changed.values[5] += 1e-9
    return changed


@pytest.mark.parametrize(
    "operation",
    [
        lambda r: r.round(1),
        lambda r: r.round(1)[:100],
        lambda r: 2 * r.round(1),
        lambda r: r.cumsum("replicate"),
        lambda r: r.roll(replicate=1),
        lambda r: r.clip(max=5),
        lambda r: r.where(r < 5),
        lambda r: r.astype("float32"),
        lambda r: r.quantile(0.5, "arm"),
        lambda r: r.round(1).diff("arm"),
        lambda r: r.round(1).shift(arm=1).isel(arm=1),
        lambda r: r.round(1).max("arm"),
        lambda r: r.rolling(replicate=2).mean(),
        lambda r: r[::-1],
        lambda r: r[(r < 5).values[:, 0, 0]],
        lambda r: r.sortby(r.isel(arm=0, statistic=0).values * xr.ones_like(r["replicate"])),
        lambda r: r.copy(data=-r.values),
        lambda r: r + np.arange(999)[:, None, None],
        lambda r: r[:400] - r[400:800].assign_coords(replicate=np.arange(400)),
        lambda r: (
            r - survey(seed=1).boot.agg("y", ["mean", "std"], by="arm", n_resamples=999, rng=0)
        ),
        lambda r: Replicates(xr.concat([r, r], "replicate")),
        lambda r: r.reset_coords(drop=True),
        lambda r: r[:20] - r[:20].rename(replicate="other"),
        in_place,
    ],
)
def test_anything_else_refuses(result, operation):
    refuses(operation(result))


def test_reductions_and_comparisons_are_plain(result):
    share = (result < 5).mean("replicate")
    np.testing.assert_allclose(share, (result.values < 5).mean(axis=0))
    for plain in (
        share,
        result.mean("replicate"),
        result.quantile(0.5, "replicate"),
        np.isnan(result),
    ):
        assert type(plain) is xr.DataArray
        assert not [name for name in plain.coords if name.startswith("pdboot")]


def test_no_name_of_ours_shadows_xarrays(result):
    names = {*result.coords, *result.ci().coords, *result.mc_error().coords, *result.attrs} - {
        "arm"
    }
    assert not names & {*dir(xr.DataArray), "method", "tolerance", "drop", "indexers"}


@quiet
@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
@pytest.mark.parametrize(
    "make",
    [
        lambda d: d.boot.agg("y", ["mean", "median"], by=["event", pd.cut(d.x, 2)], n_resamples=99),
        lambda d: d[:12].boot.risk_ratio("event", by="arm", n_resamples=99, rng=0),
        lambda d: d.y.rename("% of km/h ").boot.mean(n_resamples=99),
        lambda d: d.boot.blocks().ols("y ~ x", n_resamples=99),
        lambda d: np.log(d.boot.var("y", n_resamples=99))[:50],
        lambda d: pd.to_timedelta(d.y, unit="D").boot.mean(n_resamples=99),
        lambda d: (pd.Timestamp("2020") + pd.to_timedelta(d.y, unit="D")).boot.mean(n_resamples=99),
        lambda d: pd.to_timedelta(d.y * 1000, unit="D").dt.as_unit("ns").boot.mean(n_resamples=99),
        lambda d: (
            (pd.Timestamp("2020") + pd.to_timedelta(d.y, unit="D"))
            .dt.as_unit("us")
            .boot.mean(n_resamples=99)
        ),
        lambda d: d.boot.permutation_test("y", by="region", n_resamples=99),
    ],
)
def test_netcdf_round_trip(tmp_path, make, engine):
    saved = make(survey())
    assert saved.attrs["pdboot_format"] == 2
    saved.to_netcdf(tmp_path / "result.nc", engine=engine)
    (saved.ci() if isinstance(saved, Replicates) else saved.pvalue()).to_netcdf(
        tmp_path / "figures.nc", engine=engine
    )
    restored = type(saved).from_dataarray(xr.load_dataarray(tmp_path / "result.nc", engine=engine))
    pd.testing.assert_frame_equal(restored.summary(), saved.summary(), check_index_type=False)


def test_from_dataarray_refuses_what_is_no_result(result):
    with pytest.raises(ValueError, match="not made by pdboot"):
        Replicates.from_dataarray(xr.DataArray(result.values))
    with pytest.raises(ValueError, match=r"Use pdboot.Replicates"):
        pdboot.NullDistribution.from_dataarray(result)


@pytest.mark.parametrize("name", ["contrasts", "regression", "test"])
def test_results_of_format_1_still_open(name):
    """The files and their summaries were saved by the first release. Never write them again."""
    kind = pdboot.NullDistribution if name == "test" else Replicates
    restored = kind.from_dataarray(xr.load_dataarray(SAVED / f"format_1_{name}.nc"))
    expected = pd.read_csv(SAVED / f"format_1_{name}.csv", index_col=0)
    pd.testing.assert_frame_equal(
        restored.summary(), expected, check_index_type=False, check_dtype=False
    )
    if name == "regression":
        assert restored.predict({"dose": ["placebo"]}).estimate.item() == pytest.approx(2.5)


@pytest.mark.parametrize(
    "name",
    [
        "score",
        "function",
        "blocks",
        "quantiles",
        "regression",
        "wild",
        "glm",
        "test",
        "survey",
        "replicate_weights",
        "joined",
    ],
)
def test_results_of_format_2_still_open(name):
    """Between them the files hold each kind of optional part. Never write them again."""
    kind = pdboot.NullDistribution if name == "test" else Replicates
    restored = kind.from_dataarray(xr.load_dataarray(SAVED / f"format_2_{name}.nc"))
    expected = pd.read_csv(SAVED / f"format_2_{name}.csv", index_col=0)
    with one_warning("beyond the quantile") if name == "quantiles" else nullcontext():
        summary = restored.summary()
    pd.testing.assert_frame_equal(summary, expected, check_index_type=False, check_dtype=False)


def test_a_saved_fit_keeps_the_jackknife_of_its_predictions():
    fit = Replicates.from_dataarray(xr.load_dataarray(SAVED / "format_2_glm.nc"))
    summary = fit.predict({"x": [-1.0, 1.0]}).summary()
    expected = pd.read_csv(SAVED / "format_2_glm_predictions.csv", index_col=0)
    pd.testing.assert_frame_equal(summary, expected, check_index_type=False, check_dtype=False)
    assert set(summary["method"]) == {"jackknife"}


def test_views_are_short_tables(result):
    text = repr(result)
    assert "999 replicates" in text
    assert len(text.splitlines()) < 10
    assert "<table" in result._repr_html_()
    many = repr(survey().boot.mean("y", by="pair", n_resamples=99, rng=0))
    assert "first 20 of 60" in many
    assert list(result.summary()) == ["estimate", "bias", "se", "lower", "upper", "method", "n"]


def test_a_null_for_each_result_goes_by_label(result):
    means = result.sel(statistic="mean")
    expected = [float(means.sel(arm=arm).pvalue(null)) for arm, null in (("a", 5), ("b", 4))]
    for null in (
        {"b": 4, "a": 5},
        pd.Series({"b": 4, "a": 5}),
        xr.DataArray([4, 5], {"arm": ["b", "a"]}),
    ):
        np.testing.assert_array_equal(means.pvalue(null), expected)
    np.testing.assert_array_equal(means.pvalue({"a": 5, "b": np.nan}), [expected[0], np.nan])
    for null in ({"a": 5}, [5, 4]):
        with pytest.raises((ValueError, TypeError), match="label"):
            means.pvalue(null)


def test_a_fold_loses_the_null_and_a_lost_domain_warns():
    difference = pdboot.datasets.mouse().boot.groupdiff("days", by="group", rng=0)
    with pytest.raises(ValueError, match="no natural null"):
        abs(difference).pvalue()
    with one_warning(f"undefined for up to {int((difference < 0).sum()):,} replicates"):
        np.log(difference)


def test_a_lazy_result_can_be_pickled():
    lazy = survey().y.to_xarray().chunk().boot.mean(n_resamples=99, rng=0)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(lazy)).ci(), lazy.ci())


def test_a_part_from_a_later_release_asks_for_an_upgrade(result):
    plain = xr.DataArray(result).copy()
    record = json.loads(plain["pdboot_checksum"].attrs["record"])
    plain["pdboot_checksum"].attrs["record"] = json.dumps(record | {"parts": ["unheard_of"]})
    with pytest.raises(ValueError, match="Upgrade pdboot"):
        Replicates.from_dataarray(plain)


def test_results_share_no_index_with_each_other():
    boot = survey().boot
    first = boot.mean("y", n_resamples=99)
    first.to_pandas().index.name = first.ci().to_pandas().index.name = "renamed"
    second = boot.mean("y", n_resamples=99)
    assert (second.to_pandas().index.name, second.ci().to_pandas().index.name) == (
        "replicate",
        "bound",
    )
