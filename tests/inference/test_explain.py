"""A result says how it was made, and why it has its interval."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.combinations import DATA, DESIGNS
from tests.helpers import autoregression, quiet, survey

K = {"n_resamples": 999, "rng": 7}
SAVED = Path(__file__).parents[1] / "saved"


def share(events, n=40):
    return pd.Series([1] * events + [0] * (n - events), name="ill").boot.mean(**K)


def poll():
    return survey().boot.survey("count", strata="region", cluster="school").mean("y", **K)


def trial():
    return survey(90).boot.cluster("school").wild("webb").ols("y ~ x", **K).sel(term="x")


ANALYSES = {
    "rare share": (lambda: share(3), ["mean of ill, from 40 rows", "3 events is under 25"]),
    "common share": (lambda: share(36), ["4 non-events is under 25", "method='score'"]),
    "pairs": (
        lambda: survey().boot.groupdiff("y", by="arm", paired="pair", **K),
        ["from 60 pairs", "the pairs ('pair') were drawn with replacement.", "'guarded'"],
    ),
    # Two of the 20 schools lie in two of the three regions, and count in each.
    "survey": (
        poll,
        ["22 clusters", "each stratum ('region')", "weights ('count')", "19 degrees", "Rao and Wu"],
    ),
    "few clusters": (trial, ["least-squares regression of y (term=x)", "Webb", "'restricted'"]),
    "series": (
        lambda: pd.Series(autoregression(200)).boot.blocks(10).mean(**K),
        ["mean block length of 10", "about 20 blocks", "long-run variance"],
    ),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_it_gives_the_resampling_the_seed_and_this_samples_reason(name):
    make, phrases = ANALYSES[name]
    text = make().explain()
    for phrase in ["999 resamples", "The seed was 7.", "default 95% interval", *phrases]:
        assert phrase in text


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_has_words_of_its_own_and_names_the_method_that_ci_takes(design):
    boot = DESIGNS[design](DATA.boot)
    result = (
        boot.ols("y", "x", **K) if design == "residuals" else boot.groupdiff("y", by="arm", **K)
    )
    text = result.explain()
    assert "drawn by" not in text
    assert all(f"(method={str(m)!r}), because" in text for m in np.ravel(result.ci()["ci_method"]))


def test_results_that_share_a_rule_share_a_sentence():
    events = {"a": 2, "b": 40, "c": 6}
    table = pd.DataFrame({name: np.arange(100) < count for name, count in events.items()})
    _, methods = table.boot.mean(**K).explain().split("\n\n")
    assert methods.count("The default") == 2
    assert "for column=a, column=c is the score interval" in methods
    assert "2 to 6 events is under 25" in methods
    assert "for column=b is the studentized" in methods


def test_doubts_are_in_the_text_at_their_own_level_and_are_not_raised():
    quantile = survey(60).boot.quantile("y", 0.93, **K)
    assert "beyond the quantile" not in quantile.explain()
    assert "default 99% interval" in quantile.explain(0.99)
    assert "beyond the quantile" in quantile.explain(0.99)


@quiet
def test_what_was_said_when_it_was_made_is_said_again():
    lone = survey().boot.strata(np.arange(120) > 0).mean("y", **K)
    assert "one unit only" in lone.explain()
    assert "There is no interval." in pd.Series([1.5]).boot.mean(**K).explain()


def test_a_function_gives_its_own_reason():
    means = survey().boot.mean("y", by="arm", **K)
    assert "dividing by it" in np.log(means).explain()
    assert "function of several" in (means.sel(arm="b") - means.sel(arm="a")).explain()
    assert "not available for this result" in abs(means - means.estimate).explain()


def test_a_lazy_grid_is_explained_as_it_is_in_memory():
    grid = xr.DataArray(np.random.default_rng(0).random((80, 4)) < 0.3, dims=("time", "site"))
    lazy, loaded = (host.boot.mean("time", **K) for host in (grid.chunk(site=2), grid))
    assert lazy.explain() == loaded.explain()


def test_the_reason_survives_saving(tmp_path):
    poll().to_netcdf(tmp_path / "poll.nc")
    opened = pdboot.Replicates.from_dataarray(xr.load_dataarray(tmp_path / "poll.nc"))
    assert opened.explain() == poll().explain()


@pytest.mark.parametrize(
    "file",
    [path for path in sorted(SAVED.glob("*.nc")) if not re.search("test|joined", path.stem)],
    ids=lambda p: p.stem,
)
def test_earlier_formats_explain_all_but_the_reason(file):
    text = pdboot.Replicates.from_dataarray(xr.load_dataarray(file)).explain()
    for method in pd.read_csv(file.with_suffix(".csv"))["method"]:
        assert f"(method={method!r}); the reason was not saved" in text
    assert "resamples, under the design" in text


def test_the_level_is_checked():
    with pytest.raises(ValueError, match=r"pass 0\.95"):
        share(3).explain(95)
