"""Moves particles through a subinterval, in substeps that suit their cells and the flow.

The remaining time is divided evenly into substeps that suit the cell. A substep is halved if it
fails the `stiffness` test, or is over twice as long as the cell at its end allows. The limit
doubles again once two substeps in a row have been accepted.

Particles go in batches, but each takes its own substeps, whichever others are beside it. `interior`
is the flow as it is away from the boundary, where a mesh that is one cell thick may be 2D.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...compiled import Queue, index, inline, inline_source, kernel, must_pause, next_chunk
from ...compiled.simd import (
    as_integers,
    dot,
    has_nan,
    integer_scratch,
    offset_by,
    row,
    scratch,
    set_row,
    zero,
)
from ...mesh.metric import as_slope, displaced, is_singular
from ...series.status import IN_FLOW, LEFT, MET_MISSING_DATA
from ..integrands import Integrands
from ..particles import Particles
from ..unstructured.flow import blank_memo, forget_maps
from ..unstructured.sweep import sweep
from . import batch
from .batch import BATCH, BATCH_SIZE, RECORD_SIZE, UNTRIED, append_if, drift_of
from .flows import (
    Flow,
    by_flow,
    expect,
    is_in_halo,
    moved,
    place_of,
    share_inside,
    turned,
    velocity_at,
)
from .quadrature import add_integrals
from .rates import set_rates
from .substep import MUST_WAIT, STRAYED, TOO_FAR, Subinterval, slope_at, substep

# The time at which a particle is lost is found to this share of a step.
_CROSSING_PRECISION = 2.0**-20
# It is sought by the secant method for the first tries, and by bisection up to the second limit.
_MOST_SECANTS, _MOST_HALVINGS = 12, 200
# A substep that strays is halved down to this share of its cell's own. The velocity beyond an
# outlet is a guess, whose error then shrinks a thousandfold, as the square of the step.
_LEAST_STRAYING = 1 / 32


def _no_sweep(flow: Flow, s: Subinterval, records: Any, moving: Any, count: int) -> None:
    """Leave every substep to `substep`."""


def _mesh_sweep(flow: Any, s: Subinterval, records: Any, moving: Any, count: int) -> None:
    sweep(flow, s, records, moving, count)


_sweep = by_flow(_no_sweep, _mesh_sweep, with_fluxes=_no_sweep)


def no_pauses(count: int) -> Array:
    """Make the array [particle, 8] in which particles that enter the halo save their state.

    A paused particle's row holds θ, three numbers of the step control and the slope, so that its
    new process takes the very same steps. A θ of -1 means that it has not paused. With a `count` of
    0, no particle ever pauses.
    """
    pauses = np.empty((count, 8))
    pauses[:, 0] = -1
    return pauses


@inline
def _take_up(
    flow: Flow, s: Subinterval, particles: Particles, pauses: Array, i: int, record: Any
) -> bool:
    """Put particle `i` in a record, as if a substep had ended where it starts or has paused.

    Return whether it is in the flow.
    """
    whole, status, cell = as_integers(record), index(particles.status[i]), index(particles.cell[i])
    x, xi, theta = row(particles.x, i), place_of(flow, particles, i), s.start
    longest, in_a_row, halvings, k, memo = math.inf, 0, 0, zero(), blank_memo(record)
    if status == IN_FLOW and len(pauses) and pauses[i, 0] >= 0:
        theta, longest, k = pauses[i, 0], pauses[i, 1], row(pauses, 2 * i + 1)
        in_a_row, halvings = int(pauses[i, 2]), int(pauses[i, 3])
    elif status == IN_FLOW:
        k = as_slope(s.metric, x, velocity_at(flow, s.span, theta, cell, xi, memo))
    batch.set_end(record, x, k, cell, xi)
    batch.set_end_drift(record, zero(), zero(), zero())
    record[batch.END_THETA], record[batch.END_RATE], record[batch.LONGEST] = theta, 0.0, longest
    whole[batch.PARTICLE], whole[batch.STATUS] = i, MET_MISSING_DATA if has_nan(k) else status
    whole[batch.SECTOR], whole[batch.IN_A_ROW], whole[batch.HALVINGS] = 0, in_a_row, halvings
    return whole[batch.STATUS] == IN_FLOW


@inline
def _plan(flow: Flow, s: Subinterval, may_pause: bool, record: Any) -> bool:
    """Choose the length of a particle's next substep, and return whether it is to take one."""
    whole, left = as_integers(record), s.stop - record[batch.THETA]
    natural = left / max(np.ceil(left * min(record[batch.RATE], 1 / s.shortest) - 1e-9), 1.0)
    record[batch.NATURAL], record[batch.STEP] = natural, min(natural, record[batch.LONGEST])
    whole[batch.OUTCOME] = UNTRIED
    goes_on = (left > 0) & (whole[batch.STATUS] == IN_FLOW)
    if may_pause and goes_on:
        return not is_in_halo(flow, whole[batch.CELL], row(record, batch.XI))
    return goes_on


@inline_source
def _take_substep(flow: Any, interior: Any, s: Subinterval, record: Any) -> None:
    """Take a planned substep by `substep`. Its end is kept in the sector of its cell."""
    whole, theta, h = as_integers(record), record[batch.THETA], record[batch.STEP]
    x, k = row(record, batch.X), row(record, batch.SLOPE)
    start = whole[batch.CELL], row(record, batch.XI), drift_of(record)
    if len(interior.dimension) != len(flow.dimension):
        forget_maps(record)
    outcome, gentle, end, end_k, cell, xi, passed = substep(flow, s, theta, h, x, k, start, record)
    if len(interior.dimension) != len(flow.dimension):
        forget_maps(record)
    end_k = turned(flow, k if s.euler else end_k, -passed)
    batch.set_end(record, moved(flow, end, -passed), end_k, cell, xi)
    if outcome == STRAYED:
        outcome, gentle = IN_FLOW, gentle and h <= _LEAST_STRAYING * record[batch.NATURAL]
    whole[batch.OUTCOME], whole[batch.PASSED] = outcome, passed
    whole[batch.IS_GENTLE] = gentle or is_singular(s.metric, end)
    record[batch.END_THETA], record[batch.END_RATE] = theta + h, 0.0


@inline
def _closer_to_loss(flow: Flow, record: Any) -> float:
    """Return a shorter substep that closes in on the time of a loss, or 0 if that is known.

    The count of tries keeps a particle from creeping along a boundary for ever.
    """
    whole, h = as_integers(record), record[batch.STEP]
    whole[batch.HALVINGS] += 1
    precision, shorter, beyond = _CROSSING_PRECISION * record[batch.NATURAL], h / 2, h
    if whole[batch.OUTCOME] == LEFT and whole[batch.HALVINGS] < _MOST_SECANTS:
        x, end = row(record, batch.X), moved(flow, row(record, batch.END_X), whole[batch.PASSED])
        cell, xi = whole[batch.END_CELL], row(record, batch.END_XI)
        inside = h * share_inside(flow, record[batch.THETA], h, x, end, cell, xi)
        if inside >= 0:
            shorter, beyond = inside + precision / 2, h - inside
    return shorter if beyond > precision and whole[batch.HALVINGS] < _MOST_HALVINGS else 0.0


@inline
def _is_accepted(flow: Flow, s: Subinterval, record: Any) -> bool:
    """Judge a substep that has been taken. If it fails, shorten the next or stop the particle."""
    whole, h, drift = as_integers(record), record[batch.STEP], row(record, batch.DRIFT)
    outcome, shorter = whole[batch.OUTCOME], 0.0
    if outcome == IN_FLOW:
        is_sound = (whole[batch.IS_GENTLE] != 0) & (h * record[batch.END_RATE] <= 2)
        if is_sound | s.euler | (h <= s.shortest):
            return True
        shorter = h / 2
    elif outcome == MET_MISSING_DATA and dot(drift, drift) > 0:
        # The predicted ξ may have led into a cell without data, across a face that the particle
        # only runs along. Try again without the prediction.
        set_row(record, batch.DRIFT, zero())
        return False
    elif outcome != MUST_WAIT:
        shorter = _closer_to_loss(flow, record)
    if shorter > 0:
        record[batch.LONGEST], whole[batch.IN_A_ROW] = shorter, 0
        return False
    whole[batch.STATUS] = LEFT if outcome == TOO_FAR else outcome
    return outcome == LEFT


@inline
def _accept(flow: Flow, s: Subinterval, sought: Integrands, carried: Array, record: Any) -> None:
    """Move a particle to the end of its substep, and add that to its integrals."""
    whole, theta, h = as_integers(record), record[batch.THETA], record[batch.STEP]
    passed = whole[batch.PASSED]
    if len(sought.table):
        cells = h * max(record[batch.RATE], record[batch.END_RATE]) * sought.reach
        x, k = row(record, batch.X), row(record, batch.SLOPE)
        start = x, k, whole[batch.CELL], row(record, batch.XI)
        x = moved(flow, row(record, batch.END_X), passed)
        k = turned(flow, row(record, batch.END_SLOPE), passed)
        end, own = (x, k, whole[batch.END_CELL], row(record, batch.END_XI)), whole[batch.PARTICLE]
        add_integrals(flow, s, sought, carried[own], (theta, h, cells), start, end)
    batch.move_to_end(record)
    record[batch.THETA] = s.stop if h >= (s.stop - theta) * (1 - 1e-12) else theta + h
    whole[batch.SECTOR] += passed
    whole[batch.IN_A_ROW] += 1
    record[batch.LONGEST] *= 1.0 + (whole[batch.IN_A_ROW] > 1)


@inline
def _put_down(s: Subinterval, particles: Particles, pauses: Array, record: Any) -> None:
    """Give a particle that was in the flow the state in its record."""
    whole = as_integers(record)
    i, theta, status = whole[batch.PARTICLE], record[batch.THETA], whole[batch.STATUS]
    set_row(particles.x, i, row(record, batch.X))
    set_row(particles.xi, i, row(record, batch.XI))
    particles.cell[i] = whole[batch.CELL]
    if whole[batch.SECTOR]:
        particles.sector[i] += whole[batch.SECTOR]
    if len(pauses):
        pauses[i, 0] = theta if theta < s.stop and status == IN_FLOW else -1.0
        pauses[i, 1], pauses[i, 2] = record[batch.LONGEST], whole[batch.IN_A_ROW]
        pauses[i, 3] = whole[batch.HALVINGS]
        set_row(pauses, 2 * i + 1, row(record, batch.SLOPE))
    if status != IN_FLOW:
        particles.status[i] = status
        particles.lost_at[i] = s.elapsed + theta * abs(s.span)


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
        move += (h * weight) * slope_at(flow, s.span, theta + node * h / 2, cell, xi, memo)
    if not has_nan(move):
        x = row(particles.x, i)
        set_row(particles.x, i, displaced(s.metric, x, as_slope(s.metric, x, move)))


@kernel
def advance(
    queue: Queue,
    flow: Flow,
    interior: Flow,
    s: Subinterval,
    sought: Integrands,
    particles: Particles,
    pauses: Array,
    which: Array,
    left: Array,
) -> None:
    """Move the particles that `which` lists to the subinterval's end, or until lost or paused.

    `left` [particle] is cleared for each, unless it has met a boundary that is not classified yet.
    It then stays as it was.
    """
    records, moving, rated = scratch(BATCH_SIZE), integer_scratch(BATCH), integer_scratch(BATCH)
    start, stop = next_chunk(queue)
    while start < stop:
        size, count, rating, tried = min(BATCH, stop - start), 0, 0, 0
        for place in range(size):
            i, item = start + place, place * RECORD_SIZE
            soon, later = which[min(i + 2, stop - 1)], which[min(i + 6, stop - 1)]
            expect(flow, index(max(particles.cell[soon], 0)), index(max(particles.cell[later], 0)))
            record = offset_by(records, item)
            is_in_flow = _take_up(interior, s, particles, pauses, which[i], record)
            rating = append_if(is_in_flow & (not s.euler), rated, rating, item)
        set_rates(interior, s.metric, records, rated, rating)
        for item in range(0, size * RECORD_SIZE, RECORD_SIZE):
            record = offset_by(records, item)
            batch.move_to_end(record)
            count = append_if(_plan(flow, s, len(pauses) > 0, record), moving, count, item)
        while count:
            if not s.euler:
                _sweep(interior, s, records, moving, count)
            tried, trying, count, rating = tried + count, count, 0, 0
            for place in range(trying):
                record = offset_by(records, moving[place])
                if as_integers(record)[batch.OUTCOME] == UNTRIED:
                    _take_substep(flow, interior, s, record)
                is_in_flow = as_integers(record)[batch.OUTCOME] == IN_FLOW
                rating = append_if(is_in_flow & (not s.euler), rated, rating, moving[place])
            set_rates(interior, s.metric, records, rated, rating)
            for place in range(trying):
                record = offset_by(records, moving[place])
                if _is_accepted(flow, s, record):
                    _accept(flow, s, sought, particles.carried, record)
                goes_on = _plan(flow, s, len(pauses) > 0, record)
                count = append_if(goes_on, moving, count, moving[place])
        for place in range(size):
            record, i = offset_by(records, place * RECORD_SIZE), which[start + place]
            left[i] = as_integers(record)[batch.STATUS] == MUST_WAIT
            if particles.status[i] == IN_FLOW and not left[i]:
                _put_down(s, particles, pauses, record)
            if particles.status[i] == LEFT and s.extend:
                _carry_on(interior, s, particles, i, record[batch.THETA], record)
        start += size
        if must_pause(queue, tried, start, stop):
            return
        if start == stop:
            start, stop = next_chunk(queue)


@kernel
def substep_rates(flow: Flow, s: Subinterval, particles: Particles, rates: Array) -> None:
    """Fill `rates` with the substeps per unit of θ that each particle's cell calls for.

    The velocity is taken midway through the subinterval. Lost particles get 0.
    """
    record, first, theta = scratch(RECORD_SIZE), integer_scratch(1), (s.start + s.stop) / 2
    first[0] = 0
    for i in range(len(rates)):
        rates[i] = 0.0
        if particles.status[i] == IN_FLOW:
            x, cell = row(particles.x, i), index(particles.cell[i])
            xi = place_of(flow, particles, i)
            k = as_slope(s.metric, x, slope_at(flow, s.span, theta, cell, xi, blank_memo(record)))
            batch.set_end(record, x, k, cell, xi)
            record[batch.END_THETA] = theta
            set_rates(flow, s.metric, record, first, 1)
            rates[i] = record[batch.END_RATE] if record[batch.END_RATE] < np.inf else 0.0
