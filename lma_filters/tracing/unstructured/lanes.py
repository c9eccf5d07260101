"""Inverts the maps of four particles at once, with one particle in each lane of a vector.

With x, y and z in the lanes, most of that work would move numbers between lanes and wait for them.
`four` are the particles' records, whose memos hold the maps of their cells' positions. A triple has
a vector for each axis.
"""

from __future__ import annotations

from typing import Any

from ...compiled import inline
from ...compiled.simd import Vec, offset_by, vector, zero
from ...mesh.shape import Map, evaluate, tangents
from .flow import PLACES

Triple = tuple[Vec, Vec, Vec]


@inline
def four_of(records: Any, items: Any, first: int, count: int) -> Any:
    """Return four records of a list of `count`, from the `first` on. Its last one fills them up."""
    return (
        offset_by(records, items[first]),
        offset_by(records, items[min(first + 1, count - 1)]),
        offset_by(records, items[min(first + 2, count - 1)]),
        offset_by(records, items[min(first + 3, count - 1)]),
    )


@inline
def gathered(four: Any, at: int) -> Vec:
    return vector((four[0][at], four[1][at], four[2][at], four[3][at]))


@inline
def scatter(four: Any, at: int, v: Vec) -> None:
    four[0][at], four[1][at], four[2][at], four[3][at] = v[0], v[1], v[2], v[3]


@inline
def triple(four: Any, row: int) -> Triple:
    return gathered(four, 4 * row), gathered(four, 4 * row + 1), gathered(four, 4 * row + 2)


@inline
def set_triple(four: Any, row: int, v: Triple, dim: int) -> None:
    scatter(four, 4 * row, v[0])
    scatter(four, 4 * row + 1, v[1])
    if dim == 3:
        scatter(four, 4 * row + 2, v[2])


@inline
def lane_dot(a: Triple, b: Triple) -> Vec:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _in_basis(a: Triple, b: Triple, c: Triple, v: Triple, dim: int) -> Triple:
    """Return the components of `v` along three tangents, or along two, by Cramer's rule."""
    if dim == 2:
        scale = 1.0 / (a[0] * b[1] - a[1] * b[0])
        return (v[0] * b[1] - v[1] * b[0]) * scale, (a[0] * v[1] - a[1] * v[0]) * scale, zero()
    bc, va = _cross(b, c), _cross(v, a)
    scale = 1.0 / lane_dot(a, bc)
    return lane_dot(v, bc) * scale, lane_dot(va, c) * (0.0 - scale), lane_dot(va, b) * scale


@inline
def _along_axis(four: Any, axis: int) -> Map:
    """Return the maps of one coordinate from the first corner, as `recalled` lays them out."""
    at = 4 * (PLACES + 1) + axis
    r, s, t = gathered(four, at + 4), gathered(four, at + 8), gathered(four, at + 12)
    rs, rt, st = gathered(four, at + 16), gathered(four, at + 20), gathered(four, at + 24)
    return zero(), r, s, rs, t, rt, st, gathered(four, at + 28)


@inline
def maps_of(four: Any) -> tuple[Map, Map, Map]:
    return _along_axis(four, 0), _along_axis(four, 1), _along_axis(four, 2)


@inline
def in_tetrahedra(four: Any, v: Triple) -> Triple:
    """Return the change of ξ that a displacement makes, if all the cells are tetrahedra."""
    return _in_basis(
        triple(four, PLACES + 2), triple(four, PLACES + 3), triple(four, PLACES + 4), v, 3
    )


@inline
def in_cells(m: tuple[Map, Map, Map], xi: Triple, v: Triple, dim: int) -> Triple:
    """Do as `to_parametric` does."""
    x, y, z = tangents(m[0], xi, dim), tangents(m[1], xi, dim), tangents(m[2], xi, dim)
    return _in_basis((x[0], y[0], z[0]), (x[1], y[1], z[1]), (x[2], y[2], z[2]), v, dim)


@inline
def newton_step(m: tuple[Map, Map, Map], x: Triple, xi: Triple, dim: int) -> tuple[Triple, Vec]:
    """Return a ξ that is closer to that of an offset `x`, and the square of the step to it."""
    miss = (
        x[0] - evaluate(m[0], xi, dim),
        x[1] - evaluate(m[1], xi, dim),
        x[2] - evaluate(m[2], xi, dim),
    )
    step = in_cells(m, xi, miss, dim)
    return (xi[0] + step[0], xi[1] + step[1], xi[2] + step[2]), lane_dot(step, step)
