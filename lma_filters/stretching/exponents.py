"""Finite-time Lyapunov exponents from a flow map that is known at nodes.

They are ln(σ) / T for the singular values σ of its gradient F, whose squares are the eigenvalues of
the Cauchy-Green tensor FᵀF. Taking them from F keeps the small ones, which FᵀF rounds away.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel
from ..compiled.simd import dot, row, scratch, set_row
from .gradients import fit, orthogonalise, point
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
def _misses_all_motion(
    positions: Array, displacement: Array, quality: Array, least: int, stencil: Stencil, node: int
) -> bool:
    """Whether some neighbours were lost, and the node and all the others stayed where they were.

    At the edge of a step, the two walls span every direction but say nothing of the fluid.
    """
    lost, moved, own = False, False, point(displacement, node)
    for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
        if other >= 0 and quality[other] < least:
            lost = True
        elif other >= 0:
            edge, move = (
                point(positions, other) - point(positions, node),
                point(displacement, other),
            )
            moved |= dot(move, move) + dot(own, own) > 1e-12 * dot(edge, edge)
    return lost and not moved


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
        # Use traced neighbours alone if they span the space, and the extended ones otherwise.
        for least in range(quality[node], UNKNOWN, -1):
            if not fit(positions, displacement, quality, least, stencil, node, dim, columns, basis):
                continue
            if _misses_all_motion(positions, displacement, quality, least, stencil, node):
                continue
            for axis in range(dim):
                set_row(columns, axis, row(basis, axis) + row(columns, axis))
            orthogonalise(columns, basis, dim)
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
