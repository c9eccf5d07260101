"""Points that are located in the mesh as it is at one time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .ownership import MakeOwnership, Ownership
from .region import Region


class Probes:
    """`hints` are cells to try first. Results are in the order of the `points`."""

    def __init__(
        self,
        region: Region,
        theta: float,
        points: Array,
        hints: Array | None = None,
        ownership: MakeOwnership = Ownership,
    ) -> None:
        self.region, self._theta, self._owners = region, theta, ownership(len(points))
        seeded = self._owners.seeded(region, points, hints)
        self._particles = self._owners.settled(region, seeded, theta)

    def _by_point(self, values: Array) -> Array:
        return self._owners.by_seed(self._particles, values)

    def inside(self) -> Array:
        return self._by_point(self._particles.cell >= 0)

    def hints(self) -> Array | None:
        """For the same points in the same region, a little later."""
        return self._owners.hints(self._particles)

    def pull_in(self) -> None:
        """Move those outside the mesh onto its boundary."""
        region, particles = self.region, self._particles
        self._particles, _ = self._owners.brought_near(region, particles, particles.x, self._theta)
        region.pull_in(self._particles, self._theta)

    def sample(self, values: Array) -> Array:
        """[point, component]: the mesh's point values there; NaN outside it."""
        return self._owners.sample(self.region, self._particles, values)

    def cell_sizes(self) -> Array:
        """The shortest edge of each one's cell; 0 outside."""
        sizes = self.region.cell_sizes(self._particles)
        return self._by_point(np.where(self._particles.cell >= 0, sizes, 0))
