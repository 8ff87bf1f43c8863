"""The columns of a formula's interactions that its other columns already explain."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot.analysis.calls.terms import Terms
from pdboot.results.labels import INTERCEPT
from pdboot.statistics.absorbed import within_levels
from pdboot.statistics.basis import explained_by_earlier, orthonormal_basis


def without_explained(terms: Terms) -> Terms:
    """Leave out the spare columns. Any other that cannot be told apart is refused later."""
    if not terms.of_interactions:
        return terms
    rows = ~np.isnan(terms.matrix).any(axis=0)
    names, matrix = np.array(terms.names), terms.matrix[:, rows]
    # Of columns that explain each other the last goes, which should be the user's baseline.
    order = np.argsort(np.isin(names, terms.of_baselines), kind="stable")
    spare = np.zeros(len(names), dtype=bool)
    spare[order] = _explained(matrix[order], [codes[rows] for codes in terms.absorbed])
    spare &= np.isin(names, terms.of_interactions)
    if not spare.any() or spare.all():
        return terms
    kept, recipe = names[~spare].tolist(), terms.recipe
    if recipe is not None:
        relations = dict(zip(names[spare].tolist(), _relations(matrix, spare), strict=True))
        recipe = recipe | {"terms": kept, "left_out": relations}
    return replace(
        terms,
        matrix=terms.matrix[~spare],
        names=kept,
        recipe=recipe,
        effects={name: terms.effects[name] for name in kept},
        rounding=None if terms.rounding is None else terms.rounding[~spare],
        left_out=_in_few_words(names[spare].tolist(), kept, terms.effects),
    )


def without_intercept(terms: Terms) -> Terms:
    """Absorbed effects take the intercept's place, and without them there is nothing to predict."""
    own = [place for place, name in enumerate(terms.names) if name != INTERCEPT]
    rounding = None if terms.rounding is None else terms.rounding[own]
    names = [terms.names[place] for place in own]
    return replace(terms, matrix=terms.matrix[own], names=names, recipe=None, rounding=rounding)


def _explained(matrix: Array, absorbed: list[Array]) -> Array:
    if not absorbed:
        return explained_by_earlier(matrix.T)
    ones = np.ones(matrix.shape[1])
    _, within = within_levels(matrix, np.array(absorbed), ones, ones, None)
    # The indicators of the other keys come last there, and must come first here.
    return explained_by_earlier(np.roll(within, -len(matrix), axis=0).T)[-len(matrix) :]


def _relations(matrix: Array, spare: Array) -> list[Any]:
    """Return each spare column as a combination of those that are kept."""
    basis = orthonormal_basis(matrix[~spare].T)
    relations: list[Any] = (matrix[spare] @ basis.columns @ basis.to_terms.T).tolist()
    return relations


def _in_few_words(spare: list[str], kept: list[str], effects: dict[str, str]) -> tuple[str, ...]:
    """Name an effect in place of its columns, if none of those is left."""
    left = {effects[name] for name in kept}
    return tuple(dict.fromkeys(name if effects[name] in left else effects[name] for name in spare))
