"""Mesh topology, with every cell stored as a box whose corners may coincide.

Corner `c` of a box lies at the parametric coordinates (r, s, t) given by the bits of `c`. A
triangle is the square (0, 1, 2, 2), a tetrahedron the cube (0, 1, 2, 2, 3, 3, 3, 3), and so on.
Face `2 * axis + side` is where that coordinate equals `side`. One table of faces and one of
edges then serve all shapes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel

# How a cell interpolates: multilinear; linear in (r, s), as triangles and prisms are; or linear.
BOX, PRISM, TETRAHEDRON = 0, 1, 2

FACE_CORNERS = np.array(
    [[c for c in range(8) if c >> axis & 1 == side] for axis in range(3) for side in range(2)]
)
NO_FACE = np.iinfo(np.int32).min  # The neighbour across a face that has collapsed.


@dataclass(eq=False)
class Cells:
    """Linear cells of one dimension.

    Nodes are the dataset's points, followed by the centres that were added to split polygons and
    polyhedra.
    """

    dimension: int
    point_count: int
    corners: Array  # int32 [cell, 2 ** dimension]
    shapes: Array  # uint8 [cell]
    centres: Any = None  # sparse [added node, point]: each a mean of points
    block: tuple[int, ...] | None = None  # the cells along each axis, if they are one whole block
    sources: Array | None = (
        None  # [cell]: the input's cell that it is part of, if not its own number
    )

    @property
    def node_count(self) -> int:
        return self.point_count + (0 if self.centres is None else self.centres.shape[0])

    def on_nodes(self, values: Array) -> Array:
        """Point values [point, component], extended to the added nodes."""
        if self.centres is None:
            return values
        return np.concatenate([values, self.centres @ values])

    @cached_property
    def around_nodes(self) -> tuple[Array, Array]:
        """(offsets, cells): the cells that touch each node."""
        offsets = np.zeros(self.node_count + 2, np.int64)
        cells = np.empty(self.corners.size, np.int32)
        _invert(self.corners, offsets, cells)
        return offsets[:-1], cells[: offsets[-1]]

    @cached_property
    def neighbours(self) -> Array:
        """int32 [cell, face]: the cell across, `NO_FACE`, or `~k` for boundary face k."""
        across = np.empty((len(self.corners), 2 * self.dimension), np.int32)
        if self.block is None:
            arrays = (self.corners, *self.around_nodes, across)
            in_parallel(_match_faces, len(across), *arrays, grain=2048)
        else:
            in_parallel(_step_along_axes, len(across), np.array(self.block), across)
        boundary = across == -1
        across[boundary] = ~np.arange(np.count_nonzero(boundary), dtype=np.int32)
        return across

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """(cell, face) of each boundary face."""
        cell, face = np.nonzero((self.neighbours < 0) & (self.neighbours != NO_FACE))
        return cell, face

    def face_nodes(self, cell: Array, face: Array) -> Array:
        """[face, corner]: the nodes of the given faces."""
        return self.corners[cell[:, None], FACE_CORNERS[face, : self.corners.shape[1] // 2]]

    def nodes_behind(self, cell: Array, face: Array) -> Array:
        """[face, corner]: nodes of each face's cell that are not on the face."""
        own, opposite = self.face_nodes(cell, face), self.face_nodes(cell, face ^ 1)
        shared = (opposite[:, :, None] == own[:, None, :]).any(axis=2)
        apart = opposite[np.arange(len(own)), np.argmin(shared, axis=1)]
        return np.where(shared, apart[:, None], opposite)

    def one_cell_of(self, nodes: Array) -> Array:
        """A cell that touches each node, or -1."""
        offsets, cells = self.around_nodes
        touched = offsets[nodes + 1] > offsets[nodes]
        return np.where(touched, cells[np.where(touched, offsets[nodes], 0)], -1)


def box_corners(shape: tuple[int, ...]) -> Array:
    """The cells of a structured block with `shape` points, first index fastest."""
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape([n for n in shape[::-1] if n > 1])
    first = ids[(slice(-1),) * ids.ndim].reshape(-1, 1)
    return first + ids[(slice(2),) * ids.ndim].reshape(1, -1)


def box_cells(shape: tuple[int, ...]) -> Cells:
    corners = box_corners(shape)
    return Cells(len(shape), int(np.prod(shape)), corners, np.full(len(corners), BOX, np.uint8))


@inline
def is_first_use(corners: Array, cell: int, corner: int) -> bool:
    """Whether no earlier corner of the cell is the same node."""
    first = True
    for earlier in range(corner):
        first &= corners[cell, earlier] != corners[cell, corner]
    return first


@kernel
def _invert(corners: Array, offsets: Array, cells: Array) -> None:
    for cell in range(corners.shape[0]):
        for corner in range(corners.shape[1]):
            offsets[corners[cell, corner] + 2] += is_first_use(corners, cell, corner)
    for i in range(1, len(offsets)):
        offsets[i] += offsets[i - 1]
    for cell in range(corners.shape[0]):
        for corner in range(corners.shape[1]):
            if is_first_use(corners, cell, corner):
                node = corners[cell, corner]
                cells[offsets[node + 1]] = cell
                offsets[node + 1] += 1


@kernel
def _step_along_axes(start: int, stop: int, block: Array, across: Array) -> None:
    for cell in range(start, stop):
        stride = 1
        for axis, count in enumerate(block):
            place = cell // stride % count
            across[cell, 2 * axis] = cell - stride if place > 0 else -1
            across[cell, 2 * axis + 1] = cell + stride if place < count - 1 else -1
            stride *= count


@inline
def _touches(corners: Array, cell: int, node: int) -> bool:
    found = False
    for corner in range(corners.shape[1]):
        found |= corners[cell, corner] == node
    return found


@kernel
def _match_faces(
    start: int, stop: int, corners: Array, offsets: Array, cells: Array, across: Array
) -> None:
    solid = corners.shape[1] == 8
    for cell in range(start, stop):
        for face in range(across.shape[1]):
            a, b = corners[cell, FACE_CORNERS[face, 0]], corners[cell, FACE_CORNERS[face, 1]]
            c = corners[cell, FACE_CORNERS[face, 2]] if solid else b
            d = corners[cell, FACE_CORNERS[face, 3]] if solid else b
            distinct = 1 + (b != a) + (c != a and c != b) + (d != a and d != b and d != c)
            if distinct < 2 + solid:
                across[cell, face] = NO_FACE
                continue
            across[cell, face] = -1
            # Both lists of cells ascend, so one merge finds those on the face's diagonal.
            i, j = offsets[a], offsets[d]
            while i < offsets[a + 1] and j < offsets[d + 1]:
                one, other = cells[i], cells[j]
                shared = one == other and one != cell
                if shared and _touches(corners, one, b) and _touches(corners, one, c):
                    across[cell, face] = one
                    break
                i += one <= other
                j += other <= one
