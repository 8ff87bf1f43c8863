"""Agreement with R's boot. r_boot/reference.R made the values, from 200,000 resamples.

It ran on R 4.2.2 with boot 1.3-28.1, and on simulated data.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_within, error_of_se

FOLDER = Path(__file__).parent / "r_boot"
DATA = pd.read_csv(FOLDER / "data.csv")
R = pd.read_csv(FOLDER / "values.csv", index_col=["case", "quantity"])["value"].sort_index()
B = 20_000
# R's figures have Monte Carlo error too.
BOTH = np.sqrt(1 + B / 200_000)

CASES = {
    "mean": lambda **k: DATA.boot.mean("y", **k),
    "ratio": lambda **k: DATA.boot.ratio("y", "x", **k),
    "variance": lambda **k: DATA.boot.var("y", ddof=0, **k),
    "correlation": lambda **k: DATA.boot.corr("x", "y", **k),
    "strata": lambda **k: DATA.boot.strata("group").mean("y", **k),
    "difference": lambda **k: DATA.boot.groupdiff("y", by="group", **k),
    "stationary": lambda **k: DATA.boot.blocks(6).mean("series", **k),
    "circular": lambda **k: DATA.boot.blocks(6, "circular").mean("series", **k),
    "moving": lambda **k: DATA.boot.blocks(6, "moving").mean("series", **k),
}
INTERVALS = [(case, name[:-6]) for case, name in R.index if name.endswith("_lower")]


@cache
def result(case):
    return CASES[case](n_resamples=B, rng=0)


@pytest.mark.parametrize("case", CASES)
def test_estimate_mean_and_standard_error(case):
    ours = result(case)
    assert float(ours.estimate) == pytest.approx(R[case, "estimate"], rel=1e-7)
    assert_within(ours.mean() - ours.estimate, R[case, "bias"], BOTH * R[case, "se"] / np.sqrt(B))
    assert_within(ours.se(), R[case, "se"], BOTH * error_of_se(ours))


@pytest.mark.parametrize(("case", "method"), INTERVALS)
def test_interval(case, method):
    expected, ours = [R[case, f"{method}_{side}"] for side in ("lower", "upper")], result(case)
    if method == "classical":
        np.testing.assert_allclose(ours.ci(method=method), expected, rtol=1e-7)
        return
    if method == "normal_less_bias":
        # R's normal interval subtracts the bias, and pdboot's does not.
        method, expected = "normal", np.add(expected, R[case, "bias"])
    error = ours.mc_error(method=method).sel(quantity=["lower", "upper"]).values
    assert_within(ours.ci(method=method), expected, BOTH * error)


def test_every_method_is_compared():
    assert len({method for _, method in INTERVALS}) == 10


def test_moving_blocks_show_no_bias_where_r_shows_the_end_effect():
    error = R["moving", "se"] / np.sqrt(B)
    assert abs(R["moving", "bias"]) > 8 * error
    assert_within(result("moving").bias(), 0, error)
