"""Follows a particle through the cells of any mesh, fixed or moving.

A particle walks from neighbour to neighbour, starting in the cell that its velocity points to.
Where the walk meets a boundary face, the tree looks for a cell beyond it: that is how particles
cross between overset grids, and between blocks or periodic ends whose points do not match.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import index, inline, outline
from ...compiled.simd import Vec, cross, dot, prefetch, row, vec
from ...mesh.boundary import (
    CELL_TOLERANCE,
    CUT,
    INSIDE,
    OPEN,
    SEED_TOLERANCE,
    SIDE,
    UNCLASSIFIED,
    WALL,
)
from ...mesh.boundary.pieces import FEATURE
from ...mesh.cells import BOX, TETRAHEDRON
from ...mesh.connectivity.table import (
    FACE_CORNERS,
    NO_FACE,
    across_face,
    entry,
    row_of,
)
from ...mesh.folds import invert_by_faces, is_folded
from ...mesh.halo import RIM
from ...mesh.shape import (
    OUTWARD,
    cell_map,
    centre,
    clamp,
    corner_values,
    evaluate,
    excess,
    invert,
    overshoot,
)
from ...mesh.time_levels import FULL
from .flow import (
    EXIT,
    IS_STAGE,
    PLACES,
    MeshFlow,
    is_pyramid,
    map_of,
    nearest_image,
    recalled,
    through_pyramid,
    through_tetrahedron,
)
from .search import search, walk_towards

# The most cells that a walk tests before the tree takes over, and the most that `_likely_cell`
# skips. Both are empirical.
_LONGEST_WALK, _HOPS = 48, 4
_AT_RIM = 0.01  # A particle this close to a rim, as a share of its cell, has reached it.
# For each face: two of its corners, each followed by the corner that the same node is in the cell
# across, if the two cells' axes are aligned.
_JOINS = np.array(
    [[c ^ k << face // 2 for c in FACE_CORNERS[face, :2] for k in (0, 1)] for face in range(6)],
)


@inline
def _way_out(flow: MeshFlow, cell: int, xi: Vec, circling: bool) -> int:
    """Return the face by which a walk should leave a cell to get to ξ, or -1.

    Among the faces that ξ is beyond, a side of a one-cell-thick mesh comes first, then the inner
    face that it is furthest beyond, then an outlet, and last a wall. A walk that seems to be
    `circling` takes the boundary before an inner face. If ξ is only beyond a collapsed face, an
    outlet is taken, or else the nearest inner face.
    """
    best, best_rank = -1, -np.inf
    for face in range(2 * len(flow.dimension)):
        beyond, across = (
            excess(flow.shapes[cell], xi, face),
            across_face(flow.neighbours, cell, face),
        )
        if across == NO_FACE:
            continue
        kind = INSIDE if across >= 0 else flow.faces[~across]
        if beyond > CELL_TOLERANCE:
            onward = 1.5 if circling else 4 + beyond
            rank = np.inf if kind == SIDE else onward if kind == INSIDE else 2.0 + (kind == OPEN)
        else:
            rank = 1.0 if kind == OPEN else beyond if kind == INSIDE else -np.inf
        if rank > best_rank:
            best, best_rank = face, rank
    return best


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
def _onto_face(flow: MeshFlow, x: Vec, theta: float, cell: int, face: int) -> Vec:
    """Project `x` onto the plane of a face."""
    middle, normal, _ = _face_plane(flow, theta, cell, face)
    return x - normal * dot(nearest_image(flow, x, middle) - middle, normal)


@inline
def _is_solid(flow: MeshFlow, cell: int, face: int) -> bool:
    """Return whether a face, which may be -1, is a wall that hides the cells beyond it."""
    across = across_face(flow.neighbours, cell, face) if face >= 0 else NO_FACE
    return NO_FACE < across < 0 and flow.solid[~across] and flow.faces[~across] == WALL


@outline
def _is_hidden(flow: MeshFlow, x: Vec, theta: float, found: int, cell: int, xi: Vec) -> bool:
    """Return whether `x`, which is in the cell `found`, lies behind a solid wall of `cell`.

    The way back then meets a wall too, which it does not from around a bend. A particle that has
    slid to a thin wall's rim may go round it, though the velocity along the wall vanishes there.
    """
    dim, shape = len(flow.dimension), flow.shapes[cell]
    xi = clamp(shape, xi)
    for face in range(2 * dim):
        beside = across_face(flow.neighbours, cell, face)
        is_near = beside >= 0 and excess(shape, xi, face) > -_AT_RIM
        if is_near and walk_towards(flow, x, theta, beside) == (found, -1):
            return False
    xi += SEED_TOLERANCE * (centre(shape, dim) - xi)
    place = evaluate(map_of(flow, flow.positions, FULL, theta, cell), xi, dim)
    last, edge = walk_towards(flow, place, theta, found)
    return _is_solid(flow, last, edge)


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
        if edge >= 0 and dot(_face_plane(flow, theta, last, edge)[1], normal) < -FEATURE:
            return found
    return -1


@inline
def _is_beyond(flow: MeshFlow, cell: int, xi: Vec, face: int) -> bool:
    """Return whether ξ is beyond a face that is on the boundary and is not a SIDE."""
    across = across_face(flow.neighbours, cell, face)
    exposed = NO_FACE < across < 0 and flow.faces[~across] != SIDE
    return exposed and excess(flow.shapes[cell], xi, face) > CELL_TOLERANCE


@outline
def _at_boundary(
    flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, face: int, is_stage: bool
) -> Any:
    """Finish `locate` for a walk that ended at a boundary face, or lost its way (`face` is -1).

    The tree is searched for another cell that holds `x`. If there is none, the point is in a gap
    between blocks, beyond an outlet, beyond the end of the halo, or in a wall that it is put back
    on.
    """
    found, found_xi = search(flow, x, theta, CELL_TOLERANCE)
    if found >= 0 and not (
        _is_solid(flow, cell, face) and _is_hidden(flow, x, theta, found, cell, xi)
    ):
        return INSIDE, found, found_xi, x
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
            x = _onto_face(flow, x, theta, cell, other)  # It leaves along the wall.
    xi = clamp(shape, xi)
    return (
        where,
        cell,
        xi,
        (x + (evaluate(m, xi, dim) - near) if where == WALL and flow.confine else x),
    )


@inline
def _neighbour(flow: MeshFlow, cell: int, xi: Vec, face: int) -> tuple[int, Vec]:
    """Return the cell across an inner face, and a likely ξ there.

    ξ carries over if both cells are boxes with aligned axes. Otherwise the guess is the centre.
    """
    dim, across = len(flow.dimension), across_face(flow.neighbours, cell, face)
    shape, corners = flow.shapes[np.uint64(across)], flow.corners
    if shape == BOX and cell < corners.boxes:
        (a, b, c, d), here, there = _JOINS[np.uint64(face)], cell << dim, across << dim
        if (entry(corners, here + a) == entry(corners, there + b)) & (
            entry(corners, here + c) == entry(corners, there + d)
        ):
            return across, xi - row(OUTWARD, face)
    return across, centre(shape, dim)


@inline
def _likely_cell(flow: MeshFlow, cell: int, xi: Vec) -> tuple[int, Vec]:
    """Guess the cell and ξ of a predicted ξ that may be outside its cell, reading no position."""
    for _ in range(_HOPS):
        shape = flow.shapes[np.uint64(cell)]
        if overshoot(shape, xi) <= CELL_TOLERANCE:
            return cell, xi
        way, farthest = 0, -np.inf
        for face in range(2 * len(flow.dimension)):
            beyond = excess(shape, xi, face)
            way, farthest = way + (beyond > farthest) * (face - way), max(beyond, farthest)
        if across_face(flow.neighbours, cell, way) < 0:
            break
        cell, xi = _neighbour(flow, cell, xi, way)
    return cell, clamp(flow.shapes[cell], xi)


def locate(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, memo: Any) -> Any:
    """Walk from a cell to `x`, and return (INSIDE or a kind of face, cell, ξ, `x` within walls).

    The walk starts out hasty: Newton's method stops as soon as the point seems to be outside the
    cell. It turns careful if a rough ξ would decide about the boundary, or if the walk is getting
    long. UNCLASSIFIED is returned if it needs the boundary or the tree before they are ready.
    """
    dim, face, hasty = len(flow.dimension), -1, True
    cell, xi = _likely_cell(flow, cell, xi)
    for attempt in range(_LONGEST_WALK):
        shape, m = flow.shapes[cell], recalled(flow, flow.positions, theta, cell, memo, PLACES)
        near = nearest_image(flow, x, m[0])
        if dim == 3 and shape == TETRAHEDRON and attempt < _LONGEST_WALK - 12:
            within, across = through_tetrahedron(flow, m, near, cell)
            if across == cell:
                return INSIDE, cell, within, x
            if across >= 0:
                cell, xi = across, centre(flow.shapes[np.uint64(across)], dim)
                continue
        elif dim == 3 and hasty and attempt < _LONGEST_WALK // 2 and is_pyramid(flow, cell):
            xi, across = through_pyramid(flow, m, near, cell)
            if across >= 0 and across != cell:
                cell, xi = across, centre(flow.shapes[np.uint64(across)], dim)
                continue
        xi, converged = invert(m, shape, near, xi, dim, hasty)
        if converged and overshoot(shape, xi) <= CELL_TOLERANCE:
            return INSIDE, cell, xi, x
        if not hasty and shape == BOX and (not converged or is_folded(m, xi, dim)):
            xi, converged = invert_by_faces(m, near, xi, dim)
            if converged and overshoot(shape, xi) <= CELL_TOLERANCE:
                return INSIDE, cell, xi, x
        face = _way_out(flow, cell, xi, attempt > _LONGEST_WALK - 12)
        if face < 0 or attempt == _LONGEST_WALK - 1:
            face = -1
            break
        across = across_face(flow.neighbours, cell, face)
        if hasty and (across < 0 or attempt > 8) and (not converged or is_folded(m, xi, dim)):
            hasty = False  # Try this cell again: a rough ξ is only fit to choose a neighbour.
            continue
        if across >= 0:
            prefetch(flow.neighbours.entries, row_of(flow.neighbours, across)[0])
            cell, xi = index(across), centre(flow.shapes[across], dim)
        elif dim == 3 and flow.faces[~across] == SIDE:
            # Drop the motion across the side, which in a wedge is the swirl.
            x, xi = _onto_face(flow, x, theta, cell, face), clamp(shape, xi)
        else:
            break
    if not flow.classified:
        return UNCLASSIFIED, cell, xi, x
    if face >= 0 and memo[EXIT] == 8 * cell + face:
        return OPEN, cell, clamp(flow.shapes[cell], xi), x
    is_stage = memo[IS_STAGE] > 0
    found = _at_boundary(flow, x, theta, cell, xi, face, is_stage)
    is_plain = found[0] == OPEN and found[1] == cell and dot(found[3] - x, found[3] - x) == 0
    if is_plain and not is_stage and excess(flow.shapes[cell], xi, face) < 0.2:
        # Remember the outlet. A point further off would say too little of what is just beyond it.
        memo[EXIT] = 8 * cell + face
    return found
