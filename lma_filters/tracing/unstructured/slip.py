"""Measures how the fluid moves relative to the nodes of a moving boundary, in one interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, inline, kernel
from ...compiled.simd import Vec, dot, load, row, set_row, zero
from ...mesh.time_levels import (
    MOST_LEVELS,
    TimeLevels,
    lagrange_basis,
    lagrange_weights,
    level_start,
)

_LAG = 0.55  # intervals, for a difference over one whole interval
_MEAN, _SECOND, _THIRD = range(MOST_LEVELS, MOST_LEVELS + 3)


class Slip(NamedTuple):
    """By node. All but `changes` are in a unit of θ."""

    place: Array  # [node, 4], at the interval's start
    miss: Array  # [node, 4]: how much further it goes in the interval than the fluid there
    fluid: Array  # [node, 4]: the fluid's mean velocity at the two ends
    # The rest are for the nodes on the boundary alone, which come first.
    changes: Array  # [node, level, 4]: its own velocity less the fluid's
    travel: Array  # its own top speed
    unexplained: Array  # the slip that neither a lag nor interpolation's error accounts for
    is_zero: Array  # whether the fluid is at rest throughout

    @classmethod
    def empty(cls, count: int, on_boundary: int) -> Slip:
        own = np.zeros((on_boundary, MOST_LEVELS, 4)), *np.empty((2, on_boundary))
        return cls(*np.empty((3, count, 4)), *own, np.empty(on_boundary, bool))  # type: ignore[call-arg]

    def measure(
        self,
        nodes: Array,
        positions: TimeLevels,
        velocity: TimeLevels,
        thetas: Sequence[float],
        span: float,
    ) -> None:
        count, weights = len(thetas), np.zeros((_THIRD + 1, MOST_LEVELS))
        weights[:count, :count] = [lagrange_weights(thetas, theta, 1) for theta in thetas]
        weights[_MEAN, :count] = lagrange_basis(tuple(thetas)) @ (1 / np.arange(1, count + 1))
        weights[_SECOND:, :count] = [lagrange_weights(thetas, 0.5, n) for n in (2, 3)]
        in_parallel(
            _measure, len(nodes), nodes, positions, velocity, span, weights, self, grain=2048
        )

    def on_faces(self, corners: Array, inner: Array) -> tuple[Array, Array]:
        """(the shear [face, corner] from the nodes behind, whether a face may be a wall).

        Where an outlet or a plane of symmetry cuts a wall's layers, they nearly follow it too. On
        a wall the miss differs more inwards than along it, or the cell is no deeper than wide.
        """
        shear, walls = np.empty(corners.shape), np.empty(len(corners), bool)
        in_parallel(_on_faces, len(corners), self, corners, inner, shear, walls, grain=4096)
        return shear, walls


@inline
def _norm(v: Vec) -> float:
    return np.sqrt(dot(v, v))


@inline
def _at_levels(levels: TimeLevels, node: int) -> tuple[Vec, Vec, Vec, Vec]:
    """Those beyond the ones in use repeat the last."""
    return (
        load(levels.values, level_start(levels, 0) + 4 * node, zero()),
        load(levels.values, level_start(levels, 1) + 4 * node, zero()),
        load(levels.values, level_start(levels, 2) + 4 * node, zero()),
        load(levels.values, level_start(levels, 3) + 4 * node, zero()),
    )


@inline
def _mixed(weights: Array, which: int, values: tuple[Vec, Vec, Vec, Vec]) -> Vec:
    w = row(weights, which)
    return w[0] * values[0] + w[1] * values[1] + w[2] * values[2] + w[3] * values[3]


@kernel
def _measure(
    start: int,
    stop: int,
    nodes: Array,
    positions: TimeLevels,
    velocity: TimeLevels,
    span: float,
    weights: Array,
    slip: Slip,
) -> None:
    for i in range(start, stop):
        x, u = _at_levels(positions, nodes[i]), _at_levels(velocity, nodes[i])
        moves = zero(), x[1] - x[0], x[2] - x[0], x[3] - x[0]
        miss, gain = moves[1] - span * _mixed(weights, _MEAN, u), span * (u[1] - u[0])
        set_row(slip.place, i, x[0])
        set_row(slip.miss, i, miss)
        set_row(slip.fluid, i, (0.5 * span) * (u[0] + u[1]))
        if i >= len(slip.travel):
            continue
        travel = speed = 0.0
        for level in range(velocity.used):
            own = _mixed(weights, level, moves)
            set_row(slip.changes, MOST_LEVELS * i + level, own * (1 / span) - u[level])
            travel, speed = max(travel, dot(own, own)), speed + dot(u[level], u[level])
        slip.travel[i], slip.is_zero[i] = np.sqrt(travel), speed == 0
        lag = dot(miss, gain) / dot(gain, gain) if dot(gain, gain) > 0 else 0.0
        rest = _norm(miss - min(max(lag, -_LAG), _LAG) * gain)
        if velocity.used < MOST_LEVELS:  # Too few to tell the higher derivatives.
            rest -= 0.1 * _norm(gain) + 0.03 * slip.travel[i]
        else:
            higher = abs(span) * (
                _norm(_mixed(weights, _SECOND, u)) + _norm(_mixed(weights, _THIRD, u))
            )
            # A slip that passes through zero in the interval misses nothing, but changes.
            change = _norm(_mixed(weights, 1, moves) - _mixed(weights, 0, moves) - gain)
            rest = max(rest - 0.15 * higher, 0.5 * change - 0.35 * higher)
        slip.unexplained[i] = rest - 1e-3 * slip.travel[i] + 0 * speed


@inline
def _square(values: Array, one: int, other: int) -> float:
    difference = row(values, one) - row(values, other)
    return dot(difference, difference)


@kernel
def _on_faces(
    start: int, stop: int, slip: Slip, corners: Array, inner: Array, shear: Array, walls: Array
) -> None:
    for face in range(start, stop):
        on, behind = corners[face], inner[face]
        inwards = along = 0.0
        for k in range(len(on)):
            shear[face, k] = np.sqrt(_square(slip.fluid, behind[k], on[k]))
            inwards = max(inwards, _square(slip.miss, behind[k], on[k]))
            along = max(along, _square(slip.miss, on[k], on[0]))
        walls[face] = inwards > along
        if not walls[face]:
            shortest = depth = np.inf
            for k in range(len(on)):
                edge = _square(slip.place, on[k], on[k - 1])
                shortest = min(shortest, edge) if edge > 0 else shortest
                for other in behind:
                    depth = min(depth, _square(slip.place, on[k], other))
            walls[face] = depth <= shortest
