"""Settings that cannot change a result."""

import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import dropwhile
from typing import Any

from pdboot._checks import flag, whole_number
from pdboot._memory import spare_memory

_UNCHANGED: Any = type("Unchanged", (), {"__repr__": lambda self: "<unchanged>"})()
_WORKING_BYTES = 128 * 2**20
# Each thread needs working memory of its own, and the budget is shared.
_MOST_DEFAULT_THREADS = 8


@dataclass(frozen=True)
class Options:
    """The settings in force."""

    n_jobs: int | None = None
    progress: bool | None = None
    memory_limit: int | None = None
    executor: Any = None

    @property
    def threads(self) -> int:
        """The number of threads to use."""
        if self.n_jobs is not None and self.n_jobs > 0:
            return self.n_jobs
        usable = getattr(os, "sched_getaffinity", None)
        cores = len(usable(0)) if usable else os.cpu_count() or 1
        return cores if self.n_jobs == -1 else min(cores, _MOST_DEFAULT_THREADS)

    def within_task(self) -> "Options":
        """Return the settings for one dask task, of which several run side by side."""
        return Options(n_jobs=1, progress=False, memory_limit=self.working_bytes // 2)

    @property
    def working_bytes(self) -> int:
        """The memory that temporary arrays may take, over all threads."""
        return min(_WORKING_BYTES, self.memory_limit or _WORKING_BYTES)

    @property
    def result_bytes(self) -> int:
        """The memory that a result may take."""
        return spare_memory() if self.memory_limit is None else self.memory_limit


@dataclass(eq=False)
class _Layer:
    """The changes of one call of `set_options`. Lifting it leaves those of other threads alone."""

    changes: dict[str, Any]
    thread: threading.Thread
    owner: Callable[[], object]
    """A weak reference to the call. Once that is gone, nothing can lift the layer."""
    is_block: bool = False


_lock = threading.RLock()
_settled = Options()
_layers: list[_Layer] = []
_running_tasks: list[None] = []
"""One entry for each of our tasks that an executor is running in this process."""


def current_options() -> Options:
    """Return the settings in force: the latest of any thread, but this thread's blocks first."""
    with _lock:
        own = [layer for layer in _layers if layer.thread is threading.current_thread()]
        options = _settled
        for layer in [*_layers, *dropwhile(lambda layer: not layer.is_block, own)]:
            options = replace(options, **layer.changes)
    # A task that waited for more tasks of its own executor could hold the worker that they need.
    prefix = getattr(options.executor, "_thread_name_prefix", None)
    own_pool = threading.current_thread().name.startswith(f"{prefix}_")
    if options.executor is not None and (_running_tasks or own_pool):
        return replace(options, executor=None, progress=False)
    return options


@contextmanager
def as_executor_task() -> Iterator[None]:
    """Mark the user's function as running on the executor, which a call within it must not use."""
    _running_tasks.append(None)
    try:
        yield
    finally:
        _running_tasks.pop()


def _forget_executor() -> None:
    """A forked process has a copy of the executor, but none of its workers."""
    global _lock, _settled
    _lock, _settled = threading.RLock(), replace(_settled, executor=None)
    for layer in _layers:
        layer.changes.pop("executor", None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_executor)


def _add(layer: _Layer) -> None:
    global _settled
    with _lock:
        while _layers and _layers[0].owner() is None:
            _settled = replace(_settled, **_layers.pop(0).changes)
        _layers.append(layer)


def _lift(layer: _Layer) -> None:
    """Undo a block, and what its thread has since set of the same options."""
    with _lock:
        if layer not in _layers:
            return
        for later in _layers[_layers.index(layer) + 1 :]:
            if later.thread is layer.thread and not later.is_block:
                later.changes = {k: v for k, v in later.changes.items() if k not in layer.changes}
        _layers.remove(layer)


class set_options:
    """Set how pdboot uses the machine, for good or within a ``with`` block.

    No option changes the resamples that a seed gives. Options hold in every thread. Where blocks
    overlap in two threads, each thread has its own block's values, and each undoes only those.

    Parameters
    ----------
    n_jobs : int or None
        Threads for the built-in statistics. None, the default, is one per core up to eight,
        and -1 is one per core.
    progress : bool or None
        Whether to show a progress bar. None, the default, shows one after two seconds in a
        terminal or a notebook.
    memory_limit : int, str or None
        Bytes, or a size such as ``"2GB"``. A larger result is refused, and a limit under
        128 MiB also shrinks the batches of working arrays. None, the default, allows a result
        half of the machine's memory, or of what a container or a ulimit leaves.
    executor : concurrent.futures.Executor, dask.distributed.Client or None
        Where your own functions run, as in ``apply``. None, the default, calls them one at a
        time in this thread. A call of pdboot within such a function does not use the executor.

    Examples
    --------
    >>> with pdboot.set_options(n_jobs=1, memory_limit="64MB"):
    ...     pdboot.datasets.cork().boot.mean("diameter", rng=0).sizes["replicate"]
    9999
    """

    __module__ = "pdboot"

    def __init__(
        self,
        *,
        n_jobs: int | None = _UNCHANGED,
        progress: bool | None = _UNCHANGED,
        memory_limit: int | str | None = _UNCHANGED,
        executor: Any = _UNCHANGED,
    ) -> None:
        given: dict[str, tuple[Any, Callable[[Any], Any]]] = {
            "n_jobs": (n_jobs, lambda n: -1 if n == -1 else whole_number("n_jobs", n)),
            "progress": (progress, lambda shown: flag("progress", shown)),
            "memory_limit": (memory_limit, _as_bytes),
            "executor": (executor, _as_executor),
        }
        changes: dict[str, Any] = {
            name: None if value is None else check(value)
            for name, (value, check) in given.items()
            if value is not _UNCHANGED
        }
        self._layer = _Layer(changes, threading.current_thread(), weakref.ref(self))
        _add(self._layer)

    def __enter__(self) -> None:
        self._layer.is_block = True

    def __exit__(self, *exception: object) -> None:
        _lift(self._layer)


def _as_bytes(size: int | str) -> int:
    if not isinstance(size, str):
        return whole_number("memory_limit", size)
    parts = re.fullmatch(r"(\d+(?:\.\d+)?) *(?:([kmgt])(i?))?b?", size.strip().lower())
    if parts is None:
        raise ValueError(f"memory_limit must be bytes or a size such as '2GB', got {size!r}.")
    amount, prefix, binary = parts.groups()
    unit = (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    return whole_number("memory_limit", int(float(amount) * unit))


def _as_executor(executor: Any) -> Any:
    if isinstance(executor, Executor) or hasattr(executor, "scatter"):
        return executor
    raise TypeError(
        "executor must be a concurrent.futures executor or a dask.distributed.Client, "
        f"got {executor!r}."
    )
