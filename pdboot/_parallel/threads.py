"""Threads, the progress bar, and stopping at once."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from pdboot._options import Options

T = TypeVar("T")
R = TypeVar("R")

# Less work than this, in draws, is done sooner than threads are started.
_WORTH_THREADS = 2_000_000
_BAR_DELAY_SECONDS = 2.0


class _Stopped(Exception):
    """Ends a thread's task after another has failed, or the user has pressed Ctrl-C."""


class Workers:
    """Runs the tasks of one call, as a context manager. `work` is the total of all ticks."""

    def __init__(
        self, options: Options, work: float, *, threaded: bool = True, quiet: bool = False
    ) -> None:
        self.options = options
        self._large = threaded and work >= _WORTH_THREADS
        self.threads = options.threads if self._large else 1
        self.budget = options.working_bytes // self.threads
        """The bytes of temporary arrays that each task may hold."""
        self._work = 0 if quiet else work
        self._stop = threading.Event()
        self._local = threading.local()
        self._lock = threading.Lock()
        self._cleanup = ExitStack()
        self._pool: ThreadPoolExecutor | None = None
        self._bar: Any = None

    def __enter__(self) -> "Workers":
        _keep_freed_memory()
        shown = self.options.progress
        if self._work and (shown or (shown is None and _is_interactive())):
            self._bar = self._cleanup.enter_context(_bar(self._work, at_once=bool(shown)))
        if self._large:
            self._cleanup.enter_context(single_threaded_blas())
        if self.threads > 1:
            self._pool = self._cleanup.enter_context(ThreadPoolExecutor(self.threads, "pdboot"))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._cleanup.close()

    def tick(self, work: float = 0) -> None:
        """Report work done, and end this task if the run is over."""
        if self._stop.is_set():
            raise _Stopped
        if self._bar is not None:
            with self._lock:
                self._bar.update(min(work, self._work - self._bar.n))

    @property
    def idle(self) -> int:
        """The number of threads that a call of `map` from here would use."""
        return 1 if getattr(self._local, "busy", False) else self.threads

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Yield the results in order. The outermost map of several items gets the threads."""
        items = iter(items)
        first = list(islice(items, 2))
        if self._pool is None or self.idle == 1 or len(first) < 2:
            yield from map(function, chain(first, items))
            return
        pending: deque[Future[R]] = deque()
        for item in chain(first, items):
            pending.append(self._pool.submit(self._task, function, item))
            if len(pending) > 2 * self.threads:
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())

    def each(self, function: Callable[[T], None], items: Iterable[T]) -> None:
        """Run a function that writes its own results."""
        deque(self.map(function, items), maxlen=0)

    def _task(self, function: Callable[[T], R], item: T) -> R:
        self._local.busy = True
        self.tick()
        with np.errstate(all="ignore"):
            return function(item)


def result_of(future: Future[R]) -> R:
    """Wait for a result in short spells, since not every interrupt can end a long wait."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


@cache
def _keep_freed_memory() -> None:
    """Free one large array, untouched, which costs nothing.

    glibc then reuses freed blocks up to that size. Until it has seen one, it hands each of our
    temporary arrays back to the system, and the page faults triple the time of a draw.
    """
    np.empty(16 * 2**20, dtype=np.uint8)


def _is_interactive() -> bool:
    if getattr(sys.stderr, "isatty", lambda: False)():
        return True
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _bar(work: float, *, at_once: bool) -> Any:
    # The plain bar also works in a notebook, where the widget needs another package.
    from tqdm import tqdm

    return tqdm(
        total=work,
        desc="Resampling",
        delay=0 if at_once else _BAR_DELAY_SECONDS,
        leave=False,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )


@cache
def thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


_blas_is_limited = threading.Lock()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS from starting threads inside ours.

    threadpoolctl lets only the thread that set a limit lift it. So one run at a time holds the
    limit, and one that overlaps with it shares that for as long as it lasts.
    """
    with ExitStack() as cleanup:
        if _blas_is_limited.acquire(blocking=False):
            cleanup.callback(_blas_is_limited.release)
            with suppress(Exception):  # A BLAS that cannot be limited only costs time.
                cleanup.enter_context(thread_pools().limit(limits=1))
        yield
