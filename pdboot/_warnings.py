"""The package's warning, raised at the user's own line."""

import os
import sys
import warnings
from collections.abc import Sequence

_PACKAGE = os.path.dirname(__file__) + os.sep


class BootstrapWarning(UserWarning):
    """The base of every warning that pdboot raises.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", pdboot.BootstrapWarning)
    ...     float(pd.Series([4, 4, 4]).boot.mean().se())
    0.0
    """

    __module__ = "pdboot"


def warn(message: str) -> None:
    """Warn at the first frame outside the package, however deep the call is."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, BootstrapWarning, stacklevel=level)


def listing(items: Sequence[object], total: int | None = None, most: int = 5) -> str:
    """Join the first few items for a message, and count the rest."""
    shown = ", ".join(str(item) for item in items[:most])
    rest = (len(items) if total is None else total) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown
