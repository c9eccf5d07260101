"""Measures how the fluid moves relative to the nodes of a moving boundary, in one interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, inline, kernel
from ...compiled.simd import Vec, dot, load, row, set_row, zero
from ...mesh.boundary.crossing import LAG
from ...mesh.time_levels import (
    MOST_LEVELS,
    TimeLevels,
    lagrange_basis,
    lagrange_weights,
    level_start,
)

# Rows of the weights of the time levels. The first rows give the derivative by θ at each level.
# These give the mean over the interval, and the second and third derivatives at its middle.
_MEAN, _SECOND, _THIRD = range(MOST_LEVELS, MOST_LEVELS + 3)


class Slip(NamedTuple):
    """The motion of the boundary's nodes, and of those just behind them, relative to the fluid.

    Velocities are per unit of θ, and so are lengths, except that `changes` is per unit of time.
    """

    place: Array  # [node, 4]: the position at the interval's start
    fluid: Array  # [node, 4]: the mean of the fluid's velocities at the interval's two ends
    # The rest are for the nodes on the boundary alone, which come first.
    changes: Array  # [node, level, 4]: the node's velocity less the fluid's
    travel: Array  # [node]: the node's top speed
    unexplained: Array  # [node]: the slip beyond what a lag or interpolation's error explains
    is_zero: Array  # [node]: whether the fluid's velocity is zero at all time levels

    @classmethod
    def empty(cls, count: int, on_boundary: int) -> Slip:
        """Make room for `count` nodes, of which the first `on_boundary` are on the boundary."""
        own = np.zeros((on_boundary, MOST_LEVELS, 4)), *np.empty((2, on_boundary))
        return cls(*np.empty((2, count, 4)), *own, np.empty(on_boundary, bool))  # type: ignore[call-arg]

    def measure(
        self,
        nodes: Array,
        positions: TimeLevels,
        velocity: TimeLevels,
        thetas: Sequence[float],
        span: float,
        parts: float,
    ) -> None:
        """Fill the arrays for the mesh's `nodes`, in an interval that lasts `span`.

        A solver's own step may be as long as `parts` such intervals.
        """
        count, weights = len(thetas), np.zeros((_THIRD + 1, MOST_LEVELS))
        weights[:count, :count] = [lagrange_weights(thetas, theta, 1) for theta in thetas]
        weights[_MEAN, :count] = lagrange_basis(tuple(thetas)) @ (1 / np.arange(1, count + 1))
        weights[_SECOND:, :count] = [lagrange_weights(thetas, 0.5, n) for n in (2, 3)]
        in_parallel(
            _measure,
            len(nodes),
            nodes,
            positions,
            velocity,
            span,
            parts,
            weights,
            self,
            grain=2048,
        )

    def shear(self, corners: Array, inner: Array) -> Array:
        """Return how much the fluid's velocity differs between the `corners` and the `inner` nodes.

        Both are the rows [face, corner] of nodes, on each face and behind it.
        """
        changes = self.fluid.take(inner, 0) - self.fluid.take(corners, 0)
        return np.sqrt(np.einsum("fck,fck->fc", changes, changes))


@inline
def _norm(v: Vec) -> float:
    return np.sqrt(dot(v, v))


@inline
def _at_levels(levels: TimeLevels, node: int) -> tuple[Vec, Vec, Vec, Vec]:
    """Return a node's values at four time levels. Levels beyond those in use repeat the last."""
    return (
        load(levels.values, level_start(levels, 0) + 4 * node, zero()),
        load(levels.values, level_start(levels, 1) + 4 * node, zero()),
        load(levels.values, level_start(levels, 2) + 4 * node, zero()),
        load(levels.values, level_start(levels, 3) + 4 * node, zero()),
    )


@inline
def _mixed(weights: Array, which: int, values: tuple[Vec, Vec, Vec, Vec]) -> Vec:
    """Return the sum of four levels' values, weighted by the row `which` of `weights`."""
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
    parts: float,
    weights: Array,
    slip: Slip,
) -> None:
    for i in range(start, stop):
        x, u = _at_levels(positions, nodes[i]), _at_levels(velocity, nodes[i])
        moves = zero(), x[1] - x[0], x[2] - x[0], x[3] - x[0]
        miss, gain = moves[1] - span * _mixed(weights, _MEAN, u), span * (u[1] - u[0])
        set_row(slip.place, i, x[0])
        set_row(slip.fluid, i, (0.5 * span) * (u[0] + u[1]))
        if i >= len(slip.travel):
            continue
        travel = speed = 0.0
        for level in range(velocity.used):
            own = _mixed(weights, level, moves)
            set_row(slip.changes, MOST_LEVELS * i + level, own * (1 / span) - u[level])
            travel, speed = max(travel, dot(own, own)), speed + dot(u[level], u[level])
        slip.travel[i], slip.is_zero[i] = np.sqrt(travel), speed == 0
        # A velocity that lags the path by some share of an interval misses by that share of its
        # `gain`. Fit the lag by least squares, and take off what a plausible one explains. The
        # allowances for interpolation's error that follow are empirical.
        lag = dot(miss, gain) / dot(gain, gain) if dot(gain, gain) > 0 else 0.0
        rest = _norm(miss - min(max(lag, -LAG * parts), LAG * parts) * gain)
        if velocity.used < MOST_LEVELS:  # Too few to tell the higher derivatives.
            rest -= 0.1 * _norm(gain) + 0.03 * slip.travel[i]
        else:
            # A backward difference lags by half of its step, whose length sets its other errors.
            step = min(max(2 * abs(lag), 1.0), parts)
            higher = (abs(span) * step**2) * (
                _norm(_mixed(weights, _SECOND, u)) + step * _norm(_mixed(weights, _THIRD, u))
            )
            # A slip that changes sign in the interval may add up to no miss, so test its change
            # too.
            change = _norm(_mixed(weights, 1, moves) - _mixed(weights, 0, moves) - gain)
            rest = max(rest - 0.15 * higher, 0.5 * change - 0.35 * higher)
        # A node that lacks data at any level gets NaN, so that it is never taken to stick.
        slip.unexplained[i] = rest - 1e-3 * slip.travel[i] if speed < np.inf else np.nan
