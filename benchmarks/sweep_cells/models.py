"""Regressions: thin designs, fixed effects, generalized linear models and crossed clusters."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special

from .parts import add, compared, in_clusters, in_group, of, rows, slope, with_gaps

# The manual lists these among the defaults that are a little narrow or wide.
NARROW = "n = 30, errors grow with a gamma predictor", "pairs"
WIDE = "20 uneven clusters, 4 treated", "pairs"


def regressions():
    def levels(count, rng):
        return pd.DataFrame({"y": rng.normal(size=30 + count), "x": [0] * 30 + [1] * count})

    for count in (1, 2, 3, 4, 6):
        for name, design in (("pairs", rows), ("wild", lambda b: b.wild())):
            add(
                f"level seen {count} times in {30 + count}, {name}",
                0.0,
                partial(levels, count),
                design,
                slope,
            )

    def blocked(rng):
        return pd.DataFrame(
            {
                "y": rng.normal(size=30),
                "block": np.repeat(list("ABCDEFGHIJ"), 3),
                "t": list("abc") * 10,
            }
        )

    def contrast(b, **k):
        fit = b.ols("y", ["t", "block"], **k)
        return fit.sel(term="t[T.c]") - fit.sel(term="t[T.b]")

    add(
        "difference of coefficients, 12 terms, n = 30, residuals",
        0.0,
        blocked,
        lambda b: b.residuals(),
        contrast,
        ordinary=True,
    )
    add(
        "difference of coefficients, 12 terms, n = 30, wild",
        0.0,
        blocked,
        lambda b: b.wild(),
        contrast,
        ordinary=True,
    )


def line(n, predictor, spread, rng):
    x = getattr(rng, predictor)(*([2] if predictor == "gamma" else []), size=n)
    return pd.DataFrame({"x": x, "y": 1 + x + spread(x) * rng.normal(size=n)})


def uneven_clusters(count, treated, rng):
    """Clusters of 5 to 75 rows. Half of the errors' variance is the cluster's."""
    c = np.repeat(np.arange(count), np.geomspace(5, 75, count).round().astype(int))
    x = rng.normal(size=count)[c] + rng.normal(size=len(c))
    if treated:
        x = (rng.permutation(count) < treated)[c] * 1.0
    errors = rng.normal(size=count)[c] + rng.normal(size=len(c))
    return pd.DataFrame({"c": c, "x": x, "y": 1 + x + errors, "g": rng.integers(2, size=len(c))})


def wild(b):
    return b.wild()


def wild_clusters(b):
    return b.cluster("c").wild()


def prediction(at, model="ols", **options):
    return lambda b, **k: (
        getattr(b, model)("y", ["x"], **options, **k).predict({"x": at}).isel(row=0)
    )


def thin_designs():
    even, ten = partial(line, 30, "normal", np.ones_like), partial(uneven_clusters, 10, 0)
    # The last is where to predict.
    designs = {
        "n = 30, even errors": (even, False, 1.5),
        "n = 30, errors grow with a gamma predictor": (partial(line, 30, "gamma", abs), False, 4),
        "n = 50, lognormal predictor, uneven errors": (
            partial(line, 50, "lognormal", abs),
            False,
            4,
        ),
        "10 uneven clusters": (ten, True, 1.5),
        "20 uneven clusters, 4 treated": (partial(uneven_clusters, 20, 4), True, 1),
    }
    for label, (draw, clustered, at) in designs.items():
        verbs = (in_clusters, wild_clusters) if clustered else (rows, wild)
        for name, design in zip(("pairs", "wild"), verbs, strict=True):
            claims = {"must_cover": (label, name) != NARROW, "ordinary": draw is even}
            most = 100 if (label, name) == WIDE else 97.5
            add(f"slope, {label}, {name}", 1.0, draw, design, slope, **claims, most_coverage=most)
            add(f"prediction, {label}, {name}", 1.0 + at, draw, design, prediction(at), **claims)
    for name, design in (("pairs", in_clusters), ("wild", wild_clusters)):
        for treated in (1, 2):
            draw = partial(uneven_clusters, 20, treated)
            add(f"slope, 20 uneven clusters, {treated} treated, {name}", 1.0, draw, design, slope)
        of_domain = in_group(slope)
        add(
            f"slope in a domain, gaps, 10 uneven clusters, {name}",
            1.0,
            with_gaps(ten),
            design,
            of_domain,
        )

        def between_groups(b, **k):
            fit = slope(b, by="g", **k)
            return fit.sel(g=1) - fit.sel(g=0)

        add(
            f"difference of two groups' slopes, 10 uneven clusters, {name}",
            0.0,
            ten,
            design,
            between_groups,
        )

    def in_strata(rng):
        data = uneven_clusters(16, 0, rng)
        return data.assign(h=data.c // 4, y=data.y + data.c // 4)

    add(
        "slope, 4 strata of 4 uneven clusters",
        1.0,
        in_strata,
        lambda b: b.strata("h").cluster("c"),
        slope,
    )
    add("slope, 10 uneven clusters, bayesian", 1.0, ten, lambda b: b.cluster("c").bayesian(), slope)


def panel(firms, years, treated, rng):
    """An unbalanced panel whose errors persist within a firm, unless `treated` is None."""
    firm, year = np.divmod(np.arange(firms * years), years)
    effects = rng.normal(size=firms)[firm] + rng.normal(size=years)[year]
    x, errors = effects + rng.normal(size=len(firm)), rng.normal(size=(firms, years))
    if treated:
        x, errors = (firm < treated) & (year >= years // 2), errors.cumsum(axis=1)
    data = pd.DataFrame({"c": firm, "year": year, "x": x, "y": x + effects + errors.ravel()})
    return data[rng.random(len(firm)) < 0.85]


def fixed_effects():
    def two_way(b, **k):
        return b.ols("y", ["x"], absorb=["c", "year"], **k).sel(term="x")

    for name, design in (("pairs", in_clusters), ("wild", wild_clusters)):
        for treated in (2, 5):
            label = f"difference in differences, {treated} of 20 firms treated, {name}"
            add(label, 1.0, partial(panel, 20, 8, treated), design, two_way, must_cover=treated > 2)
    for name, design in (("pairs", rows), ("wild", wild), ("firms", in_clusters)):
        draw = partial(panel, 60, 3, None)
        add(
            f"slope, 60 absorbed firms of 3 years, {name}",
            1.0,
            draw,
            design,
            two_way,
            ordinary=True,
        )


def outcomes(family, n, intercept, rng):
    x = rng.normal(size=n)
    if family == "binomial":
        y = rng.binomial(1, special.expit(intercept + x))
    else:
        y = rng.poisson(np.exp(intercept + x / 2) * rng.gamma(3, 1 / 3, n))
    return pd.DataFrame({"x": x, "y": y, "g": np.arange(n) % 2, "h": np.arange(n) // 50})


def generalized():
    def glm(family):
        return lambda b, **k: b.glm("y", ["x"], family=family, **k).sel(term="x")

    logistic, hundred = glm("binomial"), partial(outcomes, "binomial", 100, 0)
    add(
        "logistic slope, n = 100",
        1.0,
        hundred,
        rows,
        logistic,
        must_cover=True,
        ordinary=True,
        most_coverage=97.5,
    )
    add("logistic slope, n = 100, bayesian", 1.0, hundred, lambda b: b.bayesian(), logistic)
    add(
        "logistic prediction, n = 100",
        special.expit(1.5),
        hundred,
        rows,
        prediction(1.5, "glm"),
        must_cover=True,
    )
    add("logistic slope, n = 30", 1.0, partial(outcomes, "binomial", 30, 0), rows, logistic)
    add(
        "logistic slope, rare events, n = 150",
        1.0,
        partial(outcomes, "binomial", 150, -3.5),
        rows,
        logistic,
    )
    gappy = with_gaps(partial(outcomes, "binomial", 200, 0))
    add(
        "logistic slope in a domain, gaps, 4 strata",
        1.0,
        gappy,
        lambda b: b.strata("h"),
        in_group(logistic),
    )
    for n in (30, 100):
        draw = partial(outcomes, "poisson", n, 0.5)
        add(
            f"Poisson slope, overdispersed, n = {n}",
            0.5,
            draw,
            rows,
            glm("poisson"),
            ordinary=n > 30,
        )

    def alike(key, rng):
        """The outcome depends on its cluster, or on its past, and not on the predictor."""
        data = uneven_clusters(10, 0, rng)
        if key is None:
            x, y = signal.lfilter([1], [1, -0.6], rng.normal(size=(2, 150)))
            data = pd.DataFrame({"x": x, "y": 1 + x + y})
        return data.assign(y=data.y > 1 + data.x)

    add("logistic slope, 10 uneven clusters", 0.0, partial(alike, "c"), in_clusters, logistic)
    add(
        "logistic slope, two AR(1) of 0.6, n = 150",
        0.0,
        partial(alike, None),
        lambda b: b.blocks(),
        logistic,
    )


def crossed_clusters():
    def table(size, effect, rng):
        i, j = np.divmod(np.arange(size**2), size)
        x, y = (
            effect * (rng.normal(size=size)[i] + rng.normal(size=size)[j])
            + rng.normal(size=size**2)
            for _ in "xy"
        )
        return pd.DataFrame({"i": i, "j": j, "x": x, "y": y, "g": j % 2})

    def crossed(b):
        return b.crossed("i", "j")

    usual = partial(table, 20, 1)
    for size, effect in ((20, 1), (20, 0), (8, 1), (3, 1)):
        label = f"mean, {size} by {size} crossed, {'both effects' if effect else 'no effect'}"
        add(label, 0.0, partial(table, size, effect), crossed, of("mean"), ordinary=size == 20)
    statistics = {
        "median": (0.0, of("median")),
        "std": (3**0.5, of("std")),
        "slope": (0.0, slope),
        "difference between items": (0.0, compared("groupdiff")),
        "mean in a domain": (0.0, in_group(of("mean"))),
    }
    for name, (truth, statistic) in statistics.items():
        add(f"{name}, 20 by 20 crossed, gaps", truth, with_gaps(usual), crossed, statistic)

    def treated(count, rng):
        data = usual(rng)
        return data.assign(x=(data.i < count) * 1.0)

    for count in (2, 10):
        add(
            f"slope, 20 by 20 crossed, {count} treated",
            0.0,
            partial(treated, count),
            crossed,
            slope,
        )

    def rare(rng):
        data = usual(rng)
        return data.assign(y=data.y > 3**0.5 * special.ndtri(0.97))

    add("proportion 0.03, 20 by 20 crossed", 0.03, rare, crossed, of("mean"))
