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
    """Hands out the memory of arrays that are gone, because fresh pages cost more than a copy."""

    def __init__(self) -> None:
        self._spare: deque[Array] = deque(maxlen=4)

    def close(self) -> None:
        """Keep nothing from now on."""
        self._spare = deque(maxlen=0)

    def _take_back(self, memory: Array) -> None:
        self._spare.append(memory)

    def empty(self, shape: tuple[int, int], dtype: Any) -> Array:
        size = shape[0] * shape[1] * np.dtype(dtype).itemsize
        if size < _LEAST_BYTES:
            return np.empty(shape, dtype)
        self._spare.rotate(-next((i for i, m in enumerate(self._spare) if len(m) == size), 0))
        fits = self._spare and len(self._spare[0]) == size
        memory = self._spare.popleft() if fits else np.empty(size, np.uint8)
        # Made from a memoryview, it is the base of all its views, and dies with the last of them.
        lent = np.frombuffer(memory.data, dtype)
        weakref.finalize(lent, self._take_back, memory)
        return lent.reshape(shape)


def copy_rows(source: Array, target: Array, order: Array | None = None) -> None:
    """On all threads, which also share the wait for the target's pages if they are fresh."""
    if order is not None:
        in_parallel(
            take_rows, len(order), np.ascontiguousarray(source, target.dtype), order, target
        )
        return

    def copy(start: int, stop: int) -> None:
        target[start:stop] = source[start:stop]

    in_parallel(copy, len(source), grain=max(2**19 // max(target[:1].nbytes, 1), 1))
