"""Threads that stay awake for a moment after each job.

Tracing hands out work every few milliseconds, and waking a thread can take a tenth of that. So a
thread first waits by spinning, in a kernel and without the GIL, and only then sleeps.

With ThreadPoolExecutor in their place, FTLE takes 3 to 6 % longer on two cores
(`tools/benchmark layers`).
"""

from __future__ import annotations

import atexit
import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..progress import POLL_SECONDS, poll
from .jit import kernel

_CAN_PAUSE = platform.machine().lower() in ("x86_64", "amd64")
_SPINS = 50_000 if _CAN_PAUSE else 2_000_000  # one or two milliseconds


@intrinsic
def fetch_and_add(typing: Any, counters: Any, amount: Any) -> Any:
    """Add to the first of the counters, atomically. Returns what it held."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.atomic_rmw("add", first, values[1], "seq_cst")

    return numba.int64(counters, numba.int64), emit


@intrinsic
def read_shared(typing: Any, counters: Any, place: Any) -> Any:
    """One of the counters, which another thread may have changed."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(first, [values[1]]), "monotonic", 8)

    return numba.int64(counters, numba.int64), emit


@intrinsic
def _glance(typing: Any, counters: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _CAN_PAUSE:
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(
                cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), []
            )
        first = context.make_array(counters)(context, builder, values[0]).data
        return builder.load_atomic(first, "acquire", 8)

    return numba.int64(counters), emit


@kernel
def _spin(signal: Array, amount: int, watched: Array, beyond: int, spins: int) -> bool:
    """Add to one counter, and wait a while for another to pass a value. Returns whether it did."""
    fetch_and_add(signal, amount)
    while spins and _glance(watched) <= beyond:
        spins -= 1
    return spins > 0


def await_start(counter: Array) -> None:
    """Leave the GIL to the other threads until one of them has raised a counter from zero."""
    _spin(counter, 0, counter, 0, _SPINS)


class _Job:
    def __init__(self, work: Callable[[], Any]) -> None:
        self.work, self.finished = [work], np.zeros(1, np.int64)
        self.running, self.failures = threading.Lock(), list[BaseException]()
        self.done = threading.Lock()
        self.done.acquire()

    def run(self) -> None:
        with self.running:
            try:
                for work in self.work:
                    work()
            except BaseException as error:
                self.failures.append(error)
        self.done.release()

    def wait(self) -> None:
        """Until it is not running. An abort is heard meanwhile."""
        if self.running.locked():
            _spin(self.finished, 0, self.finished, 0, _SPINS)
        while not self.done.acquire(timeout=POLL_SECONDS if self.running.locked() else 0):
            if not self.running.locked():
                return
            poll()

    def end(self) -> None:
        """A thread that is busy or slow to wake finds nothing left, and is not waited for."""
        with self.running:
            self.work = []
        if self.failures:
            raise self.failures[0]


class _Worker(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="lma", daemon=True)
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()
        self._posted = np.zeros(1, np.int64)
        _spin(self._posted, 0, self._posted, 0, 0)  # Compile on the thread that reports progress.
        self.start()

    def run(self) -> None:
        np.seterr(all="ignore")  # As on the thread that runs the filter.
        for taken in count(1):
            if (job := self._jobs.get()) is None:
                return
            job.run()
            _spin(job.finished, 1, self._posted, taken, _SPINS)

    def post(self, job: _Job | None) -> None:
        self._jobs.put(job)
        self._posted[0] += 1


_workers: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_workers.clear)


@atexit.register
def _dismiss() -> None:
    """Python must not end while a thread is in a kernel."""
    while _workers:
        _workers[-1].post(None)
        _workers.pop().join(1)


@contextmanager
def helped(work: Callable[[], Any], helpers: int, cancel: Callable[[], Any]) -> Iterator[None]:
    """Other threads call `work` meanwhile, if they are free before this ends.

    After an exception, `cancel` must make them return soon.
    """
    _workers.extend(_Worker() for _ in range(helpers - len(_workers)))
    jobs = [_Job(work) for _ in range(helpers)]
    with ExitStack() as stack:
        for job in jobs:
            stack.callback(job.end)
        try:
            for worker, job in zip(_workers, jobs, strict=False):
                worker.post(job)
            yield
            for job in jobs:
                job.wait()
        except BaseException:
            cancel()
            raise
