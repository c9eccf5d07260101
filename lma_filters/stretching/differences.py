"""Second and fourth differences, which tell what interpolants and gradients miss."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..compiled.simd import floor, has_nan, or_else, row, zero
from .gradients import point
from .stencil import Stencil


def beyond_linear(positions: Array, values: Array, slopes: Array, stencil: Stencil) -> Array:
    """[node, 3]: how far the neighbours lie above each node's tangent plane, on average."""
    result = np.empty((len(positions), 3))
    arrays = (np.ascontiguousarray(a, float) for a in (positions, values))
    in_parallel(_beyond_linear, len(result), *arrays, slopes, stencil, result, grain=2048)
    return result


@kernel
def _beyond_linear(
    start: int,
    stop: int,
    positions: Array,
    values: Array,
    slopes: Array,
    stencil: Stencil,
    result: Array,
) -> None:
    period = row(stencil.period, 0)
    for node in range(start, stop):
        total, count = zero(), 0
        for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
            if other >= 0:
                edge = point(positions, other) - point(positions, node)
                edge -= or_else(period * floor(edge / period + 0.5), 0.0)
                total += point(values, other) - point(values, node)
                for axis in range(3):
                    total -= edge[axis] * point(slopes[node], axis)
                count += 1
        for component in range(3):
            result[node, component] = 0.0 if has_nan(total) else total[component] / max(count, 1)


def local_mean(values: Array, stencil: Stencil) -> Array:
    """[node]: over each node and its neighbours, as far as they have values."""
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


def difference_weights(x: Array, order: int) -> tuple[Array, Array]:
    """([node]: the first of its neighbours, [node, order + 1]: their weights) along one axis.

    They give the derivative of that order, times the local spacing to that power.
    """
    first = np.clip(np.arange(len(x)) - order // 2, 0, len(x) - order - 1)
    places = x[first[:, None] + np.arange(order + 1)] / np.gradient(x)[:, None]
    gaps = places[:, :, None] - places[:, None] + np.eye(order + 1)
    return first, math.factorial(order) / gaps.prod(axis=2)


def add_differences(values: Array, first: Array, weights: Array, total: Array) -> None:
    """Both are [before, along the axis, after]. Differences of missing values are left out."""
    in_parallel(_add, values.shape[0] * values.shape[1], values, first, weights, total, grain=64)


@kernel
def _add(start: int, stop: int, values: Array, first: Array, weights: Array, total: Array) -> None:
    for line in range(start, stop):
        outer, i = divmod(line, values.shape[1])
        for inner in range(values.shape[2]):
            change = 0.0
            for k in range(weights.shape[1]):
                change += weights[i, k] * values[outer, first[i] + k, inner]
            total[outer, i, inner] += change if abs(change) < np.inf else 0.0
