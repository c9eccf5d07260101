"""What the SIMD vectors gain over plain numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from measure import in_turn

from lma_filters.arrays import Array
from lma_filters.compiled import inline, kernel
from lma_filters.compiled.simd import row, set_row, vec
from lma_filters.mesh.cells import BOX, box_corners
from lma_filters.mesh.connectivity.table import Table
from lma_filters.mesh.shape import cell_map, corner_values, evaluate, to_parametric
from lma_filters.mesh.time_levels import FULL, LevelBuffer, lagrange_weights
from lma_filters.tracing.lattice.flow import cubic_at, cubic_weights, stencil_sum

_SIDE, _THETAS, _THETA, _NEWTON = 20, (0.0, 1.0, -1.0, 2.0), 0.3, 3


def _with_vectors(levels: Any, corners: Table, x: Array, found: Array) -> None:
    for cell in range(len(x)):
        m = cell_map(corner_values(levels, FULL, _THETA, corners, cell, 3), BOX)
        xi = vec(0.5, 0.5, 0.5)
        for _ in range(_NEWTON):
            xi += to_parametric(m, xi, row(x, cell) - evaluate(m, xi, 3), 3)
        set_row(found, cell, xi)


@inline
def _axis(nodes: Array, weights: Array, ids: Array, k: int) -> Any:
    """One coordinate's coefficients of 1, r, s, rs, t, rt, st, rst."""
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = 0.0
    for level in range(4):
        w, v = weights[level], nodes[level]
        c0, c1, c2 = c0 + w * v[ids[0], k], c1 + w * v[ids[1], k], c2 + w * v[ids[2], k]
        c3, c4, c5 = c3 + w * v[ids[3], k], c4 + w * v[ids[4], k], c5 + w * v[ids[5], k]
        c6, c7 = c6 + w * v[ids[6], k], c7 + w * v[ids[7], k]
    r, s, t = c1 - c0, c2 - c0, c4 - c0
    rs = c3 - c2 - r
    return c0, r, s, rs, t, c5 - c4 - r, c6 - c4 - s, c7 - c6 - c5 + c4 - rs


@inline
def _equation(m: Any, x: float, r: float, s: float, t: float) -> Any:
    """(∂x/∂r, ∂x/∂s, ∂x/∂t, the residual)."""
    mixed, up = m[3] + t * m[7], m[4] + r * m[5] + s * (m[6] + r * m[7])
    value = m[0] + r * m[1] + s * (m[2] + r * m[3]) + t * up
    return m[1] + t * m[5] + s * mixed, m[2] + t * m[6] + r * mixed, up, x - value


@inline
def _minor(p: Any, q: Any, u: Any, i: int, j: int, k: int) -> float:
    total = p[i] * (q[j] * u[k] - q[k] * u[j]) + p[j] * (q[k] * u[i] - q[i] * u[k])
    return total + p[k] * (q[i] * u[j] - q[j] * u[i])


def _with_scalars(nodes: Array, weights: Array, corners: Array, x: Array, found: Array) -> None:
    for cell in range(len(corners)):
        ids = corners[cell]
        a, b = _axis(nodes, weights, ids, 0), _axis(nodes, weights, ids, 1)
        c = _axis(nodes, weights, ids, 2)
        r = s = t = 0.5
        for _ in range(_NEWTON):
            p, q = _equation(a, x[cell, 0], r, s, t), _equation(b, x[cell, 1], r, s, t)
            u = _equation(c, x[cell, 2], r, s, t)
            scale = 1 / _minor(p, q, u, 0, 1, 2)
            r += scale * _minor(p, q, u, 3, 1, 2)
            s += scale * _minor(p, q, u, 0, 3, 2)
            t += scale * _minor(p, q, u, 0, 1, 3)
        found[cell, 0], found[cell, 1], found[cell, 2] = r, s, t


def simd_in_a_cell() -> dict[str, float]:
    """The core of a substep on a moving mesh: a point's place in a hexahedron, between steps."""
    random, corners = np.random.default_rng(0), box_corners((_SIDE,) * 3)
    rest = np.indices((1, _SIDE, _SIDE, _SIDE)).reshape(4, -1)[::-1].T.astype(float)

    def fill(level: int, slot: Array) -> None:
        slot[:] = rest + random.uniform(-0.1, 0.1, rest.shape) * [1, 1, 1, 0]

    levels = LevelBuffer(len(rest), 4).levels(range(4), _THETAS, fill)[0]
    x = np.ascontiguousarray(rest[corners[:, 0]] + [0.4, 0.6, 0.3, 0])
    ours, theirs = np.zeros((2, len(x), 4))
    vectors, scalars = kernel(_with_vectors), kernel(_with_scalars)
    plain = (levels.values, lagrange_weights(_THETAS, _THETA), corners.astype(np.uint32), x, theirs)
    ratio = _ratio(
        lambda: vectors(levels, Table.of(corners), x, ours), lambda: scalars(*plain), ours, theirs
    )
    return {"a hexahedron: plain numba's time over ours": ratio}


def _cubic_with_vectors(values: Array, x: Array, found: Array) -> None:
    for p in range(len(x)):
        i, j, k = int(x[p, 0]), int(x[p, 1]), int(x[p, 2])
        r, s, t = cubic_at(x[p, 0] - i + 1), cubic_at(x[p, 1] - j + 1), cubic_at(x[p, 2] - k + 1)
        start = 4 * (i + _SIDE * (j + _SIDE * k))
        set_row(found, p, stencil_sum(values, start, (_SIDE, _SIDE, _SIDE), r, s, t, 3))


def _cubic_with_scalars(values: Array, x: Array, found: Array) -> None:
    for p in range(len(x)):
        i, j, k = int(x[p, 0]), int(x[p, 1]), int(x[p, 2])
        r, s = cubic_weights(x[p, 0] - i + 1), cubic_weights(x[p, 1] - j + 1)
        t, u, v, w = cubic_weights(x[p, 2] - k + 1), 0.0, 0.0, 0.0
        for c in range(4):
            for b in range(4):
                n = i + _SIDE * (j + b + _SIDE * (k + c))
                p0, p1, p2, p3 = values[n], values[n + 1], values[n + 2], values[n + 3]
                u += s[b] * t[c] * (r[0] * p0[0] + r[1] * p1[0] + r[2] * p2[0] + r[3] * p3[0])
                v += s[b] * t[c] * (r[0] * p0[1] + r[1] * p1[1] + r[2] * p2[1] + r[3] * p3[1])
                w += s[b] * t[c] * (r[0] * p0[2] + r[1] * p1[2] + r[2] * p2[2] + r[3] * p3[2])
        found[p, 0], found[p, 1], found[p, 2] = u, v, w


def simd_on_a_lattice() -> dict[str, float]:
    """The core of a substep on an image: a tricubic interpolation of the velocity."""
    random = np.random.default_rng(0)
    values = random.normal(size=(_SIDE**3, 4)) * [1, 1, 1, 0]
    x = random.uniform(0, _SIDE - 4, (5000, 4))
    ours, theirs = np.zeros((2, len(x), 4))
    vectors, scalars = kernel(_cubic_with_vectors), kernel(_cubic_with_scalars)
    return {
        "a lattice: plain numba's time over ours": _ratio(
            lambda: vectors(values, x, ours), lambda: scalars(values, x, theirs), ours, theirs
        )
    }


def _ratio(ours: Callable[[], None], theirs: Callable[[], None], *results: Array) -> float:
    works = (lambda work=work: [work() for _ in range(100)] for work in (ours, theirs))
    seconds = in_turn(*works, rounds=12)[1:]
    assert np.allclose(*results)
    return float(np.median(seconds[:, 1] / seconds[:, 0]))
