"""Does the default 95% interval cover, or say that it cannot, wherever features meet?

python benchmarks/sweep.py [--samples 1000] [--only pattern] [--csv file]
"""

import argparse
import re
import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from operator import itemgetter
from pathlib import Path

import measure
import numpy as np
import pandas as pd
from sweep_cells import CELLS, TOPIC_OF_CELL

import pdboot

# The targets, in percent of samples.
MOST_SILENT_MISSES, MOST_SILENT_REJECTIONS, MOST_WARNINGS = 7.5, 3, 2
MOST_FALSE_FINDINGS = 7


def with_warnings(call):
    """Return what a call returns, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    return value, any(issubclass(w.category, pdboot.BootstrapWarning) for w in caught)


def one_sample(cell, rng):
    """Return one set of figures; for a family, one for each way of adjusting it."""
    data = cell.draw(rng)
    truth = cell.truth(data) if callable(cell.truth) else cell.truth
    options = {"n_resamples": cell.resamples, "rng": rng}
    result, warned = with_warnings(lambda: cell.resample(data, **options))
    if cell.joint:
        p, doubted = with_warnings(lambda: cell.joint(result)["pvalue"].item())
        return [of_test(p <= 0.05, p <= 0.01, warned or doubted)]
    if cell.adjust:
        return [one_family(result, truth, how, warned) for how in cell.adjust]
    truth, greatest = truth if isinstance(truth, tuple) else (truth, truth)
    (lower, upper), doubted = with_warnings(lambda: result.ci().values.ravel())
    p, p_doubted = with_warnings(lambda: result.pvalue(truth).item())
    se, _ = with_warnings(lambda: result.se().item())
    figures = {
        "error": result.estimate.item() - truth,
        "se": se,
        "covers": lower <= truth <= greatest <= upper,
        "warns": warned or doubted,
        "rejects_silently": p <= 0.01 and not (warned or p_doubted),
        "width": upper - lower,
    }
    return [figures]


def one_family(result, truth, how, warned):
    """Tell whether a way of allowing for many results finds a false effect among them."""
    if how == "simultaneous":
        (lower, upper), doubted = with_warnings(lambda: result.ci(simultaneous=True).values)
        found, sure = bool(((lower > truth) | (upper < truth)).any()), False
    else:
        p, doubted = with_warnings(lambda: result.pvalue(truth, adjust=how).min().item())
        found, sure = p <= 0.05, p <= 0.01
    return of_test(found, sure, warned or doubted)


def of_test(found, sure, warned):
    """Return the figures of a test that has rejected at 5%, if it is `sure` at 1% too."""
    figures = {"covers": not found, "warns": warned, "rejects_silently": sure and not warned}
    return figures | dict.fromkeys(["error", "se", "width"], np.nan)


def simulate(cell, samples):
    """Return a cell's figures. Its samples depend on its name alone.

    A family has those of the adjustment that misses most often in silence.
    """
    rng = np.random.default_rng(zlib.crc32(cell.name.encode()))
    samples = min(samples, cell.most_samples or samples)
    with pdboot.set_options(n_jobs=1, progress=False), np.errstate(all="ignore"):
        each = zip(*(one_sample(cell, rng) for _ in range(samples)), strict=True)
    return max((summed_up(pd.DataFrame(runs)) for runs in each), key=itemgetter("silent_misses"))


def summed_up(runs):
    finite = runs[np.isfinite(runs["error"] + runs["se"])]
    return {
        "se_ratio": finite["se"].mean() / finite["error"].std(),
        "coverage": 100 * runs["covers"].mean(),
        "silent_misses": 100 * (~runs["covers"] & ~runs["warns"]).mean(),
        "warnings": 100 * runs["warns"].mean(),
        "silent_rejections": 100 * runs["rejects_silently"].mean(),
        "median_width": runs["width"].median(),
    }


def missed_targets(cell, figures):
    """Name the targets that a cell's figures miss."""
    held = cell.exception is None
    most_misses = cell.most_silent_misses or (
        MOST_FALSE_FINDINGS if cell.adjust else MOST_SILENT_MISSES
    )
    has_limit = held or cell.most_silent_misses is not None
    missed = {
        "silent misses": has_limit and figures["silent_misses"] > most_misses,
        "silent rejections": held and figures["silent_rejections"] > MOST_SILENT_REJECTIONS,
        "coverage": cell.must_cover and figures["coverage"] < cell.least_coverage,
        "too conservative": figures["coverage"] > cell.most_coverage,
        "warnings": cell.ordinary and figures["warnings"] >= MOST_WARNINGS,
    }
    return [name for name, is_missed in missed.items() if is_missed]


def row_of(samples, name):
    cell = CELLS[name]
    figures = simulate(cell, samples)
    return figures | {
        "exception": cell.exception,
        "missed": ", ".join(missed_targets(cell, figures)),
    }


def updated(path, table):
    """Return the file's figures with those of `table` in their place, in the order of the cells."""
    if Path(path).exists():
        earlier = pd.read_csv(path, index_col="cell")
        table = pd.concat([earlier.drop(table.index, errors="ignore"), table])
    return table.loc[[name for name in CELLS if name in table.index]]


def summarize(table):
    """Print the figures of docs/reference/coverage.md, which leave out the known exceptions."""
    table = table[table["exception"].isna()]
    topics = table.groupby(TOPIC_OF_CELL, sort=False)

    def line(topic, cells):
        misses = cells["silent_misses"]
        covered = cells["coverage"][[CELLS[name].must_cover for name in cells.index]]
        coverage = f"{covered.mean():.1f} ({covered.min():.1f})" if len(covered) else ""
        return (
            topic,
            len(cells),
            f"{misses.mean():.1f} ({misses.max():.1f})",
            len(covered),
            coverage,
        )

    header = ["Topic", "Cells", "Silent misses", "Cells that must cover", "Their coverage"]
    measure.print_table(header, [line(*topic) for topic in (*topics, ("All", table))])
    warned = table["warnings"][[CELLS[name].ordinary for name in table.index]]
    print(f"\nSilent rejections at the 1% level: at most {table['silent_rejections'].max():.1f}%.")
    print(
        f"Warnings in {len(warned)} ordinary cells: {warned.mean():.2f}%, at most {warned.max()}%."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--only", default="", help="run the cells whose names match this pattern")
    parser.add_argument("--csv", help="update the figures of these cells in this file")
    options = parser.parse_args()
    names, rows = [name for name in CELLS if re.search(options.only, name)], {}

    def lines(results):
        for name, row in zip(names, results, strict=True):
            rows[name] = row
            numbers = (f"{value:.3g}" for value in list(row.values())[:6])
            yield name, *numbers, row["missed"] or row["exception"] or ""

    measure.print_setting()
    header = ["se / true", "Covers", "Silent miss", "Warns", "Silent at 1%", "Width"]
    with ProcessPoolExecutor() as pool:
        results = pool.map(partial(row_of, options.samples), names)
        measure.print_table(["Cell", *header, "Missed target, or exception"], lines(results))
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("cell")
    any_missed = table["missed"].astype(bool).any()
    if options.csv:
        table = updated(options.csv, table)
        table.to_csv(options.csv, float_format="%.4g")
    summarize(table)
    sys.exit(int(any_missed))
