"""The volumes, areas or lengths of cells, and each node's share of them."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, inline, kernel
from ...compiled.simd import cross, dot, row, vec
from ..cells import BOX, Cells
from ..shape import cell_map, tangents
from .table import Table, corner_of, entry, row_of


def cell_volumes(cells: Cells, nodes: Array) -> Array:
    """`nodes` [node, 4] are their positions."""
    volumes = np.empty(cells.count)
    in_parallel(_volumes, cells.count, cells.corners, nodes, volumes, grain=4096)
    return volumes


def point_volumes(cells: Cells, nodes: Array) -> Array:
    """Each cell is shared evenly between its corners, and each added centre between its points."""
    shares = np.zeros(cells.node_count)
    _share(cells.corners, cell_volumes(cells, nodes), shares)
    own, added = np.split(shares, [cells.point_count])
    if (centres := cells.centres) is None:
        return own
    return own + np.bincount(centres.ids, np.repeat(added / centres.sizes, centres.sizes), len(own))


@kernel
def _volumes(start: int, stop: int, corners: Table, nodes: Array, volumes: Array) -> None:
    count, last = corners.width, corners.width - 1
    gauss = 0.5 - 0.5 / np.sqrt(3.0)
    for cell in range(start, stop):
        values = (
            row(nodes, corner_of(corners, cell, 0)),
            row(nodes, corner_of(corners, cell, 1 & last)),
            row(nodes, corner_of(corners, cell, 2 & last)),
            row(nodes, corner_of(corners, cell, 3 & last)),
            row(nodes, corner_of(corners, cell, 4 & last)),
            row(nodes, corner_of(corners, cell, 5 & last)),
            row(nodes, corner_of(corners, cell, 6 & last)),
            row(nodes, corner_of(corners, cell, last)),
        )
        m, volume = cell_map(values, BOX), 0.0
        if cell >= corners.boxes:
            volumes[cell] = abs(dot(cross(m[1], m[2]), m[4])) / 6
            continue
        for corner in range(count):
            bits = vec(corner & 1, corner >> 1 & 1, corner >> 2)
            a, b, c = tangents(m, gauss + (1 - 2 * gauss) * bits, 3)
            side = a if count == 2 else cross(a, b)
            volume += (abs(dot(side, c)) if count == 8 else np.sqrt(dot(side, side))) / count
        volumes[cell] = volume


@inline
def _is_first_use(corners: Table, first: int, place: int) -> bool:
    """Whether no earlier corner of the cell is the same node."""
    new = True
    for earlier in range(first, place):
        new &= entry(corners, earlier) != entry(corners, place)
    return new


@kernel
def _share(corners: Table, volumes: Array, shares: Array) -> None:
    for cell in range(len(volumes)):
        (first, width), distinct = row_of(corners, cell), 0
        for place in range(first, first + width):
            distinct += _is_first_use(corners, first, place)
        for place in range(first, first + width):
            if distinct == width or _is_first_use(corners, first, place):
                shares[entry(corners, place)] += volumes[cell] / distinct
