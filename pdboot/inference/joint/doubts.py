"""The doubts about single results that hold for a joint test of them too."""

from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference import intervals
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.rules import judge
from pdboot.inference.rules.joint_checks import ALLOWED_FOR
from pdboot.inference.rules.wording import USUAL_ALPHA


def inherited(d: Distribution, robust: bool) -> Array:
    """Return those of each result's t interval, or its jackknife's, which the test generalizes."""
    by_jackknife = d.offers("jackknife") & robust
    rule = np.where(by_jackknife, METHODS.index("jackknife"), METHODS.index("t"))
    alpha = np.full(len(d.n), USUAL_ALPHA)
    *_, found = intervals.interval(replace(d, rule=rule * 1.0), alpha, "auto", "two-sided")
    return found & ~judge.bits_of(*ALLOWED_FOR)
