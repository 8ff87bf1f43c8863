"""Each row of the tables of the default is reached by some call, and gives its reason."""

import zlib

import numpy as np
import pandas as pd
import pytest

import pdboot
from pdboot.inference.rules.choose import RULES
from tests.combinations import DATA, DESIGNS
from tests.helpers import quiet, survey

K = {"n_resamples": 999, "rng": 0}
B, SMALL, ONES = DATA.boot, survey(18).boot, np.ones(len(DATA))
GIVEN, POLL = DESIGNS["replicate_weights"](B), B.survey(ONES, cluster=DATA.index // 24)
TIES = pd.Series([2.0] * 9 + [3, 5])
TIED_STRATA = pd.DataFrame({"y": [2.0] * 10 + [3, 5], "h": np.arange(12) // 3})


def term(boot, model="ols"):
    return getattr(boot, model)("event", ["x"], **K).sel(term="x")


def gap(result, dim):
    return result.isel({dim: 1}) - result.isel({dim: 0})


def folded(result):
    return abs(result - result.estimate)


def without_restricted():
    """Square a term about a point among its restricted limits, but beyond all its replicates."""
    fit = term(survey(48).boot.cluster("school").wild("webb"))
    return (fit - float(fit.max()) - 1e-6) ** 2


# Saved results hold these names. Add to them, but never change or drop one.
CALLS = {
    "few events": ("score", lambda: SMALL.mean("event", **K)),
    "thin term in a survey": ("jackknife", lambda: term(POLL)),
    "ratio in a survey": ("classical", lambda: POLL.groupratio("y", by="arm", **K)),
    "replicate weights": ("t", lambda: GIVEN.mean("y", **K)),
    "small survey": ("t", lambda: POLL.mean("y", **K)),
    "mean near 0": ("expanded_percentile", lambda: B.ratio("y", DATA.x - 2.5, **K)),
    "strata of two": ("classical", lambda: B.strata("pair").mean("y", **K)),
    "very few units": ("classical", lambda: DATA[:4].boot.mean("y", **K)),
    "short series": ("classical", lambda: B.blocks(10).mean("y", **K)),
    "thin term under wild": ("restricted", lambda: term(SMALL.wild().cluster("pair"))),
    "thin term": ("jackknife", lambda: term(SMALL)),
    "small posterior": ("expanded_percentile", lambda: SMALL.bayesian().mean("y", **K)),
    "posterior of clusters": ("expanded_percentile", lambda: term(B.cluster("pair").bayesian())),
    "posterior": ("percentile", lambda: B.bayesian().mean("y", **K)),
    "small model quantile": ("t", lambda: SMALL.parametric().median("y", **K)),
    "model quantile": ("basic", lambda: B.parametric().median("y", **K)),
    "subsampled quantile": ("expanded_percentile", lambda: B.subsample(40).median("y", **K)),
    "subsample": ("basic", lambda: B.subsample(40).mean("y", **K)),
    "dependent units": ("expanded_percentile", lambda: DESIGNS["crossed"](B).mean("y", **K)),
    "survey": ("expanded_percentile", lambda: B.survey(ONES).mean("y", **K)),
    "new values": ("studentized", lambda: B.parametric().corr("y", "x", **K)),
    "one quantile": ("expanded_percentile", lambda: B.median("y", **K)),
    "quantiles of clusters": (
        "expanded_percentile",
        lambda: B.cluster("pair").agg("y", "iqr", **K),
    ),
    "quantiles": ("percentile", lambda: B.groupdiff("y", by="arm", stat="median", **K)),
    "unequal units": (
        "expanded_percentile",
        lambda: B.cluster(np.minimum(DATA.index, 160 + DATA.index // 40)).mean("y", **K),
    ),
    "nested clusters": ("expanded_bca", lambda: DESIGNS["nested"](B).mean("y", **K)),
    "calibrated": ("expanded_percentile", lambda: DESIGNS["calibrate"](B).mean("y", **K)),
    "adjusted": ("expanded_percentile", lambda: B.groupdiff("y", by="arm", covariates="x", **K)),
    "imputations on a link": ("classical", lambda: B.var(["y", "x"], **K).pool("column")),
    "function of a pooled result": (
        "classical",
        lambda: np.exp(B.mean(["y", "x"], **K).pool("column")),
    ),
    "imputations": (
        "t",
        lambda: pdboot.concat([B.mean(DATA.y + k, **K) for k in (0, 0.1, 0.2)], "m").pool("m"),
    ),
    "correlation": ("expanded_percentile", lambda: B.corr("y", "x", **K)),
    "comparison": ("guarded", lambda: B.groupdiff("y", by="arm", **K)),
    "pivot": ("studentized", lambda: B.var("y", **K)),
    "no acceleration": ("expanded_percentile", lambda: B.population(960).agg("y", "skew", **K)),
    "general": ("expanded_bca", lambda: B.corr("y", "x", "spearman", **K)),
    "function of classical terms": (
        "classical",
        lambda: gap(DATA[:6].boot.ols("y", ["x"], **K), "term"),
    ),
    "function of thin terms": ("jackknife", lambda: gap(SMALL.ols("y", ["x"], **K), "term")),
    "function of basic parts": (
        "basic",
        lambda: gap(B.subsample(40).mean("y", by="arm", **K), "arm"),
    ),
    "function in a survey": ("t", lambda: gap(GIVEN.mean("y", by="arm", **K), "arm")),
    "extreme or rank": ("projection", lambda: B.mean("y", by="arm", **K).max("arm")),
    "function of series": ("classical", lambda: gap(B.blocks().mean(["y", "x"], **K), "column")),
    "function of biased parts": (
        "expanded_basic",
        lambda: B.var("y", by="school", **K).mean("school"),
    ),
    "function": ("expanded_percentile", lambda: gap(B.mean("y", by="arm", **K), "arm")),
    "small strata without spread": (
        "classical",
        lambda: TIED_STRATA.boot.strata("h").mean("y", **K),
    ),
    "comparison without spread": (
        "classical",
        lambda: pd.DataFrame({"y": [2.0] * 22 + [3, 5]}).boot.groupdiff(
            "y", by=np.arange(24) % 2, **K
        ),
    ),
    "guard lost": (
        "studentized",
        lambda: np.log(B.groupratio("y", by="arm", **K)).isel(replicate=slice(9)),
    ),
    "without spread": ("expanded_bca", lambda: TIES.boot.mean(**K)),
    "restricted lost": ("jackknife", without_restricted),
    "method lost in a survey": (
        "t",
        lambda: np.log(POLL.groupratio("y", by="arm", **K)).isel(replicate=slice(9)),
    ),
    "method lost": ("expanded_percentile", lambda: folded(B.mean("y", **K))),
}


def test_each_rule_has_a_call_and_a_key_of_its_own():
    assert {zlib.crc32(name.encode()): name for name in CALLS} == {
        key: rule.name for key, rule in RULES.items()
    }


@quiet
@pytest.mark.parametrize("name", CALLS)
def test_a_call_reaches_the_rule(name, monkeypatch):
    method, call = CALLS[name]
    result, rule = call(), RULES[zlib.crc32(name.encode())]
    assert result.ci()["ci_method"] == method
    assert "because" in result.explain()
    monkeypatch.setitem(vars(rule), "because", lambda affected, thresholds: "of this very rule")
    assert "because of this very rule" in result.explain()
