"""How a velocity moves a particle: in a straight line, or over the globe.

On the globe, positions stay in longitude and latitude, but each step is taken in the space around
the sphere. Nothing is singular there, so particles cross the poles at the integrator's full order.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..compiled import by_type, inline, outline
from ..compiled.simd import Vec, row, vec

_DEGREE = math.pi / 180
_POLE = 1e-3  # its radius, in degrees
_LEAST_COSINE = 0.1  # Closer to a pole, cells narrow but the flow gets no finer.


class Flat(NamedTuple):
    frame: Array


class Spherical(NamedTuple):
    """Velocities are eastward and northward, in degrees of arc, and packed like positions."""

    frame: Array  # [5, 4]: in degrees, the local origin and axes; then, locally, a degree each way


Chart = Flat | Spherical


@inline
def _in_degrees(chart: Spherical, local: Vec) -> Vec:
    return local[0] * row(chart.frame, 1) + local[1] * row(chart.frame, 2)


@inline
def _in_local(chart: Spherical, east: float, north: float) -> Vec:
    return east * row(chart.frame, 3) + north * row(chart.frame, 4)


@outline
def _bearings(chart: Spherical, x: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """(longitude and latitude, then the unit vectors up, east and north)."""
    place = row(chart.frame, 0) + _in_degrees(chart, x)
    c, s = math.cos(_DEGREE * place[0]), math.sin(_DEGREE * place[0])
    out, up = math.cos(_DEGREE * place[1]), math.sin(_DEGREE * place[1])
    return place, vec(out * c, out * s, up), vec(-s, c, 0.0), vec(-up * c, -up * s, out)


def _same(chart: Flat, x: Vec, v: Vec) -> Vec:
    return v


def _tangent(chart: Spherical, x: Vec, velocity: Vec) -> Vec:
    _, _, east, north = _bearings(chart, x)
    speeds = _in_degrees(chart, velocity)
    return speeds[0] * east + speeds[1] * north


def _added(chart: Flat, x: Vec, move: Vec) -> Vec:
    return x + move


def _turned(chart: Spherical, x: Vec, move: Vec) -> Vec:
    place, up, east, _ = _bearings(chart, x)
    end = up + _DEGREE * move
    turn = math.atan2(end[0] * east[0] + end[1] * east[1], end[0] * east[1] - end[1] * east[0])
    latitude = math.atan2(end[2], math.hypot(end[0], end[1]))
    return x + _in_local(chart, turn / _DEGREE, latitude / _DEGREE - place[1])


def _across_cells(chart: Spherical, x: Vec, slope: Vec) -> Vec:
    _, _, east, north = _bearings(chart, x)
    u, v = slope * east, slope * north
    return _in_local(chart, (u[0] + u[1]) / max(north[2], _LEAST_COSINE), v[0] + v[1] + v[2])


def _never(chart: Flat, x: Vec) -> bool:
    return False


def _is_at_a_pole(chart: Spherical, x: Vec) -> bool:
    return abs((row(chart.frame, 0) + _in_degrees(chart, x))[1]) > 90 - _POLE


# as_slope(chart, x, the interpolated velocity) -> the vector that the integrator adds up.
as_slope = by_type({Flat: _same, Spherical: _tangent})
# displaced(chart, x, a multiple of a slope) -> the new x.
displaced = by_type({Flat: _added, Spherical: _turned})
# as_rate(chart, x, slope) -> about how fast x changes.
as_rate = by_type({Flat: _same, Spherical: _across_cells})
# is_singular(chart, x) -> whether the data there may be rough at any scale, so that shorter steps
# would gain nothing. A pole's row of values need not be one vector.
is_singular = by_type({Flat: _never, Spherical: _is_at_a_pole})
