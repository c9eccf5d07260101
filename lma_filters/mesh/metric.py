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


class FlatMetric(NamedTuple):
    frame: Array


class SphericalMetric(NamedTuple):
    """Velocities are eastward and northward, in degrees of arc, and packed like positions."""

    frame: Array  # [5, 4]: in degrees, the local origin and axes; then, locally, a degree each way


Metric = FlatMetric | SphericalMetric


@inline
def _in_degrees(metric: SphericalMetric, local: Vec) -> Vec:
    return local[0] * row(metric.frame, 1) + local[1] * row(metric.frame, 2)


@inline
def _in_local(metric: SphericalMetric, east: float, north: float) -> Vec:
    return east * row(metric.frame, 3) + north * row(metric.frame, 4)


@outline
def _bearings(metric: SphericalMetric, x: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """(longitude and latitude, then the unit vectors up, east and north)."""
    place = row(metric.frame, 0) + _in_degrees(metric, x)
    c, s = math.cos(_DEGREE * place[0]), math.sin(_DEGREE * place[0])
    out, up = math.cos(_DEGREE * place[1]), math.sin(_DEGREE * place[1])
    return place, vec(out * c, out * s, up), vec(-s, c, 0.0), vec(-up * c, -up * s, out)


def _same(metric: FlatMetric, x: Vec, v: Vec) -> Vec:
    return v


def _tangent(metric: SphericalMetric, x: Vec, velocity: Vec) -> Vec:
    _, _, east, north = _bearings(metric, x)
    speeds = _in_degrees(metric, velocity)
    return speeds[0] * east + speeds[1] * north


def _added(metric: FlatMetric, x: Vec, move: Vec) -> Vec:
    return x + move


def _turned(metric: SphericalMetric, x: Vec, move: Vec) -> Vec:
    place, up, east, _ = _bearings(metric, x)
    end = up + _DEGREE * move
    turn = math.atan2(end[0] * east[0] + end[1] * east[1], end[0] * east[1] - end[1] * east[0])
    latitude = math.atan2(end[2], math.hypot(end[0], end[1]))
    return x + _in_local(metric, turn / _DEGREE, latitude / _DEGREE - place[1])


def _across_cells(metric: SphericalMetric, x: Vec, slope: Vec) -> Vec:
    _, _, east, north = _bearings(metric, x)
    u, v = slope * east, slope * north
    return _in_local(metric, (u[0] + u[1]) / max(north[2], _LEAST_COSINE), v[0] + v[1] + v[2])


def _never(metric: FlatMetric, x: Vec) -> bool:
    return False


def _is_at_a_pole(metric: SphericalMetric, x: Vec) -> bool:
    return abs((row(metric.frame, 0) + _in_degrees(metric, x))[1]) > 90 - _POLE


# as_slope(metric, x, the interpolated velocity) -> the vector that the integrator adds up.
as_slope = by_type({FlatMetric: _same, SphericalMetric: _tangent})
# displaced(metric, x, a multiple of a slope) -> the new x.
displaced = by_type({FlatMetric: _added, SphericalMetric: _turned})
# as_rate(metric, x, slope) -> about how fast x changes.
as_rate = by_type({FlatMetric: _same, SphericalMetric: _across_cells})
# is_singular(metric, x) -> whether the data there may be rough at any scale, so that shorter steps
# would gain nothing. A pole's row of values need not be one vector.
is_singular = by_type({FlatMetric: _never, SphericalMetric: _is_at_a_pole})
