"""Takes particles to the process that owns their cell, and their values back to their seed's.

With one process, all that is left is to put the values in the seeds' order.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..team import Team
from .integrate import no_pauses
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


def _resized(part: Array, count: int) -> Array:
    """With more or fewer rows. It gets room to grow, so that most steps copy nothing."""
    if count <= len(part):
        return part[:count]
    room = part.base
    if not isinstance(room, np.ndarray) or room.shape[1:] != part.shape[1:] or len(room) < count:
        room = np.empty((count + count // 8, *part.shape[1:]), part.dtype)
        room[: len(part)] = part
    return room[:count]


class Post:
    """Seeds are numbered through all the processes, in the order of their ranks."""

    def __init__(self, team: Team, count: int) -> None:
        self.team, self._count = team, count
        self._firsts = np.cumsum([0, *team.gather(count)])
        self.first, self.total = int(self._firsts[team.rank]), int(self._firsts[-1])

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
        particles = self._sent(region, particles, found, hosts[firsts], cells[firsts])[0]
        region.place(particles, theta)
        return self._sent(region, particles, *region.in_halo(particles))[0]

    def handed_over(
        self, region: Region, particles: Particles, pauses: Array
    ) -> tuple[Particles, Array]:
        """Those in the halo go to its owners, with their pauses. No others have paused."""
        which, ranks, cells = region.in_halo(particles)
        particles, places = self._sent(region, particles, which, ranks, cells)
        arriving, pauses = self.team.route(ranks, pauses[which])[1], no_pauses(len(particles.x))
        pauses[places] = arriving
        return particles, pauses

    def _sent(
        self, region: Region, particles: Particles, which: Array, ranks: Array, cells: Array
    ) -> tuple[Particles, Array]:
        """(this process's particles once some have gone, where the arrivals are among them)."""
        leaving = particles.reordered(which)
        leaving.x[:] += region.shift
        leaving.cell[:] = cells
        arriving = Particles(*self.team.route(ranks, *leaving)[1:])
        arriving.x[:] -= region.shift
        # Arrivals and then the last particles fill the gaps, so that the rest stay where they are.
        before, arrivals = len(particles.x), len(arriving.x)
        after = before + arrivals - len(which)
        gaps = np.concatenate([which[which < after], np.arange(before, after)])
        last = np.setdiff1d(np.arange(after, before), which)
        parts = []
        for part, new in zip(particles, arriving, strict=True):
            moved, part = part[last], _resized(part, after)
            part[gaps[:arrivals]], part[gaps[arrivals:]] = new, moved
            parts.append(part)
        return Particles(*parts), gaps[:arrivals]

    def by_seed(self, particles: Particles, values: Array) -> Array:
        """Values [particle, ...], for this process's seeds and in their order."""
        seeds = particles.seed - self.first
        away = np.flatnonzero((seeds < 0) | (seeds >= self._count))
        seeds[away] = self._count
        places = np.zeros(self._count + 1, np.intp)
        places[seeds] = np.arange(len(seeds))
        rows = values if len(values) else np.zeros((1, *values.shape[1:]), values.dtype)
        result = rows.take(places[:-1], axis=0)
        homes = np.searchsorted(self._firsts, particles.seed[away], "right") - 1
        _, seeds, values = self.team.route(homes, particles.seed[away], values.take(away, axis=0))
        result[seeds - self.first] = values
        return result

    def sample(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        """[seed, component]: point values, interpolated to the particles."""
        if self.team.size == 1:
            return region.sample(particles, values, worst_status)
        return self.by_seed(particles, region.sample(particles.numbered(), values, worst_status))
