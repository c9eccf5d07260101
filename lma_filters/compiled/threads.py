"""Runs a kernel on all cores.

Plain threads over kernels that release the GIL compile several times faster than numba's
`prange`, balance uneven work, and leave no OpenMP threads spinning against BLAS's. The
calling thread is also back in Python several times a second, where it hears signals and aborts.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from ..arrays import Array
from ..progress import poll
from .jit import inline
from .workers import await_start, fetch_and_add, helped, read_shared

T = TypeVar("T")

_CHUNKS_PER_THREAD = 4
_MOST_GRAINS = 128  # in a chunk. A grain takes from 20 µs to a few ms.
_QUOTA = 2**18  # items or integration steps between two polls; each takes from 1 ns to 1 µs

# (what all threads share, what is one thread's own). The first is the next item, the count, the
# grain and whether to give up. The second is the rest of a chunk, and what is left of a quota.
Queue = tuple[Array, Array]
_NEXT, _COUNT, _GRAIN, _CANCELLED = range(4)
_START, _STOP, _LEFT = range(3)


def in_parallel(
    kernel: Callable[..., Any], count: int, *arguments: Any, grain: int = 16384
) -> list[Any]:
    """Call `kernel(start, stop, *arguments)` on chunks of `range(count)`; return the results.

    `grain` is the fewest items worth handing to another thread. `numba.set_num_threads` and
    `NUMBA_NUM_THREADS` set the number of threads.
    """
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    if threads == 1 and count <= _MOST_GRAINS * grain:
        poll()
        return [kernel(0, count, *arguments)]
    if not getattr(kernel, "overloads", True):
        kernel(0, 0, *arguments)  # Compile on the calling thread, which can report progress.
    chunks = min(count // grain, threads * _CHUNKS_PER_THREAD + count // (_MOST_GRAINS * grain))
    if chunks > threads:
        chunks -= chunks % threads
    results: list[Any] = [None] * chunks
    queue = iter(range(chunks))

    def work() -> None:
        for i in queue:
            results[i] = kernel(i * count // chunks, (i + 1) * count // chunks, *arguments)
            poll()

    with helped(work, min(threads, chunks) - 1, cancel=lambda: deque(queue, 0)):
        work()
    return results


def in_chunks(
    kernel: Callable[..., Any],
    count: int,
    *arguments: Any,
    grain: int,
    meanwhile: Callable[[], T] | None = None,
) -> T | None:
    """Call `kernel(queue, *arguments)` on each thread; it takes its items with `next_chunk`.

    The other threads never need the GIL, so this one does something else `meanwhile`, and then
    joins in. Returns what that gave. `in_parallel` is simpler, but takes the GIL for each chunk.
    """
    threads = numba.get_num_threads() if count >= 2 * grain else 1
    if not getattr(kernel, "overloads", True):
        kernel((np.zeros(4, np.int64), np.zeros(3, np.int64)), *arguments)
    shared = np.array([0, count, grain, 0], np.int64)

    def help_out() -> None:
        kernel((shared, np.array([0, 0, 2**62], np.int64)), *arguments)

    def work() -> None:
        own = np.zeros(3, np.int64)
        while own[_LEFT] <= 0:
            poll()
            own[_LEFT] = _QUOTA
            kernel((shared, own), *arguments)

    if threads == 1:
        work()
        return None if meanwhile is None else meanwhile()
    result = None
    with helped(help_out, threads - 1, cancel=lambda: shared.put(_CANCELLED, 1)):
        if meanwhile is not None:
            await_start(shared)
            result = meanwhile()
        work()
    return result


@inline
def next_chunk(queue: Queue) -> tuple[int, int]:
    """(start, stop) of items that no other thread has. If start >= stop, the kernel must return."""
    shared, own = queue
    start, stop = own[_START], own[_STOP]
    own[_STOP] = 0
    if start >= stop and own[_LEFT] > 0 and not read_shared(shared, _CANCELLED):
        start = fetch_and_add(shared, shared[_GRAIN])
        stop = min(start + shared[_GRAIN], shared[_COUNT])
        own[_LEFT] -= max(stop - start, 0)
    return start, stop


@inline
def must_pause(queue: Queue, steps: int, start: int, stop: int) -> bool:
    """For items of unequal work: whether to return now, with the rest of a chunk kept for later."""
    shared, own = queue
    own[_LEFT] -= steps
    if own[_LEFT] > 0 and not read_shared(shared, _CANCELLED):
        return False
    own[_START], own[_STOP] = start, stop
    return True
