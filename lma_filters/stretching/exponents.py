"""Finite-time Lyapunov exponents from a flow map that is known at nodes.

The gradient F is the least-squares fit to a node's edges, each scaled to unit length. That is
the central difference inside an even grid, and exact for a linear map anywhere. The exponents
are ln(σ) / T for the singular values σ of F, whose squares are the eigenvalues of the
Cauchy-Green tensor FᵀF. Taking them from F keeps the small ones, which FᵀF rounds away.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel, outline
from ..compiled.simd import Vec, dot, has_nan, row, scratch, set_row, vec, zero
from .stencil import Stencil

# What a node's flow map is worth: nothing; it rests on the outflow rule; or it was traced.
UNKNOWN, EXTENDED, TRACED = 0, 1, 2


class Stretching(NamedTuple):
    exponents: Array  # [node, dimension], largest first; NaN where there is no result
    directions: Array  # [node, dimension or 0, 3]: unit vectors in the reference configuration
    quality: Array  # uint8 [node]: the worst among the nodes that the result rests on


def stretching(
    positions: Array,
    displacement: Array,
    quality: Array,
    stencil: Stencil,
    dimension: int,
    duration: float,
    with_directions: bool,
) -> Stretching:
    """The stretching at each node of the stencil. The first two arrays are [node, 3]."""
    count = len(stencil.offsets) - 1
    result = Stretching(
        np.full((count, dimension), np.nan),
        np.full((count, dimension * with_directions, 3), np.nan),
        np.zeros(count, np.uint8),
    )
    arrays = (np.ascontiguousarray(a, float) for a in (positions, displacement))
    in_parallel(_stretch, count, *arrays, quality, stencil, duration, result, grain=2048)
    return result


@inline
def _point(points: Array, i: int) -> Vec:
    return vec(points[i, 0], points[i, 1], points[i, 2])


@outline
def _orthogonalise(columns: Any, basis: Any, count: int) -> None:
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


@kernel
def _stretch(
    start: int,
    stop: int,
    positions: Array,
    displacement: Array,
    quality: Array,
    stencil: Stencil,
    duration: float,
    result: Stretching,
) -> None:
    dim = result.exponents.shape[1]
    columns, basis = scratch(12), scratch(12)
    for node in range(start, stop):
        here, moved = _point(positions, node), _point(displacement, node)
        # Use traced neighbours alone if they span the space, and the extended ones otherwise.
        for least in range(quality[node], UNKNOWN, -1):
            mx = my = mz = bx = by = bz = zero()  # Σ d dᵀ and Σ (F d) dᵀ, by columns
            for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
                if other < 0 or quality[other] < least:
                    continue
                before = _point(positions, other) - here
                after = before + (_point(displacement, other) - moved)
                weighted = before * (1 / dot(before, before))
                if has_nan(weighted + after):
                    continue
                x, y, z = weighted[0], weighted[1], weighted[2]
                mx, my, mz = mx + x * before, my + y * before, mz + z * before
                bx, by, bz = bx + x * after, by + y * after, bz + z * after
            for axis, column in enumerate((mx, my, mz)):
                set_row(columns, axis, column)
                set_row(basis, axis, vec(axis == 0, axis == 1, axis == 2))
            _orthogonalise(columns, basis, 3)
            weakest = row(columns, dim - 1)
            if not dot(weakest, weakest) > 1e-12:
                continue
            for axis in range(dim):
                t, column = row(basis, axis), row(columns, axis)
                image = t[0] * bx + t[1] * by + t[2] * bz
                set_row(columns, axis, image / math.sqrt(dot(column, column)))
            _orthogonalise(columns, basis, dim)
            result.quality[node] = least
            for axis in range(dim):
                square = dot(row(columns, axis), row(columns, axis))
                # A wall can press neighbours onto one point; the exponent stays finite.
                result.exponents[node, axis] = 0.5 * math.log(max(square, 1e-32)) / duration
            for axis in range(result.directions.shape[1]):
                t = row(basis, axis)
                lead = t[0] if abs(t[0]) > 1e-8 else t[1] if abs(t[1]) > 1e-8 else t[2]
                for k in range(3):
                    result.directions[node, axis, k] = math.copysign(1.0, lead) * t[k]
            break
