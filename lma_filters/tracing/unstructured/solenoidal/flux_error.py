"""Estimates how far the fluxes through faces may be off, through the data's own resolution.

The mean of a linear interpolant over a length h errs by h² u″ / 12, as the trapezoidal rule does.
A face has up to two directions, which makes a sixth of the second difference h² u″. Where the
velocity jumps within a cell, as at the corner of a sliding lid, the error is up to a half of it.
Löhner's indicator (1987) tells the two apart. It is the second difference over the sum of the two
first ones, which is near 0 in a resolved flow and 1 at a jump.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ....compiled import in_parallel, inline, kernel
from ....compiled.simd import Vec, dot, row, zero
from ....mesh.boundary.faces import Boundary
from ....mesh.shape import Map, centre, evaluate, tangents
from ....mesh.time_levels import FULL, TimeLevels, lagrange_weights
from ..flow import MeshFlow, map_of
from .fluxes import Elements, contravariant, determinant, elements

# A linear field has no error of interpolation, but it is still rounded: to this share of itself,
# if it was written with five digits.
_ROUNDING = 1e-4


def interpolation_errors(flow: MeshFlow, theta: float, one: Array, other: Array) -> Array:
    """Return the likely error of the velocity in each cell at the time θ, or 0 if it is unknown.

    `one` and `other` are the two sides of each inner face, as `cell * 2 * dimension + face`.
    """
    dim = len(flow.dimension)
    errors, shapes = np.zeros((len(flow.shapes), 2 * dim)), elements(dim)
    arrays = (shapes, one, other, errors.reshape(-1))
    in_parallel(_estimate, len(one), flow, theta, *arrays, grain=2048)
    return errors.max(axis=1)


def motion_errors(
    boundary: Boundary, positions: TimeLevels, thetas: Sequence[float], theta: float
) -> Array:
    """Return the likely error of each boundary face's motion along its normal, per unit of θ.

    That motion is the slope of a polynomial through the face's places at the times `thetas`. Its
    error is taken as the change that the farthest of those times makes.
    """
    if positions.used == 1:
        return np.zeros(len(boundary.nodes))
    weights = lagrange_weights(thetas, theta, 1)
    nearer = np.argsort(np.abs(np.subtract(thetas, theta)))[:-1]
    weights[nearer] -= lagrange_weights([thetas[level] for level in nearer], theta, 1)
    places = positions.values[positions.slots[: len(thetas), None, None], boundary.nodes]
    across = np.einsum("l,lfck,fk->fc", weights, places, boundary.normals)
    return np.nan_to_num(np.abs(across).mean(axis=1))


@inline
def _height(m: Map, shapes: Elements, shape: int, face: int, dim: int) -> Vec:
    """Return the vector to the middle of a face, from the far side of its cell."""
    middle, inner = row(shapes.middles, 6 * shape + face), centre(shape, dim)
    share = dot(middle - inner, row(shapes.normals, 6 * shape + face))
    return (evaluate(m, middle, dim) - evaluate(m, inner, dim)) / share


@inline
def _change_along(m: Map, u: Map, shape: int, way: Vec, dim: int) -> Vec:
    """Return the change of `u` along a vector in space, by its gradient at the cell's centre."""
    xi = centre(shape, dim)
    steps, (a, b, c) = (
        contravariant(m, xi, way, dim) / determinant(m, xi, dim),
        tangents(u, xi, dim),
    )
    return steps[0] * a + steps[1] * b + steps[2] * c


@kernel
def _estimate(
    start: int,
    stop: int,
    flow: MeshFlow,
    theta: float,
    shapes: Elements,
    one: Array,
    other: Array,
    errors: Array,
) -> None:
    """Give both sides of each inner face the error that the second difference across it implies.

    Each cell's first difference is its gradient times the two cells' mean height over the face. The
    indicator takes the greatest in any direction, so that a mere extreme along one is no jump.
    """
    dim = len(flow.dimension)
    for i in range(start, stop):
        way, difference, mean, firsts = zero(), zero(), zero(), 0.0
        for side in range(2):
            cell, face = divmod(other[i] if side else one[i], 2 * dim)
            m = map_of(flow, flow.positions, FULL, theta, cell)
            way += (0.5 - side) * _height(m, shapes, flow.shapes[cell], face, dim)
        for side in range(2):
            cell = (other[i] if side else one[i]) // (2 * dim)
            shape, m = flow.shapes[cell], map_of(flow, flow.positions, FULL, theta, cell)
            u = map_of(flow, flow.velocity, FULL, theta, cell)
            first = _change_along(m, u, shape, way, dim)
            difference += (1.0 - 2 * side) * first
            a, b, c = tangents(u, centre(shape, dim), dim)
            firsts += np.sqrt(max(dot(first, first), dot(a, a), dot(b, b), dot(c, c) * (dim - 2)))
            mean += 0.5 * evaluate(u, centre(shape, dim), dim)
        second = np.sqrt(dot(difference, difference))
        roughness = second / firsts if firsts > 0 else 0.0
        error = second * (1 / 6 + roughness**2 / 3) + _ROUNDING * np.sqrt(dot(mean, mean))
        if np.isfinite(error):
            errors[one[i]] = errors[other[i]] = error
