"""The state of a set of particles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..compiled.simd import row, set_row
from ..mesh.connectivity.adjacency import take_rows
from ..mesh.time_levels import aligned_empty

# The values of the `Status` array.
IN_FLOW, LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE = 0, 1, 2, 3


class Particles(NamedTuple):
    """Positions are in the coordinates of the region that the particles are in."""

    x: Array  # [particle, 4]
    xi: Array  # [particle, 4]: the place in the cell; after an outflow, where it left
    cell: Array  # int32; -1 where unknown
    status: Array  # uint8
    lost_at: Array  # time since the window's start; NaN while in the flow
    seed: Array  # int64: which seed each is. They are kept sorted by place, for the cache's sake.

    @classmethod
    def empty(cls, count: int) -> Particles:
        x, xi = aligned_empty((count, 4)), aligned_empty((count, 4))
        cell, status = np.full(count, -1, np.int32), np.zeros(count, np.uint8)
        return cls(x, xi, cell, status, np.full(count, np.nan), np.arange(count))

    def copy(self) -> Particles:
        twin = Particles.empty(len(self.x))
        for target, source in zip(twin, self, strict=True):
            target[:] = source
        return twin

    def reordered(self, order: Array) -> Particles:
        """The particles that `order` lists."""
        rows = (aligned_empty((len(order), 4)) for _ in self[:2])
        result = Particles(*rows, *(np.empty(len(order), part.dtype) for part in self[2:]))
        in_parallel(_reorder, len(order), self, order, result)
        return result

    def reorder(self, order: Array) -> Particles:
        """In place, part by part, which takes less memory."""
        room = np.empty(self.x.nbytes, np.uint8)
        for part in self if len(order) else ():
            rows = part.reshape(len(part), -1)
            before = room[: part.nbytes].view(part.dtype).reshape(rows.shape)
            before[:] = rows
            in_parallel(take_rows, len(order), before, order, rows)
        return self

    def numbered(self) -> Particles:
        """The same particles, as if they were seeded in the order that they have now."""
        return self._replace(seed=np.arange(len(self.x)))


@kernel
def _reorder(start: int, stop: int, source: Particles, order: Array, target: Particles) -> None:
    for i in range(start, stop):
        j = order[i]
        set_row(target.x, i, row(source.x, j))
        set_row(target.xi, i, row(source.xi, j))
        target.cell[i], target.status[i] = source.cell[j], source.status[j]
        target.lost_at[i], target.seed[i] = source.lost_at[j], source.seed[j]


def displacements(particles: Particles, starts: Array, axes: Array) -> Array:
    """[seed, 3]: in space, from the local positions `starts` [seed, 4], whose units are `axes`."""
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
