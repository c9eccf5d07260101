"""Keeps track of which process has which particle.

This is the case of one process. `parallel.hand_over` overrides it for several.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..series.status import LEFT
from .integrator.integrate import no_pauses
from .integrator.substep import Subinterval
from .particles import Particles, displacements
from .region import Meanwhile, Region


class Ownership:
    """Places, moves and samples the particles of this process's `count` seeds.

    The particles may be in any order, but results are in the order of the seeds.
    """

    def __init__(self, count: int) -> None:
        self.total = count  # the number of seeds on all processes

    def seeded(self, region: Region, points: Array, hints: Array | None = None) -> Particles:
        """Make particles at this process's seeds, unplaced. `hints` are cells to try first."""
        particles = region.particles_at(points)
        if hints is not None:
            particles.cell[:] = hints
        return particles

    def settled(self, region: Region, particles: Particles, theta: float) -> Particles:
        """Place the particles in their cells, and return them. Those outside get cell -1."""
        region.place(particles, theta)
        return particles

    def brought_near(
        self, region: Region, particles: Particles, places: Array, theta: float
    ) -> tuple[Particles, Array]:
        """Send each particle to the process whose cells hold its place, or are nearest to it.

        `places` [particle, 4] are in local coordinates. Return the particles that this process then
        has, and their places.
        """
        return particles, places

    def advanced(
        self, region: Region, particles: Particles, part: Subinterval, meanwhile: Meanwhile
    ) -> Particles:
        """Move the particles to the subinterval's end, and return those that this process has.

        `meanwhile` is optional work, which may be done while they move.
        """
        region.advance(particles, part, no_pauses(0), meanwhile)
        return particles

    def hints(self, particles: Particles) -> Array | None:
        """Return the cell to try first for each seed, when it is located again a little later."""
        return self.by_seed(particles, particles.cell)

    def by_seed(self, particles: Particles, values: Array) -> Array:
        """Rearrange values [particle, ...] as [seed, ...], for this process's seeds."""
        result = np.empty_like(values)
        result[particles.seed] = values
        return result

    def by_particle(self, particles: Particles, values: Array) -> Array:
        """Rearrange values [seed, ...] as [particle, ...], which is the other way round."""
        return values[particles.seed]

    def displacement(self, region: Region, particles: Particles, seeds: Array) -> Array:
        """Return how far each particle has moved from its seed, as [seed, 3]."""
        unwrapped = particles._replace(x=region.turned(particles.x, particles.sector))
        return displacements(unwrapped, region.particles_at(seeds).x, region.axes)

    def sample(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        """Interpolate values [point, component] to the particles, as [seed, component]."""
        return region.sample(particles, values, worst_status)

    def sample_field(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        """Do as `sample` does, and turn vectors and tensors into each particle's own sector."""
        found, space = self.sample(region, particles, values, worst_status), region.space
        if space.sectors == 1:
            return found
        return space.axis.turned(found, space.pitch * self.by_seed(particles, particles.sector))


MakeOwnership = Callable[[int], Ownership]
