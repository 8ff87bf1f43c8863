"""The error for a name that is not there, with a guess at the mistake."""

import difflib
from collections.abc import Hashable, Sequence

import pandas as pd

from pdboot._warnings import listing

_SEPARATORS = (";", "\t", "|", ",")


class NameNotFoundError(KeyError):
    """A KeyError whose message reads as a sentence."""

    def __str__(self) -> str:
        return str(self.args[0])


def not_found(
    name: Hashable, known: Sequence[Hashable], noun: str, frame: pd.DataFrame | None = None
) -> KeyError:
    """Return the error for `name`; the first rows of `frame` may show how a file was misread."""
    message = (
        f"There is no {noun} {name!r} among {listing([repr(k) for k in known], most=12) or 'none'}."
    )
    return NameNotFoundError(f"{message} {_guess(name, known, frame)}".strip())


def _guess(name: Hashable, known: Sequence[Hashable], frame: pd.DataFrame | None) -> str:
    wanted = _plain(name)
    by_plain = {_plain(label): label for label in known}
    if wanted in by_plain:
        mark = "\ufeff" in str(by_plain[wanted]) or "ï»¿" in str(by_plain[wanted])
        remedy = " It starts with a byte-order mark: read the file with encoding='utf-8-sig'."
        return f"Did you mean {by_plain[wanted]!r}?{remedy if mark else ''}"
    for label in known:
        if len(known) == 1 and str(label).lower().startswith("sep="):
            return (
                "The file's first line names its separator. Read it with skiprows=1 and that sep=."
            )
        for separator in _SEPARATORS:
            fields = [_plain(field) for field in str(label).split(separator)]
            if isinstance(label, str) and len(fields) > 1 and wanted in fields:
                return f"The file was not split into columns. Read it with sep={separator!r}."
    if frame is not None:
        for row, (index, *cells) in enumerate(frame.head(10).itertuples()):
            texts = [
                str(cell) for cell in (*(index if isinstance(index, tuple) else [index]), *cells)
            ]
            pieces = {
                _plain(p)
                for text in texts
                for separator in _SEPARATORS
                for p in text.split(separator)
            }
            if wanted in pieces and isinstance(name, str):
                return (
                    f"The header seems to be in row {row}. Skip the lines above it with "
                    "skiprows= or header=."
                )
    if len(known) == 1 and (found := [s for s in _SEPARATORS if s in str(known[0])]):
        return f"If the file was not split into columns, read it with sep={found[0]!r}."
    if isinstance(name, float) and 0 <= name <= 1:
        return f"For a quantile, pass q={name}."
    close = difflib.get_close_matches(wanted, list(by_plain), n=1)
    return f"Did you mean {by_plain[close[0]]!r}?" if close else ""


def _plain(label: Hashable) -> str:
    return str(label).replace("\ufeff", "").replace("ï»¿", "").strip().strip("\"'").casefold()
