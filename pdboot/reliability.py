"""Lunneborg's three upper bounds for ``rho`` in ``.boot.randomized(rho)``.

A case's responses to two treatments cannot correlate more than the measurement does with itself.
Each function estimates that reliability, from the cases of one arm, usually the placebo's.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pdboot import _checks
from pdboot.hosts import columns as _columns
from pdboot.hosts import numbers as _numbers

__all__ = ["from_earlier_study", "from_error_variance", "split_half"]


def split_half(odd: ArrayLike, even: ArrayLike) -> float:
    """Return the Spearman-Brown reliability, 2 r / (1 + r), of a response that sums many items.

    Parameters
    ----------
    odd, even : array-like
        Each case's total over its odd-numbered items, and over its even-numbered ones.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> round(pdboot.reliability.split_half([1, 2, 3, 4], [2, 1, 4, 3]), 2)
    0.75
    """
    first = _series(odd, "odd")
    second = _columns.aligned(even, first.index)
    halves = pd.DataFrame(
        {"odd": first.to_numpy(), "even": _series(second, "even").to_numpy()}
    ).dropna()
    for name in halves:
        _variance(halves[name], str(name))
    r = float(halves["odd"].corr(halves["even"]))
    if r < 0:
        raise ValueError(
            f"odd and even correlate negatively ({r:.2f}), so they bound nothing. Leave rho out."
        )
    return min(2 * r / (1 + r), 1.0)


def from_error_variance(responses: ArrayLike, error_variance: float) -> float:
    """Return the share of the responses' variance that is not error of measurement.

    Parameters
    ----------
    responses : array-like
        One response for each case.
    error_variance : float
        The variance of repeated measurements of one case.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> pdboot.reliability.from_error_variance([2, 4, 6], error_variance=1)
    0.75
    """
    variance = _variance(_series(responses, "responses"), "responses")
    error = _checks.number("error_variance", error_variance)
    if not 0 <= error <= variance:
        raise ValueError(
            f"The error variance must be between 0 and the responses' own variance, {variance:g}, "
            f"got {error:g}. Check that it is a variance in the same unit, or leave rho out."
        )
    return 1 - error / variance


def from_earlier_study(responses: ArrayLike, reliability: float, variance: float) -> float:
    """Return the reliability here, if the error variance is the same as in an earlier study.

    Parameters
    ----------
    responses : array-like
        One response for each case.
    reliability : float
        The reliability in the earlier study.
    variance : float
        The variance between cases in the earlier study.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> round(pdboot.reliability.from_earlier_study([2, 4, 6], reliability=0.9, variance=10), 2)
    0.75
    """
    share = 1 - _checks.proportion("reliability", reliability, closed=True)
    return from_error_variance(responses, share * _checks.number("variance", variance))


def _series(values: ArrayLike, name: str) -> "pd.Series[float]":
    series = values if isinstance(values, pd.Series) else pd.Series(np.asarray(values))
    return pd.Series(_numbers.as_numbers(series, name)[0], series.index, dtype=np.float64)


def _variance(values: "pd.Series[float]", name: str) -> float:
    if values.nunique() < 2:
        raise ValueError(
            f"{name} must have at least two different values, got {values.dropna().unique()}."
        )
    return float(values.var())
