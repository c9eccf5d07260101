"""A fast path on evenly spaced grids: one RK4 step for every particle that needs just one.

All such particles share their stage times, so the field is blended in time once for all of them.
Stages run over blocks of particles, whose independent interpolations overlap in the processor. A
particle that needs shorter steps, or meets a boundary or missing data, is left to
`integrate.advance`. Where either could move a particle, both take the same step.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ...compiled import Queue, inline, kernel, next_chunk
from ...compiled.simd import (
    Vec,
    absolute,
    floor,
    fold,
    has_nan,
    integer_scratch,
    largest,
    load,
    maximum,
    minimum,
    prefetch,
    resize,
    row,
    scratch,
    set_row,
    store,
    tile,
    vector,
    zero,
)
from ...mesh.boundary import CELL_TOLERANCE
from ...series.status import IN_FLOW
from ..integrator.substep import Subinterval, stiffness
from ..particles import Particles
from .flow import (
    LatticeFlow,
    cubic_at,
    cubic_weights,
    linear_at,
    stencil_sum,
)

# The particles in a block, and the cells along each side of the tiles that particles are sorted by.
_BLOCK, _TILE = 64, 8.0
# A block's scratch memory holds arrays of `_ROOM` numbers, each [particle, axis]. They are the
# positions, the stencil's first node, the offset from it, the four slopes, and the four nodes'
# weights. The names below are where they start, and `_WORK` is the size of them all.
_ROOM = 4 * _BLOCK + 8
_X, _FIRST, _OFFSET, _K, _WEIGHTS, _WORK = (n * _ROOM for n in (0, 1, 2, 3, 7, 11))


@kernel
def blend(start: int, stop: int, values: Array, slots: Any, weights: Any, target: Array) -> None:
    """Fill `target` with the weighted sum of four slots of `values` [slot, number]."""
    a, b, c, d = values[slots[0]], values[slots[1]], values[slots[2]], values[slots[3]]
    for i in range(np.uint64(start), np.uint64(stop)):
        target[i] = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i]


@kernel
def roughness(start: int, stop: int, values: Array, shape: Any) -> tuple[float, float]:
    """Return the largest second difference and the largest value, both in magnitude.

    `values` is [node, component], and `start` and `stop` count the grid's lines along its first
    axis. The second difference is infinite if data is missing, or if the lines are too short for
    it.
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


@kernel
def tile_keys(start: int, stop: int, x: Array, shape: Any, keys: Array) -> None:
    """Fill `keys` with the number of the tile that each point lies in.

    The numbers are scaled to fit in 16 bits, which NumPy sorts in linear time.
    """
    nodes = resize(vector(shape), 4)
    tiles = floor(nodes / _TILE) + 1.0
    strides = vector((1.0, tiles[0], tiles[0] * tiles[1], 0.0))
    strides *= min(65535 / (tiles[0] * tiles[1] * tiles[2]), 1.0)
    for i in range(start, stop):
        keys[i] = int(fold(floor(minimum(maximum(row(x, i), 0.0), nodes) / _TILE) * strides, 1)[0])


@inline
def _each_particle(v: Vec, dim: int) -> Vec:
    """Repeat a vector with a value for each axis, for as many particles as fill eight lanes."""
    return tile(resize(v, 2), 8) if dim == 2 else tile(v, 8)


@inline
def _stage(
    flow: LatticeFlow, level: int, count: int, work: Any, starts: Any, stage: int, ahead: float
) -> None:
    """Store the velocity of one RK4 stage for the `count` particles of a block.

    It is taken where the velocity of the stage before leads in the time `ahead`. `level` is the
    flat offset of the slot that holds the field at the stage's time.
    """
    dim, shape, values = len(flow.dimension), flow.shape, flow.velocity.values
    lanes, nodes = 2 * dim - 2, resize(vector(shape), 4)
    last = _each_particle(maximum(nodes - 1.0, 0.0), dim)
    last_first = maximum(last - (3.0 if flow.cubic else 1.0), 0.0)
    for i in range(0, lanes * count, 8):
        x = load(work, _X + i, last)
        if stage > 0:
            x += ahead * load(work, _K + (stage - 1) * _ROOM + i, last)
        x = minimum(maximum(x, 0.0), last)
        first = minimum(maximum(floor(x) - (1.0 if flow.cubic else 0.0), 0.0), last_first)
        store(work, _FIRST + i, first)
        store(work, _OFFSET + i, x - first)
        if flow.cubic:
            for node, weights in enumerate(cubic_weights(x - first)):
                store(work, _WEIGHTS + node * _ROOM + i, weights)
    # A loop of its own, because a short chain of dependent operations lets more run at once.
    for p in range(count):
        place = work[_FIRST + lanes * p] + shape[0] * work[_FIRST + lanes * p + 1]
        if dim == 3:
            place += shape[0] * shape[1] * work[_FIRST + lanes * p + 2]
        starts[p] = level + lanes * int(place)
        prefetch(values, starts[p] + lanes * (3 * shape[0] + 2 * int(_TILE)))  # two tiles on
    for p in range(count):
        i, start = lanes * p, starts[p]
        y, z = i + 1, i + dim - 1
        if flow.cubic:
            along = cubic_at(work[_OFFSET + i])
            u = stencil_sum(values, start, shape, along, _weights(work, y), _weights(work, z), dim)
        else:
            r, s, t = work[_OFFSET + i], work[_OFFSET + y], work[_OFFSET + z]
            u = stencil_sum(values, start, shape, linear_at(r), (1 - s, s), (1 - t, t), dim)
        _put(work, _K + stage * _ROOM + i, u, dim)


@inline
def _weights(work: Any, i: int) -> Any:
    i += _WEIGHTS
    return work[i], work[i + _ROOM], work[i + 2 * _ROOM], work[i + 3 * _ROOM]


@inline
def _put(memory: Any, offset: int, v: Vec, dim: int) -> None:
    if dim == 2:
        store(memory, offset, resize(v, 2))
    else:
        store(memory, offset, v)


@inline
def _get(memory: Any, offset: int, dim: int) -> Vec:
    return (
        resize(load(memory, offset, resize(zero(), 2)), 4)
        if dim == 2
        else load(memory, offset, zero())
    )


@inline
def _combine(flow: LatticeFlow, count: int, work: Any, h: float, longest: float) -> None:
    """Finish the RK4 step of a block, and store the results over arrays that are done with.

    `_X` gets the end points and `_FIRST` their `stiffness`. `_OFFSET` gets the faults, which are
    zero unless the step crosses too many cells, starts or ends outside the grid, or meets missing
    data.
    """
    dim = len(flow.dimension)
    last = _each_particle(maximum(resize(vector(flow.shape), 4) - 1.0, 0.0), dim)
    for i in range(0, (2 * dim - 2) * count, 8):
        k1, k2 = load(work, _K + i, last), load(work, _K + _ROOM + i, last)
        k3, k4 = load(work, _K + 2 * _ROOM + i, last), load(work, _K + 3 * _ROOM + i, last)
        begin = load(work, _X + i, last)
        x = begin + (h / 6) * (k1 + 2 * (k2 + k3) + k4)
        too_far = abs(h) * maximum(absolute(k1), 0.5 * absolute(k4)) - flow.reach
        outside = maximum(0.0 - minimum(x, begin), maximum(x, begin) - last) - CELL_TOLERANCE
        store(work, _X + i, x)
        store(work, _FIRST + i, stiffness(k1, k2, k3, longest))
        # `x - x` is 0 for a finite end point and otherwise NaN, which counts as a fault.
        store(work, _OFFSET + i, maximum(maximum(too_far, outside), 0.0) + (x - x))


@kernel
def sweep(
    queue: Queue, flow: LatticeFlow, s: Subinterval, slots: Any, particles: Particles, left: Array
) -> None:
    """Move each particle that can cross the subinterval in one step, and mark the rest in `left`.

    `slots` are those that hold the velocity at the subinterval's start, middle and end.
    """
    dim, values = len(flow.dimension), flow.velocity.values
    lanes, h, noise = 2 * dim - 2, (s.stop - s.start) * s.span, (s.noise / s.span) ** 2
    work, starts = scratch(_WORK), integer_scratch(_BLOCK)
    for i in range(_WORK):
        work[i] = 0.0
    start, stop = next_chunk(queue)
    while start < stop:
        count = min(_BLOCK, stop - start)
        for p in range(count):
            _put(work, _X + lanes * p, row(particles.x, start + p), dim)
            prefetch(particles.x, 4 * (start + p + _BLOCK))
        for stage in range(4):
            level = slots[(stage + 1) // 2] * values.shape[1] * lanes
            _stage(flow, level, count, work, starts, stage, h if stage == 3 else h / 2)
        _combine(flow, count, work, h, s.longest)
        for p in range(count):
            stiff, faults = (
                _get(work, _FIRST + lanes * p, dim),
                _get(work, _OFFSET + lanes * p, dim),
            )
            taken = fold(stiff, 1)[0] <= noise and fold(faults, 1)[0] == 0
            taken &= particles.status[start + p] == IN_FLOW
            left[start + p] = not taken
            if taken:
                set_row(particles.x, start + p, _get(work, _X + lanes * p, dim))
        start += count
        if start == stop:
            start, stop = next_chunk(queue)
