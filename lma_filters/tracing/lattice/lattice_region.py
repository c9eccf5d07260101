"""An image or rectilinear grid at rest, made ready for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...compiled import QueuedKernel, in_parallel
from ...mesh.boundary import CUT, INSIDE
from ...mesh.boundary.faces import Boundary
from ...mesh.boundary.pieces import Pieces
from ...mesh.cells import box_corners
from ...mesh.flatness import plane_normal
from ...mesh.geometry import Geometry
from ...mesh.halo import LatticeHalo
from ...mesh.space import Space
from ...mesh.time_levels import MOST_LEVELS, lagrange_weights
from ...series.step import Step
from ..integrator.substep import Subinterval
from ..method import Method
from ..particles import Particles
from ..region import Meanwhile, Region
from . import sweep
from .flow import LatticeFlow

# A step may cross a share of the shortest length over which the velocity varies anywhere, which is
# estimated as sqrt(max |u| / max |u''|). It may always cross one cell, and never more than this.
_MOST_REACH = 16.0
_SAMPLE = 4096  # about how many nodes are sampled to judge how smooth the velocity is in time


class LatticeRegion(Region):
    """A region that locates particles by index arithmetic, and may interpolate by cubics.

    A periodic axis that stops one cell short of its period gets a further layer of nodes, which
    repeats the first.
    """

    flow: LatticeFlow

    def __init__(self, geometry: Geometry, space: Space, method: Method) -> None:
        grid = geometry.grid
        assert grid is not None
        self._grid, self._dim = grid, len(grid.axes)
        halo = geometry.topology.halo
        assert halo is None or isinstance(halo, LatticeHalo)
        self._halo, whole = halo, halo.whole if halo else grid
        cut = halo.cut if halo else np.zeros((self._dim, 2), bool)
        self._axes, self._period = list(grid.axes), [0.0, 0.0, 0.0]
        for axis, ring in enumerate(whole.closed(space.period)):
            if ring is not None:
                self._period[axis] = float(ring[-1])
                self._axes[axis] = grid.axes[axis] if cut[axis].any() else ring
        self._shape = (*(len(axis) for axis in self._axes), 1)[:3]
        self._cubic = method.interpolation != "linear" and min(whole.shape) >= 4
        self._longest_step = method.longest_step
        self._table = np.zeros((3, max(self._shape)))
        for row, coordinates in zip(self._table, self._axes, strict=False):
            row[: len(coordinates)] = coordinates
        nodes, lanes = int(np.prod(self._shape)), 2 * self._dim - 2
        super().__init__(geometry, space, grid.origin, grid.directions, nodes, lanes)
        if self._dim == 2:
            self.normal = plane_normal(geometry)
        seamless = space.poles(whole) | (np.array(self._period[: self._dim]) > 0)[:, None]
        self._owned = np.array([[-np.inf] * 4, [np.inf] * 4])
        if halo is not None:
            shift = (grid.origin - whole.origin) @ self.to_local
            self.shift[: self._dim] = halo.first if grid.even else shift
            self._owned[:, : self._dim] = halo.boxes[self.comm.rank] - halo.first
        self.boundary = _faces(self.comm, self._shape[: self._dim], cut, seamless, self._owned)
        self.boundary.declare(None, geometry.topology.undeclared)
        self._roughness: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
        self._steps: Sequence[Step] = ()
        self._thetas: Sequence[float] = ()
        self._sweeping = False

    def on_nodes(self, values: Array) -> Array:
        return self._grid.wrapped(values, self._shape[: self._dim])

    def _pack_velocity(self, step: Step, slot: Array) -> float:
        speed = super()._pack_velocity(step, slot)
        lines = len(slot) // self._shape[0]
        grain = 1 + 2**17 // self._shape[0]
        found = in_parallel(sweep.roughness, lines, slot, self._shape, grain=grain)
        self._roughness[step] = np.max(found, 0)
        return speed

    def _reach(self, steps: Sequence[Step]) -> float:
        """Return how many cells a step may cross, from the roughness at the interval's ends.

        The factor of 0.8 is an empirical margin.
        """
        found = [self._roughness.get(step, np.array([np.inf, 0])) for step in steps[:2]]
        bends, sizes = np.max(self.comm.gather(found), axis=0).T
        cells = min(
            np.sqrt(u / bend) if bend > 0 else np.inf for bend, u in zip(bends, sizes, strict=True)
        )
        return float(np.clip(0.8 * self._longest_step * cells, 1, _MOST_REACH))

    def is_one_step(self, duration: float) -> bool:
        levels = self.flow.velocity
        if not self._grid.even or levels.used < 4 or self.local_speed * duration > self.flow.reach:
            return False
        sample = levels.values[:, :: levels.values.shape[1] // _SAMPLE | 1][levels.slots]
        jerk = lagrange_weights(self._thetas, 0.5, 3) @ sample.reshape(4, -1)
        # For an oscillation of frequency ω, the third derivative by θ is (ωΔt)³ times the velocity.
        # A step over two intervals needs 2 ωΔt ≤ `longest_step`.
        limit = (self._longest_step / 2) ** 3 * self.local_speed
        return self.comm.all(np.abs(jerk).max() <= limit)

    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        velocity = self._hold_velocity(steps, thetas, keep=[*steps, (*steps, 0.5)])
        self._classified = False
        self._steps, self._thetas, self._span = steps, thetas, span
        self.reach = self._reach(steps)
        self.flow = LatticeFlow(
            dimension=(0,) * self._dim,
            shape=self._shape,
            axes=self._table,
            extent=(*(float(axis[-1]) for axis in self._axes), 0.0)[:3],
            period=tuple(self._period),
            even=self._grid.even,
            cubic=self._cubic,
            reach=self.reach,
            velocity=velocity,
            faces=self.boundary.kinds,
            met=self.boundary.is_met,
            owned=self._owned,
        )
        if self.comm.size > 1:
            self.classify_boundary()

    def classify_boundary(self) -> None:
        if not self._classified and self._steps[0].velocity is not None:
            from_cells = self._steps[0].from_cells
            self.boundary.classify(self.flow.velocity, self._thetas, self._span, from_cells)
            self._classified = True

    def _places_of(self, nodes: Array) -> Array:
        indices = np.unravel_index(nodes, self._shape, order="F")
        return np.column_stack([x[i] for x, i in zip(self._axes, indices, strict=False)])

    def boundary_kinds(self) -> Array:
        self.classify_boundary()
        kinds = self.boundary.on_nodes(int(np.prod(self._shape))).reshape(
            self._shape[self._dim - 1 :: -1]
        )
        return kinds[tuple(map(slice, self._grid.shape[::-1]))].ravel()

    def box(self) -> Array:
        ends = np.array([*self.flow.extent, 0.0])
        room = np.where(np.array([*self._period, 1]) > 0, np.inf, 1e-3 * ends)
        return np.array([-room, ends + room])

    def _owners(self, particles: Particles, which: Array) -> tuple[Array, Array]:
        assert self._halo is not None
        return self._halo.owners(particles.xi[which, : self._dim]), particles.cell[which]

    def _slot_at(self, steps: Sequence[Step], thetas: Sequence[float], theta: float) -> int:
        """Return a slot that holds the velocity at `theta`, blending the time levels if need be."""
        slots = self._velocity.levels(steps, thetas, self._pack_velocity)[0].slots
        if len(steps) == 1 or theta in thetas:
            return slots[thetas.index(theta) if len(steps) > 1 else 0]

        def fill(owner: object, target: Array) -> None:
            weights = (*lagrange_weights(thetas, theta).tolist(), 0.0, 0.0)[:MOST_LEVELS]
            flat = self._velocity.values.reshape(-1, target.size)
            in_parallel(sweep.blend, target.size, flat, slots, weights, target.ravel(), grain=2**18)

        return self._velocity.slot((*steps, theta), fill)

    def prepare(self, steps: Sequence[Step], thetas: Sequence[float]) -> None:
        super().prepare(steps, thetas)
        if self._sweeping and 0.5 not in self._thetas:
            self._slot_at(steps, thetas, 0.5)

    def sorted(self, particles: Particles) -> Particles:
        if not self._grid.even:
            return super().sorted(particles)
        keys = np.empty(len(particles.x), np.uint16)
        in_parallel(sweep.tile_keys, len(keys), particles.x, self._shape, keys)
        return particles.reordered(np.argsort(keys, kind="stable"))

    def advance_some(
        self,
        particles: Particles,
        subinterval: Subinterval,
        pauses: Array,
        left: Array,
        meanwhile: Meanwhile = None,
    ) -> None:
        self.classify_boundary()
        super().advance_some(particles, subinterval, pauses, left, meanwhile)

    def advance(
        self, particles: Particles, subinterval: Subinterval, pauses: Array, meanwhile: Meanwhile
    ) -> None:
        """Move the particles by `sweep` where that pays, and the remaining ones one by one."""
        count = len(particles.x)
        cells = self.local_speed * abs(subinterval.span) * (subinterval.stop - subinterval.start)
        # A sweep blends the whole field in time, which pays only if there are enough particles and
        # many of them need just one step. Both factors are empirical.
        worthwhile = 32 * count > self.flow.velocity.values.shape[1] and cells < 3 * self.flow.reach
        worthwhile &= not len(self.integrands.table)
        self._sweeping = (
            self._grid.even and self.space.is_flat and worthwhile and not subinterval.euler
        )
        if not self._sweeping:
            super().advance(particles, subinterval, pauses, meanwhile)
            return
        thetas = (subinterval.start, (subinterval.start + subinterval.stop) / 2, subinterval.stop)
        self._velocity.keep_only([*self._steps, *((*self._steps, theta) for theta in thetas)])
        slots = tuple(self._slot_at(self._steps, self._thetas, theta) for theta in thetas)
        left = np.empty(count, bool)
        arguments = (self.flow, subinterval, slots, particles, left)
        QueuedKernel(sweep.sweep, count, *arguments, grain=2048).finish(meanwhile)
        if left.any():
            self.advance_some(particles, subinterval, pauses, left)

    def cell_sizes(self, particles: Particles) -> Array:
        sizes = [
            np.diff(x).take(particles.xi[:, axis].astype(int), mode="clip") * np.linalg.norm(unit)
            for axis, (x, unit) in enumerate(zip(self._axes, self.axes, strict=True))
        ]
        return np.min(sizes, axis=0)


def _faces(
    comm: Communicator, shape: tuple[int, ...], cut: Array, seamless: Array, owned: Array
) -> Boundary:
    """Make a lattice's boundary, with its faces ordered by axis, side and position.

    `cut` and `seamless` are bool [axis, side]. `cut` marks where the lattice goes on in another
    process. `seamless` marks the ends of periods and the poles, which stop no particle: between the
    last row and a pole, that row's values hold. `owned` is the range of ξ that this process owns.
    """
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape(shape[::-1])
    nodes, inner = [], []
    for axis in range(len(shape)):
        corners = box_corners(shape[:axis] + shape[axis + 1 :])
        for outer_layer, inner_layer in ((0, 1), (-1, -2)):
            nodes.append(ids.take(outer_layer, -1 - axis).ravel()[corners])
            inner.append(ids.take(inner_layer, -1 - axis).ravel()[corners])
    sides = np.repeat(np.arange(len(nodes)), [len(side) for side in nodes])

    # Each side of the lattice is one smooth piece.
    def divide(boundary: Boundary) -> Pieces:
        on, behind = boundary.nodes[boundary.outer], boundary.inner[boundary.outer]
        cells = np.column_stack(np.unravel_index(np.minimum(on, behind)[:, 0], shape, order="F"))
        low, high = owned[:, : len(shape)]
        is_own = ((cells + 0.5 > low) & (cells + 0.5 < high)).all(axis=1)
        return Pieces(comm, on, sides[boundary.outer], is_own)

    boundary = Boundary(comm, np.concatenate(nodes), np.concatenate(inner), divide)
    boundary.normals[np.arange(len(sides)), sides // 2] = 2 * (sides % 2) - 1
    for marks, kind in ((seamless, INSIDE), (cut, CUT)):
        boundary.set_aside(marks.ravel()[sides], kind)
    return boundary
