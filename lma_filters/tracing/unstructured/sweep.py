"""A fast path on any mesh: the substeps of a batch of particles, taken stage by stage.

For one particle each operation waits for the last, and whether it enters another cell cannot be
foreseen. Here each loop does one thing for a list of particles, and a choice only picks the list
that a particle joins. The processor then overlaps their work, and their waits for memory.

A substep that meets the boundary, missing data or any other difficulty is left to `substep`. Where
either could take it, both do alike. With this path a substep is 1.8 times as fast on fixed
tetrahedra, and 1.3 to 1.4 times on moving hexahedra, in the cases of `tools/benchmark`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import inline, outline
from ...compiled.simd import (
    as_integers,
    has_nan,
    integer_scratch,
    offset_by,
    prefetch,
    row,
    set_row,
    vec,
)
from ...mesh.boundary import CELL_TOLERANCE
from ...mesh.connectivity.table import across_face, entry
from ...mesh.metric import as_slope
from ...mesh.shape import FAR, centre, clamp, evaluate, has_converged, hasty_margin, overshoot
from ...series.status import IN_FLOW
from ..integrator import batch
from ..integrator.batch import BATCH, UNTRIED, append_if, drift_of
from ..integrator.substep import Subinterval, is_gentle, stage_point, stage_shift
from . import lanes
from .flow import PLACES, VALUES, MeshFlow, is_all_tetrahedra, is_pyramid, recalled, through_pyramid
from .images import nearest_image
from .walk import farthest_face, neighbour

# A stage is given up after so many rounds, in each of which it crosses up to `_HOPS` faces by its
# guessed ξ and is then solved for. Both numbers are empirical.
_MOST_ROUNDS, _HOPS = 16, 2
# Until a substep has its end, these rows and numbers of that serve the search. They are the point's
# offset from its cell's first corner, and the squares of Newton's last two steps.
_OFFSET, _SIZE, _LAST_SIZE = batch.END_DRIFT, 4 * batch.END_DRIFT + 4, 4 * batch.END_DRIFT + 5
_GUESSED = -1.0  # This is the `_SIZE` of a ξ that no position has been read for.


@inline
def _start_stage(flow: MeshFlow, s: Subinterval, stage: int, record: Any) -> bool:
    """Set a stage's point and time, guess its ξ, and return whether that is outside its cell."""
    whole, h, drift = as_integers(record), record[batch.STEP], drift_of(record)
    if stage == 0:
        whole[batch.END_CELL] = whole[batch.CELL]
        set_row(record, batch.TOTAL, row(record, batch.SLOPE))
    k = row(record, batch.SLOPE if stage == 0 else batch.END_SLOPE)
    if stage == 3:
        k = row(record, batch.TOTAL) * (1 / 6)
    point = stage_point(s, stage, h, row(record, batch.X), k)
    if flow.positions.used > 1 and stage < 3:
        point += stage_shift(stage, h, drift)
    set_row(record, batch.END_X, point)
    whole[batch.OUTCOME], record[_SIZE] = UNTRIED, _GUESSED
    if stage & 1:
        return False
    record[batch.END_THETA] = record[batch.THETA] + (h if stage else h / 2)
    if is_all_tetrahedra(flow):
        return False
    xi = row(record, batch.END_XI if stage else batch.XI) + h / 2 * drift[0]
    set_row(record, batch.END_XI, xi)
    return overshoot(flow.shapes[np.uint64(whole[batch.END_CELL])], xi) > CELL_TOLERANCE


@inline
def _cross_face(flow: MeshFlow, record: Any) -> tuple[bool, bool]:
    """Take a stage whose ξ is outside its cell into the next one.

    Return whether it is then to be solved for, and whether it is still outside.
    """
    whole, xi = as_integers(record), row(record, batch.END_XI)
    cell = whole[batch.END_CELL]
    shape = flow.shapes[np.uint64(cell)]
    face = farthest_face(shape, xi, len(flow.dimension))
    if across_face(flow.neighbours, cell, face) < 0:
        set_row(record, batch.END_XI, clamp(shape, xi))
        return record[_SIZE] == _GUESSED, False
    cell, xi = neighbour(flow, cell, xi, face)
    set_row(record, batch.END_XI, xi)
    whole[batch.END_CELL], record[_SIZE] = cell, _GUESSED
    is_outside = overshoot(flow.shapes[np.uint64(cell)], xi) > CELL_TOLERANCE
    return not is_outside, is_outside


@inline
def _load_cell(flow: MeshFlow, record: Any) -> None:
    """Put the map of a stage's cell in its memo. Pyramids are passed until one may hold it."""
    dim, whole, theta = len(flow.dimension), as_integers(record), record[batch.END_THETA]
    if is_all_tetrahedra(flow):
        m = recalled(flow, flow.positions, theta, whole[batch.END_CELL], record, PLACES)
        set_row(record, _OFFSET, nearest_image(flow, row(record, batch.END_X), m[0]) - m[0])
        return
    for walked in range(_MOST_ROUNDS):
        cell = whole[batch.END_CELL]
        m = recalled(flow, flow.positions, theta, cell, record, PLACES)
        x = nearest_image(flow, row(record, batch.END_X), m[0])
        set_row(record, _OFFSET, x - m[0])
        if not (dim == 3 and is_pyramid(flow, cell) and record[_SIZE] == _GUESSED):
            break
        xi, across = through_pyramid(flow, m, x, cell)
        if across == cell or across < 0 or walked == _MOST_ROUNDS - 1:
            set_row(record, batch.END_XI, xi)
            break
        whole[batch.END_CELL] = across
        set_row(record, batch.END_XI, centre(flow.shapes[np.uint64(across)], dim))


@inline
def _solve(flow: MeshFlow, four: Any) -> None:
    """Find the ξ of four stages: exactly in tetrahedra, and else by two of Newton's steps."""
    dim, offsets = len(flow.dimension), lanes.triple(four, _OFFSET)
    if is_all_tetrahedra(flow):
        lanes.set_triple(four, batch.END_XI, lanes.in_tetrahedra(four, offsets), dim)
        return
    m = lanes.maps_of(four)
    xi, last_size = lanes.newton_step(m, offsets, lanes.triple(four, batch.END_XI), dim)
    xi, size = lanes.newton_step(m, offsets, xi, dim)
    lanes.set_triple(four, batch.END_XI, xi, dim)
    lanes.scatter(four, _SIZE, size)
    lanes.scatter(four, _LAST_SIZE, last_size)


@inline
def _test_place(flow: MeshFlow, record: Any) -> tuple[bool, bool]:
    """Set a stage's outcome if its ξ has been found, and is in its cell.

    Return whether it is to be solved for again, and whether it is outside its cell.
    """
    whole, at = as_integers(record), 4 * batch.END_XI
    cell = whole[batch.END_CELL]
    if is_all_tetrahedra(flow):  # It leaves at once, by the face with the least weight.
        r, s, t = record[at], record[at + 1], record[at + 2]
        rest = 1 - r - s - t
        first, second = min(r, rest), min(s, t)
        column = (rest < r) + (second < first) * (2 + (t < s) - (rest < r))
        is_inside = (first >= -CELL_TOLERANCE) & (second >= -CELL_TOLERANCE)
        across = entry(flow.neighbours, 4 * cell + column)
        prefetch(flow.corners.entries, 4 * across)
        prefetch(flow.neighbours.entries, 4 * across)
        whole[batch.END_CELL] = across + is_inside * (cell - across)
        whole[batch.OUTCOME] = UNTRIED + is_inside * (IN_FLOW - UNTRIED)
        return (not is_inside) & (across >= 0), False
    size, beyond = record[_SIZE], overshoot(flow.shapes[np.uint64(cell)], row(record, batch.END_XI))
    is_exact = has_converged(size, min(record[_LAST_SIZE], FAR), False)
    is_outside = beyond > (CELL_TOLERANCE if is_exact else hasty_margin(size))
    whole[batch.OUTCOME] = UNTRIED + (is_exact & (not is_outside)) * (IN_FLOW - UNTRIED)
    return (size < FAR) & (not is_exact) & (not is_outside), (size < FAR) & is_outside


@inline
def _finish_stage(flow: MeshFlow, s: Subinterval, stage: int, record: Any) -> None:
    """Take the slope of a stage that has been found. A NaN there makes the next stage fail."""
    dim, whole, at = len(flow.dimension), as_integers(record), 4 * batch.END_XI
    xi, theta = (record[at], record[at + 1], record[at + 2]), record[batch.END_THETA]
    u = recalled(flow, flow.velocity, theta, whole[batch.END_CELL], record, VALUES)
    if is_all_tetrahedra(flow):
        velocity = (u[0] + xi[0] * u[1]) + (xi[1] * u[2] + xi[2] * u[4])
    else:
        velocity = evaluate(u, xi, dim)
    k = as_slope(s.metric, row(record, batch.END_X), s.span * velocity)
    set_row(record, batch.END_SLOPE, k)
    set_row(record, batch.TOTAL, row(record, batch.TOTAL) + (2.0 if stage < 2 else 1.0) * k)
    if stage == 0:
        set_row(record, batch.SECOND_SLOPE, k)
    elif stage == 1:
        k1, k2 = row(record, batch.SLOPE), row(record, batch.SECOND_SLOPE)
        whole[batch.IS_GENTLE] = is_gentle(s, record[batch.STEP], k1, k2, k, drift_of(record))
    elif stage == 3:
        # In a mesh that is one cell thick, a particle keeps its place across it.
        t = xi[2] if dim == 3 else row(record, batch.XI)[2]
        set_row(record, batch.END_XI, vec(xi[0], xi[1], t))
        whole[batch.OUTCOME], whole[batch.PASSED] = UNTRIED if has_nan(k) else IN_FLOW, 0


@outline
def sweep(flow: MeshFlow, s: Subinterval, records: Any, moving: Any, count: int) -> None:
    """Try the planned substeps of the first `count` of the particles in the list `moving`.

    The records of those that stay inside the mesh get what `substep` would give, and the rest keep
    the outcome `UNTRIED`.
    """
    live, unsolved, outside = integer_scratch(BATCH), integer_scratch(BATCH), integer_scratch(BATCH)
    for i in range(count):
        live[i] = moving[i]
    for stage in range(4):
        solving = crossing = 0
        for i in range(count):
            is_outside = _start_stage(flow, s, stage, offset_by(records, live[i]))
            solving = append_if(not is_outside, unsolved, solving, live[i])
            crossing = append_if(is_outside, outside, crossing, live[i])
        for _ in range(_MOST_ROUNDS):
            for _ in range(_HOPS):
                listed, crossing = crossing, 0
                for i in range(listed):
                    item = outside[i]
                    is_unsolved, is_outside = _cross_face(flow, offset_by(records, item))
                    solving = append_if(is_unsolved, unsolved, solving, item)
                    crossing = append_if(is_outside, outside, crossing, item)
            listed, solving = solving, 0
            for i in range(listed):
                _load_cell(flow, offset_by(records, unsolved[i]))
            for i in range(0, listed, 4):
                _solve(flow, lanes.four_of(records, unsolved, i, listed))
            for i in range(listed):
                item = unsolved[i]
                is_unsolved, is_outside = _test_place(flow, offset_by(records, item))
                solving = append_if(is_unsolved, unsolved, solving, item)
                crossing = append_if(is_outside, outside, crossing, item)
            if solving + crossing == 0:
                break
        listed, count = count, 0
        for i in range(listed):
            record = offset_by(records, live[i])
            if as_integers(record)[batch.OUTCOME] == IN_FLOW:
                _finish_stage(flow, s, stage, record)
                live[count], count = live[i], count + 1
