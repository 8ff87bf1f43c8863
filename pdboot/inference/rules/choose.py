"""Applying the tables of the default interval."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.rules.later_defaults import FALLBACKS
from pdboot.inference.rules.rows import E, Rule


def first_fitting(table: Sequence[Rule[E]], evidence: E) -> Array:
    """Return each result's place in a table whose last row fits all."""
    conditions = []
    for rule in table:
        conditions.append(fits := rule.fits(evidence, rule.thresholds))
        if fits is True:
            break
    return np.asarray(np.argmax(np.broadcast_arrays(*conditions), axis=0))


def method_of(table: Sequence[Rule[E]], evidence: E) -> Array:
    """Return the position in METHODS of the method that a table gives each result."""
    methods = np.array([METHODS.index(rule.method) for rule in table])
    return np.asarray(methods[first_fitting(table, evidence)])


def after_fallbacks(d: Distribution) -> Array:
    """Return the position in METHODS of the method that each cell uses in the end."""
    for rule in FALLBACKS:
        if np.any(fits := rule.fits(d, rule.thresholds)):
            d = replace(d, rule=np.where(fits, METHODS.index(rule.method), d.rule))
    return d.rule.astype(np.int64)
