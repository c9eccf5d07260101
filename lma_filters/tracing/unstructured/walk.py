"""Follows a particle through the cells of any mesh, fixed or moving.

A particle walks from neighbour to neighbour, starting in the cell that its velocity points to.
Where the walk meets a boundary face, `at_boundary` takes over.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import index, inline
from ...compiled.simd import Vec, dot, prefetch, row
from ...mesh.boundary import (
    CELL_TOLERANCE,
    INSIDE,
    OPEN,
    SIDE,
    UNCLASSIFIED,
)
from ...mesh.cells import BOX, TETRAHEDRON
from ...mesh.connectivity.table import (
    FACE_CORNERS,
    NO_FACE,
    across_face,
    entry,
    row_of,
)
from ...mesh.folds import invert_by_faces, is_folded
from ...mesh.shape import (
    OUTWARD,
    centre,
    clamp,
    excess,
    invert,
    overshoot,
)
from .at_boundary import at_boundary, onto_face
from .flow import (
    EXIT,
    IS_STAGE,
    PLACES,
    MeshFlow,
    is_pyramid,
    recalled,
    through_pyramid,
    through_tetrahedron,
)
from .images import beside_cell, nearest_image

# The most cells that a walk tests before the tree takes over, and the most that `_likely_cell`
# skips. Both are empirical.
_LONGEST_WALK, _HOPS = 48, 4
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


@inline
def neighbour(flow: MeshFlow, cell: int, xi: Vec, face: int) -> tuple[int, Vec]:
    """Return the cell across an inner face, and a likely ξ there.

    ξ carries over if both cells are boxes with aligned axes. Otherwise the guess is the centre.
    """
    dim, across = len(flow.dimension), across_face(flow.neighbours, cell, face)
    shape, corners = flow.shapes[np.uint64(across)], flow.corners
    if shape == BOX and cell < corners.boxes:
        a, b, c, d = _JOINS[np.uint64(face)]
        here, there = cell * corners.width, across * corners.width
        if (entry(corners, here + a) == entry(corners, there + b)) & (
            entry(corners, here + c) == entry(corners, there + d)
        ):
            return across, xi - row(OUTWARD, face)
    return across, centre(shape, dim)


@inline
def farthest_face(shape: int, xi: Vec, dim: int) -> int:
    """Return the face that ξ is farthest beyond, without a branch."""
    way, farthest = 0, -np.inf
    for face in range(2 * dim):
        beyond = excess(shape, xi, face)
        way, farthest = way + (beyond > farthest) * (face - way), max(beyond, farthest)
    return way


@inline
def _likely_cell(flow: MeshFlow, cell: int, xi: Vec) -> tuple[int, Vec]:
    """Guess the cell and ξ of a predicted ξ that may be outside its cell, reading no position."""
    for _ in range(_HOPS):
        shape = flow.shapes[np.uint64(cell)]
        if overshoot(shape, xi) <= CELL_TOLERANCE:
            return cell, xi
        way = farthest_face(shape, xi, len(flow.dimension))
        if across_face(flow.neighbours, cell, way) < 0:
            break
        cell, xi = neighbour(flow, cell, xi, way)
    return cell, clamp(flow.shapes[cell], xi)


def locate(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, memo: Any) -> Any:
    """Walk from a cell to `x`, and return (INSIDE or a kind of face, cell, ξ, `x` within walls).

    The walk starts out hasty: Newton's method stops as soon as the point seems to be outside the
    cell. It turns careful if a rough ξ would decide about the boundary, or if the walk is getting
    long. UNCLASSIFIED is returned if it needs the boundary or the tree before they are ready.
    The point that is returned is in the sector of the cell.
    """
    dim, face, hasty = len(flow.dimension), -1, True
    cell, xi = _likely_cell(flow, cell, xi)
    for attempt in range(_LONGEST_WALK):
        shape, m = flow.shapes[cell], recalled(flow, flow.positions, theta, cell, memo, PLACES)
        x = beside_cell(flow, x, m)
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
            x, xi = onto_face(flow, x, theta, cell, face), clamp(shape, xi)
        else:
            break
    if not flow.classified:
        return UNCLASSIFIED, cell, xi, x
    if face >= 0 and memo[EXIT] == 8 * cell + face:
        return OPEN, cell, clamp(flow.shapes[cell], xi), x
    is_stage = memo[IS_STAGE] > 0
    found = at_boundary(flow, x, theta, cell, xi, face, is_stage)
    is_plain = found[0] == OPEN and found[1] == cell and dot(found[3] - x, found[3] - x) == 0
    if is_plain and not is_stage and excess(flow.shapes[cell], xi, face) < 0.2:
        # Remember the outlet. A point further off would say too little of what is just beyond it.
        memo[EXIT] = 8 * cell + face
    return found
