"""Takes particles to the process that owns their cell, and their values back to their seed's.

With one process, all that is left is to put the values in the seeds' order.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..team import Team
from .particles import LEFT, Particles

if TYPE_CHECKING:
    from .region import Region


def ranks_around(places: Array, boxes: Array) -> tuple[Array, Array]:
    """(place, rank) for each of the boxes [rank, low or high, axis] that holds a place."""
    low, high = places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)
    ranks = np.flatnonzero(((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1))
    held = [
        np.flatnonzero(((places >= boxes[rank, 0]) & (places <= boxes[rank, 1])).all(axis=1))
        for rank in ranks
    ]
    return np.concatenate([ranks[:0], *held]), np.repeat(ranks, [len(some) for some in held])


class Post:
    """Seeds are numbered through all the processes, in the order of their ranks."""

    def __init__(self, team: Team, count: int) -> None:
        self.team, self._count = team, count
        self._firsts = np.cumsum([0, *team.gather(count)])
        self.first = int(self._firsts[team.rank])

    def seeded(self, region: Region, points: Array, hints: Array | None = None) -> Particles:
        """Particles at this process's seeds, not yet placed. `hints` are cells to try first."""
        particles = region.particles_at(points)
        particles.seed[:] += self.first
        if hints is not None:
            particles.cell[:] = hints
        return particles

    def settled(self, region: Region, particles: Particles, theta: float) -> Particles:
        """Each in its cell, on whichever process. Those in no cell stay, with a cell of -1."""
        region.place(particles, theta)
        if self.team.size == 1:
            return particles
        strays = np.flatnonzero((particles.cell < 0) & np.isfinite(particles.x[:, 0]))
        boxes = np.array(self.team.gather(region.box() + region.shift))
        boxes[self.team.rank, 0] = np.inf
        places = particles.x[strays] + region.shift
        asked, ranks = ranks_around(places, boxes)
        askers, questions, places = self.team.route(ranks, strays[asked], places[asked])
        probes = Particles.empty(len(places))
        probes.x[:] = places - region.shift
        region.place(probes, theta)
        hit = probes.cell >= 0
        hosts, found, cells = self.team.route(askers[hit], questions[hit], probes.cell[hit])
        found, firsts = np.unique(found, return_index=True)
        particles, _ = self._sent(region, particles, found, hosts[firsts], cells[firsts])
        region.place(particles, theta)
        return self.handed_over(region, particles)[0]

    def handed_over(
        self, region: Region, particles: Particles, *extras: Array
    ) -> tuple[Particles, list[Array]]:
        """Those in the halo go to its owners, each with its row of the `extras`."""
        return self._sent(region, particles, *region.in_halo(particles), *extras)

    def _sent(
        self,
        region: Region,
        particles: Particles,
        which: Array,
        ranks: Array,
        cells: Array,
        *extras: Array,
    ) -> tuple[Particles, list[Array]]:
        leaving = particles.reordered(which)
        leaving.x[:] += region.shift
        leaving.cell[:] = cells
        _, *arriving = self.team.route(ranks, *leaving, *(extra[which] for extra in extras))
        arriving[0] -= region.shift
        if len(arriving[0]) == len(which) == 0:
            return particles, list(extras)
        # Arrivals take the places of those that left, which keeps the rest sorted.
        count, gain = len(particles.x), len(arriving[0]) - len(which)
        places = np.concatenate([which[: len(arriving[0])], count + np.arange(max(gain, 0))])
        gone = which[len(arriving[0]) :]
        parts = []
        for part, new in zip((*particles, *extras), arriving, strict=True):
            part = np.concatenate([part, new[:gain]]) if gain > 0 else part
            part[places] = new
            parts.append(np.delete(part, gone, axis=0) if gain < 0 else part)
        return Particles(*parts[: len(particles)]), parts[len(particles) :]

    def by_seed(self, particles: Particles, values: Array) -> Array:
        """Values [particle, ...], for this process's seeds and in their order."""
        result = np.empty((self._count, *values.shape[1:]), values.dtype)
        if self.team.size == 1:
            result[particles.seed] = values
            return result
        seeds = particles.seed - self.first
        away = (seeds < 0) | (seeds >= self._count)
        result[seeds[~away]] = values[~away]
        homes = np.searchsorted(self._firsts, particles.seed[away], "right") - 1
        _, seeds, values = self.team.route(homes, particles.seed[away], values[away])
        result[seeds - self.first] = values
        return result

    def sample(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        """[seed, component]: point values, interpolated to the particles."""
        if self.team.size == 1:
            return region.sample(particles, values, worst_status)
        return self.by_seed(particles, region.sample(particles.numbered(), values, worst_status))
