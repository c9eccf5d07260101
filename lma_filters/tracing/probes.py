"""Points that are located in the mesh as it is at one time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .ownership import MakeOwnership, Ownership
from .region import Region


class Probes:
    """Locates `points` [point, 3] in a region at the time θ, so that values can be sampled there.

    `hints` are cells to try first. All results are in the order of the points.
    """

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
        """Return whether each point is in a cell."""
        return self._by_point(self._particles.cell >= 0)

    def hints(self) -> Array | None:
        """Return cells to try first when the same points are located in this region again."""
        return self._owners.hints(self._particles)

    def pull_in(self) -> None:
        """Move the points that are outside the mesh onto its boundary."""
        region, particles = self.region, self._particles
        self._particles, _ = self._owners.brought_near(region, particles, particles.x, self._theta)
        region.pull_in(self._particles, self._theta)

    def sample(self, values: Array) -> Array:
        """Interpolate the mesh's point values to the probes, as [probe, component]; NaN outside."""
        return self._owners.sample_field(self.region, self._particles, values)

    def cell_sizes(self) -> Array:
        """Return the length of the shortest edge of each point's cell, or 0 outside the mesh."""
        sizes = self.region.cell_sizes(self._particles)
        return self._by_point(np.where(self._particles.cell >= 0, sizes, 0))
