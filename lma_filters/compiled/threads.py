"""Runs a kernel on all cores.

Plain threads over kernels that release the GIL compile several times faster than numba's
`prange`, balance uneven work, and leave no OpenMP team spinning against BLAS's.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

import numba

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

    others = [_pool().submit(work) for _ in range(min(threads, chunks) - 1)]
    try:
        work()
    finally:
        wait(others)
    for other in others:
        other.result()
    return results
