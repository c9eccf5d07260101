"""One step of RK4 for one particle, wherever it goes: also into a wall, or out of the mesh."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...compiled import inline, inline_source, outline
from ...compiled.simd import Vec, dot, fold, has_nan
from ...mesh.boundary import CUT, OPEN, UNCLASSIFIED, WALL
from ...mesh.metric import Metric, as_rate, as_slope, displaced
from ...series.status import IN_FLOW, LEFT, MET_MISSING_DATA
from ..unstructured.at_boundary import place_beside
from ..unstructured.flow import IS_STAGE
from .flows import Flow, by_flow, locate, moved, sectors_apart, turned, velocity_at

# Outcomes of a substep besides a particle's status: it met a boundary that is not classified yet,
# it went beyond the end of the halo, or it ended in the mesh but had a stage beyond an outlet.
MUST_WAIT, TOO_FAR, STRAYED = -1, -2, -3
# For each pass of `substep`, the factors of h² times the mesh's acceleration and of h³ times its
# jerk. They are the Taylor terms of the shift that RK4's offset form needs.
_SHIFTS = np.array([[1 / 8, 1 / 48], [-1 / 8, -1 / 24], [0, 1 / 24], [0, 0]])


class Subinterval(NamedTuple):
    """A stretch of time within one interval."""

    start: float  # θ
    stop: float  # θ
    span: float  # the time from θ = 0 to 1; negative going backward
    elapsed: float  # the elapsed time at θ = 0
    shortest: float  # the least substep in θ, which bounds the work on any one particle
    noise: float  # a change of dx/dθ that is only round-off
    longest: float  # the greatest h |∇u| of a substep
    euler: bool  # whether to take one explicit Euler step in place of RK4
    extend: bool  # whether particles move on after they have left
    metric: Metric


@inline
def stiffness(k1: Vec, k2: Vec, k3: Vec, longest: float) -> Vec:
    """Return a vector whose sum is positive if an RK4 step h is too long: h |∇u| > `longest`.

    Stages 2 and 3 share a time and lie h (k2 - k1) / 2 apart, so 2 |k3 - k2| / |k2 - k1| estimates
    h |∇u|. The small term in k1 keeps that ratio bounded where k2 and k1 are nearly equal. The
    caller sums the lanes, so that one vector can hold several particles.
    """
    square = 0.25 * longest * longest
    return (k3 - k2) * (k3 - k2) - square * ((k2 - k1) * (k2 - k1) + (0.01 * square) * k1 * k1)


@outline
def slope_at(flow: Flow, span: float, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
    return velocity_at(flow, span, theta, cell, xi, memo)


def _at_a_flat_wall(
    flow: Flow, s: Subinterval, theta: float, on_wall: Any, beyond: Vec, off_path: Vec, memo: Any
) -> Vec:
    """Return the slope on the wall. A path along a lattice's wall has all its stages on it."""
    return on_wall[2]


@outline
def _continued(
    flow: Any, s: Subinterval, theta: float, on_wall: Any, beyond: Vec, off_path: Vec, memo: Any
) -> Vec:
    """Return the slope of a stage that lay `beyond` a wall by that vector, and was put back.

    `on_wall` is x, the cell and the slope where it was put. RK4's two middle stages lie `off_path`
    to either side of a curved path, which may be by more than the layers on a wall are thick. Their
    errors cancel only if the velocity goes on smoothly, so it is mirrored about its value on the
    wall. That fades as the path itself enters the wall, since the particle then slides on it.
    """
    x, cell, k = on_wall
    share = min(2 * dot(as_rate(s.metric, x, off_path), beyond) / dot(beyond, beyond) - 1, 1.0)
    if not (dot(beyond, beyond) > 0 and share > 0):
        return k
    cell, xi, there = place_beside(flow, x - share * beyond, theta, cell)
    if cell < 0:
        return k
    within = as_slope(s.metric, there, slope_at(flow, s.span, theta, cell, xi, memo))
    within = turned(flow, within, sectors_apart(flow, x, there))
    return k if has_nan(within) else 2.0 * k - within


def _at_any_wall(
    flow: Flow, s: Subinterval, theta: float, on_wall: Any, beyond: Vec, off_path: Vec, memo: Any
) -> Vec:
    return _continued(flow, s, theta, on_wall, beyond, off_path, memo)


_slope_in_wall = by_flow(_at_a_flat_wall, _at_any_wall)


@inline
def stage_point(s: Subinterval, stage: int, h: float, x: Vec, k: Vec) -> Vec:
    """Return the point of a pass of `substep`, which the slope `k` leads to from `x`."""
    return displaced(s.metric, x, (h / 2 if stage < 2 else h) * k)


@inline
def stage_shift(stage: int, h: float, drift: Any) -> Vec:
    """Return what is added to that point if the mesh moves."""
    factors = _SHIFTS[np.uint64(stage)]
    return (h * h * factors[0]) * drift[1] + (h * h * h * factors[1]) * drift[2]


@inline
def _gain(h: float, drift: Any) -> Vec:
    """Return the change of the mesh's own velocity over half of a step."""
    return (h / 2) * (drift[1] + (h / 4) * drift[2])


@inline
def is_gentle(s: Subinterval, h: float, k1: Vec, k2: Vec, k3: Vec, drift: Any) -> bool:
    """Return whether the first three slopes of a step pass the test of `stiffness`."""
    return fold(stiffness(k1 + _gain(h, drift), k2, k3, s.longest), 1)[0] <= s.noise**2


@inline_source
def substep(
    flow: Flow, s: Subinterval, theta: float, h: float, x: Vec, k1: Vec, start: Any, memo: Any
) -> Any:
    """Try one substep of length `h` from `x`, where the slope is `k1`.

    `start` is (cell, ξ, the drift of `batch`). Return the outcome, whether the step passed
    the `stiffness` test, and x, dx/dθ, the cell and ξ at its end. Last come the sectors by which
    that x and dx/dθ are ahead of the cell.

    RK4 is applied to the particle's offset from the moving place in the mesh where it starts.
    Applied to the position itself, the stages would cut the corner of a turning wall by more than
    its layers are thick. On a mesh at rest the two are the same.
    """
    k = k2 = total = k1
    cell, xi, drift = start
    gentle, where, end, fate, passed = True, 0, x, IN_FLOW, 0
    # Passes 0 to 2 are RK4's later stages, and pass 3 is the end point.
    for stage in range(3 if s.euler else 0, 4):
        ahead = h / 2 if stage < 2 else h
        if stage == 3 and not s.euler:
            k = total * (1 / 6)
        # Time moves on by h / 2 in passes 0 and 2, so predict ξ for the search to start from.
        if stage & 1 == 0:
            xi += h / 2 * drift[0]
        memo[IS_STAGE] = stage < 3
        aim = stage_point(s, stage, h, x, k) + stage_shift(stage, h, drift)
        where, cell, xi, end = locate(flow, aim, theta + ahead, cell, xi, memo)
        if where == UNCLASSIFIED:
            return MUST_WAIT, True, end, k, cell, xi, 0
        if where == CUT:
            return TOO_FAR, True, end, k, cell, xi, 0
        passed = sectors_apart(flow, aim, end)
        end = moved(flow, end, passed)
        k = turned(flow, velocity_at(flow, s.span, theta + ahead, cell, xi, memo), passed)
        k = as_slope(s.metric, end, k)
        if has_nan(k):
            return MET_MISSING_DATA, True, end, k, cell, xi, 0
        if where == OPEN:
            fate = LEFT if stage == 3 else STRAYED
        elif where == WALL and stage < 2:
            gain = _gain(h, drift)
            off_path = (h / 4) * (k1 + gain - k if stage == 0 else k2 - k1 - gain)
            k = _slope_in_wall(flow, s, theta + ahead, (end, cell, k), aim - end, off_path, memo)
        if stage == 0:
            k2 = k
        elif stage == 1:
            gentle = is_gentle(s, h, k1, k2, k, drift)
        total += (2.0 if stage < 2 else 1.0) * k
    return fate, gentle, end, k, cell, xi, passed
