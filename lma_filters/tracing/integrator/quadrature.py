"""Adds up fields along a particle's path, one substep at a time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...compiled import outline
from ...compiled.simd import dot, scratch, zero
from ...mesh.metric import as_rate, is_singular
from ...mesh.time_levels import TimeLevels
from ..integrands import NORM, POSITIVE, Integrands
from ..unstructured.flow import MEMO_SIZE, blank_memo
from .flows import Flow, find, interpolate
from .substep import Subinterval

_MOST_PANELS = 32  # of Simpson's rule in one substep, which crosses no more cells than that


@outline
def add_integrals(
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
