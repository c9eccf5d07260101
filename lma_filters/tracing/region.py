"""A mesh made ready for the kernels, with the velocity of one interval loaded onto it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..compiled import QueuedKernel, in_parallel
from ..mesh.boundary import OPEN, WALL
from ..mesh.boundary.faces import Boundary
from ..mesh.geometry import Geometry, bounds_of
from ..mesh.space import Space
from ..mesh.time_levels import LevelBuffer, TimeLevels, constant_levels, pack
from ..mesh.tree import z_order
from ..series.status import LEFT
from ..series.step import Step
from . import sampling
from .integrands import NO_INTEGRANDS, Integrands
from .integrator import integrate
from .integrator.flows import Flow
from .integrator.substep import Subinterval
from .particles import Particles

Meanwhile = Callable[[], None] | None
_DIGITS = 1e-5  # Velocities that were written with six digits are the same to this share.


def no_doubts() -> Array:
    """Return the empty boxes that `Region.doubts_met` gives if no such face was met."""
    return np.tile([[np.inf], [-np.inf]], (2, 1, 3))


class Region(ABC):
    """A mesh and the velocity of one interval, in the form that the kernels use.

    Kernels work in local coordinates, which give the position in space as `origin + local @ axes`.
    A local vector is padded with zeros to four numbers, so that it fills a SIMD register.
    """

    flow: Flow
    normal: Array | None = None  # the normal of the plane, if the flow is 2D
    subintervals_per_sort = 24
    reach = 2.0  # the most cells that a substep crosses
    integrands: Integrands = NO_INTEGRANDS  # those of the tracer that is moving its particles
    boundary: Boundary
    # With Incompressible, the squared norms of the change made to the velocity and of the
    # velocity, and the most that the first would be through the data's own error.
    projection: Array | None = None
    has_wall_slip = False  # whether a step that was loaded had `Step.has_wall_slip`
    parts = 1.0  # the `Boundary.parts` of the next interval to be loaded
    speed = 0.0  # the top speed at the ends of the loaded interval, in coordinates per unit time

    def __init__(
        self, geometry: Geometry, space: Space, origin: Array, axes: Array, nodes: int, lanes: int
    ) -> None:
        self.geometry, self.origin, self.axes = geometry, origin, axes
        self.comm = geometry.topology.comm
        self.shift = np.zeros(4)  # from local coordinates to those that all processes share
        self.latest = geometry  # the mesh at the end of the loaded interval
        self._longest_unit = float(np.linalg.norm(axes, axis=1).max())
        self.to_local = np.linalg.pinv(axes, rcond=0)
        self.to_local[~axes.any(axis=0)] = 0
        self.space, self.metric = space, space.metric(origin, axes, self.to_local)
        self._velocity = LevelBuffer(nodes, lanes)

    @abstractmethod
    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        """Set `flow` to the interval between the first two steps.

        `thetas` holds the θ of each step. `span` is the interval's duration, which is negative when
        tracing backward.
        """

    @abstractmethod
    def on_nodes(self, values: Array) -> Array:
        """Extend values [point, ...] to all the nodes that the kernels see."""

    @abstractmethod
    def cell_sizes(self, particles: Particles) -> Array:
        """Return the length of the shortest edge of each particle's cell."""

    @abstractmethod
    def classify_boundary(self) -> None:
        """Tell walls from outlets in the loaded interval, unless that has been done already.

        Under MPI, `load` does it, since all processes must take part.
        """

    @abstractmethod
    def _places_of(self, nodes: Array) -> Array:
        """Return the local positions [node, axis] of some nodes at the interval's start."""

    @abstractmethod
    def boundary_kinds(self) -> Array:
        """Return uint8 [point]: WALL or OPEN for a point on such a face, and otherwise 0."""

    @abstractmethod
    def box(self) -> Array:
        """Return the mesh's local bounds, [low or high, 4], infinite along periodic axes."""

    @abstractmethod
    def _owners(self, particles: Particles, which: Array) -> tuple[Array, Array]:
        """Return the owner's rank, and the cell's number there, for particles in the halo."""

    @property
    def traced_flow(self) -> Flow:
        """The flow that moves the particles. With Incompressible it differs from `flow`."""
        return self.flow

    @property
    def interior_flow(self) -> Flow:
        """The `traced_flow` as it is away from the boundary, which may be simpler."""
        return self.traced_flow

    @property
    def level_shape(self) -> tuple[int, ...]:
        """The nodes and the lanes of one time level."""
        return self._velocity.values.shape[1:]

    def is_one_step(self, duration: float) -> bool:
        """Return whether one RK4 step of this duration would do for nearly all particles."""
        return False

    def wall_depths(self, particles: Particles) -> Array:
        """Return each particle's distance from a wall, as a share of its cell and at most 1."""
        self.classify_boundary()
        depths = np.empty(len(particles.x))
        in_parallel(sampling.wall_depths, len(depths), self.flow, particles, depths)
        return depths

    def doubts_met(self) -> Array:
        """Return where particles have met faces whose kind is in doubt, and forget those meetings.

        The result is the boxes [wall or outlet, low or high, 3] around those faces.
        """
        boundary, boxes = self.boundary, no_doubts()
        if len(faces := boundary.in_doubt[boundary.is_met[boundary.in_doubt]]):
            for box, kind in zip(boxes, (WALL, OPEN), strict=True):
                nodes = boundary.nodes[faces[boundary.kinds[faces] == kind]].ravel()
                box[:] = bounds_of(self.points(self._places_of(nodes)))
            boundary.is_met[faces] = False
        return boxes

    def in_halo(self, particles: Particles) -> tuple[Array, Array, Array]:
        """Return the indices of the particles in the halo, their owners and their cells there."""
        marks = np.empty(len(particles.x), bool)
        in_parallel(sampling.mark_halo, len(marks), self.flow, particles, marks)
        which = np.flatnonzero(marks)
        return which, *self._owners(particles, which)

    def sorted(self, particles: Particles) -> Particles:
        """Return the particles sorted by place, so that they find the mesh in the cache."""
        return particles.reorder(z_order(particles.x))

    def prepare(self, steps: Sequence[Step], thetas: Sequence[float]) -> None:
        """Do the part of the next `load` that is safe while kernels still use this interval."""
        for step in steps:
            self._velocity.slot(step, self._pack_velocity)

    @property
    def local_speed(self) -> float:
        """The top speed in local coordinates, along the axis whose unit is longest."""
        return self.speed / self._longest_unit

    def hints(self, points: Array) -> Array:
        """Return a cell that touches each of the mesh's `points`, or -1 if none is known."""
        return np.full(len(points), -1)

    def _hold_velocity(
        self, steps: Sequence[Step], thetas: Sequence[float], keep: Sequence[Any] = ()
    ) -> TimeLevels:
        """Pack the steps' velocities into time levels, and set `speed`.

        All slots are freed except those of the owners in `keep`, which defaults to the steps.
        """
        if steps[0].velocity is None:
            return constant_levels(self._velocity.values)
        self.has_wall_slip |= steps[0].has_wall_slip
        self._velocity.keep_only(keep or steps)
        levels, speeds = self._velocity.levels(steps, thetas, self._pack_velocity)
        self.speed = self.comm.max(max(speeds[:2]))
        return levels

    def _traced_velocity(self, step: Step) -> Array:
        """Return the velocity [node, 3] that moves particles, relative to any rotating frame."""
        assert step.velocity is not None
        velocity, mesh = self.on_nodes(step.velocity), step.geometry
        if not mesh.topology.rotors:
            return velocity
        frame = self.on_nodes(mesh.frame_velocity())
        relative = velocity - frame
        sizes = np.linalg.norm([relative, frame], axis=2)
        relative[sizes[0] <= _DIGITS * sizes[1]] = 0  # So particles on a blade stay there.
        return relative

    def _pack_velocity(self, step: Step, slot: Array) -> float:
        """Write a step's velocity into a slot, in local coordinates, and return its top speed."""
        scale = self.space.velocity_scale
        return scale * pack(self._traced_velocity(step), np.zeros(3), scale * self.to_local, slot)

    def particles_at(self, points: Array) -> Particles:
        """Make particles at `points` [point, 3], in that order and not yet placed in cells."""
        particles = Particles.empty(len(points))
        pack(np.ascontiguousarray(points), self.origin, self.to_local, particles.x)
        return particles

    def vectors(self, local: Array) -> Array:
        """Convert local displacements [count, 4] to displacements in space, [count, 3]."""
        return local[:, : len(self.axes)] @ self.axes

    def points(self, x: Array) -> Array:
        """Convert local positions [count, 4] to points in space, [count, 3]."""
        return self.origin + self.vectors(x)

    def turned(self, x: Array, sectors: Array) -> Array:
        """Return local positions [count, 4], each turned by its number of sectors."""
        if self.space.sectors == 1:
            return x
        points = self.space.axis.moved(self.points(x), sectors * self.space.pitch)
        return self.particles_at(points).x

    def place(self, particles: Particles, theta: float) -> None:
        """Find each particle's cell and ξ at the time θ. One outside the mesh gets cell -1."""
        in_parallel(sampling.place, len(particles.x), self.flow, theta, particles, grain=512)

    def face_downstream(self, particles: Particles, theta: float, sign: int) -> None:  # noqa: B027
        """Give each particle on a node the cell that it is about to enter.

        `sign` is the direction of time. Nothing is done on a lattice, where particles keep no cell.
        """

    def pull_in(self, particles: Particles, theta: float) -> None:
        """Move the particles that were placed in no cell onto the mesh's boundary."""
        outside = np.flatnonzero((particles.cell < 0) & np.isfinite(particles.x[:, 0]))
        if len(outside):
            strays = Particles(*(part[outside] for part in particles))
            strays.cell[:], strays.xi[:] = self._nearest_cells(strays.x), 0
            sampling.pull_in(0, len(outside), self.flow, theta, strays)
            for part, values in zip(particles, strays, strict=True):
                part[outside] = values

    def _nearest_cells(self, x: Array) -> Array:
        """Return a cell to start walking from, for each local point outside the mesh."""
        return np.zeros(len(x), np.int32)

    def advance(
        self, particles: Particles, subinterval: Subinterval, pauses: Array, meanwhile: Meanwhile
    ) -> None:
        """Move all particles through a subinterval.

        `pauses` comes from `integrate.no_pauses`. The calling thread runs `meanwhile` while the
        other threads start on the particles, and then joins them.
        """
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
        """Move the particles that are marked in `left`, bool [particle], and unmark them.

        A particle stays marked, and where it was, if it meets a boundary that is not classified
        yet.
        """
        which = np.flatnonzero(left)
        flows = self.traced_flow, self.interior_flow
        arguments = (*flows, subinterval, self.integrands, particles, pauses, which, left)
        QueuedKernel(integrate.advance, len(which), *arguments, grain=128).finish(meanwhile)

    def sample(self, particles: Particles, values: Array, worst_status: int = LEFT) -> Array:
        """Interpolate values [point, component] to the particles, as [seed, component].

        The result is NaN for a particle that is in no cell or whose status is above `worst_status`.
        """
        values = self.on_nodes(values)
        slot, lanes = self._velocity.spare(), self._velocity.values.shape[2]
        levels = constant_levels(self._velocity.values, slot)
        result = np.empty((len(particles.x), values.shape[1]))
        for first in range(0, values.shape[1], lanes):
            part = values[:, first : first + lanes]
            if first > 0 and not part.any():
                # Components that are zero everywhere, such as the third of a 2D flow, need no
                # interpolation. Multiplying by 0 keeps the NaN of particles that have no data.
                result[:, first : first + lanes] = 0 * result[:, :1]
                continue
            in_parallel(sampling.take_columns, len(values), values, first, levels.values[slot])
            arguments = (self.flow, levels, particles, worst_status, first, result)
            in_parallel(sampling.sample, len(result), *arguments, grain=4096)
        return result
