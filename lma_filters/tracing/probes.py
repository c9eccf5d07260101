"""Points that are located in the mesh as it is at one time."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .post import Post
from .region import Region


class Probes:
    """`hints` are cells to try first. Results are in the order of the `points`."""

    def __init__(
        self, region: Region, theta: float, points: Array, hints: Array | None = None
    ) -> None:
        self.region, self._theta, self._post = region, theta, Post(region.team, len(points))
        self._particles = self._post.settled(
            region, self._post.seeded(region, points, hints), theta
        )

    def _by_point(self, values: Array) -> Array:
        return self._post.by_seed(self._particles, values)

    def inside(self) -> Array:
        return self._by_point(self._particles.cell >= 0)

    def hints(self) -> Array | None:
        """For the same points in the same region, a little later."""
        return self._particles.cell if self.region.team.size == 1 else None

    def pull_in(self) -> None:
        """Move those outside the mesh onto its boundary."""
        self.region.pull_in(self._particles, self._theta)

    def sample(self, values: Array) -> Array:
        """[point, component]: the mesh's point values there; NaN outside it."""
        return self._post.sample(self.region, self._particles, values)

    def cell_sizes(self) -> Array:
        """The shortest edge of each one's cell; 0 outside."""
        sizes = self.region.cell_sizes(self._particles)
        return self._by_point(np.where(self._particles.cell >= 0, sizes, 0))
