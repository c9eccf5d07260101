"""Manages BLAS's threads, and shares out matrix products whose one long side is the columns.

BLAS splits a product along its short sides, which leaves its threads little to do. Tiles of
columns, each with one thread's BLAS, run at the full rate on every core.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from timeit import repeat
from typing import Any, TypeVar

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from .threads import in_parallel

P = TypeVar("P")
T = TypeVar("T")

_LEAST_COLUMNS, _COLUMNS_PER_ROW = 2048, 8
_SMALL = 400  # rows of a square matrix that one thread factors as fast as several
_limiting = threading.Lock()


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread. Its own threads spin for a long time once a call has woken them.

    If another run holds it already, nothing is done. A second limit would take the first for the
    normal state, and put it back for good if it were the later to end.
    """
    with _limiting:
        is_free = any(library["num_threads"] > 1 for library in _libraries().info())
        return _libraries().limit(limits=1) if is_free else nullcontext()


@cache
def is_tuned() -> bool:
    """Return whether NumPy's BLAS takes under half the time of NumPy's plain loops.

    The reference BLAS takes longer than those, and a tuned one a fifth as long or less. It is
    known by its speed, since not every BLAS tells its name, and SciPy may have loaded another.
    """
    a, b = np.ones((2, 96, 192))
    with factoring(len(a)):
        blas, plain = (
            min(repeat(work, number=1, repeat=7))
            for work in (lambda: a @ b.T, lambda: np.einsum("ik,jk->ij", a, b))
        )
    return 2 * blas < plain


def _is_threaded() -> bool:
    """A BLAS that has one thread may have been built without locks, or been told to keep to one.

    One that is not known here is the reference BLAS if it is slow, and that needs no locks.
    """
    threads = [library["num_threads"] for library in _libraries().info()]
    return min(threads) > 1 if threads else not is_tuned()


def factoring(rows: int) -> AbstractContextManager[Any]:
    """Leave BLAS's threads asleep for a small matrix."""
    return one_thread() if rows <= _SMALL else nullcontext()


def by_tiles(work: Callable[[slice], T], shape: tuple[int, ...]) -> list[T]:
    """What `work(columns)` gives for each tile of a matrix. The tiles depend on its shape alone."""
    rows, columns = shape
    most = max(columns // max(_LEAST_COLUMNS, _COLUMNS_PER_ROW * rows), 1)
    count = 1 << most.bit_length() - 1
    if count > 1:
        is_tuned()  # It is timed before other threads are busy.
    tiles = [slice(i * columns // count, (i + 1) * columns // count) for i in range(count)]
    return side_by_side(work, tiles)


def side_by_side(work: Callable[[P], T], parts: Sequence[P]) -> list[T]:
    """Return what `work` gives for each part, on threads that each have one thread's BLAS."""

    def some(start: int, stop: int) -> list[T]:
        return [work(part) for part in parts[start:stop]]

    count, threads = len(parts), numba.get_num_threads()
    if min(count, threads) == 1 or 2 * count < threads or not _is_threaded():
        return some(0, count)
    with one_thread():
        return [result for part in in_parallel(some, count, grain=1) for result in part]
