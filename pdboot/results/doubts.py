"""Putting doubts into words, with the counts and the labels of the results that they are about."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pdboot._arrays import Array
from pdboot._warnings import warn
from pdboot.inference.distribution import among
from pdboot.inference.rules import judge
from pdboot.inference.rules.evidence import Tally
from pdboot.inference.rules.notes import ON_REPLICATES, OUTSIDE_DOMAIN
from pdboot.inference.rules.rows import Doubt
from pdboot.inference.rules.wording import Affected, Asked
from pdboot.results import labels, records
from pdboot.results.cells import Cells
from pdboot.results.storage import DRAWS, Arrays, Stored

FINDINGS_WIDTH = len(ON_REPLICATES) + 2


class About(NamedTuple):
    """Some results, as far as words need to know them."""

    counts: Arrays
    """The state that has one value for each cell."""
    size: int
    record: dict[str, Any]
    cells: Cells | None
    """Without labels, as in a dask task, the results are only counted."""

    @classmethod
    def of(cls, stored: Stored) -> "About":
        return cls.of_block(stored.arrays, stored.record)._replace(cells=stored.cells)

    @classmethod
    def of_block(cls, arrays: Arrays, record: dict[str, Any]) -> "About":
        counts = {name: values for name, values in arrays.items() if name not in DRAWS}
        return cls(counts, arrays["replicates"].shape[-1], record, None)

    def by_source(self, mask: Array) -> Iterator[tuple["About", Array]]:
        """Split some results by the call that each is of, whose record words are then to read."""
        if "source" not in self.counts:
            yield self, mask
            return
        places = np.nan_to_num(np.ravel(self.counts["source"]), nan=-1)
        for place in np.unique(places[mask]).astype(int).tolist():
            record = self.record if place < 0 else records.of_source(self.record, place)
            yield self._replace(record=record), mask & (places == place)

    def texts(self, doubt: Doubt[Affected], mask: Array, asked: Asked) -> Iterator[str]:
        return (doubt.text(about.those(own, asked)) for about, own in self.by_source(mask))

    def those(self, mask: Array, asked: Asked) -> Affected:
        """Pick some of the results by a flat mask."""
        counts = {name: np.ravel(values)[mask] for name, values in self.counts.items()}
        return Affected(labels.where(self.cells, mask), self.size, asked, counts, self.record)


def in_words(doubts: Array, about: About, asked: Asked) -> Iterator[tuple[str, str]]:
    """Yield the check and the text of each doubt that any cell has."""
    for check, mask in judge.affected(doubts):
        yield from ((check.name, text) for text in about.texts(check, mask, asked))


def message(doubts: Array, about: About, asked: Asked) -> str:
    """Return all the doubts as one text, which is empty if there are none."""
    return " ".join(text for _, text in in_words(doubts, about, asked))


def report(doubts: Array, about: About, asked: Asked) -> None:
    """Warn once of all the doubts."""
    if text := message(doubts, about, asked):
        warn(text)


def report_lost(lost: Array, size: int, cells: Cells | None) -> None:
    """Warn of the replicates that a function has left undefined, given each cell's count."""
    about = About({"undefined": lost}, size, {}, cells)
    everything = Affected("", size, Asked(), about.counts, {})
    if (mask := OUTSIDE_DOMAIN.holds(everything, OUTSIDE_DOMAIN.thresholds)).any():
        warn(OUTSIDE_DOMAIN.text(about.those(mask, Asked())))


def findings(arrays: Arrays, record: dict[str, Any]) -> Array:
    """Return, by cell, whether it has each finding; then its undefined and infinite replicates."""
    tally = _tally(arrays, record)
    holds = (finding.holds(tally, finding.thresholds) for finding in ON_REPLICATES)
    return np.column_stack([*holds, tally.undefined, tally.infinite])


def _tally(arrays: Arrays, record: dict[str, Any]) -> Tally:
    values, resampled = arrays["replicates"], arrays["dof"] > 0
    low, high = values.min(axis=-1), values.max(axis=-1)
    odd = np.flatnonzero(resampled & ~(np.isfinite(low) & np.isfinite(high)))
    low[odd] = np.fmin.reduce(values[odd], axis=-1)
    high[odd] = np.fmax.reduce(values[odd], axis=-1)
    undefined, infinite = np.zeros((2, len(values)))
    undefined[odd], infinite[odd] = np.isnan(values[odd]).sum(-1), np.isinf(values[odd]).sum(-1)
    test = "observed" in arrays
    return Tally(
        size=values.shape[-1],
        n=arrays["n"],
        dof=arrays["dof"],
        estimate=arrays["observed" if test else "estimate"],
        constant=resampled & (low == high) & (values.shape[-1] > 1),
        tied=arrays.get("tied", np.zeros(len(values))),
        undefined=undefined,
        infinite=infinite,
        takes_score=among(arrays.get("rule", np.zeros(len(values))), "score"),
        takes_projection=among(arrays.get("rule", np.zeros(len(values))), "projection"),
        test=test,
        may_diverge="why_infinite" in record,
        may_be_empty="why_empty" in record,
    )


def findings_in_words(found: Array, about: About) -> list[str]:
    """Return the text of each of the `findings` that any cell has."""
    *masks, undefined, infinite = found.reshape(-1, FINDINGS_WIDTH).T
    about = about._replace(counts=about.counts | {"undefined": undefined, "infinite": infinite})
    return [
        text
        for finding, mask in zip(ON_REPLICATES, masks, strict=True)
        if mask.any()
        for text in about.texts(finding, mask > 0, Asked())
    ]
