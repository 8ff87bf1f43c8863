"""What columns of replicate weights show of themselves: their units, rank, spread and strays.

Arrays are columns by rows. A factor is a replicate weight over its row's main weight.
"""

import numpy as np

from pdboot._arrays import Array

# The least singular value that counts, as a share of the greatest.
_RANK_TOLERANCE = 1e-5
_MOST_DECIMALS = 4
_BINS_PER_UNIT = 20
# In fewer columns, a bootstrap may show a pattern by chance.
_FEWEST_FOR_PATTERN = 10


def last_digit(weights: Array) -> float:
    """Return the step that weights were rounded to, by decimals or by digits; or else 0."""
    values = np.abs(weights[weights != 0])
    if not len(values):
        return 0.0
    values = np.append(values[:: len(values) // 256 + 1], values.max())
    magnitudes, steps = 10 ** np.floor(np.log10(values)), [0.0]
    for numbers, unit in ((values, 1.0), (values / magnitudes, magnitudes.max())):
        for decimals in range(_MOST_DECIMALS + 1):
            shifted = numbers * 10**decimals
            # The slack is that of 32 bits, in which the rounded numbers may have been stored.
            if (np.abs(shifted - np.rint(shifted)) <= np.minimum(2e-7 * shifted, 0.01)).all():
                steps.append(unit / 10**decimals)
                break
    return max(steps)


def notable_rounding(factors: Array, main: Array) -> float:
    """Return the `last_digit` of the weights, unless whole steps of it are the design itself.

    A main weight of 1 and replicates of 0 and 2 are exact, although they are whole numbers.
    """
    step = last_digit(factors * main)
    jumps = np.abs(factors - 1).max(axis=0, initial=0) * main
    return step if step and np.median(jumps) >= 2.5 * step else 0.0


def rank(factors: Array, main: Array, rounded: bool) -> int:
    """Return the rank of the weights; if `rounded`, to the precision that they were stored with."""
    singular = _singular_values(factors)
    exact = int(np.count_nonzero(singular > _RANK_TOLERANCE * singular.max(initial=0)))
    if exact < 2 or not rounded or not (step := notable_rounding(factors, main)):
        return exact
    # Rounding errors have the variance step^2 / 12, and may all lie in one direction. What is
    # dropped must be no more than that, stand clear of the rest, and be rounding in each weight.
    weights = factors * main
    singular = _singular_values(weights)[:exact]
    may_be_rounding = singular[1:] < 1.5 * step * np.sqrt(weights.size / 12)
    for kept in 1 + np.flatnonzero(may_be_rounding & (singular[:-1] > 2 * singular[1:])):
        directions = np.linalg.eigh(weights @ weights.T)[1][:, -kept:]
        if np.abs(weights - directions @ (directions.T @ weights)).max() < 1.5 * step:
            return int(kept)
    return exact


def _singular_values(matrix: Array) -> Array:
    gram = matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
    return np.asarray(np.sqrt(np.maximum(np.linalg.eigvalsh(gram)[::-1], 0)))


def spread(factors: Array, scales: Array) -> tuple[float, float, bool]:
    """Return the median and the upper decile of the rows' sums of scale times (f - 1)^2.

    That sum is about 1 for every kind, and less with a finite population. Rows of strata that were
    taken whole have about 0, and are passed over. The last value tells whether a row changes by one
    amount in all columns, or only in one or two: either is unlike a bootstrap.
    """
    squares = (factors - 1) ** 2
    sums = scales @ squares
    varies = sums > 0.05 * np.quantile(sums, 0.995)
    if not varies.any():
        return 1.0, 1.0, False
    peak = np.median(squares.max(axis=0)[varies] / squares.sum(axis=0)[varies])
    median, decile = np.quantile(sums[varies], [0.5, 0.9])
    patterned = (peak > 0.45 or peak * len(factors) < 2.5) and len(factors) >= _FEWEST_FOR_PATTERN
    return float(median), float(decile), bool(patterned)


def foreign_shares(factors: Array, main: Array) -> Array:
    """Return for each column the share of rows whose factors hardly any other column has.

    It is 1 for a column that is small in all rows, and for one that drops no row as the others do
    and whose total is far from theirs.
    """
    n_columns = len(factors)
    bins = np.rint(np.clip(factors, -1, 20) * _BINS_PER_UNIT).astype(np.intp) + _BINS_PER_UNIT + 1
    occupied = np.zeros((n_columns, 21 * _BINS_PER_UNIT + 3), dtype=bool)
    column = np.arange(n_columns)[:, None]
    occupied[column, bins] = True
    near = occupied | np.roll(occupied, 1, axis=1) | np.roll(occupied, -1, axis=1)
    rare = near.sum(axis=0) <= max(1, n_columns // 8)
    shares = rare[bins].mean(axis=1)

    # The size of a stratum, or raking after a large cluster was dropped, may give a column factors
    # of its own. It is still a replicate if it drops whole units: those that the others show, or
    # one that only it drops.
    dropped, greatest = factors < 0.05, factors.max(axis=1)
    lowered_once = (factors < 0.75).sum(axis=0) == 1
    for place in np.flatnonzero((shares > 0.1) & dropped.any(axis=1) & (greatest > 0.99)):
        others = np.delete(dropped, place, axis=0)
        if (dropped[place] & lowered_once).any() or _n_patterns(others) == _n_patterns(dropped):
            shares[place] = 0.0

    # A bootstrap's factors take many values, and its totals are about normal.
    distances = np.abs(factors @ main / main.sum() - 1)
    far = distances > max(10 * np.quantile(distances, 0.75), 0.05)
    unlike = np.abs(dropped.mean(axis=1) - np.median(dropped.mean(axis=1))) > 0.2
    is_small = (greatest > 0) & (greatest < 0.25)
    return np.where(is_small | (far & unlike & ~dropped.any(axis=1)), 1.0, shares)


def _n_patterns(marks: Array) -> int:
    return len({row.tobytes() for row in np.packbits(marks, axis=0).T})
