"""Quantiles and trimmed means from windows of the sorted rows, against the general path."""

from dataclasses import replace

import numpy as np
import pytest

from pdboot.designs.draws import Weights
from pdboot.engine import plan
from pdboot.engine.paths import general, windows
from tests.helpers import assert_same_distribution, quiet, survey

K = {"n_resamples": 60, "rng": 0}
ROWS = survey(9000)
DATA = ROWS.assign(
    tied=ROWS.y.round(1).mask(ROWS.x > 6),
    # Its schools differ greatly, and it drifts.
    y=ROWS.y + 3 * np.sin(ROWS.school) + np.sin(ROWS.index / 500),
    w=ROWS.x.mask(ROWS.event & (ROWS.x < 1), 0),
    # A long one and many short ones. One is a single row, and some rows are in none.
    domain=np.select(
        [ROWS.index == 7, ROWS.index % 41 == 3], [99, np.nan], (ROWS.pair % 41).clip(0, 25)
    ),
    half=ROWS.school % 2,
)
DESIGNS = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "small strata": lambda b: b.strata(DATA.index // 90),
    "clusters": lambda b: b.cluster("school"),
    "frequencies in clusters": lambda b: b.cluster("school").frequency("count"),
    "weights": lambda b: b.weights("w"),
    "weights in clusters": lambda b: b.weights("w").cluster("school"),
    "bayesian": lambda b: b.bayesian(),
    "moving blocks": lambda b: b.blocks(200, "moving"),
    "subsample": lambda b: b.subsample(100),
    "population": lambda b: b.population(20_000),
    "survey": lambda b: b.survey("w", strata="region", cluster="school"),
    "crossed": lambda b: b.crossed("school", DATA.index % 31),
}
# These resample groups apart, and many groups are then too short for windows.
APART = ("rows", "weights", "bayesian", "moving blocks", "subsample", "population")
CALLS = {
    "two columns": lambda b: b.agg(["y", "tied"], ["median", "trimmed_mean", "iqr"], **K),
    "far tails": lambda b: b.quantile(["y", "x"], [0.0001, 0.999], **K),
    "groups apart": lambda b: b.groupdiff("y", by="half", stat=["median", "trimmed_mean"], **K),
    "shared units": lambda b: b.agg("y", ["median", "trimmed_mean"], by="arm", **K),
    "many domains": lambda b: b.agg(["y", "tied"], ["iqr", "trimmed_mean"], by="domain", **K),
}


@quiet
@pytest.mark.parametrize(
    ("design", "call"),
    [(d, call) for d in DESIGNS for call in CALLS if call != "many domains" or d not in APART],
)
def test_windows_give_what_whole_resamples_give(design, call, monkeypatch):
    checked = []

    def beside_the_general_path(part, statistic, scheme):
        found = windows.estimates(part, statistic, scheme)
        plain = general.Evaluation(statistic, part.layout, part.variables, part.workers.budget)
        draws = Weights(part.layout, part.source.vectors(slice(0, part.job.n_resamples)))
        np.testing.assert_allclose(found.estimate, plain.observed(), 1e-9)
        np.testing.assert_allclose(
            found.replicates, plain.on(draws, plugin=scheme.fractional), 1e-9
        )
        if design in ("rows", "strata", "clusters"):
            quick = windows.Evaluation(part, statistic)
            pieces = (next(general.leave_out(part, own, found.estimate)) for own in (quick, plain))
            np.testing.assert_allclose(*(own.changes for own in pieces), atol=1e-9)
        checked.append(statistic)
        return found

    paths = [
        replace(path, estimates=beside_the_general_path)
        if path.estimates is windows.estimates
        else path
        for path in plan.PATHS
    ]
    monkeypatch.setattr(plan, "PATHS", paths)
    CALLS[call](DESIGNS[design](DATA.boot))
    assert checked


@pytest.mark.parametrize("name", ["median", "trimmed_mean"])
def test_a_window_that_is_too_narrow_is_widened(name, monkeypatch):
    boot = DATA.boot.cluster("school")
    expected = boot.agg("y", name, **K)
    monkeypatch.setattr(windows, "_ERRORS", 0.01)
    monkeypatch.setattr(windows, "_SPARE_ROWS", 1)
    np.testing.assert_allclose(boot.agg("y", name, **K), expected, 1e-9)


def test_sorted_rows_are_drawn_as_any_are():
    rng, strata = np.random.default_rng(1), [own.to_numpy() for _, own in DATA.groupby("region").y]
    resamples = np.hstack([rng.choice(own, (400, len(own))) for own in strata])
    result = DATA.boot.strata("region").agg("y", ["mean", "median"], n_resamples=2000, rng=0)
    mean, median = resamples.mean(axis=1), np.median(resamples, axis=1)
    assert_same_distribution(result[:, 1], median)
    # They are of the same resamples, or their difference would vary far more.
    assert_same_distribution(result[:, 0] - result[:, 1], mean - median)
