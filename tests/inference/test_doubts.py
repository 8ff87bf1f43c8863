"""Each doubt is reached by some call, and the remedy that it gives works under that design.

Every case is tried under every design. Where its doubt is raised, and the remedy names a call, the
case's `mends` must say how to follow it: that must run, and be rid of the doubt.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdboot.inference.rules import checks, hints, notes, rows
from tests.helpers import autoregression, quiet, survey

TABLES = {
    "check": checks.CHECKS,
    "note": (*notes.ON_DATA, *notes.ON_REPLICATES, notes.OUTSIDE_DOMAIN),
    "hint": hints.HINTS,
}
DOUBTS = {f"{table}: {row.name}": row for table, doubts in TABLES.items() for row in doubts}
NAMES_A_CALL = re.compile(r"\w\(|\w=")
R = np.random.default_rng


def given_weights(boot, data, kind="bootstrap", size=199, factor=1):
    n = len(data)
    columns = R(0).multinomial(n, np.full(n, 1 / n), size).T
    if kind == "jk1":
        columns = (np.arange(n)[:, None] % 20 != np.arange(20)) * 20 / 19
    return boot.replicate_weights(factor * columns, weights="one", kind=kind)


KEYS = {
    "": lambda b: b,
    "strata": lambda b: b.strata("region"),
    "cluster": lambda b: b.cluster("pair"),
    "frequency": lambda b: b.frequency("one"),
    "weights": lambda b: b.weights("one"),
}
DRAWS = {
    "rows": lambda b, data: b,
    "nested": lambda b, data: b.cluster("pair", "row"),
    "blocks": lambda b, data: b.blocks(3),
    "wild": lambda b, data: b.wild(),
    "parametric": lambda b, data: b.parametric(),
    "residuals": lambda b, data: b.residuals(),
    "bayesian": lambda b, data: b.bayesian(),
    "subsample": lambda b, data: b.subsample(len(data) // 4 + 1),
    "population": lambda b, data: b.population(10 * len(data)),
    "crossed": lambda b, data: b.crossed("pair", "arm3"),
    "survey": lambda b, data: b.survey("one"),
    "replicate_weights": given_weights,
}
DESIGNS = [
    *(("", draw) for draw in DRAWS),
    *((keys, "rows") for keys in KEYS if keys),
    ("cluster", "wild"),
    ("cluster", "bayesian"),
    ("strata", "parametric"),
]


def table(n=60, **columns):
    data = survey(n).assign(one=1, row=np.arange(n), arm3=np.arange(n) % 13)
    return data.assign(**columns)


@dataclass(frozen=True)
class Case:
    """An analysis, in steps that a remedy can replace one at a time."""

    data: pd.DataFrame
    statistic: Callable = lambda b, **k: b.mean("y", **k)
    ask: Callable = lambda result, **k: result.ci(**k)
    mends: dict = field(default_factory=dict)
    """For some words of each remedy that names a call, the case with that advice taken."""
    keys: Callable | None = None
    draw: Callable | None = None
    n_resamples: int = 199
    options: dict = field(default_factory=dict)

    def result(self):
        boot = self.draw(self.keys(self.data.boot), self.data)
        return self.statistic(boot, n_resamples=self.n_resamples, rng=0)

    def run(self):
        self.ask(self.result(), **self.options)


def method(name):
    return lambda case, said: replace(case, options=case.options | {"method": name})


def drawn(verb):
    return lambda case, said: replace(case, draw=lambda b, data: verb(b))


def instead(**steps):
    return lambda case, said: replace(case, **steps)


def as_advised(case, said):
    return replace(case, n_resamples=int(re.search(r"n_resamples=(\d+)", said)[1]))


def as_survey(case, said):
    """Move the strata of the case into survey()."""
    return replace(case, keys=lambda b: b, draw=lambda b, data: b.survey("one", strata="pair"))


def finds_the_outlier(case, said):
    """The outlier is in the last row. Without that, the doubt is gone."""
    found = case.data.boot.influence("std", "y", n_resamples=999, rng=0)["se_ratio"].idxmin()
    assert found == case.data.index[-1]
    return replace(case, data=case.data.assign(y=case.data.y.mask(case.data.index == found, 5.0)))


def by_permutation(key):
    steps = instead(
        statistic=lambda b, **k: b.permutation_test("y", by=key, **k),
        ask=lambda test, **k: test.pvalue(),
    )
    return {"permutation_test": steps}


def hint(name):
    """Follow a hint's advice on the method. The hint is about the replicates, and so stays."""
    return instead(ask=lambda result: result.ci(method=name))


def ols(b, **k):
    return b.ols("y", ["t"], **k).sel(term="t")


def function(func):
    return lambda b, **k: b.agg("y", func, **k)


def root_above(count):
    """Take a root of the mean that leaves `count` replicates undefined."""

    def statistic(b, **k):
        mean = b.mean("y", **k)
        with np.errstate(invalid="ignore"):
            return np.sqrt(mean - np.sort(mean.values)[count])

    return statistic


def diagnose(result):
    return result.diagnose()


def holm(result, **k):
    return result.pvalue(adjust="holm", **k)


def many_means(b, **k):
    return b.mean([f"c{i}" for i in range(12)], **k)


def two_shares(b, **k):
    shares = b.mean(["event", "other"], **k)
    return shares.sel(column="event") - shares.sel(column="other")


def melted(case, said):
    long = case.data.melt(["row", "pair", "region", "one"], ["event", "other"])
    return replace(
        case,
        data=long,
        statistic=lambda b, **k: b.groupdiff("value", by="variable", paired="row", **k),
    )


WEBB = {"webb": drawn(lambda b: b.wild("webb"))}
RESIDUALS = {"residuals()": drawn(lambda b: b.residuals())}
JACKKNIFE = {"'jackknife'": method("jackknife")}
NORMAL = R(0).normal(size=60)
SCALES = np.exp(1.5 * R(2).normal(size=10)).repeat(6)
OUTLIER = table(y=[*(5 + NORMAL[:59]), 4000])
RARE = table(event=np.arange(60) < 2)
PAIRED_STRATA = {"keys": lambda b: b.strata("pair")}
TIMES = pd.date_range("2020", periods=60)
SKEWED = table(20, y=np.exp(1.5 * NORMAL[:20]))
BETTER_METHODS = {f"'{name}'": hint(name) for name in ("studentized", "expanded_bca", "basic")}
MANY_COLUMNS = table(14, **{f"c{i}": 9 + R(i).normal(size=14) for i in range(12)})
SLOW_SIGNAL = {f"s{i}": R(i).normal(size=60) for i in range(6)}

CASES = {
    "check: extreme": [
        Case(table(), function("max"), mends={"subsample": drawn(lambda b: b.subsample(8, rate=1))})
    ],
    "check: small strata": [
        Case(table(), ask=lambda result: result.se(), mends={"survey": as_survey}, **PAIRED_STRATA)
    ],
    "check: one stratum decides": [
        Case(
            table(y=[90, *NORMAL[1:]]),
            keys=KEYS[""],
            draw=lambda b, data: b.survey("one", strata="pair"),
        )
    ],
    "check: few units": [Case(table(4), function("median"))],
    "check: thin tail": [
        Case(
            table(),
            lambda b, **k: b.quantile("y", 0.99, **k),
            mends={
                "fitted=True": instead(
                    draw=DRAWS["parametric"],
                    statistic=lambda b, **k: b.quantile("y", 0.99, fitted=True, **k),
                )
            },
        )
    ],
    "check: small skewed group": [
        Case(
            table(220, y=R(0).lognormal(size=220), small=np.arange(220) % 11 == 0),
            lambda b, **k: b.groupdiff("y", by="small", **k),
            options={"level": 0.998},
            n_resamples=999,
            mends=by_permutation("small"),
        )
    ],
    "check: denominator near 0": [
        Case(table(x=stats.zscore(NORMAL) + 0.1), lambda b, **k: b.ratio("y", "x", **k))
    ],
    "check: replicates pile up": [Case(table(), function(lambda y: np.max(y)))],
    "check: heavy tails": [
        Case(table(y=stats.zscore(NORMAL) + 0.05), function(lambda y: 1 / np.mean(y)))
    ],
    "check: bias": [
        Case(
            table(26, y=NORMAL[:26]),
            function("var"),
            n_resamples=1999,
            draw=DRAWS["bayesian"],
            mends={"bayesian": drawn(lambda b: b)},
        ),
        Case(
            table(300, y=np.convolve(R(0).normal(size=303), np.ones(4), "valid")),
            function(lambda y: np.corrcoef(y[1:], y[:-1])[0, 1]),
            mends={"blocks": drawn(lambda b: b.blocks(100))},
            keys=KEYS[""],
            draw=DRAWS["blocks"],
        ),
    ],
    "check: no spread": [
        Case(
            table(y=np.where(np.arange(60) % 2, 3, NORMAL)),
            lambda b, **k: b.groupdiff("y", by="arm", **k),
            mends=by_permutation("arm"),
        ),
        Case(table(t=np.arange(60) < 20).eval("y = y * (1 - t)"), ols, mends=RESIDUALS),
    ],
    "check: few rows behind a term": [
        Case(table(t=np.isin(np.arange(60), [3, 30])), ols, mends=RESIDUALS),
        Case(
            table(t=np.isin(np.arange(60), [3, 13, 30, 50])),
            ols,
            options={"method": "t"},
            mends=JACKKNIFE | RESIDUALS,
        ),
    ],
    "check: few events": [
        Case(
            RARE,
            lambda b, **k: b.sum("event", **k),
            mends={"mean()": instead(statistic=lambda b, **k: b.mean("event", **k))},
        ),
        Case(
            table().assign(other=lambda d: d.event ^ (d.row < 2)),
            two_shares,
            mends={"melt()": melted},
        ),
    ],
    "check: equal replicates": [
        Case(table(y=1.0), ask=lambda result: result.se()),
    ],
    "check: slow series": [
        Case(
            table(y=np.arange(60) + NORMAL, t=np.arange(60)),
            mends={"ols()": instead(statistic=ols)},
            keys=KEYS[""],
        ),
        Case(
            table(
                160, y=R(0).normal(size=(20, 8)).cumsum(axis=1).ravel(), school=np.arange(160) // 8
            ),
            mends={"cluster()": instead(keys=lambda b: b.cluster("school"), draw=DRAWS["rows"])},
            keys=lambda b: b.strata("school"),
        ),
    ],
    "check: no estimate": [
        Case(table(), function(lambda y: np.nan if len(np.unique(y)) == 60 else np.mean(y)))
    ],
    "check: many parameters": [
        Case(
            table(t=NORMAL),
            lambda b, **k: b.ols("y", ["t"], absorb="pair", **k),
            lambda result: result.se(),
        )
    ],
    "check: jackknife of a quantile": [
        Case(
            table().eval("below = y <= 5"),
            function("median"),
            draw=lambda b, data: given_weights(b, data, "jk1"),
            mends={"mean()": instead(statistic=lambda b, **k: b.mean("below", **k))},
        )
    ],
    "check: no meaningful null": [
        Case(
            table(),
            lambda b, **k: b.metric("y", "x", "mae", **k),
            lambda result, **k: result.pvalue(**k),
            {"null=": instead(options={"null": 2})},
        )
    ],
    "check: too few resamples": [
        Case(table(), n_resamples=19, options={"method": "basic"}, mends={"n_res": as_advised})
    ],
    "check: too few sign patterns": [Case(table(10), options={"method": "basic"}, mends=WEBB)],
    "check: too few replicate weights": [
        Case(table(), options={"level": 0.999, "method": "basic"}, mends={"'t'": method("t")})
    ],
    "check: beyond the replicates": [
        Case(table(16), function("median"), options={"level": 0.99}, mends={"n_res": as_advised}),
        Case(
            table(14),
            lambda b, **k: b.mean(["y", "x"], **k).sum("column"),
            n_resamples=999,
            options={"level": 0.96},
            mends=WEBB | {"n_res": as_advised},
        ),
    ],
    "check: too few resamples to adjust": [
        Case(
            MANY_COLUMNS,
            many_means,
            holm,
            {"webb": instead(draw=lambda b, data: b.wild("webb"), n_resamples=999)},
        ),
        Case(
            MANY_COLUMNS,
            many_means,
            holm,
            {"'t'": method("t")},
            KEYS[""],
            given_weights,
            options={"method": "basic"},
        ),
    ],
    "check: undefined in the tail": [
        Case(table(), root_above(3), n_resamples=9999, options={"level": 0.999, "method": "basic"})
    ],
    "check: acceleration": [
        Case(OUTLIER, options={"level": 1 - 1e-12, "method": "bca"}),
    ],
    "check: off centre": [
        Case(
            table(),
            function(lambda y: len(np.unique(y))),
            options={"method": "bca"},
            mends={"'basic'": method("basic")},
        )
    ],
    "check: resamples without spread": [
        Case(
            RARE,
            lambda b, **k: b.mean("event", **k),
            options={"method": "studentized"},
            mends={"'score'": method("score")},
        )
    ],
    "check: far limit": [Case(OUTLIER, mends={"influence": finds_the_outlier})],
    "check: gaps": [
        Case(
            table(t=SCALES * R(3).normal(1, 0.5, 60)).eval("y = y * @SCALES**0.5"),
            ols,
            keys=lambda b: b.cluster("school"),
            draw=lambda b, data: b.wild("webb"),
            options={"method": "restricted"},
            mends=JACKKNIFE,
        )
    ],
    "check: no bound": [
        Case(
            table(n, t=NORMAL[:n]),
            ols,
            options={"level": level, "method": "restricted"},
            mends=WEBB | JACKKNIFE,
        )
        for n, level in [(10, 0.95), (60, 0.999)]
    ],
    "check: function turns": [Case(table(y=NORMAL), lambda b, **k: abs(b.mean("y", **k)))],
    "check: function curves": [
        Case(
            table(y=4 * NORMAL),
            lambda b, **k: np.exp(b.mean("y", **k)),
            mends={
                "np.exp": instead(
                    statistic=function("mean"), ask=lambda r: (np.exp(r.ci()), r.pvalue())
                )
            },
        )
    ],
    "check: averaged series": [
        Case(table(**SLOW_SIGNAL), lambda b, **k: b.median([*SLOW_SIGNAL], **k).mean("column"))
    ],
    "check: kink": [
        Case(table(**SLOW_SIGNAL), lambda b, **k: b.mean([*SLOW_SIGNAL], **k).std("column"))
    ],
    "check: summed bias": [
        Case(table(900), lambda b, **k: b.std("y", by="school", **k).mean("school"), keys=KEYS[""])
    ],
    "check: short blocks": [
        Case(
            table(300).assign(x=lambda d: d.y + autoregression(300, 0.9) / 9),
            lambda b, **k: b.mean(["x", "y"], **k).diff("column"),
            lambda result: result.se(),
            keys=KEYS[""],
            draw=lambda b, data: b.blocks(1),
        )
    ],
    "note: measurement as key": [
        Case(
            table(12),
            lambda b, **k: b.groupdiff("y", by="x", **k),
            mends={
                "subtract": instead(data=table(12).eval("y = y - x"), statistic=function("mean"))
            },
        )
    ],
    "note: missing numerators": [
        Case(
            table().assign(y=lambda d: d.y.mask(d.row < 9)),
            lambda b, **k: b.ratio("y", "x", **k),
            mends={"fillna(0)": lambda case, said: replace(case, data=case.data.fillna(0))},
        )
    ],
    "note: shares with a frequency": [
        Case(
            table().eval("share = count / 4"),
            lambda b, **k: b.glm("share", ["x"], **k),
            mends={
                "trials=": instead(statistic=lambda b, **k: b.glm("count", ["x"], trials=4, **k))
            },
        )
    ],
    "note: displaced baseline": [
        Case(
            table(cell=np.arange(60) % 3, on=lambda d: (d.cell > 0) * (d.row % 2)),
            lambda b, **k: b.ols("y ~ C(cell) * on", **k),
        )
    ],
    "note: poor overlap": [
        Case(
            table(x=lambda d: d.x + 20 * (d.arm == d.arm[0])),
            lambda b, **k: b.groupdiff("y", by="arm", covariates=["x"], **k),
        )
    ],
    "note: lone strata": [Case(table(), keys=lambda b: b.strata(np.arange(60) > 0))],
    "note: unsorted times": [
        Case(
            table(region=np.arange(60) // 30).set_index(TIMES[:30].append(TIMES[:30])),
            mends={"strata()": instead(keys=KEYS["strata"])},
        )
    ],
    "note: repeated times": [
        Case(
            table().set_index(TIMES[:30].repeat(2)),
            mends={"strata()": instead(keys=lambda b: b.strata("arm"))},
        )
    ],
    "note: fixed counts": [
        Case(
            table(),
            lambda b, **k: b.mean("y", by="arm", **k),
            mends={"strata()": instead(keys=lambda b: b.strata(["region", "arm"]))},
        )
    ],
    "note: multipliers": [Case(table(), draw=lambda b, data: given_weights(b, data, factor=9))],
    "note: stray weights": [
        Case(
            table(),
            draw=lambda b, data: given_weights(b, data, factor=np.r_[0.01, np.ones(198)]),
        )
    ],
    "note: wrong kind": [Case(table(), draw=lambda b, data: given_weights(b, data, "jk2"))],
    "note: few sign patterns": [Case(table(12), mends=WEBB)],
    "note: sample size": [Case(table(1))],
    "note: equal replicates": [Case(table(y=4.0))],
    "note: ties": [Case(table(y=[1, 9] + [3] * 58), function("median"))],
    "note: undefined replicates": [Case(table(t=np.arange(60) < 2), ols)],
    "note: infinite replicates": [
        Case(
            table(t=np.arange(60) < 8, event=np.arange(60) % 7 == 0),
            lambda b, **k: b.glm("event", ["t"], **k),
            mends={"bayesian": drawn(lambda b: b.bayesian())},
        )
    ],
    "note: undefined metric": [
        Case(
            table(truth=np.arange(60) % 2, guess=0),
            lambda b, **k: b.metric("truth", "guess", "precision", **k),
            mends={
                "event=": instead(
                    statistic=lambda b, **k: b.metric("truth", "guess", "precision", event=0, **k)
                )
            },
        )
    ],
    "note: diverged": [
        Case(
            table(t=np.arange(60) < 9).eval("event = event & ~t"),
            lambda b, **k: b.glm("event", ["t"], **k),
        )
    ],
    "note: outside the domain": [
        Case(
            table(),
            root_above(9),
            mends={"ci()": instead(statistic=function("mean"), ask=lambda r: np.sqrt(r.ci()))},
        )
    ],
    "hint: failed replicates": [Case(table(t=np.arange(60) < 2), ols, diagnose)],
    "hint: too few resamples": [Case(table(12), ask=diagnose, mends={"n_res": as_advised})],
    "hint: bias": [
        Case(table(8), function(name), diagnose, BETTER_METHODS, n_resamples=999)
        for name in ("std", "kurt")
    ],
    "hint: intervals disagree": [
        Case(
            SKEWED,
            function(name),
            diagnose,
            BETTER_METHODS
            | {"plot_distribution": instead(ask=lambda result: result.plot_distribution())},
        )
        for name in ("var", "median")
    ],
    "hint: few distinct replicates": [Case(table(), function("median"), diagnose, n_resamples=999)],
    "hint: several modes": [
        Case(OUTLIER, function("std"), diagnose, {"influence": finds_the_outlier}, n_resamples=999)
    ],
}


@pytest.fixture
def said(monkeypatch):
    """Gather each doubt that is put into words, with its remedy and its text."""
    gathered, text = [], rows.Doubt.text

    def spy(doubt, evidence):
        gathered.append((doubt, doubt.remedy(evidence), text(doubt, evidence)))
        return gathered[-1][-1]

    monkeypatch.setattr(rows.Doubt, "text", spy)
    return gathered


def under_each_design(case):
    designs = {(case.keys or KEYS[keys], case.draw or DRAWS[draw]): 0 for keys, draw in DESIGNS}
    return [replace(case, keys=keys, draw=draw) for keys, draw in designs]


def test_each_doubt_has_a_case():
    assert CASES.keys() == DOUBTS.keys()


@quiet
@pytest.mark.parametrize("name", CASES)
def test_a_doubt_is_reached_and_its_remedy_works_under_each_design(name, said):
    doubt, given = DOUBTS[name], set()
    for case in (each for general in CASES[name] for each in under_each_design(general)):
        said.clear()
        try:
            case.run()
        except ValueError:
            continue  # The design refuses the statistic, the method or so small a sample.
        for _, remedy, text in [each for each in said if each[0] is doubt][:1]:
            given.add(remedy)
            assert not re.search(r"\bnan\b|\binf\b|[{}]", text)
            if NAMES_A_CALL.search(remedy.words):
                (mend,) = (mend for words, mend in case.mends.items() if words in remedy.words)
                mended = mend(case, text)
                said.clear()
                mended.run()
                assert not [text for other, _, text in said if other is doubt]
    assert given
    assert {remedy for remedy in doubt.remedies if NAMES_A_CALL.search(remedy.words)} <= given
