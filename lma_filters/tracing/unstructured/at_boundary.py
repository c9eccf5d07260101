"""Decides what becomes of a point that a walk has found to be beyond a boundary face.

The tree looks for a cell there: that is how particles cross between overset grids, and between
blocks or periodic ends whose points do not match. Otherwise the point has left, or is put back.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import inline, outline
from ...compiled.simd import Vec, cross, dot, vec
from ...mesh.boundary import (
    CELL_TOLERANCE,
    CUT,
    INSIDE,
    OPEN,
    SEED_TOLERANCE,
    SIDE,
    WALL,
)
from ...mesh.boundary.crossing import GRAZING
from ...mesh.boundary.pieces import FEATURE
from ...mesh.connectivity.table import (
    FACE_CORNERS,
    NO_FACE,
    across_face,
)
from ...mesh.halo import RIM
from ...mesh.shape import (
    cell_map,
    centre,
    clamp,
    corner_values,
    evaluate,
    excess,
    invert,
)
from ...mesh.time_levels import FULL
from .flow import (
    ON_RIM,
    MeshFlow,
    at_its_cell,
    map_of,
    thin_wall_marks,
)
from .images import apart_by, beside_cell, nearest_image, turned_by
from .search import search, walk_towards

# A particle this close to a thin wall's rim, as a share of its cell, has reached it. The velocity
# along the wall may vanish a little short of the rim, whose value is a mean of both sides.
_AT_RIM = 0.1
_at_its_cell = inline(at_its_cell)


@outline
def _face_plane(flow: MeshFlow, theta: float, cell: int, face: int) -> tuple[Vec, Vec, float]:
    """Return the middle of a face, its outward unit normal, and how deep its cell's centre lies."""
    dim = len(flow.dimension)
    corners = corner_values(flow.positions, FULL, theta, flow.corners, cell, dim)
    on = FACE_CORNERS[face]
    a, b, c, d = corners[on[0]], corners[on[1]], corners[on[2]], corners[on[3]]
    middle, normal = 0.25 * (a + b + c + d), cross(d - a, c - b if dim == 3 else vec(0.0, 0.0, 1.0))
    normal = normal / np.sqrt(dot(normal, normal))
    shape = flow.shapes[cell]
    depth = dot(middle - evaluate(cell_map(corners, shape), centre(shape, dim), dim), normal)
    return middle, normal * np.copysign(1.0, depth), abs(depth)


@outline
def onto_face(flow: MeshFlow, x: Vec, theta: float, cell: int, face: int) -> Vec:
    """Project `x` onto the plane of a face."""
    middle, normal, _ = _face_plane(flow, theta, cell, face)
    return x - normal * dot(nearest_image(flow, x, middle) - middle, normal)


@inline
def _is_solid(flow: MeshFlow, cell: int, face: int) -> bool:
    """Return whether a face, which may be -1, is a wall that hides the cells beyond it."""
    across = across_face(flow.neighbours, cell, face) if face >= 0 else NO_FACE
    return NO_FACE < across < 0 and flow.solid[~across] and flow.faces[~across] == WALL


@outline
def _is_hidden(flow: MeshFlow, theta: float, found: int, cell: int, xi: Vec) -> bool:
    """Return whether the cell `found` lies behind the wall of `cell` that ξ is beyond.

    The way back then meets the boundary too, which it does not from around a bend. A particle that
    has slid to a thin wall's rim may go round it.
    """
    dim, shape = len(flow.dimension), flow.shapes[cell]
    xi = clamp(shape, xi)
    if thin_wall_marks(flow, cell, xi)[ON_RIM] > 1 - _AT_RIM:
        return False
    xi += SEED_TOLERANCE * (centre(shape, dim) - xi)
    place = evaluate(map_of(flow, flow.positions, FULL, theta, cell), xi, dim)
    return walk_towards(flow, place, theta, found)[1] >= 0


@outline
def _look_across(flow: MeshFlow, theta: float, cell: int, xi: Vec, face: int) -> int:
    """Return a cell of another block that lies a little beyond a boundary face, near ξ, or -1.

    That block must overlap this one, or face it. The far side of a notch does neither.
    """
    if _is_solid(flow, cell, face):
        return -1
    dim, shape = len(flow.dimension), flow.shapes[cell]
    middle, normal, depth = _face_plane(flow, theta, cell, face)
    near = evaluate(map_of(flow, flow.positions, FULL, theta, cell), clamp(shape, xi), dim)
    # Try three empirical places. Each is moved towards the face's middle by a share of the way, and
    # outwards by a share of the cell's depth.
    for inward, distance in ((0.05, 0.2), (0.8, 0.2), (0.05, 0.8)):
        place = near + inward * (middle - near) + (2 * depth * distance) * normal
        found, _ = search(flow, place, theta, CELL_TOLERANCE)
        if found < 0:
            continue
        last, edge = walk_towards(flow, middle - SEED_TOLERANCE * depth * normal, theta, found)
        if edge < 0 and last != cell:
            return found
        if edge >= 0:
            there, facing, _ = _face_plane(flow, theta, last, edge)
            if dot(turned_by(flow, facing, apart_by(flow, middle, there)), normal) < -FEATURE:
                return found
    return -1


@inline
def _is_beyond(flow: MeshFlow, cell: int, xi: Vec, face: int) -> bool:
    """Return whether ξ is beyond a face that is on the boundary and is not a SIDE."""
    across = across_face(flow.neighbours, cell, face)
    exposed = NO_FACE < across < 0 and flow.faces[~across] != SIDE
    return exposed and excess(flow.shapes[cell], xi, face) > CELL_TOLERANCE


@outline
def place_beside(flow: MeshFlow, x: Vec, theta: float, cell: int) -> tuple[int, Vec, Vec]:
    """Walk from a cell towards `x`, and return the cell, ξ and place that are nearest to it.

    The cell is -1 if the walk fails.
    """
    dim = len(flow.dimension)
    beside, _ = walk_towards(flow, x, theta, cell)
    if beside >= 0:
        shape, m = flow.shapes[beside], map_of(flow, flow.positions, FULL, theta, beside)
        x = beside_cell(flow, x, m)
        near = nearest_image(flow, x, m[0])
        xi, converged = invert(m, shape, near, centre(shape, dim), dim, False)
        if converged:
            xi = clamp(shape, xi)
            return beside, xi, x + (evaluate(m, xi, dim) - near)
    return -1, x, x


@outline
def _put_back(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec) -> tuple[int, Vec, Vec]:
    """Return the cell, ξ and place on the walls for a point that lies behind them.

    The point moves along the walls' normals. Along the axes of a skewed cell it would also move
    along the wall, by an amount that depends on the cell.
    """
    dim, m = len(flow.dimension), map_of(flow, flow.positions, FULL, theta, cell)
    depth = nearest_image(flow, x, m[0]) - evaluate(m, clamp(flow.shapes[cell], xi), dim)
    along = depth
    for face in range(2 * dim):
        if _is_beyond(flow, cell, xi, face):
            normal = _face_plane(flow, theta, cell, face)[1]
            along -= dot(along, normal) * normal
    if dot(along, along) > GRAZING**2 * dot(depth, depth):
        beside = place_beside(flow, x - depth + along, theta, cell)
        if beside[0] >= 0:
            return beside
    return cell, clamp(flow.shapes[cell], xi), x - depth


@outline
def at_boundary(
    flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, face: int, is_stage: bool
) -> Any:
    """Finish `locate` for a walk that ended at a boundary face, or lost its way (`face` is -1).

    The tree is searched for another cell that holds `x`. If there is none, the point is in a gap
    between blocks, beyond an outlet, beyond the end of the halo, or in a wall that it is put back
    on.
    """
    found, found_xi = search(flow, x, theta, CELL_TOLERANCE)
    if found >= 0 and not (
        _is_solid(flow, cell, face) and _is_hidden(flow, theta, found, cell, xi)
    ):
        return INSIDE, found, found_xi, _at_its_cell(flow, x, theta, found, found_xi)
    dim, crossed, found, where = len(flow.dimension), 0, -1, WALL
    if face >= 0 and flow.faces[~across_face(flow.neighbours, cell, face)] == OPEN:
        where = OPEN
    for other in range(2 * dim):
        crossed += _is_beyond(flow, cell, xi, other)
    # The facets of a sliding interface leave gaps, and a wall goes on in the next block.
    for other in range(2 * dim):
        worth_a_look = _is_beyond(flow, cell, xi, other) and (
            not is_stage if where == OPEN else crossed > 1
        )
        if worth_a_look and found < 0:
            found = _look_across(flow, theta, cell, xi, other)
    cell = found if found >= 0 else cell
    if len(flow.layers) and flow.layers[cell] == RIM:
        return CUT, cell, xi, x
    shape, m = flow.shapes[cell], map_of(flow, flow.positions, FULL, theta, cell)
    x = beside_cell(flow, x, m)
    near = nearest_image(flow, x, m[0])
    if found >= 0:
        xi, _ = invert(m, shape, near, centre(shape, dim), dim, False)
        where = INSIDE
        for other in range(2 * dim):
            if not _is_beyond(flow, cell, xi, other):
                continue
            if flow.faces[~across_face(flow.neighbours, cell, other)] == WALL:
                where = WALL
            elif where == INSIDE and _look_across(flow, theta, cell, xi, other) < 0:
                where = OPEN  # An outlet goes on in the next block too.
    for other in range(2 * dim):
        if where == INSIDE or not _is_beyond(flow, cell, xi, other):
            continue
        reached = ~across_face(flow.neighbours, cell, other)
        if not (is_stage or flow.met[reached]):
            flow.met[reached] = True
        if where == OPEN and flow.confine and flow.faces[reached] == WALL:
            x = onto_face(flow, x, theta, cell, other)  # It leaves along the wall.
    if where != WALL or not flow.confine:
        return where, cell, clamp(shape, xi), x
    cell, xi, x = _put_back(flow, x, theta, cell, xi)
    return (CUT if len(flow.layers) and flow.layers[cell] == RIM else WALL), cell, xi, x
