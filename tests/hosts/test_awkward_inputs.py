"""Inputs that break other bootstrap libraries, on each host where they can arise."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import (
    HOSTS,
    IN_MEMORY,
    PANDAS,
    XARRAY,
    call,
    of_values,
    one_warning,
    quiet,
    survey,
    two_groups,
)

NOT_DASK = [*PANDAS, *XARRAY]
TABLES = [lambda d: d, lambda d: d.to_xarray()]


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("value", [4, 0.1])
def test_constant_data(host, value):
    with one_warning("All replicates are equal"):
        result = of_values(host, [value] * 5)
        for method in ("auto", "bca", "t", "classical"):
            assert result.ci(method=method).values.tolist() == [value, value]
        assert result.se() == 0


@pytest.mark.parametrize("host", NOT_DASK)
def test_bca_of_a_tied_median(host):
    result = of_values(host, [1, 2, 5, 5, 5, 8, 13], "median")
    assert result["pdboot_acceleration"] == 0
    np.testing.assert_allclose(result.ci(method="bca"), [2, 8])


@pytest.mark.parametrize("host", [*IN_MEMORY, "dask"])
@pytest.mark.parametrize("odd", [[7.0], [7.0] * 4])
def test_one_odd_group_leaves_the_others_alone(host, odd):
    values = list(survey(12).y)
    data = pd.DataFrame({"x": values + odd, "g": ["a"] * 6 + ["b"] * 6 + ["odd"] * len(odd)})
    with one_warning("g=odd"):
        interval = call(host, data, "mean", "x", by="g").ci()
    np.testing.assert_array_equal(interval.sel(g="odd"), [np.nan if len(odd) == 1 else 7.0] * 2)
    means = data.groupby("g").x.mean()[:2].values
    assert ((interval[0, :2] < means) & (means < interval[1, :2])).all()


@pytest.mark.parametrize("host", HOSTS)
def test_undefined_replicates_are_left_out_alike(host):
    data = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 1, 4, 3]})
    with one_warning(r"\d+ of 999 replicates are undefined"):
        result = call(host, data, "corr", "x", "y")
    defined = result.values[~np.isnan(result.values)]
    assert 960 < len(defined) < 999
    assert float(result.se()) == pytest.approx(defined.std(ddof=1))
    assert float(result.bias()) == pytest.approx(defined.mean() - 0.6)
    np.testing.assert_allclose(result.ci(0.5, "percentile"), np.quantile(defined, [0.25, 0.75]))
    assert np.isfinite(result.ci()).all()


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize("statistic", ["risk_ratio", "odds_ratio", "groupratio"])
def test_infinite_replicates_are_kept(host, statistic):
    with one_warning("infinite"):
        result = call(host, two_groups([1] + [0] * 19, [1] * 6 + [0] * 14), statistic, "x", by="g")
    for method in ("percentile", "bca"):
        lower, upper = result.ci(method=method)
        assert 0 < lower < result.estimate < upper == np.inf
    assert np.isfinite(result.ci(method="score")).all()


@quiet
@pytest.mark.parametrize("host", HOSTS)
def test_bca_of_small_unequal_groups(host):
    groups = [1, 2, 4, 8, 50], [1, 2, 3]
    forth, back = (
        call(host, two_groups(*g), "groupdiff", "x", by="g", n_resamples=99_999)
        for g in (groups, groups[::-1])
    )
    assert float(forth["pdboot_acceleration"]) == pytest.approx(-float(back["pdboot_acceleration"]))
    # The replicates lie on a lattice whose widest gap near a limit is under 1.
    np.testing.assert_allclose(forth.ci(method="bca"), -back.ci(method="bca").values[::-1], atol=1)
    for result in (forth, back):
        lower, upper = result.ci(0.99, "expanded_bca")
        assert lower < result.estimate < upper


@pytest.mark.parametrize("host", NOT_DASK)
def test_only_complete_pairs_count(host):
    data = two_groups([10, np.nan, 30, 40], [11, 22, np.nan, 43]).assign(
        id=[1, 2, 3, 4] * 2, unused=np.nan
    )
    with pytest.warns(pdboot.BootstrapWarning) if host in XARRAY else np.errstate():
        row = call(host, data, "groupdiff", "x", by="g", paired="id").summary().iloc[0]
    assert (row["estimate"], row["n"]) == (2, 2)


@pytest.mark.parametrize("host", TABLES)
def test_strata_keep_their_sizes(host):
    data = two_groups([1, 2], range(18))
    counts = host(data).boot.strata("g").counts(200, rng=0).values
    assert (counts[:, :2].sum(axis=1) == 2).all()
    assert (counts[:, 2:].sum(axis=1) == 18).all()
    with one_warning(r"one unit only \('a'\)"):
        host(data[1:]).boot.strata("g").mean()


@pytest.mark.parametrize("host", TABLES)
@pytest.mark.parametrize("ids", [[7, 8, 9], ["p", "q", "r"]])
@quiet
def test_a_cluster_drawn_twice_has_two_ids(host, ids):
    data = pd.DataFrame({"id": np.repeat(ids, 2), "x": range(6)})
    assert (
        host(data).boot.cluster("id").apply(lambda d: len(d.groupby("id")), n_resamples=20, rng=0)
        == 3
    ).all()


@pytest.mark.parametrize("host", ["frame", "dataarray", "dataset", "chunked", "dask"])
def test_reused_cluster_ids_are_different_clusters(host):
    data = survey(72)[["y", "region", "school"]].assign(reused=lambda d: d.school % 4)
    reused, distinct = (
        call(host, data, "mean", "y", design=lambda b, k=key: b.strata("region").cluster(k))
        for key in ("reused", "school")
    )
    np.testing.assert_allclose(reused, distinct)


def test_reused_inner_ids_are_different_clusters():
    data = survey().assign(reused=lambda d: d.pair % 3)
    np.testing.assert_array_equal(
        *(data.boot.cluster("school", key).counts(9, rng=0) for key in ("reused", "pair"))
    )


def test_a_rare_label_is_missing_where_it_is_absent():
    data = survey(30).assign(kind=["common"] * 15 + ["rare"] + ["usual"] * 14)
    absent = data.boot.counts(200, rng=0).values[:, 15] == 0
    with one_warning("undefined for kind=rare"):
        result = data.boot.apply(lambda d: d.groupby("kind").y.mean(), n_resamples=200, rng=0)
    np.testing.assert_array_equal(result.isnull(), np.outer(absent, [False, True, False]))
    with one_warning(r"undefined for term=kind\[T.rare\]"):
        fit = data.boot.ols("y", ["x", "kind"], rng=0)
    np.testing.assert_allclose(
        fit.isnull().mean("replicate"), [0, 0, (29 / 30) ** 30, 0], atol=0.02
    )


@pytest.mark.parametrize("host", TABLES)
def test_a_function_that_raises_or_changes_its_argument(host):
    data, calls = host(survey(20)[["y"]]), []
    before = data.copy(deep=True)

    def spoil(resample):
        mean = float(resample["y"].mean())
        resample["y"] *= 0
        return mean

    expected = data.boot.apply(lambda d: float(d["y"].mean()), n_resamples=20, rng=0)
    np.testing.assert_array_equal(data.boot.apply(spoil, n_resamples=20, rng=0), expected)
    assert data.equals(before)

    def fail(resample):
        calls.append(float(resample["y"].mean()))
        return 1 / (calls[-1] != expected.values[7].item())

    with pytest.raises(ZeroDivisionError, match="replicate 7,"):
        data.boot.apply(fail, n_resamples=20, rng=0)


@pytest.mark.parametrize(
    "index",
    [
        ["a", "a", "b"],
        pd.MultiIndex.from_arrays([[1, 1, 2], [3, 4, 3]]),
        pd.date_range("2000", periods=3),
    ],
)
@quiet
def test_rows_are_drawn_by_position(index):
    values = pd.Series([1.0, 2.0, 7.0], index)
    for host in (values, xr.DataArray(values)):
        # With the old labels, the sum would align each resample back to the data.
        applied = host.boot.apply(lambda x: float((x + 0 * x[::-1]).sum()), n_resamples=50, rng=0)
        np.testing.assert_allclose(applied, host.boot.counts(50, rng=0).values @ values.values)


@pytest.mark.parametrize("host", NOT_DASK)
def test_permutation_ties_count_within_rounding(host):
    test = call(host, two_groups([0.3, 0.0], [0.1, 0.2]), "permutation_test", "x", by="g")
    assert [float(test.pvalue(side)) for side in ("greater", "less")] == pytest.approx([4 / 6] * 2)


@pytest.mark.parametrize("host", NOT_DASK)
def test_a_random_p_value_is_never_zero(host):
    test = call(
        host,
        two_groups(range(15), range(100, 115)),
        "permutation_test",
        "x",
        by="g",
        n_resamples=99,
    )
    assert test.pvalue("greater") == 0.01


@pytest.mark.parametrize("host", NOT_DASK)
def test_blocks_refuse_with_the_reason(host):
    with pytest.raises(ValueError, match="the series again"):
        of_values(host, range(10), design=lambda b: b.blocks(10))
    with pytest.raises(ValueError, match="assumes independent rows"):
        of_values(host, range(10), design=lambda b: b.blocks(2)).ci(method="bca")


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    "shift",
    [
        lambda x: x + 1e9,
        lambda x: (x + 1000).astype("float32"),
        lambda x: x.astype("int64") + (2**63 - 100),
        lambda x: x * 2.0**300,
    ],
    ids=["1e9", "float32", "int64", "huge"],
)
def test_large_values_lose_no_accuracy(host, shift):
    centred = survey(30)[["x", "y"]].round()
    moved = shift(centred)
    scale = 2.0**300 if moved.x.max() > 1e30 else 1
    np.testing.assert_allclose(
        call(host, moved, "std", "x").ci() / scale, call(host, centred, "std", "x").ci(), rtol=1e-10
    )
    np.testing.assert_allclose(
        call(host, moved, "corr", "x", "y").ci(),
        call(host, centred, "corr", "x", "y").ci(),
        rtol=1e-10,
    )


FLOATS = [1.0, 0.0, np.nan, 1.0, 0.0, 1.0, 1.0]


@pytest.mark.parametrize("host", [*PANDAS, "dask"])
@pytest.mark.parametrize(
    "dtype",
    ["Int64", "UInt8", "Float32", "boolean", "int64[pyarrow]", "double[pyarrow]", "category"],
)
def test_other_dtypes_are_as_the_float_column(host, dtype):
    np.testing.assert_array_equal(
        of_values(host, pd.Series(FLOATS).astype(dtype)), of_values(host, FLOATS)
    )


@pytest.mark.parametrize("host", HOSTS)
def test_decimals_text_and_read_only_arrays(host):
    floats = np.array([7.5, 8.0, np.nan, 2.0, 3.25, 11.0, 4.0, 6.0, 9.0, 1.0])
    floats.flags.writeable = False
    expected = of_values(host, floats)
    decimals = [None if np.isnan(x) else Decimal(x) for x in floats]
    for values in (decimals, ["7.5", " 8 ", "", *map(str, floats[3:])]):
        if host == "dataset":
            table = xr.Dataset({"x": ("row", np.array(values, dtype=object))})
            assert (
                table.boot.ttest("x", 0).observed
                == table.assign(x=("row", floats)).boot.ttest("x", 0).observed
            )
        else:
            np.testing.assert_allclose(of_values(host, values), expected)


@pytest.mark.parametrize("host", [h for h in HOSTS if h != "dataset"])
def test_times_stay_times(host):
    hours = survey(20).y.round()
    spans, start, hour = (
        pd.to_timedelta(hours, unit="h"),
        pd.Timestamp("2020-01-01"),
        pd.Timedelta("1h"),
    )
    expected = of_values(host, hours).summary().iloc[0]
    for origin in (pd.Timedelta(0), start):
        row = of_values(host, origin + spans).summary().iloc[0]
        for name in ("estimate", "lower", "upper"):
            assert (row[name] - origin) / hour == pytest.approx(expected[name])
        for name in ("se", "bias"):
            assert row[name] / hour == pytest.approx(expected[name], abs=1e-8)
    assert of_values(host, start + spans, "std").ci().dtype.kind == "m"
    np.testing.assert_allclose(
        (of_values(host, spans) / hour).ci(), expected[["lower", "upper"]].astype(float)
    )


@pytest.mark.parametrize("host", [h for h in HOSTS if h != "dataset"])
@pytest.mark.parametrize(
    ("cell", "option"),
    [("9,243", "thousands="), ("7,5", "decimal="), ("12%", "na_values="), ("n/a?", "na_values=")],
)
def test_text_that_is_no_number_is_never_guessed(host, cell, option):
    with pytest.raises(ValueError, match="Column 'x'") as caught:
        of_values(host, ["1", "2", cell, "4"])
    assert repr(cell) in str(caught.value)
    assert option in str(caught.value)


@pytest.mark.parametrize("host", HOSTS)
def test_labels_that_differ_in_space_or_case(host):
    data = pd.DataFrame({"x": np.arange(8.0) ** 2, "g": ["Basic", "basic "] * 4})
    with one_warning("'Basic' and 'basic '"):
        assert call(host, data, "mean", "x", by="g").sizes["g"] == 2


@pytest.mark.parametrize("host", TABLES)
@pytest.mark.parametrize(
    ("name", "hint"),
    [("Time ", "Did you mean 'Time '"), ("\ufefftime", "utf-8-sig"), ("a;time;c", "sep=';'")],
)
def test_a_close_name_is_suggested(host, name, hint):
    with pytest.raises(KeyError, match=hint):
        host(pd.DataFrame({name: [1.0, 2.0]})).boot.ttest("time", 0)


@pytest.mark.parametrize(
    "key",
    [
        ["a", None, "b"] * 4,
        pd.Categorical(["b", "a"] * 6, ["unused", "b", "a"]),
        pd.cut(range(12), 2),
        pytest.param([1, "1", 2.5] * 4, marks=quiet),
        pd.period_range("2000", periods=2, freq="M").repeat(6),
        pd.date_range("2000", periods=2, tz="Asia/Tokyo").repeat(6),
    ],
)
def test_any_key_groups_as_groupby_does_and_can_be_saved(key, tmp_path):
    data = pd.DataFrame({"x": np.arange(12.0) ** 2, "g": key})
    grouped = data.groupby("g", observed=True)
    for result in (data.boot.mean("x", by="g", rng=0), grouped.boot.mean("x", rng=0)):
        np.testing.assert_allclose(result.estimate, grouped.x.mean())
        result.to_netcdf(tmp_path / "saved.nc")
        xr.testing.assert_equal(
            pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "saved.nc")).ci(),
            result.ci(),
        )


@pytest.mark.parametrize(
    "name", [0, ("a", 1), "estimate", "n", "replicate", "bound", "contrast", "method", "pdboot_n"]
)
def test_odd_names_work_or_are_refused(name):
    data = survey()
    as_column = pd.DataFrame({name: data.y, "arm": data.arm}).boot.mean(name, by="arm", rng=0)
    np.testing.assert_array_equal(as_column.ci(), data.boot.mean("y", by="arm", rng=0).ci())
    as_key = pd.DataFrame({"y": data.y, name: data.arm})
    if name in ("replicate", "bound", "pdboot_n"):
        with pytest.raises(ValueError, match="Rename"):
            as_key.boot.mean("y", by=name)
    else:
        np.testing.assert_array_equal(
            as_key.boot.mean("y", by=name, rng=0).summary(), as_column.summary()
        )


@pytest.mark.parametrize("host", HOSTS)
@pytest.mark.parametrize(
    ("values", "match"),
    [([1.0, np.inf, 3.0], "infinite"), ([np.nan] * 3, "missing"), (np.empty(0), "empty")],
)
def test_unusable_data_name_the_column(host, values, match):
    with pytest.raises(ValueError, match=match) as caught:
        of_values(host, values)
    assert "'x'" in str(caught.value)


def test_an_empty_cell_of_a_grid_is_quietly_missing():
    grid = xr.DataArray(np.column_stack([survey(20).y, np.full(20, np.nan)]), dims=("time", "cell"))
    for result in (
        grid.boot.agg(["mean", "sum", "median", "trimmed_mean"], "time", rng=0),
        grid.boot.ols(np.arange(20), dim="time", rng=0),
    ):
        assert (result.ci().isnull() == xr.DataArray([False, True], dims="cell")).all()


@pytest.mark.parametrize("host", HOSTS)
def test_bad_arguments(host):
    with pytest.raises(ValueError, match="n_resamples must be a whole number of at least 1, got 0"):
        of_values(host, ["never read"], n_resamples=0)
    result = of_values(host, survey(20).y, n_resamples=99)
    with pytest.raises(ValueError, match=r"got 95\. For a 95% interval, pass 0\.95"):
        result.ci(95)
    with pytest.raises(ValueError, match="Did you mean 'percentile'"):
        result.ci(method="percentil")
    with one_warning("at least 1999"):
        result.ci(0.999)


@pytest.mark.parametrize("host", [*IN_MEMORY, "dask"])
def test_a_result_too_large_is_refused_at_once(host):
    with pytest.raises(ValueError, match=r"would take .* TB.*Lower n_resamples"):
        of_values(host, [1.0, 2.0], n_resamples=10**12)


def test_markup_in_labels_stays_text():
    labels = ["<script>alert(1)</script>", "$x_1", r"$\frac{$"]
    data = pd.DataFrame({"<b>$y^$": survey(30).y, "<i>": labels * 10})
    result = data.boot.mean("<b>$y^$", by="<i>", rng=0)
    for view in (result, result.isel({"<i>": 2}), data.boot.ttest("<b>$y^$", by="<i>", rng=0)):
        page = view._repr_html_()
        assert "&lt;script&gt;" in page
        assert not any(tag in page for tag in ("<script>", "<b>", "<i>"))
        np.ravel(view.plot_distribution())[0].figure.canvas.draw()
    ax = result.plot_intervals()
    ax.figure.canvas.draw()
    assert {label.get_text().replace(r"\$", "$") for label in ax.get_yticklabels()} == set(labels)


def test_zones_arrow_times_and_periods():
    noon = pd.Series(pd.date_range("2020-01-01 12:00", periods=9, tz="Asia/Tokyo"))
    assert noon.boot.median().summary()["estimate"].item() == noon.median()
    spans = noon - noon[0]
    np.testing.assert_array_equal(
        spans.astype("duration[ns][pyarrow]").boot.median(rng=0), spans.boot.median(rng=0)
    )
    events = two_groups(*[[True, False] * 20] * 2).astype({"x": "bool[pyarrow]"})
    assert events.boot.risk_ratio("x", by="g", rng=0).estimate == 1
    with pytest.raises(TypeError, match="period"):
        pd.Series(pd.period_range("2020", periods=9, freq="M")).boot.median()


def test_numbers_and_times_do_not_share_a_result():
    import dask.dataframe as dd

    data = survey(20).assign(span=lambda d: pd.to_timedelta(d.y, unit="h"))
    for host in (data, data.to_xarray(), dd.from_pandas(data, 2)):
        with pytest.raises(TypeError, match="one at a time"):
            host.boot.groupdiff(["y", "span"], by="arm")
