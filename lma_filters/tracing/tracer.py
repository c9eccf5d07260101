"""Carries particles through a series."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from . import work
from .geometry import Step
from .integrate import Stride, no_pauses, step_rates
from .legs import Leg, Legs, move_between
from .particles import IN_FLOW, LEFT, SEEDED_OUTSIDE, Particles, displacements
from .post import Post

_SAMPLE = 64  # particles that stand for all, in an estimate of the work
_STEPS_PER_CROSSING = 8192  # Where more are taken, the cells set the scale of time, not the mesh.


class Tracer:
    """Particles that start at `seeds` [seed, 3].

    `own_points` gives, for each seed, the point of the flow's mesh that it is, or -1. Without it
    the particles are under way already, and any outside the mesh are moved onto its boundary.
    They are traced between the two elapsed times of `stretch`. `poll` is called with the elapsed
    time between pieces of work, and may raise to stop it.
    """

    def __init__(
        self,
        legs: Legs,
        seeds: Array,
        own_points: Array | None,
        stretch: tuple[float, float],
        euler: bool,
        extend: bool,
        poll: Callable[[float], None],
    ) -> None:
        begin, end = stretch
        self.legs, self.seeds, self.elapsed, self._end = legs, seeds, begin, end
        self._duration = end - begin
        self._euler, self._extend, self._poll = euler, extend, poll
        self._strides = 0
        self._rate = 0.0  # a particle's steps in a unit of time
        self._rated: tuple[object, float] = None, 0.0  # the region and top speed at the last check
        leg = legs.at(begin, ahead=True)
        self.region = region = leg.region
        self._post = post = Post(region.team, len(seeds))
        hints = None if own_points is None else region.hints(own_points)
        particles = region.sorted(post.seeded(region, seeds, hints))
        self.particles = particles = post.settled(region, particles, leg.theta(begin))
        if own_points is None:
            region.pull_in(particles, leg.theta(begin))
        region.face_downstream(particles, leg.theta(begin), legs.series.window.sign)
        particles.status[particles.cell < 0] = SEEDED_OUTSIDE
        particles.lost_at[particles.cell < 0] = begin
        self._check_work(leg)

    def copy(self) -> Tracer:
        twin = copy.copy(self)
        twin.particles = self.particles.copy()
        return twin

    def _crossing_time(self, leg: Leg) -> float:
        return leg.region.geometry.size / leg.region.speed if leg.region.speed else np.inf

    def _time_scale(self, leg: Leg) -> float:
        by_cells = _STEPS_PER_CROSSING / self._rate if self._rate else np.inf
        return min(self._crossing_time(leg), by_cells)

    def _sample(self) -> Particles:
        count = len(self.particles.x)
        chosen = np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)
        return self.particles.reordered(np.sort(chosen))

    def _step_rate(self, leg: Leg) -> float:
        """The steps in a unit of time that nine particles in ten stay below."""
        some = self._sample()
        rates = np.empty(len(some.x))
        step_rates(leg.region.flow, self._stride_to(leg, leg.last), some, rates)
        rates = np.concatenate(leg.region.team.gather(rates))
        return float(np.quantile(rates, 0.9)) / leg.length if len(rates) else 0.0

    def _check_work(self, leg: Leg) -> None:
        if self._euler:
            return
        region, crossing = leg.region, self._crossing_time(leg)
        speed = region.speed / self.legs.space.pace
        work.check_crossings(speed, self._duration / crossing, self._duration)
        if region is self._rated[0] and region.speed <= 2 * self._rated[1]:
            if self._time_scale(leg) < crossing:
                self._rate = self._step_rate(leg)
            return
        self._rate, self._rated = self._step_rate(leg), (region, region.speed)
        limit = work.most_steps(self._post.total, len(self.legs.series.window.steps) - 1)
        if self._rate * (self._end - self.elapsed) > limit < (steps := self._trial(leg, limit)):
            spans = " × ".join(f"{span:.3g}" for span in np.ptp(region.geometry.bounds, axis=0))
            raise work.too_many_steps(steps, limit, self._duration, spans)

    def _trial(self, leg: Leg, limit: float) -> float:
        """The steps to the end, by tracing a few particles, which may soon leave the fine cells."""
        few, steps = copy.copy(self), 0.0
        few.particles = self._sample()
        while few.elapsed < (stop := min(leg.last, self._end)) and steps <= limit:
            begin = few.elapsed
            few._advance_within(leg, stop)
            steps += few._rate * (few.elapsed - begin)
            few._rate = few._step_rate(leg)
        return steps + few._rate * (self._end - few.elapsed)

    def _enter(self, ahead: bool) -> Leg:
        """The leg at the current time, with the particles in its region."""
        leg = self.legs.at(self.elapsed, ahead)
        if leg.region is not self.region:
            particles, old = self.particles, self.region
            left = np.flatnonzero(particles.status == LEFT)
            exits = old.sample(particles.reordered(left).numbered(), old.latest.points)
            move_between(particles, old, leg.region)
            self.region, ends = leg.region, particles.x[left]
            particles.x[left] = leg.region.particles_at(exits).x  # Their values come from there.
            self._settle(leg, np.flatnonzero(particles.status <= LEFT), leg.remeshed)
            particles.x[left] = ends
        return leg

    def _settle(self, leg: Leg, which: Array, keep_positions: bool) -> None:
        """Find cells for some particles, and move them back within the walls."""
        some = self.particles.reordered(which)
        leg.region.place(some, leg.theta(self.elapsed))
        leg.region.pull_in(some, leg.theta(self.elapsed))
        self.particles.cell[which], self.particles.xi[which] = some.cell, some.xi
        if not keep_positions:
            self.particles.x[which] = some.x

    def advance(self, elapsed: float) -> None:
        """Move on to a later time."""
        while self.elapsed < elapsed:
            leg = self._enter(ahead=True)
            self._check_work(leg)
            self._advance_within(leg, min(leg.last, elapsed))
            self._poll(self.elapsed)

    def _stride_to(self, leg: Leg, stop: float) -> Stride:
        return Stride(
            start=leg.theta(self.elapsed),
            stop=leg.theta(stop),
            span=self.legs.series.window.sign * leg.length,
            elapsed=leg.begin,
            shortest=min((stop - self.elapsed) / 1024, self._time_scale(leg) * 1e-5) / leg.length,
            noise=1e-12 * leg.region.local_speed * leg.length,
            euler=self._euler,
            extend=self._extend,
            chart=leg.region.chart,
        )

    def _advance_within(self, leg: Leg, stop: float) -> None:
        """Move towards a time in the leg, by a stride that bounds the work on any one particle."""
        if not self._euler:
            pieces = np.ceil(4 * (stop - self.elapsed) / self._time_scale(leg))
            stop = stop if pieces <= 1 else self.elapsed + (stop - self.elapsed) / pieces
        stride = self._stride_to(leg, stop)
        self._strides += 1
        if self._strides % leg.region.strides_per_sort == 0:
            self.particles = leg.region.sorted(self.particles)
        self._stride(stride)
        self.elapsed = float(stop)
        if leg.remeshed and stride.stop == 1:
            self._settle(leg, np.flatnonzero(self.particles.status == IN_FLOW), False)

    def _stride(self, stride: Stride) -> None:
        region, post = self.region, self._post
        if post.team.size == 1:
            goes_on = stride.elapsed + abs(stride.span) < self._end * (1 - 1e-12)
            meanwhile = self.legs.look_ahead if goes_on else None
            region.advance(self.particles, stride, no_pauses(0), meanwhile)
            return
        pauses = no_pauses(len(self.particles.x))
        region.advance(self.particles, stride, pauses, None)  # All processes read at one time.
        while True:
            self.particles, pauses = post.handed_over(region, self.particles, pauses)
            paused = pauses[:, 0] >= 0
            if not post.team.any(paused.any()):
                return
            region.advance_some(self.particles, stride, pauses, paused)

    @property
    def status(self) -> Array:
        return self._post.by_seed(self.particles, self.particles.status)

    @property
    def lost_at(self) -> Array:
        """The elapsed time at which each was lost, or NaN."""
        return self._post.by_seed(self.particles, self.particles.lost_at)

    def displacement(self) -> Array:
        """[seed, 3]. Out of a 2D flow's plane it is zero."""
        region = self.region
        starts = region.particles_at(self.seeds).x
        if region.team.size == 1:
            return displacements(self.particles, starts, region.axes)
        ends = self._post.by_seed(self.particles, self.particles.x + region.shift)
        return region.vectors(ends - (starts + region.shift))

    def sample(self, of: Callable[[Step], Array]) -> Array:
        """[seed, component]: an array's values at the particles, NaN where they have none."""
        leg = self._enter(ahead=False)
        values = leg.values(self.elapsed, of)
        worst_status = LEFT if self._extend else IN_FLOW
        return self._post.sample(leg.region, self.particles, values, worst_status)
