"""The state of a set of particles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..compiled.simd import row, set_row
from ..mesh.connectivity.adjacency import take_rows
from ..mesh.time_levels import aligned_empty


class Particles(NamedTuple):
    """One array for each property, with a row for each particle.

    The rows are sorted by place from time to time, so that neighbours find the mesh in the
    processor's cache. Under MPI they also move between processes. Either way a row stays whole.
    """

    x: Array  # [particle, 4]: the position, in the coordinates of the region that it is in
    xi: Array  # [particle, 4]: the place in its cell or, after an outflow, where it left
    cell: Array  # int32: the cell that it is in, or -1 if that is unknown
    status: Array  # uint8: a value of the array `Status`
    lost_at: Array  # the elapsed time at which it was lost, or NaN while it is in the flow
    seed: Array  # int64: the number of the seed that it started from
    sector: Array  # int32: the sectors by which its true position is ahead of `x`
    carried: Array  # [particle, column]: further state of an analysis, such as a path integral

    @classmethod
    def empty(cls, count: int, columns: int = 0) -> Particles:
        """Make particles that are in no cell, and whose positions are yet to be set."""
        x, xi = aligned_empty((count, 4)), aligned_empty((count, 4))
        cell, status = np.full(count, -1, np.int32), np.zeros(count, np.uint8)
        lost_at, carried = np.full(count, np.nan), np.zeros((count, columns))
        return cls(
            x, xi, cell, status, lost_at, np.arange(count), np.zeros(count, np.int32), carried
        )

    def copy(self) -> Particles:
        twin = Particles.empty(*self.carried.shape)
        for target, source in zip(twin, self, strict=True):
            target[:] = source
        return twin

    def reordered(self, order: Array) -> Particles:
        """Return copies of the particles that `order` lists."""
        rows = (aligned_empty((len(order), 4)) for _ in self[:2])
        rest = (np.empty((len(order), *part.shape[1:]), part.dtype) for part in self[2:])
        result = Particles(*rows, *rest)
        in_parallel(_reorder, len(order), self, order, result)
        return result

    def reorder(self, order: Array) -> Particles:
        """Permute the particles in place, one array at a time, which takes less memory."""
        room = np.empty(max(part.nbytes for part in self), np.uint8)
        for part in (part for part in self if part.size):
            rows = part.reshape(len(part), -1)
            before = room[: part.nbytes].view(part.dtype).reshape(rows.shape)
            before[:] = rows
            in_parallel(take_rows, len(order), before, order, rows)
        return self

    def numbered(self) -> Particles:
        """Return the same particles, as if they were seeded in the order that they have now."""
        return self._replace(seed=np.arange(len(self.x)))


@kernel
def _reorder(start: int, stop: int, source: Particles, order: Array, target: Particles) -> None:
    for i in range(start, stop):
        j = order[i]
        set_row(target.x, i, row(source.x, j))
        set_row(target.xi, i, row(source.xi, j))
        target.cell[i], target.status[i] = source.cell[j], source.status[j]
        target.lost_at[i], target.seed[i] = source.lost_at[j], source.seed[j]
        target.sector[i] = source.sector[j]
        for column in range(source.carried.shape[1]):
            target.carried[i, column] = source.carried[j, column]


def displacements(particles: Particles, starts: Array, axes: Array) -> Array:
    """Return how far each particle has moved in space, as [seed, 3].

    `starts` [seed, 4] are in local coordinates, whose unit vectors are the rows of `axes`.
    """
    result, rows = np.empty((len(starts), 3)), np.zeros((3, 4))
    rows[: len(axes), :3] = axes
    in_parallel(_displace, len(result), particles, starts, rows, result)
    return result


@kernel
def _displace(
    start: int, stop: int, particles: Particles, starts: Array, axes: Array, result: Array
) -> None:
    for i in range(start, stop):
        seed = particles.seed[i]
        move = row(particles.x, i) - row(starts, seed)
        move = move[0] * row(axes, 0) + move[1] * row(axes, 1) + move[2] * row(axes, 2)
        for axis in range(3):
            result[seed, axis] = move[axis]
