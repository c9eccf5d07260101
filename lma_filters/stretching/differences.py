"""Second and fourth differences, which tell what interpolants and gradients miss."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, index, inline, kernel
from ..compiled.simd import Vec, cross, dot, floor, has_nan, or_else, row, scratch, vec, zero
from .gradients import fit, point
from .stencil import Stencil

# The least eigenvalue of a 3 × 3 matrix is at least 4 det / trace². Above this determinant, over
# the squared trace, it is therefore well above the 1e-6 at which `fit` gives up.
_WELL_SPANNED = 1e-4


def beyond_linear(positions: Array, values: Array, stencil: Stencil, dimension: int) -> Array:
    """Return how far each node's neighbours lie above its tangent plane, on average.

    `positions`, `values` and the result are [node, 3]. The plane is that of `gradients`. The result
    is 0 where a value is missing.
    """
    result, quality = np.empty((len(positions), 3)), np.zeros(len(positions), np.uint8)
    arrays = (np.ascontiguousarray(a, float) for a in (positions, values))
    arguments = (*arrays, quality, stencil, dimension, result)
    in_parallel(_beyond_linear, len(result), *arguments, grain=2048)
    return result


@inline
def _rise(moments: Any, changes: Any, dim: int, offset: Vec) -> Vec:
    """Return the least-squares plane's rise over an offset by Cramer's rule, or NaN if in doubt.

    `moments` are the columns of Σ d dᵀ and `changes` those of Σ Δ dᵀ, as in `fit`. This is several
    times as quick as that, and serves in 3D and in the plane z = 0.
    """
    a, b, c = moments
    if dim == 2:
        c = vec(0.0, 0.0, 1.0 if c[2] == 0 else np.nan)
    x, y, z = cross(b, c), cross(c, a), cross(a, b)
    determinant, trace = dot(a, x), a[0] + b[1] + c[2]
    scale = 1 / determinant if determinant > _WELL_SPANNED * trace * trace else np.nan
    rise = dot(x, offset) * changes[0] + dot(y, offset) * changes[1] + dot(z, offset) * changes[2]
    return scale * rise


@kernel
def _beyond_linear(
    start: int,
    stop: int,
    positions: Array,
    values: Array,
    quality: Array,
    stencil: Stencil,
    dim: int,
    result: Array,
) -> None:
    period, slopes, basis = row(stencil.period, 0), scratch(12), scratch(12)
    periodic = dot(period, period) > 0
    for node in range(start, stop):
        here, own, count = point(positions, node), point(values, node), 0
        total = offset = ax = ay = az = bx = by = bz = zero()
        for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
            if other < 0:
                continue
            edge, change = point(positions, other) - here, point(values, other) - own
            if periodic:
                edge -= or_else(period * floor(edge / period + 0.5), 0.0)
            total, offset, count = total + change, offset + edge, count + 1
            weighted = edge * (1 / dot(edge, edge))
            x, y, z = weighted[0], weighted[1], weighted[2]
            ax, ay, az = ax + x * edge, ay + y * edge, az + z * edge
            bx, by, bz = bx + x * change, by + y * change, bz + z * change
        rise = _rise((ax, ay, az), (bx, by, bz), dim, offset)
        if has_nan(rise) and fit(
            positions, values, quality, index(0), stencil, node, dim, slopes, basis
        ):
            rise = zero()
            for axis in range(dim):
                rise += dot(row(basis, axis), offset) * row(slopes, axis)
        total -= rise
        for component in range(3):
            result[node, component] = 0.0 if has_nan(total) else total[component] / max(count, 1)


def local_mean(values: Array, stencil: Stencil) -> Array:
    """Return the mean [node] over each node and those of its neighbours that have values."""
    result = np.empty(len(values))
    in_parallel(_local_mean, len(result), np.ascontiguousarray(values), stencil, result, grain=4096)
    return result


@kernel
def _local_mean(start: int, stop: int, values: Array, stencil: Stencil, result: Array) -> None:
    for node in range(start, stop):
        total, count = (0.0, 0.0) if math.isnan(values[node]) else (values[node], 1.0)
        for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
            if other >= 0 and not math.isnan(values[other]):
                total, count = total + values[other], count + 1
        result[node] = total / count


def difference_stencil(x: Array, order: int) -> tuple[Array, Array]:
    """Return the nodes [node, 5] and the weights [node, 5] of a difference along one axis.

    `x` are the nodes' coordinates, and the `order` is 2 or 4. The difference is the derivative of
    that order, times the local spacing to that power. One of order 2 repeats a node with no weight.
    """
    first = np.clip(np.arange(len(x)) - order // 2, 0, len(x) - order - 1)
    nodes = first[:, None] + np.arange(order + 1)
    places = x[nodes] / np.gradient(x)[:, None]
    gaps = places[:, :, None] - places[:, None] + np.eye(order + 1)
    padding = (0, 0), (0, 4 - order)
    weights = np.pad(math.factorial(order) / gaps.prod(axis=2), padding)
    return np.pad(nodes, padding, "edge").astype(np.uint64), weights


def add_differences(values: Array, nodes: Array, weights: Array, total: Array) -> None:
    """Add the differences of `values` to `total`. Both are [before, along the axis, after].

    Differences of missing values are left out.
    """
    lines, grain = values.shape[0] * values.shape[1], 1 + 2**16 // values.shape[2]
    in_parallel(_add, lines, values, nodes, weights, total, grain=grain)


@kernel
def _add(start: int, stop: int, values: Array, nodes: Array, weights: Array, total: Array) -> None:
    count = np.uint64(values.shape[1])
    outer, i = np.uint64(start) // count, np.uint64(start) % count
    for _ in range(start, stop):
        a, b, c, d, e = nodes[i, 0], nodes[i, 1], nodes[i, 2], nodes[i, 3], nodes[i, 4]
        p, q, r, s, t = weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3], weights[i, 4]
        for k in range(np.uint64(values.shape[2])):
            change = p * values[outer, a, k] + q * values[outer, b, k] + r * values[outer, c, k]
            change += s * values[outer, d, k] + t * values[outer, e, k]
            total[outer, i, k] += change if abs(change) < np.inf else 0.0
        i += np.uint64(1)
        if i == count:
            outer, i = outer + np.uint64(1), np.uint64(0)
