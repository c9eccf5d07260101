"""Finds the cell of a point that may be anywhere in a mesh, by its tree."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import index, kernel, outline
from ...compiled.simd import (
    Vec,
    absolute,
    dot,
    floor,
    has_nan,
    largest,
    maximum,
    minimum,
    resize,
    row,
    set_row,
    vec,
    vector,
)
from ...mesh.boundary import CELL_TOLERANCE, SEED_TOLERANCE
from ...mesh.cells import BOX, TETRAHEDRON
from ...mesh.connectivity.table import (
    NO_FACE,
    across_face,
    corner_of,
)
from ...mesh.shape import (
    cell_map,
    centre,
    clamp,
    corner_values,
    excess,
    in_tetrahedron,
    invert,
    overshoot,
    to_parametric,
)
from ...mesh.time_levels import FULL, node_value
from ...mesh.tree import MARGIN, cell_in_order, next_leaf
from ..particles import Particles
from .flow import ON_WALL, MeshFlow, map_of, thin_wall_marks
from .images import beside_cell, moved_by, nearest_image, sector_count

_SAME_PLACE = 1e-12  # as a share of a cell: the rounding of a point that is one of its nodes


@outline
def _try_cell(flow: MeshFlow, x: Vec, theta: float, cell: int) -> tuple[float, Vec]:
    """Return how far outside a cell `x` lies, in units of ξ, and its ξ clamped to the cell.

    The distance is 0 inside. It is infinite if `x` is well outside the cell's bounding box, or if
    Newton's method fails.
    """
    dim, shape = len(flow.dimension), flow.shapes[cell]
    c = corner_values(flow.positions, FULL, theta, flow.corners, cell, dim)
    low = high = c[0]
    for corner in c:
        low, high = minimum(low, corner), maximum(high, corner)
    if largest(maximum(low - x, x - high) - MARGIN * (high - low)) > 0:
        return np.inf, x
    if shape == TETRAHEDRON:
        m = cell_map(c, TETRAHEDRON)
        xi = in_tetrahedron(m, x)
        miss = m[0] + xi[0] * m[1] + xi[1] * m[2] + xi[2] * m[4] - x
        # In a flat one ξ is a ratio of rounding errors, which does not lead back to the point.
        is_true = dot(miss, miss) <= SEED_TOLERANCE**2 * dot(high - low, high - low)
        return (overshoot(shape, xi) if is_true else np.inf), clamp(shape, xi)
    xi, converged = invert(cell_map(c, shape), shape, x, centre(shape, dim), dim, False)
    if converged and overshoot(shape, xi) <= CELL_TOLERANCE:
        return overshoot(shape, xi), clamp(shape, xi)
    for k in range(1 << dim if shape == BOX else 0):  # ξ is singular at the tip of a pyramid.
        if largest(absolute(c[k] - x)) <= _SAME_PLACE * largest(high - low):
            return 0.0, vec(k & 1, k >> 1 & 1, k >> 2)
    return (overshoot(shape, xi) if converged else np.inf), clamp(shape, xi)


@outline
def search(flow: MeshFlow, x: Vec, theta: float, tolerance: float) -> tuple[int, Vec]:
    """Search the tree for the cell that holds `x` or an image, and return it with the ξ there.

    If none does, return the cell that `x` is least outside of, within `tolerance` in ξ, or else -1.
    """
    given = nearest_image(flow, x, resize(vector(flow.middle), 4))
    best, best_xi = -1, given
    for sector in range(0 if has_nan(given) else sector_count(flow)):
        x = moved_by(flow, given, sector)
        box = next_leaf(flow.boxes, x, index(0), 0.0)
        while box:
            first = (box - len(flow.boxes) // 2) * flow.leaf_cells
            for i in range(first, min(first + flow.leaf_cells, len(flow.shapes))):
                cell = cell_in_order(flow.order, i)
                outside, xi = _try_cell(flow, x, theta, cell)
                if outside <= CELL_TOLERANCE:
                    return cell, xi
                if outside <= tolerance:
                    best, best_xi, tolerance = cell, xi, outside
            box = next_leaf(flow.boxes, x, box, 0.0)
    return best, best_xi


def find(flow: MeshFlow, x: Vec, theta: float, cell: int) -> Any:
    """Return the cell and ξ of `x`, trying `cell` first. The cell is -1 outside the mesh."""
    if cell >= 0:
        outside, xi = _try_cell(flow, x, theta, cell)
        if outside <= CELL_TOLERANCE:
            return cell, xi
    return search(flow, x, theta, SEED_TOLERANCE)


@outline
def walk_towards(flow: MeshFlow, x: Vec, theta: float, cell: int) -> tuple[int, int]:
    """Walk from a cell to a point that is close to it, and return (the last cell, a face).

    The face is that of the boundary which is in the way, or -1. The cell is -1 if the walk got
    lost.
    """
    dim = len(flow.dimension)
    for _ in range(24):
        shape, m = flow.shapes[cell], map_of(flow, flow.positions, FULL, theta, cell)
        near = nearest_image(flow, beside_cell(flow, x, m), m[0])
        xi, converged = invert(m, shape, near, centre(shape, dim), dim, False)
        way, farthest = -1, CELL_TOLERANCE
        for face in range(2 * dim):
            beyond = excess(shape, xi, face)
            if beyond > farthest and across_face(flow.neighbours, cell, face) != NO_FACE:
                way, farthest = face, beyond
        if way < 0:
            return (cell if converged and overshoot(shape, xi) <= CELL_TOLERANCE else -1), -1
        if across_face(flow.neighbours, cell, way) < 0:
            return cell, way
        cell = across_face(flow.neighbours, cell, way)
    return -1, -1


@kernel
def face_downstream(
    start: int, stop: int, flow: MeshFlow, theta: float, sign: float, particles: Particles
) -> None:
    """Give each particle on a node the cell that it is about to enter.

    Its first step then does not depend on how cells are numbered, or split into pieces.
    """
    dim = len(flow.dimension)
    for i in range(start, stop):
        cell, x, xi = index(particles.cell[i]), row(particles.x, i), row(particles.xi, i)
        bits = floor(xi + 0.5)
        if cell < 0 or largest(absolute(xi - bits)) > CELL_TOLERANCE:
            continue
        node = corner_of(flow.corners, cell, int(dot(bits, vec(1.0, 2.0, 4.0))))
        way = sign * node_value(flow.velocity, node, theta)
        # Tilt the direction by arbitrary small amounts, to break the tie if it runs along an edge.
        way += 0.01 * largest(absolute(way)) * vec(0.53, 0.71, 0.46 * (dim - 2))
        m = map_of(flow, flow.positions, FULL, theta, cell)
        cells = largest(absolute(to_parametric(m, centre(flow.shapes[cell], dim), way, dim)))
        onward = x + (1e-3 / cells) * way
        ahead, face = walk_towards(flow, onward, theta, cell)
        # A search could find the other side of a thin wall.
        if (ahead < 0 or face >= 0) and thin_wall_marks(flow, cell, xi)[ON_WALL] < 0.5:
            ahead = search(flow, onward, theta, SEED_TOLERANCE)[0]
        if ahead >= 0:
            outside, xi = _try_cell(flow, x, theta, ahead)
            if outside <= CELL_TOLERANCE:
                particles.cell[i] = ahead
                set_row(particles.xi, i, xi)
