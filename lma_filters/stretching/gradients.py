"""Gradients of what is known at nodes: the least-squares fit to each node's edges.

Each edge is scaled to unit length. That is the central difference inside an even grid, and exact
for a linear field anywhere. On a surface it gives the derivatives along the surface.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, index, inline, kernel, outline
from ..compiled.simd import (
    Vec,
    cross,
    dot,
    floor,
    has_nan,
    or_else,
    row,
    scratch,
    set_row,
    vec,
    zero,
)
from .stencil import Stencil

# What is left of a stencil must keep this share of the whole one's Σ d dᵀ in every direction. One
# side of a grid keeps 1/2, and one triangle of six keeps 1/6. A row that bends by φ at each node
# keeps φ² / 2 across itself, and would pass its own curvature off as the derivative that way.
_LEAST_SHARE = 0.125


def gradients(positions: Array, values: Array, stencil: Stencil, dimension: int) -> Array:
    """[node, along which axis, component] for values [node, 3]; NaN where there is none."""
    result = np.empty((len(positions), 3, 3))
    arrays = (np.ascontiguousarray(a, float) for a in (positions, values))
    everywhere = np.zeros(len(result), np.uint8)
    in_parallel(
        _gradients, len(result), *arrays, everywhere, stencil, dimension, result, grain=2048
    )
    return result


@inline
def point(points: Array, i: int) -> Vec:
    return vec(points[i, 0], points[i, 1], points[i, 2])


@outline
def orthogonalise(columns: Any, basis: Any, count: int) -> None:
    """One-sided Jacobi: rotate `columns` until orthogonal, longest first, and `basis` alike."""
    for _ in range(12):
        settled = True
        for i in range(count - 1):
            for j in range(i + 1, count):
                a, b = row(columns, i), row(columns, j)
                aa, bb, ab = dot(a, a), dot(b, b), dot(a, b)
                if ab * ab > 1e-28 * aa * bb:
                    zeta = (bb - aa) / (2 * ab)
                    tangent = math.copysign(1.0, zeta) / (abs(zeta) + math.sqrt(1 + zeta * zeta))
                    cosine = 1 / math.sqrt(1 + tangent * tangent)
                    sine = cosine * tangent
                elif bb > aa:
                    cosine, sine = 0.0, 1.0
                else:
                    continue
                settled = False
                for vectors in (columns, basis):
                    p, q = row(vectors, i), row(vectors, j)
                    set_row(vectors, i, cosine * p - sine * q)
                    set_row(vectors, j, sine * p + cosine * q)
        if settled:
            return


@outline
def fit(
    positions: Array,
    values: Array,
    quality: Array,
    least: int,
    stencil: Stencil,
    node: int,
    dim: int,
    slopes: Any,
    basis: Any,
) -> bool:
    """Fill `basis` with `dim` orthonormal directions, and `slopes` with the derivative along each.

    Neighbours below the `least` quality, or without a value, are left out. False if the rest span
    some direction much less well than all of them do.
    """
    here, own, period = point(positions, node), point(values, node), row(stencil.period, 0)
    periodic, whole = dot(period, period) > 0, True
    # By columns: Σ d dᵀ over all edges d, and Σ d dᵀ and Σ Δ dᵀ over those that are kept.
    ax = ay = az = mx = my = mz = bx = by = bz = zero()
    for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
        if other < 0:
            continue
        edge, change = point(positions, other) - here, point(values, other) - own
        if periodic:
            edge -= or_else(period * floor(edge / period + 0.5), 0.0)
        weighted = edge * (1 / dot(edge, edge))
        if has_nan(weighted):
            continue
        x, y, z = weighted[0], weighted[1], weighted[2]
        ax, ay, az = ax + x * edge, ay + y * edge, az + z * edge
        if quality[other] < least or has_nan(change):
            whole = False
            continue
        mx, my, mz = mx + x * edge, my + y * edge, mz + z * edge
        bx, by, bz = bx + x * change, by + y * change, bz + z * change
    for axis, column in enumerate((ax, ay, az)):
        set_row(slopes, axis, column)
        set_row(basis, axis, vec(axis == 0, axis == 1, axis == 2))
    orthogonalise(slopes, basis, 3)
    weakest = row(slopes, dim - 1)
    if not dot(weakest, weakest) > 1e-12:
        return False
    if not whole:
        return _fit_part((mx, my, mz), (bx, by, bz), dim, slopes, basis)
    for axis in range(dim):
        column = row(slopes, axis)
        set_row(
            slopes, axis, _times((bx, by, bz), row(basis, axis)) / math.sqrt(dot(column, column))
        )
    return True


@inline
def _times(columns: Any, v: Vec) -> Vec:
    return v[0] * columns[0] + v[1] * columns[1] + v[2] * columns[2]


@outline
def _fit_part(moments: Any, changes: Any, dim: int, slopes: Any, basis: Any) -> bool:
    """`fit` for part of a stencil. On entry `slopes` holds the whole one's Σ d dᵀ times `basis`."""
    # In these directions the whole stencil's Σ d dᵀ is the identity.
    scaled, scales = scratch(12), scratch(3)
    for axis in range(3):
        scales[axis] = dot(row(slopes, axis), row(slopes, axis)) ** -0.25 if axis < dim else 0.0
        set_row(scaled, axis, scales[axis] * row(basis, axis))
    p, q, r = row(scaled, 0), row(scaled, 1), row(scaled, 2)
    for axis in range(3):
        column = _times(moments, row(scaled, axis))
        unused = vec(axis == 0, axis == 1, axis == 2) * (1.0 if axis >= dim else 0.0)
        set_row(slopes, axis, vec(dot(p, column), dot(q, column), dot(r, column)) + unused)
    a, b, c = row(slopes, 0), row(slopes, 1), row(slopes, 2)
    # Sylvester's criterion, for all eigenvalues to exceed the least share.
    d, e = a - vec(_LEAST_SHARE, 0.0, 0.0), b - vec(0.0, _LEAST_SHARE, 0.0)
    minors = cross(d, e)
    if not (d[0] > 0 and minors[2] > 0 and dot(minors, c - vec(0.0, 0.0, _LEAST_SHARE)) > 0):
        return False
    right = _times(changes, p), _times(changes, q), _times(changes, r)
    for axis, cofactors in enumerate((cross(b, c), cross(c, a), cross(a, b))):
        set_row(slopes, axis, _times(right, cofactors) * (scales[axis] / dot(a, cross(b, c))))
    return True


@kernel
def _gradients(
    start: int,
    stop: int,
    positions: Array,
    values: Array,
    quality: Array,
    stencil: Stencil,
    dim: int,
    result: Array,
) -> None:
    slopes, basis = scratch(12), scratch(12)
    for node in range(start, stop):
        found = fit(positions, values, quality, index(0), stencil, node, dim, slopes, basis)
        for along in range(3):
            total = zero() + (0.0 if found else np.nan)
            for axis in range(dim):
                total += row(basis, axis)[along] * row(slopes, axis)
            for component in range(3):
                result[node, along, component] = total[component]
