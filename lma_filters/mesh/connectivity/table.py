"""A number for each corner or each face of every cell, with short rows for tetrahedra.

Every cell counts as a box whose corners may coincide. Corner `c` lies at the parametric
coordinates (r, s, t) given by the bits of `c`. A triangle is the square (0, 1, 2, 2), a
tetrahedron the cube (0, 1, 2, 2, 3, 3, 3, 3), and so on. Face `2 * axis + side` is where that
coordinate equals `side`. One table of faces and one of edges then serve all shapes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import index, inline

FACE_CORNERS = np.array(
    [[c for c in range(8) if c >> axis & 1 == side] for axis in range(3) for side in range(2)]
)
NO_FACE = np.iinfo(np.int32).min  # The neighbour across a face that has collapsed.

# The column of each corner and each face in a short row, and the corner or face of each column.
CORNER_COLUMNS, FACE_COLUMNS = np.array([0, 1, 2, 2, 3, 3, 3, 3]), np.array([0, 1, 2, -1, 3, -1])
SHORT_ROW = np.array([0, 1, 2, 4])


class Table(NamedTuple):
    entries: Array  # int32: a row of `width` for each of the first cells, and of 4 for the rest
    width: int
    boxes: int  # how many cells have the full width

    @classmethod
    def of(cls, rows: Array) -> Table:
        return cls(np.ascontiguousarray(rows, np.int32).ravel(), rows.shape[1], len(rows))

    @classmethod
    def empty(cls, width: int, boxes: int, tetrahedra: int) -> Table:
        return cls(np.empty(width * boxes + 4 * tetrahedra, np.int32), width, boxes)

    @property
    def parts(self) -> tuple[Array, Array]:
        """Views [cell, column] of the full rows and of the short ones."""
        full, short = np.split(self.entries, [self.width * self.boxes])
        return full.reshape(-1, self.width), short.reshape(-1, 4)

    def rows(self, cells: Array | None, columns: Array) -> Array:
        """Those of some cells or of all, at the full width. `columns` spreads a short row out."""
        full, short = self.parts
        if not len(short):
            return full if cells is None else full[cells]
        cells = np.arange(len(full) + len(short)) if cells is None else cells
        rows, is_full = (
            np.empty((len(cells), self.width), np.int32),
            (cells >= 0) & (cells < len(full)),
        )
        rows[is_full] = full[cells[is_full]]
        rest = short[np.maximum(cells[~is_full] - len(full), 0)]
        rows[~is_full] = np.where(columns < 0, NO_FACE, rest[:, columns])
        return rows

    def cells_at(self, places: Array) -> tuple[Array, Array]:
        """(cell, corner or face) at places among the `entries`."""
        beyond = places - self.width * self.boxes
        cell, column = np.divmod(places, self.width)
        is_full = beyond < 0
        return np.where(is_full, cell, self.boxes + beyond // 4), np.where(
            is_full, column, SHORT_ROW[beyond % 4]
        )


@inline
def row_of(table: Table, cell: int) -> tuple[int, int]:
    """(where a cell's row starts, its length)."""
    if cell < table.boxes:
        return cell * table.width, table.width
    return table.boxes * (table.width - 4) + 4 * cell, 4


@inline
def entry(table: Table, place: int) -> int:
    return np.int64(table.entries[np.uint64(place)])  # type: ignore[return-value]


@inline
def cell_at(table: Table, place: int) -> tuple[int, int]:
    """(cell, column) at a place among the entries."""
    beyond = place - table.width * table.boxes
    if beyond >= 0:
        return table.boxes + (beyond >> 2), beyond & 3
    cell = index(np.uint32(place) // np.uint32(table.width))
    return cell, place - cell * table.width


@inline
def corner_of(corners: Table, cell: int, corner: int) -> int:
    column = corner if cell < corners.boxes else 0x33332210 >> 4 * corner & 3
    return entry(corners, row_of(corners, cell)[0] + column)


@inline
def across_face(neighbours: Table, cell: int, face: int) -> int:
    first = row_of(neighbours, cell)[0]
    if cell < neighbours.boxes:
        return entry(neighbours, first + face)
    return NO_FACE if face in (3, 5) else entry(neighbours, first + min(face, 3))
