"""How cost grows with size, how near the draws are to the limit, and the time to import."""

import re
import subprocess
import sys
import time

import cases
import design_cases
import domain_cases
import measure
import numpy as np
import pandas as pd
import xarray as xr

import pdboot


def sized_call(rows=100_000, resamples=1999, groups=1, cells=1, method="auto"):
    """Return a call from data to interval, which also returns the megabytes of its result."""
    values = np.random.default_rng(0).lognormal(size=(rows * groups, cells))
    data = pd.Series(values[:, 0]) if cells == 1 else xr.DataArray(values, dims=("time", "cell"))
    options = {"dim": "time"} if cells > 1 else {}
    if groups > 1:
        options = {"by": np.arange(len(values)) % groups}

    def call():
        result = pdboot.boot(data).mean(n_resamples=resamples, **options)
        result.ci(method=method)
        return (result.nbytes + sum(c.nbytes for c in result.coords.values())) / 1e6

    return call


def cost(size, fast=True):
    measure.load_kernel() if fast else measure.without_numba()
    call = sized_call(**size)
    call()
    peak, result = measure.peak_megabytes(call)
    return measure.best_time(call), max(peak - result, 0)


def scaling():
    bases = {
        "rows": {"rows": 1_000_000},
        "resamples": {"rows": 1000, "resamples": 99_999},
        "groups": {"rows": 50, "groups": 1000, "resamples": 999},
        "cells": {"rows": 120, "cells": 4050, "resamples": 999},
    }

    def rows():
        for name, size in bases.items():
            before, _ = measure.in_fresh_process(cost, size)
            after, working = measure.in_fresh_process(cost, size | {name: 10 * size[name]})
            times = map(measure.duration, (before, after))
            span = f"{size[name]:,} to {10 * size[name]:,} {name}"
            yield span, *times, f"{after / before:.1f}x", f"{working:.0f} MB"

    measure.print_table(["Mean of", "Before", "After", "Growth", "Working memory after"], rows())


def in_turns(small, *larger, rounds=2):
    """Return the best time of a call, and of each that is ten times as large."""
    # Each size runs for about as long as the others, so that a busy spell is as likely in all.
    calls = [lambda: [small() for _ in range(10)], *larger]
    times = np.min([[measure.best_time(call, 1) for call in calls] for _ in range(rounds)], axis=0)
    return times[0] / 10, *times[1:]


def growth_of_case(name):
    """Return the time at two sizes, and the memory at the larger."""
    measure.without_numba()
    small, large = (design_cases.CASES[name][1](rows)["pdboot"] for rows in (100_000, 1_000_000))
    small()
    megabytes = measure.peak_megabytes(large)[0]
    return *in_turns(small, large), megabytes


def designs(pattern=""):
    def rows():
        for name in (name for name in design_cases.CASES if name != "trends" and pattern in name):
            before, after, peak = measure.in_fresh_process(growth_of_case, name)
            title = re.sub(", (the same size|n = ).*", "", design_cases.CASES[name][0])
            yield (
                title,
                *map(measure.duration, (before, after)),
                f"{after / before:.1f}x",
                f"{peak:.0f} MB",
            )

    measure.print_table(
        ["B = 999", "100,000 rows", "1,000,000 rows", "Growth", "Memory then"], rows()
    )


def call_of_domains(name, size):
    measure.without_numba()
    call = domain_cases.CASES[name][1](**size)["pdboot"]
    call()
    return call


def times_of_domains(name, sizes):
    return in_turns(*(call_of_domains(name, size) for size in sizes), rounds=4)


def memory_of_domains(name, size):
    return measure.peak_megabytes(call_of_domains(name, size))[0]


def domains():
    def rows():
        for name, title in domain_cases.GROWING.items():
            sizes = {}, {"n": 1_000_000}, {"n_groups": 200}
            times = measure.in_fresh_process(times_of_domains, name, sizes)
            peaks = [measure.in_fresh_process(memory_of_domains, name, size) for size in sizes]
            first, *others = zip(times, peaks, strict=True)
            growths = (np.divide(other, first) for other in others)
            yield (
                title,
                f"{measure.duration(first[0])}, {first[1]:.0f} MB",
                *(f"{time:.1f}x, {memory:.1f}x" for time, memory in growths),
            )

    header = ["B = 999", "100,000 rows, 20 domains", "10 times the rows", "10 times the domains"]
    measure.print_table(header, rows())


def whole_process(fast):
    if not fast:
        measure.without_numba()
    start = time.perf_counter()
    sized_call(rows=1_000_000, resamples=9999, method="bca")()
    return time.perf_counter() - start, measure.status_megabytes("VmHWM")


def million():
    def rows():
        for fast in (True, False):
            seconds, megabytes = measure.in_fresh_process(whole_process, fast)
            yield "`fast`" if fast else "numpy", measure.duration(seconds), f"{megabytes:.0f} MB"

    measure.print_table(["1,000,000 rows, B = 9,999, BCa", "Cold", "Whole process"], rows())


def memory_when_shared(gaps):
    measure.load_kernel()
    values = pd.Series(np.random.default_rng(0).normal(size=10_000_000))
    values[: gaps * len(values) // 10] = np.nan
    return measure.peak_megabytes(lambda: pdboot.boot(values).shared(199).mean().ci())[0]


def shared():
    whole, gappy = (measure.in_fresh_process(memory_when_shared, gaps) for gaps in (False, True))
    print(f"\nA shared mean of ten million rows takes {whole:.0f} MB; with gaps, {gappy:.0f} MB.")


def per_draw(fast):
    with pdboot.set_options(n_jobs=1):
        return cost({}, fast)[0] / (100_000 * 1999)


def draws():
    rng, size = np.random.Generator(np.random.SFC64(0)), 2**16
    figures = {
        "16 random bits from numpy's SFC64": lambda: rng.bit_generator.random_raw(size // 4),
        "One index from `Generator.integers`": lambda: rng.integers(100_000, size=size),
    }
    rows = [(name, measure.best_time(call) / size) for name, call in figures.items()]
    for fast in (True, False):
        name = f"pdboot's whole call, with {'`fast`' if fast else 'numpy'}"
        rows.append((name, measure.in_fresh_process(per_draw, fast)))
    measure.print_table(["On one thread", "ns per draw"], ((n, f"{s * 1e9:.2f}") for n, s in rows))


def overhead_of_apply(of_frame):
    """Return the time of the function on the data themselves, and what a resample adds to it."""
    data, size = cases.table(1000), 9999

    def function(own):
        return own["y"].mean() / own["z"].mean() if of_frame else own.mean()

    data = data if of_frame else data["y"]
    calls = (
        lambda: pdboot.boot(data).apply(function, n_resamples=size).ci(),
        lambda: [function(data) for _ in range(size)],
    )
    whole, alone = np.min(
        [[measure.best_time(call, 1) for call in calls] for _ in range(5)], axis=0
    )
    return np.array([alone, whole - alone]) / size


def functions():
    rows = (
        (
            name,
            *(f"{s * 1e6:.0f} µs" for s in measure.in_fresh_process(overhead_of_apply, of_frame)),
        )
        for name, of_frame in (("Two means of a DataFrame", True), ("The mean of a Series", False))
    )
    measure.print_table(["`apply`, n = 1,000", "The function", "Each resample adds"], rows)


def importing():
    program = (
        "import time, pandas, xarray; start = time.perf_counter(); import pdboot; "
        "print(time.perf_counter() - start)"
    )
    best = min(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(7))
    print(f"\n`import pdboot` adds {measure.duration(best)} to importing pandas and xarray.")


SECTIONS = {
    "scaling": scaling,
    "designs": designs,
    "long-blocks": lambda: designs("blocks"),
    "domains": domains,
    "million": million,
    "shared": shared,
    "draws": draws,
    "overhead": functions,
    "import": importing,
}
