"""Which neighbours each node's gradient is taken from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Stencil(NamedTuple):
    """Node `i` has `neighbours[offsets[i]:offsets[i + 1]]`; entries of -1 are empty."""

    offsets: Array
    neighbours: Array  # int32
    period: Array = np.zeros(4)  # An edge is taken to its other end's nearest image.


def regular_stencil(neighbours: Array) -> Stencil:
    """From a table [node, neighbour]."""
    count, each = neighbours.shape
    return Stencil(np.arange(count + 1) * each, neighbours.astype(np.int32, copy=False).ravel())


def grid_stencil(shape: tuple[int, ...], laps: Sequence[int]) -> Stencil:
    """The nodes on either side along each axis of a structured block.

    `laps` are the cells in a period along each axis, or 0.
    """
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape(shape[::-1])
    table = np.full((*ids.shape, 2 * ids.ndim), -1, np.int32)
    for axis in range(ids.ndim):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        table[..., 2 * axis][high], table[..., 2 * axis + 1][low] = ids[low], ids[high]
        if lap := laps[-1 - axis]:
            first, last = ((slice(None),) * axis + (end,) for end in (0, -1))
            table[(*first, ..., 2 * axis)] = ids.take(lap - 1, axis)
            table[(*last, ..., 2 * axis + 1)] = ids.take(ids.shape[axis] - lap, axis)
    return regular_stencil(table.reshape(ids.size, -1))
