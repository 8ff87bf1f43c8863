"""Maxima and ranks hold at ties; the user's own function is warned about at a kink, or refused."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import one_warning, quiet
from tests.project.test_docs import run

K = {"n_resamples": 499, "rng": 0}
R = np.random.default_rng


def means(offsets, samples=1, n=40, seed=0):
    values = R(seed).normal(size=(samples, n, len(offsets))) + offsets
    return xr.DataArray(values, dims=("sample", "row", "g")).boot.mean("row", **K)


def share_covered(result, truth):
    lower, upper = result.ci()
    return ((lower <= truth) & (truth <= upper)).mean().item()


@pytest.mark.filterwarnings("error")
def test_maxima_minima_and_ranks_cover_at_exact_ties():
    tied = means([0.0] * 5, 400)
    assert 0.94 < share_covered(tied.max("g"), 0) < 0.995
    assert 0.94 < share_covered(tied.min("g"), 0) < 0.995
    # Any rank is right for a tie, so all must be inside.
    lower, upper = tied.rank("g").ci()
    assert 0.93 < ((lower == 1) & (upper == 5)).mean() < 0.985


def test_a_maximums_limits_are_those_of_its_parts():
    parts = means([0, 0.1, 0.2, 0.3]).isel(sample=0)
    for name, other, pick in (("max", "greater", np.max), ("min", "less", np.min)):
        joint = parts.ci(0.975, alternative=other, simultaneous=True).values
        single, inner = parts.ci().values, int(name == "min")
        limits = getattr(parts, name)("g").ci().values
        assert limits[inner] == pytest.approx(pick(joint[inner]), abs=0.01)
        assert limits[1 - inner] == pytest.approx(pick(single[1 - inner]), abs=0.01)


def test_the_projection_is_inverted_by_the_p_value_and_follows_a_function():
    greatest = means([5.0] * 5).isel(sample=0).max("g")
    limits = greatest.ci(0.9)
    np.testing.assert_allclose([greatest.pvalue(limit.item()) for limit in limits], 0.1, rtol=1e-3)
    np.testing.assert_allclose(np.log(greatest).ci(0.9), np.log(limits), rtol=1e-4)
    np.testing.assert_allclose((1 - 2 * greatest)[:200].ci(0.9), 1 - 2 * limits[::-1], rtol=1e-3)
    with one_warning("too far from linear"):
        greatest.ci(method="percentile")
    with pytest.raises(ValueError, match=r"is for the max\(\)"):
        means([0, 0]).ci(method="projection")


@pytest.mark.parametrize("level", [0.5, 0.9, 0.95, 0.999])
def test_ranks_have_whole_limits_that_separate_what_is_far_apart(level):
    parts = means([0, 0, 5, 5, 5, 10]).isel(sample=0)
    lower, upper = parts.rank("g").ci(level).values
    assert (lower >= [1, 1, 3, 3, 3, 6]).all()
    assert (upper <= [2, 2, 5, 5, 5, 6]).all()
    np.testing.assert_array_equal([lower, upper], np.rint([lower, upper]))
    np.testing.assert_array_equal(
        parts.rank("g", ascending=False).ci(level), 7 - np.array([upper, lower])
    )


@pytest.mark.filterwarnings("error")
def test_a_leaderboard_ties_equal_models_and_passes_over_a_masked_one():
    truth = R(0).random(500) < 0.5
    scores = {
        name: gap * truth + R(gap).normal(size=500)
        for name, gap in {"a": 1, "b": 3, "d": 2}.items()
    }
    data = pd.DataFrame(scores).assign(truth=truth, c=scores["b"])
    areas = data.boot.metric("truth", list("abcd"), "roc_auc", **K)
    table = areas.where(areas["column"] != "d").rank("column", ascending=False).summary()
    expected = [[3, 3, 3], [1.5, 1, 2], [1.5, 1, 2], [np.nan] * 3]
    np.testing.assert_array_equal(table[["estimate", "lower", "upper"]], expected)


def test_too_many_results_to_rank_are_refused_at_once():
    many = xr.DataArray(np.ones((2, 20_000)), dims=("row", "model")).chunk().boot.mean("row")
    with pytest.raises(ValueError, match="Ranking 20,000 results"):
        many.rank("model")


KINKS = {
    "maximum": lambda r: np.maximum(np.maximum(r[..., 0], r[..., 1]), r[..., 2]),
    "own maximum": lambda r: r.apply(lambda a: a.max("g")),
    "range": lambda r: r.max("g") - r.min("g"),
    "spread": lambda r: r.std("g"),
}


def doubted(result):
    found = result.diagnose()
    return np.isin(np.arange(result.sizes["sample"]), found.index[found["check"] == "kink"])


@quiet
@pytest.mark.parametrize("name", KINKS)
def test_a_kink_is_warned_about_where_it_misses_and_not_far_from_it(name):
    at_ties = KINKS[name](means([0.0] * 3, 200))
    lower, upper = at_ties.ci()
    assert (((lower > 0) | (upper < 0)) & ~doubted(at_ties)).mean() < 0.15
    assert doubted(KINKS[name](means([0.0, 2, 4], 100))).mean() < 0.02


@pytest.mark.parametrize(
    "function",
    [lambda a: a[..., 0] / a[..., 1], lambda a: a.prod("g"), lambda a: np.exp(a.diff("g"))],
)
def test_a_smooth_function_is_not(function):
    assert not doubted(means([1.0, 1.5], 100).apply(function).squeeze()).any()


def test_nor_is_a_ratio_of_two_variances_of_30():
    values = xr.DataArray(R(0).normal(size=(300, 30, 2)), dims=("sample", "row", "g"))
    variances = values.boot.var("row", **K)
    assert not doubted(variances[..., 0] / variances[..., 1]).any()
    assert doubted(variances.apply(lambda a: a[..., 0] / a[..., 1])).mean() < 0.05


def test_the_datas_own_apply_is_warned_about_at_a_kink():
    def greatest(offsets):
        data = pd.DataFrame(R(1).normal(size=(200, 5)) + offsets)
        return data.boot.apply(lambda d: d.to_numpy().mean(axis=0).max(), **K)

    with one_warning("too far from linear"):
        greatest(0).ci()
    assert "kink" not in set(greatest(np.arange(5)).diagnose()["check"])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        lambda a: a - a.mean(),
        lambda a: a / a.max("replicate"),
        lambda a: a.cumsum("replicate"),
        lambda a: a.roll(replicate=1),
        lambda a: a.mean("replicate"),
        lambda a: a.isel(replicate=slice(1, None)),
        lambda a: a + np.random.default_rng().normal(size=a.shape),
    ],
)
def test_a_function_that_mixes_replicates_is_refused(function, lazy):
    result = means([1, 2])
    with pytest.raises(ValueError, match="each replicate by itself"):
        (result.chunk() if lazy else result).apply(function)


def test_what_apply_cannot_take_is_said():
    result = means([1, 2])
    with pytest.raises(TypeError, match="must return a DataArray"):
        result.apply(lambda a: a.values)
    with pytest.raises(TypeError, match="must be results"):
        result.apply(np.add, 3)
    with pytest.raises(pdboot.StaleResultError, match="separate calls"):
        result.apply(np.add, means([1, 2], seed=1))
    with pytest.raises(ValueError, match=r"from its surroundings|each replicate"):
        result.apply(lambda a: result - a)


def test_a_function_may_change_its_argument_or_refuse_values_outside_its_domain():
    def strict(a):
        if (a <= 0).any():
            raise ValueError("negative")
        a /= a.sum("g")
        return a

    result = means([3, 4])
    before = result.ci()
    np.testing.assert_allclose(result.apply(strict).ci(), (result / result.sum("g")).ci())
    xr.testing.assert_identical(result.ci(), before)


def test_ranks_that_are_certain_draw_no_remarks():
    ranks = means([0, 5, 10]).isel(sample=0).rank("g")
    assert repr(ranks).endswith("95% intervals")
    assert ranks.diagnose().empty
    assert ranks.mc_error().sel(quantity=["lower", "upper"]).isnull().all()


@pytest.mark.parametrize("name", ["apply", "mean", "sum", "max", "min", "rank"])
def test_the_examples_of_the_methods_run(name):
    text = inspect.getdoc(getattr(pdboot.Replicates, name))
    outcome = run(text, name, pdboot=pdboot)
    assert outcome.attempted
    assert not outcome.failed
