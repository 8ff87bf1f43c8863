"""Figures that were worked out apart from pdboot: by enumeration, by formula, or at length."""

import numpy as np
import pandas as pd
import pytest
from bootstrap_stat import datasets as efron
from scipy import stats

import pdboot
from pdboot import datasets
from tests.helpers import assert_limits, assert_within, error_of_se, error_of_share

B = 99_999


@pytest.fixture(scope="module")
def patch():
    data = efron.patch_data()
    return pd.DataFrame({"z": data.oldpatch - data.placebo, "y": data.newpatch - data.oldpatch})


def test_patch(patch):
    ratio = patch.boot.ratio("y", "z", n_resamples=B, rng=0)
    assert float(ratio.estimate) == pytest.approx(-0.0713061, abs=5e-8)
    assert_within(ratio.bias(), 0.0077605, 0.1023 / np.sqrt(B))
    assert_within(ratio.bias("improved"), 0.0077605, 0.00093 * np.sqrt(400 / B))
    assert_within(ratio.bias_corrected(), -0.0713061 - 0.0077605, 0.1023 / np.sqrt(B))
    assert_within(ratio.se(), 0.1023138, error_of_se(ratio))
    assert_limits(ratio, (-0.2312, 0.1659), rounding=5e-5)
    assert float(patch.boot.jackknife("ratio", "y", "z")["bias"]) == pytest.approx(
        0.0080025, abs=5e-8
    )


def test_patch_improved_bias_varies_less(patch):
    runs = [patch.boot.ratio("y", "z", n_resamples=400, rng=seed) for seed in range(150)]
    for method, spread in (("ordinary", 0.0051), ("improved", 0.00093)):
        values = [float(run.bias(method)) for run in runs]
        assert_within(np.std(values, ddof=1), spread, error_of_se(values))


def test_law():
    r = efron.law_data().boot.corr("LSAT", "GPA", n_resamples=B, rng=0)
    assert float(r.estimate) == pytest.approx(0.7763745, abs=5e-8)
    # The reference has Monte Carlo error of its own, from 200,000 resamples.
    assert_within(r.bias(), -0.0056, 0.1334 * np.sqrt(1 / B + 1 / 200_000))
    assert_within(r.se(), 0.1334, error_of_se(r) * np.sqrt(1.5))


def test_spatial():
    scores = efron.spatial_test_data()["A"]
    for result in (scores.boot.var(ddof=0), scores.boot.apply(np.var, n_resamples=9)):
        assert float(result.estimate) == pytest.approx(171.534024, abs=5e-7)
        assert float(result["pdboot_acceleration"]) == pytest.approx(0.0612401, abs=5e-8)


def test_mouse():
    mouse = datasets.mouse()
    difference = mouse.boot.groupdiff("days", by="group", n_resamples=B, rng=0)
    assert difference["contrast"] == "Treatment - Control"
    assert float(difference.estimate) == pytest.approx(30.63492, abs=5e-6)
    assert_within(difference.se(), 26.90811, error_of_se(difference))
    assert_limits(difference, (-20.9, 84.2), rounding=0.05)
    assert_within((difference < 0).mean(), 0.128, error_of_share(0.128, B / 1.5))
    test = mouse.boot.permutation_test("days", by="group", n_resamples=11_440)
    assert float(test.pvalue("greater")) == pytest.approx(0.1409965, abs=5e-8)


def test_cable():
    cable = datasets.cable()
    difference = cable.boot.groupdiff("time", by="cable", n_resamples=B, rng=0)
    assert difference["contrast"] == "Extended - Basic"
    assert float(difference.estimate) == pytest.approx(-2.34)
    assert_within(difference.se(), 0.7571658, error_of_se(difference))
    assert_limits(difference, (-3.84, -0.88), rounding=0.005)
    test = cable.boot.permutation_test("time", by="cable", n_resamples=184_756)
    assert float(test.pvalue()) == pytest.approx(0.0098617, abs=5e-8)


@pytest.mark.parametrize("as_table", [False, True])
def test_aspirin(as_table):
    rows = datasets.aspirin()
    boot = rows.value_counts().reset_index().boot.frequency("count") if as_table else rows.boot
    risk = boot.risk_ratio("stroke", by="arm", n_resamples=B, rng=0)
    assert risk["contrast"] == "aspirin / placebo"
    assert float(risk.estimate) == pytest.approx(1.2139557, abs=5e-8)
    assert_limits(risk, (0.930, 1.592), rounding=5e-4)
    np.testing.assert_allclose(risk.ci(method="classical"), [0.930375, 1.583972], atol=5e-7)
    odds = boot.odds_ratio("stroke", by="arm", n_resamples=B, rng=0)
    assert float(odds.estimate) == pytest.approx(1.2162877, abs=5e-8)
    assert_limits(odds, (0.930, 1.598), rounding=5e-4)
    woolf = np.sqrt(1 / 119 + 1 / 10918 + 1 / 98 + 1 / 10936) * stats.norm.ppf([0.025, 0.975])
    np.testing.assert_allclose(odds.ci(method="classical"), 1.2162877 * np.exp(woolf), rtol=1e-7)


def test_reaction():
    mean = datasets.reaction().boot.mean("time", n_resamples=B, rng=0)
    np.testing.assert_allclose(mean.ci(method="classical"), [2.211877, 2.788123], atol=5e-7)
    assert_within(mean.se(), np.sqrt(0.0146), error_of_se(mean))


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (lambda boot: boot, 0.279),
        (lambda boot: boot.parametric(), 0.267),
        (lambda boot: boot.parametric("skew"), 0.280),
        (lambda boot: boot.wild(), 0.266),
        (lambda boot: boot.wild("normal"), 0.274),
    ],
)
def test_cork(design, expected):
    diameter = datasets.cork()["diameter"]
    test = design(diameter.boot).ttest(1.5, n_resamples=B, rng=0)
    assert float(test.observed) == pytest.approx(-1.12945, abs=5e-6)
    assert_within(test.pvalue(), expected, 2 * error_of_share(expected / 2, B / 1.5))
    assert float(diameter.boot.mean().pvalue(1.5, method="classical")) == pytest.approx(
        0.26639, abs=5e-6
    )


def test_rejection_rates_on_exponential_data():
    # Each row of a grid is one sample, so 4,000 tests take one call.
    samples = np.random.default_rng(0).exponential(size=(4000, 10))
    grid = pdboot.boot(pd.DataFrame(samples.T))
    student = (grid.mean(n_resamples=9, rng=0).pvalue(1, method="classical") <= 0.05).mean()
    bootstrap = (grid.ttest(popmean=1, n_resamples=999, rng=0).pvalue() <= 0.05).mean()
    assert_within(student, 0.10, error_of_share(0.10, 4000))
    assert_within(bootstrap, 0.06, error_of_share(0.06, 4000))


@pytest.mark.parametrize("n", [2, 6, 100])
def test_share_of_resamples_without_a_row(n):
    absent, expected = pd.Series(range(n)).boot.counts(rng=0) == 0, (1 - 1 / n) ** n
    assert_within(absent.mean("replicate"), expected, error_of_share(expected, 9999))
