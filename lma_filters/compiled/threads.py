"""Runs a kernel on all cores.

Plain threads over kernels that release the GIL compile several times faster than numba's
`prange`, balance uneven work, and leave no OpenMP team spinning against BLAS's.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ..arrays import Array
from .jit import inline

_CHUNKS_PER_THREAD = 4


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(vars(numba.config)["NUMBA_NUM_THREADS"], thread_name_prefix="lma")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(
    kernel: Callable[..., Any], count: int, *arguments: Any, grain: int = 16384
) -> list[Any]:
    """Call `kernel(start, stop, *arguments)` on chunks of `range(count)`; return the results.

    `grain` is the fewest items worth handing to another thread. `numba.set_num_threads` and
    `NUMBA_NUM_THREADS` set the number of threads.
    """
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    if threads == 1:
        return [kernel(0, count, *arguments)]
    if not getattr(kernel, "overloads", True):
        kernel(0, 0, *arguments)  # Compile on the calling thread, which can report progress.
    chunks = min(count // grain, threads * _CHUNKS_PER_THREAD)
    if chunks > threads:
        chunks -= chunks % threads
    results: list[Any] = [None] * chunks
    queue = iter(range(chunks))

    def work() -> None:
        for i in queue:
            results[i] = kernel(i * count // chunks, (i + 1) * count // chunks, *arguments)

    _on_threads(work, min(threads, chunks))
    return results


def _on_threads(
    work: Callable[[], Any], threads: int, first: Callable[[], Any] | None = None
) -> None:
    awake = threading.Event()

    def join_in() -> None:
        awake.set()
        work()

    others = [_pool().submit(join_in) for _ in range(threads - 1)]
    try:
        if first is not None:
            awake.wait(0.002)  # Lets go of the GIL, which a thread needs to start.
            first()
        work()
    finally:
        # A thread that is busy or slow to wake finds nothing left, and is not waited for.
        started = [other for other in others if not other.cancel()]
        wait(started)
    for other in started:
        other.result()


def share_out(
    kernel: Callable[..., Any],
    count: int,
    *arguments: Any,
    grain: int,
    meanwhile: Callable[[], Any] | None = None,
) -> None:
    """Call `kernel(queue, *arguments)` on each thread; it takes its items with `next_chunk`.

    The other threads never need the GIL, so this one can do something else `meanwhile`.
    """
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    if not getattr(kernel, "overloads", True):
        kernel(np.zeros(3, np.int64), *arguments)
    queue = np.array([0, count, grain], np.int64)
    _on_threads(lambda: kernel(queue, *arguments), threads, meanwhile if threads > 1 else None)


@intrinsic
def _fetch_and_add(typing: Any, counters: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", first, values[1], "monotonic")

    return numba.int64(counters, numba.int64), emit


@inline
def next_chunk(queue: Array) -> tuple[int, int]:
    """(start, stop) of items that no other thread has; start >= stop once all are taken."""
    start = _fetch_and_add(queue, queue[2])
    return start, min(start + queue[2], queue[1])
