"""The map from a cell's parametric coordinates ξ = (r, s, t) to space or to values, and back.

A map is the tuple of its coefficients of 1, r, s, rs, t, rt, st, rst. `dim` is a compile-time
constant wherever these helpers are inlined.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiled import inline
from ..compiled.simd import (
    Vec,
    absolute,
    cross,
    dot,
    largest,
    load,
    maximum,
    minimum,
    rotate,
    vec,
    vector,
    zero,
)
from .cells import BOX, PRISM, TETRAHEDRON
from .connectivity.table import Table, entry, row_of
from .time_levels import TimeLevels, level_span, level_start, level_weights

Map = Any

_NEWTON_ERROR = 1e-8  # in ξ
_NEWTON_STEPS = 24
FAR = 4.0  # A step of Newton's method whose square is this large tells only the direction.
OUTWARD = np.array([side * np.eye(4)[axis] for axis in range(3) for side in (-1, 1)])  # by face


@inline
def _offsets(corners: Table, cell: int, dim: int) -> Any:
    """Of the eight corners within a time level. A 2D cell's upper four repeat the lower."""
    first = cell * corners.width if dim == 2 else row_of(corners, cell)[0]
    a, b = 4 * entry(corners, first), 4 * entry(corners, first + 1)
    c, d = 4 * entry(corners, first + 2), 4 * entry(corners, first + 3)
    if dim == 2:
        return a, b, c, d, a, b, c, d
    if cell >= corners.boxes:
        return a, b, c, c, d, d, d, d
    e, f = 4 * entry(corners, first + 4), 4 * entry(corners, first + 5)
    return a, b, c, d, e, f, 4 * entry(corners, first + 6), 4 * entry(corners, first + 7)


@inline
def corner_values(
    levels: TimeLevels, weighting: int, theta: float, corners: Table, cell: int, dim: int
) -> Any:
    """The values at a cell's eight corners."""
    values, (n0, n1, n2, n3, n4, n5, n6, n7) = levels.values, _offsets(corners, cell, dim)
    (low, high), like = level_span(levels, weighting, theta), zero()
    weights = level_weights(levels, weighting, theta) if high - low > 1 else vec(1.0, 0.0, 0.0)
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = like
    if dim == 3 and cell >= corners.boxes and levels.used == 1:
        at = level_start(levels, 0)
        c2, c4 = load(values, at + n2, like), load(values, at + n4, like)
        return load(values, at + n0, like), load(values, at + n1, like), c2, c2, c4, c4, c4, c4
    if dim == 3 and cell >= corners.boxes:
        for level in range(low, high):
            w, weights, start = weights[0], rotate(weights, 1), level_start(levels, level)
            c0 += w * load(values, start + n0, like)
            c1 += w * load(values, start + n1, like)
            c2 += w * load(values, start + n2, like)
            c4 += w * load(values, start + n4, like)
        return c0, c1, c2, c2, c4, c4, c4, c4
    for level in range(low, high):
        w, weights, start = weights[0], rotate(weights, 1), level_start(levels, level)
        c0 += w * load(values, start + n0, like)
        c1 += w * load(values, start + n1, like)
        c2 += w * load(values, start + n2, like)
        c3 += w * load(values, start + n3, like)
        if dim == 3:
            c4 += w * load(values, start + n4, like)
            c5 += w * load(values, start + n5, like)
            c6 += w * load(values, start + n6, like)
            c7 += w * load(values, start + n7, like)
    return (c0, c1, c2, c3, c4, c5, c6, c7) if dim == 3 else (c0, c1, c2, c3, c0, c1, c2, c3)


@inline
def corner_weights(shape: int, xi: Vec, dim: int) -> tuple[Vec, Vec]:
    """The weights in a value at ξ of a cell's lower four corners, and of its upper four."""
    r, s, t = xi[0], xi[1], xi[2] if dim == 3 else 0.0
    base = vector((1 - r - s, r, s, 0.0))
    if shape == TETRAHEDRON:
        return base - vec(t, 0.0, 0.0), vec(t, 0.0, 0.0)
    base += (r * s if shape == BOX else 0.0) * vector((1.0, -1.0, -1.0, 1.0))
    return (1 - t) * base, t * base


@inline
def level_value(
    levels: TimeLevels, level: int, corners: Table, cell: int, weights: Any, dim: int
) -> Vec:
    """At one level, at the place in a cell that has some `corner_weights`."""
    values, n, start = levels.values, _offsets(corners, cell, dim), level_start(levels, level)
    (low, high), x = weights, zero()
    a = low[0] * load(values, start + n[0], x) + low[1] * load(values, start + n[1], x)
    b = low[2] * load(values, start + n[2], x)
    if dim == 3 and cell >= corners.boxes:
        return a + (b + high[0] * load(values, start + n[4], x))
    b += low[3] * load(values, start + n[3], x)
    if dim == 3:
        a += high[0] * load(values, start + n[4], x) + high[1] * load(values, start + n[5], x)
        b += high[2] * load(values, start + n[6], x) + high[3] * load(values, start + n[7], x)
    return a + b


@inline
def cell_map(c: Any, shape: int) -> Map:
    """The map that takes the corner values `c`."""
    r, s, t = c[1] - c[0], c[2] - c[0], c[4] - c[0]
    if shape == TETRAHEDRON:
        return c[0], r, s, zero(), t, zero(), zero(), zero()
    rs, rt, st = c[3] - c[2] - r, c[5] - c[4] - r, c[6] - c[4] - s
    rst = (c[7] - c[6]) - (c[5] - c[4]) - rs
    if shape != BOX:
        rs = rst = zero()
    return c[0], r, s, rs, t, rt, st, rst


@inline
def evaluate(m: Map, xi: Vec, dim: int) -> Vec:
    r, s = xi[0], xi[1]
    base = m[0] + r * m[1] + s * (m[2] + r * m[3])
    if dim == 2:
        return base
    return base + xi[2] * (m[4] + r * m[5] + s * (m[6] + r * m[7]))


@inline
def tangents(m: Map, xi: Vec, dim: int) -> tuple[Vec, Vec, Vec]:
    """∂x/∂r, ∂x/∂s, ∂x/∂t. In 2D the last is the plane's normal."""
    r, s, t = xi[0], xi[1], xi[2]
    if dim == 2:
        return m[1] + s * m[3], m[2] + r * m[3], vec(0.0, 0.0, 1.0)
    mixed = m[3] + t * m[7]
    return (
        m[1] + t * m[5] + s * mixed,
        m[2] + t * m[6] + r * mixed,
        m[4] + r * m[5] + s * (m[6] + r * m[7]),
    )


@inline
def to_parametric(m: Map, xi: Vec, v: Vec, dim: int) -> Vec:
    """The change of ξ that a small displacement `v` makes. Not finite where the cell is flat."""
    a, b, c = tangents(m, xi, dim)
    if dim == 2:
        area = a[0] * b[1] - a[1] * b[0]
        return vec(v[0] * b[1] - v[1] * b[0], a[0] * v[1] - a[1] * v[0], 0.0) / area
    return _in_basis(a, b, c, v)


@inline
def in_tetrahedron(m: Map, x: Vec) -> Vec:
    """The ξ of `x`, in a cell whose map is linear."""
    return _in_basis(m[1], m[2], m[4], x - m[0])


@inline
def _in_basis(a: Vec, b: Vec, c: Vec, v: Vec) -> Vec:
    bc, av = cross(b, c), cross(a, v)
    return vec(dot(v, bc), dot(av, c), -dot(av, b)) / dot(a, bc)


@inline
def centre(shape: int, dim: int) -> Vec:
    if shape == TETRAHEDRON:
        return vec(0.25, 0.25, 0.25)
    side = 0.5 if shape == BOX else 1 / 3
    return vec(side, side, 0.5 if dim == 3 else 0.0)


@inline
def has_converged(size: float, last_size: float, affine: bool) -> bool:
    """Whether Newton's method is done, after steps in ξ that have these squares."""
    # Each step squares the error, so the last two tell what the next would be.
    settled = (size < 1e-4) & (size**3 < (_NEWTON_ERROR * last_size) ** 2)
    return settled | (size < _NEWTON_ERROR) | (affine & (size < 1e300))


@inline
def hasty_margin(size: float) -> float:
    """How far outside its cell ξ must be to count as outside, after a step that has this square."""
    return 0.02 + 0.3 * size


@inline
def invert(m: Map, shape: int, x: Vec, xi: Vec, dim: int, hasty: bool) -> tuple[Vec, bool]:
    """(ξ of `x`, whether it converged), by Newton's method from `xi`.

    Far outside the cell, or if `hasty` as soon as it seems to be outside, it stops with a ξ that
    only tells the direction.
    """
    affine = shape == (TETRAHEDRON if dim == 3 else PRISM)
    middle, last_size = centre(shape, dim), 0.0
    for attempt in range(_NEWTON_STEPS):
        residual = x - evaluate(m, xi, dim)
        step = to_parametric(m, xi, residual, dim)
        size = dot(step, step)
        if has_converged(size, last_size, affine):
            return xi + step, True
        last_size = size if size < FAR else 0.0
        if size < FAR:
            xi += step
            if hasty and overshoot(shape, xi) > hasty_margin(size):
                return xi, False
            continue
        # Far away, or on a collapsed edge, where the tangents are singular but any ξ along it
        # is right.
        diagonal = m[1] + m[2] + m[4]
        if dot(residual, residual) <= 1e-24 * dot(diagonal, diagonal):
            return xi, True
        if attempt > 0 or largest(absolute(xi - middle)) == 0:
            return middle + to_parametric(m, middle, x - evaluate(m, middle, dim), dim), False
        xi = middle
    return xi, False


@inline
def excess(shape: int, xi: Vec, face: int) -> float:
    """How far beyond a face ξ lies; negative inside."""
    if face & 1 == 0:
        return -xi[face >> 1]
    if shape == BOX or (shape == PRISM and face == 5):
        return xi[face >> 1] - 1
    if face != 1:
        return -1.0
    return xi[0] + xi[1] + (xi[2] if shape == TETRAHEDRON else 0.0) - 1


@inline
def overshoot(shape: int, xi: Vec) -> float:
    """The greatest `excess` over all faces, or 0 inside."""
    beyond = largest(maximum(0.0 - xi, xi - 1.0))
    return beyond if shape == BOX else max(beyond, excess(shape, xi, 1))


@inline
def clamp(shape: int, xi: Vec) -> Vec:
    """A point of the cell close to ξ."""
    xi = minimum(maximum(xi, 0.0), 1.0)
    if shape != BOX:
        total = excess(shape, xi, 1) + 1
        if total > 1:
            return xi * vec(1 / total, 1 / total, 1 / total if shape == TETRAHEDRON else 1.0)
    return xi
