"""The manual's recipes for a rule, a design and a statistic work as they stand."""

import doctest
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from pdboot.accessors.base import Accessor
from pdboot.designs.base import WeightKind
from pdboot.designs.draws import Weights
from pdboot.designs.independent import WithReplacement
from pdboot.inference.rules import choose, defaults
from tests.helpers import survey

DATA = survey()
GRID = xr.DataArray(DATA[["x", "y"]].to_numpy(), dims=("time", "cell"))
K = {"n_resamples": 50, "rng": 0}


@pytest.fixture
def recipes(monkeypatch):
    """Run the page, and give every accessor the two methods that it defines."""
    names = {"__name__": __name__}
    page = (Path(__file__).parents[2] / "docs" / "reference/architecture.md").read_text("utf-8")
    for example in doctest.DocTestParser().get_examples(page):
        exec(example.source, names)
    for method in ("exponential", "mean_square"):
        monkeypatch.setattr(Accessor, method, names[method], raising=False)
    return names


def test_a_rule_is_one_row(recipes, monkeypatch):
    row = recipes["small_shape"]
    monkeypatch.setattr(defaults, "DEFAULTS", (row, *defaults.DEFAULTS))
    monkeypatch.setitem(choose.RULES, row.key, row)
    small, large = (DATA[:n].boot.agg("y", "skew", rng=0) for n in (12, 13))
    assert (small.ci()["ci_method"], large.ci()["ci_method"]) == (row.method, "expanded_bca")
    assert "noisy: 11 degrees of freedom is under 12" in small.explain()


def test_real_weights_reach_every_statistic_untruncated(recipes):
    weights = DATA.boot.exponential().counts(**K).values
    assert (weights % 1 > 0).all()
    expected = weights @ GRID.values**2 / weights.sum(axis=1, keepdims=True)
    for result in (
        DATA.boot.exponential().mean_square(columns=["x", "y"], **K),
        GRID.boot.exponential().mean_square(dim="time", **K),
        GRID.chunk(cell=1).boot.exponential().mean_square(dim="time", **K),
        GRID.boot.exponential().apply(
            lambda data, w: (data**2).weighted(w).mean("time"), weighted=True, dim="time", **K
        ),
    ):
        np.testing.assert_allclose(result, expected)


@pytest.mark.parametrize(
    "call", [lambda b: b.apply(len), lambda b: b.samples(), lambda b: b.agg("y", np.mean)]
)
def test_real_weights_are_never_written_out_as_rows(recipes, call):
    with pytest.raises(ValueError, match="not whole numbers of rows"):
        call(DATA.boot.exponential())


def test_weights_of_varying_total_give_no_sum(recipes):
    with pytest.raises(ValueError, match="do not keep the sample's size"):
        DATA.boot.exponential().sum("y")


def test_a_false_claim_of_whole_weights_is_an_error(recipes):
    class Mistaken(recipes["Exponential"]):
        weight_kind = WeightKind.WHOLE

    with pytest.raises(TypeError, match="declares whole weights"):
        DATA.boot._with_scheme(Mistaken()).counts(**K)


def test_a_new_statistic_works_on_dask(recipes):
    import dask.dataframe as dd

    lazy, eager = (
        h.boot.mean_square(columns="y", by="arm", rng=0) for h in (dd.from_pandas(DATA, 2), DATA)
    )
    np.testing.assert_allclose(lazy.estimate, (DATA.y**2).groupby(DATA.arm).mean())
    np.testing.assert_allclose(lazy.ci(), eager.ci())


@pytest.mark.filterwarnings("ignore:All replicates are equal")
@pytest.mark.parametrize("name", ["mean", "median"])
def test_no_fast_path_ignores_the_draw_of_a_subclass(name):
    @dataclass(frozen=True)
    class FirstRowOnly(WithReplacement):
        def draw(self, layout, rng, size):
            return Weights(layout, np.tile(np.eye(layout.n_units)[0] * 7, (size, 1)))

    result = DATA.boot._with_scheme(FirstRowOnly()).agg("y", name, **K)
    np.testing.assert_allclose(result, DATA.y[0])
