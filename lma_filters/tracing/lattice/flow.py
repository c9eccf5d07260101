"""Location and interpolation on image and rectilinear grids, by index arithmetic.

A location ξ is the fractional index along each axis, so a particle needs no cell: its cell is 0 in
the grid and -1 outside. On an evenly spaced grid, positions and velocities are in index units too.
`integrator.flows` describes the functions that every kind of flow implements.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import inline, outline
from ...compiled.simd import (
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
    row,
    spread,
    vec,
    vector,
    zero,
)
from ...mesh.boundary import CELL_TOLERANCE, INSIDE, SEED_TOLERANCE, WALL
from ...mesh.shape import OUTWARD
from ...mesh.time_levels import (
    FULL,
    LINEAR,
    TimeLevels,
    level_span,
    level_start,
    level_weight,
)
from ...series.status import IN_FLOW
from ..particles import Particles


class LatticeFlow(NamedTuple):
    """What the kernels see of a lattice in one interval."""

    dimension: tuple[int, ...]  # Only its length counts, which kernels know at compile time.
    shape: tuple[int, ...]  # nodes along three axes
    axes: Array  # [axis, node]: ascending coordinates, from 0
    extent: tuple[float, ...]  # the last coordinate along each axis
    period: tuple[float, ...]  # 0 where not periodic
    even: bool  # whether all axes are evenly spaced
    cubic: bool  # whether interpolation in space is cubic, or else linear
    reach: float  # how many cells one step may cross
    velocity: TimeLevels
    faces: Array  # the kind of each boundary face, ordered by axis, side and position
    met: Array  # bool [boundary face]: marks those that a particle has reached
    owned: Array  # [low or high, 4]: the range of ξ that this process owns


@inline
def _wrap(x: float, period: float) -> float:
    return x - period * np.floor(x / period) if period > 0 else x


@inline
def _index(flow: LatticeFlow, axis: int, x: float) -> float:
    """Return the fractional index of a coordinate by bisection, extrapolated beyond the ends."""
    low, count = 0, flow.shape[axis] - 1
    while count > 1:
        half = count >> 1
        low += half * (flow.axes[axis, low + half] <= x)
        count -= half
    left = flow.axes[axis, low]
    return low + (x - left) / (flow.axes[axis, low + 1] - left)


@inline
def _to_indices(flow: LatticeFlow, x: Vec) -> tuple[Vec, Vec, Vec]:
    """Return the ξ of `x`, that ξ clamped to the grid, and the move that brings `x` into it."""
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
    """Return the kind of boundary face that a point has crossed, or INSIDE.

    `xi` is its place clamped to the grid, and `beyond` is what the clamping took off. If it has
    crossed several faces, CUT wins over OPEN, and OPEN over WALL.
    """
    first, kind = 0, INSIDE
    for axis in range(len(flow.dimension)):
        face, count = 0, 1
        for other in range(len(flow.dimension)):
            if other != axis:
                face += count * min(int(xi[other]), flow.shape[other] - 2)
                count *= flow.shape[other] - 1
        if abs(beyond[axis]) > CELL_TOLERANCE:
            face += first + count * (beyond[axis] > 0)
            kind = max(kind, flow.faces[face])
            if not flow.met[face]:  # Threads would otherwise contend for the memory.
                flow.met[face] = True
        first += 2 * count
    return kind


def locate(flow: LatticeFlow, x: Vec, theta: float, cell: int, xi: Vec, memo: Any) -> Any:
    free, xi, inward = _to_indices(flow, x)
    if largest(absolute(free - xi)) > CELL_TOLERANCE:
        kind = _boundary_kind(flow, free - xi, xi)
        return kind, 0, xi, (x if kind == INSIDE else x + inward)
    return INSIDE, 0, xi, x


def expect(flow: LatticeFlow, soon: int, later: int) -> None:
    """Do nothing, since a lattice has no tables of cells to fetch."""
    pass


def share_inside(
    flow: LatticeFlow, theta: float, h: float, x: Vec, end: Vec, cell: int, xi: Vec
) -> float:
    return np.nan  # The caller then bisects, which costs little on a lattice.


def is_in_halo(flow: LatticeFlow, cell: int, xi: Vec) -> bool:
    return largest(maximum(row(flow.owned, 0) - xi, xi - row(flow.owned, 1))) > CELL_TOLERANCE


def place_of(flow: LatticeFlow, particles: Particles, i: int) -> Vec:
    """Return a particle's ξ, from its position if it is in the flow, since `sweep` stores no ξ."""
    if particles.status[i] == IN_FLOW:
        return _to_indices(flow, row(particles.x, i))[1]
    return row(particles.xi, i)


def find(flow: LatticeFlow, x: Vec, theta: float, cell: int) -> Any:
    free, xi, _ = _to_indices(flow, x)
    inside = largest(absolute(free - xi)) <= SEED_TOLERANCE and not has_nan(x)
    return (0 if inside else -1), xi


@inline
def linear_at(offset: float) -> Vec:
    """Return the linear weights of two nodes a unit apart, at an offset from the first."""
    return vector((1.0, 0.0)) + offset * vector((-1.0, 1.0))


@inline
def cubic_weights(offset: Any) -> Any:
    """Return the Lagrange weights of four nodes a unit apart, at offsets from the first."""
    low, high = offset * (offset - 1), (offset - 2) * (offset - 3)
    return (
        high * (1 - offset) * (1 / 6),
        high * offset * 0.5,
        low * (3 - offset) * 0.5,
        low * (offset - 2) * (1 / 6),
    )


@inline
def cubic_at(offset: float) -> Vec:
    """Return `cubic_weights` for a single offset, with the four weights in one vector."""
    weights = offset * vector((-1 / 6, 1 / 2, -1 / 2, 1 / 6)) + vector((1.0, -5 / 2, 2.0, -1 / 2))
    weights = offset * weights + vector((-11 / 6, 3.0, -3 / 2, 1 / 3))
    return offset * weights + vector((1.0, 0.0, 0.0, 0.0))


@inline
def _linear_weights(xi: float, nodes: int) -> tuple[int, Vec]:
    """Return the first node and the weights of the linear stencil along one axis."""
    first = max(min(int(xi), nodes - 2), 0)
    return first, linear_at(xi - first)


@inline
def _cubic_weights(flow: LatticeFlow, axis: int, xi: float) -> tuple[int, Vec]:
    """Return the first node and the Lagrange weights of the cubic stencil along one axis.

    The stencil is centred on the cell, and shifted inwards at the ends of the grid.
    """
    first = max(min(int(xi) - 1, flow.shape[axis] - 4), 0)
    if flow.even or axis >= len(flow.dimension):
        return first, cubic_at(xi - first)
    left, shares = _linear_weights(xi, flow.shape[axis])
    nodes = load(flow.axes, axis * flow.axes.shape[1] + first, zero())
    offsets = flow.axes[axis, left] - nodes
    offsets += shares[1] * (flow.axes[axis, left + 1] - flow.axes[axis, left])
    gaps = (nodes - rotate(nodes, 1)) * (nodes - rotate(nodes, 2)) * (nodes - rotate(nodes, 3))
    return first, rotate(offsets, 1) * rotate(offsets, 2) * rotate(offsets, 3) / gaps


@inline
def _sum_rows(values: Array, start: int, stride: int, weights: Any) -> Vec:
    total = weights[0] * load(values, start, zero())
    for j in range(1, len(weights)):
        total += weights[j] * load(values, start + j * stride, total)
    return total


@inline
def stencil_sum(values: Array, start: int, shape: Any, x: Vec, y: Any, z: Any, dim: int) -> Vec:
    """Return the sum over a stencil of `values`, with the weights `x`, `y` and `z` along its axes.

    `start` is the flat offset of the stencil's first node. A node has four numbers in 3D and two in
    2D, so in 2D one load takes two neighbours.
    """
    if dim == 2:
        pairs = spread(x, 2)
        total = resize(pairs, 4) * _sum_rows(values, start, 2 * shape[0], y)
        if len(x) == 4:
            total += resize(rotate(pairs, 4), 4) * _sum_rows(values, start + 4, 2 * shape[0], y)
        return resize(fold(total, 2), 4)
    total = zero()
    for k in range(len(z)):
        layer = start + 4 * shape[0] * shape[1] * k
        for i in range(len(x)):
            total += (z[k] * x[i]) * _sum_rows(values, layer + 4 * i, 4 * shape[0], y)
    return total


@inline
def _over_levels(
    flow: LatticeFlow, levels: TimeLevels, weighting: int, theta: float, x: Any, y: Any, z: Any
) -> Vec:
    """Interpolate in space and time. `x`, `y` and `z` are each (first node, weights)."""
    total, dim = zero(), len(flow.dimension)
    first = (2 * dim - 2) * (x[0] + flow.shape[0] * (y[0] + flow.shape[1] * z[0]))
    low, high = level_span(levels, weighting, theta)
    for level in range(low, high):
        start = level_start(levels, level) + first
        value = stencil_sum(levels.values, start, flow.shape, x[1], y[1], z[1], dim)
        total += level_weight(levels, weighting, level, theta) * value
    return total


def interpolate(
    flow: LatticeFlow, levels: TimeLevels, theta: float, cell: int, xi: Vec, memo: Any
) -> Vec:
    value = zero() + np.nan
    if flow.cubic:
        x, y = _cubic_weights(flow, 0, xi[0]), _cubic_weights(flow, 1, xi[1])
        value = _over_levels(flow, levels, FULL, theta, x, y, _cubic_weights(flow, 2, xi[2]))
    # Beside missing data the stencil narrows to linear, first in space and then in time too. Later
    # attempts nudge ξ along each diagonal: on a node or a face any of the cells there will do, or
    # round-off would decide which particles are lost.
    for attempt in range(2 + (2 << len(flow.dimension))):
        if not has_nan(value):
            break
        side, weighting = attempt // 2 - 1, LINEAR if attempt & 1 else FULL
        near = xi if side < 0 else xi + 1e-9 * (2 * vec(side & 1, side >> 1 & 1, side >> 2) - 1.0)
        p, q = _linear_weights(near[0], flow.shape[0]), _linear_weights(near[1], flow.shape[1])
        r = _linear_weights(near[2], flow.shape[2])
        value = or_else(value, _over_levels(flow, levels, weighting, theta, p, q, r))
    return value


@inline
def _spacing(flow: LatticeFlow, axis: int, xi: float) -> float:
    if flow.even or axis >= len(flow.dimension):
        return 1.0
    left = min(int(xi), flow.shape[axis] - 2)
    return flow.axes[axis, left + 1] - flow.axes[axis, left]


@inline
def substep_rate(flow: LatticeFlow, xi: Vec, slope: Vec) -> float:
    sizes = (_spacing(flow, 0, xi[0]), _spacing(flow, 1, xi[1]), _spacing(flow, 2, xi[2]), 1.0)
    return largest(absolute(slope) / vector(sizes)) / flow.reach


_interpolate = inline(interpolate)


def velocity_at(flow: LatticeFlow, span: float, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
    return span * _interpolate(flow, flow.velocity, theta, cell, xi, memo)


def depth(flow: LatticeFlow, cell: int, xi: Vec) -> float:
    least = 1.0
    for axis in range(len(flow.dimension)):
        for side in range(2):
            inside = flow.shape[axis] - 1 - xi[axis] if side else xi[axis]
            if inside < least and _boundary_kind(flow, row(OUTWARD, 2 * axis + side), xi) == WALL:
                least = inside
    return least
