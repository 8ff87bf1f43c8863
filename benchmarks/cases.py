"""The cases of the speed benchmark. Each returns its contenders' calls, from data to interval.

pdboot uses its default interval, except on the grid. Every peer uses the percentile interval,
which is its cheapest, with threads if it has them, and the batch size that suited it best.
"""

import importlib
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import pdboot
from pdboot import boot

LARGE, SOME, DEFAULT = 100_000, 1999, 9999


def table(n):
    rng = np.random.default_rng(0)
    z = rng.lognormal(size=n)
    return pd.DataFrame({"y": z + rng.lognormal(size=n), "z": z})


def with_scipy(samples, statistic, size, **options):
    options = {"batch": max(1, 2**17 // samples[0].shape[0])} | options
    result = stats.bootstrap(samples, statistic, n_resamples=size, method="percentile", **options)
    return result.confidence_interval


def with_foostrap(values, statistic, size):
    foostrap = importlib.import_module("foostrap").foostrap
    return foostrap(values, statistic=statistic, boot_samples=size, ci_method="percentile").ci


def with_arch(data, function, size):
    from arch.bootstrap import IIDBootstrap

    return IIDBootstrap(data).conf_int(function, size, method="percentile")


def mean(n, size):
    y = table(n)["y"]
    values = y.to_numpy().copy()
    return {
        "pdboot": lambda: boot(y).mean(n_resamples=size).ci(),
        "foostrap": lambda: with_foostrap(values, "mean", size),
        "arch": lambda: with_arch(values, np.mean, size),
        "scipy": lambda: with_scipy((values,), np.mean, size),
    }


def of_pairs(ours, theirs):
    data = table(LARGE)
    values = np.ascontiguousarray(data.to_numpy())
    return {
        "pdboot": lambda: getattr(boot(data), ours)("y", "z", n_resamples=SOME).ci(),
        "foostrap": lambda: with_foostrap(values, theirs, SOME),
    }


def median():
    y = table(LARGE)["y"]
    values = y.to_numpy().copy()
    return {
        "pdboot": lambda: boot(y).median(n_resamples=SOME).ci(),
        "foostrap": lambda: with_foostrap(values, "quantile", SOME),
    }


def risk_ratio():
    data = pdboot.datasets.aspirin()
    arms = [rows.to_numpy() for _, rows in data.groupby("arm", observed=True)["stroke"]]

    def ratio(placebo, aspirin, axis):
        return aspirin.mean(axis) / placebo.mean(axis)

    return {
        "pdboot": lambda: boot(data).risk_ratio("stroke", by="arm").ci(),
        "scipy": lambda: with_scipy(arms, ratio, DEFAULT),
    }


def grid():
    values = np.random.default_rng(0).normal(size=(120, 45, 90))
    field = xr.DataArray(values, {"time": np.arange(120)}, ("time", "lat", "lon"))

    def with_xskillscore():
        resample = importlib.import_module("xskillscore").resample_iterations_idx
        return resample(field, 999, "time").mean("time").quantile([0.025, 0.975], "iteration")

    return {
        "pdboot": lambda: boot(field).mean("time", n_resamples=999).ci(method="percentile"),
        "scipy": lambda: with_scipy((values,), np.mean, 999, axis=0, batch=4),
        "xskillscore": with_xskillscore,
    }


def groups():
    data = table(50_000).assign(group=np.arange(50_000) % 1000)
    return {
        "pdboot": lambda: boot(data).mean("y", by="group", n_resamples=999).ci(),
        "scipy": lambda: [
            with_scipy((y.to_numpy(),), np.mean, 999) for _, y in data.groupby("group")["y"]
        ],
    }


def clusters():
    rng = np.random.default_rng(0)
    data = table(1_000_000).assign(cluster=rng.integers(200, size=1_000_000))

    def loop():
        members = [y.to_numpy() for _, y in data.groupby("cluster")["y"]]
        picks = rng.integers(200, size=(DEFAULT, 200))
        means = [np.concatenate([members[k] for k in row]).mean() for row in picks]
        return np.quantile(means, [0.025, 0.975])

    return {"pdboot": lambda: boot(data).cluster("cluster").mean("y").ci(), "numpy loop": loop}


def regression():
    rng, names = np.random.default_rng(0), list("abcde")
    data = pd.DataFrame(rng.normal(size=(10_000, 5)), columns=names)
    data["y"] = data.sum(axis=1) + rng.normal(size=10_000)

    def loop():
        from statsmodels.api import OLS, add_constant

        x, y = np.ascontiguousarray(add_constant(data[names].to_numpy())), data["y"].to_numpy()
        picks = (rng.integers(10_000, size=10_000) for _ in range(SOME))
        fits = [OLS(y[rows], x[rows], hasconst=True).fit().params for rows in picks]
        return np.quantile(fits, [0.025, 0.975], axis=0)

    return {
        "pdboot": lambda: boot(data).ols("y", names, n_resamples=SOME).ci(),
        "statsmodels loop": loop,
    }


def wild_clusters():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(LARGE, 2)), columns=["a", "b"])
    data["cluster"] = rng.integers(50, size=LARGE)
    data["y"] = data["a"] + rng.normal(size=50)[data["cluster"]] + rng.normal(size=LARGE)

    def with_wildboottest():
        from statsmodels.api import OLS, add_constant

        test = importlib.import_module("wildboottest.wildboottest").wildboottest
        model = OLS(data["y"], add_constant(data[["a", "b"]]))
        return test(model, DEFAULT, data["cluster"], "b", show=False)

    return {
        "pdboot": lambda: (
            boot(data).cluster("cluster").wild().ols("y", ["a", "b"]).ci(method="restricted")
        ),
        "wildboottest": with_wildboottest,
    }


def absorbed(design):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(10_000, 2)), columns=["a", "b"])
    data["firm"] = rng.integers(1000, size=10_000)
    data["y"] = data["a"] + rng.normal(size=1000)[data["firm"]] + rng.normal(size=10_000)

    def fit(absorb):
        return design(boot(data)).ols("y", ["a", "b"], absorb=absorb, n_resamples=999).ci()

    return {"pdboot": partial(fit, "firm"), "without them": partial(fit, None)}


def logistic():
    import statsmodels.api as sm

    data, names = sm.datasets.fair.load_pandas().data, ["rate_marriage", "age", "yrs_married"]
    data["affair"] = data["affairs"] > 0

    def loop():
        rng, x = (
            np.random.default_rng(0),
            np.ascontiguousarray(sm.add_constant(data[names].to_numpy())),
        )
        y = data["affair"].to_numpy(float)
        start = sm.Logit(y, x).fit(disp=0).params
        picks = (rng.integers(len(y), size=len(y)) for _ in range(999))
        fits = [
            sm.Logit(y[rows], x[rows], check_rank=False).fit(start, disp=0).params for rows in picks
        ]
        return np.quantile(fits, [0.025, 0.975], axis=0)

    return {
        "pdboot": lambda: boot(data).glm("affair", names, n_resamples=999).ci(),
        "statsmodels loop": loop,
    }


def survey():
    """100 strata of two clusters. Both sides make Rao and Wu's weights, and then use them."""
    data = table(20_000).rename(columns={"z": "w"}).eval("c = index // 100").eval("h = c // 2")

    @cache
    def their_sample():
        svy, polars = map(importlib.import_module, ("svy", "polars"))
        return svy.Sample(polars.from_pandas(data), svy.Design(stratum="h", psu="c", wgt="w"))

    def with_svy():
        replicated = their_sample().weighting.create_bs_wgts(n_reps=500)
        return replicated.estimation.mean("y", method="replication")

    design = boot(data).survey("w", strata="h", cluster="c")
    return {"pdboot": lambda: design.mean("y", n_resamples=500).ci(), "svy": with_svy}


def function():
    data = table(1000)

    def ratio(resample):
        return resample["y"].mean() / resample["z"].mean()

    def with_pandas_bootstrap():
        draw = importlib.import_module("bootstrap.bootstrap").bootstrap
        return draw(data, ratio, B=DEFAULT).quantile([0.025, 0.975])

    return {
        "pdboot": lambda: boot(data).apply(ratio).ci(),
        "arch": lambda: with_arch(data, ratio, DEFAULT),
        "pandas-bootstrap": with_pandas_bootstrap,
    }


# The title, the case, and its comparisons: whether pdboot has its kernel, the peer, the target.
CASES = {
    "mean": (
        "Mean, n = 100,000, B = 1,999",
        partial(mean, LARGE, SOME),
        [(True, "foostrap", 3), (False, "arch", 1.5), (False, "scipy", None)],
    ),
    "ratio": ("Ratio, the same size", partial(of_pairs, "ratio", "ratio"), [(True, "foostrap", 3)]),
    "corr": (
        "Correlation, the same size",
        partial(of_pairs, "corr", "pearson"),
        [(True, "foostrap", 2)],
    ),
    "median": ("Median, the same size", median, [(False, "foostrap", 100)]),
    "medium": (
        "Mean, n = 1,000, B = 9,999",
        partial(mean, 1000, DEFAULT),
        [(True, "foostrap", 1.5), (False, "scipy", 1.5)],
    ),
    "small": (
        "Mean, n = 20, B = 9,999",
        partial(mean, 20, DEFAULT),
        [(False, "scipy", 1.2), (True, "foostrap", None)],
    ),
    "risk": ("Risk ratio, 22,071 rows, B = 9,999", risk_ratio, [(False, "scipy", 200)]),
    "grid": (
        "Mean of a 120 x 45 x 90 grid, B = 999",
        grid,
        [(False, "scipy", 6), (False, "xskillscore", None)],
    ),
    "groups": (
        "Means of 1,000 groups of 50, B = 999",
        groups,
        [(True, "scipy", 5), (False, "scipy", 5)],
    ),
    "clusters": (
        "Mean of 1,000,000 rows in 200 clusters, B = 9,999",
        clusters,
        [(False, "numpy loop", 200)],
    ),
    "ols": (
        "`ols`, n = 10,000, 5 predictors, B = 1,999",
        regression,
        [(True, "statsmodels loop", 20), (False, "statsmodels loop", 20)],
    ),
    "wild": (
        "Wild `ols`, 100,000 rows in 50 clusters, B = 9,999",
        wild_clusters,
        [(False, "wildboottest", 3)],
    ),
    **{
        f"absorbed-{name}": (
            f"`ols` with 1,000 absorbed firms, n = 10,000, B = 999, {name}",
            partial(absorbed, design),
            [(False, "without them", 0.333)],
        )
        for name, design in {
            "rows": lambda b: b,
            "wild": lambda b: b.wild(),
            "clusters": lambda b: b.cluster("firm"),
        }.items()
    },
    "glm": (
        "Logistic `glm` of `fair`, n = 6,366, B = 999",
        logistic,
        [(False, "statsmodels loop", 5)],
    ),
    "survey": ("Survey mean, n = 20,000, B = 500", survey, [(False, "svy", 3)]),
    "apply": (
        "`apply` on a DataFrame, n = 1,000, B = 9,999",
        function,
        [(False, "arch", 1), (False, "pandas-bootstrap", 1)],
    ),
}
