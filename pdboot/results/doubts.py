"""Putting doubts into words, with the labels of the results that they are about."""

from collections.abc import Iterator

from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.inference.rules import judge
from pdboot.inference.rules.wording import Affected
from pdboot.results import labels
from pdboot.results.cells import Cells


def in_words(
    doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0
) -> Iterator[tuple[str, str]]:
    """Yield the check and the text of each doubt that any cell has.

    `tail` is that of the limits, and `size` the number of replicates.
    """
    for check, affected in judge.affected(doubts):
        yield check.name, check.words(Affected(labels.where(cells, affected), size, tail))


def message(doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0) -> str:
    """Return all the doubts as one text, which is empty if there are none."""
    return " ".join(text for _, text in in_words(doubts, cells, tail, size))


def report(doubts: Array, cells: Cells | None, tail: float = 0.025, size: int = 0) -> None:
    """Warn once of all the doubts. Without `cells`, as in a dask task, they are only counted."""
    if text := message(doubts, cells, tail, size):
        warn(text)
