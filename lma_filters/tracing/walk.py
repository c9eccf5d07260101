"""Location and interpolation on any mesh, fixed or moving.

A particle walks from its last cell to its neighbours. Where the walk meets a boundary face, the
tree looks for a cell beyond it: that is how particles cross between blocks, seams, overset grids
and periodic ends.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import index, inline, kernel, outline
from ..compiled.simd import (
    Vec,
    absolute,
    cross,
    dot,
    floor,
    has_nan,
    largest,
    load,
    maximum,
    minimum,
    or_else,
    prefetch,
    resize,
    row,
    set_row,
    vec,
    vector,
)
from .boundary import CUT, INSIDE, OPEN, SEED_TOLERANCE, SIDE, TOLERANCE, UNSURVEYED, WALL
from .cells import FACE_CORNERS, NO_FACE
from .levels import FULL, LINEAR, SLOPE, Levels, level_start, level_weight, node_value
from .particles import Particles
from .shape import (
    Map,
    cell_map,
    centre,
    clamp,
    corner_values,
    evaluate,
    excess,
    invert,
    overshoot,
    to_parametric,
)
from .tree import LEAF_CELLS, MARGIN, next_leaf

_LONGEST_WALK = 48
_SMOOTH = 0.1  # the velocity's change across a cell, over the velocity
_PLACES, _VALUES, _EXIT, MEMO_SIZE = 0, 9, 72, 76


class MeshFlow(NamedTuple):
    dimension: tuple[int, ...]  # Only its length counts, which kernels know at compile time.
    corners: Array
    shapes: Array
    neighbours: Array
    positions: Levels
    velocity: Levels
    faces: Array  # the kind of each boundary face
    order: Array  # the tree's cells
    boxes: Array
    period: tuple[float, ...]  # 0 where not periodic
    middle: tuple[float, ...]  # of the periodic box
    surveyed: bool  # Whether `faces` and `boxes` are those of this interval.
    confine: bool  # Whether walls are where the mesh has them. Between two meshes they are not.
    own_cells: int  # The rest are a halo,
    rim: int  # and from this one on, its outermost layer.


@inline
def _map(flow: MeshFlow, levels: Levels, weighting: int, theta: float, cell: int) -> Map:
    values = corner_values(levels, weighting, theta, flow.corners, cell, len(flow.dimension))
    return cell_map(values, flow.shapes[cell])


@inline
def blank_memo(memo: Any) -> Any:
    """Room for the maps last used. RK4's stages come in pairs that share a time and mostly a cell.

    An entry is a row of (cell, θ), then the map's eight rows. Last comes the face that the
    particle is leaving by, so that closing in on it does not search the tree again each time.
    """
    for entry in (_PLACES, _VALUES):
        set_row(memo, entry, vec(-1.0, 0.0, 0.0))
    memo[_EXIT] = -1.0
    return memo


@inline
def _prefetch_nodes(flow: MeshFlow, levels: Levels, cell: int) -> None:
    for level in range(levels.used):
        start = level_start(levels, level)
        for corner in range(1 << len(flow.dimension)):
            prefetch(levels.values, start + 4 * flow.corners[cell, corner])


def expect(flow: MeshFlow, soon: int, later: int) -> None:
    dim = len(flow.dimension)
    prefetch(flow.corners, later << dim)
    prefetch(flow.neighbours, 2 * dim * later)
    prefetch(flow.shapes, later)
    for face in range(2 * dim):
        prefetch(flow.corners, index(flow.neighbours[soon, face]) << dim)
    _prefetch_nodes(flow, flow.positions, soon)
    _prefetch_nodes(flow, flow.velocity, soon)


@inline
def _recalled(flow: MeshFlow, levels: Levels, theta: float, cell: int, memo: Any, at: int) -> Map:
    theta = theta if levels.used > 1 else 0.0
    if memo[4 * at] != cell or memo[4 * at + 1] != theta:
        if at == _PLACES and memo[4 * at] != cell:
            _prefetch_nodes(flow, flow.velocity, cell)  # It arrives during the search.
        memo[4 * at], memo[4 * at + 1] = cell, theta
        for term, coefficient in enumerate(_map(flow, levels, FULL, theta, cell)):
            set_row(memo, at + 1 + term, coefficient)
    low = row(memo, at + 1), row(memo, at + 2), row(memo, at + 3), row(memo, at + 4)
    return (*low, row(memo, at + 5), row(memo, at + 6), row(memo, at + 7), row(memo, at + 8))


@inline
def _whole_periods(distance: float, period: float) -> float:
    return period * np.floor(distance / period + 0.5) if period > 0 else 0.0


@inline
def _image(flow: MeshFlow, x: Vec, near: Vec) -> Vec:
    """The periodic image of `x` closest to `near`."""
    p, d = flow.period, x - near
    if p[0] + p[1] + p[2] == 0:
        return x
    return x - vec(
        _whole_periods(d[0], p[0]), _whole_periods(d[1], p[1]), _whole_periods(d[2], p[2])
    )


@outline
def _try_cell(flow: MeshFlow, x: Vec, theta: float, cell: int) -> tuple[float, Vec]:
    """(how far outside the cell `x` lies, its ξ there)."""
    dim, shape = len(flow.dimension), flow.shapes[cell]
    c = corner_values(flow.positions, FULL, theta, flow.corners, cell, dim)
    low = high = c[0]
    for corner in c:
        low, high = minimum(low, corner), maximum(high, corner)
    if largest(maximum(low - x, x - high) - MARGIN * (high - low)) > 0:
        return np.inf, x
    xi, converged = invert(cell_map(c, shape), shape, x, centre(shape, dim), dim, False)
    return (overshoot(shape, xi) if converged else np.inf), clamp(shape, xi)


@outline
def _search(flow: MeshFlow, x: Vec, theta: float, tolerance: float) -> tuple[int, Vec]:
    """(the cell that holds `x` or -1, ξ), from the tree."""
    x = _image(flow, x, resize(vector(flow.middle), 4))
    best, best_xi = -1, x
    box = 0 if has_nan(x) else next_leaf(flow.boxes, x, index(0))
    while box:
        first = (box - len(flow.boxes) // 2) * LEAF_CELLS
        for i in range(first, min(first + LEAF_CELLS, len(flow.order))):
            cell = index(flow.order[i])
            outside, xi = _try_cell(flow, x, theta, cell)
            if outside <= TOLERANCE:
                return cell, xi
            if outside <= tolerance:
                best, best_xi, tolerance = cell, xi, outside
        box = next_leaf(flow.boxes, x, box)
    return best, best_xi


def place_of(flow: MeshFlow, particles: Particles, i: int) -> Vec:
    return row(particles.xi, i)


def is_in_halo(flow: MeshFlow, cell: int, xi: Vec) -> bool:
    return cell >= flow.own_cells


def find(flow: MeshFlow, x: Vec, theta: float, cell: int) -> Any:
    if cell >= 0:
        outside, xi = _try_cell(flow, x, theta, cell)
        if outside <= TOLERANCE:
            return cell, xi
    return _search(flow, x, theta, SEED_TOLERANCE)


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
        if cell < 0 or largest(absolute(xi - bits)) > TOLERANCE:
            continue
        node = flow.corners[cell, int(dot(bits, vec(1.0, 2.0, 4.0)))]
        way = sign * node_value(flow.velocity, node, theta)
        # A little askew, for flow that runs along an edge.
        way += 0.01 * largest(absolute(way)) * vec(0.53, 0.71, 0.46 * (dim - 2))
        m = _map(flow, flow.positions, FULL, theta, cell)
        cells = largest(absolute(to_parametric(m, centre(flow.shapes[cell], dim), way, dim)))
        ahead, _ = _search(flow, x + (1e-3 / cells) * way, theta, SEED_TOLERANCE)
        if ahead >= 0:
            outside, xi = _try_cell(flow, x, theta, ahead)
            if outside <= TOLERANCE:
                particles.cell[i] = ahead
                set_row(particles.xi, i, xi)


@inline
def _way_out(flow: MeshFlow, cell: int, xi: Vec) -> int:
    """The face to leave by, or -1.

    A side comes first, then the face to a neighbour that ξ is farthest beyond, then an outlet,
    and last a wall. Beyond a collapsed face alone, an outlet or a neighbour beside it will do.
    """
    best, best_rank = -1, -np.inf
    for face in range(2 * len(flow.dimension)):
        beyond, across = excess(flow.shapes[cell], xi, face), flow.neighbours[cell, face]
        if across == NO_FACE:
            continue
        kind = INSIDE if across >= 0 else flow.faces[~across]
        if beyond > TOLERANCE:
            rank = (
                np.inf if kind == SIDE else 4 + beyond if kind == INSIDE else 2.0 + (kind == OPEN)
            )
        else:
            rank = 1.0 if kind == OPEN else beyond if kind == INSIDE else -np.inf
        if rank > best_rank:
            best, best_rank = face, rank
    return best


@outline
def _face_plane(flow: MeshFlow, theta: float, cell: int, face: int) -> tuple[Vec, Vec]:
    """(middle, unit normal of either sign)."""
    dim = len(flow.dimension)
    corners = corner_values(flow.positions, FULL, theta, flow.corners, cell, dim)
    on = FACE_CORNERS[face]
    a, b, c, d = corners[on[0]], corners[on[1]], corners[on[2]], corners[on[3]]
    normal = cross(d - a, c - b if dim == 3 else vec(0.0, 0.0, 1.0))
    return 0.25 * (a + b + c + d), normal / np.sqrt(dot(normal, normal))


@outline
def _look_across(flow: MeshFlow, theta: float, cell: int, xi: Vec, face: int) -> int:
    """A cell a little beyond a boundary face, near ξ, or -1."""
    dim, shape = len(flow.dimension), flow.shapes[cell]
    m = _map(flow, flow.positions, FULL, theta, cell)
    middle, normal = _face_plane(flow, theta, cell, face)
    outward = 2 * dot(middle - evaluate(m, centre(shape, dim), dim), normal) * normal
    near = evaluate(m, clamp(shape, xi), dim)
    for inward, distance in ((0.05, 0.2), (0.8, 0.2), (0.05, 0.8)):
        found, _ = _search(
            flow, near + inward * (middle - near) + distance * outward, theta, TOLERANCE
        )
        if found >= 0:
            return found
    return -1


@inline
def _is_beyond(flow: MeshFlow, cell: int, xi: Vec, face: int) -> bool:
    """Whether ξ is beyond a face that is on the boundary, and is no side."""
    across = flow.neighbours[cell, face]
    exposed = NO_FACE < across < 0 and flow.faces[~across] != SIDE
    return exposed and excess(flow.shapes[cell], xi, face) > TOLERANCE


@outline
def _at_boundary(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, face: int) -> Any:
    """`locate` for a walk that ended at a boundary face, or (face -1) lost its way."""
    found, found_xi = _search(flow, x, theta, TOLERANCE)
    if found >= 0:
        return INSIDE, found, found_xi, x
    dim, crossed = len(flow.dimension), 0
    where = OPEN if face >= 0 and flow.faces[~flow.neighbours[cell, face]] == OPEN else WALL
    for other in range(2 * dim):
        crossed += _is_beyond(flow, cell, xi, other)
    # The facets of a sliding interface leave gaps, and a wall goes on in the next block.
    for other in range(2 * dim):
        worth_a_look = _is_beyond(flow, cell, xi, other) and (where == OPEN or crossed > 1)
        if worth_a_look and found < 0:
            found = _look_across(flow, theta, cell, xi, other)
    cell = found if found >= 0 else cell
    if cell >= flow.rim:
        return CUT, cell, xi, x
    shape, m = flow.shapes[cell], _map(flow, flow.positions, FULL, theta, cell)
    near = _image(flow, x, m[0])
    if found >= 0:
        xi, _ = invert(m, shape, near, centre(shape, dim), dim, False)
        where = INSIDE
        for other in range(2 * dim):
            if (
                _is_beyond(flow, cell, xi, other)
                and flow.faces[~flow.neighbours[cell, other]] == WALL
            ):
                where = WALL
    xi = clamp(shape, xi)
    return (
        where,
        cell,
        xi,
        (x + (evaluate(m, xi, dim) - near) if where == WALL and flow.confine else x),
    )


def locate(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec, memo: Any) -> Any:
    dim, face, hasty = len(flow.dimension), -1, True
    for attempt in range(_LONGEST_WALK):
        shape, m = flow.shapes[cell], _recalled(flow, flow.positions, theta, cell, memo, _PLACES)
        xi, converged = invert(m, shape, _image(flow, x, m[0]), xi, dim, hasty)
        if converged and overshoot(shape, xi) <= TOLERANCE:
            return INSIDE, cell, xi, x
        face = _way_out(flow, cell, xi)
        if face < 0:
            break
        across = flow.neighbours[cell, face]
        if hasty and not converged and (across < 0 or attempt > 8):
            hasty, face = False, -1  # A rough ξ will do only to choose the next cell.
            continue
        if across >= 0:
            prefetch(flow.neighbours, 2 * dim * across)
            cell, xi = index(across), centre(flow.shapes[across], dim)
        elif dim == 3 and flow.faces[~across] == SIDE:
            # Drop the motion across the side, which in a wedge is the swirl.
            middle, normal = _face_plane(flow, theta, cell, face)
            x, xi = x - normal * dot(_image(flow, x, middle) - middle, normal), clamp(shape, xi)
        else:
            break
        face = -1
    if not flow.surveyed:
        return UNSURVEYED, cell, xi, x
    if face >= 0 and memo[_EXIT] == 8 * cell + face:
        return OPEN, cell, clamp(flow.shapes[cell], xi), x
    found = _at_boundary(flow, x, theta, cell, xi, face)
    if (
        found[0] == OPEN and excess(flow.shapes[cell], xi, face) < 0.2
    ):  # Further off, it proves less.
        memo[_EXIT] = 8 * cell + face
    return found


@outline
def _linear_in_time(flow: MeshFlow, levels: Levels, theta: float, cell: int, xi: Vec) -> Vec:
    return evaluate(_map(flow, levels, LINEAR, theta, cell), xi, len(flow.dimension))


def interpolate(flow: MeshFlow, levels: Levels, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
    dim = len(flow.dimension)
    value = evaluate(_recalled(flow, levels, theta, cell, memo, _VALUES), xi, dim)
    if has_nan(value):
        return or_else(value, _linear_in_time(flow, levels, theta, cell, xi))
    return value


def pace(flow: MeshFlow, theta: float, cell: int, xi: Vec, slope: Vec, memo: Any) -> float:
    dim = len(flow.dimension)
    # Where the velocity varies little a step may cross two cells, with a stage in each.
    u = _recalled(flow, flow.velocity, theta, cell, memo, _VALUES)
    variation = dot(u[1], u[1]) + dot(u[2], u[2]) + dot(u[4], u[4])
    reach = 2.0 if variation < _SMOOTH**2 * dot(u[0], u[0]) else 1.0
    if flow.positions.used > 1:
        # The cell's own velocity, taken midway between two opposite corners.
        first, last, values = flow.corners[cell, 0], flow.corners[cell, -1], flow.positions.values
        for level in range(flow.positions.used):
            start = level_start(flow.positions, level)
            ends = load(values, start + 4 * first, slope) + load(values, start + 4 * last, slope)
            slope -= (0.5 * level_weight(flow.positions, SLOPE, level, theta)) * ends
    # At the centre, because the tangents vanish on a collapsed edge.
    m = _recalled(flow, flow.positions, theta, cell, memo, _PLACES)
    cells = to_parametric(m, centre(flow.shapes[cell], dim), slope, dim)
    return largest(maximum(absolute(cells), 0.0)) / reach
