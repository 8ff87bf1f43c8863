"""Effect sizes, against scipy's tests and a plain loop over resamples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from sklearn import datasets

from tests.helpers import IN_MEMORY, assert_same_distribution, call, one_warning, survey

K = {"n_resamples": 999, "rng": 0}


def cohen(later, earlier):
    """Student's t is d over sqrt(1 / m + 1 / n)."""
    m, n = np.shape(later)[-1], np.shape(earlier)[-1]
    return stats.ttest_ind(later, earlier, axis=-1).statistic * np.sqrt(1 / m + 1 / n)


def hedges(later, earlier):
    half = (np.shape(later)[-1] + np.shape(earlier)[-1] - 2) / 2
    return cohen(later, earlier) * special.gamma(half) / np.sqrt(half) / special.gamma(half - 0.5)


def cliff(later, earlier):
    return np.sign(np.asarray(later)[..., None] - np.asarray(earlier)[..., None, :]).mean((-2, -1))


PEERS = {"cohen": cohen, "hedges": hedges, "cliff": cliff}


@pytest.fixture(scope="module")
def data():
    rows = survey()
    return rows.assign(y=(rows.y + 2 * (rows.arm == "b")).round())


@pytest.mark.parametrize(
    ("kind", "expected"), [("cohen", 0.64115215), ("hedges", 0.63623072), ("cliff", 0.3272)]
)
def test_the_widths_of_irises(kind, expected):
    iris = datasets.load_iris(as_frame=True).frame
    result = iris.boot.effect_size("sepal width (cm)", by="target", kind=kind, **K)
    assert result["contrast"].values.tolist() == ["1 - 0", "2 - 0", "2 - 1"]
    assert result.estimate[2] == pytest.approx(expected)
    assert (result.pvalue()["pvalue_null"] == 0).all()
    against = iris.boot.effect_size("sepal width (cm)", "target", kind, reference=2, **K)
    assert against.sel(contrast="1 - 2").estimate == pytest.approx(-expected)


@pytest.mark.parametrize("kind", PEERS)
@pytest.mark.parametrize("host", [*IN_MEMORY, "chunked"])
def test_every_host_skips_missing_values(data, host, kind):
    gappy = data[["y", "arm"]].assign(y=data.y.mask(data.x > 5) + 1e6)
    earlier, later = (rows.dropna() for _, rows in gappy.groupby("arm").y)
    result = call(host, gappy, "effect_size", "y", by="arm", kind=kind)
    assert result.estimate == pytest.approx(PEERS[kind](later, earlier))
    assert result.summary()["n"].item() == gappy.y.count()


@pytest.mark.parametrize("kind", PEERS)
@pytest.mark.parametrize("paired", [None, "pair"])
def test_replicates_are_those_of_a_loop(data, kind, paired):
    rows = data[:24].assign(y=lambda d: d.y + 3 * (d.pair % 4))
    earlier, later = (own.to_numpy() for _, own in rows.groupby("arm").y)
    first, second = np.random.default_rng(1).integers(12, size=(2, 4000, 12))
    expected = PEERS[kind](later[first], earlier[first if paired else second])
    result = rows.boot.effect_size("y", by="arm", kind=kind, paired=paired, rng=0)
    assert_same_distribution(result, expected)
    assert result.summary()["n"].item() == (12 if paired else 24)


def test_each_group_keeps_its_size_also_among_few_distinct_rows():
    table = pd.DataFrame({"y": np.arange(3003) % 3, "g": np.arange(3003) < 3})
    # If the sizes varied, one resample in twenty would lack the small group.
    assert np.isfinite(table.boot.effect_size("y", by="g", **K)).all()


def test_groups_that_are_domains_or_share_clusters(data):
    def of_rows(rows):
        return hedges(rows.y[rows.arm == "b"], rows.y[rows.arm == "a"])

    for boot in (data.boot.strata("region"), data.boot.cluster("school")):
        expected = boot.apply(of_rows, n_resamples=299, rng=1)
        assert_same_distribution(boot.effect_size("y", by="arm", **K), expected)


@pytest.mark.parametrize("kind", PEERS)
def test_each_set_of_a_groupby_and_each_cell_stands_alone(data, kind):
    result = data.groupby("region").boot.effect_size(["y", "x"], by="arm", kind=kind, **K)
    rows = data[data.region == 2]
    expected = PEERS[kind](rows.x[rows.arm == "b"], rows.x[rows.arm == "a"])
    assert result.sel(region=2, column="x").estimate == pytest.approx(expected)


def test_weights_have_no_scale_and_frequencies_are_rows(data):
    plain = data.boot.effect_size("y", by="arm", **K)
    even = data.boot.weights(np.full(len(data), 7.0)).effect_size("y", by="arm", **K)
    xr.testing.assert_allclose(even.ci(), plain.ci())
    repeated = data.loc[data.index.repeat(data["count"])].boot.effect_size("y", by="arm", **K)
    counted = data.boot.frequency("count").effect_size("y", by="arm", **K)
    assert counted.estimate == pytest.approx(float(repeated.estimate))


def test_the_delta_method_is_the_textbooks():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"g": np.arange(40_000) < 10_000}).eval("y = 2 * g")
    table["y"] += rng.normal(size=len(table))
    result = table.boot.strata("g").effect_size("y", by="g", n_resamples=9)
    se = np.sqrt(1 / 10_000 + 1 / 30_000 + 2**2 / (2 * 40_000))
    assert np.ptp(result.ci(method="classical").values) == pytest.approx(2 * 1.96 * se, rel=0.02)


def test_a_group_of_one_row_shows_no_spread(data):
    with one_warning("too few units"):
        result = data.boot.effect_size("y", by=np.arange(len(data)) == 0, **K)
    assert result.ci().isnull().all()
