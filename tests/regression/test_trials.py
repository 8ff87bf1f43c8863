"""A logistic regression of counts of successes, or of labels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.helpers import assert_same_distribution, one_warning, quiet

K = {"n_resamples": 999, "rng": 0}
DOSES = pd.DataFrame({"dose": np.arange(1.0, 7), "dead": [2, 5, 9, 12, 16, 19], "n": 20})
RNG = np.random.default_rng(0)
BATCHES = pd.DataFrame(
    {
        "x": RNG.normal(size=60),
        "n": RNG.integers(0, 9, 60),
        "c": np.arange(60) // 2,
        "w": RNG.uniform(1, 2, 60),
    }
).assign(k=lambda d: RNG.binomial(d.n, 1 / (1 + np.exp(-d.x))), g=lambda d: d.c % 2, two=2)


def drawn_points(ax):
    return next(line for line in ax.lines if line.get_label() == "Data").get_xydata()


def one_by_one(data):
    long = data.loc[data.index.repeat(data.n)]
    return long.assign(k=long.groupby(level=0).cumcount() < long.k).reset_index(drop=True)


@pytest.mark.parametrize(
    "fit",
    [
        lambda: DOSES.boot.glm("dead ~ dose", trials="n", **K),
        lambda: DOSES.boot.glm("dead ~ .", trials="n", **K),
        lambda: DOSES.boot.glm("dead", ["dose"], trials=20, **K),
        lambda: DOSES.dead.boot.glm([DOSES.dose], trials=[20] * 6, **K),
        lambda: DOSES.to_xarray().boot.glm("dead ~ dose", trials="n", **K),
    ],
)
def test_counts_of_successes_give_the_binomial_fit(fit):
    counts = np.column_stack([DOSES.dead, DOSES.n - DOSES.dead])
    peer = sm.GLM(counts, sm.add_constant(DOSES.dose), sm.families.Binomial()).fit()
    result = fit()
    np.testing.assert_allclose(result.estimate, peer.params, rtol=1e-6)
    np.testing.assert_allclose(result.se(), peer.bse, rtol=0.12)
    np.testing.assert_allclose(result.ci(method="classical").T, peer.conf_int(), rtol=0.03)
    assert result.summary()["n"].tolist() == [120, 120]
    assert "a number of them ('trials')" in result.explain()


@quiet
@pytest.mark.parametrize(
    "design",
    [
        lambda b: b,
        lambda b: b.cluster("c"),
        lambda b: b.strata("g").weights("w"),
        lambda b: b.frequency("two"),
        lambda b: b.survey("w", strata="g", cluster="c"),
        lambda b: b.survey("w"),
    ],
)
@pytest.mark.parametrize("by", [None, "g"])
def test_it_is_the_fit_of_the_single_trials_under_each_design(design, by):
    ours = design(BATCHES.boot).glm("k ~ x", trials="n", by=by, **K)
    expected = design(one_by_one(BATCHES).boot).glm("k ~ x", by=by, **K)
    np.testing.assert_allclose(ours.estimate, expected.estimate)
    assert_same_distribution(ours.sel(term="x"), expected.sel(term="x"))


def test_rows_without_trials_or_successes_are_left_out():
    gappy = pd.concat([DOSES, pd.DataFrame({"dose": 9.0, "dead": [0, None, 3], "n": [0, 5, None]})])
    ours, expected = (d.boot.glm("dead ~ dose", trials="n", **K) for d in (gappy, DOSES))
    pd.testing.assert_frame_equal(ours.summary(), expected.summary())


@pytest.mark.parametrize("data", [None, DOSES])
def test_the_plot_shows_the_shares(data):
    ax = DOSES.boot.glm("dead ~ dose", trials="n", **K).plot_fit(data)
    points = set(map(tuple, drawn_points(ax).tolist()))
    assert points == set(zip(DOSES.dose, DOSES.dead / 20, strict=True))


def test_shares_with_a_frequency_are_pointed_to_trials():
    with one_warning("trials="):
        DOSES.eval("share = dead / n").boot.frequency("n").glm("share ~ dose", **K)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda b: b.glm("I(dead / n) ~ dose", trials="n"), "0.1 in 20 trials"),
        (lambda b: b.glm("dead ~ dose", trials=10), "12 in 10 trials"),
        (lambda b: b.glm("dead ~ dose", trials=DOSES.n + 0.5), "whole numbers"),
        (lambda b: b.glm("dead ~ dose", trials="n", family="poisson"), "offset="),
        (lambda b: b.glm("dead ~ dose", trials="n", event=2), "one of them"),
        (lambda b: b.glm(["dead", "n"], ["dose"], trials="n"), "one response"),
        (lambda b: b.blocks(2).glm("dead ~ dose", trials="n"), "no order in time"),
        (lambda b: b.glm("dead ~ dose", event=3), "does not occur"),
        (lambda b: b.glm("I(dead + 1) ~ dose", event=3), "needs a column"),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call(DOSES.boot)


def test_event_names_the_label_that_counts():
    data = one_by_one(BATCHES)
    data["answer"] = np.where(data.k, "yes", np.where(data.index % 2, "no", "unsure"))
    data.loc[:4, "answer"] = ""
    expected = data[5:].boot.glm("k ~ x", **K)
    for ours in (
        data.boot.glm("answer ~ x", event="yes", **K),
        data.boot.glm("answer", ["x"], event="yes", **K),
        data.answer.astype("category").boot.glm([data.x], event="yes", **K),
    ):
        np.testing.assert_allclose(ours, expected)
    assert set(drawn_points(ours.plot_fit(data))[:, 1].tolist()) == {0, 1}
