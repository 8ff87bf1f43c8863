"""The warning filters, which all the threads of a process share."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, cast

_swap_lock = threading.RLock()
_raising: ContextVar[str | None] = ContextVar("pdboot_raising", default=None)


def filter_swap() -> "threading.RLock":
    """Return the lock to hold around code in which a library swaps the filters out and back.

    Two threads that did so at once would leave one's copy in force.
    """
    return _swap_lock


def _renew_lock() -> None:
    """A forked process has a copy of the lock, but not the thread that may hold it."""
    global _swap_lock
    _swap_lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


class _OnlyWhereRaising(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return any(kind.__name__ == _raising.get() for kind in category.__mro__)


class _UserWarningHere(Warning, metaclass=_OnlyWhereRaising):
    """As a filter's category, it matches a warning only in a thread that asked for its kind.

    Python has no filter for one thread, but it matches categories with ``issubclass``. So this
    filter does no harm in another thread, nor in a copy of the filters that stays in force.
    """


@contextmanager
def user_warnings_raised(kind: str = "UserWarning") -> Iterator[None]:
    """Raise this thread's warnings of a named class as errors. Other threads' stay warnings."""
    with filter_swap():
        filters, nested = cast(list[Any], warnings.filters), _raising.get()
        token = _raising.set(kind)
        warnings.simplefilter("error", _UserWarningHere)
        try:
            yield
        finally:
            _raising.reset(token)
            if not nested:
                with suppress(ValueError):  # The code within may have reset the filters.
                    filters.remove(("error", None, _UserWarningHere, None, 0))
