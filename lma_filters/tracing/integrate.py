"""The kernels that place, move and sample particles, on any kind of flow.

Time is θ, which runs from 0 to 1 over an interval. A slope is dx/dθ: the velocity times the
interval's duration. Positions and slopes are in the region's local coordinates.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import (
    Queue,
    by_type,
    index,
    inline,
    kernel,
    must_pause,
    next_chunk,
    outline,
)
from ..compiled.simd import Vec, dot, fold, has_nan, row, scratch, set_row, zero
from ..mesh.boundary import CUT, OPEN, UNCLASSIFIED, WALL
from ..mesh.metric import Metric, as_rate, as_slope, displaced, is_singular
from ..mesh.time_levels import TimeLevels
from ..series.status import IN_FLOW, LEFT, MET_MISSING_DATA
from .integrands import NORM, POSITIVE, Integrands
from .lattice import flow as lattice
from .lattice.flow import LatticeFlow
from .particles import Particles
from .unstructured import flow as unstructured
from .unstructured import fluxes, images, search, walk
from .unstructured.at_boundary import place_beside
from .unstructured.flow import IS_STAGE, MEMO_SIZE, MeshFlow, blank_memo
from .unstructured.fluxes import FluxFlow

Flow = LatticeFlow | MeshFlow | FluxFlow


def _by_flow(on_lattice: Any, on_mesh: Any, with_fluxes: Any = None) -> Any:
    return by_type({LatticeFlow: on_lattice, MeshFlow: on_mesh, FluxFlow: with_fluxes or on_mesh})


# Each kind of flow implements the functions below, and the right one is chosen at compile time.
# `memo` is scratch memory, in which a mesh keeps the cell that it used last.
#
# find(flow, x, θ, a likely cell or -1) returns the cell, or -1, and ξ of a point anywhere.
find = _by_flow(lattice.find, search.find)
# place_of(flow, particles, i) returns the ξ of a particle whose cell is known.
place_of = _by_flow(lattice.place_of, unstructured.place_of)
# locate(flow, x, θ, last cell, likely ξ, memo) follows a particle to x. It returns INSIDE or the
# kind of boundary face that was crossed, then the cell, ξ, and x moved back within any wall.
locate = _by_flow(lattice.locate, walk.locate, fluxes.locate)
# interpolate(flow, levels, θ, cell, ξ, memo) returns the value of the time levels there.
interpolate = _by_flow(lattice.interpolate, unstructured.interpolate)
# velocity_at(flow, the interval's span, θ, cell, ξ, memo) returns dx/dθ.
velocity_at = _by_flow(lattice.velocity_at, unstructured.velocity_at, fluxes.velocity_at)
# substep_rate(flow, θ, cell, ξ, dx/dθ, memo) returns how many substeps per unit of θ the cell's
# size calls for, and the drift. That is a tuple of an estimate of dξ/dθ, and the second and third
# derivatives by θ of the mesh's own position there.
substep_rate = _by_flow(lattice.substep_rate, unstructured.substep_rate)
# share_inside(flow, θ, h, x, end, end's cell, end's ξ) estimates the share of a substep that passed
# before it left the mesh. It returns NaN if it has no estimate.
share_inside = _by_flow(lattice.share_inside, unstructured.share_inside)
# expect(flow, the next particle's cell, a later one's) starts to fetch those cells from memory.
expect = _by_flow(lattice.expect, unstructured.expect)
# is_in_halo(flow, cell, ξ) returns whether another process owns that place.
is_in_halo = _by_flow(lattice.is_in_halo, unstructured.is_in_halo)
# depth(flow, cell, ξ) returns the distance from a wall, as a share of the cell and at most 1.
depth = _by_flow(lattice.depth, unstructured.depth)
# A lattice has no sectors. On a mesh these four are those of `unstructured.images`.
sectors_apart = _by_flow(lambda flow, x, near: 0, images.sectors_apart)
turned = _by_flow(lambda flow, v, count: v, images.turned)
moved = _by_flow(lambda flow, x, count: x, images.moved)
at_its_cell = _by_flow(lambda flow, x, theta, cell, xi: x, unstructured.at_its_cell)

# The time at which a particle is lost is found to this share of a step.
_CROSSING_PRECISION = 2.0**-20
# It is sought by the secant method for the first tries, and by bisection up to the second limit.
_MOST_SECANTS, _MOST_HALVINGS = 12, 200
# Outcomes of a substep besides a particle's status: it met a boundary that is not classified yet,
# it went beyond the end of the halo, or it ended in the mesh but had a stage beyond an outlet.
_MUST_WAIT, _TOO_FAR, _STRAYED = -1, -2, -3
# A substep that strays is halved down to this share of its cell's own. The velocity beyond an
# outlet is a guess, whose error then shrinks a thousandfold, as the square of the step.
_LEAST_STRAYING = 1 / 32
_MOST_PANELS = 32  # of Simpson's rule in one substep, which crosses no more cells than that


def no_pauses(count: int) -> Array:
    """Make the array [particle, 8] in which particles that enter the halo save their state.

    A paused particle's row holds θ, three numbers of the step control and the slope, so that its
    new process takes the very same steps. A θ of -1 means that it has not paused. With a `count` of
    0, no particle ever pauses.
    """
    pauses = np.empty((count, 8))
    pauses[:, 0] = -1
    return pauses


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
def _slope(flow: Flow, span: float, theta: float, cell: int, xi: Vec, memo: Any) -> Vec:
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
    within = as_slope(s.metric, there, _slope(flow, s.span, theta, cell, xi, memo))
    within = turned(flow, within, sectors_apart(flow, x, there))
    return k if has_nan(within) else 2.0 * k - within


def _at_any_wall(
    flow: Flow, s: Subinterval, theta: float, on_wall: Any, beyond: Vec, off_path: Vec, memo: Any
) -> Vec:
    return _continued(flow, s, theta, on_wall, beyond, off_path, memo)


_slope_in_wall = _by_flow(_at_a_flat_wall, _at_any_wall)


@inline
def _substep(
    flow: Flow, s: Subinterval, theta: float, h: float, x: Vec, k1: Vec, start: Any, memo: Any
) -> Any:
    """Try one substep of length `h` from `x`, where the slope is `k1`.

    `start` is (cell, ξ, the drift from `substep_rate`). Return the outcome, whether the step passed
    the `stiffness` test, and x, dx/dθ, the cell and ξ at its end. Last come the sectors by which
    that x and dx/dθ are ahead of the cell.

    RK4 is applied to the particle's offset from the moving place in the mesh where it starts.
    Applied to the position itself, the stages would cut the corner of a turning wall by more than
    its layers are thick. On a mesh at rest the two are the same.
    """
    k = k2 = total = k1
    cell, xi, (drift, acceleration, jerk) = start
    # These are Taylor terms of the mesh's own path. `gain` is the change of its velocity over half
    # the step. `bend` and `twist` make up the shift of each stage that the offset form needs.
    gain = (h / 2) * (acceleration + (h / 4) * jerk)
    bend, twist = (h * h / 8) * (acceleration + (h / 2) * jerk), (h * h * h / 48) * jerk
    gentle, where, end, fate, passed = True, 0, x, IN_FLOW, 0
    # Passes 0 to 2 are RK4's later stages, and pass 3 is the end point.
    for stage in range(3 if s.euler else 0, 4):
        ahead = h / 2 if stage < 2 else h
        if stage == 3 and not s.euler:
            k = total * (1 / 6)
        # Time moves on by h / 2 in passes 0 and 2, so predict ξ for the search to start from.
        if stage & 1 == 0:
            xi += h / 2 * drift
        end = displaced(s.metric, x, ahead * k)
        if stage < 3:
            end += bend - 2 * twist if stage == 0 else twist - bend if stage == 1 else 2 * twist
        memo[IS_STAGE] = stage < 3
        aim = end
        where, cell, xi, end = locate(flow, aim, theta + ahead, cell, xi, memo)
        if where == UNCLASSIFIED:
            return _MUST_WAIT, True, end, k, cell, xi, 0
        if where == CUT:
            return _TOO_FAR, True, end, k, cell, xi, 0
        passed = sectors_apart(flow, aim, end)
        end = moved(flow, end, passed)
        k = turned(flow, velocity_at(flow, s.span, theta + ahead, cell, xi, memo), passed)
        k = as_slope(s.metric, end, k)
        if has_nan(k):
            return MET_MISSING_DATA, True, end, k, cell, xi, 0
        if where == OPEN:
            fate = LEFT if stage == 3 else _STRAYED
        elif where == WALL and stage < 2:
            off_path = (h / 4) * (k1 + gain - k if stage == 0 else k2 - k1 - gain)
            k = _slope_in_wall(flow, s, theta + ahead, (end, cell, k), aim - end, off_path, memo)
        if stage == 0:
            k2 = k
        elif stage == 1:
            gentle = fold(stiffness(k1 + gain, k2, k, s.longest), 1)[0] <= s.noise**2
        total += (2.0 if stage < 2 else 1.0) * k
    return fate, gentle, end, k, cell, xi, passed


@outline
def _add_integrals(
    flow: Flow, s: Subinterval, sought: Integrands, carried: Array, step: Any, start: Any, end: Any
) -> None:
    """Add a substep's part to the integrals and the maxima that a particle has `carried`.

    `step` is its θ, its length and how many cells it may have crossed. `start` and `end` are each
    x, dx/dθ, the cell and ξ. The path between is Hermite's cubic, which is of RK4's own order.
    Simpson's rule takes two points for each cell on it, since the field may vary where the velocity
    does not.
    """
    (theta, h, cells), room, before = step, scratch(MEMO_SIZE), 0.0
    chord = end[0] - start[0]
    a, b = h * as_rate(s.metric, start[0], start[1]), h * as_rate(s.metric, end[0], end[1])
    if s.euler or is_singular(s.metric, end[0]):
        a = b = chord
    count = 2 * int(min(max(np.ceil(cells), 1.0), _MOST_PANELS))
    width, cell = h * abs(s.span) / count, start[2]
    for node in range(count + 1):
        u, found, xi = node / count, -1, start[3]
        if 0 < node < count:
            x = start[0] + u * (chord + (1 - u) * ((1 - u) * (a - chord) - u * (b - chord)))
            found, xi = find(flow, x, theta + u * h, cell)
        if found < 0:
            found, xi = (start[2], start[3]) if u < 0.5 else (end[2], end[3])
        cell, values = found, zero()
        weight = width / 3 * (1 if node == 0 or node == count else 2 + 2 * (node & 1))
        for k in range(len(sought.table)):
            own, lane, kind = sought.table[k, 0], sought.table[k, 1], sought.table[k, 2]
            if lane == 0:
                first = sought.levels
                levels = TimeLevels(first.values, sought.slots[own], first.used, first.basis)
                values = interpolate(flow, levels, theta + u * h, cell, xi, blank_memo(room))
            value = math.sqrt(dot(values, values)) if kind == NORM else values[lane]
            if kind != POSITIVE:
                carried[2 * k] += weight * value
            else:  # There is one such at most, which is taken as straight between the nodes.
                low, high, before = min(value, before), max(value, before), value
                if node > 0 and high > 0:
                    carried[2 * k] += width if low >= 0 else width * high / (high - low)
            if value > carried[2 * k + 1] or value != value:
                carried[2 * k + 1] = value


@inline
def _trace(
    flow: Flow,
    s: Subinterval,
    sought: Integrands,
    particles: Particles,
    pauses: Array,
    i: int,
    memo: Any,
) -> tuple[float, int]:
    """Move particle `i` to the end of the subinterval, or until it is lost or pauses.

    Return the θ that it reached and the number of substeps that it tried. If it meets a boundary
    that has not been classified, it is left as it was, and the θ is -1.

    The remaining time is divided evenly into substeps that suit the cell. A substep is halved if it
    fails the `stiffness` test, or is over twice as long as the cell at its end allows. The limit
    doubles again once two substeps in a row have been accepted.
    """
    x, xi, cell = row(particles.x, i), place_of(flow, particles, i), index(particles.cell[i])
    theta, status, longest, in_a_row, halvings = s.start, IN_FLOW, math.inf, 0, 0
    sector = 0
    if len(pauses) and pauses[i, 0] >= 0:
        theta, longest, k = pauses[i, 0], pauses[i, 1], row(pauses, 2 * i + 1)
        in_a_row, halvings = int(pauses[i, 2]), int(pauses[i, 3])
    else:
        k = as_slope(s.metric, x, _slope(flow, s.span, theta, cell, xi, memo))
    if has_nan(k):
        status = MET_MISSING_DATA
    steps, drift, tried = 0.0, (zero(), zero(), zero()), 0
    if not s.euler:
        steps, drift = substep_rate(flow, theta, cell, xi, as_rate(s.metric, x, k), memo)
    while theta < s.stop and status == IN_FLOW:
        if len(pauses) and is_in_halo(flow, cell, xi):
            break
        left = s.stop - theta
        natural = left / max(np.ceil(left * min(steps, 1 / s.shortest) - 1e-9), 1.0)
        h = min(natural, longest)
        start, end_steps, end_drift = (cell, xi, drift), 0.0, drift
        outcome = _substep(flow, s, theta, h, x, k, start, memo)
        fate, gentle, end, end_k, end_cell, end_xi, passed = outcome
        tried += 1
        if fate == _MUST_WAIT:
            return -1.0, tried
        if fate == MET_MISSING_DATA and dot(drift[0], drift[0]) > 0:
            # The predicted ξ may have led into a cell without data, across a face that the particle
            # only runs along. Try again without the prediction.
            drift = zero(), drift[1], drift[2]
            continue
        shorter = h / 2
        if fate == _STRAYED:
            fate, gentle = IN_FLOW, gentle and h <= _LEAST_STRAYING * natural
        if fate != IN_FLOW:
            # Close in on the time of the loss. The count of tries keeps a particle from creeping
            # along a boundary for ever.
            halvings += 1
            precision, beyond = _CROSSING_PRECISION * natural, h
            if fate == LEFT and halvings < _MOST_SECANTS:
                inside = h * share_inside(flow, theta, h, x, end, end_cell, end_xi)
                if inside >= 0:
                    shorter, beyond = inside + precision / 2, h - inside
            retry = beyond > precision and halvings < _MOST_HALVINGS
        elif s.euler:
            retry = False
        else:
            rate = as_rate(s.metric, end, turned(flow, end_k, -passed))
            end_steps, end_drift = substep_rate(flow, theta + h, end_cell, end_xi, rate, memo)
            gentle |= is_singular(s.metric, end)
            retry = h > s.shortest and not (gentle and h * end_steps <= 2)
        if retry:
            longest, in_a_row = shorter, 0
            continue
        status = LEFT if fate == _TOO_FAR else fate
        if fate in (MET_MISSING_DATA, _TOO_FAR):
            break
        if len(sought.table):
            step = theta, h, h * max(steps, end_steps) * sought.reach
            ends = (x, k, cell, xi), (end, end_k, end_cell, end_xi)
            _add_integrals(flow, s, sought, particles.carried[i], step, ends[0], ends[1])
        theta = s.stop if h >= left * (1 - 1e-12) else theta + h
        x, k = moved(flow, end, -passed), turned(flow, k if s.euler else end_k, -passed)
        cell, xi, sector = end_cell, end_xi, sector + passed
        steps, drift = end_steps, end_drift
        in_a_row += 1
        if in_a_row > 1:
            longest *= 2
    set_row(particles.x, i, x)
    set_row(particles.xi, i, xi)
    particles.cell[i] = cell
    if sector:
        particles.sector[i] += sector
    if len(pauses):
        pauses[i, 0] = theta if theta < s.stop and status == IN_FLOW else -1.0
        pauses[i, 1], pauses[i, 2], pauses[i, 3] = longest, in_a_row, halvings
        set_row(pauses, 2 * i + 1, k)
    if status != IN_FLOW:
        particles.status[i] = status
        particles.lost_at[i] = s.elapsed + theta * abs(s.span)
    return theta, tried


@inline
def _carry_on(
    flow: Flow, s: Subinterval, particles: Particles, i: int, theta: float, memo: Any
) -> None:
    """Move a particle that has left from θ to the subinterval's end, with its exit's velocity.

    That velocity is at most cubic in time, so Simpson's rule integrates it exactly.
    """
    h, cell, xi = s.stop - theta, index(particles.cell[i]), row(particles.xi, i)
    move = zero()
    for node in range(1 if s.euler else 3):
        weight = 1.0 if s.euler else 4 / 6 if node == 1 else 1 / 6
        move += (h * weight) * _slope(flow, s.span, theta + node * h / 2, cell, xi, memo)
    if not has_nan(move):
        x = row(particles.x, i)
        set_row(particles.x, i, displaced(s.metric, x, as_slope(s.metric, x, move)))


@kernel
def advance(
    queue: Queue,
    flow: Flow,
    s: Subinterval,
    sought: Integrands,
    particles: Particles,
    pauses: Array,
    which: Array,
    left: Array,
) -> None:
    """Move the particles that `which` lists through the subinterval.

    `left` [particle] is cleared for each, unless it must wait for the boundary to be classified.
    """
    room = scratch(MEMO_SIZE)
    start, stop = next_chunk(queue)
    while start < stop:
        for place in range(start, stop):
            i, soon, later = (
                which[place],
                which[min(place + 1, stop - 1)],
                which[min(place + 3, stop - 1)],
            )
            expect(flow, index(max(particles.cell[soon], 0)), index(max(particles.cell[later], 0)))
            memo = blank_memo(room)
            theta, steps = s.start, 0
            if particles.status[i] == IN_FLOW:
                theta, steps = _trace(flow, s, sought, particles, pauses, i, memo)
            left[i] = theta < 0
            if particles.status[i] == LEFT and s.extend:
                _carry_on(flow, s, particles, i, theta, memo)
            if must_pause(queue, steps, place + 1, stop):
                return
        start, stop = next_chunk(queue)


@kernel
def substep_rates(flow: Flow, s: Subinterval, particles: Particles, rates: Array) -> None:
    """Fill `rates` with the substeps per unit of θ that each particle's cell calls for.

    The velocity is taken midway through the subinterval. Lost particles get 0.
    """
    room, theta = scratch(MEMO_SIZE), (s.start + s.stop) / 2
    for i in range(len(rates)):
        rates[i] = 0.0
        if particles.status[i] == IN_FLOW:
            x, xi = row(particles.x, i), place_of(flow, particles, i)
            cell, memo = index(particles.cell[i]), blank_memo(room)
            k = as_slope(s.metric, x, _slope(flow, s.span, theta, cell, xi, memo))
            rate = substep_rate(flow, theta, cell, xi, as_rate(s.metric, x, k), memo)[0]
            rates[i] = rate if rate < np.inf else 0.0


@inline
def _put(flow: Flow, particles: Particles, i: int, x: Vec, cell: int, xi: Vec) -> None:
    """Give a particle a place that is close to its own, or to one of its images."""
    particles.sector[i] += sectors_apart(flow, row(particles.x, i), x)
    particles.cell[i] = cell
    set_row(particles.x, i, x)
    set_row(particles.xi, i, xi)


@kernel
def place(start: int, stop: int, flow: Flow, theta: float, particles: Particles) -> None:
    """Find each particle's cell, trying first the one that it has."""
    for i in range(start, stop):
        x = row(particles.x, i)
        cell, xi = find(flow, x, theta, index(particles.cell[i]))
        _put(flow, particles, i, at_its_cell(flow, x, theta, cell, xi), cell, xi)


@kernel
def mark_halo(start: int, stop: int, flow: Flow, particles: Particles, marks: Array) -> None:
    """Mark the particles in the flow that another process should have, and store their ξ."""
    for i in range(start, stop):
        xi, cell = place_of(flow, particles, i), index(particles.cell[i])
        marks[i] = particles.status[i] == IN_FLOW and cell >= 0 and is_in_halo(flow, cell, xi)
        if marks[i]:
            set_row(particles.xi, i, xi)


@kernel
def wall_depths(start: int, stop: int, flow: Flow, particles: Particles, depths: Array) -> None:
    for i in range(start, stop):
        depths[i] = 1.0
        if particles.status[i] == IN_FLOW:
            depths[i] = depth(flow, index(particles.cell[i]), place_of(flow, particles, i))


@kernel
def pull_in(start: int, stop: int, flow: Flow, theta: float, particles: Particles) -> None:
    """Walk each particle from the cell that it has to the nearest place in the mesh."""
    room = scratch(MEMO_SIZE)
    for i in range(start, stop):
        x, xi, cell = row(particles.x, i), row(particles.xi, i), index(particles.cell[i])
        _, cell, xi, x = locate(flow, x, theta, cell, xi, blank_memo(room))
        _put(flow, particles, i, x, cell, xi)


@kernel
def sample(
    start: int,
    stop: int,
    flow: Flow,
    levels: TimeLevels,
    particles: Particles,
    worst_status: int,
    first: int,
    values: Array,
) -> None:
    """Interpolate `levels` to the particles, into `values` [seed, component].

    The columns from `first` on are filled, with NaN for particles that have no data.
    """
    lanes = min(levels.values.shape[2], values.shape[1] - first)
    memo = blank_memo(scratch(MEMO_SIZE))
    for i in range(start, stop):
        value = zero() + np.nan
        if particles.status[i] <= worst_status and particles.cell[i] >= 0:
            cell = index(particles.cell[i])
            value = interpolate(flow, levels, 0.0, cell, place_of(flow, particles, i), memo)
        for lane in range(lanes):
            values[particles.seed[i], first + lane] = value[lane]


@kernel
def take_columns(start: int, stop: int, values: Array, first: int, target: Array) -> None:
    """Copy the columns of `values` from `first` on into `target`, padded with zeros."""
    lanes = min(target.shape[1], values.shape[1] - first)
    for i in range(start, stop):
        for lane in range(target.shape[1]):
            value = values[i, first + lane] if lane < lanes else 0.0
            # `value - value` is 0 for a finite value and otherwise NaN, so infinities become NaN.
            target[i, lane] = value + (value - value)
