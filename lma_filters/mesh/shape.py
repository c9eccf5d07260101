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
    vec,
    zero,
)
from .cells import BOX, PRISM, TETRAHEDRON
from .connectivity.table import Table, entry, row_of
from .time_levels import TimeLevels, level_span, level_start, level_weight

Map = Any

_NEWTON_ERROR = 1e-8  # in ξ
_NEWTON_STEPS = 24
OUTWARD = np.array([side * np.eye(4)[axis] for axis in range(3) for side in (-1, 1)])  # by face


@inline
def _offsets(corners: Table, cell: int, dim: int) -> Any:
    """Of the eight corners within a time level. A 2D cell's upper four repeat the lower."""
    first = cell << dim if dim == 2 else row_of(corners, cell)[0]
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
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = zero()
    values, (n0, n1, n2, n3, n4, n5, n6, n7) = levels.values, _offsets(corners, cell, dim)
    low, high = level_span(levels, weighting, theta)
    if dim == 3 and cell >= corners.boxes:
        for level in range(low, high):
            w, start = level_weight(levels, weighting, level, theta), level_start(levels, level)
            c0 += w * load(values, start + n0, c0)
            c1 += w * load(values, start + n1, c0)
            c2 += w * load(values, start + n2, c0)
            c4 += w * load(values, start + n4, c0)
        return c0, c1, c2, c2, c4, c4, c4, c4
    for level in range(low, high):
        w, start = level_weight(levels, weighting, level, theta), level_start(levels, level)
        c0 += w * load(values, start + n0, c0)
        c1 += w * load(values, start + n1, c0)
        c2 += w * load(values, start + n2, c0)
        c3 += w * load(values, start + n3, c0)
        if dim == 3:
            c4 += w * load(values, start + n4, c0)
            c5 += w * load(values, start + n5, c0)
            c6 += w * load(values, start + n6, c0)
            c7 += w * load(values, start + n7, c0)
    return (c0, c1, c2, c3, c4, c5, c6, c7) if dim == 3 else (c0, c1, c2, c3, c0, c1, c2, c3)


@inline
def level_value(
    levels: TimeLevels, level: int, corners: Table, cell: int, shape: int, xi: Vec, dim: int
) -> Vec:
    """At a place in a cell, at one level."""
    values, n, start, like = (
        levels.values,
        _offsets(corners, cell, dim),
        level_start(levels, level),
        zero(),
    )
    c0, c1, c2 = (
        load(values, start + n[0], like),
        load(values, start + n[1], like),
        load(values, start + n[2], like),
    )
    c4 = load(values, start + n[4], like)
    if shape == TETRAHEDRON:
        return c0 + xi[0] * (c1 - c0) + xi[1] * (c2 - c0) + xi[2] * (c4 - c0)
    c3, c5 = load(values, start + n[3], like), load(values, start + n[5], like)
    c6, c7 = load(values, start + n[6], like), load(values, start + n[7], like)
    return evaluate(cell_map((c0, c1, c2, c3, c4, c5, c6, c7), shape), xi, dim)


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
    bc, av = cross(b, c), cross(a, v)
    return vec(dot(v, bc), dot(av, c), -dot(av, b)) / dot(a, bc)


@inline
def centre(shape: int, dim: int) -> Vec:
    if shape == TETRAHEDRON:
        return vec(0.25, 0.25, 0.25)
    side = 0.5 if shape == BOX else 1 / 3
    return vec(side, side, 0.5 if dim == 3 else 0.0)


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
        # Each step squares the error, so the last two tell what the next would be.
        settled = size < 1e-4 and size**3 < (_NEWTON_ERROR * last_size) ** 2
        if settled or size < _NEWTON_ERROR or (affine and size < 1e300):
            return xi + step, True
        last_size = size if size < 4.0 else 0.0
        if size < 4.0:
            xi += step
            if hasty and overshoot(shape, xi) > 0.02 + 0.3 * size:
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
