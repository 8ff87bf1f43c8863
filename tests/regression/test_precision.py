"""Terms are told apart to the precision that their variables were stored in."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdboot.statistics import basis
from tests.helpers import quiet, survey

FEW = {"n_resamples": 19, "rng": 0}
RNG = np.random.default_rng(0)
SHARES = RNG.dirichlet([2, 3, 4], 200).T
WIDE = pd.DataFrame(
    {"c": RNG.normal(15, 8, 200), "y": RNG.normal(size=200), "year": RNG.uniform(2000, 2020, 200)}
).assign(
    f=lambda d: 1.8 * d.c + 32,
    p=SHARES[0],
    q=SHARES[1],
    r=SHARES[2],
    person=np.arange(200) % 20,
    age=lambda d: d.year - 1950.3 - d.person,
    hit=lambda d: d.y > 0,
)
NARROW = WIDE.astype(dict.fromkeys(WIDE.select_dtypes(float), np.float32))


@pytest.mark.parametrize("data", [WIDE, NARROW, NARROW.astype(float), NARROW.assign(f=WIDE.f)])
@pytest.mark.parametrize(
    "fit",
    [
        lambda b: b.ols("y", ["c", "f"]),
        lambda b: b.ols("y ~ scale(c) + scale(f) + p"),
        lambda b: b.ols("y ~ p + q + r"),
        lambda b: b.ols("y ~ year + age | person"),
        lambda b: b.glm("hit ~ c + f"),
    ],
)
def test_terms_that_only_rounding_tells_apart_are_refused(data, fit):
    with pytest.raises(ValueError, match="cannot be told apart"):
        fit(data.boot)


def test_they_are_named_and_are_refused_on_dask_too():
    with pytest.raises(ValueError, match="terms 'Intercept', 'c', 'f' cannot"):
        NARROW.boot.ols("y", ["c", "p", "f"])
    with pytest.raises(ValueError, match="cannot be told apart"):
        dd.from_pandas(NARROW, 2).boot.ols("y", ["c", "f"])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ year + I(year**2) + I(year**3)",
        "y ~ c + I(c**2) + bs(p, df=4) + I(q > q.median())",
        "y ~ c + np.round(f, 1)",
    ],
)
def test_terms_that_are_only_close_are_fitted(formula):
    ours, expected = (d.boot.ols(formula, **FEW).predict(d).estimate for d in (NARROW, WIDE))
    np.testing.assert_allclose(ours, expected, atol=1e-3)


@quiet
@pytest.mark.parametrize("model", ["ols", "glm"])
@pytest.mark.parametrize(
    "design",
    [
        lambda b: b,
        lambda b: b.strata("region").frequency("count"),
        lambda b: b.survey("x", strata="region", population={0: 500, 1: 200, 2: 300}),
    ],
)
def test_a_long_fit_in_blocks_of_rows_is_the_fit_in_one(model, design, monkeypatch):
    data = survey(400)
    # One far row makes Newton's steps long, and the jackknife count.
    data.loc[333, "y"] = 40.0

    def fit():
        return getattr(design(data.boot), model)("event", ["x", "y"], n_resamples=50, rng=0)

    whole = fit()
    monkeypatch.setattr(basis, "_BLOCK_ROWS", 64)
    # The coordinates hold the studentized limits, the jackknife and the acceleration.
    xr.testing.assert_allclose(fit(), whole, rtol=1e-6)
