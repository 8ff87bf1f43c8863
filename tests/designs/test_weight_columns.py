"""Replicate weights are checked against their kind and each other, to their own precision."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

from tests.helpers import one_warning, quiet

R = np.random.default_rng
CLUSTER = np.repeat(np.arange(30), R(0).integers(8, 60, 30))
STRATUM, SIDE, N = CLUSTER // 2, 2 * (CLUSTER % 2) - 1, len(CLUSTER)
DATA = pd.DataFrame(
    {
        "y": R(1).normal(size=30)[CLUSTER] + R(2).normal(5, 1, N),
        "w": R(3).lognormal(4, 0.5, N),
        "cell": (R(4).integers(0, 3, N) + CLUSTER % 3) // 2,
        "c": CLUSTER,
    }
)
HALVES = SIDE[:, None] * linalg.hadamard(16)[STRATUM + 1]
IN_STRATUM = STRATUM[:, None] == np.arange(15)
DROPPED = CLUSTER[:, None] == np.arange(30)
ROWS = linalg.hadamard(32)
FACTORS = {
    "brr": 1.0 + HALVES,
    "fay": 1 + HALVES / 2,
    "jk1": ~DROPPED * 30 / 29,
    "jk2": 1.0 + IN_STRATUM * SIDE[:, None],
    "sdr": 1 + (ROWS[1 + CLUSTER] - ROWS[2 + CLUSTER]) / 8**0.5,
    "bootstrap": R(5).multinomial(29, np.full(30, 1 / 30), 100).T[CLUSTER] * 30 / 29,
    "custom": 1 + (STRATUM[:, None] == np.arange(30) // 2) * (1.0 - 2 * DROPPED),
}
OPTIONS = {"fay": {"fay": 0.5}, "custom": {"scale": 0.5}}


def design(columns, kind, data=DATA, **options):
    options = options or OPTIONS.get(kind, {})
    return data.boot.replicate_weights(pd.DataFrame(columns), weights="w", kind=kind, **options)


def weights_of(factors):
    return pd.DataFrame(factors).mul(DATA.w, axis=0)


def raked(factors):
    columns = weights_of(factors)
    sums = columns.groupby(DATA.cell).transform("sum")
    return (columns / sums).mul(DATA.w.groupby(DATA.cell).transform("sum"), axis=0)


VALID = {
    "plain": weights_of,
    "whole numbers": lambda f: weights_of(f).round(),
    "32 bits": lambda f: weights_of(f).astype(np.float32),
    "raked": raked,
    "raked and rounded": lambda f: raked(f).round(),
    "half sampled": lambda f: weights_of(1 + (f - 1) * 0.5**0.5),
    "sampled up to 90%": lambda f: weights_of(1 + (f - 1) * (1 - STRATUM[:, None] / 15.5) ** 0.5),
    "most strata whole": lambda f: weights_of(np.where(STRATUM[:, None] < 12, 1, f)),
    "some whole, and raked": lambda f: raked(np.where(STRATUM[:, None] < 9, 1, f)),
}


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("form", VALID)
def test_valid_weights_get_no_warning(kind, form, recwarn):
    design(VALID[form](FACTORS[kind]), kind).mean("y")
    assert not recwarn.list


@pytest.mark.parametrize("form", ["plain", "raked and rounded"])
@pytest.mark.parametrize(
    ("truth", "stated"),
    [
        *[("jk1", kind) for kind in ("brr", "fay", "sdr", "bootstrap")],
        *[("brr", kind) for kind in ("jk1", "jk2", "fay", "sdr")],
        *[("fay", "brr"), ("fay", "bootstrap"), ("sdr", "jk1"), ("bootstrap", "jk1")],
        *[("custom", "jk2"), ("jk2", "brr")],
    ],
)
def test_weights_of_another_kind_are_said(truth, stated, form):
    with one_warning(f"do not vary as those of kind='{stated}'"):
        design(VALID[form](FACTORS[truth]), stated).mean("y")


STRAYS = {
    "age": R(6).integers(18, 90, N),
    "kilograms": R(6).normal(80, 12, N),
    "flag": R(6).integers(0, 2, N),
    "household": DATA.w * R(6).uniform(2, 3, N),
}


@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize("stray", STRAYS)
def test_a_stray_column_is_named_or_does_no_harm(kind, stray, recwarn):
    columns = weights_of(FACTORS[kind])
    right = design(columns, kind).sum("y").se()
    with_stray = design(columns.assign(wt_stray=STRAYS[stray]), kind).sum("y").se()
    said = any("'wt_stray' are unlike" in str(warning.message) for warning in recwarn)
    assert said or 0.95 < with_stray / right < 1.1


@quiet
@pytest.mark.parametrize("kind", FACTORS)
@pytest.mark.parametrize(
    "stored", [np.round, lambda w: w.round(2), lambda w: w.map(lambda x: float(f"{x:.3g}"))]
)
def test_rounding_adds_no_degrees_of_freedom(kind, stored):
    data = DATA.assign(g=np.select([CLUSTER == 0, CLUSTER < 8], [0, 1], 2), w=stored(DATA.w))
    exact = design(weights_of(FACTORS[kind]), kind, data.assign(w=DATA.w)).mean("y", by="g")
    rounded = design(stored(weights_of(FACTORS[kind])), kind, data).mean("y", by="g")
    np.testing.assert_array_equal(rounded["pdboot_dof"], exact["pdboot_dof"])
    assert rounded.se()[0].isnull()
    assert "too few units" in repr(rounded)


@quiet
def test_rounding_does_not_hide_that_a_term_rests_on_two_clusters():
    data = DATA.assign(x=np.isin(CLUSTER, [0, 2]) * 1.0)
    exact, rounded = (
        design(columns, "fay", data).ols("y", ["x"])["pdboot_dof"]
        for columns in (weights_of(FACTORS["fay"]), weights_of(FACTORS["fay"]).round())
    )
    assert exact.sel(term="x") < 2
    np.testing.assert_allclose(rounded, exact)


@pytest.mark.parametrize("stored", [lambda w: w, np.round])
def test_small_clusters_beside_huge_ones_count_in_the_degrees_of_freedom(stored):
    cluster = np.repeat(np.arange(30), [20_000] * 4 + [3] * 26)
    data = pd.DataFrame(
        {"y": R(0).normal(size=len(cluster)), "w": R(1).uniform(200, 300, len(cluster))}
    )
    columns = (cluster[:, None] != np.arange(30)) * 30 / 29 * data.w.to_numpy()[:, None]
    assert design(stored(columns), "jk1", data).mean("y")["pdboot_dof"] == 29
