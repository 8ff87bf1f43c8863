"""Each design and each statistic of docs/reference/combinations.md, as a step of a chain."""

import numpy as np

from tests.helpers import survey

DATA = survey(240).eval("side = school % 2")
K = {"n_resamples": 299, "rng": 0}
ONES = np.ones(len(DATA))
COLUMNS = np.random.default_rng(0).multinomial(len(DATA), ONES / len(DATA), 499).T

DESIGNS = {
    "rows": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "cluster": lambda b: b.cluster("school"),
    "nested": lambda b: b.cluster("school", "pair"),
    "frequency": lambda b: b.frequency("count"),
    "weights": lambda b: b.weights(ONES),
    "blocks": lambda b: b.blocks(3),
    "wild": lambda b: b.wild(),
    "parametric": lambda b: b.parametric(),
    "residuals": lambda b: b.residuals(),
    "bayesian": lambda b: b.bayesian(),
    "subsample": lambda b: b.subsample(20, rate=0.5),
    "population": lambda b: b.population(2400),
    "randomized": lambda b: b.randomized(),
    "crossed": lambda b: b.crossed("school", np.arange(len(DATA)) % 31),
    "survey": lambda b: b.survey(ONES),
    "replicate_weights": lambda b: b.replicate_weights(COLUMNS, weights=ONES, kind="bootstrap"),
    "calibrate": lambda b: b.calibrate({"region": DATA["region"].value_counts()}),
}
STATISTICS = {
    **{
        name: lambda b, name=name: b.agg("y", name, **K)
        for name in (
            "mean",
            "sum",
            "var",
            "std",
            "skew",
            "kurt",
            "median",
            "iqr",
            "trimmed_mean",
            "min",
            "max",
        )
    },
    "quantile": lambda b: b.quantile("y", 0.7, **K),
    "value_counts": lambda b: b.value_counts("event", **K).isel(event=0),
    "weighted mean": lambda b: b.mean("y", weights="x", **K),
    "ratio": lambda b: b.ratio("y", "x", **K),
    "cov": lambda b: b.cov("y", "x", **K),
    "corr": lambda b: b.corr("y", "x", **K),
    "spearman": lambda b: b.corr("y", "x", "spearman", **K),
    "groupdiff": lambda b: b.groupdiff("y", by="arm", **K),
    "paired groupdiff": lambda b: b.groupdiff("y", by="arm", paired="pair", **K),
    "groupratio": lambda b: b.groupratio("y", by="arm", **K),
    "risk_ratio": lambda b: b.risk_ratio("event", by="arm", **K),
    "odds_ratio": lambda b: b.odds_ratio("event", by="arm", **K),
    "ratio metric": lambda b: b.groupdiff("y", by="arm", per="x", **K),
    "adjusted comparison": lambda b: b.groupdiff("y", by="arm", covariates=["x"], **K),
    "hedges": lambda b: b.effect_size("y", by="arm", **K),
    "cliff": lambda b: b.effect_size("y", by="arm", kind="cliff", **K),
    "mae": lambda b: b.metric("y", "x", "mae", **K),
    "f1": lambda b: b.metric("event", "side", "f1", **K),
    "roc_auc": lambda b: b.metric("event", "x", "roc_auc", **K),
    "ols": lambda b: b.ols("y", ["x"], **K).sel(term="x"),
    "glm": lambda b: b.glm("event", ["x"], **K).sel(term="x"),
    "function": lambda b: b.agg("y", np.mean, **K),
    "weighted apply": lambda b: b.apply(
        lambda d, w: w @ d.y.values / w.sum(), weighted=True, **{**K, "n_resamples": 2999}
    ),
    "ttest": lambda b: b.ttest("y", popmean=5, **K),
    "permutation_test": lambda b: b.permutation_test("y", by="side", **K),
}
