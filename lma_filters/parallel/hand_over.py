"""Sends particles to the process that owns their cell, and results to the one with their seed."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..series.status import LEFT
from ..tracing.integrator.integrate import no_pauses
from ..tracing.integrator.substep import Subinterval
from ..tracing.ownership import Ownership
from ..tracing.particles import Particles
from ..tracing.region import Meanwhile, Region
from ..tracing.unstructured.mesh_region import MeshRegion
from .search import find_elsewhere


def _resized(part: Array, count: int) -> Array:
    """Return an array with `count` rows that starts with those of `part`.

    When it must be copied it gets spare rows, so that most later calls copy nothing.
    """
    if count <= len(part):
        return part[:count]
    room = part.base
    if not isinstance(room, np.ndarray) or room.shape[1:] != part.shape[1:] or len(room) < count:
        room = np.empty((count + count // 8, *part.shape[1:]), part.dtype)
        room[: len(part)] = part
    return room[:count]


class HandOver(Ownership):
    """The ownership of particles under MPI. All processes must call each method together.

    Seeds are numbered through all the processes, in the order of their ranks.
    """

    def __init__(self, comm: Communicator, count: int) -> None:
        self.comm, self._count = comm, count
        self._firsts = np.cumsum([0, *comm.gather(count)])
        self._first = int(self._firsts[comm.rank])
        super().__init__(int(self._firsts[-1]))

    def seeded(self, region: Region, points: Array, hints: Array | None = None) -> Particles:
        particles = super().seeded(region, points, hints)
        particles.seed[:] += self._first
        return particles

    def settled(self, region: Region, particles: Particles, theta: float) -> Particles:
        region.place(particles, theta)
        moves = self._hosts(region, particles, theta)
        particles = self._sent(region, particles, *moves)[0]
        region.place(particles, theta)
        return self._sent(region, particles, *region.in_halo(particles))[0]

    def _hosts(self, region: Region, placed: Particles, theta: float) -> tuple[Array, Array, Array]:
        """Look in other processes for the particles that are in none of this one's cells.

        Return the indices of those that were found, the lowest rank that has a cell for each, and
        that cell.
        """

        def locate(places: Array) -> Array:
            probes = Particles.empty(len(places))
            probes.x[:] = places - region.shift
            region.place(probes, theta)
            return probes.cell

        strays = np.flatnonzero((placed.cell < 0) & np.isfinite(placed.x[:, 0]))
        places = placed.x[strays] + region.shift
        found = find_elsewhere(self.comm, region.box() + region.shift, places, locate)
        which, firsts = np.unique(strays[found.places], return_index=True)
        return which, found.hosts[firsts], found.cells[firsts]

    def brought_near(
        self, region: Region, particles: Particles, places: Array, theta: float
    ) -> tuple[Particles, Array]:
        assert isinstance(region, MeshRegion)
        probes = particles.copy()
        probes.x[:] = np.where(particles.status[:, None] <= LEFT, places, np.nan)
        region.place(probes, theta)
        which, hosts, cells = self._hosts(region, probes, theta)
        ranks = np.full(len(places), self.comm.rank)
        ranks[which], probes.cell[which] = hosts, cells
        outside = np.flatnonzero((probes.cell < 0) & np.isfinite(probes.x[:, 0]))
        ranks[outside] = region.nearest_boundary(places[outside])[0]
        _, places, *parts = self.comm.exchange(ranks, places, *particles._replace(cell=probes.cell))
        return Particles(*parts).copy(), places

    def advanced(
        self, region: Region, particles: Particles, part: Subinterval, meanwhile: Meanwhile
    ) -> Particles:
        """Move the particles, and hand over those that pause in the halo, until all are done."""
        pauses = no_pauses(len(particles.x))
        # `meanwhile` would read the next step, which all processes must do together, so it is not
        # run.
        region.advance(particles, part, pauses, None)
        while True:
            particles, pauses = self._handed_over(region, particles, pauses)
            paused = pauses[:, 0] >= 0
            if not self.comm.any(paused.any()):
                return particles
            region.advance_some(particles, part, pauses, paused)

    def hints(self, particles: Particles) -> None:
        """Return no hints, since a particle's cell may be on another process than its seed."""
        return None

    def displacement(self, region: Region, particles: Particles, seeds: Array) -> Array:
        ends = self.by_seed(particles, region.turned(particles.x, particles.sector) + region.shift)
        return region.vectors(ends - (region.particles_at(seeds).x + region.shift))

    def _handed_over(
        self, region: Region, particles: Particles, pauses: Array
    ) -> tuple[Particles, Array]:
        """Send the particles in the halo to their owners, and return the new particles and pauses.

        Only particles in the halo can have paused, so only the arrivals have pauses afterwards.
        """
        which, ranks, cells = region.in_halo(particles)
        particles, places = self._sent(region, particles, which, ranks, cells)
        arriving, pauses = self.comm.exchange(ranks, pauses[which])[1], no_pauses(len(particles.x))
        pauses[places] = arriving
        return particles, pauses

    def _sent(
        self, region: Region, particles: Particles, which: Array, ranks: Array, cells: Array
    ) -> tuple[Particles, Array]:
        """Send the particles `which` to `ranks`, where they are in `cells`, and take in arrivals.

        Return the particles that this process then has, and the arrivals' indices among them. The
        arrays of `particles` may be overwritten.
        """
        leaving = particles.reordered(which)
        leaving.x[:] += region.shift
        leaving.cell[:] = cells
        arriving = Particles(*self.comm.exchange(ranks, *leaving)[1:])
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
        seeds = particles.seed - self._first
        away = np.flatnonzero((seeds < 0) | (seeds >= self._count))
        # Particles of other processes' seeds go to a spare last entry, which is dropped. The rows
        # of this process's seeds whose particles are elsewhere are filled by the exchange.
        seeds[away] = self._count
        places = np.zeros(self._count + 1, np.intp)
        places[seeds] = np.arange(len(seeds))
        rows = values if len(values) else np.zeros((1, *values.shape[1:]), values.dtype)
        result = rows.take(places[:-1], axis=0)
        homes = np.searchsorted(self._firsts, particles.seed[away], "right") - 1
        _, seeds, values = self.comm.exchange(
            homes, particles.seed[away], values.take(away, axis=0)
        )
        result[seeds - self._first] = values
        return result

    def by_particle(self, particles: Particles, values: Array) -> Array:
        homes = np.searchsorted(self._firsts, particles.seed, "right") - 1
        asking, seeds, rows = self.comm.exchange(homes, particles.seed, np.arange(len(homes)))
        _, rows, found = self.comm.exchange(asking, rows, values[seeds - self._first])
        return np.asarray(found[np.argsort(rows)])

    def sample(
        self, region: Region, particles: Particles, values: Array, worst_status: int = LEFT
    ) -> Array:
        return self.by_seed(particles, region.sample(particles.numbered(), values, worst_status))
