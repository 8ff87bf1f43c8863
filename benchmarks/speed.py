"""Time pdboot beside its peers: python benchmarks/speed.py [case or section ...]"""

import sys
import warnings
from contextlib import ExitStack
from functools import cache
from itertools import chain

import cases
import design_cases
import domain_cases
import everyday_cases
import function_cases
import limits
import measure
import two_step_cases
import weight_cases

MODULES = (
    cases,
    everyday_cases,
    design_cases,
    domain_cases,
    weight_cases,
    function_cases,
    two_step_cases,
)
CASES = {name: case for module in MODULES for name, case in module.CASES.items()}
ROUNDS = 3


def is_ours(contender):
    """A baseline such as "without `by`" is another call of pdboot, with the same extras."""
    return contender == "pdboot" or contender.startswith("without ")


@cache
def warm_call(case, contender, fast):
    """Return the call, once it has been run, and its peak memory."""
    warnings.filterwarnings("ignore", "registration of accessor")
    if is_ours(contender):
        measure.load_kernel() if fast else measure.without_numba()
    call = CASES[case][1]()[contender]
    call()
    return call, measure.peak_megabytes(call)[0]


def one_round(*contender):
    call, megabytes = warm_call(*contender)
    return measure.best_time(call, seconds=0.8), megabytes


def race(case, contenders):
    """Time each in a process of its own, in turns, so that a busy spell slows all alike."""
    with ExitStack() as stack:
        pools = {own: stack.enter_context(measure.fresh_process()) for own in contenders}
        rounds = [
            {own: pool.submit(one_round, case, *own).result() for own, pool in pools.items()}
            for _ in range(ROUNDS)
        ]
    return {own: min(times[own] for times in rounds) for own in contenders}


def comparisons(names, missed):
    """Yield the rows of the table, and add those that are slower than their target to `missed`."""
    for name in names:
        title, _, pairs = CASES[name]
        rivals = [[("pdboot", fast), (peer, fast and is_ours(peer))] for fast, peer, _ in pairs]
        best = race(name, dict.fromkeys(chain.from_iterable(rivals)))
        for (fast, peer, target), pair in zip(pairs, rivals, strict=True):
            (ours, our_memory), (theirs, memory) = (best[contender] for contender in pair)
            ratio = theirs / ours
            if target is not None and ratio < target:
                missed.append(f"{title}: {ratio:.3g}x {peer}, where the target is {target:.3g}x")
            if our_memory > (most := weight_cases.MOST_MEGABYTES.get(name, our_memory)):
                missed.append(f"{title}: {our_memory:.0f} MB, where the target is {most} MB")
            yield (
                title,
                "`fast`" if fast else "numpy",
                f"{measure.duration(ours)}, {our_memory:.0f} MB",
                f"{peer}: {measure.duration(theirs)}, {memory:,.0f} MB",
                f"{ratio:.3g}x",
            )


if __name__ == "__main__":
    chosen = sys.argv[1:] or [*CASES, *limits.SECTIONS]
    if unknown := set(chosen) - {*CASES, *limits.SECTIONS}:
        sys.exit(f"Unknown: {sorted(unknown)}. Choose from {[*CASES, *limits.SECTIONS]}.")
    measure.print_setting(
        "numba",
        "foostrap",
        "arch",
        "scikit-learn",
        "statsmodels",
        "svy",
        "wildboottest",
        "xskillscore",
        "pandas-bootstrap",
    )
    if races := [name for name in chosen if name in CASES]:
        missed = []
        measure.print_table(["Case", "With", "pdboot", "Peer", "Speed"], comparisons(races, missed))
        print(*missed, sep="\n")
    for name in chosen:
        if name in limits.SECTIONS:
            limits.SECTIONS[name]()
