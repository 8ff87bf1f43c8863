"""The groups of a call, the contrasts among them, and the labels of both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from pdboot._arrays import Array
from pdboot._matching import place_of
from pdboot.analysis.request import WIDE_PAIRS, GroupsToCompare
from pdboot.hosts import keys
from pdboot.hosts.base import Host
from pdboot.hosts.keys import Key, as_list
from pdboot.hosts.lookup import not_found
from pdboot.hosts.twins import warn_of_twins
from pdboot.inference.rules.evidence import Arrangement
from pdboot.inference.rules.notes import on_data
from pdboot.results.cells import Cells, side_by_side
from pdboot.results.labels import axis, check_names, name_of
from pdboot.statistics.contrasts import Comparison, Contrast

_MOST_GROUPS_IN_PAIRS = 1000


@dataclass(frozen=True)
class Grouping:
    """Each row's group. Every set of the outer keys holds each of the compared groups."""

    codes: Array | None
    n_sets: int
    comparison: Comparison | None
    compared: list[Any]
    labels: Cells
    """A dimension for each outer key, and the contrasts."""
    notes: tuple[str, ...] = ()
    """What to warn of."""

    @property
    def n_groups(self) -> int:
        return self.n_sets * max(1, len(self.compared))


def group_rows(
    host: Host, by: Any, compare: GroupsToCompare | None, *, pairwise: bool = True
) -> Grouping:
    """Group the rows. Unless `pairwise`, three or more groups get one label for them all."""
    for key in host.groups:
        warn_of_twins(key.subject, key.labels)
    outer = [*host.groups, *map(host.key, as_list(by))]
    names = [_dim_name(key, index) for index, key in enumerate(outer)]
    check_names(names, ["contrast"] if compare else [])
    sets = side_by_side(
        *(
            axis(name, key.labels.to_flat_index().set_names([key.name]))
            for name, key in zip(names, outer, strict=True)
        )
    )
    n_sets = math.prod(sets.shape)
    codes = keys.grid_codes(outer) if outer else None
    if compare is None:
        return Grouping(codes, n_sets, None, [], sets)

    inner_keys = [keys.factorize(host.column(key)) for key in as_list(compare.by)]
    inner, compared = keys.combinations(inner_keys)
    if len(compared) < 2:
        raise ValueError(
            f"A comparison needs two groups or more, but by={[key.name for key in inner_keys]} has "
            f"{compared}. For one sample, use mean() or another statistic."
        )
    n_numeric = len(compared) if inner_keys[0].labels.dtype.kind in "iuf" else 0
    notes = on_data(Arrangement(repr(inner_keys[0].name), n_numeric, host.n_rows))
    if pairwise or len(compared) == 2:
        contrasts = _contrasts(compare, compared)
    else:
        contrasts = [(" vs ".join(_texts(compared)), tuple((g, 1.0) for g in range(len(compared))))]
    comparison = Comparison(
        len(compared), tuple(contrast for _, contrast in contrasts), compare.ratio
    )
    codes = (
        inner
        if codes is None
        else np.where((codes < 0) | (inner < 0), -1, codes * len(compared) + inner)
    )
    titles = axis("contrast", [title for title, _ in contrasts])
    if compare.contrasts is None and len(contrasts) == 1:
        titles = Cells((), (), {"contrast": titles.coords["contrast"][0]})
    return Grouping(codes, n_sets, comparison, compared, side_by_side(sets, titles), tuple(notes))


def _contrasts(compare: GroupsToCompare, groups: list[Any]) -> list[tuple[Any, Contrast]]:
    if compare.contrasts is not None:
        return [
            (name, tuple((_position(group, groups), float(w)) for group, w in weights.items() if w))
            for name, weights in compare.contrasts.items()
        ]
    if compare.reference is not None:
        base = _position(compare.reference, groups)
        pairs = [(base, other) for other in range(len(groups)) if other != base]
    elif len(groups) > _MOST_GROUPS_IN_PAIRS:
        raise ValueError(
            f"by= has {len(groups):,} groups, too many to compare in all pairs. Check that it is "
            "the right key, or pass reference= or contrasts=. " + WIDE_PAIRS
        )
    else:
        pairs = list(combinations(range(len(groups)), 2))
    texts, sign = _texts(groups), "/" if compare.ratio else "-"
    return [(f"{texts[b]} {sign} {texts[a]}", ((b, 1.0), (a, -1.0))) for a, b in pairs]


def _position(group: Any, groups: list[Any]) -> int:
    """Find a group by its label, or by the text that a result shows for it."""
    for known in (groups, _texts(groups)):
        if (place := place_of(group, known)) >= 0:
            return place
    raise not_found(group, groups, "group")


def _texts(groups: Sequence[Any]) -> list[str]:
    texts = [f"({', '.join(map(str, g))})" if isinstance(g, tuple) else str(g) for g in groups]
    return texts if len(set(texts)) == len(texts) else [repr(group) for group in groups]


def _dim_name(key: Key, index: int) -> str:
    if key.name is not None:
        return name_of(key.name)
    return "group" if index == 0 else f"group_{index}"
