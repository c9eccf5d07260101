"""Runs a kernel on all cores.

Plain threads over kernels that release the GIL compile several times faster than numba's
`prange`, balance uneven work, and leave no OpenMP threads spinning against BLAS's. The
calling thread is also back in Python several times a second, where it hears signals and aborts.

`numba.set_num_threads` and `NUMBA_NUM_THREADS` set the number of threads.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, TimeoutError, wait
from contextlib import contextmanager, suppress
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ..arrays import Array
from ..progress import POLL_SECONDS, poll
from .jit import inline

_CHUNKS_PER_THREAD = 4
_MOST_GRAINS = 128  # A chunk has at most this many grains, each of 20 µs to a few ms.
_QUOTA = 2**18  # This many items or substeps, each of 1 ns to 1 µs, pass between two polls.
_WAKING_SECONDS = 0.002  # A thread that has not woken by then is busy with other work.

# A queue is two arrays. All threads share the first, which holds the next item, the number of
# items, the grain, and whether to give up. The second is one thread's own, and holds the ends of
# its unfinished chunk and what is left of its quota.
Queue = tuple[Array, Array]
_NEXT, _COUNT, _GRAIN, _CANCELLED = range(4)
_START, _STOP, _LEFT = range(3)


@cache
def _pool() -> ThreadPoolExecutor:
    """Its threads let NaN pass in silence, as the thread that runs a filter does."""
    helpers = max(numba.config.NUMBA_NUM_THREADS - 1, 1)
    return ThreadPoolExecutor(helpers, "lma", initializer=partial(np.seterr, all="ignore"))


if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


class _Helpers:
    """Other threads that each call `work`. Calling `cancel` must make them return soon."""

    def __init__(self, work: Callable[[], Any], count: int, cancel: Callable[[], Any]) -> None:
        self._cancel = cancel
        self._futures: list[Future[Any]] = []
        with suppress(RuntimeError):  # Python is shutting down, so the caller works alone.
            self._futures.extend(_pool().submit(work) for _ in range(count))

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Wait for them after the block, except for those that have not started by then."""
        try:
            yield
            for future in self._running():
                while not future.done():
                    with suppress(TimeoutError):
                        future.exception(POLL_SECONDS)
                    poll()
                future.result()
        except BaseException:
            self._cancel()
            wait(self._running())
            raise

    def _running(self) -> list[Future[Any]]:
        return [future for future in self._futures if not future.cancel()]


def _threads_for(count: int, grain: int) -> int:
    return numba.get_num_threads() if count >= 2 * grain else 1


def _is_uncompiled(kernel: Callable[..., Any]) -> bool:
    """Such a kernel is first called without work, so that the caller's thread reports the wait."""
    return not getattr(kernel, "overloads", True)


def in_parallel(
    kernel: Callable[..., Any], count: int, *arguments: Any, grain: int = 16384
) -> list[Any]:
    """Call `kernel(start, stop, *arguments)` on chunks of `range(count)`, and return the results.

    `grain` is the fewest items that are worth handing to another thread.
    """
    threads = _threads_for(count, grain)
    if threads == 1 and count <= _MOST_GRAINS * grain:
        poll()
        return [kernel(0, count, *arguments)]
    if _is_uncompiled(kernel):
        kernel(0, 0, *arguments)
    chunks = min(count // grain, threads * _CHUNKS_PER_THREAD + count // (_MOST_GRAINS * grain))
    if chunks > threads:
        chunks -= chunks % threads
    results: list[Any] = [None] * chunks
    queue = iter(range(chunks))

    def work() -> None:
        for i in queue:
            results[i] = kernel(i * count // chunks, (i + 1) * count // chunks, *arguments)
            poll()

    with _Helpers(work, min(threads, chunks) - 1, cancel=lambda: deque(queue, 0)).joined():
        work()
    return results


class QueuedKernel:
    """Starts `kernel(queue, *arguments)` on the other threads, for `count` items in all.

    The kernel takes its items with `next_chunk`, `grain` at a time. Unlike those of `in_parallel`,
    these threads never need the GIL, so the caller can do other work until it calls `finish`.
    """

    def __init__(self, kernel: Callable[..., Any], count: int, *arguments: Any, grain: int) -> None:
        if _is_uncompiled(kernel):
            kernel((np.zeros(4, np.int64), np.zeros(3, np.int64)), *arguments)
        self._kernel, self._arguments = kernel, arguments
        self._shared = shared = np.array([0, count, grain, 0], np.int64)
        self._started = started = SimpleQueue[None]()

        def help_out() -> None:
            queue = shared, np.array([0, 0, 2**62], np.int64)
            started.put(None)
            kernel(queue, *arguments)

        self._others = _threads_for(count, grain) - 1
        self._helpers = _Helpers(help_out, self._others, cancel=lambda: shared.put(_CANCELLED, 1))

    def leave_running(self) -> None:
        """Call this before other work. Threads need the GIL to start, so it waits for one.

        If there are no other threads, it works through the items itself.
        """
        if self._others:
            with suppress(Empty):
                self._started.get(timeout=_WAKING_SECONDS)
        else:
            self.finish()

    def finish(self, meanwhile: Callable[[], Any] | None = None) -> None:
        """Do any other work `meanwhile`, then take the items that are left, and wait for all."""
        with self._helpers.joined():
            if meanwhile is not None:
                self.leave_running()
                meanwhile()
            own = np.zeros(3, np.int64)
            while own[_LEFT] <= 0 and (self._shared[_NEXT] < self._shared[_COUNT] or own[_STOP]):
                poll()
                own[_LEFT] = _QUOTA
                self._kernel((self._shared, own), *self._arguments)


@intrinsic
def _fetch_and_add(typing: Any, counters: Any, amount: Any) -> Any:
    """Add to the first of the counters atomically, and return what it held before."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", first, values[1], "seq_cst")

    return numba.int64(counters, numba.int64), emit


@intrinsic
def _read_shared(typing: Any, counters: Any, place: Any) -> Any:
    """Read one of the counters from memory, since another thread may have changed it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(first, [values[1]]), "monotonic", 8)

    return numba.int64(counters, numba.int64), emit


@inline
def next_chunk(queue: Queue) -> tuple[int, int]:
    """Take items that no other thread has, as (start, stop). With none, the kernel must return."""
    shared, own = queue
    start, stop = own[_START], own[_STOP]
    own[_STOP] = 0
    if start >= stop and own[_LEFT] > 0 and not _read_shared(shared, _CANCELLED):
        start = _fetch_and_add(shared, shared[_GRAIN])
        stop = min(start + shared[_GRAIN], shared[_COUNT])
        own[_LEFT] -= max(stop - start, 0)
    return start, stop


@inline
def must_pause(queue: Queue, steps: int, start: int, stop: int) -> bool:
    """Count `steps` of work against the quota, and say whether the kernel must return now.

    This is for items of unequal work. Those from `start` to `stop` are then kept for the next call.
    """
    shared, own = queue
    own[_LEFT] -= steps
    if own[_LEFT] > 0 and not _read_shared(shared, _CANCELLED):
        return False
    own[_START], own[_STOP] = start, stop
    return True
