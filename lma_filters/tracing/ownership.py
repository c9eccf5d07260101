"""Which process has which particle. Here there is one; `parallel.hand_over` is for several."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .integrate import Subinterval, no_pauses
from .particles import LEFT, Particles, displacements
from .region import Meanwhile, Region


class Ownership:
    """For the particles of `count` seeds. They are kept in any order, and results in the seeds'."""

    def __init__(self, count: int) -> None:
        self.total = count  # on all processes

    def seeded(self, region: Region, points: Array, hints: Array | None = None) -> Particles:
        """Particles at this process's seeds, not yet placed. `hints` are cells to try first."""
        particles = region.particles_at(points)
        if hints is not None:
            particles.cell[:] = hints
        return particles

    def settled(self, region: Region, particles: Particles, theta: float) -> Particles:
        """Each in its cell. Those in no cell have a cell of -1."""
        region.place(particles, theta)
        return particles

    def brought_near(
        self, region: Region, particles: Particles, places: Array, theta: float
    ) -> tuple[Particles, Array]:
        """Each with its place [particle, 4], where the mesh at or nearest to that place is."""
        return particles, places

    def advanced(
        self, region: Region, particles: Particles, part: Subinterval, meanwhile: Meanwhile
    ) -> Particles:
        """At the subinterval's end. `meanwhile` is work that may be done beside that."""
        region.advance(particles, part, no_pauses(0), meanwhile)
        return particles

    def hints(self, particles: Particles) -> Array | None:
        """[seed]: cells to try first for the same seeds, a little later."""
        return self.by_seed(particles, particles.cell)

    def by_seed(self, particles: Particles, values: Array) -> Array:
        """Values [particle, ...], for this process's seeds and in their order."""
        result = np.empty_like(values)
        result[particles.seed] = values
        return result

    def displacement(self, region: Region, particles: Particles, seeds: Array) -> Array:
        return displacements(particles, region.particles_at(seeds).x, region.axes)

    def sample(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        """[seed, component]: point values, interpolated to the particles."""
        return region.sample(particles, values, worst_status)


MakeOwnership = Callable[[int], Ownership]
