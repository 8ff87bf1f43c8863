"""Survey designs against R's survey package; r_survey/reference.R made the values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import quiet
from tests.peers.survey_data import REPLICATES, made_up_survey, with_replicates

R = pd.read_csv(Path(__file__).parent / "r_survey" / "values.csv", index_col=[0, 1])
DATA = made_up_survey()
LINEARIZED = {
    "clusters": DATA.boot.survey("w", strata="h", cluster="c"),
    "finite": DATA.boot.survey("w", strata="h", cluster="c", population="N"),
    "rows": DATA.boot.survey("w"),
}
SMOOTH = {
    "mean": lambda b, **k: b.mean("y", **k),
    "total": lambda b, **k: b.sum("y", **k),
    "domain_mean": lambda b, **k: b.mean("y", by="dom", **k).sel(dom=1),
    "domain_total": lambda b, **k: b.sum("y", by="dom", **k).sel(dom=1),
    "ratio": lambda b, **k: b.ratio("y", "x", **k),
    "slope": lambda b, **k: b.ols("y", ["x"], **k).sel(term="x"),
    "logistic": lambda b, **k: b.glm("event", ["x"], **k).sel(term="x"),
    "difference": lambda b, **k: b.groupdiff("y", by="dom", **k),
}
STATISTICS = SMOOTH | {"median": lambda b, **k: b.median("y", **k)}


def error_and_dof(result, method):
    """Recover both from the widths of a t interval at two levels."""
    wide, narrow = (np.ptp(result.ci(level, method).values) / 2 for level in (0.99, 0.5))
    dofs = np.arange(1, 100)
    dof = dofs[np.abs(stats.t.ppf(0.995, dofs) / stats.t.ppf(0.75, dofs) - wide / narrow).argmin()]
    return narrow / stats.t.ppf(0.75, dof), dof


@pytest.mark.parametrize("statistic", SMOOTH)
@pytest.mark.parametrize("design", LINEARIZED)
def test_the_classical_interval_is_the_linearized_one(design, statistic):
    result, theirs = (
        SMOOTH[statistic](LINEARIZED[design], n_resamples=99, rng=0),
        R.loc[design, statistic],
    )
    se, dof = error_and_dof(result, "classical")
    assert float(result.estimate) == pytest.approx(theirs["estimate"], 1e-8)
    assert se == pytest.approx(theirs["se"], 1e-6)
    # A comparison takes the degrees of freedom of its smaller domain; R keeps the whole design's.
    assert dof == R.loc[design, "domain_mean" if statistic == "difference" else statistic]["dof"]


def test_the_t_interval_of_a_mean():
    limits = LINEARIZED["clusters"].mean("y", rng=0).ci(method="classical")
    np.testing.assert_allclose(limits, [74.9677508, 84.4744733], rtol=1e-8)


@pytest.mark.parametrize(
    ("design", "statistic", "exact"),
    [
        ("clusters", "mean", 2.1324605),
        ("clusters", "total", 16487.097),
        ("finite", "mean", 1.8238611),
        ("finite", "total", 13235.865),
    ],
)
def test_the_standard_error_is_that_of_all_16800_outcomes(design, statistic, exact):
    result = SMOOTH[statistic](LINEARIZED[design], n_resamples=199_999, rng=0)
    # With tails no longer than the normal's, the relative error is under 1 / sqrt(2 B).
    assert float(result.se()) == pytest.approx(exact, 4 / np.sqrt(2 * 199_999))


@quiet
@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_standard_error_is_that_of_rs_rescaled_bootstrap(statistic):
    result = STATISTICS[statistic](LINEARIZED["clusters"], n_resamples=20_000, rng=0)
    # Each side has the relative error sqrt((kurtosis - 1) / (4 B)).
    error = np.sqrt(2 * (stats.kurtosis(result.values, fisher=False) - 1) / (4 * 20_000))
    assert float(result.se()) == pytest.approx(R.loc["rescaled", statistic]["se"], 4 * error)


@quiet
def test_quantiles():
    levels = [0.1, 0.25, 0.5, 0.75, 0.9]
    ours = LINEARIZED["clusters"].quantile("y", levels, n_resamples=9, rng=0).estimate
    theirs = R.loc["clusters"].loc[[f"quantile {q}" for q in levels], "estimate"]
    assert ours.values.tolist() == theirs.tolist() == [62, 71, 81, 87, 95]


@quiet
@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("kind", REPLICATES)
def test_replicate_weights(kind, statistic):
    result, theirs = STATISTICS[statistic](with_replicates(DATA, kind)), R.loc[kind, statistic]
    assert float(result.estimate) == pytest.approx(theirs["estimate"], 1e-8)
    assert float(result.se()) == pytest.approx(theirs["se"], 1e-6)
    if statistic != "difference" and theirs["se"]:
        assert error_and_dof(result, "t") == pytest.approx((theirs["se"], theirs["dof"]), 1e-6)
