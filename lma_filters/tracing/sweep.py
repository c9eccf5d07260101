"""The fast lane on evenly spaced grids: one RK4 step for every particle that needs just one.

All such particles share their stage times, so the field is blended in time once, not once a
particle. Stages run over blocks of particles, whose independent interpolations overlap in the
processor. A particle that needs shorter steps, or meets a boundary or missing data, is left to
`integrate.advance`, which takes the same step where both could.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import inline, kernel
from ..compiled.simd import (
    Vec,
    absolute,
    has_nan,
    largest,
    load,
    maximum,
    minimum,
    resize,
    row,
    scratch,
    set_row,
    vec,
    vector,
    zero,
)
from .boundary import TOLERANCE
from .integrate import Stride, is_gentle
from .lattice import LatticeFlow, cubic_weights, linear_weights, stencil_sum
from .particles import IN_FLOW, Particles

_BLOCK = 64
_SLOPES = 4 * 4 * _BLOCK


@kernel
def blend(start: int, stop: int, values: Array, slots: Any, weights: Any, target: Array) -> None:
    """The weighted sum of four slots of `values` [slot, number]."""
    a, b, c, d = values[slots[0]], values[slots[1]], values[slots[2]], values[slots[3]]
    for i in range(np.uint64(start), np.uint64(stop)):
        target[i] = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i]


@kernel
def roughness(start: int, stop: int, values: Array, shape: Any) -> tuple[float, float]:
    """(largest second difference, largest value) on the given lines of the grid.

    The first is infinite where data is missing.
    """
    lanes = values.shape[1]
    line = lanes * shape[0]
    bend, size, total = zero(), zero(), zero()
    for j in range(start, stop):
        for axis in range(3):
            stride = lanes if axis == 0 else line if axis == 1 else line * shape[1]
            place = j % shape[1] if axis == 1 else j // shape[1]
            if axis > 0 and not 0 < place < shape[axis] - 1:
                continue
            rim = lanes if axis == 0 else 0
            last = (j + 1) * line - rim - 4
            if last < j * line + rim:
                return np.inf, 0.0
            for position in range(j * line + rim, last + 4, 4):
                i = min(position, last)
                value = load(values, i, bend)
                change = load(values, i - stride, bend) + load(values, i + stride, bend) - 2 * value
                bend, size = maximum(absolute(change), bend), maximum(absolute(value), size)
                total += change
    return (np.inf if has_nan(total) else largest(bend)), largest(size)


@inline
def _velocity(flow: LatticeFlow, start: int, xi: Vec) -> Vec:
    values, n, dim = flow.velocity.values, flow.shape, len(flow.dimension)
    if flow.cubic:
        x, y, z = cubic_weights(xi[0], n[0]), cubic_weights(xi[1], n[1]), cubic_weights(xi[2], n[2])
        return stencil_sum(values, start, n, x, y, z, dim)
    p, q, r = linear_weights(xi[0], n[0]), linear_weights(xi[1], n[1]), linear_weights(xi[2], n[2])
    return stencil_sum(values, start, n, p, q, r, dim)


@kernel
def sweep(
    start: int,
    stop: int,
    flow: LatticeFlow,
    s: Stride,
    slots: Any,
    particles: Particles,
    done: Array,
) -> None:
    """`slots` hold the velocity at the stride's start, middle and end."""
    values = flow.velocity.values
    last = resize(vector(flow.shape), 4) - vec(1.0, 1.0, 1.0)
    h = (s.stop - s.start) * s.span
    slopes = scratch(_SLOPES)
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        for stage in range(4):
            level = slots[(stage + 1) // 2] * values.shape[1] * values.shape[2]
            ahead = h if stage == 3 else h / 2
            for p in range(count):
                x = row(particles.x, first + p)
                if stage > 0:
                    x += ahead * row(slopes, 4 * p + stage - 1)
                xi = minimum(maximum(x, 0.0), last)
                set_row(slopes, 4 * p + stage, _velocity(flow, level, xi))
        for p in range(count):
            k1, k2 = row(slopes, 4 * p), row(slopes, 4 * p + 1)
            k3, k4 = row(slopes, 4 * p + 2), row(slopes, 4 * p + 3)
            begin = row(particles.x, first + p)
            x = begin + (h / 6) * (k1 + 2 * (k2 + k3) + k4)
            xi = minimum(maximum(x, 0.0), last)
            too_far = abs(h) * maximum(absolute(k1), 0.5 * absolute(k4)) - flow.reach
            outside = maximum(absolute(x - xi), maximum(0.0 - begin, begin - last)) - TOLERANCE
            taken = (
                (particles.status[first + p] == IN_FLOW)
                & (largest(maximum(too_far, outside)) <= 0)
                & is_gentle(k1, k2, k3, s.noise / abs(s.span))
                & (not has_nan(x))
            )
            done[first + p] = taken
            if taken:
                set_row(particles.x, first + p, x)
                set_row(particles.xi, first + p, xi)
