"""Measure the coverage of every 95% interval method, beside scipy's default.

python benchmarks/coverage_study.py [--samples 2000] [--only text] [--csv file]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import measure
import numpy as np
import pandas as pd
from scenarios import CORE, OTHERS
from scipy import stats

import pdboot

RESAMPLES = 1999
METHODS = {
    "auto": "auto",
    "percentile": "perc.",
    "basic": "basic",
    "normal": "normal",
    "t": "t",
    "bc": "bc",
    "bca": "bca",
    "expanded_percentile": "exp. perc.",
    "expanded_bca": "exp. bca",
    "studentized": "stud.",
    "guarded": "guard.",
    "classical": "class.",
    "score": "score",
    "jackknife": "jack.",
    "restricted": "restr.",
}
SCENARIOS = [*CORE, *OTHERS]


def offered(result):
    for method in METHODS:
        try:
            result.ci(method=method)
        except ValueError:
            continue
        yield method


def study(samples, index):
    scenario = SCENARIOS[index]
    warnings.simplefilter("ignore")
    pdboot.set_options(n_jobs=1, progress=False)
    methods = list(offered(scenario.resample(scenario.draw(np.random.default_rng(0)), rng=0)))

    def analysis(data, rng):
        result = scenario.resample(data, n_resamples=RESAMPLES, rng=rng)
        intervals = {method: result.ci(method=method) for method in methods}
        if scenario.for_scipy:
            peer = stats.bootstrap(**scenario.for_scipy(data), n_resamples=RESAMPLES, rng=rng)
            intervals["scipy"] = tuple(peer.confidence_interval)
        return intervals

    outcomes = pdboot.simulate(scenario.draw, analysis, n_simulations=samples, rng=index)
    return outcomes.coverage(scenario.truth).rename_axis("method")


def in_detail(row):
    shares = 100 * row[["coverage", "miss_below", "miss_above"]]
    return "{:.1f} ({:.1f}, {:.1f})".format(*shares), f"{row['median_width']:.3g}"


def report(table):
    names = table.index.unique("scenario")
    rows = (
        (
            name,
            *in_detail(own.loc["auto"]),
            *(in_detail(own.loc["scipy"]) if "scipy" in own.index else ("", "")),
        )
        for name, own in ((name, table.loc[name]) for name in names)
    )
    measure.print_table(
        ["Scenario", "pdboot (below, above)", "Width", "scipy (below, above)", "Width"], rows
    )
    percent = 100 * table["coverage"].unstack().reindex(index=names, columns=[*METHODS, "scipy"])
    core = percent.loc[[s.name for s in CORE if s.name in names]]
    percent.loc["**Mean miss in the core**"] = (core - 95).abs().mean(skipna=False)
    rows = (
        (name, *("" if np.isnan(x) else f"{x:.1f}" for x in row))
        for name, row in percent.iterrows()
    )
    measure.print_table(["Scenario", *METHODS.values(), "scipy"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--only", default="", help="run the scenarios whose names hold this text")
    parser.add_argument("--csv", help="write every figure to this file")
    options = parser.parse_args()
    chosen = {s.name: index for index, s in enumerate(SCENARIOS) if options.only in s.name}
    measure.print_setting()
    with ProcessPoolExecutor() as pool:
        tables = pool.map(partial(study, options.samples), chosen.values())
        table = pd.concat(tables, keys=chosen, names=["scenario"])
    if options.csv:
        table.to_csv(options.csv, float_format="%.4g")
    report(table)
