"""Carries estimates from the places that they belong to, to their points, by a gradient.

A point's gradient is fitted to the estimates at all the points of the cells around it. The offsets
d to their places are not normalised. In a thin curved layer the bend along it then outweighs the
distance across it, so that the layer's shear is not applied to the offset that the bend causes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, inline, kernel, unsigned
from ...compiled.simd import Vec, dot, has_nan, row, scratch, set_row, vec, zero
from ...mesh.connectivity.lists import Lists, id_at, span_of, three_columns
from ...stretching.gradients import orthogonalise, point
from .incidence import Incidence

# A gradient extrapolates over at most this many times the stencil's own extent in that direction.
# So none is used across a single layer of cells. The value is empirical.
_FURTHEST = 5.0
# Elimination solves for a matrix whose condition number is below this, and keeps six digits.
_WELL_CONDITIONED = 1e10


def levers_of(mesh: Incidence, places: Array, points: Array, noise: float) -> Array:
    """Return [point, 3]: a neighbour at an offset d adds lever · d times its difference.

    That is M⁻¹ times the offset from the place to the point, where M is Σ d dᵀ. A principal
    direction of M is left out if its extent is within the coordinates' `noise`, or too small for
    the offset along it.
    """
    moments, levers = np.empty((len(places), 6)), np.empty((len(places), 3))
    in_parallel(_moments, len(places), mesh.cells, mesh.points, places, moments, grain=1024)
    in_parallel(
        _levers, len(places), mesh.total(moments), places, points, noise, levers, grain=1024
    )
    return levers


def carried(mesh: Incidence, places: Array, levers: Array, estimates: Array) -> Array:
    """Return the estimates [point, component] at the points. Beside missing data they stay."""
    changes = np.empty_like(estimates)
    arrays = mesh.cells, mesh.points, places, levers, estimates, changes
    in_parallel(_changes, len(places), *arrays, grain=1024)
    changes = mesh.total(changes)
    changes[~np.isfinite(changes)] = 0
    changes += estimates
    return changes


@kernel
def _moments(
    start: int, stop: int, cells: Lists, points: Lists, places: Array, result: Array
) -> None:
    """Fill `result` [point, 6] with the entries xx, yy, zz, xy, xz and yz of Σ d dᵀ."""
    for node in range(unsigned(start), unsigned(stop)):
        x0, y0, z0 = places[node, 0], places[node, 1], places[node, 2]
        xx = yy = zz = xy = xz = yz = 0.0
        for cell in span_of(cells, node):
            for place in span_of(points, id_at(cells, cell)):
                i = id_at(points, place)
                x, y, z = places[i, 0] - x0, places[i, 1] - y0, places[i, 2] - z0
                xx, yy, zz = xx + x * x, yy + y * y, zz + z * z
                xy, xz, yz = xy + x * y, xz + x * z, yz + y * z
        for k, moment in enumerate((xx, yy, zz, xy, xz, yz)):
            result[node, k] = moment


@inline
def _by_elimination(m: Any, offset: Vec, least: float) -> Vec:
    """Return M⁻¹ offset by M = L D Lᵀ, or NaN unless all its eigenvalues are above `least`."""
    xx, yy, zz, xy, xz, yz = m
    yx, zx = xy / xx, xz / xx
    second = yy - yx * xy
    zy = (yz - zx * xy) / second
    third = zz - zx * xz - zy * zy * second
    a, b, c = vec(1.0, 0.0, 0.0), vec(-yx, 1.0, 0.0), vec(zy * yx - zx, -zy, 1.0)  # rows of L⁻¹
    # The trace of M⁻¹ is more than the inverse of any eigenvalue.
    trace = 1 / xx + dot(b, b) / second + dot(c, c) / third
    if not (min(xx, second, third) > 0 and least * trace < 1):
        return zero() + np.nan
    return offset[0] / xx * a + dot(b, offset) / second * b + dot(c, offset) / third * c


@inline
def _by_principal_axes(m: Any, offset: Vec, noise: float, columns: Any, basis: Any) -> Vec:
    xx, yy, zz, xy, xz, yz = m
    for axis, column in enumerate((vec(xx, xy, xz), vec(xy, yy, yz), vec(xz, yz, zz))):
        set_row(columns, axis, column)
        set_row(basis, axis, vec(axis == 0, axis == 1, axis == 2))
    orthogonalise(columns, basis, 3)
    least = max(1e-15 * math.sqrt(dot(row(columns, 0), row(columns, 0))), 4 * noise**2)
    lever = zero()
    for axis in range(3):
        along = dot(offset, row(basis, axis))
        moment = math.sqrt(dot(row(columns, axis), row(columns, axis)))
        if moment > max(least, (along / _FURTHEST) ** 2):
            lever += along / moment * row(basis, axis)
    return lever


@kernel
def _levers(
    start: int, stop: int, moments: Array, places: Array, x: Array, noise: float, result: Array
) -> None:
    columns, basis = scratch(12), scratch(12)
    for node in range(start, stop):
        offset, lever, own = point(x, node) - point(places, node), zero(), moments[node]
        if dot(offset, offset) > 0:
            m = own[0], own[1], own[2], own[3], own[4], own[5]
            least = max(4 * noise**2, dot(offset, offset) / _FURTHEST**2)
            lever = _by_elimination(m, offset, max(least, (m[0] + m[1] + m[2]) / _WELL_CONDITIONED))
            if has_nan(lever):
                lever = _by_principal_axes(m, offset, noise, columns, basis)
        for k in range(3):
            result[node, k] = lever[k]


@kernel
def _changes(
    start: int,
    stop: int,
    cells: Lists,
    points: Lists,
    places: Array,
    levers: Array,
    values: Array,
    result: Array,
) -> None:
    """Fill `result` with each point's least-squares gradient of `values`, times its offset."""
    for first in range(0, values.shape[1], 3):
        a, b, c = three_columns(values, first)
        for node in range(unsigned(start), unsigned(stop)):
            x, y, z = levers[node, 0], levers[node, 1], levers[node, 2]
            x0, y0, z0 = places[node, 0], places[node, 1], places[node, 2]
            u0, v0, w0 = values[node, a], values[node, b], values[node, c]
            u = v = w = 0.0
            if x * x + y * y + z * z != 0:
                for cell in span_of(cells, node):
                    for place in span_of(points, id_at(cells, cell)):
                        i = id_at(points, place)
                        weight = (
                            x * (places[i, 0] - x0)
                            + y * (places[i, 1] - y0)
                            + z * (places[i, 2] - z0)
                        )
                        u += weight * (values[i, a] - u0)
                        v += weight * (values[i, b] - v0)
                        w += weight * (values[i, c] - w0)
            result[node, a], result[node, b], result[node, c] = u, v, w
