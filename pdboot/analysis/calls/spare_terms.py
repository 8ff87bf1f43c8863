"""The columns of a formula's interactions that its other columns already explain."""

from dataclasses import replace

import numpy as np

from pdboot._arrays import Array
from pdboot._warnings import listing
from pdboot.analysis.calls.terms import Terms
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results.labels import INTERCEPT
from pdboot.statistics.absorbed import within_levels
from pdboot.statistics.basis import explained_by_earlier, orthonormal_basis

# A column that makes less than this share of another is rounding error in it.
_NEGLIGIBLE = 1e-7


def without_explained(terms: Terms) -> Terms:
    """Leave out the spare columns. Any other that cannot be told apart is refused later."""
    if not terms.of_interactions:
        return terms
    rows = ~np.isnan(terms.matrix).any(axis=0)
    names = np.array(terms.names)
    columns, indicators = _within(terms.matrix[:, rows], [codes[rows] for codes in terms.absorbed])
    # Of columns that explain each other the last goes, which should be the user's baseline.
    order = np.argsort(np.isin(names, terms.of_baselines), kind="stable")
    spare = np.zeros(len(names), dtype=bool)
    spare[order] = explained_by_earlier(np.vstack([indicators, columns[order]]).T)[
        len(indicators) :
    ]
    spare &= np.isin(names, terms.of_interactions)
    if not spare.any() or spare.all():
        return terms
    kept, left_out = names[~spare].tolist(), names[spare].tolist()
    relations, used = _relations(columns[spare], columns[~spare], indicators)
    resting = {name: names[~spare][own].tolist() for name, own in zip(left_out, used, strict=True)}
    if any(_is_a_plain_predictor(name, others, terms) for name, others in resting.items()):
        return terms
    recipe = terms.recipe
    if recipe is not None:
        stored = dict(zip(left_out, relations.tolist(), strict=True))
        recipe = recipe | {"terms": kept, "left_out": stored}
    return replace(
        _without(terms, spare),
        recipe=recipe,
        left_out=_in_few_words(left_out, kept, terms.effects),
        notes=tuple(_notes(resting, terms)),
    )


def without_intercept(terms: Terms) -> Terms:
    """Absorbed effects take the intercept's place, and without them there is nothing to predict."""
    is_intercept = np.array([name == INTERCEPT for name in terms.names], dtype=bool)
    return replace(_without(terms, is_intercept), recipe=None)


def _without(terms: Terms, dropped: Array) -> Terms:
    names = [name for name, goes in zip(terms.names, dropped, strict=True) if not goes]
    return replace(
        terms,
        matrix=terms.matrix[~dropped],
        names=names,
        effects={name: terms.effects[name] for name in names},
        rounding=None if terms.rounding is None else terms.rounding[~dropped],
    )


def _within(matrix: Array, absorbed: list[Array]) -> list[Array]:
    """Return the columns less one key's means, and likewise the indicators of any other keys."""
    if not absorbed:
        return [matrix, matrix[:0]]
    ones = np.ones(matrix.shape[1])
    _, within = within_levels(matrix, np.array(absorbed), ones, ones, None)
    return np.split(within, [len(matrix)])


def _relations(spare: Array, kept: Array, indicators: Array) -> tuple[Array, Array]:
    """Return each spare column's coefficients on the kept ones, and which of those count."""
    basis = orthonormal_basis(np.vstack([kept, indicators]).T)
    relations = spare @ basis.columns @ basis.to_terms[: len(kept)].T
    parts = np.abs(relations) * np.linalg.norm(kept, axis=1)
    return relations, parts > _NEGLIGIBLE * np.linalg.norm(spare, axis=1, keepdims=True)


def _is_a_plain_predictor(name: str, others: list[str], terms: Terms) -> bool:
    """Tell whether a main effect rests on a number, which would be credited with its effect.

    The levels of a category may explain it, as absorbed ones do.
    """
    numbers = [other for other in others if other != INTERCEPT and terms.effects[other] == other]
    return bool(numbers) and name in terms.main_effects


def _notes(resting: dict[str, list[str]], terms: Terms) -> list[str]:
    """Speak of a column whose loss changes what the others mean."""
    for name, others in resting.items():
        own_effect = all(terms.effects[other] == terms.effects[name] for other in others)
        as_stated = name in terms.main_effects or (name in terms.of_baselines and own_effect)
        if others and not as_stated:
            shown = listing([repr(other) for other in others], most=3)
            return on_data(Arrangement(displaced_terms=(repr(name), shown)))
    return []


def _in_few_words(spare: list[str], kept: list[str], effects: dict[str, str]) -> tuple[str, ...]:
    """Name an effect in place of its columns, if none of those is left."""
    left = {effects[name] for name in kept}
    return tuple(dict.fromkeys(name if effects[name] in left else effects[name] for name in spare))
