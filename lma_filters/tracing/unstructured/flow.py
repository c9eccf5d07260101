"""What the kernels see of any mesh, fixed or moving, and interpolation in its cells.

`integrator.flows` describes the functions that every kind of flow implements. A `Map` is the
polynomial in ξ that gives a cell's positions or values, as `mesh.shape` defines it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import index, inline, outline
from ...compiled.simd import (
    Vec,
    cross,
    dot,
    has_nan,
    or_else,
    prefetch,
    row,
    set_row,
    vec,
    zero,
)
from ...mesh.boundary import CELL_TOLERANCE, OPEN, WALL
from ...mesh.cells import BOX, TETRAHEDRON
from ...mesh.connectivity.table import (
    NO_FACE,
    Table,
    across_face,
    entry,
    row_of,
)
from ...mesh.halo import OWN
from ...mesh.shape import (
    Map,
    cell_map,
    centre,
    corner_values,
    corner_weights,
    evaluate,
    excess,
    in_tetrahedron,
    level_value,
    to_parametric,
)
from ...mesh.time_levels import (
    FULL,
    LINEAR,
    MOST_LEVELS,
    TimeLevels,
    level_start,
)
from ..particles import Particles
from .images import beside_cell, in_sector_of, nearest_image

# The layout of the memo; see `blank_memo`. The first two count rows of four, and the rest numbers.
PLACES, VALUES, EXIT, IS_STAGE, MEMO_SIZE = 0, 9, 72, 73, 76
ON_WALL, ON_RIM = 0, 1


class MeshFlow(NamedTuple):
    """What the kernels see of a curvilinear or unstructured mesh in one interval."""

    dimension: tuple[int, ...]  # Only its length counts, which kernels know at compile time.
    corners: Table  # the nodes of each cell
    shapes: Array  # [cell]: BOX, PRISM or TETRAHEDRON
    neighbours: Table  # across each face: a cell, NO_FACE, or ~k for boundary face k
    positions: TimeLevels
    velocity: TimeLevels
    faces: Array  # the kind of each boundary face
    solid: Array  # bool [boundary face]: as a wall, it hides the cells beyond it
    thin_walls: TimeLevels  # a mark at each node in the lanes ON_WALL and ON_RIM, or no nodes
    met: Array  # bool [boundary face]: marks those that have stopped or lost a particle
    order: Array  # the cells in the order of the search tree's leaves
    leaf_cells: int  # how many cells each leaf has
    boxes: Array  # the tree's bounding boxes
    period: tuple[float, ...]  # 0 where not periodic
    middle: tuple[float, ...]  # the centre of the periodic box
    wheel: Array  # the axis and the angle of the sectors, as `images` lays them out, or empty
    classified: bool  # whether `faces` and `boxes` are up to date for this interval
    confine: bool  # whether walls hold particles; not between two meshes, where they are misplaced
    layers: Array  # [cell]: OWN, HALO or RIM; empty without a halo


@inline
def is_all_tetrahedra(flow: MeshFlow) -> bool:
    return len(flow.dimension) == 3 and flow.corners.boxes == 0


@inline
def map_of(flow: MeshFlow, levels: TimeLevels, weighting: int, theta: float, cell: int) -> Map:
    """Return the map from ξ to the values of `levels` in a cell, at the time θ."""
    if is_all_tetrahedra(flow):  # The compiler then leaves out what other shapes need.
        corners = Table(flow.corners.entries, 8, 0)
        values = corner_values(levels, weighting, theta, corners, index(np.uint32(cell)), 3)
        return cell_map(values, TETRAHEDRON)
    values = corner_values(levels, weighting, theta, flow.corners, cell, len(flow.dimension))
    return cell_map(values, flow.shapes[cell])


@outline
def thin_wall_marks(flow: MeshFlow, cell: int, xi: Vec) -> Vec:
    """Return `thin_walls` at a place. Each mark falls from 1 to 0 across the cells beside it."""
    if not flow.thin_walls.values.shape[1]:
        return zero()
    return evaluate(map_of(flow, flow.thin_walls, FULL, 0.0, cell), xi, len(flow.dimension))


@inline
def forget_maps(memo: Any) -> None:
    memo[4 * PLACES] = memo[4 * VALUES] = -1.0


@inline
def blank_memo(memo: Any) -> Any:
    """Clear a particle's memo, and return it.

    The memo keeps the maps of position and of velocity that were used last, because RK4's stages
    come in pairs that share a time and mostly a cell. Each takes a row for (cell, θ), and eight for
    its coefficients. Two numbers follow:

    - `EXIT` is `8 * cell + face` for the outlet that the particle is leaving by, or -1. With it,
      closing in on the time of the exit does not search the tree at each try.
    - `IS_STAGE` is 1 while the point being located is only a stage of RK4. Whether such a point has
      left the mesh decides nothing, so it is checked less thoroughly.
    """
    forget_maps(memo)
    memo[EXIT], memo[IS_STAGE] = -1.0, 0.0
    return memo


@inline
def _prefetch_nodes(flow: MeshFlow, levels: TimeLevels, cell: int) -> None:
    """Start to fetch the values at a cell's nodes from memory.

    Tetrahedra are skipped: they share their nodes so widely that it does not pay.
    """
    dim, first = len(flow.dimension), cell * flow.corners.width
    for level in range(levels.used if cell < flow.corners.boxes else 0):
        start = level_start(levels, level)
        for corner in range(1 << dim):
            prefetch(levels.values, start + 4 * entry(flow.corners, first + corner))


def expect(flow: MeshFlow, soon: int, later: int) -> None:
    dim = len(flow.dimension)
    prefetch(flow.corners.entries, row_of(flow.corners, later)[0])
    prefetch(flow.neighbours.entries, row_of(flow.neighbours, later)[0])
    prefetch(flow.shapes, later)
    for face in range(2 * dim if soon < flow.corners.boxes else 0):
        prefetch(flow.corners.entries, entry(flow.neighbours, 2 * dim * soon + face) << dim)
    _prefetch_nodes(flow, flow.positions, soon)
    _prefetch_nodes(flow, flow.velocity, soon)


@inline
def recalled(
    flow: MeshFlow, levels: TimeLevels, theta: float, cell: int, memo: Any, at: int
) -> Map:
    """Return `map_of` a cell, from the memo's entry `at` if that is for the same cell and time.

    The terms are kept in the order 1, r, s, t, rs, rt, st, rst, without those that the mesh lacks.
    """
    theta, is_flat = theta if levels.used > 1 else 0.0, len(flow.dimension) == 2
    if (memo[4 * at] != cell) | (memo[4 * at + 1] != theta):
        memo[4 * at], memo[4 * at + 1] = cell, theta
        m = map_of(flow, levels, FULL, theta, cell)
        for term, coefficient in enumerate((m[0], m[1], m[2])):
            set_row(memo, at + 1 + term, coefficient)
        if not is_flat:
            set_row(memo, at + 4, m[4])
        if not is_all_tetrahedra(flow):
            set_row(memo, at + 5, m[3])
            for term, coefficient in enumerate((m[5], m[6], m[7])):
                if not is_flat:
                    set_row(memo, at + 6 + term, coefficient)
    a, r, s = row(memo, at + 1), row(memo, at + 2), row(memo, at + 3)
    if is_flat:
        return a, r, s, row(memo, at + 5), zero(), zero(), zero(), zero()
    t = row(memo, at + 4)
    if is_all_tetrahedra(flow):
        return a, r, s, zero(), t, zero(), zero(), zero()
    return a, r, s, row(memo, at + 5), t, row(memo, at + 6), row(memo, at + 7), row(memo, at + 8)


@outline
def _at_its_cell(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec) -> Vec:
    m = map_of(flow, flow.positions, FULL, theta, cell)
    return in_sector_of(flow, x, evaluate(m, xi, len(flow.dimension)))


def at_its_cell(flow: MeshFlow, x: Vec, theta: float, cell: int, xi: Vec) -> Vec:
    """Return a point that a search has found at ξ in a cell, turned into that cell's sector."""
    return _at_its_cell(flow, x, theta, cell, xi) if len(flow.wheel) and cell >= 0 else x


@inline
def through_tetrahedron(flow: MeshFlow, m: Map, x: Vec, cell: int) -> tuple[Vec, int]:
    """Return the ξ of `x` in a tetrahedron, and where a walk towards `x` goes next.

    That is the cell itself if it holds `x`. Otherwise it is the entry of `neighbours` for the face
    with the most negative barycentric weight.
    """
    xi = in_tetrahedron(m, x)
    face, least = 0, xi[0]
    for other, weight in ((1, 1 - xi[0] - xi[1] - xi[2]), (2, xi[1]), (4, xi[2])):
        # Keep the face with the least weight, without a branch.
        face, least = face + (weight < least) * (other - face), min(least, weight)
    return xi, (cell if least >= -CELL_TOLERANCE else across_face(flow.neighbours, cell, face))


@inline
def is_pyramid(flow: MeshFlow, cell: int) -> bool:
    """Return whether a 3D cell is a box whose top face has collapsed to one node."""
    corners = flow.corners
    return cell < corners.boxes and entry(corners, 8 * cell + 4) == entry(corners, 8 * cell + 7)


@inline
def through_pyramid(flow: MeshFlow, m: Map, x: Vec, cell: int) -> tuple[Vec, int]:
    """Return an estimate of the ξ of `x` in a pyramid, and where a walk towards `x` goes next.

    That is the cell itself if `x` is within its four triangular sides, and otherwise the entry of
    `neighbours` for the side that it is furthest beyond. The sides are flat, so this needs no
    iteration. The base may be warped, and is not tested.
    """
    a, b, c, d = zero() - m[4], m[1] - m[4], m[2] - m[4], m[1] + m[2] + m[3] - m[4]
    first, away = cross(a, c), x - m[0] - m[4]
    away *= 1 / dot(m[1], first)
    r0, r1 = dot(away, first), dot(away, cross(d, b))
    s0, s1 = dot(away, cross(b, a)), dot(away, cross(c, d))
    face, least = 0, r0
    for other, height in ((1, r1), (2, s0), (3, s1)):
        face, least = face + (height < least) * (other - face), min(least, height)
    across = across_face(flow.neighbours, cell, face) if least < -CELL_TOLERANCE else cell
    if least > 0:
        return vec(r0 / (r0 + r1), s0 / (s0 + s1), 1 - 0.5 * (r0 + r1 + s0 + s1)), across
    return centre(BOX, 3), across


def share_inside(
    flow: MeshFlow, theta: float, h: float, x: Vec, end: Vec, cell: int, xi: Vec
) -> float:
    """Estimate the share of a substep that lies before an open face of the cell, or return NaN.

    It is a secant step in ξ that aims just beyond the face, so that the shorter substep still
    leaves.
    """
    dim, shape = len(flow.dimension), flow.shapes[cell]
    xi += 1e-3 * (centre(shape, dim) - xi)  # Move off a collapsed edge, where ξ is singular.
    before, after = (
        _place_near(flow, theta, x, cell, xi),
        _place_near(flow, theta + h, end, cell, xi),
    )
    share = np.inf
    for face in range(2 * dim):
        across = across_face(flow.neighbours, cell, face)
        start, stop = excess(shape, before, face), excess(shape, after, face)
        if NO_FACE < across < 0 and flow.faces[~across] == OPEN and stop > CELL_TOLERANCE >= start:
            share = min(share, (2 * CELL_TOLERANCE - start) / (stop - start))
    return min(share, 1.0) if share < np.inf else np.nan


@outline
def _place_near(flow: MeshFlow, theta: float, x: Vec, cell: int, xi: Vec) -> Vec:
    """Return the ξ of a point in or near a cell, by two steps of Newton's method from `xi`."""
    dim, m = len(flow.dimension), map_of(flow, flow.positions, FULL, theta, cell)
    near = nearest_image(flow, beside_cell(flow, x, m), m[0])
    for _ in range(2):
        xi += to_parametric(m, xi, near - evaluate(m, xi, dim), dim)
    return xi


def place_of(flow: MeshFlow, particles: Particles, i: int) -> Vec:
    return row(particles.xi, i)


def is_in_halo(flow: MeshFlow, cell: int, xi: Vec) -> bool:
    return len(flow.layers) > 0 and flow.layers[cell] != OWN


@outline
def _linear_in_time(flow: MeshFlow, levels: TimeLevels, theta: float, cell: int, xi: Vec) -> Vec:
    return evaluate(map_of(flow, levels, LINEAR, theta, cell), xi, len(flow.dimension))


def interpolate(
    flow: MeshFlow, levels: TimeLevels, theta: float, cell: int, xi: Vec, memo: Any
) -> Vec:
    """Return the value at ξ in a cell, linear in time if an outer time level has no data."""
    dim = len(flow.dimension)
    value = evaluate(recalled(flow, levels, theta, cell, memo, VALUES), xi, dim)
    if has_nan(value):
        return or_else(value, _linear_in_time(flow, levels, theta, cell, xi))
    return value


_interpolate = inline(interpolate)


@inline
def mesh_motion(flow: MeshFlow, theta: float, cell: int, xi: Vec) -> tuple[Vec, Vec, Vec]:
    """Return the first three derivatives by θ of the position of a fixed ξ in a cell."""
    positions, dim = flow.positions, len(flow.dimension)
    c1 = c2 = c3 = zero()
    if positions.used == 1:
        return c1, c2, c3
    weights = corner_weights(flow.shapes[cell], xi, dim)
    for level in range(positions.used):
        x = level_value(positions, level, flow.corners, cell, weights, dim)
        powers = row(positions.basis, MOST_LEVELS * FULL + level)
        c1, c2, c3 = c1 + powers[1] * x, c2 + powers[2] * x, c3 + powers[3] * x
    return c1 + theta * (2 * c2 + 3 * theta * c3), 2 * c2 + 6 * theta * c3, 6 * c3


def velocity_at(flow: MeshFlow, span: float, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
    return span * _interpolate(flow, flow.velocity, theta, cell, xi, memo)


def depth(flow: MeshFlow, cell: int, xi: Vec) -> float:
    least = 1.0
    for face in range(2 * len(flow.dimension)):
        across = across_face(flow.neighbours, cell, face)
        if NO_FACE < across < 0 and flow.faces[~across] == WALL:
            least = min(least, -excess(flow.shapes[cell], xi, face))
    return least
