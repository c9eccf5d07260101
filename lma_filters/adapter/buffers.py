"""Room for each step's copies of the input's arrays."""

from __future__ import annotations

import weakref
from collections import deque
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel
from ..mesh.connectivity.adjacency import take_rows

_LEAST_BYTES = 2**23  # The allocator itself reuses smaller blocks.


class Buffers:
    """Reuses the memory of large arrays that have been freed.

    The page faults of fresh memory cost more than the copy that fills it.
    """

    def __init__(self) -> None:
        self._spare: deque[Array] = deque(maxlen=4)

    def close(self) -> None:
        """Free the spare memory, and keep none from now on."""
        self._spare = deque(maxlen=0)

    def _take_back(self, memory: Array) -> None:
        self._spare.append(memory)

    def empty(self, shape: tuple[int, int], dtype: Any) -> Array:
        """Return an uninitialised array, whose memory is taken back once no view of it is left."""
        size = shape[0] * shape[1] * np.dtype(dtype).itemsize
        if size < _LEAST_BYTES:
            return np.empty(shape, dtype)
        # Bring a spare block of the right size to the front, if there is one.
        self._spare.rotate(-next((i for i, m in enumerate(self._spare) if len(m) == size), 0))
        fits = self._spare and len(self._spare[0]) == size
        memory = self._spare.popleft() if fits else np.empty(size, np.uint8)
        # An array made from a memoryview is the base of all its views, and dies with the last one.
        lent = np.frombuffer(memory.data, dtype)
        weakref.finalize(lent, self._take_back, memory)
        return lent.reshape(shape)


def copy_rows(source: Array, target: Array, order: Array | None = None) -> None:
    """Copy `source`, or its rows in the given `order`, into `target`.

    All threads take part, so they also share the page faults if the target's memory is fresh.
    """
    if order is not None:
        in_parallel(
            take_rows, len(order), np.ascontiguousarray(source, target.dtype), order, target
        )
        return

    def copy(start: int, stop: int) -> None:
        target[start:stop] = source[start:stop]

    in_parallel(copy, len(source), grain=max(2**19 // max(target[:1].nbytes, 1), 1))
