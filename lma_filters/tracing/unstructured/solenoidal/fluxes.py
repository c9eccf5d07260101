"""A velocity that is held as fluxes, so that it has no divergence and crosses no wall.

Each cell has, at each of its corners, the velocity relative to the mesh in contravariant form: q =
|det J| J⁻¹ (u − w), where J = ∂x/∂ξ, u is the fluid's velocity and w is the mesh's. The components
of q are the fluxes through unit faces in ξ. Two cells agree on the flux all over the face that they
share. Within a cell q is interpolated, and a term with no flux through any face makes its
divergence uniform. On simplices this is the element of Brezzi, Douglas and Marini.

A curved wall lets nothing through any face as a whole, but the flow still enters each facet at one
end and leaves it at the other. It so follows the smooth wall through the nodes. If it followed the
facets, the gap between the two would change the speed in a layer that is as thin by its whole size.
"""

from __future__ import annotations

from collections import namedtuple
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Array
from ....compiled import inline, kernel, outline
from ....compiled.simd import Vec, cross, dot, row, scratch, set_row, vec, zero
from ....mesh.boundary import INSIDE, WALL
from ....mesh.cells import BOX, PRISM, TETRAHEDRON
from ....mesh.connectivity.table import (
    corner_of,
)
from ....mesh.shape import Map, cell_map, centre, corner_values, evaluate, tangents
from ....mesh.time_levels import FULL
from .. import walk
from ..flow import IS_STAGE, PLACES, MeshFlow, map_of, mesh_motion, recalled
from ..images import in_sector_of

# A `MeshFlow` with two more fields. `flux` holds the time levels of q, and `flux_corners` gives the
# row of q for each [cell, corner].
FluxFlow = namedtuple("FluxFlow", [*MeshFlow._fields, "flux", "flux_corners"])  # type: ignore[misc]


class Elements(NamedTuple):
    """The geometry in ξ of each shape of cell: BOX, PRISM and TETRAHEDRON."""

    corners: Array  # [shape, corner, 4]: the ξ of each corner
    normals: Array  # [shape, face, 4]: q · normal is the outward flux through a unit of the face
    shares: Array  # [shape, face, corner]: the corner's weight in an integral over the face
    middles: Array  # [shape, face, 4]: the ξ of the face's middle
    duals: Array  # [shape, face, corner, 4]: the change of q that changes only that face's flux


@cache
def elements(dim: int) -> Elements:
    """Return the tables for cells of a dimension."""
    found = Elements(*map(np.zeros, [(3, 8, 4), (3, 6, 4), (3, 6, 8), (3, 6, 4), (3, 6, 8, 4)]))
    bits = np.array([[c & 1, c >> 1 & 1, c >> 2, 0] for c in range(8)])
    # The first `simplex` axes of a shape span a line, a triangle or a tetrahedron.
    for shape, simplex in ((BOX, 1), (PRISM, 2), (TETRAHEDRON, 3))[:dim]:
        used = [c for c in range(2**dim) if bits[c, :simplex].sum() <= 1]
        faces = [f for f in range(2 * dim) if f & 1 == 0 or f == 1 or f >> 1 >= simplex]
        found.corners[shape], normals = bits, found.normals[shape]
        normals[faces] = [np.eye(4)[f >> 1] * (1 if f & 1 else -1) for f in faces]
        normals[1, :simplex] = 1
        on = {f: [c for c in used if bits[c] @ normals[f] == f & 1] for f in faces}
        for face, corners in on.items():
            found.shares[shape, face, corners] = (0.5 if len(corners) == 3 else 1) / len(corners)
            found.middles[shape, face] = bits[corners].mean(axis=0)
        for corner in used:
            meeting = [f for f in faces if corner in on[f]]
            found.duals[shape, meeting, corner, :dim] = np.linalg.inv(normals[meeting, :dim]).T
    return found


@inline
def contravariant(m: Map, xi: Vec, v: Vec, dim: int) -> Vec:
    """Return det J · J⁻¹ v, the fluxes of a velocity `v` through unit faces in ξ."""
    a, b, c = tangents(m, xi, dim)
    return vec(dot(v, cross(b, c)), dot(v, cross(c, a)), dot(v, cross(a, b)) if dim == 3 else 0.0)


@inline
def _area(m: Map, xi: Vec, normal: Vec, dim: int) -> float:
    """Return the area in space of a unit of a face in ξ, given its normal from `Elements`."""
    a, b, c = tangents(m, xi, dim)
    area = normal[0] * cross(b, c) + normal[1] * cross(c, a) + normal[2] * cross(a, b)
    return np.sqrt(dot(area, area))


@inline
def determinant(m: Map, xi: Vec, dim: int) -> float:
    a, b, c = tangents(m, xi, dim)
    return dot(a, cross(b, c))


@kernel
def measure_fluxes(
    start: int,
    stop: int,
    flow: MeshFlow,
    theta: float,
    span: float,
    shapes: Elements,
    q: Array,
    faces: Array,
    volumes: Array,
) -> None:
    """Compute the fluxes of the input's velocity at the time θ, before any correction.

    - `q` [cell × corner, 4] gets the contravariant velocity relative to the mesh.
    - `faces` [4, cell, face] must be zero. It gets each face's outward flux as q has it, the exact
      flux of the interpolated velocity, the rate at which the face sweeps out volume, and its area.
    - `volumes` gets each cell's volume.

    q is interpolated between the corners, but the velocity times a face's normal is quadratic. On a
    pyramid's sides that makes a difference of first order. The exact integral is a third of the
    corners' and two thirds of the middle's.
    """
    dim = len(flow.dimension)
    for cell in range(start, stop):
        shape, m = flow.shapes[cell], map_of(flow, flow.positions, FULL, theta, cell)
        u, size = (
            map_of(flow, flow.velocity, FULL, theta, cell),
            determinant(m, centre(shape, dim), dim),
        )
        sign = 1.0 if size > 0 else -1.0
        volumes[cell] = abs(size) / (1, 2, 6)[shape]
        for corner in range(1 << dim):
            xi = row(shapes.corners, 8 * shape + corner)
            w = mesh_motion(flow, theta, cell, xi)[0] / span
            own = sign * contravariant(m, xi, evaluate(u, xi, dim) - w, dim)
            swept = sign * contravariant(m, xi, w, dim)
            set_row(q, (cell << dim) + corner, own)
            for face in range(2 * dim):
                share, normal = (
                    shapes.shares[shape, face, corner],
                    row(shapes.normals, 6 * shape + face),
                )
                if share > 0:
                    faces[0, cell, face] += share * dot(own, normal)
                    faces[2, cell, face] += share * dot(swept, normal) / 3
                    faces[3, cell, face] += share * _area(m, xi, normal, dim)
        for face in range(2 * dim):
            xi, normal = (
                row(shapes.middles, 6 * shape + face),
                row(shapes.normals, 6 * shape + face),
            )
            whole = 0.0
            for corner in range(1 << dim):
                whole += sign * shapes.shares[shape, face, corner]
            if whole != 0:
                w = mesh_motion(flow, theta, cell, xi)[0] / span
                flux = whole * dot(contravariant(m, xi, evaluate(u, xi, dim) - w, dim), normal)
                faces[1, cell, face] = (faces[0, cell, face] + 2 * flux) / 3
                faces[2, cell, face] += 2 * whole * dot(contravariant(m, xi, w, dim), normal) / 3


@outline
def _speed_on(
    flow: MeshFlow, theta: float, span: float, shapes: Elements, cell: int, face: int
) -> float:
    """Return the fluid's top speed at the corners of a face, relative to them."""
    dim, shape, square = len(flow.dimension), flow.shapes[cell], 0.0
    u = map_of(flow, flow.velocity, FULL, theta, cell)
    for corner in range(1 << dim):
        if shapes.shares[shape, face, corner] > 0:
            xi = row(shapes.corners, 8 * shape + corner)
            relative = evaluate(u, xi, dim) - mesh_motion(flow, theta, cell, xi)[0] / span
            square = max(square, dot(relative, relative))
    return np.sqrt(square)


@kernel
def correct_fluxes(
    start: int,
    stop: int,
    flow: MeshFlow,
    theta: float,
    span: float,
    shapes: Elements,
    changes: Array,
    angles: Array,
    q: Array,
) -> None:
    """Change `q` so that the outward fluxes gain `changes` [cell, face].

    A face's change is spread over its corners as an even change of the normal velocity. On a wall
    that leaves fluxes which sum to nothing. They are scaled down until the flow crosses the face
    at no more than its one of the `angles` [cell, face], which are infinite on other faces.
    """
    dim, weights, sticks = len(flow.dimension), scratch(8), scratch(8)
    for cell in range(start, stop):
        shape, m = flow.shapes[cell], map_of(flow, flow.positions, FULL, theta, cell)
        first, most = cell << dim, 0.0
        for corner in range(1 << dim):
            sticks[corner] = dot(row(q, first + corner), row(q, first + corner))
            most = max(most, sticks[corner])
        for face in range(2 * dim):
            normal, total = row(shapes.normals, 6 * shape + face), 0.0
            # A corner at rest stays so, as on a no-slip wall, unless the face has no other. On a
            # wall's own face it is a stagnation point, which must change as the layers over it do.
            for least in (1e-20 * most if angles[cell, face] == np.inf else -1.0, -1.0):
                if total == 0:
                    for corner in range(1 << dim):
                        share, xi = (
                            shapes.shares[shape, face, corner],
                            row(shapes.corners, 8 * shape + corner),
                        )
                        free = share > 0 and sticks[corner] > least
                        weights[corner] = _area(m, xi, normal, dim) if free else 0.0
                        total += share * weights[corner]
            even = changes[cell, face] / total if total > 0 else 0.0
            kept = 1.0 if angles[cell, face] > 0 else 0.0
            if 0 < angles[cell, face] < np.inf:
                crossing = 0.0
                for corner in range(1 << dim):
                    if weights[corner] > 0:
                        flux = dot(row(q, first + corner), normal)
                        crossing = max(crossing, abs(flux / weights[corner] + even))
                limit = angles[cell, face] * _speed_on(flow, theta, span, shapes, cell, face)
                kept = 1.0 if crossing <= limit else limit / crossing
            for corner in range(1 << dim):
                own, change = row(q, first + corner), even * weights[corner]
                change -= (1 - kept) * (dot(own, normal) + change) if kept < 1 else 0.0
                set_row(
                    q,
                    first + corner,
                    own + change * row(shapes.duals, 8 * (6 * shape + face) + corner),
                )


@inline
def _in_a_box(slopes: Vec, twists: Vec, xi: Vec) -> Vec:
    """Return the term that makes the divergence of a trilinear q uniform in a box.

    `slopes` are the divergence's coefficients of (r, s, t), and `twists` those of (st, rt, rs).
    Each component has the factor ξᵢ (1 − ξᵢ), so the term changes no face's flux.
    """
    d = xi + 0.5  # 1 + the offset from the centre
    mixed = vec(
        twists[2] * (d[1]) + twists[1] * d[2],
        twists[2] * d[0] + twists[0] * d[2],
        twists[1] * d[0] + twists[0] * d[1],
    )
    return 0.5 * xi * (1.0 - xi) * (slopes + 0.5 * mixed)


@inline
def _flux_at(q: Map, shape: int, is_pyramid: bool, xi: Vec, dim: int) -> Vec:
    """Return q at ξ: the corners' values interpolated, plus the term that evens the divergence."""
    r, s, t = xi[0], xi[1], xi[2]
    if is_pyramid:  # Its sections shrink as (1 − t)², and so must the flux through them.
        base = vec(r, s, 0.0)
        slopes = vec(q[3][1] - 2 * q[1][2], q[3][0] - 2 * q[2][2], 0.0)
        flux = evaluate(q, base, dim) + _in_a_box(slopes, vec(0.0, 0.0, -2 * q[3][2]), base)
        return (1 - t) * flux * vec(1.0, 1.0, 1 - t)
    slopes = vec(q[3][1] + q[5][2], q[3][0] + q[6][2], q[5][0] + q[6][1])
    if shape == BOX:
        return evaluate(q, xi, dim) + _in_a_box(slopes, q[7], xi)
    # In a triangle, λᵢ (ξ − ξᵢ) has the divergence 3 λᵢ − 1, and no flux through any edge.
    mean = (slopes[0] + slopes[1]) / 3
    a, b, c = -mean * (1 - r - s), (slopes[0] - mean) * r, (slopes[1] - mean) * s
    across = ((a + b + c) * vec(r, s, 0.0) - vec(b, c, 0.0)) * (-1 / 3)
    return evaluate(q, xi, dim) + across + vec(0.0, 0.0, 0.5 * t * (1 - t) * slopes[2])


def velocity_at(flow: Any, span: float, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
    """Return dx/dθ, which is the mesh's own motion plus `span` times J q / |det J|."""
    dim, shape = len(flow.dimension), flow.shapes[cell]
    m = recalled(flow, flow.positions, theta, cell, memo, PLACES)
    carried = mesh_motion(flow, theta, cell, xi)[0]
    if shape == BOX:
        xi += 1e-9 * (centre(shape, dim) - xi)  # Move off any collapsed edge, where det J is 0.
    q = cell_map(corner_values(flow.flux, FULL, theta, flow.flux_corners, cell, dim), shape)
    is_pyramid = (
        dim == 3
        and shape == BOX
        and corner_of(flow.corners, cell, 4) == corner_of(flow.corners, cell, 7)
    )
    flux, (a, b, c) = _flux_at(q, shape, is_pyramid, xi, dim), tangents(m, xi, dim)
    relative = flux[0] * a + flux[1] * b + (flux[2] * c if dim == 3 else zero())
    return carried + (span / abs(dot(a, cross(b, c)))) * relative


_locate = outline(walk.locate)


def locate(flow: Any, x: Vec, theta: float, cell: int, xi: Vec, memo: Any) -> Any:
    """Do as `walk.locate` does, but reflect a step that ends beyond a wall.

    This velocity may jump from cell to cell along a face, so the integrator's error does not fade
    towards a wall. A wall that held whatever reached it would therefore collect particles.
    """
    found = _locate(flow, x, theta, cell, xi, memo)
    if found[0] == WALL and flow.confine and not memo[IS_STAGE]:
        image = 2 * found[3] - in_sector_of(flow, x, found[3])
        mirrored = _locate(flow, image, theta, found[1], found[2], memo)
        return mirrored if mirrored[0] == INSIDE else found
    return found
