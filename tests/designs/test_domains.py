"""Under strata only the strata's sizes are fixed: any other group is a domain.

The expected standard errors are the survey statistician's linearization, written out by hand.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import assert_same_distribution, assert_within, call, error_of_se

HOSTS = ["frame", "series", "dataarray", "chunked", "dask"]
K = {"n_resamples": 3999, "rng": 0}


def sample():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"h": np.arange(400) // 100})
    data["y"] = 10 * data.h + rng.normal(0, 5, 400)
    data["sex"] = rng.choice(["f", "m"], 400)
    return data.assign(f=data.y.where(data.sex == "f"), c=np.arange(400) // 5)


DATA = sample()
WOMEN = DATA.sex == "f"


def linearized(scores, strata=DATA.h, units=DATA.index):
    """Return the standard error of the sum of `scores`, for units drawn within strata."""
    totals = scores.groupby([strata, units]).sum().groupby(level=0)
    return np.sqrt((totals.var() * totals.size()).sum())


def scores_of_mean(inside):
    return inside * (DATA.y - DATA.y[inside].mean()) / inside.sum()


def in_strata(boot):
    return boot.strata(DATA.h if "Series" in repr(boot) else "h")


def assert_se(result, expected):
    assert_within(result.se(), expected, error_of_se(result) + 0.003 * np.asarray(expected))


def test_the_hand_formula_gives_the_figures_of_r_survey():
    women, men = scores_of_mean(WOMEN), scores_of_mean(~WOMEN)
    found = [linearized(s) for s in (women, men, men - women, DATA.y * WOMEN, DATA.y * ~WOMEN)]
    assert found == pytest.approx([0.667, 0.637, 1.204, 197, 199], rel=3e-3)


@pytest.mark.parametrize("host", HOSTS)
def test_a_group_across_strata_is_a_domain(host):
    means = call(host, DATA, "mean", "y", by="sex", design=in_strata, **K)
    assert_se(means, [0.667, 0.637])
    assert means.summary()["n"].tolist() == DATA.sex.value_counts(sort=False).sort_index().tolist()
    assert_se(call(host, DATA, "groupdiff", "y", by="sex", design=in_strata, **K), 1.204)
    assert_se(call(host, DATA, "sum", "y", by="sex", design=in_strata, **K), [197, 199])
    assert_se(call(host, DATA, "mean", "f", design=in_strata, **K), 0.667)


@pytest.mark.parametrize("host", HOSTS)
def test_a_row_without_a_group_is_still_a_unit(host):
    data = DATA.assign(g=np.where(WOMEN, 1.0, np.nan))
    assert_se(call(host, data, "mean", "y", by="g", design=in_strata, **K), 0.667)


def test_the_classical_interval_is_the_linearized_one():
    result = DATA.boot.strata("h").groupdiff("y", by="sex", n_resamples=99)
    lower, upper = result.ci(method="classical").values
    assert (upper - lower) / 2 == pytest.approx(1.972 * 1.204, rel=2e-3)


def test_a_blocked_experiment_fixes_its_cells_by_naming_them():
    fixed = DATA.boot.strata(["h", "sex"]).mean("y", by="sex", **K)
    assert_se(fixed.sel(sex="f"), linearized(scores_of_mean(WOMEN)[WOMEN], units=DATA.index[WOMEN]))


def test_a_groupby_is_made_of_domains_too():
    assert_se(DATA.groupby("sex").boot.strata("h").mean("y", **K).squeeze(), [0.667, 0.637])


@pytest.mark.parametrize("host", ["frame", "dataarray", "dask"])
def test_a_total_is_a_domains_although_no_cluster_spans_groups(host):
    data = DATA.assign(g=np.where(DATA.c % 3 == 0, "a", "b"))
    totals = call(host, data, "sum", "y", by="g", design=lambda b: b.cluster("c"), **K)
    assert_se(totals, [linearized(data.y * (data.g == g), 0 * data.h, data.c) for g in "ab"])


def test_the_jackknife_of_a_domains_total_leaves_out_every_cluster():
    data = DATA.assign(g=DATA.c % 3 == 0)
    found = data.boot.cluster("c").jackknife("sum", "y", by="g")["se"].sel(g=True)
    assert found == pytest.approx(linearized(data.y * data.g, 0 * data.h, data.c))


def test_a_mean_in_clusters_keeps_its_number_of_clusters():
    data = DATA.assign(g=DATA.c % 3 == 0)
    sizes = data.boot.cluster("c").apply(
        lambda rows: len(rows) + rows.y.mean() / 1e6, by="g", n_resamples=50
    )
    assert (sizes.values.astype(int) == data.g.value_counts(sort=False).sort_index().values).all()


@pytest.mark.parametrize(
    "statistic",
    [
        lambda b, **k: b.median("y", **k),
        lambda b, **k: b.std("y", **k),
        lambda b, **k: b.ols("y", ["h"], **k).sel(term="h"),
        lambda b, **k: b.apply(lambda d: d.y.mean("row"), vectorized=True, **k),
    ],
)
def test_every_path_draws_as_a_plain_loop_over_the_strata_does(statistic):
    data, rng = DATA.iloc[::3], np.random.default_rng(0)
    result = statistic(data.boot.strata("h"), by="sex", n_resamples=999, rng=0).sel(sex="f")
    loop = []
    for _ in range(150):
        rows = data.groupby("h").sample(frac=1, replace=True, random_state=rng)
        loop.append(statistic(rows[rows.sex == "f"].boot, n_resamples=1).estimate)
    assert_same_distribution(result, loop)


@pytest.mark.parametrize("method", ["mean", "median", "ols"])
def test_frequencies_in_a_domain_stand_for_repeated_rows(method):
    table = DATA.iloc[::4].assign(count=lambda d: d.index % 3 + 1)
    rows, args = (
        table.loc[table.index.repeat(table["count"])],
        ["y", ["h"]][: 1 + (method == "ols")],
    )
    counted = getattr(table.boot.strata("h").frequency("count"), method)(*args, by="sex", **K)
    repeated = getattr(rows.boot.strata("h"), method)(*args, by="sex", **K)
    np.testing.assert_allclose(counted.estimate, repeated.estimate)
    np.testing.assert_array_equal(counted["pdboot_dof"], repeated["pdboot_dof"])
    assert_within(counted.se(), repeated.se().values, 1.5 * error_of_se(counted))


def test_an_incomplete_pair_is_still_a_unit():
    change = DATA.y.where(WOMEN)
    long = pd.concat([DATA.assign(v=0), DATA.assign(v=1, y=DATA.y + change)]).reset_index(
        names="id"
    )
    for data in (long, long.dropna(subset="y")):
        assert_se(data.boot.strata("h").groupdiff("y", by="v", paired="id", **K), 0.667)


@pytest.mark.parametrize("design", [lambda b: b.strata("h"), lambda b: b.strata("h").cluster("c")])
def test_dask_gives_the_domains_of_memory(design):
    import dask.dataframe as dd

    data = DATA.sample(frac=1, random_state=0).reset_index(drop=True)
    data = data.assign(g=(data.index % 19).where(data.index % 7 > 0), y=data.y.mask(data.y > 30))
    lazy, eager = (design(h.boot).sum("y", by="g", rng=0) for h in (dd.from_pandas(data, 3), data))
    np.testing.assert_allclose(lazy, eager, atol=1e-9)
    for method in ("studentized", "bca", "classical"):
        np.testing.assert_allclose(lazy.ci(method=method), eager.ci(method=method))


def test_a_row_that_counts_for_nothing_needs_no_stratum():
    data = DATA.assign(h=DATA.h.where(WOMEN))
    xr.testing.assert_allclose(
        data.boot.strata("h").mean("f", **K), data[WOMEN].boot.strata("h").mean("f", **K)
    )


def test_influence_lists_each_row_under_its_own_domain():
    table = DATA.boot.strata("h").influence("mean", "y", by="sex", n_resamples=99, rng=0)
    assert sorted(table.index) == sorted(zip(DATA.sex, DATA.index, strict=True))


def test_a_model_of_each_cell_says_that_it_fixes_the_counts():
    with pytest.warns(pdboot.BootstrapWarning, match="if those counts were random"):
        DATA.boot.strata("h").parametric().mean("y", by="sex", n_resamples=9)
