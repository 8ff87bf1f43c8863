"""Applying the tables of the default interval."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.inference.distribution import METHODS, Distribution
from pdboot.inference.rules.defaults import DEFAULTS
from pdboot.inference.rules.later_defaults import FALLBACKS, OF_FUNCTIONS
from pdboot.inference.rules.rows import E, Rule

_ALL: tuple[Rule[Any], ...] = (*DEFAULTS, *OF_FUNCTIONS, *FALLBACKS)
RULES: dict[float, Rule[Any]] = {rule.key: rule for rule in _ALL}


def decide(table: Sequence[Rule[E]], evidence: E) -> tuple[Array, Array]:
    """Return each result's method, by its position in METHODS, and the key of the row."""
    fitting = []
    for rule in table:
        if (fits := rule.fits(evidence, rule.thresholds)) is not False:
            fitting.append((rule, fits))
        if fits is True:
            break
    # An earlier row overrules a later one. Where none fits, the first stands.
    method, key = np.array(float(METHODS.index(table[0].method))), np.array(table[0].key)
    for rule, fits in reversed(fitting):
        method = np.where(fits, METHODS.index(rule.method), method)
        key = np.where(fits, rule.key, key)
    return method, key


def after_fallbacks(d: Distribution) -> Distribution:
    """Give each cell the method that it uses in the end, and the reason for it."""
    for rule in FALLBACKS:
        if np.any(fits := rule.fits(d, rule.thresholds)):
            method = np.where(fits, METHODS.index(rule.method), d.rule)
            reason = np.where(fits, rule.key, d.part("reason"))
            d = replace(d, rule=method, parts=d.parts | {"reason": reason})
    return d
