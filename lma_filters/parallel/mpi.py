"""A communicator of MPI processes, in which one's failure cannot leave the others waiting.

Every exchange begins with the same small reduction, `barrier`. A process that fails joins that
reduction once more with a flag set, and so reaches the others wherever they wait next.
"""

from __future__ import annotations

import os
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from ..arrays import Array
from ..communicator import Communicator, T
from ..errors import LMAError, explained


class _Stopped(BaseException):
    """Raised when another process has failed, or has come to a barrier for another purpose.

    It is a BaseException, so that no `except Exception` can catch it before `collective` does.
    """


class MPICommunicator(Communicator):
    """Implements `Communicator` on a private duplicate of an mpi4py communicator."""

    def __init__(self, communicator: Any) -> None:
        self._all = communicator.Dup()
        self.rank, self.size = self._all.Get_rank(), self._all.Get_size()
        self.bytes_sent = 0  # by `exchange` and `sum`, for the benchmark
        machine = self._all.Split_type(MPI.COMM_TYPE_SHARED)
        own = _own_cores()
        users = Counter(core for cores in machine.allgather(own) for core in cores)
        self.on_machine = machine.Get_size()
        # Each core is divided evenly among the processes that may run on it.
        self.threads = max(int(sum(1 / users[core] for core in own) + 1e-9), 1)
        machine.Free()

    def _is_all_well(self, purpose: object, failed: bool) -> bool:
        """Return whether no process has failed, and all have come for the same purpose."""
        code = zlib.crc32(repr(purpose).encode())
        # The maximum of -code is minus the least code, so one reduction tells if all are equal.
        signs = np.array([failed, code, -code], np.int64)
        self._all.Allreduce(MPI.IN_PLACE, signs, MPI.MAX)
        return not signs[0] and signs[1] == -signs[2]

    def barrier(self, purpose: object) -> None:
        if not self._is_all_well(purpose, failed=False):
            raise _Stopped

    @contextmanager
    def collective(self) -> Iterator[None]:
        failure = None
        try:
            yield
            self.barrier("end")
            return
        except _Stopped:
            pass
        except (Exception, KeyboardInterrupt) as error:
            failure = explained(error)
            self._is_all_well("failure", failed=True)
        failures = [found for found in self._all.allgather(failure) if found is not None]
        if failures:
            raise failures[0]
        raise LMAError(
            "The processes fell out of step, so their inputs differ in their times or settings. "
            "Check that each of them can read the same files."
        )

    @contextmanager
    def sharing_cores(self) -> Iterator[None]:
        """Limit numba and BLAS to this process's share of cores, unless the user set a count."""
        import numba

        with ExitStack() as stack:
            if "NUMBA_NUM_THREADS" not in os.environ:
                stack.callback(numba.set_num_threads, numba.get_num_threads())
                numba.set_num_threads(min(self.threads, numba.get_num_threads()))
            if not {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} & {*os.environ}:
                from threadpoolctl import threadpool_limits

                stack.enter_context(threadpool_limits(self.threads, "blas"))
            yield

    def gather(self, value: T) -> list[T]:
        self.barrier("gather")
        return self._all.allgather(value)

    def sum(self, values: Any) -> Any:
        total = np.array(values, float)
        self.barrier(("sum", total.shape))
        self._all.Allreduce(MPI.IN_PLACE, total.reshape(-1), MPI.SUM)
        self.bytes_sent += total.nbytes
        return total[()]

    def on_root(self, work: Callable[[], T]) -> T:
        result = work() if self.rank == 0 else None
        self.barrier("once")
        return self._all.bcast(result)

    def exchange(self, ranks: Array, *arrays: Array) -> tuple[Array, ...]:
        order = np.argsort(ranks, kind="stable")
        leaving = [array.take(order, axis=0) for array in arrays]
        sent, received = np.bincount(ranks, minlength=self.size), np.empty(self.size, np.intp)
        self.barrier(("exchange", [(array.dtype.str, array.shape[1:]) for array in arrays]))
        self._all.Alltoall(sent, received)
        arriving = [np.empty((received.sum(), *a.shape[1:]), a.dtype) for a in arrays]
        self.barrier("room")  # Making room for the arrivals may have failed.
        for source, target in zip(leaving, arriving, strict=True):
            size = source.itemsize * int(np.prod(source.shape[1:]))
            if size == 0:  # The array has no columns, and MPI has no empty rows.
                continue
            row = MPI.BYTE.Create_contiguous(size).Commit()
            self._all.Alltoallv([source, sent, row], [target, received, row])
            row.Free()
            self.bytes_sent += size * int(len(ranks) - sent[self.rank])
        return np.repeat(np.arange(self.size), received), *arriving


def _own_cores() -> list[int]:
    """Return the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))
