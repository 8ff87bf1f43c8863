"""Running the user's function here, on an executor, or on a dask cluster."""

import math
import os
import pickle
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pdboot._arrays import slices
from pdboot._options import as_executor_task
from pdboot._parallel.threads import Workers, result_of
from pdboot.statistics.base import Statistic

R = TypeVar("R")
Task: TypeAlias = tuple[slice, slice]
"""A batch of replicates, which share a stream, and the piece of it to evaluate."""

_TASKS_PER_RUN = 128
_MOST_PENDING = 256
_SECONDS_PER_TICK = 0.2

# What a worker process last loaded, so that it reads the data once for all its tasks.
_loaded: dict[str, Any] = {}


def map_batches(
    function: Callable[[Any, slice, slice], R],
    context: Any,
    batches: list[slice],
    workers: Workers,
    statistic: Statistic,
) -> Iterator[tuple[slice, R]]:
    """Yield ``function(context, batch, piece)`` for pieces that cover the batches."""
    executor = workers.options.executor
    if not statistic.custom:
        results = workers.map(lambda batch: function(context, batch, batch), batches)
        yield from zip(batches, results, strict=True)
    elif executor is None:
        yield from _run_here(function, context, batches, statistic.vectorized)
    else:
        most = math.ceil(batches[-1].stop / _TASKS_PER_RUN)
        tasks = [
            (batch, _shift(piece, batch))
            for batch in batches
            for piece in slices(_size(batch), most)
        ]
        bundles = [tasks[some] for some in slices(len(tasks), len(tasks) // _TASKS_PER_RUN)]
        run = _run_on_executor if isinstance(executor, Executor) else _run_on_cluster
        for bundle, done in zip(bundles, run(executor, function, context, bundles), strict=True):
            yield from zip((piece for _, piece in bundle), done, strict=True)


def _run_here(
    function: Callable[[Any, slice, slice], R], context: Any, batches: list[slice], whole: bool
) -> Iterator[tuple[slice, R]]:
    """Run in this thread, in pieces short enough to keep the progress bar moving."""
    step = _size(batches[0]) if whole else 1
    for batch in batches:
        start = batch.start
        while start < batch.stop:
            piece = slice(start, min(start + step, batch.stop))
            began = time.perf_counter()
            yield piece, function(context, batch, piece)
            start = piece.stop
            if time.perf_counter() - began < _SECONDS_PER_TICK:
                step = min(2 * step, _size(batch))


def _run_on_executor(
    executor: Executor, function: Callable[..., R], context: Any, bundles: list[list[Task]]
) -> Iterator[list[R]]:
    with ExitStack() as cleanup:
        if isinstance(executor, ThreadPoolExecutor):
            parcel: Any = context
        elif isinstance(executor, ProcessPoolExecutor):
            # The processes share this machine, so each can read the data from a private file.
            parcel = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), "data")
            with open(parcel, "wb") as file:
                file.write(_pickled(context))
        else:
            parcel = _Parcel(_pickled(context))
        pending: deque[Future[list[R]]] = deque()
        cleanup.callback(lambda: [future.cancel() for future in pending])
        for bundle in bundles:
            pending.append(executor.submit(_run_bundle, function, parcel, bundle))
            if len(pending) >= _MOST_PENDING:
                yield result_of(pending.popleft())
        while pending:
            yield result_of(pending.popleft())


def _run_on_cluster(
    client: Any, function: Callable[..., R], context: Any, bundles: list[list[Task]]
) -> Iterator[list[R]]:
    # Unlike scattered data, the result of a task is made again if its worker is lost.
    data = client.submit(pickle.loads, _pickled(context), pure=False)
    futures = [client.submit(_run_bundle, function, data, bundle, pure=False) for bundle in bundles]
    try:
        for future in futures:
            yield future.result()
    finally:
        client.cancel([*futures, data])


class _Parcel:
    """Pickled data for an executor whose workers may be anywhere."""

    def __init__(self, payload: bytes) -> None:
        self.name, self.payload = uuid.uuid4().hex, payload


def _run_bundle(function: Callable[..., R], parcel: Any, bundle: list[Task]) -> list[R]:
    context = parcel
    if isinstance(parcel, str | _Parcel):
        name = parcel if isinstance(parcel, str) else parcel.name
        if (context := _loaded.get(name)) is None:
            if isinstance(parcel, str):
                with open(parcel, "rb") as file:
                    context = pickle.load(file)
            else:
                context = pickle.loads(parcel.payload)
            _loaded.clear()
            _loaded[name] = context
    with as_executor_task(), np.errstate(all="ignore"):
        return [function(context, *task) for task in bundle]


def _pickled(context: Any) -> bytes:
    import cloudpickle

    payload: bytes = cloudpickle.dumps(context)
    return payload


def _size(span: slice) -> int:
    size: int = span.stop - span.start
    return size


def _shift(piece: slice, batch: slice) -> slice:
    return slice(batch.start + piece.start, batch.start + piece.stop)
