"""The sums of many domains, kept member by member, against a lane as long as the data for each."""

import numpy as np
import pytest
import xarray as xr

from pdboot.engine.draws import shared, uniform_counts
from pdboot.engine.draws.uniform_counts import count_with_numpy
from pdboot.engine.paths import domains
from tests.helpers import quiet, survey

K = {"n_resamples": 70, "rng": 0}
ROWS = survey(4600)
DATA = ROWS.assign(
    gappy=ROWS.y.mask(ROWS.x > 6),
    # Some rows are in no domain, one domain is a single row, and the last lie in one stratum.
    many=(ROWS.index % 23 + 23 * (ROWS.index > 4000)).where(ROWS.index % 50 > 0).insert(0, 99)[:-1],
    few=ROWS.index * 7 % 5,
)
SIZES = {0: 9000, 1: 2000, 2: 1800}
DESIGNS = {
    "strata": lambda b: b.strata("region"),
    "small strata": lambda b: b.strata(DATA.index // 90),
    "frequencies": lambda b: b.strata("region").frequency("count"),
    "clusters": lambda b: b.cluster("pair"),
    "frequencies in clusters": lambda b: b.cluster("pair").frequency("count"),
    "weights": lambda b: b.strata("region").weights("x"),
    "bayesian": lambda b: b.strata("region").bayesian(),
    "moving blocks": lambda b: b.strata("region").blocks(20, "moving"),
    "survey": lambda b: b.survey("x", strata="region", cluster="pair"),
    "survey of rows": lambda b: b.survey("x", strata="region", population=SIZES),
    "calibrated": lambda b: b.calibrate({"arm": {"a": 0.4, "b": 0.6}}),
}
CALLS = {
    "two columns": lambda b: b.agg(["y", "gappy"], ["mean", "std"], by="many", **K),
    "shares": lambda b: b.mean("event", by="few", **K),
    "ratio": lambda b: b.ratio("y", "x", by="many", **K),
}
COMPARISONS = {
    "differences": lambda b: b.groupdiff("gappy", by="many", **K),
    "ratios": lambda b: b.groupratio("y", by="few", **K),
    "risks": lambda b: b.risk_ratio("event", by="few", **K),
}


def assert_as_in_whole_lanes(call, monkeypatch):
    taken, features_of = [], domains.features_of
    monkeypatch.setattr(domains, "features_of", lambda *a: taken.append(1) or features_of(*a))
    monkeypatch.setattr(domains, "_FEWEST_LANES", 2)
    monkeypatch.setattr(domains, "_FEWEST_VALUES", 0)
    found = call()
    assert taken
    monkeypatch.setattr(domains, "_FEWEST_VALUES", np.inf)
    # The coordinates hold the studentized limits, the acceleration and the degrees of freedom.
    xr.testing.assert_allclose(found, call(), rtol=1e-7, atol=1e-10)


@quiet
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("design", DESIGNS)
def test_members_give_what_whole_lanes_give(design, call, monkeypatch):
    assert_as_in_whole_lanes(lambda: CALLS[call](DESIGNS[design](DATA.boot)), monkeypatch)


@quiet
@pytest.mark.parametrize("call", COMPARISONS)
@pytest.mark.parametrize("design", ["strata", "small strata", "frequencies", "survey of rows"])
def test_so_do_they_in_comparisons_of_rows(design, call, monkeypatch):
    assert_as_in_whole_lanes(lambda: COMPARISONS[call](DESIGNS[design](DATA.boot)), monkeypatch)


@quiet
def test_shared_domains_are_those_of_the_counts():
    boot = DATA.boot.strata("region").shared(20, rng=0)
    counts = boot.counts().transpose(..., "replicate").to_pandas()
    by = DATA["many"]
    expected = counts.mul(DATA["y"], axis=0).groupby(by).sum() / counts.groupby(by).sum()
    np.testing.assert_allclose(boot.mean("y", by="many").transpose("many", ...), expected)


@quiet
@pytest.mark.parametrize("strata", [DATA["region"], DATA.index // 90], ids=["long", "short"])
def test_the_kernel_puts_small_shared_batches_side_by_side(strata, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(shared, "SHARED_DRAWS", 2**14)  # As small as those of a million rows
    found = []
    for maker in (uniform_counts._load_kernel(), uniform_counts.CountMaker(count_with_numpy)):
        monkeypatch.setattr(uniform_counts, "_compiled", maker)
        found.append(DATA.boot.strata(strata).shared(70, rng=0).mean("y", by="many").values)
    np.testing.assert_allclose(*found)
