"""Takes a point to its image in the mesh, where the flow repeats after a shift or a turn.

A shift leaves vectors as they are, so a particle keeps its true position and only looks at its
image. A turn does not. So after each substep a particle moves to its image in the mesh's own
sector, and counts the sectors that it has passed.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...compiled import inline, outline
from ...compiled.simd import Vec, dot, row, vec
from ...mesh.shape import Map, evaluate
from ...mesh.space import Space

# These are the rows of `MeshFlow.wheel`: a point on the axis, two unit vectors across it, and the
# angle of a sector.
_CENTRE, _FIRST, _SECOND, _PITCH = range(4)


def wheel_of(space: Space, origin: Array, to_local: Array) -> Array:
    """Return `MeshFlow.wheel` for a region's local coordinates. It is empty without sectors."""
    wheel, axis = np.zeros((4, 4)), space.axis
    wheel[:_PITCH, : to_local.shape[1]] = [axis.origin - origin, *axis.basis[:2]] @ to_local
    wheel[_PITCH] = space.pitch
    return wheel[: 4 * (space.sectors > 1)]


@inline
def _whole_periods(distance: float, period: float) -> float:
    return period * np.floor(distance / period + 0.5) if period > 0 else 0.0


@inline
def nearest_image(flow: Any, x: Vec, near: Vec) -> Vec:
    """Return `x`, shifted by the whole periods that bring it closest to `near`."""
    p, d = flow.period, x - near
    if p[0] + p[1] + p[2] == 0:
        return x
    return x - vec(
        _whole_periods(d[0], p[0]), _whole_periods(d[1], p[1]), _whole_periods(d[2], p[2])
    )


@outline
def _sectors_apart(wheel: Array, x: Vec, near: Vec) -> int:
    a, b = x - row(wheel, _CENTRE), near - row(wheel, _CENTRE)
    first, second, pitch = row(wheel, _FIRST), row(wheel, _SECOND), wheel[_PITCH, 0]
    a1, a2, b1, b2 = dot(a, first), dot(a, second), dot(b, first), dot(b, second)
    cosine, sine = a1 * b1 + a2 * b2, a2 * b1 - a1 * b2
    if not abs(sine) > 0.5 * pitch * cosine:  # An angle is less than its tangent.
        return 0
    return math.floor(math.atan2(sine, cosine) / pitch + 0.5)


@outline
def _turned(wheel: Array, v: Vec, count: int) -> Vec:
    first, second, angle = row(wheel, _FIRST), row(wheel, _SECOND), count * wheel[_PITCH, 0]
    a, b, shrink, sine = dot(v, first), dot(v, second), math.cos(angle) - 1, math.sin(angle)
    return v + (shrink * a - sine * b) * first + (shrink * b + sine * a) * second


def sectors_apart(flow: Any, x: Vec, near: Vec) -> int:
    """Return by how many whole sectors `x` is ahead of `near`."""
    return _sectors_apart(flow.wheel, x, near) if len(flow.wheel) else 0


def turned(flow: Any, v: Vec, count: int) -> Vec:
    """Return a vector, turned by some sectors."""
    return _turned(flow.wheel, v, count) if count else v


def moved(flow: Any, x: Vec, count: int) -> Vec:
    """Return a point, turned by some sectors."""
    if not count:
        return x
    return row(flow.wheel, _CENTRE) + _turned(flow.wheel, x - row(flow.wheel, _CENTRE), count)


apart_by, turned_by, moved_by = inline(sectors_apart), inline(turned), inline(moved)


@inline
def sector_count(flow: Any) -> int:
    return round(2 * math.pi / flow.wheel[_PITCH, 0]) if len(flow.wheel) else 1


@inline
def in_sector_of(flow: Any, x: Vec, near: Vec) -> Vec:
    """Return `x`, turned by the whole sectors that bring it closest to `near`."""
    return moved_by(flow, x, -apart_by(flow, x, near))


@inline
def beside_cell(flow: Any, x: Vec, m: Map) -> Vec:
    """Return `x` in the sector of the cell that has the map `m`. Its corners may be on the axis."""
    if not len(flow.wheel):
        return x
    return in_sector_of(flow, x, evaluate(m, vec(0.3, 0.3, 0.3), len(flow.dimension)))
