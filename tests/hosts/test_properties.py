"""Properties that must hold for any data. Hypothesis is derandomized, so runs repeat."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pdboot
from tests.helpers import assert_same_distribution, quiet, survey, two_groups

pytestmark = quiet
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
K = {"n_resamples": 399, "rng": 0}

samples = st.lists(st.integers(-400, 400).map(lambda k: k / 8), min_size=4, max_size=25).map(
    pd.Series
)
methods = st.sampled_from(
    [
        "auto",
        "percentile",
        "basic",
        "normal",
        "t",
        "bc",
        "bca",
        "expanded_percentile",
        "expanded_bca",
    ]
)
locations = st.sampled_from(["mean", "median", "trimmed_mean"])
alternatives = st.sampled_from(["two-sided", "less", "greater"])


@seeded
@given(samples, locations, methods, st.integers(-(10**6), 10**6), st.sampled_from([1e-9, 0.3, 7e8]))
def test_intervals_follow_a_shift_and_a_scale(values, name, method, shift, scale):
    # Values that are all 0 or 1 are taken for events, which have no other unit.
    assume(not values.isin([0, 1]).all() and not (scale * (values + shift)).isin([0, 1]).all())
    moved = (scale * (values + shift)).boot.agg(name, **K).ci(method=method)
    np.testing.assert_allclose(
        moved / scale - shift, values.boot.agg(name, **K).ci(method=method), atol=1e-4
    )


@seeded
@given(samples, samples, locations, methods)
def test_swapping_the_reference_mirrors_a_contrast(first, second, name, method):
    data = two_groups(first, second)
    forth, back = (data.boot.groupdiff("x", by="g", stat=name, reference=r, **K) for r in "ab")
    np.testing.assert_allclose(
        forth.ci(method=method), -back.ci(method=method).values[::-1], atol=1e-8
    )


@seeded
@given(samples, st.sampled_from(["mean", "var", "median", "skew"]), methods)
def test_higher_levels_hold_lower_ones(values, name, method):
    result = values.boot.agg(name, **K)
    limits = np.array([result.ci(level, method).values for level in (0.5, 0.9, 0.99, 0.9999)])
    assert (np.diff(limits[:, 0]) <= 0).all()
    assert (np.diff(limits[:, 1]) >= 0).all()


@seeded
@given(
    samples,
    st.sampled_from(["mean", "std", "median"]),
    methods | st.just("studentized"),
    alternatives,
    st.floats(-3, 3),
    st.floats(0.01, 0.5),
    st.booleans(),
)
def test_a_p_value_agrees_with_its_interval(
    values, name, method, alternative, distance, alpha, tied
):
    result = values.boot.agg("mean" if method == "studentized" else name, **K)
    null = float(result.estimate + distance * result.se())
    null = float(result.values[np.abs(result.values - null).argmin()]) if tied else null
    p = float(result.pvalue(null, method, alternative))
    lower, upper = result.ci(1 - alpha, method, alternative).values
    assert 0 < p <= 1
    assert abs(p - alpha) < 1e-9 or (p < alpha) == (not lower <= null <= upper)


@settings(seeded, max_examples=25)
@given(
    samples, st.lists(samples, min_size=1, max_size=4), st.sampled_from(["mean", "std", "median"])
)
def test_a_group_among_many_is_the_group_alone(values, others, name):
    data = (
        pd.concat([*others, values], keys=range(len(others) + 1), names=["g", None])
        .rename("x")
        .reset_index()
    )
    among, alone = data.boot.agg("x", name, by="g", rng=0).isel(g=-1), values.boot.agg(name, rng=1)
    for state in ("estimate", "centre", "acceleration", "n", "dof"):
        assert float(among[f"pdboot_{state}"]) == pytest.approx(
            float(alone[f"pdboot_{state}"]), abs=1e-9
        )
    assert_same_distribution(among, alone)


RESULT = survey().boot.mean("y", by=["arm", "region"], **K)
# Steps that mean the same for an estimate as for its replicates.
OF_CELLS = {
    "scale": lambda r: r * -2.5,
    "shift": lambda r: 1 + r,
    "square": np.square,
    "round": lambda r: r.round(1),
    "clip": lambda r: r.clip(max=5),
    "mask": lambda r: r.where(r["region"] > 0),
    "reverse": lambda r: r.isel(region=slice(None, None, -1)),
    "roll": lambda r: r.roll(region=1),
    "lag": lambda r: r.shift(region=1),
    "sum": lambda r: r.cumsum("region"),
    "against the first": lambda r: r - r.isel(region=0, drop=True),
    "against the mean": lambda r: r - r.mean("region"),
    "transpose": lambda r: r.transpose(),
    "sort": lambda r: r.sortby("arm"),
    "join": lambda r: xr.concat(
        [r.isel(arm=[1]), r.isel(arm=[0])], "arm", coords="different", compat="equals"
    ),
    "pickle": lambda r: pickle.loads(pickle.dumps(r)),
}
OF_REPLICATES = {
    "slice": lambda r: r.isel(replicate=slice(5, None)),
    "filter": lambda r: r.isel(
        replicate=(r.isel(arm=0, region=0) > r.isel(arm=0, region=0).median()).values
        | (r["replicate"] < 9).values
    ),
    "smooth": lambda r: r.rolling(replicate=2, min_periods=1).mean(),
}
ALWAYS_VALID = {
    "scale",
    "shift",
    "square",
    "reverse",
    "against the first",
    "transpose",
    "sort",
    "pickle",
    "slice",
}


@settings(seeded, max_examples=150)
@given(st.lists(st.sampled_from([*OF_CELLS, *OF_REPLICATES]), max_size=5))
def test_any_chain_is_right_or_refuses(chain):
    result, estimate, plain = RESULT, RESULT.estimate, xr.DataArray(RESULT).reset_coords(drop=True)
    for step in chain:
        result = (OF_CELLS | OF_REPLICATES)[step](result)
        if step in OF_CELLS:
            estimate, plain = OF_CELLS[step](estimate), OF_CELLS[step](plain)
        elif step == "slice":
            plain = OF_REPLICATES[step](plain)
    try:
        bias = pdboot.Replicates.from_dataarray(result).bias()
    except ValueError:
        assert not ALWAYS_VALID.issuperset(chain)
    else:
        np.testing.assert_allclose(
            bias, (plain.mean("replicate") - estimate).transpose(*bias.dims), atol=1e-9, rtol=1e-9
        )
