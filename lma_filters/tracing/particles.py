"""The state of a set of particles."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .levels import aligned_empty

# The values of the `Status` array.
IN_FLOW, LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE = 0, 1, 2, 3


class Particles(NamedTuple):
    """Positions are in the coordinates of the region that the particles are in."""

    x: Array  # [particle, 4]
    xi: Array  # [particle, 4]: the place in the cell; after an outflow, where it left
    cell: Array  # int32; -1 where unknown
    status: Array  # uint8
    lost_at: Array  # time since the window's start; NaN while in the flow

    @classmethod
    def empty(cls, count: int) -> Particles:
        x, xi = aligned_empty((count, 4)), aligned_empty((count, 4))
        cell, status = np.full(count, -1, np.int32), np.zeros(count, np.uint8)
        return cls(x, xi, cell, status, np.full(count, np.nan))

    def copy(self) -> Particles:
        twin = Particles.empty(len(self.x))
        for target, source in zip(twin, self, strict=True):
            target[:] = source
        return twin
