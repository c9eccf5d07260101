"""Mesh topology: linear cells, their neighbours and their boundary."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from .connectivity.adjacency import first_cells, match_faces
from .connectivity.lists import Lists
from .connectivity.table import CORNER_COLUMNS, FACE_COLUMNS, FACE_CORNERS, Table

# How a cell interpolates: multilinear; linear in (r, s), as triangles and prisms are; or linear.
BOX, PRISM, TETRAHEDRON = 0, 1, 2


@dataclass(eq=False)
class Cells:
    """Linear cells of one dimension.

    Nodes are the dataset's points, followed by the centres that were added to split polygons,
    polyhedra and serendipity cells.
    """

    dimension: int
    point_count: int
    corners: Table
    shapes: Array  # uint8 [cell]
    centres: Lists | None = None  # each added node is the mean of these points
    block: tuple[int, ...] | None = None  # the cells along each axis, if they are one whole block
    sources: Array | None = None  # [cell]: the input's cell that it is part of, if asked for
    in_z_order: bool = False  # Cells with close numbers are close together.
    centre_weights: Array | None = None  # one for each of `centres.ids`, if not all means are plain

    @property
    def count(self) -> int:
        return len(self.shapes)

    @property
    def node_count(self) -> int:
        return self.point_count + (0 if self.centres is None else len(self.centres.offsets) - 1)

    def on_nodes(self, values: Array) -> Array:
        """Point values [point, ...], extended to the added nodes."""
        if self.centres is None:
            return values
        columns = values.reshape(len(values), -1)
        if self.centre_weights is None:
            means = self.centres.means(columns)
        else:
            from scipy.sparse import csr_matrix  # Slow to import, and most meshes do without.

            shape = self.node_count - self.point_count, len(values)
            means = csr_matrix((self.centre_weights, *self.centres[::-1]), shape) @ columns
        return np.concatenate([values, means.reshape(-1, *values.shape[1:])])

    def corners_of(self, cells: Array | None = None) -> Array:
        """[cell, 2 ** dimension], of some cells or of all."""
        return self.corners.rows(cells, CORNER_COLUMNS)

    def nodes_of_cells(self) -> Lists:
        """A collapsed box lists some twice."""
        sizes = np.repeat([self.corners.width, 4], [len(part) for part in self.corners.parts])
        return Lists.of(sizes, self.corners.entries)

    def neighbours_of(self, cells: Array | None = None) -> Array:
        """[cell, face]"""
        return self.neighbours.rows(cells, FACE_COLUMNS)

    @cached_property
    def _adjacency(self) -> tuple[Table, Array]:
        across = Table.empty(2 * self.dimension, *map(len, self.corners.parts))
        if self.block is None:
            match_faces(self.corners, self.node_count, across)
        else:
            in_parallel(_step_along_axes, self.count, np.array(self.block), across.parts[0])
        boundary = np.flatnonzero(across.entries == -1)
        across.entries[boundary] = ~np.arange(len(boundary), dtype=np.int32)
        return across, boundary

    @property
    def neighbours(self) -> Table:
        """For each face: the cell across, `NO_FACE`, or `~k` for boundary face k."""
        return self._adjacency[0]

    @property
    def boundary_entries(self) -> Array:
        """Where each boundary face is among the entries of `neighbours`."""
        return self._adjacency[1]

    @cached_property
    def boundary(self) -> tuple[Array, Array]:
        """(cell, face) of each boundary face."""
        return self.neighbours.cells_at(self.boundary_entries)

    def face_nodes(self, cell: Array, face: Array) -> Array:
        """[face, corner]: the nodes of the given faces."""
        columns = FACE_CORNERS[face, : self.corners.width // 2]
        return np.take_along_axis(self.corners_of(cell), columns, 1)

    def nodes_behind(self, cell: Array, face: Array) -> Array:
        """[face, corner]: nodes of each face's cell that are not on the face."""
        own, opposite = self.face_nodes(cell, face), self.face_nodes(cell, face ^ 1)
        shared = np.logical_or.reduce([opposite == column[:, None] for column in own.T])
        apart = opposite[np.arange(len(own)), np.argmin(shared, axis=1)]
        return np.where(shared, apart[:, None], opposite)

    @cached_property
    def one_cell(self) -> Array:
        """[node]: a cell that touches it, or -1."""
        return first_cells(self.corners, self.node_count)


def box_corners(shape: tuple[int, ...]) -> Array:
    """The cells of a structured block with `shape` points, first index fastest."""
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape([n for n in shape[::-1] if n > 1])
    first = ids[(slice(-1),) * ids.ndim].reshape(-1, 1)
    return first + ids[(slice(2),) * ids.ndim].reshape(1, -1)


def box_cells(shape: tuple[int, ...]) -> Cells:
    corners = Table.of(box_corners(shape))
    return Cells(len(shape), int(np.prod(shape)), corners, np.full(corners.boxes, BOX, np.uint8))


@kernel
def _step_along_axes(start: int, stop: int, block: Array, across: Array) -> None:
    for cell in range(start, stop):
        stride = 1
        for axis, count in enumerate(block):
            place = cell // stride % count
            across[cell, 2 * axis] = cell - stride if place > 0 else -1
            across[cell, 2 * axis + 1] = cell + stride if place < count - 1 else -1
            stride *= count
