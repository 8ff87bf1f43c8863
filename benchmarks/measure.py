"""Timing and peak memory of a call, each measured in a fresh process. Memory needs Linux."""

import ctypes
import multiprocessing
import os
import platform
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


def fresh_process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_fresh_process(function, *arguments):
    with fresh_process() as pool:
        return pool.submit(function, *arguments).result()


def without_numba():
    """Behave as if the fast extra were not installed."""
    sys.modules["numba"] = None


def load_kernel():
    """Draw enough that pdboot loads its kernel, as it has in any process that is warm."""
    import numpy as np
    import pandas as pd

    import pdboot

    pdboot.boot(pd.Series(np.arange(50_000.0))).mean()


def status_megabytes(field, pid="self"):
    text = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", text)[1]) * 1024 / 1e6


def peak_megabytes(call):
    """Return the resident memory that one call adds at its peak, and what it returned."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status_megabytes("VmRSS")
    result = call()
    return status_megabytes("VmHWM") - before, result


def best_time(call, seconds=2.0):
    """Return the least time of as many calls as fit in `seconds`, and of at least one."""
    times = []
    while sum(times) < seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def print_table(header, rows):
    """Print Markdown, row by row as the rows are made."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def print_setting(*packages):
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{os.cpu_count()} cores of {processor[1] if processor else platform.machine()}")
    found = [f"Python {platform.python_version()}"]
    for package in ("pdboot", "numpy", "scipy", "pandas", "xarray", *packages):
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"{package} is not installed")
    print(", ".join(found))
