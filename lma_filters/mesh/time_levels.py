"""Nodal values between time steps: a polynomial in time through up to four levels.

Within one interval, time is θ: 0 at the step behind the particles and 1 at the step ahead.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import perm, prod
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, index, inline, kernel, unsigned
from ..compiled.simd import Vec, dot, load, or_else, resize, row, store, vector, zero

# Ways to weight the levels: the full polynomial, and the straight line between the interval's ends,
# for where an outer level has missing data.
FULL, LINEAR = 0, 1
MOST_LEVELS = 4


class TimeLevels(NamedTuple):
    """What kernels see. The first two levels in use are the interval's ends."""

    values: Array  # [slot, node, 2 or 4 lanes]
    slots: Array  # the slot of each level
    used: int
    basis: Array  # [weighting, level, power of θ], and then the same as [weighting, power, level]

    def midway(self, nodes: Array, derivative: int = 0) -> Array:
        """Return some nodes' values in the middle of the interval, or their derivative by θ."""
        powers = [perm(p, derivative) * 0.5 ** (p - derivative) for p in range(MOST_LEVELS)]
        result = np.empty((*nodes.shape, 4))
        weights, rows = self.basis[FULL] @ powers, result.reshape(-1, 4)
        in_parallel(_mix_levels, len(rows), self, weights, nodes.astype(np.int32).ravel(), rows)
        return result


@lru_cache(maxsize=16)
def lagrange_basis(thetas: tuple[float, ...]) -> Array:
    """[level, power of θ]: the polynomial of each level that is 1 there and 0 at the others."""
    return np.linalg.inv(np.vander(thetas, increasing=True)).T


def lagrange_weights(thetas: Sequence[float], theta: float, derivative: int = 0) -> Array:
    """The weight of each level in the value at `theta`, or in a derivative by θ."""
    powers = [perm(p, derivative) * theta ** max(p - derivative, 0) for p in range(len(thetas))]
    return lagrange_basis(tuple(thetas)) @ powers


@lru_cache(maxsize=16)
def _weightings(thetas: tuple[float, ...]) -> Array:
    count = len(thetas)
    basis = np.zeros((2, MOST_LEVELS, MOST_LEVELS))
    basis[FULL, :count, :count] = lagrange_basis(thetas)
    basis[LINEAR, : min(count, 2), : min(count, 2)] = lagrange_basis(thetas[:2])
    return np.concatenate([basis, basis.transpose(0, 2, 1).copy()])


def constant_levels(values: Array, slot: int = 0) -> TimeLevels:
    """One slot of `values`, at all times."""
    return TimeLevels(values, np.full(MOST_LEVELS, slot, np.int64), 1, _weightings((0.0,)))


def levels_in(values: Array, slots: Array, thetas: Sequence[float]) -> TimeLevels:
    """The first of some `slots` [MOST_LEVELS] of `values`, one for each θ."""
    return TimeLevels(values, slots, len(thetas), _weightings(tuple(thetas)))


class LevelBuffer:
    """Slots of nodal values, each filled once for its owner and reused when that is done with."""

    def __init__(self, nodes: int, lanes: int) -> None:
        # Pages are not touched until a slot is filled, so unused slots cost nothing.
        self.values = aligned_empty((3 * MOST_LEVELS, nodes, lanes))
        self._owners: list[object] = [None] * len(self.values)
        self._findings: list[Any] = [None] * len(self.values)

    def slot(self, owner: Any, fill: Callable[[Any, Array], Any]) -> int:
        """The owner's slot, which stays untouched until `keep_only` leaves the owner out."""
        if owner not in self._owners:
            free = self._owners.index(None)
            self._findings[free] = fill(owner, self.values[free])
            self._owners[free] = owner
        return self._owners.index(owner)

    def keep_only(self, owners: Sequence[Any]) -> None:
        self._owners = [held if held in owners else None for held in self._owners]

    def spare(self) -> int:
        """A slot to use until the next is filled."""
        return self._owners.index(None)

    def levels(
        self, owners: Sequence[Any], thetas: Sequence[float], fill: Callable[[Any, Array], Any]
    ) -> tuple[TimeLevels, list[Any]]:
        """TimeLevels for `owners`, and what `fill(owner, slot)` returned when each came in."""
        slots = [self.slot(owner, fill) for owner in owners]
        padded = np.array(slots + slots[-1:] * (MOST_LEVELS - len(slots)), np.int64)
        return levels_in(self.values, padded, thetas[: len(slots)]), [
            self._findings[slot] for slot in slots
        ]


def aligned_empty(shape: tuple[int, ...]) -> Array:
    """Doubles that start on a cache line, so that no row of four straddles two."""
    size = prod(shape)
    memory = np.empty(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def pack(source: Array, origin: Array, matrix: Array, target: Array) -> float:
    """`target = (source - origin) @ matrix`, padded with zeros; infinities become NaN.

    Returns the largest norm of a row of `source`, counting only the columns that `matrix` uses.
    """
    columns, shift, rows = _packing(tuple(origin.tolist()), tuple(map(tuple, matrix.tolist())))
    squares = in_parallel(_pack, len(source), source, columns, shift, rows, target, grain=65536)
    return float(np.sqrt(max(squares)))


@lru_cache(maxsize=16)
def _packing(origin: Any, matrix: Any) -> tuple[Any, Any, Array]:
    """Columns that the matrix ignores are not read, so that a NaN there does no harm."""
    used = [column for column in range(3) if any(matrix[column])]
    columns, rows = (*used, *used[:1] * (3 - len(used))), np.zeros((3, 4))
    rows[: len(used), : len(matrix[0])] = [matrix[column] for column in used]
    return columns, tuple(origin[column] for column in columns), rows


@kernel
def _pack(
    start: int, stop: int, source: Array, columns: Any, origin: Any, matrix: Array, target: Array
) -> float:
    first, second, third = row(matrix, 0), row(matrix, 1), row(matrix, 2)
    third_counts = 1.0 if dot(third, third) > 0 else 0.0
    most, is_narrow = 0.0, target.shape[1] == 2
    p, q, r = unsigned(columns[0]), unsigned(columns[1]), unsigned(columns[2])
    for i in range(unsigned(start), unsigned(stop)):
        a, b, c = source[i, p] - origin[0], source[i, q] - origin[1], source[i, r] - origin[2]
        square = a * a + b * b + third_counts * c * c
        missing = square - square
        if is_narrow:  # Its matrix may still have three rows, for a plane that is askew.
            pair = a * resize(first, 2) + b * resize(second, 2) + c * resize(third, 2) + missing
            store(target, 2 * index(i), pair)
        else:
            store(target, 4 * index(i), a * first + b * second + c * third + missing)
        most = square + missing if square + missing > most else most
    return most


@inline
def level_span(levels: TimeLevels, weighting: int, theta: float) -> tuple[int, int]:
    """The range of levels that count in a value. At the interval's ends that is just one."""
    first, count = 0, min(levels.used, 2) if weighting == LINEAR else levels.used
    if (theta == 0) | (theta == 1):
        first, count = min(int(theta), levels.used - 1), 1
    return first, first + count


@inline
def level_weight(levels: TimeLevels, weighting: int, level: int, theta: float) -> float:
    c = row(levels.basis, MOST_LEVELS * weighting + level)
    return c[0] + theta * (c[1] + theta * (c[2] + theta * c[3]))


@inline
def level_weights(levels: TimeLevels, weighting: int, theta: float) -> Vec:
    """The `level_weight` of all four."""
    basis, at = levels.basis, MOST_LEVELS * (2 + weighting)
    low = row(basis, at) + theta * row(basis, at + 1)
    high = row(basis, at + 2) + theta * row(basis, at + 3)
    return low + (theta * theta) * high


@inline
def level_start(levels: TimeLevels, level: int) -> int:
    """The flat offset of a level's first node."""
    return levels.slots[np.uint64(level)] * levels.values.shape[1] * levels.values.shape[2]


@inline
def level_value(levels: TimeLevels, level: int, node: int) -> Vec:
    """A node's value at one time level, in four lanes."""
    start = level_start(levels, level)
    if levels.values.shape[2] == 2:
        return resize(load(levels.values, start + 2 * node, vector((0.0, 0.0))), 4)
    return load(levels.values, start + 4 * node, zero())


@inline
def node_value(levels: TimeLevels, node: int, theta: float) -> Vec:
    if (theta == 0) | (theta == 1):
        return level_value(levels, min(int(theta), levels.used - 1), node)
    full, linear = zero(), zero()
    for level in range(levels.used):
        value = level_value(levels, level, node)
        full += level_weight(levels, FULL, level, theta) * value
        if level < 2:
            linear += level_weight(levels, LINEAR, level, theta) * value
    return or_else(full, linear)


@kernel
def _mix_levels(
    start: int, stop: int, levels: TimeLevels, weights: Array, nodes: Array, result: Array
) -> None:
    for i in range(start, stop):
        total = zero()
        for level in range(levels.used):
            total += weights[level] * level_value(levels, level, index(nodes[i]))
        store(result, 4 * i, total)
