"""The scratch memory of a batch of particles, which take their substeps side by side.

Each particle has a record. It starts with its memo, and goes on with the vectors, the numbers and
the integers below. A list of particles holds the offsets of their records.
"""

from __future__ import annotations

from typing import Any

from ...compiled import inline
from ...compiled.simd import Vec, as_integers, row, set_row
from ..unstructured.flow import MEMO_SIZE

# A larger batch no longer fits in the processor's nearest cache, and a smaller one has loops too
# short to pay.
BATCH = 32

# The vectors are counted in rows of four. First is the particle as it is: its position, slope and
# ξ, and its drift. That is three rows: an estimate of dξ/dθ, and the second and third derivatives
# by θ of the mesh's own position there.
X, SLOPE, XI, DRIFT = (MEMO_SIZE // 4 + n for n in range(4))
# Then comes the same at the latest stage of the substep that it tries.
END_X, END_SLOPE, END_XI, END_DRIFT = (DRIFT + 3 + n for n in range(4))
# The substep also keeps its second slope, and the weighted sum of its slopes so far.
SECOND_SLOPE, TOTAL = END_DRIFT + 3, END_DRIFT + 4
# The numbers are the particle's θ and the substeps per unit of θ that its cell calls for, and the
# same at that stage. Then come the substep's length, the length that the cell calls for, and the
# limit on it.
THETA, RATE, END_THETA, END_RATE, STEP, NATURAL, LONGEST = (4 * TOTAL + 4 + n for n in range(7))
# The integers are the particle's number, cell, status and sector, and its counts of accepted
# substeps in a row and of tries at the time of a loss.
PARTICLE, CELL, STATUS, SECTOR, IN_A_ROW, HALVINGS = (LONGEST + 1 + n for n in range(6))
# The substep has a cell and an outcome, and may pass the test of `stiffness`, and some sectors.
END_CELL, OUTCOME, IS_GENTLE, PASSED = (HALVINGS + 1 + n for n in range(4))
UNTRIED = -4  # This is the outcome of a substep that is yet to be taken.
RECORD_SIZE = (PASSED + 4) // 4 * 4
BATCH_SIZE = BATCH * RECORD_SIZE


@inline
def drift_of(record: Any) -> tuple[Vec, Vec, Vec]:
    return row(record, DRIFT), row(record, DRIFT + 1), row(record, DRIFT + 2)


@inline
def set_end(record: Any, x: Vec, slope: Vec, cell: int, xi: Vec) -> None:
    set_row(record, END_X, x)
    set_row(record, END_SLOPE, slope)
    set_row(record, END_XI, xi)
    as_integers(record)[END_CELL] = cell


@inline
def move_to_end(record: Any) -> None:
    """Give a particle the state at the end of its substep."""
    for n in range(END_X - X):
        set_row(record, X + n, row(record, END_X + n))
    record[THETA], record[RATE] = record[END_THETA], record[END_RATE]
    as_integers(record)[CELL] = as_integers(record)[END_CELL]


@inline
def set_end_drift(record: Any, first: Vec, acceleration: Vec, jerk: Vec) -> None:
    set_row(record, END_DRIFT, first)
    set_row(record, END_DRIFT + 1, acceleration)
    set_row(record, END_DRIFT + 2, jerk)


@inline
def append_if(wanted: bool, items: Any, count: int, item: int) -> int:
    """Append to a list of `count` items without a branch, and return its new length."""
    items[count] = item
    return count + wanted
