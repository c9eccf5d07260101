"""Which neighbours each node's gradient is taken from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..mesh.cells import Cells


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


def edge_stencil(cells: Cells) -> Stencil:
    """The nodes at the other end of each node's edges."""
    offsets, around = cells.around_nodes
    room = offsets * 4  # A pyramid's apex has four edges in one cell.
    neighbours = np.full(room[-1], -1, np.int32)
    arrays = (cells.corners, offsets, around, neighbours)
    in_parallel(_follow_edges, cells.node_count, *arrays, grain=4096)
    filled = neighbours >= 0
    return Stencil(np.concatenate([[0], np.cumsum(filled)])[room], neighbours[filled])


@kernel
def _follow_edges(
    start: int, stop: int, corners: Array, offsets: Array, around: Array, neighbours: Array
) -> None:
    for node in range(start, stop):
        first = last = 4 * offsets[node]
        for cell in around[offsets[node] : offsets[node + 1]]:
            for corner in range(corners.shape[1]):
                if corners[cell, corner] != node:
                    continue
                for bit in (1, 2, 4):
                    other = corners[cell, (corner ^ bit) & (corners.shape[1] - 1)]
                    new = other != node and last < 4 * offsets[node + 1]
                    for known in neighbours[first:last]:
                        new &= known != other
                    if new:
                        neighbours[last] = other
                        last += 1
