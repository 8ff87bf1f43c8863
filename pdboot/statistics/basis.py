"""An orthonormal basis of the predictors, in which the normal equations lose no accuracy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot._arrays import EPSILON, Array, slices

# The data's Gram matrix is the identity, so an eigenvalue this small means lost rank.
LOST_RANK = 1e-12
_ESTIMABLE, _EXPLAINED = 1e-6, 1e-10
_BLOCK_ROWS = 2**15


@dataclass(frozen=True)
class Basis:
    """Orthonormal `columns` (rows by rank) that span the predictors.

    `to_terms` (terms by rank) takes their coefficients to those of the predictors. Its row is
    NaN for a term that the data cannot tell from the others.
    """

    columns: Array
    to_terms: Array


def orthonormal_basis(predictors: Array, weights: Array | None = None) -> Basis:
    """Find a basis for `predictors` (rows by terms) that is orthonormal under `weights`."""
    n, p = predictors.shape
    # With an intercept, centring removes most of the collinearity of a year and its square.
    transform = np.eye(p)
    shifted = predictors.astype(np.float64, order="K")  # A copy, which is then changed in place.
    intercepts = np.flatnonzero((predictors == 1).all(axis=0))
    if len(intercepts):
        centres = np.sort(predictors[:: max(1, n // 64)], axis=0)
        centres = centres[len(centres) // 2]
        centres[intercepts[0]] = 0.0
        transform[intercepts[0]] -= centres
        shifted -= centres
    root = np.ones((1, 1)) if weights is None else np.sqrt(weights)[:, None]
    norms = np.maximum(shifted.max(axis=0), -shifted.min(axis=0))
    norms[norms == 0] = 1.0
    # X = Q R and R = U S V' give the basis Q U, whose coefficients c are those of X at V S^-1 c.
    shifted *= root
    shifted /= norms
    columns, triangle = _qr_in_place(shifted)
    left, singular, right = np.linalg.svd(triangle)
    rank = int((singular > singular[0] * max(n, p) ** 0.5 * 64 * EPSILON).sum())
    if not rank:
        return Basis(np.zeros((n, 1)), np.full((p, 1), np.nan))
    transform /= norms
    to_terms = transform @ right[:rank].T / singular[:rank]
    to_terms[_leans_on(transform, right[rank:].T)] = np.nan
    columns = columns @ left[:, :rank]
    columns /= root
    return Basis(columns, to_terms)


def explained_by_earlier(predictors: Array) -> Array:
    """Mark the columns that are combinations of those before them, but for rounding."""
    largest = np.abs(predictors).max(axis=0)
    _, triangle = _qr_in_place(predictors / np.where(largest > 0, largest, 1.0))
    basis, explained = np.empty((len(triangle), 0)), []
    for column in triangle.T:
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)
        explained.append(np.linalg.norm(left) <= _EXPLAINED * np.linalg.norm(column))
        if not explained[-1]:
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
    return np.array(explained, dtype=bool)


def _qr_in_place(matrix: Array) -> tuple[Array, Array]:
    """Return Q and R. A long matrix is taken in blocks of rows, since LAPACK copies it twice."""
    n_blocks = len(matrix) // max(_BLOCK_ROWS, 2 * matrix.shape[1])
    if n_blocks < 2:
        return np.linalg.qr(matrix)
    # With X_i = Q_i R_i, and the stacked R_i = S R, the block of Q is Q_i S_i.
    blocks, triangles = np.array_split(matrix, n_blocks), []
    for block in blocks:
        block[...], own = np.linalg.qr(block)
        triangles.append(own)
    rotations, triangle = np.linalg.qr(np.concatenate(triangles))
    for block, rotation in zip(blocks, np.split(rotations, n_blocks), strict=True):
        block[...] = block @ rotation
    return matrix, triangle


class Grams:
    """Makes Q'WQ for many weights W. It keeps each row's products if `budget` bytes hold them."""

    def __init__(self, columns: Array, budget: int) -> None:
        self.columns = columns
        self._upper = np.triu_indices(columns.shape[1])
        self._keeps_products = 8 * 3 * len(self._upper[0]) * len(columns) <= budget

    @property
    def blocks(self) -> list[slice]:
        """Runs of rows to take at a time, so that no working array is as long as a long fit."""
        return list(slices(len(self.columns), _BLOCK_ROWS))

    def __call__(self, weights: Array) -> Array:
        """Take replicates by rows to replicates by rank by rank."""
        return np.asarray(sum(self.of_rows(weights[:, rows], rows) for rows in self.blocks))

    def of_rows(self, weights: Array, rows: slice) -> Array:
        """Return the part of some rows, given their weights."""
        if not self._keeps_products:
            # Unlike matmul, dot lets other threads run beside so small a result.
            across = np.ascontiguousarray(self.columns[rows].T)
            return np.array([np.dot(across * row, across.T) for row in weights])
        rank, (i, j) = self.columns.shape[1], self._upper
        grams = np.empty((len(weights), rank, rank))
        grams[:, i, j] = grams[:, j, i] = weights @ self._products[rows]
        return grams

    @cached_property
    def _products(self) -> Array:
        i, j = self._upper
        return np.asarray(self.columns[:, i] * self.columns[:, j])


def block_products(left: Array, right: Array, bounds: Array) -> Array:
    """Return ``left[rows].T @ right[rows]`` for the rows between each two `bounds`."""
    sizes = np.diff(bounds)
    products = np.empty((len(sizes), left.shape[1], right.shape[1]))
    for size in np.unique(sizes):
        # The blocks of one size make one stack, and so one call.
        alike = np.flatnonzero(sizes == size)
        rows = bounds[alike, None] + np.arange(size)
        products[alike] = left[rows].swapaxes(1, 2) @ right[rows]
    return products


def invert(grams: Array, to_terms: Array) -> tuple[Array, Array]:
    """Invert a stack of Gram matrices, and tell which terms each cannot estimate.

    A resample without some rare level loses rank. The terms that do not involve that level
    keep their values, which any generalized inverse gives alike.
    """
    size = grams.shape[-1]
    lost = np.zeros((len(grams), len(to_terms)), dtype=bool)
    try:
        inverses = np.linalg.inv(grams + 4 * EPSILON * np.eye(size))
        suspect = ~(np.abs(inverses).max(axis=(1, 2), initial=0) < 0.1 / (size * LOST_RANK))
    except np.linalg.LinAlgError:
        inverses, suspect = np.empty_like(grams), np.ones(len(grams), dtype=bool)
    if suspect.any():
        values, vectors = np.linalg.eigh(grams[suspect])
        kept = values[:, None] > LOST_RANK
        reciprocal = np.where(kept, 1 / np.where(kept, values[:, None], 1.0), 0.0)
        inverses[suspect] = (vectors * reciprocal) @ vectors.swapaxes(1, 2)
        lost[suspect] = _leans_on(to_terms, vectors * ~kept)
    return inverses, lost


def _leans_on(functions: Array, directions: Array) -> Array:
    """Tell which linear functions (rows) change along any of the directions (columns)."""
    change = np.linalg.norm(functions @ directions, axis=-1)
    leans: Array = change > _ESTIMABLE * np.linalg.norm(functions, axis=-1)
    return leans
