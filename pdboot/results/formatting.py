"""The figures of a printed table: as many digits as each row supports, with the points in line."""

import math
import re
from typing import Any

import pandas as pd

from pdboot._arrays import ROUNDING

# These stand for the room of a decimal point, and of a digit, after a figure that lacks them. They
# are private characters, which pandas neither strips nor escapes.
_NO_POINT, _NO_DIGIT = "\ue000", "\ue001"

_DIGITS_OF_SE, _DIGITS_OF_P, _PLAIN_DIGITS = 2, 3, 5
_BY_SE = ("estimate", "bias", "se", "lower", "upper")
# Beyond these powers of ten, a row is written with an exponent.
_FINEST_PLACE, _LARGEST_PLAIN = -8, 12
_STEPS_OF_TIME = [pd.Timedelta(1, unit) for unit in ("D", "h", "min", "s", "ms", "us", "ns")]


def as_text_and_html(table: pd.DataFrame) -> tuple[str, str]:
    """Return both forms of a table. Its labels stay text."""
    shown = _rounded(table)
    text, page = shown.to_string(), shown.to_html(escape=True, border=0)
    blanks = f"[{_NO_POINT}{_NO_DIGIT}]+"
    text = re.sub(blanks, lambda found: " " * len(found[0]), text)
    page = re.sub(
        blanks, lambda found: f'<span style="visibility:hidden">{_filled(found[0])}</span>', page
    )
    return text, page


def in_brackets(table: pd.DataFrame, spread: list[str], digits: int | None) -> "pd.Series[str]":
    """Return each row's estimate, with the columns of its `spread` in brackets.

    A row without an estimate, such as a term that one of several models lacks, is blank.
    """

    def shown(value: Any, error: Any) -> str:
        if not isinstance(value, float):
            return str(_time(value, error))
        if digits is None or not math.isfinite(value):
            return _number(value, error, _PLAIN_DIGITS)
        return f"{round(value, digits) + 0.0:.{digits}f}"

    texts = []
    for row, error in zip(
        table[["estimate", *spread]].itertuples(False), _errors(table), strict=True
    ):
        estimate, *others = (shown(value, error) for value in row)
        texts.append("" if pd.isna(row[0]) else f"{estimate} ({', '.join(others)})")
    return pd.Series(texts, table.index)


def _filled(blanks: str) -> str:
    return blanks.replace(_NO_POINT, ".").replace(_NO_DIGIT, "0")


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its floats as padded text, and its times rounded."""
    shown, steps = table.copy(), _errors(table)
    for name, column in table.items():
        own = steps if name in _BY_SE else [None] * len(table)
        if column.dtype.kind == "f":
            digits = _DIGITS_OF_P if name == "pvalue" else _PLAIN_DIGITS
            texts = [_number(value, step, digits) for value, step in zip(column, own, strict=True)]
            shown[name] = _lined_up(texts)
        elif column.dtype.kind in "mM":
            times = [_time(value, step) for value, step in zip(column, own, strict=True)]
            shown[name] = pd.Series(times, dtype=column.dtype).array
    return shown


def _errors(table: pd.DataFrame) -> list[Any]:
    """Return the error that decides each row's digits, or None.

    It is the standard error, unless a limit lies nearer than that to the estimate. Heavy tails
    give a huge standard error, which would round the whole interval away.
    """
    if "se" not in table:
        return [None] * len(table)
    errors = []
    for estimate, se, *limits in table[["estimate", "se", "lower", "upper"]].itertuples(False):
        candidates = [se, *(abs(limit - estimate) for limit in limits)]
        if table["se"].dtype.kind == "f":
            size = abs(estimate) if math.isfinite(estimate) else 0.0
            usable = [own for own in candidates if ROUNDING * size < own < math.inf]
        else:
            usable = [own for own in candidates if own > pd.Timedelta(0)]
        errors.append(min(usable, default=None))
    return errors


def _number(value: float, error: float | None, plain_digits: int) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else str(value)
    if error is None:
        is_long = 10**plain_digits <= abs(value) < 10**_LARGEST_PLAIN
        return f"{value:.0f}" if is_long else f"{value:.{plain_digits}g}"
    # The power of ten of the last digit. An error of 9.96 is shown as 10, and so has none after it.
    place = int(f"{error:.{_DIGITS_OF_SE - 1}e}".partition("e")[2]) - _DIGITS_OF_SE + 1
    rounded = round(value, -place) + 0.0  # Adding 0 turns -0 into 0.
    if place >= _FINEST_PLACE and abs(rounded) < 10**_LARGEST_PLAIN:
        return f"{rounded:.{max(-place, 0)}f}"
    if not rounded:
        return "0"
    return f"{rounded:.{min(math.floor(math.log10(abs(rounded))) - place, 15)}e}"


def _lined_up(texts: list[str]) -> list[str]:
    """Pad figures on the right, so that their units stand under each other."""
    tails = [len(re.sub(r"^-?(\d+|inf|NaN)", "", text)) for text in texts]
    room = (_NO_POINT + _NO_DIGIT * max(tails))[: max(tails)]
    return [text + room[tail:] for text, tail in zip(texts, tails, strict=True)]


def _time(value: Any, error: pd.Timedelta | None) -> Any:
    if error is None or pd.isna(value):
        return value
    step = next((own for own in _STEPS_OF_TIME if 5 * own <= error), _STEPS_OF_TIME[-1])
    if getattr(value, "tz", None) is not None:
        # A local time may be ambiguous, and its whole days are not those of UTC.
        return value.tz_convert("UTC").round(min(step, _STEPS_OF_TIME[2])).tz_convert(value.tz)
    return value.round(step)
