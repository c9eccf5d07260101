"""Location and interpolation on image and rectilinear grids, by index arithmetic.

A location ξ is the fractional index along each axis. On an evenly spaced grid, positions and
velocities are in index units too.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inline, outline
from ..compiled.simd import (
    Vec,
    absolute,
    fold,
    has_nan,
    largest,
    load,
    maximum,
    minimum,
    or_else,
    resize,
    rotate,
    spread,
    vec,
    vector,
    width,
    zero,
)
from .boundary import INSIDE, OPEN, SEED_TOLERANCE, TOLERANCE, WALL
from .levels import FULL, LINEAR, Levels, level_count, level_start, level_weight


class LatticeFlow(NamedTuple):
    dimension: tuple[int, ...]  # Only its length counts, which kernels know at compile time.
    shape: tuple[int, ...]  # nodes along three axes
    axes: Array  # [axis, node]: ascending coordinates, from 0
    extent: tuple[float, ...]
    period: tuple[float, ...]  # 0 where not periodic
    even: bool
    cubic: bool
    reach: float  # how many cells one step may cross
    velocity: Levels
    faces: Array  # the kind of each boundary face, ordered by axis, side and position


@inline
def _wrap(x: float, period: float) -> float:
    return x - period * np.floor(x / period) if period > 0 else x


@inline
def _index(flow: LatticeFlow, axis: int, x: float) -> float:
    low, count = 0, flow.shape[axis] - 1
    while count > 1:
        half = count >> 1
        low += half * (flow.axes[axis, low + half] <= x)
        count -= half
    left = flow.axes[axis, low]
    return low + (x - left) / (flow.axes[axis, low + 1] - left)


@inline
def _to_indices(flow: LatticeFlow, x: Vec) -> tuple[Vec, Vec, Vec]:
    """(ξ, ξ brought into the grid, the move that brings `x` into the grid)."""
    x = vec(_wrap(x[0], flow.period[0]), _wrap(x[1], flow.period[1]), _wrap(x[2], flow.period[2]))
    xi = x
    if not flow.even:
        third = _index(flow, 2, x[2]) if len(flow.dimension) == 3 else 0.0
        xi = vec(_index(flow, 0, x[0]), _index(flow, 1, x[1]), third)
    last = resize(vector(flow.shape), 4) - vec(1.0, 1.0, 1.0)
    inward = minimum(maximum(x, 0.0), resize(vector(flow.extent), 4)) - x
    return xi, minimum(maximum(xi, 0.0), last), inward


@outline
def _boundary_kind(flow: LatticeFlow, beyond: Vec, xi: Vec) -> int:
    """OPEN if any face that ξ has crossed is."""
    first = 0
    for axis in range(len(flow.dimension)):
        face, count = 0, 1
        for other in range(len(flow.dimension)):
            if other != axis:
                face += count * min(int(xi[other]), flow.shape[other] - 2)
                count *= flow.shape[other] - 1
        crossed = abs(beyond[axis]) > TOLERANCE
        if crossed and flow.faces[first + face + count * (beyond[axis] > 0)] == OPEN:
            return OPEN
        first += 2 * count
    return WALL


def locate(flow: LatticeFlow, x: Vec, theta: float, cell: int, xi: Vec) -> Any:
    free, xi, inward = _to_indices(flow, x)
    if largest(absolute(free - xi)) > TOLERANCE:
        return _boundary_kind(flow, free - xi, xi), 0, xi, x + inward
    return INSIDE, 0, xi, x


def find(flow: LatticeFlow, x: Vec, theta: float, cell: int) -> Any:
    free, xi, _ = _to_indices(flow, x)
    inside = largest(absolute(free - xi)) <= SEED_TOLERANCE and not has_nan(x)
    return (0 if inside else -1), xi


@inline
def linear_weights(xi: float, nodes: int) -> tuple[int, Vec]:
    """(first node, weights) along one axis."""
    first = min(int(xi), nodes - 2)
    return first, vector((first + 1 - xi, xi - first))


@inline
def _products_of_others(v: Vec) -> Vec:
    return rotate(v, 1) * rotate(v, 2) * rotate(v, 3)


@inline
def cubic_weights(xi: float, nodes: int) -> tuple[int, Vec]:
    """(first node, Lagrange weights) along an evenly spaced axis."""
    first = max(min(int(xi) - 1, nodes - 4), 0)
    offsets = (xi - first) - vector((0.0, 1.0, 2.0, 3.0))
    return first, _products_of_others(offsets) * vector((-1 / 6, 1 / 2, -1 / 2, 1 / 6))


@inline
def _cubic_weights(flow: LatticeFlow, axis: int, xi: float) -> tuple[int, Vec]:
    first, weights = cubic_weights(xi, flow.shape[axis])
    if flow.even or axis >= len(flow.dimension):
        return first, weights
    left, shares = linear_weights(xi, flow.shape[axis])
    nodes = load(flow.axes, axis * flow.axes.shape[1] + first, weights)
    offsets = flow.axes[axis, left] - nodes
    offsets += shares[1] * (flow.axes[axis, left + 1] - flow.axes[axis, left])
    gaps = (nodes - rotate(nodes, 1)) * (nodes - rotate(nodes, 2)) * (nodes - rotate(nodes, 3))
    return first, _products_of_others(offsets) / gaps


@inline
def _sum_rows(values: Array, start: int, stride: int, weights: Vec, like: Vec) -> Vec:
    total = weights[0] * load(values, start, like)
    for j in range(1, width(weights)):
        total += weights[j] * load(values, start + j * stride, like)
    return total


@inline
def stencil_sum(values: Array, start: int, shape: Any, x: Any, y: Any, z: Any, dim: int) -> Vec:
    """Interpolate one level, given (first node, weights) along each axis.

    The nodes of a stencil's row lie side by side in memory, so a row is one load.
    """
    if dim == 2:
        pairs = spread(x[1], 2)
        start += 2 * (x[0] + shape[0] * y[0])
        return resize(fold(pairs * _sum_rows(values, start, 2 * shape[0], y[1], pairs), 2), 4)
    quads = spread(x[1], 4)
    start += 4 * (x[0] + shape[0] * (y[0] + shape[1] * z[0]))
    total = z[1][0] * _sum_rows(values, start, 4 * shape[0], y[1], quads)
    for k in range(1, width(z[1])):
        layer = start + 4 * shape[0] * shape[1] * k
        total += z[1][k] * _sum_rows(values, layer, 4 * shape[0], y[1], quads)
    return fold(quads * total, 4)


@inline
def _over_levels(
    flow: LatticeFlow, levels: Levels, weighting: int, theta: float, x: Any, y: Any, z: Any
) -> Vec:
    total = zero()
    for level in range(level_count(levels, weighting)):
        start = level_start(levels, level)
        value = stencil_sum(levels.values, start, flow.shape, x, y, z, len(flow.dimension))
        total += level_weight(levels, weighting, level, theta) * value
    return total


def interpolate(flow: LatticeFlow, levels: Levels, theta: float, cell: int, xi: Vec) -> Vec:
    value = zero() + np.nan
    if flow.cubic:
        x, y = _cubic_weights(flow, 0, xi[0]), _cubic_weights(flow, 1, xi[1])
        value = _over_levels(flow, levels, FULL, theta, x, y, _cubic_weights(flow, 2, xi[2]))
    # Beside missing data the stencil narrows, first in space and then in time.
    for weighting in range(FULL, LINEAR + 1):
        if not has_nan(value):
            break
        p, q = linear_weights(xi[0], flow.shape[0]), linear_weights(xi[1], flow.shape[1])
        r = linear_weights(xi[2], flow.shape[2])
        value = or_else(value, _over_levels(flow, levels, weighting, theta, p, q, r))
    return value


@inline
def _spacing(flow: LatticeFlow, axis: int, xi: float) -> float:
    if flow.even or axis >= len(flow.dimension):
        return 1.0
    left = min(int(xi), flow.shape[axis] - 2)
    return flow.axes[axis, left + 1] - flow.axes[axis, left]


def pace(flow: LatticeFlow, theta: float, cell: int, xi: Vec, slope: Vec) -> float:
    sizes = (_spacing(flow, 0, xi[0]), _spacing(flow, 1, xi[1]), _spacing(flow, 2, xi[2]), 1.0)
    return largest(absolute(slope) / vector(sizes)) / flow.reach
