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
from ..compiled.simd import Vec, dot, has_nan, row, scratch, set_row, vec, zero
from .stencil import Stencil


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

    Neighbours below the `least` quality, or without a value, are left out. False if the rest do
    not span the directions.
    """
    here, own = point(positions, node), point(values, node)
    mx = my = mz = bx = by = bz = zero()  # Σ d dᵀ and Σ Δ dᵀ, by columns
    for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
        if other < 0 or quality[other] < least:
            continue
        edge, change = point(positions, other) - here, point(values, other) - own
        weighted = edge * (1 / dot(edge, edge))
        if has_nan(weighted + change):
            continue
        x, y, z = weighted[0], weighted[1], weighted[2]
        mx, my, mz = mx + x * edge, my + y * edge, mz + z * edge
        bx, by, bz = bx + x * change, by + y * change, bz + z * change
    for axis, column in enumerate((mx, my, mz)):
        set_row(slopes, axis, column)
        set_row(basis, axis, vec(axis == 0, axis == 1, axis == 2))
    orthogonalise(slopes, basis, 3)
    weakest = row(slopes, dim - 1)
    for axis in range(dim):
        t, column = row(basis, axis), row(slopes, axis)
        set_row(slopes, axis, (t[0] * bx + t[1] * by + t[2] * bz) / math.sqrt(dot(column, column)))
    return dot(weakest, weakest) > 1e-12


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
