"""Labels that only look alike. pandas keeps them apart, and so does pdboot, but it says so."""

import datetime
import decimal
import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pdboot._arrays import EPSILON
from pdboot._matching import is_widened
from pdboot._warnings import listing, warn

_WHOLE_NUMBER = re.compile(r"([-+]?)0*(\d+)(?:\.0+)?")
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ Tt]00:00:00$")
_MISSING_AS_TEXT = ("nan", "<NA>", "NaT", "None")


def warn_of_twins(subject: str, labels: pd.Index, *, identifiers: bool = False) -> None:
    """Warn of labels that were likely one. `identifiers` may well differ only in case."""
    if isinstance(labels, pd.CategoricalIndex):
        labels = pd.Index(labels.to_numpy())
    if labels.dtype.kind == "f":
        _say(subject, _rounded_apart(labels), "rounding", "round it, as with .round(6)")
    if labels.dtype.kind in "biufmM":
        return
    alike = defaultdict(list)
    for label in labels.tolist():
        if (text := _as_read(label)) is not None:
            alike[text if identifiers else text.casefold()].append(label)
    twins = [same for same in alike.values() if len(same) > 1]
    by_spelling = [same for same in twins if _differ_in_spelling(same)]
    _say(
        subject,
        by_spelling,
        "spaces, case or encoding",
        "use .str.strip().str.lower().str.normalize('NFKC')",
    )
    _say(
        subject,
        [same for same in twins if not _differ_in_spelling(same)],
        "type or format, as when two files were joined",
        "give the column one type, as with pd.to_numeric() or pd.to_datetime()",
    )
    if identifiers and (marks := [repr(mark) for mark in _MISSING_AS_TEXT if mark in alike]):
        warn(
            f"{subject} has the text {listing(marks)}, as astype(str) makes of a missing "
            "value, and all those rows count as one. Drop them, or give each its own label."
        )


def look_alike(labels: list[Any]) -> bool:
    """Tell whether some two of the labels read the same."""
    texts = [text.casefold() for text in map(_as_read, labels) if text is not None]
    return len(set(texts)) < len(texts)


def _say(subject: str, twins: list[list[Any]], difference: str, remedy: str) -> None:
    if twins:
        shown = listing([" and ".join(map(repr, same)) for same in twins[:5]], len(twins))
        warn(
            f"{subject} has labels that differ only in {difference}, and are kept apart: "
            f"{shown}. To join them, {remedy}."
        )


def _tidied(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\ufeff", "").split())


def _differ_in_spelling(labels: list[Any]) -> bool:
    texts = {_tidied(label).casefold() if isinstance(label, str) else None for label in labels}
    return len(texts) == 1 and None not in texts


def _as_read(label: Any) -> str | None:
    """Return a label as a person would read it; None if it has no usual text."""
    if isinstance(label, bytes):
        label = label.decode("utf-8", "backslashreplace")
    if not isinstance(label, str | int | float | np.number | decimal.Decimal | datetime.date):
        return None
    text = _tidied(str(label))
    if number := _WHOLE_NUMBER.fullmatch(text):
        return number[1].strip("+") + number[2]
    return _MIDNIGHT.sub("", text) if text.endswith(":00") else text


def _rounded_apart(labels: pd.Index) -> list[list[float]]:
    """Find neighbours such as 0.3 and 0.1 + 0.2, or 0.1 and its value in 32 bits."""
    values = np.sort(labels.to_numpy(np.float64, na_value=np.nan))
    values = values[(np.abs(values) < 1e38) & (values != np.floor(values))]
    near = np.flatnonzero(np.diff(values.astype(np.float32)) == 0)
    low, high = values[near], values[near + 1]
    twins = (high - low <= 4 * EPSILON * np.abs(high)) | is_widened(low) | is_widened(high)
    pairs: list[list[float]] = np.column_stack([low, high])[twins].tolist()
    return pairs
