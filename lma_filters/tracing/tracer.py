"""Carries particles through a series."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..mesh.boundary import OPEN, WALL
from ..series.status import IN_FLOW, LEFT, SEEDED_OUTSIDE
from ..series.step import Step
from . import work
from .integrand_loader import IntegrandLoader
from .integrands import NO_INTEGRANDS, NORM
from .integrator.integrate import substep_rates
from .integrator.substep import Subinterval
from .intervals import Interval, Intervals, move_between
from .particles import Particles
from .region import no_doubts
from .unstructured.mesh_region import MeshRegion
from .unstructured.thin_layers import thin_slip_layers

_SAMPLE = 64  # This many particles stand for all, in an estimate of the work.
# Where a crossing of the mesh takes more substeps, its cells set the scale of time instead.
_SUBSTEPS_PER_CROSSING = 8192


class Tracer:
    """Moves the particles that start at `seeds` [seed, 3], over the elapsed times of `stretch`.

    `own_points` gives, for each seed, the point of the flow's mesh that it is, or -1. Without it
    the particles are under way already, and any outside the mesh are moved onto its boundary.
    `euler` and `extend` are the settings Integrator and Outflow. `poll` is called with the elapsed
    time between pieces of work, and may raise to stop it.

    `carried` [seed, column] is further state that each particle starts with and takes along, also
    to another process. An analysis may change `particles.carried` in place as they move.
    """

    def __init__(
        self,
        intervals: Intervals,
        seeds: Array,
        own_points: Array | None,
        stretch: tuple[float, float],
        euler: bool,
        extend: bool,
        poll: Callable[[float], None],
        carried: Array | None = None,
    ) -> None:
        begin, end = stretch
        self.intervals, self.seeds, self.elapsed, self._end = intervals, seeds, begin, end
        self._duration = end - begin
        self._euler, self._extend, self._poll = euler, extend, poll
        self._subintervals = 0
        self._loader: IntegrandLoader | None = None
        self.doubts = no_doubts()  # the boxes around all of `Region.doubts_met` so far
        self.projection = np.zeros(3)  # the integral of `Region.projection` over the time so far
        self._rate = 0.0  # a particle's substeps in a unit of time
        self._rated: tuple[object, float] = None, 0.0  # the region and top speed at the last check
        interval = intervals.at(begin, ahead=True)
        self.region = region = interval.region
        self._owners = owners = intervals.ownership(len(seeds))
        hints = None if own_points is None else region.hints(own_points)
        particles = owners.seeded(region, seeds, hints)
        if carried is not None:
            particles = particles._replace(carried=np.array(carried, float, order="C"))
        particles = region.sorted(particles)
        self.particles = particles = owners.settled(region, particles, interval.theta(begin))
        if own_points is None:
            region.pull_in(particles, interval.theta(begin))
        region.face_downstream(particles, interval.theta(begin), intervals.series.window.sign)
        particles.status[particles.cell < 0] = SEEDED_OUTSIDE
        particles.lost_at[particles.cell < 0] = begin
        self._check_work(interval)

    def copy(self) -> Tracer:
        twin = copy.copy(self)
        twin.particles = self.particles.copy()
        return twin

    def continue_from(self, earlier: Tracer | None) -> None:
        """Take over what another tracer, whose particles these were, has seen so far."""
        if earlier is not None:
            self.doubts, self.projection = earlier.doubts, earlier.projection

    def integrate(self, loader: IntegrandLoader, new: slice) -> None:
        """Have the particles carry the integrals and maxima of some fields from now on.

        Those of the seeds `new` start afresh, and the rest go on with what they carry.
        """
        values = [self.sample(integrand.of) for integrand in loader.integrands]
        for index, integrand in enumerate(loader.integrands):
            if integrand.kind == NORM:
                values[index] = np.linalg.norm(values[index], axis=1, keepdims=True)
        fresh = np.stack([0 * np.abs(now := np.hstack(values)), now], axis=2).reshape(
            len(now), 2 * len(values)
        )
        carried = self.carried if self.particles.carried.shape[1] else fresh
        carried[new] = fresh[new]
        carried = np.ascontiguousarray(self._owners.by_particle(self.particles, carried))
        self.particles, self._loader = self.particles._replace(carried=carried), loader

    def _crossing_time(self, interval: Interval) -> float:
        region = interval.region
        return region.geometry.size / region.speed if region.speed else np.inf

    def _time_scale(self, interval: Interval) -> float:
        by_cells = _SUBSTEPS_PER_CROSSING / self._rate if self._rate else np.inf
        return min(self._crossing_time(interval), by_cells)

    def _sample(self) -> Particles:
        count = len(self.particles.x)
        chosen = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
        return self.particles.reordered(np.sort(chosen))

    def _substep_rate(self, interval: Interval) -> float:
        """Return the substeps in a unit of time that nine particles in ten stay below."""
        some = self._sample()
        rates = np.empty(len(some.x))
        substep_rates(
            interval.region.traced_flow, self._subinterval_to(interval, interval.last), some, rates
        )
        rates = np.concatenate(interval.region.comm.gather(rates))
        return float(np.quantile(rates, 0.9)) / interval.length if len(rates) else 0.0

    def _check_work(self, interval: Interval) -> None:
        """Refuse a trace that would take hours. It is judged anew if the top speed doubles."""
        if self._euler:
            return
        region, crossing = interval.region, self._crossing_time(interval)
        speed = region.speed / self.intervals.space.velocity_scale
        work.check_crossings(speed, self._duration / crossing, self._duration)
        if region is self._rated[0] and region.speed <= 2 * self._rated[1]:
            if self._time_scale(interval) < crossing:
                self._rate = self._substep_rate(interval)
            return
        self._rate, self._rated = self._substep_rate(interval), (region, region.speed)
        limit = work.most_substeps(self._owners.total, len(self.intervals.series.window.steps) - 1)
        if (
            self._rate * (self._end - self.elapsed)
            > limit
            < (substeps := self._trial(interval, limit))
        ):
            spans = " × ".join(f"{span:.3g}" for span in np.ptp(region.geometry.bounds, axis=0))
            raise work.too_many_substeps(substeps, limit, self._duration, spans)

    def _trial(self, interval: Interval, limit: float) -> float:
        """Estimate the substeps to the end from a few particles, which may leave the fine cells."""
        few, substeps = copy.copy(self), 0.0
        few.particles = self._sample()
        while few.elapsed < (stop := min(interval.last, self._end)) and substeps <= limit:
            begin = few.elapsed
            few._advance_within(interval, stop)
            substeps += few._rate * (few.elapsed - begin)
            few._rate = few._substep_rate(interval)
        return substeps + few._rate * (self._end - few.elapsed)

    def _enter(self, ahead: bool) -> Interval:
        """Return the interval at the current time, and bring the particles into its region."""
        interval = self.intervals.at(self.elapsed, ahead)
        if interval.region is not self.region:
            particles, old = self.particles, self.region
            left = np.flatnonzero(particles.status == LEFT)
            exits = np.zeros((0, 3))
            if len(left):
                exits = old.sample(particles.reordered(left).numbered(), old.latest.points)
            move_between(particles, old, interval.region)
            self.region = new = interval.region
            places = particles.x.copy()
            places[left] = new.particles_at(exits).x  # Their values come from there.
            theta = interval.theta(self.elapsed)
            particles, places = self._owners.brought_near(new, particles, places, theta)
            self.particles, left = particles, np.flatnonzero(particles.status == LEFT)
            ends, sectors = particles.x[left], particles.sector[left]
            particles.x[left] = places[left]
            self._settle(interval, np.flatnonzero(particles.status <= LEFT), interval.remeshed)
            particles.x[left] = new.turned(ends, sectors - particles.sector[left])
        return interval

    def _settle(self, interval: Interval, which: Array, keep_positions: bool) -> None:
        """Find cells for some particles, and move them back within the walls."""
        some = self.particles.reordered(which)
        interval.region.place(some, interval.theta(self.elapsed))
        interval.region.pull_in(some, interval.theta(self.elapsed))
        particles, passed = self.particles, some.sector - self.particles.sector[which]
        x = interval.region.turned(particles.x[which], -passed) if keep_positions else some.x
        particles.x[which], particles.sector[which] = x, some.sector
        particles.cell[which], particles.xi[which] = some.cell, some.xi

    def advance(self, elapsed: float) -> None:
        """Move on to a later time."""
        deque(self.towards(elapsed), maxlen=0)

    def towards(self, elapsed: float, pause: float = np.inf) -> Iterator[float]:
        """Move on to a later time bit by bit, and yield each time that is reached.

        It stops early once the time `pause` is reached or passed. That falls between two
        subintervals, so it leaves the paths exactly as they are.
        """
        while self.elapsed < min(elapsed, pause):
            interval = self._enter(ahead=True)
            self._check_work(interval)
            if self.elapsed == interval.begin and not self._euler:
                interval = self.intervals.joined(interval, elapsed)
            self._advance_within(interval, min(interval.last, elapsed))
            self._poll(self.elapsed)
            yield self.elapsed

    def _subinterval_to(self, interval: Interval, stop: float) -> Subinterval:
        return Subinterval(
            start=interval.theta(self.elapsed),
            stop=interval.theta(stop),
            span=self.intervals.series.window.sign * interval.length,
            elapsed=interval.begin,
            shortest=min((stop - self.elapsed) / 1024, self._time_scale(interval) * 1e-5)
            / interval.length,
            noise=1e-12 * interval.region.local_speed * interval.length,
            longest=self.intervals.method.longest_step,
            euler=self._euler,
            extend=self._extend,
            metric=interval.region.metric,
        )

    def _advance_within(self, interval: Interval, stop: float) -> None:
        """Move towards a time by one subinterval, which bounds the work on any one particle."""
        if not self._euler:
            pieces = np.ceil(4 * (stop - self.elapsed) / self._time_scale(interval))
            stop = stop if pieces <= 1 else self.elapsed + (stop - self.elapsed) / pieces
        subinterval = self._subinterval_to(interval, stop)
        self._subintervals += 1
        if self._subintervals % interval.region.subintervals_per_sort == 0:
            self.particles = interval.region.sorted(self.particles)
        if self._loader is not None:
            interval.region.classify_boundary()  # A particle that had to wait would count twice.
            interval.region.integrands = self._loader.loaded(interval.region, interval.levels)
        try:
            self._move(subinterval)
        finally:
            interval.region.integrands = NO_INTEGRANDS
        if len(interval.region.boundary.in_doubt):
            both = np.array([self.doubts, interval.region.doubts_met()])
            self.doubts = np.stack([both[:, :, 0].min(axis=0), both[:, :, 1].max(axis=0)], axis=1)
        if interval.region.projection is not None:
            self.projection = self.projection + (stop - self.elapsed) * interval.region.projection
        self.elapsed = float(stop)
        if interval.remeshed and subinterval.stop == 1:
            self._settle(interval, np.flatnonzero(self.particles.status == IN_FLOW), False)

    def _move(self, part: Subinterval) -> None:
        goes_on = part.elapsed + abs(part.span) < self._end * (1 - 1e-12)
        meanwhile = self.intervals.look_ahead if goes_on else None
        self.particles = self._owners.advanced(self.region, self.particles, part, meanwhile)

    @property
    def status(self) -> Array:
        return self._owners.by_seed(self.particles, self.particles.status)

    @property
    def lost_at(self) -> Array:
        """The elapsed time at which each was lost, or NaN."""
        return self._owners.by_seed(self.particles, self.particles.lost_at)

    @property
    def carried(self) -> Array:
        """The further state of each seed's particle, as [seed, column]."""
        return self._owners.by_seed(self.particles, self.particles.carried)

    def wall_depths(self) -> Array:
        """Return each particle's distance from a wall [seed], as a share of its cell up to 1."""
        region = self._enter(ahead=False).region
        return self._owners.by_seed(self.particles, region.wall_depths(self.particles))

    def on_mesh(self) -> tuple[MeshRegion, Interval] | None:
        """Return the region and its interval as they are now, unless on a lattice or the globe."""
        interval = self._enter(ahead=False)
        if not (isinstance(interval.region, MeshRegion) and self.intervals.space.is_flat):
            return None
        return interval.region, interval

    def thin_slip_layers(self) -> tuple[Array, float] | None:
        """Return the box around slip walls whose cells are too thin, and their facets' gap."""
        if (found := self.on_mesh()) is None:
            return None
        box, gap = thin_slip_layers(found[0], self.intervals.series.window.sign * found[1].length)
        return (box, gap) if gap else None

    def boundary_kinds(self) -> Array:
        """Return 0, WALL or OPEN for each point of this process's piece of the mesh, as uint8."""
        region = self._enter(ahead=False).region
        return region.geometry.topology.on_piece(region.boundary_kinds())

    def at_boundary(self) -> Array:
        """Return 0, WALL or OPEN for the place where each seed's particle is now, as uint8."""
        region = self._enter(ahead=False).region
        marks = 1.0 * (region.boundary_kinds()[:, None] >= [WALL, OPEN])
        on = self._owners.sample(region, self.particles, marks) > 1 - 1e-3
        return on.sum(axis=1).astype(np.uint8)

    def displacement(self) -> Array:
        """Return how far each particle has moved [seed, 3]. It is zero across a 2D flow's plane."""
        return self._owners.displacement(self.region, self.particles, self.seeds)

    def sample(self, of: Callable[[Step], Array], worst_status: int | None = None) -> Array:
        """Return values at the particles as [seed, component], with NaN where they have none.

        Those that left have the values at their exits, if Outflow or else `worst_status` says so.
        """
        interval = self._enter(ahead=False)
        values = interval.values(self.elapsed, of)
        if worst_status is None:
            worst_status = LEFT if self._extend else IN_FLOW
        return self._owners.sample_field(interval.region, self.particles, values, worst_status)
