"""Runs a kernel on all cores.

Plain threads over kernels that release the GIL compile several times faster than numba's
`prange`, balance uneven work, and leave no OpenMP team spinning against BLAS's.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from ..arrays import Array
from .jit import inline
from .workers import await_start, fetch_and_add, helped

T = TypeVar("T")

_CHUNKS_PER_THREAD = 4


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

    with helped(work, min(threads, chunks) - 1):
        work()
    return results


def share_out(
    kernel: Callable[..., Any],
    count: int,
    *arguments: Any,
    grain: int,
    meanwhile: Callable[[], T] | None = None,
) -> T | None:
    """Call `kernel(queue, *arguments)` on each thread; it takes its items with `next_chunk`.

    The other threads never need the GIL, so this one does something else `meanwhile`, and then
    joins in. Returns what that gave.
    """
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    if not getattr(kernel, "overloads", True):
        kernel(np.zeros(3, np.int64), *arguments)
    queue = np.array([0, count, grain], np.int64)
    if threads == 1:
        kernel(queue, *arguments)
        return None if meanwhile is None else meanwhile()
    result = None
    with helped(lambda: kernel(queue, *arguments), threads - 1):
        if meanwhile is not None:
            await_start(queue)
            result = meanwhile()
        kernel(queue, *arguments)
    return result


@inline
def next_chunk(queue: Array) -> tuple[int, int]:
    """(start, stop) of items that no other thread has; start >= stop once all are taken."""
    start = fetch_and_add(queue, queue[2])
    return start, min(start + queue[2], queue[1])
