"""A mesh made ready for the kernels, with the velocity of one interval loaded onto it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import QueuedKernel, in_parallel
from ..mesh.boundary import Boundary
from ..mesh.geometry import Geometry
from ..mesh.space import Space
from ..mesh.time_levels import LevelBuffer, TimeLevels, constant_levels, pack
from ..mesh.tree import z_order
from ..series.step import Step
from . import integrate
from .integrate import Flow, Subinterval
from .particles import LEFT, Particles

Meanwhile = Callable[[], None] | None


class Region(ABC):
    """Kernels work in local coordinates: `x = origin + local @ axes`."""

    flow: Flow
    normal: Array | None = None  # of a 2D flow's plane
    subintervals_per_sort = 24
    boundary: Boundary
    projection: Array | None = None  # the squares of (the change of the velocity, the velocity)
    speed = 0.0  # the greatest in the loaded interval

    def __init__(
        self, geometry: Geometry, space: Space, origin: Array, axes: Array, nodes: int, lanes: int
    ) -> None:
        self.geometry, self.origin, self.axes = geometry, origin, axes
        self.comm = geometry.topology.comm
        self.shift = np.zeros(4)  # from local coordinates to those that all processes share
        self.latest = geometry  # at the end of the loaded interval
        self._longest_unit = float(np.linalg.norm(axes, axis=1).max())
        self.to_local = np.linalg.pinv(axes, rcond=0)
        self.to_local[~axes.any(axis=0)] = 0
        self._space, self.metric = space, space.metric(origin, axes, self.to_local)
        self._velocity = LevelBuffer(nodes, lanes)

    @abstractmethod
    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        """Make `flow` the interval between the first two steps, which lasts `span`."""

    @abstractmethod
    def _on_nodes(self, values: Array) -> Array:
        """Point values, on the nodes that the kernels see."""

    @abstractmethod
    def cell_sizes(self, particles: Particles) -> Array:
        """The shortest edge of each particle's cell."""

    @abstractmethod
    def classify_boundary(self) -> None:
        """Tell walls from outlets in the loaded interval, which is done only if someone asks."""

    @abstractmethod
    def boundary_kinds(self) -> Array:
        """uint8 [point]: 0, WALL or OPEN."""

    @abstractmethod
    def box(self) -> Array:
        """[low or high, 4]: around the mesh in local coordinates; endless where it is periodic."""

    @abstractmethod
    def _owners(self, particles: Particles, which: Array) -> tuple[Array, Array]:
        """(the rank, its cell there) for some particles in the halo."""

    @property
    def traced_flow(self) -> Flow:
        """What moves the particles."""
        return self.flow

    def is_one_step(self, duration: float) -> bool:
        """Whether one step of RK4 would take nearly all particles through such a time."""
        return False

    def wall_depths(self, particles: Particles) -> Array:
        """Each one's distance from a wall, as a share of its cell; at most 1."""
        self.classify_boundary()
        depths = np.empty(len(particles.x))
        in_parallel(integrate.wall_depths, len(depths), self.flow, particles, depths)
        return depths

    def moving_exits(self, particles: Particles, since: float) -> Array:
        """[particle, 3]: where some have left `since` a time, through faces that move."""
        return np.zeros((0, 3))

    def in_halo(self, particles: Particles) -> tuple[Array, Array, Array]:
        """(the particles that other processes should have, their ranks, their cells there)."""
        marks = np.empty(len(particles.x), bool)
        in_parallel(integrate.mark_halo, len(marks), self.flow, particles, marks)
        which = np.flatnonzero(marks)
        return which, *self._owners(particles, which)

    def sorted(self, particles: Particles) -> Particles:
        """The same ones with neighbours together, so that they find the mesh in the cache."""
        return particles.reorder(z_order(particles.x))

    def prepare(self, steps: Sequence[Step], thetas: Sequence[float]) -> None:
        """Do what can be done of the next `load` while kernels still use this one."""
        for step in steps:
            self._velocity.slot(step, self._pack_velocity)

    @property
    def local_speed(self) -> float:
        """The top speed in local coordinates, along the axis whose unit is longest."""
        return self.speed / self._longest_unit

    def hints(self, points: Array) -> Array:
        """A cell at each of the mesh's own points, or -1."""
        return np.full(len(points), -1)

    def _hold_velocity(
        self, steps: Sequence[Step], thetas: Sequence[float], keep: Sequence[Any] = ()
    ) -> TimeLevels:
        if steps[0].velocity is None:
            return constant_levels(self._velocity.values)
        self._velocity.keep_only(keep or steps)
        levels, speeds = self._velocity.levels(steps, thetas, self._pack_velocity)
        self.speed = self.comm.max(max(speeds[:2]))
        return levels

    def _traced_velocity(self, step: Step) -> Array:
        assert step.velocity is not None
        return self._on_nodes(step.velocity)

    def _pack_velocity(self, step: Step, slot: Array) -> float:
        scale = self._space.velocity_scale
        return scale * pack(self._traced_velocity(step), np.zeros(3), scale * self.to_local, slot)

    def particles_at(self, points: Array) -> Particles:
        """Particles at the given points, in their order, not yet placed in cells."""
        particles = Particles.empty(len(points))
        pack(np.ascontiguousarray(points), self.origin, self.to_local, particles.x)
        return particles

    def vectors(self, local: Array) -> Array:
        """[count, 3]: displacements in space, from local ones [count, 4]."""
        return local[:, : len(self.axes)] @ self.axes

    def place(self, particles: Particles, theta: float) -> None:
        in_parallel(integrate.place, len(particles.x), self.flow, theta, particles, grain=512)

    def face_downstream(self, particles: Particles, theta: float, sign: int) -> None:  # noqa: B027
        """Choose among the cells of particles that are on nodes."""

    def pull_in(self, particles: Particles, theta: float) -> None:
        """Move the particles that were placed in no cell onto the mesh's boundary."""
        outside = np.flatnonzero((particles.cell < 0) & np.isfinite(particles.x[:, 0]))
        if len(outside):
            strays = Particles(*(part[outside] for part in particles))
            strays.cell[:], strays.xi[:] = self._nearest_cells(strays.x), 0
            integrate.pull_in(0, len(outside), self.flow, theta, strays)
            for part, values in zip(particles, strays, strict=True):
                part[outside] = values

    def _nearest_cells(self, x: Array) -> Array:
        return np.zeros(len(x), np.int32)

    def advance(
        self, particles: Particles, subinterval: Subinterval, pauses: Array, meanwhile: Meanwhile
    ) -> None:
        """Move the particles. The calling thread runs `meanwhile` while any others start."""
        self.advance_some(
            particles, subinterval, pauses, np.ones(len(particles.x), bool), meanwhile
        )

    def advance_some(
        self,
        particles: Particles,
        subinterval: Subinterval,
        pauses: Array,
        left: Array,
        meanwhile: Meanwhile = None,
    ) -> None:
        """Move those that are `left`, and unmark them."""
        which = np.flatnonzero(left)
        arguments = (self.traced_flow, subinterval, particles, pauses, which, left)
        QueuedKernel(integrate.advance, len(which), *arguments, grain=128).finish(meanwhile)

    def sample(self, particles: Particles, values: Array, worst_status: int = LEFT) -> Array:
        """[seed, component]: point values, interpolated to the particles."""
        values = self._on_nodes(values)
        slot, lanes = self._velocity.spare(), self._velocity.values.shape[2]
        levels = constant_levels(self._velocity.values, slot)
        result = np.empty((len(particles.x), values.shape[1]))
        for first in range(0, values.shape[1], lanes):
            part = values[:, first : first + lanes]
            if first > 0 and not part.any():
                # The third component of a 2D flow: zero wherever the particle has data.
                result[:, first : first + lanes] = 0 * result[:, :1]
                continue
            in_parallel(integrate.take_columns, len(values), values, first, levels.values[slot])
            arguments = (self.flow, levels, particles, worst_status, first, result)
            in_parallel(integrate.sample, len(result), *arguments, grain=4096)
        return result
